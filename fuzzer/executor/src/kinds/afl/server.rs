//! One fork server, beneath a supervisor.
//!
//! A run is asked for and waited for in steps, so that the watchdog can look at the run meanwhile.

use std::fs::File;
use std::io::{self, ErrorKind, Seek};
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Instant;

use libc::pid_t;
use pleach_runtime::protocol::MAX_COUNTERS;

use super::protocol::{CONTROL_DESCRIPTOR, Pipes, STATUS_DESCRIPTOR};
use super::segment::Segment;
use crate::batch::Hit;
use crate::error::{Error, OnFile, Result};
use crate::executor::{Output, Watcher};
use crate::process::output::Log;
use crate::process::scratch::Scratch;
use crate::process::supervisor::{Role, Supervisor};
use crate::process::tree;
use crate::process::watchdog::START_TIMEOUT;
use crate::target::Target;

/// The variable that gives a target the id of its coverage map.
pub(super) const MAP_VARIABLE: &str = "__AFL_SHM_ID";

const ENDED_EARLY: &str = "ended before it started its fork server";

const MAX_INPUT_LEN: usize = 256 << 20;

/// In shared memory, an input follows its length, which takes this many bytes.
const HEADER_LEN: usize = size_of::<u32>();

/// How a binary was built, as far as its fork server must be told.
#[derive(Clone, Copy)]
pub(super) struct Build {
    pub(super) is_persistent: bool,
    /// Whether the program starts its fork server itself, after its own set-up.
    pub(super) is_deferred: bool,
}

pub(super) struct Server {
    /// Dropping the supervisor ends the server. That must happen before the scratch folder is dropped.
    supervisor: Supervisor,
    pipes: Pipes,
    map: Segment,
    map_len: usize,
    shared_input: Segment,
    /// Whether the target reads `shared_input`, which may not show until its first run.
    shares_input: bool,
    /// The target's standard input, unless an argument names the input's file.
    stdin: Option<File>,
    /// The process of the latest run, until it has ended. A persistent process stops between runs.
    pub(super) child: Option<pid_t>,
    /// The runs that `child` has begun.
    pub(super) runs: u64,
    was_killed: bool,
    /// The fork server's own process.
    pub(super) id: pid_t,
    pub(super) dictionary: Vec<Vec<u8>>,
    /// Standard output and standard error.
    logs: [Log; 2],
    scratch: Scratch,
}

impl Server {
    /// A server that is ready for its first run, unless the watcher cancels the start.
    pub(super) fn start(
        target: &Target,
        build: Build,
        output: Output,
        watcher: &dyn Watcher,
    ) -> Result<Option<Self>> {
        let (path, scratch) = (target.path(), Scratch::new(&target.program)?);
        scratch.prepare(b"")?;
        let segment = |len| Segment::new(len).on("share memory with", path);
        let segments = [segment(MAX_COUNTERS)?, segment(HEADER_LEN + MAX_INPUT_LEN)?];
        let mut server = Self::new(target, build, output, scratch, segments).on("run", path)?;

        let began = Instant::now();
        let gives_up = || watcher.is_cancelled() || began.elapsed() > START_TIMEOUT;
        let cannot_start = |reason: String| Error::CannotStart {
            path: path.to_owned(),
            reason: reason.trim_end().to_owned(),
        };
        let started = server.supervisor.start();
        server.id = started.map_err(|error| cannot_start(format!("{ENDED_EARLY}\n{error}")))?;
        let reason = match server.pipes.shake_hands(&gives_up) {
            Ok(greeting) => {
                (server.map_len, server.dictionary) = (greeting.map_len, greeting.dictionary);
                server.scratch.keep_contents();
                return Ok(Some(server));
            }
            Err(error) => match error.kind() {
                ErrorKind::TimedOut if watcher.is_cancelled() => return Ok(None),
                ErrorKind::TimedOut => format!(
                    "did not start its fork server within the limit of {} s",
                    START_TIMEOUT.as_secs()
                ),
                ErrorKind::InvalidData => format!("has a fork server that cannot be used: {error}"),
                _ => ENDED_EARLY.to_owned(),
            },
        };
        let printed = server.printed().concat();
        Err(cannot_start(format!(
            "{reason}\n{}",
            String::from_utf8_lossy(&printed)
        )))
    }

    /// Starts the supervisor, but not yet the fork server.
    fn new(
        target: &Target,
        build: Build,
        output: Output,
        scratch: Scratch,
        [map, shared_input]: [Segment; 2],
    ) -> io::Result<Self> {
        let ((their_control, control), (status, their_status)) = (io::pipe()?, io::pipe()?);
        let open = || File::options().read(true).write(true).open(&scratch.input);
        let stdin = (!target.program.names_input()).then(open).transpose()?;
        let mut descriptors = vec![
            (their_control.as_raw_fd(), CONTROL_DESCRIPTOR),
            (their_status.as_raw_fd(), STATUS_DESCRIPTOR),
        ];
        descriptors.extend(
            stdin
                .as_ref()
                .map(|file| (file.as_raw_fd(), libc::STDIN_FILENO)),
        );

        let logs = [Log::new()?, Log::new()?];
        let mut command =
            Supervisor::command(target, Some(&scratch), Role::Server { descriptors }, output);
        command
            .env(MAP_VARIABLE, map.id.to_string())
            .env("AFL_MAP_SIZE", map.len().to_string())
            .env("__AFL_SHM_FUZZ_ID", shared_input.id.to_string())
            .env("__AFL_SHM_FUZZ_MAP_SIZE", shared_input.len().to_string())
            .envs(build.is_persistent.then_some(("__AFL_PERSISTENT", "1")))
            .envs(build.is_deferred.then_some(("__AFL_DEFER_FORKSRV", "1")))
            // Symbols are then bound once in the server, and not again in each child.
            .env("LD_BIND_NOW", "1")
            .stdout(logs[0].writer()?)
            .stderr(logs[1].writer()?);
        Ok(Self {
            supervisor: Supervisor::spawn(command)?,
            pipes: Pipes { control, status },
            map,
            map_len: 0,
            shared_input,
            shares_input: false,
            stdin,
            child: None,
            runs: 0,
            was_killed: false,
            id: 0,
            dictionary: Vec::new(),
            logs,
            scratch,
        })
    }

    /// The latest run's standard output and standard error.
    pub(super) fn printed(&self) -> [Vec<u8>; 2] {
        self.logs
            .each_ref()
            .map(|log| self.scratch.without_folder(&log.read()))
    }

    /// Starts a run.
    pub(super) fn begin(&mut self, input: &[u8]) -> io::Result<()> {
        if self.child.is_none() {
            self.scratch.tidy();
            self.runs = 0;
        }
        self.runs += 1;
        self.logs.iter().for_each(Log::clear);
        self.map[..self.map_len].fill(0);
        if self.child.is_none() || !self.shares_input {
            self.shares_input = self.shared_input.is_shared();
        }
        self.give(input)?;

        let was_killed = std::mem::take(&mut self.was_killed);
        let child = self
            .pipes
            .send(was_killed.into())
            .and_then(|()| self.pipes.receive());
        let child = child.ok().map(u32::cast_signed).filter(|&child| child > 0);
        self.child = Some(child.ok_or_else(gone)?);
        Ok(())
    }

    fn give(&mut self, input: &[u8]) -> io::Result<()> {
        let (length, room) = self.shared_input.split_at_mut(HEADER_LEN);
        let too_long = || {
            io::Error::other(format!(
                "an input is over the limit of {} MiB",
                MAX_INPUT_LEN >> 20
            ))
        };
        room.get_mut(..input.len())
            .ok_or_else(too_long)?
            .copy_from_slice(input);
        length.copy_from_slice(&(input.len() as u32).to_ne_bytes());

        let fill = |mut file: &File| {
            file.write_all_at(input, 0)?;
            file.set_len(input.len() as u64)?;
            file.rewind()
        };
        if self.shares_input {
            Ok(())
        } else if let Some(stdin) = &self.stdin {
            fill(stdin)
        } else {
            // The last run may have removed the file.
            let mut options = File::options();
            fill(&options.write(true).create(true).open(&self.scratch.input)?)
        }
    }

    /// How the run ended, if it does within a tick. A persistent process that goes on counts as success.
    pub(super) fn wait_a_tick(&mut self) -> io::Result<Option<ExitStatus>> {
        if !self.pipes.is_ready() {
            return Ok(None);
        }
        let status = self.pipes.receive().map_err(|_| gone())?.cast_signed();
        if libc::WIFSTOPPED(status) {
            return Ok(Some(ExitStatus::default()));
        }
        self.child = None;
        Ok(Some(ExitStatus::from_raw(status)))
    }

    /// Ends the run that is under way.
    pub(super) fn cut_short(&mut self) -> io::Result<()> {
        self.kill_child();
        while self.wait_a_tick()?.is_none() {}
        Ok(())
    }

    /// Ends the latest run's process, so that the next has a fresh one.
    pub(super) fn kill_child(&mut self) {
        if let Some(child) = self.child.take() {
            tree::kill(child);
            self.was_killed = true;
        }
    }

    /// The bytes of memory that the latest run's processes hold.
    pub(super) fn resident(&self) -> u64 {
        self.child.map_or(0, |child| {
            tree::resident(child) + tree::resident_beneath(child)
        })
    }

    /// Adds the latest run's hits. The first counter is left out: it only says that the target is there.
    pub(super) fn hits(&self, hits: &mut Vec<Hit>) {
        let (lines, _) = self.map[..self.map_len].as_chunks::<64>();
        for (line, counts) in lines
            .iter()
            .enumerate()
            .filter(|(_, counts)| **counts != [0; 64])
        {
            let all = (line * 64..).zip(counts);
            hits.extend(
                all.filter(|&(edge, &count)| count > 0 && edge > 0)
                    .map(|(edge, &count)| Hit::new(edge, count)),
            );
        }
    }
}

fn gone() -> io::Error {
    io::Error::new(ErrorKind::BrokenPipe, "its fork server has ended")
}

//! One fork server, beneath a keeper.
//!
//! LibAFL's executor starts it and speaks its protocol. A run is asked for and waited for in steps, so that
//! it can be watched, and called off, meanwhile.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Seek};
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use libafl::executors::forkserver::{
    ForkserverExecutor, SHM_ENV_VAR, SHM_FUZZ_ENV_VAR, SHMEM_FUZZ_HDR_SIZE,
};
use libafl::mutators::Tokens;
use libafl_bolts::fs::InputFile;
use libafl_bolts::shmem::ShMem;
use libafl_bolts::{InputLocation, StdTargetArgs};
use libc::pid_t;
use pleach_runtime::protocol::MAX_COUNTERS;

use super::Build;
use super::launch::{Refusal, launch};
use super::segment::Segment;
use crate::error::{Error, OnFile, Result};
use crate::keeper::{self, Charge, Role};
use crate::output::Spool;
use crate::scratch::Scratch;
use crate::{Hit, Output, TICK, Target, Watcher, tree};

/// The longest input.
const MAX_INPUT: usize = 256 << 20;

/// The size of the map of a target that does not state one.
const CLASSIC_MAP: usize = 1 << 16;

type Executor = ForkserverExecutor<(), (), (), Segment>;

pub(super) struct Server {
    /// Closing this is what ends the keeper, which dropping the executor then waits for.
    _lifeline: PipeWriter,
    executor: Executor,
    _lifeline_end: PipeReader,
    map: Segment,
    map_len: usize,
    shared_input: Segment,
    /// Whether the target takes its inputs from there, which may not show until its first run.
    shares_input: bool,
    names_input: bool,
    /// The process of the latest run, until it has ended. A persistent one stops between runs.
    pub(super) child: Option<pid_t>,
    /// The runs that this process has begun.
    pub(super) runs: u64,
    was_killed: bool,
    pub(super) id: Option<pid_t>,
    pub(super) words: Vec<Vec<u8>>,
    pub(super) spools: [Spool; 2],
    pub(super) scratch: Scratch,
}

impl Server {
    /// A server that is ready for its first run, unless the watcher calls it off.
    pub(super) fn start(
        binary: &Target,
        build: &Build,
        output: Output,
        watcher: &dyn Watcher,
    ) -> Result<Option<Self>> {
        let mut scratch = Scratch::new(&build.program)?;
        scratch.prepare(b"")?;
        let make = || {
            let segments = (
                Segment::new(MAX_COUNTERS)?,
                Segment::new(SHMEM_FUZZ_HDR_SIZE + MAX_INPUT)?,
            );
            Ok((segments, [Spool::new()?, Spool::new()?], io::pipe()?))
        };
        let ((map, shared_input), spools, (lifeline_end, lifeline)) =
            make().on("share memory with", binary.path())?;

        let by_name = |file: &dyn AsRawFd| {
            OsString::from(format!(
                "/proc/{}/fd/{}",
                std::process::id(),
                file.as_raw_fd()
            ))
        };
        let role = Role::Server {
            lifeline: by_name(&lifeline_end),
            outputs: spools.each_ref().map(|spool| by_name(spool)),
        };
        let (names_input, file) = (
            build.program.names_input(),
            InputFile::create(&scratch.input)?,
        );
        let (mut lender, mut tokens) = (shared_input.lender(), Tokens::new());
        let builder = ForkserverExecutor::builder()
            .shmem_provider(&mut lender)
            .program(keeper::PROGRAM)
            .args(Charge::new(binary, &scratch, role).arguments(&scratch.arguments))
            .envs(scratch.environment(output))
            .envs(super::environment(binary))
            .env(SHM_ENV_VAR, map.id().as_str())
            .env(SHM_FUZZ_ENV_VAR, shared_input.id().as_str())
            .input(if names_input {
                InputLocation::File { out_file: file }
            } else {
                InputLocation::StdIn {
                    input_file: Some(file),
                }
            })
            .is_persistent(build.is_persistent)
            .is_deferred_frksrv(build.is_deferred)
            .coverage_map_size(MAX_COUNTERS)
            .max_input_size(MAX_INPUT)
            .autotokens(&mut tokens);

        let (executor, lifeline) = match launch(move || builder.build(()), lifeline, watcher) {
            Ok(launched) => launched,
            Err(Refusal::CalledOff) => return Ok(None),
            Err(Refusal::Failed(what)) => {
                let printed = scratch.without_folder(&spools.each_ref().map(Spool::read).concat());
                let message = format!(
                    "{} {what}\n{}",
                    binary.path().display(),
                    String::from_utf8_lossy(&printed)
                );
                return Err(Error::Unusable(message.trim_end().to_owned()));
            }
        };
        scratch.keep_contents();
        Ok(Some(Self {
            map_len: executor
                .coverage_map_size()
                .filter(|&len| len < MAX_COUNTERS)
                .unwrap_or(CLASSIC_MAP),
            _lifeline: lifeline,
            executor,
            _lifeline_end: lifeline_end,
            map,
            shared_input,
            shares_input: false,
            names_input,
            child: None,
            runs: 0,
            was_killed: false,
            id: keeper::server_of(&scratch),
            words: tokens.tokens().to_vec(),
            spools,
            scratch,
        }))
    }

    /// Starts a run.
    pub(super) fn begin(&mut self, input: &[u8]) -> io::Result<()> {
        if self.child.is_none() {
            self.scratch.tidy();
            self.runs = 0;
        }
        self.runs += 1;
        self.spools.iter().for_each(Spool::clear);
        self.map[..self.map_len].fill(0);
        if self.child.is_none() || !self.shares_input {
            // This side and LibAFL have attached it.
            self.shares_input = self.shared_input.has_more_users_than(2);
        }
        self.give(input)?;

        let server = self.executor.forkserver_mut();
        server
            .write_ctl(std::mem::take(&mut self.was_killed).into())
            .map_err(|_| gone())?;
        let child = server
            .read_st()
            .ok()
            .filter(|&child| child > 0)
            .ok_or_else(gone)?;
        self.child = Some(child);
        Ok(())
    }

    fn give(&mut self, input: &[u8]) -> io::Result<()> {
        let (length, room) = self.shared_input.split_at_mut(SHMEM_FUZZ_HDR_SIZE);
        let too_long = || {
            io::Error::other(format!(
                "an input is over the limit of {} MiB",
                MAX_INPUT >> 20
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
        } else if self.names_input {
            // The last run may have removed the file.
            let mut options = File::options();
            fill(&options.write(true).create(true).open(&self.scratch.input)?)
        } else {
            fill(&self.executor.input_file().file)
        }
    }

    /// How the run ended, if it does within a tick. A persistent process that goes on counts as success.
    pub(super) fn wait_a_tick(&mut self) -> io::Result<Option<ExitStatus>> {
        match self.executor.forkserver_mut().read_st_timed(&TICK.into()) {
            Ok(Some(status)) if libc::WIFSTOPPED(status) => Ok(Some(ExitStatus::default())),
            Ok(Some(status)) => {
                self.child = None;
                Ok(Some(ExitStatus::from_raw(status)))
            }
            Ok(None) => Ok(None),
            // A signal for pleach has cut the wait short.
            Err(_)
                if io::Error::last_os_error().kind() == io::ErrorKind::Interrupted
                    && self.id.is_some_and(tree::is_alive) =>
            {
                Ok(None)
            }
            Err(_) => Err(gone()),
        }
    }

    /// Ends the run that is under way.
    pub(super) fn cut_short(&mut self) -> io::Result<()> {
        self.retire();
        while self.wait_a_tick()?.is_none() {}
        Ok(())
    }

    /// Ends the latest run's process, so that the next has a fresh one.
    pub(super) fn retire(&mut self) {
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
    io::Error::new(io::ErrorKind::BrokenPipe, "its fork server has ended")
}

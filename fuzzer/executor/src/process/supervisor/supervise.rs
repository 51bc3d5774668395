//! What runs in the supervisor's own process.

#![expect(
    unsafe_code,
    reason = "rustix has no constructors, `personality` or `wait4`, and cannot own a bare descriptor"
)]

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use libc::pid_t;
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;
use rustix::process::{Resource, Rlimit, WaitOptions};

use super::job::{BEGIN, GONE, Job, MARK, Role};
use crate::os::{lock, os_string};
use crate::process::output::readable;
use crate::process::{scratch, tree};

/// How long killed processes are given to go, before they are looked for again.
const SWEEP_PAUSE: Duration = Duration::from_micros(200);

/// How often the orphans that a fork server's runs have left are ended.
const ORPHAN_INTERVAL: Duration = Duration::from_millis(200);

/// Runs before `main` in every program that links this crate, so that any of them can be its own supervisor.
#[used]
#[unsafe(link_section = ".init_array")]
static CONSTRUCTOR: extern "C" fn() = supervise_if_asked;

/// If this process was started as a supervisor, does that work and never returns.
extern "C" fn supervise_if_asked() {
    // Before `main`, not every C library has given the arguments to Rust's standard library.
    let line = fs::read("/proc/self/cmdline").unwrap_or_default();
    let words = line
        .strip_suffix(b"\0")
        .unwrap_or_default()
        .split(|&byte| byte == 0);
    let mut words = words.skip(1).map(os_string);
    if words.next().is_none_or(|mark| mark != MARK) {
        return;
    }
    let Some(job) = words
        .next()
        .and_then(|job| serde_json::from_slice::<Job>(job.as_encoded_bytes()).ok())
    else {
        return;
    };
    let scratch = job.scratch.as_ref();
    set_up_process(scratch.map(|scratch| scratch.file_limit));
    let mut command = Command::new(&job.program);
    // In a group of its own, a script that signals its whole group does not reach the supervisor.
    command.args(words).process_group(0);
    if let Some(scratch) = scratch {
        command.current_dir(&scratch.folder);
    }
    if let Some(preload) = job.preload {
        let all: Vec<_> = [preload]
            .into_iter()
            .chain(std::env::var_os("LD_PRELOAD"))
            .collect();
        command.env("LD_PRELOAD", all.join(":".as_ref()));
    }

    let supervision = Supervision {
        root: scratch.map(|scratch| Path::new(&scratch.root)),
        turn: Mutex::default(),
    };
    // The worker learns of an error here when the socket closes.
    _ = io::stdin().as_fd().try_clone_to_owned().and_then(|worker| {
        let worker = &UnixStream::from(worker);
        match &job.role {
            Role::Harness { socket } => supervision.harnesses(worker, command, *socket),
            Role::Runs { stdin } => supervision.runs(worker, command, stdin),
            Role::Server { descriptors } => supervision.server(worker, command, descriptors),
        }
    });
    supervision.finish()
}

/// The state of the supervisor's process. There is a method for each [`Role`].
struct Supervision<'a> {
    /// The scratch folder, which is removed at the end.
    root: Option<&'a Path>,
    /// The thread that holds this lock may start processes, or kill them all.
    turn: Mutex<()>,
}

impl Supervision<'_> {
    fn harnesses(&self, worker: &UnixStream, mut command: Command, agent: RawFd) -> io::Result<()> {
        let agent = UnixStream::from(inherit(agent, 0)?);
        command.stdin(OwnedFd::from(agent.try_clone()?));

        let ((tell, started), agent) = (mpsc::channel(), &agent);
        std::thread::scope(|scope| {
            scope.spawn(move || {
                for id in started {
                    let ended = wait_for(id);
                    self.sweep();
                    _ = { agent }.write_all(&[GONE]);
                    answer(worker, ended);
                }
            });

            let mut order = [0];
            while { worker }.read_exact(&mut order).is_ok() {
                if order != [BEGIN] {
                    adopted().for_each(tree::kill);
                    continue;
                }
                // The last harness may have died before it read the byte that was to wake it.
                while readable([agent.as_fd()], Duration::ZERO) == [true] && { agent }
                    .read(&mut [0])
                    .is_ok_and(|len| len > 0)
                {}
                match self.start(&mut command) {
                    Ok(id) => {
                        answer(worker, [id.into(), 0, 0]);
                        _ = tell.send(id);
                    }
                    Err(error) => answer(worker, start_error(&error)),
                }
            }
            self.finish()
        })
    }

    fn runs(&self, worker: &UnixStream, mut command: Command, stdin: &OsString) -> io::Result<()> {
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while poll(&mut [PollFd::new(worker, PollFlags::RDHUP)], None) != Ok(1) {}
                self.finish()
            });

            while { worker }.read_exact(&mut [0]).is_ok() {
                let started = File::open(stdin).and_then(|stdin| self.start(command.stdin(stdin)));
                let ended = started.map_or_else(|error| start_error(&error), wait_for);
                self.sweep();
                answer(worker, ended);
            }
            self.finish()
        })
    }

    fn server(
        &self,
        worker: &UnixStream,
        mut command: Command,
        descriptors: &[(RawFd, RawFd)],
    ) -> io::Result<()> {
        { worker }.read_exact(&mut [0])?;
        // Each descriptor first moves above all the wanted numbers, so that placing one cannot close another.
        let above = descriptors
            .iter()
            .fold(0, |above, &(_, number)| above.max(number + 1));
        for &(descriptor, number) in descriptors {
            let descriptor = inherit(descriptor, above)?;
            // SAFETY: `dup2` may be called between `fork` and `exec`, and the closure owns the descriptor.
            unsafe {
                command.pre_exec(move || match libc::dup2(descriptor.as_raw_fd(), number) {
                    -1 => Err(io::Error::last_os_error()),
                    _ => Ok(()),
                })
            };
        }
        let started = self.start(command.stdin(Stdio::null()));
        // The worker sees the server's end by its pipes closing, so no copy of them may stay here.
        drop(command);
        let server = started.inspect_err(|error| answer(worker, start_error(error)))?;
        answer(worker, [server.into(), 0, 0]);

        std::thread::scope(|scope| {
            scope.spawn(|| {
                while readable([worker.as_fd()], ORPHAN_INTERVAL) == [false] {
                    adopted().filter(|&id| id != server).for_each(tree::kill);
                }
                self.finish()
            });
            wait_for(server);
            self.finish()
        })
    }

    fn start(&self, command: &mut Command) -> io::Result<pid_t> {
        let _turn = lock(&self.turn);
        Ok(command.spawn()?.id() as pid_t)
    }

    fn sweep(&self) {
        let _turn = lock(&self.turn);
        sweep();
    }

    fn finish(&self) -> ! {
        let _turn = lock(&self.turn);
        sweep();
        _ = self.root.map(scratch::remove);
        std::process::exit(0)
    }
}

/// Takes over a descriptor that the worker left open. The result is numbered `min` or more, and closes at `exec`.
fn inherit(descriptor: RawFd, min: RawFd) -> io::Result<OwnedFd> {
    // SAFETY: the worker left this descriptor open for the supervisor, which takes it only once.
    let descriptor = unsafe { OwnedFd::from_raw_fd(descriptor) };
    Ok(rustix::io::fcntl_dupfd_cloexec(descriptor, min)?)
}

fn answer(mut worker: &UnixStream, words: [i64; 3]) {
    _ = worker.write_all(words.map(i64::to_ne_bytes).as_flattened());
}

/// The answer for a program that cannot be started.
fn start_error(error: &io::Error) -> [i64; 3] {
    [
        -i64::from(error.raw_os_error().unwrap_or(libc::EINVAL)),
        0,
        0,
    ]
}

/// Sets the limits and signal handlers of the supervisor. The target inherits the limits.
fn set_up_process(file_limit: Option<u64>) {
    let limit = |resource, max| {
        _ = rustix::process::setrlimit(
            resource,
            Rlimit {
                current: max,
                maximum: max,
            },
        )
    };
    limit(Resource::Core, Some(0));
    if file_limit.is_some() {
        limit(Resource::Fsize, file_limit);
    }
    _ = rustix::process::set_child_subreaper(Some(rustix::process::getpid()));
    // With fixed addresses, more programs do the same with the same input.
    // SAFETY: this changes a setting of this process alone.
    unsafe {
        libc::personality(
            (libc::personality(0xffff_ffff) | libc::ADDR_NO_RANDOMIZE) as libc::c_ulong,
        )
    };
    // The supervisor must outlive these signals. Unlike ignoring a signal, a handler does not pass to the target.
    for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGPIPE, libc::SIGTERM] {
        _ = signal_hook::flag::register(signal, Arc::default());
    }
}

/// Waits for a process, and gives its status, its peak of resident memory in KiB and its processor time in microseconds.
/// Orphans are reaped meanwhile.
fn wait_for(id: pid_t) -> [i64; 3] {
    loop {
        let mut status = 0;
        // SAFETY: all zeroes is a valid `rusage`, and both places outlive the call.
        let (ended, usage) = unsafe {
            let mut usage = std::mem::zeroed();
            (libc::wait4(-1, &mut status, 0, &mut usage), usage)
        };
        if ended == id
            || (ended == -1 && io::Error::last_os_error().raw_os_error() == Some(libc::ECHILD))
        {
            let times =
                [usage.ru_utime, usage.ru_stime].map(|it| it.tv_sec * 1_000_000 + it.tv_usec);
            return [status.into(), usage.ru_maxrss, times.iter().sum()];
        }
    }
}

/// Ends and reaps every process beneath this one.
fn sweep() {
    loop {
        match rustix::process::wait(WaitOptions::NOHANG) {
            Err(Errno::CHILD) => return,
            Ok(None) => {
                adopted().for_each(tree::kill);
                std::thread::sleep(SWEEP_PAUSE);
            }
            _ => {}
        }
    }
}

fn adopted() -> impl Iterator<Item = pid_t> {
    tree::children(std::process::id() as pid_t).into_iter()
}

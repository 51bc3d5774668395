//! What runs in the keeper's own process.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;
use std::sync::{Mutex, mpsc};
use std::time::Duration;

use libafl::executors::forkserver::FORKSRV_FD;
use libc::pid_t;

use super::{BEGIN, Charge, GONE, ID_FILE, MARK, Role};
use crate::lock;
use crate::output::readable;
use crate::{scratch, tree};

/// How long killed processes are given to go, before they are looked for again.
const SWEEP_PAUSE: Duration = Duration::from_micros(200);

/// How often the orphans that a fork server's runs have left are ended.
const ORPHAN_INTERVAL: Duration = Duration::from_millis(200);

/// Runs before `main` in every program that links this crate, so that any of them can be its own keeper.
#[used]
#[unsafe(link_section = ".init_array")]
static CONSTRUCTOR: extern "C" fn() = keep_if_asked;

/// If this process was started as a keeper, does that work and never returns.
extern "C" fn keep_if_asked() {
    // Before `main`, not every C library has given the arguments to Rust's standard library.
    let line = fs::read("/proc/self/cmdline").unwrap_or_default();
    let words = line
        .strip_suffix(b"\0")
        .unwrap_or_default()
        .split(|&byte| byte == 0);
    let mut words = words.skip(1).map(crate::os::os_string);
    if words.next().is_none_or(|mark| mark != MARK) {
        return;
    }
    let Some(charge) = words
        .next()
        .and_then(|charge| serde_json::from_slice::<Charge>(charge.as_encoded_bytes()).ok())
    else {
        return;
    };
    let scratch = charge.scratch.as_ref();
    settle(scratch.map(|scratch| scratch.file_limit));
    let mut command = Command::new(&charge.program);
    // In a group of its own, a script that signals its whole group does not reach the keeper.
    command.args(words).process_group(0);
    if let Some(scratch) = scratch {
        command.current_dir(&scratch.folder);
    }
    if let Some(preload) = charge.preload {
        let all: Vec<_> = [preload]
            .into_iter()
            .chain(std::env::var_os("LD_PRELOAD"))
            .collect();
        command.env("LD_PRELOAD", all.join(":".as_ref()));
    }

    let keep = Keep {
        root: scratch.map(|scratch| Path::new(&scratch.root)),
        turn: Mutex::default(),
    };
    // The worker learns of a fault here by the keeper's going.
    _ = match &charge.role {
        Role::Harness { socket } => keep.harnesses(command, *socket),
        Role::Runs { stdin } => keep.runs(command, stdin),
        Role::Server { lifeline, outputs } => keep.server(command, lifeline, outputs),
    };
    keep.finish()
}

/// The keeper's own side.
struct Keep<'a> {
    root: Option<&'a Path>,
    /// Whoever holds this may start processes, or end them all.
    turn: Mutex<()>,
}

impl Keep<'_> {
    fn harnesses(&self, mut command: Command, agent: RawFd) -> io::Result<()> {
        let worker = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
        // SAFETY: the worker left this descriptor open for the keeper alone. Its copy is closed at `exec`.
        let agent = UnixStream::from(unsafe { OwnedFd::from_raw_fd(agent) }.try_clone()?);
        command.stdin(OwnedFd::from(agent.try_clone()?));

        let ((tell, started), (worker, agent)) = (mpsc::channel(), (&worker, &agent));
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
                        answer(worker, [id.into(), 0]);
                        _ = tell.send(id);
                    }
                    Err(error) => answer(worker, refusal(error)),
                }
            }
            self.finish()
        })
    }

    fn runs(&self, mut command: Command, stdin: &OsString) -> io::Result<()> {
        let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let mut closed = libc::pollfd {
                    fd: socket.as_raw_fd(),
                    events: libc::POLLRDHUP,
                    revents: 0,
                };
                // SAFETY: there is the one entry.
                while unsafe { libc::poll(&mut closed, 1, -1) } != 1 {}
                self.finish()
            });

            while (&socket).read_exact(&mut [0]).is_ok() {
                let started = File::open(stdin).and_then(|stdin| self.start(command.stdin(stdin)));
                let ended = started.map_or_else(refusal, wait_for);
                self.sweep();
                answer(&socket, ended);
            }
            self.finish()
        })
    }

    fn server(
        &self,
        mut command: Command,
        lifeline: &OsString,
        [stdout, stderr]: &[OsString; 2],
    ) -> io::Result<()> {
        let (lifeline, open) = (File::open(lifeline)?, |path| {
            File::options().append(true).open(path)
        });
        if let Some(root) = self.root {
            fs::write(root.join(ID_FILE), std::process::id().to_string())?;
        }
        let server = match self.start(command.stdout(open(stdout)?).stderr(open(stderr)?)) {
            Ok(server) => server,
            Err(error) => return writeln!(open(stderr)?, "{error}"),
        };
        for end in [FORKSRV_FD, FORKSRV_FD + 1] {
            // SAFETY: these were only held for the server, whose end the worker sees by their closing.
            unsafe { libc::close(end) };
        }

        std::thread::scope(|scope| {
            scope.spawn(|| {
                while readable([lifeline.as_fd()], ORPHAN_INTERVAL) == [false] {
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

fn answer(mut worker: &UnixStream, words: [i64; 2]) {
    _ = worker.write_all(words.map(i64::to_ne_bytes).as_flattened());
}

/// The answer for a program that cannot be started.
fn refusal(error: io::Error) -> [i64; 2] {
    [-i64::from(error.raw_os_error().unwrap_or(libc::EINVAL)), 0]
}

/// Sets what holds for the keeper and all beneath it.
fn settle(file_limit: Option<u64>) {
    extern "C" fn outlive(_: libc::c_int) {}
    let limit = |most| libc::rlimit {
        rlim_cur: most,
        rlim_max: most,
    };
    // SAFETY: these change settings of this process alone, and the handler does nothing.
    unsafe {
        // With no terminal, neither can the program read one, nor does Ctrl-C look like its crash.
        libc::setsid();
        libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1);
        // With fixed addresses, more programs do the same with the same input.
        libc::personality(
            (libc::personality(0xffff_ffff) | libc::ADDR_NO_RANDOMIZE) as libc::c_ulong,
        );
        libc::setrlimit(libc::RLIMIT_CORE, &limit(0));
        if let Some(most) = file_limit {
            libc::setrlimit(libc::RLIMIT_FSIZE, &limit(most));
        }
        // Unlike ignoring a signal, a handler does not pass to the program.
        for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGPIPE, libc::SIGTERM] {
            libc::signal(signal, outlive as *const () as libc::sighandler_t);
        }
    }
}

/// The status of a process once it has ended, and its peak of memory. Orphans are reaped meanwhile.
fn wait_for(id: pid_t) -> [i64; 2] {
    loop {
        let mut status = 0;
        // SAFETY: all zeroes is a valid `rusage`, and both places outlive the call.
        let (ended, usage) = unsafe {
            let mut usage = std::mem::zeroed();
            (libc::wait4(-1, &mut status, 0, &mut usage), usage)
        };
        if ended == id || (ended == -1 && has_no_children()) {
            return [status.into(), usage.ru_maxrss];
        }
    }
}

/// Ends and reaps every process beneath this one.
fn sweep() {
    loop {
        // SAFETY: no status is asked for.
        match unsafe { libc::waitpid(-1, std::ptr::null_mut(), libc::WNOHANG) } {
            -1 if has_no_children() => return,
            0 => {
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

/// Whether that is why the last wait failed.
fn has_no_children() -> bool {
    io::Error::last_os_error().raw_os_error() == Some(libc::ECHILD)
}

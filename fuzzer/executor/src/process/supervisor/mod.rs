//! The supervisor: a small process between a worker and its target.
//!
//! The supervisor adopts every orphan beneath it, so nothing that the target starts can slip away, not even
//! into a session of its own. When the target ends, the supervisor kills all that is left. When the socket to
//! the worker closes, as it does however pleach ends, it does the same and removes any scratch folder.

mod job;
mod supervise;

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::Duration;

use libc::pid_t;
use rustix::io::{FdFlags, fcntl_setfd};

use super::scratch::Scratch;
use crate::executor::Output;
use crate::target::Target;
use job::{BEGIN, Confinement, END, Job, MARK};
pub(crate) use job::{GONE, Role};

/// How a run ended.
pub(crate) struct Ended {
    pub(crate) status: ExitStatus,
    /// The most bytes of memory that any one of the run's processes held.
    pub(crate) peak_memory: u64,
    /// The processor time of the process, and of those that it waited for.
    pub(crate) time: Duration,
}

/// A worker's end of a supervisor.
pub(crate) struct Supervisor {
    process: Child,
    socket: UnixStream,
}

impl Supervisor {
    /// The command that starts a supervisor, which is this very program. The target inherits the command's
    /// environment and outputs. The descriptors in `role` must stay open until [`Self::spawn`].
    pub(crate) fn command(
        target: &Target,
        scratch: Option<&Scratch>,
        role: Role,
        output: Output,
    ) -> Command {
        let inherited = role.inherited();
        let job = Job {
            program: target.path().into(),
            preload: afl_preload(),
            scratch: scratch.map(|scratch| Confinement {
                root: scratch.root.clone().into(),
                folder: scratch.folder.clone().into(),
                file_limit: target.limits.output,
            }),
            role,
        };
        let mut command = Command::new("/proc/self/exe");
        command.args([
            MARK,
            &serde_json::to_string(&job).expect("a job is plain data"),
        ]);
        match scratch {
            Some(scratch) => command
                .args(&scratch.arguments)
                .envs(["PWD", "TMPDIR"].map(|name| (name, &scratch.folder))),
            None => command.args(target.arguments()),
        };
        command.envs(target.environment(output));

        #[expect(unsafe_code, reason = "this runs between `fork` and `exec`")]
        // SAFETY: the closure makes only system calls, on descriptors that the caller keeps open.
        unsafe {
            command.pre_exec(move || {
                // With no terminal, the target cannot read one, and Ctrl-C does not look like its crash.
                _ = rustix::process::setsid();
                for &descriptor in &inherited {
                    fcntl_setfd(BorrowedFd::borrow_raw(descriptor), FdFlags::empty())?;
                }
                Ok(())
            })
        };
        command
    }

    pub(crate) fn spawn(mut command: Command) -> io::Result<Self> {
        let (socket, theirs) = UnixStream::pair()?;
        let process = command.stdin(OwnedFd::from(theirs)).spawn()?;
        Ok(Self { process, socket })
    }

    /// Starts one run. The socket is readable once it has ended.
    pub(crate) fn begin(&mut self) -> io::Result<()> {
        self.socket.write_all(&[BEGIN])
    }

    /// Starts a harness or a fork server, and gives the id of its process.
    pub(crate) fn start(&mut self) -> io::Result<pid_t> {
        self.begin()?;
        self.answer().map(|[id, ..]| id as pid_t)
    }

    /// Has the harness killed, with all that it has started.
    pub(crate) fn end_harness(&mut self) {
        _ = self.socket.write_all(&[END]);
    }

    /// Waits for the run or the harness to end.
    pub(crate) fn ended(&mut self) -> io::Result<Ended> {
        self.answer()
            .map(|[status, kibibytes, microseconds]| Ended {
                status: ExitStatus::from_raw(status as i32),
                peak_memory: (kibibytes as u64) << 10,
                time: Duration::from_micros(microseconds as u64),
            })
    }

    fn answer(&mut self) -> io::Result<[i64; 3]> {
        let mut words = [[0; 8]; 3];
        self.socket
            .read_exact(words.as_flattened_mut())
            .map_err(|_| io::Error::other("the process that started it was killed"))?;
        match words.map(i64::from_ne_bytes) {
            [error @ ..0, ..] => Err(io::Error::from_raw_os_error(-error as i32)),
            answer => Ok(answer),
        }
    }

    pub(crate) fn id(&self) -> pid_t {
        self.process.id() as pid_t
    }
}

impl AsFd for Supervisor {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        _ = self.socket.shutdown(Shutdown::Both);
        _ = self.process.wait();
    }
}

/// The libraries that `AFL_PRELOAD` names. A relative path is made absolute, to hold in a scratch folder too.
fn afl_preload() -> Option<OsString> {
    let list = std::env::var_os("AFL_PRELOAD").filter(|list| !list.is_empty())?;
    let library = |name: &[u8]| {
        let path = Path::new(std::ffi::OsStr::from_bytes(name));
        let absolute = std::path::absolute(path)
            .ok()
            .filter(|_| name.contains(&b'/'));
        absolute.unwrap_or_else(|| path.to_owned()).into_os_string()
    };
    let names = list.as_bytes().split(|byte| b": ".contains(byte));
    Some(names.map(library).collect::<Vec<_>>().join(":".as_ref()))
}

//! One running target. It never outlives its worker: dropping kills it, and so does the kernel if
//! the worker is killed.

#![expect(
    unsafe_code,
    reason = "the standard library can only send SIGKILL, and not to a group"
)]

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus};

use pleach_runtime::protocol::{SAMPLE_SIGNAL, SERVE_VARIABLE};

use crate::target::{Binary, TICK, tree};

pub(super) struct Process {
    child: Child,
    socket: UnixStream,
    reaped: bool,
}

/// What one tick of waiting brought.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Answer {
    Ready,
    Busy,
    Gone,
}

impl Process {
    pub(super) fn spawn(
        binary: &Binary,
        memory: &File,
        log: &File,
        verbose: bool,
    ) -> io::Result<Self> {
        let (socket, theirs) = UnixStream::pair()?;
        socket.set_read_timeout(Some(TICK))?;

        // Targets compare addresses, so only with fixed ones does a campaign repeat itself. The setting
        // passes from this thread to its children. Some containers refuse it, which does no other harm.
        // SAFETY: this changes nothing for a process that is already running.
        unsafe {
            libc::personality(
                (libc::personality(0xffff_ffff) | libc::ADDR_NO_RANDOMIZE) as libc::c_ulong,
            )
        };

        let mut command = Command::new(binary.path());
        command.args(binary.arguments());
        command.env(OsStr::from_bytes(SERVE_VARIABLE.to_bytes()), "1");
        command.envs(binary.environment(true));
        if !verbose {
            // Printing a backtrace takes longer than thousands of runs.
            command.env("RUST_BACKTRACE", "0");
        }
        command
            .stdin(OwnedFd::from(theirs))
            .stdout(memory.try_clone()?)
            .stderr(log.try_clone()?);
        // In a group of its own, it does not take Ctrl-C for a crash, and its children can be ended with it.
        Ok(Self {
            child: command.process_group(0).spawn()?,
            socket,
            reaped: false,
        })
    }

    /// Hands the turn to the target. If it has died, waiting will tell.
    pub(super) fn wake(&mut self) {
        _ = self.socket.write_all(&[0]);
    }

    pub(super) fn wait_a_tick(&mut self) -> Answer {
        use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
        match self.socket.read(&mut [0]) {
            Ok(1) => Answer::Ready,
            Err(error)
                if matches!(error.kind(), WouldBlock | TimedOut | Interrupted)
                    && !self.has_ended() =>
            {
                Answer::Busy
            }
            _ => Answer::Gone,
        }
    }

    /// A child of the target can hold the socket open after the target itself has died.
    fn has_ended(&self) -> bool {
        // SAFETY: all zeroes is a valid `siginfo_t`, and with WNOWAIT the process is not reaped.
        unsafe {
            let mut info: libc::siginfo_t = std::mem::zeroed();
            libc::waitid(
                libc::P_PID,
                self.child.id(),
                &mut info,
                libc::WEXITED | libc::WNOHANG | libc::WNOWAIT,
            );
            info.si_pid() != 0
        }
    }

    /// The bytes of memory that it holds and does not share.
    pub(super) fn resident(&self) -> u64 {
        tree::resident(self.child.id() as libc::pid_t)
    }

    /// Asks the main thread to write down its stack.
    pub(super) fn request_sample(&self) {
        let id = self.child.id() as libc::pid_t;
        // SAFETY: the process has not been reaped, so the id is still its own.
        unsafe { libc::syscall(libc::SYS_tgkill, id, id, SAMPLE_SIGNAL) };
    }

    /// Ends it and its children, and says how it ended.
    pub(super) fn end(&mut self) -> Option<ExitStatus> {
        if !std::mem::replace(&mut self.reaped, true) {
            // SAFETY: the process has not been reaped, so the group is still its own.
            unsafe { libc::killpg(self.child.id() as libc::pid_t, libc::SIGKILL) };
            _ = self.child.kill();
        }
        self.child.wait().ok()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.end();
    }
}

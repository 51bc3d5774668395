//! The processes of a harness, one after another, beneath a supervisor. Neither a harness nor any process that it
//! starts can outlive the worker.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::process::ExitStatus;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use libc::pid_t;
use pleach_runtime::protocol::{Live, SERVE_VARIABLE};

use crate::executor::Output;
use crate::process::output::Log;
use crate::process::supervisor::{GONE, Role, Supervisor};
use crate::process::watchdog::TICK;
use crate::target::Target;

pub(super) struct Process {
    pub(super) supervisor: Supervisor,
    /// The socket to the agent, on which the supervisor also tells that the agent's process has ended.
    socket: UnixStream,
    /// The id of the process, from its start until it is [ended](Self::end).
    pub(super) id: Option<pid_t>,
    is_gone: bool,
    /// Whether the supervisor itself has gone, so that no more processes can be started.
    pub(super) is_lost: bool,
    /// How the last process ended.
    pub(super) last_status: Option<ExitStatus>,
    /// The runs that the process has finished, and the bytes of memory that it held before the first.
    pub(super) runs: u64,
    pub(super) first_resident: u64,
}

/// What one tick of waiting brought.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Answer {
    Ready,
    Busy,
    Gone,
}

impl Process {
    /// Starts the supervisor, but no process yet.
    pub(super) fn new(
        target: &Target,
        memory: &File,
        log: &Log,
        output: Output,
    ) -> io::Result<Self> {
        let (socket, theirs) = UnixStream::pair()?;
        socket.set_read_timeout(Some(TICK))?;

        let role = Role::Harness {
            socket: theirs.as_raw_fd(),
        };
        let mut command = Supervisor::command(target, None, role, output);
        command.env(OsStr::from_bytes(SERVE_VARIABLE.to_bytes()), "1");
        command.stdout(memory.try_clone()?).stderr(log.writer()?);
        Ok(Self {
            supervisor: Supervisor::spawn(command)?,
            socket,
            id: None,
            is_gone: false,
            is_lost: false,
            last_status: None,
            runs: 0,
            first_resident: 0,
        })
    }

    pub(super) fn spawn(&mut self) -> io::Result<()> {
        (self.id, self.is_gone, self.runs) = (Some(self.supervisor.start()?), false, 0);
        Ok(())
    }

    /// Tells the agent to run the loaded batch. If the harness has died, the next wait shows that.
    pub(super) fn wake(&mut self, live: &Live) {
        if live.waits_without_socket.load(Relaxed) == 0 {
            _ = self.socket.write_all(&[0]);
        } else {
            live.waits_without_socket.store(0, Release);
        }
    }

    pub(super) fn wait_a_tick(&mut self, live: &Live) -> Answer {
        match self.read() {
            Answer::Busy if live.waits_without_socket.load(Acquire) != 0 => Answer::Ready,
            answer => answer,
        }
    }

    fn read(&mut self) -> Answer {
        use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
        let mut byte = [0];
        match self.socket.read(&mut byte) {
            Ok(1) if byte != [GONE] => Answer::Ready,
            Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => {
                Answer::Busy
            }
            _ => {
                self.is_gone = true;
                Answer::Gone
            }
        }
    }

    /// Ends the process and all that it has started, and says how it ended.
    pub(super) fn end(&mut self) -> Option<ExitStatus> {
        self.id.take()?;
        if !self.is_gone {
            self.supervisor.end_harness();
        }
        let status = self.supervisor.ended().ok().map(|ended| ended.status);
        (self.is_lost, self.last_status) = (status.is_none(), status);
        // What is left on the socket must not pass for the next process's answer.
        while !self.is_lost && !self.is_gone {
            self.read();
        }
        status
    }
}

//! The processes of a harness, one after another, beneath a keeper. Neither they nor any process that they
//! start can outlive the worker.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::process::{Command, ExitStatus};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use libc::pid_t;
use pleach_runtime::protocol::{Live, SERVE_VARIABLE};

use crate::keeper::{self, Charge, GONE, Keeper};
use crate::{Output, TICK, Target};

pub(super) struct Process {
    pub(super) keeper: Keeper,
    /// The line to the agent, on which the keeper also tells that the agent's process has ended.
    socket: UnixStream,
    /// The id of the process, from its start until it is [ended](Self::end).
    pub(super) id: Option<pid_t>,
    is_gone: bool,
    /// Whether the keeper itself has gone, so that no more processes can be started.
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
    /// Starts the keeper, but no process yet.
    pub(super) fn new(
        binary: &Target,
        memory: &File,
        log: &File,
        output: Output,
    ) -> io::Result<Self> {
        let (socket, theirs) = UnixStream::pair()?;
        socket.set_read_timeout(Some(TICK))?;

        let mut command = Command::new(keeper::PROGRAM);
        command.args(Charge::of_harness(binary, theirs.as_raw_fd()).arguments(binary.arguments()));
        command.env(OsStr::from_bytes(SERVE_VARIABLE.to_bytes()), "1");
        command.envs(binary.environment());
        if output != Output::Show {
            // Printing a backtrace takes longer than thousands of runs.
            command.env("RUST_BACKTRACE", "0");
        }
        command.stdout(memory.try_clone()?).stderr(log.try_clone()?);
        Ok(Self {
            keeper: Keeper::spawn(command, Some(theirs.as_raw_fd()))?,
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
        (self.id, self.is_gone, self.runs) = (Some(self.keeper.start_harness()?), false, 0);
        Ok(())
    }

    /// Hands the turn to the target. If it has died, waiting will tell.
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
            self.keeper.end_harness();
        }
        let status = self.keeper.ended().ok().map(|ended| ended.status);
        (self.is_lost, self.last_status) = (status.is_none(), status);
        // What is left on the socket must not pass for the next process's answer.
        while !self.is_lost && !self.is_gone {
            self.read();
        }
        status
    }
}

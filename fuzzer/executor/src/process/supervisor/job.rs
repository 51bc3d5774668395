//! What a worker and its supervisor say to each other.
//!
//! The supervisor's standard input is a socket to the worker. The worker sends single bytes, and the supervisor
//! answers with two 64-bit words. A negative first word is the `errno` of a program that cannot be started.

use std::ffi::OsString;
use std::os::fd::RawFd;

use serde::{Deserialize, Serialize};

/// The first argument of a supervisor. A [`Job`] in JSON follows, and then the program's arguments.
pub(super) const MARK: &str = "(supervisor)";

/// What a worker sends to have a process started, and to have a harness killed.
pub(super) const BEGIN: u8 = 0;
pub(super) const END: u8 = 1;

/// What the supervisor sends on the agent's socket once a harness has ended. The agent itself sends 0.
pub(crate) const GONE: u8 = 1;

/// The program that a supervisor runs, and how.
#[derive(Serialize, Deserialize)]
pub(super) struct Job {
    pub(super) program: OsString,
    /// The libraries to load into the program, but not into the supervisor.
    pub(super) preload: Option<OsString>,
    /// A harness has no scratch folder, and runs where pleach does.
    pub(super) scratch: Option<Confinement>,
    pub(super) role: Role,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Confinement {
    /// The scratch folder, and the folder within it in which the program runs.
    pub(super) root: OsString,
    pub(super) folder: OsString,
    /// The largest file that the program may write, in bytes.
    pub(super) file_limit: u64,
}

/// When a supervisor starts its program. The program always shares the supervisor's two outputs.
#[derive(Serialize, Deserialize)]
pub(crate) enum Role {
    /// Whenever the worker asks, with the agent's socket as standard input. The answers are the process's id
    /// and, once the process has ended, its status.
    Harness { socket: RawFd },
    /// Whenever the worker asks, with a file as standard input. The answer is the status.
    Runs { stdin: OsString },
    /// Once, with each of the worker's descriptors under the number that it is paired with. The answer is the
    /// process's id.
    Server { descriptors: Vec<(RawFd, RawFd)> },
}

impl Role {
    /// The worker's descriptors that the supervisor must inherit.
    pub(super) fn inherited(&self) -> Vec<RawFd> {
        match self {
            Self::Harness { socket } => vec![*socket],
            Self::Runs { .. } => Vec::new(),
            Self::Server { descriptors } => descriptors.iter().map(|&(own, _)| own).collect(),
        }
    }
}

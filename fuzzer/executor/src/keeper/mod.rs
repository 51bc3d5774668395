//! The keeper: a small process between a worker and its target.
//!
//! It adopts every orphan beneath it, so nothing that the program starts can slip away, not even into a
//! session of its own. When the program ends, it ends them all. When its line to the worker closes, as
//! it does however pleach ends, it does the same and removes any scratch folder.

#![expect(
    unsafe_code,
    reason = "the standard library cannot adopt, signal or wait for just any process"
)]

mod keep;

use std::ffi::OsString;
use std::fs;
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus};

use libc::pid_t;
use serde::{Deserialize, Serialize};

use super::scratch::Scratch;
use super::{Target, tree};

/// A keeper is pleach itself, started with a mark, a [`Charge`], and the program's arguments.
pub(super) const PROGRAM: &str = "/proc/self/exe";
const MARK: &str = "(keeper)";

/// The file in the scratch folder where a fork server's keeper notes its own id, which LibAFL does not tell.
const ID_FILE: &str = "keeper";

/// What a worker sends to have a process started, and to have a harness ended.
const BEGIN: u8 = 0;
const END: u8 = 1;

/// What the keeper sends on the agent's socket once a harness has ended. The agent itself sends 0.
pub(super) const GONE: u8 = 1;

/// What a keeper looks after.
#[derive(Serialize, Deserialize)]
pub(super) struct Charge {
    program: OsString,
    /// The libraries to load into the program, but not into the keeper.
    preload: Option<OsString>,
    /// A harness has none, and runs where pleach does.
    scratch: Option<Confinement>,
    role: Role,
}

#[derive(Serialize, Deserialize)]
struct Confinement {
    /// The scratch folder, and the one within it in which the program runs.
    root: OsString,
    folder: OsString,
    /// The largest file that the program may write.
    file_limit: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Role {
    /// Start a harness whenever the worker asks, with the agent's socket as its standard input. It shares
    /// the keeper's outputs.
    Harness { socket: RawFd },
    /// Run the program, with a file as its standard input, for each byte on the socket that is the
    /// keeper's own. The program shares the keeper's outputs.
    Runs { stdin: OsString },
    /// Start a fork server, which shares the keeper's standard input and writes to two files. It lasts
    /// until a pipe, the lifeline, closes.
    Server {
        lifeline: OsString,
        outputs: [OsString; 2],
    },
}

impl Charge {
    pub(super) fn new(binary: &Target, scratch: &Scratch, role: Role) -> Self {
        Self {
            program: binary.path().into(),
            preload: afl_preload(),
            scratch: Some(Confinement {
                root: scratch.root().into(),
                folder: scratch.folder.clone().into(),
                file_limit: binary.limits.output,
            }),
            role,
        }
    }

    /// `socket` is the agent's end, which the keeper must inherit.
    pub(super) fn of_harness(binary: &Target, socket: RawFd) -> Self {
        Self {
            program: binary.path().into(),
            preload: afl_preload(),
            scratch: None,
            role: Role::Harness { socket },
        }
    }

    /// The arguments that make [`PROGRAM`] a keeper. The program inherits its environment.
    pub(super) fn arguments(&self, program_arguments: &[OsString]) -> Vec<OsString> {
        let charge = serde_json::to_string(self).expect("a charge is plain data");
        [MARK.into(), charge.into()]
            .into_iter()
            .chain(program_arguments.iter().cloned())
            .collect()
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

/// The process of the fork server that has been started in a scratch folder.
pub(super) fn server_of(scratch: &Scratch) -> Option<pid_t> {
    let keeper = fs::read_to_string(scratch.root().join(ID_FILE)).ok()?;
    // Any orphans come after it.
    tree::children(keeper.parse().ok()?).first().copied()
}

/// How a run ended.
pub(super) struct Ended {
    pub(super) status: ExitStatus,
    /// The most bytes of memory that one of its processes held.
    pub(super) peak_memory: u64,
}

/// A worker's end of a keeper.
pub(super) struct Keeper {
    process: Child,
    socket: UnixStream,
}

impl Keeper {
    /// The keeper also gets the descriptor `inherited`, under the same number.
    pub(super) fn spawn(mut command: Command, inherited: Option<RawFd>) -> io::Result<Self> {
        // SAFETY: both calls may be made between `fork` and `exec`.
        unsafe {
            command.pre_exec(move || {
                // Until then, a Ctrl-C runs pleach's own handler. After `exec` it would end the keeper.
                libc::setsid();
                inherited.inspect(|&descriptor| _ = libc::fcntl(descriptor, libc::F_SETFD, 0));
                Ok(())
            })
        };
        let (socket, theirs) = UnixStream::pair()?;
        let process = command.stdin(OwnedFd::from(theirs)).spawn()?;
        Ok(Self { process, socket })
    }

    /// Starts one run. The socket is readable once it has ended.
    pub(super) fn begin(&mut self) -> io::Result<()> {
        self.socket.write_all(&[BEGIN])
    }

    /// Starts a harness, and gives its process.
    pub(super) fn start_harness(&mut self) -> io::Result<pid_t> {
        self.begin()?;
        self.answer().map(|[id, _]| id as pid_t)
    }

    /// Has the harness killed, with all that it has started.
    pub(super) fn end_harness(&mut self) {
        _ = self.socket.write_all(&[END]);
    }

    /// Waits for the run or the harness to end.
    pub(super) fn ended(&mut self) -> io::Result<Ended> {
        self.answer().map(|[status, kibibytes]| Ended {
            status: ExitStatus::from_raw(status as i32),
            peak_memory: (kibibytes as u64) << 10,
        })
    }

    fn answer(&mut self) -> io::Result<[i64; 2]> {
        let mut words = [[0; 8]; 2];
        self.socket
            .read_exact(words.as_flattened_mut())
            .map_err(|_| io::Error::other("the process that started it was killed"))?;
        match words.map(i64::from_ne_bytes) {
            [error @ ..0, _] => Err(io::Error::from_raw_os_error(-error as i32)),
            answer => Ok(answer),
        }
    }

    pub(super) fn id(&self) -> pid_t {
        self.process.id() as pid_t
    }
}

impl AsFd for Keeper {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        _ = self.socket.shutdown(Shutdown::Both);
        _ = self.process.wait();
    }
}

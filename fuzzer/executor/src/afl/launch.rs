//! Has LibAFL start a fork server, in a way that can be given up and that many workers can share.

use std::io::PipeWriter;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, Once};
use std::time::Instant;

use libafl::executors::forkserver::{
    FORKSRV_FD, SHM_ENV_VAR, SHM_FUZZ_ENV_VAR, SHM_FUZZ_MAP_SIZE_ENV_VAR,
};

use crate::lock;
use crate::{START_TIMEOUT, TICK, Watcher};

/// Why there is no server.
pub(super) enum Refusal {
    CalledOff,
    /// What the target did, as the end of a sentence.
    Failed(String),
}

/// Calls `build`, which blocks until the server has shaken hands. Closing the keeper's `lifeline` is how
/// that is given up; otherwise it is handed back.
pub(super) fn launch<T: Send>(
    build: impl FnOnce() -> Result<T, libafl::Error> + Send,
    lifeline: PipeWriter,
    watcher: &dyn Watcher,
) -> Result<(T, PipeWriter), Refusal> {
    let (_setting, began, mut lifeline) = (Setting::enter(), Instant::now(), Some(lifeline));
    let built = std::thread::scope(|scope| {
        let (tell, done) = mpsc::channel();
        scope.spawn(move || _ = tell.send(build()));
        loop {
            match done.recv_timeout(TICK) {
                Err(RecvTimeoutError::Timeout) => {
                    lifeline.take_if(|_| watcher.is_cancelled() || began.elapsed() > START_TIMEOUT);
                }
                built => return built.ok(),
            }
        }
    });

    Err(Refusal::Failed(match (built, lifeline) {
        (Some(Ok(executor)), Some(lifeline)) => return Ok((executor, lifeline)),
        (_, None) if watcher.is_cancelled() => return Err(Refusal::CalledOff),
        (_, None) => format!(
            "did not start its fork server within the limit of {} s",
            START_TIMEOUT.as_secs()
        ),
        (Some(Err(error)), _) if !error.to_string().contains("Failed to start forkserver") => {
            format!("has a fork server that cannot be used: {error}")
        }
        _ => "ended before it started its fork server".to_owned(),
    }))
}

/// What LibAFL takes for granted of this process while it starts a server. The variables go again
/// afterwards, since any other program of AFL++'s that saw them would fail.
struct Setting;

/// How many servers are being started.
static STARTING: Mutex<usize> = Mutex::new(0);

#[expect(
    unsafe_code,
    reason = "the standard library cannot pick a descriptor, nor safely set a variable"
)]
impl Setting {
    fn enter() -> Self {
        // With many workers, a pipe could otherwise get a number that it is to be moved to.
        static RESERVED: Once = Once::new();
        RESERVED.call_once(|| {
            for number in [FORKSRV_FD, FORKSRV_FD + 1] {
                // SAFETY: the new descriptor is never used.
                unsafe { libc::fcntl(libc::STDERR_FILENO, libc::F_DUPFD_CLOEXEC, number) };
            }
        });

        let mut starting = lock(&STARTING);
        *starting += 1;
        // LibAFL asks only that this is set. Each server is given its own value.
        // SAFETY: nothing here reads the environment but through the standard library, which locks it.
        unsafe { std::env::set_var(SHM_ENV_VAR, "") };
        Self
    }
}

#[expect(
    unsafe_code,
    reason = "the standard library cannot safely remove a variable"
)]
impl Drop for Setting {
    fn drop(&mut self) {
        let mut starting = lock(&STARTING);
        *starting -= 1;
        if *starting == 0 {
            for variable in [SHM_ENV_VAR, SHM_FUZZ_ENV_VAR, SHM_FUZZ_MAP_SIZE_ENV_VAR] {
                // SAFETY: as where it is set.
                unsafe { std::env::remove_var(variable) };
            }
        }
    }
}

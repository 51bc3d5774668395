//! Runs inputs on a fork server one at a time, and tells how each ended.

use std::ffi::OsString;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Duration;

use super::server::{Build, Server};
use crate::batch::{Batch, Hit};
use crate::ceilings::Ceilings;
use crate::error::{OnFile, Result};
use crate::executor::{Ending, Executor, Mode, Outcome, Output, Usage, Watcher};
use crate::failure::StuckThread;
use crate::process::stack::{CaughtSignal, Observation, Tracer};
use crate::process::watchdog::{History, Running, Watchdog};
use crate::process::{exit, tree};
use crate::target::Target;

/// The process of the run that is under way.
struct Child<'a> {
    target: &'a Target,
    server: &'a Server,
}

impl Running for Child<'_> {
    fn resident(&self) -> u64 {
        self.server.resident()
    }

    /// The process began as a copy of the fork server.
    fn history(&self) -> Option<History> {
        Some(History {
            runs: self.server.runs,
            first_resident: tree::resident(self.server.id),
        })
    }

    fn observe(&self) -> Option<Observation> {
        let asks =
            |(_, options): (_, OsString)| options.to_string_lossy().contains("detect_leaks=1");
        if self.target.may_check_leaks && self.target.environment(Output::Show).any(asks) {
            return None;
        }
        Observation::start(vec![self.server.child?], self.target.path())
    }

    fn sample(&self, time: Option<Duration>, watcher: &dyn Watcher) -> Vec<StuckThread> {
        let observe = |(time, child)| {
            Some(Observation::start(vec![child], self.target.path())?.finish_after(time, watcher))
        };
        time.zip(self.server.child)
            .and_then(observe)
            .unwrap_or_default()
    }
}

pub(super) struct AflExecutor {
    target: Arc<Target>,
    build: Build,
    output: Output,
    server: Option<Server>,
    watchdog: Watchdog,
    ceilings: Ceilings,
    /// How the last run ended.
    exit: Option<ExitStatus>,
    /// What the last run printed, if its status was not 0. Otherwise the output is still in the server's logs.
    printed: Option<[Vec<u8>; 2]>,
}

impl AflExecutor {
    pub(super) fn new(target: Arc<Target>, build: Build, output: Output) -> Self {
        Self {
            target,
            build,
            output,
            server: None,
            watchdog: Watchdog::for_processes(),
            ceilings: Ceilings::default(),
            exit: None,
            printed: None,
        }
    }

    /// Runs an input, and says how its process ended, or why it was cut short.
    fn watch(
        &mut self,
        server: &mut Server,
        input: &[u8],
        skips_known_hangs: bool,
        watcher: &dyn Watcher,
    ) -> io::Result<std::result::Result<ExitStatus, Ending>> {
        let Self {
            target, watchdog, ..
        } = self;
        server.begin(input)?;
        watchdog.begin(skips_known_hangs);
        loop {
            let status = server
                .wait_a_tick()
                .inspect_err(|_| watchdog.stop_observing())?;
            let child = Child { target, server };
            if let Some(status) = status {
                watchdog.stop_observing();
                watchdog.note_time();
                let Some(failure) = watchdog.check_between_runs(target, &child) else {
                    return Ok(Ok(status));
                };
                server.kill_child();
                return Ok(Err(Ending::Failed(failure)));
            }
            if let Some(ending) = watchdog.check(target, &child, watcher) {
                server.cut_short()?;
                return Ok(Err(ending));
            }
        }
    }

    /// Runs an input again, to see where a signal ends it. Tracing every run would halve the speed.
    fn locate(
        &mut self,
        server: &mut Server,
        input: &[u8],
        signal: i32,
        watcher: &dyn Watcher,
    ) -> io::Result<Option<CaughtSignal>> {
        let Some(tracer) = Tracer::of_next_child(server.id, self.target.path()) else {
            return Ok(None);
        };
        _ = self.watch(server, input, true, watcher)?;
        Ok(tracer.caught(signal))
    }

    fn run_and_classify(
        &mut self,
        server: &mut Server,
        input: &[u8],
        skips_known_hangs: bool,
        watcher: &dyn Watcher,
    ) -> io::Result<Ending> {
        (self.exit, self.printed) = (None, None);
        let status = match self.watch(server, input, skips_known_hangs, watcher)? {
            Ok(status) => *self.exit.insert(status),
            // The input may have taken the memory by itself, which a fresh process shows.
            Err(Ending::Failed(growth)) if growth.runs_needed().is_some() => {
                self.watchdog.measure_memory_soon();
                return Ok(
                    match self.run_and_classify(server, input, skips_known_hangs, watcher)? {
                        own @ Ending::Failed(_) => own,
                        _ => Ending::Failed(growth),
                    },
                );
            }
            Err(Ending::Failed(failure)) => {
                self.watchdog
                    .note_failure(self.watchdog.resembled(), &failure);
                return Ok(Ending::Failed(failure));
            }
            Err(ending) => return Ok(ending),
        };
        if status.success() {
            return Ok(Ending::Returned);
        }

        let (printed, resembled) = (server.printed(), self.watchdog.resembled());
        let caught = match status.signal().filter(|_| !exit::is_explained(&printed[1])) {
            Some(signal) => self.locate(server, input, signal, watcher)?,
            None => None,
        };
        let failure = exit::failure(&self.target, status, &printed[1], caught);
        self.printed = Some(printed);
        failure
            .as_ref()
            .inspect(|it| self.watchdog.note_failure(resembled, it));
        Ok(failure.map_or(Ending::Returned, Ending::Failed))
    }
}

impl Executor for AflExecutor {
    fn run(
        &mut self,
        batch: &Batch,
        first: usize,
        mode: Mode,
        watcher: &dyn Watcher,
    ) -> Result<Outcome> {
        let (mut ceilings, is_measured) = (
            std::mem::take(&mut self.ceilings),
            !matches!(mode, Mode::NoCoverage),
        );
        let outcome = ceilings.run_each(batch, first, mode, watcher, |input, hits| {
            self.run_one(input, is_measured.then_some(hits), watcher)
        });
        self.ceilings = ceilings;
        outcome
    }

    fn note_coverage(&mut self, hits: &[Hit]) {
        self.ceilings.raise(hits);
    }

    fn exit(&self) -> Option<ExitStatus> {
        self.exit
    }

    /// The server's own time includes that of the children that have ended.
    fn usage(&self) -> Usage {
        let ids = self.server.iter().flat_map(|it| [Some(it.id), it.child]);
        ids.flatten()
            .map(tree::usage)
            .fold(Usage::default(), |sum, it| Usage {
                time: sum.time + it.time,
                memory: it.memory,
                stack: None,
            })
    }

    fn restart(&mut self) {
        self.server.iter_mut().for_each(Server::kill_child);
    }

    fn output(&self) -> Vec<u8> {
        self.printed().concat()
    }

    fn dictionary(&self) -> &[Vec<u8>] {
        self.server
            .as_ref()
            .map_or(&[], |server| &server.dictionary)
    }

    fn errors(&self) -> Vec<u8> {
        let [_, errors] = self.printed();
        errors
    }
}

impl AflExecutor {
    /// The last run's standard output and standard error.
    fn printed(&self) -> [Vec<u8>; 2] {
        let printed = self.printed.clone();
        printed
            .or_else(|| self.server.as_ref().map(Server::printed))
            .unwrap_or_default()
    }

    fn run_one(
        &mut self,
        input: &[u8],
        hits: Option<&mut Vec<Hit>>,
        watcher: &dyn Watcher,
    ) -> Result<Ending> {
        loop {
            let is_fresh = self.server.is_none();
            let start = || Server::start(&self.target, self.build, self.output, watcher);
            let Some(mut server) = self
                .server
                .take()
                .map_or_else(start, |alive| Ok(Some(alive)))?
            else {
                return Ok(Ending::Cancelled);
            };
            let ending = match self.run_and_classify(&mut server, input, hits.is_none(), watcher) {
                // Something else may have ended the server, such as the kernel when memory ran short.
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe && !is_fresh => continue,
                judged => judged.on("run", self.target.path())?,
            };
            if let (Ending::Returned, Some(hits)) = (&ending, hits) {
                server.hits(hits);
            }
            self.server = Some(server);
            return Ok(ending);
        }
    }
}

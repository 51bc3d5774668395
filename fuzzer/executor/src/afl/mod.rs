//! A binary that AFL++ instrumented, as a target: forked for each input, or persistent.

mod launch;
mod segment;
mod server;

use std::ffi::OsString;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Duration;

use libafl::executors::forkserver::SHM_ENV_VAR;
use memchr::memmem;
use pleach_runtime::protocol::SERVE_VARIABLE;

use super::output::Spool;
use super::stack::{Observation, Sighting, Tracer};
use super::vigil::{History, Running, Vigil};
use super::{Ending, Hit, PATIENCE, Program, Target, Watcher, tree, verdict};
use crate::error::{OnFile, Result};
use crate::failure::Stuck;
use crate::{Batch, Ceilings, Executor, Mode, Outcome, Output};
use server::Server;

/// How a binary was built, and how it is to be started.
pub(super) struct Build {
    pub(super) program: Program,
    is_persistent: bool,
    /// Whether it starts its fork server itself, after its own set-up.
    is_deferred: bool,
}

impl Build {
    /// Reads the marks that AFL++'s compilers leave in a binary, as `afl-fuzz` does.
    pub(super) fn recognise(content: &[u8], program: &Program) -> Option<Self> {
        let has = |mark: &str| memmem::find(content, &[mark.as_bytes(), b"\0"].concat()).is_some();
        // pleach's own binary mentions the marks too.
        let is_pleach = || memmem::find(content, SERVE_VARIABLE.to_bytes()).is_some();
        let mut program = program.clone();
        // The driver for libFuzzer's harnesses takes its inputs from shared memory, and aborts if given a file.
        if has("aflpp_driver.c") && program.words[1..] == ["@@"] {
            program.words.pop();
        }
        (has(SHM_ENV_VAR) && !is_pleach()).then(|| Self {
            program,
            is_persistent: has("##SIG_AFL_PERSISTENT##"),
            is_deferred: has("##SIG_AFL_DEFER_FORKSRV##"),
        })
    }
}

/// A persistent process is checked for leaks as it ends, which would blame the wrong input. So, as under
/// `afl-fuzz`, it is not, unless the user's own options, which come later, say so.
fn environment(binary: &Target) -> impl Iterator<Item = (OsString, OsString)> {
    binary
        .environment()
        .map(|(variable, options)| match variable.to_str() {
            Some("ASAN_OPTIONS") => (
                variable,
                ["detect_leaks=0:".into(), options].into_iter().collect(),
            ),
            _ => (variable, options),
        })
}

/// The process of the run that is under way.
struct Child<'a> {
    binary: &'a Target,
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
            first_resident: tree::resident(self.server.id?),
        })
    }

    fn observe(&self) -> Option<Observation> {
        let asks =
            |(_, options): (_, OsString)| options.to_string_lossy().contains("detect_leaks=1");
        if self.binary.may_check_leaks && self.binary.environment().any(asks) {
            return None;
        }
        Observation::start(vec![self.server.child?], self.binary.path())
    }

    fn sample(&self, time: Option<Duration>, watcher: &dyn Watcher) -> Vec<Stuck> {
        let observe = |(time, child)| {
            Some(Observation::start(vec![child], self.binary.path())?.finish_after(time, watcher))
        };
        time.zip(self.server.child)
            .and_then(observe)
            .unwrap_or_default()
    }
}

pub(crate) struct AflExecutor {
    binary: Arc<Target>,
    build: Arc<Build>,
    output: Output,
    server: Option<Server>,
    vigil: Vigil,
    ceilings: Ceilings,
    /// How the last run ended.
    pub(super) exit: Option<ExitStatus>,
    /// What the last run printed, if it failed. Otherwise that is still with the server.
    pub(super) printed: Option<[Vec<u8>; 2]>,
}

impl AflExecutor {
    pub(super) fn new(binary: Arc<Target>, build: Arc<Build>, output: Output) -> Self {
        Self {
            binary,
            build,
            output,
            server: None,
            vigil: Vigil::new(PATIENCE, PATIENCE),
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
        is_hasty: bool,
        watcher: &dyn Watcher,
    ) -> io::Result<std::result::Result<ExitStatus, Ending>> {
        let Self { binary, vigil, .. } = self;
        server.begin(input)?;
        vigil.begin(is_hasty);
        loop {
            let status = server
                .wait_a_tick()
                .inspect_err(|_| vigil.stop_observing())?;
            let child = Child { binary, server };
            if let Some(status) = status {
                vigil.stop_observing();
                vigil.note_time();
                let Some(failure) = vigil.check_idle(binary, &child) else {
                    return Ok(Ok(status));
                };
                server.retire();
                return Ok(Err(Ending::Failed(failure)));
            }
            if let Some(ending) = vigil.check(binary, &child, watcher) {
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
    ) -> io::Result<Option<Sighting>> {
        let Some(tracer) = server
            .id
            .and_then(|id| Tracer::of_next_child(id, self.binary.path()))
        else {
            return Ok(None);
        };
        _ = self.watch(server, input, true, watcher)?;
        Ok(tracer.death(signal))
    }

    fn judge(
        &mut self,
        server: &mut Server,
        input: &[u8],
        is_hasty: bool,
        watcher: &dyn Watcher,
    ) -> io::Result<Ending> {
        (self.exit, self.printed) = (None, None);
        let status = match self.watch(server, input, is_hasty, watcher)? {
            Ok(status) => *self.exit.insert(status),
            // The input may have taken the memory by itself, which a fresh process shows.
            Err(Ending::Failed(growth)) if growth.runs_needed().is_some() => {
                self.vigil.distrust_memory();
                return Ok(match self.judge(server, input, is_hasty, watcher)? {
                    own @ Ending::Failed(_) => own,
                    _ => Ending::Failed(growth),
                });
            }
            Err(Ending::Failed(failure)) => {
                self.vigil.note_failure(self.vigil.resembled(), &failure);
                return Ok(Ending::Failed(failure));
            }
            Err(ending) => return Ok(ending),
        };
        if status.success() {
            return Ok(Ending::Returned);
        }

        let (printed, resembled) = (printed(server), self.vigil.resembled());
        let sighting = match status
            .signal()
            .filter(|_| !verdict::is_explained(&printed[1]))
        {
            Some(signal) => self.locate(server, input, signal, watcher)?,
            None => None,
        };
        let failure = verdict::failure(&self.binary, status, &printed[1], sighting);
        self.printed = Some(printed);
        failure
            .as_ref()
            .inspect(|it| self.vigil.note_failure(resembled, it));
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

    fn restart(&mut self) {
        self.server.iter_mut().for_each(Server::retire);
    }

    fn output(&self) -> Vec<u8> {
        self.printed
            .clone()
            .or_else(|| self.server.as_ref().map(printed))
            .unwrap_or_default()
            .concat()
    }

    /// The constants that the compiler collected, once the target has started.
    fn dictionary(&self) -> &[Vec<u8>] {
        self.server.as_ref().map_or(&[], |server| &server.words)
    }

    fn errors(&self) -> Vec<u8> {
        match (&self.printed, &self.server) {
            (Some([_, errors]), _) => errors.clone(),
            (None, Some(server)) => server.scratch.without_folder(&server.spools[1].read()),
            (None, None) => Vec::new(),
        }
    }
}

impl AflExecutor {
    fn run_one(
        &mut self,
        input: &[u8],
        hits: Option<&mut Vec<Hit>>,
        watcher: &dyn Watcher,
    ) -> Result<Ending> {
        loop {
            let is_fresh = self.server.is_none();
            let start = || Server::start(&self.binary, &self.build, self.output, watcher);
            let Some(mut server) = self
                .server
                .take()
                .map_or_else(start, |alive| Ok(Some(alive)))?
            else {
                return Ok(Ending::Cancelled);
            };
            let ending = match self.judge(&mut server, input, hits.is_none(), watcher) {
                // Something else may have ended the server, such as the kernel when memory ran short.
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe && !is_fresh => continue,
                judged => judged.on("run", self.binary.path())?,
            };
            if let (Ending::Returned, Some(hits)) = (&ending, hits) {
                server.hits(hits);
            }
            self.server = Some(server);
            return Ok(ending);
        }
    }
}

fn printed(server: &Server) -> [Vec<u8>; 2] {
    server
        .spools
        .each_ref()
        .map(Spool::read)
        .map(|output| server.scratch.without_folder(&output))
}

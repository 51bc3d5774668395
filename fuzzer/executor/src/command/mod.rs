//! Any command as a target: a new process for each input, in a fresh folder, under a keeper.

mod features;

use std::io;
use std::os::fd::AsFd;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus};
use std::sync::Arc;
use std::time::Duration;

use memchr::memmem;
use object::Object;

use super::keeper::{self, Charge, Keeper, Role};
use super::output::{Stream, readable};
use super::scratch::Scratch;
use super::stack::{FATAL_SIGNALS, Observation, Sighting, Tracer};
use super::vigil::{Running, Vigil};
use super::{Ending, Hit, PATIENCE, Program, TICK, Target, Watcher, tree, verdict};
use crate::error::{OnFile, Result};
use crate::failure::{Failure, Stuck};
use crate::{Batch, Ceilings, Executor, Mode, Outcome, Output};
use features::Features;

/// A command, and what its program's file tells.
pub(super) struct Invocation {
    pub(super) program: Program,
    /// Whether its runs are traced, to tell its crashes apart. That is for a program that still has its
    /// symbols, as one under development does, and no sanitizer to report on it.
    is_traced: bool,
    /// Whether it is a program for this machine, rather than a script.
    is_native: bool,
}

impl Invocation {
    pub(super) fn new(content: &[u8], program: Program) -> Self {
        let has_symbols =
            object::File::parse(content).is_ok_and(|file| file.symbol_table().is_some());
        let has_sanitizer = ["Sanitizer", "libasan.", "liblsan.", "libtsan."]
            .iter()
            .any(|mark| memmem::find(content, mark.as_bytes()).is_some());
        Self {
            program,
            is_traced: has_symbols && !has_sanitizer,
            is_native: content.starts_with(b"\x7fELF"),
        }
    }
}

pub(crate) struct CommandExecutor {
    binary: Arc<Target>,
    invocation: Arc<Invocation>,
    output: Output,
    bench: Option<Bench>,
    vigil: Vigil,
    ceilings: Ceilings,
    features: Features,
    /// How the last run ended, and its standard output and error.
    pub(super) exit: Option<ExitStatus>,
    pub(super) printed: [Vec<u8>; 2],
}

/// What lasts from one run to the next. Dropping it is how a run is cut short.
struct Bench {
    keeper: Keeper,
    streams: [Stream; 2],
    scratch: Scratch,
}

/// The processes of the run that is under way.
struct Processes<'a> {
    binary: &'a Target,
    keeper: &'a Keeper,
    tracer: Option<&'a Tracer>,
}

impl Running for Processes<'_> {
    fn resident(&self) -> u64 {
        tree::resident_beneath(self.keeper.id())
    }

    fn observe(&self) -> Option<Observation> {
        self.tracer?.observe()
    }

    /// Any of them may have a sanitizer, so they are traced only once the run is lost. The stack of a shell
    /// or an interpreter would say nothing of its script.
    fn sample(&self, time: Option<Duration>, watcher: &dyn Watcher) -> Vec<Stuck> {
        let observe = |time| {
            let mut processes = tree::descendants(self.keeper.id());
            processes.retain(|&id| !tree::is_system_program(id));
            Some(Observation::start(processes, self.binary.path())?.finish_after(time, watcher))
        };
        time.and_then(observe).unwrap_or_default()
    }
}

impl CommandExecutor {
    pub(super) fn new(binary: Arc<Target>, invocation: Arc<Invocation>, output: Output) -> Self {
        Self {
            features: Features::new(invocation.program.grammar.clone()),
            binary,
            invocation,
            vigil: Vigil::new(PATIENCE, PATIENCE),
            output,
            bench: None,
            ceilings: Ceilings::default(),
            exit: None,
            printed: Default::default(),
        }
    }

    fn set_up(&self) -> Result<Bench> {
        let program = &self.invocation.program;
        let scratch = Scratch::new(program)?;
        let stdin = if program.names_input() {
            "/dev/null".into()
        } else {
            scratch.input.clone().into()
        };
        let start = || {
            let ((stdout, to_stdout), (stderr, to_stderr)) = (Stream::new()?, Stream::new()?);
            let mut command = Command::new(keeper::PROGRAM);
            command
                .args(
                    Charge::new(&self.binary, &scratch, Role::Runs { stdin })
                        .arguments(&scratch.arguments),
                )
                .envs(scratch.environment(self.output))
                .envs(self.binary.environment())
                .stdout(to_stdout)
                .stderr(to_stderr);
            Ok((Keeper::spawn(command, None)?, [stdout, stderr]))
        };
        let (keeper, streams) = start().on("run", self.binary.path())?;
        Ok(Bench {
            keeper,
            streams,
            scratch,
        })
    }

    /// Reads the output of a run until it ends, or says why it must be cut short.
    fn watch(
        &mut self,
        bench: &mut Bench,
        tracer: Option<&Tracer>,
        is_hasty: bool,
        watcher: &dyn Watcher,
    ) -> Option<Ending> {
        let Bench {
            keeper,
            streams: [stdout, stderr],
            ..
        } = bench;
        self.vigil.begin(is_hasty);
        loop {
            let [ended, printed, complained] =
                readable([keeper.as_fd(), stdout.as_fd(), stderr.as_fd()], TICK);
            if ended {
                stdout.drain();
                stderr.drain();
            } else {
                _ = (printed && stdout.read(), complained && stderr.read());
            }

            if stdout.total() + stderr.total() > self.binary.limits.output {
                self.vigil.stop_observing();
                return Some(Ending::Failed(verdict::too_much_output(&self.binary)));
            }
            if ended {
                self.vigil.stop_observing();
                self.vigil.note_time();
                return None;
            }
            let binary = &self.binary;
            let running = Processes {
                binary,
                keeper,
                tracer,
            };
            if let Some(ending) = self.vigil.check(binary, &running, watcher) {
                return Some(ending);
            }
        }
    }

    /// Runs an input again, traced, to see where a signal ends a program whose runs are not all traced.
    fn locate(&mut self, input: &[u8], signal: i32, watcher: &dyn Watcher) -> Option<Sighting> {
        let path = self.binary.path();
        let is_own = self.invocation.is_native && !tree::is_system_file(path);
        if !is_own || !FATAL_SIGNALS.contains(&signal) || verdict::is_explained(&self.printed[1]) {
            return None;
        }
        let mut bench = self.bench.take()?;
        bench.scratch.prepare(input).ok()?;
        let Some(tracer) = Tracer::of_next_child(bench.keeper.id(), path) else {
            self.bench = Some(bench);
            return None;
        };
        bench.keeper.begin().ok()?;
        if self
            .watch(&mut bench, Some(&tracer), true, watcher)
            .is_none()
        {
            bench
                .streams
                .iter_mut()
                .for_each(|stream| _ = stream.take());
            self.bench = bench.keeper.ended().ok().map(|_| bench);
        }
        tracer.death(signal)
    }

    /// A program that is there, but cannot be started.
    fn explain(error: io::Error) -> io::Error {
        match error.raw_os_error() {
            Some(libc::ENOEXEC) => io::Error::other(
                "it is neither a program for this machine, nor a script that begins with #!",
            ),
            Some(libc::ENOENT) => {
                io::Error::other("it, or the interpreter that it names, does not exist")
            }
            _ => error,
        }
    }
}

impl Executor for CommandExecutor {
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

    fn output(&self) -> Vec<u8> {
        self.printed.concat()
    }

    fn errors(&self) -> Vec<u8> {
        self.printed[1].clone()
    }
}

impl CommandExecutor {
    fn run_one(
        &mut self,
        input: &[u8],
        hits: Option<&mut Vec<Hit>>,
        watcher: &dyn Watcher,
    ) -> Result<Ending> {
        let mut bench = self.bench.take().map_or_else(|| self.set_up(), Ok)?;
        let (binary, invocation) = (self.binary.clone(), self.invocation.clone());
        let path = binary.path();
        bench.scratch.prepare(input)?;
        // A tracer would take each probe of a line for a fault.
        let tracer = (invocation.is_traced && binary.probes.get().is_none())
            .then(|| Tracer::of_next_child(bench.keeper.id(), path))
            .flatten();
        bench.keeper.begin().on("run", path)?;

        let cut_short = self.watch(&mut bench, tracer.as_ref(), hits.is_none(), watcher);
        let resembled = self.vigil.resembled();
        self.exit = None;
        self.printed = bench
            .streams
            .each_mut()
            .map(|stream| bench.scratch.without_folder(&stream.take()));
        if let Some(ending) = cut_short {
            if let Ending::Failed(failure) = &ending {
                self.vigil.note_failure(resembled, failure);
            }
            return Ok(ending);
        }
        let ended = bench
            .keeper
            .ended()
            .map_err(Self::explain)
            .on("run", path)?;
        (self.bench, self.exit) = (Some(bench), Some(ended.status));

        let sighting = ended.status.signal().and_then(|signal| match &tracer {
            Some(tracer) => tracer.death(signal),
            None => self.locate(input, signal, watcher),
        });
        let errors = &self.printed[1];
        let over_memory = || {
            (ended.peak_memory > binary.limits.memory)
                .then(|| Failure::of_memory(binary.limits.memory, &[], &binary.symbols))
        };
        if let Some(failure) =
            over_memory().or_else(|| verdict::failure(&binary, ended.status, errors, sighting))
        {
            self.vigil.note_failure(resembled, &failure);
            return Ok(Ending::Failed(failure));
        }
        if let Some(hits) = hits {
            self.features
                .measure(input, ended.status.code().unwrap_or(0) as u8, errors, hits);
        }
        Ok(Ending::Returned)
    }
}

//! Any command as a target: a new process for each input, in a fresh folder, under a supervisor.

mod features;

use std::io;
use std::os::fd::AsFd;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Duration;

use object::Object;

use crate::batch::{Batch, Hit};
use crate::ceilings::Ceilings;
use crate::error::{OnFile, Result};
use crate::executor::{Ending, Executor, Mode, Outcome, Output, Usage, Watcher};
use crate::failure::{Failure, StuckThread};
use crate::process::output::{Stream, readable};
use crate::process::scratch::Scratch;
use crate::process::stack::{CaughtSignal, FATAL_SIGNALS, Observation, Tracer};
use crate::process::supervisor::{Role, Supervisor};
use crate::process::watchdog::{Running, TICK, Watchdog};
use crate::process::{exit, tree};
use crate::target::{Candidate, Kind, Target};
use features::Features;

/// What the file of a command's program tells.
struct PlainCommand {
    /// Whether every run is traced, to tell crashes apart. That is for a program that still has its symbols, as
    /// during development, and that has no sanitizer to report a crash.
    is_traced: bool,
    /// Whether the program is machine code, rather than a script.
    is_native: bool,
}

/// Accepts any command.
pub(super) fn recognise(candidate: &mut Candidate) -> Result<Option<Arc<dyn Kind>>> {
    if !candidate.is_command {
        return Ok(None);
    }
    let has_symbols =
        object::File::parse(&*candidate.content).is_ok_and(|file| file.symbol_table().is_some());
    let sanitizers = ["Sanitizer", "libasan.", "liblsan.", "libtsan."];
    Ok(Some(Arc::new(PlainCommand {
        is_traced: has_symbols && !sanitizers.iter().any(|mark| candidate.has(mark)),
        is_native: candidate.content.starts_with(b"\x7fELF"),
    })))
}

impl Kind for PlainCommand {
    fn executor(self: Arc<Self>, target: Arc<Target>, output: Output) -> Result<Box<dyn Executor>> {
        Ok(Box::new(CommandExecutor {
            features: Features::new(target.program.grammar.clone()),
            target,
            kind: self,
            output,
            session: None,
            watchdog: Watchdog::for_processes(),
            ceilings: Ceilings::default(),
            exit: None,
            printed: Default::default(),
            usage: Usage::default(),
        }))
    }

    fn is_instrumented(&self) -> bool {
        false
    }
}

struct CommandExecutor {
    target: Arc<Target>,
    kind: Arc<PlainCommand>,
    output: Output,
    session: Option<Session>,
    watchdog: Watchdog,
    ceilings: Ceilings,
    features: Features,
    /// How the last run ended, and its standard output and error.
    exit: Option<ExitStatus>,
    printed: [Vec<u8>; 2],
    usage: Usage,
}

/// What lasts from one run to the next. Dropping the session kills any run that is under way.
struct Session {
    supervisor: Supervisor,
    streams: [Stream; 2],
    scratch: Scratch,
}

/// The processes of the run that is under way.
struct Processes<'a> {
    target: &'a Target,
    supervisor: &'a Supervisor,
    tracer: Option<&'a Tracer>,
}

impl Running for Processes<'_> {
    fn resident(&self) -> u64 {
        tree::resident_beneath(self.supervisor.id())
    }

    fn observe(&self) -> Option<Observation> {
        self.tracer?.observe()
    }

    /// Any of the processes may have a sanitizer, so they are traced only once the run is to be killed. The stack
    /// of a shell or an interpreter would say nothing of its script.
    fn sample(&self, time: Option<Duration>, watcher: &dyn Watcher) -> Vec<StuckThread> {
        let observe = |time| {
            let mut processes = tree::descendants(self.supervisor.id());
            processes.retain(|&id| !tree::is_system_program(id));
            Some(Observation::start(processes, self.target.path())?.finish_after(time, watcher))
        };
        time.and_then(observe).unwrap_or_default()
    }
}

impl CommandExecutor {
    fn set_up(&self) -> Result<Session> {
        let program = &self.target.program;
        let scratch = Scratch::new(program)?;
        let stdin = if program.names_input() {
            "/dev/null".into()
        } else {
            scratch.input.clone().into()
        };
        let start = || {
            let ((stdout, to_stdout), (stderr, to_stderr)) = (Stream::new()?, Stream::new()?);
            let mut command = Supervisor::command(
                &self.target,
                Some(&scratch),
                Role::Runs { stdin },
                self.output,
            );
            command.stdout(to_stdout).stderr(to_stderr);
            Ok((Supervisor::spawn(command)?, [stdout, stderr]))
        };
        let (supervisor, streams) = start().on("run", self.target.path())?;
        Ok(Session {
            supervisor,
            streams,
            scratch,
        })
    }

    /// Reads the output of a run until it ends, or says why it must be cut short.
    fn watch(
        &mut self,
        session: &mut Session,
        tracer: Option<&Tracer>,
        skips_known_hangs: bool,
        watcher: &dyn Watcher,
    ) -> Option<Ending> {
        let Session {
            supervisor,
            streams: [stdout, stderr],
            ..
        } = session;
        self.watchdog.begin(skips_known_hangs);
        loop {
            let [ended, printed, has_errors] =
                readable([supervisor.as_fd(), stdout.as_fd(), stderr.as_fd()], TICK);
            if ended {
                stdout.drain();
                stderr.drain();
            } else {
                _ = (printed && stdout.read(), has_errors && stderr.read());
            }

            if stdout.total() + stderr.total() > self.target.limits.output {
                self.watchdog.stop_observing();
                return Some(Ending::Failed(exit::too_much_output(&self.target)));
            }
            if ended {
                self.watchdog.stop_observing();
                self.watchdog.note_time();
                return None;
            }
            let target = &self.target;
            let running = Processes {
                target,
                supervisor,
                tracer,
            };
            if let Some(ending) = self.watchdog.check(target, &running, watcher) {
                return Some(ending);
            }
        }
    }

    /// Runs an input again, traced, to see where a signal ends a program whose runs are not all traced.
    fn locate(&mut self, input: &[u8], signal: i32, watcher: &dyn Watcher) -> Option<CaughtSignal> {
        let path = self.target.path();
        let is_own = self.kind.is_native && !tree::is_system_file(path);
        if !is_own || !FATAL_SIGNALS.contains(&signal) || exit::is_explained(&self.printed[1]) {
            return None;
        }
        let mut session = self.session.take()?;
        session.scratch.prepare(input).ok()?;
        let Some(tracer) = Tracer::of_next_child(session.supervisor.id(), path) else {
            self.session = Some(session);
            return None;
        };
        session.supervisor.begin().ok()?;
        if self
            .watch(&mut session, Some(&tracer), true, watcher)
            .is_none()
        {
            session
                .streams
                .iter_mut()
                .for_each(|stream| _ = stream.take());
            self.session = session.supervisor.ended().ok().map(|_| session);
        }
        tracer.caught(signal)
    }

    /// Rewords the error of a program that exists but cannot be started.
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

    fn usage(&self) -> Usage {
        self.usage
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
        let mut session = self.session.take().map_or_else(|| self.set_up(), Ok)?;
        let target = self.target.clone();
        let path = target.path();
        session.scratch.prepare(input)?;
        // A tracer would take each probe of a line for a fault.
        let tracer = (self.kind.is_traced && target.probes.get().is_none())
            .then(|| Tracer::of_next_child(session.supervisor.id(), path))
            .flatten();
        session.supervisor.begin().on("run", path)?;

        let cut_short = self.watch(&mut session, tracer.as_ref(), hits.is_none(), watcher);
        let resembled = self.watchdog.resembled();
        self.exit = None;
        self.printed = session
            .streams
            .each_mut()
            .map(|stream| session.scratch.without_folder(&stream.take()));
        if let Some(ending) = cut_short {
            if let Ending::Failed(failure) = &ending {
                self.watchdog.note_failure(resembled, failure);
            }
            return Ok(ending);
        }
        let ended = session
            .supervisor
            .ended()
            .map_err(Self::explain)
            .on("run", path)?;
        (self.session, self.exit) = (Some(session), Some(ended.status));
        (self.usage.time, self.usage.memory) = (self.usage.time + ended.time, ended.peak_memory);

        let caught = ended.status.signal().and_then(|signal| match &tracer {
            Some(tracer) => tracer.caught(signal),
            None => self.locate(input, signal, watcher),
        });
        let errors = &self.printed[1];
        let over_memory = || {
            (ended.peak_memory > target.limits.memory)
                .then(|| Failure::of_memory(target.limits.memory, &[], &target.symbols))
        };
        if let Some(failure) =
            over_memory().or_else(|| exit::failure(&target, ended.status, errors, caught))
        {
            self.watchdog.note_failure(resembled, &failure);
            return Ok(Ending::Failed(failure));
        }
        if let Some(hits) = hits {
            self.features
                .measure(input, ended.status.code().unwrap_or(0) as u8, errors, hits);
        }
        Ok(Ending::Returned)
    }
}

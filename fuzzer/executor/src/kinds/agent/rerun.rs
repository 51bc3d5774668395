//! Runs an input again, alone in a fresh process, when a failure does not show where the fault is or which input
//! caused it.

use std::os::unix::process::ExitStatusExt;
use std::sync::atomic::Ordering::Relaxed;

use super::executor::AgentExecutor;
use super::process::Process;
use super::watch::Stopped;
use crate::batch::Batch;
use crate::error::Result;
use crate::executor::{Ending, Mode, Watcher};
use crate::failure::{CrashKind, Failure};
use crate::process::stack::{self, FATAL_SIGNALS, Tracer};

impl AgentExecutor {
    /// The index of the input to blame for a batch's early end, and the most exact failure that can be found.
    pub(super) fn explain(
        &mut self,
        process: &mut Process,
        batch: &Batch,
        stopped: Stopped,
        watcher: &dyn Watcher,
    ) -> Result<(usize, Ending)> {
        let index = stopped.index.min(batch.len() - 1);
        let Ending::Failed(failure) = &stopped.ending else {
            return Ok((index, stopped.ending));
        };

        // What an unwound run left behind must never be blamed on a later one. A hang that is known needs no blame.
        let has_unwound = self.memory.live().has_unwound.load(Relaxed) != 0;
        if has_unwound && !watcher.known_hangs().contains(&failure.signature) {
            let alone = self.run_alone(process, batch.get(index), watcher)?;
            if alone
                .as_ref()
                .is_none_or(|own| own.signature != failure.signature)
            {
                self.stop_tolerating();
                return Ok((index, alone.map_or(Ending::Returned, Ending::Failed)));
            }
        }
        if failure.runs_needed().is_some() {
            let earlier = stopped.last_slow.filter(|&earlier| earlier < index);
            for suspect in earlier.into_iter().chain([index]) {
                if let Some(own) = self.run_alone(process, batch.get(suspect), watcher)? {
                    return Ok((suspect, Ending::Failed(own)));
                }
            }
        }
        let is_signal = matches!(failure.kind, CrashKind::Signal | CrashKind::StackOverflow);
        if is_signal
            && !failure.has_place()
            && let Some(located) = self.locate(process, batch.get(index), watcher)
        {
            return Ok((index, Ending::Failed(located)));
        }
        Ok((index, stopped.ending))
    }

    /// Finds the place of a crash through a tracer. The agent sees none if the harness has a handler of its
    /// own, if the thread has no signal stack, or if the crash is a jump to nowhere.
    fn locate(
        &mut self,
        process: &mut Process,
        input: &[u8],
        watcher: &dyn Watcher,
    ) -> Option<Failure> {
        let (status, fault) = (process.last_status?, &self.memory.live().fault);
        let recorded = fault.detail.load(Relaxed) as i32;
        let mut signals = [recorded].into_iter().chain(status.signal());
        let signal = signals.find(|signal| FATAL_SIGNALS.contains(signal))?;

        let output = self.log.tail();
        let tracer = Tracer::of_next_child(process.supervisor.id(), self.target.path())?;
        // Whatever else a traced process does, such as failing to start, says nothing of the input.
        _ = self.run_alone(process, input, watcher);
        self.log.replace(&output);
        let termination = stack::termination(Some(status), Some(tracer.caught(signal)?), &output);
        Some(Failure::of_termination(&termination, &self.target.symbols))
    }

    pub(super) fn run_alone(
        &mut self,
        process: &mut Process,
        input: &[u8],
        watcher: &dyn Watcher,
    ) -> Result<Option<Failure>> {
        if !self.start(process, watcher)? {
            return Ok(None);
        }
        let mut batch = Batch::default();
        batch.push(input);
        self.load(&batch, 0, Mode::NoCoverage);
        self.watchdog.measure_memory_soon();
        let stopped = self.watch(process, false, watcher).err();
        process.end();
        Ok(match stopped.map(|stopped| stopped.ending) {
            Some(Ending::Failed(failure)) => Some(failure),
            _ => None,
        })
    }
}

//! One of the programs that are compared, and how its verdict is read.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use pleach_executor::{Batch, CrashKind, Ending, ErrorLine, Executor, Hit, Mode, Output, Watcher};
use pleach_inputs::{Generator, Lengths, Random};
use rustc_hash::FxHashMap;

use super::{Comparison, Event, Options};
use crate::codec::Coder;
use crate::error::{Error, Result};
use crate::oracles::JudgedTarget;
use crate::success::Success;
use crate::trial::{measure, require_start};
use crate::views::Views;

/// How many inputs of the grammar show how a harness rejects one, and how long each may be beyond the shortest.
const SAMPLES: usize = 200;
const SAMPLE_LEN: usize = 120;

/// What a program makes of an input.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Verdict {
    /// It ends with status 0, or a harness keeps the input.
    Accept,
    /// It ends with another status, or a harness rejects the input.
    Reject,
    /// It crashes, hangs or passes a limit, with this kind and signature.
    Fail(&'static str, String),
}

impl Verdict {
    /// `accept`, `reject`, or the kind of the failure.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Accept => "accept",
            Self::Reject => "reject",
            Self::Fail(kind, _) => kind,
        }
    }
}

/// One run.
#[derive(Clone, Debug)]
pub(super) struct Answer {
    pub(super) verdict: Verdict,
    /// Standard output, if the input was accepted and outputs are compared.
    pub(super) output: Vec<u8>,
    /// What the program said of an input that it did not accept.
    pub(super) complaint: Option<ErrorLine>,
}

pub(super) struct Side {
    pub(super) name: String,
    pub(super) target: JudgedTarget,
    pub(super) coder: Coder,
    /// The edge of a harness that never says that it rejects an input.
    success: Option<Success>,
    pub(super) has_accepted: AtomicBool,
    /// The time of a recent run.
    pub(super) microseconds: AtomicU64,
    /// Shrinking asks about the same small inputs again and again.
    pub(super) answers: Mutex<FxHashMap<Vec<u8>, Answer>>,
}

impl Side {
    pub(super) fn new(
        name: &str,
        target: &JudgedTarget,
        options: &Options,
        watcher: &dyn Watcher,
        tell: &mut dyn FnMut(Event),
    ) -> Result<Self> {
        let grammars = &options.search.grammars;
        let mut side = Self {
            name: name.to_owned(),
            target: target.clone(),
            coder: Views::new(target, grammars, watcher)?
                .all
                .swap_remove(0)
                .coder,
            success: None,
            has_accepted: AtomicBool::new(false),
            microseconds: AtomicU64::new(0),
            answers: Mutex::default(),
        };
        let Some(syntax) = grammars.main.as_ref().filter(|_| target.has_agent()) else {
            return require_start(target, [], watcher).map(|()| side);
        };

        let (mut generator, mut random) = (Generator::new(syntax.plan.clone()), Random::new(0, 0));
        let lengths = Lengths {
            min: 0,
            max: syntax.plan.shortest() + SAMPLE_LEN,
        };
        let texts = Vec::from_iter(
            (0..SAMPLES)
                .map_while(|_| Some(generator.generate(&mut random, lengths).ok()?.to_vec())),
        );
        let (mut executor, mut rejects) = (target.executor(Output::Discard)?, false);
        let mut hits = |texts: &[Vec<u8>]| -> Result<Vec<Vec<Hit>>> {
            let inputs = Vec::from_iter(texts.iter().map(|text| side.coder.wrap(text)));
            let mut runs = measure(&mut *executor, &inputs, watcher)?;
            rejects |= runs.iter().flatten().any(Vec::is_empty);
            runs.resize(texts.len(), Ok(Vec::new()));
            Ok(runs
                .into_iter()
                .map(|run| run.unwrap_or_default())
                .collect())
        };
        let samples = hits(&texts)?;
        let success = Success::find(&texts, &samples, &mut hits)?;
        if rejects || options.comparison != Comparison::Verdict || watcher.is_cancelled() {
            return Ok(side);
        }
        let advice = "have the harness return Corpus::Reject, or -1 in C, for an input that its parser rejects";
        side.success =
            Some(success.ok_or_else(|| {
                Error::Unusable(format!("{name} never rejects an input; {advice}"))
            })?);
        tell(Event::Warning(format!(
            "{name} never rejects an input, so its verdicts are guessed from its coverage\nto make them certain, {advice}"
        )));
        Ok(side)
    }

    pub(super) fn executor(&self, comparison: Comparison) -> Result<Box<dyn Executor>> {
        let is_silent = comparison == Comparison::Verdict && self.target.has_agent();
        self.target.executor(if is_silent {
            Output::Discard
        } else {
            Output::Keep
        })
    }

    /// Runs a text, and gives the edges of a side that has any too. There is nothing if the run is cancelled.
    pub(super) fn ask(
        &self,
        executor: &mut dyn Executor,
        text: &[u8],
        comparison: Comparison,
        watcher: &dyn Watcher,
    ) -> Result<Option<(Answer, Vec<Hit>)>> {
        let (mut batch, began) = (Batch::default(), Instant::now());
        batch.push(&self.coder.wrap(text));
        let mode = if self.target.is_instrumented() {
            Mode::AllCoverage
        } else {
            Mode::NoCoverage
        };
        let mut outcome = executor.run(&batch, 0, mode, watcher)?;
        self.microseconds
            .store(began.elapsed().as_micros() as u64, Relaxed);
        let hits = outcome
            .reports
            .pop()
            .map(|report| report.hits)
            .unwrap_or_default();
        let is_kept = || !hits.is_empty() && self.success.is_none_or(|edge| edge.is_in(&hits));
        let verdict = match outcome.ending {
            Ending::Cancelled => return Ok(None),
            // A hang is named by a sample of its stack, which differs from run to run.
            Ending::Failed(failure) if failure.kind == CrashKind::Timeout => {
                Verdict::Fail("timeout", "timeout".to_owned())
            }
            Ending::Failed(failure) => Verdict::Fail(failure.kind.name(), failure.signature),
            _ if executor
                .exit()
                .map_or_else(is_kept, |status| status.success()) =>
            {
                Verdict::Accept
            }
            _ => Verdict::Reject,
        };

        let is_accepted = verdict == Verdict::Accept;
        self.has_accepted.fetch_or(is_accepted, Relaxed);
        let mut answer = Answer {
            verdict,
            output: Vec::new(),
            complaint: None,
        };
        if comparison != Comparison::Verdict || !(is_accepted || self.target.has_agent()) {
            let (mut output, errors) = (executor.output(), executor.errors());
            output.truncate(output.len().saturating_sub(errors.len()));
            match is_accepted {
                true => answer.output = output,
                false => {
                    answer.complaint =
                        ErrorLine::of_rejection(if errors.is_empty() { &output } else { &errors })
                }
            }
        }
        Ok(Some((answer, hits)))
    }
}

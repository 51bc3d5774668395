//! Finds inputs whose cost grows faster than their size, and inputs whose depth overflows the stack.
//!
//! A short campaign gives contexts, and each context gives [patterns](Pattern). A pattern is first run with a few small
//! counts, whose coverage shows which edges grow with the count, and how fast. Patterns with edges that have seldom been
//! timed are then run at growing sizes, by the processor's clock. Only the clock raises an alarm.

mod agenda;
mod confirm;
mod curve;
mod failed;
mod findings;
mod meter;
mod proposer;
mod shrink;
mod trend;

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use pleach_executor::{Watcher, lock};
use pleach_inputs::pump::Pattern;

use super::search::{self, on_workers};
use crate::codec::Frame;
use crate::crashes::Crash;
use crate::error::Result;
use crate::oracles::JudgedTarget;
use crate::trial::{Deadline, require_start};
use crate::views::{View, Views};
use agenda::{Agenda, Candidate};
pub use curve::Point;
use curve::{Climbed, climb};
pub use findings::Finding;
use findings::Findings;
use meter::Meter;
use proposer::{Contexts, Proposer};

/// The part of the time that the campaign has, and the most that it has in all.
const EXPLORING_SHARE: f64 = 0.2;
const MAX_EXPLORING: Duration = Duration::from_secs(600);

/// The part of the remaining time that goes to screening patterns, while others wait to be timed.
const SCREENING_SHARE: f64 = 0.3;

/// The patterns of one context are screened for this long at most, since a slow context makes them all slow.
const MAX_CONTEXT_TIME: Duration = Duration::from_millis(50);

/// What to search.
pub struct Options {
    /// The target.
    pub target: JudgedTarget,
    /// The greatest length of an input.
    pub max_len: usize,
    /// All else.
    pub search: search::Options,
}

/// What a search has done.
#[derive(Default)]
pub struct Summary {
    /// The inputs that patterns were taken from.
    pub contexts: usize,
    /// The patterns that ran with small counts.
    pub screened: u64,
    /// The patterns that ran at growing sizes.
    pub timed: u64,
    /// The failures of the campaign that no pattern has shown too.
    pub crashes: Vec<Crash>,
}

/// A pattern, and what surrounds its text in a typed harness.
#[derive(Clone)]
struct Subject {
    pattern: Pattern,
    frame: Option<Frame>,
}

/// What the workers share.
struct Shared<'a> {
    options: &'a Options,
    view: View,
    contexts: Contexts,
    deadline: Deadline<'a>,
    agenda: Mutex<Agenda>,
    findings: Findings,
    screened: AtomicU64,
    timed: AtomicU64,
}

/// Searches on all of rayon's workers. `tell` hears of each finding once its file is saved.
pub fn run(
    options: &Options,
    interrupted: &AtomicBool,
    tell: &mut dyn FnMut(Finding),
) -> Result<Summary> {
    let Options { target, search, .. } = options;
    let deadline = Deadline {
        interrupted,
        end: Instant::now() + search.time,
    };
    let mut inputs = search.seeds()?;
    require_start(target, inputs.iter().map(Vec::as_slice), &deadline)?;
    let exploring = search.time.mul_f64(EXPLORING_SHARE).min(MAX_EXPLORING);
    let mut explored = search.explore(target, exploring, interrupted)?;
    inputs.append(&mut explored.inputs);

    let view = Views::new(target, &search.grammars, &deadline)?
        .all
        .swap_remove(0);
    let shared = Shared {
        contexts: Contexts::new(inputs, &view),
        options,
        view,
        deadline,
        agenda: Mutex::default(),
        findings: Findings::default(),
        screened: AtomicU64::new(0),
        timed: AtomicU64::new(0),
    };
    on_workers(interrupted, |index, tell| work(&shared, index, tell), tell)?;

    explored
        .crashes
        .retain(|crash| !shared.findings.has(&crash.failure));
    Ok(Summary {
        contexts: shared.contexts.len(),
        screened: shared.screened.into_inner(),
        timed: shared.timed.into_inner(),
        crashes: explored.crashes,
    })
}

fn work(shared: &Shared, index: usize, tell: &dyn Fn(Finding)) -> Result<()> {
    let (mut proposer, mut meter) = (Proposer::new(shared, index), Meter::new(shared)?);
    let (began, mut screening) = (Instant::now(), Duration::ZERO);
    // Patterns with and without accelerating edges get equal time.
    let mut timing = [Duration::ZERO; 2];
    while !shared.deadline.is_cancelled() {
        // Timing a plain command is slow, so the choice is first made wide.
        let is_timing_due = match shared.options.target.is_instrumented() {
            true => screening > began.elapsed().mul_f64(SCREENING_SHARE),
            false => {
                !shared.contexts.have_turns()
                    || screening > shared.options.search.time.mul_f64(EXPLORING_SHARE / 2.0)
            }
        };
        let next = is_timing_due
            .then(|| lock(&shared.agenda).next(timing[1] <= timing[0]))
            .flatten();
        if let Some(candidate) = next {
            let timing_began = Instant::now();
            examine(&mut meter, &candidate)?.into_iter().for_each(tell);
            timing[usize::from(candidate.is_accelerating())] += timing_began.elapsed();
            shared
                .timed
                .fetch_add(u64::from(!shared.deadline.is_cancelled()), Relaxed);
            if shared.options.target.is_instrumented() {
                continue;
            }
        }

        // A plain command has no coverage to screen by, so its patterns cost nothing to put on the agenda.
        let screening_began = Instant::now();
        let subjects = proposer.propose().into_iter();
        for subject in subjects.take_while(|_| screening_began.elapsed() < MAX_CONTEXT_TIME) {
            let Some(trend) = trend::screen(&mut meter, &subject)? else {
                continue;
            };
            shared.screened.fetch_add(1, Relaxed);
            lock(&shared.agenda).offer(Arc::new(subject), trend);
        }
        screening += screening_began.elapsed();
    }
    Ok(())
}

/// Times a pattern, and makes a finding of what that shows.
fn examine(meter: &mut Meter, candidate: &Candidate) -> Result<Option<Finding>> {
    let Candidate {
        subject,
        trend,
        is_fresh,
    } = candidate;
    let climbed = match trend.failure.clone() {
        Some((count, failure)) => Climbed::Failed { count, failure },
        None => climb(meter, subject, *is_fresh)?,
    };
    meter.is_confirming = true;
    let finding = match climbed {
        Climbed::Nothing => Ok(None),
        Climbed::Steep(curve) => confirm::steep(meter, subject, trend, &curve),
        Climbed::Failed { count, failure } => failed::failed(meter, subject, trend, count, failure),
    };
    meter.is_confirming = false;
    finding
}

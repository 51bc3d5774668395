//! Finds inputs on which programs disagree with each other or, if there is only one, with the grammar.
//!
//! A run of a program may take milliseconds, so each input is the most novel of many candidates. A disagreement is shrunk
//! while its [key](judge::Key) stays the same, and shrunk inputs of one key and one shape are one cause. The search for new
//! combinations of verdicts follows NEZHA (Petsios et al., 2017).

mod causes;
mod judge;
mod letters;
mod output;
mod proposer;
mod shrink;
mod side;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use pleach_executor::{Watcher, lock};
use pleach_project::files;

use super::search::{self, on_workers};
use crate::codec::Syntax;
use crate::error::{Error, OnFile, Result};
use crate::oracles::JudgedTarget;
use crate::trial::Deadline;
pub use causes::Disagreement;
use causes::{Causes, FILE_PREFIX};
use judge::Judge;
use letters::Letters;
pub use output::Comparison;
use proposer::{Corpus, Proposer};
use side::Side;
pub use side::Verdict;

/// The part of the time that campaigns on the sides with coverage have together, and the most that they have.
const EXPLORING_SHARE: f64 = 0.2;
const MAX_EXPLORING: Duration = Duration::from_secs(600);

/// The most of a worker's time that goes to shrinking: any disagreement, and one that a known cause may explain.
const SHRINKING_SHARE: f64 = 0.6;
const EXPLAINED_SHARE: f64 = 0.15;

/// What to compare.
pub struct Options {
    /// The programs, each with a name for messages.
    pub sides: Vec<(String, JudgedTarget)>,
    /// What must agree.
    pub comparison: Comparison,
    /// A command that each output passes through before it is compared.
    pub filter: Option<JudgedTarget>,
    /// All else. There must be a main grammar.
    pub search: search::Options,
}

/// Something that the caller may want to show.
pub enum Event {
    /// A new cause has been saved.
    Found {
        /// Its verdicts and its input.
        signature: String,
        /// Its file.
        path: PathBuf,
    },
    /// Something that the user should know.
    Warning(String),
}

/// What a search has found.
pub struct Summary {
    /// The inputs that every side has judged.
    pub inputs: u64,
    /// How many of those every side accepted.
    pub accepted: u64,
    /// One for each cause, by their verdicts.
    pub disagreements: Vec<Disagreement>,
    /// The causes that were not kept, as there were too many like them.
    pub left_out: usize,
    /// How many of those are not known.
    pub unknown_left_out: usize,
    /// The crashes that campaigns on the sides found, each with the index of its side.
    pub crashes: Vec<(usize, crate::crashes::Crash)>,
}

/// What the workers share.
struct Shared<'a> {
    options: &'a Options,
    syntax: &'a Arc<Syntax>,
    sides: Vec<Side>,
    letters: Letters,
    deadline: Deadline<'a>,
    corpus: Mutex<Corpus>,
    causes: Mutex<Causes>,
    inputs: AtomicU64,
    accepted: AtomicU64,
}

/// Searches on all of rayon's workers.
pub fn run(
    options: &Options,
    interrupted: &AtomicBool,
    tell: &mut dyn FnMut(Event),
) -> Result<Summary> {
    let search = &options.search;
    let syntax = search.grammars.main.as_ref();
    let syntax = syntax
        .ok_or_else(|| Error::Unusable("diff needs a grammar; name one with -g".to_owned()))?;
    let deadline = Deadline {
        interrupted,
        end: Instant::now() + search.time,
    };
    let mut seeds = [search.seeds()?, syntax.seeds.clone()].concat();

    let (mut sides, mut crashes) = (Vec::new(), Vec::new());
    for (name, target) in &options.sides {
        sides.push(Side::new(name, target, options, &deadline, tell)?);
    }
    let instrumented = sides
        .iter()
        .filter(|side| side.target.is_instrumented())
        .count();
    let exploring =
        search.time.mul_f64(EXPLORING_SHARE).min(MAX_EXPLORING) / instrumented.max(1) as u32;
    for (index, side) in sides.iter().enumerate() {
        let explored = search.explore(&side.target, exploring, interrupted)?;
        seeds.extend(
            explored
                .inputs
                .iter()
                .map(|input| side.coder.read(input, None).text.to_vec()),
        );
        crashes.extend(explored.crashes.into_iter().map(|crash| (index, crash)));
    }

    let shared = Shared {
        letters: Letters::new(syntax.plan.grammar().clone()),
        corpus: Mutex::new(Corpus::new(earlier_inputs(search)?, seeds)),
        causes: Mutex::default(),
        inputs: AtomicU64::new(0),
        accepted: AtomicU64::new(0),
        options,
        syntax,
        sides,
        deadline,
    };
    on_workers(interrupted, |index, tell| work(&shared, index, tell), tell)?;

    let (inputs, accepted) = (shared.inputs.load(Relaxed), shared.accepted.load(Relaxed));
    for side in shared
        .sides
        .iter()
        .filter(|side| inputs > 0 && !side.has_accepted.load(Relaxed))
    {
        tell(Event::Warning(format!(
            "{} accepted no input; a program accepts one by ending with status 0",
            side.name
        )));
    }
    let causes = std::mem::take(&mut *lock(&shared.causes));
    let (left_out, unknown_left_out) = causes.left_out();
    Ok(Summary {
        inputs,
        accepted,
        left_out,
        unknown_left_out,
        disagreements: causes.into_sorted(),
        crashes,
    })
}

/// The inputs that the known texts name, and the files of earlier searches. They run first, so a cause keeps its name.
fn earlier_inputs(search: &search::Options) -> Result<Vec<Vec<u8>>> {
    let mut inputs = Vec::from_iter(
        search
            .known
            .texts()
            .iter()
            .filter_map(|text| causes::input_in(text)),
    );
    let paths = if search.artifacts.is_dir() {
        files::list(&search.artifacts)?
    } else {
        Vec::new()
    };
    for path in paths {
        if path
            .file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(FILE_PREFIX.as_bytes()))
        {
            inputs.push(std::fs::read(&path).on("read", &path)?);
        }
    }
    Ok(inputs)
}

fn work(shared: &Shared, index: usize, tell: &dyn Fn(Event)) -> Result<()> {
    let (mut proposer, mut judge) = (Proposer::new(shared, index), Judge::new(shared)?);
    let (began, mut running) = (Instant::now(), Duration::ZERO);
    let mut shrinking = [Duration::ZERO; 2];
    while !shared.deadline.is_cancelled() {
        let is_within = |spent: Duration, share| spent <= began.elapsed().mul_f64(share);
        let may_shrink = is_within(shrinking[0] + shrinking[1], SHRINKING_SHARE);
        let pending = lock(&shared.causes).next(
            may_shrink,
            may_shrink && is_within(shrinking[1], EXPLAINED_SHARE),
        );
        let step_began = Instant::now();
        if let Some(pending) = pending {
            let is_explained = pending.is_explained;
            shrink::settle(&mut judge, proposer.tools(), pending, tell)?;
            shrinking[usize::from(is_explained)] += step_began.elapsed();
            continue;
        }

        let (text, is_earlier) = proposer.next(running);
        let run_began = Instant::now();
        let Some(judged) = judge.judge(&text)? else {
            continue;
        };
        running = (7 * running + run_began.elapsed()) / 8;
        shared.inputs.fetch_add(1, Relaxed);
        shared
            .accepted
            .fetch_add(u64::from(judged.key.is_accepted_by_all()), Relaxed);
        proposer.learn(&text, &judged);
        if judged.key.is_disagreement() {
            lock(&shared.causes).offer(&shared.letters, text, judged.key, is_earlier);
        }
    }

    // A disagreement of a new sort is saved as it is, rather than lost.
    loop {
        let Some(pending) = lock(&shared.causes).next(false, false) else {
            return Ok(());
        };
        shrink::settle(&mut judge, proposer.tools(), pending, tell)?;
    }
}

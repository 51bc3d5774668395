//! What the stages of a worker cost, found and learnt, for the summary.

use serde::Serialize;

/// What one stage cost and found.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Yield {
    /// The stage's name.
    pub mutator: &'static str,
    /// Runs of its mutants.
    pub runs: u64,
    /// The time spent on the stage, summed over workers.
    pub seconds: f64,
    /// Its mutants that joined the corpus.
    pub finds: u64,
    /// The edges that its mutants were the first to hit.
    pub edges: u64,
}

impl Yield {
    pub(crate) fn named(mutator: &'static str) -> Self {
        Self {
            mutator,
            ..Self::default()
        }
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.runs += other.runs;
        self.seconds += other.seconds;
        self.finds += other.finds;
        self.edges += other.edges;
    }
}

/// What the target accepts and the grammar lacks, the most rewarding first.
#[derive(Debug, Default, Serialize)]
pub struct Learnt {
    /// Words of the target's binary and comparisons that led to new edges, and did not when misspelt.
    pub words: Vec<Lesson>,
    /// Phrases that led to new edges, and did again when they were reused.
    pub phrases: Vec<Lesson>,
    /// How programs fared, if the grammar has statements and the target shows which inputs it accepts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub programs: Option<LearntPrograms>,
}

/// What was learnt of the programs that a target accepts.
#[derive(Debug, Serialize)]
pub struct LearntPrograms {
    /// How many composed programs ran with no guard.
    pub tried: u64,
    /// How many of those the target accepted.
    pub accepted: u64,
    /// How many inputs from the grammar alone ran for comparison.
    pub generated: u64,
    /// How many of those the target accepted.
    pub generated_accepted: u64,
    /// Rules in pleach's notation from which such programs can be generated. The first is `learnt-program`.
    #[serde(skip)]
    pub rules: Option<String>,
    /// An empty statement that catches the errors of any statements within it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub guard: Option<String>,
}

/// A learnt word or phrase.
#[derive(Debug, Serialize)]
pub struct Lesson {
    /// Its text.
    pub text: String,
    /// The word that a phrase follows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after: Option<String>,
    /// The edges that it led to.
    pub edges: u64,
}

/// How well the grammar fits the seeds and the target.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Fit {
    /// How many seed files were parsed. Of a large corpus, only some are.
    pub seeds: usize,
    /// How many of those the grammar derives.
    pub parsed: usize,
    /// Where the user's own seeds leave the grammar, the commonest place first.
    pub stops: Vec<Stop>,
    /// Unset if the campaign ended before that was measured.
    #[serde(flatten)]
    pub generated: Option<GeneratedFit>,
}

/// Seeds that leave the grammar at the same word.
#[derive(Clone, Debug, Serialize)]
pub struct Stop {
    /// The word or mark, which is empty at the end of a seed.
    pub found: String,
    /// How many seeds stop there.
    pub count: usize,
    /// The first of those seeds.
    pub path: String,
    /// The line of the place in that seed, from 1.
    pub line: usize,
    /// The column of the place, from 1.
    pub column: usize,
    /// What the grammar expects there.
    pub message: String,
}

/// How some fresh inputs of the grammar fared.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct GeneratedFit {
    /// How many ran without failing.
    pub generated: usize,
    /// How many the target accepted, if its status or coverage shows that.
    pub accepted: Option<usize>,
    /// The edges that they hit, and that the same bytes did not hit when shuffled.
    pub edges_over_bytes: usize,
    /// Whether the grammar is of more use than mutating bytes.
    pub earns: bool,
}

/// The part of the summary that comes from the stages of one worker, or of all.
#[derive(Default)]
pub(crate) struct Report {
    pub(crate) yields: Vec<Yield>,
    pub(crate) learnt: Learnt,
    pub(crate) fit: Option<GeneratedFit>,
}

impl Report {
    /// Adds to the row of the same name, or makes that row.
    pub(crate) fn add_yield(&mut self, row: Yield) {
        match self.yields.iter_mut().find(|it| it.mutator == row.mutator) {
            Some(known) => known.add(&row),
            None => self.yields.push(row),
        }
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.fit = self.fit.or(other.fit);
        other.yields.into_iter().for_each(|row| self.add_yield(row));
        merge_lessons(&mut self.learnt.words, other.learnt.words);
        merge_lessons(&mut self.learnt.phrases, other.learnt.phrases);
        match (&mut self.learnt.programs, other.learnt.programs) {
            (Some(all), Some(more)) => {
                all.tried += more.tried;
                all.accepted += more.accepted;
                all.generated += more.generated;
                all.generated_accepted += more.generated_accepted;
                let both = all.rules.take().into_iter().chain(more.rules);
                all.rules = both.max_by_key(String::len);
                all.guard = all.guard.take().or(more.guard);
            }
            (all, more) => *all = all.take().or(more),
        }
    }
}

fn merge_lessons(all: &mut Vec<Lesson>, more: Vec<Lesson>) {
    all.extend(more);
    all.sort_by(|a, b| (&a.text, &a.after).cmp(&(&b.text, &b.after)));
    all.dedup_by(|later, first| {
        let is_same = later.text == first.text && later.after == first.after;
        first.edges += if is_same { later.edges } else { 0 };
        is_same
    });
    all.sort_by_key(|lesson| std::cmp::Reverse(lesson.edges));
}

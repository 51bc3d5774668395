//! Runs the words of a sweep, alone or within guards, and finds those that do not fail as an undefined name does.

use pleach_executor::Hit;
use pleach_inputs::programs::{Draft, Merit, Program};

use super::Search;
use super::runs::{Reached, Run};
use crate::context::Context;
use crate::error::Result;
use crate::stages::programs::acceptance::has_edge;
use crate::stages::programs::sweeps::Sweep;

/// How many times as many words a sweep tries in a turn once it has found one.
const HASTE: usize = 3;

/// How many undefined names show a sweep which edges their error has.
const CONTROLS: usize = 3;

/// Halving ends at so many words, if most of them are defined.
const MAX_WORDS_ALONE: usize = 6;

/// A word that is defined lacks at least this many of the edges of an undefined name's error. If it is rejected,
/// its own error has as many other edges.
const MIN_EDGES_LACKED: usize = 3;

/// How many accepted programs run again with a long name.
const MAX_LENGTHENED: usize = 24;

impl Search {
    /// Goes on with the sweep whose turn it is, for about `count` runs.
    pub(super) fn sweep(&mut self, context: &mut Context, count: usize) -> Result<()> {
        let Some(mut sweep) = self.sweeps.take(&mut self.composer, &mut context.random) else {
            return Ok(());
        };
        if sweep.tried == 0 || sweep.is_guarded != self.guards.best.is_some() {
            self.run_controls(context, &mut sweep)?;
        }
        let count = count * if sweep.found > 0 { HASTE } else { 1 };
        let finds = self.finds;
        if sweep.is_guarded {
            let words = sweep.words(count / 2 * self.pack_size(context, &sweep.program));
            self.sweep_guarded(context, &mut sweep, words)?;
        } else {
            let words = sweep.words(count);
            self.sweep_alone(context, &mut sweep, &words)?;
        }
        sweep.found += self.finds - finds;
        self.sweeps.give_back(sweep);
        Ok(())
    }

    /// Runs the first few accepted programs again, with a long name that is new to the target. The edges that store such
    /// a name must not be taken for a part of the error of an undefined name.
    pub(super) fn lengthen_name(&mut self, context: &mut Context, program: &Program) -> Result<()> {
        if self.lengthened < MAX_LENGTHENED
            && let Some(&site) = self.composer.sites(program).first()
            && let Some(&word) = context.random.pick(self.composer.words().listed())
        {
            self.lengthened += 1;
            let run = self.run(context, &program.with_misspelling_at(site, word))?;
            let level = Reached::by(self.acceptance.is_clean(&run.hits));
            self.offer(context, run, level);
        }
        Ok(())
    }

    /// Finds the edges of an undefined name's error at a sweep's site: those that no accepted program has hit. The sweep is
    /// abandoned if words could show no difference.
    fn run_controls(&mut self, context: &mut Context, sweep: &mut Sweep) -> Result<()> {
        let words = self.composer.words();
        let drawn = (0..CONTROLS).filter_map(|_| context.random.pick(words.listed()));
        let controls: Vec<Draft> = drawn.map(|&word| misspelt(sweep, word).into()).collect();
        // A member that is undefined may be no error, and its words may still earn edges.
        let has_members = sweep.has_receiver && !words.known(sweep.site.position).is_empty();

        sweep.is_guarded = self.guards.best.is_some();
        let is_open = if sweep.is_guarded {
            let hits = self.run_guarded(context, &controls)?.hits;
            let mut edges = self.unreached(&hits, Reached::ByAccepted);
            edges.retain(|&edge| self.guards.count_in_drafts(&hits, edge) == controls.len());
            sweep.error_path = edges;
            self.guards.has_ended(&hits)
                && (sweep.error_path.len() >= MIN_EDGES_LACKED || has_members)
        } else {
            let runs = self.run_each(context, &controls)?;
            let first = runs
                .first()
                .filter(|run| !self.acceptance.accepts(&run.hits));
            let mut edges = self.unreached(first.map_or(&[], |run| &run.hits), Reached::ByAccepted);
            edges.retain(|&edge| runs.iter().all(|run| has_edge(&run.hits, edge)));
            sweep.error_path = edges;
            first.is_some_and(|run| !run.hits.is_empty())
        };
        if !is_open {
            sweep.abandon();
        }
        Ok(())
    }

    fn sweep_guarded(
        &mut self,
        context: &mut Context,
        sweep: &mut Sweep,
        words: Vec<u32>,
    ) -> Result<()> {
        let all = self.composer.words();
        let (known, mut unknown): (Vec<u32>, Vec<u32>) =
            (words.into_iter()).partition(|&word| all.knows(sweep.site.position, word));
        // A keyword that cannot stand at the site would spoil the run.
        unknown.retain(|&word| !all.is_keyword(word));

        let size = self.pack_size(context, &sweep.program);
        let unknown = unknown.chunks(size).map(|words| (words, false));
        for (words, are_known) in unknown.chain(known.chunks(size).map(|words| (words, true))) {
            let drafts = drafts(sweep, words);
            let run = self.run_guarded(context, &drafts)?;
            if self.guards.has_ended(&run.hits) {
                if !are_known {
                    let defined = self.count_defined(sweep, words, &run.hits);
                    self.find_defined(context, sweep, words, defined)?;
                }
                self.isolate(context, &drafts, &self.unreached(&run.hits, Reached::ByAny))?;
                self.offer(context, run, Reached::ByAny);
            }
        }
        Ok(())
    }

    /// How many words of a run within guards did not take the path of an undefined name.
    fn count_defined(&self, sweep: &Sweep, words: &[u32], hits: &[Hit]) -> usize {
        let counts = (sweep.error_path.iter()).map(|&edge| self.guards.count_in_drafts(hits, edge));
        let mut counts: Vec<usize> = counts.collect();
        counts.sort_unstable();
        let undefined = counts.get(MIN_EDGES_LACKED - 1);
        undefined.map_or(0, |&undefined| words.len().saturating_sub(undefined))
    }

    /// Finds by halving which of some words are defined, given how many are.
    fn find_defined(
        &mut self,
        context: &mut Context,
        sweep: &mut Sweep,
        words: &[u32],
        defined: usize,
    ) -> Result<()> {
        if defined == 0 {
            return Ok(());
        }
        if 2 * defined >= words.len() && words.len() <= MAX_WORDS_ALONE {
            return self.sweep_alone(context, sweep, words);
        }
        let (first, second) = words.split_at(words.len() / 2);
        let hits = self.run_guarded(context, &drafts(sweep, first))?.hits;
        let (in_first, path_len) = (
            self.count_defined(sweep, first, &hits),
            sweep.error_path.len(),
        );
        self.find_defined(context, sweep, first, in_first)?;
        let in_second = match sweep.error_path.len() == path_len {
            true => defined.saturating_sub(in_first),
            false => {
                let hits = self.run_guarded(context, &drafts(sweep, second))?.hits;
                self.count_defined(sweep, second, &hits)
            }
        };
        self.find_defined(context, sweep, second, in_second)
    }

    fn sweep_alone(
        &mut self,
        context: &mut Context,
        sweep: &mut Sweep,
        words: &[u32],
    ) -> Result<()> {
        let drafts = drafts(sweep, words);
        let runs = self.run_each(context, &drafts)?;
        for ((&word, draft), run) in words.iter().zip(drafts).zip(runs) {
            let is_new = self.is_newly_defined(context, sweep, word, &run)?;
            if is_new {
                let edges = self.new_edges(context, &run.hits).len();
                self.finds +=
                    usize::from(edges > 0 || !self.composer.words().has_meant_something(word));
                self.learn_word(sweep.site.position, word, edges);
            }
            if self.acceptance.accepts(&run.hits) {
                self.seek_guards(context, &draft.program, &run.hits)?;
            }
            if !is_new {
                self.consider(context, &draft, run)?;
                continue;
            }
            let is_accepted = self.acceptance.is_clean(&run.hits);
            let level = Reached::by(is_accepted);
            let merit = Merit {
                is_accepted,
                edges: self.unreached(&run.hits, level).len(),
                cost: 1.0,
            };
            self.composer.keep(&draft, draft.program.clone(), merit);
            self.offer(context, run, level);
        }
        Ok(())
    }

    /// Whether a word that is not yet known at a sweep's position gets past an error that its misspelling has.
    fn is_newly_defined(
        &mut self,
        context: &mut Context,
        sweep: &mut Sweep,
        word: u32,
        run: &Run,
    ) -> Result<bool> {
        let (words, is_accepted) = (self.composer.words(), self.acceptance.is_clean(&run.hits));
        // A keyword may make another kind of statement, or an error of syntax.
        let is_keyword = words.is_keyword(word);
        let mut lacked = sweep.error_path.clone();
        lacked.retain(|&edge| !has_edge(&run.hits, edge));
        let differs = is_accepted || !is_keyword && lacked.len() >= MIN_EDGES_LACKED;
        if !differs || run.hits.is_empty() || words.knows(sweep.site.position, word) {
            return Ok(false);
        }
        if is_accepted
            && words.has_meant_something(word)
            && !sweep.error_path.is_empty()
            && self.guards.probe.is_some()
        {
            return Ok(true);
        }

        let failing = misspelt(sweep, word);
        let hits = self.run(context, &failing)?.hits;
        if hits.is_empty() || self.acceptance.accepts(&hits) {
            return Ok(false);
        }
        lacked.retain(|&edge| has_edge(&hits, edge));
        let mut own = self.unreached(&run.hits, Reached::ByAccepted);
        own.retain(|&edge| !has_edge(&hits, edge));
        let is_defined = is_accepted || lacked.len().min(own.len()) >= MIN_EDGES_LACKED;
        if !is_defined {
            // What an undefined word lacks says nothing of the words that follow.
            sweep.error_path.retain(|&edge| has_edge(&run.hits, edge));
        }
        Ok(is_defined)
    }
}

/// A sweep's program with a misspelling of a word, which is undefined and has the word's length.
fn misspelt(sweep: &Sweep, word: u32) -> Program {
    sweep.program.with_misspelling_at(sweep.site, word)
}

fn drafts(sweep: &Sweep, words: &[u32]) -> Vec<Draft> {
    let program = |&word: &u32| sweep.program.with_word(sweep.site, Some(word));
    words.iter().map(program).map(Draft::from).collect()
}

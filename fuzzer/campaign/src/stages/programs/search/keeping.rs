//! Keeps a draft that has new edges, shrunk, and learns which of its words mean something.

use pleach_inputs::programs::{Draft, Merit, Position, Program};

use super::Search;
use super::runs::{Reached, Run};
use crate::context::Context;
use crate::error::Result;
use crate::stages::programs::acceptance::has_edge;

/// Shrinking a program ends once this many cuts have lost its edges.
const MAX_FAILED_CUTS: usize = 4;

/// A larger program is not kept unless there are runs to spare for shrinking it.
const MAX_BULK_UNSHRUNK: usize = 24;

/// The fewest edges by which a word that means something differs from any other. A few come of its length or its hash.
const MIN_EDGES_OF_WORD: usize = 10;

/// The same for a name that only some input has. Most such names are random, so some pass a weaker test by chance.
const MIN_EDGES_OF_UNLISTED: usize = 30;

/// How many other words a word must differ from. A collision in a hash table also has edges, which one may lack by chance.
const UNRELATED_WORDS: usize = 4;

impl Search {
    /// Keeps a draft if it has new edges, without the statements and words that those edges do not need. A rejected
    /// draft is kept only for a word, since it may lack no more than the right arguments.
    pub(super) fn consider(
        &mut self,
        context: &mut Context,
        draft: &Draft,
        run: Run,
    ) -> Result<()> {
        let is_accepted = self.acceptance.is_clean(&run.hits);
        let level = Reached::by(is_accepted);
        let edges = self.unreached(&run.hits, level);
        if edges.is_empty() {
            return Ok(());
        }
        let new = self.new_edges(context, &run.hits).len();
        self.composer.credit(draft, new);
        self.finds += usize::from(self.unreached(&run.hits, Reached::ByAny).len() > 1);
        let mut best = (draft.program.clone(), run);
        let sites = self.composer.sites(&best.0);
        let is_worth_runs = self.is_worth_runs(new + edges.len() / 4);
        let is_small = best.0.bulk() <= MAX_BULK_UNSHRUNK;
        let is_promising = is_accepted
            || (sites.iter().filter_map(|site| site.word))
                .any(|it| self.composer.words().is_listed(it));
        if is_promising && (is_worth_runs || is_small) {
            if is_worth_runs {
                self.shrink(context, &mut best, &edges)?;
            }
            let program = self.test_words(context, &mut best, &edges)?;
            if is_accepted || self.composer.has_known_word(&program) {
                let cost = self.cost(context, &best.0, &best.1)?;
                let merit = Merit {
                    is_accepted,
                    edges: edges.len(),
                    cost,
                };
                self.composer.keep(draft, program, merit);
            }
        }
        self.offer(context, best.1, level);
        Ok(())
    }

    fn shrink(
        &mut self,
        context: &mut Context,
        best: &mut (Program, Run),
        edges: &[usize],
    ) -> Result<()> {
        for index in (0..best.0.statement_count()).rev() {
            if best.0.statement_count() > 1 {
                let shorter = best.0.without_statement(index);
                self.replace_if_equal(context, best, shorter, edges)?;
            }
        }
        let mut failures = 0;
        let worth = 1 + edges.len().ilog2() as usize;
        while failures < MAX_FAILED_CUTS.min(worth).min(best.0.bulk() / 4)
            && let Some(smaller) = self.composer.simplify(&mut context.random, &best.0)
        {
            failures += usize::from(!self.replace_if_equal(context, best, smaller, edges)?);
        }
        Ok(())
    }

    /// Learns those words of a program that mean something, and credits them with the program's new `edges`. The result
    /// has letters in the place of the rest.
    fn test_words(
        &mut self,
        context: &mut Context,
        best: &mut (Program, Run),
        edges: &[usize],
    ) -> Result<Program> {
        let mut sites = self.composer.sites(&best.0);
        let known = sites.iter().filter(|site| self.composer.is_known(site));
        let mut settled: Vec<Option<u32>> = known.map(|site| site.word).chain([None]).collect();
        sites.retain(|site| {
            let is_open = !settled.contains(&site.word);
            settled.push(site.word);
            is_open
        });
        let words = || {
            sites
                .iter()
                .filter_map(|site| Some((site.position, site.word?)))
        };
        if sites.len() > 1 {
            let plain = words().fold(best.0.clone(), |it, (_, word)| it.renamed(word, None));
            if self.replace_if_equal(context, best, plain, edges)? {
                return Ok(best.0.clone());
            }
        }

        let mut plainer = best.0.clone();
        for (position, word) in words() {
            if self.has_meaning(context, best, word)? {
                self.learn_word(position, word, edges.len());
            } else {
                plainer = plainer.renamed(word, None);
            }
        }
        Ok(plainer)
    }

    /// Notes that a word means something at a position, and led to so many edges.
    pub(super) fn learn_word(&mut self, position: Position, word: u32, edges: usize) {
        if !self.composer.words().has_meant_something(word) {
            self.runs_at_last_word = self.timed_runs;
        }
        self.composer.words_mut().learn(position, word);
        if edges > 0 {
            *self.word_edges.entry(word).or_default() += edges as u64;
        }
    }

    /// Puts another program in the place of `best` if it has the same verdict and all of some edges, and says whether
    /// it did.
    fn replace_if_equal(
        &mut self,
        context: &mut Context,
        best: &mut (Program, Run),
        other: Program,
        edges: &[usize],
    ) -> Result<bool> {
        let run = self.run(context, &other)?;
        self.charge_to_finds();
        let is_equal = self.acceptance.is_clean(&run.hits)
            == self.acceptance.is_clean(&best.1.hits)
            && edges.iter().all(|&edge| has_edge(&run.hits, edge));
        if is_equal {
            *best = (other, run);
        }
        Ok(is_equal)
    }

    /// Whether a program is accepted only with a word, or takes a path of its own with that word.
    fn has_meaning(
        &mut self,
        context: &mut Context,
        (program, run): &(Program, Run),
        word: u32,
    ) -> Result<bool> {
        let is_accepted = self.acceptance.accepts(&run.hits);
        // A keyword in the place of a name is mostly an error of syntax, with a path of its own.
        if self.composer.words().is_keyword(word) && !is_accepted {
            return Ok(false);
        }
        let listed = self.composer.words().listed();
        let others = (0..UNRELATED_WORDS).filter_map(|_| context.random.pick(listed).copied());
        let others =
            others.filter(|&other| other != word && !self.composer.words().is_keyword(other));
        let unrelated: Vec<Program> = others
            .map(|other| program.renamed(word, Some(other)))
            .collect();
        let misspelt = program.with_misspelling(word);
        let mut controls = vec![self.composer.write([&misspelt], None).to_vec()];
        let guard = self.guards.guard();
        let together = unrelated.chunks(if guard.is_some() { UNRELATED_WORDS } else { 1 });
        controls.extend(together.map(|programs| self.composer.write(programs, guard).to_vec()));

        let min_edges = match self.composer.words().is_listed(word) {
            true => MIN_EDGES_OF_WORD,
            false => MIN_EDGES_OF_UNLISTED,
        };
        let mut own: Vec<usize> = run.hits.iter().map(|hit| hit.edge()).collect();
        for (index, control) in controls.into_iter().enumerate() {
            let hits = self.measure(context, &[control])?.remove(0).hits;
            if index == 0 && is_accepted && !hits.is_empty() && !self.acceptance.accepts(&hits) {
                return Ok(true);
            }
            own.retain(|&edge| !has_edge(&hits, edge));
            if hits.is_empty() || own.len() < min_edges {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

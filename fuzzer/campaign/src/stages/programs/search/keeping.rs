//! Keeps a draft that has new edges, shrunk, and learns which of its words mean something.

use pleach_inputs::programs::{Draft, Program, Site};

use super::Search;
use super::runs::Reached;
use crate::context::{Candidate, Context};
use crate::error::Result;
use crate::stages::programs::acceptance::has_edge;

/// Shrinking a program ends once this many cuts have lost its edges.
const MAX_FAILED_CUTS: usize = 4;

/// The fewest edges by which a word that means something differs from any other. A few come of its length or its hash.
const MIN_EDGES_OF_WORD: usize = 10;

/// How many other words a word must differ from. A collision in a hash table also has edges, which one may lack by chance.
const UNRELATED_WORDS: usize = 4;

impl Search {
    /// Keeps a draft if it has new edges, without the statements and words that those edges do not need. A rejected
    /// draft is kept only for a word, since it may lack no more than the right arguments.
    pub(super) fn consider(
        &mut self,
        context: &mut Context,
        draft: &Draft,
        run: Candidate,
    ) -> Result<()> {
        let is_accepted = self.acceptance.is_clean(&run.hits);
        let level = if is_accepted {
            Reached::ByAccepted
        } else {
            Reached::ByAny
        };
        let edges = self.unreached(&run.hits, level);
        if edges.is_empty() {
            return Ok(());
        }
        self.composer.credit(draft);
        let mut best = (draft.program.clone(), run);
        let has_word = self
            .composer
            .sites(&best.0)
            .iter()
            .any(|it| it.word.is_some());
        if is_accepted || has_word {
            self.shrink(context, &mut best, &edges)?;
            let program = self.test_words(context, &best, edges.len())?;
            if is_accepted || self.composer.has_known_word(&program) {
                self.composer.keep(program, is_accepted);
            }
        }
        self.offer(context, best.1, level);
        Ok(())
    }

    fn shrink(
        &mut self,
        context: &mut Context,
        best: &mut (Program, Candidate),
        edges: &[usize],
    ) -> Result<()> {
        for index in (0..best.0.statement_count()).rev() {
            if best.0.statement_count() > 1 {
                let shorter = best.0.without_statement(index);
                self.replace_if_equal(context, best, shorter, edges)?;
            }
        }
        let mut failures = 0;
        while failures < MAX_FAILED_CUTS.min(best.0.bulk() / 3)
            && let Some(smaller) = self.composer.simplify(&mut context.random, &best.0)
        {
            failures += usize::from(!self.replace_if_equal(context, best, smaller, edges)?);
        }
        Ok(())
    }

    /// Learns those words of a program that mean something, and credits them with
    /// `earned` edges. The result has plain names in the place of the rest.
    fn test_words(
        &mut self,
        context: &mut Context,
        (program, run): &(Program, Candidate),
        earned: usize,
    ) -> Result<Program> {
        let mut plainer = program.clone();
        for site in self
            .composer
            .sites(program)
            .into_iter()
            .filter(|site| !site.is_repeated)
        {
            let Some(word) = site
                .word
                .filter(|&word| !self.composer.knows_word(site.position, word))
            else {
                continue;
            };
            if self.has_meaning(context, (program, run), site, word)? {
                self.composer.learn_word(site.position, word);
                self.finds += 1;
                self.runs_at_last_word = self.timed_runs;
                *self.word_edges.entry(word).or_default() += earned as u64;
            } else {
                plainer = plainer.with_word(site, None);
            }
        }
        Ok(plainer)
    }

    /// Puts another program in the place of `best` if it has the same verdict and all of some edges, and says whether
    /// it did.
    fn replace_if_equal(
        &mut self,
        context: &mut Context,
        best: &mut (Program, Candidate),
        other: Program,
        edges: &[usize],
    ) -> Result<bool> {
        let run = self.run(context, &other)?;
        let is_equal = self.acceptance.is_clean(&run.hits)
            == self.acceptance.is_clean(&best.1.hits)
            && edges.iter().all(|&edge| has_edge(&run.hits, edge));
        if is_equal {
            *best = (other, run);
        }
        Ok(is_equal)
    }

    /// Whether a program is accepted only with the word at a site, or takes a path of its own with that word.
    fn has_meaning(
        &mut self,
        context: &mut Context,
        (program, run): (&Program, &Candidate),
        site: Site,
        word: usize,
    ) -> Result<bool> {
        let is_accepted = self.acceptance.accepts(&run.hits);
        // A keyword in the place of a name is mostly an error of syntax, with a path of its own.
        if self.composer.is_keyword(word) && !is_accepted {
            return Ok(false);
        }
        let count = self.composer.words().len();
        let others = (1..=UNRELATED_WORDS).map(|step| word + step * count / (UNRELATED_WORDS + 1));
        let unrelated = others.map(|other| program.with_word(site, Some(other % count)));
        let mut own: Vec<usize> = run.hits.iter().map(|hit| hit.edge()).collect();
        for control in std::iter::once(program.with_misspelling(site)).chain(unrelated) {
            let hits = self.run(context, &control)?.hits;
            if is_accepted && !hits.is_empty() && !self.acceptance.accepts(&hits) {
                return Ok(true);
            }
            own.retain(|&edge| !has_edge(&hits, edge));
            if hits.is_empty() || own.len() < MIN_EDGES_OF_WORD {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

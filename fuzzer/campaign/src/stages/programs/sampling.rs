//! Runs fresh statements and garbage, a few at a time, until their coverage shows how the target accepts an input.

use std::cmp::Reverse;

use pleach_executor::Hit;
use pleach_inputs::programs::{Composer, Draft, Program};
use rustc_hash::{FxHashMap, FxHashSet};

use super::acceptance::{Acceptance, SAMPLES, count, has_edge};
use crate::context::Context;
use crate::error::Result;

/// The number of inputs that are garbage.
const GARBAGE: usize = 24;

/// What is put before a statement to make garbage of it.
const UNBALANCED: [&str; 3] = [") ] } ", "] } ) ", "} ) ] "];

/// How many inputs run at each call. It divides the number of samples, and that of garbage.
const AT_ONCE: usize = 8;

/// How many accepted samples show the errors that come after the last step, and the most runs that are made to get them.
const ENOUGH_ACCEPTED: usize = 80;
const MAX_FURTHER_RUNS: usize = 400;

/// How many samples are tried as a header.
const HEADERS: usize = 4;

/// A header leads to at least one more edge for each so many that the samples have without it.
const EDGES_PER_EDGE_OF_HEADER: usize = 12;

/// How many pairs of samples make each test.
const PAIRS: usize = 8;

#[derive(Default)]
pub(super) struct Sampling {
    /// The garbage without its brackets, and then the samples.
    programs: Vec<Program>,
    hits: Vec<Vec<Hit>>,
}

impl Sampling {
    /// Whether nothing has run yet.
    pub(super) fn is_fresh(&self) -> bool {
        self.hits.is_empty()
    }

    /// Runs a few more inputs, and says whether more are needed.
    pub(super) fn go_on(&mut self, context: &mut Context, composer: &mut Composer) -> Result<bool> {
        let mut texts = Vec::new();
        for index in self.hits.len()..self.hits.len() + AT_ONCE {
            // Garbage begins with a sample of any length, in case the target looks at the length first.
            let count = composer.sample_count();
            let number = index
                .checked_sub(GARBAGE)
                .map_or(index * count / GARBAGE, |at| at * count / SAMPLES);
            let draft = composer.sample(&mut context.random, number);
            let program = draft.map(|draft| draft.program).unwrap_or_default();
            let junk = if index < GARBAGE {
                UNBALANCED[index % UNBALANCED.len()]
            } else {
                ""
            };
            texts.push([junk.as_bytes(), composer.write([&program], None)].concat());
            self.programs.push(program);
        }
        let runs = context.runner.measure(&texts)?;
        self.hits.extend(runs.into_iter().map(|run| run.hits));
        Ok(self.hits.len() < GARBAGE + SAMPLES)
    }

    fn samples(&self) -> &[Vec<Hit>] {
        &self.hits[GARBAGE..]
    }

    /// How the target accepts an input, if coverage shows that. The composer learns whether statements need lines of
    /// their own.
    pub(super) fn conclude(
        &mut self,
        context: &mut Context,
        composer: &mut Composer,
    ) -> Result<Option<Acceptance>> {
        let Some(mut acceptance) = self.last_step(context, composer)? else {
            return Ok(None);
        };
        self.add_accepted(context, composer, &acceptance)?;
        self.learn_lines(context, composer, &acceptance)?;
        for edges in acceptance.shared_edges(self.samples()) {
            if self.is_error(context, composer, &acceptance, &edges)? {
                acceptance.late_failure = edges;
                break;
            }
        }
        Ok(Some(acceptance))
    }

    /// Gives the composer a statement with which every program is to begin, if one lets the other samples cover far more.
    /// A grammar may have such a header as one statement among others. Sampling must then start again.
    pub(super) fn learn_header(
        &self,
        context: &mut Context,
        composer: &mut Composer,
    ) -> Result<bool> {
        let mut runs_with: FxHashMap<usize, usize> = FxHashMap::default();
        (self.hits.iter().flatten()).for_each(|hit| *runs_with.entry(hit.edge()).or_default() += 1);
        // A header leads to edges that few other samples have.
        let rarity = |at: &usize| -> usize {
            let hits = self.samples()[*at].iter();
            hits.map(|hit| SAMPLES / runs_with[&hit.edge()]).sum()
        };
        let mut headers: Vec<usize> = (0..SAMPLES).collect();
        headers.sort_by_cached_key(|at| Reverse(rarity(at)));

        let others = || (0..PAIRS).map(|index| index * SAMPLES / PAIRS);
        let unseen = |runs: Vec<Vec<Hit>>| {
            let edges = runs.iter().flatten().map(|hit| hit.edge());
            edges
                .filter(|edge| !runs_with.contains_key(edge))
                .collect::<FxHashSet<usize>>()
                .len()
        };
        for header in headers.into_iter().take(HEADERS) {
            let before =
                unseen(self.run_joined(context, composer, others().map(|it| [header, it]))?);
            let after =
                unseen(self.run_joined(context, composer, others().map(|it| [it, header]))?);
            if before > 2 * after + runs_with.len() / EDGES_PER_EDGE_OF_HEADER {
                composer.begin_with(&self.programs[GARBAGE + header]);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The hits of each of some sequences of samples.
    fn run_joined<const N: usize>(
        &self,
        context: &mut Context,
        composer: &mut Composer,
        sequences: impl IntoIterator<Item = [usize; N]>,
    ) -> Result<Vec<Vec<Hit>>> {
        let join = |indices: [usize; N]| {
            let programs = indices.map(|at| &self.programs[GARBAGE + at]);
            composer.write(programs, None).to_vec()
        };
        let texts: Vec<Vec<u8>> = sequences.into_iter().map(join).collect();
        let runs = context.runner.measure(&texts)?;
        Ok(runs.into_iter().map(|run| run.hits).collect())
    }

    /// The indices of pairs of samples: one that `is_first`, and one that `is_second`. Those that cover the most are
    /// taken, as they are the least likely to have failed at an earlier step.
    fn pairs(
        &self,
        is_first: impl Fn(&[Hit]) -> bool,
        is_second: impl Fn(&[Hit]) -> bool,
    ) -> Vec<[usize; 2]> {
        let mut all: Vec<usize> = (0..self.samples().len()).collect();
        all.sort_by_key(|&at| Reverse(self.samples()[at].len()));
        let firsts = all.iter().filter(|&&at| is_first(&self.samples()[at]));
        let seconds = all.iter().filter(|&&at| is_second(&self.samples()[at]));
        let pairs = firsts.zip(seconds.cycle().skip(1)).take(PAIRS);
        pairs.map(|(&first, &second)| [first, second]).collect()
    }

    /// A sample that fails a true step makes any sample that it is joined to fail, in either order. A false step only
    /// marks something that one sample has, such as an endless loop.
    fn last_step(
        &self,
        context: &mut Context,
        composer: &mut Composer,
    ) -> Result<Option<Acceptance>> {
        for step in Acceptance::steps(self.samples(), &self.hits[..GARBAGE]) {
            let pairs = self.pairs(|hits| !step.accepts(hits), |hits| step.accepts(hits));
            let orders = pairs
                .into_iter()
                .flat_map(|[one, other]| [[one, other], [other, one]]);
            let runs = self.run_joined(context, composer, orders)?;
            if 4 * runs.iter().filter(|hits| step.accepts(hits)).count() <= runs.len() {
                return Ok(Some(step));
            }
        }
        Ok(None)
    }

    /// Puts accepted drafts in the place of rejected samples, if few samples were accepted.
    fn add_accepted(
        &mut self,
        context: &mut Context,
        composer: &mut Composer,
        acceptance: &Acceptance,
    ) -> Result<()> {
        let mut rejected: Vec<usize> = (GARBAGE..self.hits.len()).collect();
        rejected.retain(|&at| !acceptance.accepts(&self.hits[at]));
        for _ in 0..MAX_FURTHER_RUNS / AT_ONCE {
            if rejected.len() + ENOUGH_ACCEPTED <= SAMPLES {
                break;
            }
            let drafts: Vec<Draft> = (0..AT_ONCE)
                .filter_map(|_| composer.draft(&mut context.random))
                .collect();
            let texts = drafts
                .iter()
                .map(|draft| composer.write([&draft.program], None).to_vec());
            let runs = context.runner.measure(&texts.collect::<Vec<_>>())?;
            for (draft, run) in drafts.into_iter().zip(runs) {
                let is_accepted = acceptance.accepts(&run.hits);
                composer.note_verdict(&draft, is_accepted);
                if let Some(at) = rejected.pop_if(|_| is_accepted) {
                    (self.programs[at], self.hits[at]) = (draft.program, run.hits);
                }
            }
        }
        Ok(())
    }

    /// Many grammars skip the line ends that their language needs.
    fn learn_lines(
        &self,
        context: &mut Context,
        composer: &mut Composer,
        acceptance: &Acceptance,
    ) -> Result<()> {
        let accepts = |hits: &[Hit]| acceptance.accepts(hits);
        let (pairs, mut accepted) = (self.pairs(accepts, accepts), [0; 2]);
        for has_lines in [false, true] {
            composer.break_lines(has_lines);
            let runs = self.run_joined(context, composer, pairs.iter().copied())?;
            accepted[usize::from(has_lines)] = runs.iter().filter(|hits| accepts(hits)).count();
        }
        composer.break_lines(accepted[1] > accepted[0] + 1);
        Ok(())
    }

    /// Whether some edges are those of an error that ends a run. They are then hit no more often if their sample is
    /// repeated, and another sample does more before theirs than after it.
    fn is_error(
        &self,
        context: &mut Context,
        composer: &mut Composer,
        acceptance: &Acceptance,
        edges: &[usize],
    ) -> Result<bool> {
        let has_edges = |hits: &[Hit]| acceptance.accepts(hits) && has_edge(hits, edges[0]);
        let pairs = self.pairs(has_edges, |hits| {
            acceptance.accepts(hits) && !has_edges(hits)
        });
        let repeated = self.run_joined(context, composer, pairs.iter().map(|&[it, _]| [it; 3]))?;
        let is_steady = |(&[sample, _], thrice): (&[usize; 2], &Vec<Hit>)| {
            let counts =
                |&&edge: &&usize| count(thrice, edge) == count(&self.samples()[sample], edge);
            4 * edges.iter().filter(counts).count() >= 3 * edges.len()
        };
        if 2 * pairs
            .iter()
            .zip(&repeated)
            .filter(|&it| is_steady(it))
            .count()
            <= pairs.len()
        {
            return Ok(false);
        }

        let early = self.run_joined(context, composer, pairs.iter().copied())?;
        let late = self.run_joined(
            context,
            composer,
            pairs.iter().map(|&[one, other]| [other, one]),
        )?;
        let hides = |(&[failing, other], runs): (&[usize; 2], (&Vec<Hit>, &Vec<Hit>))| {
            let is_below = |hits: &[Hit], hit: &Hit| count(hits, hit.edge()) < hit.count().into();
            let own = (self.samples()[other].iter())
                .filter(|hit| is_below(&self.samples()[failing], hit));
            let [early, late] =
                [runs.0, runs.1].map(|run| own.clone().filter(|hit| is_below(run, hit)).count());
            early > 2 * late + 2
        };
        let hiding = pairs
            .iter()
            .zip(early.iter().zip(&late))
            .filter(|&it| hides(it));
        Ok(3 * hiding.count() > 2 * pairs.len())
    }
}

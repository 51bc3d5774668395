//! Chooses the next input: a seed, or the most novel of some valid inputs or near misses.
//!
//! Novelty is counted by features that cost nothing to find. Those of a valid input are its productions and its short runs
//! of characters. Those of a near miss are its edit and the place where it leaves the grammar, each in more and less detail.

use std::hash::{BuildHasher, Hash};
use std::sync::Arc;
use std::time::{Duration, Instant};

use pleach_engines::ParseError;
use pleach_executor::lock;
use pleach_grammar::{NodeId, Tree};
use pleach_inputs::slips::{Slip, slip};
use pleach_inputs::steer::Untried;
use pleach_inputs::{IndexedTree, Lengths, Mutation, Random};
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::Shared;
use super::judge::Judged;
use super::letters::Sort;
use crate::context::{GrammarTools, parse_limits};

/// How many counters of features there are. Features that share one only seem less novel.
const COUNTERS: usize = 1 << 22;

/// The most candidates for one input. They may take half as long as its runs do.
const MAX_CANDIDATES: usize = 400;

/// The most inputs of each sort that are kept for mutation, the most of them that have trees, and the most bytes in one.
const MAX_HOSTS: usize = 8_192;
const MAX_TREES: usize = 2_048;
const MAX_HOST_LEN: usize = 1_024;

/// How long most valid inputs may be beyond the shortest, and how long the rare ones may be that nest or repeat a lot.
const USUAL_LEN: usize = 96;
const MAX_LEN: usize = 4_096;

/// What all workers have run.
pub(super) struct Corpus {
    /// The inputs of earlier searches, and the seeds. The last of each is next.
    earlier: Vec<Vec<u8>>,
    seeds: Vec<Vec<u8>>,
    /// How many inputs have had each feature, by its hash.
    counts: Vec<u8>,
    /// The edges and the combinations of verdicts that have been seen, by their hashes.
    behaviours: FxHashSet<u64>,
    /// Inputs that all sides and the grammar accept, and others that behaved in a new way.
    accepted: Vec<Arc<[u8]>>,
    others: Vec<Arc<[u8]>>,
}

impl Corpus {
    pub(super) fn new(earlier: Vec<Vec<u8>>, mut seeds: Vec<Vec<u8>>) -> Self {
        seeds.push(Vec::new());
        seeds.sort_by(|one, other| (other.len(), other).cmp(&(one.len(), one)));
        seeds.dedup();
        Self {
            earlier,
            seeds,
            counts: vec![0; COUNTERS],
            behaviours: FxHashSet::default(),
            accepted: Vec::new(),
            others: Vec::new(),
        }
    }

    fn novelty(&self, features: &[Feature]) -> f32 {
        features
            .iter()
            .map(|&(index, weight)| weight / (1.0 + f32::from(self.counts[index])).powi(3))
            .sum()
    }
}

/// The index of a counter, and how much the feature is worth while it is new.
type Feature = (usize, f32);

fn feature(what: impl Hash, weight: f32) -> Feature {
    (FxBuildHasher.hash_one(what) as usize % COUNTERS, weight)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Family {
    Valid,
    /// Near misses that drop, repeat or move a piece of their host.
    OwnPieces,
    /// Near misses that bring in a word.
    OtherWords,
}

pub(super) struct Proposer<'a> {
    shared: &'a Shared<'a>,
    tools: GrammarTools,
    untried: Option<Untried>,
    words: Vec<Vec<u8>>,
    trees: Vec<Arc<IndexedTree>>,
    /// Whether the last input had a feature that was new.
    was_novel: bool,
    random: Random,
}

impl<'a> Proposer<'a> {
    pub(super) fn new(shared: &'a Shared<'a>, worker: usize) -> Self {
        let (plan, search) = (&shared.syntax.plan, &shared.options.search);
        Self {
            tools: GrammarTools::new(plan.clone(), shared.syntax.parser()),
            untried: Untried::new(plan),
            words: [plan.vocabulary(), search.dictionary.clone()].concat(),
            trees: Vec::new(),
            was_novel: false,
            random: Random::new(search.random_seed, worker as u64),
            shared,
        }
    }

    pub(super) fn tools(&mut self) -> &mut GrammarTools {
        &mut self.tools
    }

    /// The next input, and whether it is from an earlier search. `running` is how long the runs of one input take.
    pub(super) fn next(&mut self, running: Duration) -> (Vec<u8>, bool) {
        let mut corpus = lock(&self.shared.corpus);
        if let Some(input) = corpus.earlier.pop() {
            return (input, true);
        }
        if let Some(seed) = self.random.one_in(2).then(|| corpus.seeds.pop()).flatten() {
            self.was_novel = true;
            return (seed, false);
        }
        // Each family has its turn, since the novelty of one is not comparable with that of another.
        let family =
            [Family::Valid, Family::OwnPieces, Family::OtherWords][if corpus.accepted.is_empty() {
                0
            } else {
                self.random.below(3)
            }];
        drop(corpus);

        let (began, mut best) = (Instant::now(), (f32::MIN, Vec::new(), Vec::new()));
        for count in 0..MAX_CANDIDATES {
            if count > 1 && began.elapsed() > running / 2 {
                break;
            }
            let candidate = match family {
                Family::Valid => self.valid(),
                Family::OwnPieces | Family::OtherWords => {
                    self.near_miss(family == Family::OwnPieces)
                }
            };
            let Some((text, features)) = candidate else {
                continue;
            };
            // A short input has fewer other faults to hide one behind, and costs less to shrink.
            let score = lock(&self.shared.corpus).novelty(&features)
                / (8 + text.len().min(USUAL_LEN)) as f32;
            if score > best.0 {
                best = (score, text, features);
            }
        }
        let (_, text, features) = best;
        let counts = &mut lock(&self.shared.corpus).counts;
        self.was_novel = features.iter().any(|&(index, _)| counts[index] == 0);
        features
            .iter()
            .for_each(|&(index, _)| counts[index] = counts[index].saturating_add(1));
        (text, false)
    }

    /// Keeps the last input for mutation, if it was new in any way.
    pub(super) fn learn(&mut self, text: &[u8], Judged { key, edges }: &Judged) {
        let mut corpus = lock(&self.shared.corpus);
        let known = corpus.behaviours.len();
        corpus
            .behaviours
            .extend(edges.iter().map(|edge| FxBuildHasher.hash_one(edge)));
        corpus
            .behaviours
            .insert(FxBuildHasher.hash_one((&key.verdicts, key.validity)));
        let is_accepted = key.is_valid() && key.is_accepted_by_all() && !key.is_disagreement();
        let is_kept = (corpus.behaviours.len() > known || (is_accepted && self.was_novel))
            && text.len() <= MAX_HOST_LEN;
        let hosts = if is_accepted {
            &mut corpus.accepted
        } else {
            &mut corpus.others
        };
        match hosts.len() {
            _ if !is_kept => return,
            ..MAX_HOSTS => hosts.push(text.into()),
            len => hosts[len / 2 + self.random.below(len / 2)] = text.into(),
        }
        drop(corpus);

        let has_room = key.is_valid() && self.trees.len() < MAX_TREES;
        if let Some(tree) = has_room.then(|| self.tools.tree(text)).flatten() {
            self.untried
                .iter_mut()
                .for_each(|untried| untried.note(tree.tree()));
            if is_accepted {
                self.tools.pool.add(tree.clone());
                self.trees.push(tree);
            }
        }
    }

    fn valid(&mut self) -> Option<(Vec<u8>, Vec<Feature>)> {
        let Self {
            tools:
                GrammarTools {
                    mutator,
                    pool,
                    plan,
                    ..
                },
            random,
            ..
        } = self;
        let max = plan.shortest() + 4 + random.skewed(USUAL_LEN);
        let parent = random
            .pick(&self.trees)
            .zip(random.pick(&self.trees))
            .map(|(one, other)| {
                if one.bytes().len() < other.bytes().len() {
                    one
                } else {
                    other
                }
            });
        let text = match (parent, random.below(64), &mut self.untried) {
            (Some(parent), 0, _) => mutator.mutate(
                random,
                parent,
                pool,
                &[Mutation::Recurse, Mutation::Duplicate],
                MAX_LEN,
            )?,
            (Some(parent), 1..8, Some(untried)) => {
                untried.mutant(mutator, random, parent, MAX_HOST_LEN)?
            }
            (Some(parent), 8..36, _) => {
                let mutation = Mutation::ALL[random.below(Mutation::ALL.len())];
                mutator.mutate(
                    random,
                    parent,
                    pool,
                    &[mutation],
                    parent.bytes().len() + max,
                )?
            }
            // A number out of range, or a date that does not exist, is valid to most grammars.
            (Some(parent), 36..48, _) => &slip(parent.bytes(), Some(&self.words), random).text,
            _ => mutator
                .generator()
                .generate(random, Lengths { min: 0, max })
                .ok()?,
        };
        let text = text.to_vec();
        self.tools.parser.set_limits(parse_limits(text.len()));
        let tree = self.tools.parser.parse(&text).ok()?;
        Some((text, self.of_valid(&tree)))
    }

    fn of_valid(&self, tree: &Tree) -> Vec<Feature> {
        let letters = Vec::from_iter(self.shared.letters.of(tree.bytes()));
        let classes = Vec::from_iter(
            [None]
                .into_iter()
                .chain(letters.iter().map(|it| Some((it.sort, it.class))))
                .chain([None]),
        );
        let mut features = Vec::new();
        for (len, weight) in [(1, 16.0), (2, 2.0), (3, 0.25), (4, 0.03)] {
            features.extend(classes.windows(len).map(|run| feature(run, weight)));
        }
        let runs = letters.chunk_by(|one, next| one.sort == next.sort);
        features.extend(runs.map(|run| feature(("run", run[0].sort, run.len().ilog2()), 8.0)));
        features.push(feature(
            ("length", tree.bytes().len().checked_ilog2()),
            16.0,
        ));

        // Equal siblings and cousins, such as two keys, are a case of their own.
        let mut texts = FxHashSet::default();
        for (id, node) in tree
            .nodes()
            .iter()
            .enumerate()
            .map(|(index, node)| (NodeId::new(index), node))
        {
            features.extend(
                tree.children(id)
                    .map(|child| feature((node.label(), tree[child].label()), 4.0)),
            );
            let first = tree
                .children(id)
                .next()
                .map(|child| tree.text(child))
                .filter(|text| !text.is_empty());
            let is_repeated = first.is_some_and(|text| !texts.insert((node.label(), text)));
            features.extend(is_repeated.then(|| feature(("repeated", node.label()), 16.0)));
        }
        features.sort_unstable_by_key(|&(index, _)| index);
        features.dedup_by_key(|&mut (index, _)| index);
        features
    }

    fn near_miss(&mut self, is_from_text: bool) -> Option<(Vec<u8>, Vec<Feature>)> {
        let corpus = lock(&self.shared.corpus);
        let hosts = if self.random.one_in(8) {
            &corpus.others
        } else {
            &corpus.accepted
        };
        let host = [(); 3]
            .map(|()| self.random.pick(hosts))
            .into_iter()
            .flatten()
            .min_by_key(|host| host.len())?
            .clone();
        drop(corpus);

        let Slip {
            text,
            written,
            removed,
        } = slip(
            &host,
            (!is_from_text).then_some(&self.words),
            &mut self.random,
        );
        self.tools.parser.set_limits(parse_limits(text.len()));
        let Err(ParseError::Rejected(rejection)) = self.tools.parser.parse(&text) else {
            return None;
        };

        let offset = rejection.offset.min(text.len());
        let letters = &self.shared.letters;
        let before = |at: usize| {
            letters
                .of(&text[at.saturating_sub(4)..at])
                .last()
                .map(|it| it.sort)
        };
        let after = |at: usize| letters.of(&text[at..]).next().map(|it| it.sort);
        // A word from elsewhere stands for itself, and a piece of the host for all that have its shape.
        let new = match is_from_text {
            true => FxBuildHasher.hash_one(letters.shape(&text[written.clone()])),
            false => FxBuildHasher.hash_one(&text[written.clone()]),
        };
        let (old, left, right) = (
            letters.shape(&host[removed]),
            before(written.start),
            after(written.end),
        );
        let size = if is_from_text {
            old.len().max(written.len())
        } else {
            old.chunk_by(|one, next| one == next).count()
        };
        // A mark that no format uses is seldom what a parser tolerates.
        let is_any_mark = !is_from_text
            && written.len() == 1
            && text[written.start].is_ascii_graphic()
            && !self.words.contains(&text[written.clone()].to_vec());
        let weight = if is_any_mark { 0.25 } else { 1.0 } / size.max(1).pow(2) as f32;
        let is_whole = |side: Option<_>| {
            side.is_none_or(|sort| matches!(sort, Sort::Mark(_) | Sort::Space | Sort::LineEnd))
        };
        // Most of what is tolerated stands in the place of a whole word, or between two tokens.
        let place = match old.first() {
            Some(Sort::Digit | Sort::Letter) if is_whole(left) && is_whole(right) => Some(true),
            None if is_whole(left) || is_whole(right) => Some(false),
            _ => None,
        };
        let features = vec![
            feature(
                ("word", new, place),
                match place {
                    Some(true) => 64.0 * weight,
                    Some(false) => 24.0 * weight,
                    None => 0.0,
                },
            ),
            feature(
                ("fault", is_from_text, before(offset), after(offset)),
                if is_from_text { 32.0 } else { 2.0 } * weight,
            ),
            feature(
                ("edit", new, old.first(), is_whole(left), is_whole(right)),
                8.0 * weight,
            ),
            feature(("left", new, old.first(), left), 2.0 * weight),
            feature(("right", new, old.first(), right), 2.0 * weight),
            feature(("both", new, &old, left, right), weight),
        ];
        Some((text, features))
    }
}

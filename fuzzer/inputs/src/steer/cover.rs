//! A small set of inputs that has all the [`Paths`] of a grammar.
//!
//! Each input comes from a partial derivation into which the ways to many paths are packed. A path
//! counts only if the parser's tree of the input has that path. Missing paths are tried again in later
//! rounds, by other ways and in other surroundings. At the end, inputs that add no path are dropped.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use pleach_grammar::analysis::cheapest;
use pleach_grammar::{Symbol, TerminalId};

use super::pack::Pack;
use super::paths::{EdgeId, PathId, Paths};
use super::ways::{Spanning, Ways};
use crate::{GenerateError, Generator, Lengths, Random};

/// The most rounds, and how many rounds in a row may cover no new path.
const MAX_ROUNDS: usize = 64;
const MAX_BARREN_ROUNDS: usize = 8;

/// Once `MAX_BARREN_TRIES` paths have been tried with no new path covered, `MIN_BARREN_ROUNDS` such
/// rounds end the search.
const MAX_BARREN_TRIES: usize = 20_000;
const MIN_BARREN_ROUNDS: usize = 2;

/// The search goes on until at least this many paths were tried in vain, since so few tries cost next
/// to nothing.
const MIN_BARREN_TRIES: usize = 400;

/// A partial derivation is full when this many groups of paths in a row do not fit in it.
const MAX_REFUSALS: usize = 32;

/// The most spare bytes for each free node, in later rounds.
const MAX_ROOM: usize = 16;

/// Why no input has a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Missed {
    /// The path needs a rule that can never finish, or a token that the lexer never makes.
    Impossible,
    /// The path needs an alternative of weight 0.
    WeightZero,
    /// Every input that has the path is too long.
    TooLong,
    /// The search gave up. Ordered choice, a condition or the lexer may rule the path out.
    NotFound,
}

/// One input of a [`Cover`].
#[derive(Debug)]
pub struct Covering {
    /// The input.
    pub input: Vec<u8>,
    /// How many paths this input has that the earlier inputs lack.
    pub new_paths: usize,
}

/// A set of inputs, and the paths that the inputs lack.
#[derive(Debug)]
pub struct Cover {
    /// The inputs. An input that adds more paths comes earlier.
    pub inputs: Vec<Covering>,
    /// How many of the paths are only in an ambiguous input, in a tree other than the parser's.
    pub in_other_trees: usize,
    /// The paths that no input has.
    pub missed: Vec<(PathId, Missed)>,
    /// The lengths that were allowed.
    pub lengths: Lengths,
}

/// Covers all paths but those that are `known`. The generator must be of the same grammar. With no
/// `max_len`, inputs may be as long as the paths need.
pub fn cover(
    paths: &Paths,
    generator: &mut Generator,
    random: &mut Random,
    (min_len, max_len): (Option<usize>, Option<usize>),
    known: &[PathId],
) -> Result<Cover, GenerateError> {
    let (plan, ways) = (&paths.plan, Ways::new(paths));
    let shortest = ways.spanning(paths, None);
    let all = 0..paths.count() as PathId;
    let needs = |path| shortest.extra(path).map(|extra| plan.shortest() + extra);
    let longest = all.clone().filter_map(needs).max().max(min_len);
    let lengths = Lengths {
        min: min_len.unwrap_or(0),
        max: Lengths::or_default(plan, longest, max_len).max,
    };

    generator.feasible(lengths)?;

    let mut search = Search {
        paths,
        ways: &ways,
        shortest: &shortest,
        varied: None,
        generator,
        random,
        lengths,
        pack: Pack::default(),
        shown: vec![false; paths.count()],
        meant: vec![false; paths.count()],
        found: Vec::new(),
    };
    (known.iter()).for_each(|&path| search.shown[path as usize] = true);
    let fits = |&path: &PathId| needs(path).is_some_and(|len| len <= lengths.max);
    search.run(all.clone().filter(fits).collect());

    let Search {
        shown,
        meant,
        mut found,
        ..
    } = search;
    let is_possible = possible(paths);
    let lacking = all.filter(|&path| !shown[path as usize]);
    let (others, missed): (Vec<_>, Vec<_>) = lacking.partition(|&path| meant[path as usize]);
    let why = |path: PathId| match needs(path) {
        None if is_possible[path as usize] => Missed::WeightZero,
        None => Missed::Impossible,
        Some(len) if len > lengths.max => Missed::TooLong,
        Some(_) => Missed::NotFound,
    };

    for each in &mut found {
        let unshown = each.meant.drain(..).filter(|&path| !shown[path as usize]);
        each.shown.extend(unshown);
        each.shown.retain(|path| known.binary_search(path).is_err());
    }
    Ok(Cover {
        inputs: fewest(found, paths.count()),
        in_other_trees: others.len(),
        missed: missed.into_iter().map(|path| (path, why(path))).collect(),
        lengths,
    })
}

/// A generated input. `shown` has the paths of the parser's tree, and `meant` has the other paths of
/// the derivation that made the input.
struct Found {
    input: Vec<u8>,
    shown: Vec<PathId>,
    meant: Vec<PathId>,
}

struct Search<'a> {
    paths: &'a Paths,
    ways: &'a Ways,
    shortest: &'a Spanning,
    /// The randomly varied ways that each round after the first uses.
    varied: Option<Spanning>,
    generator: &'a mut Generator,
    random: &'a mut Random,
    lengths: Lengths,
    pack: Pack,
    shown: Vec<bool>,
    meant: Vec<bool>,
    found: Vec<Found>,
}

impl Search<'_> {
    fn run(&mut self, mut wanted: Vec<PathId>) {
        let (mut barren_rounds, mut barren_tries) = (0, 0);
        for round in 0..MAX_ROUNDS {
            let before = wanted.len();
            wanted.retain(|&path| !self.shown[path as usize]);
            (barren_rounds, barren_tries) = match wanted.len() {
                left if left < before || round == 0 => (0, 0),
                left => (barren_rounds + 1, barren_tries + left),
            };
            let is_hopeless = match barren_tries {
                ..MIN_BARREN_TRIES => false,
                MIN_BARREN_TRIES..MAX_BARREN_TRIES => barren_rounds >= MAX_BARREN_ROUNDS,
                _ => barren_rounds >= MIN_BARREN_ROUNDS,
            };
            if wanted.is_empty() || is_hopeless {
                return;
            }
            if round > 0 {
                self.varied = Some(self.ways.spanning(self.paths, Some(self.random)));
            }
            self.round(&wanted, (2 * round).min(MAX_ROOM));
        }
    }

    /// Tries each path once, the deepest first. Paths that begin alike are grouped, as they often fit
    /// in one list.
    fn round(&mut self, wanted: &[PathId], room: usize) {
        let state = |path| (self.shortest.edge(path)).map(|it| self.paths.edges[it as usize].from);
        let groups = wanted.chunk_by(|&first, &second| state(first) == state(second));
        let mut groups: VecDeque<Vec<PathId>> = groups.rev().map(<[_]>::to_vec).collect();

        // One path that cannot be written fails a whole partial derivation, so after a failure fewer
        // paths are packed.
        let mut most = usize::MAX;
        while !groups.is_empty() {
            let goals = self.fill_partial(&mut groups, most, room);
            if goals.is_empty() {
                continue;
            }
            if self.write(room) {
                most = most.saturating_add(most / 2 + 1);
            } else if goals.len() > 1 {
                most = goals.len() / 2;
                groups.push_front(goals.into_iter().rev().collect());
            }
        }
    }

    /// Moves up to `most` paths out of the groups and into a new partial derivation, and returns those
    /// paths.
    fn fill_partial(
        &mut self,
        groups: &mut VecDeque<Vec<PathId>>,
        most: usize,
        room: usize,
    ) -> Vec<PathId> {
        (self.pack).reset(self.paths, self.generator.partial(), Paths::ROOT);
        // Part of the length is held back for separators and free nodes.
        let needs_gaps = self.paths.plan.grammar.has_lexer();
        let budget = self.lengths.max / 8 * if needs_gaps { 6 } else { 7 } / (1 + room / 4);

        let (mut goals, mut refusals) = (Vec::new(), 0);
        for _ in 0..groups.len() {
            let Some(mut group) = groups.pop_front() else {
                break;
            };
            refusals += 1;
            while let Some(&path) = group.last().filter(|_| goals.len() < most) {
                if !self.shown[path as usize] {
                    if !self.add_path(path, goals.is_empty(), budget) {
                        break;
                    }
                    goals.push(path);
                    refusals = 0;
                }
                group.pop();
            }
            match group.len() {
                0 => refusals = 0,
                _ if goals.len() == most => groups.push_front(group),
                _ => groups.push_back(group),
            }
            if goals.len() == most || refusals == MAX_REFUSALS {
                break;
            }
        }
        goals
    }

    /// Adds a way to `path` to the partial derivation, if some way fits in `budget` bytes. The first
    /// path is always added.
    fn add_path(&mut self, path: PathId, is_first: bool, budget: usize) -> bool {
        if self.pack.paths.contains(&path) {
            return true;
        }
        let (paths, pack, partial) = (self.paths, &self.pack, self.generator.partial());
        let can_begin = |edge| pack.can_begin(paths, edge);
        let from_root = |ways: &Spanning| ways.way(paths, ways.edge(path)?, can_begin);
        let fits = |way: &Vec<EdgeId>| partial.least() + self.ways.extra(way) <= budget;

        let way = if is_first {
            let varied = self.varied.as_ref().and_then(from_root);
            varied.filter(fits).or_else(|| from_root(self.shortest))
        } else {
            let ways = self.varied.as_ref().unwrap_or(self.shortest);
            let vary = self.varied.is_some().then_some(&mut *self.random);
            let near = (ways.edge(path)).and_then(|it| self.ways.near(paths, it, vary, can_begin));
            near.or_else(|| from_root(ways)).filter(fits)
        };
        way.map(|way| self.pack.add(paths, partial, &way)).is_some()
    }

    /// Completes the partial derivation, and keeps the input if it adds a path. Returns false if no
    /// input could be written.
    fn write(&mut self, room: usize) -> bool {
        let is_written = self.generator.follow(self.random, self.lengths, room);
        let Some(tree) = is_written.then(|| self.generator.tree()).flatten() else {
            return false;
        };
        let shown = self.paths.of_tree(&tree);
        // In a grammar with conditions, an input may be valid although the derivation that made the
        // input is not.
        let is_tree = !self.paths.plan.needs_parser;
        let meant = self.pack.paths.iter().copied();
        let meant: Vec<PathId> = meant
            .filter(|path| is_tree && shown.binary_search(path).is_err())
            .filter(|&path| !self.shown[path as usize])
            .collect();

        if mark(&mut self.shown, &shown) + mark(&mut self.meant, &meant) > 0 {
            self.found.push(Found {
                input: tree.bytes().to_vec(),
                shown,
                meant,
            });
        }
        true
    }
}

/// Marks `paths`, and returns how many of them were not marked before.
fn mark(marks: &mut [bool], paths: &[PathId]) -> usize {
    let is_new = |path: &&PathId| !std::mem::replace(&mut marks[**path as usize], true);
    paths.iter().filter(is_new).count()
}

/// Greedy set cover: picks inputs until all shown paths are covered, then drops the inputs that later
/// picks made redundant.
fn fewest(mut found: Vec<Found>, path_count: usize) -> Vec<Covering> {
    let gains = found.iter().enumerate();
    let mut queue: BinaryHeap<_> = gains
        .map(|(index, each)| (each.shown.len(), Reverse(index)))
        .collect();
    let (mut holders, mut picked) = (vec![0u32; path_count], Vec::new());
    while let Some((promised, Reverse(index))) = queue.pop() {
        let paths = found[index].shown.iter().map(|&path| path as usize);
        match paths.clone().filter(|&path| holders[path] == 0).count() {
            0 => {}
            gain if gain < promised => queue.push((gain, Reverse(index))),
            _ => {
                paths.for_each(|path| holders[path] += 1);
                picked.push(index);
            }
        }
    }

    picked.retain(|&index| {
        let paths = found[index].shown.iter().map(|&path| path as usize);
        let is_needed = paths.clone().any(|path| holders[path] == 1);
        if !is_needed {
            paths.for_each(|path| holders[path] -= 1);
        }
        is_needed
    });
    let mut seen = vec![false; path_count];
    let covering = |index: usize| Covering {
        new_paths: mark(&mut seen, &found[index].shown),
        input: std::mem::take(&mut found[index].input),
    };
    picked.into_iter().map(covering).collect()
}

/// For each path, whether some derivation has the path when weights are ignored.
fn possible(paths: &Paths) -> Vec<bool> {
    let plan = &paths.plan;
    let is_spelt = |it: TerminalId| plan.lengths.of(Symbol::Terminal(it)).is_possible();
    let rules = cheapest(&plan.grammar, |it| is_spelt(it).then_some(1), |_| true);
    let finishes = |symbol: &Symbol| match *symbol {
        Symbol::Rule(rule) => rules[rule.index()].is_some(),
        Symbol::Terminal(terminal) => is_spelt(terminal),
    };
    let productions = plan.grammar.productions();
    let finishing: Vec<bool> = productions
        .map(|(_, production)| production.symbols.iter().all(finishes))
        .collect();

    let (mut possible, mut seen) = (vec![false; paths.count()], vec![false; paths.state_count()]);
    let mut pending = vec![Paths::ROOT];
    while let Some(state) = pending.pop() {
        if std::mem::replace(&mut seen[state as usize], true) {
            continue;
        }
        for id in paths.edges_from(state) {
            let (edge, step) = (paths.edges[id as usize], paths.move_of(id));
            if step.production.is_none_or(|it| finishing[it.index()])
                && step.symbol.iter().all(finishes)
            {
                (edge.path.iter()).for_each(|&path| possible[path as usize] = true);
                pending.extend(edge.to);
            }
        }
    }
    possible
}

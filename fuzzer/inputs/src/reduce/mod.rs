//! Makes an input smaller while it keeps some property, such as a crash or a piece of coverage.
//!
//! Each pass proposes candidates in a fixed order, and continues from the first candidate that keeps
//! the property. A predicate gets the candidates in batches, so that it can save round trips or use
//! many workers. The result does not depend on the batches' sizes.
//!
//! The passes on trees follow Perses (Sun et al., 2018), with lists halved by weight (Zhou et al.,
//! 2025). The passes that change names and leave the grammar follow Vulcan (Xu et al., 2023).

mod brackets;
mod cuts;
mod names;
mod pieces;
mod search;
mod swaps;
mod tree;

use std::ops::Range;

use pleach_engines::Parser;

use crate::edit::{self, Edit};
use crate::{IndexedTree, Mutator, Plan, Random};
use cuts::Cuts;
use search::Search;

/// A predicate's answer for a batch of candidates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The index of the first candidate that keeps the property.
    Keeps(usize),
    /// No candidate keeps the property.
    Loses,
    /// Stop reducing, and return the smallest input so far.
    Stop,
}

/// Says which candidate of a batch is the first to keep the property.
pub type Predicate<'a> = dyn FnMut(&[Vec<u8>]) -> Verdict + 'a;

/// One quick pass over a seed's tree, which stays within the grammar and parses nothing. Returns a
/// smaller input, or `None` if no candidate was kept.
pub fn by_tree(
    mutator: &mut Mutator,
    seed: &IndexedTree,
    predicate: &mut Predicate,
) -> Option<Vec<u8>> {
    let mut search = Search::new(seed.bytes().to_vec(), 1, predicate);
    let mut kept = Vec::new();
    let prunings = tree::prunings(&mutator.plan, seed).skipping_likely_losses();
    cut_tree(&mut search, mutator, seed, prunings, &mut kept);
    if !search.has_stopped() {
        let hoists = tree::hoists(&mutator.plan, seed, &kept);
        cut_tree(&mut search, mutator, seed, hoists, &mut kept);
    }
    (!kept.is_empty()).then(|| search.finish())
}

/// One quick pass that deletes runs of bytes, for an input that has no tree.
pub fn by_bytes(input: Vec<u8>, predicate: &mut Predicate) -> Vec<u8> {
    const MAX_PIECES: usize = 32;
    let step = input.len().div_ceil(MAX_PIECES).max(1);
    let starts = (0..input.len()).step_by(step).collect();
    let mut search = Search::new(input, 1, predicate);
    pieces::remove(&mut search, starts, 1, &mut |_, _, _| true);
    search.finish()
}

/// Runs every pass until no pass changes anything. Each batch has a candidate for each of the
/// predicate's `workers`.
pub fn fully(
    input: Vec<u8>,
    grammar: Option<(&mut Parser, &mut Mutator)>,
    workers: usize,
    predicate: &mut Predicate,
) -> Vec<u8> {
    // Constraints that hold in the input hold in every candidate, whichever pass has made it.
    let parser = grammar
        .as_ref()
        .filter(|(parser, _)| parser.grammar().constraints().is_some());
    let mut parser = parser.map(|(parser, _)| Parser::clone(parser));
    parser.take_if(|parser| parser.parse(&input).is_err());
    let predicate = &mut |batch: &[Vec<u8>]| match &mut parser {
        Some(parser) => ask_about_valid(parser, batch, predicate),
        None => predicate(batch),
    };

    let mut reducer = Reducer {
        search: Search::new(input, workers, predicate),
        grammar,
        parsed: None,
    };
    // A change that has lost is not proposed again until every other change has been tried.
    loop {
        while reducer.sweep() {}
        reducer.search.retry_losses(true);
        if !reducer.sweep() {
            return reducer.search.finish();
        }
    }
}

/// Asks a predicate about only the candidates that a parser accepts.
fn ask_about_valid(parser: &mut Parser, batch: &[Vec<u8>], predicate: &mut Predicate) -> Verdict {
    let valid = batch
        .iter()
        .enumerate()
        .filter(|(_, candidate)| parser.parse(candidate).is_ok());
    let (positions, valid): (Vec<usize>, Vec<Vec<u8>>) = valid
        .map(|(position, each)| (position, each.clone()))
        .unzip();
    match if valid.is_empty() {
        Verdict::Loses
    } else {
        predicate(&valid)
    } {
        Verdict::Keeps(index) => Verdict::Keeps(positions[index]),
        other => other,
    }
}

/// The most bytes of an input whose candidates are all filtered. Parsing a longer input may well cost
/// more than running the target.
const MAX_FILTERED_LEN: usize = 4096;

/// Tells whether a candidate is as well-formed as the input: valid if the input is valid, and otherwise
/// with brackets as balanced.
type Filter<'a> = dyn FnMut(&[u8]) -> bool + 'a;

#[derive(Clone, Copy)]
enum Pass {
    /// Tries the cuts that a function finds in the tree, if the input has a tree.
    Tree(fn(&Plan, &IndexedTree) -> Cuts),
    /// Deletes any run of tokens without which the input still parses.
    Phrases,
    /// Tries the cuts that a function finds in the text, if those cuts leave the text well-formed.
    Text(fn(&[u8]) -> Cuts),
    /// As [`Pass::Text`], but also tries cuts that leave the text ill-formed.
    Blind(fn(&[u8]) -> Cuts),
    /// Runs a function, which is given a filter for well-formed candidates.
    Filtered(fn(&mut Search, &mut Filter)),
}

/// The passes, in tiers. A pass of a later tier takes more runs for each byte that it saves.
const TIERS: [&[Pass]; 4] = [
    &[
        Pass::Tree(|plan, seed| {
            let text = seed.tree().bytes();
            let is_in_name = |range: &Range<usize>| {
                let range = seed.locate(range.clone());
                names::splits_name(text, &range) || names::is_name(&text[range])
            };
            tree::prunings(plan, seed)
                .skipping_likely_losses()
                .excluding(is_in_name)
        }),
        Pass::Tree(tree::gaps),
        Pass::Tree(|plan, seed| tree::hoists(plan, seed, &[])),
    ],
    &[
        Pass::Text(brackets::items),
        Pass::Text(brackets::hoists),
        Pass::Text(brackets::spaces),
        Pass::Filtered(names::change_if_few),
    ],
    &[
        Pass::Tree(|plan, seed| {
            tree::prunings(plan, seed).excluding(|range| {
                names::splits_name(seed.tree().bytes(), &seed.locate(range.clone()))
            })
        }),
        Pass::Tree(swaps::endings),
    ],
    &[
        Pass::Tree(swaps::moves),
        Pass::Tree(swaps::alternatives),
        Pass::Phrases,
        Pass::Blind(brackets::items),
        Pass::Blind(brackets::hoists),
        Pass::Filtered(pieces::remove_words),
        Pass::Filtered(names::change),
        Pass::Filtered(pieces::remove_characters),
        Pass::Filtered(pieces::remove_bytes),
    ],
];

struct Reducer<'a, 'b> {
    search: Search<'a, 'b>,
    grammar: Option<(&'a mut Parser, &'a mut Mutator)>,
    /// The count of changes when the input was last parsed, and its tree if the parser's limits allowed.
    parsed: Option<(usize, Option<IndexedTree>)>,
}

impl Reducer<'_, '_> {
    /// Runs the tiers until one tier changes the input, and returns whether any did.
    fn sweep(&mut self) -> bool {
        let before = self.search.changes();
        TIERS.iter().any(|tier| {
            for &pass in *tier {
                if !self.search.has_stopped() {
                    self.run(pass);
                }
                if self.search.changes() > before {
                    self.search.retry_losses(false);
                }
            }
            self.search.changes() > before
        })
    }

    fn run(&mut self, pass: Pass) {
        let Self {
            search,
            grammar,
            parsed,
        } = self;
        let (parser, tree) = match grammar {
            Some((parser, mutator)) => {
                parsed.take_if(|(when, _)| *when != search.changes());
                let (_, seed) = parsed.get_or_insert_with(|| {
                    let tree = parser.salvage(search.best()).ok();
                    (search.changes(), tree.map(|tree| mutator.index(tree)))
                });
                (Some(parser), seed.as_ref().map(|seed| (mutator, seed)))
            }
            None => (None, None),
        };

        // While the input is in the grammar, the parser turns down candidates at no cost in runs.
        let is_valid = tree
            .as_ref()
            .is_some_and(|(_, seed)| seed.tree().flaws().is_empty());
        let mut parser = parser.filter(|_| is_valid);
        let balance = brackets::Balance::of(search.best());
        let is_well_formed = &mut |text: &[u8]| match &mut parser {
            Some(parser) => parser.parse(text).is_ok(),
            None => balance.holds_in(text),
        };

        match (pass, tree) {
            (Pass::Tree(find), Some((mutator, seed))) => {
                let cuts = find(&mutator.plan, seed);
                cut_tree(search, mutator, seed, cuts, &mut Vec::new());
            }
            (Pass::Phrases, Some((mutator, seed))) if is_valid => {
                pieces::remove_phrases(
                    search,
                    tree::token_starts(&mutator.plan, seed),
                    is_well_formed,
                );
            }
            (Pass::Tree(_) | Pass::Phrases, _) => {}
            (Pass::Text(find), _) => cut_text(search, find(search.best()), is_well_formed),
            (Pass::Blind(find), _) => cut_text(search, find(search.best()), &mut |_| true),
            (Pass::Filtered(run), _) => run(search, is_well_formed),
        }
    }
}

/// Tries cuts on a seed, on top of the edits that were `kept` before. The writer keeps tokens apart at
/// each seam.
fn cut_tree(
    search: &mut Search,
    mutator: &mut Mutator,
    seed: &IndexedTree,
    cuts: Cuts,
    kept: &mut Vec<Edit>,
) {
    let (generator, random) = (&mut mutator.generator, &mut Random::new(0, 0));
    generator.writer().checking = false;
    generator.restoring().max_len = seed.bytes().len();
    let text = (seed.tree().bytes(), |range| seed.locate(range));
    cuts.try_all(search, text, kept, |edits| {
        edit::apply(generator, random, (seed, None), edits.iter().copied())
            .then(|| generator.writer().bytes.clone())
    });
}

/// Tries cuts that only delete, on the best input so far.
fn cut_text(search: &mut Search, cuts: Cuts, is_well_formed: &mut Filter) {
    let text = search.best().to_vec();
    cuts.try_all(search, (&text, |range| range), &mut Vec::new(), |edits| {
        let ranges = edits
            .iter()
            .map(|edit| edit.start as usize..edit.end as usize);
        Some(replace(&text, ranges, b""))
            .filter(|it| text.len() > MAX_FILTERED_LEN || is_well_formed(it))
    });
}

/// A copy of `text` with each of `ranges` replaced by `with`. The ranges are in order.
fn replace(text: &[u8], ranges: impl IntoIterator<Item = Range<usize>>, with: &[u8]) -> Vec<u8> {
    let (mut result, mut done) = (Vec::with_capacity(text.len()), 0);
    for range in ranges {
        result.extend_from_slice(&text[done..range.start]);
        result.extend_from_slice(with);
        done = range.end;
    }
    result.extend_from_slice(&text[done..]);
    result
}

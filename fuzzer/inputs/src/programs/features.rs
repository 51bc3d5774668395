//! What a program has that its verdict may depend on, and the tally of verdicts for each such feature.
//!
//! A feature is a kind of subtree in a slot of a production, or a source of names at a position.

use std::hash::{BuildHasher, Hash};
use std::ops::Range;

use pleach_grammar::{Grammar, ProductionId, Symbol};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::edit::Edit;
use super::naming::Site;
use super::parents::Merit;
use super::program::{Content, Name, Node, Program};
use super::words::Words;

/// What is left of a feature's counts after one more draft, where counts fade.
pub(super) const FADE: f32 = 0.9997;

/// The hash of a feature.
pub(super) type Feature = u64;

/// The feature of the drafts that have no parent.
pub(super) const OF_FRESH: Feature = 1;

/// A place in the grammar where a name stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Position {
    /// The hash of the production and of the index in it.
    slot: u64,
    /// The symbol at that index. Positions with the same symbol are likely to take the same names.
    symbol: Symbol,
}

/// Where a name comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    /// The name is new to the program.
    New,
    /// The name first stood at this position, in the same statement or in an earlier one.
    Earlier { first: Position, is_local: bool },
    /// The name is a word of the target.
    Word,
}

/// A name in a program.
#[derive(Clone, Copy, Debug)]
pub(super) struct Occurrence {
    pub(super) node: usize,
    pub(super) position: Position,
    /// The node at which the name's statement starts.
    pub(super) statement: usize,
}

fn hash(value: impl Hash) -> u64 {
    FxBuildHasher.hash_one(value)
}

/// The hash of what a node is, apart from its text and its children.
fn label(node: &Node) -> u64 {
    match node.content {
        Content::Production(production) => hash((0, production)),
        _ => hash((1, node.symbol)),
    }
}

/// The hash of the place of a node's child. All the items of a list have one slot.
fn slot(parent: &Node, child: usize) -> u64 {
    hash((
        label(parent),
        if parent.content == Content::List {
            0
        } else {
            child
        },
    ))
}

/// The names of a program, in order. `is_name` says for each symbol whether it stands for one name.
pub(super) fn occurrences(
    grammar: &Grammar,
    is_name: &[bool],
    program: &Program,
) -> Vec<Occurrence> {
    let (nodes, mut found) = (&program.nodes, Vec::new());
    for statement in program.statements() {
        for parent in statement.clone() {
            if is_name[grammar.symbol_index(nodes[parent].symbol)] {
                continue;
            }
            for (index, child) in program.children(parent).enumerate() {
                let symbol = nodes[child.start].symbol;
                let names = child.take_while(|_| is_name[grammar.symbol_index(symbol)]);
                found.extend(
                    names
                        .filter(|&node| nodes[node].name().is_some())
                        .map(|node| {
                            let slot = slot(&nodes[parent], index);
                            Occurrence {
                                node,
                                position: Position { slot, symbol },
                                statement: statement.start,
                            }
                        }),
                );
            }
        }
    }
    found.sort_unstable_by_key(|each| each.node);
    found
}

/// The source of a name at an occurrence, given the occurrences before that one.
pub(super) fn source(
    program: &Program,
    before: &[Occurrence],
    at: Occurrence,
    name: Name,
) -> Source {
    let first = before
        .iter()
        .find(|each| program.nodes[each.node].name() == Some(name));
    match (name, first) {
        (Name::Word(_), _) => Source::Word,
        (_, None) => Source::New,
        (_, Some(first)) => Source::Earlier {
            first: first.position,
            is_local: first.statement == at.statement,
        },
    }
}

/// The feature of a source at a position, and the coarser feature that knows only the positions' symbols.
pub(super) fn of_name(position: Position, source: Source) -> [Feature; 2] {
    match source {
        Source::New => [hash((2, position)), hash((3, position.symbol))],
        Source::Word => [hash((4, position)), hash((5, position.symbol))],
        Source::Earlier { first, is_local } => [
            hash((6, position, first, is_local)),
            hash((7, position.symbol, first.symbol, is_local)),
        ],
    }
}

/// The hash of the kinds of token among some nodes, and of the words among them.
pub(super) fn outline(nodes: &[Node]) -> u64 {
    let tokens = nodes.iter().filter(|node| node.is_token());
    tokens.fold(0, |before, node| match node.name() {
        Some(Name::Word(word)) => hash((before, word)),
        _ => hash((before, node.symbol)),
    })
}

/// The feature of a production, wherever it stands.
pub(super) fn of_production(production: ProductionId) -> Feature {
    hash((10, production))
}

/// The feature of the drafts that begin with an edit of a program with some topic, or with any topic if that is 0.
pub(super) fn of_edit(edit: Edit, topic: Feature) -> Feature {
    hash((11, edit, topic))
}

/// The features of a kept program's verdict and word, of its number of new edges, and of its size.
pub(super) fn of_classes(has_word: bool, merit: Merit, bulk: usize) -> [Feature; 3] {
    let magnitude = |count: usize| (count + 1).ilog2().min(5);
    [
        hash((15, has_word, merit.is_accepted)),
        hash((16, magnitude(merit.edges))),
        hash((17, magnitude(bulk))),
    ]
}

/// The feature of a known word at a position.
pub(super) fn of_word_at(position: Position, word: u32) -> Feature {
    hash((14, position, word))
}

/// The feature of the word at a site.
pub(super) fn of_word(site: &Site) -> Feature {
    hash((12, site.word))
}

/// The feature of the outermost node of a program's last statement that has several children with text.
pub(super) fn of_last_statement(program: &Program) -> Feature {
    let has_text = |child: &Range<usize>| program.nodes[child.clone()].iter().any(Node::is_token);
    let branches = |&node: &usize| program.children(node).filter(has_text).nth(1).is_some();
    let node = program
        .statements()
        .last()
        .and_then(|mut nodes| nodes.find(branches));
    hash((13, node.map(|node| label(&program.nodes[node]))))
}

/// The feature of the drafts of the kept program with this index.
pub(super) fn of_parent(index: usize) -> Feature {
    hash((9, index))
}

/// All the features of a program, in order and each once.
pub(super) fn of_program(program: &Program, names: &[Occurrence], words: &Words) -> Vec<Feature> {
    let nodes = &program.nodes;
    let mut tokens_before = vec![0; nodes.len() + 1];
    for (index, node) in nodes.iter().enumerate() {
        tokens_before[index + 1] = tokens_before[index] + u32::from(node.is_token());
    }

    // A node with only one child that has text passes its slot on to that child, and is no feature itself.
    let (mut slots, mut features) = (vec![0; nodes.len()], Vec::new());
    for (index, node) in nodes.iter().enumerate() {
        let children = || {
            let all = program.children(index).enumerate();
            all.filter(|(_, child)| tokens_before[child.start] < tokens_before[child.end])
        };
        let branches = children().nth(1).is_some();
        if branches || node.is_token() {
            features.push(hash((slots[index], label(node))));
        }
        if let Content::Production(production) = node.content {
            features.push(of_production(production));
        }
        for (number, child) in children() {
            slots[child.start] = if branches {
                slot(node, number)
            } else {
                slots[index]
            };
        }
    }

    for (index, &at) in names.iter().enumerate() {
        let name = nodes[at.node].name().unwrap_or(Name::Unchosen);
        features.extend(of_name(
            at.position,
            source(program, &names[..index], at, name),
        ));
        match name.word() {
            Some(word) if words.knows(at.position, word) => {
                features.push(of_word_at(at.position, word))
            }
            Some(word) if words.is_keyword(word) => features.push(hash((8, at.position))),
            _ => {}
        }
    }
    features.sort_unstable();
    features.dedup();
    features
}

/// How often drafts with each feature have passed some test.
#[derive(Debug, Default)]
pub(super) struct Tallies(FxHashMap<Feature, (f32, f32)>);

impl Tallies {
    pub(super) fn record(&mut self, features: &[Feature], has_passed: bool) {
        for &feature in features {
            let (tried, passed) = self.0.entry(feature).or_default();
            *tried += 1.0;
            *passed += f32::from(has_passed);
        }
    }

    /// The share of drafts with a feature that passed. `prior` counts as the mean of two more drafts.
    pub(super) fn rate(&self, feature: Feature, prior: f32) -> f32 {
        let (tried, passed) = self.0.get(&feature).copied().unwrap_or_default();
        (passed + 2.0 * prior) / (tried + 2.0)
    }

    /// Counts drafts with some features that have not passed yet. Old counts fade.
    pub(super) fn charge(&mut self, features: &[Feature]) {
        for &feature in features {
            let (tried, passed) = self.0.entry(feature).or_default();
            (*tried, *passed) = (*tried * FADE + 1.0, *passed * FADE);
        }
    }

    /// Notes that a draft which was [charged](Self::charge) has passed.
    pub(super) fn credit(&mut self, features: &[Feature], reward: f32) {
        (features.iter()).for_each(|&feature| self.0.entry(feature).or_default().1 += reward);
    }

    /// How many times as often as `mean` the drafts with a feature have lately passed.
    pub(super) fn advantage(&self, feature: Feature, mean: f32) -> f32 {
        let (tried, passed) = self.0.get(&feature).copied().unwrap_or_default();
        (passed + 1.0) / (tried * mean + 1.0)
    }

    /// The lowest rate among some features.
    pub(super) fn worst_rate(&self, features: &[Feature], prior: f32) -> f32 {
        let rates = features.iter().map(|&feature| self.rate(feature, prior));
        rates.fold(1.0, f32::min)
    }
}

//! A few short texts of each production that the corpus has, so that a rare production is drawn as often as a common one.

use std::ops::Range;
use std::sync::Arc;

use pleach_grammar::{Grammar, Label, NodeId, Symbol, Tree};
use rustc_hash::FxHashMap;

use crate::writer::is_word;
use crate::{IndexedTree, Plan, Random};

/// The most texts of one production or token, and the most bytes in one.
const MAX_TEXTS: usize = 6;
const MAX_LEN: usize = 64;

/// The most productions of one symbol that a draw passes through, and the most that it climbs to a wider rule.
const MAX_STEPS: usize = 24;
const MAX_WIDENINGS: usize = 6;

pub(super) struct Fragment {
    pub(super) text: Box<[u8]>,
    pub(super) label: Label,
    /// Where the text has words that the grammar does not fix.
    pub(super) names: Vec<Range<usize>>,
}

pub(super) struct Fragments {
    pub(super) plan: Arc<Plan>,
    texts: FxHashMap<Label, Vec<Fragment>>,
    /// The labels that have been seen: all that have texts, and those of each symbol by its index.
    all: Vec<Label>,
    of_symbol: Vec<Vec<Label>>,
    /// For each symbol, the rules of which it is a whole production.
    wider: Vec<Vec<Symbol>>,
}

/// The words within a range of a tree's bytes that begin in a leaf which can be spelt in other ways.
pub(super) fn names(indexed: &IndexedTree, tree: &Tree, range: Range<usize>) -> Vec<Range<usize>> {
    let (bytes, first) = (
        &tree.bytes()[..range.end],
        indexed
            .variable
            .partition_point(|&it| tree[it].span().start < range.start),
    );
    let leaves = indexed.variable[first..]
        .iter()
        .map(|&it| tree[it].span())
        .take_while(|it| it.start < range.end);
    let word = |leaf: Range<usize>| {
        let start = (leaf.start..leaf.end.min(range.end)).find(|&at| is_word(bytes[at]))?;
        let is_whole = start == range.start || !is_word(bytes[start - 1]);
        (is_whole && !bytes[start].is_ascii_digit()).then(|| {
            start - range.start
                ..start - range.start + bytes[start..].iter().take_while(|it| is_word(**it)).count()
        })
    };
    leaves.filter_map(word).collect()
}

/// The one symbol of a production that has no other.
fn sole_symbol(grammar: &Grammar, label: Label) -> Option<Symbol> {
    match label {
        Label::Production(id) => <[Symbol; 1]>::try_from(&*grammar[id].symbols)
            .ok()
            .map(|[it]| it),
        _ => None,
    }
}

impl Fragments {
    pub(super) fn new(plan: Arc<Plan>) -> Self {
        let grammar = &plan.grammar;
        let mut wider = vec![Vec::new(); grammar.symbol_count()];
        for (id, production) in grammar.productions() {
            let sole = sole_symbol(grammar, Label::Production(id));
            sole.into_iter()
                .for_each(|it| wider[grammar.symbol_index(it)].push(Symbol::Rule(production.rule)));
        }
        Self {
            texts: FxHashMap::default(),
            all: Vec::new(),
            of_symbol: vec![Vec::new(); wider.len()],
            wider,
            plan,
        }
    }

    /// Keeps the shortest texts, but for the last place of each label, which goes to the latest.
    pub(super) fn add(&mut self, indexed: &IndexedTree) {
        let (Some(tree), grammar) = (indexed.tree_of_input(), &self.plan.grammar) else {
            return;
        };
        for (id, node) in tree
            .nodes()
            .iter()
            .enumerate()
            .map(|(index, node)| (NodeId::new(index), node))
        {
            let (label, span) = (node.label(), node.span());
            if !(1..=MAX_LEN).contains(&span.len()) || matches!(label, Label::Opaque(_)) {
                continue;
            }
            let (text, known) = (tree.text(id), self.texts.entry(label).or_default());
            if known.is_empty() {
                self.of_symbol[grammar.symbol_index(label.symbol(grammar))].push(label);
                self.all.extend(
                    (span.len() > 1 && sole_symbol(grammar, label).is_none()).then_some(label),
                );
            }
            if known.iter().all(|it| *it.text != *text) {
                known.sort_by_key(|it| it.text.len());
                known.truncate(MAX_TEXTS - 1);
                known.push(Fragment {
                    text: text.into(),
                    label,
                    names: names(indexed, tree, span),
                });
            }
        }
    }

    /// A text of a symbol, of a rule that `is_wider` than it or, with no symbol, of any rule.
    pub(super) fn draw(
        &self,
        random: &mut Random,
        symbol: Option<Symbol>,
        is_wider: bool,
    ) -> Option<&Fragment> {
        let grammar = &self.plan.grammar;
        let mut symbol = symbol.filter(|_| !is_wider || !random.one_in(4));
        for step in 0..if is_wider {
            1 + random.skewed(MAX_WIDENINGS - 1)
        } else {
            0
        } {
            let wider = symbol
                .and_then(|it| random.pick(&self.wider[grammar.symbol_index(it)]))
                .copied();
            symbol = wider.or(symbol.filter(|_| step > 0));
        }
        let labels = |symbol| &self.of_symbol[grammar.symbol_index(symbol)][..];
        let mut label = *random.pick(symbol.map_or(&self.all[..], labels))?;
        // A production that only renames stands for all the productions beneath it.
        for _ in 0..MAX_STEPS {
            match sole_symbol(grammar, label).and_then(|it| random.pick(labels(it))) {
                Some(&inner) => label = inner,
                None => break,
            }
        }
        random.pick(&self.texts[&label])
    }
}

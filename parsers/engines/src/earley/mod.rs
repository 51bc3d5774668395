//! Earley's algorithm (1970) in its plainest form: each item keeps the first way it was reached.

use std::sync::Arc;

use pleach_grammar::{Grammar, Label, Lexer, ProductionId, Shape, Symbol, Tree, TreeBuilder};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::limits::Budget;
use crate::{Expected, ParseError, Rejection};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Item {
    production: ProductionId,
    dot: usize,
    /// How far into a literal it is.
    step: usize,
    origin: usize,
}

/// An item, its set, the item before it, and the item that completed the rule between them.
type Entry = (Item, usize, usize, usize);

pub(crate) fn parse(
    grammar: &Arc<Grammar>,
    lexer: &mut Lexer,
    input: &[u8],
    budget: &mut Budget,
) -> Result<Tree, ParseError> {
    let tokens: Vec<_> = lexer.tokens(input).collect();
    let begin = |production, origin| {
        (
            Item {
                production,
                dot: 0,
                step: 0,
                origin,
            },
            origin,
            0,
            0,
        )
    };
    let past = |item: Item| Item {
        dot: item.dot + 1,
        step: 0,
        ..item
    };
    let mut chart: Vec<Entry> = Vec::new();
    let mut waiting: FxHashMap<_, Vec<usize>> = FxHashMap::default();
    let mut pending: Vec<Entry> = grammar[grammar.start()]
        .productions()
        .map(|id| begin(id, 0))
        .collect();

    for set in 0.. {
        let (mut seen, mut empty) = (FxHashSet::default(), FxHashMap::default());
        let (mut scanned, mut expected, mut root) = (Vec::new(), Vec::new(), None);
        while let Some(entry @ (item, ..)) = pending.pop() {
            budget.spend(1, || chart.len() * size_of::<Entry>())?;
            if !seen.insert(item) {
                continue;
            }
            let (index, production) = (chart.len(), &grammar[item.production]);
            chart.push(entry);
            match production.symbols.get(item.dot) {
                Some(&Symbol::Rule(rule)) => {
                    waiting.entry((set, rule)).or_default().push(index);
                    pending.extend(grammar[rule].productions().map(|id| begin(id, set)));
                    pending.extend(
                        empty
                            .get(&rule)
                            .map(|&child| (past(item), set, index, child)),
                    );
                }
                Some(&Symbol::Terminal(terminal)) => {
                    expected.push(Expected::Terminal(terminal));
                    let steps = &grammar[terminal].steps;
                    if tokens
                        .get(set)
                        .is_some_and(|token| grammar[steps[item.step]].contains(token.kind.0))
                    {
                        let step = item.step + 1;
                        let next = if step == steps.len() {
                            past(item)
                        } else {
                            Item { step, ..item }
                        };
                        scanned.push((
                            next,
                            set + 1,
                            if item.step == 0 { index } else { entry.2 },
                            0,
                        ));
                    }
                }
                None if grammar[production.rule].shape == Shape::End && set < tokens.len() => {}
                None => {
                    if item.origin == set {
                        empty.entry(production.rule).or_insert(index);
                    }
                    if item.origin == 0 && production.rule == grammar.start() {
                        root.get_or_insert(index);
                        expected.push(Expected::End);
                    }
                    let parents = waiting
                        .get(&(item.origin, production.rule))
                        .into_iter()
                        .flatten();
                    pending
                        .extend(parents.map(|&parent| (past(chart[parent].0), set, parent, index)));
                }
            }
        }
        if let (Some(root), true) = (root, set == tokens.len()) {
            enum Task {
                Rule(usize),
                Leaf(Label, u32, u32),
                Close,
            }
            let (mut tree, mut tasks) = (TreeBuilder::default(), vec![Task::Rule(root)]);
            while let Some(task) = tasks.pop() {
                match task {
                    Task::Close => tree.close(),
                    Task::Leaf(label, start, end) => tree.leaf(label, start, end),
                    Task::Rule(mut index) => {
                        let id = chart[index].0.production;
                        let rule = grammar[id].rule;
                        if grammar[rule].shape != Shape::Tail {
                            let list = matches!(grammar[rule].shape, Shape::List { .. });
                            tree.open(if list {
                                Label::List(rule)
                            } else {
                                Label::Production(id)
                            });
                            tasks.push(Task::Close);
                        }
                        for &symbol in grammar[id].symbols.iter().rev() {
                            let (_, end, before, child) = chart[index];
                            tasks.push(match symbol {
                                Symbol::Rule(_) => Task::Rule(child),
                                Symbol::Terminal(id) => Task::Leaf(
                                    Label::Terminal(id),
                                    tokens[chart[before].1].start,
                                    tokens[end - 1].end,
                                ),
                            });
                            index = before;
                        }
                    }
                }
            }
            return Ok(tree.finish(input));
        }
        if scanned.is_empty() {
            let found = tokens.get(set).map_or(input.len()..input.len(), |token| {
                token.start as usize..token.end as usize
            });
            return Err(Rejection::new(grammar, input, found, expected).into());
        }
        pending = scanned;
    }
    unreachable!("the last set scans nothing")
}

/// The whole input as one flaw.
pub(crate) fn opaque(grammar: &Grammar, input: &[u8]) -> Tree {
    let mut tree = TreeBuilder::default();
    let end = input.len() as u32;
    tree.leaf(Label::Opaque(Symbol::Rule(grammar.start())), 0, end);
    tree.finish(input)
        .with_flaws(std::iter::once(0..end).collect())
}

//! Which parts of a grammar the files of a corpus use.
//!
//! A file counts by all its trees, or by one if all are too costly to find. Where it leaves the grammar,
//! only the subtrees that are whole count.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use pleach_engines::{ForestId, Limits, Parser};
use pleach_grammar::{Grammar, Label, Node, RuleId, Shape, Span, Tree};

use super::Share;

/// The work allowed for parsing a file: a fixed amount, and some for each byte.
const PARSE_STEPS: (u64, u64) = (2_000_000, 1_000);

/// Something in a grammar's text that an input may or may not use.
#[derive(Debug)]
pub struct Part {
    /// Where it is written.
    pub span: Span,
    /// The named rule that it stands in.
    pub rule: RuleId,
    /// Whether it is what an option or a list may leave out. Otherwise it is an alternative.
    pub is_optional: bool,
    /// Whether any file used the part.
    pub used: bool,
}

/// The use that a corpus makes of a grammar.
#[derive(Debug)]
pub struct GrammarCoverage {
    /// The grammar.
    pub grammar: Arc<Grammar>,
    /// In the order of its text.
    pub parts: Vec<Part>,
    /// The files that it accepts.
    pub valid: usize,
    /// The files that were too costly to parse, and do not count.
    pub too_costly: usize,
}

impl GrammarCoverage {
    /// The productions of named rules, and the alternatives of groups.
    pub fn productions(&self) -> Share {
        let alternatives = self.parts.iter().filter(|part| !part.is_optional);
        alternatives.map(|part| part.used).collect()
    }
}

/// What all workers have seen.
pub(super) struct Usage {
    parser: Mutex<Parser>,
    productions: Vec<AtomicBool>,
    /// For each rule, whether it was a list with an item.
    lists: Vec<AtomicBool>,
    valid: AtomicUsize,
    too_costly: AtomicUsize,
    grammar: Arc<Grammar>,
}

/// One worker's parser.
pub(super) struct Counter<'a> {
    usage: &'a Usage,
    parser: Parser,
}

impl Usage {
    pub(super) fn new(grammar: &Arc<Grammar>) -> Self {
        let unseen = |count| {
            std::iter::repeat_with(AtomicBool::default)
                .take(count)
                .collect()
        };
        Self {
            parser: Parser::new(grammar.clone()).into(),
            productions: unseen(grammar.productions().len()),
            lists: unseen(grammar.rules().len()),
            valid: AtomicUsize::new(0),
            too_costly: AtomicUsize::new(0),
            grammar: grammar.clone(),
        }
    }

    pub(super) fn counter(&self) -> Counter<'_> {
        let parser = self
            .parser
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone();
        Counter {
            usage: self,
            parser,
        }
    }

    fn note(&self, label: Label, is_empty: bool) {
        match label {
            Label::Production(id) => self.productions[id.index()].store(true, Relaxed),
            Label::List(id) if !is_empty => self.lists[id.index()].store(true, Relaxed),
            _ => {}
        }
    }

    /// A rule of operators has copies of an alternative on several rungs, so parts are known by their place.
    pub(super) fn finish(self) -> GrammarCoverage {
        let grammar = &*self.grammar;
        let mut parts: BTreeMap<(Span, bool), Part> = BTreeMap::new();
        let mut note = |span, rule, is_optional, seen: &AtomicBool| {
            let unused = Part {
                span,
                rule,
                is_optional,
                used: false,
            };
            parts.entry((span, is_optional)).or_insert(unused).used |= seen.load(Relaxed);
        };

        for (id, rule) in grammar.rules().filter(|(_, rule)| !rule.lexical) {
            match rule.shape {
                Shape::List { min: 0, max, .. } if max != Some(0) => {
                    note(rule.span, rule.owner, true, &self.lists[id.index()])
                }
                Shape::Choice { .. } => {
                    for id in rule.productions() {
                        // What only leads from one rung to the next has the place of the rule's name.
                        let is_alternative = rule.productions().len() > 1
                            && grammar[id].span != grammar[rule.owner].span;
                        if grammar[id].shown || is_alternative {
                            note(
                                grammar[id].span,
                                rule.owner,
                                false,
                                &self.productions[id.index()],
                            );
                        }
                    }
                }
                _ => {}
            }
        }
        GrammarCoverage {
            parts: parts.into_values().collect(),
            valid: self.valid.into_inner(),
            too_costly: self.too_costly.into_inner(),
            grammar: self.grammar,
        }
    }
}

impl Counter<'_> {
    pub(super) fn count(&mut self, input: &[u8]) {
        self.parser
            .set_limits(Limits::counted(PARSE_STEPS, input.len()));
        let usage = self.usage;
        if let Ok(forest) = self.parser.forest(input) {
            usage.valid.fetch_add(1, Relaxed);
            for node in (0..forest.node_count() as u32).map(ForestId) {
                let labels = forest.ways(node).iter().filter_map(|way| way.label);
                labels.for_each(|label| usage.note(label, forest.span(node).is_empty()));
            }
        } else if let Ok(tree) = self.parser.salvage(input) {
            usage
                .valid
                .fetch_add(tree.flaws().is_empty().into(), Relaxed);
            whole_nodes(&tree).for_each(|node| usage.note(node.label(), node.start >= node.end));
        } else {
            usage.too_costly.fetch_add(1, Relaxed);
        }
    }
}

/// The nodes that have no error node beneath them.
fn whole_nodes(tree: &Tree) -> impl Iterator<Item = &Node> {
    let mut next_opaque = usize::MAX;
    let nodes = tree.nodes().iter().enumerate().rev();
    nodes.filter_map(move |(index, node)| {
        if matches!(node.label(), Label::Opaque(_)) {
            next_opaque = index;
        }
        (index + node.size as usize <= next_opaque).then_some(node)
    })
}

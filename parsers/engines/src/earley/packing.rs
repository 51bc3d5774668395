//! Builds the forest of an accepted input from its [arrivals](super::chart::Arrival), from the root
//! down, so that it holds nothing but parts of whole trees.

use std::ops::Range;

use pleach_grammar::{RuleId, TerminalId};
use rustc_hash::FxHashMap;

use super::Run;
use super::chart::Arrival;
use super::tables::{Body, Next, SlotId};
use crate::tokens::Tokens;
use crate::{Forest, ForestId, Limit, Piece, Way};

/// What a node derives.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Subject {
    Rule(RuleId),
    /// The symbols of a body before a slot, two or more.
    Before(SlotId),
    Terminal(TerminalId),
}

struct Packer<'a, 'b> {
    run: &'a mut Run<'b>,
    arrivals: Vec<Arrival>,
    /// Each node, with its positions, in the order of its id.
    nodes: Vec<(Subject, Range<u32>)>,
    ids: FxHashMap<(Subject, Range<u32>), ForestId>,
    forest: Forest,
}

impl Run<'_> {
    pub(super) fn pack(&mut self, tokens: &Tokens, input: &[u8]) -> Result<Forest, Limit> {
        let (tables, count) = (self.tables, self.kinds.len() as u32);
        let spans = tokens.all_spans(&tables.grammar, input);
        let mut arrivals = self.chart.arrivals.take().expect("a forest was wanted");
        arrivals.dedup();
        self.chart.recycle();

        let forest = Forest::new(input, self.budget.limits());
        let mut packer = Packer {
            run: self,
            arrivals,
            nodes: Vec::new(),
            ids: FxHashMap::default(),
            forest,
        };
        packer.node(Subject::Rule(tables.grammar.start()), 0..count);
        while let Some((subject, range)) = packer.nodes.get(packer.forest.node_count()).cloned() {
            let end = range
                .end
                .checked_sub(1)
                .map_or(0, |last| spans[last as usize].end);
            let start = if range.is_empty() {
                end
            } else {
                spans[range.start as usize].start
            };
            let piece = packer.add_ways(subject, range)?;
            packer.forest.add_node(piece, start..end);
        }
        Ok(packer.forest)
    }
}

impl Packer<'_, '_> {
    fn node(&mut self, subject: Subject, range: Range<u32>) -> ForestId {
        *self.ids.entry((subject, range.clone())).or_insert_with(|| {
            self.nodes.push((subject, range));
            ForestId(self.nodes.len() as u32 - 1)
        })
    }

    fn add_ways(&mut self, subject: Subject, range: Range<u32>) -> Result<Piece, Limit> {
        let tables = self.run.tables;
        match subject {
            Subject::Terminal(terminal) => Ok(Piece::Terminal(terminal)),
            Subject::Before(slot) => {
                self.add_splits(tables.body_at(slot), slot, range)?;
                Ok(Piece::Part)
            }
            Subject::Rule(rule) => {
                for body in tables.rule(rule).bodies.clone() {
                    let mut body = tables.body(body);
                    // A variant only hands on the one body of another rule.
                    if let (None, Some(own)) = (body.source, tables.awaited(body.slots.start)) {
                        body = tables.body(tables.rule(own).bodies.start);
                    }
                    if !range.is_empty() || self.is_empty(body, range.start)? {
                        self.add_splits(body, body.slots.end, range.clone())?;
                    }
                }
                Ok(Piece::Rule(tables.rule(rule).source))
            }
        }
    }

    fn is_empty(&mut self, body: &Body, at: u32) -> Result<bool, Limit> {
        for slot in body.slots.clone() {
            match self.run.tables.awaited(slot) {
                Some(rule) if self.run.is_surely_empty(rule, at)? => {}
                _ => return Ok(false),
            }
        }
        Ok(true)
    }

    /// Adds a way for each position at which the last symbol before a slot can begin, the latest first.
    fn add_splits(&mut self, body: &Body, slot: SlotId, range: Range<u32>) -> Result<(), Limit> {
        const BYTES_PER_NODE: usize = 64;
        let first = Arrival {
            end: range.end,
            origin: range.start,
            slot,
            start: 0,
        };
        let mut found = 0..0;
        if range.is_empty() {
            self.add_split(body, slot, range.clone(), range.end);
        } else {
            found.start = self.arrivals.partition_point(|&arrival| arrival < first);
            let same = |&&arrival: &&Arrival| {
                Arrival {
                    start: 0,
                    ..arrival
                } == first
            };
            found.end = found.start + self.arrivals[found.start..].iter().take_while(same).count();
        }
        for index in found.clone().rev() {
            self.add_split(body, slot, range.clone(), self.arrivals[index].start);
        }

        let memory = || {
            size_of_val(&*self.arrivals) + self.nodes.len() * BYTES_PER_NODE + self.forest.memory()
        };
        self.run.budget.spend(1 + found.len(), memory)
    }

    fn add_split(&mut self, body: &Body, slot: SlotId, range: Range<u32>, mut split: u32) {
        let label = body.label.filter(|_| slot == body.slots.end);
        if body.slots.is_empty() {
            return self.forest.add_way(Way::new(label, None, None));
        }
        let (last, before) = self.symbol_before(slot);
        if let Subject::Terminal(_) = last {
            split = range.end - (slot - before);
        }

        let left = (before > body.slots.start).then(|| {
            let (only, first) = self.symbol_before(before);
            let subject = if first == body.slots.start {
                only
            } else {
                Subject::Before(before)
            };
            self.node(subject, range.start..split)
        });
        let right = self.node(last, split..range.end);
        self.forest.add_way(Way::new(label, left, Some(right)));
    }

    /// The symbol that ends at a slot, and the slot at which it begins.
    fn symbol_before(&self, slot: SlotId) -> (Subject, SlotId) {
        let tables = self.run.tables;
        let last = tables.slots[slot as usize - 1];
        match last.next {
            Next::Rule(rule) => (Subject::Rule(rule), slot - 1),
            _ => (
                Subject::Terminal(last.terminal),
                slot - tables.grammar[last.terminal].steps.len() as u32,
            ),
        }
    }
}

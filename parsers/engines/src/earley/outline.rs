//! From a trail to a tree, by way of an outline.
//!
//! Trails run from right to left and trees from left to right. The outline between them takes four
//! bytes a mark, so the chart can be freed before the tree is made.

use std::ops::Range;

use pleach_grammar::{Label, Node, RuleId, Symbol, TerminalId, Tree, TreeBuilder};

use super::Run;
use super::tables::{BodyId, Empty, Next, SlotId, Tables};
use super::trail::{Link, Trail};
use crate::Limit;
use crate::limits::recycle;
use crate::tokens::Spans;

#[derive(Clone, Copy)]
enum Mark {
    Open(BodyId),
    Close,
    Leaf(TerminalId),
    Hole(Symbol),
    /// One character that belongs to the next hole: a literal was only partly there.
    Shard,
}

impl Mark {
    const TAG_BITS: u32 = 3;

    #[inline]
    fn pack(self) -> u32 {
        let (tag, id) = match self {
            Self::Open(body) => (0, body),
            Self::Close => (1, 0),
            Self::Leaf(terminal) => (2, terminal.0),
            Self::Hole(Symbol::Rule(rule)) => (3, rule.0),
            Self::Hole(Symbol::Terminal(terminal)) => (4, terminal.0),
            Self::Shard => (5, 0),
        };
        id << Self::TAG_BITS | tag
    }

    #[inline]
    fn unpack(packed: u32) -> Self {
        let id = packed >> Self::TAG_BITS;
        match packed % (1 << Self::TAG_BITS) {
            0 => Self::Open(id),
            1 => Self::Close,
            2 => Self::Leaf(TerminalId(id)),
            3 => Self::Hole(Symbol::Rule(RuleId(id))),
            4 => Self::Hole(Symbol::Terminal(TerminalId(id))),
            _ => Self::Shard,
        }
    }
}

/// Tokens that a salvaged parse did not read.
#[derive(Clone, Debug)]
pub(super) struct Damage {
    pub(super) tokens: Range<u32>,
    /// Whether they were read as one token of the kind that suited best, rather than skipped.
    pub(super) replaced: bool,
}

/// A body that is being traced, of which the symbols before `slot` are left.
#[derive(Clone, Copy, Debug)]
struct Frame {
    slot: SlotId,
    trail: Trail,
    /// The position, if the body is empty by a condition.
    at: u32,
}

#[derive(Debug, Default)]
pub(super) struct Outline {
    /// From the last to the first.
    marks: Vec<u32>,
    nodes: usize,
    frames: Vec<Frame>,
}

impl Outline {
    pub(super) fn recycle(&mut self) {
        recycle(&mut self.marks);
        recycle(&mut self.frames);
        self.nodes = 0;
    }

    /// The memory that it takes together with its tree.
    pub(super) fn memory(&self) -> usize {
        size_of_val(&*self.marks) + self.nodes * size_of::<Node>()
    }

    #[inline]
    fn push(&mut self, mark: Mark) {
        self.nodes += usize::from(!matches!(mark, Mark::Close | Mark::Shard));
        self.marks.push(mark.pack());
    }

    /// Begins at the end of a body.
    #[inline]
    fn enter(&mut self, tables: &Tables, body: BodyId, trail: Option<Trail>, at: u32) -> Frame {
        let body = tables.body(body);
        if body.label.is_some() {
            self.push(Mark::Close);
        }
        let slot = body.slots.end;
        Frame {
            slot,
            trail: trail.unwrap_or(Trail::bare(slot)),
            at,
        }
    }

    /// Builds the tree.
    pub(super) fn tree(
        &self,
        tables: &Tables,
        input: &[u8],
        spans: Spans,
        damage: &[Damage],
    ) -> Tree {
        let mut tree = TreeBuilder::with_capacity(self.nodes);
        let mut reader = Reader {
            spans,
            position: 0,
            offset: 0,
            damage,
            flaws: Vec::new(),
        };
        let mut shards = 0;
        for &mark in self.marks.iter().rev() {
            match Mark::unpack(mark) {
                Mark::Open(body) => {
                    tree.open(tables.body(body).label.expect("only nodes are opened"))
                }
                Mark::Close => tree.close(),
                Mark::Shard => shards += 1,
                Mark::Leaf(terminal) => {
                    let (span, whole) = reader.leaf(tables.grammar[terminal].steps.len());
                    let label = if whole {
                        Label::Terminal(terminal)
                    } else {
                        Label::Opaque(Symbol::Terminal(terminal))
                    };
                    tree.leaf(label, span.start, span.end);
                }
                // A root with no children has no gaps to put text in.
                Mark::Hole(symbol) if self.nodes == 1 => {
                    reader.flaw(0..input.len() as u32);
                    tree.leaf(Label::Opaque(symbol), 0, input.len() as u32);
                }
                Mark::Hole(symbol) => {
                    let span = reader.hole(std::mem::take(&mut shards));
                    tree.leaf(Label::Opaque(symbol), span.start, span.end);
                }
            }
        }
        reader.gap();
        tree.finish(input).with_flaws(reader.flaws)
    }
}

impl Run<'_> {
    /// Makes the outline of a goal's derivation.
    pub(super) fn trace(&mut self, trail: Trail, outline: &mut Outline) -> Result<(), Limit> {
        let tables = self.tables;
        outline.recycle();
        let mut frame = outline.enter(
            tables,
            tables.rule(tables.goal).bodies.start,
            Some(trail),
            0,
        );
        loop {
            let body_id = tables.slots[frame.slot as usize].body;
            let body = tables.body(body_id);
            if frame.slot == body.slots.start {
                if body.label.is_some() {
                    outline.push(Mark::Open(body_id));
                }
                // The tree takes the place of the chart, so the two are not added up.
                self.budget.spend(1, || outline.memory())?;
                match outline.frames.pop() {
                    Some(outer) => frame = outer,
                    None => return Ok(()),
                }
                continue;
            }

            let slot = tables.slots[frame.slot as usize - 1];
            let Next::Rule(rule) = slot.next else {
                self.trace_terminal(slot.terminal, &mut frame, outline);
                continue;
            };
            frame.slot -= 1;
            let (mut child, mut at) = (Trail::EMPTY, frame.at);
            if let Some(link) = self.chart.links.over(frame.trail, frame.slot) {
                (child, at, frame.trail) = (link.child, link.start, link.before);
            }
            if child == Trail::HOLE {
                outline.push(Mark::Hole(Symbol::Rule(tables.rule(rule).source)));
                continue;
            }

            // Nothing is left to do for a tail at its first symbol, so a long list needs no stack.
            if body.label.is_some() || frame.slot > body.slots.start {
                outline.frames.push(frame);
            }
            frame = if child == Trail::EMPTY {
                outline.enter(tables, self.empty_body(rule, at), None, at)
            } else {
                if let Some(leap) = self.chart.links.over(child, Link::LEAP) {
                    child = self.chart.retrace(tables, self.predictions, leap);
                }
                let body = tables.slots[self.chart.links.slot(child) as usize].body;
                outline.enter(tables, body, Some(child), at)
            };
        }
    }

    #[inline]
    fn trace_terminal(&self, terminal: TerminalId, frame: &mut Frame, outline: &mut Outline) {
        let steps = self.tables.grammar[terminal].steps.len();
        let mut present = steps;
        for _ in 0..steps {
            frame.slot -= 1;
            if let Some(hole) = self.chart.links.over(frame.trail, frame.slot) {
                frame.trail = hole.before;
                present -= 1;
            }
        }
        if present == steps {
            outline.push(Mark::Leaf(terminal));
        } else {
            outline.push(Mark::Hole(Symbol::Terminal(terminal)));
            (0..present).for_each(|_| outline.push(Mark::Shard));
        }
    }

    /// The body of a rule that is known to be empty at a position.
    #[inline]
    fn empty_body(&self, rule: RuleId, at: u32) -> BodyId {
        let facts = self.tables.rule(rule);
        match facts.empty {
            Empty::Always(body) => body,
            // A plain condition has one body, and no answer is kept for it.
            _ => self
                .answers
                .empty_body(rule, at)
                .unwrap_or(facts.bodies.start),
        }
    }
}

/// Hands out the text of leaves, and notes the flaws that it passes.
struct Reader<'a> {
    spans: Spans<'a>,
    position: u32,
    /// The end of the last token read.
    offset: u32,
    damage: &'a [Damage],
    flaws: Vec<Range<u32>>,
}

impl Reader<'_> {
    /// The text of a terminal with some steps, and whether it is what the terminal matches.
    #[inline]
    fn leaf(&mut self, steps: usize) -> (Range<u32>, bool) {
        if self.damage.is_empty() {
            return (self.tokens(steps), true);
        }
        self.gap();
        let sound = self
            .damage
            .first()
            .map_or(u32::MAX, |next| next.tokens.start - self.position);
        if sound as usize >= steps {
            return (self.tokens(steps), true);
        }
        let mut span = self.step();
        for _ in 1..steps {
            self.damaged(false);
            span.end = self.step().end;
        }
        self.flaw(span.clone());
        (span, false)
    }

    /// The text of a missing symbol: some steps of it, and all that was skipped around them.
    fn hole(&mut self, steps: usize) -> Range<u32> {
        let mut start = self.damaged(false).map(|span| span.start);
        for _ in 0..steps {
            start = start.or(Some(self.step().start));
            self.damaged(false);
        }
        let span = start.unwrap_or(self.offset)..self.offset;
        self.flaw(span.clone());
        span
    }

    /// Passes skipped tokens that stand for no symbol.
    fn gap(&mut self) {
        if let Some(span) = self.damaged(false) {
            self.flaw(span);
        }
    }

    fn step(&mut self) -> Range<u32> {
        self.damaged(true).unwrap_or_else(|| self.tokens(1))
    }

    /// Reads the damage of one sort that comes next, if any does.
    fn damaged(&mut self, replaced: bool) -> Option<Range<u32>> {
        let (next, rest) = self.damage.split_first()?;
        (next.tokens.start == self.position && next.replaced == replaced).then(|| {
            self.damage = rest;
            self.tokens(next.tokens.len())
        })
    }

    #[inline]
    fn tokens(&mut self, count: usize) -> Range<u32> {
        let mut span = self.spans.read();
        for _ in 1..count {
            span.end = self.spans.read().end;
        }
        self.position += count as u32;
        self.offset = span.end;
        span
    }

    fn flaw(&mut self, span: Range<u32>) {
        match self.flaws.last_mut() {
            Some(last) if last.end >= span.start => last.end = last.end.max(span.end),
            _ => self.flaws.push(span),
        }
    }
}

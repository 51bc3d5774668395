//! LR items over productions whose groups and options are written out, as tree-sitter writes them.
//!
//! Precedence has its meaning only in that flat form. Writing a rule out in full can take exponential
//! space, so it is done one symbol at a time: an [`Item`] is one path through its rule so far, and its
//! [edges](Edge) are found when first needed. Each item remembers the nodes that its path opens and
//! closes, so trees still follow the grammar as it was written.

use std::ops::Range;

use pleach_grammar::spec::Associativity;
use pleach_grammar::{Label, ProductionId, RuleId, Shape, Symbol, TerminalId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::columns::{ColumnSets, Facts, SetId};

pub(super) type ItemId = u32;

/// An index into [`Items::frames`].
type FrameId = u32;

/// One step in building the tree of a reduction.
#[derive(Clone, Copy, Debug)]
pub(super) enum Mark {
    Open(Label),
    Close,
    /// The reduction's next child is a token.
    Leaf(TerminalId),
    /// The reduction's next child is a subtree.
    Subtree,
    /// The reduction's next child is the end of the input, which has no node.
    End,
}

/// What an edge reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Next {
    Terminal(TerminalId),
    Rule(RuleId),
    End,
    /// Nothing: the rule is complete.
    Reduce,
}

/// The static precedence in force at a point of a production.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Binding {
    /// The production whose rank holds.
    pub(super) rank: Option<ProductionId>,
    pub(super) associativity: Option<Associativity>,
}

impl Binding {
    fn or(self, outer: Self) -> Self {
        Self {
            rank: self.rank.or(outer.rank),
            associativity: self.associativity.or(outer.associativity),
        }
    }
}

/// A way on from an item.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub(super) next: Next,
    /// The columns with which `next` can begin.
    pub(super) first: SetId,
    pub(super) target: ItemId,
    /// The precedence between the item's last symbol and `next`.
    pub(super) binding: Binding,
}

#[derive(Clone, Debug)]
pub(super) struct Item {
    pub(super) rule: RuleId,
    /// The production of `rule` that the path is in; none before the path has begun.
    pub(super) production: Option<ProductionId>,
    /// How many symbols the path has.
    pub(super) len: u32,
    pub(super) dynamic: i32,
    /// What is left of the rule; none before the path has begun, and after it has ended.
    pub(super) rest: Option<FrameId>,
    before: Option<ItemId>,
    /// The marks since `before`, as a range of [`Items::marks`].
    marks: Range<u32>,
    edges: Option<Range<u32>>,
}

/// A production that a path is within, and the next symbol of that production.
#[derive(Clone, Copy, Debug)]
struct Frame {
    production: ProductionId,
    index: u32,
    below: Option<FrameId>,
    binding: Binding,
    /// Whether nothing is written after this production, in its named rule.
    is_last: bool,
}

/// A path from an item toward its next symbol.
struct Walk {
    frame: FrameId,
    /// How many of the frames were entered on this walk.
    entered: u32,
    binding: Binding,
    /// The part of `binding` that an inlined named rule has set. No group around that rule changes it.
    fixed: Binding,
    dynamic: i32,
    production: ProductionId,
    marks: Vec<Mark>,
}

#[derive(Debug, Default)]
pub(super) struct Items {
    all: Vec<Item>,
    edges: Vec<Edge>,
    marks: Vec<Mark>,
    frames: Vec<Frame>,
    known_frames: FxHashMap<(ProductionId, u32, Option<FrameId>), FrameId>,
    beginnings: FxHashMap<RuleId, ItemId>,
    /// For a frame, the columns with which the rest of its rule can begin, and whether that can be empty.
    firsts: FxHashMap<FrameId, (SetId, bool)>,
}

impl Items {
    #[inline]
    pub(super) fn get(&self, item: ItemId) -> &Item {
        &self.all[item as usize]
    }

    #[inline]
    pub(super) fn edge(&self, index: u32) -> Edge {
        self.edges[index as usize]
    }

    pub(super) fn memory(&self) -> usize {
        size_of_val(&*self.all)
            + size_of_val(&*self.edges)
            + size_of_val(&*self.marks)
            + 3 * size_of_val(&*self.frames)
    }

    /// The item before the first symbol of a rule.
    pub(super) fn beginning(&mut self, rule: RuleId) -> ItemId {
        *self.beginnings.entry(rule).or_insert_with(|| {
            self.all.push(Item {
                rule,
                production: None,
                len: 0,
                dynamic: 0,
                rest: None,
                before: None,
                marks: 0..0,
                edges: None,
            });
            self.all.len() as ItemId - 1
        })
    }

    /// Appends the marks of an item's whole path, the last first.
    pub(super) fn push_marks_reversed(&self, item: ItemId, out: &mut Vec<Mark>) {
        for item in std::iter::successors(Some(item), |&item| self.get(item).before) {
            let Range { start, end } = self.get(item).marks;
            out.extend(self.marks[start as usize..end as usize].iter().rev());
        }
    }

    /// The columns with which the rest of an item's rule can begin, and whether the rest can be empty.
    pub(super) fn first(
        &mut self,
        facts: &Facts,
        sets: &mut ColumnSets,
        item: ItemId,
    ) -> (SetId, bool) {
        let rest = self.get(item).rest.expect("the item is within its rule");
        *self.firsts.entry(rest).or_insert_with(|| {
            let mut columns = facts.no_columns();
            let mut frames =
                std::iter::successors(Some(rest), |&frame| self.frames[frame as usize].below);
            let is_nullable = frames.all(|frame| {
                let Frame {
                    production, index, ..
                } = self.frames[frame as usize];
                let symbols = &facts.grammar[production].symbols;
                facts.add_first(
                    production,
                    &symbols[symbols.len().min(index as usize)..],
                    &mut columns,
                )
            });
            (sets.intern(&columns), is_nullable)
        })
    }

    /// The indices of an item's edges.
    #[inline]
    pub(super) fn edges(
        &mut self,
        facts: &Facts,
        sets: &mut ColumnSets,
        item: ItemId,
    ) -> Range<u32> {
        match &self.get(item).edges {
            Some(edges) => edges.clone(),
            None => self.find_edges(facts, sets, item),
        }
    }

    #[cold]
    fn find_edges(&mut self, facts: &Facts, sets: &mut ColumnSets, id: ItemId) -> Range<u32> {
        let (item, first_edge) = (self.get(id).clone(), self.edges.len() as u32);
        let mut walks = Vec::new();
        match item.rest.zip(item.production) {
            Some((frame, production)) => walks.push(Walk {
                frame,
                entered: 0,
                binding: self.frames[frame as usize].binding,
                fixed: Binding::default(),
                dynamic: item.dynamic,
                production,
                marks: Vec::new(),
            }),
            None => self.enter(facts, item.rule, None, &mut walks),
        }

        // Of several ways to pass over empty symbols to one place, the first is kept.
        let mut seen = FxHashSet::default();
        while let Some(mut walk) = walks.pop() {
            if !seen.insert(walk.frame) {
                continue;
            }
            let frame = self.frames[walk.frame as usize];
            let production = &facts.grammar[frame.production];
            let mut columns = facts.no_columns();
            let (next, mark) = match production.symbols.get(frame.index as usize) {
                Some(&Symbol::Rule(rule)) if facts.is_inlined[rule.index()] => {
                    walk.frame = self.frame(facts, frame.production, frame.index + 1, frame.below);
                    self.enter(facts, rule, Some(&walk), &mut walks);
                    continue;
                }
                Some(&Symbol::Rule(rule)) => {
                    columns.union_with(facts.first(rule));
                    (
                        Next::Rule(facts.canonical[rule.index()]),
                        Some(Mark::Subtree),
                    )
                }
                Some(&symbol @ Symbol::Terminal(terminal)) => {
                    facts.add_first(frame.production, &[symbol], &mut columns);
                    (Next::Terminal(terminal), Some(Mark::Leaf(terminal)))
                }
                None if frame.index == 0 && facts.grammar[production.rule].shape == Shape::End => {
                    columns.insert(facts.end());
                    (Next::End, Some(Mark::End))
                }
                None => {
                    if self.leave(facts, &mut walk) {
                        walks.push(walk);
                        continue;
                    }
                    (Next::Reduce, None)
                }
            };

            let start = self.marks.len() as u32;
            self.marks.extend(walk.marks.iter().copied().chain(mark));
            let rest =
                mark.map(|_| self.frame(facts, frame.production, frame.index + 1, frame.below));
            self.all.push(Item {
                rule: item.rule,
                production: Some(walk.production),
                len: item.len + u32::from(mark.is_some()),
                dynamic: walk.dynamic,
                rest,
                before: Some(id),
                marks: start..self.marks.len() as u32,
                edges: None,
            });
            self.edges.push(Edge {
                next,
                first: sets.intern(&columns),
                target: self.all.len() as ItemId - 1,
                binding: walk.binding,
            });
        }
        let edges = first_edge..self.edges.len() as u32;
        self.all[id as usize].edges.insert(edges).clone()
    }

    /// Queues a walk into each production of a rule, so that the first production is walked first.
    fn enter(&mut self, facts: &Facts, rule: RuleId, from: Option<&Walk>, walks: &mut Vec<Walk>) {
        let grammar = &facts.grammar;
        for production in grammar[rule]
            .productions()
            .rev()
            .filter(|id| facts.finishes[id.index()])
        {
            let label = match grammar[rule].shape {
                Shape::Tail => None,
                Shape::List { .. } => Some(Label::List(rule)),
                _ => Some(Label::Production(production)),
            };
            let own = grammar[production]
                .resolution
                .as_ref()
                .map_or(0, |it| it.dynamic);
            let so_far = from.map_or(0, |walk| walk.dynamic);
            let marks = from.iter().flat_map(|walk| walk.marks.iter().copied());
            walks.push(Walk {
                frame: self.frame(facts, production, 0, from.map(|walk| walk.frame)),
                entered: from.map_or(0, |walk| walk.entered) + 1,
                binding: from.map(|walk| walk.binding).unwrap_or_default(),
                fixed: from.map(|walk| walk.fixed).unwrap_or_default(),
                dynamic: if own.unsigned_abs() > so_far.unsigned_abs() {
                    own
                } else {
                    so_far
                },
                production: from.map_or(production, |walk| walk.production),
                marks: marks.chain(label.map(Mark::Open)).collect(),
            });
        }
    }

    /// Moves a walk out of a production that it has finished. Returns false if that ends the item's rule.
    ///
    /// The precedence of a group holds between the group's symbols. It holds after the last symbol too only
    /// if the group ends its rule.
    fn leave(&mut self, facts: &Facts, walk: &mut Walk) -> bool {
        let frame = self.frames[walk.frame as usize];
        let rule = facts.grammar[frame.production].rule;
        if facts.grammar[rule].shape != Shape::Tail {
            walk.marks.push(Mark::Close);
        }
        let Some(below) = frame.below else {
            return false;
        };

        let outer = self.frames[below as usize].binding;
        if walk.entered > 0 {
            walk.entered -= 1;
        } else if facts.grammar.is_named(rule) {
            (walk.fixed, walk.binding) = (walk.binding, walk.binding.or(outer));
        } else if !frame.is_last {
            let own = own_binding(facts, frame.production);
            if own.rank.is_some() {
                walk.binding.rank = walk.fixed.rank.or(outer.rank);
            }
            if own.associativity.is_some() {
                walk.binding.associativity = walk.fixed.associativity.or(outer.associativity);
            }
        }
        walk.frame = below;
        true
    }

    fn frame(
        &mut self,
        facts: &Facts,
        production: ProductionId,
        index: u32,
        below: Option<FrameId>,
    ) -> FrameId {
        *(self.known_frames.entry((production, index, below))).or_insert_with(|| {
            let grammar = &facts.grammar;
            let outer = below.map(|below| self.frames[below as usize]);
            let outer = outer.filter(|_| !grammar.is_named(grammar[production].rule));
            self.frames.push(Frame {
                production,
                index,
                below,
                binding: own_binding(facts, production)
                    .or(outer.map(|it| it.binding).unwrap_or_default()),
                is_last: outer.is_none_or(|it| {
                    it.is_last && it.index as usize == grammar[it.production].symbols.len()
                }),
            });
            self.frames.len() as FrameId - 1
        })
    }
}

fn own_binding(facts: &Facts, production: ProductionId) -> Binding {
    let resolution = facts.grammar[production].resolution.as_deref();
    Binding {
        rank: resolution
            .and_then(|it| it.rank.as_ref())
            .map(|_| production),
        associativity: resolution.and_then(|it| it.associativity),
    }
}

//! From a list of reductions to a tree.
//!
//! Read backwards, the reductions are a rightmost derivation. Replaying it writes the nodes from the
//! last in preorder to the first, each once and in its final place, so the driver needs to keep nothing
//! but the numbers of productions.

use std::ops::Range;

use pleach_grammar::{Alphabet, Label, Node, Shape};

use crate::tables::bnf::{ACCEPT, Bnf, Number, Slot};

/// The tokens of an input, given up from right to left.
pub(crate) trait Tokens {
    /// Whether skipped text can lie between them.
    const GAPS: bool;

    /// Where the last one left ends, or 0.
    fn end(&self) -> u32;

    /// Takes some, and gives the start of the leftmost.
    fn take(&mut self, count: u32) -> u32;
}

impl Tokens for &[Range<u32>] {
    const GAPS: bool = true;

    #[inline]
    fn end(&self) -> u32 {
        self.last().map_or(0, |token| token.end)
    }

    #[inline]
    fn take(&mut self, count: u32) -> u32 {
        let (rest, taken) = self.split_at(self.len() - count as usize);
        *self = rest;
        taken[0].start
    }
}

/// The characters of an input that was accepted, which are its tokens if there is no lexer.
pub(super) struct Characters<'a>(pub(super) &'a [u8], pub(super) Alphabet);

impl Tokens for Characters<'_> {
    const GAPS: bool = false;

    #[inline]
    fn end(&self) -> u32 {
        self.0.len() as u32
    }

    #[inline]
    fn take(&mut self, count: u32) -> u32 {
        let mut start = self.0.len();
        for _ in 0..count {
            start -= 1;
            while self.0[start] & 0xc0 == 0x80 && self.1 == Alphabet::Text {
                start -= 1;
            }
        }
        self.0 = &self.0[..start];
        start as u32
    }
}

/// One move of the replay. A production is its symbols from right to left, and then its end.
#[derive(Clone, Copy, Debug)]
enum Move {
    /// A terminal of so many steps. The node holds only the label.
    Leaf(Node, u32),
    Rule,
    /// The rest of a list, at the left of a tail. Nothing is left to come back for.
    Earlier,
    /// The end of a production that makes a node.
    Close(Node),
    /// The end of a tail.
    Return,
    Stop,
}

/// A rule that is being replayed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    resume: u32,
    /// One past its last node.
    after: u32,
    end: u32,
}

#[derive(Debug)]
pub(crate) struct Replay {
    moves: Vec<Move>,
    /// Each production's first move.
    entries: Vec<u32>,
    /// How many nodes each production makes: its own, and its leaves.
    pub(super) sizes: Vec<u32>,
}

impl Replay {
    pub(crate) fn new(bnf: &Bnf) -> Self {
        let blank = |label| Node::new(label, 0, 0, 1);
        let (mut moves, mut entries, mut sizes) = (Vec::new(), Vec::new(), Vec::new());
        for (number, production) in (0..).zip(&bnf.productions) {
            let first = moves.len();
            for &slot in bnf.rest(production.items.start).iter().rev() {
                moves.push(match slot {
                    Slot::Read(step) if step.last => {
                        let steps = bnf.grammar[step.terminal].steps.len() as u32;
                        Move::Leaf(blank(Label::Terminal(step.terminal)), steps)
                    }
                    Slot::Rule(rule)
                        if rule == production.rule && bnf.grammar[rule].shape == Shape::Tail =>
                    {
                        Move::Earlier
                    }
                    Slot::Rule(_) => Move::Rule,
                    _ => continue,
                });
            }
            moves.push(match bnf.label(number) {
                Some(label) => Move::Close(blank(label)),
                None if number == ACCEPT => Move::Stop,
                None => Move::Return,
            });

            let makes_node = |each: &&Move| matches!(each, Move::Leaf(..) | Move::Close(_));
            sizes.push(moves[first..].iter().filter(makes_node).count() as u32);
            entries.push(first as u32);
        }
        Self {
            moves,
            entries,
            sizes,
        }
    }

    /// The number of nodes that some reductions make.
    pub(crate) fn size(&self, reductions: &[Number]) -> usize {
        let sizes = reductions.iter().map(|&number| self.sizes[number as usize]);
        sizes.map(|size| size as usize).sum()
    }

    /// The `size` nodes of a whole parse, in preorder. `frames` is only room to work in.
    pub(crate) fn nodes<T: Tokens>(
        &self,
        reductions: &[Number],
        size: usize,
        mut tokens: T,
        frames: &mut Vec<Frame>,
    ) -> Vec<Node> {
        let mut nodes = vec![Node::new(Label::List(Default::default()), 0, 0, 0); size];
        let (mut unread, mut written) = (reductions.len(), size);
        let mut next = self.entries[ACCEPT as usize] as usize;
        // The start of the leftmost leaf so far.
        let mut leftmost = u32::MAX;

        loop {
            let current = self.moves[next];
            next += 1;
            match current {
                Move::Leaf(mut node, steps) => {
                    node.end = tokens.end();
                    leftmost = tokens.take(steps);
                    node.start = leftmost;
                    written -= 1;
                    nodes[written] = node;
                }
                Move::Rule | Move::Earlier => {
                    if matches!(current, Move::Rule) {
                        frames.push(Frame {
                            resume: next as u32,
                            after: written as u32,
                            end: tokens.end(),
                        });
                    }
                    unread -= 1;
                    next = self.entries[reductions[unread] as usize] as usize;
                }
                Move::Close(mut node) => {
                    let frame = frames.pop().expect("a rule is open");
                    (node.start, node.end) = (leftmost.min(frame.end), frame.end);
                    if T::GAPS {
                        // Empty nodes before the first leaf move across the gap, to their parent.
                        let leading = nodes[written..].iter_mut();
                        for empty in leading.take_while(|child| child.start < node.start) {
                            (empty.start, empty.end) = (node.start, node.start);
                        }
                    }
                    written -= 1;
                    node.size = frame.after - written as u32;
                    nodes[written] = node;
                    next = frame.resume as usize;
                }
                Move::Return => next = frames.pop().expect("a tail is open").resume as usize,
                Move::Stop => return nodes,
            }
        }
    }
}

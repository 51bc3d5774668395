//! How many edits, at the least, make each span of an input into a string of each node.
//!
//! A repair leaves every letter unknown, so [`Reach`] alone keeps nearly the whole cubic chart. This table,
//! after Aho and Peterson (1972), bounds a repair's cost from below, and rules out the spans that no
//! repair within a bound can use. It takes every test to hold.

use std::collections::{BinaryHeap, VecDeque};

use pleach_grammar::Kind;
use rustc_hash::FxHashSet;

use crate::bnf::{Bnf, Body, Node};
use crate::reach::Reach;
use crate::{Budget, Stopped};

/// Any number of edits past the cap.
const FAR: u8 = u8::MAX;

pub(crate) struct Distances {
    /// Up to this, the distances are exact.
    pub(crate) cap: usize,
    nodes: usize,
    /// The places in the input, and the one after its end.
    width: usize,
    /// By start, by node, and by end.
    rows: Vec<u8>,
}

impl Distances {
    /// The highest cap.
    pub(crate) const MAX_CAP: usize = FAR as usize - 1;

    pub(crate) fn new(
        bnf: &Bnf,
        input: &[Option<Kind>],
        cap: usize,
        budget: &Budget,
    ) -> Result<Self, Stopped> {
        let (nodes, width) = (bnf.nodes.len(), input.len() + 2);
        let bytes = nodes.saturating_mul(width.saturating_pow(2));
        budget.admit_table(bytes)?;
        let mut table = Self {
            cap: cap.min(Self::MAX_CAP),
            nodes,
            width,
            rows: vec![FAR; bytes],
        };

        let equations: Vec<_> = bnf.all().map(|(node, it)| (node, it.body)).collect();
        let mut users = vec![Vec::new(); nodes];
        for (index, (_, body)) in equations.iter().enumerate() {
            body.nodes().for_each(|it| users[it as usize].push(index));
        }
        let mut found = vec![FAR; width];
        for start in (0..width - 1).rev() {
            budget.check()?;
            let mut queued = vec![true; equations.len()];
            let mut queue = VecDeque::from_iter(0..equations.len());
            while let Some(index) = queue.pop_front() {
                queued[index] = false;
                let (node, body) = equations[index];
                table.evaluate(bnf, input, (body, start), &mut found);
                if table.include(node, start, &found) {
                    let waiting = users[node as usize].iter().copied();
                    queue.extend(waiting.filter(|&it| !std::mem::replace(&mut queued[it], true)));
                }
            }
        }
        Ok(table)
    }

    /// That of the whole input, if it is within the cap.
    pub(crate) fn whole(&self, bnf: &Bnf) -> Option<usize> {
        let whole = self.row(bnf.root, 0)[self.width - 1];
        (whole != FAR).then_some(whole.into())
    }

    fn row(&self, node: Node, start: usize) -> &[u8] {
        &self.rows[(start * self.nodes + node as usize) * self.width..][..self.width]
    }

    /// Whether any of the distances was less than before.
    fn include(&mut self, node: Node, start: usize, found: &[u8]) -> bool {
        let row = &mut self.rows[(start * self.nodes + node as usize) * self.width..];
        let (cap, mut is_less) = (self.cap as u8, false);
        for (old, &new) in row.iter_mut().zip(found).skip(start) {
            let new = if new > cap { FAR } else { new };
            is_less |= new < *old;
            *old = new.min(*old);
        }
        is_less
    }

    /// Sets `found` to the distances of a body, by end. What is deleted goes with the next letter.
    fn evaluate(
        &self,
        bnf: &Bnf,
        input: &[Option<Kind>],
        (body, start): (Body, usize),
        found: &mut [u8],
    ) {
        let edits = |count: usize| u8::try_from(count).unwrap_or(FAR);
        found.fill(FAR);
        match body {
            Body::Empty | Body::Test(_) => found[start] = 0,
            Body::Letter(set) if bnf.is_end(set) => {
                found[input.len() + 1] = edits(input.len() - start)
            }
            Body::Letter(set) => {
                found[start] = 1;
                for (deleted, piece) in input[start..].iter().take(self.cap + 1).enumerate() {
                    let is_kept = piece.is_some_and(|it| bnf.sets[set as usize].contains(it.0));
                    found[start + deleted + 1] = edits(deleted + usize::from(!is_kept));
                }
            }
            Body::Unit(only) => found.copy_from_slice(self.row(only, start)),
            Body::Pair(left, right) => {
                for (middle, first) in self.ends(left, start) {
                    let rests = &self.row(right, middle)[middle..];
                    for (least, rest) in found[middle..].iter_mut().zip(rests) {
                        *least = first.saturating_add(*rest).min(*least);
                    }
                }
            }
        }
    }

    /// The ends of a node's spans from a start that are within the cap, each with its distance.
    fn ends(&self, node: Node, start: usize) -> impl Iterator<Item = (usize, u8)> {
        let ends = self
            .row(node, start)
            .iter()
            .copied()
            .enumerate()
            .skip(start);
        ends.filter(|it| it.1 != FAR)
    }

    /// Drops from the table of a repaired text what no repair of up to `bound` edits can use. The bound
    /// must be within the cap.
    pub(crate) fn narrow(
        &self,
        bnf: &Bnf,
        bound: usize,
        reach: &mut Reach,
        budget: &Budget,
    ) -> Result<(), Stopped> {
        let mut kept = reach.only(&bnf.leading_to_the_end());
        // A span comes first with the most edits that the rest of the input leaves for it.
        let mut queue = BinaryHeap::from([(bound, bnf.root, 0, self.width - 1)]);
        let mut done = FxHashSet::default();
        while let Some((allowed, node, start, end)) = queue.pop() {
            if !done.insert((node, start, end)) {
                continue;
            }
            budget.check()?;
            budget.admit(done.len() + queue.len() / 4)?;

            // The edits before a span move it, and those inside it change its length.
            let outside = bound.saturating_sub(self.row(node, start)[end].into());
            for moved in start.saturating_sub(outside)..=start + outside {
                let change = allowed.min(bound - moved.abs_diff(start));
                let lengths = (end - start).saturating_sub(change)..=end - start + change;
                lengths.for_each(|len| kept.copy(reach, node, (moved, moved + len)));
            }

            let distance = |node, start| usize::from(self.row(node, start)[end]);
            for alternative in bnf.alternatives(node) {
                match alternative.body {
                    Body::Unit(only) if distance(only, start) <= allowed => {
                        queue.push((allowed, only, start, end));
                    }
                    Body::Pair(left, right) => {
                        for (middle, first) in self.ends(left, start).take_while(|it| it.0 <= end) {
                            let (first, rest) = (usize::from(first), distance(right, middle));
                            if first + rest <= allowed {
                                queue.push((allowed - rest, left, start, middle));
                                queue.push((allowed - first, right, middle, end));
                            }
                        }
                    }
                    _ => {}
                }
            }
        }
        *reach = kept;
        Ok(())
    }
}

//! Parses on after an error, so that every input gets a tree.
//!
//! At an error the fewest tokens are skipped after which parsing can go on. It goes on from the items
//! at the error, or from those items *unwound*: moved over symbols that are missing, which become holes,
//! and out into the rules around them. Or else the skipped tokens stand for any one token that was
//! expected. At the end of the input, the items are unwound until the start rule ends.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::Run;
use super::chart::{Checkpoint, Item};
use super::outline::Damage;
use super::predictions::{ANY, END};
use super::tables::{Empty, Next};
use super::trail::Trail;
use crate::Limit;

/// A way to go on must read this many tokens, or all that are left.
const ENOUGH_READ: u32 = 2;

/// A way that reads this many is taken at once.
const PLENTY_READ: u32 = 6;

/// Once a way is found, this many more tokens are skipped in search of one that reads further.
const EXTRA_SKIPS: u32 = 2;

/// The most tokens that may stand for one that was expected.
const MAX_REPLACED: u32 = 3;

/// For each token, how many different counts of holes are tried.
const MAX_TRIES: usize = 4;

/// How many items are unwound at an error inside the input, so that no error costs the whole depth.
const MAX_UNWOUND: usize = 400;

/// Items after unwinding, each with its count of holes, the fewest first.
type Unwound = Vec<(u32, Item)>;

/// A way to go on after an error.
struct Way {
    read: u32,
    damage: Damage,
    checkpoint: Checkpoint,
    kernel: Vec<Item>,
}

impl Run<'_> {
    /// Derives the goal, whatever the input.
    pub(super) fn salvage(&mut self) -> Result<(Trail, Vec<Damage>), Limit> {
        let mut damage = Vec::new();
        let end = self.kinds.len() as u32;
        loop {
            if let Some(trail) = self.recognise()? {
                return Ok((trail, damage));
            }
            let (error, checkpoint) = (self.chart.position(), self.chart.checkpoint());
            let stuck = self.chart.kernel.clone();
            if let Some(way) = self.way_on(&stuck)? {
                self.chart.rewind(way.checkpoint);
                self.chart.kernel = way.kernel;
                damage.extend(Some(way.damage).filter(|damage| !damage.tokens.is_empty()));
                continue;
            }

            self.chart.rewind(checkpoint);
            damage.extend((error < end).then_some(Damage {
                tokens: error..end,
                replaced: false,
            }));
            let unwound = self.unwind(&stuck, end, usize::MAX)?;
            let (_, goal) = unwound.last().expect("every item leads to the goal");
            return Ok((goal.trail, damage));
        }
    }

    /// The best way to go on before the end of the input. Each skipped token gets an empty set.
    fn way_on(&mut self, stuck: &[Item]) -> Result<Option<Way>, Limit> {
        let error = self.chart.position();
        if error as usize == self.kinds.len() {
            return Ok(None);
        }
        let unwound = self.unwind(stuck, error, stuck.len() + MAX_UNWOUND)?;
        let (mut best, mut replacing, mut ready) = (None::<Way>, Vec::new(), Vec::new());
        let mut last = self.kinds.len() as u32 - 1;

        let mut position = error;
        while position <= last {
            let look = self.predictions.look(self.tables, self.kind_at(position));
            let reads = |(_, item): &&(u32, Item)| {
                self.predictions.begins(look, self.tables.next(item.slot))
            };
            ready.clear();
            ready.extend(unwound.iter().filter(reads).copied());
            self.spend(1 + unwound.len() / 8)?;

            let mut tries: Vec<_> = (ready
                .chunk_by(|one, other| one.0 == other.0)
                .take(MAX_TRIES))
            .map(|items| (items.iter().map(|&(_, item)| item).collect(), false))
            .collect();
            if (1..=MAX_REPLACED).contains(&(position - error)) {
                let needs_no_hole = ready.first().is_some_and(|&(holes, _)| holes == 0);
                tries.insert(usize::from(needs_no_hole), (Vec::clone(&replacing), true));
            }
            for (kernel, replaced) in tries {
                let checkpoint = self.chart.checkpoint();
                let read = self.read_ahead(&kernel)?;
                self.chart.rewind(checkpoint);
                if read < best.as_ref().map_or(ENOUGH_READ, |best| best.read + 1) {
                    continue;
                }
                best = Some(Way {
                    read,
                    damage: Damage {
                        tokens: error..position,
                        replaced,
                    },
                    checkpoint,
                    kernel,
                });
                if read == PLENTY_READ {
                    return Ok(best);
                }
                last = last.min(position + EXTRA_SKIPS);
            }

            if position == error {
                self.chart.kernel = stuck.to_vec();
                self.close(ANY)?;
                self.chart.shift();
                replacing = self.chart.kernel.clone();
            } else {
                self.chart.open_set();
            }
            position += 1;
        }
        Ok(best)
    }

    /// How many tokens can be read from a kernel. Getting to the end is enough, and accepting plenty.
    fn read_ahead(&mut self, kernel: &[Item]) -> Result<u32, Limit> {
        self.chart.kernel.clear();
        self.chart.kernel.extend(kernel);
        for read in 0..PLENTY_READ {
            let kind = self.kind_at(self.chart.position());
            self.close(kind)?;
            if kind == END {
                return Ok(self
                    .chart
                    .accepted
                    .map_or(read.max(ENOUGH_READ), |_| PLENTY_READ));
            }
            if self.chart.scans.is_empty() {
                return Ok(read);
            }
            self.chart.shift();
        }
        Ok(PLENTY_READ)
    }

    /// Unwinds items at a position, breadth first by their holes, until there are `most`. At the end of
    /// the input it stops at the goal's last item.
    fn unwind(&mut self, items: &[Item], at: u32, most: usize) -> Result<Unwound, Limit> {
        let tables = self.tables;
        let mut queue: VecDeque<_> = items.iter().map(|&item| (0, item)).collect();
        let (mut unwound, mut seen) = (Vec::new(), FxHashSet::default());
        while let Some((holes, item)) = queue.pop_front().filter(|_| unwound.len() < most) {
            self.spend(1)?;
            // The bodies of a rule all end in the same way, so they share a key.
            let next = tables.next(item.slot);
            let key = match next {
                Next::End(rule) => tables.slots.len() as u32 + rule.0,
                _ => item.slot,
            };
            if !seen.insert((key, item.origin)) {
                continue;
            }
            unwound.push((holes, item));

            match next {
                Next::End(rule) if rule == tables.goal && at as usize == self.kinds.len() => break,
                Next::End(rule) if rule == tables.goal => {}
                Next::End(rule) => {
                    let (started, predicted) =
                        self.chart
                            .waiting_for(tables, self.predictions, item.origin, rule);
                    let started = self.chart.waiting[started].iter().copied();
                    let parents: Vec<_> =
                        (started.filter(|parent| tables.awaited(parent.slot) == Some(rule)))
                            .chain(predicted.map(|index| {
                                Item::begun(self.predictions.slot(index), item.origin)
                            }))
                            .collect();
                    for parent in parents {
                        queue.push_front((holes, self.chart.step(parent, item.origin, item.trail)));
                    }
                }
                Next::Rule(rule) if matches!(tables.rule(rule).empty, Empty::Always(_)) => {
                    queue.push_front((
                        holes,
                        Item {
                            slot: item.slot + 1,
                            ..item
                        },
                    ));
                }
                Next::Rule(rule) if self.is_surely_empty(rule, at)? => {
                    queue.push_front((holes, self.chart.step(item, at, Trail::EMPTY)));
                }
                _ => queue.push_back((holes + 1, self.chart.step(item, at, Trail::HOLE))),
            }
        }
        Ok(unwound)
    }
}

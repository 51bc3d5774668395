//! What one token of lookahead says about each rule, and the predicted items of a set.
//!
//! Both are worked out when first needed and then kept, so a large grammar starts at once. The items
//! that a set predicts depend only on the rules that it waits for and on the next token: the set
//! holds just the number of a [`Prediction`], much as in Aycock and Horspool's "Practical Earley
//! Parsing" (2002).

use std::ops::Range;

use pleach_grammar::{Kind, RuleId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::tables::{Empty, Leading, Next, SlotId, Tables};

/// The lookahead at the end of the input.
pub(super) const END: Kind = Kind(u32::MAX);

/// A lookahead that every terminal matches.
pub(super) const ANY: Kind = Kind(u32::MAX - 1);

/// The flag of a rule or class that can begin with the lookahead.
pub(super) const BEGINS: u8 = 1;

/// The flag of a rule that the lookahead can follow.
pub(super) const PRECEDES: u8 = 2;

/// A lookahead, with its flags at hand.
#[derive(Clone, Copy, Debug)]
pub(super) struct Look {
    pub(super) kind: Kind,
    flags: usize,
}

#[derive(Debug)]
struct Column {
    /// Where its flags begin.
    flags: usize,
    /// The slots that a predicted rule may reach before this lookahead, in order of rule.
    corners: Box<[(RuleId, SlotId)]>,
}

/// The items that begin in a set, as ranges of [`Predictions::slots`].
#[derive(Clone, Debug, Default)]
pub(super) struct Prediction {
    /// Those that read the next token.
    pub(super) scans: Range<u32>,
    /// Those that may step over an empty rule, if its conditions hold.
    pub(super) guards: Range<u32>,
    /// Those that wait for a rule, in order of that rule.
    waits: Range<u32>,
}

/// The number of the prediction with no items.
pub(super) const NOTHING: u32 = 0;

#[derive(Debug)]
pub(super) struct Predictions {
    columns: Vec<Option<Column>>,
    flags: Vec<u8>,
    /// By the rules awaited and then the lookahead.
    known: FxHashMap<Box<[u32]>, u32>,
    all: Vec<Prediction>,
    /// Each with the rule that it waits for, if any.
    slots: Vec<(RuleId, SlotId)>,
    memory: usize,
}

impl Predictions {
    pub(super) fn new(tables: &Tables) -> Self {
        Self {
            columns: (0..tables.grammar.kind_count() + 2).map(|_| None).collect(),
            flags: Vec::new(),
            known: FxHashMap::default(),
            all: vec![Prediction::default()],
            slots: Vec::new(),
            memory: 0,
        }
    }

    pub(super) fn memory(&self) -> usize {
        self.memory
    }

    #[inline]
    pub(super) fn look(&mut self, tables: &Tables, kind: Kind) -> Look {
        let flags = match &self.columns[column_index(kind)] {
            Some(column) => column.flags,
            None => self.add_column(tables, kind),
        };
        Look { kind, flags }
    }

    /// The flags of a rule or class.
    #[inline]
    pub(super) fn flags(&self, look: Look, index: u32) -> u8 {
        self.flags[look.flags + index as usize]
    }

    /// Whether what comes after a slot can begin with the lookahead.
    #[inline]
    pub(super) fn begins(&self, look: Look, next: Next) -> bool {
        match next {
            Next::Kind(kind) => kind == look.kind || look.kind == ANY,
            Next::Class(index) | Next::Rule(RuleId(index)) => self.flags(look, index) & BEGINS != 0,
            Next::End(_) => false,
        }
    }

    /// The number of the prediction for some rules. It uses their list as scratch space.
    #[inline]
    pub(super) fn predict(&mut self, tables: &Tables, look: Look, rules: &mut Vec<u32>) -> u32 {
        if rules.len() > 1 {
            rules.sort_unstable();
            rules.dedup();
        }
        rules.push(look.kind.0);
        match self.known.get(rules.as_slice()) {
            Some(&known) => known,
            None => self.add_prediction(tables, look, rules),
        }
    }

    #[inline]
    pub(super) fn get(&self, prediction: u32) -> &Prediction {
        &self.all[prediction as usize]
    }

    #[inline]
    pub(super) fn slot(&self, index: u32) -> SlotId {
        self.slots[index as usize].1
    }

    /// The items of a prediction that wait for a rule.
    #[inline]
    pub(super) fn waiting_for(&self, prediction: u32, rule: RuleId) -> Range<u32> {
        let Range { start, end } = self.get(prediction).waits;
        let waits = &self.slots[start as usize..end as usize];
        let skipped = waits.partition_point(|wait| wait.0 < rule);
        let count = waits[skipped..]
            .iter()
            .take_while(|wait| wait.0 == rule)
            .count();
        start + skipped as u32..start + (skipped + count) as u32
    }

    #[cold]
    fn add_column(&mut self, tables: &Tables, kind: Kind) -> usize {
        let start = self.flags.len();
        self.flags
            .resize(start + tables.rules.len() + tables.classes.len(), 0);
        let flags = &mut self.flags[start..];
        let begun = mark_beginnings(tables, kind, flags);
        mark_predecessors(tables, kind, &begun, flags);

        let leads = |&slot: &SlotId| tables.leading[slot as usize] == Leading::Always;
        let mut corners: Vec<_> = (begun.into_iter().filter(leads))
            .chain(tables.guards.iter().copied())
            .map(|slot| (tables.body_at(slot).rule, slot))
            .filter(|(rule, _)| flags[rule.index()] & BEGINS != 0)
            .collect();
        corners.sort_unstable();
        corners.dedup();

        self.memory += flags.len() + size_of_val(&*corners);
        self.columns[column_index(kind)] = Some(Column {
            flags: start,
            corners: corners.into(),
        });
        start
    }

    #[cold]
    fn add_prediction(&mut self, tables: &Tables, look: Look, key: &[u32]) -> u32 {
        let column = self.columns[column_index(look.kind)].as_ref();
        let corners = &column.expect("a look has a column").corners;
        let mut pending: Vec<RuleId> = key[..key.len() - 1].iter().copied().map(RuleId).collect();
        let mut seen: FxHashSet<RuleId> = pending.iter().copied().collect();
        let (mut scans, mut guards, mut waits) = (Vec::new(), Vec::new(), Vec::new());

        while let Some(rule) = pending.pop() {
            let own = &corners[corners.partition_point(|corner| corner.0 < rule)..];
            for &(_, slot) in own.iter().take_while(|corner| corner.0 == rule) {
                let Some(awaited) = tables.awaited(slot) else {
                    scans.push((RuleId::default(), slot));
                    continue;
                };
                let flags = self.flags(look, awaited.0);
                if flags & PRECEDES != 0 && tables.rule(awaited).empty == Empty::Depends {
                    guards.push((awaited, slot));
                }
                if flags & BEGINS != 0 {
                    waits.push((awaited, slot));
                    pending.extend(seen.insert(awaited).then_some(awaited));
                }
            }
        }

        let [scans, guards, waits] = [scans, guards, waits].map(|mut slots| {
            slots.sort_unstable();
            self.memory += size_of_val(&*slots);
            let start = self.slots.len() as u32;
            self.slots.extend(slots);
            start..self.slots.len() as u32
        });
        self.memory += size_of_val(key) + 3 * size_of::<Prediction>();
        let number = self.all.len() as u32;
        self.all.push(Prediction {
            scans,
            guards,
            waits,
        });
        self.known.insert(key.into(), number);
        number
    }
}

/// [`ANY`] and [`END`] wrap round to the first two columns.
#[inline]
fn column_index(kind: Kind) -> usize {
    kind.0.wrapping_add(2) as usize
}

/// Flags all that can begin with a kind, and gives the slots that stand before any of it.
fn mark_beginnings(tables: &Tables, kind: Kind, flags: &mut [u8]) -> Vec<SlotId> {
    let kinds = match kind {
        END => 0..0,
        ANY => 0..tables.grammar.kind_count() as u32,
        Kind(one) => one..one + 1,
    };
    let mut begun: Vec<SlotId> = kinds
        .flat_map(|kind| &tables.kind_uses[kind])
        .copied()
        .collect();
    for (index, &class) in (tables.rules.len()..).zip(&tables.classes) {
        if kind == ANY || tables.grammar[class].contains(kind.0) {
            flags[index] = BEGINS;
            begun.extend(&tables.uses[index as u32]);
        }
    }

    let mut done = 0;
    while let Some(&slot) = begun.get(done) {
        done += 1;
        let rule = tables.body_at(slot).rule;
        if tables.leading[slot as usize] != Leading::Never && flags[rule.index()] == 0 {
            flags[rule.index()] = BEGINS;
            begun.extend(&tables.uses[rule.0]);
        }
    }
    begun
}

/// Flags the rules that a kind can follow, given the slots at which it can come.
fn mark_predecessors(tables: &Tables, kind: Kind, begun: &[SlotId], flags: &mut [u8]) {
    // Anything may follow what a condition tries, but only the end follows the start rule.
    let first_goal = tables.goal.0 + u32::from(kind != END);
    let mut pending: Vec<u32> = (first_goal..tables.rules.len() as u32).collect();
    for &slot in begun {
        let before = (tables.body_at(slot).slots.start..slot).rev();
        for rule in before.map_while(|slot| tables.awaited(slot)) {
            pending.push(rule.0);
            // A rule that begins with the kind is among the slots, and looks further back itself.
            if tables.rule(rule).empty == Empty::Never || flags[rule.index()] & BEGINS != 0 {
                break;
            }
        }
    }
    while let Some(rule) = pending.pop() {
        if flags[rule as usize] & PRECEDES == 0 {
            flags[rule as usize] |= PRECEDES;
            pending.extend(&tables.endings[rule]);
        }
    }
}

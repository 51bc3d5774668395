//! The cheapest text to put in for each symbol.

use pleach_grammar::analysis::{Cheapest, CostedStep, cheapest_steps};
use pleach_grammar::{Kind, RuleId};

use super::cost::{Cost, is_punctuation};
use crate::earley::tables::{BodyId, Condition, Next, SlotId, Tables};

/// A rule whose shortest string has more tokens than this is never put in.
const MAX_FILLER_LEN: u32 = 1 << 22;

/// Whether a filler may count on look-ahead, or on the end of the input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Trust {
    Sure = 0,
    Hopeful = 1,
}

#[derive(Debug)]
pub(super) struct Fillers {
    spellings: Vec<Option<Box<[u8]>>>,
    /// The kind that stands for each class.
    classes: Vec<Option<Kind>>,
    /// For each [`Trust`], the cheapest body of each rule.
    rules: [Vec<Option<Cheapest<Cost, BodyId>>>; 2],
}

impl Fillers {
    pub(super) fn new(tables: &Tables, spellings: Vec<Option<Box<[u8]>>>) -> Self {
        // A letter is the least likely to be what some look-ahead forbids.
        let plainness = |kind: u32| {
            let text = spellings[kind as usize].as_deref()?;
            let is_odd = !text.iter().all(|byte| matches!(byte, b' '..=b'~' | b'\n'));
            Some((is_odd, is_punctuation(text), text.len(), Kind(kind)))
        };
        let classes = tables.classes.iter().map(|&class| {
            let kinds = tables.grammar[class].iter();
            kinds.filter_map(plainness).min().map(|(.., kind)| kind)
        });
        let mut fillers = Self {
            classes: classes.collect(),
            spellings,
            rules: Default::default(),
        };
        fillers.rules = [Trust::Sure, Trust::Hopeful].map(|trust| fillers.cheapest(tables, trust));
        fillers
    }

    /// The kind to put in where a terminal comes next, and its text.
    #[inline]
    pub(super) fn token(&self, tables: &Tables, next: Next) -> Option<(Kind, &[u8])> {
        let kind = match next {
            Next::Kind(kind) => kind,
            Next::Class(index) => self.classes[index as usize - tables.rules.len()]?,
            Next::Rule(_) | Next::End(_) => return None,
        };
        Some((kind, self.spellings[kind.index()].as_deref()?))
    }

    #[inline]
    pub(super) fn rule(&self, rule: RuleId, trust: Trust) -> Option<Cost> {
        self.rules[trust as usize][rule.index()].map(|best| best.cost)
    }

    /// The kinds of the filler for what comes after a slot.
    pub(super) fn kinds<'a>(
        &'a self,
        tables: &'a Tables,
        slot: SlotId,
        trust: Trust,
    ) -> impl Iterator<Item = Kind> + 'a {
        let mut pending = vec![slot];
        std::iter::from_fn(move || {
            loop {
                let next = tables.next(pending.pop()?);
                let Next::Rule(rule) = next else {
                    return self.token(tables, next).map(|(kind, _)| kind);
                };
                let Cheapest { cost, production } = self.rules[trust as usize][rule.index()]?;
                if cost > Cost::NOTHING {
                    pending.extend(tables.body(production).slots.clone().rev());
                }
            }
        })
    }

    fn cheapest(&self, tables: &Tables, trust: Trust) -> Vec<Option<Cheapest<Cost, BodyId>>> {
        let steps = (0..).zip(&tables.bodies).filter_map(|(id, body)| {
            let is_in_doubt = matches!(
                tables.rule(body.rule).condition,
                Some(Condition::End | Condition::Ahead { .. })
            );
            if trust == Trust::Sure && is_in_doubt {
                return None;
            }
            let mut cost = Cost::NOTHING;
            for slot in (body.slots.clone()).filter(|&slot| tables.awaited(slot).is_none()) {
                cost = cost + Cost::of_inserting(self.token(tables, tables.next(slot))?.1);
            }
            let uses = body.slots.clone().filter_map(|slot| tables.awaited(slot));
            Some(CostedStep {
                production: id,
                rule: body.rule.index(),
                cost,
                uses: uses.map(RuleId::index),
            })
        });
        let best = cheapest_steps(tables.rules.len(), steps, |one, other| one + other).into_iter();
        best.map(|best| best.filter(|best| best.cost.edits() <= MAX_FILLER_LEN))
            .collect()
    }
}

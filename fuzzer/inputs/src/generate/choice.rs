//! Chooses a production: by its weight, and by how well it suits the room that is left.

use pleach_grammar::{ProductionId, RuleId};

use super::Machine;
use super::odds::{Key, band};
use crate::plan::FlatRule;
use crate::random::Aliases;
use crate::{Plan, Random};

/// How many productions are drawn in search of a production that fits, before all are weighed in turn.
const DRAWS: usize = 8;

/// A production that leaves this many bytes unused is half as likely as a production that can use them.
const HALF_AT: f32 = 6.0;

/// A rule with more than `WIDE_RULE` productions has large alias tables, so a single table serves
/// whenever its room is over `ROOM_OF_WIDE` bytes.
const WIDE_RULE: u32 = 256;
const ROOM_OF_WIDE: u32 = 64;

impl Machine {
    /// Draws a production of a rule. `slack` is the bytes available beyond the rule's least length.
    #[inline(always)]
    pub(super) fn choose(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        (rule, flat): (RuleId, FlatRule),
        slack: i64,
    ) -> Option<ProductionId> {
        let obeys_weights = plan.weighted[rule.index()] && !self.style.must_grow;
        let allowance = if obeys_weights {
            self.style.headroom
        } else {
            self.style.overrun
        };
        let most_extra = (slack + i64::from(allowance)).max(0);
        if self.style.must_grow {
            return self.weigh(plan, random, rule, slack, most_extra);
        }

        let most_room = match flat.productions {
            _ if obeys_weights => 0,
            ..=WIDE_RULE => u32::MAX,
            _ => ROOM_OF_WIDE,
        };
        let (band, room) = band(slack.clamp(0, most_room.into()) as u32);
        let style = usize::from(self.style.fills_room) << 1 | usize::from(self.style.long_words);
        let key = Key::new(rule, band, if obeys_weights { 0 } else { style });
        let table = match self.odds.get(key) {
            Some(table) => table,
            None => self.tabulate(plan, key, rule, room),
        };
        for _ in 0..DRAWS {
            let drawn = ProductionId::new(flat.first.index() + table.draw(random));
            if i64::from(plan.flat.body(drawn).extra) <= most_extra {
                return Some(drawn);
            }
        }
        self.weigh(plan, random, rule, slack, most_extra)
    }

    #[cold]
    fn tabulate(&mut self, plan: &Plan, key: Key, rule: RuleId, room: u32) -> &Aliases {
        let weight = |production| f64::from(self.weight(plan, production, room.into()));
        let weights = plan.grammar[rule].productions().map(weight).collect();
        self.odds.add(key, weights)
    }

    /// Chooses among the productions that add at most `most_extra` bytes to their rule's least length.
    #[inline(never)]
    fn weigh(
        &self,
        plan: &Plan,
        random: &mut Random,
        rule: RuleId,
        slack: i64,
        most_extra: i64,
    ) -> Option<ProductionId> {
        // Weighted reservoir sampling: each production replaces the choice by its share of the running
        // total.
        let (mut total, mut chosen) = (0.0, plan.lengths.shortest(rule)?);
        let fits = |it: &ProductionId| i64::from(plan.flat.body(*it).extra) <= most_extra;
        for production in plan.grammar[rule].productions().filter(fits) {
            let weight = self.weight(plan, production, slack);
            total += weight;
            if random.fraction() * total < weight {
                chosen = production;
            }
        }
        Some(chosen)
    }

    /// A production's weight, given `slack` spare bytes. Unless the grammar states weights, the weight
    /// falls as the production overruns those bytes or leaves some of them unused.
    pub(super) fn weight(&self, plan: &Plan, production: ProductionId, slack: i64) -> f32 {
        let weight = plan.weights[production.index()];
        if plan.weighted[plan.grammar[production].rule.index()] && !self.style.must_grow {
            return weight;
        }
        let over = i64::from(plan.flat.body(production).extra) - slack.max(0);
        let unused = (-over - self.capacity(plan.lengths.production(production))).max(0);
        let fit = HALF_AT / (HALF_AT + over.max(unused) as f32);
        let keenness = match (self.style.fills_room, self.style.must_grow) {
            _ if unused == 0 => 1.0,
            (_, true) => fit * fit / 16.0,
            (true, _) => fit,
            _ => 1.0,
        };
        weight * fit * keenness
    }
}

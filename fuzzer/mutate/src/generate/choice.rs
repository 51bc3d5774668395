//! Chooses a production: by its weight, and by how well it suits the room that is left.

use std::hint::select_unpredictable;

use pleach_grammar::{ProductionId, RuleId};

use super::Machine;
use crate::{Plan, Random};

/// A rule with more productions than this is sampled rather than weighed in full.
const MOST_WEIGHED: usize = 16;

/// How many draws such a rule gets.
const DRAWS: usize = 8;

/// A production that leaves this many bytes unused is half as likely as one that can use them.
const HALF_AT: f32 = 6.0;

impl Machine {
    /// `slack` is the room beyond the rule's least length.
    #[inline]
    pub(super) fn choose(
        &self,
        plan: &Plan,
        random: &mut Random,
        rule: RuleId,
        slack: i64,
    ) -> Option<ProductionId> {
        let productions = plan.grammar[rule].productions();
        let least = plan.rule(rule).least;
        let obedient = plan.weighted[rule.index()] && !self.manner.desperate;
        let suits = |production: ProductionId| self.suits(plan, production, least, slack, obedient);

        if productions.len() > MOST_WEIGHED {
            let first = productions.clone().next()?.index();
            let running = &plan.running_weights[first..first + productions.len()];
            let mut best = (0.0, None);
            for _ in 0..DRAWS {
                let point = random.fraction() * running[running.len() - 1];
                let drawn = ProductionId::new(
                    first
                        + running
                            .partition_point(|&sum| sum <= point)
                            .min(running.len() - 1),
                );
                let fit = if plan.weights[drawn.index()] > 0.0 {
                    suits(drawn)
                } else {
                    0.0
                };
                if random.fraction() < fit {
                    return Some(drawn);
                }
                best = if fit > best.0 {
                    (fit, Some(drawn))
                } else {
                    best
                };
            }
            if best.1.is_some() && !self.manner.eager {
                return best.1;
            }
        }

        // Each production in turn replaces the choice so far, by its share of the total so far. It has
        // no branches, which would all be unpredictable.
        let (mut total, mut chosen) = (0.0, plan.lengths.shortest(rule)?);
        for production in productions {
            let weight = plan.weights[production.index()] * suits(production);
            total += weight;
            chosen = select_unpredictable(random.fraction() * total < weight, production, chosen);
        }
        Some(chosen)
    }

    /// From 0, for a production that does not fit, to 1 for one that can use all the room.
    #[inline]
    fn suits(
        &self,
        plan: &Plan,
        production: ProductionId,
        least: u32,
        slack: i64,
        obedient: bool,
    ) -> f32 {
        let extent = plan.lengths.production(production);
        let extra = i64::from(extent.least - least);
        let allowance = if obedient {
            self.manner.headroom
        } else {
            self.manner.grace
        };
        let fits = (extra == 0) | (extra - slack <= i64::from(allowance));
        if obedient {
            return f32::from(fits);
        }

        // It either runs over the room, or leaves some unused, or neither.
        let over = extra - slack.max(0);
        let unused = (-over - self.capacity(extent)).max(0);
        let fit = HALF_AT / (HALF_AT + over.max(unused) as f32);
        let keenness = match (self.manner.eager, self.manner.desperate) {
            (_, true) => fit * fit / 16.0,
            (true, _) => fit,
            _ => 1.0,
        };
        f32::from(fits) * fit * select_unpredictable(unused > 0, keenness, 1.0)
    }
}

//! Generates by the [`LearntWeights`](crate::steer::LearntWeights) of sample inputs. The samples decide
//! how long lists are, and thereby how long the input is.

use pleach_grammar::{RuleId, Shape, Symbol};

use super::Machine;
use super::expand::Task;
use crate::plan::Step;
use crate::steer::Bias;
use crate::{Plan, Random};

/// How many bytes past its target a symbol may run under inverted weights. Samples seldom recurse, so
/// inverted weights favour recursion, which without this limit would fill every input to its greatest
/// length.
const INVERTED_HEADROOM: u32 = 32;

/// How many routes are drawn in search of a route to a production that no sample uses.
const DRAWS_FOR_UNSEEN: usize = 8;

impl Machine {
    /// If the plan has learnt weights, sets the style to follow them. Returns the target length to use
    /// in place of `target`.
    pub(super) fn adopt_learnt_weights(&mut self, plan: &Plan, target: usize) -> usize {
        let Some(bias) = plan.learnt.bias().filter(|_| !self.style.must_grow) else {
            return target;
        };
        self.style.follows_samples = true;
        match bias {
            Bias::Like => {
                self.style.headroom += target.saturating_sub(plan.shortest()) as u32;
                plan.shortest()
            }
            Bias::Unlike => {
                self.style.headroom = self.style.headroom.min(INVERTED_HEADROOM);
                target
            }
        }
    }

    /// Sets the route from the root: sometimes to a production that no sample uses, and otherwise just
    /// the root's production, drawn by the learnt weights.
    pub(super) fn route_by_samples(&mut self, plan: &Plan, random: &mut Random, target: usize) {
        let (start, spare) = (plan.grammar.start(), target.saturating_sub(plan.shortest()));
        if self.aim_at_unseen(plan, random, start, spare).is_some() {
            return;
        }
        let most = plan.shortest() + spare + self.style.headroom as usize;
        let fits = |production| plan.lengths.production(production).least as usize <= most;
        let root_choice = plan.learnt.root_choice(random, fits);
        self.route.extend(root_choice.map(|production| Step {
            production,
            position: u32::MAX,
            extra: 0,
        }));
    }

    /// Under inverted weights, usually draws a route to a production that no sample uses, and returns
    /// the spare bytes that the route needs. Inverted weights alone would avoid everything that lies
    /// beneath a common choice.
    fn aim_at_unseen(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        from: RuleId,
        spare: usize,
    ) -> Option<usize> {
        if plan.learnt.bias() != Some(Bias::Unlike) || !self.route.is_empty() || random.one_in(4) {
            return None;
        }
        (0..DRAWS_FOR_UNSEEN).find_map(|_| {
            let tables = (&*plan.grammar, &plan.lengths);
            let extra = plan.routes.draw(tables, from, random, &mut self.route) as usize;
            let is_lacking = |goal: &Step| plan.learnt.lacks(goal.production);
            if extra > spare + self.style.headroom as usize
                || !self.route.first().is_some_and(is_lacking)
            {
                self.route.clear();
            }
            (!self.route.is_empty()).then_some(extra.min(spare))
        })
    }

    /// Ends a list of `count` items or queues another item, by the probability learnt from the samples.
    /// Returns false if no sample has this list.
    #[inline(never)]
    pub(super) fn item_by_samples(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        list: RuleId,
        until: u32,
        count: u32,
    ) -> bool {
        let (Some(odds), Shape::List { item, min, max, .. }) = (
            plan.learnt.odds_of_more(list, count),
            plan.grammar[list].shape,
        ) else {
            return false;
        };
        let extent = plan.lengths.of(item);
        let owed = min.saturating_sub(count + 1).saturating_mul(extent.least);
        let spare = self.slack(until, extent) - i64::from(owed);
        let may_go_on =
            self.fuel > 0 && max != Some(count) && spare + i64::from(self.style.headroom) >= 0;
        if count >= min && !(may_go_on && random.fraction() < odds) {
            return true;
        }
        self.fuel = self.fuel.saturating_sub(1);

        let spare = spare.max(0) as usize;
        let aim = match item {
            Symbol::Rule(rule) => self.aim_at_unseen(plan, random, rule, spare),
            Symbol::Terminal(_) => None,
        };
        let left_over = if max == Some(count + 1) {
            0
        } else {
            random.below(spare - aim.unwrap_or(0) + 1) as u32
        };
        self.tasks.push(Task::Items {
            list,
            until,
            count: count + 1,
            share: 0,
        });
        self.tasks.push(Task::Expand {
            symbol: item,
            until: until.saturating_sub(owed).saturating_sub(left_over),
            aimed: aim.is_some(),
        });
        true
    }
}

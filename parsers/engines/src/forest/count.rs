//! Counts the trees of a forest without listing them.

use std::fmt;

use num_bigint::BigUint;

use super::{Forest, ForestId};
use crate::Limit;
use crate::limits::Budget;

/// A number of trees. It shows as decimal digits, or as `infinite`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Count(Option<BigUint>);

impl fmt::Display for Count {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Some(count) => count.fmt(out),
            None => out.write_str("infinite"),
        }
    }
}

impl Forest {
    /// The exact number of trees, which is infinite if a rule derives itself over the same text.
    pub fn count(&self) -> Result<Count, Limit> {
        let components = self.components();
        let nodes = (0..self.node_count() as u32).map(ForestId);
        if nodes.clone().any(|node| self.is_cyclic(node, &components)) {
            return Ok(Count(None));
        }
        let mut order = vec![Self::ROOT; self.node_count()];
        let mut parents = vec![0u32; self.node_count()];
        for node in nodes {
            order[components[node.index()] as usize] = node;
            self.children(node)
                .for_each(|child| parents[child.index()] += 1);
        }

        let mut budget = Budget::new(self.limits);
        let mut counts = vec![BigUint::ZERO; self.node_count()];
        let words = |count: &BigUint| count.iter_u64_digits().len();
        let mut memory = self.memory() + size_of_val(&*counts);
        for node in order {
            let mut sum = BigUint::from(self.ways(node).is_empty());
            for way in self.ways(node) {
                let mut factors = way.children().map(|child| &counts[child.index()]);
                match (factors.next(), factors.next()) {
                    (Some(left), Some(right)) => sum += left * right,
                    (Some(only), None) => sum += only,
                    _ => sum += 1u32,
                }
                budget.spend(words(&sum), || memory)?;
            }
            memory += words(&sum) * size_of::<u64>();
            counts[node.index()] = sum;

            // The counts along a list grow with it, so each is dropped after its last use.
            for child in self.children(node) {
                parents[child.index()] -= 1;
                if parents[child.index()] == 0 {
                    memory -= words(&std::mem::take(&mut counts[child.index()])) * size_of::<u64>();
                }
            }
        }
        Ok(Count(Some(counts.swap_remove(Self::ROOT.index()))))
    }
}

//! Lists of lists in one allocation, such as the edges of a graph.

use std::ops::Index;

use pleach_grammar::analysis::graph::components;

/// A list of values for each key below a bound.
#[derive(Debug)]
pub(crate) struct Groups<T> {
    starts: Vec<u32>,
    values: Vec<T>,
}

impl<T: Ord> Groups<T> {
    /// Each key's values come sorted, and once each.
    pub(crate) fn new(keys: usize, mut pairs: Vec<(u32, T)>) -> Self {
        pairs.sort_unstable();
        pairs.dedup();
        let mut starts = vec![0; keys + 1];
        for (key, _) in &pairs {
            starts[*key as usize + 1] += 1;
        }
        for key in 0..keys {
            starts[key + 1] += starts[key];
        }
        let values = pairs.into_iter().map(|(_, value)| value).collect();
        Self { starts, values }
    }
}

impl<T> Index<u32> for Groups<T> {
    type Output = [T];

    #[inline]
    fn index(&self, key: u32) -> &[T] {
        &self.values[self.starts[key as usize] as usize..self.starts[key as usize + 1] as usize]
    }
}

impl Groups<u32> {
    /// The [`components`] of the graph in which each key leads to its values.
    pub(crate) fn components(&self) -> Vec<u32> {
        components(self.starts.len() - 1, |vertex| self[vertex].iter().copied())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn components_come_after_what_they_reach() {
        let edges = vec![(0, 1), (1, 2), (2, 1), (2, 3), (4, 0), (0, 5), (5, 0)];
        assert_eq!(Groups::new(6, edges).components(), [2, 1, 1, 0, 3, 2]);
    }
}

//! Solves a system of set equations, `x = constants ∪ other variables`, in one depth-first pass.
//!
//! This is Algorithm 6 of Quaglia's "Briefly on Bottom-up" (after Eve and Kurki-Suonio, and DeRemer and
//! Pennello), with a stack of its own in place of recursion. The variables of a cycle all get the same
//! value, and each edge costs one union.

use fixedbitset::FixedBitSet;

const UNVISITED: usize = 0;
const FINISHED: usize = usize::MAX;

/// Turns each variable's constants into its least value. `includes[x]` lists the variables in the
/// equation of `x`.
pub(crate) fn solve(values: &mut [FixedBitSet], includes: &[Vec<u32>]) {
    let mut depths = vec![UNVISITED; values.len()];
    let mut unfinished = Vec::new();
    // Each variable being visited, its depth, and how many of its edges are done.
    let mut path: Vec<(usize, usize, usize)> = Vec::new();

    for root in 0..values.len() {
        let mut entering = (depths[root] == UNVISITED).then_some(root);
        loop {
            if let Some(variable) = entering.take() {
                unfinished.push(variable);
                depths[variable] = unfinished.len();
                path.push((variable, unfinished.len(), 0));
            }
            let Some(&mut (variable, depth, ref mut done)) = path.last_mut() else {
                break;
            };

            if let Some(&other) = includes[variable].get(*done) {
                let other = other as usize;
                if depths[other] == UNVISITED {
                    entering = Some(other);
                    continue;
                }
                *done += 1;
                depths[variable] = depths[variable].min(depths[other]);
                include(values, variable, other);
                continue;
            }

            path.pop();
            if depths[variable] == depth {
                for member in unfinished.drain(depth - 1..) {
                    depths[member] = FINISHED;
                    include(values, member, variable);
                }
            }
        }
    }
}

fn include(values: &mut [FixedBitSet], into: usize, from: usize) {
    if let Ok([into, from]) = values.get_disjoint_mut([into, from]) {
        into.union_with(from);
    }
}

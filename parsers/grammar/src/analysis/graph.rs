//! Walks of graphs whose vertices are the numbers below a count. None recurses.

use fixedbitset::FixedBitSet;

/// For each vertex, whether it is one of `roots` or a root leads to it.
pub fn reachable<I: IntoIterator<Item = u32>>(
    count: usize,
    roots: impl IntoIterator<Item = u32>,
    successors: impl Fn(u32) -> I,
) -> Vec<bool> {
    let mut seen = vec![false; count];
    let mut pending: Vec<u32> = roots.into_iter().collect();
    while let Some(vertex) = pending.pop() {
        if !std::mem::replace(&mut seen[vertex as usize], true) {
            pending.extend(successors(vertex));
        }
    }
    seen
}

/// Numbers the strongly connected components of a graph, so that no edge leads to a higher number.
/// This is Tarjan's algorithm (1972), without recursion.
pub fn components<I: Iterator<Item = u32>>(
    count: usize,
    successors: impl Fn(u32) -> I,
) -> Vec<u32> {
    const UNSET: u32 = u32::MAX;
    let (mut components, mut found) = (vec![UNSET; count], 0);
    // The lowest place in `open` that each vertex is known to reach.
    let mut lowest = vec![UNSET; count];
    let (mut open, mut path) = (Vec::new(), Vec::new());

    for root in 0..count as u32 {
        let mut entering = (lowest[root as usize] == UNSET).then_some(root);
        loop {
            if let Some(vertex) = entering.take() {
                lowest[vertex as usize] = open.len() as u32;
                path.push((vertex as usize, open.len(), successors(vertex).peekable()));
                open.push(vertex);
            }
            let Some((vertex, place, rest)) = path.last_mut() else {
                break;
            };
            match rest.peek() {
                Some(&next) if lowest[next as usize] == UNSET => entering = Some(next),
                Some(&next) => {
                    if components[next as usize] == UNSET {
                        lowest[*vertex] = lowest[*vertex].min(lowest[next as usize]);
                    }
                    rest.next();
                }
                None => {
                    if lowest[*vertex] as usize == *place {
                        open.drain(*place..)
                            .for_each(|member| components[member as usize] = found);
                        found += 1;
                    }
                    path.pop();
                }
            }
        }
    }
    components
}

/// Adds to each set all the sets that it leads to. `includes[x]` lists the successors of `x`.
///
/// This gives the least solution of the equations `x = constants ∪ other variables`, as in DeRemer and
/// Pennello (1982): the variables of a cycle all get the same value, and each edge costs one union.
pub fn close_sets(sets: &mut [FixedBitSet], includes: &[Vec<u32>]) {
    let successors = |vertex: u32| includes[vertex as usize].iter().copied();
    let component = components(sets.len(), successors);
    let mut order: Vec<usize> = (0..sets.len()).collect();
    order.sort_unstable_by_key(|&vertex| component[vertex]);

    let mut include = |into: usize, from: usize| {
        if let Ok([into, from]) = sets.get_disjoint_mut([into, from]) {
            into.union_with(from);
        }
    };
    for members in order.chunk_by(|&one, &other| component[one] == component[other]) {
        // Each member of a cycle is some member's successor, so the first member gathers them all.
        for &successor in members.iter().flat_map(|&member| &includes[member]) {
            include(members[0], successor as usize);
        }
        for &member in &members[1..] {
            include(member, members[0]);
        }
    }
}

//! The canonical LR(1) automaton: Algorithm 3 of "Briefly on Bottom-up", with closure₁.
//!
//! A state is an LR(0) state and a lookahead for each kernel item. Its closure is the symbolic one with
//! those lookaheads put in for the variables, so no set of items is ever closed again.

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::Automaton;
use super::automaton::StateId;
use super::lookahead::Pool;
use super::symbolic::Symbolic;
use super::table::Row;
use crate::tables::{Allowance, TooLarge};

/// The rows of the LR(1) table.
pub(super) fn build(
    automaton: &Automaton,
    symbolic: &Symbolic,
    pool: &mut Pool,
    allowance: &mut Allowance,
) -> Result<Vec<Row>, TooLarge> {
    /// What a state costs beyond its lookaheads and edges.
    const STATE_COST: usize = 30;

    let mut end = FixedBitSet::with_capacity(automaton.bnf.column_count());
    end.insert(automaton.bnf.end() as usize);

    // A state's key is its LR(0) state, and then its lookaheads.
    let initial: Rc<[u32]> = Rc::new([0, pool.intern(&end, allowance)?]);
    let mut ids = FxHashMap::from_iter([(initial.clone(), 0)]);
    let mut keys = vec![initial];
    let (mut rows, mut places, mut next_key) = (Vec::new(), Vec::new(), Vec::new());

    while let Some(key) = keys.get(rows.len()).cloned() {
        let (core, kernel) = (key[0] as usize, &key[1..]);
        let symbols = &symbolic.states[core];
        allowance.spend(STATE_COST + 2 * symbols.sources.len())?;
        symbols.evaluate(kernel, &mut places, pool, allowance)?;

        let mut moved = symbols.sources.iter().map(|&place| places[place as usize]);
        let successors = automaton.states[core].successors.iter().map(|&next| {
            let size = automaton.states[next as usize].kernel.len();
            next_key.clear();
            next_key.push(next);
            next_key.extend(moved.by_ref().take(size));
            ids.get(next_key.as_slice()).copied().unwrap_or_else(|| {
                let (id, key) = (keys.len() as StateId, Rc::from(next_key.as_slice()));
                keys.push(Rc::clone(&key));
                ids.insert(key, id);
                id
            })
        });
        let (successors, lookaheads) = (successors.collect(), symbols.reducing(&places));
        rows.push(Row::new(core, successors, kernel, lookaheads));
        allowance.admit(keys.len())?;
    }
    Ok(rows)
}

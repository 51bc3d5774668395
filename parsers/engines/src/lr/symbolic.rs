//! The symbolic automaton of "Briefly on Bottom-up", and the LALR(1) lookaheads that it gives.
//!
//! Each kernel item's lookahead is a variable, and closure₁ (Algorithm 2) runs once for each state, on
//! sets that hold variables as well as columns. Algorithm 4 then writes an equation for each variable.
//! It meets the same states in the same order as Algorithm 3, so it walks the LR(0) automaton instead of
//! finding them again. Algorithm 5 drops the variables that only copy another, and Algorithm 6 solves
//! for the rest.

use fixedbitset::FixedBitSet;
use pleach_grammar::analysis::graph::close_sets;

use super::Automaton;
use super::automaton::State;
use super::lookahead::{Lookahead, Pool};
use super::table::Row;
use crate::tables::bnf::{Item, Slot};
use crate::tables::first::set_cost;
use crate::tables::{Allowance, TooLarge};

/// Some columns, and the variables of some kernel items.
type SymbolicSet = (Lookahead, Box<[u32]>);

/// A state's lookaheads in terms of its kernel's.
///
/// A place is a kernel item or, after those, a rule of the closure, whose items all share a lookahead.
#[derive(Debug)]
pub(super) struct SymbolicState {
    /// The lookahead of each rule of the closure.
    pub(super) closure: Box<[SymbolicSet]>,
    /// For each kernel item of each successor in turn, the place that it comes from.
    pub(super) sources: Box<[u32]>,
    /// The place of each reducing item.
    pub(super) reductions: Box<[u32]>,
}

#[derive(Debug)]
pub(crate) struct Symbolic {
    pub(super) states: Vec<SymbolicState>,
    pub(super) pool: Pool,
}

impl Symbolic {
    pub(crate) fn new(automaton: &Automaton, allowance: &mut Allowance) -> Result<Self, TooLarge> {
        let bnf = &automaton.bnf;
        let mut pool = Pool::default();
        let mut states = Vec::with_capacity(automaton.states.len());
        // Where each rule stands in the closure of the state at hand.
        let mut ranks = vec![0; bnf.rule_count()];

        for state in &automaton.states {
            for (rank, rule) in state.closure.iter().enumerate() {
                ranks[rule.index()] = rank;
            }
            let place = |item: Item| {
                let in_closure = |_| state.kernel.len() + ranks[bnf.owner(item).rule.index()];
                state.kernel.binary_search(&item).unwrap_or_else(in_closure) as u32
            };
            let successors = state.successors.iter();
            let moved = successors.flat_map(|&next| &automaton.states[next as usize].kernel);
            let reducing = state.reductions.iter();
            let sources: Box<[u32]> = moved.map(|&item| place(item - 1)).collect();
            allowance.spend(sources.len())?;
            states.push(SymbolicState {
                closure: close(automaton, state, &ranks, &mut pool, allowance)?,
                sources,
                reductions: reducing
                    .map(|&number| place(bnf.production(number).items.end))
                    .collect(),
            });
        }
        Ok(Self { states, pool })
    }

    /// The rows of the LALR(1) table.
    pub(super) fn lalr(
        &self,
        automaton: &Automaton,
        pool: &mut Pool,
        allowance: &mut Allowance,
    ) -> Result<Vec<Row>, TooLarge> {
        let equations = Equations::new(self, automaton, allowance)?;
        let values = equations.solve(pool, allowance)?;

        let mut rows = Vec::with_capacity(self.states.len());
        let mut places = Vec::new();
        for (id, state) in automaton.states.iter().enumerate() {
            let kernel = &values[equations.firsts[id] as usize..][..state.kernel.len()];
            self.states[id].evaluate(kernel, &mut places, pool, allowance)?;
            let lookaheads = self.states[id].reducing(&places);
            rows.push(Row::new(id, state.successors.clone(), kernel, lookaheads));
        }
        Ok(rows)
    }
}

impl SymbolicState {
    /// Fills `places` with the lookahead of each place, given those of the kernel.
    pub(super) fn evaluate(
        &self,
        kernel: &[Lookahead],
        places: &mut Vec<Lookahead>,
        pool: &mut Pool,
        allowance: &mut Allowance,
    ) -> Result<(), TooLarge> {
        places.clear();
        places.extend(kernel);
        for (ground, variables) in &self.closure {
            allowance.spend(1 + variables.len())?;
            let mut value = *ground;
            for &variable in variables {
                value = pool.union(value, kernel[variable as usize], allowance)?;
            }
            places.push(value);
        }
        Ok(())
    }

    /// The lookaheads of the reducing items, given those of all places.
    pub(super) fn reducing(&self, places: &[Lookahead]) -> Box<[Lookahead]> {
        let reductions = self.reductions.iter();
        reductions.map(|&place| places[place as usize]).collect()
    }
}

/// Closure₁ of a kernel whose lookaheads are variables.
fn close(
    automaton: &Automaton,
    state: &State,
    ranks: &[usize],
    pool: &mut Pool,
    allowance: &mut Allowance,
) -> Result<Box<[SymbolicSet]>, TooLarge> {
    let (bnf, rules) = (&automaton.bnf, state.closure.len());
    let cost = set_cost(bnf.column_count());
    allowance.spend(rules * (cost + set_cost(state.kernel.len())))?;
    let mut ground = vec![FixedBitSet::with_capacity(bnf.column_count()); rules];
    let mut variables = vec![FixedBitSet::with_capacity(state.kernel.len()); rules];
    let mut includes = vec![Vec::new(); rules];

    for (index, item) in state.items(bnf).enumerate() {
        let Slot::Rule(rule) = bnf.slot(item) else {
            continue;
        };
        let rank = ranks[rule.index()];
        let (nullable, read) = automaton.sets.add_first(bnf, item + 1, &mut ground[rank]);
        allowance.spend(1 + read * cost / 4)?;
        if nullable && index < state.kernel.len() {
            variables[rank].insert(index);
        } else if nullable {
            includes[rank].push(ranks[bnf.owner(item).rule.index()] as u32);
        }
    }
    close_sets(&mut ground, &includes);
    close_sets(&mut variables, &includes);

    let each = ground.iter().zip(&variables).map(|(ground, variables)| {
        let variables: Box<[u32]> = variables.ones().map(|index| index as u32).collect();
        allowance.spend(variables.len())?;
        Ok((pool.intern(ground, allowance)?, variables))
    });
    each.collect()
}

/// What flows into each kernel item of each state.
///
/// An item that is not reducing has a variable, and this is its equation. No lookahead depends on a
/// reducing item's, so there it is a mere accumulator, which is evaluated last.
struct Equations {
    /// The number of each state's first kernel item.
    firsts: Vec<u32>,
    ground: Vec<FixedBitSet>,
    includes: Vec<Vec<u32>>,
    is_variable: Vec<bool>,
}

impl Equations {
    /// Algorithm 4.
    fn new(
        symbolic: &Symbolic,
        automaton: &Automaton,
        allowance: &mut Allowance,
    ) -> Result<Self, TooLarge> {
        let bnf = &automaton.bnf;
        let (mut firsts, mut is_variable) = (Vec::new(), Vec::new());
        for state in &automaton.states {
            firsts.push(is_variable.len() as u32);
            let kernel = state.kernel.iter();
            is_variable.extend(kernel.map(|&item| bnf.slot(item) != Slot::Done));
        }
        allowance.spend(is_variable.len() * 2 * set_cost(bnf.column_count()))?;
        let mut ground = vec![FixedBitSet::with_capacity(bnf.column_count()); is_variable.len()];
        let mut includes = vec![Vec::new(); is_variable.len()];
        ground[0].insert(bnf.end() as usize);

        for ((state, symbols), &own) in automaton.states.iter().zip(&symbolic.states).zip(&firsts) {
            let targets = state.successors.iter().flat_map(|&next| {
                let first = firsts[next as usize] as usize;
                first..first + automaton.states[next as usize].kernel.len()
            });
            for (target, &source) in targets.zip(&symbols.sources) {
                let Some(rank) = (source as usize).checked_sub(state.kernel.len()) else {
                    includes[target].push(own + source);
                    continue;
                };
                let (columns, variables) = &symbols.closure[rank];
                allowance.spend(1 + variables.len())?;
                ground[target].union_with(&symbolic.pool[*columns]);
                includes[target].extend(variables.iter().map(|variable| own + variable));
            }
        }
        Ok(Self {
            firsts,
            ground,
            includes,
            is_variable,
        })
    }

    /// Algorithm 5: the class of each variable, and the variable that represents each class.
    ///
    /// A variable whose equation holds only itself and one other has that one's value. The other is
    /// always older, since it belongs to the state from which this one's was first reached.
    fn classes(&self) -> (Vec<u32>, Vec<usize>) {
        let mut classes = vec![0; self.ground.len()];
        let mut representatives = Vec::new();
        for variable in (0..classes.len()).filter(|&variable| self.is_variable[variable]) {
            let included = self.includes[variable].iter().map(|&other| other as usize);
            let mut others = included.filter(|&other| other != variable);
            classes[variable] = match others.next() {
                Some(only) if self.ground[variable].is_clear() && others.all(|it| it == only) => {
                    classes[only]
                }
                _ => {
                    representatives.push(variable);
                    representatives.len() as u32 - 1
                }
            };
        }
        (classes, representatives)
    }

    /// The lookahead of every kernel item.
    fn solve(
        &self,
        pool: &mut Pool,
        allowance: &mut Allowance,
    ) -> Result<Vec<Lookahead>, TooLarge> {
        let (classes, representatives) = self.classes();
        let reduced = |item: usize| {
            let included = self.includes[item].iter();
            let mut included: Vec<u32> = included.map(|&other| classes[other as usize]).collect();
            included.sort_unstable();
            included.dedup();
            included
        };
        let (mut values, includes): (Vec<_>, Vec<_>) = representatives
            .iter()
            .map(|&variable| (self.ground[variable].clone(), reduced(variable)))
            .unzip();
        close_sets(&mut values, &includes);

        let each = (0..classes.len()).map(|item| {
            if self.is_variable[item] {
                return pool.intern(&values[classes[item] as usize], allowance);
            }
            let mut value = self.ground[item].clone();
            for class in reduced(item) {
                value.union_with(&values[class as usize]);
            }
            pool.intern(&value, allowance)
        });
        each.collect()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::tables::TableLimits;

    #[test]
    fn the_papers_four_variables_fall_into_two_classes() {
        let text = r#"S = L "=" R | R ; L = "*" R | "i" ; R = L ;"#;
        let grammar = Arc::new(pleach_formats::load_str(text).unwrap());
        let allowance = &mut Allowance::new(TableLimits::default(), "test");
        let automaton = Automaton::new(&grammar, TableLimits::default()).unwrap();
        let symbolic = Symbolic::new(&automaton, allowance).unwrap();
        let equations = Equations::new(&symbolic, &automaton, allowance).unwrap();

        let (classes, representatives) = equations.classes();
        let variables = classes.iter().zip(&equations.is_variable);
        let classes: Vec<u32> = variables.filter(|it| *it.1).map(|it| *it.0).collect();
        assert_eq!(classes, [0, 0, 1, 0]);
        assert_eq!(representatives.len(), 2);
    }
}

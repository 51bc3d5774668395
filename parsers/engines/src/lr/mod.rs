//! Bottom-up parsing, after Paola Quaglia's "Briefly on Bottom-up".
//!
//! One LR(0) [`Automaton`] serves three [`Method`]s, which differ in the lookaheads of their
//! reductions. Each gives a [`Table`], and one [`Driver`] runs any table that has no conflict.

mod automaton;
mod canonical;
mod derivation;
mod driver;
mod explain;
mod listing;
mod lookahead;
mod routes;
mod runs;
mod symbolic;
mod table;

use std::fmt;
use std::sync::{Arc, OnceLock};

use pleach_grammar::Grammar;

use crate::tables::bnf::{Bnf, Lists};
use crate::tables::first::Sets;
use crate::tables::{Allowance, TableLimits, TooLarge};
use automaton::State;
pub(crate) use automaton::{Edge, StateId};
pub(crate) use derivation::Replay;
pub(crate) use driver::Driver;
pub use listing::{ShownState, Summary};
use lookahead::Pool;
pub(crate) use routes::Routes;
pub(crate) use runs::{Move, Runs};
use symbolic::Symbolic;
use table::Row;
pub use table::Table;

/// A way of finding the lookaheads of reductions. Each takes more grammars than the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// SLR(1): the LR(0) automaton, and FOLLOW of the rule.
    Slr,
    /// LALR(1): the LR(0) automaton, and what can follow in that state.
    Lalr,
    /// LR(1): the canonical automaton, whose states differ by their lookaheads too.
    Lr1,
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Slr => "SLR(1)",
            Self::Lalr => "LALR(1)",
            Self::Lr1 => "LR(1)",
        })
    }
}

/// The LR(0) automaton of a grammar, and what the methods share besides.
#[derive(Debug)]
pub(crate) struct Automaton {
    pub(crate) bnf: Bnf,
    pub(crate) sets: Sets,
    states: Vec<State>,
    symbolic: OnceLock<Result<Symbolic, TooLarge>>,
    limits: TableLimits,
}

impl Automaton {
    pub(crate) fn new(grammar: &Arc<Grammar>, limits: TableLimits) -> Result<Arc<Self>, TooLarge> {
        let allowance = &mut Allowance::new(limits, "LR(0) automaton");
        let bnf = Bnf::new(grammar, Lists::LeftRecursive, allowance)?;
        Ok(Arc::new(Self {
            sets: Sets::new(&bnf, allowance)?,
            states: automaton::build(&bnf, allowance)?,
            bnf,
            symbolic: OnceLock::new(),
            limits,
        }))
    }

    /// The number of states between terminals.
    pub(crate) fn state_count(&self) -> usize {
        let between = |state: &&State| !state.is_inside_literal(&self.bnf);
        self.states.iter().filter(between).count()
    }

    pub(crate) fn table(self: &Arc<Self>, method: Method) -> Result<Table, TooLarge> {
        let allowance = &mut Allowance::new(self.limits, format!("{method} table"));
        let mut pool = Pool::default();
        let rows = if method == Method::Slr {
            self.simple_rows(&mut pool, allowance)?
        } else {
            let symbolic = self.symbolic()?;
            pool.clone_from(&symbolic.pool);
            match method {
                Method::Lr1 => canonical::build(self, symbolic, &mut pool, allowance)?,
                _ => symbolic.lalr(self, &mut pool, allowance)?,
            }
        };
        Table::settled(self, method, rows, pool, allowance)
    }

    fn symbolic(&self) -> Result<&Symbolic, TooLarge> {
        let build = || Symbolic::new(self, &mut Allowance::new(self.limits, "symbolic automaton"));
        let built = self.symbolic.get_or_init(build);
        built.as_ref().map_err(Clone::clone)
    }

    /// The rows of the SLR(1) table.
    fn simple_rows(
        &self,
        pool: &mut Pool,
        allowance: &mut Allowance,
    ) -> Result<Vec<Row>, TooLarge> {
        let rows = self.states.iter().enumerate().map(|(id, state)| {
            let lookaheads = state.reductions.iter().map(|&number| {
                let rule = self.bnf.production(number).rule;
                pool.intern(self.sets.follow(rule), allowance)
            });
            let lookaheads = lookaheads.collect::<Result<_, _>>()?;
            Ok(Row::new(id, state.successors.clone(), &[], lookaheads))
        });
        rows.collect()
    }
}

//! A parsing table, as in Definition 2.1 of "Briefly on Bottom-up": an automaton and a lookahead for
//! each reducing item. Precedence then settles what cells it can, as in yacc.

use std::cmp::Ordering;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use pleach_grammar::spec::Associativity;
use pleach_grammar::{Grammar, Precedence};

use super::automaton::{Edge, State, StateId};
use super::lookahead::{Lookahead, Pool};
use super::{Automaton, Method};
use crate::tables::bnf::{Bnf, Column, Item, Number, Slot};
use crate::tables::first::set_cost;
use crate::tables::{Allowance, TableLimits, TooLarge};

/// What a cell says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Shift(StateId),
    Reduce(Number),
    Accept,
    Error,
    /// Several things; see [`Table::conflicts`].
    Conflict,
}

/// One state of a table.
#[derive(Debug)]
pub(crate) struct Row {
    /// The LR(0) state with the same items.
    core: StateId,
    /// In the order of its core's.
    successors: Box<[StateId]>,
    /// The lookaheads of its kernel items; none in an SLR(1) table.
    pub(super) kernel: Box<[Lookahead]>,
    /// The lookaheads of its reducing items.
    pub(crate) lookaheads: Box<[Lookahead]>,
    /// The cells that more than one action claimed, in order.
    contests: Box<[Contest]>,
}

#[derive(Clone, Copy, Debug)]
struct Contest {
    column: Column,
    action: Action,
    /// Whether a shift is still among the claims.
    shifts: bool,
}

impl Row {
    pub(super) fn new(
        core: usize,
        successors: Box<[StateId]>,
        kernel: &[Lookahead],
        lookaheads: Box<[Lookahead]>,
    ) -> Self {
        Self {
            core: core as StateId,
            successors,
            kernel: kernel.into(),
            lookaheads,
            contests: Box::default(),
        }
    }

    fn contest(&self, column: Column) -> Option<&Contest> {
        let found = self.contests.binary_search_by_key(&column, |it| it.column);
        found.ok().map(|index| &self.contests[index])
    }
}

/// The cells of one state that the same actions claim.
#[derive(Clone, Debug)]
pub(crate) struct Conflict {
    pub(crate) state: StateId,
    pub(crate) columns: Vec<Column>,
    /// Whether one action is to shift or, at the end of the input, to accept.
    pub(crate) shifts: bool,
    pub(crate) reductions: Vec<Number>,
}

/// An SLR(1), LALR(1) or LR(1) table, which may have conflicts.
#[derive(Debug)]
pub struct Table {
    pub(crate) automaton: Arc<Automaton>,
    pub(crate) method: Method,
    pub(crate) rows: Vec<Row>,
    pub(crate) pool: Pool,
    /// Whether each state can still be reached, now that precedence has taken shifts away.
    pub(crate) live: Vec<bool>,
    /// Those of live states.
    pub(crate) conflicts: Vec<Conflict>,
    /// In how many cells precedence ruled an action out.
    pub(crate) settled: usize,
}

impl Table {
    /// The table of a grammar's productions. Conditions and ordered choice are not looked at.
    pub fn new(
        grammar: &Arc<Grammar>,
        method: Method,
        limits: TableLimits,
    ) -> Result<Self, TooLarge> {
        Automaton::new(grammar, limits)?.table(method)
    }

    pub(super) fn settled(
        automaton: &Arc<Automaton>,
        method: Method,
        rows: Vec<Row>,
        pool: Pool,
        allowance: &mut Allowance,
    ) -> Result<Self, TooLarge> {
        let mut table = Self {
            automaton: automaton.clone(),
            method,
            live: vec![false; rows.len()],
            rows,
            pool,
            conflicts: Vec::new(),
            settled: 0,
        };

        let mut pending = vec![0];
        table.live[0] = true;
        while let Some(state) = pending.pop() {
            table.settle_row(state, allowance)?;
            let next: Vec<_> = table.transitions(state).map(|(_, next)| next).collect();
            for next in next {
                if !std::mem::replace(&mut table.live[next as usize], true) {
                    pending.push(next);
                }
            }
        }
        table.conflicts.sort_by_key(|conflict| conflict.state);
        Ok(table)
    }

    pub(crate) fn bnf(&self) -> &Bnf {
        &self.automaton.bnf
    }

    /// The items of a state.
    pub(crate) fn core(&self, state: StateId) -> &State {
        &self.automaton.states[self.rows[state as usize].core as usize]
    }

    pub(crate) fn live_states(&self) -> impl Iterator<Item = StateId> + '_ {
        (0..self.rows.len() as StateId).filter(|&state| self.live[state as usize])
    }

    /// Where an edge leads, whatever precedence says.
    pub(crate) fn target(&self, state: StateId, edge: Edge) -> Option<StateId> {
        let index = self.core(state).along(edge)?;
        Some(self.rows[state as usize].successors[index])
    }

    /// The transitions that precedence has left, in order.
    pub(crate) fn transitions(&self, state: StateId) -> impl Iterator<Item = (Edge, StateId)> + '_ {
        let row = &self.rows[state as usize];
        let kept = |edge: Edge| match edge {
            Edge::Shift(column) => row.contest(column).is_none_or(|contest| contest.shifts),
            Edge::Goto(_) => true,
        };
        let edges = self.core(state).edges.iter();
        edges
            .filter(move |entry| kept(entry.0))
            .map(|&(edge, index)| (edge, row.successors[index as usize]))
    }

    /// Fills in a state's action for each column.
    pub(crate) fn actions(&self, state: StateId, cells: &mut Vec<Action>) {
        let (row, core) = (&self.rows[state as usize], self.core(state));
        cells.clear();
        cells.resize(self.bnf().column_count(), Action::Error);
        for (&number, &lookahead) in core.reductions.iter().zip(&row.lookaheads) {
            for column in self.pool[lookahead].ones() {
                cells[column] = Action::Reduce(number);
            }
        }
        for &(edge, index) in &core.edges {
            if let Edge::Shift(column) = edge {
                cells[column as usize] = Action::Shift(row.successors[index as usize]);
            }
        }
        if core.accepts {
            cells[self.bnf().end() as usize] = Action::Accept;
        }
        for contest in &row.contests {
            cells[contest.column as usize] = contest.action;
        }
    }

    /// The items that a shift would advance, with their dots not yet moved.
    pub(crate) fn shifting(&self, state: StateId, column: Column) -> impl Iterator<Item = Item> {
        let next = self.target(state, Edge::Shift(column));
        let kernel = next.into_iter().flat_map(|next| &self.core(next).kernel);
        kernel.map(|&item| item - 1)
    }

    /// The numbers of shift/reduce and of reduce/reduce conflicts, counted as bison counts them.
    pub(crate) fn conflict_counts(&self) -> (usize, usize) {
        let each = self.conflicts.iter();
        each.fold((0, 0), |(with_shift, between), conflict| {
            let cells = conflict.columns.len();
            (
                with_shift + cells * usize::from(conflict.shifts),
                between + cells * (conflict.reductions.len() - 1),
            )
        })
    }

    fn settle_row(&mut self, state: StateId, allowance: &mut Allowance) -> Result<(), TooLarge> {
        let automaton = self.automaton.clone();
        let row = &self.rows[state as usize];
        let (bnf, core) = (&automaton.bnf, &automaton.states[row.core as usize]);
        allowance.spend(core.edges.len() / 4)?;
        if core.reductions.is_empty() {
            return Ok(());
        }
        allowance.spend(core.reductions.len() * set_cost(bnf.column_count()))?;

        let mut shifted = FixedBitSet::with_capacity(bnf.column_count());
        shifted.set(bnf.end() as usize, core.accepts);
        for &(edge, _) in &core.edges {
            if let Edge::Shift(column) = edge {
                shifted.insert(column as usize);
            }
        }
        let mut claimed = shifted.clone();
        let mut contested = FixedBitSet::with_capacity(bnf.column_count());
        for &lookahead in &row.lookaheads {
            let set = &self.pool[lookahead];
            if !claimed.is_disjoint(set) {
                contested.extend(claimed.intersection(set));
            }
            claimed.union_with(set);
        }

        let (mut contests, mut reductions) = (Vec::new(), Vec::new());
        let first_conflict = self.conflicts.len();
        for index in contested.ones() {
            let column = index as Column;
            let known = self.conflicts.len() - first_conflict;
            allowance.spend(4 + core.reductions.len() + known)?;
            let claims = core.reductions.iter().zip(&row.lookaheads);
            reductions.clear();
            reductions.extend(claims.filter(|it| self.pool[*it.1][index]).map(|it| *it.0));

            let claims = reductions.len() + usize::from(shifted[index]);
            let contest = self.settle(state, column, shifted[index], &mut reductions);
            self.settled += usize::from(reductions.len() + usize::from(contest.shifts) < claims);
            contests.push(contest);
            if reductions.len() + usize::from(contest.shifts) < 2 {
                continue;
            }

            let same =
                |it: &&mut Conflict| it.shifts == contest.shifts && it.reductions == reductions;
            match self.conflicts[first_conflict..].iter_mut().find(same) {
                Some(conflict) => conflict.columns.push(column),
                None => self.conflicts.push(Conflict {
                    state,
                    columns: vec![column],
                    shifts: contest.shifts,
                    reductions: reductions.clone(),
                }),
            }
        }
        self.rows[state as usize].contests = contests.into();
        Ok(())
    }

    /// Sets each reduction in turn against the shift, while that stands, and drops the losers.
    fn settle(
        &self,
        state: StateId,
        column: Column,
        mut shifts: bool,
        reductions: &mut Vec<Number>,
    ) -> Contest {
        let mut forbidden = false;
        reductions.retain(|&number| {
            let winner = shifts.then(|| self.winner(state, column, number));
            match winner.flatten() {
                Some(Winner::Shift) => return false,
                Some(Winner::Reduce) => shifts = false,
                Some(Winner::Neither) => {
                    (shifts, forbidden) = (false, true);
                    return false;
                }
                None => {}
            }
            true
        });

        let action = match (shifts, reductions.as_slice()) {
            (true, []) => self
                .target(state, Edge::Shift(column))
                .map_or(Action::Accept, Action::Shift),
            (false, [] | [_]) if forbidden => Action::Error,
            (false, &[only]) => Action::Reduce(only),
            _ => Action::Conflict,
        };
        Contest {
            column,
            action,
            shifts,
        }
    }

    /// Who wins between a shift and a reduction. Several terminals may begin with one column, as `*`
    /// and `**` do without a lexer, and then they must agree.
    fn winner(&self, state: StateId, column: Column, number: Number) -> Option<Winner> {
        let bnf = self.bnf();
        let production = bnf.grammar[bnf.production(number).source?].precedence?;
        let mut verdicts = self
            .shifting(state, column)
            .map(|item| match bnf.slot(item) {
                Slot::Read(step) if step.first => {
                    compare(production, bnf.grammar[step.terminal].precedence?)
                }
                _ => None,
            });
        let first = verdicts.next()??;
        verdicts.all(|other| other == Some(first)).then_some(first)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Winner {
    Shift,
    Reduce,
    Neither,
}

fn compare(production: Precedence, operator: Precedence) -> Option<Winner> {
    match (
        operator.level.cmp(&production.level),
        operator.associativity,
    ) {
        (Ordering::Greater, _) | (Ordering::Equal, Associativity::Right) => Some(Winner::Shift),
        (Ordering::Less, _) | (Ordering::Equal, Associativity::Left) => Some(Winner::Reduce),
        (Ordering::Equal, Associativity::Neither) => Some(Winner::Neither),
        (Ordering::Equal, Associativity::Unstated) => None,
    }
}

//! A table for people: its counts, its states, and a parse step by step.

use std::hash::Hash;
use std::sync::Arc;

use pleach_grammar::{Lexer, Token};
use rustc_hash::FxHashMap;

use super::automaton::{Edge, StateId};
use super::driver::{Driver, Watcher};
use super::table::{Action, Table};
use crate::Limits;
use crate::limits::Budget;
use crate::tables::bnf::{Column, Number};
use crate::tables::trace::{TRACED_STACK, TraceError, TraceStep, Tracer};

/// What a table comes to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// The states between terminals that precedence has left within reach. There is none for the end
    /// marker, so bison counts one more.
    pub states: usize,
    /// The further states that lie inside literals, where there is no lexer.
    pub inside_literals: usize,
    /// The cells in which a shift meets a reduction.
    pub shift_reduce: usize,
    /// The reductions that meet an earlier one in a cell.
    pub reduce_reduce: usize,
    /// The cells in which precedence ruled an action out. With any, the table may reject inputs that
    /// the productions derive.
    pub settled: usize,
}

/// One state, in words.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ShownState {
    /// Its number. Parsing begins in 0.
    pub number: u32,
    /// Its kernel items and reducing items, each with its lookahead where it has one.
    pub items: Vec<(String, Option<Vec<String>>)>,
    /// The states that it leads to, each with the tokens or the rule that lead there.
    pub transitions: Vec<(u32, Vec<String>)>,
    /// Each action, with the tokens or the rule that call for it.
    pub actions: Vec<(String, Vec<String>)>,
    /// Whether it accepts at the end of the input.
    pub accepts: bool,
    /// Whether it has a conflict.
    pub conflict: bool,
}

impl Table {
    /// Its counts.
    pub fn summary(&self) -> Summary {
        let inside = |&state: &StateId| self.core(state).is_inside_literal(self.bnf());
        let inside_literals = self.live_states().filter(inside).count();
        let (shift_reduce, reduce_reduce) = self.conflict_counts();
        Summary {
            states: self.live_states().count() - inside_literals,
            inside_literals,
            shift_reduce,
            reduce_reduce,
            settled: self.settled,
        }
    }

    /// Its states, in order.
    pub fn states(&self) -> impl Iterator<Item = ShownState> + '_ {
        self.live_states().map(|state| self.show(state))
    }

    /// Parses an input, and tells `step` of each move for as long as it answers true. A conflict stops
    /// the parse, as an error does.
    pub fn trace(
        self: &Arc<Self>,
        input: &[u8],
        limits: Limits,
        step: &mut dyn FnMut(TraceStep) -> bool,
    ) -> Result<(), TraceError> {
        let lexer = &mut Lexer::new(self.bnf().grammar.clone());
        let mut watcher = Trace {
            table: self,
            tracer: Tracer::new(input, step),
            conflict: false,
        };
        let budget = &mut Budget::new(limits);
        let verdict = Driver::new(self.clone())?.watch(lexer, input, &mut watcher, budget);
        if watcher.conflict {
            return Err(TraceError::Conflict);
        }
        Ok(verdict?)
    }

    fn show(&self, state: StateId) -> ShownState {
        let (bnf, core, row) = (self.bnf(), self.core(state), &self.rows[state as usize]);
        let names = |&lookahead: &u32| {
            let columns = self.pool[lookahead].ones();
            columns.map(|it| bnf.column_name(it as Column)).collect()
        };
        let reducing = core.reductions.iter().zip(&row.lookaheads);
        let reducing = reducing.map(|(&number, set)| (bnf.production(number).items.end, Some(set)));
        let kernel = core.kernel.iter().enumerate();
        let mut items: Vec<_> = kernel
            .map(|(at, &item)| (item, row.kernel.get(at)))
            .collect();
        items.retain(|(item, _)| reducing.clone().all(|other| other.0 != *item));
        items.extend(reducing);
        let items = items
            .into_iter()
            .map(|(item, set)| (bnf.show(bnf.number(item), Some(item)), set.map(names)));

        let mut cells = Vec::new();
        self.actions(state, &mut cells);
        let filled = (0..).zip(&cells).filter(|it| *it.1 != Action::Error);
        let actions = filled.map(|(column, &action)| {
            (
                self.show_action(state, column, action),
                bnf.column_name(column),
            )
        });
        let gotos = self
            .transitions(state)
            .filter(|it| matches!(it.0, Edge::Goto(_)));
        let gotos = gotos.map(|(edge, next)| (format!("go to {next}"), self.show_edge(edge)));
        let transitions = self
            .transitions(state)
            .map(|(edge, next)| (next, self.show_edge(edge)));
        ShownState {
            number: state,
            items: items.collect(),
            transitions: grouped(transitions),
            actions: grouped(actions.chain(gotos)),
            accepts: core.accepts,
            conflict: cells.contains(&Action::Conflict),
        }
    }

    fn show_edge(&self, edge: Edge) -> String {
        match edge {
            Edge::Shift(column) => self.bnf().column_name(column),
            Edge::Goto(rule) => self.bnf().rule_name(rule),
        }
    }

    fn show_action(&self, state: StateId, column: Column, action: Action) -> String {
        match action {
            Action::Shift(next) => format!("shift {next}"),
            Action::Reduce(number) => format!("reduce {}", self.bnf().show(number, None)),
            Action::Accept => "accept".to_owned(),
            Action::Error => "error".to_owned(),
            Action::Conflict => {
                let first = self.conflicts.partition_point(|it| it.state < state);
                let mut here = self.conflicts[first..].iter();
                let conflict = here.find(|conflict| conflict.columns.contains(&column));
                let conflict = conflict.expect("a cell in conflict is listed");
                let shift = self.target(state, Edge::Shift(column));
                let shift = conflict
                    .shifts
                    .then(|| shift.map_or(Action::Accept, Action::Shift));
                let reductions = conflict.reductions.iter().copied().map(Action::Reduce);
                let claims = shift.into_iter().chain(reductions);
                let claims: Vec<_> = claims
                    .map(|it| self.show_action(state, column, it))
                    .collect();
                format!("conflict: {}", claims.join(", or "))
            }
        }
    }
}

/// The names that share each key, in the order in which the keys first come.
fn grouped<K: Clone + Eq + Hash>(
    pairs: impl Iterator<Item = (K, String)>,
) -> Vec<(K, Vec<String>)> {
    let mut places = FxHashMap::default();
    let mut groups: Vec<(K, Vec<String>)> = Vec::new();
    for (key, name) in pairs {
        let place = *places.entry(key.clone()).or_insert(groups.len());
        match groups.get_mut(place) {
            Some(group) => group.1.push(name),
            None => groups.push((key, vec![name])),
        }
    }
    groups
}

struct Trace<'a> {
    table: &'a Table,
    tracer: Tracer<'a>,
    conflict: bool,
}

impl Trace<'_> {
    fn tell(&mut self, stack: &[StateId], token: Token, action: Action) {
        if !self.tracer.wanted {
            return;
        }
        let (table, bnf) = (self.table, self.table.bnf());
        let hidden = stack.len().saturating_sub(TRACED_STACK);
        let mut words = vec![format!(
            "{}{}",
            if hidden > 0 { "… " } else { "" },
            stack[hidden]
        )];
        for pair in stack[hidden..].windows(2) {
            words.push(bnf.slot_name(table.core(pair[1]).kernel[0] - 1));
            words.push(pair[1].to_string());
        }
        let action = table.show_action(stack[stack.len() - 1], token.kind.0, action);
        self.tracer.tell(words.join(" "), token, action);
    }
}

impl Watcher for Trace<'_> {
    fn shift(&mut self, stack: &[StateId], token: Token, target: StateId) {
        self.tell(stack, token, Action::Shift(target));
    }

    fn reduce(&mut self, stack: &[StateId], token: Token, number: Number) {
        self.tell(stack, token, Action::Reduce(number));
    }

    fn halt(&mut self, stack: &[StateId], token: Token) {
        let mut cells = Vec::new();
        self.table.actions(stack[stack.len() - 1], &mut cells);
        self.conflict = cells[token.kind.index()] == Action::Conflict;
        self.tell(stack, token, cells[token.kind.index()]);
    }
}

//! A table for people: its sets, its rows, and a parse step by step.

use std::sync::Arc;

use pleach_grammar::{Grammar, Lexer, Token};
use rustc_hash::FxHashSet;

use super::Table;
use super::driver::{Driver, Watcher};
use super::program::{Address, Choice, Instruction, Program};
use super::sets::Sets;
use super::table::Conflict;
use super::words::{Store, Words};
use crate::Limits;
use crate::limits::Budget;
use crate::tables::bnf::{Bnf, Lists};
use crate::tables::trace::{TRACED_STACK, TraceError, TraceStep, Tracer};
use crate::tables::{Allowance, TableLimits, TooLarge};

/// How many words of a set are shown, before an ellipsis.
const MAX_WORDS: usize = 2_000;

/// The sets of one rule, in words. The empty word is `""`, and the end of the input is `$`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ShownSets {
    /// Its name.
    pub rule: String,
    /// Whether it can be empty.
    pub nullable: bool,
    /// FIRST_k.
    pub first: Vec<String>,
    /// FOLLOW_k.
    pub follow: Vec<String>,
}

/// One row of a table, in words.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ShownRow {
    /// The name of its rule.
    pub rule: String,
    /// What follows the rule, if it has other rows for other places.
    pub context: Option<Vec<String>>,
    /// Each production, with the lookaheads that call for it.
    pub predictions: Vec<(String, Vec<String>)>,
    /// Whether a lookahead calls for several productions.
    pub conflict: bool,
}

/// The sets of each useful rule, in the order written, with words of up to `k` tokens.
pub fn lookahead_sets(
    grammar: &Arc<Grammar>,
    k: usize,
    limits: TableLimits,
) -> Result<impl Iterator<Item = ShownSets> + use<>, TooLarge> {
    let mut allowance = Allowance::new(limits, "FIRST and FOLLOW sets");
    let bnf = Bnf::new(grammar, Lists::Loops, &mut allowance)?;
    let mut store = Store::new(allowance);
    let sets = Sets::new(&bnf, k.clamp(1, TableLimits::MAX_LOOKAHEAD), &mut store)?;

    let mut rules = bnf.rules[1..].to_vec();
    rules.sort_by_key(|&rule| (grammar[grammar[rule].owner].span, rule));
    Ok(rules.into_iter().map(move |rule| ShownSets {
        rule: bnf.rule_name(rule),
        nullable: bnf.is_nullable(rule),
        first: word_names(&bnf, &store, sets.first[rule.index()]),
        follow: word_names(&bnf, &store, sets.follow[rule.index()]),
    }))
}

fn word_names(bnf: &Bnf, store: &Store, words: Words) -> Vec<String> {
    let mut all = store.list(words);
    let shown = all.by_ref().take(MAX_WORDS);
    let mut names: Vec<_> = shown.map(|word| bnf.word_name(&word)).collect();
    names.extend(all.next().map(|_| "…".to_owned()));
    names
}

impl Table {
    /// Its rows, in the order written.
    pub fn rows(&self) -> impl Iterator<Item = ShownRow> + '_ {
        let (bnf, grammar) = (&self.bnf, &self.bnf.grammar);
        let rule_of = |conflict: &Conflict| bnf.production(conflict.productions[0]).rule;
        let conflicts = self.conflicts.iter().filter(|_| self.k() == 1);
        let contested: FxHashSet<_> = conflicts.map(rule_of).collect();

        let mut rows: Vec<_> = self.rows[1..].iter().collect();
        rows.sort_by_key(|row| (grammar[grammar[row.rule].owner].span, row.rule));
        rows.into_iter().map(move |row| {
            let is_local = row.context != self.sets.follow[row.rule.index()];
            let names = |words| word_names(bnf, &self.store, words);
            let show = |&(number, words)| (bnf.show(number, None), names(words));
            ShownRow {
                rule: bnf.rule_name(row.rule),
                context: is_local.then(|| names(row.context)),
                predictions: row.predictions.iter().map(show).collect(),
                conflict: contested.contains(&row.rule),
            }
        })
    }

    /// Parses an input, and tells `step` of each move for as long as it answers true. A conflict stops
    /// the parse, as an error does.
    pub fn trace(
        &self,
        input: &[u8],
        limits: Limits,
        step: &mut dyn FnMut(TraceStep) -> bool,
    ) -> Result<(), TraceError> {
        if !self.cycle.is_empty() {
            return Err(TraceError::LeftRecursive);
        }
        let mut driver = Driver::new(self)?;
        let mut watcher = Trace {
            program: &driver.program.clone(),
            tracer: Tracer::new(input, step),
            conflict: false,
        };
        let lexer = &mut Lexer::new(self.bnf.grammar.clone());
        let verdict = driver.watch(lexer, input, &mut watcher, &mut Budget::new(limits));
        if watcher.conflict {
            return Err(TraceError::Conflict);
        }
        Ok(verdict?)
    }
}

struct Trace<'a> {
    program: &'a Program,
    tracer: Tracer<'a>,
    conflict: bool,
}

impl Watcher for Trace<'_> {
    fn step(&mut self, stack: &[Address], address: Address, token: Token, choice: Option<Choice>) {
        /// How many open rules are looked at. Most may have nothing left to come.
        const MAX_OPEN: usize = 1_000;

        self.conflict = choice == Some(Choice::Conflict);
        if !self.tracer.wanted {
            return;
        }
        let (program, bnf) = (self.program, &self.program.bnf);
        let item = |address: Address| program.items[address as usize];
        let open = stack.iter().rev().take(MAX_OPEN).copied();
        let mut coming = std::iter::once(address)
            .chain(open)
            .flat_map(|address| item(address)..bnf.owner(item(address)).items.end);
        let shown = coming.by_ref().take(TRACED_STACK);
        let mut words: Vec<_> = shown.map(|item| bnf.slot_name(item)).collect();
        let whole = coming.next().is_none() && stack.len() <= MAX_OPEN;
        words.push(if whole { "$" } else { "…" }.to_owned());

        let action = match (choice, program.instructions[address as usize]) {
            (Some(Choice::Take(production)), _) => {
                format!("predict {}", bnf.show(bnf.number(item(production)), None))
            }
            (Some(Choice::Conflict), _) => {
                format!("conflict in {}", bnf.slot_name(item(address)))
            }
            (None, Instruction::Read { columns, .. }) if program.accepts(columns, token.kind) => {
                format!("match {}", bnf.slot_name(item(address)))
            }
            (None, Instruction::Accept) if token.kind.0 == bnf.end() => "accept".to_owned(),
            _ => "error".to_owned(),
        };
        self.tracer.tell(words.join(" "), token, action);
    }
}

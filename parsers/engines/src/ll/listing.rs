//! A table for people: its sets, its rows, and a parse step by step.

use pleach_grammar::{Lexer, Token};

use super::Table;
use super::driver::{Driver, Watcher};
use super::program::{Address, Choice, Instruction, Program};
use super::words::Words;
use crate::Limits;
use crate::limits::Budget;
use crate::tables::bnf::Column;
use crate::tables::trace::{TRACED_STACK, TraceError, TraceStep, Tracer};

/// How many words of a set are shown, before an ellipsis.
const MOST_WORDS: usize = 2_000;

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
}

impl Table {
    /// The sets of each useful rule, for the k of this table, in the order written.
    pub fn sets(&self) -> impl Iterator<Item = ShownSets> + '_ {
        let mut rules = self.bnf.rules[1..].to_vec();
        rules.sort_by_key(|&rule| (self.bnf.grammar[rule].span.start, rule));
        rules.into_iter().map(|rule| ShownSets {
            rule: self.bnf.rule_name(rule),
            nullable: self.bnf.is_nullable(rule),
            first: self.word_names(self.sets.first[rule.index()]),
            follow: self.word_names(self.sets.follow[rule.index()]),
        })
    }

    /// Its rows, in the order written.
    pub fn rows(&self) -> impl Iterator<Item = ShownRow> + '_ {
        let mut rows: Vec<_> = self.rows[1..].iter().collect();
        rows.sort_by_key(|row| (self.bnf.grammar[row.rule].span.start, row.rule));
        rows.into_iter().map(|row| {
            let is_local = row.context != self.sets.follow[row.rule.index()];
            let show = |&(number, words)| (self.bnf.show(number, None), self.word_names(words));
            ShownRow {
                rule: self.bnf.rule_name(row.rule),
                context: is_local.then(|| self.word_names(row.context)),
                predictions: row.predictions.iter().map(show).collect(),
            }
        })
    }

    /// Parses an input, and tells `step` of each move. A conflict stops it, as an error does.
    pub fn trace(
        &self,
        input: &[u8],
        limits: Limits,
        step: &mut dyn FnMut(TraceStep),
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

    pub(super) fn word_name(&self, word: &[Column]) -> String {
        if word.is_empty() {
            return "\"\"".to_owned();
        }
        let names: Vec<_> = word.iter().map(|&it| self.bnf.column_name(it)).collect();
        names.join(" ")
    }

    fn word_names(&self, words: Words) -> Vec<String> {
        let mut all = self.store.list(words);
        let shown = all.by_ref().take(MOST_WORDS);
        let mut names: Vec<_> = shown.map(|word| self.word_name(&word)).collect();
        names.extend(all.next().map(|_| "…".to_owned()));
        names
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
        const MOST_OPEN: usize = 1_000;

        let (program, bnf) = (self.program, &self.program.bnf);
        let item = |address: Address| program.items[address as usize];
        let open = stack.iter().rev().take(MOST_OPEN).copied();
        let mut coming = std::iter::once(address)
            .chain(open)
            .flat_map(|address| item(address)..bnf.owner(item(address)).items.end);
        let shown = coming.by_ref().take(TRACED_STACK);
        let mut words: Vec<_> = shown.map(|item| bnf.slot_name(item)).collect();
        let whole = coming.next().is_none() && stack.len() <= MOST_OPEN;
        words.push(if whole { "$" } else { "…" }.to_owned());

        self.conflict = choice == Some(Choice::Conflict);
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

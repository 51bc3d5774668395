//! An LL(k) table, packed for speed. Each production of each row is a run of instructions, so that the
//! driver's stack holds one address for each open rule in place of the symbols that are still to come.

use std::sync::Arc;

use pleach_grammar::{Kind, Label, SetId, TerminalId};
use rustc_hash::FxHashMap;

use super::Table;
use super::words::Words;
use crate::tables::bnf::{Bnf, Item, Slot, Step};
use crate::tables::{Allowance, TooLarge};

/// The index of an instruction.
pub(super) type Address = u32;

/// How a row's production is chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Choice {
    Take(Address),
    /// Add the next column to this, and look in [`Program::choices`].
    Look(u32),
    Error,
    Conflict,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Instruction {
    Open(Label),
    Read {
        /// Add a column to this, and look in [`Program::accepted`].
        columns: u32,
        terminal: TerminalId,
        first: bool,
        last: bool,
    },
    Call(Choice),
    /// A call at the end of a tail, with nothing to come back for.
    Jump(Choice),
    /// The end of a production that makes a node.
    Close,
    /// The end of a tail.
    Return,
    /// The end of `start'`.
    Accept,
}

#[derive(Debug)]
pub(super) struct Program {
    pub(super) bnf: Arc<Bnf>,
    pub(super) k: usize,
    pub(super) instructions: Vec<Instruction>,
    /// Where in its production each instruction stands.
    pub(super) items: Vec<Item>,
    pub(super) choices: Vec<Choice>,
    accepted: Vec<bool>,
}

impl Program {
    pub(super) fn new(table: &Table, allowance: &mut Allowance) -> Result<Self, TooLarge> {
        let bnf = &table.bnf;
        let mut program = Self {
            bnf: bnf.clone(),
            k: table.k(),
            instructions: Vec::new(),
            items: Vec::new(),
            choices: Vec::new(),
            accepted: Vec::new(),
        };

        let mut sets = FxHashMap::default();
        let (mut calls, mut entries) = (Vec::new(), Vec::new());
        for row in &table.rows {
            let mut callees = row.callees.iter();
            let mut candidates = Vec::new();
            for &(number, words) in &row.predictions {
                let (items, label) = (bnf.production(number).items.clone(), bnf.label(number));
                allowance.spend(4 * (items.len() + 2))?;
                candidates.push((program.instructions.len() as Address, words));
                if let Some(label) = label {
                    program.push(Instruction::Open(label), items.start);
                }
                for item in items.clone() {
                    let instruction = if let Slot::Read(step) = bnf.slot(item) {
                        program.read(step, &mut sets, allowance)?
                    } else {
                        calls.extend(callees.next().map(|&row| (program.items.len(), row)));
                        Instruction::Call(Choice::Error)
                    };
                    program.push(instruction, item);
                }
                let last = match label {
                    Some(_) => Instruction::Close,
                    None if row.rule == bnf.root() => Instruction::Accept,
                    None => Instruction::Return,
                };
                program.push(last, items.end);
            }
            let known = &mut FxHashMap::default();
            entries.push(program.choose(table, candidates, known, allowance)?);
        }

        for (address, row) in calls {
            let entry = entries[row as usize];
            program.instructions[address] = match program.instructions[address + 1] {
                Instruction::Return => Instruction::Jump(entry),
                _ => Instruction::Call(entry),
            };
        }
        Ok(program)
    }

    #[inline]
    pub(super) fn accepts(&self, columns: u32, kind: Kind) -> bool {
        self.accepted[columns as usize + kind.index()]
    }

    fn push(&mut self, instruction: Instruction, item: Item) {
        self.instructions.push(instruction);
        self.items.push(item);
    }

    fn read(
        &mut self,
        step: Step,
        sets: &mut FxHashMap<SetId, u32>,
        allowance: &mut Allowance,
    ) -> Result<Instruction, TooLarge> {
        let before = self.accepted.len();
        let columns = *sets.entry(step.set).or_insert_with(|| {
            let set = self.bnf.columns(step);
            let all = 0..=self.bnf.end();
            self.accepted.extend(all.map(|column| set.contains(column)));
            before as u32
        });
        allowance.spend(self.accepted.len() - before)?;
        Ok(Instruction::Read {
            columns,
            terminal: step.terminal,
            first: step.first,
            last: step.last,
        })
    }

    /// Tells candidates apart by what is left of their lookaheads. It looks no further than it must: a
    /// token that was not looked at is still matched later.
    fn choose(
        &mut self,
        table: &Table,
        candidates: Vec<(Address, Words)>,
        known: &mut FxHashMap<Vec<(Address, Words)>, Choice>,
        allowance: &mut Allowance,
    ) -> Result<Choice, TooLarge> {
        match candidates[..] {
            [] => return Ok(Choice::Error),
            [(only, _)] => return Ok(Choice::Take(only)),
            [(_, Words::EMPTY_WORD), ..] => return Ok(Choice::Conflict),
            _ => {}
        }
        if let Some(&choice) = known.get(&candidates) {
            return Ok(choice);
        }

        let (store, base) = (&table.store, self.choices.len());
        let cuts = store.cuts(candidates.iter().map(|candidate| candidate.1));
        allowance.spend(2 * self.bnf.column_count() + cuts.len() * candidates.len())?;
        self.choices
            .resize(base + self.bnf.column_count(), Choice::Error);
        for pair in cuts.windows(2) {
            let after = |&(address, words)| (address, store.after(words, pair[0]));
            let mut left: Vec<_> = candidates.iter().map(after).collect();
            left.retain(|candidate| candidate.1 != Words::NONE);
            let choice = self.choose(table, left, known, allowance)?;
            self.choices[base..][pair[0] as usize..pair[1] as usize].fill(choice);
        }
        known.insert(candidates, Choice::Look(base as u32));
        Ok(Choice::Look(base as u32))
    }
}

//! A faster generation loop, for *plain* rules: rules beneath which there is only BNF.
//!
//! Each step draws one of a symbol's [forms] from a table that holds only the forms that fit the room,
//! and writes the form's text. Unless the form has several symbols, no branch depends on the draw. Room
//! is handed down as in the general loop: bytes that one symbol leaves unused go to the next.

mod forms;
mod tables;

use std::hint::select_unpredictable;

use pleach_grammar::{RuleId, Symbol};

use super::{Machine, OVERRUN};
use crate::random::WyRand;
use crate::{Plan, Random};
use tables::{CHUNK, COLUMNS, Goal, Later, Tables};

/// When the tables take more than this many machine words of memory, they are all dropped and rebuilt
/// on demand.
const MAX_WORDS: usize = 1 << 24;

/// A symbol that is yet to be derived.
#[derive(Clone, Copy, Debug)]
struct Pending {
    row: u32,
    capacity: u32,
    /// The latest offset at which the symbol can start and still fit at its least length.
    latest: i64,
}

impl Pending {
    #[inline]
    fn new(goal: Goal, long_words: usize, latest: i64) -> Self {
        Self {
            row: goal.row,
            capacity: goal.capacities[long_words],
            latest,
        }
    }
}

/// What the loop keeps from one derivation to the next.
#[derive(Debug, Default)]
pub(super) struct Plain {
    tables: Tables,
    pending: Vec<Pending>,
}

/// How far a derivation has come.
#[derive(Clone, Copy)]
struct Cursor {
    next: Pending,
    /// The bytes written so far. The writer's buffer is longer, as scratch space for fixed-size copies.
    len: usize,
    random: WyRand,
}

/// Why the inner loop stopped, and so what its caller must do.
enum Need {
    /// The derivation is whole, or the fuel is spent.
    Nothing,
    Table(usize),
    Space,
    /// Write the whole text of this form, which was too long for the loop. The text ends at the cursor.
    LongText(usize),
}

impl Machine {
    /// Whether the plain loop can derive a rule. That loop ignores learnt weights and the input's
    /// minimum length.
    #[inline]
    pub(super) fn is_plain(&self, plan: &Plan, rule: RuleId) -> bool {
        plan.plain[rule.index()]
            && !(self.style.must_grow || self.style.follows_samples)
            && self.fuel > 0
            && !self.writer.has_ended()
    }

    /// Appends a whole derivation of a plain rule.
    pub(super) fn derive_plain(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        rule: RuleId,
        until: u32,
    ) {
        if self.plain.tables.size > MAX_WORDS {
            self.plain.tables = Tables::default();
        }
        let goal = self.plain.tables.goal(plan, Symbol::Rule(rule));
        let latest = i64::from(until) - i64::from(plan.rule(rule).least);
        let mut cursor = Cursor {
            next: Pending::new(goal, self.style.long_words.into(), latest),
            len: self.writer.bytes.len(),
            random: random.wyrand(),
        };
        self.plain.pending.clear();
        self.plain.pending.push(Pending::new(Goal::NONE, 0, 0));
        self.writer.bytes.extend_from_slice(&[0; 4 * CHUNK]);

        loop {
            match self.run_plain(&mut cursor) {
                Need::Nothing => break,
                Need::Table(index) => self.tabulate_plain(plan, index),
                Need::Space => self.writer.bytes.resize(cursor.len + 16 * CHUNK, 0),
                Need::LongText(form) => {
                    let text = &self.plain.tables.long_texts[&form];
                    self.writer.bytes.truncate(cursor.len - text.len());
                    self.writer.bytes.extend_from_slice(text);
                }
            }
        }
        self.writer.bytes.truncate(cursor.len);

        // If the fuel ran out, the general loop gives each remaining symbol its shortest derivation.
        while cursor.next.row != Goal::NONE.row {
            self.run(
                plan,
                random,
                self.plain.tables.symbol(cursor.next.row),
                0,
                false,
            );
            cursor.next = self
                .plain
                .pending
                .pop()
                .expect("the last stands for no symbol");
        }
    }

    /// The allowed overrun in bytes, rounded down to all of [`OVERRUN`] or none so that tables stay
    /// few.
    #[inline]
    fn plain_overrun(&self) -> i64 {
        OVERRUN as i64 * i64::from(self.style.overrun >= OVERRUN as u32)
    }

    #[cold]
    fn tabulate_plain(&mut self, plan: &Plan, index: usize) {
        let room = tables::room(index % COLUMNS, self.plain_overrun());
        let mut tables = std::mem::take(&mut self.plain.tables);
        tables.add(plan, index, |choices| choices.odds(self, plan, room));
        self.plain.tables = tables;
    }

    #[inline(always)]
    fn run_plain(&mut self, cursor: &mut Cursor) -> Need {
        let (overrun, long_words) = (self.plain_overrun(), usize::from(self.style.long_words));
        let style =
            usize::from(overrun > 0) << 2 | usize::from(self.style.fills_room) << 1 | long_words;
        let Plain { tables, pending } = &mut self.plain;
        let (all, forms) = (&tables.tables[..], &tables.forms[..]);
        let (mut at, mut fuel, out) = (*cursor, self.fuel, &mut self.writer.bytes[..]);

        let need = loop {
            if at.next.row == Goal::NONE.row || fuel == 0 {
                break Need::Nothing;
            }
            let slack = (at.next.latest - at.len as i64).min(at.next.capacity.into());
            let room = (slack + overrun).max(0) as u32;
            let index = at.next.row as usize + style * COLUMNS + tables::column(room);
            let Some((odds, first)) = &all[index] else {
                break Need::Table(index);
            };
            let Some(place) = out.get_mut(at.len..).and_then(<[u8]>::first_chunk_mut) else {
                break Need::Space;
            };
            fuel -= 1;

            let drawn = *first as usize + odds.index(at.random.bits());
            let form = &forms[drawn];
            let mut spare = slack - i64::from(form.extra);
            // Every table has the extreme numbers, which may use the headroom. Draw again if this
            // number does not fit.
            if form.extra > room && spare + i64::from(self.style.headroom) < 0 {
                continue;
            }
            *place = form.chunk;
            at.len += form.len as usize;

            if form.later.0 < form.later.1 {
                for later in &tables.later[form.later.0 as usize..form.later.1 as usize] {
                    let latest = at.len as i64 + i64::from(later.offset) + spare;
                    pending.push(Pending::new(later.goal, long_words, latest));
                    spare -= share(later, long_words, spare.max(0), at.random.bits());
                }
            }
            let (is_done, top) = (form.next.row == Goal::NONE.row, pending.len() - 1);
            let first = Pending::new(form.next, long_words, at.len as i64 + spare);
            at.next = select_unpredictable(is_done, pending[top], first);
            pending.truncate(top + usize::from(!is_done));
            if form.len as usize > CHUNK {
                break Need::LongText(drawn);
            }
        };
        (*cursor, self.fuel) = (at, fuel);
        need
    }
}

/// The spare bytes reserved for a later symbol: at least the bytes that earlier symbols cannot use. As
/// in the general loop, squaring the random fraction leaves most symbols small.
#[inline(always)]
fn share(later: &Later, long_words: usize, spare: i64, bits: u64) -> i64 {
    let most = spare.min(later.goal.capacities[long_words].into());
    let (fair, fraction) = (most.min((spare * i64::from(later.fair)) >> 8), bits as u16);
    let drawn = ((fair + 1) * i64::from(fraction).pow(2)) >> 32;
    (drawn.max(spare - i64::from(later.capacities_before[long_words]))).min(most)
}

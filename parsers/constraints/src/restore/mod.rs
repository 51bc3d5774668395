//! Makes the constraints hold in a text that has just been generated or edited.
//!
//! Names come first. Then each pass copies the text from left to right, and restores a rule's relations
//! when the copy has reached its end. The rule is then the tail of the copy, so a change of size moves
//! nothing outside it.

mod edit_buffer;
mod mend;
mod systems;

use pleach_grammar::constraint::{Constraints, SourceId};
use pleach_grammar::{Alphabet, Grammar, Symbol};

use crate::codec::Encoder;
use crate::marked::can_lose_item;
use crate::names::{Mending, Names};
use crate::value::Found;
use crate::{Boundary, Mark, Originals};
pub(crate) use edit_buffer::Changes;
use edit_buffer::EditBuffer;
pub use systems::Assignment;

/// Puts a fresh text of a symbol in a buffer, and is false if it cannot. The number counts the texts that
/// have been refused for the same place.
pub type Speller<'a> = dyn FnMut(Symbol, usize, &mut Vec<u8>) -> bool + 'a;

/// How one text is to be restored.
#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    /// The regions of the seed that was edited.
    pub originals: Option<&'a Originals>,
    /// Random bits, from which all choices are made.
    pub chance: u64,
    /// The greatest length that is of use. What would grow far past it fails at once.
    pub max_len: usize,
    /// Whether to break one constraint, and restore the others around it.
    pub breaks_one: bool,
    /// Whether a preference leaves alone what stands where it did in the seed.
    pub spares_old: bool,
    /// Whether a field may stay outside its `in` ranges, with the rest restored around it.
    pub spares_ranges: bool,
    /// The values that a broken system is to get, in place of one of its stored solutions.
    pub solution: Option<&'a Assignment>,
}

/// One thread's restorer for a grammar.
#[derive(Debug)]
pub struct Restorer {
    edit_buffer: EditBuffer,
    changes: Changes,
    names: Names,
    found: Found,
    encoder: Encoder,
    /// The marks that a pass is in.
    open: Vec<u32>,
    /// For each open mark, the copy that its beginning came with.
    copies: Vec<u32>,
    is_text: bool,
    chance: u64,
    max_len: usize,
    /// How many relations have been judged for this text, and how many were for the last.
    judged: (u32, u32),
    /// Which of them is to be broken.
    victim: Option<u32>,
    spares_ranges: bool,
    solution: Option<Assignment>,
    broken: Option<Assignment>,
}

impl Restorer {
    /// `separator` keeps two words apart, if the grammar has a lexer.
    pub fn new(grammar: &Grammar, separator: &[u8]) -> Self {
        Self {
            edit_buffer: EditBuffer::new(separator),
            changes: Changes::default(),
            names: Names::default(),
            found: Found::default(),
            encoder: Encoder::default(),
            open: Vec::new(),
            copies: Vec::new(),
            is_text: grammar.alphabet() == Alphabet::Text,
            chance: 0,
            max_len: 0,
            judged: (0, 0),
            victim: None,
            spares_ranges: false,
            solution: None,
            broken: None,
        }
    }

    /// Turns a text whose regions are not yet encoded into an input. If it fails, the text is of no use,
    /// and the error is the constraint that could not be made to hold.
    pub fn restore(
        &mut self,
        constraints: &Constraints,
        text: &mut Vec<u8>,
        boundaries: &[Boundary],
        request: Request,
        speller: &mut Speller,
    ) -> Result<(), SourceId> {
        (self.chance, self.max_len) = (request.chance, request.max_len);
        self.judged = (0, self.judged.0);
        self.spares_ranges = request.spares_ranges;
        (self.solution, self.broken) = (request.solution.cloned(), None);
        self.mark(constraints, boundaries, text.len() as u32);

        // Leaving the names as they are is one more way to break a constraint.
        let ways = u64::from(self.judged.1) + u64::from(constraints.kinds > 0);
        self.victim = (request.breaks_one).then(|| ((request.chance >> 32) % ways.max(1)) as u32);
        if constraints.kinds > 0 && self.victim != Some(self.judged.1) {
            self.changes.clear();
            let mending = Mending {
                changes: &mut self.changes,
                speller,
                chance: request.chance,
                spares_old: request.spares_old,
            };
            let resolved = self.names.resolve(
                constraints,
                &mut self.edit_buffer.marks,
                text,
                Some(mending),
            );
            resolved.map_err(|violation| violation.source)?;

            std::mem::swap(text, &mut self.edit_buffer.text);
            self.edit_buffer
                .replace(0..self.edit_buffer.marks.len(), &mut self.changes);
            std::mem::swap(text, &mut self.edit_buffer.text);
        }
        (0..constraints.passes)
            .try_for_each(|pass| self.pass(constraints, text, pass, request.originals))
    }

    /// Pairs boundaries into marks.
    fn mark(&mut self, constraints: &Constraints, boundaries: &[Boundary], len: u32) {
        let marks = &mut self.edit_buffer.marks;
        marks.clear();
        self.edit_buffer.decoded.clear();
        self.open.clear();
        self.copies.clear();

        // The marks before this one hold a region, which is always encoded afresh.
        let mut after_region = 0;
        let mut offset = 0;
        for boundary in boundaries {
            offset = boundary.offset.clamp(offset, len);
            if let Some(part) = boundary.part() {
                self.open.push(marks.len() as u32);
                self.copies.push(boundary.copy);
                let flags = boundary.flags();
                marks.push(Mark {
                    flags,
                    ..Mark::new(part, offset)
                });
                if constraints[part].region.is_some() {
                    after_region = marks.len() as u32;
                }
            } else if let Some((index, copy)) = self.open.pop().zip(self.copies.pop()) {
                let size = marks.len() as u32 - index;
                let mark = &mut marks[index as usize];
                (mark.end, mark.size) = (offset, size);
                if copy != boundary.copy || index < after_region {
                    mark.flags &= Mark::OLD;
                }
            }
        }
        debug_assert!(self.open.is_empty());
    }

    fn pass(
        &mut self,
        constraints: &Constraints,
        text: &mut Vec<u8>,
        pass: u32,
        originals: Option<&Originals>,
    ) -> Result<(), SourceId> {
        self.edit_buffer.text.clear();
        self.open.clear();
        let (mut next, mut copied) = (0, 0);
        loop {
            let shift = (self.edit_buffer.text.len() as u32).wrapping_sub(copied as u32);
            let marks = &mut self.edit_buffer.marks;
            if let Some(&top) = self
                .open
                .last()
                .filter(|&&top| top + marks[top as usize].size <= next)
            {
                let mark = &mut marks[top as usize];
                let (part, end) = (&constraints[mark.part], mark.end as usize);
                mark.end = mark.end.wrapping_add(shift);
                if !part.relations.is_empty() || part.region.is_some() || mark.is(Mark::GONE) {
                    self.edit_buffer.text.extend_from_slice(&text[copied..end]);
                    copied = end;
                    self.complete(constraints, top, pass, text.get(end).copied(), originals)?;
                    next = top + self.edit_buffer.marks[top as usize].size;
                }
                self.open.pop();
                continue;
            }

            let Some(mark) = marks.get_mut(next as usize) else {
                break;
            };
            if mark.is(Mark::SOUND | Mark::REPLACED | Mark::GONE | Mark::DECODED) {
                let within = next as usize..(next + mark.size) as usize;
                next += mark.size;
                edit_buffer::shift(&mut marks[within], shift);
            } else {
                mark.start = mark.start.wrapping_add(shift);
                self.open.push(next);
                next += 1;
            }
        }
        self.edit_buffer.text.extend_from_slice(&text[copied..]);
        std::mem::swap(text, &mut self.edit_buffer.text);
        Ok(())
    }

    /// Does a pass's work on the innermost open mark, whose text is the tail of the buffer.
    fn complete(
        &mut self,
        constraints: &Constraints,
        anchor: u32,
        pass: u32,
        following: Option<u8>,
        originals: Option<&Originals>,
    ) -> Result<(), SourceId> {
        let part = &constraints[self.edit_buffer.marks[anchor as usize].part];
        for relation in part
            .relations
            .iter()
            .filter(|relation| relation.pass == pass)
        {
            if self.edit_buffer.marks[anchor as usize].is(Mark::GONE) {
                break;
            }
            let before = self.edit_buffer.marks.len();
            let is_last = pass + 1 == constraints.passes;
            let holds = self.mend(constraints, anchor, relation, is_last);
            let added = (self.edit_buffer.marks.len() - before) as u32;
            for &outer in self.open.iter().rev().skip(1).take_while(|_| added > 0) {
                self.edit_buffer.marks[outer as usize].size += added;
            }
            let matters = constraints[relation.source].is_strict && self.victim.is_none();
            if !holds && matters && !self.leave_out(constraints) {
                return Err(relation.source);
            }
        }

        if self.edit_buffer.marks[anchor as usize].is(Mark::GONE) {
            self.edit_buffer.remove_tail(anchor, following);
        } else if let Some((encoding, _)) = part.region.filter(|region| region.1 == pass) {
            let content = self.edit_buffer.set_aside(anchor);
            let (content, out) = (
                &self.edit_buffer.decoded[content],
                &mut self.edit_buffer.text,
            );
            match originals.and_then(|originals| originals.get(encoding, content)) {
                Some(original) => out.extend_from_slice(original),
                None => self.encoder.encode(encoding, content, out),
            }
            self.edit_buffer.marks[anchor as usize].end = self.edit_buffer.text.len() as u32;
        }
        Ok(())
    }

    /// Dooms the innermost open item that its list can spare.
    fn leave_out(&mut self, constraints: &Constraints) -> bool {
        let marks = &mut self.edit_buffer.marks;
        let spared = self.open.windows(2).rev().find(|pair| {
            marks[pair[1] as usize].is(Mark::GONE) || can_lose_item(constraints, marks, pair[0])
        });
        spared
            .map(|pair| marks[pair[1] as usize].flags |= Mark::GONE)
            .is_some()
    }
}

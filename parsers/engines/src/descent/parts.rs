//! What the parser does where a part begins and ends: learn its size, decode it, check its relations.

use pleach_constraints::{Mark, MarkedText, Undecodable};
use pleach_grammar::MAX_INPUT_BYTES;
use pleach_grammar::constraint::{Direction, Encoding, PartId};

use super::machine::{Frame, Machine};
use super::{Mode, Work};
use crate::Limit;

/// Measuring this many bytes counts as one step.
const BYTES_PER_STEP: usize = 64;

/// The memory that one decoded byte may come to take, with its leaf.
const MEMORY_PER_BYTE: usize = 32;

impl Machine<'_> {
    /// Marks a part and bounds its frame. It gives the offset at which its text is to be read.
    pub(super) fn begin_part(
        &mut self,
        part: PartId,
        frame: &mut Frame,
        offset: u32,
        is_directed: bool,
    ) -> Result<Option<u32>, Limit> {
        let (constraints, own) = (self.constraints, self.work.marks.len() as u32);
        self.work.marks.push(Mark::new(part, offset));
        self.work.parents.push(frame.mark.replace(own));
        frame.is_part = true;
        if let Some((encoding, _)) = constraints[part].region {
            return self.decode(encoding, frame, offset);
        }

        let mut directions = constraints[part].directions.iter().filter(|_| is_directed);
        let Some((direction, amount)) =
            directions.find_map(|each| Some((each, self.amount(each, own)?)))
        else {
            return Ok(Some(offset));
        };
        let (least, most) = if direction.is_count {
            frame.counts
        } else {
            (0, frame.limit - offset)
        };
        let Some(amount) = u32::try_from(amount)
            .ok()
            .filter(|amount| (least..=most).contains(amount))
        else {
            self.blame(offset, |_| {
                let source = &constraints
                    [constraints[direction.anchor].relations[direction.relation].source];
                let (unit, why) = match direction.is_count {
                    true => ("items", "which the list cannot have".to_owned()),
                    false => ("bytes", format!("but {most} are left")),
                };
                format!("`{}` asks for {amount} {unit} here, {why}", source.text)
            });
            return Ok(None);
        };
        match direction.is_count {
            true => frame.counts = (amount, amount),
            false => (frame.limit, frame.is_sized) = (offset + amount, true),
        }
        Ok(Some(offset))
    }

    /// The size or count of the last mark, if it stands where the direction's path leads.
    fn amount(&mut self, direction: &Direction, own: u32) -> Option<i128> {
        let constraints = self.constraints;
        let Work {
            marks,
            parents,
            checker,
            text,
            ..
        } = &mut *self.work;
        let path =
            &constraints[direction.anchor].relations[direction.relation].paths[direction.path];
        let mut steps = path.steps.iter().rev().skip(direction.is_count.into());

        // The marks on the way up are still open, so they get their sizes as they are now.
        let mut anchor = own;
        loop {
            marks[anchor as usize].size = own + 1 - anchor;
            let part = marks[anchor as usize].part;
            if let Some(name) = constraints[part].name {
                match steps.next() {
                    Some(step) if step.0 == name => {}
                    None if part == direction.anchor => break,
                    _ => return None,
                }
            }
            anchor = parents[anchor as usize]?;
        }

        let marked = MarkedText::new(constraints, marks, text);
        if !direction.is_count && path.steps.iter().any(|step| step.1.is_some()) {
            let mut found = Vec::new();
            marked.find(anchor, path, &mut found);
            found.contains(&own).then_some(())?;
        }
        checker.amount(marked, anchor, direction)
    }

    fn decode(
        &mut self,
        encoding: Encoding,
        frame: &mut Frame,
        offset: u32,
    ) -> Result<Option<u32>, Limit> {
        let memory = self.budget.limits().memory;
        let Work { text, decoder, .. } = &mut *self.work;
        let most = (memory / MEMORY_PER_BYTE)
            .min(MAX_INPUT_BYTES)
            .saturating_sub(text.len());
        let (len, content) =
            match decoder.decode(encoding, &text[offset as usize..frame.limit as usize], most) {
                Ok(decoded) => decoded,
                Err(Undecodable::TooLong) => return Err(Limit::Memory(memory)),
                Err(Undecodable::Invalid) => {
                    self.blame(offset, |_| {
                        format!("what begins here is not valid {}", encoding.name())
                    });
                    return Ok(None);
                }
            };

        // One byte between keeps the offsets of the content above all those of the input.
        text.push(0);
        let start = text.len() as u32;
        text.extend_from_slice(content);
        (frame.limit, frame.is_sized, frame.after) =
            (text.len() as u32, true, Some(offset + len as u32));
        if offset <= self.input_len {
            self.region_start = offset;
        }
        let steps = (frame.limit - start) as usize + len;
        self.budget.spend(steps, || self.work.memory())?;
        Ok(Some(start))
    }

    /// Completes a frame's mark, and tells whether its relations hold.
    #[inline]
    pub(super) fn end_part(&mut self, frame: &Frame, offset: u32) -> Result<bool, Limit> {
        let Work {
            marks,
            checker,
            text,
            ..
        } = &mut *self.work;
        let own = frame.mark.unwrap_or_default();
        let size = marks.len() as u32 - own;
        let mark = &mut marks[own as usize];
        (mark.end, mark.size) = (offset, size);
        if self.mode != Mode::Strict || self.constraints[mark.part].relations.is_empty() {
            return Ok(true);
        }

        let steps = (offset - mark.start) as usize / BYTES_PER_STEP;
        let violation = checker.relations(MarkedText::new(self.constraints, marks, text), own);
        self.budget.spend(steps, || self.work.memory())?;
        if let Some(violation) = violation {
            self.blame(offset, |machine| {
                violation.message(machine.constraints, &machine.work.text)
            });
        }
        Ok(violation.is_none())
    }
}

//! Changes the subject of a relation so that it holds: a field, a text, a size or a count.

use std::hash::BuildHasher;

use pleach_grammar::constraint::{Bits, Comparison, Constraints, Measure, Relation, Term, Test};
use rustc_hash::FxBuildHasher;

use super::{Changes, Restorer};
use crate::Mark;
use crate::marked::children;
use crate::value::{Instance, Mismatch};

/// How often a relation that moves its own inputs is computed before it is given up.
const MAX_ROUNDS: usize = 16;

/// A text may grow to this many times the greatest length, and this much more, since it may yet be compressed.
const MAX_GROWTH: (usize, usize) = (8, 64 << 10);

impl Restorer {
    /// Restores one relation of the mark with which the buffer ends. It is false if that cannot be done.
    #[inline]
    pub(super) fn mend(
        &mut self,
        constraints: &Constraints,
        anchor: u32,
        relation: &Relation,
        is_last_pass: bool,
    ) -> bool {
        if let Some((system, column)) = relation.adopts {
            self.adopt(constraints, anchor, relation, system, column);
            return true;
        }
        let sides = (&relation.subject, &relation.test);
        if self.spares_ranges && matches!(sides, (Term::Field(..), Test::Within(_))) {
            return true;
        }
        let most_len = self.max_len.saturating_mul(MAX_GROWTH.0) + MAX_GROWTH.1;
        let room = most_len
            .min(pleach_grammar::MAX_INPUT_BYTES)
            .saturating_sub(self.edit_buffer.text.len());
        for _ in 0..MAX_ROUNDS {
            let marked = self.edit_buffer.marked(constraints);
            self.found.fill(marked, anchor, relation, None);
            self.changes.clear();
            let (mut holds, mut is_broken) = (true, false);

            for nth in 0..self.found.instances(relation) {
                let instance = Instance::new(marked, anchor, relation, &self.found, nth);
                self.judged.0 += 1;
                if self.victim == Some(self.judged.0 - 1) {
                    is_broken = true;
                    spoil(&instance, self.chance, &mut self.changes);
                    continue;
                }
                let Some(mismatch) = instance.mismatch() else {
                    continue;
                };
                let subject = instance
                    .mark(0)
                    .ok()
                    .filter(|&mark| !marked.marks[mark as usize].is(Mark::DECODED));
                let Some(subject) = subject.filter(|_| relation.mends) else {
                    holds = false;
                    continue;
                };

                let wanted = wanted(relation, mismatch, self.chance);
                holds &= match (&relation.test, &relation.subject, wanted) {
                    (Test::Same(other), ..) => {
                        let text = instance
                            .mark(*other)
                            .map_or(&[][..], |other| marked.bytes(other));
                        self.changes
                            .push(subject, |out| out.extend_from_slice(text));
                        self.changes.size() <= room
                    }
                    (_, Term::Field(_, bits), Some(value)) => {
                        write(&instance, subject, *bits, value, &mut self.changes)
                    }
                    (_, Term::Measure(Measure::Count, _), Some(count)) => {
                        return self.recount(constraints, anchor, count, room).is_some();
                    }
                    (.., Some(size)) => {
                        let size = usize::try_from(size)
                            .ok()
                            .filter(|&size| size <= room.saturating_sub(self.changes.size()));
                        size.is_some_and(|size| {
                            resize(&instance, subject, size, self.is_text, &mut self.changes)
                        })
                    }
                    _ => false,
                };
            }

            if self.changes.is_empty() || is_last_pass && self.edit_buffer.overwrite(&self.changes)
            {
                return holds;
            }
            self.edit_buffer
                .replace(self.edit_buffer.subtree(anchor), &mut self.changes);
            if !relation.repeats || is_broken {
                return holds;
            }
        }
        false
    }

    /// Removes the last items that hold the subject's matches, or repeats the very last.
    fn recount(
        &mut self,
        constraints: &Constraints,
        anchor: u32,
        count: i128,
        room: usize,
    ) -> Option<()> {
        let (matches, count) = (self.found.of(0), usize::try_from(count).ok()?);
        let way = self
            .edit_buffer
            .way_to_item(constraints, anchor, *matches.last()?)?;
        let &[.., list, item] = &way[..] else {
            return None;
        };
        let (min, max) = constraints[self.edit_buffer.marks[list as usize].part].items?;
        let items: Vec<u32> = children(&self.edit_buffer.marks, list).collect();
        let each = matches
            .iter()
            .rev()
            .take_while(|&&mark| mark >= item)
            .count();
        let steps = count.abs_diff(matches.len());
        let steps = steps.is_multiple_of(each).then_some(steps / each)?;

        if count > matches.len() {
            let size = self.edit_buffer.marks[item as usize].span().len()
                + self.edit_buffer.subtree(item).len();
            let fits = steps.checked_mul(size)? <= room && items.len() + steps <= max as usize;
            return fits.then(|| self.edit_buffer.repeat(&way, steps));
        }
        let kept = items
            .len()
            .checked_sub(steps)
            .filter(|&kept| kept >= min as usize)?;
        for &item in &items[kept..] {
            self.edit_buffer.marks[item as usize].flags |= Mark::GONE;
            self.changes.push(item, |_| {});
        }
        self.edit_buffer
            .replace(self.edit_buffer.subtree(anchor), &mut self.changes);
        Some(())
    }
}

/// A value for the subject with which a relation holds.
#[inline]
fn wanted(relation: &Relation, sides: Mismatch, chance: u64) -> Option<i128> {
    let (least, greatest) = relation.domain;
    let ranges = match (&relation.test, sides.right) {
        (Test::Within(ranges), _) => &ranges[..],
        (Test::Compare(Comparison::Equal, _), right) => return right,
        (Test::Compare(comparison, _), Some(right)) => {
            let gap = i128::from(!comparison.holds(0, 0));
            let (below, above) = (
                (least, right.saturating_sub(gap)),
                (right.saturating_add(gap), greatest),
            );
            let none = (1, 0);
            &[
                if comparison.holds(0, 1) { below } else { none },
                if comparison.holds(1, 0) { above } else { none },
            ]
        }
        _ => return None,
    };
    let ranges = ranges
        .iter()
        .map(|&(low, high)| (low.max(least), high.min(greatest)));
    let ranges = ranges.filter(|(low, high)| low <= high);

    // A size or count moves as little as it can. A field may go anywhere, but favours the ends.
    let old = sides.left.unwrap_or(0);
    if !matches!(relation.subject, Term::Field(..)) {
        return ranges
            .map(|(low, high)| old.clamp(low, high))
            .min_by_key(|new| new.abs_diff(old));
    }
    let bits = FxBuildHasher.hash_one((old, chance, relation.source));
    let (low, high) = ranges
        .clone()
        .nth((bits as u16 as usize).checked_rem(ranges.count())?)?;
    let magnitude = (bits >> 16) as u32 % (i128::BITS - (high - low).leading_zeros() + 2).min(40);
    let step = i128::from(bits >> 24 & ((1 << magnitude) - 1)) % (high - low + 1);
    let is_from_top = match high > u32::MAX.into() || low < i32::MIN.into() {
        true => old > high,
        false => bits >> 22 & 3 == 0,
    };
    Some(if is_from_top { high - step } else { low + step })
}

/// Gives a field a value, if it can hold it.
#[inline]
pub(super) fn write(
    instance: &Instance,
    field: u32,
    bits: Option<Bits>,
    value: i128,
    changes: &mut Changes,
) -> bool {
    let format = instance.marked.part(field).format;
    let (least, greatest) = format.capacity();
    let value = match bits {
        Some(bits) if !(0..=bits.greatest()).contains(&value) => return false,
        Some(bits) => {
            let whole = instance.number(field).unwrap_or(0) & !(bits.greatest() << bits.low)
                | value << bits.low;
            if least < 0 {
                (whole - least).rem_euclid(greatest - least + 1) + least
            } else {
                whole
            }
        }
        None => value,
    };
    let fits = least <= value && value <= greatest;
    if fits {
        changes.push(field, |out| format.write(value, out));
    }
    fits
}

/// Cuts a list of characters to a size, or repeats it up to one.
fn resize(
    instance: &Instance,
    list: u32,
    size: usize,
    is_text: bool,
    changes: &mut Changes,
) -> bool {
    let filling = instance.marked.part(list).filling;
    let Some(filling) =
        filling.filter(|filling| (filling.min as usize..=filling.max as usize).contains(&size))
    else {
        return false;
    };
    let old = instance.marked.bytes(list);
    changes.push(list, |out| {
        let (start, end) = (out.len(), out.len() + size);
        let mut len = old.len().min(size);
        while is_text && len > 0 && old.get(len).is_some_and(|byte| byte & 0xc0 == 0x80) {
            len -= 1;
        }
        out.extend_from_slice(&old[..len]);
        while len > 0 && out.len() < end && (!is_text || old.is_ascii()) {
            out.extend_from_within(start..out.len().min(start + end - out.len()));
        }
        out.resize(end, filling.byte);
    });
    true
}

/// Gives a field a value at the edge of what is right, or of what it can hold. Any other subject stays
/// as the edit left it.
#[cold]
fn spoil(instance: &Instance, chance: u64, changes: &mut Changes) {
    let relation = instance.relation;
    let (Term::Field(_, bits), true) = (&relation.subject, relation.mends) else {
        return;
    };
    let (Ok(field), Ok(sides)) = (instance.mark(0), instance.sides()) else {
        return;
    };
    if instance.marked.marks[field as usize].is(Mark::DECODED) {
        return;
    }
    let (low, high) = match (&relation.test, sides.right) {
        (Test::Within(ranges), _) => ranges[chance as usize % ranges.len()],
        (_, Some(right)) => (right, right),
        _ => {
            let text = instance.marked.bytes(field);
            return changes.push(field, |out| out.extend(text.iter().chain(text.last())));
        }
    };
    let capacity = bits.map_or(instance.marked.part(field).format.capacity(), |bits| {
        (0, bits.greatest())
    });
    let values = [
        low.saturating_sub(1),
        high.saturating_add(1),
        capacity.0,
        capacity.1,
        capacity.1 / 2 + 1,
        high / 2,
    ];
    write(
        instance,
        field,
        *bits,
        values[(chance >> 8) as usize % values.len()],
        changes,
    );
}

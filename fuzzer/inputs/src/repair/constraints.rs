//! Repair in a grammar with constraints: first repair the syntax with the constraints off, and then
//! restore the constraints.

use similar::{Algorithm, DiffOp, capture_diff_slices_deadline};

use super::first::pieces;
use super::patch::{Draft, Fix};
use super::{Clock, Effort, Repair, Repairer, repair};
use crate::{Random, edit};

/// How many times restoring is tried. Each try makes other random choices, such as which definition a
/// name refers to.
const TRIES: u64 = 8;

impl Repairer {
    /// Repairs a rejected input's syntax and then its constraints. Returns `None` if that gives no
    /// valid input.
    pub(super) fn restore(
        &mut self,
        input: &[u8],
        effort: Effort,
        clock: &Clock,
    ) -> Option<Repair> {
        self.restorer.as_ref()?;
        self.parser.set_checking(false);
        // A thorough search would use all its time, so it gets only a third and the rest is left for
        // restoring.
        let share = match effort {
            Effort::Thorough => &clock.third(),
            Effort::Quick | Effort::Usual => clock,
        };
        let formed = self.repair_syntax(input, effort, share).ok();
        let tree = formed
            .as_ref()
            .and_then(|formed| self.parser.parse(&formed.bytes).ok());
        self.parser.set_checking(true);
        let (formed, tree) = formed.zip(tree)?;
        if self.unread(&formed.bytes).ok()?.is_none() {
            return Some(formed);
        }

        let restorer = self.restorer.as_mut()?;
        let seed = restorer.index(tree);
        let generator = restorer.generator();
        generator.restoring().max_len = input.len();
        let bytes = (0..TRIES).find_map(|attempt| {
            let is_made = edit::apply(
                generator,
                &mut Random::new(0, attempt),
                (&seed, None),
                std::iter::empty(),
            );
            let bytes = &generator.writer().bytes;
            (is_made && self.parser.parse(bytes).is_ok()).then(|| bytes.clone())
        })?;

        let fixes = self.differences(input, &bytes, clock);
        let minimal = fixes.len() == 1;
        Some(Repair {
            cut_short: formed.cut_short,
            ..repair(Draft { bytes, fixes }, minimal)
        })
    }

    /// Edits of tokens that turn `old` into `new`.
    fn differences(&mut self, old: &[u8], new: &[u8], clock: &Clock) -> Vec<Fix> {
        let [before, after] = [old, new].map(|text| pieces(&self.tokens(text), text.len()));
        let [old_texts, new_texts] = [(old, &before), (new, &after)]
            .map(|(text, pieces)| Vec::from_iter(pieces.iter().map(|piece| &text[piece.clone()])));
        let deadline = clock
            .limits
            .time
            .and_then(|time| clock.began.checked_add(time));
        let changes =
            capture_diff_slices_deadline(Algorithm::Myers, &old_texts, &new_texts, deadline);

        let (mut fixes, mut next) = (Vec::new(), 0);
        for change in changes {
            let (gone, come) = (change.old_range().len(), change.new_range());
            let count = if matches!(change, DiffOp::Equal { .. }) {
                0
            } else {
                gone.max(come.len())
            };
            let end = before
                .get(next + gone)
                .map_or(old.len(), |piece| piece.start);
            fixes.extend((0..count).map(|index| {
                let range = if index < gone {
                    before[next + index].clone()
                } else {
                    end..end
                };
                let text = come
                    .clone()
                    .nth(index)
                    .map_or(&[][..], |piece| new_texts[piece]);
                Fix::new(range, text.to_vec())
            }));
            next += gone;
        }

        // If the token counts agree, replacing each differing token in place is clearer than a diff
        // that happens to match shifted bytes.
        let pairs = before.iter().zip(old_texts.iter().zip(&new_texts));
        let unlike = pairs.filter(|(_, (old, new))| old != new);
        if before.len() == after.len() && unlike.clone().count() <= fixes.len() {
            return unlike
                .map(|(range, (_, new))| Fix::new(range.clone(), new.to_vec()))
                .collect();
        }
        fixes
    }
}

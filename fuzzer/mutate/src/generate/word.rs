//! Writes a word in one go, from the [table](Letters) of its letters.

use std::ops::Range;

use pleach_grammar::RuleId;

use super::Machine;
use crate::plan::{Letter, Letters};
use crate::{Plan, Random};

impl Machine {
    /// A rule's letters, unless this derivation must weigh each of them by itself.
    #[inline]
    pub(super) fn letters_of<'a>(&self, plan: &'a Plan, rule: RuleId) -> Option<&'a Letters> {
        let letters = plan.letters[rule.index()].as_ref()?;
        let is_usual = !self.manner.desperate && !self.manner.habitual && self.fuel > 0;
        (is_usual && !self.writer.has_ended()).then_some(letters)
    }

    /// Derives a rule that is a letter and then itself. Half the time it leaves room to what follows.
    #[inline]
    pub(super) fn recursive_word(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        (rule, letters): (RuleId, &Letters),
        until: u32,
    ) {
        let start = self.writer.bytes.len();
        let room = (until as usize).saturating_sub(start) + usize::from(self.manner.grace > 0);
        let drawn = (start + random.below(2 * room + 1)).min(start + room) as u32;
        let fewest = u32::from(plan.flat.rule(rule).least > 0);
        let until = if self.manner.eager { until } else { drawn };
        self.letters(plan, random, letters, fewest..u32::MAX, until);
    }

    /// Appends `counts.start` letters, and up to `counts.end` in all while there is room for them.
    #[inline]
    pub(super) fn letters(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        letters: &Letters,
        counts: Range<u32>,
        until: u32,
    ) {
        let least = letters.least as usize;
        for count in 0..counts.end {
            let len = self.writer.bytes.len();
            let owed = counts.start.saturating_sub(count + 1) as usize * least;
            let room = (until as usize).saturating_sub(len + owed);
            if count >= counts.start && room < least {
                return;
            }

            let most = least.max(room + self.manner.grace as usize);
            let fits = |letter: &Letter| !matches!(letter, Letter::Text(text) if text.len() > most);
            let drawn = letters.texts[letters.aliases.draw(random)];
            match Some(drawn).filter(fits).unwrap_or(letters.shortest) {
                Letter::Text(text) => text.append_to(&mut self.writer.bytes),
                Letter::Class(class) => _ = self.terminal(plan, random, class, (len + room) as u32),
            }
        }
    }
}

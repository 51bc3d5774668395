//! Writes a word (a list or recursion of single letters) in one loop, from the [table](Letters) of its
//! letters.

use std::ops::Range;

use pleach_grammar::RuleId;

use super::Machine;
use crate::plan::{Extent, Letter, Letters};
use crate::{Plan, Random};

/// The most bytes that an occasional long word grows, in an input whose words are otherwise short.
const LONG_WORD: i64 = 100;

impl Machine {
    /// Whether a symbol of this extent is a word that the present style keeps short.
    #[inline]
    pub(super) fn has_short_words(&self, extent: Extent) -> bool {
        extent.usual < extent.most && !self.style.long_words && self.fuel > 0
    }

    /// Draws the offset at which a short word should end.
    #[inline]
    pub(super) fn end_of_word(&self, random: &mut Random, extent: Extent, slack: i64) -> u32 {
        let most = if random.one_in(16) {
            slack.min(LONG_WORD)
        } else {
            (self.capacity(extent)).min(slack + i64::from(self.style.overrun))
        };
        let spare = random.below(most.max(0) as usize + 1);
        (self.writer.bytes.len() + extent.least as usize + spare) as u32
    }

    /// A rule's table of letters, unless the present style must choose each letter separately.
    #[inline]
    pub(super) fn letters_of<'a>(&self, plan: &'a Plan, rule: RuleId) -> Option<&'a Letters> {
        let letters = plan.letters[rule.index()].as_ref()?;
        let is_usual = !self.style.must_grow && !self.style.follows_samples && self.fuel > 0;
        (is_usual && !self.writer.has_ended()).then_some(letters)
    }

    /// Derives a rule of the shape `word = letter word | …`.
    #[inline]
    pub(super) fn recursive_word(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        (rule, letters): (RuleId, &Letters),
        mut until: u32,
    ) {
        let extent = plan.rule(rule);
        if self.has_short_words(extent) {
            until = self.end_of_word(random, extent, self.slack(until, extent));
        }
        let fewest = u32::from(extent.least > 0);
        self.letters(plan, random, letters, fewest..u32::MAX, until);
    }

    /// Appends at least `counts.start` letters, and up to `counts.end` letters while they fit before
    /// offset `until`.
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

            let most = least.max(room + self.style.overrun as usize);
            let fits = |letter: &Letter| !matches!(letter, Letter::Text(text) if text.len() > most);
            let drawn = letters.texts[letters.aliases.draw(random)];
            match Some(drawn).filter(fits).unwrap_or(letters.shortest) {
                Letter::Text(text) => text.append_to(&mut self.writer.bytes),
                Letter::Class(class) => _ = self.terminal(plan, random, class, (len + room) as u32),
            }
        }
    }
}

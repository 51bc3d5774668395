//! Writes terminals, and writes extreme numbers in place of a derivation of a rule for numbers.

use pleach_grammar::{Alphabet, Pattern, RuleId, TerminalId};

use super::Machine;
use crate::plan::EXTREME_NUMBERS;
use crate::{Plan, Random};

/// A rule for numbers gives an extreme number once in this many derivations.
pub(super) const EXTREME_ONCE_IN: usize = 12;

impl Machine {
    pub(super) fn extreme_number(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        rule: RuleId,
        slack: i64,
    ) -> bool {
        if self.fuel == 0
            || self.style.must_grow
            || !random.one_in(EXTREME_ONCE_IN)
            || self.writer.has_ended()
        {
            return false;
        }
        let mut mask = plan.numbers[rule.index()];
        (0..random.below(mask.count_ones() as usize)).for_each(|_| mask &= mask - 1);
        let number = EXTREME_NUMBERS[mask.trailing_zeros() as usize];

        let fits = number.len() as i64 - i64::from(plan.rule(rule).least)
            <= slack + i64::from(self.style.headroom);
        if fits {
            self.writer.bytes.extend_from_slice(number.as_bytes());
        }
        fits
    }

    #[inline]
    pub(super) fn terminal(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        terminal: TerminalId,
        until: u32,
    ) -> bool {
        if self.writer.has_ended() {
            return false;
        }
        match (
            &plan.grammar[terminal].pattern,
            &plan.samplers[terminal.index()],
        ) {
            (Pattern::Token(kinds), _) => return self.token(plan, random, terminal, kinds, until),
            (Pattern::Literal { bytes, any_case }, _) => self.literal(random, bytes, *any_case),
            (_, Some(sampler)) => {
                let alphabet = plan.grammar.alphabet();
                let allowance = if self.style.follows_samples {
                    self.style.headroom
                } else {
                    self.style.overrun
                };
                let room = i64::from(until) + i64::from(allowance) - self.writer.bytes.len() as i64;
                let drawn = if self.fuel == 0 {
                    sampler.plainest()
                } else if self.style.follows_samples {
                    plan.learnt.letter(terminal, sampler, random)
                } else {
                    sampler.draw(random)
                };
                let unfit = drawn >= 0x80
                    && alphabet.width(drawn) as i64
                        > room.max(alphabet.width(sampler.plainest()) as i64);
                let breaks_line = self.one_line
                    && matches!(drawn, 0x0a..=0x0d | 0x1c..=0x1e | 0x85 | 0x2028 | 0x2029);
                let is_text = alphabet == Alphabet::Text;
                let character = if unfit || (breaks_line && (is_text || drawn == 0x0a)) {
                    sampler.plainest()
                } else {
                    drawn
                };
                alphabet.encode(character, &mut self.writer.bytes);
            }
            (_, None) => return false,
        }
        true
    }

    #[inline]
    fn literal(&mut self, random: &mut Random, text: &[u8], any_case: bool) {
        let start = self.writer.bytes.len();
        self.writer.bytes.extend_from_slice(text);
        if any_case && self.fuel > 0 {
            let written = &mut self.writer.bytes[start..];
            match random.below(16) {
                0 => written.make_ascii_uppercase(),
                1 => written.make_ascii_lowercase(),
                2 => written
                    .iter_mut()
                    .filter(|byte| byte.is_ascii_alphabetic())
                    .for_each(|byte| *byte ^= random.bits() as u8 & 0x20),
                _ => {}
            }
        }
    }
}

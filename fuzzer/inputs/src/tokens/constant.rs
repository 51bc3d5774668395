//! Tries a compared constant all over an input, for when cmplog does not show which bytes the target
//! compared.

use super::operand::contents;
use super::{Rewrites, Text};
use crate::Random;

/// How many offsets are tried at the start of an input, at its end, and in one stretch in the middle.
const MAX_OFFSETS: usize = 64;

/// How many of the input's words are replaced by the constant.
const MAX_WORDS: usize = 16;

/// Adds the rewrites that put `constant` at every offset of a short input, or at many offsets of a long
/// input. Some words are also replaced by the constant, and some numbers by the constant's value as a
/// little-endian integer.
pub fn place_constant(random: &mut Random, text: Text, constant: &[u8], out: &mut Rewrites) {
    let len = text.bytes.len();
    let between = len.saturating_sub(3 * MAX_OFFSETS);
    let middle = MAX_OFFSETS + random.below(between + 1);
    for first in [0, middle, len.saturating_sub(MAX_OFFSETS)] {
        for start in first..len.max(1).min(first + MAX_OFFSETS) {
            out.add(start..len.min(start + constant.len()), constant);
        }
    }

    if between > 0 {
        // Copies in a row reach every later offset in a few runs, if the target needs nothing else there.
        let first = random.skewed(len - 1).max(random.below(MAX_OFFSETS));
        for start in first..len.min(first + constant.len()) {
            out.fill(start..len, constant);
        }
    }

    let words: Vec<_> = contents(text).collect();
    let (before, after) = words.split_at(random.below(words.len() + 1));
    for word in after.iter().chain(before).take(MAX_WORDS) {
        out.add(word.clone(), constant);
        if constant.len() <= 16 && text.bytes.get(word.start).is_some_and(u8::is_ascii_digit) {
            let value = (constant.iter().rev()).fold(0, |all, &byte| all << 8 | u128::from(byte));
            out.add(word.clone(), value.to_string().as_bytes());
            out.add(word.clone(), (value as i128).to_string().as_bytes());
        }
    }
}

//! Sets the numbers of a text to the limits of integers and floats, where sums and products overflow.

use std::ops::Range;

use crate::Random;

/// The powers of two at which some type ends, or a float stops being exact.
const POWERS: [u32; 13] = [7, 8, 15, 16, 24, 31, 31, 32, 53, 63, 63, 64, 127];

/// Other numbers at an edge.
const OTHERS: [&str; 8] = [
    "0",
    "1",
    "-1",
    "0.0",
    "1e308",
    "1e-324",
    "1114112",
    "999999999999999999999999999999999999999999",
];

fn write(which: usize, random: &mut Random, out: &mut Vec<u8>) {
    match POWERS.get(which) {
        Some(power) => out.extend(
            ((1u128 << power) + 1 - random.below(4) as u128)
                .to_string()
                .bytes(),
        ),
        None => out.extend(OTHERS[which - POWERS.len()].bytes()),
    }
}

/// Gives what tells the edit from others, the range that it replaces, and the new bytes.
pub(super) fn extreme(
    random: &mut Random,
    text: &[u8],
) -> Option<([usize; 3], Range<usize>, Vec<u8>)> {
    let from = random.below(text.len());
    let digit = (from..text.len())
        .chain(0..from)
        .find(|&at| text[at].is_ascii_digit())?;
    let start = digit
        - text[..digit]
            .iter()
            .rev()
            .take_while(|it| it.is_ascii_digit())
            .count();
    let (which, most) = (
        random.below(POWERS.len() + OTHERS.len()),
        1 + random.skewed(5),
    );

    // The numbers that follow get the same limit, or each one of its own.
    let (mut new, mut end, are_alike) = (Vec::new(), start, random.one_in(2));
    for run in text[start..]
        .chunk_by(|one, next| one.is_ascii_digit() == next.is_ascii_digit())
        .take(2 * most - 1)
    {
        match run[0].is_ascii_digit() {
            true if are_alike || new.is_empty() => write(which, random, &mut new),
            true => write(random.below(POWERS.len() + OTHERS.len()), random, &mut new),
            false => new.extend(run),
        }
        end += run.len();
    }
    let before = text[..start]
        .trim_ascii_end()
        .last()
        .map_or(0, |&byte| byte.into());
    Some(([before, which, most], start..end, new))
}

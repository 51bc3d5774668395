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

/// One number in so many is written as a float, and one in so many is negative. Types that meet in one operation are converted.
const OTHER_FORM_ONCE_IN: usize = 5;

fn write(which: usize, random: &mut Random, out: &mut Vec<u8>) {
    let Some(power) = POWERS.get(which) else {
        return out.extend(OTHERS[which - POWERS.len()].bytes());
    };
    let (sign, fraction) = match random.below(OTHER_FORM_ONCE_IN) {
        0 => ("-", ""),
        1 => ("", ".0"),
        _ => ("", ""),
    };
    let number = (1u128 << power) + 1 - random.below(4) as u128;
    out.extend(format!("{sign}{number}{fraction}").bytes());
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_may_be_negative_or_a_float() {
        let random = &mut Random::new(1, 0);
        let mutants = (0..50_000).filter_map(|_| extreme(random, b"1/2"));
        let texts = Vec::from_iter(mutants.map(|(.., new)| String::from_utf8(new).unwrap()));
        for wanted in [
            "-9223372036854775808/-1",
            "9007199254740992.0/9007199254740993",
        ] {
            assert!(texts.iter().any(|text| text == wanted), "{wanted}");
        }
    }
}

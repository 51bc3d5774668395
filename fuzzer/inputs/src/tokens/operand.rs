//! Cmplog rewrites: finds one operand of a comparison in the input, and replaces it by the other
//! operand.
//!
//! This is the input-to-state idea of Redqueen (Aschermann et al., 2019), applied to words as well as
//! bytes: a number is also looked for as text, and as the length of a word.

use std::fmt;
use std::io::Write;
use std::ops::{Deref, Range};

use memchr::{memchr2_iter, memmem};

use super::{Rewrites, Text, Vocabulary};

/// How many occurrences in the input are tried for one operand in one encoding.
const MAX_PLACES: usize = 6;

/// The most bytes that a word is resized to, to satisfy a comparison of lengths.
const MAX_RESIZED_LEN: u64 = 256;

/// An ordering comparison shows only a prefix of the wanted string. Each of this many bytes past the
/// prefix is tried as the string's end.
const MAX_GUESSED_LEN: usize = 32;

/// Letters with which to lengthen a word. No short stretch repeats, so a later comparison's operand can
/// be located in the word.
const FILLER: &[u8] = b"qzxjkvwbgyfmpucldhrsnioateQZXJKVWBGYFMPUCLDHRSNIOATE";

/// A comparison that came out unequal, with one operand taken to be from the input.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    /// Two integers of `width` bytes.
    Integers {
        /// The size of each operand in bytes: 1, 2, 4 or 8.
        width: u8,
        /// The operand that may have come from the input.
        seen: u64,
        /// The operand that `seen` was compared against.
        wanted: u64,
        /// Whether `wanted` is a constant of the program.
        constant: bool,
    },
    /// Two strings.
    Strings {
        /// The operand that may have come from the input.
        seen: Vec<u8>,
        /// The operand that `seen` was compared against. An ordering compares only a prefix, so the
        /// bytes that follow the prefix in the target's memory are included.
        wanted: Vec<u8>,
        /// How many bytes of `wanted` were surely compared. For a substring search this is 0: `wanted`
        /// is then the needle, and `seen` is the beginning of the haystack.
        certain: usize,
        /// Whether `wanted` is a constant of the program.
        constant: bool,
    },
}

impl Comparison {
    /// Adds the rewrites of an input that might make the comparison come out equal.
    pub fn rewrites(&self, text: Text, out: &mut Rewrites) {
        match self {
            Self::Integers {
                width,
                seen,
                wanted,
                ..
            } => {
                as_text(text, usize::from(*width), *seen, *wanted, out);
                as_length(text, *seen, *wanted, out);
                as_binary(text, usize::from(*width), *seen, *wanted, out);
            }
            Self::Strings {
                seen,
                wanted,
                certain: 0,
                ..
            } if !seen.is_empty() => as_needle(text, seen, wanted, out),
            Self::Strings {
                seen,
                wanted,
                certain,
                ..
            } => as_string(text, seen, wanted, *certain, out),
        }
    }

    /// Whether the wanted operand is a constant of the program.
    pub fn is_constant(&self) -> bool {
        matches!(
            self,
            Self::Integers { constant: true, .. } | Self::Strings { constant: true, .. }
        )
    }

    /// Adds the wanted operand to a vocabulary, if the operand is a constant of more than one byte.
    pub fn teach(&self, vocabulary: &mut Vocabulary) {
        match *self {
            _ if !self.is_constant() => {}
            Self::Strings {
                ref seen,
                ref wanted,
                certain: 0,
                ..
            } if !seen.is_empty() => vocabulary.add(wanted),
            Self::Strings { certain: ..=1, .. }
            | Self::Integers {
                wanted: ..=0xff, ..
            } => {}
            Self::Strings {
                ref wanted,
                certain,
                ..
            } => vocabulary.add(&wanted[..certain]),
            Self::Integers { width, wanted, .. } => {
                let bytes = &wanted.to_le_bytes()[..width.into()];
                if bytes.iter().all(u8::is_ascii_graphic) {
                    vocabulary.add(bytes);
                } else {
                    vocabulary.add(&Digits::decimal(signed(wanted, width.into())));
                }
            }
        }
    }
}

/// A number as text, on the stack.
struct Digits([u8; Self::MAX_LEN], usize);

impl Digits {
    /// The most digits of a 64-bit number, counting any sign.
    const MAX_LEN: usize = 20;

    fn new(number: fmt::Arguments) -> Self {
        let mut digits = [0; Self::MAX_LEN];
        let mut rest = &mut digits[..];
        rest.write_fmt(number).expect("any 64-bit number fits");
        let len = Self::MAX_LEN - rest.len();
        Self(digits, len)
    }

    fn decimal(number: impl fmt::Display) -> Self {
        Self::new(format_args!("{number}"))
    }
}

impl Deref for Digits {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0[..self.1]
    }
}

fn signed(value: u64, width: usize) -> i64 {
    let unused = 64 - 8 * width;
    (value << unused) as i64 >> unused
}

fn places<'a>(bytes: &'a [u8], needle: &'a [u8]) -> impl Iterator<Item = Range<usize>> + 'a {
    memmem::find_iter(bytes, needle).map(|start| start..start + needle.len())
}

fn as_text(text: Text, width: usize, seen: u64, wanted: u64, out: &mut Rewrites) {
    let is_digit = |index: usize| text.bytes.get(index).is_some_and(u8::is_ascii_digit);
    let whole = |place: Range<usize>| {
        let zeros = text.bytes[..place.start]
            .iter()
            .rev()
            .take_while(|&&byte| byte == b'0')
            .count();
        let start = place.start - zeros;
        (!is_digit(start.wrapping_sub(1)) && !is_digit(place.end)).then_some(start..place.end)
    };

    let (signed_seen, negative) = (signed(seen, width), signed(wanted, width));
    let readings = [
        Some(signed_seen.into()),
        (signed_seen < 0).then_some(i128::from(seen)),
    ];
    for seen in readings.into_iter().flatten().map(Digits::decimal) {
        for place in places(text.bytes, &seen).filter_map(whole).take(MAX_PLACES) {
            // The wanted value's neighbours satisfy `<` and `>`.
            let near = [wanted, wanted.wrapping_add(1), wanted.wrapping_sub(1)].map(i128::from);
            for value in near
                .into_iter()
                .chain((negative < 0).then_some(negative.into()))
            {
                out.add(place.clone(), &Digits::decimal(value));
            }
        }
    }

    if wanted > 0xff && seen > 0xf {
        let (lower, upper) = (format_args!("{seen:x}"), format_args!("{seen:X}"));
        for seen in [lower, upper].map(Digits::new) {
            for place in places(text.bytes, &seen).take(2) {
                out.add(place, &Digits::new(format_args!("{wanted:x}")));
            }
        }
    }
}

fn as_length(text: Text, seen: u64, wanted: u64, out: &mut Rewrites) {
    if wanted > MAX_RESIZED_LEN || seen > MAX_RESIZED_LEN {
        return;
    }
    let words = contents(text)
        .filter(|content| content.len() as u64 == seen)
        .take(MAX_PLACES);
    let whole = (text.bytes.len() as u64 == seen).then_some(0..text.bytes.len());
    for content in words.chain(whole) {
        let digits =
            !content.is_empty() && text.bytes[content.clone()].iter().all(u8::is_ascii_digit);
        let filler = if digits { b"1928374655" } else { FILLER };
        out.resize(
            content,
            filler.iter().copied().cycle().take(wanted as usize),
        );
    }
}

/// The ranges of the input's names, numbers and quoted texts, and an empty range wherever an empty
/// field may be.
pub(super) fn contents(text: Text<'_>) -> impl Iterator<Item = Range<usize>> {
    (0..text.words.len()).filter_map(move |index| {
        let (word, content) = (text.word(index), text.content(index));
        if content != word
            || text
                .bytes
                .get(word.start)
                .is_some_and(|&first| crate::writer::is_word(first))
        {
            return Some(content);
        }
        let next = text.bytes.get(word.end).copied();
        (text.bytes.get(word.start).copied() == next || next.is_none())
            .then_some(word.end..word.end)
    })
}

fn as_binary(text: Text, width: usize, seen: u64, wanted: u64, out: &mut Rewrites) {
    // A narrow value is often widened before it is compared.
    let significant = (seen | wanted).ilog2() as usize / 8 + 1;
    let (needed, before) = (significant.next_power_of_two(), out.count());
    let in_width = |width: usize, out: &mut Rewrites| {
        let (mut seen, mut wanted) = (seen.to_le_bytes(), wanted.to_le_bytes());
        let (seen, wanted) = (&mut seen[..width], &mut wanted[..width]);
        for _ in 0..width.min(2) {
            in_any_case(text.bytes, seen, wanted, out);
            seen.reverse();
            wanted.reverse();
        }
    };
    in_width(needed, out);
    if width != needed {
        in_width(width, out);
    }
    // An array of 3, 5, 6 or 7 bytes is widened too, when it is the subject of a `switch`.
    if significant != needed && out.count() == before {
        in_width(significant, out);
    }
}

/// Puts a needle into the haystack in which the target searched for it. Inserting the needle keeps any
/// needle that an earlier search found, and overwriting keeps the haystack's length.
fn as_needle(text: Text, haystack: &[u8], needle: &[u8], out: &mut Rewrites) {
    let before = out.count();
    for Range { start, end } in places(text.bytes, haystack).take(MAX_PLACES / 2) {
        out.add(start..start, needle);
        out.add(end..end, needle);
        out.add(start..end, needle);
        out.add(start..end.min(start + needle.len()), needle);
    }
    if out.count() == before {
        at_either_end(text, needle, out);
    }
}

fn at_either_end(text: Text, bytes: &[u8], out: &mut Rewrites) {
    for at in [0, text.bytes.len()] {
        out.add(at..at, bytes);
    }
}

fn as_string(text: Text, seen: &[u8], wanted: &[u8], certain: usize, out: &mut Rewrites) {
    if !seen.is_empty() {
        in_any_case(text.bytes, seen, &wanted[..certain], out);
    } else if certain > 0 {
        at_either_end(text, wanted, out);
    }
    let before = out.count();

    // An ordering stops at the end of the shorter string. If the seen word is whole, the wanted string
    // may end anywhere past the compared prefix.
    let is_seen = |content: &Range<usize>| {
        let word = &text.bytes[content.clone()];
        word.get(..seen.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(seen))
            && (!seen.is_empty() || word.is_empty())
    };
    for content in contents(text).filter(is_seen).take(2) {
        let longest = if content.len() > seen.len() {
            certain
        } else {
            wanted.len()
        };
        let guesses = certain..longest.min(certain + MAX_GUESSED_LEN);
        (guesses.chain([longest])).for_each(|len| out.add(content.clone(), &wanted[..len]));
    }

    // The seen operand begins no word. It is either all of a string that is too short, or the start of
    // a string that is too long.
    if out.count() == before && !seen.is_empty() {
        for place in places(text.bytes, seen).take(2) {
            let is_short = wanted.len() > certain;
            let end = if is_short {
                place.end
            } else {
                text.bytes.len()
            };
            out.add(place.start..end, wanted);
        }
    }
}

/// Replaces occurrences of `seen` by `wanted`. If there is no exact occurrence, letter case is ignored,
/// since programs often fold case before they compare.
fn in_any_case(bytes: &[u8], seen: &[u8], wanted: &[u8], out: &mut Rewrites) {
    let mut exact = places(bytes, seen).take(MAX_PLACES).peekable();
    if exact.peek().is_some() || seen.len() < 2 || !seen.iter().any(u8::is_ascii_alphabetic) {
        return exact.for_each(|place| out.add(place, wanted));
    }
    let (lower, upper) = (seen[0].to_ascii_lowercase(), seen[0].to_ascii_uppercase());
    let folded = memchr2_iter(lower, upper, bytes).map(|start| start..start + seen.len());
    let is_seen = |place: &Range<usize>| {
        (bytes.get(place.clone())).is_some_and(|text| text.eq_ignore_ascii_case(seen))
    };
    (folded.filter(is_seen).take(MAX_PLACES)).for_each(|place| out.add(place, wanted));
}

//! Writes what the target compared against into the place where the input holds what it compared.
//!
//! This is the input-to-state idea of Redqueen (Aschermann et al., 2019), applied to words as well as
//! bytes: a number is also looked for as text, and as the length of a word.

use std::ops::Range;

use memchr::memmem;

use super::Text;

/// How many places are tried for one operand in one encoding.
const MOST_PLACES: usize = 6;

/// The longest word that is made to satisfy a comparison of lengths.
const LONGEST_RESIZED: u64 = 256;

/// Letters to lengthen a word with. No stretch repeats soon, so a later comparison shows its place.
const FILLER: &[u8] = b"qzxjkvwbgyfmpucldhrsnioateQZXJKVWBGYFMPUCLDHRSNIOATE";

/// One side of a comparison that came out unequal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    /// Two integers of `width` bytes.
    Integers {
        /// 1, 2, 4 or 8.
        width: u8,
        /// What may have come from the input.
        seen: u64,
        /// What it was compared against.
        wanted: u64,
        /// Whether that is a constant of the program.
        constant: bool,
    },
    /// Two strings.
    Strings {
        /// What may have come from the input.
        seen: Vec<u8>,
        /// What it was compared against. Of an ordering, only a prefix is compared, so what follows
        /// that in the target's memory is here too.
        wanted: Vec<u8>,
        /// How much of `wanted` is certain.
        certain: usize,
        /// Whether `wanted` is a constant of the program.
        constant: bool,
    },
}

/// A range of an input, and the bytes to put in its place.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Rewrite {
    range: Range<usize>,
    with: Vec<u8>,
    /// Whether it only gives a word the right length, after which its text will be compared.
    pub resizes: bool,
}

impl Rewrite {
    /// The input, rewritten.
    pub fn apply(&self, input: &[u8]) -> Vec<u8> {
        [
            &input[..self.range.start],
            &self.with,
            &input[self.range.end..],
        ]
        .concat()
    }
}

impl Comparison {
    /// Adds the rewrites of an input that might make the comparison come out equal.
    pub fn rewrites(&self, text: Text, out: &mut Vec<Rewrite>) {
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
                certain,
                ..
            } => as_string(text, seen, wanted, *certain, out),
        }
    }

    /// Whether what was wanted is a constant of the program.
    pub fn is_constant(&self) -> bool {
        matches!(
            self,
            Self::Integers { constant: true, .. } | Self::Strings { constant: true, .. }
        )
    }

    /// What was wanted, as a word for a vocabulary, if it is distinctive.
    pub fn word(&self) -> Option<Vec<u8>> {
        match self {
            _ if !self.is_constant() => None,
            Self::Strings {
                wanted, certain, ..
            } => (*certain > 1).then(|| wanted[..*certain].to_vec()),
            Self::Integers { wanted, .. } if *wanted <= 0xff => None,
            Self::Integers { width, wanted, .. } => {
                let bytes = &wanted.to_le_bytes()[..usize::from(*width)];
                let is_text = bytes.iter().all(u8::is_ascii_graphic);
                Some(if is_text {
                    bytes.to_vec()
                } else {
                    signed(*wanted, usize::from(*width))
                        .to_string()
                        .into_bytes()
                })
            }
        }
    }
}

fn rewrite(range: Range<usize>, with: impl Into<Vec<u8>>) -> Rewrite {
    Rewrite {
        range,
        with: with.into(),
        resizes: false,
    }
}

fn signed(value: u64, width: usize) -> i64 {
    let unused = 64 - 8 * width;
    (value << unused) as i64 >> unused
}

fn places<'a>(bytes: &'a [u8], needle: &'a [u8]) -> impl Iterator<Item = Range<usize>> + 'a {
    memmem::find_iter(bytes, needle).map(|start| start..start + needle.len())
}

fn as_text(text: Text, width: usize, seen: u64, wanted: u64, out: &mut Vec<Rewrite>) {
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

    let mut spellings = vec![signed(seen, width).to_string(), seen.to_string()];
    spellings.dedup();
    let negative = signed(wanted, width);
    for place in spellings.iter().flat_map(|seen| {
        places(text.bytes, seen.as_bytes())
            .filter_map(whole)
            .take(MOST_PLACES)
    }) {
        // The neighbours are for `<` and `>`.
        let near = [wanted, wanted.wrapping_add(1), wanted.wrapping_sub(1)].map(i128::from);
        let values = near
            .into_iter()
            .chain((negative < 0).then_some(negative.into()));
        out.extend(values.map(|value| rewrite(place.clone(), value.to_string())));
    }

    if wanted > 0xff {
        let mut spellings = vec![format!("{seen:x}"), format!("{seen:X}")];
        spellings.dedup();
        let spellings = spellings.iter().filter(|hex| hex.len() > 1 && seen > 0xf);
        let found = spellings.flat_map(|seen| places(text.bytes, seen.as_bytes()).take(2));
        out.extend(found.map(|place| rewrite(place, format!("{wanted:x}"))));
    }
}

fn as_length(text: Text, seen: u64, wanted: u64, out: &mut Vec<Rewrite>) {
    if wanted > LONGEST_RESIZED || seen > LONGEST_RESIZED {
        return;
    }
    let words = contents(text)
        .filter(|content| content.len() as u64 == seen)
        .take(MOST_PLACES);
    let whole = (text.bytes.len() as u64 == seen).then_some(0..text.bytes.len());
    for content in words.chain(whole) {
        let digits =
            !content.is_empty() && text.bytes[content.clone()].iter().all(u8::is_ascii_digit);
        let filler = if digits { b"1928374655" } else { FILLER };
        let with = filler
            .iter()
            .copied()
            .cycle()
            .take(wanted as usize)
            .collect();
        out.push(Rewrite {
            range: content,
            with,
            resizes: true,
        });
    }
}

/// The names, numbers and insides of quotes, and the places where an empty field may be.
fn contents(text: Text<'_>) -> impl Iterator<Item = Range<usize>> {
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

fn as_binary(text: Text, width: usize, seen: u64, wanted: u64, out: &mut Vec<Rewrite>) {
    // A narrow value is often widened before it is compared.
    let needed = ((seen | wanted).ilog2() as usize / 8 + 1).next_power_of_two();
    for width in [needed, width]
        .into_iter()
        .take(if needed == width { 1 } else { 2 })
    {
        let (mut seen, mut wanted) = (
            seen.to_le_bytes()[..width].to_vec(),
            wanted.to_le_bytes()[..width].to_vec(),
        );
        for _ in 0..width.min(2) {
            out.extend(
                matches_in_any_case(text.bytes, &seen)
                    .into_iter()
                    .map(|place| rewrite(place, wanted.clone())),
            );
            seen.reverse();
            wanted.reverse();
        }
    }
}

fn as_string(text: Text, seen: &[u8], wanted: &[u8], certain: usize, out: &mut Vec<Rewrite>) {
    if !seen.is_empty() {
        out.extend(
            matches_in_any_case(text.bytes, seen)
                .into_iter()
                .map(|place| rewrite(place, &wanted[..certain])),
        );
    }
    // An ordering stopped at the end of the shorter string: the word that was seen is whole, and the
    // one that is wanted may end anywhere.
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
        out.extend((certain..=longest).map(|len| rewrite(content.clone(), &wanted[..len])));
    }
}

/// Programs often fold the letter case of what they read before they compare it.
fn matches_in_any_case(bytes: &[u8], needle: &[u8]) -> Vec<Range<usize>> {
    let exact: Vec<_> = places(bytes, needle).take(MOST_PLACES).collect();
    if !exact.is_empty() || needle.len() < 2 {
        return exact;
    }
    places(&bytes.to_ascii_lowercase(), &needle.to_ascii_lowercase())
        .take(MOST_PLACES)
        .collect()
}

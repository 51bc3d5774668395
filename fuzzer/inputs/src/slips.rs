//! Small edits that make a valid text almost valid, in the ways that lenient parsers let through.
//!
//! They work on words and characters, so they need no tree, and the result may still be valid.

use std::ops::Range;

use crate::Random;

/// What some parser of almost any format tolerates: other spaces, comments, controls, broken UTF-8, and the numbers and
/// literals of programming languages.
const TOLERATED: [&[u8]; 44] = [
    b" ",
    b"\t",
    b"\n",
    b"\r",
    b"\r\n",
    b"\x0b",
    b"\x0c",
    b"\xc2\xa0",
    b"\xe2\x80\xa8",
    b"\xef\xbb\xbf",
    b"/**/",
    b"//\n",
    b"#\n",
    b"\\",
    b"\\\n",
    b"\0",
    b"\x01",
    b"\x1f",
    b"\x7f",
    b"\xff",
    b"\xc0\x80",
    b"\xed\xa0\x80",
    b"\xc3\xa9",
    b"\xd9\xa1",
    b"\xef\xbf\xbf",
    b"\xf0\x9f\x98\x80",
    b"0",
    b"00",
    b"-",
    b"+",
    b".",
    b"_",
    b"0x1",
    b"99",
    b"1e999",
    b"18446744073709551617",
    b"NaN",
    b"Infinity",
    b"-Infinity",
    b"nan",
    b"inf",
    b"undefined",
    b"'a'",
    b"a",
];

/// A text, with one edit.
#[derive(Debug)]
pub struct Slip {
    /// The edited text.
    pub text: Vec<u8>,
    /// The range of `text` that the edit wrote.
    pub written: Range<usize>,
    /// The range of the original that the edit removed.
    pub removed: Range<usize>,
}

/// The character at an offset, the word around it, or now and then a few of those.
fn piece(text: &[u8], at: usize, random: &mut Random) -> Range<usize> {
    let is_whole_word = text.get(at).is_some_and(u8::is_ascii_alphanumeric) && random.one_in(2);
    let continues = |byte: &u8| {
        if is_whole_word {
            byte.is_ascii_alphanumeric()
        } else {
            byte & 0xc0 == 0x80
        }
    };
    let start = match is_whole_word {
        true => {
            at - text[..at]
                .iter()
                .rev()
                .take_while(|it| continues(it))
                .count()
        }
        false => (0..text.len().min(at + 1))
            .rfind(|&it| !continues(&text[it]))
            .unwrap_or(0),
    };
    let last = text.len().min(
        at + 1
            + if random.one_in(4) {
                random.skewed(8)
            } else {
                0
            },
    );
    start..last + text[last..].iter().take_while(|it| continues(it)).count()
}

/// Edits a text with its own pieces or, if there are `words`, with one of those or of what is commonly tolerated.
pub fn slip(text: &[u8], words: Option<&[Vec<u8>]>, random: &mut Random) -> Slip {
    let word = words.map(|words| random.pick(words).map_or(&[][..], Vec::as_slice));
    let (removed, new) = slip_at(text, random.below(text.len()), word, random);
    Slip {
        text: [&text[..removed.start], &new, &text[removed.end..]].concat(),
        written: removed.start..removed.start + new.len(),
        removed,
    }
}

/// An edit about an offset, as [`slip`] makes it with one `word` or none: the range to remove, and the new bytes.
pub(crate) fn slip_at(
    text: &[u8],
    at: usize,
    word: Option<&[u8]>,
    random: &mut Random,
) -> (Range<usize>, Vec<u8>) {
    let place = piece(text, at, random);
    let other = piece(text, random.below(text.len()), random);
    let own = &text[place.clone()];
    let edge = [place.start, place.end][random.below(2)];
    let place_or_edge = if random.one_in(2) {
        place.clone()
    } else {
        edge..edge
    };
    match if word.is_some() {
        9 + random.below(10)
    } else {
        random.below(9)
    } {
        0..3 => (place, Vec::new()),
        3 => (place.end..place.end, own.to_vec()),
        4..7 => (place_or_edge, text[other].to_vec()),
        7 => (
            place,
            own.iter()
                .map(|byte| {
                    if byte.is_ascii_alphabetic() {
                        byte ^ 0x20
                    } else {
                        *byte
                    }
                })
                .collect(),
        ),
        8 => (edge..text.len(), Vec::new()),
        9..12 => (place_or_edge, word.unwrap_or_default().to_vec()),
        12 => (place_or_edge, vec![b'!' + random.below(94) as u8]),
        _ => (
            place_or_edge,
            TOLERATED[random.below(TOLERATED.len())].to_vec(),
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_common_mistakes_are_made_and_described() {
        let (text, mut random) = ("[1,true,\"é\"]".as_bytes(), Random::new(1, 0));
        let all = Vec::from_iter(
            (0..30_000).map(|turn| slip(text, (turn % 2 == 0).then_some(&[]), &mut random)),
        );
        for it in &all {
            assert_eq!(
                [
                    &it.text[..it.written.start],
                    &text[it.removed.clone()],
                    &it.text[it.written.end..]
                ]
                .concat(),
                text
            );
        }
        for wanted in [
            "[1,true,\"é\",]",
            "[01,true,\"é\"]",
            "[1,TRUE,\"é\"]",
            "[1,NaN,\"é\"]",
            "[1,true,\"\"]",
            "[1,true",
        ] {
            assert!(
                all.iter().any(|it| it.text == wanted.as_bytes()),
                "{wanted}"
            );
        }
        assert!((0..100).all(|_| slip(b"", None, &mut random).removed.is_empty()));
    }
}

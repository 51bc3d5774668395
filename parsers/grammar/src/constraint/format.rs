//! How a number is written in an input, and how a region is encoded.

use std::fmt;

use crate::spec::{Expr, Form};
use crate::{Set, Span};

/// The most digits of a field of fixed width. No radix then passes the 127 bits of a value.
const MAX_DIGITS: u32 = 30;

/// The most bytes in a varint of 64 bits.
const VARINT_BYTES: u32 = 10;

const RADIXES: [(&str, u32); 3] = [("dec", 10), ("oct", 8), ("hex", 16)];

/// How a number is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// An integer of a fixed number of bytes.
    Binary {
        /// From 1 to 8.
        bytes: u32,
        /// Whether it is in two's complement.
        signed: bool,
        /// Whether the highest byte comes first.
        big_endian: bool,
    },
    /// Unsigned LEB128.
    Varint,
    /// Text, with zeros in front where it would be too short.
    Digits {
        /// 8, 10 or 16.
        radix: u32,
        /// The fewest characters.
        least: u32,
        /// The most, if there is a bound.
        most: Option<u32>,
        /// Whether it may begin with a sign.
        signed: bool,
    },
}

impl Format {
    /// The format that our notation spells `%word`.
    pub fn named(word: &str) -> Option<Self> {
        if word == "varint" {
            return Some(Self::Varint);
        }
        for (prefix, radix) in RADIXES {
            let Some(width) = word.strip_prefix(prefix) else {
                continue;
            };
            let most = match width {
                "" => None,
                _ => Some((width.parse().ok()).filter(|width| (1..=MAX_DIGITS).contains(width))?),
            };
            return Some(Self::Digits {
                radix,
                least: most.unwrap_or(1),
                most,
                signed: false,
            });
        }

        let rest = word.strip_prefix(['u', 'i'])?;
        let order = rest.strip_suffix("le").or(rest.strip_suffix("be"));
        let bits: u32 = order.unwrap_or(rest).parse().ok()?;
        let is_whole = bits.is_multiple_of(8) && (8..=64).contains(&bits);
        (is_whole && order.is_some() == (bits > 8)).then_some(Self::Binary {
            bytes: bits / 8,
            signed: word.starts_with('i'),
            big_endian: rest.ends_with("be"),
        })
    }

    /// What it matches, in the ordinary forms.
    pub fn syntax(self, span: Span) -> Expr {
        let class = |ranges: &[(u8, u8)]| {
            let ranges = ranges.iter().map(|&(low, high)| (low.into(), high.into()));
            Form::Class(Set::new(ranges)).at(span)
        };
        let repeat = |item, min, max| match max {
            Some(max) if max == min => Form::Sequence(vec![item; min as usize]).at(span),
            _ => Form::Repeat {
                item: Box::new(item),
                min,
                max,
                lazy: false,
            }
            .at(span),
        };
        match self {
            Self::Binary { bytes, .. } => repeat(class(&[(0, 0xff)]), bytes, Some(bytes)),
            Self::Varint => {
                let leading = repeat(class(&[(0x80, 0xff)]), 0, Some(VARINT_BYTES - 1));
                Form::Sequence(vec![leading, class(&[(0, 0x7f)])]).at(span)
            }
            Self::Digits {
                radix, least, most, ..
            } => {
                let digit = match radix {
                    8 => class(&[(b'0', b'7')]),
                    10 => class(&[(b'0', b'9')]),
                    _ => class(&[(b'0', b'9'), (b'A', b'F'), (b'a', b'f')]),
                };
                repeat(digit, least, most)
            }
        }
    }

    /// The least and the greatest number that is written in it.
    #[inline]
    pub fn capacity(self) -> (i128, i128) {
        match self {
            Self::Binary { bytes, signed, .. } => {
                let count = 1i128 << (8 * bytes);
                let least = if signed { -count / 2 } else { 0 };
                (least, least + count - 1)
            }
            Self::Varint => (0, u64::MAX.into()),
            Self::Digits {
                radix,
                most,
                signed,
                ..
            } => {
                let digits = most.unwrap_or(MAX_DIGITS).min(MAX_DIGITS);
                let greatest = i128::from(radix).pow(digits) - 1;
                (if signed { -(greatest / 10) } else { 0 }, greatest)
            }
        }
    }

    /// Whether every number takes the same room.
    pub fn is_fixed(self) -> bool {
        match self {
            Self::Binary { .. } => true,
            Self::Varint => false,
            Self::Digits { least, most, .. } => most == Some(least),
        }
    }

    /// The number that a text stands for.
    #[inline]
    pub fn read(self, text: &[u8]) -> Option<i128> {
        match self {
            Self::Binary {
                bytes,
                signed,
                big_endian,
            } => {
                if text.len() != bytes as usize {
                    return None;
                }
                let shift_in = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
                let value = match big_endian {
                    true => text.iter().fold(0, shift_in),
                    false => text.iter().rev().fold(0, shift_in),
                };
                let unused = 64 - 8 * bytes;
                Some(match signed {
                    true => ((value << unused) as i64 >> unused).into(),
                    false => value.into(),
                })
            }
            Self::Varint => (text.len() <= VARINT_BYTES as usize).then(|| {
                let groups = text.iter().rev().map(|byte| i128::from(byte & 0x7f));
                groups.fold(0, |value, group| value << 7 | group)
            }),
            Self::Digits { radix, .. } => {
                i128::from_str_radix(str::from_utf8(text).ok()?, radix).ok()
            }
        }
    }

    /// Appends a number that is within the [capacity](Self::capacity).
    #[inline]
    pub fn write(self, value: i128, out: &mut Vec<u8>) {
        let start = out.len();
        match self {
            Self::Binary {
                bytes, big_endian, ..
            } => {
                out.extend_from_slice(&(value as u64).to_le_bytes());
                out.truncate(start + bytes as usize);
                if big_endian {
                    out[start..].reverse();
                }
            }
            Self::Varint => {
                let mut rest = value as u64;
                while rest >= 0x80 {
                    out.push(rest as u8 | 0x80);
                    rest >>= 7;
                }
                out.push(rest as u8);
            }
            Self::Digits { radix, least, .. } => {
                let (mut rest, radix) = (value.unsigned_abs(), u128::from(radix));
                let digits = (least as usize - usize::from(value < 0)).max(1);
                while rest > 0 || out.len() - start < digits {
                    out.push(b"0123456789abcdef"[(rest % radix) as usize]);
                    rest /= radix;
                }
                out.extend((value < 0).then_some(b'-'));
                out[start..].reverse();
            }
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Binary {
                bytes,
                signed,
                big_endian,
            } => {
                let order = match (bytes, big_endian) {
                    (1, _) => "",
                    (_, true) => "be",
                    (_, false) => "le",
                };
                let sign = if signed { 'i' } else { 'u' };
                write!(out, "%{sign}{}{order}", 8 * bytes)
            }
            Self::Varint => out.write_str("%varint"),
            Self::Digits { radix, most, .. } => {
                let word = RADIXES.iter().find(|each| each.1 == radix);
                write!(out, "%{}", word.map_or("dec", |each| each.0))?;
                most.map_or(Ok(()), |width| write!(out, "{width}"))
            }
        }
    }
}

/// How a region holds its content.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Encoding {
    /// RFC 1950.
    Zlib,
    /// RFC 1951.
    Deflate,
    /// RFC 4648, with padding.
    Base64,
    /// Two hexadecimal digits for each byte.
    Base16,
}

impl Encoding {
    /// Every encoding.
    pub const ALL: [Self; 4] = [Self::Zlib, Self::Deflate, Self::Base64, Self::Base16];

    /// Its name in our notation, without the `%`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Zlib => "zlib",
            Self::Deflate => "deflate",
            Self::Base64 => "base64",
            Self::Base16 => "base16",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_written_as_their_formats_define() {
        let cases: [(&str, i128, &[u8]); 8] = [
            ("u8", 255, b"\xff"),
            ("u24be", 0x01_0203, b"\x01\x02\x03"),
            ("u32le", 0x0102_0304, b"\x04\x03\x02\x01"),
            ("i16be", -2, b"\xff\xfe"),
            ("varint", 624_485, b"\xe5\x8e\x26"),
            ("oct6", 0o644, b"000644"),
            ("hex", 0xbeef, b"beef"),
            ("dec", 0, b"0"),
        ];
        for (word, value, text) in cases {
            let format = Format::named(word).unwrap();
            let mut written = Vec::new();
            format.write(value, &mut written);
            assert_eq!((&written[..], format.read(text)), (text, Some(value)));
            assert_eq!(format.to_string(), format!("%{word}"));
        }
        for word in ["u16", "u8le", "u12be", "u128be", "dec0", "hex31", "decimal"] {
            assert_eq!(Format::named(word), None, "{word}");
        }
    }
}

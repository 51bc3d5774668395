//! An input as its texts and the bytes between them, and the trait of what finds those texts.
//!
//! The `arbitrary` crate reads numbers, tags and the contents of strings from the front of an input, and the lengths
//! of strings from its back. Writing a value needs no more knowledge of the type than where each text starts.

use std::ops::Range;
use std::sync::Arc;

/// Finds the texts within a harness's bytes.
pub trait Codec: Send + Sync {
    /// The value that some bytes stand for. Any bytes give a value, though it may have no texts.
    fn decode(&self, bytes: &[u8]) -> Value;

    /// Small values with empty texts. Each field that is known is in at least one of them.
    fn samples(&self) -> &[Value];

    /// The offsets in a value's raw bytes that may be mutated. The range may reach past those bytes.
    fn mutable(&self, value: &Value) -> Range<usize>;

    /// The value with some raw bytes and empty texts, if raw bytes can decide which texts there are.
    fn reshape(&self, _raw: &[u8]) -> Option<Value> {
        None
    }
}

/// How a text is laid out among a harness's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Encoding {
    /// The text, with its length at the back of the input: a `&str`, `String` or `&[u8]`.
    Sized,
    /// All that is left, but for the value's later raw bytes: one of those types as the last field.
    Rest,
    /// An odd byte before each byte of the text, and an even byte after the last: a `Vec<u8>`.
    Listed,
}

/// One text of a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Text {
    /// How many of the value's raw bytes stand before the text.
    pub(crate) at: usize,
    /// The name of the field, such as `options.prefix`. The items of a list share one name.
    pub(crate) field: Arc<str>,
    pub(crate) encoding: Encoding,
    /// Whether the text ends at its first byte that is not UTF-8.
    pub(crate) is_utf8: bool,
    pub(crate) bytes: Arc<[u8]>,
}

impl Text {
    /// As much of some bytes as this text can hold.
    fn fitting<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        match self.is_utf8.then(|| str::from_utf8(bytes)) {
            Some(Err(error)) => &bytes[..error.valid_up_to()],
            _ => bytes,
        }
    }

    /// Gives the text as much of some bytes as it can hold.
    pub(crate) fn set(&mut self, bytes: &[u8]) {
        self.bytes = self.fitting(bytes).into();
    }
}

/// An input, as its texts and all else.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Value {
    /// The bytes that are neither a text nor the length of one: numbers, flags and tags.
    pub(crate) raw: Vec<u8>,
    /// In the order in which the harness reads them.
    pub(crate) texts: Vec<Text>,
}

impl Value {
    /// The name and the bytes of each text.
    pub fn texts(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.texts.iter().map(|text| (&*text.field, &*text.bytes))
    }

    /// The harness's bytes.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write(|index| &self.texts[index].bytes, &mut bytes);
        bytes
    }

    /// Appends the harness's bytes, with another text at one index.
    pub(crate) fn write_with(&self, replaced: usize, text: &[u8], out: &mut Vec<u8>) {
        let text = self.texts[replaced].fitting(text);
        let bytes_of = |index: usize| match index == replaced {
            true => text,
            false => &self.texts[index].bytes,
        };
        self.write(bytes_of, out);
    }

    fn write<'a>(&self, bytes_of: impl Fn(usize) -> &'a [u8], out: &mut Vec<u8>) {
        let mut written = 0;
        for (index, text) in self.texts.iter().enumerate() {
            out.extend_from_slice(&self.raw[written..text.at]);
            written = text.at;
            if text.encoding == Encoding::Listed {
                out.extend(bytes_of(index).iter().flat_map(|&byte| [1, byte]));
                out.push(0);
            } else {
                out.extend_from_slice(bytes_of(index));
            }
        }
        out.extend_from_slice(&self.raw[written..]);

        // How a length is written depends on how many bytes are unread when it is read, so the last comes first.
        let (mut unread, mut next_at) = (0, self.raw.len());
        for (index, text) in self.texts.iter().enumerate().rev() {
            let len = bytes_of(index).len();
            unread += std::mem::replace(&mut next_at, text.at) - text.at;
            unread += match text.encoding {
                Encoding::Sized => len + push_length(len, unread + len, out),
                Encoding::Rest => len,
                Encoding::Listed => 2 * len + 1,
            };
        }
    }

    /// The value of bytes that [`Self::write_with`] wrote from this one.
    pub(crate) fn reread(&self, bytes: &[u8]) -> Self {
        let (mut reader, mut value) = (Reader(bytes), self.clone());
        let mut read = 0;
        for text in &mut value.texts {
            reader.raw(text.at - std::mem::replace(&mut read, text.at));
            let bytes = reader.text(text, self.raw.len() - text.at);
            if bytes != *text.bytes {
                text.bytes = bytes.into();
            }
        }
        value
    }
}

/// How many bytes a length up to `max` is read from, most significant first.
fn digits(max: usize) -> usize {
    (usize::BITS - max.leading_zeros()).div_ceil(8) as usize
}

/// Appends the length of a text that starts `max` bytes before that length, and says how many bytes that took.
fn push_length(len: usize, max: usize, out: &mut Vec<u8>) -> usize {
    let width = digits(max).max(1).next_power_of_two();
    out.extend_from_slice(&len.to_be_bytes()[size_of::<usize>() - digits(max)..]);
    out.resize(out.len() + width - digits(max), 0);
    width
}

/// The bytes that a harness has yet to read.
pub(super) struct Reader<'a>(pub(super) &'a [u8]);

impl<'a> Reader<'a> {
    /// Takes up to `count` bytes from the front.
    pub(super) fn raw(&mut self, count: usize) -> &'a [u8] {
        let taken;
        (taken, self.0) = self.0.split_at(count.min(self.0.len()));
        taken
    }

    /// Takes a text that is laid out as `like`. One that takes the rest leaves the `last` bytes.
    pub(super) fn text(&mut self, like: &Text, last: usize) -> Vec<u8> {
        let len = match like.encoding {
            Encoding::Sized => self.length(),
            Encoding::Rest => self.0.len().saturating_sub(last),
            Encoding::Listed => {
                let mut bytes = Vec::new();
                while self.raw(1).first().is_some_and(|more| more & 1 == 1) {
                    bytes.push(self.raw(1).first().copied().unwrap_or(0));
                }
                return bytes;
            }
        };
        self.raw(like.fitting(&self.0[..len]).len()).to_vec()
    }

    /// Takes a length from the back. It is reduced modulo one more than the number of bytes that are then left.
    fn length(&mut self) -> usize {
        let width = match self.0.len() {
            0 => return 0,
            1..=256 => 1,
            257..=65_537 => 2,
            _ => 4,
        };
        let length;
        (self.0, length) = self.0.split_at(self.0.len() - width);
        let used = length.iter().take(digits(self.0.len()));
        used.fold(0, |len, &byte| len << 8 | usize::from(byte)) % (self.0.len() + 1)
    }
}

#[cfg(test)]
mod tests {
    use ::arbitrary::{Arbitrary, Unstructured};
    use pleach_inputs::Random;

    use super::*;

    type Parameter<'a> = (u16, &'a str, Vec<u8>, &'a [u8], bool, String);

    fn value() -> Value {
        let text = |at, encoding, is_utf8| Text {
            at,
            field: "".into(),
            encoding,
            is_utf8,
            bytes: Arc::default(),
        };
        let texts = vec![
            text(2, Encoding::Sized, true),
            text(2, Encoding::Listed, false),
            text(2, Encoding::Sized, false),
            text(3, Encoding::Rest, true),
        ];
        let raw = vec![7, 1, 1];
        Value { raw, texts }
    }

    fn texts(parameter: &Parameter) -> [Vec<u8>; 4] {
        let (_, first, second, third, _, fourth) = parameter;
        [first.as_bytes(), second, third, fourth.as_bytes()].map(<[u8]>::to_vec)
    }

    #[test]
    fn arbitrary_reads_what_is_written_at_every_width_of_length() {
        let random = &mut Random::new(1, 0);
        for total in (0..300).chain(65_500..65_560) {
            let mut value = value();
            let mut lengths = [0; 4].map(|_| random.below(4));
            lengths[[0, 2, 3][total % 3]] = total;
            let wanted = lengths.map(|len| Vec::from_iter((0..len).map(|at| b'a' + at as u8 % 26)));
            (value.texts.iter_mut().zip(&wanted)).for_each(|(text, bytes)| text.set(bytes));

            let bytes = value.to_bytes();
            let read = Parameter::arbitrary_take_rest(Unstructured::new(&bytes)).unwrap();
            assert!(texts(&read) == wanted, "{lengths:?}");
            assert_eq!((read.0, read.4), (263, true));
            assert!(self::value().reread(&bytes) == value, "{lengths:?}");
        }
    }

    #[test]
    fn any_bytes_are_read_as_arbitrary_reads_them() {
        let random = &mut Random::new(2, 0);
        for len in 3..700 {
            let mask = [0x7f, 0xff, 0x3e][len % 3];
            let bytes = Vec::from_iter((0..len).map(|_| random.bits() as u8 & mask));
            let read = Parameter::arbitrary_take_rest(Unstructured::new(&bytes)).unwrap();
            let ours = value().reread(&bytes).texts.into_iter();
            assert_eq!(
                Vec::from_iter(ours.map(|it| it.bytes.to_vec())),
                texts(&read)
            );
        }
    }
}

//! The codec of a harness that takes some bytes from before its text, or from after it.

use std::ops::Range;
use std::sync::Arc;

use super::value::{Codec, Encoding, Text, Value};

/// What stands on one side of the text.
#[derive(Clone, Debug)]
pub enum Affix {
    /// So many bytes, which start as zeroes and are mutated.
    Free(usize),
    /// These bytes.
    Fixed(Vec<u8>),
}

impl Affix {
    fn bytes(&self) -> Vec<u8> {
        match self {
            Self::Free(count) => vec![0; *count],
            Self::Fixed(bytes) => bytes.clone(),
        }
    }
}

/// One text between two affixes.
pub struct Affixes {
    sample: [Value; 1],
    mutable: Range<usize>,
}

impl Affixes {
    /// The codec for what stands `before` the text and `after` it.
    pub fn new(before: &Affix, after: &Affix) -> Self {
        let (at, raw) = (
            before.bytes().len(),
            [before.bytes(), after.bytes()].concat(),
        );
        let is_free = |affix: &Affix| matches!(affix, Affix::Free(_));
        let text = Text {
            at,
            field: "text".into(),
            encoding: Encoding::Rest,
            is_utf8: false,
            bytes: Arc::default(),
        };
        let start = if is_free(before) { 0 } else { at };
        let end = if is_free(after) { raw.len() } else { at };
        let texts = vec![text];
        Self {
            mutable: start..end,
            sample: [Value { raw, texts }],
        }
    }
}

impl Codec for Affixes {
    fn decode(&self, bytes: &[u8]) -> Value {
        let [sample] = &self.sample;
        let Some(len) = bytes.len().checked_sub(sample.raw.len()) else {
            return sample.clone();
        };
        let at = sample.texts[0].at;
        Value {
            raw: [&bytes[..at], &bytes[at + len..]].concat(),
            ..sample.reread(bytes)
        }
    }

    fn samples(&self) -> &[Value] {
        &self.sample
    }

    fn mutable(&self, _: &Value) -> Range<usize> {
        self.mutable.clone()
    }
}

//! The trait of codecs, and its use on single inputs and on batches.

use std::borrow::Cow;
use std::sync::Arc;

use pleach_executor::Batch;

/// Turns texts into a harness's bytes, and back.
pub trait Codec: Send + Sync {
    /// Appends to `bytes` what the harness is to be given for a text.
    fn encode(&self, text: &[u8], bytes: &mut Vec<u8>);

    /// The text within a harness's bytes. Any bytes must give some text.
    fn decode<'a>(&self, bytes: &'a [u8]) -> Cow<'a, [u8]>;
}

/// A codec or, by default, the identity, which costs nothing.
#[derive(Clone, Default)]
pub(crate) struct Coder(pub(crate) Option<Arc<dyn Codec>>);

impl Coder {
    pub(crate) fn encode<'a>(&self, text: &'a [u8]) -> Cow<'a, [u8]> {
        let Some(codec) = &self.0 else {
            return text.into();
        };
        let mut bytes = Vec::new();
        codec.encode(text, &mut bytes);
        bytes.into()
    }

    pub(crate) fn decode<'a>(&self, bytes: &'a [u8]) -> Cow<'a, [u8]> {
        self.0
            .as_ref()
            .map_or(bytes.into(), |codec| codec.decode(bytes))
    }

    /// The bytes for a text, if the text can be had back from them unchanged.
    pub(crate) fn encode_exactly(&self, text: &[u8]) -> Option<Vec<u8>> {
        let bytes = self.encode(text);
        (self.decode(&bytes) == text).then(|| bytes.into_owned())
    }

    /// Turns a batch of texts into a batch of bytes. `spare` lends its buffers.
    pub(crate) fn encode_batch(&self, batch: &mut Batch, spare: &mut Batch) {
        if let Some(codec) = &self.0 {
            spare.clear();
            for index in 0..batch.len() {
                spare.push_with(|bytes| codec.encode(batch.get(index), bytes));
            }
            std::mem::swap(batch, spare);
        }
    }
}

//! The way from a text, which the grammar describes and the stages mutate, to the bytes that the harness takes.
//!
//! Corpus files and reproducers always hold the harness's bytes. With no codec, text and bytes are the same.

mod ascii;
mod coder;

pub use ascii::OnlyAscii;
pub use coder::Codec;
pub(crate) use coder::Coder;

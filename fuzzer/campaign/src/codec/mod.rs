//! The way from texts, which grammars describe and stages mutate, to the bytes that a harness takes, and back.
//!
//! Corpus files and reproducers always hold the harness's bytes. With no codec, an input is its one text.

mod affixes;
mod arbitrary;
mod coder;
mod debug;
mod grammars;
mod reducer;
mod value;

pub use affixes::{Affix, Affixes};
pub use arbitrary::{Parameter, parameter};
pub(crate) use coder::{Coder, Fields, Frame, Input};
pub use debug::on_one_line;
pub use grammars::{Grammars, Syntax};
pub(crate) use reducer::Reducer;
pub(crate) use value::Text;
pub use value::{Codec, Value};

//! The codec of a harness whose parameter implements `Arbitrary`.
//!
//! libfuzzer-sys can print the parameter that some bytes stand for, without running the code under test. A text is
//! found by putting a marker where it may start, and seeing whether exactly that marker is printed. So nothing need
//! be known of the type, and recursive types and hand-written implementations work too.

mod prober;
mod survey;

use std::ops::Range;
use std::sync::Arc;

use pleach_executor::Target;

use super::value::{Codec, Encoding, Value};
use prober::Prober;

/// How many bytes past a value's raw bytes may be mutated, so that its last list can grow.
const SPARE_BYTES: usize = 8;

/// What a harness takes.
pub enum Parameter {
    /// Bytes or one string, which is the input itself.
    Plain,
    /// A type with texts in it.
    Typed(Arc<dyn Codec>),
    /// A type in which no text could be placed.
    Opaque {
        /// One value of the type on one line, if any could be printed.
        example: Option<String>,
        /// Whether the type was seen to hold strings.
        has_strings: bool,
    },
}

struct Arbitrary {
    prober: Prober,
    samples: Vec<Value>,
}

/// Finds out what a target's harness takes.
pub fn parameter(target: &Target) -> Parameter {
    let Some(describing) = target.describing() else {
        return Parameter::Plain;
    };
    let Some(prober) = Prober::new(describing) else {
        return Parameter::Opaque {
            example: None,
            has_strings: false,
        };
    };
    let first = prober.reshape(&[]);
    if matches!(&first.texts[..], [text] if text.at == 0 && text.encoding == Encoding::Rest) {
        return Parameter::Plain;
    }

    let example = prober.describe(&first.to_bytes());
    let samples = survey::samples(&prober, first);
    if samples.iter().all(|sample| sample.texts.is_empty()) {
        return Parameter::Opaque {
            example: example.as_deref().map(super::on_one_line),
            has_strings: prober.has_missed_strings(),
        };
    }
    Parameter::Typed(Arc::new(Arbitrary { prober, samples }))
}

fn mutable(value: &Value) -> Range<usize> {
    match value.texts.last() {
        Some(last) if last.encoding == Encoding::Rest => 0..value.raw.len(),
        _ => 0..value.raw.len() + SPARE_BYTES,
    }
}

impl Codec for Arbitrary {
    fn decode(&self, bytes: &[u8]) -> Value {
        self.prober.decode(bytes)
    }

    fn samples(&self) -> &[Value] {
        &self.samples
    }

    fn mutable(&self, value: &Value) -> Range<usize> {
        mutable(value)
    }

    fn reshape(&self, raw: &[u8]) -> Option<Value> {
        Some(self.prober.reshape(raw))
    }
}

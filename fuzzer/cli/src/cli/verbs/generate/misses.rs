//! `gen --near-miss`: how each input is labelled with its edit.

use std::borrow::Cow;

use pleach_inputs::miss::NearMiss;
use serde::Serialize;

use crate::cli::outcome::Outcome;
use crate::cli::sink::{Content, Label, Sink};

#[derive(Serialize)]
struct Details<'a> {
    label: &'a str,
    edit: Edit<'a>,
    valid: Content<'a>,
    error_offset: usize,
}

#[derive(Serialize)]
struct Edit<'a> {
    op: &'static str,
    unit: &'static str,
    offset: usize,
    /// The length of `old` in bytes. The JSON text does not show that length if the bytes are not
    /// UTF-8.
    len: usize,
    old: Cow<'a, str>,
    new: Cow<'a, str>,
}

pub(super) fn put(sink: &mut Sink, miss: &NearMiss) -> Outcome<()> {
    let (words, valid) = (&miss.label(), miss.valid());
    let edit = Edit {
        op: miss.operation.name(),
        unit: miss.unit.name(),
        offset: miss.inserted.start,
        len: miss.removed.len(),
        old: String::from_utf8_lossy(&miss.removed),
        new: String::from_utf8_lossy(&miss.input[miss.inserted.clone()]),
    };
    let in_name = &format!("{}-{}-at-{}", edit.op, edit.unit, edit.offset);
    let details = Details {
        label: words,
        edit,
        valid: Content::of(&valid),
        error_offset: miss.error_offset,
    };
    sink.put_with(&miss.input, Some(Label { words, in_name }), details)
}

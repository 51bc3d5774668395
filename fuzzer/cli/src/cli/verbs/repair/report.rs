//! A repair as a line of `--json`.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::Path;

use pleach_grammar::text::line_and_column;
use pleach_inputs::repair::{Action, Repair};
use serde::Serialize;

use super::outputs::Job;
use crate::cli::sink::Content;
use crate::cli::terminal;

#[derive(Serialize)]
struct Line<'a> {
    path: Cow<'a, str>,
    cost: usize,
    minimal: bool,
    edits: Vec<Edit<'a>>,
    #[serde(flatten)]
    content: Option<Content<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    output: Option<Cow<'a, str>>,
}

#[derive(Serialize)]
struct Edit<'a> {
    op: &'static str,
    offset: usize,
    /// The length of `old` in bytes. The JSON text does not show that length if the bytes are not
    /// UTF-8.
    len: usize,
    line: usize,
    column: usize,
    old: Cow<'a, str>,
    new: Cow<'a, str>,
}

#[derive(Serialize)]
struct Error<'a> {
    path: Cow<'a, str>,
    error: &'a str,
}

pub(super) fn write_json(
    out: &mut impl Write,
    job: &Job,
    input: &[u8],
    repair: &Repair,
    with_text: bool,
) -> io::Result<()> {
    let mut places = LineCounter::new(input);
    let edits = repair.fixes.iter().map(|fix| {
        let (line, column) = places.of(fix.range.start);
        Edit {
            op: match fix.action {
                Action::Insert => "insert",
                Action::Delete => "delete",
                Action::Replace => "replace",
            },
            offset: fix.range.start,
            len: fix.range.len(),
            line,
            column,
            old: String::from_utf8_lossy(&input[fix.range.clone()]),
            new: String::from_utf8_lossy(&fix.text),
        }
    });
    let line = Line {
        path: job.input.to_string_lossy(),
        cost: repair.fixes.len(),
        minimal: repair.minimal,
        edits: edits.collect(),
        content: with_text.then(|| Content::of(&repair.bytes)),
        output: job.output.as_deref().map(Path::to_string_lossy),
    };
    terminal::json_line(out, &line)
}

pub(super) fn write_json_error(out: &mut impl Write, path: &Path, error: &str) -> io::Result<()> {
    let path = path.to_string_lossy();
    terminal::json_line(out, &Error { path, error })
}

/// Turns ascending byte offsets into lines and columns, in linear time over all the offsets.
pub(super) struct LineCounter<'a> {
    text: &'a [u8],
    offset: usize,
    place: (usize, usize),
}

impl<'a> LineCounter<'a> {
    pub(super) fn new(text: &'a [u8]) -> Self {
        Self {
            text,
            offset: 0,
            place: (1, 1),
        }
    }

    pub(super) fn of(&mut self, offset: usize) -> (usize, usize) {
        self.place = match line_and_column(&self.text[self.offset..], offset - self.offset) {
            (1, column) => (self.place.0, self.place.1 + column - 1),
            (lines, column) => (self.place.0 + lines - 1, column),
        };
        self.offset = offset;
        self.place
    }
}

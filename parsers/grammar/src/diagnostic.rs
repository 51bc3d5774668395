//! Errors and warnings about a grammar, shown with the place underlined.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use crate::text::{is_unprintable, printable};
use crate::{Sources, Span};

/// How much of a long line is shown on either side of the place.
const CONTEXT_BYTES: usize = 80;

/// How many diagnostics are shown before the rest are only counted.
const MAX_SHOWN: usize = 20;

/// Whether a grammar can be used in spite of a diagnostic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// It cannot.
    Error,
    /// It can.
    Warning,
}

/// One fault in a grammar.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    /// Whether it is fatal.
    pub severity: Severity,
    /// What is wrong, in one line.
    pub message: String,
    /// The places to underline, the main one first, each with a note that may be empty.
    pub labels: Vec<(Span, String)>,
    /// How to mend it.
    pub hint: Option<String>,
}

impl Diagnostic {
    /// A fault that stops the grammar from loading.
    pub fn error(message: impl Into<String>) -> Self {
        Self {
            severity: Severity::Error,
            message: message.into(),
            labels: Vec::new(),
            hint: None,
        }
    }

    /// A fault that does not.
    pub fn warning(message: impl Into<String>) -> Self {
        Self {
            severity: Severity::Warning,
            ..Self::error(message)
        }
    }

    /// Underlines a place.
    pub fn at(self, span: Span) -> Self {
        self.label(span, "")
    }

    /// Underlines a place, with a note.
    pub fn label(mut self, span: Span, note: impl Into<String>) -> Self {
        self.labels.push((span, note.into()));
        self
    }

    /// Says how to mend it.
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    /// The diagnostic as lines for a terminal, with no final line end.
    pub fn render(&self, sources: &Sources, colour: bool) -> String {
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
        };
        let mut group = Group::with_title(level.primary_title(printable(self.message.as_bytes())));

        let mut file = None;
        for (index, (span, note)) in self.labels.iter().enumerate() {
            let (line, column) = sources.position(*span);
            if file.replace(span.file) != Some(span.file) {
                let origin = Origin::path(sources.name(span.file));
                group = group.element(origin.line(line).char_column(column));
            }
            let (shown, range) = clip(sources, *span);
            let kind = if index == 0 {
                AnnotationKind::Primary
            } else {
                AnnotationKind::Context
            };
            let note = (!note.is_empty()).then(|| printable(note.as_bytes()));
            let snippet = Snippet::source(shown).line_start(line);
            group = group.element(snippet.annotation(kind.span(range).label(note)));
        }
        if let Some(hint) = &self.hint {
            let lines: Vec<_> = hint
                .lines()
                .map(|line| printable(line.as_bytes()))
                .collect();
            group = group.element(Level::HELP.message(lines.join("\n")));
        }

        let renderer = if colour {
            Renderer::styled()
        } else {
            Renderer::plain()
        };
        let text = renderer.render(&[group]);
        let lines = text.lines().filter(|line| !names_no_file(line));
        lines.collect::<Vec<_>>().join("\n")
    }

    /// Renders the first few of many, and counts the rest.
    pub fn render_all(all: &[Diagnostic], sources: &Sources, colour: bool) -> String {
        let shown = all.iter().take(MAX_SHOWN);
        let mut parts: Vec<_> = shown.map(|each| each.render(sources, colour)).collect();
        if all.len() > MAX_SHOWN {
            parts.push(format!("… and {} more", all.len() - MAX_SHOWN));
        }
        parts.join("\n\n")
    }
}

/// Whether a line is the bare `:::` that the renderer puts before a snippet of the same file.
fn names_no_file(line: &str) -> bool {
    let mut runs = line.split('\x1b');
    let plain = runs.next().into_iter();
    let coloured = runs.filter_map(|run| Some(run.split_once('m')?.1));
    plain.chain(coloured).collect::<String>().trim() == ":::"
}

/// The part of a span's first line that is worth showing, and where the span lies in it.
fn clip(sources: &Sources, span: Span) -> (String, std::ops::Range<usize>) {
    let text = sources.text(span.file);
    let (_, line) = sources.line(span);
    let within = |offset: usize| text.floor_char_boundary(offset.clamp(line.start, line.end));
    let start = within(span.start as usize);
    let end = within((span.end as usize).clamp(start, start + 2 * CONTEXT_BYTES));
    let tame = |part: &str| part.replace(|c| c != '\t' && is_unprintable(c), "\u{fffd}");

    let mut shown = tame(&text[within(start.saturating_sub(CONTEXT_BYTES))..start]);
    let from = shown.len();
    shown += &tame(&text[start..end]);
    let range = from..shown.len();
    shown += &tame(&text[end..within(end + CONTEXT_BYTES)]);
    (shown, range)
}

/// Why a grammar cannot be used. It displays as the rendered diagnostics.
#[derive(Clone, Debug)]
pub struct GrammarError {
    /// The files that the diagnostics point into.
    pub sources: Sources,
    /// The faults; there is at least one.
    pub diagnostics: Vec<Diagnostic>,
}

impl GrammarError {
    /// An error of one diagnostic.
    pub fn new(sources: &Sources, diagnostic: Diagnostic) -> Self {
        Self {
            sources: sources.clone(),
            diagnostics: vec![diagnostic],
        }
    }

    /// The diagnostics as lines for a terminal.
    pub fn render(&self, colour: bool) -> String {
        Diagnostic::render_all(&self.diagnostics, &self.sources, colour)
    }
}

impl fmt::Display for GrammarError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.render(false))
    }
}

impl std::error::Error for GrammarError {}

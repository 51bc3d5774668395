//! Reads the two notations that are called EBNF: the W3C's, with `::=`, and ISO 14977, with `=`.
//!
//! In both a backslash is a character like any other, but many authors write `"\n"` for a line end.
//! Unless the user says which is meant, that is guessed, with a warning.

mod exclusion;
mod iso;
mod w3c;

use pleach_grammar::spec::{Form, Spec};
use pleach_grammar::{Diagnostic, FileId, Span};

use crate::Notation;
use crate::files::Files;
use crate::quoted::Escapes;
use crate::syntax::Result;

pub(crate) const NOTATION: Notation = Notation {
    name: "ebnf",
    extensions: &["ebnf", "bnf"],
    recognise,
    read: |spec, file, files| read(spec, file, files, None, None),
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standard {
    W3c,
    Iso,
}

impl Standard {
    fn of(text: &str) -> Self {
        if w3c::recognise(text) {
            Self::W3c
        } else {
            Self::Iso
        }
    }
}

fn recognise(text: &str) -> bool {
    w3c::recognise(text) || iso::recognise(text)
}

/// Reads a grammar's files. What is `None` is guessed from their content.
pub(crate) fn read(
    spec: &mut Spec,
    file: FileId,
    files: &mut Files,
    standard: Option<Standard>,
    escapes: Option<Escapes>,
) -> Result<()> {
    let standard_of = |file| standard.unwrap_or_else(|| Standard::of(spec.sources.text(file)));
    let standard = standard_of(file);
    let parts = files.take_parts_if(file, |other| standard_of(other) == standard);
    let parts: Vec<FileId> = parts.iter().map(|part| part.file).collect();
    let read_with = |escapes| {
        let mut read = spec.clone();
        match standard {
            Standard::W3c => w3c::read(&mut read, &parts, escapes),
            Standard::Iso => iso::read(&mut read, &parts, escapes),
        }
        .map(|()| read)
    };
    *spec = match escapes {
        Some(escapes) => read_with(escapes)?,
        None => guess_escapes(standard, read_with)?,
    };
    Ok(())
}

/// The reading that the author more likely meant.
fn guess_escapes(standard: Standard, read_with: impl Fn(Escapes) -> Result<Spec>) -> Result<Spec> {
    let mut plain = match read_with(Escapes::None) {
        Ok(plain) => plain,
        // A grammar with `"\""` can be read in only one way.
        Err(error) => return read_with(Escapes::Common).map_err(|_| error),
    };
    let Some(place) = first_escape(&plain) else {
        return Ok(plain);
    };

    // An author who knows `#xA` needs no escape. One who writes `\b` or `\/` lists those of a language.
    let text = plain.sources.text(place.file);
    let has = |marks: &[&str]| marks.iter().any(|mark| text.contains(mark));
    let is_meant = has(&["\\n", "\\r", "\\t", "\\x", "\\u"]) && !has(&["#x", "\\b", "\\/"]);
    let (name, otherwise) = match standard {
        Standard::W3c => ("w3c", "write a line end as #xA"),
        Standard::Iso => ("iso", "define the rule in an overlay"),
    };
    let hint = match read_with(Escapes::Common) {
        Ok(mut escaped) if is_meant => {
            let message = "a backslash is read as an escape, as in C, though EBNF has no escapes";
            let hint =
                format!("--from ebnf-escapes says so; --from {name} reads it as a character");
            (escaped.warnings).push(Diagnostic::warning(message).at(place).hint(hint));
            return Ok(escaped);
        }
        Ok(_) => format!("--from {name} says so; --from ebnf-escapes reads it as in C"),
        Err(_) => format!("--from {name} says so; otherwise {otherwise}"),
    };
    let warning = Diagnostic::warning("a backslash is read as a character, as EBNF has no escapes");
    plain.warnings.push(warning.at(place).hint(hint));
    Ok(plain)
}

/// The first terminal with a backslash that looks like an escape.
fn first_escape(spec: &Spec) -> Option<Span> {
    let mut first = None;
    for definition in &spec.definitions {
        definition.body.walk(&mut |expr| {
            let letters = match &expr.form {
                Form::Literal { .. } => "nrt0\\",
                Form::Class(set) if !set.is_empty() => "nrt0\\dsw",
                _ => return,
            };
            let written = &spec.sources.text(expr.span.file)[expr.span.range()];
            let is_escape = |(backslash, _): (usize, _)| match written.as_bytes()[backslash + 1..] {
                [b'x' | b'u', digit, ..] => digit.is_ascii_hexdigit(),
                [letter, ..] => letters.contains(char::from(letter)),
                [] => false,
            };
            if first.is_none() && written.match_indices('\\').any(is_escape) {
                first = Some(expr.span);
            }
        });
    }
    first
}

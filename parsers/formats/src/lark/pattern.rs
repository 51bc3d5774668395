//! What a terminal matches. Lark makes one regular expression of each by joining the texts of its
//! parts, and what comes of that, such as the order of alternatives, is part of the language.

use std::cmp::Reverse;

use pleach_grammar::{Diagnostic, FileId, Span};

use crate::quoted::{self, Escapes};
use crate::regular::{Regex, python};
use crate::scanner::Scanner;
use crate::syntax::{Count, Result};

/// The longest expression of a terminal, once the terminals in it are written out.
const MAX_BYTES: usize = 1 << 20;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Pattern {
    /// In the syntax of Python's `re`.
    source: String,
    /// If it is a plain string: its text, and whether any letter case matches.
    pub(super) literal: Option<(String, bool)>,
}

impl Pattern {
    /// A string, given what stands between its quotes.
    pub(super) fn string(raw: &str, any_case: bool, span: Span) -> Result<Self> {
        let text = unescape(raw, "\\");
        if text.is_empty() {
            let error = Diagnostic::error("Lark has no empty string").at(span);
            return Err(error.hint("leave the alternative empty, or make the other ones optional"));
        }
        let mut pattern = Self::new(
            with_flags(escape(&text), if any_case { "i" } else { "" }),
            span,
        )?;
        pattern.literal = Some((text, any_case));
        Ok(pattern)
    }

    /// A regular expression, given what stands between its slashes.
    pub(super) fn regex(raw: &str, flags: &str, span: Span) -> Result<Self> {
        let pattern = Self::new(with_flags(unescape(raw, "\\\\"), flags), span)?;
        // A back-reference may name a group in another part of the terminal.
        match python::parse(&pattern.source) {
            Err(fault) if fault != python::NO_SUCH_GROUP => Err(invalid(fault, span)),
            _ => Ok(pattern),
        }
    }

    pub(super) fn range(low: &Self, high: &Self, span: Span) -> Result<Self> {
        let [low, high] = [low, high].map(|end| end.literal.as_ref().map_or("", |(text, _)| text));
        quoted::between(low, high, span)?;
        Self::new(format!("[{}-{}]", escape(low), escape(high)), span)
    }

    pub(super) fn sequence(items: &[Self], span: Span) -> Result<Self> {
        Self::new(
            items.iter().map(|item| item.source.as_str()).collect(),
            span,
        )
    }

    /// The alternatives that can match more are tried first.
    pub(super) fn choice(mut alternatives: Vec<Self>, span: Span) -> Result<Self> {
        alternatives.sort_by_cached_key(|each| {
            let (least, most) =
                python::parse(&each.source).map_or((0, 0), |(regex, _)| regex.width());
            Reverse((most, least, each.source.len()))
        });
        let sources: Vec<&str> = alternatives
            .iter()
            .map(|each| each.source.as_str())
            .collect();
        Self::new(format!("(?:{})", sources.join("|")), span)
    }

    pub(super) fn repeat(&self, (min, max): Count, span: Span) -> Result<Self> {
        let max = max.map(|max| max.to_string()).unwrap_or_default();
        Self::new(format!("(?:{}){{{min},{max}}}", self.source), span)
    }

    fn new(source: String, span: Span) -> Result<Self> {
        check_length(source.len(), span)?;
        let literal = None;
        Ok(Self { source, literal })
    }

    pub(super) fn len(&self) -> usize {
        self.source.len()
    }

    /// The expression. What it has that cannot be honoured is added to the `warnings`.
    pub(super) fn parse(&self, span: Span, warnings: &mut Vec<Diagnostic>) -> Result<Regex> {
        let (regex, inexact) = python::parse(&self.source).map_err(|fault| invalid(fault, span))?;
        let warning = |what| Diagnostic::warning(format!("{what}, so the language may be wider"));
        warnings.extend(inexact.map(|what| warning(what).at(span)));
        if regex.width().0 == 0 {
            let error =
                Diagnostic::error("this terminal can match the empty text, which Lark refuses");
            return Err(error
                .at(span)
                .hint("make it match at least one character, and optional in the rule"));
        }
        Ok(regex)
    }
}

pub(super) fn check_length(bytes: usize, span: Span) -> Result<()> {
    if bytes <= MAX_BYTES {
        return Ok(());
    }
    let message = format!("written out, this terminal passes the limit of {MAX_BYTES} bytes");
    Err(Diagnostic::error(message).at(span).hint("make it a rule"))
}

fn invalid(fault: &str, span: Span) -> Diagnostic {
    Diagnostic::error(format!("this regular expression cannot be read: {fault}")).at(span)
}

fn with_flags(source: String, flags: &str) -> String {
    match flags {
        "" => source,
        // The last line of a verbose expression may be a comment.
        _ if flags.contains('x') => format!("(?{flags}:{source}\n)"),
        _ => format!("(?{flags}:{source})"),
    }
}

fn escape(text: &str) -> String {
    let mut source = String::new();
    for character in text.chars() {
        if "()[]{}?*+-|^$\\.&~# \t\n\r".contains(character) {
            source.push('\\');
        }
        source.push(character);
    }
    source
}

/// Lark replaces a few escapes, in strings and expressions alike, and leaves the others as they stand.
fn unescape(raw: &str, two_backslashes: &str) -> String {
    let mut scanner = Scanner::new(raw, FileId::default());
    let mut text = String::new();
    loop {
        text += scanner.eat_while(|next| next != '\\');
        if scanner.bump().is_none() {
            return text;
        }
        let mut ahead = scanner.clone();
        let is_replaced = scanner
            .peek()
            .is_some_and(|next| "Uuxnftr\"".contains(next));
        match quoted::escape(&mut ahead, Escapes::Common) {
            Some(character) if is_replaced => {
                text.push(character);
                scanner = ahead;
            }
            _ if scanner.eat("\\") => text += two_backslashes,
            _ => text.push('\\'),
        }
    }
}

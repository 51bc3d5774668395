//! Reads tree-sitter's regular expressions. They are written as JavaScript's, and run as `regex-syntax`
//! reads them, except that `\w`, `\d` and `\s` hold only ASCII and no repetition is lazy.

use std::sync::LazyLock;

use pleach_grammar::spec::{Expr, Form};
use pleach_grammar::{Diagnostic, Set, Span};
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Class, Hir, HirKind};

use crate::build;
use crate::syntax::Result;

/// How deeply a pattern may nest. The rest of the limit on nesting is left for the rules around it.
const MAX_NESTING: u32 = 100;

/// The long s and the Kelvin sign, which Unicode folds to `s` and `k` and tree-sitter does not.
const ODD_FOLDS: [(u32, u32); 2] = [(0x17f, 0x17f), (0x212a, 0x212a)];

/// A class with more ranges than this comes from a Unicode property.
const MAX_WRITTEN_RANGES: usize = 50;

/// The characters of Unicode 14. A grammar's lexer has the tables of the tree-sitter that generated it, and
/// those in use today all know these.
static ESTABLISHED: LazyLock<Set> =
    LazyLock::new(|| Set::unicode_property("Age=14.0").unwrap_or_default());

pub(super) fn parse(source: &str, any_case: bool, span: Span) -> Result<Expr> {
    let mut parser = ParserBuilder::new();
    parser.nest_limit(MAX_NESTING).case_insensitive(any_case);
    let refuse =
        |cause: &str| Diagnostic::error(format!("this pattern cannot be read: {cause}")).at(span);
    let hir = parser
        .build()
        .parse(&translate(source))
        .map_err(|error| match error {
            regex_syntax::Error::Parse(error) => refuse(&error.kind().to_string()),
            regex_syntax::Error::Translate(error) => refuse(&error.kind().to_string()),
            other => refuse(&other.to_string()),
        })?;
    expression(&hir, span).ok_or_else(|| refuse("tree-sitter has no anchors or word boundaries"))
}

/// Respells what `regex-syntax` would refuse, or would read otherwise than tree-sitter does.
fn translate(source: &str) -> String {
    let (mut out, mut rest, mut in_class) = (String::new(), source, false);
    while let Some(next) = rest.chars().next() {
        let escaped = rest[next.len_utf8()..]
            .chars()
            .next()
            .filter(|_| next == '\\');
        let mut len = next.len_utf8() + escaped.map_or(0, char::len_utf8);
        let braces = rest[len..]
            .starts_with('{')
            .then(|| rest.find('}'))
            .flatten();
        let spelt = match (next, escaped) {
            (_, Some('w')) => "[0-9A-Za-z_]",
            (_, Some('W')) => "[^0-9A-Za-z_]",
            (_, Some('d')) => "[0-9]",
            (_, Some('D')) => "[^0-9]",
            (_, Some('s')) => r"[\t-\r ]",
            (_, Some('S')) => r"[^\t-\r ]",
            (_, Some('0')) => r"\x00",
            (_, Some('b')) if in_class => r"\x08",
            (_, Some('<' | '>')) => &rest[1..len],
            (_, Some('p' | 'P' | 'u' | 'x')) => {
                len = braces.map_or(len, |close| close + 1);
                &rest[..len]
            }
            ('{', _) if !in_class && !begins_count(rest) => r"\{",
            ('[', _) if !in_class && rest.starts_with("[^]") && !rest[3..].contains(']') => {
                len = 3;
                "(?s:.)"
            }
            ('[' | ']', _) => {
                in_class = next == '[';
                &rest[..len]
            }
            _ => &rest[..len],
        };
        out += spelt;
        rest = &rest[len..];
    }
    out
}

/// Whether a text begins with `{3}`, `{3,}` or `{3,5}`.
fn begins_count(text: &str) -> bool {
    let after =
        text[1..].trim_start_matches(|each: char| each.is_ascii_digit() || ", ".contains(each));
    after.starts_with('}')
        && text[1..]
            .trim_start()
            .starts_with(|first: char| first.is_ascii_digit())
}

/// The expression for a pattern, unless the pattern has an assertion.
fn expression(hir: &Hir, span: Span) -> Option<Expr> {
    let all = |parts: &[Hir]| {
        parts
            .iter()
            .map(|part| expression(part, span))
            .collect::<Option<Vec<_>>>()
    };
    Some(match hir.kind() {
        HirKind::Empty => build::literal("", span),
        HirKind::Literal(bytes) => build::literal(String::from_utf8_lossy(&bytes.0), span),
        HirKind::Class(Class::Unicode(class)) => {
            build::class(narrow(Set::from_unicode(class)), span)
        }
        HirKind::Class(Class::Bytes(class)) => {
            let ranges = class
                .iter()
                .map(|range| (range.start().into(), range.end().into()));
            build::class(Set::new(ranges), span)
        }
        HirKind::Look(_) => return None,
        HirKind::Repetition(it) => {
            build::repeat(expression(&it.sub, span)?, (it.min, it.max), span)
        }
        HirKind::Capture(group) => expression(&group.sub, span)?,
        HirKind::Alternation(parts) => build::choice(all(parts)?, span),
        HirKind::Concat(parts) => {
            let items = all(parts)?;
            match items.iter().map(caseless).collect::<Option<String>>() {
                Some(text) => Form::Literal {
                    text,
                    any_case: true,
                }
                .at(span),
                None => build::sequence(items, span),
            }
        }
    })
}

/// A class without the characters that tree-sitter's lexers do not take for it.
fn narrow(class: Set) -> Set {
    let unfolded = class.difference(&Set::new(ODD_FOLDS));
    if unfolded.len() == 2 {
        unfolded
    } else if class.contains(char::MAX.into()) {
        // A negated class never holds NUL, which the lexer sees at the end of the input.
        class.difference(&Set::single(0))
    } else if class.ranges().len() > MAX_WRITTEN_RANGES {
        class.intersection(&ESTABLISHED)
    } else {
        class
    }
}

/// The text in lower case, if an expression is an ASCII letter in either case or a literal with no letters.
fn caseless(expr: &Expr) -> Option<String> {
    match &expr.form {
        Form::Literal { text, .. } if !text.contains(char::is_alphabetic) => Some(text.clone()),
        Form::Class(class) if class.len() == 2 => {
            let [upper, lower] = [class.first()?, class.last()?].map(char::from_u32);
            lower
                .filter(|lower| {
                    lower.is_ascii_lowercase() && Some(lower.to_ascii_uppercase()) == upper
                })
                .map(String::from)
        }
        _ => None,
    }
}

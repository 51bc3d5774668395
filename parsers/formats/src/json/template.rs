//! Productions that are written as one string, with the names of rules in brackets.

use pleach_grammar::spec::{Expr, Form, MAX_NESTING};
use pleach_grammar::{Diagnostic, Span};

use crate::build;
use crate::syntax::{Result, count_of};

/// The items of a production. Characters that follow one another make one literal.
#[derive(Default)]
struct Items(Vec<Expr>);

impl Items {
    fn push_character(&mut self, character: char, span: Span) {
        match self.0.last_mut().map(|last| &mut last.form) {
            Some(Form::Literal { text, .. }) => text.push(character),
            _ => self.0.push(build::literal(character, span)),
        }
    }
}

/// Nautilus: `{NAME}` or `{NAME:label}` is a rule, and `\{` and `\}` are braces.
pub(crate) fn nautilus(mut rest: &str, span: Span) -> Result<Expr> {
    let mut items = Items::default();
    while let Some(first) = rest.chars().next() {
        let mut len = first.len_utf8();
        if rest.starts_with("\\{") || rest.starts_with("\\}") {
            len = 2;
            items.push_character(rest.as_bytes()[1].into(), span);
        } else if let Some(name) = bracketed(rest, '{', '}', "\\").filter(|name| name.len() > 2) {
            len = name.len();
            let name = name[1..len - 1].split(':').next().unwrap_or_default();
            if !name.starts_with(|first: char| first.is_ascii_uppercase()) {
                let error =
                    Diagnostic::error("the name of a rule in braces must begin with a capital");
                return Err(error
                    .at(span)
                    .hint("write \\\\{ and \\\\} for the braces themselves"));
            }
            items.0.push(build::reference(name, span));
        } else {
            items.push_character(first, span);
        }
        rest = &rest[len..];
    }
    Ok(build::sequence(items.0, span))
}

/// The Fuzzing Book: `<name>` is a rule. With `operators`, `?`, `*` or `+` may follow a rule or a
/// group in parentheses; elsewhere they and the parentheses are text.
pub(super) fn book(mut rest: &str, operators: bool, span: Span) -> Expr {
    let mut items = Items::default();
    // For each `(` that is still open, the items before it.
    let mut outer: Vec<Items> = Vec::new();
    let count_after =
        |rest: &str, len: usize| count_of(rest[len..].chars().next().filter(|_| operators)?);

    while let Some(first) = rest.chars().next() {
        let mut len = first.len_utf8();
        if let Some(name) = bracketed(rest, '<', '>', " ") {
            let count = count_after(rest, name.len());
            len = name.len() + usize::from(count.is_some());
            let rule = build::reference(name, span);
            items
                .0
                .push(build::repeat(rule, count.unwrap_or((1, Some(1))), span));
        } else if first == '(' && operators && outer.len() < MAX_NESTING {
            outer.push(std::mem::take(&mut items));
        } else if first == ')'
            && let Some(before) = outer.pop()
        {
            let inner = std::mem::replace(&mut items, before).0;
            if let Some(count) = count_after(rest, 1) {
                len = 2;
                items
                    .0
                    .push(build::repeat(build::sequence(inner, span), count, span));
            } else {
                items.push_character('(', span);
                items.0.extend(inner);
                items.push_character(')', span);
            }
        } else {
            items.push_character(first, span);
        }
        rest = &rest[len..];
    }

    while let Some(mut before) = outer.pop() {
        before.push_character('(', span);
        before.0.append(&mut items.0);
        items = before;
    }
    build::sequence(items.0, span)
}

/// The brackets that `text` begins with and what is between them, unless that has a bracket or one of
/// the `forbidden` characters.
fn bracketed<'a>(text: &'a str, open: char, close: char, forbidden: &str) -> Option<&'a str> {
    let inner = text.strip_prefix(open)?;
    let end = inner.find(|next| next == open || next == close || forbidden.contains(next))?;
    inner[end..].starts_with(close).then(|| &text[..end + 2])
}

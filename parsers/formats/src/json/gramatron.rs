//! Reads Gramatron's grammars, `{"A": ["'text' B", …]}`, and the automata that it makes of them.

use pleach_grammar::spec::{Expr, Spec};
use pleach_grammar::{Diagnostic, Span};

use super::value::{Data, Value};
use super::{expected, name, productions};
use crate::syntax::Result;
use crate::{build, rules};

type Entries<'a> = &'a [(Value, Value)];

/// The key under which Gramatron's converter stores the name of the start rule.
const START: &str = "Start";

/// The start rule of the grammars that come with Gramatron, which have no such key.
const USUAL_START: &str = "PROGRAM";

/// Whether an object has this shape. The Fuzzing Book's is alike, but its names are in angle brackets.
pub(super) fn has_shape(entries: Entries) -> bool {
    let mut keys = entries.iter().filter_map(|entry| entry.0.text());
    let mut texts = productions(entries).filter_map(Value::text);
    let is_quoted = |text: &str| text.contains(['\'', '"']);
    field(entries, "pda").is_some_and(|states| matches!(states.data, Data::Map(_)))
        || !keys.any(|key| key.starts_with('<') && key.ends_with('>'))
            && (field(entries, START).is_some() && texts.next().is_some() || texts.any(is_quoted))
}

fn field<'a>(entries: Entries<'a>, key: &str) -> Option<&'a Value> {
    let entry = entries.iter().find(|entry| entry.0.text() == Some(key));
    entry.map(|entry| &entry.1)
}

pub(super) fn read(entries: Entries, spec: &mut Spec) -> Result<()> {
    if let Some(Value {
        data: Data::Map(states),
        span,
    }) = field(entries, "pda")
    {
        return automaton(entries, states, *span, spec);
    }
    for (key, list) in entries {
        let name = name(key)?;
        let list = match list.data {
            Data::Text(_) if name.text == START => std::slice::from_ref(list),
            _ => (list.list()).ok_or_else(|| expected("a list of productions", list))?,
        };
        let alternatives = list.iter().map(production).collect::<Result<_>>()?;
        let body = build::choice(alternatives, name.span);
        spec.definitions.push(build::rule(name, body));
    }

    let (is_stated, is_asked) = (field(entries, START).is_some(), spec.start.is_some());
    rules::choose_start(spec, Some(if is_stated { START } else { USUAL_START }));
    spec.start_is_guess |= !is_stated && !is_asked;
    Ok(())
}

/// Names and quoted texts, with no escapes.
fn production(value: &Value) -> Result<Expr> {
    let text = value.text();
    let mut rest = text.ok_or_else(|| expected("a production, such as \"'text' NAME\"", value))?;
    let mut items = Vec::new();
    loop {
        rest = rest.trim_start();
        let Some(first) = rest.chars().next() else {
            return Ok(build::sequence(items, value.span));
        };
        if "'\"".contains(first) {
            let (text, after) = quoted(&rest[1..], first).ok_or_else(|| {
                let error =
                    Diagnostic::error(format!("a {first} in this production is never closed"));
                error
                    .at(value.span)
                    .hint("to write one kind of quote, put it in the other kind")
            })?;
            items.push(terminal(text, value.span));
            rest = after;
        } else {
            let end = rest.find(|next: char| next.is_whitespace() || "'\"".contains(next));
            let (name, after) = rest.split_at(end.unwrap_or(rest.len()));
            items.push(build::reference(name, value.span));
            rest = after;
        }
    }
}

/// The text up to a closing quote, and what follows. As in Gramatron's automata, `'''` is a quote.
fn quoted(rest: &str, quote: char) -> Option<(&str, &str)> {
    match rest.strip_prefix("''").filter(|_| quote == '\'') {
        Some(after) if !after.starts_with(|next: char| !next.is_whitespace()) => Some(("'", after)),
        _ => rest.split_once(quote),
    }
}

/// Gramatron takes a terminal that is just `\n` for a line end, and any other backslash for itself.
fn terminal(text: &str, span: Span) -> Expr {
    build::literal(if text == "\\n" { "\n" } else { text }, span)
}

/// Each state becomes a rule, and each of its transitions `[id, next state, text]` a production.
fn automaton(entries: Entries, states: Entries, span: Span, spec: &mut Spec) -> Result<()> {
    let state = |value: &Value| {
        let text = match &value.data {
            Data::Text(text) => format!("state-{text}"),
            Data::Number(number) => format!("state-{number}"),
            _ => return Err(expected("the number of a state", value)),
        };
        Ok(build::name(text, value.span))
    };
    let stated = |key: &str| {
        let missing = || Diagnostic::error(format!("this automaton has no `{key}`")).at(span);
        state(field(entries, key).ok_or_else(missing)?)
    };
    let (first, last) = (stated("init_state")?, stated("final_state")?);

    for (key, transitions) in states {
        let (name, list) = (state(key)?, transitions.list());
        let mut alternatives = Vec::new();
        for each in list.ok_or_else(|| expected("a list of transitions", transitions))? {
            let Some(
                [
                    _,
                    next,
                    Value {
                        data: Data::Text(text),
                        span,
                    },
                ],
            ) = each.list()
            else {
                return Err(expected(
                    "a transition, such as [\"0_1\", \"1\", \"text\"]",
                    each,
                ));
            };
            let next = state(next)?;
            let rest = (next.text != last.text).then(|| build::reference(next.text, next.span));
            let items = [terminal(text, *span)].into_iter().chain(rest);
            alternatives.push(build::sequence(items.collect(), *span));
        }
        if name.text != last.text {
            let body = build::choice(alternatives, name.span);
            spec.definitions.push(build::rule(name, body));
        }
    }
    spec.start.get_or_insert(first);
    Ok(())
}

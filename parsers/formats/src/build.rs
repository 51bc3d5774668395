//! Makes expressions and definitions, with no needless nesting.

use pleach_grammar::spec::{Alternative, Command, Definition, Expr, Form, Name, Role};
use pleach_grammar::{Set, Span};
use rustc_hash::FxHashMap;

use crate::syntax::Count;

pub(crate) fn literal(text: impl Into<String>, span: Span) -> Expr {
    let (text, any_case) = (text.into(), false);
    Form::Literal { text, any_case }.at(span)
}

/// Text whose ASCII letters, and no others, match in either case.
pub(crate) fn ascii_caseless(text: &str, span: Span) -> Expr {
    let characters: Vec<char> = text.chars().collect();
    let runs = characters.chunk_by(|a, b| a.is_ascii() == b.is_ascii());
    let runs = runs.map(|run| {
        let any_case = run.iter().any(char::is_ascii_alphabetic);
        let text = run.iter().collect();
        Form::Literal { text, any_case }.at(span)
    });
    sequence(runs.collect(), span)
}

/// One character of a set; as a literal if there is only one.
pub(crate) fn class(set: Set, span: Span) -> Expr {
    match set.first().and_then(char::from_u32) {
        Some(only) if set.first() == set.last() => literal(only, span),
        _ => Form::Class(set).at(span),
    }
}

/// The set that pairs of characters span: `ranges("azAZ")` is the ASCII letters.
pub(crate) fn ranges(ends: &str) -> Set {
    let ends: Vec<u32> = ends.chars().map(u32::from).collect();
    Set::new(ends.chunks_exact(2).map(|pair| (pair[0], pair[1])))
}

pub(crate) fn any_character() -> Set {
    Set::default().complement()
}

/// What is meant never to match.
pub(crate) fn never(span: Span) -> Expr {
    Form::Class(Set::default()).at(span)
}

pub(crate) fn reference(name: impl Into<String>, span: Span) -> Expr {
    Form::Name(name.into()).at(span)
}

/// Items one after the other. With none it is the empty text, at `empty`.
pub(crate) fn sequence(mut items: Vec<Expr>, empty: Span) -> Expr {
    match &items[..] {
        [] => literal("", empty),
        [_] => items.remove(0),
        [first, .., last] => {
            let span = first.span.to(last.span);
            Form::Sequence(items).at(span)
        }
    }
}

/// The items of a sequence, or else the expression as the only one.
pub(crate) fn items(expr: Expr) -> Vec<Expr> {
    match expr.form {
        Form::Sequence(items) => items,
        _ => vec![expr],
    }
}

/// One of several, in any order. With none it matches nothing, at `empty`.
pub(crate) fn choice(alternatives: Vec<Expr>, empty: Span) -> Expr {
    choice_of(alternatives.into_iter().map(Into::into).collect(), empty)
}

/// As [`choice`], for alternatives that may have a weight or a precedence.
pub(crate) fn choice_of(mut alternatives: Vec<Alternative>, empty: Span) -> Expr {
    let span = match &alternatives[..] {
        [] => empty,
        [only]
            if only.weight.is_none() && only.precedence.is_none() && only.resolution.is_none() =>
        {
            return alternatives.remove(0).body;
        }
        [first, ..] => (first.body.span).to(alternatives[alternatives.len() - 1].body.span),
    };
    let ordered = false;
    Form::Choice {
        ordered,
        alternatives,
    }
    .at(span)
}

/// The same choice, in which the first alternative that matches is taken.
pub(crate) fn in_order(mut expr: Expr) -> Expr {
    if let Form::Choice { ordered, .. } = &mut expr.form {
        *ordered = true;
    }
    expr
}

pub(crate) fn weighted(body: Expr, weight: f64) -> Alternative {
    Alternative {
        weight: Some(weight),
        ..body.into()
    }
}

/// The alternatives of a choice, or else the expression as the only one.
pub(crate) fn alternatives(expr: Expr) -> Vec<Alternative> {
    match expr.form {
        Form::Choice { alternatives, .. } => alternatives,
        _ => vec![expr.into()],
    }
}

pub(crate) fn repeat(item: Expr, (min, max): Count, span: Span) -> Expr {
    match (min, max) {
        (0, Some(0)) => literal("", span),
        (1, Some(1)) => item,
        _ => Form::Repeat {
            item: Box::new(item),
            min,
            max,
            lazy: false,
        }
        .at(span),
    }
}

pub(crate) fn lookahead(positive: bool, item: Expr, span: Span) -> Expr {
    let item = Box::new(item);
    Form::Lookahead { positive, item }.at(span)
}

pub(crate) fn name(text: impl Into<String>, span: Span) -> Name {
    let text = text.into();
    Name { text, span }
}

pub(crate) fn rule(name: Name, body: Expr) -> Definition {
    let role = Role::Rule;
    Definition { name, role, body }
}

/// A rule for each name, whose alternatives are the productions of that name.
pub(crate) fn rules_of(productions: Vec<(Name, Expr)>) -> Vec<Definition> {
    let mut indices = FxHashMap::default();
    let mut rules: Vec<(Name, Vec<Expr>)> = Vec::new();
    for (name, production) in productions {
        let index = *indices.entry(name.text.clone()).or_insert_with(|| {
            rules.push((name, Vec::new()));
            rules.len() - 1
        });
        rules[index].1.push(production);
    }
    let rules = rules.into_iter().map(|(name, alternatives)| {
        let body = choice(alternatives, name.span);
        rule(name, body)
    });
    rules.collect()
}

pub(crate) fn token(name: Name, body: Expr, is_skipped: bool) -> Definition {
    let role = token_role(is_skipped);
    Definition { name, role, body }
}

pub(crate) fn token_role(is_skipped: bool) -> Role {
    let commands = is_skipped.then_some(Command::Skip).into_iter().collect();
    Role::Token {
        mode: None,
        commands,
    }
}

/// What may stand between two items of a scannerless grammar: any number of what is `skipped`. At most
/// two are generated, and mostly none, so that gaps do not use up the length of an input.
pub(crate) fn gap(skipped: &Expr, ordered: bool) -> Expr {
    let span = skipped.span;
    let or_nothing = |some, weight, otherwise| {
        let nothing = weighted(literal("", span), otherwise);
        let choice = choice_of(vec![weighted(some, weight), nothing], span);
        if ordered { in_order(choice) } else { choice }
    };
    let before = |rest| sequence(vec![skipped.clone(), rest], span);
    let others = or_nothing(repeat(skipped.clone(), (1, None), span), 0.0, 1.0);
    let second = or_nothing(before(others), 1.0, 3.0);
    or_nothing(before(second), 1.0, 4.0)
}

/// How many operators are stacked in an expression, at the most.
pub(crate) fn height(expr: &Expr) -> usize {
    let is_operator = !matches!(expr.form, Form::Sequence(_) | Form::Choice { .. });
    let inner = expr.parts().map(height).max();
    inner.map_or(0, |inner| inner + usize::from(is_operator))
}

/// How many expressions an expression is made of.
pub(crate) fn size(expr: &Expr) -> usize {
    1 + expr.parts().map(size).sum::<usize>()
}

//! Works out `A - B` where that can be done once and for all.
//!
//! Between single characters it is a class. In a token it is the difference of two automata, as the
//! lexer cannot exclude. Elsewhere it stays a condition, which the parser checks.

use pleach_grammar::spec::{Expr, Form, Spec};
use pleach_grammar::{Diagnostic, Span};

use crate::build;
use crate::regular::{Automaton, Regex};
use crate::rules::Rules;
use crate::syntax::Result;

/// How many expressions an exclusion in a token may have, once the rules in it are written out.
const MAX_SIZE: usize = 100_000;
const MAX_DEPTH: usize = 250;

/// Simplifies the exclusions of each definition. `is_lexical` says which are part of a token.
pub(super) fn simplify(spec: &mut Spec, is_lexical: impl Fn(usize) -> bool) -> Result<()> {
    let rules = Rules::new(&spec.definitions);
    let mut changed = Vec::new();
    for (index, definition) in spec.definitions.iter().enumerate() {
        let mut excludes = false;
        (definition.body).walk(&mut |expr| excludes |= matches!(expr.form, Form::Except(..)));
        if !excludes {
            continue;
        }

        let mut body = definition.body.clone();
        let mut fault = None;
        body.walk_mut(&mut |expr| {
            if is_lexical(index) {
                exclude_beginning(expr, &mut spec.warnings);
            }
        });
        body.walk_mut(&mut |expr| {
            let Form::Except(item, excluded) = &expr.form else {
                return;
            };
            let span = expr.span;
            if let Some(set) = rules.one_character(expr) {
                *expr = build::class(set, span);
            } else if let Some(list) = not_empty(item, excluded, &rules) {
                *expr = list;
            } else if is_lexical(index) {
                match regex(expr, &rules, 0, &mut { MAX_SIZE }) {
                    Some(regex) => *expr = regex.to_expr(span),
                    None => fault = fault.or(Some(span)),
                }
            }
        });
        if let Some(span) = fault {
            let error =
                Diagnostic::error("this exclusion in a terminal is recursive, or too large");
            return Err(error
                .at(span)
                .hint("write out what remains, or move it to an ordinary rule"));
        }
        changed.push((index, body));
    }

    for (index, body) in changed {
        spec.definitions[index].body = body;
    }
    Ok(())
}

/// `{x} - ;` is how ISO 14977 writes one or more.
fn not_empty(item: &Expr, excluded: &Expr, rules: &Rules) -> Option<Expr> {
    let excluded = match &excluded.form {
        Form::Name(name) => rules.body(name)?,
        _ => excluded,
    };
    match (&item.form, &excluded.form) {
        (
            Form::Repeat {
                item: each,
                min: 0,
                max,
                ..
            },
            Form::Literal { text, .. },
        ) if text.is_empty() && !may_be_empty(each, rules, &mut { MAX_DEPTH }) => {
            Some(build::repeat(Expr::clone(each), (1, *max), item.span))
        }
        _ => None,
    }
}

/// It is true where `fuel` runs out before the answer is known.
fn may_be_empty(expr: &Expr, rules: &Rules, fuel: &mut usize) -> bool {
    *fuel = fuel.saturating_sub(1);
    match &expr.form {
        _ if *fuel == 0 => true,
        Form::Literal { text, .. } => text.is_empty(),
        Form::Class(_) => false,
        Form::Name(name) => (rules.body(name)).is_none_or(|body| may_be_empty(body, rules, fuel)),
        Form::Choice { .. } => expr.parts().any(|part| may_be_empty(part, rules, fuel)),
        Form::Sequence(items) => items.iter().all(|item| may_be_empty(item, rules, fuel)),
        Form::Repeat { item, min: 1.., .. } | Form::Except(item, _) => {
            may_be_empty(item, rules, fuel)
        }
        _ => true,
    }
}

/// `('#' - '#x') rest` excludes nothing as it stands, so its author means "not beginning with `#x`".
fn exclude_beginning(expr: &mut Expr, warnings: &mut Vec<Diagnostic>) {
    fn longer(head: &Expr) -> Option<(Expr, Span)> {
        let Form::Except(item, excluded) = &head.form else {
            let is_choice = matches!(head.form, Form::Choice { .. });
            return head.parts().filter(|_| is_choice).find_map(longer);
        };
        match (&item.form, &excluded.form) {
            (Form::Literal { text: short, .. }, Form::Literal { text: long, .. })
                if long.len() > short.len() && long.starts_with(short) =>
            {
                Some((Expr::clone(excluded), head.span))
            }
            _ => None,
        }
    }

    if let Form::Sequence(items) = &expr.form
        && let Some((beginning, span)) = longer(&items[0])
    {
        let message =
            "this excludes nothing, so it is read as what the terminal may not begin with";
        warnings.push(Diagnostic::warning(message).at(span));
        let anything = build::repeat(build::class(build::any_character(), span), (0, None), span);
        let excluded = build::sequence(vec![beginning, anything], span);
        expr.form = Form::Except(Box::new(expr.clone()), Box::new(excluded));
    }
}

/// An expression with its rules written out, unless it is recursive or too large.
fn regex(expr: &Expr, rules: &Rules, depth: usize, fuel: &mut usize) -> Option<Regex> {
    *fuel = fuel.checked_sub(1).filter(|_| depth < MAX_DEPTH)?;
    let parts = expr.parts().map(|part| regex(part, rules, depth + 1, fuel));
    let mut parts: Vec<Regex> = parts.collect::<Option<_>>()?;
    Some(match &expr.form {
        Form::Literal { text, any_case } => Regex::literal(text, *any_case),
        Form::Class(set) => Regex::Class(set.clone()),
        Form::Name(name) => regex(rules.body(name)?, rules, depth + 1, fuel)?,
        Form::Sequence(_) => Regex::sequence(parts),
        Form::Choice { .. } => Regex::choice(parts),
        Form::Repeat { min, max, .. } => parts.pop()?.repeat((*min, *max)),
        Form::Except(..) => {
            let (item, excluded) = (Automaton::new(&parts[0])?, Automaton::new(&parts[1])?);
            item.filter(&excluded, false)?.to_regex()?
        }
        _ => return None,
    })
}

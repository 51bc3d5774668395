//! Faults that show once a grammar is lowered: endless and unreachable rules, and tokens that the
//! lexer could not run.

use crate::analysis::{as_rule, cheapest, left_recursion, reachable};
use crate::{Diagnostic, Grammar, RuleId, Shape, Symbol};

/// The warnings, or the first error.
pub(super) fn find(grammar: &Grammar) -> Result<Vec<Diagnostic>, Diagnostic> {
    if let Some(cycle) = left_recursion(grammar, |rule| grammar[rule].lexical) {
        return Err(left_recursive("a token", grammar, &cycle));
    }
    let needs_context = |shape| {
        matches!(
            shape,
            Shape::Start | Shape::Push | Shape::PushText(_) | Shape::Stack(_)
        )
    };
    if let Some((_, rule)) = grammar.rules().find(|(_, rule)| needs_context(rule.shape))
        && (grammar.has_lexer() || !grammar.is_peg())
    {
        let error = Diagnostic::error("only a scannerless PEG can use `^` and the stack");
        return Err(error
            .at(rule.span)
            .hint("write `%peg ;`, and no `token` or `skip` rules"));
    }
    if let Some(cycle) = left_recursion(grammar, |_| grammar.is_peg()) {
        return Err(left_recursive("a PEG", grammar, &cycle));
    }

    let matches_something = |terminal| {
        let terminal: &crate::Terminal = &grammar[terminal];
        terminal
            .steps
            .iter()
            .all(|&step| !grammar[step].is_empty())
            .then_some(1)
    };
    let finishes: Vec<bool> = cheapest(grammar, matches_something, |_| true)
        .iter()
        .map(Option::is_some)
        .collect();
    if !finishes[grammar.start().index()] {
        let start = &grammar[grammar.start()];
        let error = Diagnostic::error(format!("the start rule `{}` can never finish", start.name));
        return Err(explain_endless(error, grammar, grammar.start(), &finishes));
    }

    // A rule that is stopped only by an empty class was meant never to match.
    let loops: Vec<bool> = cheapest(grammar, |_| Some(1), |_| true)
        .iter()
        .map(Option::is_none)
        .collect();
    let token_bodies = grammar
        .tokens()
        .filter_map(|(_, token)| as_rule(token.body));
    let roots = token_bodies.chain(grammar.generated_rule());
    let reached = reachable(grammar, roots.chain([grammar.start()]));
    let mut warnings = Vec::new();
    for (id, rule) in grammar.rules().filter(|&(id, _)| grammar.is_named(id)) {
        if !reached[id.index()] {
            let start = &grammar[grammar.start()].name;
            let warning = if rule.lexical {
                Diagnostic::warning(format!("`{}` is unreachable: no token uses it", rule.name))
            } else {
                Diagnostic::warning(format!(
                    "`{}` is unreachable from the start rule `{start}`",
                    rule.name
                ))
            };
            warnings.push(
                warning
                    .at(rule.span)
                    .hint("use it in another rule, or delete it"),
            );
        } else if loops[id.index()] && rule.productions().len() > 0 {
            let warning = Diagnostic::warning(format!("`{}` can never finish", rule.name));
            warnings.push(explain_endless(warning, grammar, id, &finishes));
        }
    }
    warnings.extend(unordered_choice(grammar));
    warnings.sort_by_key(|warning| warning.labels[0].0);
    Ok(warnings)
}

/// A warning at the first `|` of a grammar that only a `/` has made a PEG.
fn unordered_choice(grammar: &Grammar) -> Option<Diagnostic> {
    if !grammar.is_peg() || grammar.spec().peg {
        return None;
    }
    let (_, rule) = grammar.rules().find(|(_, rule)| {
        !rule.lexical
            && rule.shape == Shape::Choice { ordered: false }
            && rule.productions().len() > 1
    })?;
    let warning = Diagnostic::warning("a `/` makes this grammar a PEG, so `|` is ordered too");
    Some(
        warning
            .at(rule.span)
            .hint("write `/` throughout, or declare `%peg ;`"),
    )
}

/// Points at an endless rule, and at the rule that it waits for.
fn explain_endless(
    diagnostic: Diagnostic,
    grammar: &Grammar,
    rule: RuleId,
    finishes: &[bool],
) -> Diagnostic {
    let needed = grammar[rule]
        .productions()
        .flat_map(|production| grammar[production].symbols.iter());
    let culprit = needed.copied().find_map(|symbol| match symbol {
        Symbol::Rule(other) if !finishes[other.index()] => Some(other),
        _ => None,
    });

    let diagnostic = diagnostic.at(grammar[rule].span);
    match culprit {
        None => diagnostic
            .hint("every alternative holds something that matches nothing, such as an empty class"),
        Some(other) if other == rule => {
            diagnostic.hint("give it an alternative that does not use it again")
        }
        Some(other) => diagnostic
            .label(
                grammar[other].span,
                "it needs this, which never finishes either",
            )
            .hint("give one of them an alternative that leads back to neither"),
    }
}

fn left_recursive(what: &str, grammar: &Grammar, cycle: &[RuleId]) -> Diagnostic {
    const MAX_NAMED: usize = 8;
    let first = &grammar[grammar[cycle[0]].owner];
    let named = cycle
        .iter()
        .filter(|&&rule| grammar.is_named(rule))
        .take(MAX_NAMED);
    let path: Vec<&str> = named.map(|&rule| grammar[rule].name.as_str()).collect();
    Diagnostic::error(format!(
        "{what} cannot be left-recursive: {} → {}",
        path.join(" → "),
        path[0]
    ))
    .at(first.span)
    .hint("write the repetition with `*` or `+`")
}

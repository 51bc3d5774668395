//! From a [`Spec`] to a [`Grammar`]: resolve names, lay out the lexer, flatten rules, find faults.

mod constraints;
mod context;
mod faults;
mod names;
mod operators;
mod rules;
mod terminals;
mod tokens;

use crate::spec::{Form, Role, Spec};
use crate::{Diagnostic, Grammar, GrammarError};

pub(crate) use context::Context;
use names::Names;
use rules::Lowering;
pub(crate) use terminals::spell_characters;

pub(crate) fn lower(spec: Spec) -> Result<Grammar, GrammarError> {
    let sources = spec.sources.clone();
    let refuse = |diagnostics| GrammarError {
        sources: sources.clone(),
        diagnostics,
    };

    let names = Names::resolve(&spec).map_err(refuse)?;
    let mut lowering = Lowering::new(&spec, &names);
    let mut lexer = tokens::lay_out(&mut lowering);
    let start = lowering.named_rule(names.start, false);
    for (index, definition) in spec.definitions.iter().enumerate() {
        if names.is_ordinary(index) {
            lowering.named_rule(index, false);
        } else if matches!(definition.role, Role::Fragment) {
            lowering.named_rule(index, true);
        }
    }
    let generated = names.generated.map(|it| lowering.named_rule(it, true));
    let context = context::resolve(&mut lowering, &mut lexer);
    lowering.lower_pending(&lexer);

    let Lowering {
        rules,
        productions,
        terminals,
        errors,
        tags,
        ..
    } = lowering;
    if !errors.is_empty() {
        return Err(refuse(errors));
    }
    let (terminals, sets, partition) = terminals.finish();
    let mut grammar = Grammar {
        start,
        generated,
        peg: spec.peg || has_ordered_choice(&spec, &names),
        rules,
        productions,
        terminals,
        has_optional_tokens: lexer.tokens.iter().any(|token| token.optional),
        tokens: lexer.tokens,
        modes: lexer.modes,
        sets,
        partition,
        warnings: spec.warnings.clone(),
        tags,
        constraints: None,
        context,
        coincident: Default::default(),
        spec,
    };
    context::describe_tokens(&mut grammar).map_err(|error| refuse(vec![error]))?;

    // What a reader could not honour is often why the start rule cannot finish.
    let warnings: Vec<Diagnostic> = faults::find(&grammar)
        .map_err(|error| refuse([&[error], &grammar.warnings[..]].concat()))?;
    grammar.warnings.extend(warnings);
    grammar.constraints = constraints::lower(&grammar).map_err(|error| refuse(vec![error]))?;
    Ok(grammar)
}

fn has_ordered_choice(spec: &Spec, names: &Names) -> bool {
    let mut found = false;
    for definition in names.ordinary(spec) {
        definition
            .body
            .walk(&mut |expr| found |= matches!(expr.form, Form::Choice { ordered: true, .. }));
    }
    found
}

//! Finishes parser rules once the tokens are known: literals, `.` and `~x`, `EOF` and operators.

use std::collections::{BTreeSet, HashMap, HashSet};

use pleach_grammar::spec::{Alternative, Definition, Expr, Form, Name, Role, Spec, spell_literal};
use pleach_grammar::{Alphabet, Diagnostic, Set, Sources, Span};

use super::syntax::{Rule, is_token_name};
use super::tokens::{Vocabulary, spelling};
use super::{Result, start};

/// The most alternatives that all the different uses of `.` and `~x` may come to.
const MAX_WILDCARD_ALTERNATIVES: usize = 2_000_000;

/// Adds the parser rules to a spec. `makes_tokens` is whether a literal may be a new token.
pub(super) fn define(
    spec: &mut Spec,
    mut rules: Vec<Rule>,
    vocabulary: &mut Vocabulary,
    makes_tokens: bool,
) -> Result<()> {
    spec.start = start::guess(&rules);
    spec.start_is_guess = spec.start.is_some();
    for rule in &mut rules {
        rule.body.walk_mut(&mut shun_end_in_set);
    }
    start::drop_needless_ends(&mut rules);

    let mut tokens = Tokens {
        sources: &spec.sources,
        warnings: &mut spec.warnings,
        vocabulary,
        makes_tokens,
        literals: HashMap::new(),
        inline: Vec::new(),
        inline_spellings: HashSet::new(),
    };
    for rule in &mut rules {
        tokens.resolve(&mut rule.body)?;
    }

    let named = tokens
        .vocabulary
        .delivered()
        .map(|name| Form::Name(name.to_owned()));
    let mut wildcards = Wildcards {
        tokens: tokens.inline.iter().cloned().chain(named).collect(),
        known: HashMap::new(),
        rules: Vec::new(),
    };
    for Rule { name, mut body, .. } in rules {
        rewrite(&mut body, |expr| wildcards.replace(expr))?;
        if has_operators(&name.text, &body) {
            spec.operator_rules.push(name.clone());
        }
        let role = Role::Rule;
        spec.definitions.push(Definition { name, role, body });
    }
    spec.definitions.append(&mut wildcards.rules);
    Ok(())
}

/// Replaces each form for which `change` gives another, until the first error.
fn rewrite(body: &mut Expr, mut change: impl FnMut(&Expr) -> Result<Option<Form>>) -> Result<()> {
    let mut result = Ok(());
    body.walk_mut(&mut |expr| match result.is_ok().then(|| change(expr)) {
        Some(Ok(Some(form))) => expr.form = form,
        Some(Err(error)) => result = Err(error),
        _ => {}
    });
    result
}

/// In a choice of single tokens such as `(NEWLINE | EOF)`, the parsers that ANTLR generates take the
/// `EOF` and its interpreter does not. To suit both, it is parsed and never generated.
fn shun_end_in_set(expr: &mut Expr) {
    let Form::Choice { alternatives, .. } = &mut expr.form else {
        return;
    };
    let is_end = |each: &Alternative| matches!(each.body.form, Form::End);
    if alternatives
        .iter()
        .all(|each| is_end(each) || each.weight == Some(0.0) || label(&each.body.form).is_some())
    {
        for end in alternatives.iter_mut().filter(|each| is_end(each)) {
            end.weight = Some(0.0);
        }
    }
}

/// Whether a rule is left-recursive in a way that makes operators compete for an operand.
fn has_operators(rule: &str, body: &Expr) -> bool {
    let Form::Choice { alternatives, .. } = &body.form else {
        return false;
    };
    let is_own = |expr: &Expr| matches!(&expr.form, Form::Name(name) if name == rule);
    let any_has = |end: fn(&[Expr]) -> Option<&Expr>| {
        alternatives.iter().any(|alternative| {
            matches!(&alternative.body.form, Form::Sequence(items) if end(items).is_some_and(is_own))
        })
    };
    any_has(<[_]>::first) && any_has(<[_]>::last)
}

/// Finds the token that each name and literal means.
struct Tokens<'a> {
    sources: &'a Sources,
    warnings: &'a mut Vec<Diagnostic>,
    vocabulary: &'a mut Vocabulary,
    makes_tokens: bool,
    /// What each literal became, by how it is written.
    literals: HashMap<&'a str, Form>,
    /// The literals that stay in the rules, where they are tokens of their own.
    inline: Vec<Form>,
    inline_spellings: HashSet<String>,
}

impl Tokens<'_> {
    fn resolve(&mut self, body: &mut Expr) -> Result<()> {
        rewrite(body, |expr| match &expr.form {
            Form::Name(name) if is_token_name(name) => Ok(Some(self.named(name, expr.span))),
            Form::Literal { text, .. } if !text.is_empty() => self.literal(expr).map(Some),
            _ => Ok(None),
        })
    }

    fn named(&mut self, name: &str, span: Span) -> Form {
        let text = name.to_owned();
        Form::Name(self.vocabulary.used(&Name { text, span }))
    }

    fn literal(&mut self, literal: &Expr) -> Result<Form> {
        let written = &self.sources.text(literal.span.file)[literal.span.range()];
        if let Some(known) = self.literals.get(written) {
            return Ok(known.clone());
        }

        let aliases = self.vocabulary.aliases(written);
        if let [first, second, ..] = aliases {
            let message = format!(
                "{written} could be several tokens; `{}` is taken",
                first.text
            );
            let warning = Diagnostic::warning(message).at(literal.span);
            self.warnings.push(
                warning
                    .label(second.span, "this is another")
                    .hint("name the token"),
            );
        }
        let alias = aliases.first().map(|alias| alias.text.clone());
        let alike = self.vocabulary.spelt_like(literal).map(str::to_owned);

        let form = match (alias, alike) {
            (Some(token), _) => self.named(&token, literal.span),
            (None, alike) if self.makes_tokens => self.implicit(literal, alike.is_some()),
            (None, Some(token)) => self.named(&token, literal.span),
            (None, None) => {
                return Err(Diagnostic::error(format!(
                    "the lexer has no token that is just {written}"
                ))
                .at(literal.span)
                .hint(
                    "a parser grammar cannot make tokens; add a rule for it to the lexer grammar",
                ));
            }
        };
        self.literals.insert(written, form.clone());
        Ok(form)
    }

    /// A literal stays in its rule, unless we would then take it for another token with the same text,
    /// or be left with no lexer.
    fn implicit(&mut self, literal: &Expr, has_twin: bool) -> Form {
        let ignores_case = matches!(literal.form, Form::Literal { any_case: true, .. });
        let is_new = !ignores_case
            || spelling(literal).is_some_and(|text| self.inline_spellings.insert(text));
        if has_twin || !is_new || self.vocabulary.is_empty() {
            return Form::Name(self.vocabulary.add_implicit(literal.clone()));
        }
        self.inline.push(literal.form.clone());
        literal.form.clone()
    }
}

/// Makes a rule for each set of tokens that `.` or `~x` stands for.
struct Wildcards {
    tokens: Vec<Form>,
    /// The name of the rule for each set of excluded tokens.
    known: HashMap<BTreeSet<String>, String>,
    rules: Vec<Definition>,
}

impl Wildcards {
    fn replace(&mut self, expr: &Expr) -> Result<Option<Form>> {
        let Form::Except(_, excluded) = &expr.form else {
            return Ok(None);
        };
        let mut labels = BTreeSet::new();
        gather_labels(excluded, &mut labels)?;
        if let Some(known) = self.known.get(&labels) {
            return Ok(Some(Form::Name(known.clone())));
        }
        if self.rules.len() * self.tokens.len() > MAX_WILDCARD_ALTERNATIVES {
            let limit = MAX_WILDCARD_ALTERNATIVES;
            let message = format!("written out, the uses of `~` pass the limit of {limit} tokens");
            return Err(Diagnostic::error(message).at(expr.span));
        }

        let allowed = |token: &&Form| label(token).is_some_and(|label| !labels.contains(&label));
        let alternatives: Vec<Alternative> = (self.tokens.iter().filter(allowed))
            .map(|token| token.clone().at(expr.span).into())
            .collect();
        let body = match alternatives.is_empty() {
            true => Form::Class(Set::default()),
            false => Form::Choice {
                ordered: false,
                alternatives,
            },
        };
        let text = match labels.is_empty() {
            true => "any-token".to_owned(),
            false => format!("other-token-{}", self.rules.len() + 1),
        };
        self.known.insert(labels, text.clone());
        self.rules.push(Definition {
            name: Name {
                text: text.clone(),
                span: expr.span,
            },
            role: Role::Rule,
            body: body.at(expr.span),
        });
        Ok(Some(Form::Name(text)))
    }
}

/// What tells one token from another.
fn label(token: &Form) -> Option<String> {
    match token {
        Form::Name(name) if is_token_name(name) => Some(name.clone()),
        Form::Literal { text, .. } if !text.is_empty() => {
            Some(spell_literal(text, false, Alphabet::Text))
        }
        _ => None,
    }
}

fn gather_labels(excluded: &Expr, labels: &mut BTreeSet<String>) -> Result<()> {
    match &excluded.form {
        Form::End => {}
        Form::Choice { alternatives, .. } => {
            for alternative in alternatives {
                gather_labels(&alternative.body, labels)?;
            }
        }
        token => {
            let error =
                || Diagnostic::error("in a parser rule, `~` takes only tokens").at(excluded.span);
            labels.insert(label(token).ok_or_else(error)?);
        }
    }
    Ok(())
}

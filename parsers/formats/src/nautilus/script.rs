//! Gathers the calls of `ctx.rule`, `ctx.regex` and `ctx.script`, with loops over constants written out.
//!
//! Any other statement is passed over, with a warning if it could have changed the grammar.

use pleach_grammar::spec::{MAX_NESTING, Name};
use pleach_grammar::{Diagnostic, Span};
use rustc_hash::FxHashSet;

use super::constant::{Constants, Value};
use super::formatting::FIRST_PARAMETER;
use super::lines::{Kind, Line, Text, Token, cut, items};
use crate::build;
use crate::syntax::Result;

/// What a call costs of the budget, so that a loop cannot make millions of productions.
const CALL_COST: usize = 100;

/// One call, and so one production of `rule`.
pub(super) struct Call {
    pub(super) rule: Name,
    pub(super) body: Body,
    pub(super) span: Span,
}

pub(super) enum Body {
    /// A text with the names of rules in braces.
    Format(Text),
    Regex(String),
    /// The rules that a function is given. If the function only joins them with text, `result` is that
    /// text, in which characters from [`FIRST_PARAMETER`] on stand for the rules.
    Script {
        rules: Vec<String>,
        result: Option<Text>,
    },
}

#[derive(Default)]
pub(super) struct Script {
    constants: Constants,
    pub(super) calls: Vec<Call>,
    pub(super) warnings: Vec<Diagnostic>,
    /// The statements that were warned of, which a loop may pass many times.
    passed_over: FxHashSet<Span>,
}

impl Script {
    pub(super) fn block(&mut self, mut lines: &[Line], depth: usize) -> Result<()> {
        while let Some((line, rest)) = lines.split_first() {
            let inner = rest.iter().take_while(|it| it.indent > line.indent).count();
            let body;
            (body, lines) = rest.split_at(inner);

            let keywords = [
                "if", "elif", "else", "while", "def", "class", "with", "try", "except",
            ];
            let first = &line.tokens[0];
            let is_followed = match first.word() {
                "for" if depth < MAX_NESTING => self.repeat(&line.tokens[1..], body, depth)?,
                word if keywords.contains(&word) || word == "for" || !body.is_empty() => false,
                _ => {
                    self.statements(&line.tokens);
                    true
                }
            };
            if !is_followed {
                let inner = body.iter().map(|line| &line.tokens[..]);
                self.pass_over(first.span, [&line.tokens[..]].into_iter().chain(inner));
            }
            if self.constants.spend(inner + 1).is_none() {
                let error =
                    Diagnostic::error("written out, this script passes the limit on its size");
                return Err(error
                    .at(first.span)
                    .hint("use ctx.regex in place of a long loop"));
            }
        }
        Ok(())
    }

    /// Writes out a loop, given what follows `for`. It says whether it could.
    fn repeat(&mut self, head: &[Token], body: &[Line], depth: usize) -> Result<bool> {
        let Some((target, (source, inline))) =
            cut(head, "in").and_then(|(target, rest)| Some((target, cut(rest, ":")?)))
        else {
            return Ok(false);
        };
        let Some(members) = self.constants.members_of(source) else {
            return Ok(false);
        };
        for member in members {
            if self.constants.bind(target, member).is_none() {
                return Ok(false);
            }
            self.statements(inline);
            self.block(body, depth + 1)?;
        }
        Ok(true)
    }

    /// Simple statements, between semicolons.
    fn statements(&mut self, tokens: &[Token]) {
        for statement in tokens.split(|token| token.word() == ";") {
            if let Some(first) = statement.first()
                && self.statement(statement).is_none()
            {
                self.pass_over(first.span, [statement].into_iter());
            }
        }
    }

    fn statement(&mut self, tokens: &[Token]) -> Option<()> {
        self.constants.spend(tokens.len())?;
        if let Some((target, value)) = cut(tokens, "=") {
            let value = self.constants.value(value)?;
            return self.constants.bind(target, value);
        }
        let (name, addition) = match tokens {
            [name, operator, value @ ..] if operator.word() == "+=" => {
                (name, self.constants.value(value)?)
            }
            [object, dot, method, call] if dot.word() == "." => {
                match (object.word(), method.word()) {
                    ("ctx", method) => return self.call(method, call.group('(')?),
                    (_, "append") => (
                        object,
                        Value::List(vec![self.constants.value(call.group('(')?)?]),
                    ),
                    (_, "extend") => (object, self.constants.value(call.group('(')?)?),
                    _ => return None,
                }
            }
            _ => return None,
        };
        let old = self.constants.variables.remove(name.word())?;
        let sum = self.constants.operation(old, "+", addition)?;
        self.constants.bind(std::slice::from_ref(name), sum)
    }

    fn call(&mut self, method: &str, arguments: &[Token]) -> Option<()> {
        self.constants.spend(CALL_COST + arguments.len())?;
        let parameters: &[&str] = match method {
            "rule" => &["nt", "format"],
            "regex" => &["nt", "regex"],
            "script" => &["nt", "nts", "script"],
            _ => return None,
        };
        let given = items(arguments);
        (given.len() == parameters.len()).then_some(())?;
        let argument = |index: usize| {
            let named = given.iter().find_map(|tokens| match tokens {
                [name, equals, value @ ..]
                    if name.word() == parameters[index] && equals.word() == "=" =>
                {
                    Some(value)
                }
                _ => None,
            });
            let tokens = named.unwrap_or(given[index]);
            Some((tokens, tokens.first()?.span.to(tokens.last()?.span)))
        };

        let ((name, name_span), (second, span)) = (argument(0)?, argument(1)?);
        let rule = build::name(
            self.constants.value(name)?.into_text()?.characters,
            name_span,
        );
        let second = self.constants.value(second)?;
        let body = match method {
            "rule" => Body::Format(second.into_text()?),
            "regex" => Body::Regex(second.into_text()?.characters),
            _ => {
                let names = self.constants.members(second)?.into_iter();
                let names = names.map(|name| Some(name.into_text()?.characters));
                let rules: Vec<String> = names.collect::<Option<_>>()?;
                let result = self.joined(argument(2)?.0, rules.len());
                Body::Script { rules, result }
            }
        };
        self.calls.push(Call { rule, body, span });
        Some(())
    }

    /// What a lambda of `count` parameters gives, if it only puts them in a text.
    fn joined(&mut self, function: &[Token], count: usize) -> Option<Text> {
        let ([], function) = cut(function, "lambda")? else {
            return None;
        };
        let (parameters, result) = cut(function, ":")?;
        let parameters = items(parameters);
        (parameters.len() == count).then_some(())?;
        self.constants.in_inner_scope(|inner| {
            for (parameter, mark) in parameters.into_iter().zip(FIRST_PARAMETER..) {
                inner.bind(parameter, Value::text(char::from_u32(mark)?, true))?;
            }
            inner.value(result)?.into_text()
        })
    }

    /// Forgets the variables that some lines may change, and warns if they bear on the grammar.
    fn pass_over<'a>(&mut self, first: Span, lines: impl Iterator<Item = &'a [Token<'a>]>) {
        let mut pending: Vec<&[Token]> = lines.collect();
        let mut matters = false;
        while let Some(tokens) = pending.pop() {
            if self.constants.spend(tokens.len()).is_none() {
                return;
            }
            let assigned = tokens
                .iter()
                .rposition(|it| it.word().ends_with('=') || it.word() == "in");
            for (index, token) in tokens.iter().enumerate() {
                if let Kind::Group(_, inner) = &token.kind {
                    pending.push(inner);
                }
                matters |= ["ctx", "break", "continue", "exec"].contains(&token.word());
                let has_method = tokens.get(index + 1).is_some_and(|next| next.word() == ".");
                let is_list = matches!(
                    self.constants.variables.get(token.word()),
                    Some(Value::List(_) | Value::Map(_))
                );
                let is_target = assigned.is_some_and(|end| index < end && !is_test(tokens));
                if is_target || has_method && is_list {
                    self.constants.variables.remove(token.word());
                }
            }
        }
        if matters && self.passed_over.insert(first) {
            let message =
                "code is never run, so this statement is passed over and the language may differ";
            let hint =
                "rules are read from calls with constants, and from `for` loops over constants";
            self.warnings
                .push(Diagnostic::warning(message).at(first).hint(hint));
        }
    }
}

/// Whether a line compares values, where another with `=` or `in` would assign them.
fn is_test(tokens: &[Token]) -> bool {
    let is_head = matches!(tokens.last(), Some(last) if last.word() == ":");
    is_head && ["if", "elif", "while"].contains(&tokens[0].word())
}

//! Reads Lark, with the language that its default parser gives a grammar.
//!
//! That parser has no lexer of its own: at each place it runs the regular expression of each terminal
//! that could come next. Where our lexer would do the same, the grammar gets one. Otherwise it is
//! scannerless, and each terminal ends with a look-ahead that makes it stop where Python's `re` would.

mod collisions;
mod expansion;
mod installed;
mod modules;
mod pattern;
mod syntax;

use std::cmp::Reverse;

use pleach_grammar::spec::{Alternative, Definition, Expr, Form, Spec};
use pleach_grammar::{Diagnostic, FileId, Span};
use rustc_hash::FxHashMap;

use crate::Notation;
use crate::build;
use crate::files::Files;
use crate::regular::{Automaton, FirstMatch, Regex};
use crate::rules::{self, Rules};
use crate::syntax::Result;
use collisions::Collisions;
use expansion::Terminal;

pub(crate) const NOTATION: Notation = Notation {
    name: "lark",
    extensions: &["lark"],
    recognise,
    read,
};

const START: &str = "start";

/// In a scannerless grammar: one ignored terminal, any run of them, and a run that keeps two apart.
const IGNORED: &str = "<ignored>";
const GAP: &str = "<gap>";
const SPACE: &str = "<space>";

/// What a terminal matches.
struct Matcher {
    /// Its expression without look-around, which matches at least what it does.
    plain: Regex,
    /// `None` for one that is only declared, or too large to work out.
    exact: Option<FirstMatch>,
}

fn recognise(text: &str) -> bool {
    text.lines().any(|line| {
        let directive = ["%import ", "%ignore "]
            .iter()
            .any(|word| line.starts_with(word));
        let head = line.trim_start_matches('?').strip_prefix(START);
        let is_start = head.is_some_and(|rest| rest.trim_start().starts_with(':'));
        (directive || is_start) && !line.contains(';') && !line.contains("::=")
    })
}

pub(crate) fn read(spec: &mut Spec, file: FileId, files: &mut Files) -> Result<()> {
    let modules = modules::Modules::read(spec, file, files)?;
    let start = spec.start.as_ref().map_or(START, |start| &start.text);
    let terminals;
    (spec.definitions, terminals) = expansion::expand(&modules, start)?;
    rules::choose_start(spec, Some(START));

    let matchers = terminals
        .iter()
        .map(|each| Matcher::new(each, &mut spec.warnings));
    let matchers = matchers.collect::<Result<Vec<_>>>()?;
    let exact = || matchers.iter().map(|matcher| matcher.exact.as_ref());
    let texts: Option<Vec<_>> = exact().map(|exact| Some(&exact?.texts)).collect();
    let collisions = texts.map(|texts| collisions::find(&spec.definitions, &terminals, &texts));

    // What is only declared comes from a lexer's own code, so Lark too has a lexer then.
    let needs_lexer = terminals.iter().any(|terminal| terminal.pattern.is_none());
    let is_longest = exact().flatten().all(|exact| !exact.looks_past_end);
    if needs_lexer || is_longest && collisions.as_ref().is_none_or(|found| found.are_harmless) {
        with_lexer(spec, &terminals, &matchers, collisions.as_ref());
        crate::indentation::recognise(spec);
    } else {
        without_lexer(spec, &terminals, &matchers, collisions.as_ref());
    }
    Ok(())
}

fn inexact(what: &str, span: Span) -> Diagnostic {
    Diagnostic::warning(format!("{what}, so the language may differ from Lark's")).at(span)
}

impl Matcher {
    fn new(terminal: &Terminal, warnings: &mut Vec<Diagnostic>) -> Result<Self> {
        let span = terminal.name.span;
        let Some(pattern) = &terminal.pattern else {
            let (plain, exact) = (Regex::Choice(Vec::new()), None);
            return Ok(Self { plain, exact });
        };
        let regex = pattern.parse(span, warnings)?;
        let exact = FirstMatch::new(&regex);
        match &exact {
            None => warnings.push(inexact(
                "this terminal is too large to work out, and is read as a plain longest match",
                span,
            )),
            Some(exact) if exact.looks_before_start => {
                warnings.push(inexact(
                    "what this terminal asks of the text before it is taken to hold",
                    span,
                ));
            }
            Some(_) => {}
        }
        let plain = regex.plain();
        Ok(Self { plain, exact })
    }

    /// An expression for some of its texts: the one that was written, if that matches just those.
    fn spell(&self, texts: &Automaton, span: Span) -> Option<Expr> {
        if Automaton::new(&self.plain).is_some_and(|plain| plain == *texts) {
            return Some(self.plain.to_expr(span));
        }
        Some(texts.to_regex()?.to_expr(span))
    }

    /// Its texts, each with a look-ahead for what must not follow. Those that are `taken` by a terminal
    /// of higher priority are never generated, unless there are no others.
    fn guarded(&self, taken: Option<&Automaton>, span: Span) -> Option<Expr> {
        let exact = self.exact.as_ref()?;
        let is_split = |taken: &&Automaton| {
            let has =
                |is_in| (exact.texts.filter(taken, is_in)).is_some_and(|part| !part.is_empty());
            has(true) && has(false)
        };
        let taken = taken.filter(is_split);

        let mut alternatives = Vec::new();
        for (texts, forbidden) in &exact.endings {
            let parts = match taken {
                Some(taken) => vec![
                    (texts.filter(taken, false)?, None),
                    (texts.filter(taken, true)?, Some(0.0)),
                ],
                None => vec![(texts.clone(), None)],
            };
            for (texts, weight) in parts.into_iter().filter(|part| !part.0.is_empty()) {
                let mut items = vec![self.spell(&texts, span)?];
                if !forbidden.is_empty() {
                    items.push(build::lookahead(
                        false,
                        forbidden.to_regex()?.to_expr(span),
                        span,
                    ));
                }
                let body = build::sequence(items, span).into();
                alternatives.push(Alternative { weight, ..body });
            }
        }
        Some(match alternatives.is_empty() {
            true => build::never(span),
            false => build::choice_of(alternatives, span),
        })
    }

    /// What stands in for an expression that could not be written.
    fn fallback(&self, span: Span, warnings: &mut Vec<Diagnostic>) -> Expr {
        if self.exact.is_some() {
            warnings.push(inexact(
                "this terminal is too large to write out exactly",
                span,
            ));
        }
        self.plain.to_expr(span)
    }
}

impl Terminal {
    fn literal(&self, span: Span) -> Option<Expr> {
        let (text, any_case) = self.pattern.as_ref()?.literal.clone()?;
        Some(Form::Literal { text, any_case }.at(span))
    }

    /// How a rule writes it.
    fn mention(&self, span: Span) -> Expr {
        let inline = self.literal(span).filter(|_| !self.is_named);
        inline.unwrap_or_else(|| build::reference(&self.name.text, span))
    }
}

/// Replaces each terminal in the rules by what `replacement` gives for its index and place.
fn replace_terminals(
    rules: &mut [Definition],
    terminals: &[Terminal],
    replacement: impl Fn(usize, Span) -> Expr,
) {
    let names = terminals.iter().map(|terminal| terminal.name.text.as_str());
    let indices: FxHashMap<&str, usize> = names.zip(0..).collect();
    for rule in rules {
        rule.body.walk_mut(&mut |expr| match &mut expr.form {
            Form::Name(name) => {
                if let Some(&index) = indices.get(name.as_str()) {
                    *expr = replacement(index, expr.span);
                }
            }
            Form::Sequence(items) => *items = items.drain(..).flat_map(build::items).collect(),
            _ => {}
        });
    }
}

fn with_lexer(
    spec: &mut Spec,
    terminals: &[Terminal],
    matchers: &[Matcher],
    collisions: Option<&Collisions>,
) {
    let keywords = |index: usize| collisions.map_or(&[][..], |found| &found.keywords[index]);
    let widened = |index: usize| format!("{}-or-keyword", terminals[index].name.text);
    replace_terminals(
        &mut spec.definitions,
        terminals,
        |index, span| match keywords(index) {
            [] => terminals[index].mention(span),
            _ => build::reference(widened(index), span),
        },
    );

    // Lark reserves no word: where a name may stand, so may a keyword. It is parsed, and never generated.
    for index in (0..terminals.len()).filter(|&index| !keywords(index).is_empty()) {
        let span = terminals[index].name.span;
        let others = keywords(index)
            .iter()
            .map(|&other| build::weighted(terminals[other].mention(span), 0.0));
        let all = [terminals[index].mention(span).into()]
            .into_iter()
            .chain(others);
        let body = build::choice_of(all.collect(), span);
        (spec.definitions).push(build::rule(build::name(widened(index), span), body));
    }

    let mut tokens: Vec<_> = terminals.iter().zip(matchers).collect();
    tokens.sort_by_key(|(each, _)| {
        (
            each.literal(each.name.span).is_none(),
            Reverse(each.priority),
            each.name.span,
        )
    });
    for (terminal, matcher) in tokens {
        let span = terminal.name.span;
        let body = match (terminal.literal(span), &matcher.exact) {
            (Some(_), _) if !terminal.is_named && !terminal.is_ignored => continue,
            (Some(literal), _) => literal,
            _ if terminal.pattern.is_none() => build::choice(Vec::new(), span),
            (None, exact) => {
                if exact.as_ref().is_some_and(|exact| exact.looks_past_end) {
                    spec.warnings.push(inexact(
                        "what this terminal asks of the text after it is taken to hold",
                        span,
                    ));
                }
                let body = exact
                    .as_ref()
                    .and_then(|exact| matcher.spell(&exact.texts, span));
                body.unwrap_or_else(|| matcher.fallback(span, &mut spec.warnings))
            }
        };
        let is_skipped = terminal.is_ignored && !terminal.is_in_rules;
        (spec.definitions).push(build::token(terminal.name.clone(), body, is_skipped));
    }
}

fn without_lexer(
    spec: &mut Spec,
    terminals: &[Terminal],
    matchers: &[Matcher],
    collisions: Option<&Collisions>,
) {
    let ignored = terminals.iter().filter(|terminal| terminal.is_ignored);
    let ignored: Vec<Expr> = ignored.map(|each| each.mention(each.name.span)).collect();
    let has_space = terminals.iter().zip(matchers).any(|(terminal, matcher)| {
        terminal.is_ignored
            && (matcher.exact.as_ref())
                .is_some_and(|exact| exact.texts.step(0, ' '.into()).is_some())
    });
    let runs_on = |index: usize| has_space && collisions.is_none_or(|found| found.runs_on[index]);

    replace_terminals(&mut spec.definitions, terminals, |index, span| {
        let gap = build::reference(if runs_on(index) { SPACE } else { GAP }, span);
        let gap = (!ignored.is_empty()).then_some(gap);
        build::sequence(
            [terminals[index].mention(span)]
                .into_iter()
                .chain(gap)
                .collect(),
            span,
        )
    });
    if let Some(span) = ignored.first().map(|first| first.span) {
        allow_gap_before_start(spec);
        let needs_space =
            (0..terminals.len()).any(|index| terminals[index].is_in_rules && runs_on(index));
        define_gaps(spec, build::choice(ignored, span), needs_space);
    }

    let mut taken = FxHashMap::default();
    for (terminal, matcher) in terminals.iter().zip(matchers) {
        let span = terminal.name.span;
        let body = match terminal.literal(span) {
            Some(_) if !terminal.is_named => continue,
            Some(literal) => literal,
            None => {
                let taken = taken.entry(terminal.priority).or_insert_with(|| {
                    let higher = terminals
                        .iter()
                        .zip(matchers)
                        .filter(|other| other.0.priority > terminal.priority);
                    Automaton::new(
                        &Regex::choice(higher.map(|other| other.1.plain.clone())).then_anything(),
                    )
                });
                let body =
                    (matcher.guarded(taken.as_ref(), span)).or_else(|| matcher.guarded(None, span));
                body.unwrap_or_else(|| matcher.fallback(span, &mut spec.warnings))
            }
        };
        spec.definitions
            .push(build::rule(terminal.name.clone(), body));
    }
}

/// Nothing ignored is generated at the end of the input. Where that could also be the last terminal's
/// own, as in `\n# note`, Lark's Earley parser fails with an internal error.
fn define_gaps(spec: &mut Spec, ignored: Expr, needs_space: bool) {
    let span = ignored.span;
    let end = |weight| build::weighted(Form::End.at(span), weight);
    let no_end =
        |weight| build::weighted(build::lookahead(false, Form::End.at(span), span), weight);
    let mut define =
        |name, body| (spec.definitions).push(build::rule(build::name(name, span), body));

    define(GAP, build::gap(&build::reference(IGNORED, span), false));
    if needs_space {
        let some = [IGNORED, GAP].map(|name| build::reference(name, span));
        let some = build::weighted(build::sequence(some.into(), span), 4.0);
        define(
            SPACE,
            build::choice_of(vec![some, end(1.0), no_end(0.0)], span),
        );
    }
    let before_more = build::choice_of(vec![no_end(1.0), end(0.0)], span);
    define(IGNORED, build::sequence(vec![ignored, before_more], span));
}

/// Each terminal takes the gap after it, which leaves the one at the very start.
fn allow_gap_before_start(spec: &mut Spec) {
    let rules = Rules::new(&spec.definitions);
    let Some(index) = spec
        .start
        .as_ref()
        .and_then(|start| rules.index(&start.text))
    else {
        return;
    };
    let start = spec.definitions[index].name.clone();
    let name = build::name(format!("{}-input", start.text), start.span);
    let items = vec![
        build::reference(GAP, start.span),
        build::reference(start.text, start.span),
    ];
    spec.definitions.insert(
        0,
        build::rule(name.clone(), build::sequence(items, start.span)),
    );
    spec.start
        .iter_mut()
        .for_each(|start| start.text.clone_from(&name.text));
}

//! Reads the `src/grammar.json` of a tree-sitter grammar, with the language that tree-sitter's parser
//! accepts without an error.
//!
//! The lexer is contextual, and static precedence rules derivations out. `conflicts` is not read: the GLR
//! parser follows every conflict that precedence leaves, and tree-sitter refuses a grammar that does not
//! list them all.

mod externals;
mod pattern;
mod rules;
mod syntax;

use pleach_grammar::spec::{Command, Definition, Expr, Form, Name, ReservedWords, Spec};
use pleach_grammar::{Diagnostic, FileId};
use rustc_hash::FxHashSet;

use crate::files::Files;
use crate::rules::Rules;
use crate::syntax::Result;
use crate::{Notation, build, indentation};
use rules::Translator;
use syntax::Kind;

pub(crate) const NOTATION: Notation = Notation {
    name: "tree-sitter",
    extensions: &["json"],
    recognise,
    read,
};

/// Whether a text is a JSON object with rules of tree-sitter's types.
fn recognise(text: &str) -> bool {
    let value_of = |key: &'static str| {
        let after = text
            .match_indices(key)
            .map(move |(at, _)| text[at + key.len()..].trim_start());
        after.filter_map(|rest| Some(rest.strip_prefix(':')?.trim_start()))
    };
    text.trim_start().starts_with('{')
        && value_of("\"rules\"").any(|value| value.starts_with('{'))
        && value_of("\"name\"")
            .chain(value_of("\"type\""))
            .any(|value| value.starts_with('"'))
}

fn read(spec: &mut Spec, file: FileId, _: &mut Files) -> Result<()> {
    let read = syntax::read(&spec.sources.text(file).clone(), file)?;
    let mut translator = Translator::new(&read);
    spec.definitions = translator.rules()?;
    for (name, words) in &read.reserved {
        let words = words.iter().map(|word| {
            let expr = translator.expression(word, None)?;
            match expr.form {
                Form::Literal { .. } | Form::Name(_) => Ok(expr),
                _ => Err(Diagnostic::error("a reserved word must be one token").at(word.span)),
            }
        });
        let (name, words) = (name.clone(), words.collect::<Result<_>>()?);
        spec.lexing.reserved.push(ReservedWords { name, words });
    }
    let mut tokens = std::mem::take(&mut translator.tokens);

    // Keywords win their ties with the word, and the word wins its ties with other patterns.
    let is_word = |token: &Definition| {
        read.word
            .as_ref()
            .is_some_and(|word| word.text == token.name.text)
    };
    tokens.sort_by_key(|token| (!is_keyword(&token.body), !is_word(token)));
    spec.lexing.word = tokens
        .iter()
        .find(|token| is_word(token))
        .map(|token| token.name.clone());
    spec.definitions.append(&mut tokens);

    let defined: FxHashSet<&String> = read.rules.iter().map(|(name, _)| &name.text).collect();
    let mut seen = FxHashSet::default();
    let externals = read.externals.iter().filter_map(|node| match &node.kind {
        Kind::Symbol(name) if !defined.contains(name) && seen.insert(name) => {
            Some(build::name(name, node.span))
        }
        _ => None,
    });
    let externals: Vec<Name> = externals.collect();
    let unspelt = externals
        .iter()
        .map(|name| build::token(name.clone(), build::never(name.span), false));
    spec.definitions.extend(unspelt);

    let first = read.rules[0].0.clone();
    let used = reached(spec, &first, |_| false);
    for node in &read.extras {
        let extra = translator.extra(node, |name| used.contains(name))?;
        spec.definitions
            .retain(|each| each.name.text != extra.name.text);
        spec.definitions.push(extra);
    }

    spec.lexing.is_contextual = true;
    spec.orders = read.orders;
    spec.inlined = read.inlined;
    let start = spec.start.get_or_insert(first).clone();
    indentation::recognise(spec);
    if !externals.is_empty() {
        externals::supply(spec, &read.names)?;
    }
    drop_unreachable(spec, &start, &externals);
    spec.warnings
        .extend(externals::warning(spec, file, &externals));
    Ok(())
}

/// Whether a token has only a few texts, which begin with a letter.
fn is_keyword(body: &Expr) -> bool {
    let mut is_keyword = true;
    body.walk(&mut |expr| {
        is_keyword &= match &expr.form {
            Form::Literal { text, .. } => text
                .chars()
                .all(|each| each.is_alphanumeric() || each == '_'),
            Form::Class(class) => class.len() <= 64,
            Form::Repeat { max, .. } => max.is_some(),
            _ => true,
        };
    });
    is_keyword
}

/// The names that the start rule leads to, or a definition that is a `root`.
fn reached(spec: &Spec, start: &Name, is_root: impl Fn(&Definition) -> bool) -> FxHashSet<String> {
    let rules = Rules::new(&spec.definitions);
    let roots = (0..spec.definitions.len()).filter(|&index| {
        let definition = &spec.definitions[index];
        definition.name.text == start.text || is_root(definition)
    });
    let reached = rules.reached_from(roots).into_iter().zip(&spec.definitions);
    reached
        .filter(|pair| pair.0)
        .map(|(_, each)| each.name.text.clone())
        .collect()
}

/// Removes what no input can use, as tree-sitter does. External tokens stay, for overlays to spell.
fn drop_unreachable(spec: &mut Spec, start: &Name, externals: &[Name]) {
    if !spec
        .definitions
        .iter()
        .any(|each| each.name.text == start.text)
    {
        return;
    }
    let mut named: FxHashSet<&String> = externals
        .iter()
        .chain(&spec.lexing.word)
        .map(|name| &name.text)
        .collect();
    named.extend(
        spec.lexing
            .reserved
            .iter()
            .flat_map(|set| &set.words)
            .filter_map(|word| match &word.form {
                Form::Name(name) => Some(name),
                _ => None,
            }),
    );
    let kept = reached(spec, start, |each| {
        let is_typed = (each.commands().iter()).any(|it| matches!(it, Command::Type(_)));
        each.is_skipped()
            || is_typed
            || named.contains(&each.name.text)
            || indentation::gives(spec, &each.name)
    });
    spec.definitions
        .retain(|each| kept.contains(&each.name.text));
    spec.inlined.retain(|rule| kept.contains(&rule.text));
}

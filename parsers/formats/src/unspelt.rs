//! Tokens that are declared and have no spelling, as in yacc. Such a grammar can be analysed, but no
//! text can be read or made until an overlay spells them.

use std::fmt::Write;
use std::path::Path;

use pleach_grammar::spec::{Command, Definition, Form, Name, Role, Spec};
use pleach_grammar::{Diagnostic, FileId, Grammar, GrammarError};
use rustc_hash::FxHashSet;

use crate::indentation;
use crate::listing::warn_of;
use crate::rules::Rules;

/// A first guess at a token whose name has one of these words in it.
const GUESSES: [(&str, &str); 5] = [
    (
        "id ident identifier name var variable",
        "[A-Za-z_] [A-Za-z0-9_]*",
    ),
    ("float double real", "[0-9]+ \".\" [0-9]+"),
    ("num number int integer", "[0-9]+"),
    ("str string", "'\"' [^\"\\n]* '\"'"),
    ("nl newline eol", "\"\\n\""),
];

/// Whether a definition is a token that is only declared, or is written as `%never`.
pub(crate) fn is_unspelt(definition: &Definition) -> bool {
    let is_empty = match &definition.body.form {
        Form::Choice { alternatives, .. } => alternatives.is_empty(),
        Form::Class(class) => class.is_empty(),
        _ => false,
    };
    is_empty && matches!(definition.role, Role::Token { .. })
}

/// Refuses a grammar that needs tokens with no spelling. The error holds an overlay to fill in.
pub fn require_spellings(grammar: &Grammar) -> Result<(), GrammarError> {
    let spec = grammar.spec();
    let tokens = needed(spec);
    let Some(first) = tokens.first() else {
        return Ok(());
    };
    let message = match tokens.len() {
        1 => format!("the token `{}` has no spelling", first.text),
        count => format!("{count} tokens have no spelling"),
    };
    let error = Diagnostic::error(format!("{message}, so no text can be read or made"));
    let error = error.at(first.span).hint(overlay(spec, &tokens));
    Err(GrammarError::new(&spec.sources, error))
}

pub(crate) fn warning(spec: &Spec) -> Option<Diagnostic> {
    let tokens = needed(spec);
    Some(warn_of("these tokens have no spelling", &tokens)?.hint(overlay(spec, &tokens)))
}

/// The tokens with no spelling that the start rule leads to, and that no other token stands in for.
fn needed(spec: &Spec) -> Vec<Name> {
    let (mut unspelt, mut supplied) = (Vec::new(), FxHashSet::default());
    for (index, definition) in spec.definitions.iter().enumerate() {
        let Role::Token { commands, .. } = &definition.role else {
            continue;
        };
        if matches!(&definition.body.form, Form::Choice { alternatives, .. } if alternatives.is_empty())
        {
            unspelt.push((index, &definition.name));
        }
        supplied.extend(commands.iter().filter_map(|command| match command {
            Command::Type(token) => Some(&token.text),
            _ => None,
        }));
    }
    if unspelt.is_empty() {
        return Vec::new();
    }

    let rules = Rules::new(&spec.definitions);
    let first = || (spec.definitions.iter()).position(|each| matches!(each.role, Role::Rule));
    let start = spec
        .start
        .as_ref()
        .and_then(|start| rules.index(&start.text));
    let reached = rules.reached(start.or_else(first).unwrap_or(0));
    unspelt.retain(|(index, name)| {
        reached[*index] && !supplied.contains(&name.text) && !indentation::gives(spec, name)
    });
    unspelt.into_iter().map(|(_, name)| name.clone()).collect()
}

fn overlay(spec: &Spec, tokens: &[Name]) -> String {
    let path = Path::new(spec.sources.name(FileId::default()));
    let file = path.file_name().unwrap_or_default().to_string_lossy();
    let mut text = format!(
        "save this overlay beside {file} as a .pleach file, correct its guesses, and use it in place of the\n\
         grammar; `%never` leaves a token out\n\n%import \"{file}\" ;\n"
    );

    let mut unused: Vec<_> = GUESSES.into();
    let mut has_line_ends = false;
    for Name { text: name, .. } in tokens {
        let lower = name.to_lowercase();
        let names = |(words, _): &(&str, &str)| {
            words
                .split(' ')
                .any(|word| lower.split('_').any(|part| part == word))
        };
        // Each guess is made once, since a second token with the same spelling would never match.
        let guess = unused
            .iter()
            .position(names)
            .map(|index| unused.remove(index).1);
        has_line_ends |= guess == Some(GUESSES[4].1);
        let keyword = format!("\"{lower}\"");
        _ = writeln!(text, "token {name} = {} ;", guess.unwrap_or(&keyword));
    }

    if !spec.definitions.iter().any(Definition::is_skipped) {
        for definition in &spec.definitions {
            definition.body.walk(&mut |expr| {
                has_line_ends |= matches!(&expr.form, Form::Literal { text, .. } if text == "\n");
            });
        }
        let line_ends = if has_line_ends { "" } else { "\\r\\n" };
        _ = writeln!(text, "skip white-space = [ \\t{line_ends}]+ ;");
    }
    text
}

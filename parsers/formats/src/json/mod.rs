//! Reads the grammars of other fuzzers, which are told apart by their shape:
//!
//! - fzero and Grammar-Mutator: `{"<a>": [["text", "<b>"], …]}`
//! - the Fuzzing Book, as JSON or Python: `{"<a>": ["text<b>", …]}`
//! - Nautilus: `[["A", "text{B}"], …]`
//! - Gramatron: `{"A": ["'text' B", …]}`

mod gramatron;
pub(crate) mod template;
pub(crate) mod value;

use pleach_grammar::spec::{Alternative, Expr, Form, Name, Spec};
use pleach_grammar::{Alphabet, Diagnostic, FileId, Span};
use rustc_hash::FxHashSet;

use crate::Notation;
use crate::files::Files;
use crate::scanner::Scanner;
use crate::syntax::{Result, is_word};
use crate::{build, rules};
pub(crate) use value::string_constant;
use value::{Data, Value};

pub(crate) const NOTATION: Notation = Notation {
    name: "json",
    extensions: &["json", "py"],
    recognise: |text| recognise(text) && !(crate::tree_sitter::NOTATION.recognise)(text),
    read: |spec, file, files| read(spec, file, files, None, None),
};

pub(crate) const GRAMATRON: Notation = Notation {
    name: "gramatron",
    extensions: &[],
    recognise: |text| {
        let has = |marks: &[&str]| marks.iter().any(|mark| text.contains(mark));
        text.trim_start().starts_with('{') && has(&["\"Start\"", "\"pda\"", "\"'"])
    },
    read: |spec, file, files| match read_parts(spec, file, files)? {
        (
            Value {
                data: Data::Map(entries),
                ..
            },
            _,
        ) => gramatron::read(&entries, spec),
        (other, _) => Err(expected("an object of rules", &other)),
    },
};

fn recognise(text: &str) -> bool {
    let mut marks = text.chars().filter(|next| !next.is_whitespace());
    let opening: String = marks.by_ref().take(3).collect();
    ["{\"<", "{'<", "[[\""].contains(&opening.as_str())
        || ["\"<start>\":", "'<start>':"]
            .iter()
            .any(|key| text.contains(key))
}

/// The shape does not tell the `alphabet`, nor whether the book's `<a>?` and `(…)+` have `operators` or
/// text. What is `None` is guessed, with a warning if it matters.
pub(crate) fn read(
    spec: &mut Spec,
    file: FileId,
    files: &mut Files,
    alphabet: Option<Alphabet>,
    operators: Option<bool>,
) -> Result<()> {
    let (root, variable) = read_parts(spec, file, files)?;
    let is_stated = alphabet.is_some() || operators.is_some();
    match &root.data {
        Data::List(pairs) => nautilus(pairs, spec)?,
        Data::Map(entries) if !is_stated && gramatron::has_shape(entries) => {
            return gramatron::read(entries, spec);
        }
        Data::Map(entries) => {
            let is_ebnf = variable.is_some_and(|name| name.to_uppercase().contains("EBNF"));
            dictionary(entries, operators.or(is_ebnf.then_some(true)), spec)?;
            let is_book = productions(entries).any(|each| as_string(each).is_some());
            choose_alphabet(alphabet.or(is_book.then_some(Alphabet::Text)), spec)?;
        }
        _ => return Err(expected("an object or a list of rules", &root)),
    }

    let first = spec
        .definitions
        .first()
        .map(|first| first.name.text.clone());
    let has_start = spec
        .definitions
        .iter()
        .any(|each| each.name.text == "<start>");
    let is_first = matches!(root.data, Data::List(_));
    let stated = if has_start {
        Some("<start>")
    } else {
        first.as_deref().filter(|_| is_first)
    };
    rules::choose_start(spec, stated);
    Ok(())
}

/// The rules of all the grammar's files as one value, and the variable that the first assigns them to.
/// Of two objects with one key, the earlier counts.
fn read_parts(spec: &mut Spec, file: FileId, files: &mut Files) -> Result<(Value, Option<String>)> {
    let (mut root, variable) = read_file(spec, file)?;
    for part in &files.take_parts(file)[1..] {
        let (more, _) = read_file(spec, part.file)?;
        match (&mut root.data, more.data) {
            (Data::List(pairs), Data::List(more)) => pairs.extend(more),
            (Data::Map(entries), Data::Map(mut more)) => {
                let known: FxHashSet<_> = entries.iter().map(|entry| entry.0.text()).collect();
                more.retain(|entry| !known.contains(&entry.0.text()));
                entries.extend(more);
            }
            _ => {
                let error = Diagnostic::error("this grammar does not have the shape of the first");
                return Err(error.at(more.span).label(root.span, "the first"));
            }
        }
    }
    Ok((root, variable))
}

fn read_file(spec: &mut Spec, file: FileId) -> Result<(Value, Option<String>)> {
    let text = spec.sources.text(file).clone();
    let mut scanner = Scanner::new(&text, file);
    let variable = find_assignment(&mut scanner);
    let root = value::read(&mut scanner, 0)?;
    value::skip_space(&mut scanner);
    if scanner.peek().is_some() {
        if variable.is_none() {
            return Err(scanner.expected("the end of the file"));
        }
        let warning = Diagnostic::warning("only the first grammar is read, and no code is run");
        spec.warnings
            .push(warning.label(scanner.here(), "passed over from here"));
    }
    Ok((root, variable.map(str::to_owned)))
}

/// In Python, moves to the first dictionary that is assigned to a variable, and gives its name.
fn find_assignment<'a>(scanner: &mut Scanner<'a>) -> Option<&'a str> {
    let mut ahead = scanner.clone();
    value::skip_space(&mut ahead);
    if matches!(ahead.peek()?, '{' | '[') {
        return None;
    }
    while ahead.peek().is_some() {
        let name = ahead.eat_while(is_word);
        ahead.eat_while(|next| next != '=' && next != '\n');
        if ahead.eat("=") {
            value::skip_space(&mut ahead);
            let mut inside = ahead.clone();
            let is_dictionary = inside.eat("{");
            value::skip_space(&mut inside);
            if is_dictionary && (inside.eat("\"<") || inside.eat("'<")) {
                *scanner = ahead;
                return Some(name);
            }
        }
        ahead.eat("\n");
    }
    None
}

fn expected(what: &str, found: &Value) -> Diagnostic {
    let error = Diagnostic::error(format!("expected {what}")).at(found.span);
    match found.data {
        Data::Code => error.hint("code is never run; write the value out, or save the grammar with json.dump"),
        _ => error.hint("pleach reads the grammars of fzero, Grammar-Mutator, Gramatron, Nautilus, the Fuzzing Book and tree-sitter"),
    }
}

fn name(key: &Value) -> Result<Name> {
    let text = key
        .text()
        .ok_or_else(|| expected("the name of a rule", key))?;
    Ok(build::name(text, key.span))
}

fn nautilus(pairs: &[Value], spec: &mut Spec) -> Result<()> {
    let mut productions = Vec::new();
    for pair in pairs {
        let Some(
            [
                key,
                Value {
                    data: Data::Text(text),
                    span,
                },
            ],
        ) = pair.list()
        else {
            return Err(expected(
                "a rule, such as [\"NAME\", \"text {OTHER}\"]",
                pair,
            ));
        };
        productions.push((name(key)?, template::nautilus(text, *span)?));
    }
    spec.definitions = build::rules_of(productions);
    Ok(())
}

fn productions(entries: &[(Value, Value)]) -> impl Iterator<Item = &Value> {
    entries
        .iter()
        .flat_map(|entry| entry.1.list().unwrap_or_default())
}

fn dictionary(entries: &[(Value, Value)], operators: Option<bool>, spec: &mut Spec) -> Result<()> {
    let names: FxHashSet<&str> = entries.iter().filter_map(|entry| entry.0.text()).collect();
    let operators = operators.unwrap_or_else(|| guess_operators(productions(entries), spec));

    for (key, list) in entries {
        let name = name(key)?;
        let list = list
            .list()
            .ok_or_else(|| expected("a list of productions", list))?;
        let mut alternatives = Vec::new();
        for production in list {
            alternatives.push(match (as_string(production), production.list()) {
                (Some((text, options)), _) => Alternative {
                    weight: probability(options, spec)?,
                    ..template::book(text, operators, production.span).into()
                },
                (None, Some(symbols)) => {
                    let symbols = symbols.iter().map(|each| symbol(each, &names));
                    build::sequence(symbols.collect::<Result<_>>()?, production.span).into()
                }
                _ => return Err(expected("a string or a list of strings", production)),
            });
        }
        share_probability(&mut alternatives, name.span)?;
        let body = build::choice_of(alternatives, name.span);
        spec.definitions.push(build::rule(name, body));
    }
    Ok(())
}

/// A production of the book, and the options that go with it.
fn as_string(production: &Value) -> Option<(&str, &[(Value, Value)])> {
    match production.list() {
        Some(
            [
                text,
                Value {
                    data: Data::Map(options),
                    ..
                },
            ],
        ) => Some((text.text()?, options)),
        _ => Some((production.text()?, &[])),
    }
}

/// Any string that is not a key is text.
fn symbol(symbol: &Value, names: &FxHashSet<&str>) -> Result<Expr> {
    match symbol.text() {
        Some(name) if names.contains(name) => Ok(build::reference(name, symbol.span)),
        Some(text) => Ok(build::literal(text, symbol.span)),
        None => Err(expected("a string", symbol)),
    }
}

fn probability(options: &[(Value, Value)], spec: &mut Spec) -> Result<Option<f64>> {
    let mut probability = None;
    for (key, value) in options {
        match (key.text(), &value.data) {
            (Some("prob"), &Data::Number(number)) if (0.0..=1.0).contains(&number) => {
                probability = Some(number)
            }
            (Some("prob"), Data::Code)
                if ["None", "null"]
                    .contains(&spec.sources.text(value.span.file)[value.span.range()].trim()) => {}
            (Some("prob"), _) => return Err(expected("a probability from 0 to 1", value)),
            _ => {
                let warning =
                    Diagnostic::warning("only the option `prob` is used, and no code is run");
                spec.warnings.push(warning.at(key.span));
            }
        }
    }
    Ok(probability)
}

/// As in the book, productions with no probability share what the others leave.
fn share_probability(alternatives: &mut [Alternative], rule: Span) -> Result<()> {
    const ROUNDING: f64 = 1e-5;
    let stated: f64 = alternatives.iter().flat_map(|each| each.weight).sum();
    if stated > 1.0 + ROUNDING {
        return Err(Diagnostic::error("this rule's probabilities add up to more than 1").at(rule));
    }
    let others = alternatives
        .iter()
        .filter(|each| each.weight.is_none())
        .count();
    if others < alternatives.len() {
        for alternative in alternatives {
            (alternative.weight).get_or_insert((1.0 - stated).max(0.0) / others as f64);
        }
    }
    Ok(())
}

/// An operator at the end of a production is seldom text, unless the grammar is one of regular
/// expressions. Then the same thing stands before several operators.
fn guess_operators<'a>(productions: impl Iterator<Item = &'a Value>, spec: &mut Spec) -> bool {
    let ended = productions.filter_map(|production| {
        let (text, _) = as_string(production)?;
        let operand = text.strip_suffix(['?', '*', '+'])?;
        let is_question = text.ends_with('?') && operand.contains(' ') && operand.ends_with('>');
        (operand.ends_with(['>', ')']) && !is_question).then_some((operand, text, production.span))
    });
    let ended: Vec<_> = ended.collect();
    let Some(&(.., span)) = ended.first() else {
        return false;
    };

    let operators = !ended
        .windows(2)
        .any(|pair| pair[0].0 == pair[1].0 && pair[0].1 != pair[1].1);
    let (taken, other) = match operators {
        true => ("operators", "if they are text, use --from fuzzingbook"),
        false => ("text", "if they are operators, use --from fuzzingbook-ebnf"),
    };
    let message = format!("`?`, `*` and `+` after a rule or group are read as {taken}");
    spec.warnings
        .push(Diagnostic::warning(message).at(span).hint(other));
    operators
}

/// Grammar-Mutator writes bytes as `\u0080` to `\u00ff`, where fzero means characters.
fn choose_alphabet(stated: Option<Alphabet>, spec: &mut Spec) -> Result<()> {
    let (mut high, mut wide) = (None, None);
    for definition in &spec.definitions {
        definition.body.walk(&mut |expr| match &expr.form {
            Form::Literal { text, .. } if text.chars().any(|each| each > '\u{ff}') => {
                wide = wide.or(Some(expr.span))
            }
            Form::Literal { text, .. } if !text.is_ascii() => high = high.or(Some(expr.span)),
            _ => {}
        });
    }
    let is_escaped = |span: &Span| spec.sources.text(span.file)[span.range()].is_ascii();
    match (stated, high.filter(is_escaped), wide) {
        (Some(Alphabet::Bytes), _, Some(span)) => {
            let error = Diagnostic::error(
                "Grammar-Mutator's characters are bytes, from \\u0000 to \\u00ff",
            );
            return Err(error.at(span).hint("for text, use --from fzero"));
        }
        (Some(Alphabet::Bytes), ..) => spec.alphabet = Alphabet::Bytes,
        (None, Some(span), None) => {
            spec.alphabet = Alphabet::Bytes;
            let warning = Diagnostic::warning(
                "`\\u0080` to `\\u00ff` are read as bytes, as Grammar-Mutator does",
            );
            let hint = "--from grammar-mutator says so; --from fzero reads them as characters";
            spec.warnings.push(warning.at(span).hint(hint));
        }
        _ => {}
    }
    Ok(())
}

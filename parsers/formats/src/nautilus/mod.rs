//! Reads the Python scripts in which Nautilus's grammars are written, without running them.
//!
//! Nautilus makes bytes, and writes a `str` as UTF-8. A grammar all of whose terminals are UTF-8 is read
//! as one of text.

mod constant;
mod formatting;
mod lines;
mod script;

use pleach_grammar::spec::{Expr, Name, Spec};
use pleach_grammar::{Alphabet, Diagnostic, FileId, Set, Span};
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Class, Hir, HirKind};
use regex_syntax::utf8::Utf8Sequences;
use rustc_hash::FxHashSet;

use crate::files::Files;
use crate::json::{self, template};
use crate::scanner::Scanner;
use crate::syntax::Result;
use crate::{Notation, build, rules};
use formatting::FIRST_PARAMETER;
use lines::Text;
use script::{Body, Call, Script};

pub(crate) const NOTATION: Notation = Notation {
    name: "nautilus",
    extensions: &["py"],
    recognise,
    read,
};

/// The rule from which Nautilus starts.
const START: &str = "START";

/// How deeply a regular expression may nest.
const MAX_REGEX_NESTING: u32 = 100;

/// Whether some line has a call of `ctx` that is in no comment and no string.
fn recognise(text: &str) -> bool {
    let has_call = |line: &str| {
        let (before, after) = line.split_once("ctx.")?;
        let mut open = None;
        for character in before.chars() {
            match (open, character) {
                (None, '#') => return None,
                (None, '"' | '\'') => open = Some(character),
                (Some(quote), _) if quote == character => open = None,
                _ => {}
            }
        }
        let is_call = ["rule", "regex", "script"]
            .iter()
            .any(|it| after.starts_with(it));
        Some(is_call && open.is_none())
    };
    text.lines().any(|line| has_call(line) == Some(true))
}

/// Reads the scripts of a grammar as one, or else Nautilus's JSON.
fn read(spec: &mut Spec, file: FileId, files: &mut Files) -> Result<()> {
    let is_script = |file| recognise(spec.sources.text(file));
    if !is_script(file) {
        return (json::NOTATION.read)(spec, file, files);
    }
    let mut script = Script::default();
    for part in files.take_parts_if(file, is_script) {
        let text = spec.sources.text(part.file);
        script.block(&lines::read(Scanner::new(text, part.file))?, 0)?;
    }
    if script.calls.is_empty() {
        let place = script.warnings.first().map(|it| it.labels[0].0);
        return Err(
            Diagnostic::error("no rule of this script can be read without running it")
                .at(place.unwrap_or(Span::new(file, 0..0)))
                .hint("write each rule out, as in ctx.rule(\"START\", \"text {OTHER}\")"),
        );
    }
    spec.warnings.append(&mut script.warnings);

    for call in &script.calls {
        if !is_utf8(call)? {
            spec.alphabet = Alphabet::Bytes;
        }
    }
    let mut warned = FxHashSet::default();
    let mut productions: Vec<(Name, Expr)> = Vec::new();
    for call in &script.calls {
        productions.push((call.rule.clone(), production(call, spec.alphabet)?));
        if let Body::Script { result, .. } = &call.body
            && warned.insert((call.span, &call.rule.text))
        {
            spec.warnings.push(script_warning(call, result.is_some()));
        }
    }
    spec.definitions = build::rules_of(productions);
    rules::choose_start(spec, Some(START));
    Ok(())
}

fn script_warning(Call { rule, span, .. }: &Call, is_joined: bool) -> Diagnostic {
    let reading = match is_joined {
        true => "the text that it joins, and a part that it repeats may differ each time",
        false => "its parts one after the other",
    };
    let message = format!(
        "the script of `{}` is never run: it is read as {reading}",
        rule.text
    );
    let hint = format!("to say what it makes, {}", rules::overlay_hint(&rule.text));
    Diagnostic::warning(message)
        .at(rule.span.to(*span))
        .hint(hint)
}

fn bytes(text: &Text) -> Vec<u8> {
    match text.is_bytes {
        true => text.characters.chars().map(|byte| byte as u8).collect(),
        false => text.characters.as_bytes().to_owned(),
    }
}

/// Bytes as the characters of an alphabet.
fn spelt(bytes: &[u8], alphabet: Alphabet) -> String {
    match alphabet {
        Alphabet::Bytes => bytes.iter().copied().map(char::from).collect(),
        Alphabet::Text => String::from_utf8_lossy(bytes).into_owned(),
    }
}

/// The texts before, between and after the parameters in a script's result.
fn between_parameters(result: &Text) -> impl Iterator<Item = Vec<u8>> {
    let pieces = result
        .characters
        .split(|it| u32::from(it) >= FIRST_PARAMETER);
    pieces.map(|piece| {
        bytes(&Text {
            characters: piece.to_owned(),
            is_bytes: result.is_bytes,
        })
    })
}

fn is_utf8(call: &Call) -> Result<bool> {
    let is_valid = |bytes: Vec<u8>| str::from_utf8(&bytes).is_ok();
    Ok(match &call.body {
        Body::Format(text) => is_valid(bytes(text)),
        Body::Regex(source) => regex(source, call.span)?.properties().is_utf8(),
        Body::Script { result, .. } => result.iter().flat_map(between_parameters).all(is_valid),
    })
}

fn production(&Call { ref body, span, .. }: &Call, alphabet: Alphabet) -> Result<Expr> {
    let items = match body {
        Body::Format(text) => return template::nautilus(&spelt(&bytes(text), alphabet), span),
        Body::Regex(source) => return Ok(expression(&regex(source, span)?, alphabet, span)),
        Body::Script {
            rules,
            result: None,
        } => rules
            .iter()
            .map(|rule| build::reference(rule, span))
            .collect(),
        Body::Script {
            rules,
            result: Some(result),
        } => {
            let marks = result.characters.chars().map(u32::from);
            let mut indices = marks.filter_map(|mark| mark.checked_sub(FIRST_PARAMETER));
            let mut items = Vec::new();
            for text in between_parameters(result) {
                items.extend(
                    (!text.is_empty()).then(|| build::literal(spelt(&text, alphabet), span)),
                );
                let rule = indices.next().and_then(|index| rules.get(index as usize));
                items.extend(rule.map(|rule| build::reference(rule, span)));
            }
            items
        }
    };
    Ok(build::sequence(items, span))
}

/// Nautilus reads its expressions with `regex-syntax` too.
fn regex(source: &str, span: Span) -> Result<Hir> {
    let mut parser = ParserBuilder::new()
        .utf8(false)
        .nest_limit(MAX_REGEX_NESTING)
        .build();
    parser.parse(source).map_err(|error| {
        let shown = error.to_string();
        let cause = shown.rsplit("error: ").next().unwrap_or_default();
        Diagnostic::error(format!("this regular expression cannot be read: {cause}")).at(span)
    })
}

/// All that a regular expression matches. Its anchors are taken to hold.
fn expression(hir: &Hir, alphabet: Alphabet, span: Span) -> Expr {
    let each = |parts: &[Hir]| {
        parts
            .iter()
            .map(|it| expression(it, alphabet, span))
            .collect()
    };
    let byte_range = |low: u8, high: u8| (low.into(), high.into());
    match hir.kind() {
        HirKind::Empty | HirKind::Look(_) => build::literal("", span),
        HirKind::Literal(literal) => build::literal(spelt(&literal.0, alphabet), span),
        HirKind::Class(Class::Bytes(class)) => build::class(
            Set::new(class.iter().map(|it| byte_range(it.start(), it.end()))),
            span,
        ),
        HirKind::Class(Class::Unicode(class)) if alphabet == Alphabet::Text || class.is_ascii() => {
            build::class(Set::from_unicode(class), span)
        }
        HirKind::Class(Class::Unicode(class)) => {
            let encodings = class
                .iter()
                .flat_map(|it| Utf8Sequences::new(it.start(), it.end()));
            let encodings = encodings.map(|encoding| {
                let sets = encoding
                    .as_slice()
                    .iter()
                    .map(|it| Set::new([byte_range(it.start, it.end)]));
                build::sequence(sets.map(|set| build::class(set, span)).collect(), span)
            });
            build::choice(encodings.collect(), span)
        }
        HirKind::Repetition(it) => {
            build::repeat(expression(&it.sub, alphabet, span), (it.min, it.max), span)
        }
        HirKind::Capture(group) => expression(&group.sub, alphabet, span),
        HirKind::Concat(items) => build::sequence(each(items), span),
        HirKind::Alternation(alternatives) => build::choice(each(alternatives), span),
    }
}

//! Reads ANTLR 4 grammars, with the meaning that ANTLR's own interpreter gives them: actions are
//! passed over, and predicates hold. This file gathers a grammar's files into one list of rules.

mod characters;
mod element;
mod rules;
mod start;
mod syntax;
mod tokens;
mod unicode;

use std::collections::HashSet;
use std::path::PathBuf;

use pleach_grammar::spec::{Name, Spec};
use pleach_grammar::{Diagnostic, FileId, Span};

use crate::Notation;
use crate::files::Files;
use syntax::{File, Kind, Reader, Rule};

pub(crate) const NOTATION: Notation = Notation {
    name: "antlr",
    extensions: &["g4", "g"],
    recognise,
    read,
};

type Result<T> = std::result::Result<T, Diagnostic>;

/// What all the files of a grammar hold.
#[derive(Default)]
struct Gathered {
    rules: Vec<Rule>,
    /// The names in `tokens { … }`.
    declared: Vec<Name>,
    /// The places of actions and predicates.
    code: Vec<Span>,
    imported: HashSet<PathBuf>,
}

/// Whether a text begins as an ANTLR grammar does.
fn recognise(text: &str) -> bool {
    Reader::new(text, FileId::default(), None).header().is_ok()
}

pub(crate) fn read(spec: &mut Spec, file: FileId, files: &mut Files) -> Result<()> {
    let mut all = Gathered::default();
    let root = all.add(spec, file, files, None)?;
    if root.kind == Kind::Lexer && files.is_root() {
        return Err(only_a_lexer(&root.name, files));
    }

    let mut makes_tokens = root.kind == Kind::Combined;
    if let Some(vocabulary) = vocabulary(&root, &all, files) {
        let mut lexer = Gathered::default();
        let path = format!("{}.g4", vocabulary.text);
        let read = |spec: &mut Spec, file, files: &mut Files| lexer.add(spec, file, files, None);
        makes_tokens |= files.import(spec, path, vocabulary.span, read)?.kind == Kind::Combined;
        lexer.rules.retain(Rule::is_lexical);
        all.merge(lexer.rules);
        all.declared.append(&mut lexer.declared);
        all.code.append(&mut lexer.code);
    } else if root.kind == Kind::Parser {
        return Err(Diagnostic::error("this parser grammar names no lexer")
            .at(root.name.span)
            .hint("add: options { tokenVocab = NAME_OF_THE_LEXER; }"));
    }

    spec.warnings.extend(code_warning(&all.code));
    let (lexical, ordinary) = all.rules.into_iter().partition(Rule::is_lexical);
    let mut vocabulary = tokens::Vocabulary::new(lexical, all.declared, &mut spec.warnings)?;
    rules::define(spec, ordinary, &mut vocabulary, makes_tokens)?;
    vocabulary.define(spec);
    Ok(())
}

impl Gathered {
    /// Adds a file, and then what it imports. An imported file takes its letter case from the importer.
    fn add(
        &mut self,
        spec: &mut Spec,
        file: FileId,
        files: &mut Files,
        any_case: Option<bool>,
    ) -> Result<File> {
        let text = spec.sources.text(file).clone();
        let mut read = Reader::new(&text, file, any_case).file()?;
        self.merge(std::mem::take(&mut read.rules));
        self.declared.append(&mut read.declared);
        self.code.append(&mut read.code);

        for import in &read.imports {
            let path = format!("{}.g4", import.text);
            let place = files.resolve(&path);
            if !self.imported.contains(&place) {
                files.import(spec, &path, import.span, |spec, file, files| {
                    self.add(spec, file, files, Some(read.any_case))
                })?;
                self.imported.insert(place);
            }
        }
        Ok(read)
    }

    /// Adds the rules that no earlier file has defined.
    fn merge(&mut self, mut rules: Vec<Rule>) {
        let known: HashSet<&str> = self.rules.iter().map(|rule| &*rule.name.text).collect();
        rules.retain(|rule| !known.contains(&*rule.name.text));
        self.rules.append(&mut rules);
    }
}

/// The grammar that holds the tokens, if that is not the root.
fn vocabulary(root: &File, all: &Gathered, files: &Files) -> Option<Name> {
    if root.kind != Kind::Parser && all.rules.iter().any(Rule::is_lexical) {
        return None;
    }
    let exists = |name: &String| files.resolve(format!("{name}.g4")).is_file();
    let Some(named) = &root.vocabulary else {
        let twin = format!("{}Lexer", root.name.text.strip_suffix("Parser")?);
        return exists(&twin).then_some(Name {
            text: twin,
            span: root.name.span,
        });
    };

    // The lexer that ANTLR makes of a combined grammar X is called XLexer.
    let combined = named.text.strip_suffix("Lexer").map(str::to_owned);
    let text = combined.filter(|combined| !exists(&named.text) && exists(combined));
    Some(Name {
        text: text.unwrap_or_else(|| named.text.clone()),
        span: named.span,
    })
}

fn only_a_lexer(name: &Name, files: &Files) -> Diagnostic {
    let stem = name.text.strip_suffix("Lexer").unwrap_or(&name.text);
    let parser = files.resolve(format!("{stem}Parser.g4"));
    let hint = if parser.is_file() {
        format!("name the parser grammar instead: {}", parser.display())
    } else {
        "name the parser grammar whose `tokenVocab` this is".to_owned()
    };
    Diagnostic::error("this is a lexer grammar, with no rule to start from")
        .at(name.span)
        .hint(hint)
}

fn code_warning(code: &[Span]) -> Option<Diagnostic> {
    let note = match code.len() {
        0 => return None,
        1 => String::new(),
        places => format!("the first of {places} places"),
    };
    let warning = Diagnostic::warning(
        "actions and predicates are never run, so the language may be wider than ANTLR's",
    );
    Some(warning.label(code[0], note))
}

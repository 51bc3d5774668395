//! Reads ANTLR 4 grammars, with the meaning that ANTLR's own interpreter gives them: actions are
//! passed over, and predicates hold. Only in a lexer does [`code`] go further. This file gathers a grammar's files into one list of rules.

mod characters;
mod code;
mod element;
mod predicates;
mod rules;
mod start;
mod syntax;
mod tokens;
mod unicode;

use std::collections::HashSet;

use pleach_grammar::spec::{Name, Spec};
use pleach_grammar::{Diagnostic, FileId, Span};

use crate::Notation;
use crate::files::{Files, Part};
use code::Code;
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
    /// Whether a file with lexer rules has code outside its rules.
    has_lexer_members: bool,
    /// The grammars added so far. As in ANTLR, importing one of them again does nothing.
    added: HashSet<String>,
    /// The parts that the user named, until each is added.
    waiting: Vec<Named>,
}

/// A part, with what its header says.
struct Named {
    kind: Kind,
    name: Name,
    part: Part,
}

/// Whether a text begins as an ANTLR grammar does.
pub(crate) fn recognise(text: &str) -> bool {
    Reader::new(text, FileId::default(), None).header().is_ok()
}

pub(crate) fn read(spec: &mut Spec, file: FileId, files: &mut Files) -> Result<()> {
    read_parts(spec, &files.take_parts(file), files)
}

/// Reads one grammar from several texts. The first that is no lexer grammar is the root. Each other one
/// serves the `import` or `tokenVocab` that names it, or else is imported last.
fn read_parts(spec: &mut Spec, parts: &[Part], files: &mut Files) -> Result<()> {
    let mut all = Gathered::default();
    for part in parts.iter().cloned() {
        let (kind, name) = Reader::new(spec.sources.text(part.file), part.file, None).header()?;
        all.waiting.push(Named { kind, name, part });
    }
    let root = all.waiting.iter().position(|it| it.kind != Kind::Lexer);
    let root = all.waiting.remove(root.unwrap_or(0)).part;
    files.within(&root, |files| read_root(spec, root.file, files, all))
}

fn read_root(spec: &mut Spec, file: FileId, files: &mut Files, mut all: Gathered) -> Result<()> {
    let root = all.add(spec, file, files, None)?;
    if root.kind == Kind::Lexer && files.is_root() {
        return Err(only_a_lexer(&root.name, files));
    }

    let mut makes_tokens = root.kind == Kind::Combined;
    if let Some(vocabulary) = vocabulary(&root, &all, files) {
        let mut lexer = Gathered {
            waiting: std::mem::take(&mut all.waiting),
            ..Gathered::default()
        };
        makes_tokens |= lexer.import(spec, &vocabulary, files, None)?.kind == Kind::Combined;
        lexer.rules.retain(Rule::is_lexical);
        all.merge(lexer.rules);
        all.declared.append(&mut lexer.declared);
        all.code.append(&mut lexer.code);
        all.has_lexer_members |= lexer.has_lexer_members;
        all.waiting = lexer.waiting;
    } else if root.kind == Kind::Parser {
        return Err(Diagnostic::error("this parser grammar names no lexer")
            .at(root.name.span)
            .hint(
                "add: options { tokenVocab = NAME_OF_THE_LEXER; } or name its file with --with",
            ));
    }
    while let Some(name) = all.waiting.first().map(|next| next.name.clone()) {
        all.import(spec, &name, files, Some(root.any_case))?;
    }

    let (lexical, ordinary): (Vec<_>, _) = all.rules.into_iter().partition(Rule::is_lexical);
    let code = Code::new(&lexical, all.has_lexer_members);
    spec.warnings.extend(code_warning(&all.code, &code));
    let mut vocabulary = tokens::Vocabulary::new(lexical, all.declared, &mut spec.warnings)?;
    rules::define(spec, ordinary, &mut vocabulary, makes_tokens)?;
    vocabulary.define(spec, &code);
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
        self.has_lexer_members |= read.has_members && read.kind != Kind::Parser;
        self.added.insert(read.name.text.clone());

        for import in &read.imports {
            let path = file_name(&import.text, files).and_then(|name| files.find(name));
            let is_open = path.is_some_and(|path| files.is_open(&path));
            if !is_open && self.added.insert(import.text.clone()) {
                self.import(spec, import, files, Some(read.any_case))?;
            }
        }
        Ok(read)
    }

    /// Adds the grammar of some name: a part that is waiting, or else a file.
    fn import(
        &mut self,
        spec: &mut Spec,
        name: &Name,
        files: &mut Files,
        any_case: Option<bool>,
    ) -> Result<File> {
        if let Some(index) = self.waiting.iter().position(|it| it.name.text == name.text) {
            let part = self.waiting.remove(index).part;
            return files.within(&part, |files| self.add(spec, part.file, files, any_case));
        }
        let path = file_name(&name.text, files).unwrap_or_else(|| format!("{}.g4", name.text));
        files.import(spec, path, name.span, |spec, file, files| {
            self.add(spec, file, files, any_case)
        })
    }

    fn is_waiting(&self, name: &str) -> bool {
        self.waiting.iter().any(|it| it.name.text == name)
    }

    /// Adds the rules that no earlier file has defined.
    fn merge(&mut self, mut rules: Vec<Rule>) {
        let known: HashSet<&str> = self.rules.iter().map(|rule| &*rule.name.text).collect();
        rules.retain(|rule| !known.contains(&*rule.name.text));
        self.rules.append(&mut rules);
    }
}

/// The name of the file that holds a grammar, if there is such a file.
fn file_name(grammar: &str, files: &Files) -> Option<String> {
    let mut names = (NOTATION.extensions.iter()).map(|extension| format!("{grammar}.{extension}"));
    names.find(|name| files.find(name).is_some())
}

/// The grammar that holds the tokens, if that is not the root.
fn vocabulary(root: &File, all: &Gathered, files: &Files) -> Option<Name> {
    if root.kind != Kind::Parser && all.rules.iter().any(Rule::is_lexical) {
        return None;
    }
    let exists = |name: &String| all.is_waiting(name) || file_name(name, files).is_some();
    let given = all.waiting.iter().find(|it| it.kind == Kind::Lexer);
    let is_stated = (root.vocabulary.as_ref()).is_some_and(|named| all.is_waiting(&named.text));
    if let Some(given) = given.filter(|_| !is_stated) {
        return Some(given.name.clone());
    }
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
    let hint = if let Some(parser) = files.find(format!("{stem}Parser.g4")) {
        format!("name the parser grammar instead: {}", parser.display())
    } else {
        "name the parser grammar whose `tokenVocab` this is".to_owned()
    };
    Diagnostic::error("this is a lexer grammar, with no rule to start from")
        .at(name.span)
        .hint(hint)
}

fn code_warning(code: &[Span], lexer: &Code) -> Option<Diagnostic> {
    let note = match code.len() {
        0 => return None,
        1 => String::new(),
        places => format!("the first of {places} places"),
    };
    let warning = Diagnostic::warning(match lexer.may_change_tokens() {
        false => "actions and predicates are never run, so the language may be wider than ANTLR's",
        true => {
            "actions and predicates are never run, so the language may be wider than ANTLR's, and narrower \
             where the lexer's code makes or changes tokens"
        }
    });
    Some(warning.label(code[0], note))
}

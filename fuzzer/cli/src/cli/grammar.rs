//! The GRAMMAR argument: a file, or the name of a built-in.

use std::ffi::OsStr;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use pleach_corpora::Builtin;
use pleach_formats::Notation;
use pleach_grammar::{Diagnostic, Grammar};

use super::outcome::{Failure, Outcome};
use super::terminal;
use crate::{ErrorKind, GrammarBuilder};

/// A grammar with more warnings than this about its rules gets one line that counts the warnings.
const MAX_RULE_WARNINGS: usize = 2;

/// What stands for a target's grammar where a trial is to choose one, and where there is to be none.
pub(super) const AUTO: &str = "auto";
pub(super) const NONE: &str = "none";

/// How to read a grammar.
#[derive(Args, Default)]
pub(super) struct GrammarOptions {
    /// Start from this rule
    #[arg(long, value_name = "RULE")]
    start: Option<String>,
    /// The grammar's notation [default: by its extension and content]
    #[arg(long, value_name = "NOTATION", value_parser = notations(), ignore_case = true)]
    from: Option<Notation>,
    /// Another file of the grammar; may be repeated
    #[arg(long, value_name = "FILE")]
    pub(super) with: Vec<PathBuf>,
    /// A folder in which to look for the grammar's imports; may be repeated
    #[arg(long, value_name = "DIR")]
    lib: Vec<PathBuf>,
    /// Show every warning about the grammar
    #[arg(long)]
    pub(super) warnings: bool,
}

fn notations() -> impl TypedValueParser<Value = Notation> {
    PossibleValuesParser::new(Notation::ALL.iter().map(|notation| notation.name()))
        .try_map(|name| name.parse::<Notation>())
}

impl GrammarOptions {
    /// Loads a grammar with which to read or make text, and prints its warnings.
    pub(super) fn open(&self, argument: &Path) -> Outcome<crate::Grammar> {
        let builder = self.builder(argument)?;
        let lowered = builder.read()?;
        pleach_formats::require_spellings(&lowered)?;
        #[cfg(feature = "z3")]
        let lowered = super::systems::solve(lowered)?;
        self.report(&lowered);
        Ok(builder.finish(lowered))
    }

    /// As [`Self::open`], for a verb that reads the lowered productions.
    pub(super) fn load(&self, argument: &Path) -> Outcome<Arc<Grammar>> {
        Ok(self.open(argument)?.lowered().clone())
    }

    /// These options again, for a command to paste.
    pub(super) fn repeat(&self) -> impl Iterator<Item = &OsStr> {
        let start = self.start.iter().map(|rule| ("--start", rule.as_ref()));
        let from = (self.from.iter()).map(|from| ("--from", from.name().as_ref()));
        let lib = self.lib.iter().map(|folder| ("--lib", folder.as_os_str()));
        let with = self.with.iter().map(|file| ("--with", file.as_os_str()));
        let all = start.chain(from).chain(with).chain(lib);
        all.flat_map(|(option, value)| [option.as_ref(), value])
    }

    /// Prints a grammar's warnings, and its start rule if that is a guess.
    pub(super) fn report(&self, grammar: &Grammar) {
        self.warn(grammar);
        if grammar.spec().start_is_guess {
            let start = &grammar[grammar.start()].name;
            terminal::note(&format!(
                "starting from `{start}`; --start RULE picks another"
            ));
        }
    }

    /// Prints the first few of `warnings`, or all of them with `--warnings`.
    pub(super) fn show(&self, grammar: &Grammar, warnings: &[Diagnostic]) {
        let page = if self.warnings { 1 } else { usize::MAX };
        for warnings in warnings.chunks(page) {
            let text = Diagnostic::render_all(warnings, grammar.sources(), terminal::colour());
            terminal::say(&(text + "\n"));
        }
    }

    /// Prints a grammar's warnings. What a reader could not honour is always shown. A large public
    /// grammar often has many unused rules, so warnings about rules are only counted.
    fn warn(&self, grammar: &Grammar) {
        let all = grammar.warnings();
        let from_reader = grammar.spec().warnings.len();
        let is_brief = !self.warnings && all.len() - from_reader > MAX_RULE_WARNINGS;
        let (shown, counted) = all.split_at(if is_brief { from_reader } else { all.len() });

        self.show(grammar, shown);
        if !counted.is_empty() {
            terminal::warning(&format!(
                "{} rules are unreachable or can never finish; --warnings shows them",
                counted.len()
            ));
        }
    }

    /// Loads a grammar to analyse or convert. It prints nothing, and tokens may lack a spelling.
    pub(super) fn load_quietly(&self, argument: &Path) -> Outcome<Arc<Grammar>> {
        Ok(Arc::new(self.builder(argument)?.read()?))
    }

    fn builder(&self, argument: &Path) -> Outcome<GrammarBuilder> {
        let looks_like_a_path = argument.extension().is_some() || argument.components().count() > 1;
        let mut builder = match builtin(argument) {
            Some(builtin) => GrammarBuilder::builtin(builtin.name),
            None if argument.is_file() || looks_like_a_path => GrammarBuilder::from_file(argument),
            None => {
                let (name, builtins) = (terminal::path(argument), crate::builder::builtin_names());
                let message = format!(
                    "{name} is neither a grammar file nor a built-in; those are {builtins}"
                );
                return Err(Failure::unusable(message));
            }
        };
        if let Some(rule) = &self.start {
            builder = builder.start(rule);
        }
        if let Some(notation) = self.from {
            builder = builder.notation(notation.name());
        }
        builder = self.with.iter().fold(builder, GrammarBuilder::with);
        Ok(self.lib.iter().fold(builder, GrammarBuilder::lib))
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        match error.diagnostics {
            Some(diagnostics) => Self::Grammar(*diagnostics),
            None if error.kind() == ErrorKind::Limit => Self::limit(error),
            None => Self::unusable(error),
        }
    }
}

/// The built-in that an argument names. A file of the same name comes first, unless it is a program, as the target
/// `json` is beside `-g json`.
pub(super) fn builtin(argument: &Path) -> Option<&'static Builtin> {
    let is_program = || {
        let mut magic = [0; 4];
        File::open(argument)
            .and_then(|mut file| file.read_exact(&mut magic))
            .is_ok()
            && &magic == b"\x7fELF"
    };
    pleach_corpora::find(argument.to_str()?).filter(|_| !argument.is_file() || is_program())
}

/// Whether an argument is [`AUTO`] or [`NONE`]. A file of the same name comes first.
pub(super) fn is_keyword(argument: &Path, keyword: &str) -> bool {
    argument.as_os_str() == keyword && !argument.is_file()
}

/// Whether an argument could be a built-in or one of the keywords, whichever files there are.
pub(super) fn is_name(argument: &Path) -> bool {
    (argument.to_str())
        .is_some_and(|name| [AUTO, NONE].contains(&name) || pleach_corpora::find(name).is_some())
}

//! The grammars of a selected target: the one that is named, found or chosen, and those of its fields.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use pleach_campaign::{Grammars, Syntax};

use super::auto::{self, Chosen};
use super::{Selected, Source};
use crate::cli::grammar::{AUTO, GrammarOptions, NONE, builtin, is_keyword};
use crate::cli::outcome::Outcome;

impl Selected<'_> {
    /// Whether a trial is to choose the grammar. The file `grammars/TARGET.*` needs none.
    pub(in crate::cli) fn is_auto(&self) -> bool {
        let is_asked = self
            .options
            .grammar
            .as_ref()
            .is_some_and(|it| is_keyword(it, AUTO));
        is_asked && self.project.grammar(&self.name).is_none()
    }

    /// Runs the trial of `-g auto` within some time, unless it has run or is not asked for. That builds the target.
    pub(in crate::cli) fn choose_grammar(&self, time: Duration) -> Outcome<()> {
        if self.is_auto() && self.chosen.get().is_none() {
            let binary = match &self.source {
                Source::Target(_) => self.open()?,
                Source::Command(_) => self.open_with(None)?,
            };
            _ = self.chosen.set(auto::choose(self, &binary, time)?);
        }
        Ok(())
    }

    /// The inputs that failed in that trial.
    pub(in crate::cli) fn failing(&self) -> &[Vec<u8>] {
        self.chosen.get().map_or(&[], |chosen| &chosen.failing)
    }

    /// The grammar's file or name, if there is one. Under `-g auto` there is none before the trial.
    pub(in crate::cli) fn grammar(&self) -> Option<PathBuf> {
        match &self.options.grammar {
            _ if self.is_auto() => Some(self.chosen.get()?.best.as_ref()?.argument.clone()),
            Some(given) if is_keyword(given, NONE) => None,
            Some(given) if !is_keyword(given, AUTO) => Some(given.clone()),
            _ => self.project.grammar(&self.name),
        }
    }

    /// The options that name the grammars, for a command to paste.
    pub(super) fn grammar_words(&self) -> Vec<OsString> {
        let named = if self.is_auto() {
            self.grammar()
        } else {
            self.options.grammar.clone()
        };
        let mut words: Vec<OsString> = named
            .into_iter()
            .flat_map(|it| ["-g".into(), it.into()])
            .collect();
        match self.chosen.get() {
            Some(Chosen { best, .. }) => {
                let start = best.iter().flat_map(|best| &best.start);
                words.extend(start.flat_map(|rule| ["--start".into(), rule.into()]));
            }
            None => words.extend(self.options.reading.repeat().map(OsString::from)),
        }
        words.extend(self.options.texts.repeat().into_iter().map(OsString::from));
        words
    }

    /// The grammar's file, unless the grammar is a built-in or is read with options.
    pub(in crate::cli) fn plain_grammar_file(&self) -> Option<PathBuf> {
        let is_plain = self.options.reading.repeat().next().is_none() && !self.is_auto();
        (self.grammar()).filter(|path| is_plain && builtin(path).is_none())
    }

    /// The grammar, read or chosen once.
    pub(in crate::cli) fn load_grammar(&self) -> Outcome<Option<&crate::Grammar>> {
        self.choose_grammar(auto::TIME)?;
        if let Some(Chosen { best, .. }) = self.chosen.get() {
            return Ok(best.as_ref().map(|best| &best.grammar));
        }
        if self.loaded_grammar.get().is_none() {
            let grammar = self.grammar().map(|path| self.options.reading.open(&path));
            _ = self.loaded_grammar.set(grammar.transpose()?);
        }
        Ok(self.loaded_grammar.get().and_then(Option::as_ref))
    }

    /// The grammars of all texts, and if it is `with_seeds` the seeds of those that are built in.
    pub(in crate::cli) fn grammars(&self, with_seeds: bool) -> Outcome<Grammars> {
        let syntax = |grammar: &crate::Grammar| -> Outcome<_> {
            let seeds = grammar
                .seeds()
                .iter()
                .filter(|_| with_seeds)
                .map(|seed| seed.to_vec());
            let plan = grammar
                .plan()
                .map_err(crate::cli::outcome::Failure::unusable)?;
            Ok(Syntax::new(plan, seeds.collect()))
        };
        let of_field = |argument: &Path| {
            let grammar =
                (!is_keyword(argument, NONE)).then(|| GrammarOptions::default().open(argument));
            grammar.transpose()?.as_ref().map(syntax).transpose()
        };
        let fields = self.options.texts.fields.iter();
        Ok(Grammars {
            fields: fields
                .map(|(name, argument)| Ok((name.clone(), of_field(argument)?)))
                .collect::<Outcome<_>>()?,
            main: self.load_grammar()?.map(syntax).transpose()?,
        })
    }
}

//! The options that say where the texts in a target's inputs are, and which grammar each has.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use pleach_campaign::{Affix, Affixes, JudgedTarget, Parameter, parameter};
use pleach_project::dictionary;

use crate::cli::terminal;

/// The most bytes on one side of a text.
const MAX_AFFIX_LEN: usize = 4096;

/// The most characters of a value that a warning shows.
const MAX_EXAMPLE_LEN: usize = 120;

#[derive(Args)]
#[command(next_help_heading = "Texts within inputs")]
pub(super) struct TextOptions {
    /// A grammar for one text field of a typed harness, or `none`; may be repeated
    #[arg(long = "field", value_name = "NAME=GRAMMAR", value_parser = field)]
    pub(super) fields: Vec<(String, PathBuf)>,
    /// What stands before the text: a number of bytes that are mutated, or fixed bytes with \xNN escapes
    #[arg(long, value_name = "N|BYTES", value_parser = affix, allow_hyphen_values = true)]
    before: Option<(String, Affix)>,
    /// What stands after the text, such as the numbers that a FuzzedDataProvider takes
    #[arg(long, value_name = "N|BYTES", value_parser = affix, allow_hyphen_values = true)]
    after: Option<(String, Affix)>,
    /// Give a typed harness the grammar's texts as its raw bytes
    #[arg(long, conflicts_with_all = ["fields", "before", "after"])]
    raw: bool,
}

impl TextOptions {
    /// Gives a target the codec that these options or its harness call for. If its texts cannot be placed, a
    /// warning says so, unless the target has no grammar, or none but that of a trial and no strings either.
    pub(super) fn apply(
        &self,
        target: JudgedTarget,
        has_grammar: bool,
        is_auto: bool,
    ) -> JudgedTarget {
        if self.before.is_some() || self.after.is_some() {
            let [before, after] = [&self.before, &self.after]
                .map(|it| it.as_ref().map_or(&Affix::Free(0), |it| &it.1));
            return target.with_codec(Arc::new(Affixes::new(before, after)));
        }
        match if self.raw {
            Parameter::Plain
        } else {
            parameter(&target)
        } {
            Parameter::Typed(codec) => return target.with_codec(codec),
            Parameter::Opaque {
                example,
                has_strings,
            } if has_grammar || (is_auto && has_strings) => {
                let example = example
                    .map(|it| match it.char_indices().nth(MAX_EXAMPLE_LEN) {
                        Some((cut, _)) => format!(", such as {}…,", &it[..cut]),
                        None => format!(", such as {it},"),
                    })
                    .unwrap_or_default();
                let why = match has_strings {
                    true => "reads its strings in a way of its own",
                    false => "shows no string or list of bytes",
                };
                terminal::warning(&format!(
                    "cannot work out where a text goes in the harness's input: its type{example} {why}\n\
                     the grammar's texts are given as raw bytes, which `Arbitrary` cuts at random\n\
                     derive Arbitrary and Debug for the type, or say what surrounds the text with --before and --after; \
                     --raw silences this"
                ));
            }
            Parameter::Opaque { .. } | Parameter::Plain => {}
        }
        target
    }

    /// These options again, for a command to paste.
    pub(super) fn repeat(&self) -> Vec<String> {
        let fields = self
            .fields
            .iter()
            .map(|(name, grammar)| format!("--field={name}={}", grammar.display()));
        let affixes = [("before", &self.before), ("after", &self.after)];
        let affixes = affixes
            .into_iter()
            .filter_map(|(option, it)| Some(format!("--{option}={}", it.as_ref()?.0)));
        fields
            .chain(affixes)
            .chain(self.raw.then(|| "--raw".to_owned()))
            .collect()
    }
}

fn field(text: &str) -> Result<(String, PathBuf), String> {
    let pair = text
        .split_once('=')
        .filter(|(name, grammar)| !name.is_empty() && !grammar.is_empty());
    let (name, grammar) = pair.ok_or("expected a field and its grammar, such as patch=json")?;
    Ok((name.to_owned(), grammar.into()))
}

fn affix(text: &str) -> Result<(String, Affix), String> {
    let affix = if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()) {
        text.parse()
            .ok()
            .filter(|&count| count <= MAX_AFFIX_LEN)
            .map(Affix::Free)
    } else {
        dictionary::unescape(text)
            .filter(|bytes| bytes.len() <= MAX_AFFIX_LEN)
            .map(Affix::Fixed)
    };
    let wanted = r"a number of bytes, or the bytes themselves with \\ and \xNN as escapes";
    Ok((
        text.to_owned(),
        affix.ok_or(format!("expected {wanted}; at most {MAX_AFFIX_LEN}"))?,
    ))
}

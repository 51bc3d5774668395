//! `run --write-overlay`: saves what a campaign has learnt of programs, as an overlay on its grammar.

use std::path::Path;

use pleach_campaign::Summary;
use pleach_grammar::Grammar;
use pleach_project::files;

use crate::cli::outcome::{Failure, Outcome};
use crate::cli::target::Selected;
use crate::cli::terminal;

const PREAMBLE: &str = "\
# Programs that a target accepted, as a campaign learnt them. `gen` makes such programs from this file, and so does
# a campaign that has it as its grammar. The language that is parsed is unchanged.
#
# These rules match characters, and are yours to edit. Each generated program is checked against the grammar.
";

/// Refuses, before the campaign starts, an overlay that could not be written at its end.
pub(super) fn check(path: &Path, target: &Selected, is_campaign: bool) -> Outcome<()> {
    let shown = terminal::path(path);
    let fault = match () {
        () if !is_campaign => {
            "--write-overlay needs a campaign, and this command starts none".to_owned()
        }
        () if target.grammar().is_none() && !target.is_auto() => {
            "--write-overlay needs a grammar; name one with -g".to_owned()
        }
        () if path.symlink_metadata().is_ok() => {
            format!(
                "{shown} exists already, and may hold your edits; move it, or name another file"
            )
        }
        () if !files::folder_of(path).is_dir() => {
            format!("cannot write {shown}, as its folder does not exist")
        }
        () => return Ok(()),
    };
    Err(Failure::unusable(fault))
}

pub(super) fn write(path: &Path, summary: &Summary, target: &Selected) -> Outcome<()> {
    let shown = terminal::path(path);
    let rules = summary
        .learnt
        .programs
        .as_ref()
        .and_then(|it| it.rules.as_ref());
    let (Some(rules), Some(grammar)) = (rules, target.load_grammar()?) else {
        return Err(Failure::limit(format!(
            "{shown} was not written, as no programs were learnt\n\
             that takes a grammar with statements and a token for names, a target that rejects some of them, and a few \
             thousand runs"
        )));
    };
    let base = import(path, target).unwrap_or_else(|| in_full(grammar.lowered()));
    let text = format!("{PREAMBLE}\n{base}\n%generate learnt-program ;\n{rules}");
    if !files::create(path, text.as_bytes())? {
        return Err(Failure::unusable(format!(
            "{shown} was made by another program meanwhile, and is left as it is"
        )));
    }
    terminal::say(&format!("what was learnt of programs is in {shown}"));
    Ok(())
}

/// The directive that imports the campaign's grammar, if that is a file which needs no options.
fn import(overlay: &Path, target: &Selected) -> Option<String> {
    let path = files::relative(&target.plain_grammar_file()?, files::folder_of(overlay));
    let path = path.to_str().filter(|it| !it.contains(['"', '\n']))?;
    Some(format!("%import \"{path}\" ;"))
}

/// A grammar in pleach's notation, without the rules of any earlier campaign.
fn in_full(grammar: &Grammar) -> String {
    let mut spec = grammar.spec().clone();
    spec.generate = None;
    (spec.definitions).retain(|each| !each.name.text.starts_with("learnt-"));
    pleach_formats::write(&spec)
}

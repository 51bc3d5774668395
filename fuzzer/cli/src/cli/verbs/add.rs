//! `pleach add`

use std::io;
use std::path::Path;

use clap::Args;
use pleach_project::config::Entry;
use pleach_project::sources;
use serde_json::json;

use crate::cli::build::ProjectOptions;
use crate::cli::grammar::AUTO;
use crate::cli::outcome::{Outcome, Status};
use crate::cli::{Common, terminal};

/// How many of the crate's own grammar files are named.
const SHOWN_GRAMMARS: usize = 3;

#[derive(Args)]
pub(in crate::cli) struct Add {
    /// The name of the new target
    target: String,
    #[command(flatten)]
    project: ProjectOptions,
}

impl Add {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let harness = self.project.find()?.add(&self.target)?;
        announce(&self.target, &harness, &self.project, common)
    }
}

/// Has a new target's first campaign choose its grammar, and tells what to do next.
pub(super) fn announce(
    target: &str,
    harness: &Path,
    project: &ProjectOptions,
    common: &Common,
) -> Outcome {
    let found = project.find()?;
    let has_grammar = |entry: &Entry| entry.key == "grammar";
    let is_set = found.config()?.defaults.iter().any(has_grammar)
        || found.start_table(target, "grammar", AUTO)?;
    if common.json {
        terminal::json_line(
            &mut io::stdout(),
            &json!({ "target": target, "path": harness.to_string_lossy() }),
        )?;
    }
    let mut words = vec!["run".to_owned(), target.to_owned()];
    words.extend(project.fuzz_dir.iter().flat_map(|folder| {
        [
            "--fuzz-dir".to_owned(),
            folder.to_string_lossy().into_owned(),
        ]
    }));
    let command = terminal::command(common.program, &words);
    let option = if is_set { "" } else { " -g auto" };
    terminal::say(&format!(
        "Write the harness in {}, then run it:\n\n    {command}{option}\n",
        terminal::path(harness)
    ));

    let own = found
        .surrounding_crate()
        .map(|folder| sources::grammar_files(&folder))
        .unwrap_or_default();
    let own: String = own
        .iter()
        .take(SHOWN_GRAMMARS)
        .map(|path| format!("{}, ", terminal::path(path)))
        .collect();
    terminal::say(&format!(
        "With the grammar `auto`, a run tries {own}the grammars of the crate's dependencies and the built-ins,\n\
         and prints the setting to keep in {}.",
        terminal::path(&found.config_path())
    ));
    Ok(Status::Done)
}

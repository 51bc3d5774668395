//! `pleach list`

use std::io::{self, Write};

use clap::Args;
use pleach_grammar::text::printable;
use serde_json::json;

use crate::cli::build::ProjectOptions;
use crate::cli::outcome::{Outcome, Status};
use crate::cli::{Common, terminal};

#[derive(Args)]
#[command(alias = "ls")]
pub(in crate::cli) struct List {
    #[command(flatten)]
    project: ProjectOptions,
}

impl List {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let mut out = io::stdout().lock();
        for target in self.project.find()?.targets()? {
            if common.json {
                terminal::json_line(&mut out, &json!({ "target": target }))?;
            } else {
                writeln!(out, "{}", printable(target.as_bytes()))?;
            }
        }
        Ok(Status::Done)
    }
}

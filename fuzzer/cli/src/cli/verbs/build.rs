//! `pleach build`

use std::io::{self, Write};

use clap::Args;
use pleach_project::{BuildOptions, Project};
use serde_json::json;

use super::Verb;
use crate::cli::build::BuildFlags;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::{Common, terminal};

#[derive(Args)]
#[command(alias = "b")]
pub(in crate::cli) struct Build {
    /// The target to build [default: all]
    target: Option<String>,
    /// Only check the types, as `cargo fuzz check` does, and print the names
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    flags: BuildFlags,
}

impl Build {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let project = self.flags.project.find()?;
        let has_tables = !self.flags.project.no_settings && !project.config()?.targets.is_empty();
        if self.target.is_some() || !has_tables {
            return self.build(&project, common);
        }

        let mut each = Vec::new();
        for name in project.targets()? {
            if let (Verb::Build(mut own), _) = common.line.parse(Some(&name))? {
                own.target = Some(name);
                each.push(own);
            }
        }
        // Cargo builds targets side by side, so they go one by one only if some have settings of their own.
        if each
            .iter()
            .all(|own| own.flags.repeat() == self.flags.repeat())
        {
            return self.build(&project, common);
        }
        let mut status = Status::Done;
        for own in each {
            match own.build(&project, common) {
                Ok(_) => {}
                Err(Failure::NoHarness(why)) => terminal::warning(&why),
                Err(failure) => status = failure.report(),
            }
        }
        Ok(status)
    }

    fn build(&self, project: &Project, common: &Common) -> Outcome {
        let options = BuildOptions {
            check: self.check,
            ..self.flags.options()?
        };
        let built = project.build(self.target.as_deref(), &options)?;
        for omission in &built.omissions {
            terminal::warning(omission);
        }

        let mut out = io::stdout().lock();
        for target in built.targets {
            if common.json {
                let path = target.path.as_ref().map(|path| path.to_string_lossy());
                terminal::json_line(&mut out, &json!({ "target": target.name, "path": path }))?;
            } else {
                let shown = target.path.unwrap_or(target.name.into());
                writeln!(out, "{}", terminal::path(&shown))?;
            }
        }
        Ok(Status::Done)
    }
}

//! `pleach init`

use clap::Args;
use clap::builder::BoolishValueParser;
use pleach_project::Project;

use super::add::announce;
use crate::cli::build::ProjectOptions;
use crate::cli::outcome::Outcome;
use crate::cli::{Common, terminal};

#[derive(Args)]
pub(in crate::cli) struct Init {
    /// The name of the first target
    #[arg(short, long, value_name = "NAME", default_value = "fuzz_target_1")]
    target: String,
    /// Make the project a workspace of its own
    #[arg(
        long,
        value_name = "BOOL",
        num_args = 0..=1,
        default_value = "true",
        default_missing_value = "true",
        value_parser = BoolishValueParser::new(),
        action = clap::ArgAction::Set
    )]
    fuzzing_workspace: bool,
    /// Accepted for cargo-fuzz's sake, with no effect
    #[arg(long, value_name = "NAME", value_parser = ["libfuzzer", "libafl"], ignore_case = true, hide_short_help = true)]
    fuzz_engine: Option<String>,
    #[command(flatten)]
    project: ProjectOptions,
}

impl Init {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let folder = self.project.fuzz_dir.as_deref();
        let harness = Project::init(folder, &self.target, self.fuzzing_workspace)?;
        if self.fuzz_engine.is_some() {
            terminal::note(
                "--fuzz-engine has no effect: the harness uses libfuzzer-sys, and pleach is its engine",
            );
        }
        if !self.fuzzing_workspace {
            terminal::note(
                "if the crate is in a workspace, add the new project to that workspace's `members`",
            );
        }
        announce(&self.target, &harness, &self.project, common)
    }
}

//! `pleach fmt`

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use pleach_executor::RunLimits;
use serde_json::json;

use crate::cli::build::BuildFlags;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::target::{Passthrough, open};
use crate::cli::{Common, inputs, terminal};

#[derive(Args)]
pub(in crate::cli) struct Fmt {
    /// A target of the project, or the path of a built one
    #[arg(required_unless_present = "passthrough")]
    target: Option<PathBuf>,
    /// The input to show, or - for standard input
    #[arg(required_unless_present = "passthrough")]
    input: Option<PathBuf>,
    #[command(flatten)]
    flags: BuildFlags,
    #[command(flatten)]
    passthrough: Passthrough,
}

impl Fmt {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let flags = self.passthrough.parse()?;
        let operands = [self.target, self.input]
            .into_iter()
            .flatten()
            .chain(flags.paths.clone());
        let Ok([target, path]) = <[PathBuf; 2]>::try_from(Vec::from_iter(operands)) else {
            return Err(Failure::unusable("name a TARGET and one INPUT"));
        };
        let (input, located) = (inputs::read(&path)?, self.flags.locate(&target)?);
        let text = open(&self.flags, &located, RunLimits::default(), &flags)?.describe(&input)?;

        let mut out = io::stdout().lock();
        if common.json {
            terminal::json_line(
                &mut out,
                &json!({ "path": path.to_string_lossy(), "text": text.trim_end() }),
            )?;
        } else {
            writeln!(out, "{}", terminal::lines(text.as_bytes()))?;
        }
        Ok(Status::Done)
    }
}

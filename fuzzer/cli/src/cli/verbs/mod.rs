//! One file for each verb.

mod convert;

use clap::Subcommand;

use super::Common;
use super::outcome::Outcome;

#[derive(Subcommand)]
pub(super) enum Verb {
    Convert(convert::Convert),
}

impl Verb {
    pub(super) fn run(self, common: &Common) -> Outcome {
        match self {
            Self::Convert(verb) => verb.run(common),
        }
    }
}

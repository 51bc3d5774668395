//! One file for each verb.

use clap::Subcommand;

use super::Common;
use super::outcome::Outcome;

#[derive(Subcommand)]
pub(super) enum Verb {}

impl Verb {
    pub(super) fn run(self, _common: &Common) -> Outcome {
        match self {}
    }
}

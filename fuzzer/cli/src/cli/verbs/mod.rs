//! One file for each verb.

mod add;
mod broker;
mod build;
mod cc;
mod check;
mod cmin;
mod convert;
mod coverage;
mod diff;
mod fmt;
mod generate;
mod growth;
mod init;
mod list;
mod mutate;
mod parse;
mod repair;
mod run;
mod seeds;
#[cfg(feature = "z3")]
mod solve;
#[cfg(feature = "z3")]
mod synth;
mod tmin;
mod triage;

use clap::Subcommand;

use super::Common;
use super::outcome::Outcome;
#[cfg(not(feature = "z3"))]
use super::solver::{Absent as Solve, Absent as Synth};
#[cfg(feature = "z3")]
use {solve::Solve, synth::Synth};

#[derive(Subcommand)]
pub(super) enum Verb {
    /// Fuzz a target, or replay files on it
    Run(Box<run::Run>),
    /// Find inputs whose cost grows faster than their size, or whose depth overflows the stack
    Growth(Box<growth::Growth>),
    /// Find inputs on which programs disagree with each other, or one with its grammar
    Diff(Box<diff::Diff>),
    /// Gather seeds from the tests, docs and examples of the code under test
    Seeds(Box<seeds::Seeds>),
    /// Pass finds and crashes between campaigns on many machines
    Broker(broker::Broker),
    /// Keep the fewest, smallest files of a corpus that have all its coverage
    Cmin(Box<cmin::Cmin>),
    /// Report the lines, functions and productions that a corpus reaches, as HTML
    Coverage(Box<coverage::Report>),
    /// Find the smallest input with the same failure
    Tmin(Box<tmin::Tmin>),
    /// Replay crashes, and group them by cause
    Triage(Box<triage::Triage>),
    /// Make a cargo-fuzz project for this crate
    Init(init::Init),
    /// Add a target to the project
    Add(add::Add),
    /// List the project's targets
    List(list::List),
    /// Build targets, and print where they are
    Build(build::Build),
    /// Build a C or C++ harness with clang, or stand in for clang in a build
    Cc(cc::Cc),
    /// The same, in the place of clang++
    #[command(name = "c++")]
    Cxx(cc::Cc),
    /// Show an input as the harness sees it
    Fmt(fmt::Fmt),
    /// Generate inputs from a grammar
    Gen(generate::Generate),
    /// Recombine seeds into valid mutants
    Mutate(mutate::Mutate),
    Convert(convert::Convert),
    /// Judge inputs by a grammar, and print their trees
    Parse(parse::Parse),
    /// Turn inputs that a grammar rejects into the nearest that it accepts
    Repair(repair::Repair),
    /// Explain a grammar: its faults, classes and conflicts
    Check(check::Check),
    /// Find distinct inputs of an exact length, with Z3
    Solve(Solve),
    /// Find an LL(k) grammar from examples, with Z3
    Synth(Synth),
}

impl Verb {
    /// The number of workers, where `-j` does not give it.
    pub(super) fn workers(&self) -> usize {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        match self {
            Self::Run(verb) => verb.workers(cores).unwrap_or(cores),
            _ => cores,
        }
    }

    pub(super) fn run(self, common: &Common) -> Outcome {
        match self {
            Self::Run(verb) => verb.run(common),
            Self::Growth(verb) => verb.run(common),
            Self::Diff(verb) => verb.run(common),
            Self::Seeds(verb) => verb.run(common),
            Self::Broker(verb) => verb.run(common),
            Self::Cmin(verb) => verb.run(common),
            Self::Coverage(verb) => verb.run(common),
            Self::Tmin(verb) => verb.run(common),
            Self::Triage(verb) => verb.run(common),
            Self::Init(verb) => verb.run(common),
            Self::Add(verb) => verb.run(common),
            Self::List(verb) => verb.run(common),
            Self::Build(verb) => verb.run(common),
            Self::Cc(verb) => verb.run(false, common),
            Self::Cxx(verb) => verb.run(true, common),
            Self::Fmt(verb) => verb.run(common),

            Self::Gen(verb) => verb.run(common),
            Self::Mutate(verb) => verb.run(common),
            Self::Convert(verb) => verb.run(common),
            Self::Parse(verb) => verb.run(common),
            Self::Repair(verb) => verb.run(common),
            Self::Check(verb) => verb.run(common),
            Self::Solve(verb) => verb.run(common),
            Self::Synth(verb) => verb.run(common),
        }
    }
}

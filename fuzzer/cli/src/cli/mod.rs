//! The command line. Results go to standard output; progress and messages to standard error.

mod build;
mod grammar;
mod inputs;
mod interrupt;
mod limits;
mod ordered;
mod outcome;
mod output;
mod search;
mod settings;
mod sink;
mod solver;
#[cfg(feature = "z3")]
mod systems;
mod target;
mod terminal;
mod trees;
mod verbs;

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, Parser};

use outcome::{Failure, Outcome};
use settings::CommandLine;
use verbs::Verb;

/// A grammar-based fuzzer for cargo-fuzz harnesses, on stable Rust.
#[derive(Parser)]
#[command(name = "pleach", version, after_help = outcome::STATUS_HELP)]
struct Cli {
    #[command(subcommand)]
    verb: Verb,
    #[command(flatten)]
    common: Common,
}

/// The options that every verb takes.
#[derive(Args)]
#[command(next_help_heading = "Common options")]
struct Common {
    /// Print one JSON object per line
    #[arg(long, global = true)]
    json: bool,
    /// Fix all randomness
    #[arg(long, global = true, value_name = "N")]
    seed: Option<u64>,
    /// The number of workers [default: all cores]
    #[arg(short, long, global = true, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// The time allowed for one parse, solve, repair or run of the target
    #[arg(long, global = true, value_name = "SECS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// How the user calls us, for commands to paste.
    #[arg(skip)]
    program: &'static str,
    /// What the user typed.
    #[arg(skip)]
    line: CommandLine,
    /// The keys that were taken from a project's settings.
    #[arg(skip)]
    settings: Vec<String>,
}

impl Common {
    /// The random seed. One that was not given is drawn and printed, so that the run can be repeated.
    fn random_seed(&self) -> u64 {
        self.seed.unwrap_or_else(|| {
            let seed = draw_seed();
            terminal::say(&format!("random seed: {seed}"));
            seed
        })
    }
}

/// A random seed that is short enough to type.
fn draw_seed() -> u64 {
    rand::random_range(1..1_000_000_000)
}

/// The most workers. Each is a thread, and in a campaign a process too.
const MAX_WORKERS: usize = 1024;

/// Runs a command line, given without the name of the program.
pub fn main(program: &'static str, arguments: impl Iterator<Item = OsString>) -> ExitCode {
    let arguments = arguments.collect();
    let parsed = CommandLine { program, arguments }.parse(None);
    outcome::finish(parsed.and_then(|(verb, common)| start(verb, &common)))
}

fn start(verb: Verb, common: &Common) -> Outcome {
    let workers = common.jobs.map_or_else(|| verb.workers(), usize::from);
    if workers > MAX_WORKERS {
        return Err(Failure::unusable(format!(
            "-j {workers} is over the limit of {MAX_WORKERS} workers"
        )));
    }
    rayon::ThreadPoolBuilder::new()
        .num_threads(workers)
        .build_global()
        .map_err(|error| Failure::unusable(format!("cannot start {workers} workers: {error}")))?;
    verb.run(common)
}

/// Reads a positive number of seconds, which may have a fraction.
fn seconds(text: &str) -> Result<Duration, String> {
    const A_CENTURY: f64 = 100.0 * 365.0 * 86_400.0;
    match text.parse::<f64>() {
        Ok(seconds) if seconds > 0.0 => Ok(Duration::from_secs_f64(seconds.min(A_CENTURY))),
        _ => Err("expected a number of seconds above 0, such as 60 or 0.5".to_owned()),
    }
}

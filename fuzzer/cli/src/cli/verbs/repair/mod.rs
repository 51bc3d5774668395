//! `repair`: turns inputs that a grammar rejects into the nearest that it accepts.

mod diff;
mod outputs;
mod report;
#[cfg(feature = "z3")]
mod smt;

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use indicatif::ProgressBar;
use pleach_engines::Parser;
use pleach_inputs::repair::{self, Effort, RepairError, Repairer};
use pleach_project::files;

use crate::cli::grammar::GrammarOptions;
use crate::cli::limits::{MemoryOption, over_limit};
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::output::Output;
use crate::cli::solver::SolverOptions;
use crate::cli::{Common, inputs, ordered, terminal};
use outputs::Job;

#[derive(Args)]
pub(in crate::cli) struct Repair {
    /// A grammar file, or the name of a built-in
    grammar: PathBuf,
    /// Files, folders, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write every input to this folder, repaired or as it is
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Replace each invalid file by its repair
    #[arg(long, conflicts_with = "output")]
    in_place: bool,
    /// How to find repairs
    #[arg(long, value_enum, default_value_t)]
    engine: Engine,
    /// Print the repaired input, in place of a diff
    #[arg(long, conflicts_with = "quiet")]
    text: bool,
    /// Print no diffs
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    memory: MemoryOption,
    #[command(flatten)]
    solver: SolverOptions,
    #[command(flatten)]
    reading: GrammarOptions,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
enum Engine {
    /// The search, with little time spent on proving that its repair is minimal
    #[default]
    Auto,
    /// An error-correcting parser, which goes on until it has a proof or --timeout passes
    Search,
    /// MaxSAT with Z3, for inputs of up to a few hundred tokens
    Smt,
}

/// What became of one file.
struct Repaired {
    cost: usize,
    /// The diff, text or JSON line to print for the file.
    printed: Vec<u8>,
    warning: Option<String>,
}

/// Counts of the files that have been processed.
#[derive(Default)]
struct Tally {
    valid: usize,
    repaired: usize,
    edits: usize,
    failed: usize,
}

impl Repair {
    pub(super) fn run(self, common: &Common) -> Outcome {
        if self.engine == Engine::Smt {
            crate::cli::solver::require("--engine smt")?;
        }
        let grammar = self.reading.open(&self.grammar)?;
        let jobs = outputs::plan(&self.files, self.output.as_deref(), self.in_place)?;
        if self.text && (jobs.len() > 1 || common.json) {
            return Err(Failure::unusable(
                "--text prints one input as it is; -o DIR or --json alone keeps several apart",
            ));
        }
        let plan = grammar.plan().map_err(|error| {
            Failure::Message(Status::No, format!("there is no repair: {error}"))
        })?;
        let parser = Parser::new(grammar.lowered().clone());
        let limits = self
            .memory
            .limits(common.timeout.or(Some(crate::repair::DEFAULT_TIME)));

        let this = &self;
        let worker = || {
            let mut repairer = Repairer::new(plan.clone(), &parser);
            repairer.set_limits(limits);
            move |job: &Job| {
                let done = this.process(&mut repairer, job, common.json);
                let size = done.as_ref().map_or(0, |done| done.printed.len());
                (done, size)
            }
        };
        let bar = match jobs.len() {
            many @ 2.. if io::stderr().is_terminal() => ProgressBar::new(many as u64),
            _ => ProgressBar::hidden(),
        };
        let (mut out, mut tally, mut status) = (
            BufWriter::new(Output::new(io::stdout())),
            Tally::default(),
            Status::Done,
        );
        let outcome = ordered::map(&jobs, worker, |job, done| {
            bar.inc(1);
            tally.add(done.as_ref().ok());
            let is_silent = done
                .as_ref()
                .is_ok_and(|done| done.printed.is_empty() && done.warning.is_none());
            if !is_silent {
                let delivered = bar.suspend(|| deliver(&mut out, &job.input, done, common.json));
                status = status.max(delivered?);
            }
            Ok(())
        });
        bar.finish_and_clear();
        outcome?;

        if !common.json && !self.text {
            self.conclude(&tally);
        }
        Ok(status)
    }

    /// Repairs one file, and writes it where it should go.
    fn process(&self, repairer: &mut Repairer, job: &Job, json: bool) -> Outcome<Repaired> {
        let input = inputs::read(&job.input)?;
        let repair = self.repair(repairer, &job.input, &input)?;
        let warning = repair.cut_short.then(|| {
            let name = terminal::path(&job.input);
            format!("{name}: the search reached a limit, so this repair drops the rest of the input; --timeout raises it")
        });
        if let (true, Some(warning)) = (self.in_place, &warning) {
            return Err(Failure::limit(format!(
                "{warning}. The file is left as it is"
            )));
        }

        if let Some(path) = &job.output
            && !(self.in_place && repair.fixes.is_empty())
        {
            path.parent().map(files::make_folder).transpose()?;
            files::replace(path, &repair.bytes)?;
        }
        let (cost, mut printed) = (repair.fixes.len(), Vec::new());
        if json {
            report::write_json(&mut printed, job, &input, &repair, !self.quiet)?;
        } else if self.text && io::stdout().is_terminal() {
            writeln!(printed, "{}", terminal::lines(&repair.bytes))?;
        } else if self.text {
            printed = repair.bytes;
        } else if !self.quiet && cost > 0 {
            diff::write(&mut printed, &job.input, &input, &repair)?;
        }
        Ok(Repaired {
            cost,
            printed,
            warning,
        })
    }

    fn repair(
        &self,
        repairer: &mut Repairer,
        path: &Path,
        input: &[u8],
    ) -> Outcome<repair::Repair> {
        let effort = match self.engine {
            Engine::Auto => Effort::Usual,
            #[cfg(feature = "z3")]
            Engine::Smt => return smt::repair(repairer, &self.solver, path, input),
            _ => Effort::Thorough,
        };
        repairer.repair(input, effort).map_err(|error| match error {
            RepairError::Limit(limit) => over_limit(path, limit),
            RepairError::GaveUp => Failure::limit(format!("{}: {error}", terminal::path(path))),
        })
    }

    fn conclude(&self, tally: &Tally) {
        let Tally {
            valid,
            repaired,
            edits,
            failed,
        } = *tally;
        let failures = if failed > 0 {
            format!(", {failed} failed")
        } else {
            String::new()
        };
        match valid + repaired + failed {
            1 if valid == 1 => terminal::say("the input is valid as it is"),
            1 => {}
            _ => terminal::say(&format!(
                "{valid} valid, {repaired} repaired with {}{failures}",
                diff::count_edits(edits)
            )),
        }
        match &self.output {
            Some(folder) if valid + repaired > 0 => {
                terminal::say(&format!("wrote to {}", terminal::path(folder)))
            }
            None if repaired > 0 && !self.in_place => {
                terminal::note(
                    "nothing was written; -o DIR, --in-place or --text gives the repaired input",
                );
            }
            _ => {}
        }
    }
}

impl Tally {
    fn add(&mut self, done: Option<&Repaired>) {
        match done.map(|done| done.cost) {
            None => self.failed += 1,
            Some(0) => self.valid += 1,
            Some(cost) => (self.repaired, self.edits) = (self.repaired + 1, self.edits + cost),
        }
    }
}

/// Prints what became of a file. Fails only if standard output can no longer be written.
fn deliver(out: &mut impl Write, path: &Path, done: Outcome<Repaired>, json: bool) -> Outcome {
    match &done {
        Ok(done) => out.write_all(&done.printed)?,
        Err(Failure::Message(_, message)) if json => report::write_json_error(out, path, message)?,
        Err(_) => {}
    }
    out.flush()?;
    Ok(done.map_or_else(Failure::report, |done| {
        done.warning
            .iter()
            .for_each(|warning| terminal::warning(warning));
        Status::Done
    }))
}

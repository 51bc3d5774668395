//! `synth`: an LL(k) grammar and its table from examples, found by Z3.

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, value_parser};
use indicatif::{ProgressBar, ProgressStyle};
use pleach_engines::tables::{LlTable, TableLimits};
use pleach_grammar::Sources;
use pleach_symbolic::{Goal, Synthesis, SynthesisError, Template, synthesise};
use serde_json::json;

use super::check::{listing, lookaheads, too_large};
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::solver::{self, SolverOptions, advice};
use crate::cli::terminal::counted;
use crate::cli::{Common, inputs, terminal};

#[derive(Args)]
pub(in crate::cli) struct Synth {
    /// Examples that it must accept: one per line, tokens apart by spaces, and "" for the empty one
    #[arg(long, value_name = "FILE")]
    accept: PathBuf,
    /// Examples that it must reject
    #[arg(long, value_name = "FILE")]
    reject: Option<PathBuf>,
    /// The most rules [default: as many as it takes]
    #[arg(long, value_name = "N")]
    nonterminals: Option<NonZeroUsize>,
    /// The most productions, of all the rules together [default: as many as it takes]
    #[arg(long, value_name = "P")]
    productions: Option<NonZeroUsize>,
    /// The most symbols in a production [default: as many as the longest example has]
    #[arg(long, value_name = "B")]
    body: Option<usize>,
    /// The most lookahead
    #[arg(short, value_parser = lookaheads(), default_value_t = 1)]
    k: usize,
    /// Take the first grammar that fits, however loose
    #[arg(long)]
    first: bool,
    /// Search this many times as hard for a tighter grammar
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=100_000), default_value_t = 1)]
    effort: u32,
    #[command(flatten)]
    solver: SolverOptions,
}

/// The examples of a file, each with the number of its line.
type Lines = Vec<(usize, Vec<String>)>;

impl Synth {
    pub(super) fn run(self, common: &Common) -> Outcome {
        solver::require("`synth`")?;
        let accepted = read(&self.accept)?;
        let rejected = self.reject.as_deref().map_or(Ok(Vec::new()), read)?;
        let examples = |lines: &Lines| lines.iter().map(|line| line.1.clone()).collect();
        let mut goal = Goal::new(examples(&accepted));
        goal.rejected = examples(&rejected);
        goal.rules = self.nonterminals.map(usize::from);
        goal.productions = self.productions.map(usize::from);
        (goal.body, goal.k, goal.first) = (self.body, self.k, self.first);
        goal.effort = self.effort;

        let random_seed = common.random_seed();
        let style = ProgressStyle::with_template("{spinner} {elapsed} trying {wide_msg}");
        let spinner = ProgressBar::new_spinner()
            .with_style(style.unwrap_or(ProgressStyle::default_spinner()));
        spinner.enable_steady_tick(Duration::from_millis(100));
        let mut progress = |template| spinner.set_message(describe(template));
        let found = synthesise(
            &goal,
            random_seed,
            &self.solver.budget(common.timeout),
            &mut progress,
        );
        spinner.finish_and_clear();

        let found = found.map_err(|error| self.failure(error, &accepted, &rejected))?;
        if let Some(stopped) = &found.stopped {
            terminal::note(&format!(
                "this is the best grammar so far: {}",
                advice(stopped)
            ));
        }
        self.print(&found, common.json)?;
        Ok(Status::Done)
    }

    /// The table goes in comments, so that the output is a grammar file as it stands.
    fn print(&self, found: &Synthesis, json: bool) -> Outcome<()> {
        let limits = TableLimits {
            lookahead: self.k,
            ..TableLimits::default()
        };
        let table = LlTable::new(&found.grammar, limits).map_err(too_large)?;
        let mut out = io::stdout().lock();
        if json {
            let line = json!({
                "grammar": found.text,
                "k": table.k(),
                "nonterminals": found.template.rules,
                "productions": found.template.productions,
                "body": found.template.body,
                "looseness": found.looseness,
                "finished": found.stopped.is_none(),
                "table": Vec::from_iter(table.rows().map(|row| listing::ll_row_json(&row))),
            });
            return Ok(terminal::json_line(&mut out, &line)?);
        }

        let mut rows = Vec::new();
        (table.rows()).try_for_each(|row| listing::ll_row(&mut rows, row, false))?;
        writeln!(out, "{}\n# The LL({}) table:", found.text, table.k())?;
        for line in String::from_utf8_lossy(&rows).lines() {
            writeln!(out, "#   {line}")?;
        }
        Ok(())
    }

    fn failure(&self, error: SynthesisError, accepted: &Lines, rejected: &Lines) -> Failure {
        let accept = terminal::path(&self.accept);
        let reason = match error {
            SynthesisError::Stopped(stopped) => return stopped.into(),
            SynthesisError::Contradiction(index) => {
                let (line, example) = &rejected[index];
                let other = accepted
                    .iter()
                    .find(|it| it.1 == *example)
                    .map_or(0, |it| it.0);
                let reject = terminal::path(self.reject.as_deref().unwrap_or(&self.accept));
                format!("{reject}:{line} rejects what {accept}:{other} accepts")
            }
            SynthesisError::Impossible(template) => {
                let (k, template) = (self.k, describe(template));
                format!("no LL({k}) grammar with at most {template} fits the examples")
            }
            _ => return Failure::unusable(format!("{accept}: {error}")),
        };
        Failure::Message(Status::No, format!("no solution: {reason}"))
    }
}

fn describe(template: Template) -> String {
    format!(
        "{} and {} of {}",
        counted(template.rules, "rule"),
        counted(template.productions, "production"),
        counted(template.body, "symbol")
    )
}

/// A file of examples may be saved in any way that a grammar may.
fn read(path: &Path) -> Outcome<Lines> {
    let mut sources = Sources::default();
    let file = sources.add(&path.to_string_lossy(), &inputs::read(path)?);
    let file = file.map_err(|error| Failure::unusable(error.message))?;
    let lines = (1..).zip(sources.text(file).lines());
    let examples = lines.filter_map(|(number, line)| {
        // Files that were joined end to end may have a byte-order mark at the start of each file.
        let words = line.trim_start_matches('\u{feff}').split([' ', '\t']);
        match &Vec::from_iter(words.filter(|word| !word.is_empty()))[..] {
            [] => None,
            ["\"\""] => Some((number, Vec::new())),
            words => Some((number, words.iter().map(|&it| it.to_owned()).collect())),
        }
    });
    Ok(examples.collect())
}

//! `pleach cmin`

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use clap::Args;
use indicatif::{HumanCount, ProgressBar};
use pleach_campaign::cmin::{self, Options, Size, Summary};
use pleach_campaign::{Error, Grammars};
use pleach_grammar::text::printable;
use serde::Serialize;

use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::output::Output;
use crate::cli::target::{Mode, Passthrough, Selected, TargetOptions};
use crate::cli::{Common, inputs, interrupt, seconds, terminal};

/// How often the count of runs is redrawn.
const TICK: Duration = Duration::from_millis(100);

#[derive(Args)]
pub(in crate::cli) struct Cmin {
    #[command(flatten)]
    target: TargetOptions,
    /// The folder of inputs [default: fuzz/corpus/TARGET]
    corpus: Option<PathBuf>,
    /// Add the result to this folder, and leave the corpus as it is
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Also keep how often each edge is taken, in buckets, as libFuzzer and AFL++ do
    #[arg(long)]
    counts: bool,
    /// Keep the names and subfolders of files, rather than naming each by its SHA-1
    #[arg(long)]
    keep_names: bool,
    /// Also shrink each file, while the coverage holds
    #[arg(long)]
    shrink: bool,
    /// Stop shrinking after this long, and keep the best so far
    #[arg(long, value_name = "SECS", value_parser = seconds, default_value = "600", requires = "shrink")]
    time: Duration,
    #[command(flatten)]
    passthrough: Passthrough,
}

#[derive(Serialize)]
struct Line<'a> {
    runs: u64,
    seconds: f64,
    #[serde(flatten)]
    summary: &'a Summary,
}

impl Cmin {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let target = self.target.select(common, self.corpus, &self.passthrough)?;
        target.require_mode(Mode::Fuzz)?;
        let corpus = target.operand()?.unwrap_or_else(|| target.corpus());
        inputs::require(&corpus)?;
        let options = Options {
            output: self.output,
            counts: self.counts,
            keep_names: self.keep_names,
            shrink: self.shrink.then_some(self.time),
            ..options(&target, corpus, self.shrink)?
        };
        if !options.target.is_instrumented() && target.grammar().is_none() {
            terminal::warning(
                "with no coverage and no grammar, one file is kept for each kind of exit",
            );
        }

        report(&options, &target, common, |stop, runs| {
            cmin::run(&options, stop, runs).map_err(|error| match error {
                Error::NotInputs { .. } => {
                    let elsewhere = vec!["-o".into(), "minimised".into()];
                    let words = target.words("cmin", &options.corpus, None, elsewhere);
                    Failure::unusable(format!(
                        "{error}\nname the folder of inputs itself, or put the result elsewhere: {}",
                        terminal::command(common.program, &words)
                    ))
                }
                other => other.into(),
            })
        })
    }
}

/// `run TARGET -- -merge=1 A B...`. As under cargo-fuzz, the folders after `--` come first, and with only one the
/// project's corpus is merged into it.
pub(super) fn merge(target: &Selected, common: &Common) -> Outcome {
    let mut folders = target.operands.clone();
    let after_dashes = target.flags.paths.len().min(folders.len());
    folders.rotate_right(after_dashes);
    folders.extend((after_dashes == 1 && folders.len() == 1).then(|| target.corpus()));
    let [into, sources @ ..] = &folders[..] else {
        return Err(Failure::unusable(
            "-merge=1 needs the folder to merge into, and those to merge",
        ));
    };
    sources
        .iter()
        .try_for_each(|folder| inputs::require(folder))?;
    let files = inputs::expand(sources)?;
    if files.is_empty() {
        let into = terminal::path(into);
        return Err(Failure::unusable(format!(
            "-merge=1 has no inputs to merge into {into}"
        )));
    }

    let options = Options {
        counts: true,
        ..options(target, into.clone(), false)?
    };
    report(&options, target, common, |stop, runs| {
        Ok(cmin::merge(&options, &files, stop, runs)?)
    })
}

/// The options for minimising a corpus in place by its edges. The target is built.
fn options(target: &Selected, corpus: PathBuf, needs_grammar: bool) -> Outcome<Options> {
    // Only shrinking and plain commands need the grammar, but one that was named is always checked.
    let reads_grammar = needs_grammar || (target.options.names_grammar() && !target.is_auto());
    let grammars = if reads_grammar {
        target.grammars(false)?
    } else {
        Grammars::default()
    };
    let binary = target.open()?;
    Ok(Options {
        grammar_file: target.grammar(),
        setup: target.setup(&binary),
        grammars,
        target: binary,
        corpus,
        output: None,
        artifacts: target.artifacts(),
        counts: false,
        keep_names: false,
        shrink: None,
    })
}

/// Does some work under a spinner, and prints its summary.
fn report(
    options: &Options,
    target: &Selected,
    common: &Common,
    work: impl FnOnce(&AtomicBool, &AtomicU64) -> Outcome<Summary>,
) -> Outcome {
    let (began, runs) = (Instant::now(), AtomicU64::new(0));
    let interrupted = interrupt::catch()?;
    let mut summary = with_spinner(&runs, || work(&interrupted, &runs))?;
    (summary.crashes.iter_mut())
        .for_each(|it| it.crash.known = target.known.has(&it.crash.failure));
    summary.warnings.iter().for_each(|it| terminal::warning(it));
    if summary.ran_out {
        terminal::warning("shrinking was stopped by its limit; --time raises that");
    }

    let mut out = Output::new(io::stdout().lock());
    if common.json {
        let line = Line {
            runs: runs.into_inner(),
            seconds: began.elapsed().as_secs_f64(),
            summary: &summary,
        };
        terminal::json_line(&mut out, &line)?;
    } else {
        write_summary(
            &mut out,
            &summary,
            options.output.as_ref().unwrap_or(&options.corpus),
        )?;
    }
    let status = if summary.crashes.iter().all(|it| it.crash.known) {
        Status::Done
    } else {
        Status::No
    };
    Ok(status)
}

fn with_spinner<T>(runs: &AtomicU64, work: impl FnOnce() -> T) -> T {
    std::thread::scope(|scope| {
        let (_working, ended) = mpsc::channel::<()>();
        scope.spawn(move || {
            let spinner = ProgressBar::new_spinner();
            while ended.recv_timeout(TICK) == Err(mpsc::RecvTimeoutError::Timeout) {
                spinner.set_message(format!("runs {}", HumanCount(runs.load(Relaxed))));
            }
            spinner.finish_and_clear();
        });
        work()
    })
}

fn write_summary(out: &mut impl Write, summary: &Summary, folder: &Path) -> io::Result<()> {
    for failed in &summary.crashes {
        let [source, signature] = [&failed.source, &failed.crash.failure.signature]
            .map(|text| printable(text.as_bytes()));
        writeln!(
            out,
            "{source}: {signature}\n  set aside as {}",
            terminal::path(&failed.crash.path)
        )?;
    }
    for (label, Size { files, bytes }) in [("before", summary.before), ("after", summary.after)] {
        writeln!(
            out,
            "{label:<7} files {}  bytes {}",
            HumanCount(files as u64),
            HumanCount(bytes as u64)
        )?;
    }
    writeln!(
        out,
        "edges   {}\nthe corpus is in {}",
        HumanCount(summary.edges as u64),
        terminal::path(folder)
    )
}

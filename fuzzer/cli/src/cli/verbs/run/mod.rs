//! `pleach run`

mod display;
mod overlay;
mod replay;

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use clap::Args;
use clap::builder::PossibleValuesParser;
use pleach_campaign::{
    Crash, Fleet, JudgedTarget, OnlyAscii, Summary, Traffic, UnrunSeeds, families,
};
use pleach_executor::Target;
use pleach_project::{dictionary, files, layout};

use super::{cmin, tmin};
use crate::campaign::{self, Campaign};
use crate::cli::build::Located;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::output::Output;
use crate::cli::target::{Mode, Passthrough, Selected, Source, TargetOptions};
use crate::cli::{Common, inputs, interrupt, seconds, terminal};
use display::Display;

#[derive(Args)]
#[command(alias = "r")]
pub(in crate::cli) struct Run {
    #[command(flatten)]
    target: TargetOptions,
    /// Folders of seeds, of which the first gets the new inputs [default: fuzz/corpus/TARGET]; or files to replay
    corpus: Vec<PathBuf>,
    /// Stop after this long
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    time: Option<Duration>,
    /// Stop after this many runs; with files, run each this many times
    #[arg(long, value_name = "N")]
    runs: Option<u64>,
    /// The greatest length of an input [default: 4096, or the longest seed]
    #[arg(long, value_name = "BYTES")]
    max_len: Option<usize>,
    /// Stop at the first crash, once it is shrunk
    #[arg(long)]
    stop_on_crash: bool,
    /// A dictionary in libFuzzer's format
    #[arg(long = "dict", value_name = "FILE")]
    dictionaries: Vec<PathBuf>,
    /// Do not use the seeds of a built-in grammar
    #[arg(long)]
    no_builtin_seeds: bool,
    /// Do not repair the seeds and new inputs that leave the grammar
    #[arg(long)]
    no_repair: bool,
    /// Do not ask Z3 for inputs when coverage stalls
    #[arg(long)]
    no_solver: bool,
    /// Share new inputs and crashes with other machines, through the `broker` at this address
    #[arg(long, value_name = "ADDRESS", value_parser = super::broker::address)]
    connect: Option<String>,
    /// Save the programs that were learnt as a new overlay, from which `gen` makes such programs
    #[arg(long, value_name = "FILE")]
    write_overlay: Option<PathBuf>,
    /// Turn off a family of mutators, to see what it earns
    #[arg(long, value_name = "FAMILY", value_delimiter = ',', value_parser = PossibleValuesParser::new(families()))]
    without: Vec<String>,
    #[command(flatten)]
    passthrough: Passthrough,
}

/// A campaign that is ready to run, and what its summary will need.
struct Prepared {
    campaign: Campaign,
    corpus: PathBuf,
    binary: JudgedTarget,
    /// Whether it runs nothing but the files that it is given.
    only_replays: bool,
}

impl Run {
    /// The number of workers that libFuzzer's flags ask for.
    pub(in crate::cli) fn workers(&self, cores: usize) -> Option<usize> {
        self.passthrough.parse().ok()?.workers(cores)
    }

    pub(super) fn run(self, common: &Common) -> Outcome {
        let target = self
            .target
            .select(common, self.corpus.clone(), &self.passthrough)?;
        refuse_other_targets(&target, common)?;
        let is_file =
            |first: &PathBuf| first == Path::new("-") || (first.exists() && !first.is_dir());
        let replays = target.operands.first().is_some_and(is_file);
        if let Some(path) = &self.write_overlay {
            let is_campaign = !replays && matches!(target.flags.mode, Mode::Fuzz);
            overlay::check(path, &target, is_campaign)?;
        }
        match target.flags.mode {
            Mode::Fuzz => {}
            Mode::Merge => return cmin::merge(&target, common),
            Mode::MinimizeCrash => {
                let request = tmin::Request {
                    time: self.time,
                    runs: self.runs,
                    ..Default::default()
                };
                return request.run(target, common);
            }
        }

        if replays {
            let times = self.runs.or(target.flags.runs).unwrap_or(1);
            return replay::replay(&target, times, common);
        }
        self.fuzz(&target, common)
    }

    fn fuzz(&self, target: &Selected, common: &Common) -> Outcome {
        // While cargo builds, Ctrl-C ends both programs at once.
        let builds = matches!(target.source, Source::Target(Located::Named(..)));
        let early = (!builds).then(interrupt::catch).transpose()?;
        let Prepared {
            campaign,
            corpus,
            binary,
            only_replays,
        } = self.prepare(target, common)?;
        let interrupted = early.map_or_else(interrupt::catch, Ok)?;

        let mut display = Display::new(self.time.or(target.flags.time), common.json);
        let campaign = campaign.interrupted_by(interrupted.clone());
        let mut summary = campaign.run_inner(&mut |event| {
            display.show(event);
            interrupted.fetch_or(display.closed, Ordering::Relaxed);
        })?;
        let is_unheard = display.closed;
        display.finish(&summary.warnings);

        summarise(&summary, &corpus, target, &binary, common)?;
        if let Some((path, crash)) = target
            .flags
            .exact_artifact_path
            .as_ref()
            .zip(summary.crashes.first())
        {
            files::replace(path, &crash.input)?;
        }
        let mut overlays = self.write_overlay.iter();
        let written = overlays.try_for_each(|path| overlay::write(path, &summary, target));
        match (summary.error.take(), summary.unrun_seeds) {
            (Some(error), _) => Err(error.into()),
            _ if !summary.crashes.is_empty() => {
                written.unwrap_or_else(|failure| _ = failure.report());
                Ok(Status::No)
            }
            (_, Some(unrun)) => Err(incomplete(unrun, interrupted.load(Ordering::Relaxed))),
            _ if is_unheard => Err(Failure::limit(
                "the campaign was stopped, as its output was closed",
            )),
            _ if only_replays && summary.seed_count == 0 => Err(Failure::unusable(format!(
                "there are no inputs in {}, so --runs 0 has tested nothing",
                terminal::path(&corpus)
            ))),
            _ => written.map(|()| Status::Done),
        }
    }

    /// Reads all that the campaign needs. The target is built last, as that is the slow part.
    fn prepare(&self, target: &Selected, common: &Common) -> Outcome<Prepared> {
        let flags = &target.flags;
        let max_len = self
            .max_len
            .or(flags.max_len)
            .filter(|&max_len| max_len > 0);
        Campaign::check_max_len(max_len)?;

        let (grammar, plan) = (target.grammar(), target.plan()?);
        if let Some(shortest) = plan
            .as_ref()
            .map(|plan| plan.shortest())
            .filter(|&shortest| max_len.is_some_and(|max| max < shortest))
        {
            terminal::warning(&format!(
                "the grammar's shortest input has {shortest} bytes, more than the greatest length allows"
            ));
        }
        let loaded = target.load_grammar()?;
        let with_seeds = loaded.filter(|_| !self.no_builtin_seeds);
        let seeds = with_seeds.map(crate::Grammar::seeds).unwrap_or_default();
        let dictionary = self
            .dictionaries
            .iter()
            .chain(&flags.dictionaries)
            .map(|path| dictionary::read(path))
            .collect::<Result<Vec<_>, _>>()?;

        let runs = self.runs.or(flags.runs);
        let (first, others) = target.operands.split_at(target.operands.len().min(1));
        // Only a campaign makes its folder, and a mistyped reproducer must not become one.
        let must_exist = first
            .iter()
            .filter(|it| runs == Some(0) || layout::is_reproducer(it));
        let others = [others, &flags.seed_inputs].concat();
        must_exist
            .chain(&others)
            .try_for_each(|path| inputs::require(path))?;
        let corpus = first.first().cloned().unwrap_or_else(|| target.corpus());
        let seed_files = inputs::expand(&others)?;

        let binary = target.open()?;
        let random_seed = common
            .seed
            .or(flags.seed)
            .unwrap_or_else(crate::cli::draw_seed);
        let guide = grammar.map_or("no grammar".to_owned(), |path| {
            format!("grammar {}", terminal::path(&path))
        });
        let (name_shown, workers) = (
            terminal::path(target.name.as_ref()),
            NonZeroUsize::new(rayon::current_num_threads()).unwrap_or(NonZeroUsize::MIN),
        );
        terminal::say(&format!(
            "fuzzing {name_shown}: {guide}, -j {workers}, --seed {random_seed}"
        ));
        let fleet = self.connect.clone().map(|address| Fleet {
            address,
            grammar: (plan.as_ref())
                .map(|plan| pleach_formats::write(plan.grammar().spec()))
                .unwrap_or_default(),
        });

        let mut campaign = Campaign::new(
            campaign::Target::opened(binary.clone()),
            &corpus,
            target.artifacts(),
        )
        .seeds(seeds)
        .seed_files(seed_files)
        .dictionary(dictionary.concat())
        .max_len(max_len)
        .time(self.time.or(flags.time))
        .runs(runs)
        .stop_on_crash(self.stop_on_crash)
        .without(&self.without)
        .without(self.no_repair.then_some("repair"))
        .without(self.no_solver.then_some("solver"))
        .workers(workers)
        .random_seed(random_seed);
        if let Some(grammar) = loaded {
            campaign = campaign.grammar(grammar);
        }
        let more = &mut campaign.unpublished;
        (more.fleet, more.settings) = (fleet, target.settings());
        more.codec = flags.only_ascii.then(|| Arc::new(OnlyAscii) as _);
        if let (None, Some(prefix)) = (&self.target.artifacts, &flags.artifact_prefix) {
            more.artifact_prefix = prefix.clone();
        }
        Ok(Prepared {
            campaign,
            corpus,
            binary,
            only_replays: runs == Some(0) && seeds.is_empty(),
        })
    }
}

/// `run one two` would make a corpus of `two`, or replay its binary as an input.
fn refuse_other_targets(target: &Selected, common: &Common) -> Outcome<()> {
    let is_other = |path: &&PathBuf| **path != Path::new(&target.name) && target.is_target(path);
    let Some(other) = target.operands.iter().find(is_other) else {
        return Ok(());
    };
    let (other, program) = (terminal::path(other), common.program);
    Err(Failure::unusable(format!(
        "`{other}` is a target too, and `run` takes one at a time\n\
         to fuzz both, give each a run of its own: `{program} run {} --time 60; {program} run {other} --time 60`\n\
         to keep a corpus in a new folder of that name, make the folder first",
        terminal::path(target.given().unwrap_or(target.name.as_ref()))
    )))
}

/// Why a campaign that found nothing has still not shown that its seeds pass.
fn incomplete(unrun: UnrunSeeds, is_interrupted: bool) -> Failure {
    let UnrunSeeds {
        count,
        total,
        unreadable,
        has_run,
    } = unrun;
    let (cause, advice) = match is_interrupted {
        true => ("the campaign was interrupted", ""),
        false => ("the time ran out", "; --time raises the limit"),
    };
    match () {
        () if unreadable > 0 => {
            Failure::unusable(format!("{unreadable} of {total} seeds could not be read"))
        }
        () if has_run => Failure::limit(format!(
            "{cause} before {count} of {total} seeds had run{advice}"
        )),
        () => Failure::limit(format!(
            "{cause} before the target had started and run one input{advice}"
        )),
    }
}

fn summarise(
    summary: &Summary,
    corpus: &Path,
    target: &Selected,
    binary: &Target,
    common: &Common,
) -> io::Result<()> {
    let mut out = Output::new(io::stdout().lock());
    if common.json {
        return terminal::json_line(&mut out, summary);
    }
    display::write_yields(&mut out, &summary.yields)?;
    display::write_learnt(&mut out, &summary.learnt)?;
    writeln!(
        out,
        "\n{}\nthe corpus is in {}",
        display::figures(&summary.progress),
        terminal::path(corpus)
    )?;
    for warning in &summary.warnings {
        writeln!(out, "warning: {}", terminal::lines(warning.as_bytes()))?;
    }
    if let Some(Traffic { sent, received }) = summary.shared {
        writeln!(
            out,
            "shared with other nodes: {sent} sent, {received} received"
        )?;
    }
    summary.crashes.iter().try_for_each(|crash| {
        display::write_crash(&mut out, crash, &commands(crash, target, binary, common))
    })
}

/// What to type to see a crash again.
fn commands(
    crash: &Crash,
    target: &Selected,
    binary: &Target,
    common: &Common,
) -> Vec<(&'static str, String)> {
    let (path, failure, limits) = (&crash.path, &crash.failure, target.limits);
    let show = binary.is_rust_harness() && failure.runs_needed().is_none();
    [
        (
            "reproduce",
            Some(target.to_reproduce(path, failure, limits)),
        ),
        ("minimise", target.to_minimise(path, failure, limits)),
        (
            "show",
            show.then(|| target.words("fmt", path, None, Vec::new())),
        ),
    ]
    .into_iter()
    .filter_map(|(purpose, words)| Some((purpose, words?)))
    .map(|(purpose, words)| (purpose, terminal::command(common.program, &words)))
    .collect()
}

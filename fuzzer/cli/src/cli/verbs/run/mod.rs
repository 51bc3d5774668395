//! `pleach run`

mod all;
pub(super) mod display;
mod overlay;
mod replay;
mod turns;

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use clap::Args;
use clap::builder::PossibleValuesParser;
use pleach_campaign::{Fleet, JudgedTarget, Summary, Traffic, UnrunSeeds, families};
use pleach_project::{dictionary, files, layout};

use super::{cmin, tmin};
use crate::campaign::{self, Campaign};
use crate::cli::build::Located;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::output::Output;
use crate::cli::target::{AUTO_TIME, Mode, Passthrough, Selected, Source, TargetOptions};
use crate::cli::{Common, inputs, interrupt, seconds, terminal};
use display::Display;

#[derive(Args)]
#[command(alias = "r", mut_args(|arg| if arg.get_id() == "target" { arg.required_unless_present("all") } else { arg }))]
pub(in crate::cli) struct Run {
    #[command(flatten)]
    target: TargetOptions,
    /// Folders of seeds, of which the first gets the new inputs [default: fuzz/corpus/TARGET]; or files to replay
    corpus: Vec<PathBuf>,
    /// Fuzz every target of the project in turn, within --time in all
    #[arg(long, conflicts_with_all = ["target", "cmd", "connect", "write_overlay"])]
    all: bool,
    /// A folder of seeds that is only read; may be repeated
    #[arg(long, value_name = "DIR")]
    seeds: Vec<PathBuf>,
    /// Stop after this long
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    time: Option<Duration>,
    /// Stop after this many runs; with files, run each this many times
    #[arg(long, value_name = "N")]
    runs: Option<u64>,
    /// The greatest length of an input [default: 4096, or the longest seed]
    #[arg(long, value_name = "BYTES")]
    max_len: Option<usize>,
    /// Stop at the first crash that is not known, once it is shrunk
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

/// A campaign that is ready to run.
struct Prepared {
    campaign: Campaign,
    /// How long the trial of `-g auto` took.
    trial_time: Duration,
    ended: Ended,
}

/// What is needed once a campaign has ended.
struct Ended {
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
        if self.all {
            return all::run(&self, common);
        }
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
            // A setting for the length of a campaign is not meant for files.
            let runs = self
                .runs
                .filter(|_| !common.settings.iter().any(|key| key == "runs"));
            let times = runs.or(target.flags.runs).unwrap_or(1);
            return replay::replay(&target, times, common);
        }
        self.fuzz(&target, common)
    }

    fn fuzz(&self, target: &Selected, common: &Common) -> Outcome {
        // While cargo builds, Ctrl-C ends both programs at once.
        let builds = matches!(target.source, Source::Target(Located::Named(..)));
        let early = (!builds).then(interrupt::catch).transpose()?;
        let time = self.time.or(target.flags.time);
        let Prepared {
            campaign,
            trial_time,
            ended,
        } = self.prepare(target, common, time)?;
        let time = time.map(|time| time.saturating_sub(trial_time));
        let interrupted = early.map_or_else(interrupt::catch, Ok)?;

        let mut display = Display::new(time, common.json);
        let campaign = campaign.time(time).interrupted_by(interrupted.clone());
        let mut summary = campaign.run_inner(&mut |event| {
            display.show(event);
            interrupted.fetch_or(display.closed, Ordering::Relaxed);
        })?;
        let is_unheard = display.closed;
        display.finish(&summary.warnings);

        (summary.crashes.iter_mut()).for_each(|crash| target.annotate(crash, &ended.binary));
        summarise(&summary, &ended.corpus, target, common)?;
        if let Some((path, crash)) = target
            .flags
            .exact_artifact_path
            .as_ref()
            .zip(summary.crashes.iter().min_by_key(|crash| crash.known))
        {
            files::replace(path, &crash.input)?;
        }
        let mut overlays = self.write_overlay.iter();
        let written = overlays.try_for_each(|path| overlay::write(path, &summary, target));
        match ended.status(&mut summary, interrupted.load(Ordering::Relaxed))? {
            Status::Done if is_unheard => Err(Failure::limit(
                "the campaign was stopped, as its output was closed",
            )),
            Status::Done => written.map(|()| Status::Done),
            failed => {
                written.unwrap_or_else(|failure| _ = failure.report());
                Ok(failed)
            }
        }
    }

    /// Reads all that the campaign needs. The target is built last, as that is the slow part. A trial of grammars takes
    /// a quarter of the campaign's `time` at most.
    fn prepare(
        &self,
        target: &Selected,
        common: &Common,
        time: Option<Duration>,
    ) -> Outcome<Prepared> {
        let flags = &target.flags;
        let max_len = self
            .max_len
            .or(flags.max_len)
            .filter(|&max_len| max_len > 0);
        Campaign::check_max_len(max_len)?;

        let mut trial_time = Duration::ZERO;
        if target.is_auto() {
            if let Source::Target(_) = target.source {
                target.open()?;
            }
            let began = Instant::now();
            target.choose_grammar(time.map_or(AUTO_TIME, |time| AUTO_TIME.min(time / 4)))?;
            trial_time = began.elapsed().min(time.unwrap_or_default() / 4);
        }
        let grammars = target.grammars(!self.no_builtin_seeds)?;
        let (grammar, plan) = (
            target.grammar(),
            grammars.main.as_ref().map(|syntax| syntax.plan.clone()),
        );
        if let Some(shortest) = plan
            .as_ref()
            .map(|plan| plan.shortest())
            .filter(|&shortest| max_len.is_some_and(|max| max < shortest))
        {
            terminal::warning(&format!(
                "the grammar's shortest input has {shortest} bytes, more than the greatest length allows"
            ));
        }
        let has_built_in_seeds = grammars
            .main
            .as_ref()
            .is_some_and(|syntax| !syntax.seeds.is_empty());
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
        let others = [others, &self.seeds, &flags.seed_inputs].concat();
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
            (common
                .jobs
                .or(NonZeroUsize::new(rayon::current_num_threads())))
            .unwrap_or(NonZeroUsize::MIN),
        );
        terminal::say(&format!(
            "fuzzing {name_shown}: {guide}, -j {workers}, --seed {random_seed}"
        ));
        let is_empty =
            seed_files.is_empty() && files::list(&corpus).map_or(true, |files| files.is_empty());
        if is_empty && runs != Some(0) {
            let words = target.to_gather_seeds(first.first());
            let command = terminal::command(common.program, &words);
            terminal::note(&format!(
                "the corpus is empty; this gathers seeds from the project's tests and docs: {command}"
            ));
        }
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
        .seed_files(seed_files)
        .dictionary(dictionary.concat())
        .max_len(max_len)
        .time(self.time.or(flags.time))
        .runs(runs)
        .stop_on_crash(self.stop_on_crash)
        .known(&self.target.known)
        .without(&self.without)
        .without(self.no_repair.then_some("repair"))
        .without(self.no_solver.then_some("solver"))
        .workers(workers)
        .random_seed(random_seed);
        let more = &mut campaign.unpublished;
        (more.fleet, more.settings) = (fleet, target.settings());
        (more.grammars, more.only_ascii) = (Some(grammars), flags.only_ascii);
        more.failing = target.failing().to_vec();
        if let (None, Some(prefix)) = (&self.target.artifacts, &flags.artifact_prefix) {
            more.artifact_prefix = prefix.clone();
        }
        let ended = Ended {
            corpus,
            binary,
            only_replays: runs == Some(0) && !has_built_in_seeds,
        };
        Ok(Prepared {
            campaign,
            trial_time,
            ended,
        })
    }
}

impl Ended {
    /// How a campaign has done. Known failures count as none.
    fn status(&self, summary: &mut Summary, is_interrupted: bool) -> Outcome {
        match (summary.error.take(), summary.unrun_seeds) {
            (Some(error), _) => Err(error.into()),
            _ if summary.crashes.iter().any(|crash| !crash.known) => Ok(Status::No),
            (_, Some(unrun)) => Err(incomplete(unrun, is_interrupted)),
            _ if self.only_replays && summary.seed_count == 0 => Err(Failure::unusable(format!(
                "there are no inputs in {}, so --runs 0 has tested nothing",
                terminal::path(&self.corpus)
            ))),
            _ => Ok(Status::Done),
        }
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
         to fuzz every target of the project, use `{program} run --all`\n\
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
    for line in summary.fit.iter().flat_map(display::fit_lines) {
        writeln!(out, "{line}")?;
    }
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
        display::write_crash(&mut out, crash, &target.commands(crash, common))
    })
}

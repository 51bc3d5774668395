//! `pleach run`

mod display;
mod libfuzzer;
mod replay;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::time::Duration;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use pleach_campaign::{Binary, Crash, Family, Fleet, Options, Summary, Traffic, dictionary};

use crate::cli::grammar::builtin;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::target::{Selected, TargetOptions};
use crate::cli::{Common, inputs, interrupt, seconds, terminal};
use display::Display;
use libfuzzer::LibFuzzerFlags;

/// The greatest `--max-len`.
const MAX_LEN_LIMIT: usize = 256 << 20;

/// After this many runs with no find, a program is probably not reading its input.
const TELLING_RUNS: u64 = 100;

#[derive(Args)]
pub(in crate::cli) struct Run {
    #[command(flatten)]
    target: TargetOptions,
    /// Folders of seeds, of which the first gets the finds [default: fuzz/corpus/TARGET]; or files to replay
    corpus: Vec<PathBuf>,
    /// Stop after this long
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    time: Option<Duration>,
    /// Stop after this many runs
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
    /// Do not repair the seeds and finds that leave the grammar
    #[arg(long)]
    no_repair: bool,
    /// Do not ask Z3 for inputs when coverage stalls
    #[arg(long)]
    no_solver: bool,
    /// Share finds and crashes with other machines, through the `broker` at this address
    #[arg(long, value_name = "ADDRESS", value_parser = super::broker::address)]
    connect: Option<String>,
    /// Turn off a family of mutators, to see what it earns
    #[arg(long, value_name = "FAMILY", value_delimiter = ',', value_parser = family())]
    without: Vec<Family>,
    /// libFuzzer's flags, such as -max_len=100
    #[arg(
        last = true,
        value_name = "LIBFUZZER_FLAGS",
        help_heading = "Arguments"
    )]
    libfuzzer: Vec<OsString>,
}

fn family() -> impl TypedValueParser<Value = Family> {
    PossibleValuesParser::new(Family::ALL.map(|(name, _)| name)).try_map(|given| {
        let known = Family::ALL.into_iter().find(|(name, _)| *name == given);
        known.map(|(_, family)| family).ok_or("no such family")
    })
}

impl Run {
    /// The number of workers that libFuzzer's flags ask for.
    pub(in crate::cli) fn workers(&self, cores: usize) -> Option<usize> {
        LibFuzzerFlags::parse(&self.libfuzzer).ok()?.workers(cores)
    }

    pub(super) fn run(mut self, common: &Common) -> Outcome {
        let mut flags = LibFuzzerFlags::parse(&self.libfuzzer)?;
        if !flags.ignored.is_empty() {
            terminal::warning(&format!(
                "these flags of libFuzzer are ignored: {}",
                flags.ignored.join(" ")
            ));
        }
        self.corpus = self
            .target
            .operands(self.corpus.drain(..).chain(flags.paths.drain(..)));
        self.dictionaries.append(&mut flags.dictionaries);

        let mut target = self.target.select(common)?;
        let limits = &mut target.limits;
        limits.time = common.timeout.or(flags.timeout).unwrap_or(limits.time);
        limits.memory = flags.memory.unwrap_or(limits.memory);
        limits.allocation = flags.allocation.unwrap_or(limits.memory);

        if self
            .corpus
            .first()
            .is_some_and(|first| first == Path::new("-") || (first.exists() && !first.is_dir()))
        {
            let files = inputs::expand(&self.corpus)?;
            return replay::replay(target.binary()?, &files, &*interrupt::catch()?, common);
        }

        let options = self.options(&target, flags, common)?;
        let (corpus, binary) = (options.corpus.clone(), options.binary.clone());
        let interrupted = interrupt::catch()?;
        let mut display = Display::new(options.time, common.json);
        let mut summary = pleach_campaign::run(options, &interrupted, &mut |event| {
            display.show(event);
            interrupted.fetch_or(display.closed, Ordering::Relaxed);
        })?;
        drop(display);
        if !binary.has_agent()
            && summary.progress.runs >= TELLING_RUNS
            && summary.progress.corpus == 0
        {
            terminal::warning(
                "every input had the same effect; a program that reads a file needs --cmd 'PROGRAM ARGS @@'",
            );
        }

        // What was found matters more than whether anyone still reads about it.
        let status = if summary.crashes.is_empty() {
            Status::Done
        } else {
            Status::No
        };
        match (
            summarise(&summary, &corpus, &target, &binary, common).map_err(Failure::from),
            summary.error.take(),
        ) {
            (_, Some(error)) => Err(error.into()),
            (Ok(()) | Err(Failure::ClosedPipe), None) => Ok(status),
            (Err(failure), None) => Err(failure),
        }
    }

    /// Reads all that the campaign needs. The target is built last, as that is the slow part.
    fn options(
        &self,
        target: &Selected,
        flags: LibFuzzerFlags,
        common: &Common,
    ) -> Outcome<Options> {
        let max_len = self
            .max_len
            .or(flags.max_len)
            .filter(|&max_len| max_len > 0);
        if max_len.is_some_and(|max_len| max_len > MAX_LEN_LIMIT) {
            return Err(Failure::limit(format!(
                "--max-len is over the limit of {} MiB",
                MAX_LEN_LIMIT >> 20
            )));
        }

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
        let seeds = grammar
            .as_deref()
            .and_then(builtin)
            .filter(|_| !self.no_builtin_seeds)
            .map(|builtin| builtin.seeds);
        let dictionary = self
            .dictionaries
            .iter()
            .map(|path| dictionary::read(path))
            .collect::<Result<Vec<_>, _>>()?;

        let corpus = self
            .corpus
            .first()
            .cloned()
            .unwrap_or_else(|| target.corpus());
        // A mistyped reproducer must not become a new corpus folder.
        let file_name = corpus.file_name().unwrap_or_default().to_string_lossy();
        let is_artifact = ["crash-", "timeout-", "oom-", "leak-"]
            .iter()
            .any(|prefix| file_name.starts_with(prefix));
        let must_exist = self.corpus.iter().skip(usize::from(!is_artifact));
        if let Some(missing) = must_exist.into_iter().find(|path| !path.exists()) {
            return Err(Failure::unusable(format!(
                "{} does not exist",
                terminal::path(missing)
            )));
        }
        let seed_files = inputs::expand(self.corpus.get(1..).unwrap_or_default())?;
        let in_folder = |folder: PathBuf| folder.join("").into_os_string();
        let artifact_prefix = self
            .target
            .artifacts
            .clone()
            .map(in_folder)
            .or(flags.artifact_prefix);

        let binary = target.binary()?;
        let random_seed = common
            .seed
            .or(flags.seed)
            .unwrap_or_else(crate::cli::draw_seed);
        let guide = grammar.map_or("no grammar".to_owned(), |path| {
            format!("grammar {}", terminal::path(&path))
        });
        let (name_shown, workers) = (
            terminal::path(target.name.as_ref()),
            rayon::current_num_threads(),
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
        Ok(Options {
            fleet,
            binary,
            plan,
            corpus,
            seed_files,
            seeds: seeds
                .unwrap_or_default()
                .iter()
                .map(|seed| seed.to_vec())
                .collect(),
            artifact_prefix: artifact_prefix.unwrap_or_else(|| in_folder(target.artifacts())),
            dictionary: dictionary.concat(),
            max_len,
            only_ascii: flags.only_ascii,
            time: self.time.or(flags.time),
            runs: self.runs.or(flags.runs),
            stop_on_crash: self.stop_on_crash,
            without: (self.without.iter().copied())
                .chain(self.no_repair.then_some(Family::Repair))
                .chain(self.no_solver.then_some(Family::Solver))
                .collect(),
            random_seed,
        })
    }
}

fn summarise(
    summary: &Summary,
    corpus: &Path,
    target: &Selected,
    binary: &Binary,
    common: &Common,
) -> io::Result<()> {
    let mut out = io::stdout().lock();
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
    binary: &Binary,
    common: &Common,
) -> Vec<(&'static str, String)> {
    let mut replay = target.repeat("run", &crash.path);
    if target.limits.allocation != target.limits.memory {
        let limit = format!("-malloc_limit_mb={}", target.limits.allocation >> 20);
        replay.extend(["--".into(), limit.into()]);
    }
    let show = binary
        .is_rust_harness()
        .then(|| ("show", target.words("fmt", &crash.path)));
    [
        ("reproduce", replay),
        ("minimise", target.repeat("tmin", &crash.path)),
    ]
    .into_iter()
    .chain(show)
    .map(|(purpose, words)| (purpose, terminal::command(common.program, &words)))
    .collect()
}

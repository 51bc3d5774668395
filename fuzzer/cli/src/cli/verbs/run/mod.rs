//! `pleach run`

mod display;
mod libfuzzer;
mod replay;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use clap::Args;
use pleach_campaign::{Binary, Crash, CrashKind, Options, RunLimits, Summary, dictionary};
use pleach_mutate::Plan;
use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};

use crate::cli::grammar::{GrammarOptions, builtin};
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::target::{BuildFlags, Located};
use crate::cli::{Common, inputs, seconds, terminal};
use display::Display;
use libfuzzer::LibFuzzerFlags;

/// The greatest `--max-len`.
const MAX_LEN_LIMIT: usize = 256 << 20;

#[derive(Args)]
pub(in crate::cli) struct Run {
    /// A target of the project, or the path of a built one
    target: PathBuf,
    /// Folders of seeds, of which the first gets the finds [default: fuzz/corpus/TARGET]; or files to replay
    corpus: Vec<PathBuf>,
    /// A grammar file, or the name of a built-in [default: fuzz/grammars/TARGET.*]
    #[arg(short, long)]
    grammar: Option<PathBuf>,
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
    /// The folder for reproducers [default: fuzz/artifacts/TARGET]
    #[arg(long, value_name = "DIR")]
    artifacts: Option<PathBuf>,
    /// A dictionary in libFuzzer's format
    #[arg(long = "dict", value_name = "FILE")]
    dictionaries: Vec<PathBuf>,
    /// Do not use the seeds of a built-in grammar
    #[arg(long)]
    no_builtin_seeds: bool,
    #[command(flatten)]
    reading: GrammarOptions,
    #[command(flatten)]
    flags: BuildFlags,
    /// libFuzzer's flags, such as -max_len=100
    #[arg(
        last = true,
        value_name = "LIBFUZZER_FLAGS",
        help_heading = "Arguments"
    )]
    libfuzzer: Vec<OsString>,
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
        self.corpus.append(&mut flags.paths);
        self.dictionaries.append(&mut flags.dictionaries);

        let located = self.flags.locate(&self.target)?;
        let defaults = RunLimits::default();
        let memory = flags.memory.unwrap_or(defaults.memory);
        let time = common.timeout.or(flags.timeout).unwrap_or(defaults.time);
        let limits = RunLimits {
            time,
            memory,
            allocation: flags.allocation.unwrap_or(memory),
        };
        let open = || Outcome::Ok(Binary::open(&self.flags.binary(&located)?, limits)?);

        if self
            .corpus
            .first()
            .is_some_and(|first| first == Path::new("-") || (first.exists() && !first.is_dir()))
        {
            let files = inputs::expand(&self.corpus)?;
            return replay::replay(open()?, &files, &*catch_interrupts()?, common);
        }

        let options = self.options(&located, flags, common, open)?;
        let corpus = options.corpus.clone();
        let interrupted = catch_interrupts()?;
        let mut display = Display::new(options.time, common.json);
        let mut summary = pleach_campaign::run(options, &interrupted, &mut |event| {
            display.show(event);
            interrupted.fetch_or(display.closed, Ordering::Relaxed);
        })?;
        drop(display);

        // What was found matters more than whether anyone still reads about it.
        let status = if summary.crashes.is_empty() {
            Status::Done
        } else {
            Status::No
        };
        match (
            self.summarise(&summary, &corpus, limits, common)
                .map_err(Failure::from),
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
        located: &Located,
        flags: LibFuzzerFlags,
        common: &Common,
        open: impl FnOnce() -> Outcome<Arc<Binary>>,
    ) -> Outcome<Options> {
        let (project, name) = match located {
            Located::Named(project, name) => (project.clone(), name.clone()),
            Located::Built(path) => (
                self.flags.project.find_or_default(),
                path.file_name()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .into_owned(),
            ),
        };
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

        let grammar = self.grammar.clone().or_else(|| project.grammar(&name));
        let plan = grammar
            .as_deref()
            .map(|path| Plan::new(self.reading.load(path)?).map_err(Failure::unusable))
            .transpose()?;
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
            .unwrap_or_else(|| project.corpus(&name));
        // A mistyped reproducer must not become a new corpus folder.
        let file_name = corpus.file_name().unwrap_or_default().to_string_lossy();
        let is_artifact = ["crash-", "timeout-", "oom-"]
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
            .artifacts
            .clone()
            .map(in_folder)
            .or(flags.artifact_prefix);

        let binary = open()?;
        let random_seed = common
            .seed
            .or(flags.seed)
            .unwrap_or_else(crate::cli::draw_seed);
        let guide = grammar.map_or("no grammar".to_owned(), |path| {
            format!("grammar {}", terminal::path(&path))
        });
        let (name_shown, workers) = (terminal::path(name.as_ref()), rayon::current_num_threads());
        terminal::say(&format!(
            "fuzzing {name_shown}: {guide}, -j {workers}, --seed {random_seed}"
        ));
        Ok(Options {
            binary,
            plan,
            corpus,
            seed_files,
            seeds: seeds
                .unwrap_or_default()
                .iter()
                .map(|seed| seed.to_vec())
                .collect(),
            artifact_prefix: artifact_prefix.unwrap_or_else(|| in_folder(project.artifacts(&name))),
            dictionary: dictionary.concat(),
            max_len,
            only_ascii: flags.only_ascii,
            time: self.time.or(flags.time),
            runs: self.runs.or(flags.runs),
            stop_on_crash: self.stop_on_crash,
            random_seed,
        })
    }

    fn summarise(
        &self,
        summary: &Summary,
        corpus: &Path,
        limits: RunLimits,
        common: &Common,
    ) -> io::Result<()> {
        let mut out = io::stdout().lock();
        if common.json {
            return terminal::json_line(&mut out, summary);
        }
        display::write_yields(&mut out, &summary.yields)?;
        writeln!(
            out,
            "\n{}\nthe corpus is in {}",
            display::figures(&summary.progress),
            terminal::path(corpus)
        )?;
        summary.crashes.iter().try_for_each(|crash| {
            display::write_crash(&mut out, crash, &self.commands(crash, limits, common))
        })
    }

    /// What to type to see a crash again.
    fn commands(
        &self,
        crash: &Crash,
        limits: RunLimits,
        common: &Common,
    ) -> [(&'static str, String); 2] {
        let words = |verb: &str| {
            let file = if crash.path.as_os_str().as_encoded_bytes().starts_with(b"-") {
                Path::new(".").join(&crash.path)
            } else {
                crash.path.clone()
            };
            let mut words: Vec<OsString> =
                vec![verb.into(), self.target.clone().into(), file.into()];
            words.extend(self.flags.repeat().into_iter().map(OsString::from));
            words
        };

        let (mut replay, defaults) = (words("run"), RunLimits::default());
        if crash.failure.kind == CrashKind::Timeout && limits.time != defaults.time {
            replay.extend([
                "--timeout".into(),
                limits.time.as_secs_f64().to_string().into(),
            ]);
        }
        if crash.failure.kind == CrashKind::Oom
            && (limits.memory, limits.allocation) != (defaults.memory, defaults.allocation)
        {
            let [memory, allocation] = [limits.memory, limits.allocation].map(|bytes| bytes >> 20);
            replay.extend(
                [
                    "--".to_owned(),
                    format!("-rss_limit_mb={memory}"),
                    format!("-malloc_limit_mb={allocation}"),
                ]
                .map(OsString::from),
            );
        }
        [
            ("reproduce", terminal::command(common.program, &replay)),
            ("show", terminal::command(common.program, &words("fmt"))),
        ]
    }
}

/// A flag that Ctrl-C sets. A second Ctrl-C ends the process at once.
fn catch_interrupts() -> Outcome<Arc<AtomicBool>> {
    let interrupted = Arc::new(AtomicBool::new(false));
    let register = || {
        signal_hook::flag::register_conditional_default(SIGINT, interrupted.clone())?;
        // Past a limit on file size, a write should fail as it does on a full disk.
        signal_hook::flag::register(SIGXFSZ, Arc::default())?;
        [SIGINT, SIGTERM].into_iter().try_for_each(|signal| {
            signal_hook::flag::register(signal, interrupted.clone()).map(drop)
        })
    };
    register()
        .map_err(|error: io::Error| Failure::unusable(format!("cannot catch Ctrl-C: {error}")))?;
    Ok(interrupted)
}

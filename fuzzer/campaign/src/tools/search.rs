//! What `growth` and `diff` share: their options, the short campaign that gives them inputs to start from, and their
//! workers.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::Duration;

use pleach_executor::{CrashKind, RunLimits};
use pleach_project::files;

use crate::codec::Grammars;
use crate::crashes::{Crash, Evidence, Known, Setup};
use crate::error::{OnFile, Result};
use crate::events::Event;
use crate::levelling::Levelling;
use crate::oracles::JudgedTarget;

/// The greatest length of an input that the campaign makes.
const MAX_EXPLORED_LEN: usize = 256;

/// The campaign gives up a run after this long, and reports no hang: waiting each one out would take all its time.
const MAX_EXPLORED_RUN: Duration = Duration::from_millis(200);

/// After this many seconds, the campaign ends early if its edges have grown by less than this part in the latter half of its time.
const MIN_EXPLORING: f64 = 1.5;
const MIN_GROWTH: f64 = 0.01;

/// The most bytes that are taken of one file, and of all.
const MAX_FILE_LEN: u64 = 16 << 10;
const MAX_TOTAL_LEN: usize = 64 << 20;

/// What to search with.
pub struct Options {
    /// The grammars, if there are any.
    pub grammars: Grammars,
    /// Files of inputs, which are only read.
    pub seed_files: Vec<PathBuf>,
    /// Words to put into inputs.
    pub dictionary: Vec<Vec<u8>>,
    /// The folder for what is found.
    pub artifacts: PathBuf,
    /// The options that can change whether an input fails, other than the limits.
    pub settings: Vec<String>,
    /// What is known already.
    pub known: Known,
    /// When to stop.
    pub time: Duration,
    /// The source of all randomness.
    pub random_seed: u64,
}

/// What a short campaign has found.
#[derive(Default)]
pub(super) struct Explored {
    pub(super) inputs: Vec<Vec<u8>>,
    pub(super) crashes: Vec<Crash>,
}

impl Options {
    /// Runs a campaign whose corpus is thrown away. A target with no coverage has none.
    pub(super) fn explore(
        &self,
        target: &JudgedTarget,
        time: Duration,
        interrupted: &AtomicBool,
    ) -> Result<Explored> {
        if !target.is_instrumented() {
            return Ok(Explored::default());
        }
        let scratch = tempfile::tempdir().on("make a folder in", &std::env::temp_dir())?;
        let (corpus, limits) = (scratch.path().join("corpus"), target.limits());
        let setup = || Setup::new(target, self.settings.clone());
        let options = crate::state::Options {
            target: target.with_limits(RunLimits {
                time: limits.time.min(MAX_EXPLORED_RUN),
                ..limits
            }),
            grammars: self.grammars.clone(),
            only_ascii: false,
            corpus: corpus.clone(),
            seed_files: self.seed_files.clone(),
            seeds: Vec::new(),
            failing: Vec::new(),
            artifact_prefix: scratch.path().join("").into(),
            setup: setup(),
            dictionary: self.dictionary.clone(),
            max_len: Some(
                MAX_EXPLORED_LEN
                    + self
                        .grammars
                        .main
                        .as_ref()
                        .map_or(0, |it| it.plan.shortest()),
            ),
            time: Some(time),
            runs: None,
            stop_on_crash: false,
            known: self.known.clone(),
            pause: None,
            without: vec!["solver".to_owned()],
            mutators: Vec::new(),
            fleet: None,
            workers: rayon::current_num_threads(),
            random_seed: self.random_seed,
        };

        // A crash is saved as soon as it is found, and again if it has been shrunk since.
        let (mut first_files, mut saved) = (Vec::new(), Ok(()));
        let is_wanted = |crash: &Crash| crash.failure.kind != CrashKind::Timeout;
        let (stop, mut levelling) = (AtomicBool::new(false), None::<Levelling>);
        let summary = crate::campaign::run(options, &stop, &mut |event| match event {
            Event::Loaded { .. } => levelling = Some(Levelling::default()),
            Event::Progress(progress) => {
                let growth = levelling
                    .as_mut()
                    .and_then(|it| it.note(progress.seconds, progress.edges));
                let is_level =
                    progress.seconds > MIN_EXPLORING && growth.is_some_and(|it| it < MIN_GROWTH);
                stop.fetch_or(is_level || interrupted.load(Relaxed), Relaxed);
            }
            Event::Crash(crash) if is_wanted(&crash) => {
                match self.save(crash.failure.kind.file_prefix(), &crash.input) {
                    Ok((path, is_new)) => {
                        first_files.extend(is_new.then_some((crash.failure.signature, path)))
                    }
                    Err(error) => saved = Err(error),
                }
            }
            _ => {}
        })?;
        saved.and(summary.error.map_or(Ok(()), Err))?;
        let mut crashes = Vec::new();
        for Crash {
            failure,
            input,
            count,
            flaky,
            known,
            ..
        } in summary.crashes.into_iter().filter(is_wanted)
        {
            let (path, _) = self.save(failure.kind.file_prefix(), &input)?;
            setup().note(
                &failure,
                if flaky {
                    Evidence::Sometimes
                } else {
                    Evidence::Always
                },
                &path,
                &input,
            )?;
            for (_, old) in
                first_files.extract_if(.., |(signature, _)| *signature == failure.signature)
            {
                supersede(&old, &path)?;
            }
            crashes.push(Crash {
                count,
                flaky,
                known,
                ..Crash::of_file(failure, path, input)
            });
        }
        Ok(Explored {
            inputs: read_all(&files::list(&corpus)?)?,
            crashes,
        })
    }

    /// The start of each seed file.
    pub(super) fn seeds(&self) -> Result<Vec<Vec<u8>>> {
        read_all(&self.seed_files)
    }

    /// Saves an input under a prefix and its digest. Says too whether the file is new.
    pub(super) fn save(&self, prefix: &str, input: &[u8]) -> Result<(PathBuf, bool)> {
        let path = self
            .artifacts
            .join(format!("{prefix}-{}", files::digest(input)));
        files::make_folder(&self.artifacts)?;
        let is_new = files::create(&path, input)?;
        Ok((path, is_new))
    }
}

/// Removes a file that was saved, once its `successor` is on the disk.
pub(super) fn supersede(old: &Path, successor: &Path) -> Result<()> {
    if old != successor {
        files::sync(successor)?;
        std::fs::remove_file(old).on("remove", old)?;
    }
    Ok(())
}

fn read_all(paths: &[PathBuf]) -> Result<Vec<Vec<u8>>> {
    let (mut all, mut total_len) = (Vec::new(), 0);
    for path in paths {
        let mut input = Vec::new();
        let read =
            File::open(path).and_then(|file| file.take(MAX_FILE_LEN).read_to_end(&mut input));
        total_len += read.on("read", path)?;
        all.push(input);
        if total_len > MAX_TOTAL_LEN {
            break;
        }
    }
    Ok(all)
}

/// Runs `work` on each of rayon's workers, with the worker's index. `tell` hears what they send, on the caller's thread.
/// The first error sets `stop`.
pub(super) fn on_workers<Message: Send>(
    stop: &AtomicBool,
    work: impl Fn(usize, &dyn Fn(Message)) -> Result<()> + Sync,
    tell: &mut dyn FnMut(Message),
) -> Result<()> {
    let ((sender, received), work) = (mpsc::channel(), &work);
    rayon::in_place_scope(|scope| {
        scope.spawn_broadcast(move |_, thread| {
            if let Err(error) = work(thread.index(), &|event| _ = sender.send(Ok(event))) {
                stop.store(true, Relaxed);
                _ = sender.send(Err(error));
            }
        });
        let results = received.into_iter().map(|event| event.map(&mut *tell));
        results.fold(Ok(()), Result::and)
    })
}

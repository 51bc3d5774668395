//! `pleach seeds`

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use pleach_campaign::seeds::{self, Options, Summary};
use pleach_project::{examples, sources};
use serde_json::json;

use super::run::display;
use crate::cli::build::Located;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::output::Output;
use crate::cli::target::{Mode, Passthrough, Selected, Source, TargetOptions};
use crate::cli::terminal::{self, counted};
use crate::cli::{Common, inputs, interrupt};

/// The largest file that is searched, and the most bytes in all the texts that are tried.
const MAX_FILE_LEN: u64 = 8 << 20;
const MAX_TOTAL_LEN: usize = 512 << 20;

#[derive(Args)]
pub(in crate::cli) struct Seeds {
    #[command(flatten)]
    target: TargetOptions,
    /// The folders or files to search [default: the crates under test]
    #[arg(value_name = "DIR")]
    places: Vec<PathBuf>,
    /// The folder to add the seeds to [default: fuzz/corpus/TARGET]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// The greatest length of a seed
    #[arg(long, value_name = "BYTES", default_value = "16384")]
    max_len: usize,
    #[command(flatten)]
    passthrough: Passthrough,
}

/// The distinct texts in some files.
#[derive(Default)]
struct Candidates {
    texts: Vec<Vec<u8>>,
    /// For each text, the index of its file and its line.
    places: Vec<(usize, Option<usize>)>,
    files: Vec<PathBuf>,
}

impl Seeds {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let target = self.target.select(common, self.places, &self.passthrough)?;
        target.require_mode(Mode::Fuzz)?;
        target
            .operands
            .iter()
            .try_for_each(|place| inputs::require(place))?;
        let (grammars, binary) = (target.grammars(false)?, target.open()?);
        let options = Options {
            setup: target.setup(&binary),
            output: self.output.unwrap_or_else(|| target.corpus()),
            artifacts: target.artifacts(),
            target: binary,
            grammars,
        };

        let places = match &target.source {
            _ if !target.operands.is_empty() => target.operands.clone(),
            Source::Target(Located::Named(..)) => target.crates()?.under_test,
            _ => vec![".".into()],
        };
        let skipped = [
            target.project.results(),
            vec![options.output.clone(), options.artifacts.clone()],
        ]
        .concat();
        let max_len = target.flags.max_len.unwrap_or(self.max_len);
        let candidates = Candidates::find(&places, &skipped, max_len);
        let searched = Vec::from_iter(places.iter().map(|place| terminal::path(place))).join(", ");
        if candidates.texts.is_empty() {
            return Err(Failure::unusable(format!(
                "there is no text of up to {max_len} bytes in {}; name the folders to search",
                if places.is_empty() {
                    "the crates under test"
                } else {
                    &searched
                }
            )));
        }
        let (texts, files) = (
            counted(candidates.texts.len(), "text"),
            counted(candidates.files.len(), "file"),
        );
        terminal::say(&format!("trying {texts} from {files} in {searched}"));

        let mut summary =
            seeds::run(&options, &candidates.texts, &*interrupt::catch()?).map_err(|error| {
                match error {
                    pleach_campaign::Error::Interrupted => {
                        Failure::limit("interrupted; the seeds so far are kept")
                    }
                    other => other.into(),
                }
            })?;
        let crashes = summary.crashes.iter_mut().map(|(_, crash)| crash);
        crashes.for_each(|crash| target.annotate(crash, &options.target));
        report(&summary, &candidates, &options.output, &target, common)?;
        let is_passing = summary.crashes.iter().all(|(_, crash)| crash.known);
        Ok(if is_passing { Status::Done } else { Status::No })
    }
}

impl Candidates {
    fn find(places: &[PathBuf], skipped: &[PathBuf], max_len: usize) -> Self {
        let list = |place: &PathBuf| {
            if place.is_dir() {
                sources::list(place, skipped)
            } else {
                vec![place.clone()]
            }
        };
        let (mut found, mut seen, mut total_len) = (Self::default(), HashSet::new(), 0);
        for path in places.iter().flat_map(list) {
            let is_small = path.metadata().is_ok_and(|it| it.len() <= MAX_FILE_LEN);
            let Some(content) = is_small.then(|| std::fs::read(&path).ok()).flatten() else {
                continue;
            };
            for examples::Example { line, text } in examples::of_file(&path, &content) {
                if (1..=max_len).contains(&text.len())
                    && seen.insert(pleach_project::files::digest(&text))
                {
                    total_len += text.len();
                    found.places.push((found.files.len(), line));
                    found.texts.push(text);
                }
            }
            found.files.push(path);
            if total_len > MAX_TOTAL_LEN {
                terminal::warning(&format!(
                    "the search stops at its limit of {} MiB of texts",
                    MAX_TOTAL_LEN >> 20
                ));
                break;
            }
        }
        found
    }

    /// The file of a text, and its line there unless it is the whole file.
    fn source(&self, index: usize) -> (&Path, Option<usize>) {
        let (file, line) = self.places[index];
        (&self.files[file], line)
    }

    fn shown(&self, index: usize) -> String {
        let (path, line) = self.source(index);
        terminal::path(path) + &line.map(|line| format!(":{line}")).unwrap_or_default()
    }
}

fn report(
    summary: &Summary,
    candidates: &Candidates,
    folder: &Path,
    target: &Selected,
    common: &Common,
) -> io::Result<()> {
    let mut out = Output::new(io::stdout().lock());
    for seed in &summary.seeds {
        let (source, line) = candidates.source(seed.candidate);
        if common.json {
            let (path, source) = (seed.path.to_string_lossy(), source.to_string_lossy());
            terminal::json_line(
                &mut out,
                &json!({"path": path, "source": source, "line": line, "edges": seed.edges}),
            )?;
        } else {
            writeln!(
                out,
                "{:>6} {}",
                format!("+{}", seed.edges),
                candidates.shown(seed.candidate)
            )?;
        }
    }
    for (candidate, crash) in &summary.crashes {
        if common.json {
            let (source, line) = candidates.source(*candidate);
            terminal::json_unclosed(&mut out, crash)?;
            out.write_all(b",\"source\":")?;
            terminal::json(&mut out, &source.to_string_lossy())?;
            writeln!(out, ",\"line\":{}}}", json!(line))?;
        } else {
            let mut rows = vec![("source", candidates.shown(*candidate))];
            rows.extend(target.commands(crash, common));
            display::write_crash(&mut out, crash, &rows)?;
        }
    }
    terminal::say(&format!(
        "the grammar or the target takes {} of the texts; {} added to {}, and its edges went from {} to {}",
        summary.taken,
        counted(summary.seeds.len(), "seed"),
        terminal::path(folder),
        summary.edges_before,
        summary.edges
    ));
    Ok(())
}

//! `pleach coverage`

mod lcov;
mod page;
mod totals;

use std::path::{Path, PathBuf};

use clap::Args;
use indicatif::ProgressBar;
use pleach_campaign::coverage::{self, Coverage};
use pleach_campaign::history;
use pleach_executor::Failure as Crash;
use pleach_project::files;

use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::target::{Mode, Passthrough, TargetOptions};
use crate::cli::{Common, inputs, interrupt, terminal};
use totals::Totals;

/// The most failing files that are named on the terminal.
const MAX_NAMED: usize = 5;

#[derive(Args)]
pub(in crate::cli) struct Report {
    #[command(flatten)]
    target: TargetOptions,
    /// Folders or files of inputs [default: fuzz/corpus/TARGET]
    corpus: Vec<PathBuf>,
    /// The folder for the report, which is index.html [default: fuzz/coverage/TARGET]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Also write the lines and functions as lcov.info, for editors and services
    #[arg(long)]
    lcov: bool,
    /// As in cargo-fuzz; pleach needs no tools of LLVM
    #[arg(long, value_name = "DIR", hide = true)]
    llvm_path: Option<PathBuf>,
    #[command(flatten)]
    passthrough: Passthrough,
}

impl Report {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let selected = self.target.select(common, self.corpus, &self.passthrough)?;
        selected.require_mode(Mode::Fuzz)?;
        if self.llvm_path.is_some() {
            terminal::note("--llvm-path has no meaning here, as coverage needs no tools of LLVM");
        }
        let mut corpus = selected.operands.clone();
        if corpus.is_empty() {
            corpus.push(selected.corpus());
        }
        if corpus.iter().any(|path| path == Path::new("-")) {
            return Err(Failure::unusable(
                "a corpus cannot come from standard input; name its folder or files",
            ));
        }
        if let Some(missing) = corpus.iter().find(|path| !path.exists()) {
            return Err(Failure::unusable(format!(
                "{} does not exist; name a corpus, or make one with `{} run`",
                terminal::path(missing),
                common.program
            )));
        }
        let folder = self.output.unwrap_or_else(|| selected.coverage());
        refuse_within(&folder, &corpus)?;
        let inputs = inputs::expand(&corpus)?;
        if inputs.is_empty() {
            let folder = terminal::path(&corpus[0]);
            return Err(Failure::unusable(format!(
                "there are no inputs in {folder}"
            )));
        }

        let grammars = selected.grammars(false)?;
        let binary = selected.open()?;
        files::make_folder(&folder)?;
        let (interrupted, bar) = (interrupt::catch()?, ProgressBar::new(inputs.len() as u64));
        let done = |count| bar.inc(count as u64);
        let measured = coverage::measure(&binary, &grammars, &inputs, &interrupted, &done);
        bar.finish_and_clear();
        let coverage =
            measured?.ok_or_else(|| Failure::limit("interrupted, so no report was written"))?;

        let campaigns = history::read(&corpus[0], binary.path());
        let totals = Totals::new(&coverage, inputs.len(), campaigns.len());
        let path = folder.join("index.html");
        let page = page::render(&selected.name, &totals, &coverage, &campaigns);
        files::replace(&path, page.as_bytes())?;
        if let (true, Ok(sources)) = (self.lcov, &coverage.sources) {
            files::replace(&folder.join("lcov.info"), lcov::render(sources).as_bytes())?;
        }

        remark(&coverage);
        totals.print(&path, common.json)?;
        if self.lcov && coverage.sources.is_err() {
            return Err(Failure::unusable(
                "lcov.info is not written, as no lines are known",
            ));
        }
        Ok(Status::Done)
    }
}

/// A report among the inputs would be run as one the next time.
fn refuse_within(folder: &Path, corpus: &[PathBuf]) -> Outcome<()> {
    let absolute = std::path::absolute(folder).unwrap_or_default();
    let existing = absolute
        .ancestors()
        .find_map(|path| path.canonicalize().ok())
        .unwrap_or_default();
    match corpus.iter().find(|path| {
        path.canonicalize()
            .is_ok_and(|path| existing.starts_with(path))
    }) {
        Some(path) => Err(Failure::unusable(format!(
            "the report would lie within the corpus {}; name another folder with -o",
            terminal::path(path)
        ))),
        None => Ok(()),
    }
}

fn remark(coverage: &Coverage) {
    for (path, failure) in coverage.failures.iter().take(MAX_NAMED) {
        terminal::warning(&format!(
            "{} fails: {}",
            terminal::path(path),
            failure.signature
        ));
    }
    if let Some(more @ 1..) = coverage.failures.len().checked_sub(MAX_NAMED) {
        terminal::warning(&format!("{more} more files fail; the report names them"));
    }
    let is_trap = |(_, failure): &(_, Crash)| failure.signature.starts_with("SIGTRAP");
    if coverage.sources.is_ok() && coverage.failures.iter().any(is_trap) {
        terminal::note("lines are watched by breakpoints, which end a thread that blocks SIGTRAP");
    }
    match &coverage.sources {
        Ok(sources) => {
            if let Some(newer) = sources.iter().find(|source| source.is_newer) {
                let name = &newer.name;
                terminal::warning(&format!(
                    "{name} is newer than the target, so its marks may be on the wrong lines"
                ));
            }
        }
        Err(why) => terminal::note(&format!("lines and functions are not shown: {why}")),
    }
}

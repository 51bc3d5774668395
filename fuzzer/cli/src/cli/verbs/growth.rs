//! `pleach growth`

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;

use clap::Args;
use indicatif::{HumanBytes, HumanCount};
use pleach_campaign::Crash;
use pleach_campaign::growth::{self, Finding, Options};
use pleach_grammar::text::printable;
use serde_json::json;

use super::run::display;
use crate::campaign::Campaign;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::output::Output;
use crate::cli::search::SearchOptions;
use crate::cli::target::{Mode, Passthrough, Selected, TargetOptions};
use crate::cli::terminal::{self, counted};
use crate::cli::{Common, interrupt};

const DEFAULT_MAX_LEN: usize = 1 << 20;

/// An exponent above this is taken for that of an exponential cost.
const MAX_POLYNOMIAL: f64 = 6.0;

#[derive(Args)]
pub(in crate::cli) struct Growth {
    #[command(flatten)]
    target: TargetOptions,
    /// Folders or files of inputs to repeat parts of; they are only read [default: fuzz/corpus/TARGET]
    corpus: Vec<PathBuf>,
    /// The greatest length of an input [default: 1048576]
    #[arg(long, value_name = "BYTES")]
    max_len: Option<usize>,
    #[command(flatten)]
    search: SearchOptions,
    #[command(flatten)]
    passthrough: Passthrough,
}

impl Growth {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let target = self.target.select(common, self.corpus, &self.passthrough)?;
        target.require_mode(Mode::Fuzz)?;
        // A setting that keeps a campaign's inputs short is not meant to hide what long ones cost.
        let given = self
            .max_len
            .filter(|_| !common.settings.iter().any(|key| key == "max-len"));
        let max_len = given
            .or(target.flags.max_len)
            .filter(|&len| len > 0)
            .unwrap_or(DEFAULT_MAX_LEN);
        Campaign::check_max_len(Some(max_len))?;
        let mut corpus = target.operands.clone();
        corpus
            .extend(Some(target.corpus()).filter(|own| target.operands.is_empty() && own.is_dir()));
        let options = Options {
            search: self
                .search
                .read(&target, &corpus, target.artifacts(), common)?,
            target: target.open_as_side()?,
            max_len,
        };
        let guide = target.grammar().map_or("no grammar".to_owned(), |path| {
            format!("grammar {}", terminal::path(&path))
        });
        terminal::say(&format!(
            "pumping inputs of {} up to {}: {guide}, --seed {}",
            terminal::path(target.name.as_ref()),
            HumanBytes(max_len as u64),
            options.search.random_seed
        ));

        let (mut out, interrupted) = (Output::new(io::stdout().lock()), interrupt::catch()?);
        let (mut written, mut are_known) = (Ok(()), Vec::new());
        let mut summary = growth::run(&options, &interrupted, &mut |finding| {
            are_known.push(finding.known);
            if written.is_ok() {
                written = write_finding(&mut out, &finding, &target, common);
            }
        })?;
        written?;
        for crash in &mut summary.crashes {
            target.annotate(crash, &options.target);
            are_known.push(crash.known);
            write_crash(&mut out, crash, &target, common)?;
        }
        terminal::say(&format!(
            "\ncontexts {}  patterns {}  timed {}  {}",
            HumanCount(summary.contexts as u64),
            HumanCount(summary.screened),
            HumanCount(summary.timed),
            counted(are_known.len(), "finding")
        ));
        match summary.timed {
            _ if are_known.contains(&false) => Ok(Status::No),
            0 if interrupted.load(Relaxed) => {
                Err(Failure::limit("interrupted before any pattern was timed"))
            }
            0 => Err(Failure::limit(
                "no pattern was timed: the time ran out, or no repetition within --max-len makes the target do more",
            )),
            _ => Ok(Status::Done),
        }
    }
}

fn rounded(exponent: f64) -> f64 {
    (exponent * 100.0).round() / 100.0
}

fn write_finding(
    out: &mut impl Write,
    finding: &Finding,
    target: &Selected,
    common: &Common,
) -> io::Result<()> {
    let Finding {
        failure,
        pattern,
        rule,
        points,
        path,
        len,
        count,
        known,
        ..
    } = finding;
    if common.json {
        let line = json!({
            "kind": failure.kind, "signature": failure.signature, "message": failure.message,
            "exponent": finding.exponent.map(rounded), "memory_exponent": finding.memory_exponent.map(rounded),
            "rule": rule, "pattern": pattern, "sizes": points,
            "path": path.to_string_lossy(), "len": len, "count": count, "known": known,
        });
        return terminal::json_line(out, &line);
    }

    let mut rows = Vec::new();
    let growth = |exponent: f64| match exponent > MAX_POLYNOMIAL {
        true => "grows exponentially, or nearly so".to_owned(),
        false => format!("grows as size^{exponent:.1}"),
    };
    let times = points
        .iter()
        .map(|it| format!("{:.3} s at {}", it.seconds, HumanBytes(it.len as u64)));
    match finding.exponent {
        Some(exponent) => rows.push((
            "time",
            format!("{}: {}", growth(exponent), Vec::from_iter(times).join(", ")),
        )),
        None if failure.message.is_empty() => {}
        None => rows.push(("message", printable(failure.message.as_bytes()))),
    }
    if let Some((exponent, last)) = finding.memory_exponent.zip(points.last()) {
        rows.push((
            "memory",
            format!("{}, to {}", growth(exponent), HumanBytes(last.memory)),
        ));
    }
    rows.extend(rule.iter().map(|rule| ("rule", printable(rule.as_bytes()))));
    rows.push(("pattern", pattern.clone()));
    let size = format!(
        "n = {}, {}",
        HumanCount(*count as u64),
        HumanBytes(*len as u64)
    );
    rows.push(("file", format!("{} ({size})", terminal::path(path))));
    rows.push((
        "reproduce",
        terminal::command(
            common.program,
            &target.to_reproduce(path, failure, finding.limits),
        ),
    ));

    let mark = if *known { " (known)" } else { "" };
    writeln!(out, "\n{}{mark}", printable(failure.signature.as_bytes()))?;
    rows.iter()
        .try_for_each(|(name, text)| writeln!(out, "  {name:<10} {text}"))
}

/// A failure that took no repetition has no exponent or rule.
fn write_crash(
    out: &mut impl Write,
    crash: &Crash,
    target: &Selected,
    common: &Common,
) -> io::Result<()> {
    if !common.json {
        return display::write_crash(out, crash, &target.commands(crash, common));
    }
    terminal::json_unclosed(out, crash)?;
    writeln!(out, r#","exponent":null,"rule":null}}"#)
}

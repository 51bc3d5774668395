//! `pleach diff`

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use indicatif::HumanCount;
use pleach_campaign::diff::{self, Comparison, Disagreement, Event, Options, Summary, Verdict};
use pleach_grammar::text::{excerpt, printable};
use serde_json::json;

use super::run::display;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::output::Output;
use crate::cli::search::SearchOptions;
use crate::cli::target::{Mode, Passthrough, Selected, TargetOptions};
use crate::cli::terminal::{self, counted};
use crate::cli::{Common, interrupt};

/// The most bytes of an input or an output that the table shows, and the most of an output that JSON has.
const SHOWN_BYTES: usize = 100;
const MAX_JSON_BYTES: usize = 4096;

#[derive(Args)]
pub(in crate::cli) struct Diff {
    #[command(flatten)]
    target: TargetOptions,
    /// More targets to compare, and folders or files of seeds
    #[arg(value_name = "TARGET|CORPUS")]
    more: Vec<PathBuf>,
    /// What the sides must agree on [default: verdict, or output with --filter]
    #[arg(long, value_name = "WHAT")]
    compare: Option<What>,
    /// Pass each output through this command before it is compared
    #[arg(long, value_name = "'PROGRAM ARGS'")]
    filter: Option<String>,
    #[command(flatten)]
    search: SearchOptions,
    #[command(flatten)]
    passthrough: Passthrough,
}

#[derive(Clone, Copy, ValueEnum)]
enum What {
    /// Whether each accepts the input
    Verdict,
    /// That, and the standard output of those that do
    Output,
    /// As output, with JSON compared by value
    Json,
}

impl Diff {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let (sides, corpus) = self
            .target
            .select_all(common, self.more, &self.passthrough)?;
        let first = &sides[0];
        first.require_mode(Mode::Fuzz)?;
        let comparison = match (self.compare, &self.filter) {
            (Some(What::Verdict), Some(_)) => {
                return Err(Failure::unusable(
                    "--filter is for outputs, and --compare verdict ignores them",
                ));
            }
            (Some(What::Verdict) | None, None) => Comparison::Verdict,
            (Some(What::Output), _) | (None, Some(_)) => Comparison::Output,
            (Some(What::Json), _) => Comparison::Json,
        };
        if sides.len() == 1 && comparison != Comparison::Verdict {
            return Err(Failure::unusable(
                "comparing outputs takes two programs, since a grammar prints nothing",
            ));
        }
        let artifacts = self
            .target
            .artifacts
            .clone()
            .unwrap_or_else(|| first.project.artifacts("diff"));
        let search = self.search.read(first, &corpus, artifacts, common)?;
        let Some(grammar) = first.grammar() else {
            return Err(Failure::unusable("diff needs a grammar; name one with -g"));
        };
        let options = Options {
            filter: self
                .filter
                .map(|line| first.other_command(&line))
                .transpose()?,
            sides: sides
                .iter()
                .map(|side| Ok((side.label(), side.open_as_side()?)))
                .collect::<Outcome<_>>()?,
            comparison,
            search,
        };
        let mut names = Vec::from_iter(sides.iter().map(Selected::label));
        names.extend((sides.len() == 1).then(|| format!("the grammar {}", grammar.display())));
        terminal::say(&format!(
            "comparing {} on inputs of {}, --seed {}",
            counted(names.len(), "side"),
            terminal::path(&grammar),
            options.search.random_seed
        ));

        let mut warnings = HashSet::new();
        let mut summary = diff::run(&options, &*interrupt::catch()?, &mut |event| match event {
            Event::Found { signature, path } => terminal::say(&format!(
                "found {}: {}",
                display::value(&signature),
                terminal::path(&path)
            )),
            Event::Warning(text) if warnings.insert(text.clone()) => terminal::warning(&text),
            Event::Warning(_) => {}
        })?;
        let mut out = Output::new(io::stdout().lock());
        match common.json {
            true => summary
                .disagreements
                .iter()
                .try_for_each(|it| write_json(&mut out, it, &names))?,
            false => write_table(&mut out, &summary.disagreements, &names)?,
        }
        // A crash that a campaign found on one side is a row too, once its input has been run on all.
        summary.crashes.retain(|(_, crash)| {
            !summary
                .disagreements
                .iter()
                .any(|it| it.signature.ends_with(&crash.failure.signature))
        });
        for (side, crash) in &summary.crashes {
            terminal::warning(&format!(
                "{} fails: {}: {}",
                names[*side],
                crash.failure.signature,
                crash.path.display()
            ));
        }
        conclude(&summary)
    }
}

fn conclude(summary: &Summary) -> Outcome {
    let Summary {
        inputs,
        accepted,
        disagreements,
        left_out,
        ..
    } = summary;
    if *left_out > 0 {
        terminal::note(&format!(
            "{} like these were left out; name some as --known to make room",
            counted(*left_out, "more cause")
        ));
    }
    terminal::say(&format!(
        "inputs {}  accepted by all {}  causes {}",
        HumanCount(*inputs),
        HumanCount(*accepted),
        disagreements.len()
    ));
    let has_new = disagreements.iter().any(|it| !it.known)
        || summary.crashes.iter().any(|(_, crash)| !crash.known);
    match inputs {
        _ if has_new || summary.unknown_left_out > 0 => Ok(Status::No),
        0 => Err(Failure::limit(
            "the search ended before any input had run on every side",
        )),
        _ if *accepted == 0 && disagreements.is_empty() => Err(Failure::unusable(
            "every side rejects every input, so nothing was compared",
        )),
        _ => Ok(Status::Done),
    }
}

fn write_json(out: &mut impl Write, it: &Disagreement, names: &[String]) -> io::Result<()> {
    let text = |bytes: &[u8]| {
        String::from_utf8_lossy(&bytes[..bytes.len().min(MAX_JSON_BYTES)]).into_owned()
    };
    let line = json!({
        "path": it.path.to_string_lossy(), "input": text(&it.input), "signature": it.signature,
        "sides": names, "verdicts": Vec::from_iter(it.verdicts.iter().map(Verdict::name)),
        "outputs": Vec::from_iter(it.outputs.iter().map(|output| text(output))), "outputs_differ": it.outputs_differ,
        "valid": it.is_valid, "count": it.count, "known": it.known,
    });
    terminal::json_line(out, &line)
}

fn write_table(out: &mut impl Write, all: &[Disagreement], names: &[String]) -> io::Result<()> {
    if all.is_empty() {
        return Ok(());
    }
    let width = all
        .iter()
        .flat_map(|it| &it.verdicts)
        .map(|it| it.name().len() + 2)
        .max()
        .unwrap_or(0);
    let mut heading = String::new();
    writeln!(out)?;
    for (number, name) in (1..).zip(names) {
        writeln!(out, "{number}  {}", printable(name.as_bytes()))?;
        heading += &format!("{number:<width$}");
    }
    writeln!(out, "\n{heading}{:<9}{:>7}  input", "grammar", "seen")?;
    for it in all {
        let verdicts: String = it
            .verdicts
            .iter()
            .map(|verdict| format!("{:<width$}", verdict.name()))
            .collect();
        let (validity, mark) = (
            if it.is_valid { "valid" } else { "invalid" },
            if it.known { " (known)" } else { "" },
        );
        writeln!(
            out,
            "{verdicts}{validity:<9}{:>7}  {}{mark}",
            HumanCount(it.count).to_string(),
            excerpt(&it.input, SHOWN_BYTES)
        )?;
        for (number, (output, verdict)) in (1..).zip(it.outputs.iter().zip(&it.verdicts)) {
            let cut = &output.trim_ascii_end()[..output.trim_ascii_end().len().min(SHOWN_BYTES)];
            match verdict {
                Verdict::Accept if it.outputs_differ => {
                    writeln!(out, "    {number} prints {}", excerpt(output, SHOWN_BYTES))?
                }
                // That a side rejects what the grammar does too needs no reason.
                Verdict::Reject if it.is_valid && !cut.is_empty() => {
                    writeln!(out, "    {number} says {}", printable(cut))?
                }
                Verdict::Fail(_, signature) => writeln!(
                    out,
                    "    {number} fails: {}",
                    printable(signature.as_bytes())
                )?,
                Verdict::Accept | Verdict::Reject => {}
            }
        }
        writeln!(
            out,
            "    {} ({})",
            terminal::path(&it.path),
            counted(it.input.len(), "byte")
        )?;
    }
    if let Some(new) = all
        .iter()
        .filter(|it| !it.known)
        .min_by_key(|it| it.signature.len())
    {
        let option = terminal::command("--known", &[&new.signature]);
        writeln!(
            out,
            "\nto keep a cause from failing a job, name its verdicts and input, as in {option}"
        )?;
    }
    Ok(())
}

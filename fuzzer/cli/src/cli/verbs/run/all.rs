//! `pleach run --all`: a campaign for every target of the project, each with its own settings, and one table.

use std::io::{self, Write};
use std::sync::atomic::Ordering::Relaxed;

use indicatif::HumanCount;
use pleach_campaign::{Event, Summary};
use pleach_grammar::text::printable;
use serde::Serialize;

use super::display::{self, Display};
use super::{Ended, Run, turns};
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::output::Output;
use crate::cli::target::{Mode, Selected};
use crate::cli::verbs::Verb;
use crate::cli::{Common, interrupt, terminal};

/// One line of `--json`.
#[derive(Serialize)]
struct Row<'a> {
    target: &'a str,
    /// The exit status that a run of this target alone would have had.
    status: u8,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
    #[serde(flatten)]
    summary: Summary,
    /// The target and its options, if its campaign ran.
    #[serde(skip)]
    selected: Option<(&'a Selected<'a>, &'a Common)>,
}

impl<'a> Row<'a> {
    fn new(target: &'a str, summary: Summary, outcome: Outcome) -> Self {
        let error = outcome.as_ref().err().map(Failure::message);
        let status = outcome.unwrap_or_else(|failure| failure.about(target).report()) as u8;
        Self {
            target,
            status,
            error,
            summary,
            selected: None,
        }
    }
}

pub(super) fn run(shared: &Run, common: &Common) -> Outcome {
    let (project, flags) = (
        shared.target.flags.project.find()?,
        shared.passthrough.parse()?,
    );
    if flags.mode != Mode::Fuzz || !flags.paths.is_empty() || flags.exact_artifact_path.is_some() {
        return Err(Failure::unusable(
            "--all runs campaigns on each target's own folders, so it takes no paths, -merge=1 or -minimize_crash=1",
        ));
    }
    let names = project.targets()?;
    let mut time = shared.time.or(flags.time);
    let each = time.map(|time| time / names.len().max(1) as u32);

    let (mut rows, mut lines) = (Vec::new(), Vec::new());
    for name in &names {
        match options_of(name, shared, common) {
            Ok(line) => lines.push(line),
            Err(failure) => rows.push(Row::new(name, Summary::default(), Err(failure))),
        }
    }
    let selected = lines.iter().map(|(run, common)| {
        Ok((
            run,
            common,
            run.target.select(common, [], &run.passthrough)?,
        ))
    });
    let selected: Vec<_> = selected.collect::<Outcome<_>>()?;

    let (mut campaigns, mut running) = (Vec::new(), Vec::new());
    for (run, common, target) in &selected {
        match run.prepare(target, common, each) {
            Ok(prepared) => {
                time = time.map(|time| time.saturating_sub(prepared.trial_time));
                campaigns.push(prepared.campaign);
                running.push((target, *common, prepared.ended));
            }
            Err(Failure::NoHarness(why)) => terminal::note(&format!("skipped: {why}")),
            Err(failure) => rows.push(Row::new(&target.name, Summary::default(), Err(failure))),
        }
    }
    if running.is_empty() && rows.is_empty() {
        return Err(Failure::unusable(
            "the project has no targets; add one with `cargo pleach add`",
        ));
    }

    let names: Vec<&str> = running.iter().map(|(target, ..)| &*target.name).collect();
    let (interrupted, mut display) = (interrupt::catch()?, Display::of_several(time));
    let summaries = turns::run(campaigns, time, &interrupted, &mut |index, event: Event| {
        display.show_of(names[index], event)
    });
    drop(display);
    for (summary, (target, common, ended)) in summaries.into_iter().zip(running) {
        rows.push(finish(
            summary,
            target,
            common,
            &ended,
            interrupted.load(Relaxed),
        ));
    }
    rows.sort_by_key(|row| row.target);
    report(&rows, common.json)?;

    // A failure that was found matters more than a target that could not run.
    let order = [Status::No, Status::Unusable, Status::Limit];
    Ok(order
        .into_iter()
        .find(|&status| rows.iter().any(|row| row.status == status as u8))
        .unwrap_or(Status::Done))
}

/// The command line as it is for one target. A folder of reproducers that all targets would share gets a folder for each.
fn options_of(name: &str, shared: &Run, common: &Common) -> Outcome<(Box<Run>, Common)> {
    let (Verb::Run(mut run), common) = common.line.parse(Some(name))? else {
        unreachable!("the command line is that of `run`");
    };
    run.target.target = Some(name.into());
    if run.target.artifacts == shared.target.artifacts {
        run.target.artifacts = run.target.artifacts.take().map(|folder| folder.join(name));
    }
    Ok((run, common))
}

fn finish<'a>(
    summary: Result<Summary, crate::Error>,
    target: &'a Selected<'a>,
    common: &'a Common,
    ended: &Ended,
    is_interrupted: bool,
) -> Row<'a> {
    match summary {
        Ok(mut summary) => {
            (summary.crashes.iter_mut()).for_each(|crash| target.annotate(crash, &ended.binary));
            let outcome = ended.status(&mut summary, is_interrupted);
            Row {
                selected: Some((target, common)),
                ..Row::new(&target.name, summary, outcome)
            }
        }
        Err(error) => Row::new(&target.name, Summary::default(), Err(error.into())),
    }
}

fn report(rows: &[Row], json: bool) -> io::Result<()> {
    let mut out = Output::new(io::stdout().lock());
    if json {
        return rows
            .iter()
            .try_for_each(|row| terminal::json_line(&mut out, row));
    }
    for (row, (target, common)) in rows.iter().filter_map(|row| Some((row, row.selected?))) {
        for crash in &row.summary.crashes {
            let mut lines = vec![("target", printable(row.target.as_bytes()))];
            lines.extend(target.commands(crash, common));
            display::write_crash(&mut out, crash, &lines)?;
        }
    }

    let width = rows
        .iter()
        .map(|row| row.target.chars().count())
        .max()
        .unwrap_or(0)
        .max("target".len());
    writeln!(
        out,
        "\n{:<width$}{:>9}{:>14}{:>8}{:>8}{:>9}{:>7}  result",
        "target", "time", "runs", "edges", "corpus", "crashes", "known"
    )?;
    for Row {
        target,
        status,
        error,
        summary,
        ..
    } in rows
    {
        let (progress, known) = (
            summary.progress,
            summary.crashes.iter().filter(|it| it.known).count(),
        );
        let [runs, edges, corpus] = [progress.runs, progress.edges as u64, progress.corpus as u64]
            .map(|it| HumanCount(it).to_string());
        let result = match (error, status) {
            (Some(error), _) => printable(error.lines().next().unwrap_or_default().as_bytes()),
            (None, 0) => "passed".to_owned(),
            (None, _) => "failed".to_owned(),
        };
        let (name, seconds) = (printable(target.as_bytes()), progress.seconds);
        let crashes = summary.crashes.len() - known;
        writeln!(
            out,
            "{name:<width$}{seconds:>7.1} s{runs:>14}{edges:>8}{corpus:>8}{crashes:>9}{known:>7}  {result}"
        )?;
    }
    Ok(())
}

//! `pleach triage`

mod regression;

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use clap::Args;
use indicatif::ProgressBar;
use pleach_campaign::triage::{self, Input, Member, NotReproduced, Options, OtherLimits, Report};
use pleach_campaign::{Grammars, JudgedTarget, Known};
use pleach_executor::CrashKind;
use pleach_grammar::text::{excerpt, printable};
use pleach_project::config::{Setting, table_text};
use pleach_project::layout;
use serde_json::json;

use super::run::display;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::output::Output;
use crate::cli::target::{Mode, Passthrough, Selected, Source, TargetOptions};
use crate::cli::{Common, inputs, interrupt, terminal};
use regression::Test;

/// How much is shown of an input, of a backtrace and of a list of files. `--json` has all of the last two.
const SHOWN_BYTES: usize = 200;
const SHOWN_LINES: usize = 12;

#[derive(Args)]
pub(in crate::cli) struct Triage {
    #[command(flatten)]
    target: TargetOptions,
    /// Folders of crashes, or files [default: fuzz/artifacts/TARGET]
    #[arg(value_name = "DIR")]
    crashes: Vec<PathBuf>,
    #[command(flatten)]
    passthrough: Passthrough,
}

impl Triage {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let target = self
            .target
            .select(common, self.crashes, &self.passthrough)?;
        target.require_mode(Mode::Fuzz)?;
        let files = reproducers(&target)?;

        // Telling causes apart is not worth a trial of grammars.
        let grammars = if target.is_auto() {
            Grammars::default()
        } else {
            target.grammars(false)?
        };
        let (binary, interrupted) = (target.open()?, interrupt::catch()?);
        let bar = io::stderr()
            .is_terminal()
            .then(|| ProgressBar::new(files.len() as u64));
        let has_unreadable = AtomicBool::new(false);
        let read = |index: usize| {
            bar.iter().for_each(|bar| bar.inc(1));
            let path = files[index].clone();
            let bytes = inputs::read(&path).map_err(Failure::report);
            has_unreadable.fetch_or(bytes.is_err(), Relaxed);
            Some(Input {
                bytes: bytes.ok()?,
                path,
            })
        };
        let options = Options {
            setup: target.setup(&binary),
            target: binary.clone(),
            grammars,
            known: target.known.clone(),
            has_own_timeout: common.timeout.or(target.flags.timeout).is_some(),
            has_own_memory_limit: self.target.names_memory_limit() || target.flags.memory.is_some(),
        };
        let report = triage::run(&options, files.len(), &read, &interrupted);
        bar.iter().for_each(ProgressBar::finish_and_clear);
        let report = report?;

        let status = match &report {
            _ if has_unreadable.into_inner() => Status::Unusable,
            Report { groups, .. }
                if groups
                    .iter()
                    .any(|group| !target.known.has(&group[0].failure)) =>
            {
                Status::No
            }
            Report { skipped: 1.., .. } => Status::Limit,
            Report { not_reproduced, .. } if !not_reproduced.is_empty() => Status::Limit,
            _ => Status::Done,
        };
        let writer = Writer {
            target: &target,
            binary: &binary,
            common,
        };
        writer.write(&report)?;
        Ok(status)
    }
}

/// The files that the operands stand for or, with none, those among the target's artifacts.
fn reproducers(target: &Selected) -> Outcome<Vec<PathBuf>> {
    let mut places = target.operands.clone();
    // A target that never crashed may have no folder, but one that is named must be there.
    if places.is_empty() && (target.options.artifacts.is_some() || target.artifacts().exists()) {
        places.push(target.artifacts());
    }
    places.iter().try_for_each(|place| inputs::require(place))?;

    let mut files = inputs::expand(&places)?;
    // Of the output of AFL++, only the crashes and hangs have ever failed.
    let is_unnamed_queue = |folder: &Path| {
        folder.ends_with("queue")
            && folder.parent().is_some_and(layout::is_afl_instance)
            && !places.iter().any(|place| place.starts_with(folder))
    };
    files.retain(|file| !file.parent().is_some_and(is_unnamed_queue));
    if files.is_empty() {
        terminal::note(&match places.first() {
            Some(place) => format!(
                "there are no files in {}, so nothing is run",
                terminal::path(place)
            ),
            None => format!("there is no folder {}", terminal::path(&target.artifacts())),
        });
    }
    Ok(files)
}

struct Writer<'a> {
    target: &'a Selected<'a>,
    binary: &'a JudgedTarget,
    common: &'a Common,
}

impl Writer<'_> {
    fn write(&self, report: &Report) -> io::Result<()> {
        let mut out = Output::new(io::stdout().lock());
        let harness = regression::Harness::of(self.binary);
        for group in &report.groups {
            let test = Test::new(&group[0], harness, self.target, self.common);
            if self.common.json {
                terminal::json_line(&mut out, &self.group_as_json(group, &test))?;
            } else {
                self.write_group(&mut out, group, &test)?;
            }
        }

        let failing: Vec<&Member> = report.groups.iter().flatten().collect();
        let flaky = failing.iter().filter(|member| member.flaky).count();
        let (groups, fixed) = (report.groups.len(), report.fixed.len());
        let not_reproduced = report.not_reproduced.len();
        let files = failing.len() + fixed + not_reproduced;
        if report.skipped > 0 {
            terminal::warning(&format!(
                "interrupted: {} of the files were not run",
                report.skipped
            ));
        }
        if self.common.json {
            if fixed > 0 {
                let paths: Vec<_> = report
                    .fixed
                    .iter()
                    .map(|(path, _)| path.to_string_lossy())
                    .collect();
                terminal::json_line(
                    &mut out,
                    &json!({"status": "fixed", "count": fixed, "paths": paths}),
                )?;
            }
            let mut totals =
                json!({"files": files, "groups": groups, "flaky": flaky, "fixed": fixed});
            if not_reproduced > 0 {
                let all = report.not_reproduced.iter();
                let line = json!({
                    "status": "not-reproduced",
                    "count": not_reproduced,
                    "paths": Vec::from_iter(all.clone().map(|file| file.path.to_string_lossy())),
                    "reasons": Vec::from_iter(all.map(why_not_fixed)),
                });
                terminal::json_line(&mut out, &line)?;
                totals["not_reproduced"] = not_reproduced.into();
            }
            return terminal::json_line(&mut out, &totals);
        }

        write_fixed(&mut out, &report.fixed)?;
        for file in &report.not_reproduced {
            let (path, why) = (terminal::path(&file.path), why_not_fixed(file));
            writeln!(
                out,
                "not reproduced: {path}\n  {}",
                printable(why.as_bytes())
            )?;
        }
        write!(
            out,
            "files {files}  groups {groups}  flaky {flaky}  fixed {fixed}"
        )?;
        if not_reproduced > 0 {
            write!(out, "  not reproduced {not_reproduced}")?;
        }
        writeln!(out)
    }

    fn write_group(&self, out: &mut impl Write, group: &[Member], test: &Test) -> io::Result<()> {
        let Member {
            input,
            failure,
            backtrace,
            output,
            flaky,
            other_limits,
            ..
        } = &group[0];
        let marks = [
            (*flaky, " (flaky)"),
            (self.target.known.has(failure), " (known)"),
        ];
        let mark: String = marks
            .iter()
            .filter(|(applies, _)| *applies)
            .map(|(_, mark)| *mark)
            .collect();
        writeln!(out, "{}{mark}", printable(failure.signature.as_bytes()))?;
        if !failure.message.is_empty() {
            writeln!(out, "  {}", printable(failure.message.as_bytes()))?;
        }
        if let Some(other) = other_limits {
            writeln!(out, "  {}", describe(other, failure.kind))?;
        }
        let flaky = group.iter().filter(|member| member.flaky);
        let smallest = format!(
            "{} ({} bytes)",
            excerpt(&input.bytes, SHOWN_BYTES),
            input.bytes.len()
        );
        let value = |input: &Input| {
            Some(display::value(
                &self.target.value(&input.bytes, self.binary)?,
            ))
        };
        let variants =
            group[1..]
                .iter()
                .filter(|it| it.is_variant)
                .flat_map(|Member { input, .. }| {
                    let shown = value(input).unwrap_or_else(|| excerpt(&input.bytes, SHOWN_BYTES));
                    [shown, format!("  {}", terminal::path(&input.path))]
                });
        let limits = other_limits.map_or(self.target.limits, |other| other.limits);
        let command = |words: Vec<_>| terminal::command(self.common.program, &words);
        let reproduce = self.target.to_reproduce(&input.path, failure, limits);
        let minimise = self.target.to_minimise(&input.path, failure, limits);
        // With no frames to show, the output may have the program's own account of them.
        let printed = if backtrace.is_empty() {
            terminal::lines(output)
        } else {
            String::new()
        };

        for (label, lines) in [
            ("count", vec![group.len().to_string()]),
            (
                "flaky",
                first_few(flaky.map(|member| terminal::path(&member.input.path))),
            ),
            ("smallest", vec![smallest]),
            ("value", Vec::from_iter(value(input))),
            ("file", vec![terminal::path(&input.path)]),
            ("variants", variants.collect()),
            ("backtrace", first_few(folded(backtrace))),
            ("output", printed.lines().map(str::to_owned).collect()),
            ("reproduce", vec![command(reproduce)]),
            ("minimise", Vec::from_iter(minimise.map(command))),
            ("tolerate", self.setting(failure)),
        ] {
            for (index, line) in lines.iter().enumerate() {
                writeln!(out, "  {:<10} {line}", if index == 0 { label } else { "" })?;
            }
        }
        writeln!(out)?;
        test.code
            .lines()
            .try_for_each(|line| writeln!(out, "    {line}"))?;
        writeln!(out)
    }

    /// The lines that tell how to make a failure known, unless it is.
    fn setting(&self, failure: &pleach_executor::Failure) -> Vec<String> {
        let text = Known::text_for(failure).to_owned();
        if self.target.known.has(failure) {
            return Vec::new();
        }
        if let Source::Command(_) = self.target.source {
            return vec![terminal::command("--known", &[text])];
        }
        let table = table_text(&self.target.name, &[("known", Setting::Many(vec![text]))]);
        let path = terminal::path(&self.target.project.config_path());
        let lines = format!("# in {path}\n{}", terminal::lines(table.as_bytes()));
        lines.lines().map(str::to_owned).collect()
    }

    fn group_as_json(&self, group: &[Member], test: &Test) -> serde_json::Value {
        let path = |member: &Member| member.input.path.to_string_lossy().into_owned();
        let first = &group[0];
        json!({
            "status": if first.flaky { "flaky" } else { "fails" },
            "other_limits": first.other_limits.map(|other| describe(&other, first.failure.kind)),
            "kind": first.failure.kind,
            "signature": first.failure.signature,
            "message": first.failure.message,
            "count": group.len(),
            "path": path(first),
            "len": first.input.bytes.len(),
            "paths": group.iter().map(path).collect::<Vec<_>>(),
            "flaky_paths": group.iter().filter(|it| it.flaky).map(path).collect::<Vec<_>>(),
            "backtrace": first.backtrace,
            "output": String::from_utf8_lossy(&first.output),
            "language": test.language,
            "test": test.code,
            "known": self.target.known.has(&first.failure),
            "known_text": Known::text_for(&first.failure),
            "variants": group.iter().filter(|it| it.is_variant).map(path).collect::<Vec<_>>(),
            "value": self.target.value(&first.input.bytes, self.binary),
        })
    }
}

/// What to say of a file that passes under the present limits, and fails under others.
fn describe(other: &OtherLimits, kind: CrashKind) -> String {
    let OtherLimits {
        limits,
        time,
        is_recorded,
    } = other;
    let (cost, option) = match kind {
        CrashKind::Oom => {
            let mebibytes = limits.memory.min(limits.allocation) >> 20;
            (format!("takes over {mebibytes} MiB"), "--memory-limit")
        }
        CrashKind::Output => (
            format!("writes over {} MiB", limits.output >> 20),
            "--output-limit",
        ),
        _ => (format!("slow, {:.1} s", time.as_secs_f64()), "--timeout"),
    };
    if *is_recorded {
        format!("{cost}: it was found under other limits, and still fails under those")
    } else {
        format!(
            "{cost}: it may have been found under other limits; {option} says which limit holds"
        )
    }
}

fn why_not_fixed(file: &NotReproduced) -> String {
    let signature = &file.signature;
    match &file.lacking[..] {
        [] => format!(
            "`{signature}` did not come every time even when it was found, so passing shows no fix"
        ),
        lacking => format!("`{signature}` was found with {}", lacking.join(" ")),
    }
}

fn write_fixed(out: &mut impl Write, fixed: &[(PathBuf, Option<ExitStatus>)]) -> io::Result<()> {
    let code = |exit: &Option<ExitStatus>| exit.and_then(|it| it.code()).filter(|&code| code != 0);
    for (path, exit) in fixed {
        let ending = code(exit).map(|code| format!(" (exit status {code})"));
        writeln!(
            out,
            "fixed: {}{}",
            terminal::path(path),
            ending.unwrap_or_default()
        )?;
    }
    if fixed.iter().any(|(_, exit)| code(exit).is_some()) {
        terminal::note("an exit status is a crash only if --crash-status says so");
    }
    Ok(())
}

/// Frames fit to print, with each run of the same frame as one line.
fn folded(frames: &[String]) -> impl Iterator<Item = String> {
    frames.chunk_by(|a, b| a == b).map(|run| match run.len() {
        1 => printable(run[0].as_bytes()),
        times => format!("{} ({times} times)", printable(run[0].as_bytes())),
    })
}

fn first_few(lines: impl Iterator<Item = String>) -> Vec<String> {
    let mut lines: Vec<String> = lines.collect();
    if lines.len() > SHOWN_LINES + 1 {
        let rest = lines.drain(SHOWN_LINES..).count();
        lines.push(format!("and {rest} more"));
    }
    lines
}

//! `pleach tmin`

use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Args;
use indicatif::{HumanCount, ProgressBar};
use pleach_campaign::Evidence;
use pleach_campaign::oracles::ExitStatus;
use pleach_campaign::tmin::{self, Conditions, Ending, Event, Minimised, Options};
use pleach_executor::{Failure as Fault, Program, os};
use pleach_grammar::text::{excerpt, printable};
use pleach_project::files;
use regex_lite::{Regex, RegexBuilder};
use serde::Serialize;

use super::run::display;
use crate::cli::build::Located;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::target::{Mode, Passthrough, Selected, Source, TargetOptions};
use crate::cli::{Common, inputs, interrupt, seconds, terminal};

/// With conditions and no `--timeout`, the original may run this long. The limit then follows its time.
const FIRST_TIMEOUT: Duration = Duration::from_secs(300);

/// How much of the result is shown, and of the output of an input that does not fail.
const SHOWN_BYTES: usize = 400;

#[derive(Args)]
pub(in crate::cli) struct Tmin {
    #[command(flatten)]
    target: TargetOptions,
    /// The input that fails; it is never changed
    file: Option<PathBuf>,
    /// The file for the result [default: minimized-from-SHA1, in the target's artifacts or beside FILE]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// End after this long, with the best so far
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    time: Option<Duration>,
    /// As in cargo-fuzz; here the search goes on until it has tried every cut
    #[arg(short, long, value_name = "N", hide = true)]
    runs: Option<u64>,
    #[command(flatten)]
    passthrough: Passthrough,
    #[command(flatten)]
    keep: Keep,
}

/// What is asked of one minimisation, by `tmin` or by libFuzzer's `-minimize_crash=1`.
#[derive(Default)]
pub(super) struct Request {
    pub(super) output: Option<PathBuf>,
    pub(super) time: Option<Duration>,
    pub(super) runs: Option<u64>,
    pub(super) conditions: Conditions,
}

#[derive(Args)]
#[command(next_help_heading = "What to keep, in place of the original's own failure")]
struct Keep {
    /// Output that matches a regular expression, on standard output or error
    #[arg(long, value_name = "REGEX", value_parser = pattern, allow_hyphen_values = true)]
    pattern: Option<Regex>,
    /// The command's exit status
    #[arg(long, value_name = "N", requires = "cmd")]
    exit_status: Option<u8>,
    /// The signal that ends the command, such as SEGV or 11
    #[arg(long, requires = "cmd", conflicts_with = "exit_status", value_parser = signal)]
    signal: Option<i32>,
    /// The command is an interestingness test, as for C-Reduce: it finds the candidate in its folder under
    /// FILE's name, and status 0 keeps it
    #[arg(long, requires = "cmd", conflicts_with_all = ["exit_status", "signal"])]
    interesting: bool,
}

#[derive(Serialize)]
struct Line<'a> {
    path: String,
    len: usize,
    original: String,
    original_len: usize,
    kept: &'a str,
    #[serde(flatten)]
    failure: &'a Option<Fault>,
    runs: u64,
    seconds: f64,
    flaky: bool,
    complete: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<String>,
}

impl Tmin {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let target = self.target.select(common, self.file, &self.passthrough)?;
        target.require_mode(Mode::MinimizeCrash)?;
        let request = Request {
            output: self.output,
            time: self.time,
            runs: self.runs,
            conditions: Conditions {
                status: (self.keep.exit_status.map(i32::from))
                    .or(self.keep.interesting.then_some(0)),
                signal: self.keep.signal,
                pattern: self.keep.pattern,
            },
        };
        request.run(target, common)
    }
}

impl Request {
    pub(super) fn run(self, mut target: Selected, common: &Common) -> Outcome {
        let file = target.operand()?;
        let file = file.ok_or_else(|| Failure::unusable("name the FILE that fails"))?;
        if self.runs.or(target.flags.runs).is_some() {
            terminal::note(
                "a number of runs has no meaning here, as the search ends by itself; --time bounds it",
            );
        }
        let conditions = self.conditions.clone();
        let adaptive_limit =
            !conditions.is_empty() && common.timeout.or(target.flags.timeout).is_none();
        if adaptive_limit {
            target.limits.time = FIRST_TIMEOUT;
        }
        if let Source::Command(program) = &mut target.source {
            take_the_place_of(&file, program, target.options.names_input());
            if target.oracles.is_empty() && conditions.is_empty() {
                target
                    .oracles
                    .push(Arc::new(ExitStatus(Vec::from_iter(1..=255))));
            }
        }

        let input = inputs::read(&file)?;
        let output = self.output_for(&target, &file, &input)?;
        let options = Options {
            grammars: target.grammars(false)?,
            target: target.open()?,
            input,
            output,
            conditions,
            adaptive_limit,
            time: self.time.or(target.flags.time),
        };

        let (began, interrupted) = (Instant::now(), interrupt::catch()?);
        let bar = io::stderr().is_terminal().then(ProgressBar::new_spinner);
        let ending = tmin::run(&options, &interrupted, &mut |event| match (&bar, event) {
            (Some(bar), Event::Progress(len, runs)) => {
                bar.set_message(format!(
                    "{} bytes after {} runs",
                    HumanCount(len as u64),
                    HumanCount(runs)
                ));
            }
            (Some(bar), event) => bar.suspend(|| show(event, &options)),
            (None, event) => show(event, &options),
        });
        bar.iter().for_each(ProgressBar::finish_and_clear);

        match ending? {
            Ending::Minimised(result) => {
                // A result that lies among the artifacts is triaged with them.
                let is_artifact = options.output.starts_with(target.artifacts());
                if let Some(failure) = result.failure.as_ref().filter(|_| is_artifact) {
                    let evidence = result
                        .flaky
                        .map_or(Evidence::Always, |_| Evidence::Sometimes);
                    let setup = target.setup(&options.target);
                    setup.note(failure, evidence, &options.output, &result.input)?;
                }
                let value = target.value(&result.input, &options.target);
                report(&result, value, &options, &file, began.elapsed(), common)?;
            }
            Ending::Unknown => {
                return Err(Failure::limit(format!(
                    "stopped before the first run of {} had ended",
                    terminal::path(&file)
                )));
            }
            Ending::Passes(ending, output) => {
                return Err(does_not_fail(&file, &options, &ending, &output));
            }
        }
        Ok(Status::Done)
    }

    /// The file for the result. A new file takes its place, so it must be neither the input nor a device.
    fn output_for(&self, target: &Selected, file: &Path, input: &[u8]) -> Outcome<PathBuf> {
        let given = self
            .output
            .as_ref()
            .or(target.flags.exact_artifact_path.as_ref());
        let path = given.cloned().unwrap_or_else(|| {
            let mut name = OsString::from(format!("minimized-from-{}", files::digest(input)));
            name.extend(
                file.extension()
                    .into_iter()
                    .flat_map(|it| [".".as_ref(), it]),
            );
            let is_named = matches!(target.source, Source::Target(Located::Named(..)));
            if let Some(prefix) = &target.flags.artifact_prefix {
                OsString::from_iter([prefix.as_os_str(), &name]).into()
            } else if is_named || target.options.artifacts.is_some() {
                target.artifacts().join(name)
            } else if file.is_file() && !file.starts_with("/dev") {
                file.with_file_name(name)
            } else {
                name.into()
            }
        });

        // Until its folder is there, a path such as `new/../input` does not show what it names.
        path.parent().map_or(Ok(()), files::make_folder)?;
        let source = if file == Path::new("-") {
            Path::new("/dev/stdin")
        } else {
            file
        };
        let fault = if path == Path::new("-") || (path.exists() && !path.is_file()) {
            "is not a plain file"
        } else if os::file_id(&path).is_some_and(|it| Some(it) == os::file_id(source)) {
            "is the input itself, which is never changed"
        } else {
            return Ok(path);
        };
        Err(Failure::unusable(format!(
            "{} {fault}; name another for the result with -o",
            terminal::path(&path)
        )))
    }
}

/// Gives each candidate the original's name, and puts it where the command names the original.
fn take_the_place_of(file: &Path, program: &mut Program, has_name: bool) {
    let Some(name) = file.file_name().filter(|_| file.is_file()) else {
        return;
    };
    if !has_name {
        program.input_name = name.to_owned();
    }
    for word in program.words.iter_mut().skip(1) {
        if os::file_id(Path::new(word)) == os::file_id(file) {
            *word = "@@".into();
        }
    }
}

fn show(event: Event, options: &Options) {
    match event {
        Event::Keeping(what) => terminal::say(&format!(
            "keeping {}\nthe best so far is always in {}",
            printable(what.as_bytes()),
            terminal::path(&options.output)
        )),
        Event::TimesOut => terminal::note(
            "if the target is only slow, and fails in another way later, raise --timeout",
        ),
        Event::Flaky(rate) => terminal::warning(&format!(
            "the failure is flaky: it came in {} of {} runs, so each candidate gets several",
            rate.failed, rate.runs
        )),
        Event::OutsideGrammar(offset) => terminal::note(&format!(
            "the input leaves the grammar at byte {offset}; it is reduced all the same"
        )),
        Event::Unparsed(limit) => {
            terminal::note(&format!("{limit}, so the input is first reduced as text"))
        }
        Event::EmptyFails => terminal::warning(
            "even the empty input fails, so the input may not be the cause; check that the target reads it, or say what to keep with --pattern",
        ),
        Event::Unsteady => terminal::warning(
            "the result was flaky, so the search goes back to an input that fails every time",
        ),
        Event::Progress(..) => {}
    }
}

fn does_not_fail(file: &Path, options: &Options, ending: &str, output: &[u8]) -> Failure {
    let mut message = format!("{} does not fail", terminal::path(file));
    if !options.conditions.is_empty() {
        message += &format!(" with {}", options.conditions);
    }
    if !ending.is_empty() {
        message += &format!(": its run ends with {ending}");
    }
    if !output.is_empty() {
        let end = &output[output.len().saturating_sub(SHOWN_BYTES)..];
        message += &format!("\nits output ends:\n{}", terminal::lines(end));
    }
    if options.conditions.is_empty() && !options.target.is_instrumented() {
        message += "\nif the command is an interestingness test, add --interesting; to keep some output, give --pattern";
    }
    Failure::unusable(message)
}

fn report(
    result: &Minimised,
    value: Option<String>,
    options: &Options,
    file: &Path,
    time: Duration,
    common: &Common,
) -> io::Result<()> {
    if !result.complete {
        terminal::note("the search was stopped early; run tmin on the result to go on");
    }
    let mut out = io::stdout().lock();
    if common.json {
        let line = Line {
            path: options.output.to_string_lossy().into_owned(),
            len: result.input.len(),
            original: file.to_string_lossy().into_owned(),
            original_len: options.input.len(),
            kept: &result.kept,
            failure: &result.failure,
            runs: result.runs,
            seconds: time.as_secs_f64(),
            flaky: result.flaky.is_some(),
            complete: result.complete,
            value,
        };
        return terminal::json_line(&mut out, &line);
    }

    let [from, to, runs] = [
        options.input.len() as u64,
        result.input.len() as u64,
        result.runs,
    ]
    .map(HumanCount);
    writeln!(
        out,
        "{from} bytes to {to}, in {runs} runs and {:.1} s",
        time.as_secs_f64()
    )?;
    let message = result.failure.iter().map(|failure| &failure.message);
    for message in message.filter(|message| !message.is_empty()) {
        writeln!(out, "  {}", printable(message.as_bytes()))?;
    }
    writeln!(out, "  input      {}", excerpt(&result.input, SHOWN_BYTES))?;
    value
        .iter()
        .try_for_each(|text| writeln!(out, "  value      {}", display::value(text)))?;
    writeln!(out, "  file       {}", terminal::path(&options.output))
}

fn pattern(text: &str) -> Result<Regex, regex_lite::Error> {
    RegexBuilder::new(text).multi_line(true).build()
}

fn signal(text: &str) -> Result<i32, String> {
    os::signal_number(text)
        .ok_or_else(|| "expected a signal, such as SEGV, SIGABRT or 11".to_owned())
}

//! The arguments of every verb that runs a target: TARGET or `--cmd`, its grammar, folders and limits.

mod auto;
mod command;
mod grammars;
mod libfuzzer;
mod oracles;
mod repeat;
mod texts;

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use clap::builder::NonEmptyStringValueParser;
use pleach_campaign::{Crash, JudgedTarget, Known, Oracle, Setup, on_one_line};
use pleach_executor::{Launch, Program, RunLimits, Target, os};
use pleach_grammar::Grammar;
use pleach_project::Project;
use pleach_project::sources::Crates;

use super::build::{BuildFlags, Located};
use super::grammar::GrammarOptions;
use super::outcome::{Failure, Outcome};
use super::{Common, terminal};
pub(super) use auto::TIME as AUTO_TIME;
use command::CommandOptions;
pub(super) use libfuzzer::{LibFuzzerFlags, Mode, Passthrough};
use oracles::OracleFlags;
use texts::TextOptions;

/// The longest input whose typed value is shown.
const MAX_DESCRIBED_LEN: usize = 64 << 10;

/// A verb flattens this before its own positional arguments. With `--cmd` those move up by one, so it
/// declares them all as optional, and reads them from [`Selected::operands`].
#[derive(Args)]
pub(super) struct TargetOptions {
    /// A target of the project, or the path of a built one; left out with --cmd
    #[arg(required_unless_present_any = ["cmd", "passthrough"])]
    pub(super) target: Option<PathBuf>,
    /// A grammar file, the name of a built-in, `auto` to choose by a trial, or `none` [default: fuzz/grammars/TARGET.*]
    #[arg(short, long)]
    grammar: Option<PathBuf>,
    /// The folder for reproducers [default: fuzz/artifacts/TARGET]
    #[arg(long, value_name = "DIR")]
    pub(super) artifacts: Option<PathBuf>,
    /// The most memory for one run, in MiB; 0 for no limit [default: 2048]
    #[arg(long, value_name = "MIB")]
    memory_limit: Option<u64>,
    /// A failure whose signature or message holds this does not fail the job; may be repeated
    #[arg(long, value_name = "TEXT", value_parser = NonEmptyStringValueParser::new(), allow_hyphen_values = true)]
    pub(super) known: Vec<String>,
    #[command(flatten)]
    pub(super) reading: GrammarOptions,
    #[command(flatten)]
    texts: TextOptions,
    #[command(flatten)]
    command: CommandOptions,
    #[command(flatten)]
    oracles: OracleFlags,
    #[command(flatten)]
    pub(super) flags: BuildFlags,
    #[command(flatten)]
    rest: VerbsOwn,
}

/// Ends the headings above, so that the arguments after them are listed as the verb's own.
#[derive(Args)]
#[command(next_help_heading = None::<&str>)]
struct VerbsOwn {}

/// A target that has been found, but not yet built.
pub(super) struct Selected<'a> {
    pub(super) options: &'a TargetOptions,
    /// TARGET as it was given, unless there is a command in its place.
    given: Option<PathBuf>,
    /// The command as it was given.
    line: Option<String>,
    pub(super) source: Source,
    /// The verb's own positional arguments, and then the paths after `--`.
    pub(super) operands: Vec<PathBuf>,
    pub(super) flags: LibFuzzerFlags,
    pub(super) project: Project,
    /// What its folders and its grammar are named after.
    pub(super) name: String,
    pub(super) limits: RunLimits,
    pub(super) oracles: Vec<Arc<dyn Oracle>>,
    pub(super) known: Known,
    loaded_grammar: OnceCell<Option<crate::Grammar>>,
    chosen: OnceCell<auto::Chosen>,
    opened: OnceCell<JudgedTarget>,
}

/// A target as the user has named it.
enum Named<'a> {
    Target(PathBuf),
    Command(&'a str),
}

pub(super) enum Source {
    Target(Located),
    Command(Program),
}

impl TargetOptions {
    pub(super) fn names_grammar(&self) -> bool {
        self.grammar.is_some()
    }

    /// Whether `--input-name` was given.
    pub(super) fn names_input(&self) -> bool {
        self.command.input_name.is_some()
    }

    /// Whether `--memory-limit` was given.
    pub(super) fn names_memory_limit(&self) -> bool {
        self.memory_limit.is_some()
    }

    /// Finds the target, given the positional arguments that clap put after TARGET, and those after `--`.
    pub(super) fn select(
        &self,
        common: &Common,
        rest: impl IntoIterator<Item = PathBuf>,
        passthrough: &Passthrough,
    ) -> Outcome<Selected<'_>> {
        let (flags, mut operands) = self.operands(rest, passthrough)?;
        let named = match &self.command.cmd[..] {
            [line] => Named::Command(line),
            [] if operands.is_empty() => {
                return Err(Failure::unusable("name a TARGET, or give --cmd"));
            }
            [] => Named::Target(operands.remove(0)),
            _ => {
                return Err(Failure::unusable(
                    "--cmd is given more than once, which only `diff` takes",
                ));
            }
        };
        self.select_named(named, common, flags, operands)
    }

    /// Finds several targets: those among the positional arguments, and then the commands. Gives the other arguments too.
    pub(super) fn select_all(
        &self,
        common: &Common,
        rest: impl IntoIterator<Item = PathBuf>,
        passthrough: &Passthrough,
    ) -> Outcome<(Vec<Selected<'_>>, Vec<PathBuf>)> {
        let (flags, operands) = self.operands(rest, passthrough)?;
        let is_target = |it: &PathBuf| {
            !it.exists()
                || (os::is_executable(it) && Target::open(it, RunLimits::default()).is_ok())
        };
        let (targets, others): (Vec<_>, Vec<_>) = operands.into_iter().partition(is_target);
        let named = targets
            .into_iter()
            .map(Named::Target)
            .chain(self.command.cmd.iter().map(|line| Named::Command(line)));
        let all = named
            .map(|it| self.select_named(it, common, flags.clone(), Vec::new()))
            .collect::<Outcome<Vec<_>>>()?;
        match all.is_empty() {
            true => Err(Failure::unusable("name a TARGET, or give --cmd")),
            false => Ok((all, others)),
        }
    }

    fn operands(
        &self,
        rest: impl IntoIterator<Item = PathBuf>,
        passthrough: &Passthrough,
    ) -> Outcome<(LibFuzzerFlags, Vec<PathBuf>)> {
        let flags = passthrough.parse()?;
        if !flags.ignored.is_empty() {
            let ignored = flags.ignored.join(" ");
            terminal::warning(&format!("these flags of libFuzzer are ignored: {ignored}"));
        }
        let operands = self
            .target
            .clone()
            .into_iter()
            .chain(rest)
            .chain(flags.paths.clone())
            .collect();
        Ok((flags, operands))
    }

    fn select_named(
        &self,
        named: Named,
        common: &Common,
        flags: LibFuzzerFlags,
        operands: Vec<PathBuf>,
    ) -> Outcome<Selected<'_>> {
        let (source, given, line) = match named {
            Named::Command(line) => (
                Source::Command(self.command.program(line)?),
                None,
                Some(line.to_owned()),
            ),
            Named::Target(given) => (
                Source::Target(self.flags.locate(&given)?),
                Some(given),
                None,
            ),
        };
        if !flags.for_harness.is_empty() {
            let words = terminal::command("", &flags.for_harness);
            match source {
                Source::Command(_) => terminal::warning(&format!(
                    "a command's own arguments go within --cmd, so these are ignored:{words}"
                )),
                Source::Target(_) => terminal::note(&format!("the harness gets:{words}")),
            }
        }

        let by_file = |path: &Path| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            (self.flags.project.find_or_default(), name.into_owned())
        };
        let (project, name) = match &source {
            Source::Target(Located::Named(project, name)) => (project.clone(), name.clone()),
            Source::Target(Located::Built(path)) => by_file(path),
            Source::Command(program) => by_file(program.words[0].as_ref()),
        };

        let defaults = RunLimits::default();
        let memory = (flags.memory.or(self.memory_limit.map(bytes))).unwrap_or(defaults.memory);
        let limits = RunLimits {
            time: common.timeout.or(flags.timeout).unwrap_or(defaults.time),
            memory,
            allocation: flags.allocation.unwrap_or(memory),
            output: self.command.output_limit.map_or(defaults.output, bytes),
        };
        Ok(Selected {
            options: self,
            given,
            line,
            operands,
            flags,
            source,
            project,
            name,
            limits,
            oracles: self.oracles.oracles()?,
            known: Known::new(self.known.clone()),
            loaded_grammar: OnceCell::new(),
            chosen: OnceCell::new(),
            opened: OnceCell::new(),
        })
    }
}

impl Selected<'_> {
    pub(super) fn given(&self) -> Option<&Path> {
        self.given.as_deref()
    }

    /// The one positional argument of a verb that takes at most one.
    pub(super) fn operand(&self) -> Outcome<Option<PathBuf>> {
        let too_many = |why, path: &Path| {
            Failure::unusable(format!(
                "{why}{} is one argument too many",
                terminal::path(path)
            ))
        };
        match (&self.operands[..], &self.given) {
            ([first, _, ..], None) => {
                Err(too_many("--cmd stands in the place of TARGET, so ", first))
            }
            ([_, second, ..], Some(_)) => Err(too_many("", second)),
            (all, _) => Ok(all.first().cloned()),
        }
    }

    /// Refuses libFuzzer's modes in a verb that has a job of its own, unless that job is the mode's.
    pub(super) fn require_mode(&self, own: Mode) -> Outcome<()> {
        if [Mode::Fuzz, own].contains(&self.flags.mode) {
            return Ok(());
        }
        Err(Failure::unusable(
            "-merge=1 and -minimize_crash=1 are for `run`",
        ))
    }

    /// Whether an operand is another target, and so no input.
    pub(super) fn is_target(&self, operand: &Path) -> bool {
        let is_named = |name| {
            self.project
                .targets()
                .is_ok_and(|all| all.iter().any(|it| it == name))
        };
        if operand.exists() {
            os::is_executable(operand) && Target::open(operand, self.limits).is_ok()
        } else {
            operand.to_str().is_some_and(is_named)
        }
    }

    /// What is noted beside each reproducer, and what `triage` holds those notes against.
    pub(super) fn setup(&self, binary: &Target) -> Setup {
        Setup::new(binary, self.settings())
    }

    /// The target with its oracles and its codec, built if need be. That is slow, so a verb checks all else first.
    pub(super) fn open(&self) -> Outcome<JudgedTarget> {
        if let Some(opened) = self.opened.get() {
            return Ok(opened.clone());
        }
        let is_command = matches!(self.source, Source::Command(_));
        let grammar = is_command
            .then(|| self.load_grammar())
            .transpose()?
            .flatten();
        let opened = self.open_with(grammar.map(|grammar| grammar.lowered().clone()))?;
        Ok(self.opened.get_or_init(|| opened).clone())
    }

    /// As [`Self::open`], for a verb that has no use for what stands in for the coverage of a command.
    pub(super) fn open_as_side(&self) -> Outcome<JudgedTarget> {
        self.open_with(None)
    }

    /// Another command, with the same limits and no oracles.
    pub(super) fn other_command(&self, line: &str) -> Outcome<JudgedTarget> {
        let target = Target::command(self.options.command.program(line)?, self.limits)?;
        Ok(JudgedTarget::new(target, Vec::new()))
    }

    /// TARGET or the command, as it was given.
    pub(super) fn label(&self) -> String {
        let given = self
            .given
            .as_ref()
            .map(|path| path.to_string_lossy().into_owned());
        given.or(self.line.clone()).unwrap_or_default()
    }

    /// The coverage of a `grammar` stands in for that of a command.
    fn open_with(&self, grammar: Option<Arc<Grammar>>) -> Outcome<JudgedTarget> {
        let target = match &self.source {
            Source::Target(located) => {
                open(&self.options.flags, located, self.limits, &self.flags)?
            }
            Source::Command(program) => Target::command(
                Program {
                    grammar,
                    ..program.clone()
                },
                self.limits,
            )?,
        };
        let (target, is_auto) = (
            JudgedTarget::new(target, self.oracles.clone()),
            self.is_auto(),
        );
        let has_grammar = !is_auto && self.grammar().is_some();
        Ok(self.options.texts.apply(target, has_grammar, is_auto))
    }

    /// The crates that the project's targets test.
    pub(super) fn crates(&self) -> Outcome<Crates> {
        Ok(self.project.crates(&self.options.flags.for_metadata())?)
    }

    /// An input on one line as a typed harness sees it, unless the harness takes the input as it is.
    pub(super) fn value(&self, input: &[u8], binary: &JudgedTarget) -> Option<String> {
        let is_typed = input.len() <= MAX_DESCRIBED_LEN && binary.describing().is_some();
        let value = on_one_line(&is_typed.then(|| binary.describe(input).ok())??);
        let is_plain = binary.codec().is_none() && value.trim_start_matches('b').starts_with('"');
        (!is_plain).then_some(value)
    }

    /// Adds to a crash whether it is known, and its value.
    pub(super) fn annotate(&self, crash: &mut Crash, binary: &JudgedTarget) {
        crash.known |= self.known.has(&crash.failure);
        crash.value = self.value(&crash.input, binary);
        for variant in crash.variants.iter_mut().skip(1) {
            variant.value = self.value(&variant.input, binary);
        }
    }

    /// The default folder for the corpus.
    pub(super) fn corpus(&self) -> PathBuf {
        self.project.corpus(&self.name)
    }

    /// The default folder for the report of coverage.
    pub(super) fn coverage(&self) -> PathBuf {
        self.project.coverage(&self.name)
    }

    /// The folder for reproducers.
    pub(super) fn artifacts(&self) -> PathBuf {
        self.options
            .artifacts
            .clone()
            .unwrap_or_else(|| self.project.artifacts(&self.name))
    }
}

/// A harness, built if need be, that is to be started as the arguments after `--` say.
pub(super) fn open(
    build: &BuildFlags,
    located: &Located,
    limits: RunLimits,
    flags: &LibFuzzerFlags,
) -> Outcome<Arc<Target>> {
    let executable = build.executable(located)?;
    let launch = Launch {
        environment: executable.environment,
        arguments: flags.for_harness.clone(),
        detect_leaks: !flags.ignore_leaks,
    };
    Ok(Target::open_with(&executable.path, limits, launch)?)
}

/// A limit in MiB, where 0 is none.
fn bytes(mebibytes: u64) -> u64 {
    if mebibytes == 0 {
        u64::MAX
    } else {
        mebibytes.saturating_mul(1 << 20)
    }
}

//! Adds a project's settings to a command line, as the long options that they name.
//!
//! The command line wins over a target's table, that over `[defaults]`, and that over OSS-Fuzz's files. Every table is
//! checked, whichever target is asked for.

mod options;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{ArgMatches, Command, CommandFactory, FromArgMatches};
use pleach_grammar::Diagnostic;
use pleach_grammar::text::closest;
use pleach_project::config::{Config, Entry, OssFuzz};
use pleach_project::{Project, files};

use super::outcome::Outcome;
use super::verbs::Verb;
use super::{Cli, Common, terminal};
use options::Options;

/// The keys whose values from every level count, since a list of them only ever grows.
const CUMULATIVE: [&str; 3] = ["known", "dict", "field"];

/// The keys that say how to read one grammar, and so go with the `grammar` beside them.
const OF_GRAMMAR: [&str; 4] = ["start", "from", "with", "lib"];

/// libFuzzer's flags, and the keys that each overrides from the command line.
const FLAGS: [(&str, &str); 10] = [
    ("max_len", "max-len"),
    ("max_total_time", "time"),
    ("runs", "runs"),
    ("timeout", "timeout"),
    ("rss_limit_mb", "memory-limit"),
    ("seed", "seed"),
    ("artifact_prefix", "artifacts"),
    ("workers", "jobs"),
    ("jobs", "jobs"),
    ("fork", "jobs"),
];

/// What the user typed.
#[derive(Clone, Default)]
pub(super) struct CommandLine {
    /// How the user calls us.
    pub(super) program: &'static str,
    pub(super) arguments: Vec<OsString>,
}

/// What settings add to a command line.
#[derive(Default)]
struct Additions {
    options: Vec<OsString>,
    flags: Vec<String>,
    /// The keys that were taken, and the files that they came from.
    keys: Vec<String>,
    files: Vec<String>,
}

impl CommandLine {
    /// The verb and its options, with the settings of the project and of the `target`, by default the one that is named.
    pub(super) fn parse(&self, target: Option<&str>) -> Outcome<(Verb, Common)> {
        let mut command = Cli::command().bin_name(self.program);
        let mut matches = self
            .matches(&mut command, &Additions::default())
            .unwrap_or_else(|error| error.exit());
        let added = self.additions(&mut command, &matches, target)?;
        if !added.files.is_empty() {
            matches = self
                .matches(&mut command, &added)
                .unwrap_or_else(|error| error.exit());
            if target.is_none() {
                terminal::note(&format!(
                    "from {}: {}",
                    added.files.join(" and "),
                    added.keys.join(", ")
                ));
            }
        }
        let Cli { verb, mut common } =
            Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        (common.program, common.line, common.settings) = (self.program, self.clone(), added.keys);
        Ok((verb, common))
    }

    /// The arguments before `--`, and those after it.
    fn halves(&self) -> (&[OsString], &[OsString]) {
        let at = self.arguments.iter().position(|word| word == "--");
        at.map_or((&self.arguments, &[]), |at| {
            (&self.arguments[..at], &self.arguments[at + 1..])
        })
    }

    fn matches(&self, command: &mut Command, added: &Additions) -> Result<ArgMatches, clap::Error> {
        let (before, after) = self.halves();
        let mut words = [&[self.program.into()], before, &added.options].concat();
        if before.len() < self.arguments.len() || !added.flags.is_empty() {
            words.push("--".into());
            words.extend(
                added
                    .flags
                    .iter()
                    .map(OsString::from)
                    .chain(after.iter().cloned()),
            );
        }
        command.try_get_matches_from_mut(words)
    }

    fn additions(
        &self,
        command: &mut Command,
        matches: &ArgMatches,
        target: Option<&str>,
    ) -> Outcome<Additions> {
        let mut added = Additions::default();
        let Some((verb, given)) = matches.subcommand() else {
            return Ok(added);
        };
        let arguments = command
            .find_subcommand(verb)
            .into_iter()
            .flat_map(Command::get_arguments);
        let ids: Vec<String> = arguments.map(|arg| arg.get_id().to_string()).collect();
        let has = |id: &str| ids.iter().any(|it| it == id);
        if !has("fuzz_dir") || verb == "init" || given.get_flag("no_settings") {
            return Ok(added);
        }
        let folder = given.get_one::<PathBuf>("fuzz_dir");
        let found = Project::find(folder.map(PathBuf::as_path)).ok();
        let project = (found.clone())
            .unwrap_or_else(|| Project::at(folder.cloned().unwrap_or_else(|| "fuzz".into())));
        let is_command = has("cmd") && given.contains_id("cmd");
        let typed = has("target")
            .then(|| given.get_raw("target")?.next())
            .flatten();
        let path = target
            .map(Path::new)
            .or(typed.filter(|_| !is_command).map(Path::new));
        let name = path
            .and_then(Path::file_name)
            .map(|name| name.to_string_lossy());

        let mut config = project.config()?;
        let beside = path.filter(|path| path.is_file()).map(files::folder_of);
        let oss_fuzz = name
            .as_ref()
            .map(|name| config.oss_fuzz(&project, name, beside));
        let OssFuzz {
            entries,
            flags,
            dictionary,
        } = oss_fuzz.transpose()?.unwrap_or_default();
        let options = Options::of(command);
        let new_target = name.as_deref().filter(|_| verb == "add");
        check(&config, &entries, &options, found.as_ref(), new_target)
            .map_err(|error| config.error(error))?;

        let own = config
            .targets
            .iter()
            .find(|table| Some(&*table.name) == name.as_deref());
        let levels = [
            own.map_or(&[][..], |table| &table.entries),
            &config.defaults,
            &entries,
        ];
        let is_given = |key: &str| {
            let source = options.id(verb, key).map(|id| given.value_source(id));
            let has_flag = |(flag, it): &(&str, &str)| {
                let mut words = self.halves().1.iter().map(|word| word.to_string_lossy());
                *it == key && words.any(|word| word.starts_with(&format!("-{flag}=")))
            };
            source == Some(Some(ValueSource::CommandLine)) || FLAGS.iter().any(has_flag)
        };
        let mut wanted = choose(&levels, is_given);
        wanted.retain(|entry| options.id(verb, &entry.key).is_some());

        // An option that conflicts with those that win is left out, and so is one that lacks another which it needs.
        for _pass in 0..2 {
            for entry in std::mem::take(&mut wanted) {
                let words = options
                    .words(entry, true)
                    .map_err(|error| config.error(error))?;
                let count = added.options.len();
                // Of cumulative options the last counts most, and the weakest level comes last here.
                added.options.splice(..0, words);
                let kind = self
                    .matches(command, &added)
                    .err()
                    .map(|error| error.kind());
                if kind.is_some() {
                    added.options.drain(..added.options.len() - count);
                    wanted.extend(
                        (kind == Some(ErrorKind::MissingRequiredArgument)).then_some(entry),
                    );
                } else if added.options.len() > count {
                    added.note(&entry.key, config.sources.name(entry.span.file));
                }
            }
        }
        if let Some(path) = dictionary.filter(|_| options.id(verb, "dict").is_some()) {
            added
                .options
                .push(OsString::from_iter(["--dict=".as_ref(), path.as_os_str()]));
            added.note("dict", &terminal::path(&path));
        }
        for flag in flags.into_iter().filter(|_| has("passthrough")) {
            added.note(
                &flag,
                &format!("{}.options", name.as_deref().unwrap_or_default()),
            );
            added.flags.push(flag);
        }
        Ok(added)
    }
}

impl Additions {
    fn note(&mut self, key: &str, file: &str) {
        if !self.keys.iter().any(|known| known == key) {
            self.keys.push(key.to_owned());
        }
        if !self.files.iter().any(|known| known.ends_with(file)) {
            self.files.push(file.to_owned());
        }
    }
}

/// The entries that neither the command line nor a stronger level overrides, the strongest first.
fn choose<'a>(levels: &[&'a [Entry]], is_given: impl Fn(&str) -> bool) -> Vec<&'a Entry> {
    let mut chosen: Vec<&Entry> = Vec::new();
    for (strength, level) in levels.iter().enumerate() {
        let has = |level: &[Entry], key: &str| level.iter().any(|entry| entry.key == key);
        let is_overridden =
            |key: &str| is_given(key) || levels[..strength].iter().any(|level| has(level, key));
        let has_other_grammar = has(level, "grammar") && is_overridden("grammar");
        chosen.extend(level.iter().filter(|Entry { key, .. }| {
            let is_stale = has_other_grammar && OF_GRAMMAR.contains(&&**key);
            CUMULATIVE.contains(&&**key) || !(is_overridden(key) || is_stale)
        }));
    }
    chosen
}

/// Checks every key, value and name of a target. With no project, any name may be that of a built target.
fn check(
    config: &Config,
    oss_fuzz: &[Entry],
    options: &Options,
    project: Option<&Project>,
    new_target: Option<&str>,
) -> Result<(), Diagnostic> {
    let tables = config.targets.iter().map(|table| &table.entries[..]);
    for entries in tables.chain([&config.defaults[..], oss_fuzz]) {
        options.check(entries)?;
    }
    let Some(project) = project else {
        return Ok(());
    };
    let is_unknown = |name: &str| {
        Some(name) != new_target
            && matches!(
                project.require(name),
                Err(pleach_project::Error::NoTarget { .. })
            )
    };
    config
        .targets
        .iter()
        .find(|table| is_unknown(&table.name))
        .map_or(Ok(()), |table| {
            let targets = project.targets().unwrap_or_default();
            let hint = match closest(&table.name, targets.iter().map(String::as_str)) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("it has: {}", targets.join(", ")),
            };
            Err(
                Diagnostic::error(format!("the project has no target `{}`", table.name))
                    .at(table.span)
                    .hint(hint),
            )
        })
}

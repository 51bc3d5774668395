//! The long options that settings may name, as clap knows them, and the words that one setting stands for.

use std::error::Error;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::error::{ContextKind, ErrorKind};
use clap::{Arg, ArgAction, Command, value_parser};
use pleach_grammar::Diagnostic;
use pleach_grammar::text::closest;
use pleach_project::config::{Entry, Setting};

use crate::cli::build::sanitizers;
use crate::cli::grammar::is_name;

/// The verbs that read the settings, and have no options of their own that a setting could mean.
const ONLY_CHECKING: [&str; 3] = ["init", "add", "list"];

/// The options that choose the project, the targets or the settings themselves.
const NOT_KEYS: [&str; 6] = ["fuzz-dir", "cmd", "all", "no-settings", "help", "version"];

/// The options whose paths are read, and so must exist.
const READ: [&str; 6] = ["grammar", "field", "with", "lib", "dict", "seeds"];

/// The verbs that work on a project's targets.
pub(super) struct Options(Vec<Command>);

impl Options {
    pub(super) fn of(command: &mut Command) -> Self {
        command.build();
        let has_project =
            |verb: &&Command| verb.get_arguments().any(|arg| arg.get_id() == "fuzz_dir");
        let verbs = command.get_subcommands().filter(has_project);
        Self(
            verbs
                .filter(|verb| !ONLY_CHECKING.contains(&verb.get_name()))
                .cloned()
                .collect(),
        )
    }

    fn all(&self) -> impl Iterator<Item = (&Command, &Arg, &str)> {
        let pairs = self
            .0
            .iter()
            .flat_map(|verb| verb.get_arguments().map(move |arg| (verb, arg)));
        pairs.filter_map(|(verb, arg)| {
            Some((
                verb,
                arg,
                arg.get_long().filter(|key| !NOT_KEYS.contains(key))?,
            ))
        })
    }

    /// The id of the option that a key names in one verb, if that verb has the option.
    pub(super) fn id(&self, verb: &str, key: &str) -> Option<&str> {
        let (_, arg, _) = self
            .all()
            .find(|(it, _, long)| it.get_name() == verb && *long == key)?;
        Some(arg.get_id().as_str())
    }

    /// The first verb that has an entry's option, and that option.
    fn find(&self, Entry { key, span, .. }: &Entry) -> Result<(&Command, &Arg), Diagnostic> {
        let found = self.all().find(|(.., long)| long == key);
        found.map(|(verb, arg, _)| (verb, arg)).ok_or_else(|| {
            let hint = match closest(&key.replace('_', "-"), self.all().map(|(.., long)| long)) {
                _ if NOT_KEYS.contains(&&**key) => format!("--{key} is only for the command line"),
                Some(near) => format!("did you mean `{near}`?"),
                None => {
                    "a key is the name of a long option; `pleach run --help` lists most of them"
                        .to_owned()
                }
            };
            Diagnostic::error(format!("`{key}` is not a setting"))
                .at(*span)
                .hint(hint)
        })
    }

    /// The options that an entry stands for. Its paths are made relative to the working directory and, if the entry
    /// `is_used`, are looked for.
    pub(super) fn words(&self, entry: &Entry, is_used: bool) -> Result<Vec<OsString>, Diagnostic> {
        let ((_, arg), key) = (self.find(entry)?, &*entry.key);
        let refuse = |why: &str| Diagnostic::error(format!("`{key}` {why}")).at(entry.span);
        let values = match (&entry.setting, arg.get_action()) {
            (Setting::Switch(is_on), ArgAction::SetTrue) => {
                return Ok(Vec::from_iter(is_on.then(|| format!("--{key}").into())));
            }
            (_, ArgAction::SetTrue) => return Err(refuse("must be true or false, without quotes")),
            (Setting::Switch(is_on), _)
                if arg.get_value_parser().type_id() == value_parser!(bool).type_id() =>
            {
                vec![is_on.to_string()]
            }
            (Setting::Switch(_), _) => return Err(refuse("takes a value, and not true or false")),
            (Setting::One(value), _) => vec![value.clone()],
            (Setting::Many(values), ArgAction::Append) => values.clone(),
            (Setting::Many(_), _) => return Err(refuse("takes one value, and not a list")),
        };

        let is_path =
            key == "field" || arg.get_value_parser().type_id() == value_parser!(PathBuf).type_id();
        let word = |value: String| {
            let at = if key == "field" {
                value.find('=').map_or(0, |at| at + 1)
            } else {
                0
            };
            let (mut word, own) = (
                OsString::from(format!("--{key}={}", &value[..at])),
                Path::new(&value[at..]),
            );
            let path = entry.folder.join(own);
            if !is_path || (matches!(key, "grammar" | "field") && is_name(own) && !path.is_file()) {
                word.push(own);
            } else if is_used && READ.contains(&key) && !path.exists() {
                let names = pleach_corpora::all().iter().map(|builtin| builtin.name);
                let hint = match closest(&value[at..], names).filter(|_| key != "dict") {
                    Some(near) => format!("did you mean the built-in `{near}`?"),
                    None => "a path is relative to this file".to_owned(),
                };
                return Err(
                    refuse(&format!("names {}, which does not exist", path.display())).hint(hint),
                );
            } else {
                word.push(path);
            }
            Ok(word)
        };
        values.into_iter().map(word).collect()
    }

    /// Refuses the first entry of a table that has an unknown key or an unusable value, or that conflicts with an earlier one.
    pub(super) fn check(&self, entries: &[Entry]) -> Result<(), Diagnostic> {
        let mut earlier: Vec<(&str, Vec<OsString>)> = Vec::new();
        for entry in entries {
            let (verb, _) = self.find(entry)?;
            earlier.push((&entry.key, self.words(entry, false)?));
            let own = earlier
                .iter()
                .filter(|(key, _)| self.id(verb.get_name(), key).is_some());
            let words = [verb.get_name().into()]
                .into_iter()
                .chain(own.flat_map(|(_, words)| words.clone()));
            let fault = match (verb.clone().try_get_matches_from(words), &entry.setting) {
                (Err(error), _) if error.kind() != ErrorKind::MissingRequiredArgument => {
                    Some(reason(&error))
                }
                (_, Setting::One(list))
                    if entry.key == "sanitizer" && sanitizers(list).is_err() =>
                {
                    Some("expected address, leak, memory, thread or none".to_owned())
                }
                _ => None,
            };
            if let Some(fault) = fault {
                return Err(
                    Diagnostic::error(format!("`{}` cannot be used: {fault}", entry.key))
                        .at(entry.span),
                );
            }
        }
        Ok(())
    }
}

/// Why clap refuses an option, without its talk of the command line.
fn reason(error: &clap::Error) -> String {
    let context = |kind| {
        error
            .get(kind)
            .map(ToString::to_string)
            .filter(|text| !text.is_empty())
    };
    let conflict = || {
        [ContextKind::InvalidArg, ContextKind::PriorArg]
            .map(context)
            .into_iter()
            .flatten()
    };
    match (error.source(), context(ContextKind::ValidValue)) {
        _ if error.kind() == ErrorKind::ArgumentConflict => format!(
            "{} exclude each other",
            Vec::from_iter(conflict()).join(" and ")
        ),
        (Some(source), _) => source.to_string(),
        (_, Some(values)) => format!("expected one of {values}"),
        _ => "it needs a value".to_owned(),
    }
}

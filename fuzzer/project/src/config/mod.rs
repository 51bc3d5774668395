//! Reads `pleach.toml`, and OSS-Fuzz's files for a target, into settings that know their places.
//!
//! Which keys there are is the command line's business: each is the name of a long option.

mod oss_fuzz;

use std::ops::Range;
use std::path::{Path, PathBuf};

use pleach_grammar::text::closest;
use pleach_grammar::{Diagnostic, FileId, GrammarError, Sources, Span};
use toml_edit::{Document, DocumentMut, Item, Key, Table, TableLike, Value};

use crate::error::Result;
use crate::files;
use crate::project::Project;
pub use oss_fuzz::OssFuzz;

const FILE_NAME: &str = "pleach.toml";

/// What a key is set to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Setting {
    /// `true` or `false`.
    Switch(bool),
    /// A string or a number.
    One(String),
    /// The items of a list, or each `NAME=VALUE` of a table.
    Many(Vec<String>),
}

/// One key, its value, and where it stands.
#[derive(Clone, Debug)]
pub struct Entry {
    /// The name of a long option, if the file is right.
    pub key: String,
    /// The value.
    pub setting: Setting,
    /// The key's place.
    pub span: Span,
    /// The folder that paths in the value are relative to.
    pub folder: PathBuf,
}

/// The table of one target.
#[derive(Debug)]
pub struct TargetTable {
    /// The target's name.
    pub name: String,
    /// The name's place.
    pub span: Span,
    /// Its keys.
    pub entries: Vec<Entry>,
}

/// A project's settings. With no file there are none.
#[derive(Debug, Default)]
pub struct Config {
    /// The files that have been read.
    pub sources: Sources,
    /// The keys of `[defaults]`.
    pub defaults: Vec<Entry>,
    /// The tables beneath `[targets]`.
    pub targets: Vec<TargetTable>,
}

impl Project {
    /// The settings file, which need not exist.
    pub fn config_path(&self) -> PathBuf {
        self.folder.join(FILE_NAME)
    }

    /// Reads the settings file, which may be saved in any way that a grammar may.
    pub fn config(&self) -> std::result::Result<Config, GrammarError> {
        let (mut config, path) = (Config::default(), self.config_path());
        if path.symlink_metadata().is_ok() {
            let read = config.read(&path, &self.folder);
            read.map_err(|error| GrammarError::new(&config.sources, error))?;
        }
        Ok(config)
    }

    /// Gives a target a table with one key, unless the file has a table for it or cannot be added to as it is saved.
    /// The result is whether the file was written.
    pub fn start_table(&self, target: &str, key: &str, value: &str) -> Result<bool> {
        let path = self.config_path();
        let old = if path.exists() {
            std::fs::read_to_string(&path).ok()
        } else {
            Some(String::new())
        };
        let Some(old) = old else {
            return Ok(false);
        };
        let table = format!(
            "[targets.{}]\n{key} = {}\n",
            Key::new(target),
            Value::from(value)
        );
        let line_end = if old.contains("\r\n") { "\r\n" } else { "\n" };
        let gap = if old.is_empty() {
            ""
        } else if old.ends_with('\n') {
            "\n"
        } else {
            "\n\n"
        };
        let new = old + &format!("{gap}{table}").replace('\n', line_end);
        let is_valid = new
            .trim_start_matches('\u{feff}')
            .parse::<DocumentMut>()
            .is_ok();
        is_valid
            .then(|| files::replace(&path, new.as_bytes()))
            .transpose()?;
        Ok(is_valid)
    }
}

/// Some keys and their strings as lines of a target's table, for the user to paste.
pub fn table_text(target: &str, keys: &[(&str, Setting)]) -> String {
    let line = |(key, setting): &(&str, Setting)| match setting {
        Setting::Switch(is_on) => format!("\n{key} = {is_on}"),
        Setting::One(text) => format!("\n{key} = {}", Value::from(text)),
        Setting::Many(texts) => format!("\n{key} = {}", Value::from_iter(texts)),
    };
    format!(
        "[targets.{}]{}",
        Key::new(target),
        String::from_iter(keys.iter().map(line))
    )
}

/// A file that is being read.
struct Reader<'a> {
    file: FileId,
    folder: &'a Path,
}

impl Config {
    fn read(&mut self, path: &Path, folder: &Path) -> std::result::Result<(), Diagnostic> {
        let file = self.sources.read(path)?;
        let (text, reader) = (self.sources.text(file).clone(), Reader { file, folder });
        let document = Document::parse(&*text).map_err(|error| {
            let message = error.message().trim_end().replace('\n', "; ");
            Diagnostic::error(message).at(reader.span(error.span()))
        })?;
        for (name, span, item) in reader.items(document.as_table() as &Table) {
            match name {
                "defaults" => self.defaults = reader.entries(name, span, item)?,
                "targets" => {
                    for (name, span, item) in reader.items(reader.table(name, span, item)?) {
                        let entries = reader.entries(name, span, item)?;
                        let name = name.to_owned();
                        self.targets.push(TargetTable {
                            name,
                            span,
                            entries,
                        });
                    }
                }
                _ => {
                    let near = closest(name, ["defaults", "targets"])
                        .map(|it| format!("did you mean `{it}`? "));
                    return Err(
                        Diagnostic::error(format!("`{name}` is not a table of this file"))
                            .at(span)
                            .hint(
                                near.unwrap_or_default()
                                    + "settings go beneath [defaults], or beneath [targets.NAME]",
                            ),
                    );
                }
            }
        }
        Ok(())
    }

    /// An error at a place in one of the files.
    pub fn error(&self, diagnostic: Diagnostic) -> GrammarError {
        GrammarError::new(&self.sources, diagnostic)
    }
}

impl Reader<'_> {
    fn span(&self, range: Option<Range<usize>>) -> Span {
        Span::new(self.file, range.unwrap_or_default())
    }

    fn items<'a>(&self, table: &'a dyn TableLike) -> Vec<(&'a str, Span, &'a Item)> {
        let span = |name| self.span(table.key(name).and_then(Key::span));
        table
            .iter()
            .map(|(name, item)| (name, span(name), item))
            .collect()
    }

    fn table<'a>(
        &self,
        name: &str,
        span: Span,
        item: &'a Item,
    ) -> std::result::Result<&'a dyn TableLike, Diagnostic> {
        item.as_table_like().ok_or_else(|| {
            let error = Diagnostic::error(format!("`{name}` must be a table")).at(span);
            error.hint("write [defaults], or [targets.NAME], and the settings on the lines below")
        })
    }

    fn entries(
        &self,
        name: &str,
        span: Span,
        item: &Item,
    ) -> std::result::Result<Vec<Entry>, Diagnostic> {
        let entry = |(key, span, item): (&str, Span, &Item)| {
            let setting = setting(item).ok_or_else(|| {
                let message = format!("`{key}` must be a string, a number, true or false, or a list or table of strings");
                Diagnostic::error(message).at(span)
            })?;
            let (key, folder) = (key.to_owned(), self.folder.to_owned());
            Ok(Entry {
                key,
                setting,
                span,
                folder,
            })
        };
        self.items(self.table(name, span, item)?)
            .into_iter()
            .map(entry)
            .collect()
    }
}

fn setting(item: &Item) -> Option<Setting> {
    let word = |value: &Value| match value {
        Value::String(text) => Some(text.value().clone()),
        Value::Integer(number) => Some(number.value().to_string()),
        Value::Float(number) => Some(number.value().to_string()),
        _ => None,
    };
    if let Some(table) = item.as_table_like() {
        // A dotted key, such as `options.prefix`, is read as a table within a table.
        let pairs = table.get_values().into_iter().map(|(keys, value)| {
            let name = Vec::from_iter(keys.iter().map(|key| key.get())).join(".");
            Some(format!("{name}={}", word(value)?))
        });
        return pairs.collect::<Option<_>>().map(Setting::Many);
    }
    match item.as_value()? {
        Value::Boolean(is_on) => Some(Setting::Switch(*is_on.value())),
        Value::Array(items) => items
            .iter()
            .map(word)
            .collect::<Option<_>>()
            .map(Setting::Many),
        other => word(other).map(Setting::One),
    }
}

//! Reads the files that OSS-Fuzz keeps beside a target: `TARGET.options` and `TARGET.dict`.

use std::path::{Path, PathBuf};

use pleach_grammar::{Diagnostic, GrammarError, Span};

use super::{Config, Entry, Setting};
use crate::files;
use crate::project::Project;

/// The folders of a project in which the files are looked for.
const FOLDERS: [&str; 5] = ["", "fuzz_targets", "dict", "dicts", "dictionaries"];

/// libFuzzer's flags that are long options here. Only for memory does 0 mean the same to both.
const OPTIONS: [(&str, &str); 4] = [
    ("max_len", "max-len"),
    ("timeout", "timeout"),
    ("rss_limit_mb", "memory-limit"),
    ("dict", "dict"),
];

/// libFuzzer's flags that count, and that have no long option.
const FLAGS: [&str; 3] = ["only_ascii", "detect_leaks", "malloc_limit_mb"];

/// What OSS-Fuzz's files say of a target.
#[derive(Debug, Default)]
pub struct OssFuzz {
    /// The settings that have long options.
    pub entries: Vec<Entry>,
    /// The other settings, as libFuzzer's flags.
    pub flags: Vec<String>,
    /// `TARGET.dict`, unless the options name a dictionary.
    pub dictionary: Option<PathBuf>,
}

impl Config {
    /// Reads the files of the target with a name: in the project or, for a built target, `beside` it.
    pub fn oss_fuzz(
        &mut self,
        project: &Project,
        name: &str,
        beside: Option<&Path>,
    ) -> Result<OssFuzz, GrammarError> {
        let in_project = FOLDERS.map(|folder| project.folder.join(folder));
        let folders = Vec::from_iter(beside.map(Path::to_owned).into_iter().chain(in_project));
        let find = |name: &str| {
            folders
                .iter()
                .map(|folder| folder.join(name))
                .find(|path| path.is_file())
        };
        let mut found = OssFuzz::default();
        if let Some(path) = find(&format!("{name}.options")) {
            self.read_options(&path, &mut found)
                .map_err(|error| self.error(error))?;
        }
        // OSS-Fuzz's build copies the dictionary beside the options, so the project may keep it in another folder.
        for entry in found.entries.iter_mut().filter(|entry| entry.key == "dict") {
            let has_it = |folder: &&PathBuf| matches!(&entry.setting, Setting::One(name) if folder.join(name).is_file());
            let folder = [&entry.folder].into_iter().chain(&folders).find(has_it);
            entry.folder = folder.unwrap_or(&entry.folder).clone();
        }
        if found.entries.iter().all(|entry| entry.key != "dict") {
            found.dictionary = find(&format!("{name}.dict"));
        }
        Ok(found)
    }

    fn read_options(&mut self, path: &Path, found: &mut OssFuzz) -> Result<(), Diagnostic> {
        let file = self.sources.read(path)?;
        let (mut offset, mut is_libfuzzer) = (0, false);
        for line in self.sources.text(file).split('\n') {
            let span = Span::new(file, offset..offset + line.len());
            offset += line.len() + 1;
            let line = line.trim();
            if line.starts_with('[') {
                is_libfuzzer = line.eq_ignore_ascii_case("[libfuzzer]");
            }
            if !is_libfuzzer || line.is_empty() || line.starts_with(['#', ';', '[']) {
                continue;
            }
            let Some((flag, value)) = line.split_once(['=', ':']) else {
                return Err(Diagnostic::error("this is not an option")
                    .at(span)
                    .hint("write NAME = VALUE"));
            };
            let (flag, value) = (flag.trim(), value.trim());
            if FLAGS.contains(&flag) {
                let not_number =
                    |_| Diagnostic::error(format!("`{flag}` takes a whole number")).at(span);
                found.flags.push(format!(
                    "-{flag}={}",
                    value.parse::<u64>().map_err(not_number)?
                ));
            }
            let option = OPTIONS
                .iter()
                .find(|(it, _)| *it == flag && (value != "0" || flag == "rss_limit_mb"));
            found.entries.extend(option.map(|(_, key)| Entry {
                key: (*key).to_owned(),
                setting: Setting::One(value.to_owned()),
                span,
                folder: files::folder_of(path).to_owned(),
            }));
        }
        Ok(())
    }
}

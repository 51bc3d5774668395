//! Gathers the definitions of a Lark file and of the files that it imports.
//!
//! A name that is imported goes by its alias. All else in its module is called `module__name`, and the
//! module's `%ignore` does not count.

use std::path::{self, PathBuf};

use pleach_grammar::spec::{Name, Spec};
use pleach_grammar::{Diagnostic, FileId};
use rustc_hash::FxHashMap;

use super::installed;
use super::syntax::{self, Entry, Import, Item, Node, Statement};
use crate::files::{Files, Part};
use crate::scanner::Scanner;
use crate::syntax::Result;

const LIBRARY: [(&str, &str); 2] = [
    ("common", include_str!("common.lark")),
    ("unicode", include_str!("unicode.lark")),
];

/// The other modules that come with Lark.
const INSTALLED_MODULES: [&str; 2] = ["python", "lark"];

type Rename<'a> = &'a dyn Fn(&str) -> String;

#[derive(Default)]
pub(super) struct Modules {
    pub(super) entries: FxHashMap<String, Entry>,
    /// The names that the main file defines, in order.
    pub(super) own: Vec<String>,
    pub(super) ignored: Vec<Item>,
}

impl Modules {
    pub(super) fn read(spec: &mut Spec, file: FileId, files: &mut Files) -> Result<Self> {
        let mut modules = Self::default();
        modules.add_parts(spec, &files.take_parts(file), files, None)?;
        Ok(modules)
    }

    /// Adds the texts of one module.
    fn add_parts(
        &mut self,
        spec: &mut Spec,
        parts: &[Part],
        files: &mut Files,
        rename: Option<Rename>,
    ) -> Result<()> {
        let is_main = rename.is_none();
        let rename = rename.unwrap_or(&str::to_owned);

        // Imports come first wherever they stand, and those of one module share its definitions.
        let (mut imports, mut others) = (Vec::<(Import, &Part)>::new(), Vec::new());
        for part in parts {
            let text = spec.sources.text(part.file);
            for statement in syntax::read(Scanner::new(text, part.file), rename)? {
                let Statement::Import(import) = statement else {
                    others.push(statement);
                    continue;
                };
                match (imports.iter_mut()).find(|it| it.0.module.text == import.module.text) {
                    Some((earlier, _)) => earlier.names.extend(import.names),
                    None => imports.push((import, part)),
                }
            }
        }
        for (import, part) in &imports {
            files.within(part, |files| self.import(import, spec, files, rename))?;
        }

        for statement in others {
            match statement {
                Statement::Define(entry) => {
                    self.own.extend(is_main.then(|| entry.name.text.clone()));
                    self.define(entry)?;
                }
                Statement::Override(entry) => {
                    let old = self.existing(&entry)?;
                    *old = entry;
                }
                Statement::Extend(entry) => {
                    let body = &mut self.existing(&entry)?.body;
                    let mut all: Vec<Item> = entry.body.into_iter().collect();
                    match body.take() {
                        Some(Item {
                            node: Node::Choice(earlier),
                            ..
                        }) => all.extend(earlier),
                        earlier => all.extend(earlier),
                    }
                    let (node, span) = (Node::Choice(all), entry.name.span);
                    *body = Some(Item { node, span });
                }
                Statement::Ignore(item) if is_main => self.ignored.push(item),
                Statement::Ignore(_) | Statement::Import(_) => {}
            }
        }
        Ok(())
    }

    fn define(&mut self, entry: Entry) -> Result<()> {
        let name = entry.name.clone();
        let Some(first) = self.entries.insert(name.text.clone(), entry) else {
            return Ok(());
        };
        Err(
            Diagnostic::error(format!("`{}` is defined twice", name.text))
                .at(name.span)
                .label(first.name.span, "first defined here")
                .hint("use %override or %extend, or rename one"),
        )
    }

    fn existing(&mut self, Entry { name, .. }: &Entry) -> Result<&mut Entry> {
        self.entries.get_mut(&name.text).ok_or_else(|| {
            let error = Diagnostic::error(format!("there is no `{}` to change", name.text));
            error.at(name.span).hint("define or import it first")
        })
    }

    fn import(
        &mut self,
        import: &Import,
        spec: &mut Spec,
        files: &mut Files,
        outer: Rename,
    ) -> Result<()> {
        let Import { module, names } = import;
        let dotted = module.text.trim_start_matches('.');
        let aliases: FxHashMap<_, _> = names
            .iter()
            .map(|(name, alias)| (name.text.as_str(), alias))
            .collect();
        let prefix = dotted.replace('.', "__");
        let rename = |name: &str| match aliases.get(name) {
            Some(alias) => outer(alias),
            None => outer(&format!("{prefix}__{name}")),
        };

        let path = format!("{}.lark", dotted.replace('.', "/"));
        let is_beside = module.text.starts_with('.') && files.find(&path).is_some();
        let mut add = |spec: &mut Spec, file, files: &mut Files| {
            self.add_parts(spec, &[files.part(file)], files, Some(&rename))
        };
        match LIBRARY
            .iter()
            .find(|(name, _)| *name == dotted && !is_beside)
        {
            Some((_, text)) => {
                let file = spec
                    .sources
                    .add(&format!("built-in {path}"), text.as_bytes())?;
                add(spec, file, files)?;
            }
            None => {
                let path = locate(module, &path, files)?;
                files.import(spec, path, module.span, add)?;
            }
        }

        for (name, _) in names {
            let entry = self.entries.get_mut(&rename(&name.text)).ok_or_else(|| {
                Diagnostic::error(format!("`{dotted}` does not define `{}`", name.text))
                    .at(name.span)
            })?;
            entry.name.span = name.span;
        }
        Ok(())
    }
}

/// What to import for a module whose file is `path`: that path, unless only an installed Lark has the file.
fn locate(module: &Name, path: &str, files: &Files) -> Result<PathBuf> {
    let is_own = files.find(path).is_some_and(|file| !files.is_open(&file));
    if is_own || module.text.starts_with('.') {
        return Ok(path.into());
    }
    match installed::find(path, files.folders()).and_then(|file| path::absolute(file).ok()) {
        Some(file) => Ok(file),
        None if INSTALLED_MODULES.contains(&module.text.as_str()) => {
            let message = format!(
                "`{}` comes with Lark, and no installed Lark was found",
                module.text
            );
            Err(Diagnostic::error(message).at(module.span).hint(format!(
                "run `pip install lark`, activate the environment that has it, or name the folder of {path} with --lib DIR"
            )))
        }
        None => Ok(path.into()),
    }
}

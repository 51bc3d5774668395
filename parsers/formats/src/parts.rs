//! Reads one grammar from the files that the user names, in one notation or several.
//!
//! A reader may take all the parts in its notation, through [`Files::take_parts`]. Each part that is left
//! is read alone and joined by its names or, in our own notation, laid over the rest.

use std::fs;
use std::path::{Path, PathBuf};

use pleach_grammar::spec::{Form, Spec};
use pleach_grammar::{Alphabet, Diagnostic, Span};

use crate::files::{Files, Part, is_same_file};
use crate::syntax::Result;
use crate::{Notation, join, markdown, pleach};

/// The files that `--with` names, each once. A folder stands for its files with the root's extension.
pub(crate) fn further_files(root: &Path, named: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut files = vec![root.to_owned()];
    for path in named {
        let found = match fs::read_dir(path) {
            Ok(entries) => files_like(root, path, entries)?,
            Err(_) => vec![path.clone()],
        };
        for file in found {
            if !files.iter().any(|known| is_same_file(known, &file)) {
                files.push(file);
            }
        }
    }
    Ok(files.split_off(1))
}

fn files_like(root: &Path, folder: &Path, entries: fs::ReadDir) -> Result<Vec<PathBuf>> {
    let visible =
        (entries.flatten()).filter(|it| !it.file_name().to_string_lossy().starts_with('.'));
    let mut found: Vec<PathBuf> = visible.map(|entry| entry.path()).collect();
    found.retain(|file| file.is_file() && file.extension() == root.extension());
    found.sort();
    if found.is_empty() {
        let (folder, root) = (folder.display(), root.display());
        let message = format!("the folder {folder} has no file with the extension of {root}");
        return Err(Diagnostic::error(message).hint("name a file, or for imports use --lib"));
    }
    Ok(found)
}

/// Fills a spec from the grammar's own file and the `further` ones. The root gives the start rule.
pub(crate) fn read(
    spec: &mut Spec,
    root: Part,
    further: Vec<Part>,
    asked: Option<Notation>,
    files: &mut Files,
) -> Result<()> {
    let (notation, mut same) = texts(spec, root.clone(), asked)?;
    let mut others = Vec::new();
    for part in further {
        let is_alike = part.path.extension() == root.path.extension();
        let is_blocks = markdown::holds_blocks(&part.path, spec.sources.text(part.file));
        let follows_root = is_alike || !Notation::is_claimed(&part.path);
        let asked = if is_blocks {
            asked
        } else {
            follows_root.then_some(notation)
        };
        let (own, parts) = texts(spec, part, asked)?;
        if own == notation {
            same.extend(parts);
        } else {
            others.push((own, parts));
        }
    }

    let left = read_together(spec, notation, same, files)?;
    let left = left.into_iter().map(|part| (notation, vec![part]));
    let (overlays, others): (Vec<_>, Vec<_>) =
        (left.chain(others)).partition(|(notation, _)| *notation == pleach::NOTATION);
    for (notation, mut parts) in others {
        while !parts.is_empty() {
            parts = add_grammar(spec, notation, parts, files)?;
        }
    }
    for part in overlays.into_iter().flat_map(|(_, parts)| parts) {
        add_overlay(spec, &part, files)?;
    }
    Ok(())
}

/// A file's notation, and its texts in that notation: the file itself, or what its fenced blocks make.
fn texts(spec: &mut Spec, part: Part, asked: Option<Notation>) -> Result<(Notation, Vec<Part>)> {
    let text = spec.sources.text(part.file);
    let holds_blocks = markdown::holds_blocks(&part.path, text);
    let notation = asked.unwrap_or_else(|| Notation::detect(&part.path, text));
    if holds_blocks || notation == markdown::NOTATION {
        let is_known = asked.is_some() || Notation::is_claimed(&part.path);
        let known = Some(notation).filter(|it| is_known && *it != markdown::NOTATION);
        return markdown::texts(spec, &part, known);
    }
    Ok((notation, vec![part]))
}

/// Reads the first part, and offers the reader the others. It gives back those that were not taken.
fn read_together(
    spec: &mut Spec,
    notation: Notation,
    mut parts: Vec<Part>,
    files: &mut Files,
) -> Result<Vec<Part>> {
    let first = parts.remove(0);
    let is_blocks = first.is_blocks;
    let outer = files.offer(parts);
    let read = files.within(&first, |files| notation.read(spec, first.file, files));
    let left = files.offer(outer);
    read?;
    if is_blocks {
        markdown::drop_repeated_rules(spec);
    }
    Ok(left)
}

/// Reads some parts as a grammar of their own, and adds its rules. It gives back the parts that are left.
fn add_grammar(
    spec: &mut Spec,
    notation: Notation,
    parts: Vec<Part>,
    files: &mut Files,
) -> Result<Vec<Part>> {
    let place = Span::new(parts[0].file, 0..0);
    let mut other = Spec {
        sources: std::mem::take(&mut spec.sources),
        ..Spec::default()
    };
    let left = read_together(&mut other, notation, parts, files);
    spec.sources = std::mem::take(&mut other.sources);
    let left = left?;

    let refuse = |kinds: &str| {
        let error = Diagnostic::error(format!("{kinds} cannot be joined")).at(place);
        Err(error.hint("`pleach convert` writes each file in one notation, in which to join them"))
    };
    if spec.peg != other.peg {
        return refuse("a PEG and a context-free grammar");
    }
    if spec.alphabet != other.alphabet {
        let text = if spec.alphabet == Alphabet::Text {
            &*spec
        } else {
            &other
        };
        if !is_ascii(text) {
            return refuse("a grammar of text and a grammar of bytes");
        }
        spec.alphabet = Alphabet::Bytes;
    }

    pleach::prepare_as_base(spec);
    pleach::prepare_as_base(&mut other);
    spec.warnings.append(&mut other.warnings);
    spec.constraints.append(&mut other.constraints);
    spec.levels.append(&mut other.levels);
    spec.operator_rules.append(&mut other.operator_rules);
    join::add(spec, other.definitions);
    Ok(left)
}

fn is_ascii(spec: &Spec) -> bool {
    let mut is_ascii = true;
    for definition in &spec.definitions {
        definition.body.walk(&mut |expr| match &expr.form {
            Form::Literal { text, .. } => is_ascii &= text.is_ascii(),
            Form::Class(set) => is_ascii &= set.last().is_none_or(|last| last < 0x80),
            _ => {}
        });
    }
    is_ascii
}

/// Lays a part over the spec. Unlike an overlay that imports, it takes the start only by `%start`.
fn add_overlay(spec: &mut Spec, part: &Part, files: &mut Files) -> Result<()> {
    pleach::prepare_as_base(spec);
    let before = (spec.start.clone(), spec.start_is_guess);
    files.within(part, |files| pleach::NOTATION.read(spec, part.file, files))?;
    let is_asked = (before.0.as_ref()).is_some_and(|start| start.span == Span::default());
    if before.0.is_some() && (spec.start_is_guess || is_asked) {
        (spec.start, spec.start_is_guess) = before;
    }
    Ok(())
}

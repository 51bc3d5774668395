//! Grammar files, decoded as people save them, and places in them.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use crate::Diagnostic;
use crate::text::{line_and_column, printable};

/// The largest grammar file.
pub const MAX_GRAMMAR_BYTES: usize = 64 << 20;

/// A file of [`Sources`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileId(u32);

/// A range of bytes in the decoded text of a grammar file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    /// The file.
    pub file: FileId,
    /// The first byte.
    pub start: u32,
    /// One past the last byte.
    pub end: u32,
}

impl Span {
    /// A range of a file.
    pub fn new(file: FileId, range: Range<usize>) -> Self {
        Self {
            file,
            start: range.start as u32,
            end: range.end as u32,
        }
    }

    /// From the start of this span to the end of a later one in the same file.
    pub fn to(self, later: Span) -> Self {
        if later.file == self.file {
            Self {
                end: later.end.max(self.end),
                ..self
            }
        } else {
            self
        }
    }

    /// The range of bytes.
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// The texts that a grammar was read from. Cloning shares them.
#[derive(Clone, Debug, Default)]
pub struct Sources(Vec<Arc<Source>>);

#[derive(Debug)]
struct Source {
    name: String,
    text: Arc<str>,
    /// The offsets in `text` of the bytes that were not UTF-8, and were taken as Latin-1.
    strays: Vec<usize>,
    line_starts: OnceLock<Vec<usize>>,
}

impl Sources {
    /// Reads and adds a file.
    pub fn read(&mut self, path: &Path) -> Result<FileId, Diagnostic> {
        self.add(&path.to_string_lossy(), &content(path)?)
    }

    /// Reads a file, and adds it as [`Self::add_grammar`] does.
    pub fn read_grammar(&mut self, path: &Path) -> Result<FileId, Diagnostic> {
        self.add_grammar(&path.to_string_lossy(), &content(path)?)
    }

    /// As [`Self::add`], but a byte that is not UTF-8 is taken as Latin-1, since old grammars have such
    /// bytes in comments. [`Self::check_encoding`] refuses them where they would matter.
    pub fn add_grammar(&mut self, name: &str, bytes: &[u8]) -> Result<FileId, Diagnostic> {
        let is_mixed = matches!(decode(bytes), Err((_, "UTF-8"))) && !bytes.contains(&0);
        if !is_mixed || bytes.len() > MAX_GRAMMAR_BYTES {
            return self.add(name, bytes);
        }
        let (mut text, mut strays) = (String::new(), Vec::new());
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        for chunk in bytes.utf8_chunks() {
            text += &with_plain_line_ends(chunk.valid());
            for &byte in chunk.invalid() {
                strays.push(text.len());
                text.push(byte.into());
            }
        }
        Ok(self.push(printable(name.as_bytes()), text, strays))
    }

    /// Adds a text that is another file's with some stretches blanked byte for byte, and perhaps with more
    /// before its first line. It has that file's name.
    pub fn add_view(&mut self, file: FileId, text: String) -> FileId {
        let source = &self.0[file.0 as usize];
        let added = text.len().saturating_sub(source.text.len());
        let strays = source.strays.iter().map(|stray| stray + added);
        self.push(source.name.clone(), text, strays.collect())
    }

    /// Fails if a span holds a byte that was not UTF-8.
    pub fn check_encoding(&self, span: Span) -> Result<(), Diagnostic> {
        let strays = &self.0[span.file.0 as usize].strays;
        match strays.get(strays.partition_point(|&stray| stray < span.start as usize)) {
            Some(&stray) if stray < span.end as usize => {
                let place = self.position(Span::new(span.file, stray..stray));
                Err(invalid(self.name(span.file), place, "UTF-8"))
            }
            _ => Ok(()),
        }
    }

    /// Adds a file's content: UTF-8 or UTF-16, with or without a byte-order mark. Every line end
    /// becomes `\n`.
    pub fn add(&mut self, name: &str, bytes: &[u8]) -> Result<FileId, Diagnostic> {
        if bytes.len() > MAX_GRAMMAR_BYTES {
            let limit = MAX_GRAMMAR_BYTES >> 20;
            let message = format!("{name} is over the limit of {limit} MiB for a grammar file");
            return Err(Diagnostic::error(message));
        }
        let text = decode(bytes).map_err(|(good, encoding)| {
            invalid(name, line_and_column(good.as_bytes(), good.len()), encoding)
        })?;
        let text = with_plain_line_ends(text.trim_start_matches('\u{feff}'));
        Ok(self.push(printable(name.as_bytes()), text, Vec::new()))
    }

    fn push(&mut self, name: String, text: String, strays: Vec<usize>) -> FileId {
        self.0.push(Arc::new(Source {
            name,
            text: text.into(),
            strays,
            line_starts: OnceLock::new(),
        }));
        FileId(self.0.len() as u32 - 1)
    }

    /// A file's name, fit for a terminal.
    pub fn name(&self, file: FileId) -> &str {
        &self.0[file.0 as usize].name
    }

    /// Whether a file is one of the overlays that pleach has for tree-sitter's grammars, and not a user's.
    pub fn is_shipped_overlay(&self, file: FileId) -> bool {
        self.name(file).starts_with("<tree-sitter-")
    }

    /// A file's decoded text.
    pub fn text(&self, file: FileId) -> &Arc<str> {
        &self.0[file.0 as usize].text
    }

    /// The line on which a span starts: its number from 1, and its range without the line end.
    pub fn line(&self, span: Span) -> (usize, Range<usize>) {
        let source = &self.0[span.file.0 as usize];
        let starts = source.line_starts.get_or_init(|| {
            let newlines = memchr::memchr_iter(b'\n', source.text.as_bytes());
            std::iter::once(0)
                .chain(newlines.map(|newline| newline + 1))
                .collect()
        });
        let number = starts.partition_point(|&start| start <= span.start as usize);
        (
            number,
            starts[number - 1]
                ..starts
                    .get(number)
                    .map_or(source.text.len(), |next| next - 1),
        )
    }

    /// The line and column at which a span starts, both from 1.
    pub fn position(&self, span: Span) -> (usize, usize) {
        let (number, line) = self.line(span);
        let before = self
            .text(span.file)
            .get(line.start..span.start as usize)
            .unwrap_or_default();
        (number, before.chars().count() + 1)
    }
}

/// A file's bytes, up to one more than a grammar may have.
fn content(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| {
            file.take(MAX_GRAMMAR_BYTES as u64 + 1)
                .read_to_end(&mut bytes)
        })
        .map_err(|error| Diagnostic::error(format!("cannot read {}: {error}", path.display())))?;
    Ok(bytes)
}

fn with_plain_line_ends(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

fn invalid(name: &str, (line, column): (usize, usize), encoding: &str) -> Diagnostic {
    Diagnostic::error(format!(
        "{name}:{line}:{column}: this is not valid {encoding}"
    ))
    .hint("save the grammar as UTF-8")
}

/// Decodes a file, or gives the text before the fault and the name of the encoding.
fn decode(bytes: &[u8]) -> Result<String, (String, &'static str)> {
    let unit = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => u16::from_be_bytes,
        _ => {
            return str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
                (
                    String::from_utf8_lossy(&bytes[..error.valid_up_to()]).into_owned(),
                    "UTF-8",
                )
            });
        }
    };

    let (pairs, odd) = bytes.as_chunks::<2>();
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().map(|&pair| unit(pair))) {
        match character {
            Ok(character) if character != '\0' => text.push(character),
            _ => return Err((text, "UTF-16")),
        }
    }
    if odd.is_empty() {
        Ok(text)
    } else {
        Err((text, "UTF-16"))
    }
}

//! The notations that pleach reads, and how a file's notation is known.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use pleach_grammar::spec::Spec;
use pleach_grammar::{Alphabet, Diagnostic, FileId};

use crate::ebnf::Standard;
use crate::files::Files;
use crate::quoted::Escapes;
use crate::{ebnf, json, yacc};

/// A way of writing grammars. Each reader has one as its `NOTATION`, which [`Notation::ALL`] lists.
#[derive(Clone, Copy)]
pub struct Notation {
    /// What `--from` calls the notation.
    pub(crate) name: &'static str,
    /// In lower case, without the dot. Notations that share one are told apart by `recognise`.
    pub(crate) extensions: &'static [&'static str],
    /// A quick look at a file's text, which should seldom say yes to another notation's.
    pub(crate) recognise: fn(&str) -> bool,
    pub(crate) read: Read,
}

/// Fills a spec that so far holds only sources, and the start rule if one was asked for.
type Read = fn(&mut Spec, FileId, &mut Files) -> Result<(), Diagnostic>;

impl Notation {
    /// Every notation. Where the extension says nothing, the first to recognise a file reads it.
    pub const ALL: &[Self] = &[
        crate::pleach::NOTATION,
        crate::antlr::NOTATION,
        crate::markdown::NOTATION,
        yacc::NOTATION,
        json::NOTATION,
        crate::tree_sitter::NOTATION,
        json::GRAMATRON,
        crate::nautilus::NOTATION,
        crate::gbnf::NOTATION,
        crate::lark::NOTATION,
        crate::pest::NOTATION,
        crate::abnf::NOTATION,
        ebnf::NOTATION,
        Self::dialect("bison", &[], yacc::read),
        Self::dialect("w3c", &[], |spec, file, files| {
            ebnf::read(spec, file, files, Some(Standard::W3c), Some(Escapes::None))
        }),
        Self::dialect("iso", &[], |spec, file, files| {
            ebnf::read(spec, file, files, Some(Standard::Iso), Some(Escapes::None))
        }),
        Self::dialect("isoebnf", &["isoebnf"], |spec, file, files| {
            ebnf::read(spec, file, files, Some(Standard::Iso), None)
        }),
        Self::dialect("ebnf-escapes", &[], |spec, file, files| {
            ebnf::read(spec, file, files, None, Some(Escapes::Common))
        }),
        Self::dialect("fzero", &[], |spec, file, files| {
            json::read(spec, file, files, Some(Alphabet::Text), None)
        }),
        Self::dialect("grammar-mutator", &[], |spec, file, files| {
            json::read(spec, file, files, Some(Alphabet::Bytes), None)
        }),
        Self::dialect("fuzzingbook", &[], |spec, file, files| {
            json::read(spec, file, files, None, Some(false))
        }),
        Self::dialect("fuzzingbook-ebnf", &[], |spec, file, files| {
            json::read(spec, file, files, None, Some(true))
        }),
    ];

    /// One way of reading a notation, to be asked for where the content leaves doubt.
    const fn dialect(name: &'static str, extensions: &'static [&'static str], read: Read) -> Self {
        Self {
            name,
            extensions,
            recognise: |_| false,
            read,
        }
    }

    /// What `--from` calls it.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// The notations that have a file's extension.
    fn claimants(path: &Path) -> Vec<Self> {
        let extension = path.extension().unwrap_or_default().to_string_lossy();
        let extension = extension.to_lowercase();
        let claims = |notation: &Self| notation.extensions.contains(&extension.as_str());
        Self::ALL.iter().copied().filter(claims).collect()
    }

    /// Whether a file's extension is that of some notation.
    pub(crate) fn is_claimed(path: &Path) -> bool {
        !Self::claimants(path).is_empty()
    }

    /// The notation of a file, by its extension and then its content. Failing both, it is ours.
    pub(crate) fn detect(path: &Path, text: &str) -> Self {
        let (all, claimants) = (Self::ALL.iter().copied(), Self::claimants(path));
        let recognises = |notation: &Self| (notation.recognise)(text);
        match claimants[..] {
            [] => all
                .clone()
                .find(recognises)
                .unwrap_or(crate::pleach::NOTATION),
            [only] => only,
            [first, ..] => claimants.into_iter().find(recognises).unwrap_or(first),
        }
    }

    /// Reads a file. If that fails and it looks like another notation, the error says so.
    pub(crate) fn read(
        self,
        spec: &mut Spec,
        file: FileId,
        files: &mut Files,
    ) -> Result<(), Diagnostic> {
        (self.read)(spec, file, files).map_err(|error| {
            let text = spec.sources.text(file);
            let is_here = error.labels.first().is_none_or(|at| at.0.file == file);
            if !is_here || (self.recognise)(text) {
                return error;
            }
            let Some(other) = Self::ALL.iter().find(|other| (other.recognise)(text)) else {
                return error;
            };
            let advice =
                format!("this file was read as {self}; if it is {other}, use --from {other}");
            let hint = error.hint.iter().cloned().chain([advice]);
            let hint = hint.collect::<Vec<_>>().join("\n");
            error.hint(hint)
        })
    }
}

impl PartialEq for Notation {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Notation {}

impl fmt::Display for Notation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name)
    }
}

impl fmt::Debug for Notation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name)
    }
}

impl FromStr for Notation {
    type Err = String;

    /// Takes a notation's name, or one of its extensions.
    fn from_str(word: &str) -> Result<Self, String> {
        let word = word.to_lowercase();
        let all = || Self::ALL.iter().copied();
        all()
            .find(|notation| notation.name == word)
            .or_else(|| all().find(|notation| notation.extensions.contains(&word.as_str())))
            .ok_or_else(|| {
                let names: Vec<_> = all().map(Self::name).collect();
                format!("the notations are {}", names.join(", "))
            })
    }
}

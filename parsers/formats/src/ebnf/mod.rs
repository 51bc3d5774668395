//! Reads the two notations that are called EBNF: the W3C's, with `::=`, and ISO 14977, with `=`.

mod exclusion;
pub(crate) mod iso;
pub(crate) mod w3c;

use pleach_grammar::FileId;
use pleach_grammar::spec::Spec;

use crate::Notation;
use crate::files::Files;
use crate::syntax::Result;

pub(crate) const NOTATION: Notation = Notation {
    name: "ebnf",
    extensions: &["ebnf", "bnf"],
    recognise,
    read,
};

fn recognise(text: &str) -> bool {
    w3c::recognise(text) || iso::recognise(text)
}

/// Reads a file in whichever of the two it is written in.
pub(crate) fn read(spec: &mut Spec, file: FileId, files: &mut Files) -> Result<()> {
    if w3c::recognise(spec.sources.text(file)) {
        w3c::read(spec, file, files)
    } else {
        iso::read(spec, file, files)
    }
}

//! Unicode properties as they were at an earlier version of Unicode.

use pleach_grammar::Set;

/// The version of Unicode in ANTLR 4.13. It rejects a letter that was added later.
pub(crate) const ANTLR_UNICODE: &str = "15.0";

/// The version of Unicode in Python 3.11, which runs Lark's expressions.
pub(crate) const PYTHON_UNICODE: &str = "14.0";

/// A code point that Unicode has left unassigned, to tell whether a property holds for such.
const UNASSIGNED: u32 = 0x378;

/// The characters with a property, taking those added after a version as still unassigned.
pub(crate) fn property_at(name: &str, version: &str) -> Option<Set> {
    let today = Set::unicode_property(name)?;
    let assigned = Set::unicode_property(&format!("Age={version}"))?;
    Some(if today.contains(UNASSIGNED) {
        today.union(&assigned.complement())
    } else {
        today.intersection(&assigned)
    })
}

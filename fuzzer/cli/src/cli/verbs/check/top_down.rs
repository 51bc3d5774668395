//! What the report says of LL parsing, whichever engine found it.

use pleach_engines::tables::{Analysis, Explained, Lookahead};

use crate::cli::terminal::counted;

pub(super) struct TopDown {
    /// Whether the grammar is LL(1), or `None` if a limit was reached first.
    pub(super) is_ll1: Option<bool>,
    /// The least k, if one was found.
    pub(super) k: Option<usize>,
    pub(super) detail: String,
    /// The conflicts that are explained, and how many there are.
    pub(super) conflicts: (Vec<Explained>, usize),
    /// A limit that the solver reached.
    pub(super) limit: Option<String>,
}

impl TopDown {
    /// The findings of the LL table, with up to `most` conflicts explained.
    pub(super) fn of_tables(analysis: &Analysis, most: usize) -> Self {
        let detail = analysis.ll().map(|table| {
            let conflicts = counted(table.conflict_count(), "conflict");
            describe(analysis, table.lookahead(), &conflicts)
        });
        Self {
            is_ll1: analysis.is_ll1(),
            k: analysis.ll_k(),
            detail: detail.unwrap_or_default(),
            conflicts: analysis.ll_conflicts(most),
            limit: None,
        }
    }
}

/// The text that follows the verdict on LL(1). `conflicts` describes what keeps the grammar from being
/// LL(1).
pub(super) fn describe(analysis: &Analysis, lookahead: &Lookahead, conflicts: &str) -> String {
    match lookahead {
        Lookahead::Least(1) => String::new(),
        Lookahead::Least(k) => format!("{conflicts}; it is LL({k})"),
        Lookahead::LeftRecursive => "left-recursive, so not LL(k) for any k".to_owned(),
        _ if analysis.ambiguity().is_some() => {
            format!("{conflicts}; ambiguous, so not LL(k) for any k")
        }
        Lookahead::Above(1, _) => conflicts.to_owned(),
        Lookahead::Above(k, _) => format!("{conflicts}; not LL(k) for any k up to {k}"),
    }
}

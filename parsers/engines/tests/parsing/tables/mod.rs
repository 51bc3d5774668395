//! Tests of the LL and LR tables, and of what `check` learns from them.

mod ambiguity;
mod bison;
mod definitions;
mod drivers;
mod explanations;
mod limits;
mod papers;
mod plain;
mod textbook;

use pleach_engines::tables::{Analysis, Method, TableLimits};

use crate::load;

const METHODS: [Method; 3] = [Method::Slr, Method::Lalr, Method::Lr1];

#[track_caller]
fn analyse(text: &str) -> Analysis {
    Analysis::new(&load(text), TableLimits::default())
}

/// Whether a grammar is SLR(1), LALR(1) and LR(1).
fn classes(analysis: &Analysis) -> [bool; 3] {
    METHODS.map(|method| analysis.is(method).expect("no limit is reached"))
}

//! The stages: every way in which a campaign makes inputs.
//!
//! A new stage is a file in this folder, with its `mod` line and its line in [`TABLE`]. docs/extending.md has an
//! example.

mod cmplog;
mod custom_mutator;
mod fields;
mod fit;
mod generate;
mod havoc;
mod learning;
mod mutational;
mod programs;
mod rare;
mod repair;
#[cfg(feature = "z3")]
mod solver;
mod stage;
mod tokens;
mod tree;
mod untried;
mod user;
mod word_credit;

use rustc_hash::FxHashSet;

use crate::context::Context;
pub(crate) use generate::generation_warning;
use stage::Stages;
pub(crate) use stage::{CorpusEvent, Earned, Readiness, Stage};

/// Gives the stages of one line that suit a worker's target and grammar, which may be none.
type Constructor = fn(&Context) -> Stages;

/// The family of the lines that `--without` cannot name.
const ALWAYS: &str = "";

/// Each line has the family by which `--without` turns its stages off. Of two stages that are equally due, the
/// earlier has its turn first.
const TABLE: &[(&str, Constructor)] = &[
    ("generate", generate::short),
    ("bytes", havoc::stages),
    ("tokens", tokens::without_grammar),
    ("learning", learning::binary_words),
    ("operands", cmplog::stages),
    ("subtrees", tree::subtrees),
    ("lists", tree::lists),
    ("leaves", tree::leaves),
    (ALWAYS, tree::stacked),
    ("lists", tree::flood),
    ("generate", generate::long),
    ("untried", untried::stages),
    ("tokens", tokens::of_grammar),
    ("learning", learning::phrases),
    ("programs", programs::stages),
    ("rare", rare::stages),
    ("repair", repair::stages),
    #[cfg(feature = "z3")]
    ("solver", solver::stages),
    #[cfg(not(feature = "z3"))]
    ("solver", |_| Vec::new()),
    ("custom", custom_mutator::stages),
    ("fields", fields::stages),
    (ALWAYS, user::stages),
    ("learning", learning::expected_tokens),
    (ALWAYS, fit::stages),
];

/// The families that work on the bytes of a typed input. The others need a text.
const FOR_TYPED_BYTES: [&str; 5] = ["generate", "bytes", "operands", "custom", "fields"];

/// The names of the families of stages, and of the parts of `programs`, which `--without` takes.
pub fn families() -> Vec<&'static str> {
    let mut names = Vec::new();
    for &(family, _) in TABLE {
        names.extend((family != ALWAYS && !names.contains(&family)).then_some(family));
    }
    names.extend(programs::PARTS);
    names
}

/// A worker's instances of the stages that are turned on.
pub(crate) fn all(context: &Context) -> Stages {
    let coder = &context.runner.coder;
    let has_text = coder.codec.is_none() || coder.fields.is_some();
    let lines = TABLE.iter().filter(|(family, _)| {
        context.shared.options.uses(family) && (has_text || FOR_TYPED_BYTES.contains(family))
    });
    let stages: Stages = lines
        .flat_map(|(_, construct)| construct(context))
        .collect();

    let mut names = FxHashSet::default();
    for name in stages
        .iter()
        .map(|stage| stage.name())
        .filter(|&name| !names.insert(name))
    {
        let message =
            format!("two mutators are named `{name}`, so they share a row of the summary");
        context.shared.local.reporter.warn_in_summary(message);
    }
    stages
}

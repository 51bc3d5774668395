//! Tests of all the engines, through [`pleach_engines::Parser`].

mod brute_force;
mod cases;
mod descent;
mod glr;
mod growth;
mod peg;
mod properties;
mod random;
mod salvage;
mod tables;
mod trees;

use std::sync::Arc;

use pleach_engines::{Engine, Parser};
use pleach_grammar::Grammar;

/// Every engine. Each runs on all the grammars that it takes.
const ENGINES: &[Engine] = &[
    Engine::Auto,
    Engine::Earley,
    Engine::Peg,
    Engine::Ll,
    Engine::Slr,
    Engine::Lalr,
    Engine::Lr1,
];

#[track_caller]
fn load(text: &str) -> Arc<Grammar> {
    Arc::new(pleach_formats::load_str(text).unwrap_or_else(|error| panic!("{error}")))
}

/// A parser for each engine that takes a grammar.
fn parsers(grammar: &Arc<Grammar>) -> Vec<(Engine, Parser)> {
    let build =
        |&engine: &Engine| Some((engine, Parser::with_engine(grammar.clone(), engine).ok()?));
    ENGINES.iter().filter_map(build).collect()
}

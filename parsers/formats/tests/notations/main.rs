//! The readers of ABNF, EBNF, GBNF, pest, Lark, yacc, tree-sitter and other fuzzers' JSON.

mod cases;
mod limits;
mod public;

use std::sync::Arc;

use pleach_engines::{ParseError, Parser};
use pleach_formats::{load_str, write};
use pleach_grammar::Grammar;

fn accepts(grammar: &Arc<Grammar>, input: &[u8]) -> bool {
    match Parser::new(grammar.clone()).parse(input) {
        Ok(_) => true,
        Err(ParseError::Rejected(_)) => false,
        Err(limit) => panic!("{limit}"),
    }
}

/// The grammar once written in our notation and read again.
fn converted(grammar: &Grammar) -> Arc<Grammar> {
    let text = write(grammar.spec());
    Arc::new(load_str(&text).unwrap_or_else(|error| panic!("{error}")))
}

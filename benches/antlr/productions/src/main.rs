//! `antlr-productions GRAMMAR START FOLDER` prints how many productions the inputs use, and how many can
//! be reached. It lists the others on standard error.
//!
//! A production is an alternative of a parser rule or of a group in one; an option or `*` list counts
//! twice, as empty and not. One can be reached if it leads from the start to tokens that the lexer can
//! make. Each input counts with the one tree that the parser gives it, so an alternative that only ever
//! repeats what another matches may count as unused.

use std::collections::BTreeSet;
use std::error::Error;
use std::path::Path;
use std::sync::Arc;

use pleach_engines::Parser;
use pleach_formats::Options;
use pleach_grammar::analysis::cheapest;
use pleach_grammar::{Grammar, Label, Lexer, Pattern, Set, Shape, Span, Symbol, TerminalId};

/// A production by its place, so that its copies on the rungs of a rule of operators are one.
type Key = (Span, &'static str);

fn main() -> Result<(), Box<dyn Error>> {
    let [_, grammar, start, folder] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: antlr-productions GRAMMAR START FOLDER".into());
    };
    let options = Options {
        start: Some(start.clone()),
        ..Options::default()
    };
    let grammar = Arc::new(pleach_formats::load(Path::new(grammar), &options)?);

    let mut unused = reachable(&grammar);
    let total = unused.len();
    let mut parser = Parser::new(grammar.clone());
    for entry in std::fs::read_dir(folder)? {
        for node in parser.parse(&std::fs::read(entry?.path())?)?.nodes() {
            match node.label() {
                Label::Production(id) => unused.remove(&(grammar[id].span, "alternative")),
                Label::List(id) if node.span().is_empty() => {
                    unused.remove(&(grammar[id].span, "empty"))
                }
                Label::List(id) => unused.remove(&(grammar[id].span, "not empty")),
                _ => false,
            };
        }
    }

    for &(span, sort) in &unused {
        let text = grammar.sources().text(span.file)[span.range()].split_whitespace();
        let (line, _) = grammar.sources().position(span);
        eprintln!(
            "line {line}, {sort}: {:.100}",
            text.collect::<Vec<_>>().join(" ")
        );
    }
    println!("{} {total}", total - unused.len());
    Ok(())
}

fn reachable(grammar: &Arc<Grammar>) -> BTreeSet<Key> {
    let mut lexer = Lexer::new(grammar.clone());
    let delivered = grammar
        .tokens()
        .filter(|&(id, token)| !token.skip && !token.more && lexer.shortest_spelling(id).is_some());
    let kinds = Set::new(delivered.map(|(_, token)| (token.kind.0, token.kind.0)));
    let cost = |terminal: TerminalId| match &grammar[terminal].pattern {
        Pattern::Token(wanted) if wanted.intersection(&kinds).is_empty() => None,
        _ => Some(1),
    };
    let finishing = cheapest(grammar, cost, |_| true);
    let finishes = |symbol: &Symbol| match *symbol {
        Symbol::Rule(rule) => finishing[rule.index()].is_some(),
        Symbol::Terminal(terminal) => cost(terminal).is_some(),
    };

    let (mut keys, mut seen) = (BTreeSet::new(), BTreeSet::new());
    let mut pending = vec![Symbol::Rule(grammar.start())];
    while let Some(symbol) = pending.pop() {
        let Symbol::Rule(id) = symbol else { continue };
        if !seen.insert(id) {
            continue;
        }
        for production in grammar[id].productions().map(|id| &grammar[id]) {
            if production.symbols.iter().all(finishes) {
                pending.extend(&production.symbols);
                keys.extend(match grammar[id].shape {
                    Shape::Choice { .. } => Some((production.span, "alternative")),
                    Shape::List { .. } if production.symbols.is_empty() => {
                        Some((production.span, "empty"))
                    }
                    Shape::List { .. } => Some((production.span, "not empty")),
                    _ => None,
                });
            }
        }
    }
    keys
}

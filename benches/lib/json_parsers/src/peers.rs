//! The peers, each parsing JSON.

use std::hint::black_box;

use cfgrammar::yacc::{YaccGrammar, YaccKind, YaccOriginalActionKind};
use lrlex::{DefaultLexerTypes, LRNonStreamingLexerDef, LexerDef};
use lrpar::{LexParseError, Lexeme, ParseRepair, RTParserBuilder, RecoveryKind};
use lrtable::{Minimiser, StateTable};
use pest::Parser;

use crate::{Result, Side};

#[derive(pest_derive::Parser)]
#[grammar = "../grammars/json.pest"]
struct CompiledPest;

/// A node of the tree that lrpar builds: a rule or token, and its children.
#[expect(dead_code, reason = "it is only built")]
struct Node(usize, Vec<Node>);

pub(crate) fn named(name: &str) -> Result<Side> {
    match name {
        "grmtools" => grmtools(),
        "pest_vm" => pest_vm(),
        "pest" => Ok(Box::new(|text| {
            black_box(CompiledPest::parse(Rule::json, text)).is_ok()
        })),
        other => Err(format!("there is no peer {other}").into()),
    }
}

type Lexer = LRNonStreamingLexerDef<DefaultLexerTypes>;

fn grmtools_parts() -> Result<(YaccGrammar, StateTable<u32>, Lexer)> {
    let kind = YaccKind::Original(YaccOriginalActionKind::GenericParseTree);
    let grammar = YaccGrammar::new(kind, include_str!("../grammars/json.y"))
        .map_err(|errors| format!("{errors:?}"))?;
    let (_, table) = lrtable::from_yacc(&grammar, Minimiser::Pager)?;
    let mut lexer = Lexer::from_str(include_str!("../grammars/json.l"))
        .map_err(|errors| format!("{errors:?}"))?;
    lexer.set_rule_ids(
        &grammar
            .tokens_map()
            .into_iter()
            .map(|(name, token)| (name, token.0))
            .collect(),
    );
    Ok((grammar, table, lexer))
}

/// The edits that CPCT+ makes in a text, if it gets to the end.
pub(crate) fn recover(text: &str) -> Result<Option<usize>> {
    let (grammar, table, lexer) = grmtools_parts()?;
    let (tree, errors) = RTParserBuilder::new(&grammar, &table)
        .recoverer(RecoveryKind::CPCTPlus)
        .parse_map(&lexer.lexer(text), &|_| (), &|_, _| ());
    let edits = errors.iter().map(|error| match error {
        LexParseError::ParseError(error) => {
            let steps = error.repairs().first()?.iter();
            Some(
                steps
                    .filter(|step| !matches!(step, ParseRepair::Shift(_)))
                    .count(),
            )
        }
        LexParseError::LexError(_) => None,
    });
    Ok(tree.and(edits.sum()))
}

/// lrlex and lrpar, with error recovery off. A parser made at build time runs this same driver.
fn grmtools() -> Result<Side> {
    let (grammar, table, lexer) = grmtools_parts()?;
    Ok(Box::new(move |text| {
        let (tree, errors) = RTParserBuilder::new(&grammar, &table)
            .recoverer(RecoveryKind::None)
            .parse_map(
                &lexer.lexer(text),
                &|lexeme| Node(lexeme.span().start(), Vec::new()),
                &|rule, children| Node(rule.into(), children),
            );
        black_box(tree).is_some() && errors.is_empty()
    }))
}

fn pest_vm() -> Result<Side> {
    let (_, rules) = pest_meta::parse_and_optimize(include_str!("../grammars/json.pest"))
        .map_err(|errors| format!("{errors:?}"))?;
    let machine = pest_vm::Vm::new(rules);
    Ok(Box::new(move |text| {
        black_box(machine.parse("json", text)).is_ok()
    }))
}

//! Finds the statements that have a place for other statements.

use std::ops::Range;

use pleach_grammar::{RuleId, Shape, Symbol};

use super::composer::Composer;
use super::features::outline;
use super::program::{Content, Node, Program, bulk};

/// How many lists and rules may lie between a block and its statements.
const MAX_BLOCK_DEPTH: usize = 4;

/// The tokens of a statement before and after a place for other statements. A guard that catches errors lets one run
/// try many programs.
#[derive(Clone, Debug)]
pub struct Guard {
    pub(super) before: Vec<Node>,
    pub(super) after: Vec<Node>,
}

impl Guard {
    /// About how many tokens the guard has.
    pub fn bulk(&self) -> usize {
        bulk(&self.before) + bulk(&self.after)
    }

    /// A hash that is the same for guards that differ only in their literals and letters.
    pub fn outline(&self) -> u64 {
        outline(&self.before).rotate_left(1) ^ outline(&self.after)
    }
}

impl Composer {
    /// The guards that a program's statements would make: one for each list of statements within them.
    pub fn guards(&self, program: &Program) -> Vec<Guard> {
        let mut guards = Vec::new();
        for outer in program.statements() {
            let lists = outer
                .clone()
                .filter(|&node| program.nodes[node].content == Content::List);
            for list in
                lists.filter(|&list| self.is_block(program.nodes[list].symbol, MAX_BLOCK_DEPTH))
            {
                let tokens = |range: Range<usize>| {
                    program.nodes[range]
                        .iter()
                        .filter(|it| it.is_token())
                        .cloned()
                        .collect()
                };
                guards.push(Guard {
                    before: tokens(outer.start..list),
                    after: tokens(program.subtree(list).end..outer.end),
                });
            }
        }
        guards
    }

    /// Whether a symbol leads to statements through at most `depth` lists and rules of one symbol.
    fn is_block(&self, symbol: Symbol, depth: usize) -> bool {
        let (grammar, statement) = (&self.plan.grammar, self.frame.statement);
        let bodies = |rule: RuleId| grammar[rule].productions().map(|id| &*grammar[id].symbols);
        match symbol {
            _ if symbol == Symbol::Rule(statement) => true,
            // The statement may be a group, such as that of a blank line or a statement proper.
            _ if !grammar.is_named(statement) && bodies(statement).any(|body| body == [symbol]) => {
                true
            }
            Symbol::Rule(rule) if depth > 0 => match grammar[rule].shape {
                Shape::List { item, .. } => self.is_block(item, depth - 1),
                _ => {
                    matches!(bodies(rule).collect::<Vec<_>>()[..], [&[only]] if self.is_block(only, depth - 1))
                }
            },
            _ => false,
        }
    }
}

//! How the lexer cut a seed, which the writer needs at the seams of what it copies.

use pleach_grammar::{Cursor, Grammar, Kind, Label, Lexer, ModeChange, ModeId, TokenId, Tree};

use crate::Plan;
use crate::writer::ModeStacks;

/// One match of the lexer, skipped or not. Each match starts where the previous match ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Match {
    pub(crate) end: u32,
    /// `None` for a character at which nothing matches, and where the rule is not known.
    pub(crate) token: Option<TokenId>,
    pub(crate) is_skipped: bool,
    /// The lexer's stack of modes after the match, as an index into [`ModeStacks`].
    pub(crate) modes: u32,
}

/// The matches in a tree's text; none if the grammar is scannerless.
pub(crate) fn find(plan: &Plan, lexer: &mut Lexer, tree: &Tree) -> (Vec<Match>, ModeStacks) {
    match plan.grammar.lexes_by_context() {
        true => of_leaves(plan, lexer, tree),
        false => lex(&plan.grammar, lexer, tree.bytes()),
    }
}

fn lex(grammar: &Grammar, lexer: &mut Lexer, input: &[u8]) -> (Vec<Match>, ModeStacks) {
    let (mut matches, mut stacks) = (Vec::new(), ModeStacks::default());
    let (mut cursor, mut modes) = (Cursor::default(), 0);
    while grammar.has_lexer() && cursor.offset < input.len() {
        let token = lexer.next_match(input, &mut cursor);
        match token {
            Some(token) => modes = stacks.apply(modes, &grammar[token].changes).unwrap_or(0),
            None => cursor.offset += grammar.partition().read(input, cursor.offset).1,
        }
        let is_skipped = token.is_some_and(|token| grammar[token].skip);
        matches.push(Match {
            end: cursor.offset as u32,
            token,
            is_skipped,
            modes,
        });
    }
    (matches, stacks)
}

/// Where only the parser could tell the tokens, each leaf is a match, and so is each gap between leaves. A
/// gap is taken to lead to the mode of the leaf after it.
fn of_leaves(plan: &Plan, lexer: &mut Lexer, tree: &Tree) -> (Vec<Match>, ModeStacks) {
    let grammar = &plan.grammar;
    let (mut matches, mut stacks) = (Vec::new(), ModeStacks::default());
    let (mut done, mut modes) = (0, 0);
    for node in tree.nodes().iter().filter(|node| node.start < node.end) {
        let mode: ModeId = stacks.mode(modes);
        let token = match node.label() {
            Label::Terminal(terminal) => {
                let kinds = grammar[grammar[terminal].steps[0]].iter().map(Kind);
                let mut rules = kinds
                    .flat_map(|kind| plan.spellings.of_kind(kind).iter().copied())
                    .peekable();
                let first = rules.next();
                match rules.peek() {
                    None => first,
                    Some(_) => first.into_iter().chain(rules).max_by_key(|&token| {
                        let is_match = lexer.matches_text(token, &tree.bytes()[node.span()]);
                        (is_match, grammar[token].mode == mode)
                    }),
                }
            }
            Label::Opaque(_) => None,
            _ => continue,
        };

        let rule = token.map(|token| &grammar[token]);
        if let Some(rule) = rule.filter(|rule| rule.mode != mode) {
            modes = stacks
                .apply(modes, &[ModeChange::Push(rule.mode)])
                .unwrap_or(0);
        }
        if done < node.start {
            matches.push(Match {
                end: node.start,
                token: None,
                is_skipped: true,
                modes,
            });
        }
        modes = rule
            .and_then(|rule| stacks.apply(modes, &rule.changes))
            .unwrap_or(modes);
        matches.push(Match {
            end: node.end,
            token,
            is_skipped: false,
            modes,
        });
        done = node.end;
    }
    lexer.trim();
    (matches, stacks)
}

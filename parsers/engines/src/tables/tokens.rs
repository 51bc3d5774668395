//! Tokens that the lexer can never match.

use std::sync::Arc;

use pleach_grammar::analysis::{Cheapest, cheapest};
use pleach_grammar::text::excerpt;
use pleach_grammar::{
    Diagnostic, Grammar, Kind, Lexer, ModeChange, ModeId, Symbol, TerminalId, TokenId,
};

/// How many symbols are expanded to make a sample of a token.
const MAX_SYMBOLS: usize = 100_000;

/// How much of a sample is quoted.
const MAX_QUOTED_BYTES: usize = 40;

/// A warning for each token that other tokens always beat and each mode that is never entered.
pub fn token_warnings(grammar: &Arc<Grammar>) -> Vec<Diagnostic> {
    if !grammar.has_lexer() {
        return Vec::new();
    }
    let length = |terminal: TerminalId| {
        let steps = &grammar[terminal].steps;
        let possible = steps.iter().all(|&step| !grammar[step].is_empty());
        possible.then_some(steps.len() as u32)
    };
    let shortest = cheapest(grammar, length, |_| true);
    let mut lexer = Lexer::new(grammar.clone());
    let mut warnings = modes_never_entered(grammar);

    for (id, token) in grammar.tokens().filter(|(_, token)| token.line.is_none()) {
        let Some(text) = sample(grammar, &shortest, token.body) else {
            continue;
        };
        let start = lexer.start(token.mode);
        let (state, _) = lexer.feed(start, &text);
        let at_end = lexer.feed_end(state);
        let winner = lexer.accepted(state).or(lexer.accepted(at_end));
        let wins = winner == Some(id) || lexer.accepted(at_end) == Some(id);
        if (wins && !text.is_empty()) || lexer.shortest_spelling(id).is_some() {
            continue;
        }

        let message = format!("the token `{}` can never be matched", token.name);
        let warning = Diagnostic::warning(message).at(token.span);
        match winner.filter(|&winner| winner != id && !text.is_empty()) {
            Some(winner) => warnings.push(beaten(warning, grammar, winner, &text)),
            None if token.changes.is_empty() => {
                warnings.push(warning.hint("it matches no text that another token does not take"));
            }
            None => {}
        }
    }
    warnings
}

fn beaten(warning: Diagnostic, grammar: &Grammar, winner: TokenId, text: &[u8]) -> Diagnostic {
    let (name, text) = (&grammar[winner].name, excerpt(text, MAX_QUOTED_BYTES));
    warning
        .label(grammar[winner].span, format!("`{name}` takes {text} first"))
        .hint("of two tokens that match the same text the earlier wins, so move it up")
}

fn modes_never_entered(grammar: &Grammar) -> Vec<Diagnostic> {
    let mut entered = vec![false; grammar.modes().len()];
    let mut pending = vec![ModeId::default()];
    while let Some(mode) = pending.pop() {
        if std::mem::replace(&mut entered[mode.index()], true) {
            continue;
        }
        let tokens = grammar[mode].tokens.iter();
        for change in tokens.flat_map(|&token| &grammar[token].changes) {
            if let ModeChange::Push(next) | ModeChange::Set(next) = *change {
                pending.push(next);
            }
        }
    }

    let idle = grammar.modes().filter(|(id, _)| !entered[id.index()]);
    idle.filter_map(|(_, mode)| {
        let first = &grammar[*mode.tokens.first()?];
        let name = &mode.name;
        let message = format!(
            "the mode `{name}` is never entered, so its tokens, such as `{}`, can never be matched",
            first.name
        );
        let hint = format!("end a token with `-> push({name})` or `-> mode({name})`");
        Some(Diagnostic::warning(message).at(first.span).hint(hint))
    })
    .collect()
}

/// The shortest text that a token's body derives, whatever other tokens match.
fn sample(grammar: &Grammar, shortest: &[Option<Cheapest>], body: Symbol) -> Option<Vec<u8>> {
    let (mut text, mut pending) = (Vec::new(), vec![body]);
    for _ in 0..MAX_SYMBOLS {
        match pending.pop() {
            None => return Some(text),
            Some(Symbol::Rule(rule)) => {
                let production = shortest[rule.index()]?.production;
                pending.extend(grammar[production].symbols.iter().rev());
            }
            Some(Symbol::Terminal(terminal)) => {
                for &step in &grammar[terminal].steps {
                    let kinds = grammar[step].iter().map(Kind);
                    let (_, plainest) = kinds.map(|it| grammar.partition().plainest(it)).min()?;
                    grammar.alphabet().encode(plainest, &mut text);
                }
            }
        }
    }
    None
}

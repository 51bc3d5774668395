//! Lists every input of a small language. Random generation could never tell that it had found them
//! all.

use std::collections::BTreeSet;

use pleach_engines::Parser;
use pleach_grammar::analysis::reachable;
use pleach_grammar::{Pattern, Symbol, TerminalId};

use super::{Lengths, accepts};
use crate::{Plan, layout};

/// The limit on work, in bytes of strings built. Each string costs `WORK_PER_STRING` beyond its length.
const MAX_WORK: usize = 400_000_000;
const WORK_PER_STRING: usize = 32;

/// The inputs that were found.
#[derive(Debug)]
pub struct Language {
    /// The inputs, in order of length.
    pub inputs: Vec<Vec<u8>>,
    /// Whether `inputs` holds everything that can be generated, apart from the choice of skipped
    /// tokens.
    pub complete: bool,
}

/// Strings with their lengths, shortest first, so that a search for short enough strings can stop
/// early.
type Strings = BTreeSet<(usize, Vec<u8>)>;

/// The inputs with a length in the range, as far as a bounded amount of work finds them.
pub fn enumerate(plan: &Plan, lengths: Lengths) -> Language {
    let grammar = &plan.grammar;
    let mut search = Search {
        plan,
        max: lengths.max,
        work: 0,
        rules: vec![Strings::new(); grammar.rules().len()],
    };

    let bodies = grammar
        .tokens()
        .filter(|(_, token)| !token.skip)
        .filter_map(|(_, token)| match token.body {
            Symbol::Rule(rule) => Some(rule),
            Symbol::Terminal(_) => None,
        });
    let used = reachable(grammar, bodies.chain([grammar.start()]));
    let productions = grammar
        .productions()
        .filter(|(id, each)| used[each.rule.index()] && plan.weights[id.index()] > 0.0);
    let productions: Vec<_> = productions.map(|(_, production)| production).collect();

    let mut changed = true;
    while std::mem::take(&mut changed) && search.work < MAX_WORK {
        for production in productions.iter().rev() {
            for string in search.sequence(&production.symbols) {
                changed |= search.rules[production.rule.index()].insert(string);
            }
        }
    }

    let mut parser = Parser::new(grammar.clone());
    let certain = grammar.is_context_free() && !grammar.has_lexer() && !plan.needs_parser;
    let found = std::mem::take(&mut search.rules[grammar.start().index()])
        .into_iter()
        .map(|(_, marked)| {
            if !grammar.has_indentation() {
                return marked;
            }
            let mut input = Vec::new();
            layout::lay_out(&marked, &mut input, drop);
            input
        });
    let found: Strings = found.map(|input| (input.len(), input)).collect();
    let found =
        (found.into_iter().map(|(_, input)| input)).filter(|input| input.len() <= lengths.max);
    let inputs = found
        .filter(|input| input.len() >= lengths.min && (certain || accepts(&mut parser, input)));
    Language {
        inputs: inputs.collect(),
        complete: search.work < MAX_WORK
            && !grammar.constraints().is_some_and(|all| all.has_regions()),
    }
}

struct Search<'a> {
    plan: &'a Plan,
    max: usize,
    work: usize,
    rules: Vec<Strings>,
}

impl Search<'_> {
    fn sequence(&mut self, symbols: &[Symbol]) -> Strings {
        let mut strings = Strings::from([(0, Vec::new())]);
        for &symbol in symbols {
            strings = match symbol {
                Symbol::Rule(rule) => join(
                    &strings,
                    &self.rules[rule.index()],
                    self.max,
                    &mut self.work,
                ),
                Symbol::Terminal(terminal) => {
                    let spellings = self.terminal(terminal);
                    join(&strings, &spellings, self.max, &mut self.work)
                }
            };
        }
        strings
    }

    fn terminal(&mut self, terminal: TerminalId) -> Strings {
        let grammar = &self.plan.grammar;
        let sized = |string: Vec<u8>| (string.len(), string);
        match &grammar[terminal].pattern {
            Pattern::Literal {
                bytes,
                any_case: false,
            } => Strings::from([sized(bytes.to_vec())]),
            Pattern::Literal {
                bytes,
                any_case: true,
            } => bytes
                .iter()
                .fold(Strings::from([sized(Vec::new())]), |strings, byte| {
                    let cases = [byte.to_ascii_lowercase(), byte.to_ascii_uppercase()]
                        .map(|byte| sized(vec![byte]));
                    join(&strings, &Strings::from(cases), self.max, &mut self.work)
                }),
            Pattern::Class(class) => {
                let fitting = class
                    .iter()
                    .take_while(|&member| grammar.alphabet().width(member) <= self.max);
                let affordable =
                    fitting.take(MAX_WORK.saturating_sub(self.work) / WORK_PER_STRING + 1);
                let strings: Strings = affordable
                    .map(|member| {
                        let mut string = Vec::new();
                        grammar.alphabet().encode(member, &mut string);
                        sized(string)
                    })
                    .collect();
                self.work += strings.len() * WORK_PER_STRING;
                strings
            }
            Pattern::Token(kinds) => {
                let mut strings = Strings::new();
                for token in self.plan.spellings.rules_of(kinds) {
                    if let Some(line) = grammar[token].line {
                        strings.insert(sized(layout::spelling(line).to_vec()));
                        continue;
                    }
                    let separator = self
                        .plan
                        .spellings
                        .mode(grammar[token].mode)
                        .separators
                        .first();
                    let before = [Vec::new()]
                        .into_iter()
                        .chain(separator.map(|text| text.to_vec()))
                        .map(sized);
                    let body = self.sequence(&[grammar[token].body]);
                    strings.append(&mut join(
                        &before.collect(),
                        &body,
                        self.max,
                        &mut self.work,
                    ));
                }
                strings
            }
        }
    }
}

/// Each of `left` followed by each of `right`, up to `max` bytes and while work is left.
fn join(left: &Strings, right: &Strings, max: usize, work: &mut usize) -> Strings {
    let mut joined = Strings::new();
    for (_, first) in left {
        for (_, second) in right.iter().take_while(|(len, _)| first.len() + len <= max) {
            *work += first.len() + second.len() + WORK_PER_STRING;
            if *work >= MAX_WORK {
                return joined;
            }
            joined.insert((first.len() + second.len(), [&first[..], second].concat()));
        }
    }
    joined
}

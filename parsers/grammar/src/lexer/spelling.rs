//! Finds a short text that lexes as a given token rule.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::{Lexer, Start};
use crate::analysis::cheapest;
use crate::{Kind, Pattern, Symbol, TerminalId, TokenId};

/// How many threads the search for a token's shortest spelling may step in order of length, and then
/// again in any order. A recursive token that another always beats has no end of states.
const MAX_SPELLING_STEPS: usize = 200_000;

/// The most characters in a spelling that is derived rather than searched for.
const MAX_DERIVED_LEN: u32 = 1 << 20;

impl Lexer {
    /// A text with the fewest characters that lexes as this token rule, or `None` if other rules
    /// always win. Printable ASCII is preferred. Among very many rivals, it may not be the shortest.
    pub fn shortest_spelling(&mut self, token: TokenId) -> Option<Vec<u8>> {
        if self.grammar[token].line.is_some() {
            return None;
        }
        // A literal of an ordinary rule wins its ties, which spares a long list of keywords the search.
        if let Symbol::Terminal(terminal) = self.grammar[token].body
            && let Pattern::Literal {
                bytes,
                any_case: false,
            } = &self.grammar[terminal].pattern
        {
            return Some(bytes.to_vec());
        }

        let among_rivals = self.rivals(token);
        let found = self.search(among_rivals, token);
        let found = found.or_else(|| self.derive(among_rivals, token));
        if found.is_none() && self.grammar.is_contextual() {
            // The rivals that always win may not be considered everywhere.
            let alone = self.only([token]);
            return self.search(alone, token);
        }
        found
    }

    /// The text of the shortest derivation of a token's body, if the token wins on that text. It serves
    /// where the automaton has too many states to search, as for `[ab]* "a" [ab]{40}`.
    fn derive(&mut self, start: Start, token: TokenId) -> Option<Vec<u8>> {
        let grammar = self.grammar.clone();
        let steps = self.derivations.get_or_insert_with(|| {
            let len = |terminal: TerminalId| {
                let steps = &grammar[terminal].steps;
                let is_possible = steps.iter().all(|&step| !grammar[step].is_empty());
                is_possible.then_some(steps.len() as u32)
            };
            cheapest(&grammar, len, |id| grammar[grammar[id].rule].lexical)
        });

        let (mut text, mut pending) = (Vec::new(), vec![grammar[token].body]);
        while let Some(symbol) = pending.pop() {
            match symbol {
                Symbol::Rule(rule) => {
                    let step = steps[rule.index()].filter(|step| step.cost <= MAX_DERIVED_LEN)?;
                    if step.cost > 0 {
                        pending.extend(grammar[step.production].symbols.iter().rev());
                    }
                }
                Symbol::Terminal(terminal) => {
                    for &step in &grammar[terminal].steps {
                        let kinds = grammar[step].iter().map(Kind);
                        let (_, character) =
                            kinds.map(|kind| grammar.partition().plainest(kind)).min()?;
                        grammar.alphabet().encode(character, &mut text);
                    }
                }
            }
        }
        let start = self.automaton.start(&grammar, start);
        let (end, _) = self.feed(start, &text);
        (!text.is_empty() && self.accepted(end) == Some(token)).then_some(text)
    }

    /// Searches the automaton breadth first for a state in which a token rule wins.
    fn search(&mut self, start: Start, token: TokenId) -> Option<Vec<u8>> {
        self.trim();
        let Self {
            grammar, automaton, ..
        } = self;
        let start = automaton.start(grammar, start);
        if automaton.accepted(start) == Some(token) && !grammar[token].changes.is_empty() {
            return Some(Vec::new());
        }

        // Each visited state, with the one before it and the character between them.
        let mut trail = vec![(start, 0, 0)];
        let mut seen = FxHashSet::default();
        let mut queue = VecDeque::from([0]);
        let mut steps = 0;
        while let Some(index) = queue.pop_front() {
            let state = trail[index].0;
            if index > 0 && automaton.accepted(state) == Some(token) {
                let path = std::iter::successors(Some(index), |&step| Some(trail[step].1));
                let characters: Vec<u32> = path
                    .take_while(|&step| step > 0)
                    .map(|step| trail[step].2)
                    .collect();
                let mut text = Vec::new();
                characters
                    .iter()
                    .rev()
                    .for_each(|&character| grammar.alphabet().encode(character, &mut text));
                return Some(text);
            }

            if steps > 2 * MAX_SPELLING_STEPS + automaton.thread_count(start) {
                continue;
            }

            let kinds = automaton.awaited(grammar, state, token);
            let mut moves: Vec<_> = kinds
                .iter()
                .map(|kind| (grammar.partition().plainest(Kind(kind)), Kind(kind)))
                .collect();
            moves.sort_unstable();
            // The steps from the start are shared by all the token rules.
            if index > 0 {
                steps += (moves.len() * automaton.thread_count(state)).min(MAX_SPELLING_STEPS / 2);
            }
            for ((_, character), kind) in moves {
                let next = automaton.step(grammar, state, kind);
                if seen.insert(next) {
                    queue.push_back(trail.len());
                    trail.push((next, index, character));
                }
            }
            if steps > MAX_SPELLING_STEPS {
                // States with few threads have few rivals, and are cheap to go on from.
                let promise = |&at: &usize| {
                    let state = trail[queue[at]].0;
                    (
                        automaton.accepted(state) != Some(token),
                        automaton.thread_count(state),
                    )
                };
                if let Some(least) = (0..queue.len()).min_by_key(promise) {
                    queue.swap(0, least);
                }
                steps += queue.len();
            }
        }
        None
    }
}

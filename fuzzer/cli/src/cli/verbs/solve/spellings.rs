//! Lists every text of a token kind. Random spelling could never tell that it had found them all.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use pleach_grammar::{Grammar, Kind, Lexer, LexerState, ModeId};

/// How many states of a lexer's automaton are explored. A recursive token has endlessly many states.
const MAX_STATES: usize = 20_000;

/// The bytes that the texts of one kind may take.
const MAX_BYTES: usize = 64 << 20;

/// Some texts of one kind.
pub(super) struct Spellings {
    pub(super) texts: Vec<Vec<u8>>,
    /// Whether the kind has no other texts.
    pub(super) is_complete: bool,
}

pub(super) struct Speller {
    grammar: Arc<Grammar>,
    /// The lexer's automaton, with the start of each mode first.
    states: Vec<State>,
    is_complete: bool,
}

#[derive(Default)]
struct State {
    /// The kind that this state accepts: before more text, and at the end of the input.
    accepts: [Option<Kind>; 2],
    /// The next state for each kind of character.
    moves: Vec<(Kind, usize)>,
    comes_from: Vec<usize>,
}

impl Speller {
    pub(super) fn new(grammar: &Arc<Grammar>) -> Self {
        let mut lexer = Lexer::new(grammar.clone());
        let modes = (0..grammar.modes().len()).map(ModeId::new);
        let mut found: Vec<LexerState> = modes.map(|mode| lexer.start(mode)).collect();
        let mut states: Vec<State> = found.iter().map(|_| State::default()).collect();
        let mut indices = HashMap::new();

        let mut done = 0;
        while done < found.len().min(MAX_STATES) {
            for kind in (0..grammar.partition().kind_count()).map(Kind::new) {
                let mut character = Vec::new();
                let member = grammar.partition().members(kind).first();
                (member.iter()).for_each(|&it| grammar.alphabet().encode(it, &mut character));
                let next = lexer.feed(found[done], &character).0;
                if next.is_dead() || character.is_empty() {
                    continue;
                }
                let index = *indices.entry(next).or_insert_with(|| {
                    found.push(next);
                    states.push(State::default());
                    states.len() - 1
                });
                states[done].moves.push((kind, index));
                states[index].comes_from.push(done);
            }
            states[done].accepts = [found[done], lexer.feed_end(found[done])].map(|state| {
                let token = lexer.accepted(state).map(|token| &grammar[token]);
                token.filter(|it| !it.skip).map(|it| it.kind)
            });
            done += 1;
        }
        Self {
            grammar: grammar.clone(),
            is_complete: done == found.len()
                && !grammar.lexes_by_context()
                && grammar.tokens().all(|it| !it.1.more),
            states,
        }
    }

    /// Up to `most` texts of a kind, the shortest first.
    pub(super) fn list(&self, kind: Kind, most: usize) -> Spellings {
        let longer = |text: &[u8], character| {
            let mut text = text.to_vec();
            self.grammar.alphabet().encode(character, &mut text);
            text
        };
        let members = |kind| self.grammar.partition().members(kind);
        if !self.grammar.has_lexer() {
            return Spellings {
                texts: members(kind)
                    .iter()
                    .take(most)
                    .map(|it| longer(&[], it))
                    .collect(),
                is_complete: members(kind).len() <= most,
            };
        }

        let accepts = |&state: &usize| self.states[state].accepts.contains(&Some(kind));
        let mut leads = vec![false; self.states.len()];
        let mut pending: Vec<usize> = (0..leads.len()).filter(accepts).collect();
        while let Some(state) = pending.pop() {
            if !std::mem::replace(&mut leads[state], true) {
                pending.extend(&self.states[state].comes_from);
            }
        }

        // Each text in the queue leads to a spelling of its own, so no more than `most` need wait.
        let starts = (0..self.grammar.modes().len()).filter(|&state| leads[state]);
        let mut queue: VecDeque<_> = starts.map(|state| (state, Vec::new())).collect();
        let (mut texts, mut bytes, mut is_complete) = (Vec::new(), 0, self.is_complete);
        while let Some((state, text)) = queue.pop_front() {
            let moves = self.states[state].moves.iter().filter(|it| leads[it.1]);
            let mut moves =
                moves.flat_map(|&(kind, next)| members(kind).iter().map(move |it| (next, it)));
            let room = most.saturating_sub(queue.len() + texts.len());
            for (next, character) in moves
                .by_ref()
                .take(if bytes < MAX_BYTES { room } else { 0 })
            {
                bytes += text.len() + size_of::<Vec<u8>>();
                queue.push_back((next, longer(&text, character)));
            }
            is_complete &= moves.next().is_none();
            texts.extend(accepts(&state).then_some(text));
        }
        Spellings { texts, is_complete }
    }
}

//! Which productions no input of the corpus uses, and when each is worth asking about.

use std::ops::RangeInclusive;
use std::time::Duration;

use pleach_grammar::analysis::cheapest_uses;
use pleach_grammar::{Grammar, Label, ProductionId, Shape, TerminalId, Tree};
use pleach_inputs::Random;

/// A production that needs more tokens than this is left to the generator.
const MAX_TOKENS: usize = 256;

/// How many tokens more than the fewest an input may have, for each time that it has been asked for.
const SLACK: usize = 4;

/// A production that stays unused is asked about again once the campaign is this many times as old.
const BACKOFF: u32 = 2;

struct Want {
    production: ProductionId,
    /// The tokens in the shortest input that uses the production.
    fewest: usize,
    asked: usize,
    due: Duration,
}

pub(super) struct Lacking {
    wants: Vec<Want>,
    used: Vec<bool>,
}

impl Lacking {
    pub(super) fn new(grammar: &Grammar) -> Self {
        // The tokens in the shortest input that uses each production, and no production of weight 0.
        let tokens = |terminal: TerminalId| Some(grammar[terminal].steps.len() as u32);
        let allowed = |production: ProductionId| grammar[production].weight != Some(0.0);
        let lengths = grammar
            .productions()
            .zip(cheapest_uses(grammar, tokens, allowed));
        let wants = lengths.filter_map(|((production, definition), fewest)| {
            let fewest = fewest? as usize;
            // Only the productions of a choice label the nodes of a tree.
            let is_choice = matches!(grammar[definition.rule].shape, Shape::Choice { .. });
            (is_choice && fewest <= MAX_TOKENS).then_some(Want {
                production,
                fewest,
                asked: 0,
                due: Duration::ZERO,
            })
        });
        Self {
            wants: wants.collect(),
            used: vec![false; grammar.productions().len()],
        }
    }

    /// Takes in a tree of the corpus.
    pub(super) fn note(&mut self, tree: &Tree) {
        for node in tree.nodes() {
            if let Label::Production(production) = node.label() {
                self.used[production.index()] = true;
            }
        }
    }

    /// A production that is due at some age of the campaign, and the lengths to ask for.
    pub(super) fn next(
        &mut self,
        age: Duration,
        random: &mut Random,
    ) -> Option<(ProductionId, RangeInclusive<usize>)> {
        self.wants
            .retain(|want| !self.used[want.production.index()]);
        let due = self.wants.iter_mut().filter(|want| want.due <= age);
        let want = due.min_by_key(|want| (want.asked, random.bits()))?;
        want.asked += 1;
        want.due = age * BACKOFF;
        Some((
            want.production,
            want.fewest..=want.fewest + SLACK * want.asked,
        ))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use pleach_engines::Parser;

    use super::*;

    #[test]
    fn what_the_corpus_lacks_is_asked_for_at_its_length_and_then_left_a_while() {
        let text = r#"s = "a" | "(" t ")" ; t = "b" | "cde" | "<" never ; never = "-" never ;"#;
        let grammar = Arc::new(pleach_formats::load_str(text).unwrap());
        let (mut lacking, mut random) = (Lacking::new(&grammar), Random::new(1, 0));
        lacking.note(&Parser::new(grammar).parse(b"(b)").unwrap());

        let mut asked = |seconds: u64| {
            let due = || lacking.next(Duration::from_secs(seconds), &mut random);
            let mut lengths: Vec<_> = std::iter::from_fn(due).map(|due| due.1).collect();
            lengths.sort_by_key(|lengths| *lengths.start());
            lengths
        };
        assert_eq!(asked(10), [1..=5, 5..=9]);
        assert_eq!(asked(19), []);
        assert_eq!(asked(20), [1..=9, 5..=13]);
    }
}

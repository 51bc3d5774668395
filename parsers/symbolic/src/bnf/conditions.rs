//! The conditions that look only at the next few letters: `$`, a plain `&` or `!`, and the greed of a
//! PEG's plain lists.
//!
//! Any other condition is taken to hold, and so is any order of choice. The encoding then allows too much,
//! and never too little: it is the parser that has the last word.

use pleach_grammar::{Grammar, RuleId, Set, SetId, Shape, Symbol};

use super::{Bnf, Body, Letters};

/// The most symbols that are looked at, and the most letters that are kept, for one condition.
const MAX_SYMBOLS: usize = 200;

/// A condition on the letters from some place on.
#[derive(Clone, Debug)]
pub(crate) enum Test {
    /// For one of these words, each letter is in its set.
    Begins(Vec<Vec<Letters>>),
    /// For each of these words, some letter is in its set. The sets are the complements of what must
    /// not come, so that no formula needs to know what a letter is not.
    Departs(Vec<Vec<Letters>>),
}

impl Bnf {
    /// What must hold where a rule takes its empty production, if that is simple to say.
    pub(super) fn test_for(
        &mut self,
        grammar: &Grammar,
        rule: RuleId,
        kinds: &Set,
    ) -> Option<Body> {
        let end = Set::single(self.end.0);
        let (positive, item) = match grammar[rule].shape {
            Shape::End => {
                let word = vec![self.letters(end)];
                return Some(self.add_test(Test::Begins(vec![word])));
            }
            Shape::Lookahead { positive, item } => (positive, item),
            Shape::List { item, .. } if grammar.is_peg() && has_a_choice(grammar, rule) => {
                (false, item)
            }
            Shape::Tail if grammar.is_peg() => {
                let longer = &grammar[grammar[rule].productions().next_back()?].symbols;
                let mut items = longer.iter().filter(|&&it| it != Symbol::Rule(rule));
                (false, *items.next()?)
            }
            _ => return None,
        };

        let words = openings(grammar, item, true, &mut { MAX_SYMBOLS })?;
        // A list ends at an item that matches nothing, so its failure is not needed.
        if words.iter().any(Vec::is_empty) {
            return None;
        }
        let every = kinds.union(&end);
        let mut letters = |step: &SetId| match &grammar[*step] {
            set if positive => self.letters(set.intersection(kinds)),
            set => self.letters(every.difference(set)),
        };
        let words = (words.iter())
            .map(|word| word.iter().map(&mut letters).collect())
            .collect();
        Some(self.add_test(if positive {
            Test::Begins(words)
        } else {
            Test::Departs(words)
        }))
    }

    fn add_test(&mut self, test: Test) -> Body {
        self.tests.push(test);
        Body::Test(self.tests.len() as u32 - 1)
    }
}

fn has_a_choice(grammar: &Grammar, rule: RuleId) -> bool {
    grammar[rule].productions().len() > 1
}

/// Words such that a symbol matches just where one of them comes next. Only the `last` symbol of a
/// condition may have a choice of length, as a PEG would not come back to try another.
fn openings(
    grammar: &Grammar,
    symbol: Symbol,
    last: bool,
    allowance: &mut usize,
) -> Option<Vec<Vec<SetId>>> {
    *allowance = allowance.checked_sub(1)?;
    let rule = match symbol {
        Symbol::Terminal(terminal) => {
            let steps = &grammar[terminal].steps;
            *allowance = allowance.checked_sub(steps.len())?;
            return Some(vec![steps.to_vec()]);
        }
        Symbol::Rule(rule) => rule,
    };
    match grammar[rule].shape {
        Shape::List { item, min: 1, .. } if last => {
            return openings(grammar, item, true, allowance);
        }
        Shape::Choice { .. } if last || !has_a_choice(grammar, rule) => {}
        _ => return None,
    }

    let mut found = Vec::new();
    for production in grammar[rule].productions() {
        let symbols = &grammar[production].symbols;
        let mut words = vec![Vec::new()];
        for (index, &symbol) in symbols.iter().enumerate() {
            let last = last && index + 1 == symbols.len();
            let rests = openings(grammar, symbol, last, allowance)?;
            let before: Vec<SetId> = words.pop()?;
            words = (rests.iter().map(|rest| [&before[..], rest].concat())).collect();
        }
        found.extend(words);
    }
    Some(found)
}

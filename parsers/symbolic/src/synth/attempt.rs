//! One solver at work on one template, in either of the paper's modes.

use std::collections::BTreeSet;

use pleach_grammar::{Kind, Lexer};

use super::draft::{Draft, Loaded};
use super::examples::{Examples, Sentence};
use crate::bnf::{Blanks, Bnf, Template};
use crate::chart::{Chart, Encoder};
use crate::formula::{Direction, Lit};
use crate::reach::Reach;
use crate::solver::{Answer, Question, Solver};
use crate::text::{Letter, Text};
use crate::{Budget, Stopped, Verifier};

/// How many words of lookahead are taken from the examples before the first model.
const MAX_FIRST_WORDS: usize = 64;

/// An example, and whether it is to be accepted.
pub(super) type Lesson<'a> = (&'a Sentence, bool);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    /// An example is encoded once a model gets it wrong.
    Incremental,
    AllAtOnce,
}

pub(super) enum Search {
    Found(Box<Loaded>),
    Impossible,
    /// The allowed conflicts were used up.
    Open,
}

pub(super) struct Attempt<'a> {
    pub(super) solver: Solver,
    pub(super) blanks: Blanks,
    examples: &'a Examples,
    k: usize,
    /// The most symbols in a production.
    body: usize,
    budget: Budget,
    bnf: Bnf,
    chart: Chart,
    /// Those that are not yet encoded, in the order in which they would be.
    lessons: Vec<Lesson<'a>>,
}

impl<'a> Attempt<'a> {
    pub(super) fn new(
        examples: &'a Examples,
        (template, k): (Template, usize),
        (mode, lessons): (Mode, Vec<Lesson<'a>>),
        random_seed: u32,
        budget: Budget,
    ) -> Result<Self, Stopped> {
        let tokens = examples.tokens.len();
        let (rules, body) = (template.rules, template.body);
        let factors = [
            template.productions,
            body,
            tokens.saturating_add(rules),
            body.max(rules),
        ];
        budget.admit(factors.into_iter().fold(1, usize::saturating_mul))?;

        let mut solver = Solver::new(&budget, random_seed);
        let (bnf, blanks) = Bnf::unknown(template, tokens, &mut solver.formula);
        let mut attempt = Self {
            solver,
            blanks,
            examples,
            k,
            body,
            budget,
            bnf,
            chart: Chart::shared(),
            lessons,
        };
        attempt.forbid_left_recursion()?;

        // The other columns of the table are encoded once a model has a conflict in them.
        let words = (examples.accepted.iter())
            .flat_map(|it| (0..=it.len()).map(|at| &it[at..it.len().min(at + k)]));
        let most = MAX_FIRST_WORDS.max(tokens + 1);
        for word in BTreeSet::from_iter(words).into_iter().take(most) {
            attempt.forbid_conflict(word)?;
        }
        let at_once = match mode {
            Mode::Incremental => 1,
            Mode::AllAtOnce => attempt.lessons.len(),
        };
        for lesson in Vec::from_iter(attempt.lessons.drain(..at_once)) {
            attempt.teach(lesson)?;
        }
        Ok(attempt)
    }

    /// An LL(k) grammar that fits all the examples, as the ordinary tables and parser confirm.
    pub(super) fn search(&mut self, assumed: &[Lit], conflicts: u32) -> Result<Search, Stopped> {
        loop {
            let question = Question {
                assumed: assumed.to_vec(),
                shown: self.blanks.shown(),
                conflicts: Some(conflicts),
            };
            let (start, rules) = match self.solver.ask(question)? {
                Answer::Model(values) => self.blanks.read(&values),
                Answer::Impossible => return Ok(Search::Impossible),
                Answer::Open => return Ok(Search::Open),
            };
            let examples = self.examples;
            let loaded = Loaded::new(Draft::new(start, &rules), examples);
            let mut loaded = loaded.ok_or_else(wrong_model)?;

            let mut is_wrong = |lesson: &Lesson| loaded.accepts(examples, lesson.0) != lesson.1;
            if let Some(index) = self.lessons.iter().position(&mut is_wrong) {
                let lesson = self.lessons.remove(index);
                self.teach(lesson)?;
            } else if lessons(examples).any(|lesson| is_wrong(&lesson)) {
                return Err(wrong_model());
            } else if let Some(word) = self.conflict(&loaded)? {
                self.forbid_conflict(&word)?;
            } else {
                let tidy = loaded.tidied(examples, self.body);
                return Ok(Search::Found(Box::new(tidy)));
            }
        }
    }

    /// A literal that holds if the grammar derives a sentence.
    pub(super) fn derives(&mut self, sentence: &[usize]) -> Result<Lit, Stopped> {
        self.encode(sentence, Direction::If)
    }

    /// For each token, and last for the beginning, a literal that holds if it can come just before a
    /// token or the end.
    pub(super) fn precedents(&mut self, next: usize) -> Result<Vec<Lit>, Stopped> {
        let text = Text::open(letters(&[next]), self.bnf.end);
        self.with_encoder(&text, Direction::If, |encoder, _, budget| {
            encoder.precedents(budget)
        })
    }

    fn teach(&mut self, (sentence, accepted): Lesson) -> Result<(), Stopped> {
        let demand = match accepted {
            true => self.encode(sentence, Direction::OnlyIf)?,
            false => !self.derives(sentence)?,
        };
        self.solver.formula.clause([demand]);
        Ok(())
    }

    fn encode(&mut self, sentence: &[usize], direction: Direction) -> Result<Lit, Stopped> {
        self.budget.admit(sentence.len().saturating_pow(3) / 6)?;
        let text = Text::closed(letters(sentence), self.bnf.end);
        self.with_encoder(&text, direction, |encoder, _, budget| encoder.whole(budget))
    }

    /// A word with fewer than k tokens goes on with the end of the input.
    fn forbid_conflict(&mut self, word: &[usize]) -> Result<(), Stopped> {
        let ends = std::iter::repeat(Letter::Known(self.bnf.end));
        let text = Text::open(letters(word).chain(ends).take(self.k), self.bnf.end);
        let conflict = self.with_encoder(&text, Direction::If, |encoder, _, budget| {
            encoder.conflict(budget)
        })?;
        self.solver.formula.clause([!conflict]);
        Ok(())
    }

    fn forbid_left_recursion(&mut self) -> Result<(), Stopped> {
        let text = Text::closed([], self.bnf.end);
        self.with_encoder(&text, Direction::If, |mut encoder, blanks, budget| {
            blanks.forbid_left_recursion(&mut encoder);
            encoder.finish(budget)
        })
    }

    fn with_encoder<T>(
        &mut self,
        text: &Text,
        direction: Direction,
        encode: impl FnOnce(Encoder, &Blanks, &Budget) -> Result<T, Stopped>,
    ) -> Result<T, Stopped> {
        let reach = Reach::new(&self.bnf, text, &self.budget)?;
        let (chart, formula) = (&mut self.chart, &mut self.solver.formula);
        let encoder = Encoder::new(&self.bnf, (text, &reach), chart, formula, direction);
        encode(encoder, &self.blanks, &self.budget)
    }

    /// A word of lookahead on which a grammar has a conflict, unless its table shows that it has none.
    fn conflict(&self, loaded: &Loaded) -> Result<Option<Sentence>, Stopped> {
        if loaded.is_ll(self.k) {
            return Ok(None);
        }

        let mut verifier = Verifier::new(&loaded.grammar, &self.budget)?.ok_or_else(wrong_model)?;
        let conflict = verifier.conflict(self.k)?.ok_or_else(wrong_model)?;
        let mut lexer = Lexer::new(loaded.grammar.clone());
        let number = |&kind: &Kind| {
            let is_it = |it: &String| lexer.tokens(it.as_bytes()).all(|token| token.kind == kind);
            self.examples.tokens.iter().position(is_it)
        };
        Ok(Some(conflict.lookahead.iter().filter_map(number).collect()))
    }
}

/// The accepted examples and then the rejected ones, each from the shortest up.
pub(super) fn lessons(examples: &Examples) -> impl Iterator<Item = Lesson<'_>> {
    let accepted = examples.accepted.iter().map(|it| (it, true));
    accepted.chain(examples.rejected.iter().map(|it| (it, false)))
}

fn letters(sentence: &[usize]) -> impl Iterator<Item = Letter> {
    sentence
        .iter()
        .map(|&token| Letter::Known(Kind::new(token)))
}

fn wrong_model() -> Stopped {
    Stopped::Solver("the ordinary parsers do not confirm its model".to_owned())
}

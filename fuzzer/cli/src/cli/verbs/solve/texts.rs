//! From the solver's strings of kinds to inputs, each of which an ordinary parser has accepted.
//!
//! New strings of kinds come first, as they differ most. When the solver has no more, the known strings
//! are spelt again at random. When random spelling gives nothing new, every spelling is tried in turn.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use pleach_engines::{ParseError, Parser};
use pleach_grammar::{Grammar, Label, Shape, Tree};
use pleach_inputs::{Generator, Plan, Random, Word};
use pleach_symbolic::{Budget, Sample, Sampler, Wanted};

use super::pieces::{Required, gaps};
use super::spellings::Speller;
use crate::cli::outcome::{Failure, Outcome};
use crate::cli::solver::advice;

/// After this many random spellings in a row that give nothing new, the rest are listed.
const MAX_REPEATS: usize = 200;

/// How many texts of a kind are listed beyond those that are asked for, as some may not fit.
const SPARE_SPELLINGS: usize = 1000;

/// Why there are no more inputs.
pub(super) enum End {
    Enough,
    /// Every input was given. `unspelt` counts the strings of kinds for which no spelling was found.
    All {
        found: usize,
        unspelt: usize,
    },
    /// A limit was reached, for this reason.
    Stopped(String),
}

type Put<'a> = &'a mut dyn FnMut(&[u8]) -> Outcome<()>;

/// What came of one spelling.
enum Verdict {
    New(Vec<u8>),
    Seen,
    Unspelt,
    Rejected,
}

pub(super) struct Texts<'a> {
    grammar: Arc<Grammar>,
    required: &'a [Required],
    wanted: &'a Option<Wanted>,
    budget: &'a Budget,
    generator: Generator,
    parser: Parser,
    random: Random,
    /// The tokens of each input so far, without what is skipped between them.
    seen: HashSet<Vec<Vec<u8>>>,
    unspelt: usize,
}

impl<'a> Texts<'a> {
    pub(super) fn new(
        plan: Arc<Plan>,
        required: &'a [Required],
        wanted: &'a Option<Wanted>,
        random_seed: u64,
        budget: &'a Budget,
    ) -> Self {
        let grammar = plan.grammar().clone();
        Self {
            required,
            wanted,
            budget,
            generator: Generator::new(plan),
            parser: Parser::new(grammar.clone()),
            random: Random::new(random_seed, 0),
            seen: HashSet::new(),
            unspelt: 0,
            grammar,
        }
    }

    pub(super) fn prefer_one_line(&mut self) {
        self.generator.prefer_one_line();
    }

    /// Passes up to `count` inputs to `put`.
    pub(super) fn write(&mut self, sampler: &mut Sampler, count: u64, put: Put) -> Outcome<End> {
        let count = usize::try_from(count).unwrap_or(usize::MAX);
        // Only constraints, and the stack of a PEG, tell two texts of one kind apart.
        let reads_text = self.grammar.constraints().is_some()
            || (self.grammar.rules()).any(|it| matches!(it.1.shape, Shape::Stack(_)));

        let mut samples = Vec::new();
        while self.seen.len() < count {
            let sample = match sampler.next_sample() {
                Ok(Some(sample)) => sample,
                Ok(None) => break,
                Err(stopped) => return Ok(End::Stopped(advice(&stopped))),
            };
            let verdict = self.spell(&sample, &self.words(&sample), true)?;
            match verdict {
                Verdict::New(text) => put(&text)?,
                Verdict::Unspelt => {
                    self.unspelt += 1;
                    continue;
                }
                Verdict::Rejected if !reads_text => continue,
                Verdict::Rejected | Verdict::Seen => {}
            }
            samples.push(sample);
        }

        let mut repeats = 0;
        for sample in samples.iter().cycle() {
            if self.seen.len() == count || repeats == MAX_REPEATS || self.budget.check().is_err() {
                break;
            }
            repeats += 1;
            if let Verdict::New(text) = self.spell(sample, &self.words(sample), true)? {
                put(&text)?;
                repeats = 0;
            }
        }
        match self.seen.len() == count {
            true => Ok(End::Enough),
            false if samples.is_empty() => Ok(self.all()),
            false => self.list_the_rest(&samples, count, put),
        }
    }

    fn all(&self) -> End {
        End::All {
            found: self.seen.len(),
            unspelt: self.unspelt,
        }
    }

    fn list_the_rest(&mut self, samples: &[Sample], count: usize, put: Put) -> Outcome<End> {
        let (speller, mut lists) = (Speller::new(&self.grammar), HashMap::new());
        let mut is_complete = true;
        for sample in samples {
            let words = self.words(sample);
            let free: Vec<usize> = (0..words.len())
                .filter(|&it| words[it].text.is_none())
                .collect();
            for kind in free.iter().map(|&at| words[at].kind) {
                let list = || speller.list(kind, count.saturating_add(SPARE_SPELLINGS));
                is_complete &= lists.entry(kind).or_insert_with(list).is_complete;
            }

            // An odometer, with a wheel for each word that is not settled.
            let (mut words, mut wheels) = (words, vec![0; free.len()]);
            loop {
                if let Err(stopped) = self.budget.check() {
                    return Ok(End::Stopped(advice(&stopped)));
                }
                for (&at, &wheel) in free.iter().zip(&wheels) {
                    words[at].text = lists[&words[at].kind].texts.get(wheel).map(Vec::as_slice);
                }
                if let Verdict::New(text) = self.spell(sample, &words, false)? {
                    put(&text)?;
                    if self.seen.len() == count {
                        return Ok(End::Enough);
                    }
                }
                let can_turn =
                    |&it: &usize| wheels[it] + 1 < lists[&words[free[it]].kind].texts.len();
                let Some(turned) = (0..free.len()).rfind(can_turn) else {
                    break;
                };
                wheels[turned] += 1;
                wheels[turned + 1..].fill(0);
            }
        }
        if !is_complete {
            let reason = "a token had too many spellings to try them all";
            return Ok(End::Stopped(reason.to_owned()));
        }
        Ok(self.all())
    }

    /// The kinds of a sample, with the texts that its pieces settle.
    fn words(&self, sample: &Sample) -> Vec<Word<'a>> {
        let mut words: Vec<Word> = sample.kinds.iter().copied().map(Word::from).collect();
        for (required, &(reading, start)) in self.required.iter().zip(&sample.pieces) {
            for (word, (_, text)) in words[start..]
                .iter_mut()
                .zip(required.readings[reading].words())
            {
                word.text = Some(text);
            }
        }
        words
    }

    fn spell(&mut self, sample: &Sample, words: &[Word], at_random: bool) -> Outcome<Verdict> {
        let random = at_random.then_some(&mut self.random);
        let Some(spelt) = self.generator.spell(words, random) else {
            return Ok(Verdict::Unspelt);
        };
        let spelt = spelt.to_vec();
        let tokens = self.generator.tokens(&spelt);
        let texts = tokens
            .iter()
            .map(|it| spelt[it.start as usize..it.end as usize].to_vec());
        let texts: Vec<Vec<u8>> = texts.collect();
        if self.seen.contains(&texts) {
            return Ok(Verdict::Seen);
        }

        // A piece keeps the spaces and comments that it was given with.
        let mut between: Vec<&[u8]> = gaps(&tokens, spelt.len()).map(|gap| &spelt[gap]).collect();
        for (required, &(reading, start)) in self.required.iter().zip(&sample.pieces) {
            for (gap, own) in between[start..]
                .iter_mut()
                .zip(required.readings[reading].gaps())
            {
                *gap = own.unwrap_or(gap);
            }
        }
        let mut input = between[0].to_vec();
        for (text, gap) in texts.iter().zip(&between[1..]) {
            input.extend([text, *gap].concat());
        }
        let kinds = self
            .generator
            .tokens(&input)
            .into_iter()
            .map(|token| token.kind);
        if !kinds.eq(sample.kinds.iter().copied())
            || !self.required.iter().all(|it| it.is_in(&input))
        {
            return Ok(Verdict::Unspelt);
        }

        match self.parser.parse(&input) {
            Ok(tree) if self.has_what_is_wanted(&tree) => {
                self.seen.insert(texts);
                Ok(Verdict::New(input))
            }
            Ok(_) | Err(ParseError::Rejected(_)) => Ok(Verdict::Rejected),
            Err(limit) => Err(Failure::limit(limit)),
        }
    }

    /// Whether the parser's tree uses the wanted rules. A PEG has just one derivation, which need not
    /// be the derivation in Z3's model.
    fn has_what_is_wanted(&self, tree: &Tree) -> bool {
        let (Some(Wanted::Productions(wanted)), true) = (self.wanted, self.grammar.is_peg()) else {
            return true;
        };
        let is_wanted = |label| matches!(label, Label::Production(it) if wanted.contains(&it));
        tree.nodes().iter().any(|node| is_wanted(node.label()))
    }
}

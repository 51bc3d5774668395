//! The ways in which a worker makes mutants. One batch is all of one way, so that its time can be
//! set against its finds.

use std::sync::atomic::Ordering::Relaxed;

use pleach_inputs::tokens::{Vocabulary, WordMutation};
use pleach_inputs::{Lengths, Mutation, Random};

use super::corpus::EntryId;
use super::runner::Origin;
use super::{Family, Worker};
use crate::error::{Error, Result};
use crate::target::Watcher;

/// How many mutants are made of an entry each time that it is picked.
const MUTANTS_PER_PICK: usize = 16;

/// The greatest lengths of inputs that are generated whole. Small ones run fast, and mutation grows those
/// that deserve it. But a statement may do nothing without several others before it.
const USUAL_GENERATED: usize = 160;
const LONG_GENERATED: usize = 1024;

/// How many bytes a flood of a list may add.
const LONGEST_FLOOD: usize = 1 << 14;

/// How seldom a change of bytes or words is run without the grammar's constraints being restored.
const RAW_ONCE_IN: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Strategy {
    /// A whole input from the grammar or, with none, from random bytes.
    Generate,
    /// The same, with room for long sessions and programs.
    GenerateLong,
    Tree(Mutation),
    /// Several mutations of the tree at once.
    Stack,
    /// A path of the grammar that no entry has, grafted onto one.
    Untried,
    Words(WordMutation),
    /// Words of the user's dictionary, and those learnt from comparisons.
    Dictionary,
    /// The words that the target asks for at a place.
    Expected,
    /// Words of the target's binary.
    Harvested,
    /// What earlier finds had outside the grammar.
    Phrases,
    Operands,
    Havoc,
    /// The nearest valid inputs to those that left the grammar.
    Repair,
    /// What Z3 has answered.
    Solver,
    /// The harness's own mutator.
    Custom,
}

/// Spaces out the tries of something that keeps failing: the gap doubles with each failure in a row.
#[derive(Default)]
pub(super) struct Backoff {
    failures: u32,
    skips_left: u32,
}

impl Backoff {
    /// The gap stops growing at 2 to this power.
    const MAX_DOUBLINGS: u32 = 12;

    pub(super) fn is_due(&mut self) -> bool {
        let is_due = self.skips_left == 0;
        self.skips_left = self.skips_left.saturating_sub(1);
        is_due
    }

    pub(super) fn note(&mut self, has_worked: bool) {
        self.failures = if has_worked {
            0
        } else {
            (self.failures + 1).min(Self::MAX_DOUBLINGS)
        };
        self.skips_left = (1 << self.failures) - 1;
    }
}

impl Strategy {
    fn family(self) -> Option<Family> {
        Some(match self {
            Self::Generate | Self::GenerateLong => Family::Generate,
            Self::Tree(mutation) => Family::of(mutation),
            Self::Untried => Family::Untried,
            Self::Words(_) | Self::Dictionary => Family::Tokens,
            Self::Expected | Self::Harvested | Self::Phrases => Family::Learning,
            Self::Operands => Family::Operands,
            Self::Havoc => Family::Bytes,
            Self::Repair => Family::Repair,
            Self::Solver => Family::Solver,
            Self::Custom => Family::Custom,
            Self::Stack => return None,
        })
    }

    pub(super) fn writes_words_of_target(self) -> bool {
        use Strategy::*;
        matches!(self, Expected | Harvested | Dictionary | Operands)
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Generate => "generate",
            Self::GenerateLong => "generate long",
            Self::Tree(mutation) => mutation.name(),
            Self::Stack => "stacked",
            Self::Untried => "untried path",
            Self::Words(WordMutation::Write) => "write tokens",
            Self::Words(WordMutation::Shuffle) => "shuffle tokens",
            Self::Words(WordMutation::Borrow) => "borrow tokens",
            Self::Dictionary => "dictionary",
            Self::Expected => "expected words",
            Self::Harvested => "binary's words",
            Self::Phrases => "learnt phrases",
            Self::Operands => "operands",
            Self::Havoc => "bytes",
            Self::Repair => "repair",
            Self::Solver => "solver",
            Self::Custom => "custom mutator",
        }
    }
}

impl Worker<'_> {
    /// The strategies that suit the target and the grammar, and are not turned off.
    pub(super) fn strategies(&self) -> Result<Vec<Strategy>> {
        use Strategy::*;
        let (options, grammar) = (&self.hub.options, self.grammar.as_ref());
        let mut all = vec![Generate, Havoc, Dictionary];
        all.extend([WordMutation::Shuffle, WordMutation::Borrow].map(Words));
        all.extend(options.binary.is_instrumented().then_some(Harvested));
        all.extend(options.binary.has_agent().then_some(Operands));
        if let Some(grammar) = grammar {
            all.extend(Mutation::ALL.map(Tree));
            all.extend((!grammar.mutations.is_empty()).then_some(Stack));
            all.extend([
                Tree(Mutation::Flood),
                GenerateLong,
                Untried,
                Words(WordMutation::Write),
                Phrases,
                Repair,
            ]);
        }
        all.extend(self.hub.has_solver.then_some(Solver));
        all.extend(self.runner.target.has_custom_mutator().then_some(Custom));

        all.retain(|strategy| strategy.family().is_none_or(|family| options.uses(family)));
        // The others only work on what these turn up, and may well have nothing to do.
        let is_tireless =
            |it: &Strategy| matches!(it, Generate | Havoc | Words(_) | Tree(_) | Custom);
        if !all.iter().any(is_tireless) && !self.hub.calls_off() {
            let message = "--without leaves no mutator that can keep a campaign going";
            return Err(Error::Unusable(message.to_owned()));
        }
        Ok(all)
    }

    /// Fills the batch with about `count` mutants, and notes the origin of each.
    pub(super) fn fill(&mut self, strategy: Strategy, count: usize) -> Result<()> {
        match strategy {
            Strategy::Operands => self.fill_with_operands(count),
            Strategy::Expected => self.fill_with_expected(count),
            Strategy::Repair => self.fill_with_repairs(count),
            Strategy::Custom => self.fill_with_custom_mutants(count),
            Strategy::Solver => {
                self.fill_with_answers(count);
                Ok(())
            }
            _ => self.fill_with_mutants(strategy, count),
        }
    }

    fn fill_with_answers(&mut self, count: usize) {
        if let Ok(mut solved) = self.hub.solved.try_lock() {
            while self.batch.len() < count
                && !self.batch.is_full()
                && let Some(input) = solved.pop()
            {
                self.batch.push(&input);
            }
        }
    }

    fn fill_with_mutants(&mut self, strategy: Strategy, count: usize) -> Result<()> {
        let mut tries = 0;
        while self.batch.len() < count && tries < 2 * count && !self.batch.is_full() {
            let parent = if matches!(strategy, Strategy::Generate | Strategy::GenerateLong) {
                None
            } else {
                self.pick()?
            };
            for _ in 0..MUTANTS_PER_PICK.min(count - self.batch.len()) {
                let mut origin = parent.map(Origin::of).unwrap_or_default();
                match parent {
                    _ if self.batch.is_full() => {}
                    Some(parent) => self.mutate(strategy, parent, &mut origin)?,
                    None => self.generate(strategy == Strategy::GenerateLong),
                }
                self.origins.resize(self.batch.len(), origin);
                tries += 1;
            }
        }
        Ok(())
    }

    fn generate(&mut self, is_long: bool) {
        let Self {
            random,
            batch,
            grammar,
            hub,
            scratch,
            ..
        } = self;
        let max = hub.max_len.min(if is_long || random.one_in(32) {
            LONG_GENERATED
        } else {
            USUAL_GENERATED
        });
        if let Some(grammar) = grammar.as_mut()
            && grammar.generation.is_due()
        {
            // After a failure there is all the room, since the grammar may have no short input.
            let max = match grammar.generation.failures {
                0 => hub.max_len.min(max + grammar.plan.shortest()),
                _ => hub.max_len,
            };
            let generated = (grammar.mutator.generator()).generate(random, Lengths { min: 0, max });
            grammar.generation.note(generated.is_ok());
            match generated {
                Ok(input) if hub.has_generated.load(Relaxed) => batch.push(input),
                Ok(input) => {
                    hub.has_generated.store(true, Relaxed);
                    batch.push(input);
                }
                Err(error) => _ = hub.generation_error.set(error.to_string()),
            }
            return;
        }

        // A typed harness turns short inputs away, and reads its choices from small numbers.
        let len = random.skewed(if max > USUAL_GENERATED {
            hub.max_len.min(4096)
        } else {
            max
        });
        let mask = *random.pick(&[0xff, 0xff, 0x7f, 0x07]).unwrap_or(&0xff);
        scratch.clear();
        scratch.extend((0..len).map(|_| random.bits() as u8 & mask));
        batch.push(scratch);
    }

    fn mutate(&mut self, strategy: Strategy, parent: EntryId, origin: &mut Origin) -> Result<()> {
        let Self {
            random,
            batch,
            grammar,
            corpus,
            scratch,
            hub,
            dictionaries,
            lexicon,
            phrases,
            ..
        } = self;
        let find = &corpus.entries()[parent];
        let room = match strategy {
            Strategy::Tree(Mutation::Flood) => hub.max_len.min(find.bytes.len() + LONGEST_FLOOD),
            _ => pleach_inputs::room(random, find.bytes.len(), hub.max_len),
        };

        let mut write = |random: &mut Random, mutation: WordMutation, words: &Vocabulary| {
            let other = &corpus.entries()[random.below(corpus.entries().len())];
            mutation.apply(random, find.text(), other.text(), words, scratch)
        };
        let written = match (strategy, &mut *grammar, find.seed()) {
            (Strategy::Tree(_) | Strategy::Stack, Some(grammar), Some(seed)) => {
                let mut mutations = [Mutation::Splice; 4];
                let count = if let Strategy::Tree(mutation) = strategy {
                    mutations[0] = mutation;
                    1
                } else {
                    mutations
                        .fill_with(|| grammar.mutations[random.below(grammar.mutations.len())]);
                    2 + random.below(3)
                };
                let mutant =
                    grammar
                        .mutator
                        .mutate(random, seed, &grammar.pool, &mutations[..count], room);
                mutant.into_iter().for_each(|mutant| batch.push(mutant));
                origin.recipe = grammar.mutator.recipe();
                grammar.pool.charge(origin.recipe);
                return Ok(());
            }
            (Strategy::Untried, Some(grammar), Some(seed)) => {
                let (untried, mutator) = (grammar.untried.as_mut(), &mut grammar.mutator);
                let mutant = untried.and_then(|it| it.mutant(mutator, random, seed, room));
                mutant.into_iter().for_each(|mutant| batch.push(mutant));
                return Ok(());
            }
            (Strategy::Words(mutation @ WordMutation::Write), Some(grammar), _) => {
                write(random, mutation, &grammar.vocabulary)
            }
            (Strategy::Words(mutation), ..) => write(random, mutation, &dictionaries[0]),
            (Strategy::Dictionary, ..) => {
                let words = &dictionaries[random.below(dictionaries.len())];
                write(random, WordMutation::Write, words)
            }
            (Strategy::Harvested, ..) => lexicon.swap_word(random, find.text(), scratch),
            (Strategy::Phrases, ..) => {
                origin.phrase = phrases.reuse(random, (find.text(), lexicon), scratch);
                origin.phrase.map(drop)
            }
            (Strategy::Havoc, Some(grammar), Some(seed))
                if grammar.mutator.can_mend() && !random.one_in(RAW_ONCE_IN) =>
            {
                let (seed, rounds) = (seed.clone(), 1 + random.skewed(3));
                let plain = seed.tree().bytes();
                let mutant = corpus.havoc(random, plain, rounds, room.max(plain.len()))?;
                let mended = mutant
                    .and_then(|mutant| grammar.mutator.mend(random, &seed, plain, mutant, room));
                mended.into_iter().for_each(|mended| batch.push(mended));
                return Ok(());
            }
            (Strategy::Havoc, ..) => {
                let (find, rounds) = (find.clone(), 1 + random.skewed(7));
                let mutant = corpus.havoc(random, &find.bytes, rounds, room)?;
                mutant
                    .into_iter()
                    .for_each(|mutant| batch.push(&mutant[..mutant.len().min(hub.max_len)]));
                return Ok(());
            }
            _ => return Ok(()),
        };

        if written.is_some() && scratch.len() <= hub.max_len {
            let mender = grammar
                .as_mut()
                .filter(|grammar| grammar.mutator.can_mend() && !random.one_in(RAW_ONCE_IN));
            let mended = mender.zip(find.seed()).and_then(|(grammar, seed)| {
                (grammar.mutator).mend(random, seed, &find.bytes, scratch, hub.max_len)
            });
            batch.push(mended.unwrap_or(scratch));
        }
        Ok(())
    }
}

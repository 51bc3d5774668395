//! Finds out which keywords the target's parser expects at a position of an entry, and tries them there.
//!
//! A marker is inserted at the position: a word whose [token id](super::token_ids) is known. Whatever the target
//! compares that id with is the id of a keyword that the parser would have taken. After a keyword that is new at a
//! position, the position behind that keyword is probed too, since coverage does not show half of `IF NOT EXISTS`.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::BuildHasher;
use std::sync::{Arc, OnceLock};

use pleach_inputs::Random;
use pleach_inputs::tokens::write_spaced;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::token_ids::{Survey, TokenIds, integers};
use crate::context::Context;
use crate::corpus::{Entry, EntryId};
use crate::error::Result;
use crate::report::Report;
use crate::stages::stage::{CorpusEvent, Earned, Readiness, Stage, Stages};
use crate::stages::word_credit::WordCredit;

/// The share of the first worker's time so far that the survey of token ids may have taken.
const SURVEY_SHARE: f64 = 0.25;

/// The most positions that are probed in one turn.
const MAX_PROBES: usize = 32;

/// A longer entry would fill the log of comparisons before the marker is reached.
const MAX_PROBED_LEN: usize = 400;

/// How many words before a position tell it from other positions.
const CONTEXT_WORDS: usize = 3;

/// How many expected keywords may be inserted one after another.
const MAX_CHAIN: u8 = 4;

/// With this many positions and answers counted, the counts start again.
const MAX_COUNTED: usize = 1 << 20;

/// A position in an entry, behind some keywords that have been inserted there.
struct Position {
    id: EntryId,
    /// The entry as it was, since its trimmed form may take its index meanwhile.
    entry: Arc<Entry>,
    offset: usize,
    inserted: Vec<u8>,
    chain_len: u8,
    /// The class of the word before the position.
    after: u64,
}

/// How often each context of a position, and each answer, has come up, by its hash.
#[derive(Default)]
struct Counts(FxHashMap<u64, u32>);

impl Counts {
    /// Counts a key. The more often the key has come up, the less likely it is to be due. If it is due, the result
    /// is how often it came up before.
    fn is_due(&mut self, key: u64, random: &mut Random) -> Option<u32> {
        if self.0.len() > MAX_COUNTED {
            self.0.clear();
        }
        let times = self.0.entry(key).or_default();
        *times += 1;
        random.one_in(*times as usize).then_some(*times - 1)
    }
}

#[derive(Default)]
struct ExpectedTokens {
    /// Set by the first worker, for all.
    token_ids: Arc<OnceLock<TokenIds>>,
    survey: Option<Survey>,
    survey_time: f64,
    /// The entries with a new edge that have not been probed, shortest first: a short entry has few positions, and
    /// is the likeliest to be parsed to its end.
    unprobed: BinaryHeap<(Reverse<usize>, EntryId)>,
    positions: Vec<Position>,
    counts: Counts,
    credit: WordCredit,
}

pub(in crate::stages) fn stages(context: &Context) -> Stages {
    let stage = || ExpectedTokens {
        token_ids: context.stage_state(),
        ..ExpectedTokens::default()
    };
    Vec::from_iter((context.shared.options.target.has_agent()).then(|| Box::new(stage()) as _))
}

impl Stage for ExpectedTokens {
    fn name(&self) -> &'static str {
        "expected words"
    }

    /// The survey finds little by itself, so it has a fixed share of the time and does not compete with the stages.
    fn prepare(&mut self, context: &mut Context) -> Result<Readiness> {
        while context.worker == 0
            && self.token_ids.get().is_none()
            && self.survey_time <= SURVEY_SHARE * context.clock()
            && context.shared.is_searching()
        {
            let began = context.clock();
            self.survey_a_word(context)?;
            self.survey_time += context.clock() - began;
        }
        let ids = self.token_ids.get();
        Ok(ids.map_or(Readiness::NotYet, |ids| Readiness::only_if(!ids.is_empty())))
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        for _ in 0..MAX_PROBES {
            if !context.mutants.wants_more(count.max(MAX_PROBES)) {
                break;
            }
            if let Some(position) = self.positions.pop() {
                self.probe(context, position)?;
            } else if let Some(id) = self
                .unprobed
                .pop()
                .map(|it| it.1)
                .or_else(|| context.pick())
            {
                self.queue_positions(context, id);
            }
        }
        Ok(())
    }

    fn observe(&mut self, context: &Context, event: CorpusEvent) {
        if let CorpusEvent::NewEdges(id, entry) = event
            && context.is_assigned(entry)
        {
            self.unprobed.push((Reverse(entry.text.len()), id));
        }
    }

    fn credit(&mut self, context: &mut Context, earned: &Earned) -> Result<()> {
        self.credit.note(context, earned)
    }

    fn finish(&mut self, _: &Context, report: &mut Report) {
        self.credit.report(report);
    }
}

impl ExpectedTokens {
    fn survey_a_word(&mut self, context: &mut Context) -> Result<()> {
        let survey = self.survey.get_or_insert_with(|| {
            let keywords = context
                .words
                .of_grammar
                .iter()
                .filter(|word| word[0].is_ascii_alphabetic());
            Survey::new(
                keywords.chain(context.words.of_binary.iter()),
                &mut context.random,
            )
        });
        match survey.next_word() {
            Some(word) => survey.note(&context.runner.log_comparisons(word, None)?),
            None => {
                _ = self.token_ids.set(survey.conclude());
                self.survey = None;
            }
        }
        Ok(())
    }

    fn queue_positions(&mut self, context: &mut Context, id: EntryId) {
        let entry = &context.queue.entries()[id];
        let text = entry.tokens();
        if text.bytes.len() > MAX_PROBED_LEN {
            return;
        }
        let mut classes = [0; CONTEXT_WORDS];
        for word in std::iter::once(0..0).chain((0..text.words.len()).map(|it| text.word(it))) {
            classes.rotate_right(1);
            classes[0] = context.words.class(&text.bytes[word.clone()]);
            let due = self
                .counts
                .is_due(FxBuildHasher.hash_one(classes), &mut context.random);
            self.positions.extend(due.map(|_| Position {
                id,
                entry: entry.clone(),
                offset: word.end,
                inserted: Vec::new(),
                chain_len: 0,
                after: classes[0],
            }));
        }
    }

    /// Runs the marker at a position, and pushes mutants with each keyword that its id was compared with.
    fn probe(&mut self, context: &mut Context, position: Position) -> Result<()> {
        let Context {
            random,
            scratch: out,
            mutants,
            ..
        } = context;
        let ids = self
            .token_ids
            .get()
            .expect("the stage is ready only with token ids");
        let Some((marker, marker_word)) = ids.marker(random) else {
            return Ok(());
        };
        let text = position.entry.tokens();
        let (head, rest) = text.bytes.split_at(position.offset);
        let next = (text.words.iter()).find(|word| word.start as usize >= position.offset);
        let behind_next = next.map_or(&[][..], |word| &text.bytes[word.end as usize..]);

        let inserted = &position.inserted[..];
        write_spaced(out, [head, inserted, marker_word, rest], true);
        let comparisons = context
            .runner
            .log_comparisons(out, marker.1.try_into().ok())?;

        // The id that was compared just before stands for the line of the parser that compares.
        let mut before = position.after;
        for (_, id) in integers(&comparisons).filter(|&(seen, _)| seen == marker) {
            let key = FxBuildHasher.hash_one((std::mem::replace(&mut before, id.1), id));
            let due = ids
                .word(id)
                .and_then(|word| Some((word, self.counts.is_due(key, random)?)));
            let Some((word, times_before)) = due else {
                continue;
            };
            for ending in [
                [&b""[..], rest],
                [b"", behind_next],
                [b"a", rest],
                [b"", b""],
            ] {
                write_spaced(out, [head, inserted, word, ending[0], ending[1]], true);
                if out.len() <= context.shared.max_len && !mutants.is_full() {
                    mutants.push(out, position.id);
                }
            }
            if times_before == 0 && position.chain_len + 1 < MAX_CHAIN {
                write_spaced(out, [inserted, word], true);
                self.positions.push(Position {
                    entry: position.entry.clone(),
                    inserted: out.clone(),
                    chain_len: position.chain_len + 1,
                    after: context.words.class(word),
                    ..position
                });
            }
        }
        Ok(())
    }
}

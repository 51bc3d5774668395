//! Asks the target which words it expects at a place, and tries them there.
//!
//! A marker is put in at the place: a word whose [code](super::codes) is known. Whatever the target
//! compares that code with is the code of a word that it would have taken. After a word that is new
//! there, the question is asked again, since coverage does not show half of `IF NOT EXISTS`.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::BuildHasher;
use std::sync::Arc;

use pleach_inputs::Random;
use pleach_inputs::tokens::write_spaced;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::codes::{Survey, integers};
use crate::error::Result;
use crate::news::Find;
use crate::target::Watcher;
use crate::worker::Worker;
use crate::worker::corpus::EntryId;
use crate::worker::runner::Origin;

/// The part of the time so far that the survey may have.
const SURVEY_SHARE: f64 = 0.25;

/// The most traced runs in one turn.
const MOST_TRACES: usize = 32;

/// A longer entry would fill the log of comparisons before the marker is reached.
const LONGEST_ASKED: usize = 400;

/// How many words before a place tell it from others, and how many expected words may follow one another.
const CONTEXT_WORDS: usize = 3;
const LONGEST_CHAIN: u8 = 4;

/// Past this many places and answers, what has been tried is forgotten.
const MOST_REMEMBERED: usize = 1 << 20;

/// A place in an entry, after some words that have been put in there.
struct Place {
    entry: EntryId,
    /// The entry as it was, since a smaller form may take its place meanwhile.
    find: Arc<Find>,
    offset: usize,
    added: Vec<u8>,
    depth: u8,
    /// The class of the word before it.
    after: u64,
}

#[derive(Default)]
pub(in crate::worker) struct Expectations {
    /// Entries with a new edge that have not been asked about, by their lengths. A short one has few places,
    /// and is the likeliest to be read to its end.
    unasked: BinaryHeap<(Reverse<usize>, EntryId)>,
    survey: Option<Survey>,
    /// How much of the worker's clock it has taken.
    surveying: f64,
    places: Vec<Place>,
    met: Tally,
}

impl Expectations {
    pub(in crate::worker) fn note(&mut self, entry: EntryId, len: usize) {
        self.unasked.push((Reverse(len), entry));
    }
}

/// How often each place and each answer has come up, by its hash.
#[derive(Default)]
struct Tally(FxHashMap<u64, u32>);

impl Tally {
    /// Counts a key. The more often it has come up, the less likely it is to be due; if it is, this gives
    /// the times before.
    fn is_due(&mut self, key: u64, random: &mut Random) -> Option<u32> {
        if self.0.len() > MOST_REMEMBERED {
            self.0.clear();
        }
        let times = self.0.entry(key).or_default();
        *times += 1;
        random.one_in(*times as usize).then_some(*times - 1)
    }
}

impl Worker<'_> {
    /// The first worker goes on with the survey of codes, unless that is ahead of its share. It finds little
    /// by itself, so it cannot compete with the strategies. Once it is over, this says whether there are codes.
    pub(in crate::worker) fn survey(&mut self) -> Result<Option<bool>> {
        while self.index == 0
            && self.hub.codes.get().is_none()
            && self.expectations.surveying <= SURVEY_SHARE * self.clock()
            && !self.hub.calls_off()
            && self.hub.has_runs_left()
        {
            let began = self.clock();
            self.survey_a_word()?;
            self.expectations.surveying += self.clock() - began;
        }
        Ok(self.hub.codes.get().map(|codes| !codes.is_empty()))
    }

    pub(in crate::worker) fn fill_with_expected(&mut self, count: usize) -> Result<()> {
        for _ in 0..MOST_TRACES {
            if self.batch.len() >= count.max(MOST_TRACES) || self.batch.is_full() {
                break;
            }
            if let Some(place) = self.expectations.places.pop() {
                self.ask(place)?;
            } else if let Some((_, entry)) = self.expectations.unasked.pop() {
                self.queue_places(entry);
            } else if let Some(entry) = self.pick()? {
                self.queue_places(entry);
            }
        }
        Ok(())
    }

    fn survey_a_word(&mut self) -> Result<()> {
        let survey = self.expectations.survey.get_or_insert_with(|| {
            let of_grammar = self.grammar.iter().flat_map(|it| it.vocabulary.iter());
            let keywords = of_grammar.filter(|word| word[0].is_ascii_alphabetic());
            let words = keywords.chain(self.lexicon.harvested.iter());
            Survey::new(words, &mut self.random)
        });
        match survey.next_word() {
            Some(word) => survey.note(&self.runner.trace(word, None)?),
            None => {
                _ = self.hub.codes.set(survey.conclude());
                self.expectations.survey = None;
            }
        }
        Ok(())
    }

    fn queue_places(&mut self, entry: EntryId) {
        let find = &self.corpus.entries()[entry];
        let text = find.text();
        let Expectations { places, met, .. } = &mut self.expectations;
        if text.bytes.len() > LONGEST_ASKED {
            return;
        }

        let mut context = [0; CONTEXT_WORDS];
        for word in std::iter::once(0..0).chain((0..text.words.len()).map(|it| text.word(it))) {
            context.rotate_right(1);
            context[0] = self.lexicon.class(&text.bytes[word.clone()]);
            let key = FxBuildHasher.hash_one(context);
            places.extend(met.is_due(key, &mut self.random).map(|_| Place {
                entry,
                find: find.clone(),
                offset: word.end,
                added: Vec::new(),
                depth: 0,
                after: context[0],
            }));
        }
    }

    fn ask(&mut self, place: Place) -> Result<()> {
        let Expectations { places, met, .. } = &mut self.expectations;
        let Some(codes) = self.hub.codes.get() else {
            return Ok(());
        };
        let Some((marker, marker_word)) = codes.marker(&mut self.random) else {
            return Ok(());
        };
        let text = place.find.text();
        let (head, rest) = text.bytes.split_at(place.offset);
        let next = (text.words.iter()).find(|word| word.start as usize >= place.offset);
        let beyond = next.map_or(&[][..], |word| &text.bytes[word.end as usize..]);

        let (out, added) = (&mut self.scratch, &place.added[..]);
        write_spaced(out, [head, added, marker_word, rest], true);
        let comparisons = self.runner.trace(out, marker.1.try_into().ok())?;

        // The word that was asked for just before stands for the line of the parser that asks.
        let mut before = place.after;
        for (_, code) in integers(&comparisons).filter(|&(seen, _)| seen == marker) {
            let key = FxBuildHasher.hash_one((std::mem::replace(&mut before, code.1), code));
            let due =
                (codes.word(code)).and_then(|it| Some((it, met.is_due(key, &mut self.random)?)));
            let Some((word, times)) = due else {
                continue;
            };
            for ending in [[&b""[..], rest], [b"", beyond], [b"a", rest], [b"", b""]] {
                write_spaced(out, [head, added, word, ending[0], ending[1]], true);
                if out.len() <= self.hub.max_len && !self.batch.is_full() {
                    self.batch.push(out);
                    self.origins.push(Origin::of(place.entry));
                }
            }
            if times == 0 && place.depth + 1 < LONGEST_CHAIN {
                write_spaced(out, [added, word], true);
                places.push(Place {
                    find: place.find.clone(),
                    added: out.clone(),
                    depth: place.depth + 1,
                    after: self.lexicon.class(word),
                    ..place
                });
            }
        }
        Ok(())
    }
}

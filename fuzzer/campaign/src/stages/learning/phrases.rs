//! Keeps the stretches where corpus entries leave the grammar, and inserts each again after the same kind of word.

use pleach_inputs::Random;
use pleach_inputs::tokens::{Text, write_spaced};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::context::{Context, Words};
use crate::corpus::Entry;
use crate::error::Result;
use crate::report::{Lesson, Report};
use crate::stages::mutational;
use crate::stages::stage::{CorpusEvent, Earned, Stage, Stages};

const MAX_PHRASE_LEN: usize = 64;
const MAX_PHRASES: usize = 1 << 16;

/// How many positions of an entry are drawn in search of one that phrases have followed.
const POSITIONS_DRAWN: usize = 4;

/// How many more times a phrase is listed each time that reusing it leads to new edges.
const REWARD: usize = 3;

#[derive(Clone, Copy, Debug)]
struct PhraseId(u32);

struct Phrase {
    text: Box<[u8]>,
    /// The word that the phrase followed when it was first seen.
    after: Box<[u8]>,
    /// The edges that reusing it has led to.
    edges: u64,
}

#[derive(Default)]
struct Phrases {
    all: Vec<Phrase>,
    /// For each [class](Words::class) of word, the phrases that have followed such a word.
    following: FxHashMap<u64, Vec<PhraseId>>,
    seen: FxHashSet<(u64, Box<[u8]>)>,
    /// The phrase in each mutant of the latest batch.
    used: Vec<PhraseId>,
}

pub(in crate::stages) fn stages(context: &Context) -> Stages {
    context
        .grammar
        .iter()
        .map(|_| Box::new(Phrases::default()) as _)
        .collect()
}

impl Stage for Phrases {
    fn name(&self) -> &'static str {
        "learnt phrases"
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        self.used.clear();
        mutational::fill(context, count, |context, parent| {
            let text = context.queue.entries()[parent].tokens();
            if let Some(id) = self.insert(
                &mut context.random,
                text,
                &context.words,
                &mut context.scratch,
            ) {
                mutational::push_edited(context, parent);
                self.used.resize(context.mutants.len(), id);
            }
            Ok(())
        })
    }

    fn observe(&mut self, context: &Context, event: CorpusEvent) {
        if let CorpusEvent::NewEdges(_, entry) = event {
            self.collect(entry, &context.words);
        }
    }

    fn credit(&mut self, context: &mut Context, earned: &Earned) -> Result<()> {
        if let Some(&id) = earned.origin.and_then(|origin| self.used.get(origin.index)) {
            self.reward(id, &context.words, earned.new_edges);
        }
        Ok(())
    }

    fn finish(&mut self, _: &Context, report: &mut Report) {
        report.learnt.phrases.extend(self.lessons());
    }
}

impl Phrases {
    /// Takes a phrase from each error node of an entry's tree.
    fn collect(&mut self, entry: &Entry, words: &Words) {
        let tree = entry.tree().and_then(|tree| tree.tree_of_input());
        let Some(tree) = tree.filter(|tree| *tree.bytes() == *entry.text) else {
            return;
        };
        let text = entry.tokens();
        for error in tree.flaws().iter().filter(|error| !error.is_empty()) {
            // A keyword that the grammar lacks passes for a name, so the error node begins only after that keyword.
            let mut first = text.words.partition_point(|word| word.end <= error.start);
            let word = |index: usize| &text.bytes[text.word(index)];
            while first > 0 && words.of_binary.place(word(first - 1)).is_some() {
                first -= 1;
            }
            let start = text.words.get(first).map_or(error.end, |word| word.start);
            let phrase = &text.bytes[start.min(error.start) as usize..error.end as usize];
            let after = first.checked_sub(1).map_or(&[][..], word);
            self.add(phrase.trim_ascii(), after, words.class(after));
        }
    }

    fn add(&mut self, text: &[u8], after: &[u8], class: u64) {
        let is_plain = |byte: &u8| byte.is_ascii_graphic() || *byte == b' ';
        if (1..=MAX_PHRASE_LEN).contains(&text.len())
            && text.iter().all(is_plain)
            && self.all.len() < MAX_PHRASES
            && self.seen.insert((class, text.into()))
        {
            self.following
                .entry(class)
                .or_default()
                .push(PhraseId(self.all.len() as u32));
            self.all.push(Phrase {
                text: text.into(),
                after: after.into(),
                edges: 0,
            });
        }
    }

    /// Writes a text with a phrase inserted, or put in the place of one of its tokens.
    fn insert(
        &self,
        random: &mut Random,
        text: Text,
        words: &Words,
        out: &mut Vec<u8>,
    ) -> Option<PhraseId> {
        let (index, at, id) = (0..POSITIONS_DRAWN).find_map(|_| {
            let index = random.below(text.words.len() + 1);
            let word = index.checked_sub(1).map_or(0..0, |it| text.word(it));
            let phrases = self
                .following
                .get(&words.class(&text.bytes[word.clone()]))?;
            Some((index, word.end, *random.pick(phrases)?))
        })?;
        let replaced = text.words.get(index).filter(|_| random.one_in(3));
        let resume = replaced.map_or(at, |word| word.end as usize);
        let phrase = &self.all[id.0 as usize].text;
        write_spaced(
            out,
            [&text.bytes[..at], phrase, &text.bytes[resume..]],
            true,
        );
        Some(id)
    }

    fn reward(&mut self, id: PhraseId, words: &Words, edges: u64) {
        let phrase = &mut self.all[id.0 as usize];
        phrase.edges += edges;
        self.following
            .entry(words.class(&phrase.after))
            .or_default()
            .extend([id; REWARD]);
    }

    fn lessons(&self) -> impl Iterator<Item = Lesson> {
        let lossy = |text: &[u8]| String::from_utf8_lossy(text).into_owned();
        self.all
            .iter()
            .filter(|phrase| phrase.edges > 0)
            .map(move |phrase| Lesson {
                text: lossy(&phrase.text),
                after: Some(lossy(&phrase.after)),
                edges: phrase.edges,
            })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::sync::Arc;

    use pleach_engines::Parser;
    use pleach_inputs::tokens::split_words;
    use pleach_inputs::{Mutator, Plan};

    use super::*;
    use crate::codec::Input;
    use crate::corpus::Parse;

    #[test]
    fn a_phrase_is_inserted_only_after_the_word_that_it_followed() {
        let grammar = r#"s = ("get" ID "from" ID ";")+ ; token ID = [a-z]+ ; skip S = " " ;"#;
        let grammar = Arc::new(pleach_formats::load_str(grammar).unwrap());
        let plan = Plan::new(grammar.clone()).unwrap();
        let known = Words::of(&plan.vocabulary(), &[]);

        let bytes = b"get x from @@ y;".to_vec();
        let tree = Parser::new(grammar).salvage(&bytes).unwrap();
        let parse = Parse {
            tokens: split_words(&bytes),
            tree: Some(Arc::new(Mutator::new(plan).index(tree))),
        };
        let mut phrases = Phrases::default();
        phrases.collect(&Entry::new(Input::plain(bytes), Some(parse)), &known);
        assert_eq!(phrases.lessons().count(), 0);

        let bytes = b"get p from q;";
        let words = &split_words(bytes);
        let (random, mut out, mut made) = (&mut Random::new(1, 0), Vec::new(), BTreeSet::new());
        for _ in 0..100 {
            if let Some(id) = phrases.insert(random, Text { bytes, words }, &known, &mut out) {
                made.insert(String::from_utf8(out.clone()).unwrap());
                phrases.reward(id, &known, 1);
            }
        }
        assert_eq!(Vec::from_iter(made), ["get p from@@ q;", "get p from@@;"]);
        let lessons = Vec::from_iter(phrases.lessons().map(|it| (it.text, it.after)));
        assert_eq!(lessons, [("@@".to_owned(), Some("from".to_owned()))]);
    }
}

//! Keeps the stretches of finds that leave the grammar, and puts each in again after the same word.

use pleach_inputs::Random;
use pleach_inputs::tokens::{Text, write_spaced};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Lesson, Lexicon};
use crate::news::Find;

/// The longest phrase in bytes, and the most phrases.
const LONGEST_PHRASE: usize = 64;
const MOST_PHRASES: usize = 1 << 16;

/// How many places are looked at for one that has phrases.
const PLACES_DRAWN: usize = 4;

/// How many more times a phrase is listed once it has led to new edges again.
const REWARD: usize = 3;

#[derive(Clone, Copy, Debug)]
pub(in crate::worker) struct PhraseId(u32);

struct Phrase {
    text: Box<[u8]>,
    after: Box<[u8]>,
    edges: u64,
}

#[derive(Default)]
pub(in crate::worker) struct Phrases {
    all: Vec<Phrase>,
    /// For each class of word, the phrases that have followed it.
    following: FxHashMap<u64, Vec<PhraseId>>,
    seen: FxHashSet<(u64, Box<[u8]>)>,
}

impl Phrases {
    /// Takes the phrases of a find that has a new edge.
    pub(in crate::worker) fn note(&mut self, find: &Find, lexicon: &Lexicon) {
        let tree = find.seed().map(|seed| seed.tree());
        let Some(tree) = tree.filter(|tree| *tree.bytes() == *find.bytes) else {
            return;
        };
        let text = find.text();
        for flaw in tree.flaws().iter().filter(|flaw| !flaw.is_empty()) {
            // A word that the grammar lacks passes for a name, so the flaw shows only after it.
            let mut first = text.words.partition_point(|word| word.end <= flaw.start);
            let word = |index: usize| &text.bytes[text.word(index)];
            while first > 0 && lexicon.harvested.place(word(first - 1)).is_some() {
                first -= 1;
            }
            let start = text.words.get(first).map_or(flaw.end, |word| word.start);
            let phrase = &text.bytes[start.min(flaw.start) as usize..flaw.end as usize];
            let after = first.checked_sub(1).map_or(&[][..], word);
            self.add(phrase.trim_ascii(), after, lexicon.class(after));
        }
    }

    fn add(&mut self, text: &[u8], after: &[u8], class: u64) {
        let is_plain = |byte: &u8| byte.is_ascii_graphic() || *byte == b' ';
        if (1..=LONGEST_PHRASE).contains(&text.len())
            && text.iter().all(is_plain)
            && self.all.len() < MOST_PHRASES
            && self.seen.insert((class, text.into()))
        {
            let id = PhraseId(self.all.len() as u32);
            self.following.entry(class).or_default().push(id);
            self.all.push(Phrase {
                text: text.into(),
                after: after.into(),
                edges: 0,
            });
        }
    }

    /// Writes a text with a phrase put in, or in the place of the word that is there.
    pub(in crate::worker) fn reuse(
        &self,
        random: &mut Random,
        (text, lexicon): (Text, &Lexicon),
        out: &mut Vec<u8>,
    ) -> Option<PhraseId> {
        let (index, at, id) = (0..PLACES_DRAWN).find_map(|_| {
            let index = random.below(text.words.len() + 1);
            let word = index.checked_sub(1).map_or(0..0, |it| text.word(it));
            let phrases = self
                .following
                .get(&lexicon.class(&text.bytes[word.clone()]))?;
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

    pub(in crate::worker) fn credit(&mut self, id: PhraseId, lexicon: &Lexicon, edges: u64) {
        let phrase = &mut self.all[id.0 as usize];
        phrase.edges += edges;
        let listed = self.following.entry(lexicon.class(&phrase.after));
        listed.or_default().extend([id; REWARD]);
    }

    pub(in crate::worker) fn lessons(&self) -> Vec<Lesson> {
        let lossy = |text: &[u8]| String::from_utf8_lossy(text).into_owned();
        let lesson = |phrase: &Phrase| Lesson {
            text: lossy(&phrase.text),
            after: Some(lossy(&phrase.after)),
            edges: phrase.edges,
        };
        let reused = self.all.iter().filter(|phrase| phrase.edges > 0);
        reused.map(lesson).collect()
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
    use crate::news::Reading;

    #[test]
    fn a_phrase_is_put_in_only_after_the_word_that_it_followed() {
        let grammar = r#"s = ("get" ID "from" ID ";")+ ; token ID = [a-z]+ ; skip S = " " ;"#;
        let grammar = Arc::new(pleach_formats::load_str(grammar).unwrap());
        let plan = Plan::new(grammar.clone()).unwrap();
        let lexicon = Lexicon::new(&plan.vocabulary(), &[]);

        let bytes = b"get x from @@ y;".to_vec();
        let tree = Parser::new(grammar).salvage(&bytes).unwrap();
        let reading = Reading {
            words: split_words(&bytes),
            seed: Some(Arc::new(Mutator::new(plan).index(tree))),
        };
        let find = Find::new(bytes, Some(reading));
        let mut phrases = Phrases::default();
        phrases.note(&find, &lexicon);
        assert!(phrases.lessons().is_empty());

        let bytes = b"get p from q;";
        let words = &split_words(bytes);
        let (random, mut out, mut made) = (&mut Random::new(1, 0), Vec::new(), BTreeSet::new());
        for _ in 0..100 {
            if let Some(id) = phrases.reuse(random, (Text { bytes, words }, &lexicon), &mut out) {
                made.insert(String::from_utf8(out.clone()).unwrap());
                phrases.credit(id, &lexicon, 1);
            }
        }
        assert_eq!(Vec::from_iter(made), ["get p from@@ q;", "get p from@@;"]);
        let [lesson] = &phrases.lessons()[..] else {
            panic!("there is not one lesson");
        };
        assert_eq!(
            (&*lesson.text, lesson.after.as_deref()),
            ("@@", Some("from"))
        );
    }
}

//! Shrinks an input of any target. Each text of a typed input is shrunk on its own tree, and then the rest.

use std::hash::BuildHasher;
use std::sync::Arc;

use pleach_engines::{Limits, Parser};
use pleach_grammar::Label;
use pleach_inputs::Mutator;
use pleach_inputs::reduce::{self, Predicate, Verdict};
use pleach_inputs::tokens::split_words;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::grammars::{Grammars, Syntax};
use super::value::{Codec, Value};

/// The most rounds over the texts and the raw bytes of a value.
const MAX_ROUNDS: usize = 4;

/// The most texts, and the most raw bytes before the first of them, that are deleted as one item of a list.
const MAX_ITEM_TEXTS: usize = 3;
const MAX_ITEM_HEAD: usize = 8;

pub(crate) struct Reducer {
    codec: Option<Arc<dyn Codec>>,
    grammars: Grammars,
    /// The tools of each grammar that has been needed.
    tools: Vec<(Arc<Syntax>, Parser, Mutator)>,
    /// The limits on each parse.
    pub(crate) limits: Limits,
}

impl Reducer {
    pub(crate) fn new(codec: Option<Arc<dyn Codec>>, grammars: Grammars) -> Self {
        Self {
            codec,
            grammars,
            tools: Vec::new(),
            limits: Limits::default(),
        }
    }

    fn tools(&mut self, field: &str) -> Option<(&mut Parser, &mut Mutator)> {
        let syntax = self.grammars.of(field)?;
        let known = self
            .tools
            .iter()
            .position(|(it, ..)| Arc::ptr_eq(it, syntax));
        let index = known.unwrap_or_else(|| {
            let mutator = Mutator::new(syntax.plan.clone());
            self.tools.push((syntax.clone(), syntax.parser(), mutator));
            self.tools.len() - 1
        });
        let (_, parser, mutator) = &mut self.tools[index];
        parser.set_limits(self.limits);
        Some((parser, mutator))
    }

    /// The smallest input found that keeps the predicate's property. Each batch has a candidate for each of the
    /// predicate's `workers`.
    pub(crate) fn reduce(
        &mut self,
        input: Vec<u8>,
        workers: usize,
        predicate: &mut Predicate,
    ) -> Vec<u8> {
        let Some(codec) = self.codec.clone() else {
            return reduce::fully(input, self.tools(""), workers, predicate);
        };
        let (mut best, mut has_stopped) = (input.clone(), false);
        for _ in 0..MAX_ROUNDS {
            let (before, mut value) = (best.clone(), codec.decode(&best));
            // Only what the harness reads is decoded, and that may not be all that the property needs.
            let is_whole = value.to_bytes() == best;
            let mut ask = |batch: &[Vec<u8>]| {
                let verdict = if has_stopped {
                    Verdict::Stop
                } else {
                    predicate(batch)
                };
                match verdict {
                    Verdict::Keeps(index) => best.clone_from(&batch[index]),
                    Verdict::Stop => has_stopped = true,
                    Verdict::Loses => {}
                }
                verdict
            };
            if is_whole || ask(&[value.to_bytes()]) == Verdict::Keeps(0) {
                self.reduce_texts(&mut value, workers, &mut ask);
                reduce_raw(&mut value, &*codec, &mut ask);
            }
            if best == before || has_stopped {
                break;
            }
        }
        let best = if best.len() > input.len() {
            input
        } else {
            best
        };
        match has_stopped {
            true => best,
            false => reduce::fully(best, None, workers, predicate),
        }
    }

    fn reduce_texts(&mut self, value: &mut Value, workers: usize, predicate: &mut Predicate) {
        for index in 0..value.texts.len() {
            let text = &value.texts[index];
            let mut in_place = |texts: &[Vec<u8>]| {
                let write = |text: &Vec<u8>| {
                    let mut bytes = Vec::new();
                    value.write_with(index, text, &mut bytes);
                    bytes
                };
                predicate(&Vec::from_iter(texts.iter().map(write)))
            };
            let smaller = if text.bytes.is_empty() || in_place(&[Vec::new()]) == Verdict::Keeps(0) {
                Vec::new()
            } else {
                reduce::fully(
                    text.bytes.to_vec(),
                    self.tools(&text.field),
                    workers,
                    &mut in_place,
                )
            };
            value.texts[index].set(&smaller);
        }
    }

    /// Hashes of the productions and terminals in an input's texts or, where a text has no tree, of its kinds of word.
    pub(crate) fn productions(&mut self, input: &[u8]) -> FxHashSet<u64> {
        let value = self.codec.as_ref().map(|codec| codec.decode(input));
        let texts = value
            .as_ref()
            .map_or(vec![("", input)], |value| value.texts().collect());
        let mut all = FxHashSet::default();
        for (field, text) in texts {
            let hash = |kind: u8, number: usize| FxBuildHasher.hash_one((field, kind, number));
            match self
                .tools(field)
                .and_then(|(parser, _)| parser.parse(text).ok())
            {
                Some(tree) => {
                    all.extend(tree.nodes().iter().filter_map(|node| match node.label() {
                        Label::Production(production) => Some(hash(0, production.index())),
                        Label::Terminal(terminal) => Some(hash(1, terminal.index())),
                        Label::List(_) | Label::Opaque(_) => None,
                    }))
                }
                None => all.extend(split_words(text).iter().map(|word| {
                    match text[word.start as usize] {
                        first if first.is_ascii_punctuation() => hash(2, first.into()),
                        first => hash(3, first.is_ascii_digit().into()),
                    }
                })),
            }
        }
        all
    }
}

/// Deletes items whose texts are empty, and sets raw bytes to zero, so that flags are off unless they matter.
fn reduce_raw(value: &mut Value, codec: &dyn Codec, predicate: &mut Predicate) {
    let mut try_instead = |value: &mut Value, other: Value| {
        let keeps = predicate(&[other.to_bytes()]) == Verdict::Keeps(0);
        keeps.then(|| *value = other).is_some()
    };
    let has_items = codec.reshape(&[]).is_some();
    for first in (0..value.texts.len()).rev().filter(|_| has_items) {
        let sizes = (1..=MAX_ITEM_TEXTS)
            .flat_map(|count| (1..=MAX_ITEM_HEAD).map(move |head| (count, head)));
        let smaller: Vec<Value> = sizes
            .filter_map(|(count, head)| without(value, first, count, head))
            .collect();
        _ = smaller.into_iter().any(|other| try_instead(value, other));
    }
    for at in codec.mutable(value).rev() {
        if value.raw.get(at).is_some_and(|&byte| byte != 0) {
            let mut other = value.clone();
            other.raw[at] = 0;
            try_instead(value, other);
        }
    }
}

/// A value without `count` empty texts from the `first`, the raw bytes among them, and `head` raw bytes before them.
fn without(value: &Value, first: usize, count: usize, head: usize) -> Option<Value> {
    let item = value.texts.get(first..first + count)?;
    let (start, end) = (item[0].at.checked_sub(head)?, item[count - 1].at);
    let is_apart = value.texts[..first]
        .last()
        .is_none_or(|before| before.at <= start);
    (is_apart && item.iter().all(|text| text.bytes.is_empty())).then(|| {
        let mut smaller = value.clone();
        smaller.raw.drain(start..end);
        smaller.texts.drain(first..first + count);
        (smaller.texts[first..].iter_mut()).for_each(|text| text.at -= end - start);
        smaller
    })
}

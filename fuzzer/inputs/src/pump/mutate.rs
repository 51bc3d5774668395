//! Patterns that need no grammar: stretches of a text, patterns with distinct items, and mutants of patterns.

use std::ops::Range;

use super::pattern::{Atom, Part, Pattern, Times};
use crate::Random;

/// The most bytes in a stretch.
const MAX_STRETCH_LEN: usize = 24;

/// The most words of a pattern that are each given a counter.
const MAX_COUNTED_WORDS: usize = 3;

/// The most repeated parts and the most atoms in a mutant.
const MAX_REPEATS: usize = 4;
const MAX_ATOMS: usize = 512;

fn stretch(len: usize, random: &mut Random) -> Range<usize> {
    let start = random.below(len);
    start..len.min(start + 1 + random.skewed(MAX_STRETCH_LEN))
}

/// A pattern that repeats one or two stretches of a text.
pub fn stretches(text: &[u8], random: &mut Random) -> Option<Pattern> {
    let mut ranges = vec![(stretch(text.len(), random), Times::Up)];
    if random.one_in(2) {
        ranges.push((stretch(text.len(), random), Times::Up));
        ranges.sort_by_key(|(range, _)| range.start);
        ranges[1].1 = [Times::Up, Times::Down][random.below(2)];
    }
    Pattern::of_ranges(text, &ranges)
}

fn is_in_word(atom: &Atom) -> bool {
    matches!(*atom, Atom::Byte(byte) if byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii())
}

/// A part's words, and the runs of atoms between them.
fn runs(part: &Part) -> impl Iterator<Item = &[Atom]> {
    part.atoms
        .chunk_by(|one, next| is_in_word(one) == is_in_word(next))
}

impl Pattern {
    /// The different words of the repeated parts, in order.
    fn words(&self) -> Vec<&[Atom]> {
        let mut words = Vec::new();
        for run in self
            .parts
            .iter()
            .filter(|part| part.is_repeated())
            .flat_map(runs)
        {
            words.extend((is_in_word(&run[0]) && !words.contains(&run)).then_some(run));
        }
        words
    }

    /// Gives a word a counter wherever it is repeated, so that matching names still match. A number becomes the counter.
    ///
    /// In a chain, each item names the next where the word first stands, and the fixed parts name both ends.
    fn with_counter(&self, word: &[Atom], is_chain: bool) -> Option<Self> {
        let is_number = word.iter().all(|it| matches!(it, Atom::Byte(b'0'..=b'9')));
        let (mut parts, mut is_after_repeat) = (Vec::new(), false);
        for part in &self.parts {
            let (mut atoms, mut is_first) = (Vec::new(), true);
            for run in runs(part) {
                let is_counted = run == word && (is_chain || part.is_repeated());
                atoms.extend(run.iter().filter(|_| !(is_counted && is_number)));
                if is_counted {
                    let is_ahead = is_chain
                        && if part.is_repeated() {
                            is_first
                        } else {
                            is_after_repeat
                        };
                    atoms.push(Atom::Counter {
                        is_number,
                        is_ahead,
                    });
                    is_first = false;
                }
            }
            is_after_repeat |= part.is_repeated();
            parts.push(Part {
                atoms,
                times: part.times,
            });
        }
        let is_of_one_site = self.is_of_one_site && !is_chain;
        Some(Self {
            is_of_one_site,
            ..Self::of_parts(parts, self.rule.clone())?
        })
    }

    /// Whether the first counter stands in the first word of its part, as that of a key does.
    pub fn counts_first_word(&self) -> bool {
        self.parts
            .iter()
            .find(|part| part.has_counter())
            .is_some_and(|part| {
                let mut rest = part
                    .atoms
                    .iter()
                    .skip_while(|it| matches!(it, Atom::Byte(_)) && !is_in_word(it));
                matches!(rest.find(|it| !is_in_word(it)), Some(Atom::Counter { .. }))
            })
    }

    /// The same pattern with distinct items, for each of its first few words.
    pub fn distinct(&self) -> impl Iterator<Item = Self> {
        let words = self
            .words()
            .into_iter()
            .filter(|_| self.derivation.is_none());
        (words.take(MAX_COUNTED_WORDS)).filter_map(|word| self.with_counter(word, false))
    }

    /// A small change to a pattern, which may take from an `other` pattern or from some `text`.
    pub fn mutant(&self, other: &Self, text: &[u8], random: &mut Random) -> Option<Self> {
        let mut parts = self.parts.clone();
        let index = random.below(parts.len());
        let atoms = &mut parts[index].atoms;
        let (range, at) = (stretch(atoms.len(), random), random.below(atoms.len() + 1));
        let borrowed = Part::new(&text[stretch(text.len(), random)], Times::Up);
        match random.below(10) {
            0 => _ = atoms.drain(range),
            1 => _ = atoms.splice(at..at, borrowed.atoms),
            2 => _ = atoms.splice(at..at, Part::new(&other.unit(), Times::Up).atoms),
            3 => _ = atoms.splice(at..at, atoms[range].to_vec()),
            4 => atoms.insert(
                at,
                Atom::Counter {
                    is_number: random.one_in(2),
                    is_ahead: false,
                },
            ),
            5 => return self.with_counter(random.pick(&self.words())?, random.one_in(2)),
            6 => parts.extend(other.parts.iter().cloned()),
            7 => {
                parts[index].times = if parts[index].is_repeated() {
                    Times::Once
                } else {
                    Times::Up
                }
            }
            _ => {
                let repeated = Vec::from_iter(other.parts.iter().filter(|part| part.is_repeated()));
                let own = Part {
                    atoms: atoms[range.clone()].to_vec(),
                    times: Times::Up,
                };
                let (at, new) = match random.below(3) {
                    0 => (range.start, own),
                    1 => (at, borrowed),
                    _ => (at, Part::clone(random.pick(&repeated)?)),
                };
                let rest = Part {
                    atoms: atoms.split_off(at),
                    times: parts[index].times,
                };
                parts.splice(index + 1..index + 1, [new, rest]);
            }
        }
        let size: usize = parts.iter().map(|part| part.atoms.len()).sum();
        Self::of_parts(parts, self.rule.clone())
            .filter(|it| it.repeats() <= MAX_REPEATS && size <= MAX_ATOMS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_definition_of_a_chain_uses_the_one_before() {
        let pattern = Pattern::of_ranges(b"x=1;x=x+x;x", &[(4..10, Times::Up)]).unwrap();
        let chain = pattern.with_counter(pattern.words()[0], true).unwrap();
        assert_eq!(
            chain.write(2, 999, None).unwrap(),
            b"xaaaa=1;xaaab=xaaaa+xaaaa;xaaac=xaaab+xaaab;xaaac"
        );
    }
}

//! Gives each distinct pattern one terminal, and at the end works out the kinds of each.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use crate::spec::{spell_class, spell_literal};
use crate::{Alphabet, Partition, Pattern, Set, SetId, Span, Terminal, TerminalId};

pub(super) struct Terminals {
    alphabet: Alphabet,
    pub(super) all: Vec<Terminal>,
    ids: FxHashMap<Pattern, TerminalId>,
}

impl Terminals {
    pub(super) fn new(alphabet: Alphabet) -> Self {
        Self {
            alphabet,
            all: Vec::new(),
            ids: FxHashMap::default(),
        }
    }

    pub(super) fn intern(
        &mut self,
        pattern: Pattern,
        span: Span,
        name: impl FnOnce() -> String,
    ) -> TerminalId {
        match self.ids.entry(pattern) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(slot) => {
                let pattern = slot.key().clone();
                self.all.push(Terminal {
                    name: name(),
                    pattern,
                    steps: Box::new([]),
                    precedence: None,
                    span,
                });
                *slot.insert(TerminalId::new(self.all.len() - 1))
            }
        }
    }

    /// The terminal for the characters of a literal or class.
    pub(super) fn characters(&mut self, pattern: Pattern, span: Span) -> TerminalId {
        if let Some(&known) = self.ids.get(&pattern) {
            return known;
        }
        let name = spell(&pattern, self.alphabet);
        self.intern(pattern, span, || name)
    }

    /// The terminals, the sets of kinds that their steps name, and the kinds of character.
    pub(super) fn finish(mut self) -> (Vec<Terminal>, Vec<Set>, Partition) {
        // Each set is first numbered by its characters, or by its kinds if it is a token's.
        let mut numbers: FxHashMap<(Set, bool), SetId> = FxHashMap::default();
        let mut number = |set: Set, of_characters: bool| {
            let next = SetId::new(numbers.len());
            *numbers.entry((set, of_characters)).or_insert(next)
        };
        let mut letters = FxHashMap::default();

        for terminal in &mut self.all {
            terminal.steps = match &terminal.pattern {
                Pattern::Token(kinds) => Box::new([number(kinds.clone(), false)]),
                Pattern::Class(class) => Box::new([number(class.clone(), true)]),
                Pattern::Literal { bytes, any_case } => decode(bytes, self.alphabet)
                    .chars()
                    .map(|letter| {
                        *letters.entry((letter, *any_case)).or_insert_with(|| {
                            number(cases(letter, *any_case, self.alphabet), true)
                        })
                    })
                    .collect(),
            };
        }

        let mut sets: Vec<_> = numbers.into_iter().collect();
        sets.sort_unstable_by_key(|&(_, id)| id);
        let classes: Vec<_> = sets
            .iter()
            .filter(|entry| entry.0.1)
            .map(|entry| &entry.0.0)
            .collect();
        let partition = Partition::new(self.alphabet, &classes);
        let sets = sets.into_iter().map(|((set, of_characters), _)| {
            if of_characters {
                partition.kinds_of(&set)
            } else {
                set
            }
        });
        (self.all, sets.collect(), partition)
    }
}

/// The pattern of a literal that is not empty. One character is a class, so that `"a"` is `[a]`.
pub(super) fn literal(text: &str, any_case: bool, alphabet: Alphabet) -> Pattern {
    let mut letters = text.chars();
    if let (Some(only), None) = (letters.next(), letters.next()) {
        return Pattern::Class(cases(only, any_case, alphabet));
    }
    let any_case = any_case && text.chars().any(char::is_alphabetic);
    let bytes = encode(text, alphabet);
    Pattern::Literal { bytes, any_case }
}

/// The pattern of a text that is not empty, which holds its bytes however short it is.
pub(super) fn exact_bytes(text: &str, alphabet: Alphabet) -> Pattern {
    let (bytes, any_case) = (encode(text, alphabet), false);
    Pattern::Literal { bytes, any_case }
}

fn encode(text: &str, alphabet: Alphabet) -> Box<[u8]> {
    let mut bytes = Vec::with_capacity(text.len());
    (text.chars()).for_each(|letter| alphabet.encode(letter.into(), &mut bytes));
    bytes.into()
}

/// How messages show the pattern of a literal or class.
pub(super) fn spell(pattern: &Pattern, alphabet: Alphabet) -> String {
    match pattern {
        Pattern::Literal { bytes, any_case } => {
            spell_literal(&decode(bytes, alphabet), *any_case, alphabet)
        }
        Pattern::Class(set) | Pattern::Token(set) => spell_characters(set, alphabet),
    }
}

/// How messages show a set of characters: as a literal if there is one, and cut short if long.
pub(crate) fn spell_characters(class: &Set, alphabet: Alphabet) -> String {
    const MAX_RANGES: usize = 12;
    if let (1, Some(only)) = (class.len(), class.first().and_then(char::from_u32)) {
        return spell_literal(only.encode_utf8(&mut [0; 4]), false, alphabet);
    }
    if class.ranges().len() <= MAX_RANGES {
        return spell_class(class, alphabet);
    }
    let mut name = spell_class(
        &Set::new(class.ranges()[..MAX_RANGES / 2].iter().copied()),
        alphabet,
    );
    name.insert(name.len() - 1, '…');
    name
}

fn cases(letter: char, any_case: bool, alphabet: Alphabet) -> Set {
    let exact = Set::single(letter.into());
    if any_case && (letter.is_ascii() || alphabet == Alphabet::Text) {
        exact.in_any_case()
    } else {
        exact
    }
}

fn decode(bytes: &[u8], alphabet: Alphabet) -> String {
    match alphabet {
        Alphabet::Text => String::from_utf8_lossy(bytes).into_owned(),
        Alphabet::Bytes => bytes.iter().map(|&byte| char::from(byte)).collect(),
    }
}

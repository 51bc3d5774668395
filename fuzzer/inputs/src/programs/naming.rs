//! Chooses names. At each position a name is new, or stood earlier in the program, or is a word of the target, each
//! as often as that has been accepted there. So positions that use a name come to take it from positions that define
//! one.

use super::composer::Composer;
use super::features::{self, Occurrence, Position};
use super::program::{Content, Name, Program, bulk};
use crate::Random;

/// How far from a word, in the target's order, a guess at a related word may be.
const MAX_DISTANCE: usize = 24;

/// A name in a program.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub(super) node: usize,
    /// Where the name stands in the grammar.
    pub position: Position,
    /// The index of the token after the name, which tells a call from an assignment, say.
    pub next_token: usize,
    /// The hash of the kinds of token before the name, and of the words among them.
    pub context: u64,
    /// About how many tokens come before the name.
    pub offset: usize,
    /// The index of the target's word, if the name is such a word.
    pub word: Option<usize>,
    /// Whether the same name stands elsewhere in the program too.
    pub is_repeated: bool,
}

impl Program {
    /// The program with one of the target's words at a site or, with no word, a name that nothing defines.
    pub fn with_word(&self, site: Site, word: Option<usize>) -> Self {
        let mut changed = self.clone();
        let name = word.map_or(unused_letter(self, 0), |word| Name::Word(word as u32));
        changed.nodes[site.node].content = Content::Name(name);
        changed
    }

    /// The program with a letter changed in the word at a site.
    pub fn with_misspelling(&self, site: Site) -> Self {
        let mut changed = self.clone();
        if let Content::Name(name) = &mut changed.nodes[site.node].content
            && let Name::Word(word) = *name
        {
            *name = Name::Misspelt(word);
        }
        changed
    }
}

impl Composer {
    /// The names of a program, in order.
    pub fn sites(&self, program: &Program) -> Vec<Site> {
        let all = self.occurrences(program);
        let site = |at: &Occurrence| {
            let name = program.nodes[at.node].name()?;
            let next = program.nodes[at.node + 1..]
                .iter()
                .find(|node| node.is_token());
            let mut equals = all
                .iter()
                .filter(|it| program.nodes[it.node].name() == Some(name));
            Some(Site {
                node: at.node,
                position: at.position,
                next_token: next.map_or(usize::MAX, |it| self.plan.grammar.symbol_index(it.symbol)),
                context: features::context(&program.nodes[..at.node]),
                offset: bulk(&program.nodes[..at.node]),
                word: match name {
                    Name::Word(word) => Some(word as usize),
                    _ => None,
                },
                is_repeated: equals.nth(1).is_some(),
            })
        };
        all.iter().filter_map(site).collect()
    }

    /// The target's words, in the order in which sites number them.
    pub fn words(&self) -> &crate::tokens::Vocabulary {
        &self.words
    }

    /// Whether a word is a keyword of the grammar.
    pub fn is_keyword(&self, word: usize) -> bool {
        self.is_keyword[word]
    }

    /// Whether a word is known to mean something at a position.
    pub fn knows_word(&self, position: Position, word: usize) -> bool {
        self.known_words(position).contains(&(word as u32))
    }

    /// Whether a program has a word at a position where that word is known to mean something.
    pub fn has_known_word(&self, program: &Program) -> bool {
        let is_known = |site: &Site| {
            site.word
                .is_some_and(|word| self.knows_word(site.position, word))
        };
        self.sites(program).iter().any(is_known)
    }

    /// Notes that a word means something at a position.
    pub fn learn_word(&mut self, position: Position, word: usize) {
        if !self.knows_word(position, word) {
            self.known.entry(position).or_default().push(word as u32);
        }
    }

    fn known_words(&self, position: Position) -> &[u32] {
        self.known.get(&position).map_or(&[], Vec::as_slice)
    }

    pub(super) fn occurrences(&self, program: &Program) -> Vec<Occurrence> {
        features::occurrences(&self.plan.grammar, &self.is_name, program)
    }

    /// Draws each name of a program that is not yet chosen.
    pub(super) fn choose_names(
        &self,
        random: &mut Random,
        program: &mut Program,
        all: &[Occurrence],
    ) {
        for (index, &at) in all.iter().enumerate() {
            if program.nodes[at.node].name() != Some(Name::Unchosen) {
                continue;
            }
            let mut names = vec![unused_letter(program, 0)];
            names.extend(
                random
                    .pick(self.known_words(at.position))
                    .copied()
                    .map(Name::Word),
            );
            for earlier in &all[..index] {
                let name = program.nodes[earlier.node].name();
                names
                    .extend(name.filter(|it| matches!(it, Name::Letter(_)) && !names.contains(it)));
            }
            let weight = |&name: &Name| {
                let source = features::source(program, &all[..index], at, name);
                let [fine, coarse] = features::of_name(at.position, source);
                let rate = self
                    .acceptance
                    .rate(fine, self.acceptance.rate(coarse, 0.5));
                rate * rate
            };
            let name = *random.pick_weighted(&names, weight).unwrap_or(&names[0]);
            program.nodes[at.node].content = Content::Name(name);
        }
    }

    /// A word to try in the place of a name. Tables of functions lie together in a binary, so the neighbours of a
    /// word that means something are likely to do so too.
    pub(super) fn guess_word(
        &self,
        random: &mut Random,
        position: Position,
        old: Name,
    ) -> Option<Name> {
        let known = random.pick(self.known_words(position)).copied();
        let centre = match (old, random.below(8)) {
            (Name::Word(word), 0..4) => Some(word),
            (_, 4 | 5) if known.is_some() => return known.map(Name::Word),
            (_, 0 | 1 | 6) => known,
            _ => None,
        };
        let distance = 1 + random.skewed(MAX_DISTANCE);
        let word = match centre {
            Some(centre) if random.one_in(2) => centre as usize + distance,
            Some(centre) => (centre as usize).checked_sub(distance)?,
            None => random.below(self.words.len()),
        };
        (word < self.words.len()).then_some(Name::Word(word as u32))
    }
}

/// A letter that a program does not have, after passing over `skipped` such letters. If there is none, the first
/// letter.
pub(super) fn unused_letter(program: &Program, skipped: usize) -> Name {
    let used = program
        .nodes
        .iter()
        .fold(0u32, |used, node| match node.name() {
            Some(Name::Letter(letter)) => used | 1 << letter,
            _ => used,
        });
    let mut unused = (0..Name::LETTERS).filter(|letter| used >> letter & 1 == 0);
    Name::Letter(unused.nth(skipped).unwrap_or(0))
}

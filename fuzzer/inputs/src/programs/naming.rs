//! Chooses names. At each position a name is new, or stood earlier in the program, or is a word of the target, each
//! as often as that has been accepted there. So positions that use a name come to take it from positions that define
//! one.

use super::composer::Composer;
use super::features::{self, Occurrence, Position, Source};
use super::lexemes;
use super::program::{Content, Name, Node, Program, bulk};
use super::words::Words;
use crate::Random;

/// The least share of programs with a new name at a position that are accepted, if the position defines names.
const MIN_RATE_OF_DEFINITION: f32 = 0.15;

/// How many known words are drawn for a position, of which one that is often accepted there is likely to be taken.
const WORDS_COMPARED: usize = 4;

/// A name in a program.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub(super) node: usize,
    /// Where the name stands in the grammar.
    pub position: Position,
    /// The index of the token before the name.
    pub previous_token: usize,
    /// The index of the token after the name, which tells a call from an assignment, say.
    pub next_token: usize,
    /// Whether that token is an opening round bracket, as it is in most languages' calls.
    pub is_call: bool,
    /// The word that the name is, if it is one.
    pub word: Option<u32>,
}

impl Program {
    /// About how many tokens come before a site.
    pub fn bulk_before(&self, site: Site) -> usize {
        bulk(&self.nodes[..site.node])
    }

    /// The program with a word at a site or, with no word, a name that nothing defines.
    pub fn with_word(&self, site: Site, word: Option<u32>) -> Self {
        let mut changed = self.clone();
        let name = word.map_or(unused_letter(self, 0), Name::Word);
        changed.nodes[site.node].content = Content::Name(name);
        changed
    }

    /// The program with a misspelling of a word at a site.
    pub fn with_misspelling_at(&self, site: Site, word: u32) -> Self {
        let mut changed = self.clone();
        changed.nodes[site.node].content = Content::Name(Name::Misspelt(word));
        changed
    }

    /// The program with another word wherever `old` stands or, with no other word, a letter that the program lacks.
    pub fn renamed(&self, old: u32, new: Option<u32>) -> Self {
        self.with_name_for(old, new.map_or(unused_letter(self, 0), Name::Word))
    }

    /// The program with a letter changed in a word, wherever that word stands.
    pub fn with_misspelling(&self, word: u32) -> Self {
        self.with_name_for(word, Name::Misspelt(word))
    }

    fn with_name_for(&self, word: u32, name: Name) -> Self {
        let mut changed = self.clone();
        for node in &mut changed.nodes {
            if node.name() == Some(Name::Word(word)) {
                node.content = Content::Name(name);
            }
        }
        changed
    }
}

impl Composer {
    /// The names of a program, in order.
    pub fn sites(&self, program: &Program) -> Vec<Site> {
        let all = self.occurrences(program);
        let index = |token: Option<&Node>| {
            token.map_or(usize::MAX, |it| self.plan.grammar.symbol_index(it.symbol))
        };
        let site = |at: &Occurrence| {
            let name = program.nodes[at.node].name()?;
            let next = program.nodes[at.node + 1..]
                .iter()
                .find(|node| node.is_token());
            Some(Site {
                node: at.node,
                position: at.position,
                previous_token: index(program.nodes[..at.node].iter().rfind(|it| it.is_token())),
                next_token: index(next),
                is_call: next.is_some_and(|it| lexemes::is_spelt(&self.plan, it.symbol, b"(")),
                word: name.word(),
            })
        };
        all.iter().filter_map(site).collect()
    }

    /// The words that programs may use as names.
    pub fn words(&self) -> &Words {
        &self.words
    }

    /// The same, to add to.
    pub fn words_mut(&mut self) -> &mut Words {
        &mut self.words
    }

    /// Whether a site has a word that is known to mean something there.
    pub fn is_known(&self, site: &Site) -> bool {
        (site.word).is_some_and(|word| self.words.knows(site.position, word))
    }

    /// Whether the name at a site is unlikely to be an error: it is a word that has been accepted there, or a letter where
    /// names are defined.
    pub fn is_safe(&self, site: &Site) -> bool {
        match site.word {
            Some(word) => self.words.was_accepted(site.position, word),
            None => self.defines_names(site.position),
        }
    }

    /// Whether programs are often accepted with a new name at a position.
    pub(super) fn defines_names(&self, position: Position) -> bool {
        let [fine, _] = features::of_name(position, Source::New);
        self.acceptance.rate(fine, 0.0) > MIN_RATE_OF_DEFINITION
    }

    /// Whether any site of a program has a word that is known to mean something there.
    pub fn has_known_word(&self, program: &Program) -> bool {
        self.sites(program).iter().any(|site| self.is_known(site))
    }

    pub(super) fn occurrences(&self, program: &Program) -> Vec<Occurrence> {
        features::occurrences(&self.plan.grammar, &self.is_name, program)
    }

    /// Draws each name of a program that is not yet chosen, and gives all its names.
    pub(super) fn choose_names(
        &self,
        random: &mut Random,
        program: &mut Program,
    ) -> Vec<Occurrence> {
        let all = self.occurrences(program);
        for (index, &at) in all.iter().enumerate() {
            if program.nodes[at.node].name() != Some(Name::Unchosen) {
                continue;
            }
            let mut names = vec![unused_letter(program, 0)];
            let known = (0..WORDS_COMPARED)
                .filter_map(|_| random.pick(self.words.known(at.position)).copied());
            let known: Vec<u32> = known.collect();
            let rate = |&word: &u32| {
                let prior = if self.words.was_accepted(at.position, word) {
                    0.6
                } else {
                    0.1
                };
                (self
                    .acceptance
                    .rate(features::of_word_at(at.position, word), prior))
                .powi(2)
            };
            names.extend(random.pick_weighted(&known, rate).copied().map(Name::Word));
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
                if self.parts.names { rate * rate } else { 1.0 }
            };
            let name = *random.pick_weighted(&names, weight).unwrap_or(&names[0]);
            program.nodes[at.node].content = Content::Name(name);
        }
        all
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

//! The programs that were kept, and how often each is edited.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::composer::{Composer, Draft};
use super::edit::Edit;
use super::features::{self, Feature};
use super::program::{Content, Node, Program};
use crate::Random;

/// How many times as often the first program with some word is edited. Later programs with the word have less and less.
const WORTH_OF_WORD: f32 = 3.0;

/// More new edges than this do not give a program more turns.
const MAX_EDGES_COUNTED: usize = 36;

/// A program that takes this many times as long as usual gives no fragments. It is likely to have an endless loop.
const MAX_COST_OF_DONOR: f32 = 3.0;

/// How often a rejected program is edited, where an accepted one has 1.
const WORTH_OF_REJECTED: f32 = 0.6;

/// A program of so many tokens is edited half as often as a tiny one.
const BULK_AT_HALF: usize = 16;

/// Why a program is kept.
#[derive(Clone, Copy, Debug)]
pub struct Merit {
    /// Whether the target accepted the program.
    pub is_accepted: bool,
    /// The number of new edges that the program has.
    pub edges: usize,
    /// How many times as long as usual the program takes to run, and at least 1.
    pub cost: f32,
}

#[derive(Debug)]
pub(super) struct Kept {
    pub(super) program: Program,
    pub(super) features: Vec<Feature>,
    pub(super) is_accepted: bool,
    /// The number of new edges that it had.
    edges: usize,
    /// Whether the program may go into others.
    is_donor: bool,
    /// The share of drafts that the program gets before any has earned.
    weight: f32,
    /// The feature of what the program is about: its last known word, or else its kind of statement.
    pub(super) topic: Feature,
    /// The features that the program shares with many others, such as its size.
    classes: [Feature; 3],
    /// The rewards of the drafts that were made from the program.
    pub(super) earned: f32,
}

#[derive(Debug, Default)]
pub(super) struct Parents {
    pub(super) kept: Vec<Kept>,
    /// The number of kept programs with each topic.
    topics: FxHashMap<Feature, f32>,
    /// The index of each kept program, after the bits of the number of drafts that it has had for its share.
    turns: BinaryHeap<Reverse<(u64, usize)>>,
}

/// What a draft earns for so many edges that no input had hit. With none, its edges were new only to accepted programs.
pub(super) fn reward(edges: usize) -> f32 {
    (edges.min(MAX_EDGES_COUNTED) as f32).sqrt().max(0.25)
}

impl Composer {
    /// Keeps what is left of a draft once it is shrunk, as a parent of drafts and as a source of fragments.
    pub fn keep(&mut self, draft: &Draft, program: Program, merit: Merit) {
        let sites = self.sites(&program);
        for site in sites.iter().filter(|_| merit.is_accepted) {
            (site.word.into_iter()).for_each(|word| self.words.note_accepted(site.position, word));
        }
        let is_quick = merit.cost < MAX_COST_OF_DONOR;
        if is_quick {
            self.take_parts(draft, &program, merit);
        }

        let word = sites.iter().rfind(|site| self.is_known(site));
        let topic = word.map_or_else(|| features::of_last_statement(&program), features::of_word);
        let rivals = self.parents.topics.entry(topic).or_default();
        *rivals += 1.0;
        // A program with many new edges has entered new code, which is likely to have more.
        let worth = reward(merit.edges).sqrt()
            * word.map_or(1.0, |_| WORTH_OF_WORD / rivals.sqrt())
            * if merit.is_accepted {
                1.0
            } else {
                WORTH_OF_REJECTED
            };
        let kept = Kept {
            features: features::of_program(&program, &self.occurrences(&program), &self.words),
            weight: worth / ((BULK_AT_HALF + program.bulk()) as f32 * merit.cost.powi(2)),
            classes: features::of_classes(word.is_some(), merit, program.bulk()),
            topic,
            earned: 0.0,
            is_donor: merit.is_accepted && is_quick,
            is_accepted: merit.is_accepted,
            edges: merit.edges,
            program,
        };
        self.parents
            .turns
            .push(Reverse((0, self.parents.kept.len())));
        self.parents.kept.push(kept);
    }

    /// Takes a program's fragments and spellings. What the edit brought in, and shrinking left, has earned the edges.
    fn take_parts(&mut self, draft: &Draft, program: &Program, merit: Merit) {
        let parent = draft.parent.map(|it| self.parents.kept[it].program.clone());
        let has_earned = |subtree: &[Node]| {
            (parent.as_ref()).is_some_and(|it| !it.has(subtree)) && draft.program.has(subtree)
        };
        self.add_fragments(program, merit, has_earned);
        for node in program.nodes.chunks(1) {
            if let Content::Literal(_, text) = &node[0].content
                && draft.edit == Some(Edit::Respell)
                && has_earned(node)
            {
                self.spellings.push(text.clone());
            }
        }
    }

    /// The kept program that has had the fewest drafts for its share.
    pub(super) fn next_parent(&mut self) -> Option<usize> {
        let Reverse((drafts, index)) = self.parents.turns.pop()?;
        let kept = &self.parents.kept[index];
        let advantages = (kept.classes.iter().chain([&kept.topic])).map(|&it| self.advantage(it));
        let share = kept.weight * (1.0 + kept.earned) * advantages.product::<f32>();
        let drafts = f64::from_bits(drafts) + f64::from(share.recip());
        self.parents.turns.push(Reverse((drafts.to_bits(), index)));
        Some(index)
    }

    /// The features of how a draft was made: its edit, its parent's topic and classes, and the edit with the topic.
    pub(super) fn origins(&self, draft: &Draft) -> Vec<Feature> {
        let (Some(edit), Some(parent)) = (draft.edit, draft.parent) else {
            return vec![features::OF_FRESH];
        };
        let Kept { topic, classes, .. } = self.parents.kept[parent];
        let edits = [0, topic].map(|topic| features::of_edit(edit, topic));
        [&[topic][..], &edits, &classes].concat()
    }

    /// The accepted programs that are not slow, each with its number of new edges.
    pub(super) fn donors(&self) -> Vec<(Program, usize)> {
        let donors = self.parents.kept.iter().filter(|kept| kept.is_donor);
        (donors.map(|kept| (kept.program.clone(), kept.edges))).collect()
    }

    /// The smallest of a few random accepted programs.
    pub(super) fn accepted_program(&self, random: &mut Random) -> Option<&Program> {
        let drawn = (0..3).filter_map(|_| random.pick(&self.parents.kept));
        let donors = drawn.filter(|kept| kept.is_donor).map(|kept| &kept.program);
        donors.min_by_key(|program| program.bulk())
    }
}

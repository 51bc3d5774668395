//! The programs that were kept, and the drafts that are made from them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use pleach_grammar::{ProductionId, Symbol};
use rustc_hash::{FxHashMap, FxHashSet};

use super::derive::{self, Derivation, MAX_DEPTH};
use super::features::{self, Feature, Position, Tallies};
use super::fragments::Fragment;
use super::frame::{self, Frame};
use super::hosts::Hosts;
use super::lexemes::{self, Lexeme};
use super::program::{Node, Program, bulk};
use crate::tokens::Vocabulary;
use crate::{Generator, Plan, Random};

/// The most tokens in a program.
pub(super) const MAX_PROGRAM_BULK: usize = 160;

/// How many edits are tried in search of one draft.
const MAX_TRIES: usize = 64;

/// One draft in so many is a fresh statement, and no edit of a kept program.
const FRESH_ONCE_IN: usize = 8;

/// How many times as often a program or fragment is drawn if it has a word of the target.
pub(super) const WORTH_OF_WORD: f32 = 4.0;

/// A program that is yet to be run.
#[derive(Clone, Debug)]
pub struct Draft {
    /// The program.
    pub program: Program,
    parent: Option<usize>,
    /// The features that the parent lacks.
    features: Vec<Feature>,
    fragments: Vec<usize>,
}

impl From<Program> for Draft {
    fn from(program: Program) -> Self {
        Self {
            program,
            parent: None,
            features: Vec::new(),
            fragments: Vec::new(),
        }
    }
}

/// How often a program or fragment went into a draft, and how many of those drafts earned edges.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Use {
    pub(super) drafts: f32,
    pub(super) earned: f32,
}

#[derive(Debug)]
struct Kept {
    program: Program,
    features: Vec<Feature>,
    is_accepted: bool,
    /// The share of drafts that the program gets before any has earned.
    weight: f32,
    usage: Use,
}

/// One worker's knowledge of how to write programs for a target.
#[derive(Debug)]
pub struct Composer {
    pub(super) plan: Arc<Plan>,
    pub(super) generator: Generator,
    pub(super) frame: Frame<Node>,
    pub(super) lexemes: Vec<Lexeme>,
    /// For each symbol, whether it stands for one name.
    pub(super) is_name: Vec<bool>,
    pub(super) priors: Vec<f32>,
    pub(super) hosts: Hosts,
    pub(super) words: Vocabulary,
    /// For each word, whether it is a keyword of the grammar.
    pub(super) is_keyword: Vec<bool>,
    /// The indices of the words that mean something at each position.
    pub(super) known: FxHashMap<Position, Vec<u32>>,
    /// How often drafts were accepted, and how often they were accepted within a guard.
    pub(super) acceptance: Tallies,
    guarded_acceptance: Tallies,
    /// How often drafts have lately earned edges, by their features and in all.
    earnings: Tallies,
    mean_earning: f32,
    kept: Vec<Kept>,
    /// The kept programs, each with the bits of the number of drafts that it has had for its weight.
    turns: BinaryHeap<Reverse<(u32, usize)>>,
    pub(super) fragments: Vec<Fragment>,
    pub(super) fragment_hashes: FxHashSet<u64>,
    /// For each symbol, the indices of its fragments, and whether it has been seen within itself.
    pub(super) by_symbol: Vec<(Vec<usize>, bool)>,
}

impl Composer {
    /// A composer that may use a target's `words` as names. There is none unless the grammar has statements, and a
    /// token for names.
    pub fn new(plan: Arc<Plan>, words: &[Box<[u8]>]) -> Option<Self> {
        let lexemes = lexemes::of_terminals(&plan);
        lexemes.iter().find(|it| matches!(it, Lexeme::Name(_)))?;
        let symbols = frame::find(&plan)?;
        let is_name = lexemes::name_symbols(&plan, &lexemes);
        let priors = derive::priors(&plan, &is_name);
        let words: Vocabulary = words.iter().filter(|word| !word.contains(&b'-')).collect();
        let keywords: FxHashSet<Vec<u8>> = plan.vocabulary().into_iter().collect();
        let mut composer = Self {
            hosts: Hosts::new(&plan, symbols.statement, &priors),
            is_keyword: words.iter().map(|word| keywords.contains(word)).collect(),
            generator: Generator::new(plan.clone()),
            frame: Frame {
                statement: symbols.statement,
                head: Vec::new(),
                separator: Vec::new(),
                tail: Vec::new(),
            },
            priors,
            words,
            known: FxHashMap::default(),
            acceptance: Tallies::default(),
            guarded_acceptance: Tallies::default(),
            earnings: Tallies::default(),
            mean_earning: 0.05,
            kept: Vec::new(),
            turns: BinaryHeap::new(),
            fragments: Vec::new(),
            fragment_hashes: FxHashSet::default(),
            by_symbol: vec![Default::default(); plan.grammar.symbol_count()],
            lexemes,
            is_name,
            plan,
        };
        composer.frame.head = composer.shortest(&symbols.head)?;
        composer.frame.separator = composer.shortest(&symbols.separator)?;
        composer.frame.tail = composer.shortest(&symbols.tail)?;
        Some(composer)
    }

    fn shortest(&mut self, symbols: &[Symbol]) -> Option<Vec<Node>> {
        let mut out = Derivation {
            random: &mut Random::new(0, 0),
            nodes: Vec::new(),
            fragments: &mut Vec::new(),
        };
        for &symbol in symbols {
            self.derive(&mut out, symbol, MAX_DEPTH, 1)?;
        }
        Some(out.nodes)
    }

    /// The number of [samples](Self::sample).
    pub fn sample_count(&self) -> usize {
        self.hosts.productions.len()
    }

    /// A shortest statement with some production. There is one for each production, and the shortest come first.
    pub fn sample(&mut self, random: &mut Random, index: usize) -> Option<Draft> {
        let (program, fragments) = self.fresh(random, index, MAX_DEPTH)?;
        self.finish(random, program, None, fragments)
    }

    fn fresh(
        &mut self,
        random: &mut Random,
        index: usize,
        depth: usize,
    ) -> Option<(Program, Vec<usize>)> {
        let mut fragments = Vec::new();
        let out = &mut Derivation {
            random,
            nodes: Vec::new(),
            fragments: &mut fragments,
        };
        self.statement_with(out, *self.hosts.productions.get(index)?, depth)?;
        let nodes = std::mem::take(&mut out.nodes);
        Some((Program { nodes }, fragments))
    }

    /// A program that is worth running, unless none is found soon.
    pub fn draft(&mut self, random: &mut Random) -> Option<Draft> {
        let parent = (!random.one_in(FRESH_ONCE_IN))
            .then(|| self.next_parent())
            .flatten();
        (0..MAX_TRIES).find_map(|_| self.try_draft(random, parent))
    }

    fn try_draft(&mut self, random: &mut Random, parent: Option<usize>) -> Option<Draft> {
        let (program, fragments) = if let Some(parent) = parent {
            let (mut program, mut fragments) = (self.kept[parent].program.clone(), Vec::new());
            self.edit(random, &mut program, &mut fragments)?;
            while random.one_in(3) {
                _ = self.edit(random, &mut program, &mut fragments);
            }
            (program, fragments)
        } else {
            let index = random.below(self.sample_count());
            self.fresh(random, index, 0)?
        };
        let draft = self.finish(random, program, parent, fragments)?;
        // What is hardly ever accepted is still tried now and then, for the target's paths of errors.
        let chance = 0.03 + 4.0 * self.acceptance.worst_rate(&draft.features, 0.5);
        let advantages = draft
            .features
            .iter()
            .map(|&it| self.earnings.advantage(it, self.mean_earning));
        let advantage = advantages.sum::<f32>() / draft.features.len() as f32;
        let chance = chance.min(1.0) * (advantage * advantage / 3.0).max(0.05);
        (random.fraction() < chance).then_some(())?;
        self.earnings.charge(&draft.features);
        self.mean_earning *= features::FADE;
        (draft.fragments.iter()).for_each(|&index| self.fragments[index].usage.drafts += 1.0);
        Some(draft)
    }

    /// Chooses a program's names, and finds its features. It is no draft if it is too long, or is its parent.
    fn finish(
        &self,
        random: &mut Random,
        mut program: Program,
        parent: Option<usize>,
        fragments: Vec<usize>,
    ) -> Option<Draft> {
        (1..=MAX_PROGRAM_BULK)
            .contains(&bulk(&program.nodes))
            .then_some(())?;
        let names = self.occurrences(&program);
        self.choose_names(random, &mut program, &names);
        let mut features = features::of_program(&program, &names, &self.is_keyword);
        if let Some(parent) = parent.map(|parent| &self.kept[parent]) {
            (program != parent.program).then_some(())?;
            features.retain(|feature| parent.features.binary_search(feature).is_err());
        }
        features.extend(parent.map(features::of_parent));
        Some(Draft {
            program,
            parent,
            features,
            fragments,
        })
    }

    /// The kept program that has had the fewest drafts for its weight.
    fn next_parent(&mut self) -> Option<usize> {
        let mut turn = self.turns.peek_mut()?;
        let index = turn.0.1;
        let Kept { usage, weight, .. } = &mut self.kept[index];
        usage.drafts += 1.0;
        turn.0.0 = (usage.drafts / (*weight * (1.0 + usage.earned))).to_bits();
        Some(index)
    }

    /// Notes the verdict on a draft that ran alone.
    pub fn note_verdict(&mut self, draft: &Draft, is_accepted: bool) {
        // If the parent was rejected, a rejection says nothing of the edit.
        if draft
            .parent
            .is_none_or(|parent| self.kept[parent].is_accepted)
        {
            self.acceptance.record(&draft.features, is_accepted);
        }
        if is_accepted {
            self.note_guarded_verdict(draft, true);
        }
    }

    /// Notes the verdict on a draft that ran within a guard.
    pub fn note_guarded_verdict(&mut self, draft: &Draft, is_accepted: bool) {
        self.guarded_acceptance.record(&draft.features, is_accepted);
    }

    /// The chance that a draft fails in a way that no guard catches, such as an error of syntax.
    pub fn risk(&self, draft: &Draft) -> f32 {
        1.0 - self.guarded_acceptance.worst_rate(&draft.features, 0.96)
    }

    /// Notes that a draft earned edges.
    pub fn credit(&mut self, draft: &Draft) {
        if !draft.features.is_empty() {
            self.earnings.credit(&draft.features);
            self.mean_earning += 1.0 - features::FADE;
        }
        if let Some(parent) = draft.parent {
            self.kept[parent].usage.earned += 1.0;
        }
        (draft.fragments.iter()).for_each(|&index| self.fragments[index].usage.earned += 1.0);
    }

    /// Keeps a program as a parent of drafts and, if it was accepted, as a source of fragments.
    pub fn keep(&mut self, program: Program, is_accepted: bool) {
        if is_accepted {
            (0..program.nodes.len()).for_each(|node| self.add_fragment(&program, node));
        }
        let has_word = self.has_known_word(&program);
        let worth =
            if has_word { WORTH_OF_WORD } else { 1.0 } * if is_accepted { 1.0 } else { 0.5 };
        self.turns.push(Reverse((0, self.kept.len())));
        self.kept.push(Kept {
            features: features::of_program(&program, &self.occurrences(&program), &self.is_keyword),
            weight: worth / (6 + bulk(&program.nodes)).pow(2) as f32,
            usage: Use::default(),
            is_accepted,
            program,
        });
    }

    /// How many times as often as others the drafts that bring in a production have lately earned edges.
    pub(super) fn advantage(&self, production: ProductionId) -> f32 {
        self.earnings
            .advantage(features::of_production(production), self.mean_earning)
    }

    pub(super) fn accepted_program(&self, random: &mut Random) -> Option<&Program> {
        let kept = random.pick(&self.kept).filter(|kept| kept.is_accepted);
        kept.map(|kept| &kept.program)
    }
}

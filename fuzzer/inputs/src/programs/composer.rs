//! Makes drafts, and learns from what they earn and whether they are accepted.

use std::sync::Arc;

use pleach_grammar::{ProductionId, Symbol};

use super::derive::{self, Derivation, MAX_DEPTH};
use super::edit::Edit;
use super::features::{self, Feature, Tallies};
use super::fragments::Fragments;
use super::frame::{self, Frame};
use super::hosts::Ways;
use super::lexemes::{self, Lexeme};
use super::parents::{Parents, reward};
use super::program::{Node, Program, bulk};
use super::words::Words;
use crate::{Generator, Plan, Random};

/// The most tokens in a program.
pub(super) const MAX_PROGRAM_BULK: usize = 160;

/// How many edits are tried in search of one draft. Only the first of them must seem worth a run.
const MAX_TRIES: usize = 64;
const MAX_CHOOSY_TRIES: usize = 12;

/// How many places are tried for one edit.
const MAX_TRIES_OF_EDIT: usize = 4;

/// The share of drafts that are fresh statements and no edits of kept programs, while both earn alike.
const FRESH_SHARE: f32 = 0.125;

/// A program that is yet to be run.
#[derive(Clone, Debug)]
pub struct Draft {
    /// The program.
    pub program: Program,
    pub(super) parent: Option<usize>,
    /// The features that the parent lacks.
    features: Vec<Feature>,
    /// The first edit that was made to the parent.
    pub(super) edit: Option<Edit>,
}

impl From<Program> for Draft {
    fn from(program: Program) -> Self {
        Self {
            program,
            parent: None,
            features: Vec::new(),
            edit: None,
        }
    }
}

/// Which parts of the composer are turned on. By default all are.
#[derive(Clone, Copy, Debug)]
pub struct Parts {
    /// Whether names are chosen by the positions that define and use them, and not at random.
    pub names: bool,
    /// Whether literals are mostly small, and are changed a byte at a time.
    pub literals: bool,
    /// Whether choices follow what was accepted and what earned edges.
    pub weights: bool,
}

impl Default for Parts {
    fn default() -> Self {
        Self {
            names: true,
            literals: true,
            weights: true,
        }
    }
}

/// One worker's knowledge of how to write programs for a target.
#[derive(Debug)]
pub struct Composer {
    pub(super) plan: Arc<Plan>,
    pub(super) parts: Parts,
    pub(super) generator: Generator,
    pub(super) frame: Arc<Frame<Node>>,
    pub(super) lexemes: Vec<Lexeme>,
    /// For each symbol, whether it stands for one name.
    pub(super) is_name: Vec<bool>,
    pub(super) priors: Vec<f32>,
    /// For each rule, the ways down from it.
    pub(super) ways: Vec<Option<Arc<Ways>>>,
    /// The productions that put a rule between round brackets.
    pub(super) brackets: Vec<ProductionId>,
    pub(super) words: Words,
    /// How often drafts were accepted, and how often they were accepted within a guard.
    pub(super) acceptance: Tallies,
    guarded_acceptance: Tallies,
    /// How often drafts have lately earned edges, by their features and in all.
    earnings: Tallies,
    mean_earning: f32,
    pub(super) parents: Parents,
    pub(super) fragments: Fragments,
    /// The texts of the literals that were respelt and earned edges.
    pub(super) spellings: Vec<Arc<[u8]>>,
    /// For each symbol, whether it has been seen within itself.
    pub(super) is_recursive: Vec<bool>,
    /// For each rule, whether it has the forms of a statement, once that has been worked out.
    pub(super) is_like_statement: Vec<Option<bool>>,
    /// Whether each statement is written on a line of its own.
    pub(super) has_lines: bool,
}

impl Composer {
    /// A composer with no words. There is none unless the grammar has statements, and a
    /// token for names.
    pub fn new(plan: Arc<Plan>, parts: Parts) -> Option<Self> {
        let lexemes = lexemes::of_terminals(&plan);
        lexemes.iter().find(|it| matches!(it, Lexeme::Name(_)))?;
        let symbols = frame::find(&plan)?;
        let is_name = lexemes::name_symbols(&plan, &lexemes);
        let priors = derive::priors(&plan, &is_name);
        let ways = vec![None; plan.grammar.rules().len()];
        let mut composer = Self {
            brackets: lexemes::brackets(&plan),
            generator: Generator::new(plan.clone()),
            frame: Arc::new(Frame::bare(symbols.statement)),
            parts,
            priors,
            words: Words::new(&plan),
            acceptance: Tallies::default(),
            guarded_acceptance: Tallies::default(),
            earnings: Tallies::default(),
            mean_earning: 0.05,
            parents: Parents::default(),
            fragments: Fragments::default(),
            spellings: Vec::new(),
            is_recursive: vec![false; plan.grammar.symbol_count()],
            is_like_statement: vec![None; ways.len()],
            has_lines: false,
            ways,
            lexemes,
            is_name,
            plan,
        };
        composer.frame = Arc::new(Frame {
            statement: symbols.statement,
            head: composer.shortest(&symbols.head)?,
            separator: composer.shortest(&symbols.separator)?,
            tail: composer.shortest(&symbols.tail)?,
        });
        Some(composer)
    }

    fn shortest(&mut self, symbols: &[Symbol]) -> Option<Vec<Node>> {
        let random = &mut Random::new(0, 0);
        let mut out = Derivation::of(random, Vec::new());
        for &symbol in symbols {
            self.derive(&mut out, symbol, MAX_DEPTH, 1)?;
        }
        Some(out.nodes)
    }

    /// The number of [samples](Self::sample).
    pub fn sample_count(&mut self) -> usize {
        self.ways(self.frame.statement).productions.len()
    }

    /// A shortest statement with some production. There is one for each production, and the shortest come first.
    pub fn sample(&mut self, random: &mut Random, index: usize) -> Option<Draft> {
        let program = self.fresh(random, index, MAX_DEPTH)?;
        self.finish(random, program, None)
    }

    pub(super) fn fresh(
        &mut self,
        random: &mut Random,
        index: usize,
        depth: usize,
    ) -> Option<Program> {
        let production = *self.ways(self.frame.statement).productions.get(index)?;
        let mut out = Derivation::of(random, Vec::new());
        self.statement_with(&mut out, production, depth)?;
        Some(Program { nodes: out.nodes })
    }

    /// A program that is worth running, unless none is found soon.
    pub fn draft(&mut self, random: &mut Random) -> Option<Draft> {
        let fresh = FRESH_SHARE * self.advantage(features::OF_FRESH).powi(2);
        let parent = (random.fraction() > fresh.clamp(FRESH_SHARE / 3.0, 0.5))
            .then(|| self.next_parent())
            .flatten();
        (0..MAX_TRIES).find_map(|tries| self.try_draft(random, parent, tries < MAX_CHOOSY_TRIES))
    }

    fn try_draft(
        &mut self,
        random: &mut Random,
        parent: Option<usize>,
        is_choosy: bool,
    ) -> Option<Draft> {
        let draft = if let Some(parent) = parent {
            let mut program = self.parents.kept[parent].program.clone();
            let edit = self.choose_edit(random, self.parents.kept[parent].topic);
            (0..MAX_TRIES_OF_EDIT).find_map(|_| self.edit(random, &mut program, edit))?;
            while random.one_in(3) {
                let further = self.choose_edit(random, self.parents.kept[parent].topic);
                _ = self.edit(random, &mut program, further);
            }
            let mut draft = self.finish(random, program, Some(parent))?;
            draft.edit = Some(edit);
            draft
        } else {
            let index = random.below(self.sample_count());
            let program = self.fresh(random, index, 0)?;
            self.finish(random, program, None)?
        };
        // What is hardly ever accepted is still tried now and then, for the target's paths of errors.
        let chance = 0.03 + 4.0 * self.acceptance.worst_rate(&draft.features, 0.5);
        let advantages = draft
            .features
            .iter()
            .map(|&it| self.earnings.advantage(it, self.mean_earning));
        let advantage = advantages.sum::<f32>() / draft.features.len() as f32;
        let chance = chance.min(1.0) * (advantage * advantage / 2.0).max(0.05);
        (!(self.parts.weights && is_choosy) || random.fraction() < chance).then_some(())?;
        self.earnings.charge(&draft.features);
        self.mean_earning *= features::FADE;
        self.earnings.charge(&self.origins(&draft));
        Some(draft)
    }

    /// Chooses a program's names, and finds its features. It is no draft if it is too long, or is its parent.
    fn finish(
        &self,
        random: &mut Random,
        mut program: Program,
        parent: Option<usize>,
    ) -> Option<Draft> {
        (1..=MAX_PROGRAM_BULK)
            .contains(&bulk(&program.nodes))
            .then_some(())?;
        let names = self.choose_names(random, &mut program);
        let mut features = features::of_program(&program, &names, &self.words);
        if let Some(parent) = parent.map(|parent| &self.parents.kept[parent]) {
            (program != parent.program).then_some(())?;
            features.retain(|feature| parent.features.binary_search(feature).is_err());
        }
        features.extend(parent.map(features::of_parent));
        Some(Draft {
            program,
            parent,
            features,
            edit: None,
        })
    }

    /// Notes the verdict on a draft that ran alone.
    pub fn note_verdict(&mut self, draft: &Draft, is_accepted: bool) {
        // If the parent was rejected, a rejection says nothing of the edit.
        if draft
            .parent
            .is_none_or(|parent| self.parents.kept[parent].is_accepted)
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

    /// Notes that a draft earned edges, of which `new` were new to rejected programs too.
    pub fn credit(&mut self, draft: &Draft, new: usize) {
        let reward = reward(new);
        if !draft.features.is_empty() {
            self.earnings.credit(&draft.features, reward);
            self.earnings.credit(&self.origins(draft), reward);
            self.mean_earning += reward * (1.0 - features::FADE);
        }
        if let Some(parent) = draft.parent {
            self.parents.kept[parent].earned += reward;
        }
    }

    /// How many times as often as others the drafts with a feature have lately earned edges.
    pub(super) fn advantage(&self, feature: Feature) -> f32 {
        match self.parts.weights {
            true => self.earnings.advantage(feature, self.mean_earning),
            false => 1.0,
        }
    }
}

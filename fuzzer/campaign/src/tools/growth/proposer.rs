//! Chooses the patterns to screen: those of each context in turn, those of mutated contexts, and mutants of patterns.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pleach_executor::lock;
use pleach_inputs::pump::{Pattern, Sites, stretches};
use pleach_inputs::{Generator, Lengths, Mutation, Random};

use super::{Shared, Subject};
use crate::codec::Input;
use crate::context::GrammarTools;
use crate::views::View;

/// How many inputs of the grammar join the contexts, and how long the last may be beyond the shortest.
const GENERATED: usize = 300;
const GENERATED_LEN: usize = 150;

/// What stands in for contexts if there are none.
const ANY_TEXT: &[u8] = b"a 1,(a)[1]{a:\"a\"}<a>*a\\\n";

/// How many sites of a context are pumped when its turn comes, and how many patterns of each other sort are drawn at once.
const SITES_IN_TURN: usize = 48;
const DRAWN: usize = 6;

/// How often an item is added to a context when its turn comes, and the most bytes in that item.
const LONGER_LISTS: usize = 2;
const MAX_ITEM_LEN: usize = 24;

/// The mutations that give a context new sites.
const MUTATIONS: [Mutation; 6] = [
    Mutation::Insert,
    Mutation::Wrap,
    Mutation::Toggle,
    Mutation::Regrow,
    Mutation::Splice,
    Mutation::Reuse,
];

/// The inputs that patterns are taken from, the shortest first.
pub(super) struct Contexts {
    inputs: Vec<Vec<u8>>,
    /// The index of the first that has not had its turn.
    next: AtomicUsize,
}

impl Contexts {
    pub(super) fn new(mut inputs: Vec<Vec<u8>>, view: &View) -> Self {
        if let Some(syntax) = &view.syntax {
            let (mut generator, mut random) =
                (Generator::new(syntax.plan.clone()), Random::new(0, 0));
            inputs.extend(syntax.seeds.iter().map(|text| view.coder.wrap(text)));
            inputs.extend((0..GENERATED).map_while(|index| {
                let max = syntax.plan.shortest() + GENERATED_LEN * (index + 20) / GENERATED;
                Some(
                    view.coder.wrap(
                        generator
                            .generate(&mut random, Lengths { min: 0, max })
                            .ok()?,
                    ),
                )
            }));
        }
        inputs.retain(|input| !input.is_empty());
        if view.syntax.is_none() || inputs.is_empty() {
            inputs.push(view.coder.wrap(ANY_TEXT));
        }
        inputs.sort_by(|one, other| (one.len(), one).cmp(&(other.len(), other)));
        inputs.dedup();
        Self {
            inputs,
            next: AtomicUsize::new(0),
        }
    }

    /// Whether some have not had their turn.
    pub(super) fn have_turns(&self) -> bool {
        self.next.load(Relaxed) < self.inputs.len()
    }

    pub(super) fn len(&self) -> usize {
        self.inputs.len()
    }
}

pub(super) struct Proposer<'a> {
    shared: &'a Shared<'a>,
    tools: Option<GrammarTools>,
    random: Random,
}

impl<'a> Proposer<'a> {
    pub(super) fn new(shared: &'a Shared<'a>, worker: usize) -> Self {
        let syntax = shared.view.syntax.as_ref();
        Self {
            shared,
            tools: syntax.map(|syntax| GrammarTools::new(syntax.plan.clone(), syntax.parser())),
            random: Random::new(shared.options.search.random_seed, worker as u64),
        }
    }

    pub(super) fn propose(&mut self) -> Vec<Subject> {
        let Contexts { inputs, next } = &self.shared.contexts;
        let has_turns = self.shared.contexts.have_turns();
        let in_turn = (has_turns && !self.random.one_in(3))
            .then(|| inputs.get(next.fetch_add(1, Relaxed)))
            .flatten();
        let drawn = self
            .random
            .below(inputs.len())
            .min(self.random.below(inputs.len()));
        let Input { text, frame, .. } = self
            .shared
            .view
            .coder
            .read(in_turn.unwrap_or(&inputs[drawn]), None);
        let frame =
            frame
                .filter(|it| it.index.is_some())
                .or(self.shared.view.coder.first_frame().cloned());

        let equal = self.of_context(&text, in_turn.is_some());
        let patterns = equal
            .iter()
            .flat_map(|it| it.distinct().chain([it.clone()]));
        let mut subjects = Vec::from_iter(patterns.map(|pattern| Subject {
            pattern,
            frame: frame.clone(),
        }));
        if in_turn.is_none() {
            subjects.extend((0..4 * DRAWN).filter_map(|_| self.mutant(&text)));
        }
        subjects
    }

    fn of_context(&mut self, text: &[u8], is_in_turn: bool) -> Vec<Pattern> {
        let random = &mut self.random;
        let mut patterns = Vec::from_iter((0..DRAWN).filter_map(|_| stretches(text, random)));
        let Some((mut tree, tools)) = self
            .tools
            .as_mut()
            .and_then(|tools| Some((tools.tree(text)?, tools)))
        else {
            return patterns;
        };
        let plan = tools.plan.clone();
        let mut sites = Sites::new(plan.grammar(), tree.clone());
        for pattern in &mut patterns {
            let unit = pattern.unit();
            pattern.rule = sites.rule_of(&unit).or_else(|| sites.rule_of(&unit[..1]));
        }

        if is_in_turn {
            // A list that has no item cannot be pumped until it gets one.
            for _ in 0..LONGER_LISTS {
                let mutant = tools.mutator.mutate(
                    random,
                    &tree,
                    &tools.pool,
                    &[Mutation::Insert],
                    text.len() + MAX_ITEM_LEN,
                );
                let longer = mutant
                    .map(<[u8]>::to_vec)
                    .and_then(|mutant| tools.tree(&mutant));
                patterns.extend(
                    longer
                        .into_iter()
                        .flat_map(|it| Sites::new(plan.grammar(), it).singles(2 * DRAWN, random)),
                );
            }
            tools.pool.add(tree);
        } else {
            let mutations = [(); 2].map(|()| MUTATIONS[random.below(MUTATIONS.len())]);
            let mutant = tools.mutator.mutate(
                random,
                &tree,
                &tools.pool,
                &mutations,
                2 * text.len() + GENERATED_LEN,
            );
            tree = mutant
                .map(<[u8]>::to_vec)
                .and_then(|mutant| tools.tree(&mutant))
                .unwrap_or(tree);
            sites = Sites::new(plan.grammar(), tree);
        }
        patterns.splice(
            ..0,
            sites.singles(if is_in_turn { SITES_IN_TURN } else { DRAWN }, random),
        );
        patterns.extend((0..DRAWN).filter_map(|_| sites.pair(random)));
        patterns
    }

    fn mutant(&mut self, text: &[u8]) -> Option<Subject> {
        let agenda = lock(&self.shared.agenda);
        let (parent, other) = (
            agenda.parent(&mut self.random)?,
            agenda.parent(&mut self.random)?,
        );
        drop(agenda);
        let mut pattern = parent.pattern.clone();
        for _ in 0..=self.random.skewed(2) {
            pattern = pattern.mutant(&other.pattern, text, &mut self.random)?;
        }
        Some(Subject {
            pattern,
            frame: parent.frame.clone(),
        })
    }
}

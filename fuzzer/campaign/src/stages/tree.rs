//! Mutates derivation trees, within the grammar: one stage for each mutation, and one that stacks several.

use pleach_inputs::Mutation::{self, *};
use pleach_inputs::Recipe;

use super::mutational;
use super::stage::{Earned, Stage, Stages};
use crate::context::Context;
use crate::corpus::EntryId;
use crate::error::Result;

/// The mutations of each family. Flooding a list is apart, since it is never stacked.
const SUBTREES: &[Mutation] = &[Regrow, Splice, Wrap, Swap, Hoist, Recurse];
const LISTS: &[Mutation] = &[Insert, Delete, Duplicate, Reorder, Toggle];
const LEAVES: &[Mutation] = &[Respell, Reuse, Respace];

/// The most mutations that are stacked on one tree.
const MAX_STACKED: usize = 4;

/// How many bytes flooding a list may add.
const MAX_FLOOD_LEN: usize = 1 << 14;

enum Choice {
    One(Mutation),
    /// Two or more, drawn from these.
    Stacked(Vec<Mutation>),
}

struct TreeStage {
    choice: Choice,
    /// For each mutant of the latest batch, the production that was changed and the fragment that was spliced in.
    recipes: Vec<Recipe>,
}

pub(super) fn subtrees(context: &Context) -> Stages {
    each_of(context, SUBTREES)
}

pub(super) fn lists(context: &Context) -> Stages {
    each_of(context, LISTS)
}

pub(super) fn leaves(context: &Context) -> Stages {
    each_of(context, LEAVES)
}

pub(super) fn flood(context: &Context) -> Stages {
    each_of(context, &[Flood])
}

pub(super) fn stacked(context: &Context) -> Stages {
    let families = [("subtrees", SUBTREES), ("lists", LISTS), ("leaves", LEAVES)];
    let used = families
        .into_iter()
        .filter(|(name, _)| context.shared.options.uses(name));
    let mutations: Vec<Mutation> = used.flat_map(|(_, mutations)| mutations).copied().collect();
    stages(
        context,
        (!mutations.is_empty()).then_some(Choice::Stacked(mutations)),
    )
}

fn each_of(context: &Context, mutations: &[Mutation]) -> Stages {
    stages(context, mutations.iter().copied().map(Choice::One))
}

fn stages(context: &Context, choices: impl IntoIterator<Item = Choice>) -> Stages {
    let stage = |choice| {
        Box::new(TreeStage {
            choice,
            recipes: Vec::new(),
        }) as _
    };
    choices
        .into_iter()
        .filter(|_| context.grammar.is_some())
        .map(stage)
        .collect()
}

impl Stage for TreeStage {
    fn name(&self) -> &'static str {
        match self.choice {
            Choice::One(mutation) => mutation.name(),
            Choice::Stacked(_) => "stacked",
        }
    }

    fn is_self_sufficient(&self) -> bool {
        true
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        self.recipes.clear();
        mutational::fill(context, count, |context, parent| {
            self.mutate(context, parent);
            Ok(())
        })
    }

    fn credit(&mut self, context: &mut Context, earned: &Earned) -> Result<()> {
        let recipe = earned
            .origin
            .and_then(|origin| self.recipes.get(origin.index));
        if let Some((grammar, &recipe)) = context.grammar.as_mut().zip(recipe) {
            grammar.pool.credit(recipe);
        }
        Ok(())
    }
}

impl TreeStage {
    fn mutate(&mut self, context: &mut Context, parent: EntryId) {
        let room = match self.choice {
            Choice::One(Flood) => {
                (context.entry(parent).text.len() + MAX_FLOOD_LEN).min(context.shared.max_len)
            }
            _ => mutational::room(context, parent),
        };
        let Context {
            random,
            grammar,
            queue,
            mutants,
            ..
        } = context;
        let Some((grammar, tree)) = grammar.as_mut().zip(queue.entries()[parent].tree()) else {
            return;
        };

        let drawn: [Mutation; MAX_STACKED];
        let mutations = match &self.choice {
            Choice::One(mutation) => std::slice::from_ref(mutation),
            Choice::Stacked(all) => {
                drawn = std::array::from_fn(|_| all[random.below(all.len())]);
                &drawn[..2 + random.below(MAX_STACKED - 1)]
            }
        };
        if let Some(mutant) = grammar
            .mutator
            .mutate(random, tree, &grammar.pool, mutations, room)
        {
            mutants.push(mutant, parent);
        }
        let recipe = grammar.mutator.recipe();
        grammar.pool.charge(recipe);
        self.recipes.resize(mutants.len(), recipe);
    }
}

//! The subtrees of accepted programs, from which drafts are put together.

use std::hash::BuildHasher;

use pleach_grammar::Symbol;
use rustc_hash::FxBuildHasher;

use super::composer::{Composer, Use, WORTH_OF_WORD};
use super::derive::Derivation;
use super::program::{Content, Name, Node, Program, bulk};

/// The most tokens in a fragment.
const MAX_FRAGMENT_BULK: usize = 40;

/// How many fragments are drawn, of which the most promising is taken.
const FRAGMENTS_COMPARED: usize = 5;

/// A subtree of an accepted program. Names that the program defined outside the subtree are unchosen.
#[derive(Debug)]
pub(super) struct Fragment {
    nodes: Box<[Node]>,
    weight: f32,
    pub(super) usage: Use,
}

impl Composer {
    pub(super) fn add_fragment(&mut self, program: &Program, node: usize) {
        let (symbol, subtree) = (
            program.nodes[node].symbol,
            &program.nodes[program.subtree(node)],
        );
        let (index, size) = (self.plan.grammar.symbol_index(symbol), bulk(subtree));
        let is_fixed = matches!(subtree[0].content, Content::Fixed(_));
        if size == 0 || size > MAX_FRAGMENT_BULK || is_fixed || self.is_name[index] {
            return;
        }
        self.by_symbol[index].1 |= subtree[1..].iter().any(|inner| inner.symbol == symbol);

        // Only a name that is defined and then used within the fragment keeps its letter.
        let count =
            |nodes: &[Node], name| nodes.iter().filter(|it| it.name() == Some(name)).count();
        let mut nodes: Box<[Node]> = subtree.into();
        for each in &mut nodes {
            if let Content::Name(name @ Name::Letter(_)) = &mut each.content
                && (count(&program.nodes[..node], *name) > 0 || count(subtree, *name) == 1)
            {
                *name = Name::Unchosen;
            }
        }
        let has_word = nodes
            .iter()
            .any(|node| matches!(node.name(), Some(Name::Word(_))));
        if self.fragment_hashes.insert(FxBuildHasher.hash_one(&nodes)) {
            self.by_symbol[index].0.push(self.fragments.len());
            self.fragments.push(Fragment {
                nodes,
                weight: if has_word { WORTH_OF_WORD } else { 1.0 } / size as f32,
                usage: Use::default(),
            });
        }
    }

    /// Appends a fragment of a symbol, if there is any.
    pub(super) fn copy_fragment(&self, out: &mut Derivation, symbol: Symbol) -> Option<()> {
        let all = &self.by_symbol[self.plan.grammar.symbol_index(symbol)].0;
        let promise = |&index: &usize| {
            let Fragment {
                nodes,
                weight,
                usage,
            } = &self.fragments[index];
            let advantage = match nodes[0].content {
                Content::Production(production) => self.advantage(production),
                _ => 1.0,
            };
            advantage * weight * (1.0 + usage.earned) / (200.0 + usage.drafts)
        };
        let drawn = (0..FRAGMENTS_COMPARED).filter_map(|_| out.random.pick(all).copied());
        let index = drawn.max_by(|one, other| promise(one).total_cmp(&promise(other)))?;
        out.nodes.extend_from_slice(&self.fragments[index].nodes);
        out.fragments.push(index);
        Some(())
    }

    /// Whether an accepted program has had a symbol within itself.
    pub(super) fn is_recursive(&self, symbol: Symbol) -> bool {
        self.by_symbol[self.plan.grammar.symbol_index(symbol)].1
    }
}

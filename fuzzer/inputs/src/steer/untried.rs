//! For campaigns: mutants that have a path which no input of the corpus has.
//!
//! The way to the path is grafted onto the nearest suitable node of a seed, so that the rest of the
//! seed stays.

use std::sync::Arc;

use pleach_grammar::{NodeId, Shape, Tree};
use rustc_hash::FxHashMap;

use super::pack::Pack;
use super::paths::{EdgeId, PathId, Paths, StateId};
use super::ways::{Spanning, Ways};
use crate::edit::{self, Edit, Piece};
use crate::{IndexedTree, Mutator, Plan, Random};

/// Paths have as many symbols as possible, up to `MAX_SYMBOLS`, while the grammar has at most
/// `MAX_PATHS` paths.
const MAX_SYMBOLS: usize = 3;
const MAX_PATHS: usize = 50_000;

/// One thread's record of the paths that a corpus lacks.
#[derive(Debug)]
pub struct Untried {
    paths: Paths,
    ways: Ways,
    shortest: Spanning,
    is_tried: Vec<bool>,
    /// The untried paths that can be generated. A path that has since been tried is removed when it is
    /// drawn.
    lacking: Vec<PathId>,
    pack: Pack,
    /// The last seed that was mutated, and its nodes by their state.
    seed: Option<Arc<IndexedTree>>,
    nodes: FxHashMap<StateId, Vec<NodeId>>,
}

impl Untried {
    /// Starts with every path untried. Returns `None` if the grammar has too many paths even of one
    /// symbol.
    pub fn new(plan: &Arc<Plan>) -> Option<Self> {
        let mut lengths = (1..=MAX_SYMBOLS).rev();
        let paths =
            lengths.find_map(|symbols| Paths::new(plan.clone(), symbols, MAX_PATHS).ok())?;
        let ways = Ways::new(&paths);
        let shortest = ways.spanning(&paths, None);
        let all = 0..paths.count() as PathId;
        Some(Self {
            lacking: all.filter(|&path| shortest.edge(path).is_some()).collect(),
            is_tried: vec![false; paths.count()],
            pack: Pack::default(),
            seed: None,
            nodes: FxHashMap::default(),
            paths,
            ways,
            shortest,
        })
    }

    /// Takes note of an input that has joined the corpus.
    pub fn note(&mut self, tree: &Tree) {
        (self.paths).walk(tree, |path| self.is_tried[path as usize] = true);
    }

    /// A mutant of at most `max_len` bytes that has an untried path. As with [`Mutator::mutate`], the
    /// mutant is not parsed.
    pub fn mutant<'a>(
        &mut self,
        mutator: &'a mut Mutator,
        random: &mut Random,
        seed: &Arc<IndexedTree>,
        max_len: usize,
    ) -> Option<&'a [u8]> {
        let goal = self.draw(random)?;
        self.index(seed);
        let (paths, tree) = (&self.paths, seed.tree());
        let state = |edge: EdgeId| paths.edges[edge as usize].from;
        let can_begin = |edge| self.nodes.contains_key(&state(edge));
        let way = (self.ways.near(paths, goal, Some(random), can_begin))
            .or_else(|| self.shortest.way(paths, goal, can_begin))?;
        let node = *random.pick(&self.nodes[&state(way[0])])?;

        // If a list can take another item, the new item is appended and the old items stay.
        let span = seed.span(node);
        let (way, place) = match paths.plan.grammar[paths.rule(state(way[0]))].shape {
            Shape::List { max, .. }
                if way.len() > 1 && max != Some(tree.children(node).count() as u32) =>
            {
                (&way[1..], span.end..span.end)
            }
            _ => (&way[..], span),
        };

        let generator = mutator.generator();
        self.pack.reset(paths, generator.partial(), state(way[0]));
        self.pack.add(paths, generator.partial(), way);
        generator.writer().checking = false;
        let edits = std::iter::once(Edit::new(place, Piece::Partial));
        let is_made = edit::apply(generator, random, (seed, None), edits);
        Some(&generator.writer().bytes[..]).filter(|mutant| is_made && mutant.len() <= max_len)
    }

    fn draw(&mut self, random: &mut Random) -> Option<EdgeId> {
        loop {
            let index = random.below(self.lacking.len());
            let path = *self.lacking.get(index)?;
            if !self.is_tried[path as usize] {
                return self.shortest.edge(path);
            }
            self.lacking.swap_remove(index);
        }
    }

    fn index(&mut self, seed: &Arc<IndexedTree>) {
        if self
            .seed
            .as_ref()
            .is_some_and(|last| Arc::ptr_eq(last, seed))
        {
            return;
        }
        self.seed = Some(seed.clone());
        self.nodes.clear();
        for (node, state) in self.paths.walk(seed.tree(), drop).into_iter().enumerate() {
            if let Some(state) = state {
                self.nodes.entry(state).or_default().push(NodeId::new(node));
            }
        }
    }
}

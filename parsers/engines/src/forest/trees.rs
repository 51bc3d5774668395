//! Lists the trees of a forest, one at a time.
//!
//! A tree is known by the choices made on the way through it, and the choices are counted up like the
//! digits of a number. No rule occurs within itself over the same text, so the list is finite. A way is
//! only offered if it can be finished without that, so no search ever meets a dead end.

use pleach_grammar::{Label, Node, Tree, TreeBuilder};
use rustc_hash::FxHashSet;

use super::{Forest, ForestId, Piece, Way};
use crate::Limit;
use crate::graph::Groups;
use crate::limits::Budget;

/// See [`Forest::trees`].
#[derive(Debug)]
pub struct Trees<'a> {
    forest: &'a Forest,
    components: Vec<u32>,
    /// The nodes of each component that has a cycle.
    cycles: Groups<ForestId>,
    /// At each node with several ways, in preorder: the way taken, and the number on offer.
    choices: Vec<(usize, usize)>,
    finished: bool,
}

enum Task {
    Visit(ForestId),
    Close,
    /// Leaves a rule that lies on a cycle.
    Leave(ForestId),
}

impl Forest {
    /// The trees, less those that go round a cycle. Each is made when it is asked for, within the
    /// limits of one parse.
    pub fn trees(&self) -> Trees<'_> {
        let components = self.components();
        let nodes = (0..self.node_count() as u32).map(ForestId);
        let cyclic = nodes.filter(|&node| self.is_cyclic(node, &components));
        let members = cyclic
            .map(|node| (components[node.index()], node))
            .collect();
        Trees {
            forest: self,
            cycles: Groups::new(self.node_count(), members),
            components,
            choices: Vec::new(),
            finished: false,
        }
    }
}

impl Iterator for Trees<'_> {
    type Item = Result<Tree, Limit>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.finished {
            return None;
        }
        let tree = self.build();
        while self
            .choices
            .pop_if(|(taken, offered)| *taken + 1 == *offered)
            .is_some()
        {}
        if let Some((taken, _)) = self.choices.last_mut() {
            *taken += 1;
        }
        self.finished = tree.is_err() || self.choices.is_empty();
        Some(tree)
    }
}

impl Trees<'_> {
    /// The tree of the choices so far, and of the first way at each further choice.
    fn build(&mut self) -> Result<Tree, Limit> {
        let forest = self.forest;
        let mut budget = Budget::new(forest.limits);
        let mut tree = TreeBuilder::default();
        let (mut tasks, mut within, mut made) =
            (vec![Task::Visit(Forest::ROOT)], FxHashSet::default(), 0);

        while let Some(task) = tasks.pop() {
            let node = match task {
                Task::Visit(node) => node,
                Task::Close => {
                    tree.close();
                    continue;
                }
                Task::Leave(node) => {
                    within.remove(&node);
                    continue;
                }
            };
            budget.spend(1, || {
                forest.memory() + tree.node_count() * size_of::<Node>()
            })?;
            if let Piece::Terminal(terminal) = forest.piece(node) {
                let span = forest.span(node);
                tree.leaf(
                    Label::Terminal(terminal),
                    span.start as u32,
                    span.end as u32,
                );
                continue;
            }

            let way = if self.cycles[self.components[node.index()]].is_empty() {
                self.choose(forest.ways(node), &mut made)
            } else {
                if forest.piece(node) != Piece::Part {
                    within.insert(node);
                    tasks.push(Task::Leave(node));
                }
                let ways = self.ways_out(node, &within, &mut budget)?;
                self.choose(&ways, &mut made)
            };
            if let Some(label) = way.label {
                tree.open(label);
                tasks.push(Task::Close);
            }
            tasks.extend(way.children().rev().map(Task::Visit));
        }
        Ok(tree.finish(forest.bytes()))
    }

    /// Takes one of some ways, when a number of choices have been `made` in this tree.
    fn choose(&mut self, ways: &[Way], made: &mut usize) -> Way {
        if let [only] = ways {
            return *only;
        }
        if *made == self.choices.len() {
            self.choices.push((0, ways.len()));
        }
        *made += 1;
        ways[self.choices[*made - 1].0]
    }

    /// The ways of a node on a cycle that can be finished without the rules that it is `within`.
    fn ways_out(
        &self,
        node: ForestId,
        within: &FxHashSet<ForestId>,
        budget: &mut Budget,
    ) -> Result<Vec<Way>, Limit> {
        let (forest, component) = (self.forest, self.components[node.index()]);
        let leads_out = |way: &Way, free: &FxHashSet<ForestId>| {
            way.children()
                .all(|child| self.components[child.index()] != component || free.contains(&child))
        };

        let mut free = FxHashSet::default();
        let members = self.cycles[component].iter().rev().copied();
        let mut stuck: Vec<_> = members.filter(|member| !within.contains(member)).collect();
        loop {
            budget.spend(stuck.len(), || forest.memory())?;
            let freed = free.len();
            stuck.retain(|&member| {
                !(forest.ways(member).iter().any(|way| leads_out(way, &free))
                    && free.insert(member))
            });
            if free.len() == freed {
                return Ok(forest
                    .ways(node)
                    .iter()
                    .copied()
                    .filter(|way| leads_out(way, &free))
                    .collect());
            }
        }
    }
}

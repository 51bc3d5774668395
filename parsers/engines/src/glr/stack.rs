//! The graph-structured stack, and all the reductions before one token (Tomita, 1985).

use pleach_grammar::Kind;
use rustc_hash::FxHashMap;

use super::automaton::{Automaton, Reduction, StateId};
use super::subtrees::{SubtreeId, Subtrees};
use crate::Limit;
use crate::limits::{Budget, recycle};

pub(super) type NodeId = u32;
type LinkId = u32;

/// The node beneath every stack.
pub(super) const BOTTOM: NodeId = 0;

const NO_LINK: LinkId = LinkId::MAX;

/// A node with more links than this finds them through [`Stack::known_links`].
const MAX_SEARCHED_LINKS: u32 = 8;

#[derive(Clone, Copy, Debug)]
struct Node {
    state: StateId,
    /// The link that was added last.
    link: LinkId,
    link_count: u32,
}

/// A subtree on the stack, and the node beneath it.
#[derive(Clone, Copy, Debug)]
struct Link {
    below: NodeId,
    subtree: SubtreeId,
    /// The node's previous link.
    next: LinkId,
}

#[derive(Debug, Default)]
pub(super) struct Stack {
    nodes: Vec<Node>,
    links: Vec<Link>,
    known_links: FxHashMap<[NodeId; 2], LinkId>,
    pub(super) subtrees: Subtrees,
    /// The nodes that can shift the present token, each with its next state.
    pub(super) shifts: Vec<(NodeId, StateId)>,
    /// The best derivation of the whole input so far.
    pub(super) accepted: Option<SubtreeId>,
    /// For each state, its node among those made before the present token. Earlier nodes are stale.
    by_state: Vec<NodeId>,
    /// The first node that was made before the present token.
    first_new: NodeId,
    /// Links whose reductions are still to be made.
    pending: Vec<(NodeId, LinkId)>,
    /// Nodes whose shifts and empty reductions are still to be made.
    fresh: Vec<NodeId>,
    /// The links between two of the nodes made before the present token, whose subtrees are empty, and
    /// whether one of those nodes has gained a link since it was made.
    empty_links: Vec<(NodeId, LinkId)>,
    has_late_link: bool,
    path: Vec<LinkId>,
    children: Vec<SubtreeId>,
}

impl Stack {
    pub(super) fn recycle(&mut self) {
        recycle(&mut self.nodes);
        recycle(&mut self.links);
        self.known_links.clear();
        self.by_state.fill(BOTTOM);
        self.subtrees.recycle();
        self.accepted = None;
    }

    pub(super) fn memory(&self) -> usize {
        size_of_val(&*self.nodes)
            + size_of_val(&*self.links)
            + 16 * self.known_links.len()
            + self.subtrees.memory()
    }

    #[inline]
    pub(super) fn state(&self, node: NodeId) -> StateId {
        self.nodes[node as usize].state
    }

    /// A node directly beneath another.
    pub(super) fn below(&self, node: NodeId) -> Option<NodeId> {
        Some(
            self.links
                .get(self.nodes[node as usize].link as usize)?
                .below,
        )
    }

    #[inline]
    pub(super) fn add_node(&mut self, state: StateId) -> NodeId {
        self.nodes.push(Node {
            state,
            link: NO_LINK,
            link_count: 0,
        });
        self.nodes.len() as NodeId - 1
    }

    /// Puts a subtree between two nodes. If they have one already, the better is kept. Returns the link if
    /// it is new or its score has risen.
    #[inline]
    pub(super) fn link(
        &mut self,
        automaton: &Automaton,
        [above, below]: [NodeId; 2],
        subtree: SubtreeId,
    ) -> Option<LinkId> {
        let node = self.nodes[above as usize];
        let known = match node.link_count {
            0..=MAX_SEARCHED_LINKS => self
                .links_of(above)
                .find(|&id| self.links[id as usize].below == below),
            _ => self.known_links.get(&[above, below]).copied(),
        };
        if let Some(id) = known {
            let kept = self.links[id as usize].subtree;
            return (kept != subtree && self.subtrees.compete(&automaton.items, kept, subtree))
                .then_some(id);
        }

        let id = self.links.len() as LinkId;
        self.links.push(Link {
            below,
            subtree,
            next: node.link,
        });
        self.nodes[above as usize] = Node {
            link: id,
            link_count: node.link_count + 1,
            ..node
        };
        if node.link_count >= MAX_SEARCHED_LINKS {
            let count = if node.link_count == MAX_SEARCHED_LINKS {
                usize::MAX
            } else {
                1
            };
            for id in self.links_of(above).take(count).collect::<Vec<_>>() {
                self.known_links
                    .insert([above, self.links[id as usize].below], id);
            }
        }
        Some(id)
    }

    #[inline]
    fn links_of(&self, node: NodeId) -> impl Iterator<Item = LinkId> {
        let some = |link| Some(link).filter(|&link| link != NO_LINK);
        std::iter::successors(some(self.nodes[node as usize].link), move |&link| {
            some(self.links[link as usize].next)
        })
    }

    /// Makes every reduction from some heads before a token, and leaves the [shifts](Self::shifts).
    pub(super) fn reduce_all(
        &mut self,
        automaton: &mut Automaton,
        heads: &[NodeId],
        (kind, is_end): (Kind, bool),
        budget: &mut Budget,
    ) -> Result<(), Limit> {
        self.first_new = self.nodes.len() as NodeId;
        self.shifts.clear();
        self.pending.clear();
        self.empty_links.clear();
        self.fresh.clear();
        self.fresh.extend(heads);
        self.has_late_link = false;

        loop {
            let (node, only) = if let Some(node) = self.fresh.pop() {
                (node, None)
            } else if let Some((node, link)) = self.pending.pop() {
                (node, Some(link))
            } else if std::mem::take(&mut self.has_late_link) && !self.empty_links.is_empty() {
                // A path may begin with empty subtrees and go on over the late link (Farshi, 1991).
                self.pending.extend(&self.empty_links);
                continue;
            } else {
                return Ok(());
            };

            let action = automaton.action(self.state(node), kind);
            if let (Some(next), None) = (action.shift, only) {
                self.shifts.push((node, next));
            }
            for index in action.reductions {
                let reduction = automaton.reduction(index);
                if reduction.len > 0 {
                    self.reduce_paths(automaton, (node, only), reduction, is_end, budget)?;
                } else if only.is_none() {
                    self.children.clear();
                    self.finish(automaton, reduction, node, is_end);
                }
            }
            budget.spend(1, || self.memory() + automaton.memory())?;
        }
    }

    /// Makes a reduction along each path down from a node, or only along those that begin with one link.
    #[inline]
    fn reduce_paths(
        &mut self,
        automaton: &mut Automaton,
        (node, only): (NodeId, Option<LinkId>),
        reduction: Reduction,
        is_end: bool,
        budget: &mut Budget,
    ) -> Result<(), Limit> {
        self.path.clear();
        self.children.clear();
        let mut next = only.unwrap_or(self.nodes[node as usize].link);
        loop {
            if next != NO_LINK {
                let link = self.links[next as usize];
                self.path.push(next);
                self.children.push(link.subtree);
                if self.path.len() < reduction.len as usize {
                    next = self.nodes[link.below as usize].link;
                    continue;
                }
                self.finish(automaton, reduction, link.below, is_end);
                budget.spend(1, || self.memory() + automaton.memory())?;
            }
            let Some(last) = self.path.pop() else {
                return Ok(());
            };
            self.children.pop();
            let is_done = self.path.is_empty() && only.is_some();
            next = if is_done {
                NO_LINK
            } else {
                self.links[last as usize].next
            };
        }
    }

    /// Pushes the reduction of [`Self::children`] on a node.
    #[inline]
    fn finish(
        &mut self,
        automaton: &mut Automaton,
        reduction: Reduction,
        below: NodeId,
        is_end: bool,
    ) {
        if is_end && below == BOTTOM && automaton.is_start(reduction.rule) {
            let subtree = self.subtrees.add_reduction(reduction, &self.children);
            match self.accepted {
                Some(kept) => _ = self.subtrees.compete(&automaton.items, kept, subtree),
                None => self.accepted = Some(subtree),
            }
        }

        let Some(state) = automaton.goto(self.state(below), reduction.rule) else {
            return;
        };
        let subtree = self.subtrees.add_reduction(reduction, &self.children);
        if self.by_state.len() <= state as usize {
            self.by_state.resize(state as usize + 1, BOTTOM);
        }
        let is_new = self.by_state[state as usize] < self.first_new;
        if is_new {
            self.by_state[state as usize] = self.add_node(state);
            self.fresh.push(self.by_state[state as usize]);
        }

        let above = self.by_state[state as usize];
        let Some(link) = self.link(automaton, [above, below], subtree) else {
            return;
        };
        if below >= self.first_new {
            self.empty_links.push((above, link));
        }
        if !is_new {
            self.pending.push((above, link));
            self.has_late_link = true;
        }
    }
}

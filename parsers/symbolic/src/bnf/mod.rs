//! The grammar as the encoding reads it: no body has more than two parts, and each has a guard.
//!
//! A known grammar's guards are all true. An unknown one is a grammar that holds every production that
//! its template allows, each guarded by a variable.
//!
//! Every text is closed by one or more of a letter that stands for its end. So a string of unknown length
//! is a text of a fixed length, and lookahead past the end needs no case of its own.

mod conditions;
mod known;
mod marks;
mod template;

use pleach_grammar::analysis::graph::components;
use pleach_grammar::analysis::{CostedStep, cheapest_steps};
use pleach_grammar::{Kind, ProductionId, Set};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::formula::Lit;
pub(crate) use conditions::Test;
pub use marks::Wanted;
pub use template::Template;
pub(crate) use template::{Blanks, Part};

/// A nonterminal, by its index.
pub(crate) type Node = u32;

/// An index into [`Bnf::sets`].
pub(crate) type Letters = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Body {
    Empty,
    /// Nothing, at a place where one of [`Bnf::tests`] holds.
    Test(u32),
    Letter(Letters),
    Unit(Node),
    Pair(Node, Node),
}

impl Body {
    pub(crate) fn nodes(self) -> impl Iterator<Item = Node> {
        let nodes = match self {
            Self::Unit(only) => [Some(only), None],
            Self::Pair(left, right) => [Some(left), Some(right)],
            _ => [None, None],
        };
        nodes.into_iter().flatten()
    }

    fn map(self, rename: impl Fn(Node) -> Node) -> Self {
        match self {
            Self::Unit(only) => Self::Unit(rename(only)),
            Self::Pair(left, right) => Self::Pair(rename(left), rename(right)),
            other => other,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Alternative {
    pub(crate) body: Body,
    pub(crate) guard: Lit,
    /// The production of a known grammar that it begins.
    pub(crate) source: Option<ProductionId>,
}

impl From<Body> for Alternative {
    fn from(body: Body) -> Self {
        Self {
            body,
            guard: Lit::TRUE,
            source: None,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Bnf {
    /// The alternatives of each node.
    pub(crate) nodes: Vec<Vec<Alternative>>,
    /// The nodes that stand for rules, among whose alternatives a parser must choose.
    pub(crate) rules: Vec<Node>,
    /// The nodes of which just one alternative's guard holds.
    pub(crate) slots: FxHashSet<Node>,
    /// For each node whether it derives only white space, once [`Self::find_blanks`] has looked.
    pub(crate) blank: Vec<bool>,
    /// The start rule, and then the end.
    pub(crate) root: Node,
    /// The letter for the end, which comes after all others.
    pub(crate) end: Kind,
    pub(crate) sets: Vec<Set>,
    pub(crate) tests: Vec<Test>,
    set_indices: FxHashMap<Set, Letters>,
    /// Nodes with just one body, which all its users share.
    shared: FxHashMap<Body, Node>,
}

impl Bnf {
    fn new(end: Kind) -> Self {
        Self {
            nodes: Vec::new(),
            rules: Vec::new(),
            slots: FxHashSet::default(),
            blank: Vec::new(),
            root: 0,
            end,
            sets: Vec::new(),
            tests: Vec::new(),
            set_indices: FxHashMap::default(),
            shared: FxHashMap::default(),
        }
    }

    pub(crate) fn alternatives(&self, node: Node) -> &[Alternative] {
        &self.nodes[node as usize]
    }

    pub(crate) fn is_end(&self, set: Letters) -> bool {
        self.sets[set as usize].contains(self.end.0)
    }

    /// Every alternative, with its node.
    pub(crate) fn all(&self) -> impl Iterator<Item = (Node, &Alternative)> {
        let nodes = (0..).zip(&self.nodes);
        nodes.flat_map(|(node, alternatives)| alternatives.iter().map(move |each| (node, each)))
    }

    fn add(&mut self, alternatives: Vec<Alternative>) -> Node {
        self.nodes.push(alternatives);
        self.nodes.len() as Node - 1
    }

    fn node_of(&mut self, body: Body) -> Node {
        if let Body::Unit(node) = body {
            return node;
        }
        if let Some(&node) = self.shared.get(&body) {
            return node;
        }
        let node = self.add(vec![body.into()]);
        self.shared.insert(body, node);
        node
    }

    fn letters(&mut self, set: Set) -> Letters {
        *self.set_indices.entry(set).or_insert_with_key(|set| {
            self.sets.push(set.clone());
            self.sets.len() as Letters - 1
        })
    }

    fn sequence(&mut self, parts: impl DoubleEndedIterator<Item = Body>) -> Body {
        let join = |rest, part| Body::Pair(self.node_of(part), self.node_of(rest));
        parts.rev().reduce(join).unwrap_or(Body::Empty)
    }

    fn start_from(&mut self, start: Node) {
        let end = Body::Letter(self.letters(Set::single(self.end.0)));
        let (one, ends) = (self.node_of(end), self.add(vec![end.into()]));
        self.nodes[ends as usize].push(Body::Pair(one, ends).into());
        self.root = self.node_of(Body::Pair(start, ends));
    }

    /// For each node the length of its shortest string and the body to begin it with, if guards and tests
    /// hold.
    pub(crate) fn shortest(&self) -> Vec<Option<(u32, Body)>> {
        let steps = self
            .all()
            .map(|(node, &Alternative { body, .. })| CostedStep {
                production: (node, body),
                rule: node as usize,
                cost: u32::from(matches!(body, Body::Letter(_))),
                uses: body.nodes().map(|used| used as usize),
            });
        let best = cheapest_steps(self.nodes.len(), steps, u32::saturating_add).into_iter();
        best.map(|best| best.map(|best| (best.cost, best.production.1)))
            .collect()
    }

    /// For each node, whether it can derive nothing, if guards and tests hold.
    pub(crate) fn nullable(&self) -> Vec<bool> {
        let is_empty = |shortest| matches!(shortest, Some((0, _)));
        self.shortest().into_iter().map(is_empty).collect()
    }

    /// Merges the nodes that derive one another, which have the same language. After that, no fact
    /// about a span can rest on itself by way of others, so every model holds a finite derivation.
    pub(crate) fn without_cycles(mut self) -> Self {
        let nullable = self.nullable();
        let wholes = |alternative: &Alternative| match alternative.body {
            Body::Unit(only) => [Some(only), None],
            Body::Pair(left, right) => [
                nullable[right as usize].then_some(left),
                nullable[left as usize].then_some(right),
            ],
            _ => [None, None],
        };
        let merged = components(self.nodes.len(), |node| {
            self.alternatives(node).iter().flat_map(wholes).flatten()
        });

        let mut nodes = vec![Vec::new(); self.nodes.len()];
        for (node, &alternative) in self.all() {
            let body = alternative.body.map(|part| merged[part as usize]);
            nodes[merged[node as usize] as usize].push(Alternative {
                body,
                ..alternative
            });
        }
        (self.nodes, self.root) = (nodes, merged[self.root as usize]);
        self.rules.clear();
        self.shared.clear();
        self
    }
}

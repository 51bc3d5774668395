//! The paths of K symbols in a grammar, after Havrikov and Zeller, "Systematically Covering Input
//! Structure" (2019).
//!
//! A path is K [occurrences](super::occurrences) of symbols, each in the rule that the previous
//! occurrence names. Near the root of a tree, a path is all the occurrences from the start rule on,
//! even if those are fewer than K. A set of inputs that has every path of K symbols therefore has every
//! shorter path too.
//!
//! Paths are the edges of a graph. A state of that graph is a lowered rule together with the
//! occurrences that led to the rule.

use std::ops::Range;
use std::sync::Arc;

use pleach_grammar::text::printable;
use pleach_grammar::{Label, NodeId, RuleId, Span, Symbol, Tree};
use rustc_hash::FxHashMap;

use super::occurrences::{Move, Occurrences};
use crate::Plan;

/// The most symbols in a path.
pub const MAX_SYMBOLS: usize = 16;

/// The most paths that are worth covering.
pub const MAX_PATHS: usize = 2_000_000;

/// Moves into groups and between precedence levels are edges but not paths. The limit on edges is this
/// many times the limit on paths.
const EDGES_PER_PATH: usize = 8;

/// How many bytes of a list's source text are quoted to name the list.
const MAX_EXCERPT_LEN: usize = 40;

/// The grammar has more paths than were allowed.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the grammar has over {most} paths of {symbols} symbols, which is the limit")]
pub struct TooManyPaths {
    symbols: usize,
    most: usize,
}

/// A path, by its number.
pub type PathId = u32;

pub(super) type StateId = u32;
pub(super) type EdgeId = u32;

/// A [`Move`] out of one state.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub(super) from: StateId,
    /// The state that the move leads to, or `None` if the move leads to no rule.
    pub(super) to: Option<StateId>,
    pub(super) path: Option<PathId>,
}

#[derive(Debug)]
struct State {
    rule: RuleId,
    first_edge: EdgeId,
}

/// All the paths that derivations from the start rule could have, whatever their weights and tokens.
#[derive(Debug)]
pub struct Paths {
    pub(super) plan: Arc<Plan>,
    pub(super) occurrences: Occurrences,
    states: Vec<State>,
    pub(super) edges: Vec<Edge>,
    /// Each run of up to K - 1 occurrences that begins a path.
    contexts: Vec<Box<[u32]>>,
    /// For each path, the index of its context and its last occurrence.
    paths: Vec<(u32, u32)>,
}

impl Paths {
    pub(super) const ROOT: StateId = 0;

    /// The paths of `symbols` symbols, from 1 to [`MAX_SYMBOLS`]. Fails if there are more than `most`
    /// paths.
    pub fn new(plan: Arc<Plan>, symbols: usize, most: usize) -> Result<Self, TooManyPaths> {
        let kept = symbols.clamp(1, MAX_SYMBOLS) - 1;
        let occurrences = Occurrences::new(&plan.grammar);
        let mut contexts = Numbering::<Box<[u32]>>::default();
        let mut states = Numbering::<(RuleId, u32)>::default();
        let mut paths = Numbering::<(u32, u32)>::default();
        let root = contexts.number([Occurrences::START][..kept.min(1)].into());
        states.number((plan.grammar.start(), root));

        let (mut edges, mut done) = (Vec::new(), Vec::new());
        while let Some(&(rule, context)) = states.all.get(done.len()) {
            let from = done.len() as StateId;
            done.push(State {
                rule,
                first_edge: edges.len() as EdgeId,
            });
            for &Move {
                symbol, occurrence, ..
            } in occurrences.moves(rule)
            {
                let to = match (symbol, occurrence) {
                    (Some(Symbol::Rule(rule)), Some(occurrence)) => {
                        let longer = [&contexts.all[context as usize][..], &[occurrence]].concat();
                        let latest = &longer[longer.len().saturating_sub(kept)..];
                        Some((rule, contexts.number(latest.into())))
                    }
                    (Some(Symbol::Rule(rule)), None) => Some((rule, context)),
                    _ => None,
                };
                edges.push(Edge {
                    from,
                    to: to.map(|state| states.number(state)),
                    path: occurrence.map(|occurrence| paths.number((context, occurrence))),
                });
            }
            if paths.all.len() > most || edges.len() > most.saturating_mul(EDGES_PER_PATH) {
                return Err(TooManyPaths { symbols, most });
            }
        }
        Ok(Self {
            plan,
            occurrences,
            states: done,
            edges,
            contexts: contexts.all,
            paths: paths.all,
        })
    }

    /// The number of paths.
    pub fn count(&self) -> usize {
        self.paths.len()
    }

    /// The paths in a tree, each once, in order of number.
    pub fn of_tree(&self, tree: &Tree) -> Vec<PathId> {
        let mut found = Vec::new();
        self.walk(tree, |path| found.push(path));
        found.sort_unstable();
        found.dedup();
        found
    }

    /// The symbols of a path as people know them, such as `value > array > "["`, and the span of the
    /// alternative or list that holds each symbol.
    pub fn describe(&self, path: PathId) -> (String, Vec<Span>) {
        let grammar = &self.plan.grammar;
        let (context, last) = self.paths[path as usize];
        let name = |&occurrence: &u32| {
            let occurrence = &self.occurrences.all[occurrence as usize];
            match occurrence.symbol {
                Some(symbol) => grammar.name(symbol).to_owned(),
                None if occurrence.is_absence => {
                    let text = grammar.sources().text(occurrence.span.file);
                    let text = text.get(occurrence.span.range()).unwrap_or_default();
                    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
                    let start = &text[..text.floor_char_boundary(MAX_EXCERPT_LEN)];
                    let dots = if start.len() < text.len() { "…" } else { "" };
                    format!("no {}{dots}", printable(start.as_bytes()))
                }
                None => "\"\"".to_owned(),
            }
        };
        let occurrences = self.contexts[context as usize].iter().chain([&last]);
        let names: Vec<String> = occurrences.clone().map(name).collect();
        let spans = occurrences.map(|&occurrence| self.occurrences.all[occurrence as usize].span);
        (names.join(" > "), spans.collect())
    }

    /// The named rules that no path leads to, including rules that only a look-ahead uses.
    pub fn rules_left_out(&self) -> Vec<RuleId> {
        let grammar = &self.plan.grammar;
        let mut is_met = vec![false; grammar.rules().len()];
        (self.states.iter()).for_each(|state| is_met[grammar[state.rule].owner.index()] = true);
        let rules = grammar.rules();
        rules
            .filter(|&(id, rule)| grammar.is_named(id) && !rule.lexical && !is_met[id.index()])
            .map(|(id, _)| id)
            .collect()
    }

    /// Calls `meet` for each use of a path in a tree, and returns the state at each node of the tree.
    pub(super) fn walk(&self, tree: &Tree, mut meet: impl FnMut(PathId)) -> Vec<Option<StateId>> {
        let mut states = vec![None; tree.nodes().len()];
        states[0] = Some(Self::ROOT);
        for node in (0..states.len()).map(NodeId::new) {
            let label = tree[node].label();
            let fits = |&state: &StateId| {
                label.symbol(&self.plan.grammar) == Symbol::Rule(self.rule(state))
            };
            states[node.index()] = states[node.index()].filter(fits);
            let Some(state) = states[node.index()] else {
                continue;
            };

            let Range { start, end } = self.edges_from(state);
            let is_leaf = tree[node].size == 1;
            let (first, stride) = match label {
                _ if start == end => continue,
                Label::Production(production) => (start + self.occurrences.offset(production), 1),
                Label::List(_) => (if is_leaf { end - 1 } else { start }, 0),
                Label::Terminal(_) | Label::Opaque(_) => continue,
            };
            if is_leaf && self.move_of(first).symbol.is_none() {
                self.edges[first as usize].path.map(&mut meet);
            }
            for (index, child) in (0..).zip(tree.children(node)) {
                let edge = self.edges[(end - 1).min(first + index * stride) as usize];
                states[child.index()] = edge.to;
                if !matches!(tree[child].label(), Label::Opaque(_)) {
                    edge.path.map(&mut meet);
                }
            }
        }
        states
    }

    pub(super) fn state_count(&self) -> usize {
        self.states.len()
    }

    pub(super) fn rule(&self, state: StateId) -> RuleId {
        self.states[state as usize].rule
    }

    pub(super) fn edges_from(&self, state: StateId) -> Range<EdgeId> {
        let first = self.states[state as usize].first_edge;
        first..first + self.occurrences.moves(self.rule(state)).len() as u32
    }

    pub(super) fn move_of(&self, edge: EdgeId) -> Move {
        let state = &self.states[self.edges[edge as usize].from as usize];
        self.occurrences.moves(state.rule)[(edge - state.first_edge) as usize]
    }
}

/// Numbers things in the order in which they are first met.
#[derive(Default)]
struct Numbering<T> {
    all: Vec<T>,
    numbers: FxHashMap<T, u32>,
}

impl<T: Clone + Eq + std::hash::Hash> Numbering<T> {
    fn number(&mut self, thing: T) -> u32 {
        *self.numbers.entry(thing).or_insert_with_key(|thing| {
            self.all.push(thing.clone());
            self.all.len() as u32 - 1
        })
    }
}

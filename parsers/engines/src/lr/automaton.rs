//! The LR(0) automaton: Algorithms 1 and 3 of "Briefly on Bottom-up". Its states are numbered as there.
//!
//! Every other automaton has its layout, or unfolds it, so items are closed and sorted only here.

use pleach_grammar::RuleId;
use rustc_hash::FxHashMap;

use crate::tables::bnf::{ACCEPT, Bnf, Column, Item, Number, Slot};
use crate::tables::{Allowance, TooLarge};

/// The index of a state. Parsing begins in 0.
pub(crate) type StateId = u32;

/// What a transition reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Edge {
    Shift(Column),
    Goto(RuleId),
}

#[derive(Debug)]
pub(crate) struct State {
    /// In order.
    pub(crate) kernel: Box<[Item]>,
    /// The rules whose productions are its closure items.
    pub(crate) closure: Box<[RuleId]>,
    /// The distinct states that it leads to.
    pub(crate) successors: Box<[StateId]>,
    /// Its transitions in order, each with an index into `successors`.
    pub(crate) edges: Box<[(Edge, u32)]>,
    /// The productions of its reducing items, in the order written.
    pub(crate) reductions: Box<[Number]>,
    /// Whether it holds the final item.
    pub(crate) accepts: bool,
}

impl State {
    /// Its kernel items, and then its closure items.
    pub(crate) fn items<'a>(&'a self, bnf: &'a Bnf) -> impl Iterator<Item = Item> + 'a {
        let closure = self.closure.iter().flat_map(|&rule| bnf.beginnings(rule));
        self.kernel.iter().copied().chain(closure)
    }

    /// The index of the successor along an edge.
    pub(crate) fn along(&self, edge: Edge) -> Option<usize> {
        let found = self.edges.binary_search_by_key(&edge, |entry| entry.0);
        found.ok().map(|index| self.edges[index].1 as usize)
    }

    /// Whether it is entered by a reduction.
    pub(crate) fn follows_rule(&self, bnf: &Bnf) -> bool {
        let before = self.kernel[0].checked_sub(1);
        before.is_some_and(|item| matches!(bnf.slot(item), Slot::Rule(_)))
    }

    /// Whether it lies between two characters of a literal, whichever item holds.
    pub(crate) fn is_inside_literal(&self, bnf: &Bnf) -> bool {
        let inside = |&item: &Item| matches!(bnf.slot(item), Slot::Read(step) if !step.first);
        self.kernel.iter().all(inside)
    }
}

pub(super) fn build(bnf: &Bnf, allowance: &mut Allowance) -> Result<Vec<State>, TooLarge> {
    /// What a state costs beyond its items and edges.
    const STATE_COST: usize = 40;

    let initial: Box<[Item]> = Box::new([bnf.production(ACCEPT).items.start]);
    let mut ids = FxHashMap::from_iter([(initial.clone(), 0)]);
    let mut kernels = vec![initial];
    let mut states = Vec::new();

    // For each rule, the last state whose closure held it. For each state, the last state that led to
    // it, and its place among that one's successors.
    let mut closed_in = vec![usize::MAX; bnf.rule_count()];
    let mut entered_from = vec![(usize::MAX, 0)];
    let mut moved = Moved::new(bnf);

    while let Some(kernel) = kernels.get_mut(states.len()).map(std::mem::take) {
        let here = states.len();
        let (mut closure, mut reductions) = (Vec::new(), Vec::new());
        let mut items = kernel.to_vec();
        let mut done = 0;
        while let Some(&item) = items.get(done) {
            done += 1;
            match bnf.slot(item) {
                Slot::Read(step) => {
                    allowance.spend(bnf.columns(step).len())?;
                    for column in bnf.columns(step).iter() {
                        moved.add(Edge::Shift(column), item + 1);
                    }
                }
                Slot::Rule(rule) => {
                    moved.add(Edge::Goto(rule), item + 1);
                    if std::mem::replace(&mut closed_in[rule.index()], here) != here {
                        closure.push(rule);
                        items.extend(bnf.beginnings(rule));
                    }
                }
                Slot::Done => reductions.push(bnf.number(item)),
            }
        }
        allowance.spend(STATE_COST + items.len() + 2 * moved.edges.len())?;

        let (mut successors, mut edges) = (Vec::new(), Vec::new());
        for edge in std::mem::take(&mut moved.edges) {
            let target = moved.kernel(edge);
            target.sort_unstable();
            let id = ids.get(target.as_slice()).copied().unwrap_or_else(|| {
                ids.insert(target.as_slice().into(), kernels.len() as StateId);
                kernels.push(target.as_slice().into());
                entered_from.push((usize::MAX, 0));
                kernels.len() as StateId - 1
            });
            target.clear();

            let entry = &mut entered_from[id as usize];
            if entry.0 != here {
                *entry = (here, successors.len() as u32);
                successors.push(id);
            }
            edges.push((edge, entry.1));
        }
        allowance.admit(kernels.len())?;

        edges.sort_unstable();
        let accepts = reductions.contains(&ACCEPT);
        reductions.retain(|&number| number != ACCEPT);
        reductions.sort_unstable_by_key(|&number| bnf.span(number));
        states.push(State {
            kernel,
            closure: closure.into(),
            successors: successors.into(),
            edges: edges.into(),
            reductions: reductions.into(),
            accepts,
        });
    }
    Ok(states)
}

/// The kernels that one state leads to, while they are gathered.
struct Moved {
    by_column: Vec<Vec<Item>>,
    by_rule: Vec<Vec<Item>>,
    /// The edges that have items, in the order met.
    edges: Vec<Edge>,
}

impl Moved {
    fn new(bnf: &Bnf) -> Self {
        Self {
            by_column: vec![Vec::new(); bnf.column_count()],
            by_rule: vec![Vec::new(); bnf.rule_count()],
            edges: Vec::new(),
        }
    }

    fn kernel(&mut self, edge: Edge) -> &mut Vec<Item> {
        match edge {
            Edge::Shift(column) => &mut self.by_column[column as usize],
            Edge::Goto(rule) => &mut self.by_rule[rule.index()],
        }
    }

    fn add(&mut self, edge: Edge, item: Item) {
        if self.kernel(edge).is_empty() {
            self.edges.push(edge);
        }
        self.kernel(edge).push(item);
    }
}

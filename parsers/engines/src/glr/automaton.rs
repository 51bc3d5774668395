//! The canonical LR(1) automaton, built one transition at a time as inputs need it.
//!
//! A whole table for a programming language takes minutes to build, and an input visits little of it. A
//! state is a *core* of items with a set of lookaheads for each. All that does not depend on those
//! lookaheads is worked out once for each core, so a new state costs only a few unions of sets.

use std::ops::Range;
use std::sync::Arc;

use pleach_grammar::{Expectation, Kind, RuleId, Scanner};
use rustc_hash::FxHashMap;

use super::columns::{ColumnSets, EMPTY, Facts, SetId};
use super::conflicts::{self, Candidate};
use super::items::{Edge, ItemId, Items, Next};

pub(super) type StateId = u32;
type CoreId = u32;

/// The state before the first token.
pub(super) const START: StateId = 0;

/// The lookaheads of an item in a closure, given those of the core's own items.
#[derive(Clone, Debug, Default)]
struct Source {
    always: SetId,
    /// The indices of the core's items whose lookaheads are passed on.
    inherited: Vec<u32>,
}

#[derive(Debug)]
struct Core {
    /// The core's own items, and then the first item of each rule that can begin here.
    closure: Vec<(ItemId, Source)>,
    own: usize,
    /// The columns that some item can shift.
    shifted: SetId,
    /// The edges that end a rule, each with its item's index in `closure`.
    reductions: Vec<(u32, Edge)>,
}

#[derive(Debug)]
struct State {
    core: CoreId,
    lookaheads: Box<[SetId]>,
    expectation: Option<Expectation>,
}

/// What a transition reads: a column, or a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Over {
    Column(u32),
    Rule(RuleId),
}

/// A rule to reduce to, and by which path.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reduction {
    pub(super) item: ItemId,
    pub(super) rule: RuleId,
    pub(super) len: u32,
    pub(super) dynamic: i32,
}

/// All that a state does before one kind of token.
#[derive(Clone, Debug)]
pub(super) struct Action {
    pub(super) shift: Option<StateId>,
    /// Indices for [`Automaton::reduction`].
    pub(super) reductions: Range<u32>,
}

/// A rule that can begin another, with the columns that follow it there, and whether it can also end the other.
type Corner = (RuleId, SetId, bool);

/// The core that a transition leads to, and the source of each of its items' lookaheads.
type Successor = (CoreId, Box<[Source]>);

#[derive(Debug)]
pub(super) struct Automaton {
    facts: Arc<Facts>,
    pub(super) items: Items,
    sets: ColumnSets,
    corners: FxHashMap<RuleId, Arc<[Corner]>>,
    cores: Vec<Core>,
    known_cores: FxHashMap<Box<[ItemId]>, CoreId>,
    successors: FxHashMap<(CoreId, Over), Option<Successor>>,
    states: Vec<State>,
    known_states: FxHashMap<(CoreId, Box<[SetId]>), StateId>,
    actions: FxHashMap<(StateId, Kind), Action>,
    gotos: FxHashMap<(StateId, RuleId), Option<StateId>>,
    reductions: Vec<Reduction>,
    /// The bytes of cores and states, roughly.
    bytes: usize,
}

impl Automaton {
    pub(super) fn new(facts: Arc<Facts>) -> Self {
        let mut automaton = Self {
            items: Items::default(),
            sets: ColumnSets::new(&facts),
            corners: FxHashMap::default(),
            cores: Vec::new(),
            known_cores: FxHashMap::default(),
            successors: FxHashMap::default(),
            states: Vec::new(),
            known_states: FxHashMap::default(),
            actions: FxHashMap::default(),
            gotos: FxHashMap::default(),
            reductions: Vec::new(),
            bytes: 0,
            facts,
        };
        let mut end = automaton.facts.no_columns();
        end.insert(automaton.facts.end());
        let start = automaton.items.beginning(automaton.facts.grammar.start());
        let (core, end) = (
            automaton.core(Box::new([start])),
            automaton.sets.intern(&end),
        );
        automaton.state(core, Box::new([end]));
        automaton
    }

    pub(super) fn memory(&self) -> usize {
        self.bytes
            + self.items.memory()
            + self.sets.memory()
            + 32 * (self.actions.len() + self.gotos.len())
    }

    #[inline]
    pub(super) fn is_start(&self, rule: RuleId) -> bool {
        rule == self.facts.grammar.start()
    }

    #[inline]
    pub(super) fn reduction(&self, index: u32) -> Reduction {
        self.reductions[index as usize]
    }

    #[inline]
    pub(super) fn action(&mut self, state: StateId, kind: Kind) -> Action {
        match self.actions.get(&(state, kind)) {
            Some(action) => action.clone(),
            None => self.find_action(state, kind),
        }
    }

    /// The state after a rule. There is none after the start rule, unless it is left-recursive.
    #[inline]
    pub(super) fn goto(&mut self, state: StateId, rule: RuleId) -> Option<StateId> {
        if let Some(&known) = self.gotos.get(&(state, rule)) {
            return known;
        }
        let next = self.follow(state, Over::Rule(rule));
        self.gotos.insert((state, rule), next);
        next
    }

    /// The scanner's name for the kinds on which a state has an action.
    #[inline]
    pub(super) fn expectation(&mut self, state: StateId, scanner: &mut Scanner) -> Expectation {
        if let Some(known) = self.states[state as usize].expectation {
            return known;
        }
        let columns = self.columns(state);
        let columns = self.sets.get(columns);
        let reserved = columns
            .maximum()
            .and_then(|last| last.checked_sub(self.facts.end() + 1));
        let expectation = scanner.expect(columns, reserved.unwrap_or(0));
        *self.states[state as usize].expectation.insert(expectation)
    }

    /// The kinds on which a state has an action, the end of the input among them.
    pub(super) fn expected(&mut self, state: StateId) -> impl Iterator<Item = Kind> {
        let (columns, end) = (self.columns(state), self.facts.end());
        self.sets
            .get(columns)
            .ones()
            .take_while(move |&column| column <= end)
            .map(Kind::new)
    }

    fn columns(&mut self, state: StateId) -> SetId {
        let state = &self.states[state as usize];
        let core = &self.cores[state.core as usize];
        core.reductions
            .iter()
            .fold(core.shifted, |all, &(index, _)| {
                let own = core.closure[index as usize]
                    .1
                    .lookaheads(state, &mut self.sets);
                self.sets.union(all, own)
            })
    }

    #[cold]
    fn find_action(&mut self, id: StateId, kind: Kind) -> Action {
        let Self {
            facts,
            items,
            sets,
            states,
            cores,
            ..
        } = self;
        let state = &states[id as usize];
        let core = &cores[state.core as usize];
        let mut reductions = Vec::new();
        for &(index, edge) in &core.reductions {
            let lookaheads = core.closure[index as usize].1.lookaheads(state, sets);
            if sets.get(lookaheads).contains(kind.index()) {
                reductions.push(Candidate::new(items, edge));
            }
        }

        let mut shifts = sets.get(core.shifted).contains(kind.index());
        if reductions.len() + usize::from(shifts) > 1 {
            // An item that has begun speaks for the shift, even if the token begins a rule within it.
            let mut shifting = Vec::new();
            for &(item, _) in core.closure[..core.own].iter().filter(|_| shifts) {
                let edges = items
                    .edges(facts, sets, item)
                    .map(|index| items.edge(index));
                let edges = edges.filter(|edge| sets.get(edge.first).contains(kind.index()));
                shifting.extend(edges.map(|edge| Candidate::new(items, edge)));
            }
            shifts &= conflicts::resolve(facts, kind, shifts.then_some(&shifting), &mut reductions);
        }

        let first = self.reductions.len() as u32;
        self.reductions.extend(reductions.iter().map(|candidate| {
            let item = self.items.get(candidate.item);
            Reduction {
                item: candidate.item,
                rule: item.rule,
                len: item.len,
                dynamic: item.dynamic,
            }
        }));
        let action = Action {
            reductions: first..self.reductions.len() as u32,
            shift: shifts
                .then(|| self.follow(id, Over::Column(kind.0)))
                .flatten(),
        };
        self.actions.insert((id, kind), action.clone());
        action
    }

    #[cold]
    fn follow(&mut self, state: StateId, over: Over) -> Option<StateId> {
        let key = (self.states[state as usize].core, over);
        if !self.successors.contains_key(&key) {
            let successor = self.find_successor(key.0, over);
            self.successors.insert(key, successor);
        }
        let (core, sources) = self.successors[&key].as_ref()?;
        let state = &self.states[state as usize];
        let lookaheads = sources
            .iter()
            .map(|source| source.lookaheads(state, &mut self.sets));
        let (core, lookaheads) = (*core, lookaheads.collect());
        Some(self.state(core, lookaheads))
    }

    fn find_successor(&mut self, core: CoreId, over: Over) -> Option<Successor> {
        let Self {
            facts,
            items,
            sets,
            cores,
            ..
        } = self;
        let mut moved: Vec<(ItemId, Source)> = Vec::new();
        // Two paths that have come equally far to the same place have the same future.
        let mut seen = FxHashMap::default();
        for (item, source) in &cores[core as usize].closure {
            for index in items.edges(facts, sets, *item) {
                let edge = items.edge(index);
                let is_taken = match (edge.next, over) {
                    (Next::Rule(rule), _) => over == Over::Rule(rule),
                    (_, Over::Column(column)) => sets.get(edge.first).contains(column as usize),
                    _ => false,
                };
                if !is_taken {
                    continue;
                }
                let target = items.get(edge.target);
                let index = *seen.entry((target.rest, target.len)).or_insert(moved.len());
                match moved.get_mut(index) {
                    None => moved.push((edge.target, source.clone())),
                    Some((kept, all)) => {
                        if items.get(*kept).dynamic < target.dynamic {
                            *kept = edge.target;
                        }
                        all.always = sets.union(all.always, source.always);
                        all.inherited.extend(&source.inherited);
                    }
                }
            }
        }

        // Items are numbered as inputs happen to need them, and that must not decide which tree is chosen.
        moved.sort_by_key(|&(item, _)| (items.get(item).production, items.get(item).len));
        self.bytes += 48 * (1 + moved.len());
        let (own, sources): (Vec<_>, Vec<_>) = moved.into_iter().unzip();
        (!own.is_empty()).then(|| (self.core(own.into()), sources.into()))
    }

    fn state(&mut self, core: CoreId, lookaheads: Box<[SetId]>) -> StateId {
        *(self.known_states.entry((core, lookaheads))).or_insert_with_key(|(_, lookaheads)| {
            self.bytes += 2 * (size_of::<State>() + size_of_val(&**lookaheads));
            self.states.push(State {
                core,
                lookaheads: lookaheads.clone(),
                expectation: None,
            });
            self.states.len() as StateId - 1
        })
    }

    fn core(&mut self, own: Box<[ItemId]>) -> CoreId {
        if let Some(&known) = self.known_cores.get(&own) {
            return known;
        }
        let inherits = |index| Source {
            always: EMPTY,
            inherited: vec![index],
        };
        let mut closure: Vec<_> = own.iter().copied().zip((0..).map(inherits)).collect();
        let mut places = FxHashMap::default();
        for (own_index, &item) in (0..).zip(&own) {
            for (rule, after, is_last) in self.awaited(item) {
                for &(corner, follows, ends) in self.corners(rule).iter() {
                    let place = *places.entry(corner).or_insert_with(|| {
                        closure.push((self.items.beginning(corner), Source::default()));
                        closure.len() - 1
                    });
                    let source = &mut closure[place].1;
                    source.always = self.sets.union(source.always, follows);
                    if ends {
                        source.always = self.sets.union(source.always, after);
                        if is_last && source.inherited.last() != Some(&own_index) {
                            source.inherited.push(own_index);
                        }
                    }
                }
            }
        }

        let (mut shifted, mut reductions) = (self.facts.no_columns(), Vec::new());
        for (index, &(item, _)) in (0..).zip(&closure) {
            for edge in self.items.edges(&self.facts, &mut self.sets, item) {
                match self.items.edge(edge) {
                    edge @ Edge {
                        next: Next::Reduce, ..
                    } => reductions.push((index, edge)),
                    Edge {
                        next: Next::Rule(_),
                        ..
                    } => {}
                    edge => shifted.union_with(self.sets.get(edge.first)),
                }
            }
        }
        self.bytes += size_of::<Core>() + size_of_val(&*closure) + size_of_val(&*reductions);
        self.cores.push(Core {
            closure,
            own: own.len(),
            shifted: self.sets.intern(&shifted),
            reductions,
        });
        self.known_cores.insert(own, self.cores.len() as CoreId - 1);
        self.cores.len() as CoreId - 1
    }

    /// The rules that can come next after an item, each as a corner of the item's rule.
    fn awaited(&mut self, item: ItemId) -> Vec<Corner> {
        let Self {
            facts, items, sets, ..
        } = self;
        let awaited = items.edges(facts, sets, item).filter_map(|index| {
            let Edge {
                next: Next::Rule(rule),
                target,
                ..
            } = items.edge(index)
            else {
                return None;
            };
            let (after, is_last) = items.first(facts, sets, target);
            Some((rule, after, is_last))
        });
        awaited.collect()
    }

    /// The rules with which a rule can begin, itself among them.
    fn corners(&mut self, rule: RuleId) -> Arc<[Corner]> {
        if let Some(known) = self.corners.get(&rule) {
            return known.clone();
        }
        let (mut corners, mut pending) = (vec![(rule, EMPTY, true)], vec![0]);
        let mut places = FxHashMap::from_iter([(rule, 0)]);
        while let Some(place) = pending.pop() {
            let (outer, outer_follows, outer_ends) = corners[place];
            let item = self.items.beginning(outer);
            for (inner, after, is_last) in self.awaited(item) {
                let follows = self
                    .sets
                    .union(after, if is_last { outer_follows } else { EMPTY });
                let place = *places.entry(inner).or_insert(corners.len());
                let old = corners.get(place).copied();
                let (_, known, ends) = old.unwrap_or((inner, EMPTY, false));
                let new = (
                    inner,
                    self.sets.union(known, follows),
                    ends || is_last && outer_ends,
                );
                if old != Some(new) {
                    corners.resize(corners.len().max(place + 1), new);
                    corners[place] = new;
                    if !pending.contains(&place) {
                        pending.push(place);
                    }
                }
            }
        }
        self.bytes += size_of_val(&*corners);
        self.corners.entry(rule).or_insert(corners.into()).clone()
    }
}

impl Source {
    #[inline]
    fn lookaheads(&self, state: &State, sets: &mut ColumnSets) -> SetId {
        let inherited = self
            .inherited
            .iter()
            .map(|&index| state.lookaheads[index as usize]);
        inherited.fold(self.always, |all, set| sets.union(all, set))
    }
}

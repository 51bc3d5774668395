//! Follows the actions of a conflict onwards, to learn which inputs they serve.
//!
//! A run is a parser that has taken one of the actions. Runs read the same symbols, whole rules as well
//! as tokens, and each reduces as it pleases. They begin with only the top of the stack known; when a
//! reduction reaches below what is known, the search tries each state that could lie there. Short inputs
//! are tried first. The idea is that of Isradisaikul and Myers, "Finding counterexamples from parsing
//! conflicts" (2015), here over states instead of items.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use super::automaton::{Edge, StateId};
use super::routes::Routes;
use crate::tables::bnf::{Column, Number};

/// How many reductions weigh as much as one token.
const TOKEN_COST: u64 = 8;

/// What it costs to read a symbol that no run's kernel waits for, which is seldom needed.
const DETOUR_COST: u64 = TOKEN_COST;

/// How much of a stack can be known.
const MAX_KNOWN: usize = 64;

/// What happened between two points of the search.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Move {
    /// This state lies beneath all that was known.
    Beneath(StateId),
    /// One of the runs reduced.
    Reduce(usize, Number),
    /// All of them read a symbol.
    Read(Edge),
}

/// What a run does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Due {
    Undecided,
    Reduce(Number),
    Read,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Point {
    /// The known part of each run's stack. All have the same state at the bottom.
    runs: Vec<(Vec<StateId>, Due)>,
    /// The columns that suit every reduction since the last symbol; `None` is all.
    next: Option<Rc<FixedBitSet>>,
    /// Whether the token of the conflict has been read.
    begun: bool,
    /// Whether only the symbols that cost [`DETOUR_COST`] are left to try.
    detour: bool,
}

struct Visit {
    point: Rc<Point>,
    /// Of the known symbols, and of the reductions.
    cost: u64,
    came_from: Option<(usize, Option<Move>)>,
}

/// Runs that reached their goal.
#[derive(Debug)]
pub(crate) struct Found {
    /// The whole stack at the conflict.
    pub(crate) before: Vec<StateId>,
    pub(crate) moves: Vec<Move>,
    /// The whole stack of the first run after them.
    pub(crate) after: Vec<StateId>,
}

/// A search. One run's goal is to read the token of the conflict; that of two is to have equal stacks.
pub(crate) struct Runs<'a> {
    routes: &'a Routes<'a>,
    state: StateId,
    visits: Vec<Visit>,
    queue: BinaryHeap<Reverse<(u64, usize)>>,
    seen: FxHashSet<Rc<Point>>,
}

impl<'a> Runs<'a> {
    pub(crate) fn new(routes: &'a Routes<'a>, state: StateId) -> Self {
        Self {
            routes,
            state,
            visits: Vec::new(),
            queue: BinaryHeap::new(),
            seen: FxHashSet::default(),
        }
    }

    /// Adds a starting point: a run for each action, where `None` shifts, before one of some columns.
    pub(crate) fn begin(&mut self, actions: &[Option<Number>], columns: &[Column]) {
        let mut next = FixedBitSet::with_capacity(self.routes.table.bnf().column_count());
        next.extend(columns.iter().map(|&column| column as usize));
        let run =
            |action: &Option<Number>| (vec![self.state], action.map_or(Due::Read, Due::Reduce));
        let point = Point {
            runs: actions.iter().map(run).collect(),
            next: Some(Rc::new(next)),
            begun: false,
            detour: false,
        };
        self.offer(point, 0, None);
    }

    /// Searches until it has met so many points.
    pub(crate) fn search(&mut self, most_points: usize) -> Option<Found> {
        while self.visits.len() < most_points {
            let Reverse((_, index)) = self.queue.pop()?;
            let point = self.visits[index].point.clone();
            if !self.seen.insert(point.clone()) {
                continue;
            }
            if self.is_goal(&point) {
                return Some(self.found(index));
            }

            // Runs take turns, so that no order of their moves is tried twice.
            let reducing = |run: &(_, Due)| matches!(run.1, Due::Reduce(_));
            let turn = point.runs.iter().position(reducing);
            let turn = turn.or_else(|| point.runs.iter().position(|run| run.1 != Due::Read));
            match turn.map(|run| (run, point.runs[run].1)) {
                Some((run, Due::Reduce(number))) => self.reduce(index, &point, run, number),
                Some((run, _)) => self.decide(index, &point, run),
                None => self.read(index, &point),
            }
        }
        None
    }

    fn is_goal(&self, point: &Point) -> bool {
        if point.runs.iter().any(|run| matches!(run.1, Due::Reduce(_))) {
            return false;
        }
        if let [one, other] = &point.runs[..] {
            return one.0 == other.0;
        }
        let table = self.routes.table;
        let ends = |next: &Rc<FixedBitSet>| next.contains(table.bnf().end() as usize);
        let accepts = table.core(top(&point.runs[0].0)).accepts;
        point.begun || (accepts && point.next.as_ref().is_some_and(ends))
    }

    fn offer(&mut self, point: Point, cost: u64, came_from: Option<(usize, Option<Move>)>) {
        let (table, bnf) = (self.routes.table, self.routes.table.bnf());
        if point.runs.iter().any(|run| run.0.len() > MAX_KNOWN) {
            return;
        }
        let unfinished = point.runs.iter().filter(|_| point.runs.len() > 1);
        let unfinished = unfinished.filter_map(|(stack, _)| {
            let kernel = table.core(top(stack)).kernel.iter();
            let near = |&item| &bnf.rest(item)[..bnf.rest(item).len().min(MAX_KNOWN)];
            kernel.map(|item| bnf.length(near(item))).min()
        });
        let tokens = self.routes.distance(point.runs[0].0[0]) + unfinished.max().unwrap_or(0);
        let estimate = cost + tokens * TOKEN_COST;

        self.queue.push(Reverse((estimate, self.visits.len())));
        self.visits.push(Visit {
            point: Rc::new(point),
            cost,
            came_from,
        });
    }

    fn follow(&mut self, index: usize, point: Point, cost: u64, by: Option<Move>) {
        self.offer(point, self.visits[index].cost + cost, Some((index, by)));
    }

    fn decide(&mut self, index: usize, point: &Point, run: usize) {
        let table = self.routes.table;
        let state = top(&point.runs[run].0);
        let core = table.core(state);
        if core.accepts || !core.edges.is_empty() {
            let mut reading = point.clone();
            reading.runs[run].1 = Due::Read;
            self.follow(index, reading, 0, None);
        }

        let lookaheads = &table.rows[state as usize].lookaheads;
        for (&number, &lookahead) in core.reductions.iter().zip(lookaheads) {
            let mut next = table.pool[lookahead].clone();
            if let Some(so_far) = &point.next {
                next.intersect_with(so_far);
            }
            if !next.is_clear() {
                let mut reducing = point.clone();
                (reducing.runs[run].1, reducing.next) = (Due::Reduce(number), Some(Rc::new(next)));
                self.follow(index, reducing, 0, None);
            }
        }
    }

    fn reduce(&mut self, index: usize, point: &Point, run: usize, number: Number) {
        let (table, bnf) = (self.routes.table, self.routes.table.bnf());
        let production = bnf.production(number);
        let stack = &point.runs[run].0;

        if stack.len() <= production.items.len() {
            let before = bnf.slot(table.core(stack[0]).kernel[0] - 1);
            for &beneath in self.routes.predecessors(stack[0]) {
                let mut deeper = point.clone();
                for (stack, _) in &mut deeper.runs {
                    stack.insert(0, beneath);
                }
                let cost = bnf.length(&[before]) * TOKEN_COST;
                self.follow(index, deeper, cost, Some(Move::Beneath(beneath)));
            }
            return;
        }

        let mut reduced = point.clone();
        let (stack, due) = &mut reduced.runs[run];
        stack.truncate(stack.len() - production.items.len());
        stack.extend(table.target(top(stack), Edge::Goto(production.rule)));
        *due = Due::Undecided;
        // A single run seeks the shortest input before the conflict, however it is then reduced.
        let cost = u64::from(point.runs.len() > 1);
        self.follow(index, reduced, cost, Some(Move::Reduce(run, number)));
    }

    fn read(&mut self, index: usize, point: &Point) {
        let (table, bnf) = (self.routes.table, self.routes.table.bnf());
        let suits = |edge: Edge| match (edge, &point.next) {
            (_, None) => true,
            (Edge::Shift(column), Some(next)) => next.contains(column as usize),
            (Edge::Goto(rule), Some(next)) => {
                let first = table.automaton.sets.first(rule);
                point.begun && (bnf.is_nullable(rule) || !first.is_disjoint(next))
            }
        };
        let awaited = |(stack, _): &(Vec<StateId>, Due)| {
            let kernel = &table.core(stack[stack.len() - 2]).kernel;
            let mut moved = table.core(top(stack)).kernel.iter();
            moved.any(|item| kernel.binary_search(&(item - 1)).is_ok())
        };

        let mut taken = FxHashSet::default();
        let mut postponed = false;
        for (edge, _) in table.transitions(top(&point.runs[0].0)) {
            let targets = point.runs.iter().map(|run| table.target(top(&run.0), edge));
            let targets: Option<Vec<_>> = suits(edge).then(|| targets.collect()).flatten();
            let Some(targets) = targets.filter(|targets| taken.insert(targets.clone())) else {
                continue;
            };
            let runs = point.runs.iter().zip(targets);
            let runs =
                runs.map(|((stack, _), next)| ([stack, &[next][..]].concat(), Due::Undecided));
            let further = Point {
                runs: runs.collect(),
                next: None,
                begun: true,
                detour: false,
            };
            let direct = !point.begun || further.runs.iter().any(awaited);
            postponed |= !direct;
            if direct != point.detour {
                let cost = edge.length(bnf) * TOKEN_COST + 1;
                self.follow(index, further, cost, Some(Move::Read(edge)));
            }
        }
        if postponed && !point.detour {
            let detour = Point {
                detour: true,
                ..point.clone()
            };
            self.follow(index, detour, DETOUR_COST, None);
        }
    }

    fn found(&self, index: usize) -> Found {
        let back = |&(index, _): &(usize, _)| self.visits[index].came_from;
        let trail = std::iter::successors(self.visits[index].came_from, back);
        let mut moves: Vec<Move> = trail.filter_map(|(_, by)| by).collect();

        let known = &self.visits[index].point.runs[0].0;
        let mut before = self.routes.path(known[0]);
        before.pop();
        let after = [&before[..], known].concat();
        before.extend(moves.iter().filter_map(|each| match each {
            Move::Beneath(state) => Some(state),
            _ => None,
        }));
        before.push(self.state);
        moves.reverse();
        Found {
            before,
            moves,
            after,
        }
    }
}

fn top(stack: &[StateId]) -> StateId {
    stack[stack.len() - 1]
}

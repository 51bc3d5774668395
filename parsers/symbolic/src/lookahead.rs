//! The LL(k) table, one column at a time: does a word of lookahead call for two productions of a rule?
//!
//! The word is an open text, so the chart already says what is nullable and what is in FIRST. This adds
//! FOLLOW. The test is for full LL(k), where both productions stand in the same context: one derives the
//! word up to some place and the other up to another, and the context must go on with both of the rests.

use pleach_grammar::analysis::graph::components;
use rustc_hash::FxHashMap;

use crate::bnf::{Bnf, Body, Node};
use crate::chart::Encoder;
use crate::formula::{Direction, Lit};
use crate::{Budget, Stopped};

/// Two places in the word, from both of which one context goes on as the word does.
pub(crate) type Rests = (usize, usize);

/// The one way to write some rests of a word of `k` letters. The rest from `k` asks for nothing.
pub(crate) fn rests(one: usize, other: usize, k: usize) -> Rests {
    if one == other {
        (one, k)
    } else {
        (one.min(other), one.max(other))
    }
}

/// A place where a node stands in the body of another.
#[derive(Clone, Copy)]
struct Use {
    parent: Node,
    guard: Lit,
    next: Option<Node>,
}

/// The FOLLOW facts of one word.
struct Follow {
    /// Nodes of one group have the same contexts.
    groups: Vec<Node>,
    /// By group.
    uses: Vec<Vec<Use>>,
    facts: FxHashMap<(Node, Rests), Lit>,
    undefined: Vec<(Lit, Node, Rests)>,
}

impl Encoder<'_> {
    /// Whether the text, as lookahead, has a conflict. The grammar must not be left-recursive, and for
    /// [`Direction::OnlyIf`] it must be known.
    pub(crate) fn conflict(mut self, budget: &Budget) -> Result<Lit, Stopped> {
        let (bnf, k, direction) = (self.bnf, self.text.len(), self.direction);
        let mut follow = Follow::new(bnf, direction);
        let mut conflicts = Vec::new();
        for &rule in &bnf.rules {
            // For each place, whether an earlier alternative derives the word up to there.
            let mut earlier = vec![Lit::FALSE; k + 1];
            let alternatives = bnf.alternatives(rule);
            for &alternative in alternatives.iter().filter(|_| alternatives.len() > 1) {
                let reaching = |end| self.alternative(rule, alternative, (0, end));
                let this: Vec<Lit> = (0..=k).map(reaching).collect();
                for (one, &first) in possible(&earlier) {
                    for (other, &second) in possible(&this) {
                        let context = follow.fact(&mut self, rule, rests(one, other, k));
                        conflicts.push([first, second, context]);
                    }
                }
                for (earlier, this) in earlier.iter_mut().zip(this) {
                    *earlier = self.formula.gate(&[[*earlier], [this]], direction);
                }
                budget.admit(self.formula.len() + conflicts.len())?;
            }
        }
        follow.finish(&mut self, budget)?;
        self.finish(budget)?;
        Ok(self.formula.gate(&conflicts, direction))
    }

    /// For each kind, whether the text can come just after it. In the end's place stands whether a
    /// sentence can begin with the text.
    pub(crate) fn precedents(mut self, budget: &Budget) -> Result<Vec<Lit>, Stopped> {
        let (bnf, k, direction) = (self.bnf, self.text.len(), self.direction);
        let mut follow = Follow::new(bnf, direction);
        let mut ways = vec![Vec::new(); bnf.end.index() + 1];
        for (node, alternative) in bnf.all() {
            if let Body::Letter(set) = alternative.body {
                let way = [alternative.guard, follow.fact(&mut self, node, (0, k))];
                (bnf.sets[set as usize].iter()).for_each(|kind| ways[kind as usize].push(way));
            }
        }
        ways[bnf.end.index()] = vec![[self.fact(bnf.root, (0, k)), Lit::TRUE]];
        follow.finish(&mut self, budget)?;
        self.finish(budget)?;
        Ok(Vec::from_iter(
            ways.iter().map(|it| self.formula.gate(it, direction)),
        ))
    }
}

fn possible(literals: &[Lit]) -> impl Iterator<Item = (usize, &Lit)> {
    literals.iter().enumerate().filter(|it| *it.1 != Lit::FALSE)
}

impl Follow {
    /// FOLLOW is the least fixpoint. Facts that can be forbidden need nothing more for that, as they hold
    /// wherever the least ones do. But facts that can be demanded could hold one another up, round a cycle
    /// of nodes that end one another. The paper asks for a chain of witnesses; here such nodes share a fact.
    fn new(bnf: &Bnf, direction: Direction) -> Self {
        let mut by_node = vec![Vec::new(); bnf.nodes.len()];
        for (parent, alternative) in bnf.all() {
            let mut add = |node: Node, next| {
                by_node[node as usize].push(Use {
                    parent,
                    guard: alternative.guard,
                    next,
                });
            };
            match alternative.body {
                Body::Unit(only) => add(only, None),
                Body::Pair(left, right) => {
                    add(left, Some(right));
                    add(right, None);
                }
                _ => {}
            }
        }

        let nullable = bnf.nullable();
        let is_last = |it: &&Use| it.next.is_none_or(|next| nullable[next as usize]);
        let groups = match direction {
            Direction::If => (0..by_node.len() as Node).collect(),
            Direction::OnlyIf => components(by_node.len(), |node| {
                (by_node[node as usize].iter().filter(is_last)).map(|it| it.parent)
            }),
        };
        let mut uses = vec![Vec::new(); by_node.len()];
        for (own, &group) in by_node.into_iter().zip(&groups) {
            uses[group as usize].extend(own);
        }
        Self {
            groups,
            uses,
            facts: FxHashMap::default(),
            undefined: Vec::new(),
        }
    }

    /// Whether a node has a context that goes on with both rests.
    fn fact(&mut self, encoder: &mut Encoder, node: Node, rests: Rests) -> Lit {
        if rests.0 == encoder.text.len() {
            return Lit::TRUE;
        }
        let group = self.groups[node as usize];
        *self.facts.entry((group, rests)).or_insert_with(|| {
            let fact = encoder.formula.variable();
            self.undefined.push((fact, group, rests));
            fact
        })
    }

    fn finish(&mut self, encoder: &mut Encoder, budget: &Budget) -> Result<(), Stopped> {
        let (reach, k) = (encoder.reach, encoder.text.len());
        while let Some((fact, group, (one, other))) = self.undefined.pop() {
            budget.check()?;
            let mut ways = Vec::new();
            for Use {
                parent,
                guard,
                next,
            } in self.uses[group as usize].clone()
            {
                let Some(next) = next else {
                    let outer = self.fact(encoder, parent, (one, other));
                    ways.push([outer, guard, Lit::TRUE, Lit::TRUE]);
                    continue;
                };
                for one_end in reach.ends(next, one) {
                    for other_end in reach.ends(next, other) {
                        ways.push([
                            self.fact(encoder, parent, rests(one_end, other_end, k)),
                            guard,
                            encoder.fact(next, (one, one_end)),
                            encoder.fact(next, (other, other_end)),
                        ]);
                    }
                }
                budget.admit(encoder.formula.len() + ways.len())?;
            }
            ways.retain(|way| way[0] != fact);
            encoder.formula.define(fact, &ways, encoder.direction);
        }
        Ok(())
    }
}

//! All that Earley knows of a grammar before it sees an input. It takes about linear time to build,
//! and threads share it.

use std::ops::Range;
use std::sync::Arc;

use pleach_grammar::spec::Associativity;
use pleach_grammar::{
    Grammar, Kind, Label, ProductionId, RuleId, SetId, Shape, Symbol, TerminalId,
};
use rustc_hash::FxHashMap;

use super::bnf::{self, Bnf};
use crate::graph::Groups;

/// A place in a body, by its index in [`Tables::slots`]. The next place has the next index.
pub(super) type SlotId = u32;

/// An index in [`Tables::bodies`].
pub(super) type BodyId = u32;

/// What comes after a slot. A literal of several characters has a slot for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Next {
    /// A token of one kind.
    Kind(Kind),
    /// A token of one of several kinds. Classes are numbered after the rules.
    Class(u32),
    Rule(RuleId),
    /// The end of a body of this rule.
    End(RuleId),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Slot {
    pub(super) next: Next,
    pub(super) body: BodyId,
    /// The terminal, if a token comes next.
    pub(super) terminal: TerminalId,
}

/// One alternative of a rule.
#[derive(Debug)]
pub(super) struct Body {
    pub(super) rule: RuleId,
    /// From the slot before its first symbol to the slot of its end.
    pub(super) slots: Range<SlotId>,
    pub(super) source: Option<ProductionId>,
    /// Its node in a tree, if it has one.
    pub(super) label: Option<Label>,
    /// Of two bodies that match the same text, the lower is preferred.
    pub(super) order: u32,
    /// Whether it is an operator that groups to the right.
    pub(super) groups_right: bool,
    /// Whether it is the `tail item` of a list.
    pub(super) repeats: bool,
}

#[derive(Debug)]
pub(super) struct Rule {
    /// The grammar's rule that this one is, or is part of.
    pub(super) source: RuleId,
    pub(super) bodies: Range<BodyId>,
    pub(super) empty: Empty,
    pub(super) condition: Option<Condition>,
    /// Higher than that of each rule that can match all its text, unless the two form a cycle.
    pub(super) rank: u32,
    /// Whether it can be a link in a long chain of rules that all end together.
    pub(super) chains: bool,
}

/// Whether a rule matches the empty text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Empty {
    Never,
    /// Everywhere, by this body. Following these bodies always ends.
    Always(BodyId),
    /// Where some conditions hold.
    Depends,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Condition {
    End,
    Ahead { positive: bool, test: Test },
    Except(Test),
}

/// What a condition tries.
#[derive(Clone, Copy, Debug)]
pub(super) enum Test {
    Terminal(TerminalId),
    /// A rule, by way of a goal of its own.
    Goal(RuleId),
}

#[derive(Debug)]
pub(crate) struct Tables {
    pub(super) grammar: Arc<Grammar>,
    pub(super) rules: Vec<Rule>,
    pub(super) bodies: Vec<Body>,
    pub(super) slots: Vec<Slot>,
    pub(super) classes: Vec<SetId>,
    /// A goal is a rule that no other uses, whose one body is the rule to be parsed. This is the start
    /// rule's goal; those of the conditions are all the rules after it.
    pub(super) goal: RuleId,
    /// The slots before each rule and class.
    pub(super) uses: Groups<SlotId>,
    /// The slots before each single kind.
    pub(super) kind_uses: Groups<SlotId>,
    /// For each slot, whether all before it in its body can be empty, and whether it always is.
    pub(super) leading: Vec<Leading>,
    /// The rules with which each rule can end.
    pub(super) endings: Groups<u32>,
    /// The slots that lead always, before a rule whose emptiness [depends](Empty::Depends).
    pub(super) guards: Vec<SlotId>,
    /// For each slot, whether it stands before the last rule of a body, in a chain of such rules.
    pub(super) chained: Vec<bool>,
}

/// Whether a body can begin at a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Leading {
    Never,
    Depends,
    Always,
}

impl Tables {
    pub(crate) fn new(grammar: Arc<Grammar>) -> Self {
        let mut bnf = Bnf::new(&grammar);
        let tested: FxHashMap<RuleId, RuleId> = (grammar.rules())
            .filter_map(|(_, rule)| match rule.shape {
                Shape::Lookahead {
                    item: Symbol::Rule(tried),
                    ..
                }
                | Shape::Except {
                    excluded: Symbol::Rule(tried),
                } => Some((tried, bnf.for_testing(&grammar, tried))),
                _ => None,
            })
            .collect();
        let mut add_goal = |rule| bnf.add(grammar.start(), vec![bnf::Body::handing_on(rule, 0)]);
        let goal = add_goal(grammar.start());
        let mut test = |symbol| match symbol {
            Symbol::Terminal(terminal) => Test::Terminal(terminal),
            Symbol::Rule(rule) => Test::Goal(add_goal(tested[&rule])),
        };
        let conditions: Vec<_> = (grammar.rules())
            .map(|(_, rule)| match rule.shape {
                Shape::End => Some(Condition::End),
                Shape::Lookahead { positive, item } => Some(Condition::Ahead {
                    positive,
                    test: test(item),
                }),
                Shape::Except { excluded } => Some(Condition::Except(test(excluded))),
                _ => None,
            })
            .collect();

        let mut tables = Self {
            grammar: grammar.clone(),
            rules: Vec::new(),
            bodies: Vec::new(),
            slots: Vec::new(),
            classes: Vec::new(),
            goal,
            uses: Groups::new(0, Vec::new()),
            kind_uses: Groups::new(0, Vec::new()),
            leading: Vec::new(),
            endings: Groups::new(0, Vec::new()),
            guards: Vec::new(),
            chained: Vec::new(),
        };
        tables.lay_out(&grammar, &bnf, &conditions);
        tables.analyse();
        tables
    }

    fn lay_out(&mut self, grammar: &Grammar, bnf: &Bnf, conditions: &[Option<Condition>]) {
        let mut classes = FxHashMap::default();
        let mut step = |set: SetId| match *grammar[set].ranges() {
            [(low, high)] if low == high => Next::Kind(Kind(low)),
            _ => Next::Class(*classes.entry(set).or_insert_with(|| {
                self.classes.push(set);
                (bnf.rules.len() + self.classes.len() - 1) as u32
            })),
        };

        for (index, written) in bnf.rules.iter().enumerate() {
            let (rule, first_body) = (RuleId::new(index), self.bodies.len() as BodyId);
            for body in &written.bodies {
                let (id, first_slot) = (self.bodies.len() as BodyId, self.slots.len() as SlotId);
                let slot = |next, terminal| Slot {
                    next,
                    body: id,
                    terminal,
                };
                for &symbol in body.symbols.iter() {
                    match symbol {
                        Symbol::Rule(used) => {
                            self.slots.push(slot(Next::Rule(used), TerminalId(0)))
                        }
                        Symbol::Terminal(terminal) => {
                            let steps = grammar[terminal].steps.iter();
                            self.slots
                                .extend(steps.map(|&set| slot(step(set), terminal)));
                        }
                    }
                }
                let slots = first_slot..self.slots.len() as SlotId;
                self.slots.push(slot(Next::End(rule), TerminalId(0)));
                self.bodies
                    .push(Body::new(grammar, rule, written.source, body, slots));
            }
            self.rules.push(Rule {
                source: written.source,
                bodies: first_body..self.bodies.len() as BodyId,
                empty: Empty::Never,
                condition: conditions.get(index).copied().flatten(),
                rank: 0,
                chains: false,
            });
        }
    }

    #[inline]
    pub(super) fn rule(&self, rule: RuleId) -> &Rule {
        &self.rules[rule.index()]
    }

    #[inline]
    pub(super) fn body(&self, body: BodyId) -> &Body {
        &self.bodies[body as usize]
    }

    #[inline]
    pub(super) fn next(&self, slot: SlotId) -> Next {
        self.slots[slot as usize].next
    }

    /// The body that a slot lies in.
    #[inline]
    pub(super) fn body_at(&self, slot: SlotId) -> &Body {
        self.body(self.slots[slot as usize].body)
    }

    /// The rule that comes after a slot, if one does.
    #[inline]
    pub(super) fn awaited(&self, slot: SlotId) -> Option<RuleId> {
        match self.next(slot) {
            Next::Rule(rule) => Some(rule),
            _ => None,
        }
    }

    /// Whether what comes after a slot can be empty.
    pub(super) fn emptiness(&self, slot: SlotId) -> Empty {
        self.awaited(slot)
            .map_or(Empty::Never, |rule| self.rule(rule).empty)
    }

    /// The slot at which a goal begins.
    pub(super) fn entry(&self, goal: RuleId) -> SlotId {
        self.body(self.rule(goal).bodies.start).slots.start
    }
}

impl Body {
    fn new(
        grammar: &Grammar,
        rule: RuleId,
        source: RuleId,
        body: &bnf::Body,
        slots: Range<SlotId>,
    ) -> Self {
        let shape = grammar[source].shape;
        let precedence = body.source.and_then(|id| grammar[id].precedence);
        let first = body.symbols.first();
        Self {
            rule,
            slots,
            source: body.source,
            label: body.source.and_then(|id| match shape {
                Shape::Tail => None,
                Shape::List { .. } => Some(Label::List(source)),
                _ => Some(Label::Production(id)),
            }),
            order: body.order,
            groups_right: matches!(first, Some(Symbol::Rule(_)))
                && precedence.is_some_and(|own| own.associativity == Associativity::Right),
            repeats: shape == Shape::Tail && first == Some(&Symbol::Rule(rule)),
        }
    }
}

//! A known grammar in the encoding's form, with the productions that the LL tables read.

use std::sync::Arc;

use pleach_engines::tables::as_loop;
use pleach_grammar::analysis::cheapest;
use pleach_grammar::{Grammar, Kind, Lexer, ProductionId, RuleId, Set, Symbol, TerminalId};

use super::{Alternative, Bnf, Body};
use crate::{Budget, Stopped};

impl Bnf {
    /// What inputs can hold: the `allowed` productions, over the kinds that some text has, with those
    /// conditions that look only at the next few letters.
    pub(crate) fn of_inputs(
        grammar: &Arc<Grammar>,
        allowed: impl Fn(ProductionId) -> bool,
        budget: &Budget,
    ) -> Result<Self, Stopped> {
        Self::lower(grammar, &real_kinds(grammar), allowed, true, budget)
    }

    /// What the LL tables read: every useful production, and no condition.
    pub(crate) fn of_productions(grammar: &Grammar, budget: &Budget) -> Result<Self, Stopped> {
        Self::lower(grammar, &every_kind(grammar), |_| true, false, budget)
    }

    fn lower(
        grammar: &Grammar,
        kinds: &Set,
        allowed: impl Fn(ProductionId) -> bool,
        with_conditions: bool,
        budget: &Budget,
    ) -> Result<Self, Stopped> {
        let mut bnf = Self::new(Kind::new(grammar.kind_count()));
        let steps: Vec<_> = (grammar.sets())
            .map(|(_, set)| bnf.letters(set.intersection(kinds)))
            .collect();
        let empty: Vec<_> = bnf.sets.iter().map(Set::is_empty).collect();
        let possible = |terminal: TerminalId| {
            let mut own = grammar[terminal].steps.iter();
            own.all(|step| !empty[steps[step.index()] as usize])
        };
        let finishing = cheapest(grammar, |it| possible(it).then_some(1), &allowed);
        let finishes = |symbol: &Symbol| match *symbol {
            Symbol::Rule(rule) => finishing[rule.index()].is_some(),
            Symbol::Terminal(terminal) => possible(terminal),
        };

        let start = bnf.add(Vec::new());
        let mut nodes = vec![None; grammar.rules().len()];
        nodes[grammar.start().index()] = Some(start);
        let mut pending: Vec<(RuleId, _)> = vec![(grammar.start(), start)];
        while let Some((rule, node)) = pending.pop() {
            bnf.rules.push(node);
            for id in grammar[rule].productions() {
                if !allowed(id) || !grammar[id].symbols.iter().all(finishes) {
                    continue;
                }
                let looped = as_loop(grammar, id);
                let mut parts = Vec::new();
                for &symbol in looped.as_deref().unwrap_or(&grammar[id].symbols) {
                    match symbol {
                        Symbol::Rule(used) => {
                            let node = nodes[used.index()].get_or_insert_with(|| {
                                let node = bnf.add(Vec::new());
                                pending.push((used, node));
                                node
                            });
                            parts.push(Body::Unit(*node));
                        }
                        Symbol::Terminal(terminal) => {
                            let own = grammar[terminal].steps.iter();
                            parts.extend(own.map(|step| Body::Letter(steps[step.index()])));
                        }
                    }
                    budget.admit(bnf.nodes.len() + parts.len())?;
                }
                if with_conditions && parts.is_empty() {
                    parts.extend(bnf.test_for(grammar, rule, kinds));
                }
                let alternative = Alternative {
                    source: Some(id),
                    ..bnf.sequence(parts.into_iter()).into()
                };
                bnf.nodes[node as usize].push(alternative);
            }
        }
        bnf.start_from(start);
        Ok(bnf)
    }
}

fn every_kind(grammar: &Grammar) -> Set {
    Set::new([(0, grammar.kind_count() as u32 - 1)])
}

/// The kinds that the lexer can hand to a parser.
fn real_kinds(grammar: &Arc<Grammar>) -> Set {
    if !grammar.has_lexer() {
        return every_kind(grammar);
    }
    let mut lexer = Lexer::new(grammar.clone());
    let handed = grammar.tokens().filter(|(id, token)| {
        // A token that only finishes what others began may be empty.
        let finishes_more = || grammar.tokens().any(|(_, other)| other.more);
        let mut is_matched = || lexer.shortest_spelling(*id).is_some() || finishes_more();
        token.line.is_some() || !token.skip && !token.more && is_matched()
    });
    Set::new(handed.map(|(_, token)| (token.kind.0, token.kind.0)))
}

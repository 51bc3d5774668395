//! Gives a name other surroundings: each token that may follow it, and each value that may come before it.

use pleach_grammar::{RuleId, Symbol};

use super::composer::Composer;
use super::derive::{Derivation, MAX_DEPTH};
use super::hosts::Step;
use super::lexemes::is_spelt;
use super::naming::Site;
use super::program::{Node, Program, bulk};
use crate::Random;

impl Composer {
    /// Small statements in which each token that can do so follows a site. Each has the phrase that ends with the
    /// site as one symbol of some production.
    pub fn surroundings(
        &mut self,
        random: &mut Random,
        program: &Program,
        site: Site,
    ) -> Vec<Program> {
        let grammar = self.plan.grammar.clone();
        let mut around = (0..site.node).rev().map(|node| program.subtree(node));
        let own = around.find(|subtree| {
            let symbol = program.nodes[subtree.start].symbol;
            subtree.contains(&site.node) && !self.is_name[grammar.symbol_index(symbol)]
        });
        let own = own.filter(|own| {
            !program.nodes[site.node + 1..own.end]
                .iter()
                .any(Node::is_token)
        });
        let Some(
            own @ [
                Node {
                    symbol: Symbol::Rule(rule),
                    ..
                },
                ..,
            ],
        ) = own.map(|it| &program.nodes[it])
        else {
            return Vec::new();
        };

        let (statement, mut all) = (self.frame.statement, Vec::new());
        for &production in &self.ways(statement).productions {
            let symbols = &grammar[production].symbols;
            let mut with_next = symbols[..symbols.len().saturating_sub(1)]
                .iter()
                .enumerate();
            let first = with_next.find_map(|(index, &symbol)| match symbol {
                Symbol::Rule(outer) if self.ways(outer).bare.contains(rule) => Some((index, outer)),
                _ => None,
            });
            let Some((index, outer)) = first else {
                continue;
            };
            let mut out = Derivation::of(random, own.to_vec());
            let hosted = (self.host(&mut out, 0, outer))
                .and_then(|()| {
                    self.enclose(&mut out, 0, Step::Symbol(production, index), MAX_DEPTH + 1)
                })
                .and_then(|()| self.host(&mut out, 0, statement));
            let mut program = Program { nodes: out.nodes };
            if hosted.is_some() {
                self.choose_names(random, &mut program);
                all.push(program);
            }
        }
        all
    }

    /// The program with another receiver before a site, as `b` is another for `a.name()`, and the site in it. The
    /// receiver is the simplest fragment that `is_new` allows by its hash, and `None` means that there is no such.
    pub fn with_next_receiver(
        &mut self,
        random: &mut Random,
        (program, site): (&Program, Site),
        is_new: impl Fn(u64) -> bool,
    ) -> Option<(Program, Site, u64)> {
        let (node, rule) = self.receiver(program, site)?;
        let ways = self.ways(rule);
        let (hash, nodes) = self.fragments.simplest(&ways.bare, is_new)?;
        let mut out = Derivation::of(random, nodes.to_vec());
        self.host(&mut out, 0, rule)?;
        let first = out.nodes.iter().find(|node| node.is_token());
        if first?.name().is_none() {
            self.bracket(&mut out);
        }
        let (mut changed, after) = (program.clone(), program.nodes.len() - site.node);
        changed.replace(node, out.nodes);
        self.choose_names(random, &mut changed);
        let is_moved = |it: &Site| it.node + after == changed.nodes.len();
        let site = self.sites(&changed).into_iter().find(is_moved)?;
        Some((changed, site, hash))
    }

    /// The number of tokens in a site's receiver, if it has one.
    pub fn receiver_bulk(&self, program: &Program, site: Site) -> Option<usize> {
        let (node, _) = self.receiver(program, site)?;
        Some(bulk(&program.nodes[program.subtree(node)]))
    }

    /// The largest recursive subtree that ends one token before a site, and its rule. A name that begins a value,
    /// as an operand is, has a receiver only after a dot.
    fn receiver(&self, program: &Program, site: Site) -> Option<(usize, RuleId)> {
        let mut before = (0..site.node)
            .rev()
            .filter(|&node| program.nodes[node].is_token());
        let (joint, last) = (before.next()?, before.next()?);
        let begins_with_name =
            |node: usize| node > joint && self.is_recursive(program.nodes[node].symbol);
        let is_operand = (0..site.node)
            .any(|node| begins_with_name(node) && program.subtree(node).contains(&site.node));
        (!is_operand || is_spelt(&self.plan, program.nodes[joint].symbol, b".")).then_some(())?;
        let statement = program.statements().find(|it| it.contains(&site.node))?;
        (statement.start..last).find_map(|node| {
            let (subtree, symbol) = (program.subtree(node), program.nodes[node].symbol);
            let after = program.nodes.get(last + 1..subtree.end)?;
            let suits = self.is_recursive(symbol) && !after.iter().any(Node::is_token);
            match symbol {
                Symbol::Rule(rule) if suits => Some((node, rule)),
                _ => None,
            }
        })
    }
}

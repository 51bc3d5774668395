//! Proposes smaller forms of a program. Edits of a small program fall where they matter.

use pleach_grammar::{Shape, Symbol};

use super::composer::Composer;
use super::derive::{Derivation, MAX_DEPTH};
use super::edit::pick;
use super::program::{Content, Program, bulk};
use crate::Random;

/// A program with no more tokens than this is left as it is.
const SMALL_BULK: usize = 6;

/// How many cuts are tried in search of some that apply, and how many of those are compared.
const MAX_TRIES: usize = 40;
const COMPARED: usize = 3;

impl Composer {
    /// A random program that is smaller than the given one and has much of it, unless that one is small already.
    pub fn simplify(&mut self, random: &mut Random, program: &Program) -> Option<Program> {
        let size = Some(bulk(&program.nodes)).filter(|&size| size > SMALL_BULK)?;
        let cuts = (0..MAX_TRIES).filter_map(|_| self.cut(random, program));
        let smaller = cuts.filter(|cut| bulk(&cut.nodes) < size).take(COMPARED);
        let mut smallest = smaller.min_by_key(|cut| bulk(&cut.nodes))?;
        self.choose_names(random, &mut smallest);
        Some(smallest)
    }

    fn cut(&mut self, random: &mut Random, program: &Program) -> Option<Program> {
        let node = pick(random, program, 0..program.nodes.len(), |node| {
            node.size > 1
        })?;
        let (symbol, subtree, mut cut) = (
            program.nodes[node].symbol,
            program.subtree(node),
            program.clone(),
        );
        let out = &mut Derivation::of(random, Vec::new());
        if program.nodes[node].content == Content::List {
            let items: Vec<_> = program.children(node).collect();
            let may_shrink = matches!(symbol, Symbol::Rule(list)
                if matches!(self.plan.grammar[list].shape, Shape::List { min, .. } if min < items.len() as u32));
            cut.replace_items(
                node,
                out.random.pick(&items).filter(|_| may_shrink)?.clone(),
                Vec::new(),
            );
            return Some(cut);
        }
        match out.random.below(3) {
            0 => {
                let inner = pick(out.random, program, node + 1..subtree.end, |it| {
                    it.symbol == symbol
                })?;
                cut.replace(node, program.nodes[program.subtree(inner)].to_vec());
            }
            1 => {
                self.derive(out, symbol, MAX_DEPTH + 1, 1)?;
                cut.replace(node, std::mem::take(&mut out.nodes));
            }
            _ => {
                self.is_recursive(symbol).then_some(())?;
                out.nodes.extend_from_slice(&program.nodes[subtree]);
                self.host(out, 0, self.frame.statement)?;
                let statement = program
                    .statements()
                    .find(|statement| statement.contains(&node))?;
                cut.replace(statement.start, std::mem::take(&mut out.nodes));
            }
        }
        Some(cut)
    }
}

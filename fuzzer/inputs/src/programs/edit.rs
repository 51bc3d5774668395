//! The edits that turn a kept program into a draft.

use std::ops::Range;

use pleach_grammar::{Shape, Symbol};

use super::composer::Composer;
use super::derive::Derivation;
use super::features::{self, Feature};
use super::naming::unused_letter;
use super::program::{Content, Name, Node, Program, bulk};
use crate::Random;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Edit {
    /// Try one of the target's words in the place of a name.
    Word,
    /// Draw a name again.
    Rename,
    /// Replace a subtree by a fragment or a fresh derivation.
    Replace,
    /// Derive again what follows a name, as its arguments do.
    Continue,
    /// Change a few bytes of a literal.
    Respell,
    /// Put a subtree within a fragment or a fresh derivation.
    Wrap,
    /// Replace what is around a subtree.
    Rewrap,
    /// Add an item to a list, or remove one.
    Resize,
    /// Add a statement.
    Append,
    /// Define a name, and use it in the place of a value or of another name.
    Define,
}

const EDITS: [(Edit, f32); 10] = [
    (Edit::Word, 25.0),
    (Edit::Rename, 4.0),
    (Edit::Replace, 35.0),
    (Edit::Continue, 30.0),
    (Edit::Respell, 15.0),
    (Edit::Wrap, 25.0),
    (Edit::Rewrap, 15.0),
    (Edit::Resize, 16.0),
    (Edit::Append, 8.0),
    (Edit::Define, 25.0),
];

impl Composer {
    /// Draws an edit for a program with some topic.
    pub(super) fn choose_edit(&self, random: &mut Random, topic: Feature) -> Edit {
        let drawn = random.pick_weighted(&EDITS, |&(edit, prior)| {
            let [anywhere, here] = [0, topic].map(|it| self.advantage(features::of_edit(edit, it)));
            prior * anywhere * here * here
        });
        drawn.map_or(Edit::Replace, |it| it.0)
    }

    /// Makes an edit at a random place, or returns `None` if the edit does not apply.
    pub(super) fn edit(
        &mut self,
        random: &mut Random,
        program: &mut Program,
        edit: Edit,
    ) -> Option<()> {
        // The last statement is the one for which the program was kept.
        let statements: Vec<Range<usize>> = program.statements().collect();
        let focus = match random.one_in(4) {
            true => random.pick(&statements),
            false => statements.last(),
        };
        let focus = focus?.clone();
        let out = &mut Derivation::of(random, Vec::new());
        let is_word = |node: &Node| matches!(node.name(), Some(Name::Word(_)));

        match edit {
            Edit::Word => {
                let mut names = self.occurrences(program);
                names.retain(|at| focus.contains(&at.node));
                let weight = |node: usize| {
                    if is_word(&program.nodes[node]) {
                        3.0
                    } else {
                        1.0
                    }
                };
                let at = *out.random.pick_weighted(&names, |at| weight(at.node))?;
                let old = program.nodes[at.node].name()?.word();
                let word = self.words.guess(out.random, at.position, old)?;
                program.nodes[at.node].content = Content::Name(Name::Word(word));
            }
            Edit::Rename => {
                let node = pick(out.random, program, focus, |node| node.name().is_some())?;
                program.nodes[node].content = Content::Name(Name::Unchosen);
            }
            Edit::Replace => {
                // What has a word is mostly what the program was kept for.
                let may_lose_words = out.random.one_in(4);
                let suits = |&node: &usize| {
                    let subtree = &program.nodes[program.subtree(node)];
                    !matches!(subtree[0].content, Content::Fixed(_))
                        && (may_lose_words || !subtree.iter().any(is_word))
                };
                let nodes: Vec<usize> = focus.clone().filter(suits).collect();
                let mut node = *out.random.pick(&nodes)?;
                if out.random.one_in(2) {
                    node = self.widest_value(program, focus.start, node);
                }
                self.subtree(out, program, program.nodes[node].symbol)?;
                program.replace(node, std::mem::take(&mut out.nodes));
            }
            Edit::Continue => {
                let name = pick(out.random, program, focus.clone(), is_word).or_else(|| {
                    pick(out.random, program, focus.clone(), |it| it.name().is_some())
                })?;
                let later = (focus.start..name).rev().find_map(|outer| {
                    let children = program.children(outer).map(|child| child.start);
                    let later: Vec<usize> = (children.filter(|&child| child > name))
                        .filter(|&child| !program.nodes[child].is_token())
                        .collect();
                    (program.subtree(outer).contains(&name) && !later.is_empty()).then_some(later)
                })?;
                out.is_eager = true;
                for &node in later.iter().rev() {
                    match out.random.one_in(4) {
                        true => self.fill(out, program.nodes[node].symbol, 0, later.len())?,
                        false => self.derive(out, program.nodes[node].symbol, 0, later.len())?,
                    }
                    rename_apart(&mut out.nodes, program);
                    program.replace(node, std::mem::take(&mut out.nodes));
                }
            }
            Edit::Respell if !self.parts.literals => return None,
            Edit::Respell => {
                let is_literal = |node: &Node| matches!(node.content, Content::Literal(..));
                let node = pick(out.random, program, focus, is_literal)?;
                if let Content::Literal(kind, text) = &mut program.nodes[node].content {
                    *text = self.respell(out.random, *kind, text)?;
                }
            }
            Edit::Wrap | Edit::Rewrap => {
                let node = pick(out.random, program, focus, |node| {
                    self.is_recursive(node.symbol)
                })?;
                let symbol = program.nodes[node].symbol;
                self.subtree(out, program, symbol)?;
                let mut outer = Program {
                    nodes: std::mem::take(&mut out.nodes),
                };
                // The first such symbol is what the rest mostly acts on, as a function is for its arguments.
                let mut inner = |program: &Program, range: Range<usize>| match out.random.one_in(2)
                {
                    true => range
                        .into_iter()
                        .find(|&node| program.nodes[node].symbol == symbol),
                    false => pick(out.random, program, range, |node| node.symbol == symbol),
                };
                let hole = inner(&outer, 1..outer.nodes.len())?;
                let moved = match edit {
                    Edit::Wrap => node,
                    _ => inner(program, node + 1..program.subtree(node).end)?,
                };
                out.nodes = program.nodes[program.subtree(moved)].to_vec();
                if bulk(&out.nodes) > 1 && out.random.one_in(3) {
                    self.bracket(out);
                }
                // Operands and arguments often must be of one type.
                let mut holes = vec![hole];
                if out.random.one_in(3) {
                    let others = outer.outermost(1..outer.nodes.len(), symbol);
                    let is_callee =
                        |&at: &usize| outer.nodes[outer.subtree(at)].iter().any(is_word);
                    let others: Vec<usize> = others.filter(|at| !is_callee(at)).collect();
                    holes = if others.len() > 1 { others } else { holes };
                }
                holes
                    .iter()
                    .rev()
                    .for_each(|&hole| outer.replace(hole, out.nodes.clone()));
                program.replace(node, outer.nodes);
            }
            Edit::Resize => {
                let list = pick(out.random, program, focus, |node| {
                    node.content == Content::List
                })?;
                self.resize(out, program, list)?;
            }
            Edit::Append => {
                if out.random.one_in(3) {
                    let index = out.random.below(self.sample_count());
                    out.nodes = self.fresh(out.random, index, 0)?.nodes;
                } else {
                    self.subtree(out, program, Symbol::Rule(self.frame.statement))?;
                }
                let at = if out.random.one_in(4) {
                    focus.start
                } else {
                    program.nodes.len()
                };
                program.nodes.splice(at..at, std::mem::take(&mut out.nodes));
            }
            Edit::Define if !self.parts.names => return None,
            Edit::Define => self.define(out, program, focus)?,
        }
        Some(())
    }

    /// The outermost recursive node, from the index `first` on, that has no more text than a node within it. Without
    /// such a node, the given one.
    fn widest_value(&self, program: &Program, first: usize, node: usize) -> usize {
        let size = |node: usize| bulk(&program.nodes[program.subtree(node)]);
        let mut around = (first..node).filter(|&outer| program.subtree(outer).contains(&node));
        let suits = |&outer: &usize| {
            self.is_recursive(program.nodes[outer].symbol) && size(outer) == size(node)
        };
        around.find(suits).unwrap_or(node)
    }

    /// Makes a subtree that is to go into a program.
    pub(super) fn subtree(
        &mut self,
        out: &mut Derivation,
        program: &Program,
        symbol: Symbol,
    ) -> Option<()> {
        let copied = match symbol {
            Symbol::Rule(rule) if !out.random.one_in(4) => self.copy_fragment(out, rule),
            _ => None,
        };
        if copied.is_none() {
            self.derive(out, symbol, 0, 1)?;
        }
        rename_apart(&mut out.nodes, program);
        Some(())
    }

    fn resize(&mut self, out: &mut Derivation, program: &mut Program, list: usize) -> Option<()> {
        let Symbol::Rule(rule) = program.nodes[list].symbol else {
            return None;
        };
        let Shape::List { item, min, max, .. } = self.plan.grammar[rule].shape else {
            return None;
        };
        let items: Vec<Range<usize>> = program.children(list).collect();
        let count = items.len() as u32;
        let old = if count > min && (Some(count) == max || out.random.one_in(4)) {
            out.random.pick(&items)?.clone()
        } else {
            (Some(count) != max && self.plan.lengths.of(item).is_possible()).then_some(())?;
            self.fill(out, item, 0, 1)?;
            rename_apart(&mut out.nodes, program);
            let next = items.get(out.random.below(items.len() + 1));
            let at = next.map_or(program.subtree(list).end, |next| next.start);
            at..at
        };
        program.replace_items(list, old, std::mem::take(&mut out.nodes));
        Some(())
    }
}

/// A random node of a range, among those that suit.
pub(super) fn pick(
    random: &mut Random,
    program: &Program,
    range: Range<usize>,
    suits: impl Fn(&Node) -> bool,
) -> Option<usize> {
    let mut suitable = range.filter(|&node| suits(&program.nodes[node]));
    let count = suitable.clone().count();
    suitable.nth(random.below(count))
}

/// Gives the names of some nodes letters that a program does not have. Equal names stay equal.
pub(super) fn rename_apart(nodes: &mut [Node], program: &Program) {
    let mut seen = Vec::new();
    for node in nodes {
        if let Content::Name(name @ Name::Letter(_)) = &mut node.content {
            let index = seen.iter().position(|old| old == name).unwrap_or_else(|| {
                seen.push(*name);
                seen.len() - 1
            });
            *name = unused_letter(program, index);
        }
    }
}

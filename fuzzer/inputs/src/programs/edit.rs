//! The edits that turn a kept program into a draft.

use std::ops::Range;

use pleach_grammar::{Shape, Symbol};

use super::composer::Composer;
use super::derive::Derivation;
use super::naming::unused_letter;
use super::program::{Content, Name, Node, Program};
use crate::Random;

#[derive(Clone, Copy)]
enum Edit {
    /// Try one of the target's words in the place of a name.
    Word,
    /// Draw a name again.
    Rename,
    /// Replace a subtree by a fragment or a fresh derivation.
    Replace,
    /// Put a subtree within a fragment or a fresh derivation.
    Wrap,
    /// Replace what is around a subtree.
    Rewrap,
    /// Add an item to a list, or remove one.
    Resize,
    /// Add a statement.
    Append,
    /// Put another kept program first.
    Prepend,
}

const EDITS: [(Edit, f32); 8] = [
    (Edit::Word, 35.0),
    (Edit::Rename, 4.0),
    (Edit::Replace, 35.0),
    (Edit::Wrap, 20.0),
    (Edit::Rewrap, 20.0),
    (Edit::Resize, 16.0),
    (Edit::Append, 8.0),
    (Edit::Prepend, 2.0),
];

impl Composer {
    /// Makes one random edit, or returns `None` if that edit does not apply. The indices of the fragments that it
    /// takes are added to `fragments`.
    pub(super) fn edit(
        &mut self,
        random: &mut Random,
        program: &mut Program,
        fragments: &mut Vec<usize>,
    ) -> Option<()> {
        // The last statement is the one for which the program was kept.
        let statements: Vec<Range<usize>> = program.statements().collect();
        let focus = match random.one_in(4) {
            true => random.pick(&statements),
            false => statements.last(),
        };
        let (focus, edit) = (
            focus?.clone(),
            random.pick_weighted(&EDITS, |edit| edit.1)?.0,
        );
        let out = &mut Derivation {
            random,
            nodes: Vec::new(),
            fragments,
        };

        match edit {
            Edit::Word => {
                let mut names = self.occurrences(program);
                names.retain(|at| focus.contains(&at.node));
                let is_word =
                    |node: usize| matches!(program.nodes[node].name(), Some(Name::Word(_)));
                let at = *(out.random)
                    .pick_weighted(&names, |at| if is_word(at.node) { 3.0 } else { 1.0 })?;
                let word =
                    self.guess_word(out.random, at.position, program.nodes[at.node].name()?)?;
                program.nodes[at.node].content = Content::Name(word);
            }
            Edit::Rename => {
                let node = pick(out.random, program, focus, |node| node.name().is_some())?;
                program.nodes[node].content = Content::Name(Name::Unchosen);
            }
            Edit::Replace => {
                let node = pick(out.random, program, focus, |node| {
                    !matches!(node.content, Content::Fixed(_))
                })?;
                self.subtree(out, program, program.nodes[node].symbol)?;
                program.replace(node, std::mem::take(&mut out.nodes));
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
                outer.replace(hole, program.nodes[program.subtree(moved)].to_vec());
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
                    let &production = out.random.pick(&self.hosts.productions)?;
                    self.statement_with(out, production, 0)?;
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
            Edit::Prepend => {
                let mut first = self.accepted_program(out.random)?.clone();
                // Names that the two programs share by chance may tie them together, or clash.
                if out.random.one_in(2) {
                    rename_apart(&mut first.nodes, program);
                }
                program.nodes.splice(0..0, first.nodes);
            }
        }
        Some(())
    }

    /// Makes a subtree that is to go into a program.
    fn subtree(&mut self, out: &mut Derivation, program: &Program, symbol: Symbol) -> Option<()> {
        let is_copied = !out.random.one_in(3) && self.copy_fragment(out, symbol).is_some();
        if !is_copied {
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
fn rename_apart(nodes: &mut [Node], program: &Program) {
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

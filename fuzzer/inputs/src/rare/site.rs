//! The rare shapes that need a tree.

use pleach_grammar::{Label, NodeId, Shape, Symbol, Tree};

use super::fragments::{Fragment, Fragments, names};
use super::{Draw, Rarity, draw};
use crate::{IndexedTree, Random};

/// An input's tree, and the fragments to put into it.
#[derive(Clone, Copy)]
pub(super) struct Site<'a> {
    pub(super) indexed: &'a IndexedTree,
    /// Over the input's own bytes.
    pub(super) tree: &'a Tree,
    pub(super) fragments: &'a Fragments,
}

impl Site<'_> {
    /// A node, of which each symbol is as likely.
    fn node(&self, random: &mut Random) -> Option<NodeId> {
        let group = random.pick(&self.indexed.groups)?;
        random.pick(self.indexed.group(group)).copied()
    }

    /// The item symbol of a list that may have more items.
    fn item_of(&self, node: NodeId) -> Option<Symbol> {
        match (self.tree[node].label(), &self.fragments.plan.grammar) {
            (Label::List(rule), grammar) => match grammar[rule].shape {
                Shape::List { item, max, .. }
                    if max.is_none_or(|max| {
                        self.tree
                            .children(node)
                            .nth(max.max(1) as usize - 1)
                            .is_none()
                    }) =>
                {
                    Some(item)
                }
                _ => None,
            },
            _ => None,
        }
    }

    /// Adds an item to a list, or replaces a child of any other node.
    pub(super) fn graft(&self, random: &mut Random, is_wider: bool) -> Option<Draw> {
        let (tree, parent) = (self.tree, self.node(random)?);
        let (count, item) = (tree.children(parent).count(), self.item_of(parent));
        let index = random.below(count + usize::from(item.is_some()));
        let (child, previous) = (
            tree.children(parent).nth(index),
            index
                .checked_sub(1)
                .and_then(|it| tree.children(parent).nth(it)),
        );
        let (symbol, range) = match item {
            Some(item) => {
                let at = child.map_or(tree[parent].span().end, |it| tree[it].span().start);
                (item, at..at)
            }
            None => (
                self.indexed.symbol(&self.fragments.plan.grammar, child?),
                tree[child?].span(),
            ),
        };
        let Fragment { text, label, .. } = self.fragments.draw(random, Some(symbol), is_wider)?;
        // Whether each sibling is empty tells apart the forms of one production, such as those with and without generics.
        let form = tree.children(parent).take(32).fold(0u32, |bits, it| {
            bits << 1 | u32::from(tree[it].span().is_empty())
        });
        let position = (
            tree[parent].label(),
            item.is_none().then_some((index, form)),
            previous.map(|it| tree[it].label()),
        );
        draw((is_wider, position, label), range, text.to_vec())
    }

    pub(super) fn embed(&self, random: &mut Random) -> Option<Draw> {
        let leaf = *random.pick(&self.indexed.variable)?;
        let (span, bytes) = (self.tree[leaf].span(), self.tree.bytes());
        let Fragment { text, label, .. } = self.fragments.draw(random, None, true)?;
        let range = if span.len() > 1 && self.fragments.plan.grammar.has_lexer() {
            span.start + 1..span.end - 1
        } else {
            span
        };
        // The fragment's own quotes must not end the string that it stands in.
        let around = bytes[..range.start]
            .iter()
            .rfind(|byte| b"\"'".contains(byte))
            .copied();
        let is_escaped = random.one_in(2);
        let quoted = text.iter().flat_map(|&byte| match Some(byte) == around {
            true if is_escaped => [Some(b'\\'), Some(byte)],
            true => [None, Some(byte ^ b'"' ^ b'\'')],
            false => [None, Some(byte)],
        });
        let (before, new) = (
            bytes[..range.start]
                .last()
                .filter(|it| it.is_ascii_punctuation()),
            quoted.flatten().collect(),
        );
        draw(
            (Rarity::Embed, self.tree[leaf].label(), before, label),
            range,
            new,
        )
    }

    pub(super) fn use_name(&self, random: &mut Random) -> Option<Draw> {
        let (tree, all) = (
            self.tree,
            names(self.indexed, self.tree, 0..self.tree.bytes().len()),
        );
        let place = random.pick(&all)?.clone();
        let before = |at: usize| tree.bytes()[..at].trim_ascii_end().last().copied();
        let (name, defined_after) = (&tree.bytes()[place.clone()], before(place.start));
        let list = *random.pick(&self.indexed.lists)?;
        let Some(item) = self.item_of(list).filter(|_| !random.one_in(3)) else {
            let other = random
                .pick(&all)
                .filter(|it| tree.bytes()[(*it).clone()] != *name)?;
            return draw(
                (Rarity::Use, defined_after, before(other.start)),
                other.clone(),
                name.to_vec(),
            );
        };

        let Fragment { text, label, names } = self.fragments.draw(random, Some(item), false)?;
        let (old, times) = (random.pick(names)?, 1 + random.below(2));
        let mut new = [&text[..old.start], name, &text[old.end..]].concat();
        new.extend((self.fragments.plan.grammar.has_lexer()).then_some(b' '));
        let end = tree[list].span().end;
        draw(
            (Rarity::Use, defined_after, label, old.start, times),
            end..end,
            new.repeat(times),
        )
    }
}

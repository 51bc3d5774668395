//! The places at which a tree can be pumped: the items of its lists, its recursions, and the letters of its tokens.

use std::ops::Range;
use std::sync::Arc;

use pleach_grammar::{Grammar, Label, NodeId, Shape, Symbol};

use super::pattern::{Atom, Derivation, Pattern, Times};
use crate::writer::words_touch;
use crate::{IndexedTree, Random};

/// A list that may not have this many items is not pumped.
const MIN_BOUND: u32 = 1_000;

/// The most items of one list, and the most letters of one token, that are each pumped.
const MAX_ITEMS: usize = 4;

/// Ranges of positions that are repeated together, and a node that holds them all.
struct Site {
    ranges: Vec<(Range<usize>, Times)>,
    node: NodeId,
}

/// Where one tree can be pumped.
pub struct Sites<'a> {
    grammar: &'a Grammar,
    indexed: Arc<IndexedTree>,
    all: Vec<Site>,
}

impl<'a> Sites<'a> {
    /// Finds the sites of a tree of this grammar.
    pub fn new(grammar: &'a Grammar, indexed: Arc<IndexedTree>) -> Self {
        let (tree, mut all) = (indexed.tree(), Vec::new());
        let mut add = |node, ranges: &[(Range<usize>, Times)]| {
            let ranges = Vec::from_iter(ranges.iter().filter(|it| !it.0.is_empty()).cloned());
            all.extend((!ranges.is_empty()).then_some(Site { ranges, node }));
        };

        for &list in &indexed.lists {
            let is_bounded = matches!(indexed.symbol(grammar, list), Symbol::Rule(rule)
                if matches!(grammar[rule].shape, Shape::List { max: Some(..MIN_BOUND), .. }));
            let mut previous_end = None;
            for item in tree
                .children(list)
                .take(if is_bounded { 0 } else { MAX_ITEMS })
            {
                // An item takes along the skipped text before it, which may be what parts it from the last.
                let span = indexed.span(item);
                add(
                    item,
                    &[(previous_end.unwrap_or(span.start)..span.end, Times::Up)],
                );
                previous_end = Some(span.end);
            }
        }
        for &(node, inner) in &indexed.recursions {
            let (outer, inner) = (indexed.span(node), indexed.span(inner));
            let sides = [
                (outer.start..inner.start, Times::Up),
                (inner.end..outer.end, Times::Down),
            ];
            add(node, &sides);
            // Brackets that never close, or never open, make many parsers scan the input again and again.
            if sides.iter().all(|(side, _)| !side.is_empty()) && grammar.numbers().next().is_none()
            {
                sides.chunks(1).for_each(|side| add(node, side));
            }
        }
        for &leaf in indexed.variable.iter().filter(|_| grammar.has_lexer()) {
            let (mut start, end) = (tree[leaf].span().start, tree[leaf].span().end);
            for _ in 0..MAX_ITEMS {
                let len = grammar
                    .alphabet()
                    .decode(&tree.bytes()[start..end])
                    .map_or(0, |it| it.1);
                add(leaf, &[(indexed.place(start..start + len), Times::Up)]);
                start += len;
            }
        }
        Self {
            grammar,
            indexed,
            all,
        }
    }

    /// A pattern for each site, or for `most` of them.
    pub fn singles(&self, most: usize, random: &mut Random) -> Vec<Pattern> {
        let first = random.below(self.all.len());
        let spread = (0..most.min(self.all.len()))
            .map(|index| first + index * (self.all.len() / most).max(1));
        spread
            .filter_map(|index| self.pattern(&[&self.all[index % self.all.len()]]))
            .collect()
    }

    /// A pattern for two sites at once, such as definitions and then their uses.
    pub fn pair(&self, random: &mut Random) -> Option<Pattern> {
        self.pattern(&[random.pick(&self.all)?, random.pick(&self.all)?])
    }

    /// The name of the rule or token that is about some text which the tree's input has.
    pub fn rule_of(&self, text: &[u8]) -> Option<Arc<str>> {
        let start = self
            .indexed
            .tree()
            .bytes()
            .windows(text.len().max(1))
            .position(|it| it == text)?;
        self.rule_around(start..start + text.len())
    }

    /// The innermost named node that holds a range of bytes, but for its white space.
    fn rule_around(&self, range: Range<usize>) -> Option<Arc<str>> {
        let (tree, grammar) = (self.indexed.tree(), self.grammar);
        let text = &tree.bytes()[range.clone()];
        let (start, end) = match text.trim_ascii().len() {
            0 => (range.start, range.end),
            len => (
                range.end - text.trim_ascii_start().len(),
                range.end - text.trim_ascii_start().len() + len,
            ),
        };
        let is_named = |label: Label| match label.symbol(grammar) {
            Symbol::Rule(rule) => grammar.is_named(rule),
            token => grammar.has_lexer() && grammar.name(token).starts_with(char::is_alphabetic),
        };
        let around = tree.nodes().iter().filter(|node| {
            node.span().start <= start && end <= node.span().end && is_named(node.label())
        });
        let shortest = around.rev().min_by_key(|node| node.span().len())?;
        Some(grammar.name(shortest.label().symbol(grammar)).into())
    }

    fn pattern(&self, sites: &[&Site]) -> Option<Pattern> {
        let (indexed, tree) = (&self.indexed, self.indexed.tree());
        let mut ranges = Vec::from_iter(sites.iter().flat_map(|site| site.ranges.clone()));
        ranges.sort_by_key(|(range, _)| range.start);
        let located = Vec::from_iter(
            ranges
                .iter()
                .map(|(range, times)| (indexed.locate(range.clone()), *times)),
        );
        let mut pattern = Pattern::of_ranges(tree.bytes(), &located)?;
        (pattern.rule, pattern.is_of_one_site) = (
            self.rule_around(tree[sites[0].node].span()),
            sites.len() == 1,
        );

        // Matching names stay so in a copy of their text, but a length or a checksum does not.
        let has_computed = indexed.outline().is_some_and(|it| !it.computed.is_empty());
        if (has_computed && self.grammar.numbers().next().is_some())
            || indexed.originals().is_some()
        {
            let ranges = ranges.into_iter().map(|(range, _)| range).collect();
            pattern.derivation = Some(Arc::new(Derivation {
                tree: indexed.clone(),
                ranges,
            }));
            return Some(pattern);
        }

        let is_leaf =
            |site: &&Site| tree[site.node].size == 1 && site.ranges[0].0 != indexed.span(site.node);
        if self.grammar.has_lexer() && !sites.iter().any(is_leaf) {
            let repeated = pattern.parts.iter_mut().filter(|part| part.is_repeated());
            for (part, (range, _)) in
                repeated.zip(located.iter().filter(|(range, _)| !range.is_empty()))
            {
                let item = &tree.bytes()[range.clone()];
                part.atoms.extend(
                    (item.len() > 1 && words_touch(item, item)).then_some(Atom::Byte(b' ')),
                );
            }
        }
        Some(pattern)
    }
}

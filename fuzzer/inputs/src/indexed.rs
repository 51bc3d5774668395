//! A tree with indexes, from which a mutator draws a suitable node in constant time.

use std::ops::Range;

use pleach_constraints::{Originals, Outline};
use pleach_grammar::{Grammar, Kind, Label, Lexer, NodeId, Shape, Symbol, TokenId, Tree};

use crate::matches::{self, Match};
use crate::writer::ModeStacks;
use crate::{Plan, layout};

/// A parsed input that is ready to be mutated, or to give fragments to other inputs.
#[derive(Debug)]
pub struct IndexedTree {
    tree: Tree,
    /// The original input and its encoded regions, if `tree` is over the decoded text.
    encoded: Option<Box<(Vec<u8>, Originals)>>,
    /// The tree as it was parsed, if `tree` is over the input's [marked text](layout).
    unmarked: Option<Box<Tree>>,
    outline: Option<Box<Outline>>,
    matches: Vec<Match>,
    stacks: ModeStacks,
    /// All nodes outside computed fields, such as lengths and checksums, sorted by symbol and then by
    /// position.
    by_symbol: Vec<NodeId>,
    /// Where each symbol's nodes lie in `by_symbol`.
    pub(crate) groups: Vec<Range<u32>>,
    /// For each node, its index in `groups`, or `u32::MAX` for a node of a computed field.
    group_of: Vec<u32>,
    /// The groups of the symbols that have more than one possible text.
    pub(crate) changeable: Vec<Range<u32>>,
    /// Lists that can have more than one item.
    pub(crate) lists: Vec<NodeId>,
    pub(crate) options: Vec<NodeId>,
    /// Leaves that can be spelt in more than one way.
    pub(crate) variable: Vec<NodeId>,
    /// Pairs of a node and its nearest descendant with the same symbol and less text.
    pub(crate) recursions: Vec<(NodeId, NodeId)>,
}

impl IndexedTree {
    pub(crate) fn new(plan: &Plan, lexer: &mut Lexer, tree: Tree) -> Self {
        let grammar = &plan.grammar;
        let (encoded, tree) = match tree.decoded() {
            Some(decoded) => (
                Some(Box::new((
                    tree.bytes().to_vec(),
                    Originals::new(grammar, &tree),
                ))),
                decoded,
            ),
            None => (None, tree),
        };
        let (tree, unmarked) = match grammar.has_indentation() {
            true => (layout::marked_tree(grammar, &tree), Some(Box::new(tree))),
            false => (tree, None),
        };
        let outline = Outline::new(grammar, &tree).map(Box::new);
        let computed = outline
            .as_ref()
            .map_or(&[][..], |outline| &outline.computed);
        let mut passed_over = 0..0;
        let symbol = |node: NodeId| tree[node].label().symbol(grammar);
        let (mut lists, mut options, mut variable, mut recursions) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());

        let mut keyed: Vec<(u32, NodeId)> = Vec::with_capacity(tree.nodes().len());
        for id in (0..tree.nodes().len()).map(NodeId::new) {
            if id.index() >= passed_over.end && computed.binary_search(&id).is_ok() {
                passed_over = tree.subtree(id);
            }
            if passed_over.contains(&id.index()) {
                continue;
            }
            keyed.push((grammar.symbol_index(symbol(id)) as u32, id));
            match tree[id].label() {
                Label::List(rule) => match grammar[rule].shape {
                    Shape::List {
                        max: Some(1),
                        min: 0,
                        ..
                    } => options.push(id),
                    Shape::List {
                        max: None | Some(2..),
                        ..
                    } => lists.push(id),
                    _ => {}
                },
                Label::Terminal(terminal) if plan.varies(terminal) => variable.push(id),
                _ => {}
            }
        }
        keyed.sort_unstable();

        let (mut groups, mut changeable) = (Vec::new(), Vec::new());
        let mut group_of = vec![u32::MAX; tree.nodes().len()];
        let mut around: Vec<NodeId> = Vec::new();
        for group in keyed.chunk_by(|a, b| a.0 == b.0) {
            let start = groups.last().map_or(0, |last: &Range<u32>| last.end);
            groups.push(start..start + group.len() as u32);
            if !matches!(symbol(group[0].1), Symbol::Terminal(fixed) if !plan.varies(fixed)) {
                changeable.extend(groups.last().cloned());
            }
            around.clear();
            for &(_, inner) in group {
                group_of[inner.index()] = groups.len() as u32 - 1;
                while around
                    .pop_if(|outer| !tree.subtree(*outer).contains(&inner.index()))
                    .is_some()
                {}
                let larger = around
                    .last()
                    .filter(|&&outer| tree[outer].span() != tree[inner].span());
                recursions.extend(larger.map(|&outer| (outer, inner)));
                around.push(inner);
            }
        }

        let by_symbol = keyed.iter().map(|&(_, node)| node).collect();
        let (matches, stacks) = matches::find(plan, lexer, &tree);
        Self {
            tree,
            encoded,
            unmarked,
            outline,
            matches,
            stacks,
            by_symbol,
            groups,
            group_of,
            changeable,
            lists,
            options,
            variable,
            recursions,
        }
    }

    /// The tree, with its regions [decoded](Tree::decoded), and with marks in place of indentation.
    #[inline]
    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    /// The same nodes as [`Self::tree`] has, over the input itself. There is none if the input has regions.
    #[inline]
    pub fn tree_of_input(&self) -> Option<&Tree> {
        let tree = self.unmarked.as_deref().unwrap_or(&self.tree);
        self.encoded.is_none().then_some(tree)
    }

    /// The input.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        let tree = self.unmarked.as_deref().unwrap_or(&self.tree);
        (self.encoded.as_ref()).map_or(tree.bytes(), |encoded| &encoded.0)
    }

    #[inline]
    pub(crate) fn originals(&self) -> Option<&Originals> {
        self.encoded.as_ref().map(|encoded| &encoded.1)
    }

    #[inline]
    pub(crate) fn outline(&self) -> Option<&Outline> {
        self.outline.as_deref()
    }

    /// The range of *positions* of a node, in which edits are expressed. Each byte and each boundary of
    /// a constrained part is a position, so without constraints positions are byte offsets.
    #[inline]
    pub(crate) fn span(&self, node: NodeId) -> Range<usize> {
        match &self.outline {
            Some(outline) => outline.span(node),
            None => self.tree[node].span(),
        }
    }

    /// The number of positions.
    #[inline]
    pub(crate) fn positions(&self) -> usize {
        self.tree.bytes().len() + self.outline().map_or(0, Outline::boundary_count)
    }

    /// The positions of a node, without the node's own boundaries.
    pub(crate) fn interior(&self, plan: &Plan, node: NodeId) -> Range<usize> {
        let (span, is_list) = (
            self.span(node),
            matches!(self.tree[node].label(), Label::List(_)),
        );
        let own = usize::from(!is_list && plan.part(self.symbol(&plan.grammar, node)).is_some());
        span.start + own..span.end - own
    }

    /// Converts a range of positions to a range of bytes of the tree's text.
    pub(crate) fn locate(&self, range: Range<usize>) -> Range<usize> {
        self.outline()
            .map_or(range.clone(), |outline| outline.locate(range).0)
    }

    /// Converts a range of bytes of the tree's text to a range of positions.
    pub(crate) fn place(&self, bytes: Range<usize>) -> Range<usize> {
        self.outline()
            .map_or(bytes.clone(), |outline| outline.place(bytes))
    }

    /// The spans in the input of the tokens that are not skipped; none if the grammar is scannerless.
    pub fn tokens(&self) -> Vec<Range<u32>> {
        let Some(tree) = &self.unmarked else {
            return self.tokens_in_tree().collect();
        };
        let is_leaf = |label| matches!(label, Label::Terminal(_) | Label::Opaque(_));
        let leaves = tree
            .nodes()
            .iter()
            .filter(|node| is_leaf(node.label()) && node.start < node.end);
        leaves.map(|node| node.start..node.end).collect()
    }

    /// As [`Self::tokens`], in the text of [`Self::tree`].
    pub(crate) fn tokens_in_tree(&self) -> impl Iterator<Item = Range<u32>> {
        let starts = std::iter::once(0).chain(self.matches.iter().map(|each| each.end));
        let seen = starts
            .zip(&self.matches)
            .filter(|(_, each)| !each.is_skipped);
        seen.map(|(start, each)| start..each.end)
    }

    #[inline]
    pub(crate) fn symbol(&self, grammar: &Grammar, node: NodeId) -> Symbol {
        self.tree[node].label().symbol(grammar)
    }

    #[inline]
    pub(crate) fn group(&self, group: &Range<u32>) -> &[NodeId] {
        &self.by_symbol[group.start as usize..group.end as usize]
    }

    /// The nodes with the same symbol as `node`, including `node`. A node of a computed field has no
    /// peers.
    #[inline]
    pub(crate) fn peers(&self, node: NodeId) -> &[NodeId] {
        let group = self.groups.get(self.group_of[node.index()] as usize);
        group.map_or(&[], |group| self.group(group))
    }

    pub(crate) fn nodes_of(&self, grammar: &Grammar, symbol: Symbol) -> &[NodeId] {
        let index = |it: &Range<u32>| grammar.symbol_index(self.symbol(grammar, self.group(it)[0]));
        let place = (self.groups).binary_search_by_key(&grammar.symbol_index(symbol), index);
        place.map_or(&[], |place| self.group(&self.groups[place]))
    }

    /// Whether a node holds no error node, so that the grammar derives the node's text as it stands.
    pub(crate) fn is_error_free(&self, node: NodeId) -> bool {
        let (node, flaws) = (&self.tree[node], self.tree.flaws());
        let before = |flaw: &Range<u32>| {
            flaw.end < node.start || (flaw.end == node.start && !flaw.is_empty())
        };
        let next = flaws.get(flaws.partition_point(before));
        let is_opaque = matches!(node.label(), Label::Opaque(_));
        !is_opaque
            && next.is_none_or(|flaw| {
                flaw.start > node.end || (flaw.start == node.end && !flaw.is_empty())
            })
    }

    /// The kinds that the parser sees in a range of whole tokens.
    pub(crate) fn kinds<'a>(
        &'a self,
        grammar: &'a Grammar,
        range: Range<usize>,
    ) -> impl Iterator<Item = Kind> + 'a {
        let first = self
            .matches
            .partition_point(|each| each.end as usize <= range.start);
        let within = self.matches[first..]
            .iter()
            .take_while(move |each| each.end as usize <= range.end);
        within.filter_map(|each| match each.token.map(|token| &grammar[token]) {
            Some(rule) => (!rule.skip && !rule.more).then_some(rule.kind),
            None => Some(Kind::NONE),
        })
    }

    /// The token rule of the match that holds an offset, if that rule is known.
    #[inline]
    pub(crate) fn token_at(&self, offset: usize) -> Option<TokenId> {
        let index = (self.matches).partition_point(|each| each.end as usize <= offset);
        self.matches.get(index)?.token
    }

    /// The match that ends at an offset, and its text.
    #[inline]
    pub(crate) fn match_ending_at(&self, offset: usize) -> Option<(Match, &[u8])> {
        let index = self
            .matches
            .partition_point(|each| each.end as usize <= offset)
            .checked_sub(1)?;
        let found = self.matches[index];
        let start = index
            .checked_sub(1)
            .map_or(0, |before| self.matches[before].end);
        Some((found, &self.tree.bytes()[start as usize..offset]))
    }

    #[inline]
    pub(crate) fn mode_stacks(&self) -> &ModeStacks {
        &self.stacks
    }
}

//! A tree as people see it. Only named rules get a node: the children of a group or list stand in the
//! rule around it.

use pleach_grammar::{Event, Grammar, Label, NodeId, Tree};

/// One step through the tree that people see.
pub enum Step<'a> {
    /// A rule begins: its name and its node.
    Enter(&'a str, NodeId),
    /// That rule ends.
    Leave,
    /// A terminal's name or, for skipped text, none; the offset; the text.
    Text(Option<&'a str>, usize, &'a [u8]),
}

/// The outline of a tree, from left to right.
pub fn steps<'a>(grammar: &'a Grammar, tree: &'a Tree) -> impl Iterator<Item = Step<'a>> {
    let rule_of = move |node: NodeId| match tree[node].label() {
        Label::Production(id) if grammar[id].shown => Some(grammar[grammar[id].rule].owner),
        _ => None,
    };
    // The root holds the text at both ends, so it is shown in place of the alternative that it hands on.
    let first = (0..tree.nodes().len())
        .map(NodeId::new)
        .find(|&node| rule_of(node).is_some());
    let shown = move |node| match node {
        Tree::ROOT => Some(grammar.start()),
        _ => rule_of(node).filter(|_| Some(node) != first),
    };

    tree.walk().filter_map(move |event| match event {
        Event::Enter(node) => shown(node).map(|rule| Step::Enter(&grammar[rule].name, node)),
        Event::Leave(node) => shown(node).map(|_| Step::Leave),
        Event::Gap(span) => Some(Step::Text(None, span.start, &tree.bytes()[span])),
        Event::Leaf(node) => {
            let name = grammar.name(tree[node].label().symbol(grammar));
            Some(Step::Text(
                Some(name),
                tree[node].span().start,
                tree.text(node),
            ))
        }
    })
}

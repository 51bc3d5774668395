//! Checks that a tree is a derivation, and writes it on one line.

use pleach_grammar::{Event, Grammar, Label, Lexer, NodeId, Shape, Symbol, Tree};

/// Asserts that a tree derives `input` from the start rule, and gives it back byte for byte.
#[track_caller]
pub(crate) fn assert_derives(grammar: &std::sync::Arc<Grammar>, tree: &Tree, input: &[u8]) {
    let pieces = tree.walk().filter_map(|event| match event {
        Event::Leaf(node) => Some(tree.text(node)),
        Event::Gap(span) => {
            assert!(
                grammar.has_lexer() || !tree.flaws().is_empty(),
                "a gap at {span:?}"
            );
            Some(&tree.bytes()[span])
        }
        _ => None,
    });
    assert_eq!(pieces.collect::<Vec<_>>().concat(), input);
    assert_eq!(
        tree[Tree::ROOT].label().symbol(grammar),
        Symbol::Rule(grammar.start())
    );
    assert!(
        tree.flaws()
            .windows(2)
            .all(|pair| pair[0].end <= pair[1].start)
    );

    let tokens: Vec<_> = Lexer::new(grammar.clone()).tokens(input).collect();
    for (id, node) in (0..).map(NodeId).zip(tree.nodes()) {
        let children: Vec<_> = tree
            .children(id)
            .map(|child| tree[child].label().symbol(grammar))
            .collect();
        match node.label() {
            Label::Production(production) => assert_eq!(children, *grammar[production].symbols),
            Label::List(rule) => {
                let Shape::List { item, min, max, .. } = grammar[rule].shape else {
                    panic!("{} is no list", grammar[rule].name);
                };
                assert!((min..=max.unwrap_or(u32::MAX)).contains(&(children.len() as u32)));
                assert!(children.iter().all(|&child| child == item), "{children:?}");
            }
            Label::Terminal(terminal) => {
                let first = tokens.partition_point(|token| token.start < node.start);
                let own = &tokens[first..first + grammar[terminal].steps.len()];
                assert_eq!(
                    (own[0].start, own[own.len() - 1].end),
                    (node.start, node.end)
                );
                assert!(
                    own.iter()
                        .zip(&grammar[terminal].steps)
                        .all(|(token, &step)| grammar[step].contains(token.kind.0))
                );
            }
            Label::Opaque(_) => {
                assert!(
                    tree.flaws()
                        .iter()
                        .any(|flaw| flaw.start <= node.end && node.start <= flaw.end)
                );
            }
        }
    }
}

/// A tree as `rule(child child)`, with only the named rules. An opaque piece is `<symbol text>`.
pub(crate) fn sketch(grammar: &Grammar, tree: &Tree) -> String {
    let name = |node: NodeId| match tree[node].label() {
        Label::Production(id) if grammar[id].shown => {
            Some(&grammar[grammar[grammar[id].rule].owner].name)
        }
        _ => None,
    };
    let words = tree.walk().filter_map(|event| match event {
        Event::Enter(node) => name(node).map(|name| format!("{name}(\0")),
        Event::Leave(node) => name(node).map(|_| "\0)".to_owned()),
        Event::Gap(_) => None,
        Event::Leaf(node) => {
            let text = pleach_grammar::text::printable(tree.text(node));
            Some(match tree[node].label() {
                Label::Opaque(symbol) => {
                    format!("<{} {text}>", grammar.name(symbol)).replace(" >", ">")
                }
                _ => text,
            })
        }
    });
    words
        .collect::<Vec<_>>()
        .join(" ")
        .replace("\0 ", "")
        .replace(" \0", "")
        .replace('\0', "")
}

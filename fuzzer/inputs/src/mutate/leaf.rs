//! Mutations of single tokens, and of the skipped text between tokens.

use std::ops::Range;

use pleach_grammar::NodeId;

use super::site::Site;
use crate::edit::Piece;

pub(super) fn respell(site: &mut Site) -> Option<Range<usize>> {
    let leaf = site.among(&site.seed.variable)?;
    let (symbol, span) = (site.symbol(leaf), site.span(leaf));
    let blend = site.plan.grammar.has_lexer() && site.random.one_in(2);
    let piece = if blend {
        Piece::Blended(symbol)
    } else {
        site.grown(symbol, span.len())?
    };
    site.edit(span.clone(), piece);
    Some(span)
}

/// Copies a token or subtree over another of the same symbol. Repeating a name is how an input comes to
/// use what it has defined. With no lexer, a name is a subtree like any other.
pub(super) fn reuse(site: &mut Site) -> Option<Range<usize>> {
    let tree = site.seed.tree();
    let (node, other) = (0..4).find_map(|_| {
        let token = site.plan.grammar.has_lexer() && !site.random.one_in(4);
        let node = if token {
            site.among(&site.seed.variable)
        } else {
            site.node()
        }?;
        let other = *site.random.pick(site.seed.peers(node))?;
        (tree.text(node) != tree.text(other)).then_some((node, other))
    })?;
    site.edit(site.span(node), Piece::own(site.span(other), 1));
    Some(site.span(node))
}

pub(super) fn respace(site: &mut Site) -> Option<Range<usize>> {
    let node = NodeId::new(site.random.below(site.seed.tree().nodes().len()));
    let node = site.plan.grammar.has_lexer().then(|| site.span(node))?;
    let at = if site.random.one_in(2) {
        node.start
    } else {
        node.end
    };
    site.edit(at..at, Piece::Trivia);
    Some(at..at)
}

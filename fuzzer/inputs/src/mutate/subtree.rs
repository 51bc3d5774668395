//! Mutations that replace a subtree by another of the same symbol.

use std::ops::Range;

use super::site::Site;
use crate::edit::Piece;

pub(super) fn regrow(site: &mut Site) -> Option<Range<usize>> {
    let node = site.node()?;
    let piece = site.grown(site.symbol(node), site.span(node).len())?;
    site.edit(site.span(node), piece);
    Some(site.span(node))
}

pub(super) fn splice(site: &mut Site) -> Option<Range<usize>> {
    let node = site.node()?;
    let piece = site.borrowed(site.symbol(node), site.span(node).len())?;
    site.edit(site.span(node), piece);
    Some(site.span(node))
}

pub(super) fn wrap(site: &mut Site) -> Option<Range<usize>> {
    let (node, from, inner) = (0..4).find_map(|_| {
        let node = site.node()?;
        let from = site.fragment(site.symbol(node), 0)?;
        let donor = site.pool.seed(from);
        let peers = donor.peers(from.node);
        let end = donor.tree().subtree(from.node).end;
        let within = peers.partition_point(|&peer| peer <= from.node)
            ..peers.partition_point(|peer| peer.index() < end);
        Some((node, from, *site.random.pick(&peers[within])?))
    })?;

    let donor = site.pool.seed(from);
    let (span, outer, inner) = (site.span(node), donor.span(from.node), donor.span(inner));
    site.edit(
        span.start..span.start,
        Piece::borrowed(from, outer.start..inner.start),
    );
    site.edit(
        span.end..span.end,
        Piece::borrowed(from, inner.end..outer.end),
    );
    Some(span)
}

pub(super) fn swap(site: &mut Site) -> Option<Range<usize>> {
    let (first, second) = (0..4).find_map(|_| {
        let node = site.node()?;
        let other = *site.random.pick(site.seed.peers(node))?;
        let (first, second) = (node.min(other), node.max(other));
        (site.seed.tree().subtree(first).end <= second.index())
            .then(|| (site.span(first), site.span(second)))
    })?;
    site.edit(first.clone(), Piece::own(second.clone(), 1));
    site.edit(second.clone(), Piece::own(first.clone(), 1));
    Some(first.start..second.end)
}

pub(super) fn hoist(site: &mut Site) -> Option<Range<usize>> {
    let &(outer, inner) = site.random.pick(&site.seed.recursions)?;
    site.edit(site.span(outer), Piece::own(site.span(inner), 1));
    Some(site.span(outer))
}

/// With `outer` as `u inner v`, makes `u u … inner … v v`.
pub(super) fn recurse(site: &mut Site) -> Option<Range<usize>> {
    let &(outer, inner) = site.random.pick(&site.seed.recursions)?;
    let (outer, inner) = (site.span(outer), site.span(inner));
    let times = site.copies(outer.len() - inner.len())?;
    site.edit(
        inner.start..inner.start,
        Piece::own(outer.start..inner.start, times),
    );
    site.edit(
        inner.end..inner.end,
        Piece::own(inner.end..outer.end, times),
    );
    Some(outer)
}

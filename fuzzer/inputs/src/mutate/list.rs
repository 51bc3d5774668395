//! Mutations of lists and options, within the counts that the grammar allows.

use std::ops::Range;

use pleach_grammar::{NodeId, Shape, Symbol};

use super::site::Site;
use crate::edit::Piece;

/// The fewest items that a flood adds, and how many bytes each item may have beyond its least length,
/// so that the items differ.
const MIN_FLOOD: usize = 8;
const FLOOD_SPARE: usize = 8;

/// A list node, with the item symbol and the bounds on the count that the grammar gives the list.
struct List {
    node: NodeId,
    item: Symbol,
    count: usize,
    min: usize,
    max: usize,
}

impl List {
    /// Draws a `suitable` list from `nodes`, in a few tries.
    fn pick(site: &mut Site, nodes: &[NodeId], suitable: impl Fn(&List) -> bool) -> Option<Self> {
        (0..4).find_map(|_| {
            let node = site.among(nodes)?;
            let Symbol::Rule(rule) = site.symbol(node) else {
                return None;
            };
            let Shape::List { item, min, max, .. } = site.plan.grammar[rule].shape else {
                return None;
            };
            let count = site.seed.tree().children(node).count();
            let max = max.map_or(usize::MAX, |max| max as usize);
            Some(List {
                node,
                item,
                count,
                min: min as usize,
                max,
            })
            .filter(&suitable)
        })
    }

    /// The position before item number `index`, or the list's end if there is no such item.
    fn boundary(&self, site: &Site, index: usize) -> usize {
        site.seed
            .tree()
            .children(self.node)
            .nth(index)
            .map_or(site.span(self.node).end, |item| site.span(item).start)
    }

    /// Draws a run of up to `most` items, and returns the run's span and its number of items.
    fn run(&self, site: &mut Site, most: usize) -> (Range<usize>, usize) {
        let len = if site.random.one_in(4) {
            1 + site.random.skewed(most.min(self.count) - 1)
        } else {
            1
        };
        let first = site.random.below(self.count - len + 1);
        (
            self.boundary(site, first)..self.boundary(site, first + len),
            len,
        )
    }
}

pub(super) fn insert(site: &mut Site) -> Option<Range<usize>> {
    let list = List::pick(site, &site.seed.lists, |list| list.count < list.max)?;
    add_item(site, &list)
}

/// Adds many fresh items, because copies of a single item would never make the target's table grow or
/// its B-tree split. Lists of letters are left out, since `duplicate` serves those as well.
pub(super) fn flood(site: &mut Site) -> Option<Range<usize>> {
    let lengths = &site.plan.lengths;
    let list = List::pick(site, &site.seed.lists, |list| {
        list.max - list.count >= MIN_FLOOD && !lengths.of(list.item).is_letter()
    })?;
    let target = lengths.of(list.item).least as usize + 1 + site.random.below(FLOOD_SPARE);
    let halvings = (site.room / (MIN_FLOOD * target)).checked_ilog2()? as usize;
    // An eighth of the room is held back for separators and for what restoring constraints adds.
    let room = (site.room - site.room / 8) >> site.random.skewed(halvings);

    let index = site.random.below(list.count + 1);
    let at = list.boundary(site, index);
    let piece = Piece::Many {
        symbol: list.item,
        target: target as u32,
        times: (list.max - list.count).min(room) as u32,
        room: (room - site.random.below(room / 2)) as u32,
    };
    site.edit(at..at, piece);
    Some(site.span(list.node))
}

pub(super) fn delete(site: &mut Site) -> Option<Range<usize>> {
    let list = List::pick(site, &site.seed.lists, |list| list.count > list.min)?;
    let (run, _) = list.run(site, list.count - list.min);
    site.edit(run, Piece::Nothing);
    Some(site.span(list.node))
}

pub(super) fn duplicate(site: &mut Site) -> Option<Range<usize>> {
    let list = List::pick(site, &site.seed.lists, |list| {
        0 < list.count && list.count < list.max
    })?;
    let (run, len) = list.run(site, list.max - list.count);
    let times = site.copies(run.len())?.min((list.max - list.count) / len);
    site.edit(run.end..run.end, Piece::own(run, times));
    Some(site.span(list.node))
}

pub(super) fn reorder(site: &mut Site) -> Option<Range<usize>> {
    let list = List::pick(site, &site.seed.lists, |list| list.count > 1)?;
    let (run, _) = list.run(site, list.count - 1);
    let index = site.random.below(list.count + 1);
    let to = Some(list.boundary(site, index)).filter(|&to| to < run.start || to > run.end)?;
    site.edit(run.clone(), Piece::Nothing);
    site.edit(to..to, Piece::own(run, 1));
    Some(site.span(list.node))
}

pub(super) fn toggle(site: &mut Site) -> Option<Range<usize>> {
    let option = List::pick(site, &site.seed.options, |_| true)?;
    if option.count == 0 {
        return add_item(site, &option);
    }
    site.edit(site.span(option.node), Piece::Nothing);
    Some(site.span(option.node))
}

fn add_item(site: &mut Site, list: &List) -> Option<Range<usize>> {
    let index = site.random.below(list.count + 1);
    let at = list.boundary(site, index);
    let piece = site.fresh(list.item)?;
    site.edit(at..at, piece);
    Some(site.span(list.node))
}

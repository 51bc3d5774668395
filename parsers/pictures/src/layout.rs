//! Places the boxes of a picture in rows, so that none overlap and the leaves read from left to right.

use unicode_width::UnicodeWidthStr;

use crate::picture::{Look, Picture, Shape};

/// The advance of a character of the monospace font, a little over what common fonts need.
const COLUMN_WIDTH: f64 = 8.0;
pub(crate) const LINE_HEIGHT: f64 = 16.0;
const PADDING: f64 = 6.0;
const DOT_SIZE: f64 = 9.0;
const GAP: f64 = 14.0;
const ROW_GAP: f64 = 30.0;

/// Where a box lies.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rectangle {
    pub(crate) centre: f64,
    pub(crate) top: f64,
    pub(crate) width: f64,
    pub(crate) height: f64,
}

/// The place of each box. The leftmost and the topmost touch the axes.
pub(crate) fn lay_out(picture: &Picture) -> Vec<Rectangle> {
    let boxes = &picture.boxes;
    let mut places: Vec<Rectangle> = boxes.iter().map(size).collect();
    let rows = if picture.is_forest {
        spread_forest(boxes, &mut places)
    } else {
        spread_tree(boxes, &mut places)
    };

    let mut tops = vec![0.0f64; rows.iter().max().map_or(0, |last| last + 1)];
    for (place, &row) in places.iter().zip(&rows) {
        tops[row] = tops[row].max(place.height + ROW_GAP);
    }
    let mut sum = 0.0;
    for top in &mut tops {
        sum += std::mem::replace(top, sum);
    }
    let lefts = places.iter().map(|place| place.centre - place.width / 2.0);
    let left = lefts.fold(f64::INFINITY, f64::min);
    for (place, row) in places.iter_mut().zip(rows) {
        (place.centre, place.top) = (place.centre - left, tops[row]);
    }
    places
}

fn size(shape: &Shape) -> Rectangle {
    let columns = shape.lines.iter().map(|line| line.width()).max();
    let (width, height) = columns.map_or((DOT_SIZE, DOT_SIZE), |columns| {
        let height = shape.lines.len() as f64 * LINE_HEIGHT + PADDING;
        (columns as f64 * COLUMN_WIDTH + 2.0 * PADDING, height)
    });
    Rectangle {
        width,
        height,
        ..Rectangle::default()
    }
}

/// Gives each subtree a strip of its own, with its root above the middle of its children. A box's row
/// is its depth.
fn spread_tree(boxes: &[Shape], places: &mut [Rectangle]) -> Vec<usize> {
    let mut strips = vec![0.0f64; boxes.len()];
    let sum =
        |shape: &Shape, strips: &[f64]| shape.children.iter().map(|&it| strips[it]).sum::<f64>();
    for (id, shape) in boxes.iter().enumerate().rev() {
        strips[id] = sum(shape, &strips).max(places[id].width + GAP);
    }

    let (mut lefts, mut rows) = (vec![0.0; boxes.len()], vec![0; boxes.len()]);
    for (id, shape) in boxes.iter().enumerate() {
        let mut left = lefts[id] + (strips[id] - sum(shape, &strips)) / 2.0;
        for &child in &shape.children {
            (lefts[child], rows[child]) = (left, rows[id] + 1);
            left += strips[child];
        }
    }

    for (id, shape) in boxes.iter().enumerate().rev() {
        let reach = (strips[id] - places[id].width - GAP).max(0.0) / 2.0;
        let middle = lefts[id] + strips[id] / 2.0;
        let wanted = between(shape.children.iter().map(|&child| places[child].centre));
        places[id].centre = wanted.map_or(middle, |it| it.clamp(middle - reach, middle + reach));
    }
    rows
}

/// Puts the leaves in the bottom row, and each other box above its children, as near to their middle
/// as its neighbours allow.
fn spread_forest(boxes: &[Shape], places: &mut [Rectangle]) -> Vec<usize> {
    let heights = heights(boxes);
    let highest = heights[0];
    let mut levels = vec![Vec::new(); highest + 1];
    for (id, &height) in heights.iter().enumerate() {
        levels[height].push(id);
    }

    levels[0].sort_by_key(|&id| (boxes[id].span.start, boxes[id].span.end));
    // Leaves stand well apart, since the rows above them hold more boxes than theirs.
    let row_width = |row: &Vec<usize>| row.iter().map(|&id| places[id].width + GAP).sum::<f64>();
    let widest = levels.iter().map(row_width).fold(0.0, f64::max);
    let stride = (widest / levels[0].len() as f64).max(6.0 * GAP);
    for (index, &id) in levels[0].iter().enumerate() {
        places[id].centre = index as f64 * stride;
    }

    for (height, level) in levels.iter_mut().enumerate() {
        for &id in level.iter().filter(|_| height > 0) {
            let below = boxes[id]
                .children
                .iter()
                .filter(|&&it| heights[it] < height);
            let centres: Vec<f64> = below.map(|&child| places[child].centre).collect();
            // Derivations of one span have the same ends, and differ in what lies between.
            places[id].centre = centres.iter().sum::<f64>() / centres.len().max(1) as f64;
        }
        level.sort_by(|&one, &other| places[one].centre.total_cmp(&places[other].centre));
        separate(level, places);
    }
    heights.into_iter().map(|height| highest - height).collect()
}

/// The longest way down from each box, without the lines that close a cycle. All the derivations of a
/// box lie just beneath it.
fn heights(boxes: &[Shape]) -> Vec<usize> {
    let mut heights: Vec<Option<usize>> = vec![None; boxes.len()];
    let mut entered = vec![false; boxes.len()];
    let mut path = vec![(0, boxes[0].children.iter())];
    entered[0] = true;

    while let Some((id, rest)) = path.last_mut() {
        if let Some(&child) = rest.find(|&&child| !entered[child]) {
            entered[child] = true;
            path.push((child, boxes[child].children.iter()));
            continue;
        }
        let (id, shape) = (*id, &boxes[*id]);
        let below = shape
            .children
            .iter()
            .filter_map(|&child| heights[child])
            .max();
        let height = below.map_or(usize::from(!shape.children.is_empty()), |below| below + 1);
        for &way in shape
            .children
            .iter()
            .filter(|&&it| boxes[it].look == Look::Way)
        {
            heights[way] = Some(height - 1);
        }
        heights[id] = Some(height);
        path.pop();
    }
    heights.into_iter().flatten().collect()
}

/// Moves the boxes of a row as little as it can, keeping their order, until none overlap. Boxes that
/// push against one another move as a block, to the mean of where each wants it.
fn separate(row: &[usize], places: &mut [Rectangle]) {
    let mut offsets = Vec::with_capacity(row.len());
    // The sum of the shifts that a block's members want, and their number.
    let mut blocks: Vec<(f64, usize)> = Vec::new();
    let mut packed = 0.0;
    let mean = |(sum, count): (f64, usize)| sum / count as f64;

    for &id in row {
        let room = places[id].width + GAP;
        offsets.push(packed + room / 2.0);
        let mut block = (places[id].centre - packed - room / 2.0, 1);
        packed += room;
        while let Some(before) = blocks.pop_if(|before| mean(*before) > mean(block)) {
            block = (before.0 + block.0, before.1 + block.1);
        }
        blocks.push(block);
    }

    let shifts = blocks
        .into_iter()
        .flat_map(|block| std::iter::repeat_n(mean(block), block.1));
    for ((&id, offset), shift) in row.iter().zip(offsets).zip(shifts) {
        places[id].centre = offset + shift;
    }
}

/// Halfway between the first and the last.
fn between(mut centres: impl DoubleEndedIterator<Item = f64>) -> Option<f64> {
    let first = centres.next()?;
    Some(first.midpoint(centres.next_back().unwrap_or(first)))
}

//! Reduction with no tree: delete runs of pieces, halving their length, as delta debugging does.

use super::{Judge, Verdict, is_full};

/// One quick pass that deletes runs of bytes, for an input that has no tree.
pub fn by_bytes(input: Vec<u8>, judge: &mut Judge) -> Vec<u8> {
    const MOST_PIECES: usize = 32;
    let starts = (0..input.len())
        .step_by(input.len().div_ceil(MOST_PIECES).max(1))
        .collect();
    remove(input, starts, 1, judge)
}

/// Deletes runs of the pieces that begin at `starts`. Runs of up to `sliding` pieces are tried at
/// every position, and longer ones side by side.
pub(super) fn remove(
    mut input: Vec<u8>,
    mut starts: Vec<usize>,
    sliding: usize,
    judge: &mut Judge,
) -> Vec<u8> {
    let mut len = starts.len();
    while len > 0 {
        let stride = if len <= sliding { 1 } else { len };
        let mut first = 0;
        while first < starts.len() {
            let span = |first: usize| {
                starts[first]..starts.get(first + len).copied().unwrap_or(input.len())
            };
            let mut batch = Vec::new();
            for span in (first..starts.len()).step_by(stride).map(span) {
                batch.push([&input[..span.start], &input[span.end..]].concat());
                if is_full(&batch) {
                    break;
                }
            }

            match judge(&batch) {
                Verdict::Stop => return input,
                Verdict::Loses => first += batch.len() * stride,
                Verdict::Keeps(index) => {
                    first += index * stride;
                    let removed = span(first).len();
                    starts.drain(first..starts.len().min(first + len));
                    starts[first..]
                        .iter_mut()
                        .for_each(|start| *start -= removed);
                    input = batch.swap_remove(index);
                }
            }
        }
        len = if len <= sliding {
            len - 1
        } else {
            (len / 2).max(sliding)
        };
    }
    input
}

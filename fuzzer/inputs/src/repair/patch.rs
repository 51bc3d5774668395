//! Edits to the bytes of an input, and how two rounds of edits are composed into one round.

use std::ops::Range;

/// What a [`Fix`] does to a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Inserts a token.
    Insert,
    /// Deletes a token.
    Delete,
    /// Replaces a token by another token.
    Replace,
}

/// One edit of a repair.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fix {
    /// What the edit does.
    pub action: Action,
    /// The bytes of the input that the edit removes.
    pub range: Range<usize>,
    /// The bytes that replace `range`, with any separators that the lexer needs.
    pub text: Vec<u8>,
}

impl Fix {
    pub(super) fn new(range: Range<usize>, text: Vec<u8>) -> Self {
        let action = match (range.is_empty(), text.is_empty()) {
            (true, _) => Action::Insert,
            (false, true) => Action::Delete,
            (false, false) => Action::Replace,
        };
        Self {
            action,
            range,
            text,
        }
    }
}

/// An input with some fixes made. The fixes are in order, and their ranges are offsets in the original
/// input.
#[derive(Clone, Debug)]
pub(super) struct Draft {
    pub(super) bytes: Vec<u8>,
    pub(super) fixes: Vec<Fix>,
}

impl Draft {
    pub(super) fn untouched(input: &[u8]) -> Self {
        Self {
            bytes: input.to_vec(),
            fixes: Vec::new(),
        }
    }

    /// Composes this draft of `input` with `later`, a draft of this draft's bytes. Fixes that overlap
    /// are merged.
    pub(super) fn then(&self, input: &[u8], later: Draft) -> Draft {
        if self.fixes.is_empty() {
            return later;
        }

        // Each fix with its range in this draft's bytes, and whether the fix belongs to the later
        // round.
        let mut growth = 0;
        let earlier = self.fixes.iter().map(|fix| {
            let start = fix.range.start.wrapping_add_signed(growth);
            growth += grown_by(fix);
            (start..start + fix.text.len(), false, fix)
        });
        let mut all: Vec<_> = earlier.collect();
        all.extend(later.fixes.iter().map(|fix| (fix.range.clone(), true, fix)));
        all.sort_by_key(|(range, is_later, _)| (range.start, range.end, *is_later));

        // How many bytes each round has added before the current fix.
        let mut growths = [0, 0];
        let (mut fixes, mut all) = (Vec::new(), all.into_iter().peekable());
        while let Some((mut span, is_later, first)) = all.next() {
            let before = growths;
            growths[usize::from(is_later)] += grown_by(first);
            let mut is_alone = true;
            while let Some((range, is_later, fix)) = all.next_if(|next| next.0.start < span.end) {
                growths[usize::from(is_later)] += grown_by(fix);
                (span.end, is_alone) = (span.end.max(range.end), false);
            }

            let moved = |start, end| {
                span.start.wrapping_add_signed(start)..span.end.wrapping_add_signed(end)
            };
            let (old, new) = (moved(-before[0], -growths[0]), moved(before[1], growths[1]));
            if input[old.clone()] != later.bytes[new.clone()] {
                let merged = Fix::new(old, later.bytes[new].to_vec());
                let action = if is_alone {
                    first.action
                } else {
                    merged.action
                };
                fixes.push(Fix { action, ..merged });
            }
        }
        Draft {
            bytes: later.bytes,
            fixes,
        }
    }
}

fn grown_by(fix: &Fix) -> isize {
    fix.text.len() as isize - fix.range.len() as isize
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Random;

    fn applied(input: &[u8], fixes: &[Fix]) -> Vec<u8> {
        let mut bytes = input.to_vec();
        for fix in fixes.iter().rev() {
            bytes.splice(fix.range.clone(), fix.text.iter().copied());
        }
        bytes
    }

    fn random_draft(input: &[u8], random: &mut Random) -> Draft {
        let (mut fixes, mut at) = (Vec::new(), random.below(3));
        while at <= input.len() {
            let end = input.len().min(at + random.below(3));
            let text = (0..random.below(3)).map(|_| b'a' + random.below(26) as u8);
            fixes.push(Fix::new(at..end, text.collect()));
            at = end + random.below(4);
        }
        Draft {
            bytes: applied(input, &fixes),
            fixes,
        }
    }

    #[test]
    fn two_rounds_make_one_that_gives_the_same_bytes() {
        let (input, mut random) = (b"0123456789", Random::new(1, 0));
        for _ in 0..2000 {
            let first = random_draft(input, &mut random);
            let second = random_draft(&first.bytes, &mut random);
            let most = first.fixes.len() + second.fixes.len();
            let both = first.then(input, second);
            assert_eq!(applied(input, &both.fixes), both.bytes);
            assert!(both.fixes.len() <= most);
        }
    }
}

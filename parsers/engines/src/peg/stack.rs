//! Compares the texts on a grammar's stack with the input. The machine reads kinds of character, which
//! do not tell all characters apart, so this goes back to the bytes.

use std::ops::Range;

use pleach_grammar::{StackId, StackOp, Stacks};

/// The stacks of one parse.
#[derive(Default)]
pub(super) struct Texts<'a> {
    input: &'a [u8],
    /// The bytes of each character.
    characters: Vec<Range<u32>>,
    pub(super) stacks: Stacks,
}

impl<'a> Texts<'a> {
    pub(super) fn new(input: &'a [u8], characters: Vec<Range<u32>>) -> Self {
        let stacks = Stacks::default();
        Self {
            input,
            characters,
            stacks,
        }
    }

    /// The offset of a character, or of the end.
    fn offset(&self, at: u32) -> usize {
        let end = self.characters.last().map_or(0, |last| last.end);
        self.characters
            .get(at as usize)
            .map_or(end, |bytes| bytes.start) as usize
    }

    /// A stack with some characters of the input on top.
    pub(super) fn push(&mut self, below: StackId, read: Range<u32>) -> StackId {
        let text = &self.input[self.offset(read.start)..self.offset(read.end)];
        self.stacks.push(below, text)
    }

    /// Where an operation that begins at a character ends, and the stack that it leaves. `work` grows
    /// by what it cost.
    pub(super) fn apply(
        &self,
        op: StackOp,
        stack: StackId,
        at: u32,
        work: &mut usize,
    ) -> Option<(u32, StackId)> {
        let (texts, after) = self.stacks.apply(op, stack)?;
        *work += texts.iter().map(|text| 1 + text.len() / 16).sum::<usize>();
        let rest = &self.input[self.offset(at)..];
        let rest = texts
            .iter()
            .try_fold(rest, |rest, text| rest.strip_prefix(*text))?;
        let end = (self.input.len() - rest.len()) as u32;
        Some((
            self.characters.partition_point(|bytes| bytes.start < end) as u32,
            after,
        ))
    }
}

//! The stack of texts that a PEG can keep while it reads, as in pest. With it a grammar can ask for the
//! same text again: the closing delimiter of a raw string, or the indentation of a block.

use std::sync::Arc;

use rustc_hash::FxHashMap;

/// What is done with the stack. Each fails where the stack has too few texts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StackOp {
    /// Match the top text.
    Peek,
    /// Match the top text, and remove it.
    Pop,
    /// Remove the top text, and match nothing.
    Drop,
    /// Match all the texts, from the top down.
    PeekAll,
    /// Match all the texts, from the top down, and remove them.
    PopAll,
    /// Match the texts from one index up to another, or to the top. The bottom is 0, and a negative
    /// index counts from the top.
    Slice(i32, Option<i32>),
}

/// A stack among [`Stacks`]. The default is empty, and a stack is greater than those beneath it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StackId(u32);

/// Stacks that share their lower parts, so that going back costs nothing. Equal stacks have one id.
#[derive(Debug, Default)]
pub struct Stacks {
    /// For each stack but the empty one: the stack beneath, and the top text.
    tops: Vec<(StackId, Arc<[u8]>)>,
    ids: FxHashMap<(StackId, Arc<[u8]>), StackId>,
    text_bytes: usize,
}

impl Stacks {
    /// A stack with one more text.
    pub fn push(&mut self, below: StackId, text: &[u8]) -> StackId {
        *(self.ids.entry((below, text.into()))).or_insert_with_key(|top| {
            self.tops.push(top.clone());
            self.text_bytes += text.len();
            StackId(self.tops.len() as u32)
        })
    }

    /// The texts that an operation matches, in order, and the stack that it leaves; `None` if it fails.
    pub fn apply(&self, op: StackOp, stack: StackId) -> Option<(Vec<&[u8]>, StackId)> {
        let top = |stack: StackId| self.tops.get((stack.0 as usize).checked_sub(1)?);
        let downward =
            || std::iter::successors(top(stack), |(below, _)| top(*below)).map(|top| &*top.1);
        Some(match op {
            StackOp::Peek => (vec![&top(stack)?.1], stack),
            StackOp::Pop => (vec![&top(stack)?.1], top(stack)?.0),
            StackOp::Drop => (Vec::new(), top(stack)?.0),
            StackOp::PeekAll => (downward().collect(), stack),
            StackOp::PopAll => (downward().collect(), StackId::default()),
            StackOp::Slice(from, to) => {
                let mut all: Vec<&[u8]> = downward().collect();
                all.reverse();
                let index = |index: i32| match usize::try_from(index) {
                    Ok(index) => (index <= all.len()).then_some(index),
                    Err(_) => all.len().checked_sub(index.unsigned_abs() as usize),
                };
                let range = index(from)?..to.map_or(Some(all.len()), index)?;
                (all.get(range).unwrap_or_default().to_vec(), stack)
            }
        })
    }

    /// The bytes in use.
    pub fn memory(&self) -> usize {
        self.text_bytes + 3 * size_of_val(&*self.tops)
    }
}

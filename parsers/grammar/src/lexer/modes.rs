//! The lexer's stack of modes.

use crate::ModeId;

/// What a token does to the mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ModeChange {
    /// Enter a mode, and remember the present one.
    Push(ModeId),
    /// Return to the remembered mode.
    Pop,
    /// Replace the present mode.
    Set(ModeId),
}

/// The present mode, and those to return to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Modes {
    current: ModeId,
    remembered: Vec<ModeId>,
}

impl Modes {
    /// The present mode.
    #[inline]
    pub fn current(&self) -> ModeId {
        self.current
    }

    /// The modes to return to, the latest last.
    pub fn remembered(&self) -> &[ModeId] {
        &self.remembered
    }

    /// Makes a token's changes. It is false if there is no mode to return to.
    #[inline]
    pub fn apply(&mut self, changes: &[ModeChange]) -> bool {
        for change in changes {
            match *change {
                ModeChange::Push(mode) => self
                    .remembered
                    .push(std::mem::replace(&mut self.current, mode)),
                ModeChange::Set(mode) => self.current = mode,
                ModeChange::Pop => match self.remembered.pop() {
                    Some(mode) => self.current = mode,
                    None => return false,
                },
            }
        }
        true
    }
}

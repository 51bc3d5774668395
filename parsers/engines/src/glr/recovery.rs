//! Cuts an input into tokens in spite of its errors, so that it can be salvaged or repaired.
//!
//! Only the tokens matter here, and not a tree. After an error the parser resumes from the nearest state on
//! its stack that can read on. Where there is none, one token is read with no context.

use pleach_grammar::{Kind, ScanState, Scanned, Token};

use super::{Head, Machine};
use crate::Limit;
use crate::limits::Budget;

/// How many states down its stack the parser looks for one that can read on.
const MAX_POPPED: usize = 32;

impl Machine {
    /// The tokens of an input on which [`Self::run`] has just failed.
    pub(super) fn tokens_despite_errors(
        &mut self,
        input: &[u8],
        budget: &mut Budget,
    ) -> Result<Vec<Token>, Limit> {
        let end = self.scanner.end();
        let mut head = self.stop.heads[0];
        loop {
            let nodes = std::iter::successors(Some(head.node), |&node| self.stack.below(node));
            let nodes: Vec<_> = nodes.take(MAX_POPPED).collect();
            let mut resumed = None;
            for node in nodes {
                self.heads.push(Head { node, ..head });
                self.stack.accepted = None;
                self.run(input, budget)?;
                resumed = (self.stop.heads.first().copied()).filter(|stop| stop.last != head.last);
                if resumed.is_some() {
                    break;
                }
            }

            head = match resumed {
                Some(stop) => stop,
                None => {
                    let Scanned { token, after, .. } = self.scan_anything(input, head.at);
                    if token.kind == end || token.kind == Kind::NONE && token.start == token.end {
                        let mut tokens = self.stack.subtrees.tokens_until(head.last);
                        tokens.retain(|token| token.kind != end);
                        return Ok(tokens);
                    }
                    let last = Some(self.stack.subtrees.add_token(token, head.last));
                    Head {
                        at: after,
                        last,
                        ..head
                    }
                }
            };
        }
    }

    /// The next token, where the parser has no say.
    pub(super) fn scan_anything(&mut self, input: &[u8], at: ScanState) -> Scanned {
        let anything = self.scanner.expect_anything();
        self.scanned.clear();
        self.scanner.scan(input, at, anything, &mut self.scanned);
        self.scanned[0]
    }
}

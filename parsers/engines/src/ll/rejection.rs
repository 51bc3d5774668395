//! Finds the very token at which an input leaves the language.
//!
//! A driver that looks ahead stops up to k - 1 tokens early. So from a stack that is known to be right,
//! every production is tried, which is cheap since the error is fewer than 2k tokens away.

use pleach_grammar::Token;

use super::program::{Address, Program};
use crate::limits::Budget;
use crate::tables::bnf::{Item, Slot};
use crate::{Expected, Limit};

/// The token that cannot be read, and what could have been. `stack` has the next instruction on top.
pub(super) fn first_error(
    program: &Program,
    stack: &[Address],
    mut next: impl FnMut() -> Token,
    budget: &mut Budget,
) -> Result<(Token, Vec<Expected>), Limit> {
    let bnf = &program.bnf;
    // Stacks share their lower parts. A link up to `stack.len()` is that much of `stack`, and a higher
    // one is an entry here: an item, and the link beneath it.
    let mut pushed: Vec<(Item, usize)> = Vec::new();
    let pop = |link: usize, pushed: &[(Item, usize)]| match link.checked_sub(stack.len() + 1) {
        Some(index) => Some(pushed[index]),
        None => Some((
            program.items[stack[link.checked_sub(1)?] as usize],
            link - 1,
        )),
    };

    let mut pending = Vec::from_iter(pop(stack.len(), &pushed));
    loop {
        let token = next();
        let (mut expected, mut advanced) = (Vec::new(), Vec::new());
        while let Some((item, link)) = pending.pop() {
            budget.spend(1, || size_of_val(&pushed[..]) + size_of_val(&pending[..]))?;
            match bnf.slot(item) {
                Slot::Read(step) if bnf.columns(step).contains(token.kind.0) => {
                    advanced.push((item + 1, link));
                }
                Slot::Read(step) => expected.push(Expected::Terminal(step.terminal)),
                Slot::Rule(rule) => {
                    pushed.push((item + 1, link));
                    let link = stack.len() + pushed.len();
                    pending.extend(bnf.beginnings(rule).map(|item| (item, link)));
                }
                Slot::Done => match pop(link, &pushed) {
                    Some(caller) => pending.push(caller),
                    None => expected.push(Expected::End),
                },
            }
        }
        if advanced.is_empty() {
            return Ok((token, expected));
        }
        pending = advanced;
    }
}

//! Reads and spells the operations on a PEG's stack.

use pleach_grammar::StackOp;
use pleach_grammar::spec::Form;

use super::{Reader, Result};
use crate::scanner::Scanner;
use crate::syntax::{number, skip_blanks};

const WORDS: [(&str, StackOp); 5] = [
    ("%peek_all", StackOp::PeekAll),
    ("%pop_all", StackOp::PopAll),
    ("%peek", StackOp::Peek),
    ("%pop", StackOp::Pop),
    ("%drop", StackOp::Drop),
];

pub(crate) fn spell(op: StackOp) -> String {
    if let StackOp::Slice(from, to) = op {
        return format!(
            "%peek[{from}..{}]",
            to.map(|to| to.to_string()).unwrap_or_default()
        );
    }
    let word = WORDS.iter().find(|word| word.1 == op);
    word.map_or("", |word| word.0).to_owned()
}

/// What follows the `[` of `[from..to]`, which pest writes as we do.
pub(crate) fn slice(scanner: &mut Scanner) -> Result<StackOp> {
    let mut index_before = |mark: &str| {
        skip_blanks(scanner);
        let sign = if scanner.eat("-") { -1 } else { 1 };
        let index = number(scanner).map(|index| sign * i32::try_from(index).unwrap_or(i32::MAX));
        skip_blanks(scanner);
        match scanner.eat(mark) {
            true => Ok(index),
            false => Err(scanner.expected(&format!("`{mark}`"))),
        }
    };
    Ok(StackOp::Slice(
        index_before("..")?.unwrap_or(0),
        index_before("]")?,
    ))
}

impl Reader<'_> {
    pub(super) fn at_stack_word(&self) -> bool {
        let mut words = WORDS
            .iter()
            .map(|word| word.0)
            .chain(["%push", "%push_text"]);
        words.any(|word| self.at_word(word))
    }

    /// An operation, and how many operators are stacked in it.
    pub(super) fn stack_operation(&mut self, depth: usize) -> Result<(Form, usize)> {
        if self.scanner.eat("%peek[") {
            let op = slice(&mut self.scanner)?;
            self.skip_space();
            return Ok((Form::Stack(op), 0));
        }
        if let Some(&(_, op)) = WORDS.iter().find(|word| self.eat_word(word.0)) {
            return Ok((Form::Stack(op), 0));
        }

        let is_text = self.eat_word("%push_text");
        self.eat_word("%push");
        self.expect("(")?;
        let not_text = self.scanner.expected("a literal");
        let (item, height) = self.choice(depth + 1)?;
        self.expect(")")?;
        match item.form {
            _ if !is_text => Ok((Form::Push(Box::new(item)), height + 1)),
            Form::Literal {
                text,
                any_case: false,
            } => Ok((Form::PushText(text), 0)),
            _ => Err(not_text),
        }
    }
}

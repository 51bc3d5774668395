//! Parsing expression grammars, by Ford's packrat method (2002), over characters or a lexer's tokens.
//!
//! Choice is ordered and repetition is greedy. It takes linear time. A left-recursive PEG is refused
//! when it is loaded, so none gets here.

mod forecast;
mod machine;
mod memo;
mod program;
mod stack;

use std::ops::Range;
use std::sync::Arc;

use pleach_grammar::{Grammar, Lexer, Node, Tree};

use crate::limits::{Budget, recycle};
use crate::pages::reserve_if_large;
use crate::tokens::{Stray, Tokens};
use crate::{ParseError, Rejection};
use machine::{Failure, Frame, Machine};
use memo::Memo;
use program::Program;
use stack::Texts;

/// About how many nodes a tree has for each token or character.
const NODES_PER_TOKEN: usize = 4;

/// One thread's PEG parser. Its clones share its program.
#[derive(Debug)]
pub(crate) struct Peg {
    program: Arc<Program>,
    tokens: Tokens,
    memo: Memo,
    frames: Vec<Frame>,
    failure: Failure,
}

impl Peg {
    pub(crate) fn new(grammar: Arc<Grammar>) -> Self {
        Self::running(Arc::new(Program::new(grammar)))
    }

    fn running(program: Arc<Program>) -> Self {
        Self {
            program,
            tokens: Tokens::default(),
            memo: Memo::default(),
            frames: Vec::new(),
            failure: Failure::default(),
        }
    }

    pub(crate) fn parse(
        &mut self,
        lexer: &mut Lexer,
        input: &[u8],
        budget: &mut Budget,
    ) -> Result<Tree, ParseError> {
        let answer = self.find_tree(lexer, input, budget);
        self.tokens.recycle();
        self.memo.recycle();
        recycle(&mut self.frames);
        answer
    }

    fn find_tree(
        &mut self,
        lexer: &mut Lexer,
        input: &[u8],
        budget: &mut Budget,
    ) -> Result<Tree, ParseError> {
        let Self {
            program,
            tokens,
            memo,
            frames,
            failure,
        } = self;
        let grammar = &program.grammar;
        tokens.cut(grammar, lexer, input, Stray::Stop, budget)?;
        reserve_if_large(&mut memo.nodes, NODES_PER_TOKEN * tokens.kinds.len());
        let texts = || match program.has_stack {
            true => Texts::new(input, tokens.all_spans(grammar, input).into_owned()),
            false => Texts::default(),
        };
        if !Machine::<false>::new(program, &tokens.kinds, texts(), memo, frames, failure)
            .run(budget)?
        {
            // Only a rejected input pays for finding out what was expected.
            memo.recycle();
            Machine::<true>::new(program, &tokens.kinds, texts(), memo, frames, failure)
                .run(budget)?;
            let found = tokens.spans(grammar, input).after(failure.at);
            return Err(Rejection::new(grammar, input, found, failure.expected.clone()).into());
        }

        let mut nodes = memo.take_nodes();
        if grammar.has_lexer() {
            place(&mut nodes, &tokens.all_spans(grammar, input));
        } else if tokens.kinds.len() != input.len() {
            place_characters(&mut nodes, input);
        }
        Ok(Tree::new(input.to_vec(), nodes))
    }
}

impl Clone for Peg {
    fn clone(&self) -> Self {
        Self::running(self.program.clone())
    }
}

/// Turns spans of characters into spans of bytes, in a text of valid UTF-8.
fn place_characters(nodes: &mut [Node], text: &[u8]) {
    let begins_character = |&offset: &u32| {
        text.get(offset as usize)
            .is_none_or(|byte| byte & 0xc0 != 0x80)
    };
    let mut offsets = Vec::with_capacity(text.len() + 1);
    offsets.extend((0..=text.len() as u32).filter(begins_character));
    for node in nodes {
        (node.start, node.end) = (offsets[node.start as usize], offsets[node.end as usize]);
    }
}

/// Turns spans of tokens into spans of bytes.
fn place(nodes: &mut [Node], tokens: &[Range<u32>]) {
    // An empty node sits after the leaf before it, unless a node around it begins later.
    let mut latest_start = None;
    for node in nodes {
        let (start, end) = (node.start as usize, node.end as usize);
        if start < end {
            latest_start = Some(start);
        }
        node.start = match start.checked_sub(1) {
            _ if latest_start == Some(start) => tokens[start].start,
            before => before.map_or(0, |before| tokens[before].end),
        };
        node.end = if start < end {
            tokens[end - 1].end
        } else {
            node.start
        };
    }
}

//! An input as table drivers read it: tokens whose kinds are columns, and then the end, for ever.

use std::sync::Arc;

use pleach_grammar::{Cursor, Grammar, Kind, Lexer, Token};

use super::bnf::Bnf;
use crate::{Expected, Rejection};

pub(crate) struct Input<'a> {
    lexer: &'a mut Lexer,
    bytes: &'a [u8],
    cursor: Cursor,
    end: Token,
}

impl<'a> Input<'a> {
    pub(crate) fn new(bnf: &Bnf, lexer: &'a mut Lexer, bytes: &'a [u8]) -> Self {
        let length = bytes.len() as u32;
        Self {
            lexer,
            bytes,
            cursor: Cursor::default(),
            end: Token {
                kind: Kind(bnf.end()),
                start: length,
                end: length,
            },
        }
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Token {
        let token = self.lexer.next(self.bytes, &mut self.cursor);
        token.unwrap_or(self.end)
    }

    pub(crate) fn rewind(&mut self) {
        self.cursor = Cursor::default();
    }

    pub(crate) fn reject(
        &self,
        grammar: &Arc<Grammar>,
        found: Token,
        expected: Vec<Expected>,
    ) -> Rejection {
        let found = found.start as usize..found.end as usize;
        Rejection::new(grammar, self.bytes, found, expected)
    }
}

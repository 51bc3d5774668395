//! A whole input cut into tokens, for the engines that look back and ahead in it.

use std::borrow::Cow;
use std::ops::Range;

use pleach_grammar::{Grammar, Kind, Lexer};

use crate::Limit;
use crate::limits::{Budget, recycle};

/// The tokens of an input or, with no lexer, its characters.
#[derive(Debug, Default)]
pub(crate) struct Tokens {
    pub(crate) kinds: Vec<Kind>,
    /// Empty with no lexer, as the place of a character is quickly found again.
    spans: Vec<Range<u32>>,
}

/// What to do at text that no terminal matches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stray {
    /// Make it the last token, as no parse gets past it.
    Stop,
    ReadOn,
}

impl Tokens {
    pub(crate) fn cut(
        &mut self,
        grammar: &Grammar,
        lexer: &mut Lexer,
        input: &[u8],
        stray: Stray,
        budget: &mut Budget,
    ) -> Result<(), Limit> {
        self.recycle();
        for token in lexer.tokens(input) {
            self.kinds.push(token.kind);
            if grammar.has_lexer() {
                self.spans.push(token.start..token.end);
            }
            if token.kind == Kind::NONE && stray == Stray::Stop {
                break;
            }
            budget.spend(1, || self.memory())?;
        }
        Ok(())
    }

    /// The bytes of each token in turn. They go on for ever, as empty ranges at the end of the input.
    pub(crate) fn spans<'a>(&'a self, grammar: &'a Grammar, input: &'a [u8]) -> Spans<'a> {
        Spans {
            grammar,
            input,
            stored: self.spans.iter(),
            offset: 0,
        }
    }

    /// The bytes of every token.
    pub(crate) fn all_spans(&self, grammar: &Grammar, input: &[u8]) -> Cow<'_, [Range<u32>]> {
        if grammar.has_lexer() {
            return Cow::Borrowed(&self.spans);
        }
        let mut spans = self.spans(grammar, input);
        self.kinds.iter().map(|_| spans.read()).collect()
    }

    pub(crate) fn memory(&self) -> usize {
        size_of_val(&*self.kinds) + size_of_val(&*self.spans)
    }

    pub(crate) fn recycle(&mut self) {
        recycle(&mut self.kinds);
        recycle(&mut self.spans);
    }
}

/// See [`Tokens::spans`].
pub(crate) struct Spans<'a> {
    grammar: &'a Grammar,
    input: &'a [u8],
    stored: std::slice::Iter<'a, Range<u32>>,
    offset: usize,
}

impl Spans<'_> {
    #[inline]
    pub(crate) fn read(&mut self) -> Range<u32> {
        if let Some(span) = self.stored.next() {
            return span.clone();
        }
        if self.grammar.has_lexer() || self.offset == self.input.len() {
            return self.input.len() as u32..self.input.len() as u32;
        }
        let start = self.offset;
        self.offset += self.grammar.partition().read(self.input, start).1;
        start as u32..self.offset as u32
    }

    /// The bytes of the token that comes after `skipped` others.
    pub(crate) fn after(mut self, skipped: u32) -> Range<usize> {
        (0..skipped).for_each(|_| _ = self.read());
        let span = self.read();
        span.start as usize..span.end as usize
    }
}

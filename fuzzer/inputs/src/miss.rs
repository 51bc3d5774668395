//! Near misses: inputs that one edit has taken out of the language.
//!
//! Many edits leave an input valid, so each edited input is parsed and kept only if it is rejected. The
//! idea is from Raselimo, Taljaard and Fischer, "Breaking Parsers" (2019), who decide rejection from
//! the grammar alone.

use std::ops::Range;
use std::sync::Arc;

use pleach_engines::ParseError;
use pleach_grammar::{Alphabet, Kind, Token};

use crate::plan::Sampler;
use crate::writer::words_touch;
use crate::{GenerateError, Generator, Lengths, Plan, Random};

/// How many valid inputs are tried, and how many edits of one operation are tried on each input.
const MAX_INPUTS: usize = 200;
const EDITS_PER_INPUT: usize = 12;

/// What an edit does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Operation {
    /// Inserts a token, character or byte.
    Insert,
    /// Deletes a token, character or byte.
    Delete,
    /// Replaces a token, character or byte by another.
    Replace,
}

/// What an edit works on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unit {
    /// A token of the lexer. A separator is added or kept wherever two tokens would merge.
    Token,
    /// A character of a text grammar.
    Character,
    /// A byte of a grammar of bytes.
    Byte,
}

/// An input that the grammar rejects, and the edit that made this input from a valid input.
#[derive(Clone, Debug)]
pub struct NearMiss {
    /// The rejected input.
    pub input: Vec<u8>,
    /// What the edit did.
    pub operation: Operation,
    /// What the edit worked on.
    pub unit: Unit,
    /// The range of `input` that the edit wrote.
    pub inserted: Range<usize>,
    /// The bytes of the valid input that the edit removed.
    pub removed: Vec<u8>,
    /// The byte offset at which the parser rejects the input.
    pub error_offset: usize,
}

impl NearMiss {
    /// The input before the edit.
    pub fn valid(&self) -> Vec<u8> {
        spliced(&self.input, self.inserted.clone(), &self.removed)
    }

    /// The edit in a few words, such as `delete token "," at byte 5`.
    pub fn label(&self) -> String {
        use pleach_grammar::text::quoted;
        let (old, new) = (
            quoted(&self.removed),
            quoted(&self.input[self.inserted.clone()]),
        );
        let what = match self.operation {
            Operation::Insert => new,
            Operation::Delete => old,
            Operation::Replace => format!("{old} with {new}"),
        };
        let (operation, unit) = (self.operation.name(), self.unit.name());
        format!("{operation} {unit} {what} at byte {}", self.inserted.start)
    }
}

impl Operation {
    /// The operation's name in labels.
    pub fn name(self) -> &'static str {
        match self {
            Self::Insert => "insert",
            Self::Delete => "delete",
            Self::Replace => "replace",
        }
    }
}

impl Unit {
    /// The unit's name in labels.
    pub fn name(self) -> &'static str {
        match self {
            Self::Token => "token",
            Self::Character => "character",
            Self::Byte => "byte",
        }
    }
}

/// Makes near misses with a [`Generator`] of the same plan.
#[derive(Debug)]
pub struct NearMissGenerator {
    plan: Arc<Plan>,
    /// A spelling of each token that the parser sees.
    words: Vec<Vec<u8>>,
    /// A sampler for each kind of character that the grammar tells apart.
    letters: Vec<Sampler>,
}

impl NearMissGenerator {
    /// The tables for a grammar.
    pub fn new(plan: Arc<Plan>) -> Self {
        let (grammar, partition) = (&plan.grammar, plan.grammar.partition());
        let words = (grammar.tokens())
            .filter(|(_, token)| !token.skip && !token.more && token.line.is_none())
            .map(|(token, _)| plan.spellings.shortest(token).to_vec())
            .filter(|word| !word.is_empty());
        let letters = (0..partition.kind_count())
            .map(|kind| partition.members(Kind::new(kind)))
            .filter(|members| !members.is_empty())
            .map(|members| Sampler::new(members, grammar.alphabet()));
        Self {
            words: words.collect(),
            letters: letters.collect(),
            plan,
        }
    }

    /// A near miss with a length in the range.
    pub fn near_miss(
        &self,
        generator: &mut Generator,
        random: &mut Random,
        lengths: Lengths,
    ) -> Result<NearMiss, GenerateError> {
        let grammar = &self.plan.grammar;
        for _ in 0..MAX_INPUTS {
            let valid = generator.generate(random, lengths)?.to_vec();
            let tokens = tokens_with_text(generator, &valid);
            let operation =
                [Operation::Insert, Operation::Delete, Operation::Replace][random.below(3)];
            let unit = match grammar.alphabet() {
                _ if grammar.has_lexer() && !random.one_in(3) => Unit::Token,
                Alphabet::Text => Unit::Character,
                Alphabet::Bytes => Unit::Byte,
            };
            let site = Site::new(&valid, &tokens, operation, unit);

            for _ in 0..EDITS_PER_INPUT {
                let edit = match unit {
                    Unit::Token => self.edit_token(generator, random, &site),
                    _ => self.edit_letter(random, &site),
                };
                let miss = edit.and_then(|edit| site.confirm(generator, edit, lengths));
                if let Some(miss) = miss {
                    return Ok(miss);
                }
            }
        }
        Err(GenerateError::NoNearMiss(MAX_INPUTS * EDITS_PER_INPUT))
    }

    fn edit_token(
        &self,
        generator: &mut Generator,
        random: &mut Random,
        site: &Site,
    ) -> Option<Edit> {
        let (index, range) = site.draw_range(random)?;
        let word = match random.pick(site.tokens) {
            _ if site.operation == Operation::Delete => &[],
            Some(token) if random.one_in(2) => &site.valid[span(token)],
            _ => &random.pick(&self.words)?[..],
        };

        // The other tokens must lex as before, or the change would amount to more than one edit.
        let text = |token: &Token| &site.valid[span(token)];
        let after = index + usize::from(site.operation != Operation::Insert);
        let meant = (site.tokens[..index].iter().map(text))
            .chain(Some(word).filter(|word| !word.is_empty()))
            .chain(site.tokens[after..].iter().map(text));

        let separators = &self.plan.spellings.mode(Default::default()).separators;
        let gap = separators.first().map_or(&[][..], |gap| gap);
        let (before, rest) = (&site.valid[..range.start], &site.valid[range.end..]);
        let gap_if = |is_needed: bool| if is_needed { gap } else { &[] };
        let spacings = if word.is_empty() {
            [gap_if(words_touch(before, rest)).to_vec(), gap.to_vec()]
        } else {
            let (left, right) = (
                gap_if(words_touch(before, word)),
                gap_if(words_touch(word, rest)),
            );
            [[left, word, right].concat(), [gap, word, gap].concat()]
        };
        let new = spacings.into_iter().find(|new| {
            let input = spliced(site.valid, range.clone(), new);
            let tokens = tokens_with_text(generator, &input);
            tokens
                .into_iter()
                .map(|token| &input[span(&token)])
                .eq(meant.clone())
        })?;
        Some((range, new))
    }

    fn edit_letter(&self, random: &mut Random, site: &Site) -> Option<Edit> {
        let alphabet = self.plan.grammar.alphabet();
        let (index, mut range) = site.draw_range(random)?;
        if let Some(token) = site.tokens.get(index) {
            // With a lexer the drawn range is a whole token, and the edit may be at any character of
            // that token.
            let mut start = token.start as usize + random.below(span(token).len());
            while alphabet.decode(&site.valid[start..]).is_none() {
                start = start.checked_sub(1)?;
            }
            let (_, len) = alphabet.decode(&site.valid[start..])?;
            range = match site.operation {
                Operation::Insert if random.one_in(2) => start + len..start + len,
                Operation::Insert => start..start,
                _ => start..start + len,
            };
        }

        let mut new = Vec::new();
        if site.operation != Operation::Delete {
            alphabet.encode(random.pick(&self.letters)?.draw(random), &mut new);
        }
        Some((range, new))
    }
}

/// A range of a valid input, and the bytes that replace the range.
type Edit = (Range<usize>, Vec<u8>);

/// A valid input, and the operation and unit of the edit that is to be made to it.
struct Site<'a> {
    valid: &'a [u8],
    /// The input's tokens or, with no lexer, its characters.
    tokens: &'a [Token],
    /// The indices of `tokens` sorted by kind. `kinds` has the range of each kind in this list.
    by_kind: Vec<usize>,
    kinds: Vec<Range<usize>>,
    operation: Operation,
    unit: Unit,
}

impl<'a> Site<'a> {
    fn new(valid: &'a [u8], tokens: &'a [Token], operation: Operation, unit: Unit) -> Self {
        let mut by_kind: Vec<usize> = (0..tokens.len()).collect();
        by_kind.sort_by_key(|&index| tokens[index].kind);
        let mut end = 0;
        let kinds = by_kind.chunk_by(|&first, &second| tokens[first].kind == tokens[second].kind);
        let kinds = kinds.map(|run| {
            end += run.len();
            end - run.len()..end
        });
        Self {
            kinds: kinds.collect(),
            valid,
            tokens,
            by_kind,
            operation,
            unit,
        }
    }

    /// Draws a token's index, and the range that the edit replaces: the token, or an empty range before
    /// the token. Kinds are drawn evenly, so that the many letters of a string do not crowd out a rare
    /// keyword.
    fn draw_range(&self, random: &mut Random) -> Option<(usize, Range<usize>)> {
        let inserts = self.operation == Operation::Insert;
        let Some(kind) = self
            .kinds
            .get(random.below(self.kinds.len() + usize::from(inserts)))
        else {
            let end = self.tokens.last().map_or(0, |token| token.end as usize);
            return inserts.then_some((self.tokens.len(), end..end));
        };
        let index = *random.pick(&self.by_kind[kind.clone()])?;
        let Range { start, end } = span(&self.tokens[index]);
        Some((index, start..if inserts { start } else { end }))
    }

    fn confirm(&self, generator: &mut Generator, edit: Edit, lengths: Lengths) -> Option<NearMiss> {
        let (range, new) = edit;
        let input = spliced(self.valid, range.clone(), &new);
        if !(lengths.min..=lengths.max).contains(&input.len())
            || generator.prefers_one_line() && new.iter().any(|byte| b"\n\r".contains(byte))
        {
            return None;
        }
        let Err(ParseError::Rejected(rejection)) = generator.parse(&input) else {
            return None;
        };
        Some(NearMiss {
            input,
            operation: self.operation,
            unit: self.unit,
            inserted: range.start..range.start + new.len(),
            removed: self.valid[range].to_vec(),
            error_offset: rejection.offset,
        })
    }
}

fn span(token: &Token) -> Range<usize> {
    token.start as usize..token.end as usize
}

fn spliced(text: &[u8], range: Range<usize>, new: &[u8]) -> Vec<u8> {
    [&text[..range.start], new, &text[range.end..]].concat()
}

/// The tokens of an input that an edit can take out or replace.
fn tokens_with_text(generator: &mut Generator, input: &[u8]) -> Vec<Token> {
    let mut tokens = generator.tokens(input);
    if generator.plan().grammar.lexes_by_context() {
        tokens.retain(|token| token.start < token.end);
    }
    tokens
}

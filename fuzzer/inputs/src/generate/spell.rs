//! Turns a sequence of token kinds, such as a solver finds, into bytes that lex back to the same kinds.

use pleach_grammar::{Kind, TokenId};

use super::{Generator, Machine, OVERRUN, Style};
use crate::plan::Sampler;
use crate::writer::words_touch;
use crate::{Plan, Random};

/// How many attempts are made to spell a sequence. One attempt uses the plainest spellings, and the
/// others use random spellings.
const TRIES: usize = 8;

/// One token or, with no lexer, one character.
#[derive(Clone, Copy, Debug)]
pub struct Word<'a> {
    /// The kind that the word must lex as.
    pub kind: Kind,
    /// The word's text, or `None` to have the generator spell the word.
    pub text: Option<&'a [u8]>,
}

impl From<Kind> for Word<'_> {
    fn from(kind: Kind) -> Self {
        Self { kind, text: None }
    }
}

impl Generator {
    /// Bytes that lex as exactly these words, with separators where needed. Words with no text are
    /// spelt at random or, without `random`, as plainly as possible. Returns `None` if no spelling was
    /// found, as when two names must touch.
    pub fn spell(&mut self, words: &[Word], random: Option<&mut Random>) -> Option<&[u8]> {
        let mut fixed = Random::new(0, 0);
        let is_plain = random.is_none();
        let random = random.unwrap_or(&mut fixed);

        let spelt = (0..TRIES).any(|attempt| {
            let Self { plan, machine, .. } = self;
            let plainly = attempt == if is_plain { 0 } else { TRIES - 1 };
            machine.writer.clear();
            let written = (words.iter()).all(|&word| machine.word(plan, random, word, plainly));
            machine.writer.lay_out();

            let bytes = std::mem::take(&mut machine.writer.bytes);
            let meant = words.iter().map(|word| word.kind);
            let is_spelt = written && self.tokens(&bytes).iter().map(|token| token.kind).eq(meant);
            self.machine.writer.bytes = bytes;
            is_spelt
        });
        spelt.then_some(&self.machine.writer.bytes)
    }

    /// Begins a text that is written a word at a time.
    pub(crate) fn begin_words(&mut self) {
        self.machine.writer.clear();
    }

    /// Appends a word, spelt as plainly as possible if it has no text. The word is written even where the grammar's
    /// lexer would not give it, since the target's own lexer may. A word that `is_spaced` gets a separator before it, if one is allowed.
    pub(crate) fn add_word(&mut self, word: Word, is_spaced: bool) {
        let Self { plan, machine, .. } = self;
        let Some(&first) = plan.spellings.of_kind(word.kind).first() else {
            return;
        };
        // A token of another mode may need skipped tokens before it, which only the generator finds.
        let is_direct =
            plan.grammar[first].mode == machine.writer.mode() && plan.grammar[first].line.is_none();
        let (mark, start) = (machine.writer.mark(), machine.writer.bytes.len());
        if is_spaced && !is_direct && plan.grammar[first].line.is_none() {
            machine.writer.add_space(b" ");
        }
        let is_written = !is_direct && machine.word(plan, &mut Random::new(0, 0), word, true) && {
            let (before, own) = machine.writer.bytes.split_at(start);
            !words_touch(before, own)
        };
        if !is_written {
            machine.writer.rewind(mark);
            machine.given(
                plan,
                word.kind,
                word.text.unwrap_or(plan.spellings.shortest(first)),
                is_spaced,
            );
        }
    }

    /// Ends a text that was written a word at a time.
    pub(crate) fn end_words(&mut self) -> &[u8] {
        self.machine.writer.lay_out();
        &self.machine.writer.bytes
    }

    /// Whether the text that has just ended lexes as these kinds.
    pub(crate) fn has_written(&mut self, kinds: &[Kind]) -> bool {
        let bytes = std::mem::take(&mut self.machine.writer.bytes);
        let lexed = self.machine.writer.lexer().tokens(&bytes);
        let is_as_meant = lexed.map(|token| token.kind).eq(kinds.iter().copied());
        self.machine.writer.bytes = bytes;
        is_as_meant
    }

    /// Whether the text that has just ended parses.
    pub(crate) fn has_written_valid(&mut self) -> bool {
        super::accepts(&mut self.parser, &self.machine.writer.bytes)
    }

    /// A random text of a kind of token, in whichever mode the lexer has it.
    pub(crate) fn spell_alone(&mut self, random: &mut Random, kind: Kind) -> Option<&[u8]> {
        let Self { plan, machine, .. } = self;
        let &token = random.pick(plan.spellings.of_kind(kind))?;
        machine.writer.clear();
        machine.writer.set_mode(plan.grammar[token].mode);
        (machine.word(plan, random, kind.into(), false)).then_some(&machine.writer.bytes[..])
    }
}

impl Machine {
    fn word(&mut self, plan: &Plan, random: &mut Random, word: Word, plainly: bool) -> bool {
        if plainly {
            (self.style, self.fuel) = (Style::default(), 0);
        } else {
            self.refuel(OVERRUN);
        }
        let is_line_token = |&token: &TokenId| plan.grammar[token].line.is_some();
        let is_laid_out = plan.grammar.has_indentation()
            && plan.spellings.of_kind(word.kind).iter().any(is_line_token);
        match word.text.filter(|_| !is_laid_out) {
            Some(text) => self.given(plan, word.kind, text, false),
            None if plan.grammar.has_lexer() => {
                return self.token_of_kind(plan, random, word.kind, 0);
            }
            None => {
                let (members, alphabet) = (
                    plan.grammar.partition().members(word.kind),
                    plan.grammar.alphabet(),
                );
                if members.is_empty() {
                    return false;
                }
                let sampler = Sampler::new(members, alphabet);
                let character = if plainly {
                    sampler.plainest()
                } else {
                    sampler.draw(random)
                };
                alphabet.encode(character, &mut self.writer.bytes);
            }
        }
        true
    }

    /// Appends a given text of a kind. If no single token rule matches the text, as when rules with
    /// `more` built it, the text is only kept apart from a word before it.
    fn given(&mut self, plan: &Plan, kind: Kind, text: &[u8], is_spaced: bool) {
        let start = self.writer.bytes.len();
        let touching = words_touch(&self.writer.bytes, text);
        if plan.grammar.has_lexer() {
            for &token in plan.spellings.of_kind(kind) {
                self.writer.bytes.extend_from_slice(text);
                if self.writer.seal(start, token, touching || is_spaced) {
                    return;
                }
            }
            if touching && !self.writer.is_joined() {
                let separator = plan.spellings.mode(self.writer.mode()).separators.first();
                (self.writer.bytes).extend(separator.into_iter().flatten());
            }
        }
        self.writer.bytes.extend_from_slice(text);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use pleach_formats::load_str;
    use pleach_grammar::Lexer;

    use super::*;

    /// Spells the kinds of a sample plainly, but keeps the sample's own text for token number `kept`.
    fn respelt(grammar: &str, sample: &str, kept: usize) -> Option<String> {
        let grammar = Arc::new(load_str(grammar).unwrap());
        let mut lexer = Lexer::new(grammar.clone());
        let tokens = lexer.tokens(sample.as_bytes()).enumerate();
        let words: Vec<Word> = tokens
            .map(|(index, token)| Word {
                kind: token.kind,
                text: (index == kept)
                    .then(|| &sample.as_bytes()[token.start as usize..token.end as usize]),
            })
            .collect();
        let mut generator = Generator::new(Plan::new(grammar).unwrap());
        let bytes = generator.spell(&words, None)?;
        Some(String::from_utf8(bytes.to_vec()).unwrap())
    }

    #[test]
    fn words_are_kept_apart_and_given_texts_stay() {
        let grammar = r#"s = "let" ID "=" ID ; token ID = [a-z]+ ; skip WS = " "+ ;"#;
        assert_eq!(respelt(grammar, "let x = why", 3).unwrap(), "let a=why");
        assert_eq!(respelt("s = [a-c] [0-9] ;", "c7", 1).unwrap(), "a7");
    }
}

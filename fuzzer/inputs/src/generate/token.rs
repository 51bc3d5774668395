//! Spells tokens in the lexer's present mode, and scatters skipped tokens between them.

use pleach_grammar::lines::is_line_break;
use pleach_grammar::{Kind, LineToken, Pattern, Set, Symbol, TerminalId, TokenId};

use super::{Machine, Spacing};
use crate::writer::words_touch;
use crate::{Plan, Random, layout};

/// How many random spellings of a token are tried before its shortest spelling is used.
const SPELLINGS: usize = 3;

/// How many kinds are tried for a terminal that accepts several kinds.
const KINDS_TRIED: usize = 6;

/// How many `more` tokens and skipped changes of mode may lead up to one token.
const MAX_BRIDGES: usize = 24;

/// How many bytes a skipped token usually has at most.
const USUAL_TRIVIA: usize = 12;

impl Machine {
    /// Appends a token whose kind is one of `kinds`.
    #[inline]
    pub(super) fn token(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        terminal: TerminalId,
        kinds: &Set,
        until: u32,
    ) -> bool {
        let spare = self.slack(until, plan.lengths.of(Symbol::Terminal(terminal)));
        let mark = self.writer.mark();
        if self.style.spacing == Spacing::Wild
            && spare + i64::from(self.style.overrun) > 0
            && random.one_in(3)
        {
            self.trivia(plan, random, spare);
        }

        for _ in 0..KINDS_TRIED {
            let kind = match kinds.ranges() {
                [(only, last)] if only == last => *only,
                _ => kinds
                    .iter()
                    .nth(random.below(kinds.len()))
                    .unwrap_or_default(),
            };
            if self.token_of_kind(plan, random, Kind(kind), until) {
                return true;
            }
            self.writer.rewind(mark);
        }
        false
    }

    #[inline]
    pub(super) fn token_of_kind(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        kind: Kind,
        until: u32,
    ) -> bool {
        let rules = plan.spellings.of_kind(kind);
        for _ in 0..=MAX_BRIDGES {
            let mode = self.writer.mode();
            let first = if rules.len() > 1 {
                random.below(rules.len())
            } else {
                0
            };
            let direct = rules[first..]
                .iter()
                .chain(&rules[..first])
                .find(|&&token| {
                    plan.grammar[token].mode == mode || plan.grammar[token].line.is_some()
                });

            // Inside a token that a `more` rule began, usually add further pieces before ending the
            // token.
            let bridges = &plan.spellings.mode(mode).bridges;
            let lingers = self.writer.is_joined()
                && self.fuel > 0
                && !bridges.is_empty()
                && !random.one_in(4);
            if let Some(&token) = direct.filter(|_| !lingers) {
                return self.spell(plan, random, token, until);
            }
            let Some(&bridge) = random.pick(bridges) else {
                return false;
            };
            self.spell(plan, random, bridge, 0);
        }
        false
    }

    /// Appends a text that lexes as the token rule `token`. Returns false if no spelling fits here.
    #[inline]
    fn spell(&mut self, plan: &Plan, random: &mut Random, token: TokenId, until: u32) -> bool {
        let body = plan.grammar[token].body;
        let start = self.writer.bytes.len();
        if let Some(line) = plan.grammar[token].line {
            self.writer.bytes.extend_from_slice(layout::spelling(line));
            if line == LineToken::Indent && self.fuel > 0 {
                self.writer
                    .bytes
                    .extend_from_slice(self.style.spacing.further_indentation());
            }
            return self.writer.seal(start, token, false);
        }
        let tries = if self.fuel > 0 && plan.lengths.of(body).is_possible() {
            SPELLINGS
        } else {
            0
        };

        for attempt in 0..=tries {
            if attempt == tries {
                self.writer
                    .bytes
                    .extend_from_slice(plan.spellings.shortest(token));
            } else if let Symbol::Terminal(terminal) = body {
                self.terminal(plan, random, terminal, until);
            } else {
                // A token is spelt with a little room even where the input has none to spare.
                let own = start as u32
                    + plan.lengths.of(body).least
                    + random.below(self.style.overrun as usize / 2 + 1) as u32;
                self.run(plan, random, body, until.max(own), false);
            }

            let bytes = &self.writer.bytes;
            let touching = words_touch(&bytes[..start], &bytes[start..]);
            let wanted = match self.style.spacing {
                Spacing::Tight => false,
                Spacing::Airy => touching || random.one_in(2),
                Spacing::Words | Spacing::Wild => touching,
            };
            if self
                .writer
                .seal(start, token, wanted && !plan.grammar[token].skip)
            {
                return true;
            }
        }
        false
    }

    /// Appends a token whose text is `old` with a stretch replaced by a stretch of a fresh spelling.
    pub(super) fn blend(
        &mut self,
        plan: &Plan,
        random: &mut Random,
        terminal: TerminalId,
        old: &[u8],
    ) -> bool {
        let Pattern::Token(kinds) = &plan.grammar[terminal].pattern else {
            return false;
        };
        let mode = self.writer.mode();
        let mut rules = plan.spellings.rules_of(kinds);
        let Some(token) = rules.find(|&token| {
            plan.grammar[token].mode == mode
                && plan.lengths.of(plan.grammar[token].body).is_possible()
        }) else {
            return false;
        };

        let start = self.writer.bytes.len();
        for _ in 0..SPELLINGS {
            let until = (start + random.skewed(32)) as u32;
            self.run(plan, random, plan.grammar[token].body, until, false);
            let bytes = &mut self.writer.bytes;
            let fresh = bytes.len() - start;
            let from = start + random.below(fresh + 1);
            let to = from + random.below(bytes.len() - from + 1);
            let cut = random.below(old.len() + 1);
            let resume = cut + random.skewed(old.len() - cut);

            bytes.extend_from_slice(&old[..cut]);
            (0..if random.one_in(8) {
                1 + random.skewed(64)
            } else {
                1
            })
                .for_each(|_| bytes.extend_from_within(from..to));
            bytes.extend_from_slice(&old[resume..]);
            bytes.drain(start..start + fresh);
            if self.writer.seal(start, token, false) {
                return true;
            }
        }
        false
    }

    /// Tries to append a skipped token, and returns whether any bytes were written.
    pub(super) fn trivia(&mut self, plan: &Plan, random: &mut Random, spare: i64) -> bool {
        let Some(&token) = random.pick(&plan.spellings.mode(self.writer.mode()).trivia) else {
            return false;
        };
        let would_indent = plan.grammar.has_indentation() && self.writer.bytes.is_empty();
        if self.writer.is_joined() || would_indent {
            return false;
        }
        let (mark, start) = (self.writer.mark(), self.writer.bytes.len());
        let room = if self.style.must_grow {
            spare.max(0) as usize
        } else {
            random.below(USUAL_TRIVIA)
        };
        self.spell(plan, random, token, (start + room) as u32);

        // Inputs of one line get only spaces and tabs, because a comment may need a line end to close
        // it.
        let breaks_line = self.one_line
            && self.writer.bytes[start..]
                .iter()
                .any(|byte| !byte.is_ascii_whitespace() || b"\r\n\x0c".contains(byte));
        let adds_line = plan.spellings.lines_matter
            && self.writer.bytes[start..]
                .iter()
                .any(|&byte| is_line_break(byte));
        if breaks_line || adds_line || self.writer.has_ended() {
            self.writer.rewind(mark);
        }
        self.writer.bytes.len() > start
    }

    /// Ends a whole input. Returns false if the last tokens would lex differently at the end of the
    /// input, or if a constraint cannot be restored.
    pub(super) fn finish(&mut self, plan: &Plan, random: &mut Random) -> bool {
        if !plan.grammar.has_lexer() {
            return self.restore(plan, random, None);
        }
        if self.style.spacing == Spacing::Wild && !self.writer.has_ended() && random.one_in(3) {
            self.trivia(plan, random, 0);
        }
        let is_finished = self.writer.can_finish() && self.restore(plan, random, None);
        self.writer.lay_out();
        is_finished
    }
}

//! Changes the text of a literal. A string is often in a small language of its own, such as a format or a pattern.

use std::sync::Arc;

use pleach_grammar::Kind;

use super::composer::Composer;
use crate::Random;

/// A literal is not made longer than this many bytes.
const MAX_LITERAL_LEN: usize = 48;

impl Composer {
    /// A text of the same kind of token, a few bytes from the given one, if the first try gives such a text.
    pub(super) fn respell(
        &mut self,
        random: &mut Random,
        kind: Kind,
        old: &[u8],
    ) -> Option<Arc<[u8]>> {
        let is_quoted = old.len() > 1 && old[0].is_ascii_punctuation() && old.last() == old.first();
        let (margin, mut text) = (usize::from(is_quoted), old.to_vec());
        for _ in 0..if random.one_in(3) {
            2 + random.below(3)
        } else {
            1
        } {
            let end = text.len() - margin;
            let at = margin + random.below(end - margin + 1);
            let next = (at + 1).min(end);
            let byte = match random.below(8) {
                0 => b'0' + random.below(10) as u8,
                1 => random.pick(&text[margin..end]).copied().unwrap_or(b' '),
                2 | 3 => b'a' + random.below(26) as u8,
                _ => b' ' + random.below(95) as u8,
            };
            let (range, new) = match random.below(16) {
                0..6 => (at..at, vec![byte]),
                6..11 => (at..next, vec![byte]),
                11 => (at..next, Vec::new()),
                12 => (
                    at..at,
                    text[margin + random.below(at - margin + 1)..at].to_vec(),
                ),
                13 => (margin..end, self.words.pick(random)?.to_vec()),
                _ => {
                    let other = random.pick(&self.spellings).filter(|it| !it.is_empty())?;
                    let start = random.below(other.len());
                    (
                        at..at,
                        other[start..=start + random.below(other.len() - start)].to_vec(),
                    )
                }
            };
            text.splice(range, new);
        }
        ((1..=MAX_LITERAL_LEN).contains(&text.len()) && self.is_token(kind, &text))
            .then(|| text.into())
    }

    /// Whether a text is a token of some kind.
    pub(super) fn is_token(&mut self, kind: Kind, text: &[u8]) -> bool {
        let lexer = self.generator.writer().lexer();
        let mut tokens = self.plan.spellings.of_kind(kind).iter();
        tokens.any(|&token| lexer.matches_text(token, text))
    }
}

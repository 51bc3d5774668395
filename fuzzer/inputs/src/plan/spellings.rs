//! What the lexer allows: a spelling of each token rule that surely lexes as that rule, and the texts
//! that may stand between tokens.

use std::sync::Arc;

use pleach_grammar::lines::is_line_break;
use pleach_grammar::{Grammar, Kind, Lexer, ModeId, Set, TokenId};

use crate::layout;

/// The plainest separators, in order of preference.
const SPACES: [&[u8]; 4] = [b" ", b"\n", b"\t", b"\r\n"];

#[derive(Debug, Default)]
pub(crate) struct Spellings {
    /// For each token rule, its shortest text; `None` if the rule is never generated.
    shortest: Vec<Option<Box<[u8]>>>,
    /// For each kind, the token rules that can match and that give the parser this kind.
    by_kind: Vec<Vec<TokenId>>,
    modes: Vec<InMode>,
    /// Whether the parser may take a line break for a token, so that skipped text must have none.
    pub(crate) lines_matter: bool,
}

/// The token rules of one mode that the parser does not see.
#[derive(Debug, Default)]
pub(crate) struct InMode {
    /// Skipped tokens that leave the mode alone.
    pub(crate) trivia: Vec<TokenId>,
    /// Short texts of the `trivia` tokens, the plainest first.
    pub(crate) separators: Vec<Box<[u8]>>,
    /// Rules with `more`, and skipped tokens that change the mode.
    pub(crate) bridges: Vec<TokenId>,
}

impl Spellings {
    pub(super) fn new(grammar: &Arc<Grammar>) -> Self {
        let mut lexer = Lexer::new(grammar.clone());
        let mut spellings = Self {
            by_kind: vec![Vec::new(); grammar.tokens().len() + 1],
            ..Self::default()
        };
        spellings
            .modes
            .resize_with(grammar.modes().len(), InMode::default);

        for (id, token) in grammar.tokens() {
            let shortest = match token.line {
                Some(line) => Some(layout::spelling(line).into()),
                None if token.is_generated => plainest(grammar, &mut lexer, id),
                None => None,
            };
            let is_line_end = !token.skip && !token.immediate && shortest.as_deref() == Some(b"\n");
            spellings.lines_matter |=
                token.line.is_some() || grammar.is_contextual() && is_line_end;
            let mode = &mut spellings.modes[token.mode.index()];
            match &shortest {
                None => {}
                Some(text) if token.skip && token.changes.is_empty() => {
                    mode.trivia.push(id);
                    mode.separators.push(text.clone());
                }
                Some(_) if token.skip || token.more => mode.bridges.push(id),
                Some(_) => spellings.by_kind[token.kind.index()].push(id),
            }
            spellings.shortest.push(shortest);
        }

        for mode in &mut spellings.modes {
            let Some(&first) = mode.trivia.first() else {
                continue;
            };
            let mut is_trivia = |text: &&[u8]| {
                let start = lexer.start_for(first);
                let (end, _) = lexer.feed(start, text);
                lexer
                    .accepted(end)
                    .is_some_and(|token| mode.trivia.contains(&token))
            };
            let spaces: Vec<Box<[u8]>> = SPACES
                .into_iter()
                .filter(|text| is_trivia(text))
                .map(Box::from)
                .collect();
            mode.separators.retain(|text| !spaces.contains(text));
            mode.separators.sort_by_key(|text| text.len());
            mode.separators.splice(0..0, spaces);
            // Where a line break is skipped and a space is not, some token is likely to match either.
            spellings.lines_matter |= grammar.is_contextual() && *mode.separators[0] != *b" ";
            if spellings.lines_matter {
                (mode.separators).retain(|text| !text.iter().any(|&byte| is_line_break(byte)));
            }
        }
        spellings
    }

    #[inline]
    pub(crate) fn shortest(&self, token: TokenId) -> &[u8] {
        self.shortest[token.index()].as_deref().unwrap_or_default()
    }

    #[inline]
    pub(crate) fn of_kind(&self, kind: Kind) -> &[TokenId] {
        &self.by_kind[kind.index()]
    }

    pub(crate) fn rules_of<'a>(&'a self, kinds: &'a Set) -> impl Iterator<Item = TokenId> + 'a {
        kinds
            .iter()
            .flat_map(|kind| self.of_kind(Kind(kind)).iter().copied())
    }

    /// The bytes of the shortest token whose kind is in `kinds`.
    pub(super) fn shortest_of(&self, kinds: &Set) -> Option<u32> {
        self.rules_of(kinds)
            .map(|token| self.shortest(token).len() as u32)
            .min()
    }

    #[inline]
    pub(crate) fn mode(&self, mode: ModeId) -> &InMode {
        &self.modes[mode.index()]
    }
}

/// The shortest text that lexes as a token rule. A contextual lexer is likely to skip white space instead, so
/// there a letter is preferred, even one on which a rival wins.
fn plainest(grammar: &Grammar, lexer: &mut Lexer, token: TokenId) -> Option<Box<[u8]>> {
    const LETTER: &[u8] = b"a";
    let shortest = lexer.shortest_spelling(token)?;
    let is_blank = matches!(*shortest, [only] if only.is_ascii_whitespace());
    let is_replaced = grammar.is_contextual()
        && !grammar[token].skip
        && is_blank
        && lexer.matches_text(token, LETTER);
    Some(if is_replaced {
        LETTER.into()
    } else {
        shortest.into()
    })
}

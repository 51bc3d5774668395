//! Finds a first repair of any input, by ever cruder means until the parser accepts the result.

use pleach_engines::{Change, Edit, Text};
use pleach_grammar::{Kind, Token};

use super::patch::{Draft, Fix};
use super::{Clock, Effort, RepairError, Repairer, bytes_of_trials};
use crate::{Generator, Lengths, Random};

/// How often an input is corrected again, when an edit has changed how the text after it lexes.
const MAX_ROUNDS: usize = 200;

/// This many fixes within this many bytes more likely have a single cause than a cause each.
const CROWD: (usize, usize) = (8, 1000);

impl Repairer {
    /// Any valid repair, and whether that repair drops the rest of the input.
    pub(super) fn first_repair(
        &mut self,
        text: Text,
        effort: Effort,
        clock: &Clock,
    ) -> Result<(Draft, bool), RepairError> {
        let grammar = &self.plan.grammar;
        // Mending lexes stretches of the input with no parser.
        if grammar.lexes_by_context() {
            return self.correct(text, Draft::untouched(text.bytes), effort, clock);
        }
        let is_broken = grammar.modes().len() > 1
            || (grammar.has_lexer() && text.tokens.iter().any(|token| token.kind == Kind::NONE));
        let tries = match effort {
            Effort::Quick => 2,
            Effort::Usual | Effort::Thorough => 200,
        } + text.bytes.len() / 1000;
        let mended = self.mend_tokens(
            text.bytes,
            if is_broken { tries } else { 0 },
            &clock.third(),
        );
        let first = self.correct(text, mended, effort, clock)?;

        // A stray quote may leave text that lexes, with a catch-all token or another stray quote.
        if !is_broken && !self.delimiters.is_empty() && is_crowded(&first.0.fixes) {
            let mended = self.mend_tokens(text.bytes, tries, &clock.third());
            if !mended.fixes.is_empty()
                && let Ok((draft, false)) = self.correct(text, mended, effort, clock)
                && 2 * draft.fixes.len() <= first.0.fixes.len()
            {
                return Ok((draft, false));
            }
        }
        Ok(first)
    }

    /// Corrects the tokens of `mended`, a draft of `text` whose broken tokens are mended. Also returns
    /// whether the result drops the rest of the input.
    fn correct(
        &mut self,
        text: Text,
        mended: Draft,
        effort: Effort,
        clock: &Clock,
    ) -> Result<(Draft, bool), RepairError> {
        let (input, mut draft) = (text.bytes, mended.clone());
        for _ in 0..MAX_ROUNDS {
            let relexed = (!draft.fixes.is_empty()).then(|| self.tokens(&draft.bytes));
            let text = Text {
                bytes: &draft.bytes,
                tokens: relexed.as_deref().unwrap_or(text.tokens),
            };
            let Some(correction) = self.corrector.correct(text, clock.limits(u64::MAX)) else {
                break;
            };
            let written = self.write(text, &correction.edits);
            if self.unread(&written.bytes)?.is_none() {
                return Ok((draft.then(input, written), correction.cut_short.is_some()));
            }

            let sound = self.sound_edits(text.tokens, &correction.edits, &written.bytes);
            let kept = self.write(
                text,
                &correction.edits[..sound.unwrap_or(correction.edits.len())],
            );
            let is_stuck = sound.is_none() || kept.bytes == draft.bytes;
            draft = draft.then(input, kept);
            if is_stuck || clock.is_up() {
                break;
            }
        }

        // The corrections so far may follow a derivation that the parser never takes, so the search
        // also starts again from the mended draft.
        let corrected = (draft.bytes != mended.bytes).then(|| draft.clone());
        let climbed = (corrected.into_iter().chain([mended]))
            .filter_map(|start| self.climb(input, start, bytes_of_trials(effort), clock));
        match climbed.min_by_key(|draft| draft.fixes.len()) {
            Some(draft) => Ok((draft, false)),
            None => Ok((self.last_resort(input, &draft)?, true)),
        }
    }

    /// How many edits come before the first token that lexes differently than was meant, or `None` if
    /// every token lexes as meant.
    fn sound_edits(&mut self, tokens: &[Token], edits: &[Edit], written: &[u8]) -> Option<usize> {
        let lexed = self.parser.tokens(written).unwrap_or_default();
        let mut lexed = lexed.iter().map(|token| token.kind);
        let mut passed = 0;
        for (index, edit) in edits.iter().map(Some).chain([None]).enumerate() {
            let kept = &tokens[passed..edit.map_or(tokens.len(), |edit| edit.at)];
            if kept.iter().any(|token| lexed.next() != Some(token.kind)) {
                return Some(index);
            }
            let Edit { at, change } = *edit?;
            if let Change::Insert(kind) | Change::Replace(kind) = change
                && lexed.next() != Some(kind)
            {
                return Some(index + 1);
            }
            passed = at + usize::from(!matches!(change, Change::Insert(_)));
        }
        None
    }

    /// The longest prefix of a draft that the parser accepts, or else a short generated input in place
    /// of the whole draft.
    fn last_resort(&mut self, input: &[u8], draft: &Draft) -> Result<Draft, RepairError> {
        if let Ok(tree) = self.parser.parse_prefix(&draft.bytes) {
            let (tokens, len) = (self.tokens(&draft.bytes), tree.bytes().len());
            let dropped =
                tokens.partition_point(|token| (token.start as usize) < len)..tokens.len();
            let edits: Vec<Edit> = dropped
                .map(|at| Edit {
                    at,
                    change: Change::Delete,
                })
                .collect();
            let cut = self.write(
                Text {
                    bytes: &draft.bytes,
                    tokens: &tokens,
                },
                &edits,
            );
            if self.unread(&cut.bytes)?.is_none() {
                return Ok(draft.then(input, cut));
            }
        }

        let (mut generator, mut random) = (Generator::new(self.plan.clone()), Random::new(0, 0));
        let usual = Lengths::or_default(&self.plan, None, None);
        let sentence = [self.plan.shortest() + 8, usual.max]
            .into_iter()
            .find_map(|max| {
                generator
                    .generate(&mut random, Lengths { min: 0, max })
                    .ok()
                    .map(<[u8]>::to_vec)
            });
        let bytes = sentence.ok_or(RepairError::GaveUp)?;
        let [old, new] = [input, &bytes].map(|text| pieces(&self.tokens(text), text.len()));
        let fixes = (0..old.len().max(new.len())).map(|index| {
            let range = old.get(index).cloned().unwrap_or(input.len()..input.len());
            Fix::new(
                range,
                new.get(index)
                    .map_or(&[][..], |range| &bytes[range.clone()])
                    .to_vec(),
            )
        });
        let fixes = fixes
            .filter(|fix| input[fix.range.clone()] != fix.text)
            .collect();
        Ok(Draft { bytes, fixes })
    }
}

fn is_crowded(fixes: &[Fix]) -> bool {
    let mut crowds = fixes.array_windows::<{ CROWD.0 }>();
    crowds.any(|[first, .., last]| last.range.start - first.range.start <= CROWD.1)
}

/// Cuts a text of `len` bytes into one range for each token, or into a single range if there are no
/// tokens.
pub(super) fn pieces(tokens: &[Token], len: usize) -> Vec<std::ops::Range<usize>> {
    let starts = || tokens.iter().skip(1).map(|token| token.start as usize);
    let ranges = std::iter::once(0)
        .chain(starts())
        .zip(starts().chain([len]));
    ranges.map(|(start, end)| start..end).collect()
}

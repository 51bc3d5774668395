//! Repair by trial and error against the parser, for what the productions alone do not tell: ordered
//! choice, look-ahead, a stack, the lexer's modes. Each trial parses the whole input.

use std::collections::BTreeMap;

use pleach_engines::{Change, Edit, ParseError, Text};
use pleach_grammar::{Kind, Token};

use super::patch::Draft;
use super::{Clock, Repairer};

/// How many tokens before an error may be edited.
const REACH: usize = 4;

/// How many alternative edits are kept at each error.
const BRANCHES: usize = 3;

/// The fixed cost of a trial, counted as this many parsed bytes.
const OVERHEAD: u64 = 32;

/// How a search through all repairs ended.
pub(super) enum Exhausted {
    /// This repair has the fewest edits possible.
    Found(Draft),
    /// No repair has fewer edits than the known repair.
    NoneCheaper,
    GaveUp,
}

impl Repairer {
    /// Hill climbing: near each error, makes the edit that gets the parser furthest, until the draft is
    /// accepted. At a dead end the search takes the next best edit. About `allowance` bytes are parsed
    /// at most.
    pub(super) fn climb(
        &mut self,
        input: &[u8],
        draft: Draft,
        mut allowance: u64,
        clock: &Clock,
    ) -> Option<Draft> {
        let mut pending = vec![draft];
        while let Some(draft) = pending.pop() {
            let Some(unread) = self.unread(&draft.bytes).ok()? else {
                return Some(draft);
            };
            let tokens = self.tokens(&draft.bytes);
            let offset = draft.bytes.len() - unread;
            let error = tokens.partition_point(|token| token.end as usize <= offset);
            let text = Text {
                bytes: &draft.bytes,
                tokens: &tokens,
            };

            let places = (error.saturating_sub(REACH)..=tokens.len().min(error + 1)).rev();
            let edits = places.flat_map(|at| self.edits_at(&tokens, at));
            let mut scripts: Vec<Vec<Edit>> = edits.map(|edit| vec![edit]).collect();
            // At the end of the input no single edit gets the parser further, so the corrector supplies
            // the missing tokens.
            if unread == 0 {
                let ending = self.corrector.correct(text, clock.limits(allowance));
                let whole = ending.filter(|ending| ending.cut_short.is_none());
                scripts.extend(whole.map(|ending| ending.edits));
            }

            // For each number of unread bytes, the first trial that left that many.
            let mut best = BTreeMap::new();
            for script in scripts {
                allowance = allowance.checked_sub(OVERHEAD + draft.bytes.len() as u64)?;
                let trial = self.write(text, &script);
                match self.unread(&trial.bytes).ok().filter(|_| !clock.is_up())? {
                    None => return Some(draft.then(input, trial)),
                    Some(left) if left < unread => _ = best.entry(left).or_insert(trial),
                    Some(_) => {}
                }
                if best.len() > BRANCHES {
                    best.pop_last();
                }
            }
            let trials = best.into_values().rev();
            pending.extend(trials.map(|trial| draft.then(input, trial)));
        }
        None
    }

    /// Tries every repair with fewer than `known` edits, the cheapest first, unless that would parse
    /// more than `allowance` bytes.
    pub(super) fn exhaust(
        &mut self,
        text: Text,
        known: usize,
        allowance: u64,
        clock: &Clock,
    ) -> Exhausted {
        let choices = (text.tokens.len() + 1) * (2 * self.spellable().count() + 1);
        let mut bytes = (OVERHEAD + text.bytes.len() as u64) as f64;
        for count in 1..known {
            bytes *= (choices + count - 1) as f64 / count as f64;
            if bytes > allowance as f64 {
                return Exhausted::GaveUp;
            }
            match self.try_all(text, &mut Vec::new(), count, clock) {
                Exhausted::NoneCheaper => {}
                ended => return ended,
            }
        }
        Exhausted::NoneCheaper
    }

    /// Tries every way to extend `edits` to `count` edits. The allowance in [`Self::exhaust`] keeps
    /// `count`, and so the recursion, small.
    fn try_all(
        &mut self,
        text: Text,
        edits: &mut Vec<Edit>,
        count: usize,
        clock: &Clock,
    ) -> Exhausted {
        if edits.len() == count {
            let trial = self.write(text, edits);
            return match self.unread(&trial.bytes) {
                Ok(None) => Exhausted::Found(trial),
                Ok(Some(_)) if !clock.is_up() => Exhausted::NoneCheaper,
                _ => Exhausted::GaveUp,
            };
        }

        let first = edits.last().map_or(0, |edit| {
            edit.at + usize::from(!matches!(edit.change, Change::Insert(_)))
        });
        for at in (first..=text.tokens.len()).rev() {
            for edit in self.edits_at(text.tokens, at) {
                edits.push(edit);
                match self.try_all(text, edits, count, clock) {
                    Exhausted::NoneCheaper => _ = edits.pop(),
                    ended => return ended,
                }
            }
        }
        Exhausted::NoneCheaper
    }

    fn edits_at(&self, tokens: &[Token], at: usize) -> Vec<Edit> {
        let mut changes: Vec<Change> = self.spellable().map(Change::Insert).collect();
        if let Some(token) = tokens.get(at) {
            changes.push(Change::Delete);
            changes.extend(
                self.spellable()
                    .filter(|&kind| kind != token.kind)
                    .map(Change::Replace),
            );
        }
        changes
            .into_iter()
            .map(|change| Edit { at, change })
            .collect()
    }

    fn spellable(&self) -> impl Iterator<Item = Kind> {
        let kinds = (0..self.texts.len()).filter(|&kind| !self.texts[kind].is_empty());
        kinds.map(Kind::new)
    }

    /// How many bytes lie after the first parse error, or `None` if the input is valid.
    pub(super) fn unread(&mut self, bytes: &[u8]) -> Result<Option<usize>, pleach_engines::Limit> {
        match self.parser.parse(bytes) {
            Ok(_) => Ok(None),
            Err(ParseError::Rejected(rejection)) => Ok(Some(bytes.len() - rejection.offset)),
            Err(ParseError::Limit(limit)) => Err(limit),
        }
    }
}

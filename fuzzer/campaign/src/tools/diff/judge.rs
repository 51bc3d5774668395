//! One worker's means to run a text on every side, and to tell whether two texts show the same disagreement.

use std::sync::atomic::Ordering::Relaxed;

use pleach_engines::{ParseError, Parser};
use pleach_executor::{ErrorLine, Executor, Output, Watcher, lock};

use super::letters::Sort;
use super::side::{Answer, Verdict};
use super::{Comparison, Shared};
use crate::context::parse_limits;
use crate::error::{Error, Result};
use crate::trial::Run;

/// The most answers that are remembered of one side, and the most bytes in one with its input.
const MAX_ANSWERS: usize = 50_000;
const MAX_REMEMBERED_LEN: usize = 512;

/// What the grammar makes of a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Validity {
    Valid,
    Empty,
    /// The text leaves the grammar at a character of this sort, or at its end.
    Invalid(Option<Sort>),
}

/// What must stay the same while a disagreement is shrunk.
#[derive(Clone, Debug)]
pub(super) struct Key {
    /// For each side, its verdict and the index of the first side that has the same verdict and output.
    pub(super) verdicts: Vec<(Verdict, usize)>,
    pub(super) validity: Validity,
    /// What the sides answered, and the text that they did so for.
    pub(super) answers: Vec<Answer>,
    text: Vec<u8>,
}

pub(super) struct Judged {
    pub(super) key: Key,
    /// The index of a side and an edge, for each edge that the text hit.
    pub(super) edges: Vec<(usize, usize)>,
}

impl Key {
    pub(super) fn is_valid(&self) -> bool {
        self.validity == Validity::Valid
    }

    pub(super) fn is_accepted_by_all(&self) -> bool {
        self.verdicts
            .iter()
            .all(|(verdict, _)| *verdict == Verdict::Accept)
    }

    /// The first side that failed, and how.
    pub(super) fn failure(&self) -> Option<(usize, &Verdict)> {
        self.verdicts
            .iter()
            .map(|it| &it.0)
            .enumerate()
            .find(|(_, it)| matches!(it, Verdict::Fail(..)))
    }

    pub(super) fn is_disagreement(&self) -> bool {
        let differ = match self.verdicts.len() {
            1 => self.is_accepted_by_all() != self.is_valid(),
            _ => self.verdicts.iter().any(|&(_, first)| first > 0),
        };
        differ || self.failure().is_some()
    }

    /// Whether one side's answer to some text is as it is in this key. Where the grammar shows no fault in a text, only the
    /// side's own words tell one reason for rejecting it from another.
    fn matches(&self, side: usize, answer: &Answer, text: &[u8]) -> bool {
        let own = &self.answers[side];
        let agree = |(one, other): (&ErrorLine, &ErrorLine)| one.agrees(other, [&self.text, text]);
        let tells = self.is_valid() && own.verdict == Verdict::Reject;
        own.verdict == answer.verdict
            && (!tells
                || own
                    .complaint
                    .as_ref()
                    .zip(answer.complaint.as_ref())
                    .is_none_or(agree))
    }

    /// A failure is the same whatever the other sides do.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        if self.failure().is_some() || other.failure().is_some() {
            return self.failure() == other.failure();
        }
        let mut answers = other.answers.iter().enumerate();
        (&self.verdicts, self.validity) == (&other.verdicts, other.validity)
            && answers.all(|(side, answer)| self.matches(side, answer, &other.text))
    }
}

pub(super) struct Judge<'a> {
    pub(super) shared: &'a Shared<'a>,
    executors: Vec<Box<dyn Executor>>,
    filter: Option<Box<dyn Executor>>,
    parser: Parser,
}

impl<'a> Judge<'a> {
    pub(super) fn new(shared: &'a Shared<'a>) -> Result<Self> {
        let options = shared.options;
        Ok(Self {
            executors: shared
                .sides
                .iter()
                .map(|side| side.executor(options.comparison))
                .collect::<Result<_>>()?,
            filter: options
                .filter
                .as_ref()
                .map(|it| it.executor(Output::Keep))
                .transpose()?,
            parser: shared.syntax.parser(),
            shared,
        })
    }

    /// There is none if the text is too costly to parse.
    fn validity(&mut self, text: &[u8]) -> Option<Validity> {
        self.parser.set_limits(parse_limits(text.len()));
        match self.parser.parse(text) {
            Ok(_) => Some(Validity::Valid),
            Err(ParseError::Rejected(_)) if text.is_empty() => Some(Validity::Empty),
            Err(ParseError::Rejected(it)) => {
                let found = self
                    .shared
                    .letters
                    .of(&text[it.offset.min(text.len())..])
                    .next();
                Some(Validity::Invalid(found.map(|letter| letter.sort)))
            }
            Err(ParseError::Limit(_)) => None,
        }
    }

    /// Runs a text on every side. There is nothing if a run is cancelled.
    pub(super) fn judge(&mut self, text: &[u8]) -> Result<Option<Judged>> {
        let shared = self.shared;
        self.judge_until(text, &shared.deadline)
    }

    /// Runs a text again, in fresh processes, even if the time is up.
    pub(super) fn judge_afresh(&mut self, text: &[u8]) -> Result<Option<Key>> {
        self.executors
            .iter_mut()
            .for_each(|executor| executor.restart());
        let never = std::sync::atomic::AtomicBool::new(false);
        Ok(self.judge_until(text, &never)?.map(|judged| judged.key))
    }

    fn judge_until(&mut self, text: &[u8], watcher: &dyn Watcher) -> Result<Option<Judged>> {
        let (Some(validity), mut answers, mut edges) =
            (self.validity(text), Vec::new(), Vec::new())
        else {
            return Ok(None);
        };
        for (index, (side, executor)) in self
            .shared
            .sides
            .iter()
            .zip(&mut self.executors)
            .enumerate()
        {
            let Some((answer, hits)) = side.ask(
                &mut **executor,
                text,
                self.shared.options.comparison,
                watcher,
            )?
            else {
                return Ok(None);
            };
            answers.push(answer);
            edges.extend(hits.iter().map(|hit| (index, hit.edge())));
        }
        Ok(self
            .key(text, validity, answers, watcher)?
            .map(|key| Judged { key, edges }))
    }

    fn key(
        &mut self,
        text: &[u8],
        validity: Validity,
        answers: Vec<Answer>,
        watcher: &dyn Watcher,
    ) -> Result<Option<Key>> {
        let accepted = || {
            answers
                .iter()
                .filter(|it| it.verdict == Verdict::Accept)
                .map(|it| &it.output)
        };
        let differ = accepted()
            .zip(accepted().skip(1))
            .any(|(one, next)| one != next);
        let mut forms = Vec::new();
        for answer in &answers {
            let is_compared = differ && answer.verdict == Verdict::Accept;
            let Some(form) = (if is_compared {
                self.canonical(&answer.output, watcher)?
            } else {
                Some(Vec::new())
            }) else {
                return Ok(None);
            };
            forms.push((answer.verdict.clone(), form));
        }
        let first_like = |own: &(Verdict, Vec<u8>)| {
            (
                own.0.clone(),
                forms.iter().position(|it| it == own).unwrap_or(0),
            )
        };
        Ok(Some(Key {
            verdicts: forms.iter().map(first_like).collect(),
            validity,
            answers,
            text: text.to_vec(),
        }))
    }

    /// An output that the filter does not accept is compared as it is.
    fn canonical(&mut self, output: &[u8], watcher: &dyn Watcher) -> Result<Option<Vec<u8>>> {
        let comparison = self.shared.options.comparison;
        let Some(filter) = self
            .filter
            .as_mut()
            .filter(|_| comparison != Comparison::Verdict)
        else {
            return Ok(Some(comparison.canonical(output)));
        };
        let Some(mut run) = Run::alone(&mut **filter, output, watcher)? else {
            return Ok(None);
        };
        if crate::trial::is_start_failure(run.exit) {
            return Err(Error::Unusable(format!(
                "--filter cannot start: {}",
                String::from_utf8_lossy(&run.output).trim()
            )));
        }
        run.output
            .truncate(run.output.len().saturating_sub(filter.errors().len()));
        Ok(Some(comparison.canonical(
            if run.exit.is_some_and(|it| it.success()) {
                &run.output
            } else {
                output
            },
        )))
    }

    /// Whether a text has the same key, or nothing if a run is cancelled. The sides that are likeliest to differ run first.
    pub(super) fn keeps(
        &mut self,
        key: &Key,
        text: &[u8],
        watcher: &dyn Watcher,
    ) -> Result<Option<bool>> {
        let shared = self.shared;
        if let Some((side, verdict)) = key.failure() {
            return Ok(self
                .answer(side, text, watcher)?
                .map(|answer| answer.verdict == *verdict));
        }
        if self.validity(text) != Some(key.validity) {
            return Ok(Some(false));
        }
        let mut order = Vec::from_iter(0..shared.sides.len());
        order.sort_by_cached_key(|&side| {
            let follows_grammar = (key.verdicts[side].0 == Verdict::Accept) == key.is_valid();
            shared.sides[side].microseconds.load(Relaxed) * if follows_grammar { 16 } else { 1 }
        });
        let mut answers = key.answers.clone();
        for side in order {
            match self.answer(side, text, watcher)? {
                Some(answer) if key.matches(side, &answer, text) => answers[side] = answer,
                other => return Ok(other.map(|_| false)),
            }
        }
        Ok(self
            .key(text, key.validity, answers, watcher)?
            .map(|own| own.verdicts == key.verdicts))
    }

    fn answer(
        &mut self,
        index: usize,
        text: &[u8],
        watcher: &dyn Watcher,
    ) -> Result<Option<Answer>> {
        let side = &self.shared.sides[index];
        if let Some(answer) = lock(&side.answers).get(text) {
            return Ok(Some(answer.clone()));
        }
        let asked = side.ask(
            &mut *self.executors[index],
            text,
            self.shared.options.comparison,
            watcher,
        )?;
        let answer = asked.map(|(answer, _)| answer);
        if let Some(answer) = answer
            .as_ref()
            .filter(|it| text.len() + it.output.len() <= MAX_REMEMBERED_LEN)
        {
            let mut answers = lock(&side.answers);
            if answers.len() >= MAX_ANSWERS {
                answers.clear();
            }
            answers.insert(text.to_vec(), answer.clone());
        }
        Ok(answer)
    }
}

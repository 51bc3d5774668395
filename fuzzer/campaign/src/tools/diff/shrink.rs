//! Shrinks a disagreement, gives its characters their simplest values, checks it again, and adds it to the table.

use std::time::{Duration, Instant};

use pleach_executor::{Watcher, lock};
use pleach_inputs::reduce::{self, Verdict};

use super::Event;
use super::causes::Pending;
use super::judge::{Judge, Key};
use super::letters::Sort;
use crate::context::GrammarTools;
use crate::error::Result;
use crate::trial::Deadline;

/// One disagreement is shrunk for this part of the whole time, or for the least time if that is more.
const TIME_SHARE: f64 = 0.125;
const MIN_TIME: Duration = Duration::from_secs(3);

/// The characters of a longer input are left as they are.
const MAX_SIMPLIFIED_LEN: usize = 48;

pub(super) fn settle(
    judge: &mut Judge,
    tools: &mut GrammarTools,
    pending: Pending,
    tell: &dyn Fn(Event),
) -> Result<()> {
    let (shared, key) = (judge.shared, &pending.key);
    let end = Instant::now() + shared.options.search.time.mul_f64(TIME_SHARE).max(MIN_TIME);
    let deadline = Deadline {
        end: end.min(shared.deadline.end),
        ..shared.deadline
    };
    let mut input = pending.text.clone();
    if !pending.is_earlier {
        input = shrink(judge, tools, input, key, &deadline)?;
        // One character may become simpler only once another has.
        for _pass in 0..2 {
            input = simplify(judge, input, key, &deadline)?;
        }
    }
    let is_fully_shrunk = !deadline.is_cancelled();

    for input in [input, pending.text.clone()] {
        if let Some(again) = judge
            .judge_afresh(&input)?
            .filter(|again| again.is_like(key))
        {
            let is_fully_shrunk = is_fully_shrunk && again.is_disagreement();
            let new =
                lock(&shared.causes).add(&pending, (input, again), is_fully_shrunk, shared)?;
            new.into_iter().for_each(|it| {
                tell(Event::Found {
                    signature: it.signature,
                    path: it.path,
                })
            });
            return Ok(());
        }
    }
    tell(Event::Warning("some disagreements did not show again, and are left out: a side depends on chance, time or earlier runs".to_owned()));
    Ok(())
}

fn shrink(
    judge: &mut Judge,
    tools: &mut GrammarTools,
    input: Vec<u8>,
    key: &Key,
    deadline: &Deadline,
) -> Result<Vec<u8>> {
    let mut error = None;
    tools
        .parser
        .set_limits(crate::context::parse_limits(input.len()));
    let smallest = reduce::fully(
        input,
        Some((&mut tools.parser, &mut tools.mutator)),
        1,
        &mut |batch| {
            for (index, candidate) in batch.iter().enumerate() {
                let keeps = if deadline.is_cancelled() {
                    Ok(None)
                } else {
                    judge.keeps(key, candidate, deadline)
                };
                match keeps.map_err(|it| error = Some(it)) {
                    Ok(Some(true)) => return Verdict::Keeps(index),
                    Ok(Some(false)) => {}
                    Ok(None) | Err(()) => return Verdict::Stop,
                }
            }
            Verdict::Loses
        },
    );
    error.map_or(Ok(smallest), Err)
}

/// Replaces each character by the first of its like that will do, so that inputs with one cause come out the same.
fn simplify(
    judge: &mut Judge,
    mut input: Vec<u8>,
    key: &Key,
    deadline: &Deadline,
) -> Result<Vec<u8>> {
    let letters = Vec::from_iter(
        judge
            .shared
            .letters
            .of(&input)
            .filter(|_| input.len() <= MAX_SIMPLIFIED_LEN),
    );
    for letter in letters.into_iter().rev() {
        let own = input[letter.range.clone()].to_vec();
        let lower = own.to_ascii_lowercase();
        let simpler: &[&[u8]] = match letter.sort {
            Sort::Digit => &[b"0", b"1"],
            Sort::Letter => &[b"0", b"a", &lower],
            Sort::Control => &[b"a", b" ", b"\x01", b"\x0b"],
            Sort::LineEnd => &[b"a", b" ", b"\n"],
            Sort::Invisible => &[b"a", b" ", "é".as_bytes(), "\u{a0}".as_bytes()],
            Sort::OtherText => &[b"a", "é".as_bytes()],
            Sort::NotUtf8 => &[b"a", b"\xff"],
            Sort::Space | Sort::Mark(_) => &[b"a"],
        };
        for &new in simpler.iter().take_while(|&&new| new != own) {
            let candidate = [
                &input[..letter.range.start],
                new,
                &input[letter.range.end..],
            ]
            .concat();
            if !deadline.is_cancelled() && judge.keeps(key, &candidate, deadline)? == Some(true) {
                input = candidate;
                break;
            }
        }
    }
    Ok(input)
}

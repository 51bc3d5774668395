//! `pleach run` on files: each is run, and nothing is written.

use std::io::{self, Write};
use std::path::Path;
use std::time::Instant;

use pleach_campaign::Record;
use pleach_campaign::{Progress, Replay, Replayed, Summary};

use super::display::write_crash;
use crate::cli::outcome::{Outcome, Status};
use crate::cli::output::Output;
use crate::cli::target::Selected;
use crate::cli::{Common, inputs, interrupt, terminal};

/// How much of the end of a run's output is shown.
const SHOWN_LINES: usize = 1000;
const SHOWN_BYTES: usize = 256 << 10;

/// Runs each file so many `times`.
pub(super) fn replay(target: &Selected, times: u64, common: &Common) -> Outcome {
    target
        .operands
        .iter()
        .try_for_each(|path| inputs::require(path))?;
    let (files, binary) = (inputs::expand(&target.operands)?, target.open()?);
    let (began, interrupted) = (Instant::now(), interrupt::catch()?);
    let mut replay = Replay::new(binary.clone())?;
    let (mut crashes, mut runs, mut bytes) = (Vec::new(), 0, 0);
    let mut out = Output::new(io::stdout().lock());

    for path in &files {
        let input = inputs::read(path)?;
        let record = Record::read(path, &input);
        bytes += input.len();
        let Some(mut replayed) = replay.run(path, input, times, &interrupted)? else {
            break;
        };
        runs += 1;
        replayed
            .crash
            .iter_mut()
            .for_each(|crash| target.annotate(crash, &binary));
        if !replayed.output.is_empty() {
            terminal::say(&abridged(&replayed.output));
        }
        if !common.json {
            write_result(&mut out, path, &replayed)?;
        }
        if let (None, Some(record)) = (&replayed.crash, record) {
            terminal::note(&format!(
                "{} was found as `{}` by chance or under other options; `triage` tells whether that is fixed",
                terminal::path(path),
                record.signature
            ));
        }
        crashes.extend(replayed.crash);
    }

    let status = if crashes.iter().any(|crash| !crash.known) {
        Status::No
    } else if runs < files.len() as u64 {
        terminal::warning(&format!(
            "interrupted after {runs} of {} files",
            files.len()
        ));
        Status::Limit
    } else {
        Status::Done
    };
    if common.json {
        let (seconds, mean_len) = (
            began.elapsed().as_secs_f64(),
            bytes as f64 / files.len().max(1) as f64,
        );
        let progress = Progress {
            runs,
            seconds,
            edges: replay.edges(),
            corpus: files.len(),
            mean_len,
            crashes: crashes.len(),
        };
        terminal::json_line(
            &mut out,
            &Summary {
                progress,
                crashes,
                ..Summary::default()
            },
        )?;
    }
    Ok(status)
}

fn write_result(out: &mut impl Write, path: &Path, replayed: &Replayed) -> io::Result<()> {
    let path = terminal::path(path);
    match (&replayed.crash, replayed.status) {
        (Some(crash), _) => write_crash(out, crash, &[]),
        (None, Some(status @ 1..)) => writeln!(out, "{path}: no crash, exit status {status}"),
        (None, _) => writeln!(out, "{path}: ok"),
    }
}

fn abridged(output: &[u8]) -> String {
    let lines = output
        .split_inclusive(|&byte| byte == b'\n')
        .rev()
        .take(SHOWN_LINES);
    let shown = lines.map(<[u8]>::len).sum::<usize>().min(SHOWN_BYTES);
    let notice = if shown < output.len() {
        "(earlier output is left out)\n"
    } else {
        ""
    };
    notice.to_owned() + &terminal::lines(&output[output.len() - shown..])
}

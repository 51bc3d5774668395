//! `pleach run` on files: each is run once, and nothing is written.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use pleach_campaign::{Binary, Progress, Replay, Summary};

use super::display::write_crash;
use crate::cli::outcome::{Outcome, Status};
use crate::cli::{Common, inputs, terminal};

/// How much of the end of a run's output is shown.
const SHOWN_LINES: usize = 1000;
const SHOWN_BYTES: usize = 256 << 10;

pub(super) fn replay(
    binary: Arc<Binary>,
    files: &[PathBuf],
    interrupted: &AtomicBool,
    common: &Common,
) -> Outcome {
    let began = Instant::now();
    let mut replay = Replay::new(binary)?;
    let (mut crashes, mut runs, mut bytes) = (Vec::new(), 0, 0);
    let mut out = io::stdout().lock();

    for path in files {
        let input = inputs::read(path)?;
        bytes += input.len();
        let Some(replayed) = replay.run(path, input, interrupted)? else {
            break;
        };
        runs += 1;
        if !replayed.output.is_empty() {
            terminal::say(&abridged(&replayed.output));
        }
        match &replayed.crash {
            _ if common.json => {}
            Some(crash) => write_crash(&mut out, crash, &[])?,
            None => match replayed.status {
                Some(status @ 1..) => writeln!(
                    out,
                    "{}: no crash, exit status {status}",
                    terminal::path(path)
                )?,
                _ => writeln!(out, "{}: ok", terminal::path(path))?,
            },
        }
        crashes.extend(replayed.crash);
    }

    let status = if !crashes.is_empty() {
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
                yields: Vec::new(),
                learnt: Default::default(),
                shared: None,
                error: None,
            },
        )?;
    }
    Ok(status)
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

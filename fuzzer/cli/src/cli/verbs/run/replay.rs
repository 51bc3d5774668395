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
            terminal::say(&terminal::lines(&replayed.output));
        }
        match &replayed.crash {
            _ if common.json => {}
            Some(crash) => write_crash(&mut out, crash, &[])?,
            None => writeln!(out, "{}: ok", terminal::path(path))?,
        }
        crashes.extend(replayed.crash);
    }

    let status = if crashes.is_empty() {
        Status::Done
    } else {
        Status::No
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
                error: None,
            },
        )?;
    }
    Ok(status)
}

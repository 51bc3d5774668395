//! Where `gen`, `mutate` and `solve` put their inputs: a file each, a line each, or a JSON object each.

use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};
use std::path::PathBuf;

use clap::Args;
use pleach_grammar::text::printable;
use pleach_inputs::Random;
use pleach_project::files;
use rayon::prelude::*;
use serde::Serialize;

use super::outcome::{Failure, Outcome};
use super::output::Output;
use super::{Common, terminal};

/// About how many bytes of inputs are made at a time.
const CHUNK_BYTES: usize = 16 << 20;

/// How many inputs to make, and where to put them.
#[derive(Args)]
pub(super) struct SinkOptions {
    /// How many inputs to make
    #[arg(short = 'n', long, value_name = "N", default_value_t = 10)]
    pub(super) count: u64,
    /// Write each input to a file in this folder, in place of one per line
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

pub(super) struct Sink {
    out: BufWriter<Output<StdoutLock<'static>>>,
    folder: Option<PathBuf>,
    json: bool,
    on_terminal: bool,
    digits: usize,
    pub(super) written: u64,
    spanned_lines: bool,
}

#[derive(Serialize)]
struct Line<'a, D> {
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<String>,
    #[serde(flatten)]
    content: Content<'a>,
    len: usize,
    #[serde(flatten)]
    details: D,
}

/// What is said of an input where there is no JSON to say it.
#[derive(Clone, Copy)]
pub(super) struct Label<'a> {
    /// For standard error, beside an input that is a line.
    pub(super) words: &'a str,
    /// For the name of a file.
    pub(super) in_name: &'a str,
}

/// An input as a field of JSON: `text` or, if it is not UTF-8, `hex`.
#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Content<'a> {
    Text(&'a str),
    Hex(String),
}

impl<'a> Content<'a> {
    pub(super) fn of(input: &'a [u8]) -> Self {
        let hex = |_| Self::Hex(input.iter().map(|byte| format!("{byte:02x}")).collect());
        str::from_utf8(input).map_or_else(hex, Self::Text)
    }
}

impl Sink {
    pub(super) fn open(options: &SinkOptions, common: &Common) -> Outcome<Self> {
        options
            .output
            .as_deref()
            .map(files::make_folder)
            .transpose()?;
        Ok(Self {
            out: BufWriter::new(Output::new(io::stdout().lock())),
            folder: options.output.clone(),
            json: common.json,
            on_terminal: io::stdout().is_terminal(),
            digits: digits(options.count),
            written: 0,
            spanned_lines: false,
        })
    }

    /// Says how many inputs will come, where the options could not.
    pub(super) fn expect(&mut self, count: u64) {
        self.digits = digits(count);
    }

    /// Whether a line end in an input would blur where the input ends.
    pub(super) fn is_lines(&self) -> bool {
        self.folder.is_none() && !self.json
    }

    pub(super) fn put(&mut self, input: &[u8]) -> Outcome<()> {
        self.put_with(input, None, ())
    }

    /// The fields of `details` join those of the input's JSON object.
    pub(super) fn put_with(
        &mut self,
        input: &[u8],
        label: Option<Label>,
        details: impl Serialize,
    ) -> Outcome<()> {
        // With a folder, the files are the work, and they are still wanted.
        if self.out.get_ref().is_closed() && self.folder.is_none() {
            return Err(Failure::ClosedPipe);
        }
        self.written += 1;
        // With the content in its name, a file never takes the place of another from an earlier run.
        let name = || {
            format!(
                "{:0digits$}-{}{:.12}",
                self.written,
                label.map_or(String::new(), |label| format!("{}-", label.in_name)),
                files::digest(input),
                digits = self.digits
            )
        };
        let path = self.folder.as_ref().map(|folder| folder.join(name()));
        if let Some(path) = &path {
            files::create(path, input)?;
        }

        if self.json {
            let path = path.map(|path| path.to_string_lossy().into_owned());
            terminal::json_line(
                &mut self.out,
                &Line {
                    path,
                    content: Content::of(input),
                    len: input.len(),
                    details,
                },
            )?;
        } else if path.is_none() && self.on_terminal {
            writeln!(self.out, "{}", printable(input))?;
        } else if path.is_none() {
            self.spanned_lines |= input.contains(&b'\n');
            self.out.write_all(input)?;
            self.out.write_all(b"\n")?;
        }

        if let Some(label) = label.filter(|_| self.is_lines()) {
            self.out.flush()?;
            terminal::say(&format!("  {}: {}", self.written, label.words));
        }
        Ok(())
    }

    pub(super) fn flush(&mut self) -> Outcome<()> {
        Ok(self.out.flush()?)
    }

    pub(super) fn finish(mut self) -> Outcome<()> {
        self.flush()?;
        if self.spanned_lines {
            terminal::note("some inputs have several lines; -o DIR or --json keeps them apart");
        }
        if let Some(folder) = &self.folder {
            terminal::say(&format!(
                "wrote {} to {}",
                terminal::counted(self.written as usize, "input"),
                terminal::path(folder)
            ));
        }
        Ok(())
    }
}

/// How wide the numbers in the names of files are.
fn digits(count: u64) -> usize {
    count.to_string().len().max(6)
}

/// An endless series made on all workers. Each item has its own stream of randomness, so the series
/// depends on the random seed alone. About `expected` items of up to `max_len` bytes will be taken.
pub(super) fn series<W: Send, T: Send>(
    random_seed: u64,
    (expected, max_len): (u64, usize),
    new_worker: impl Fn() -> W + Sync,
    make: impl Fn(&mut W, &mut Random) -> T + Sync,
) -> impl Iterator<Item = T> {
    let threads = rayon::current_num_threads();
    let mut workers: Vec<Option<W>> = std::iter::repeat_with(|| None).take(threads).collect();
    let most = (CHUNK_BYTES / threads / max_len.max(1)).clamp(1, 2048) as u64;
    let (mut next, mut each) = (0, 1);

    let chunks = std::iter::repeat_with(move || {
        // Chunks start small, so that the first result, or the first failure, comes at once.
        let parts: Vec<Vec<T>> = (workers.par_iter_mut().enumerate())
            .map(|(index, worker)| {
                let worker = worker.get_or_insert_with(&new_worker);
                let first = next + index as u64 * each;
                (first..first + each)
                    .map(|stream| make(worker, &mut Random::new(random_seed, stream)))
                    .collect()
            })
            .collect();
        next += each * threads as u64;
        let lacking = expected
            .checked_sub(next)
            .map_or(most, |lacking| lacking.div_ceil(threads as u64));
        each = (each * 4).min(lacking).clamp(1, most);
        parts.into_iter().flatten()
    });
    chunks.flatten()
}

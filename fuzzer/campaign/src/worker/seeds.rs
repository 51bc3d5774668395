//! Runs and parses the seeds, which all workers share out among themselves.
//!
//! A seed's file is never changed. One that does not parse is kept as it is, with as much of a tree as
//! can be salvaged.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use pleach_engines::ParseError;
use pleach_mutate::Seed;

use super::Worker;
use crate::Event;
use crate::error::Result;
use crate::target::{Batch, Watcher};

/// How many seeds a worker takes at a time.
const SEEDS_PER_BATCH: usize = 32;

/// Of more seeds than this, only those that cover something new give fragments.
const MOST_PARSED: usize = 2_000;

/// A longer seed is kept as bytes, so that the campaign starts on time.
const LONGEST_PARSED: usize = 4 << 20;

/// How many trees are taken from an ambiguous seed, and the longest seed that is asked for them.
const MOST_READINGS: usize = 3;
const LONGEST_REREAD: usize = 1024;

/// How many seeds that leave the grammar are named.
const MOST_NAMED: usize = 3;

/// Where a seed came from.
enum Origin {
    Empty,
    BuiltIn,
    File(PathBuf),
}

impl Worker<'_> {
    pub(super) fn load_seeds(&mut self) -> Result<()> {
        // The empty input takes the coverage of the target's one-time set-up, which no shrinking could keep.
        self.run_seeds(vec![(Origin::Empty, Vec::new())], false)?;
        self.load_files(true)?;
        if self.index == 0 {
            let built_in = self
                .hub
                .options
                .seeds
                .iter()
                .filter(|seed| seed.is_ascii() || !self.hub.options.only_ascii);
            self.run_seeds(
                built_in
                    .map(|seed| (Origin::BuiltIn, seed.clone()))
                    .collect(),
                false,
            )?;
        }
        self.hub.worker_loaded();
        Ok(())
    }

    /// Runs the files that wait at the hub. Those that the user gave are `named` if they do not parse.
    pub(super) fn load_files(&mut self, named: bool) -> Result<()> {
        while !self.hub.calls_off() {
            let (mut seeds, mut bytes) = (Vec::new(), 0);
            while seeds.len() < SEEDS_PER_BATCH && bytes < LONGEST_PARSED {
                let Some(path) = self.hub.next_seed_file() else {
                    break;
                };
                match read_start(&path, self.hub.max_len.max(LONGEST_PARSED + 1)) {
                    Ok(input) => {
                        bytes += input.len();
                        seeds.push((Origin::File(path), input));
                    }
                    // Another program may be tidying the folder.
                    Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                    Err(error) => self.hub.tell(Event::Warning(format!(
                        "cannot read {}: {error}",
                        path.display()
                    ))),
                }
            }
            if seeds.is_empty() {
                break;
            }
            self.run_seeds(seeds, named)?;
        }
        Ok(())
    }

    fn run_seeds(&mut self, seeds: Vec<(Origin, Vec<u8>)>, named: bool) -> Result<()> {
        self.catch_up()?;
        let mut batch = Batch::new(false);
        // As in libFuzzer, a seed that is too long runs cut short.
        seeds
            .iter()
            .for_each(|(_, input)| batch.push_exactly(&input[..input.len().min(self.hub.max_len)]));
        self.runner.run_seeds(&batch)?;

        let mut hits = vec![Vec::new(); seeds.len()];
        self.runner
            .candidates
            .drain(..)
            .for_each(|candidate| hits[candidate.index] = candidate.hits);
        for (index, ((origin, input), hits)) in seeds.iter().zip(hits).enumerate() {
            let gives_fragments =
                self.hub.seed_count <= MOST_PARSED && (named || matches!(origin, Origin::BuiltIn));
            if hits.is_empty() && !gives_fragments {
                continue;
            }
            if matches!(origin, Origin::BuiltIn) && !hits.is_empty() {
                self.hub.save(batch.get(index))?;
            }

            let path = if let (Origin::File(path), true) = (origin, named) {
                Some(path.as_path())
            } else {
                None
            };
            let mut seed = self.parse_seed(input, path);
            if batch.get(index).len() < input.len() {
                self.publish(Vec::new(), Vec::new(), seed)?;
                seed = self.parse_seed(batch.get(index), None);
            }
            let is_valid = seed
                .as_ref()
                .is_some_and(|seed| seed.tree().flaws().is_empty());
            self.publish(batch.get(index).to_vec(), hits, seed)?;
            if is_valid && gives_fragments {
                self.publish_other_readings(batch.get(index))?;
            }
        }
        self.record_failures()
    }

    /// Each tree of an ambiguous seed cuts it into different fragments.
    fn publish_other_readings(&mut self, input: &[u8]) -> Result<()> {
        let Some(grammar) = self
            .grammar
            .as_mut()
            .filter(|_| input.len() <= LONGEST_REREAD)
        else {
            return Ok(());
        };
        let trees = grammar
            .parser
            .trees(input, MOST_READINGS)
            .unwrap_or_default();
        let seeds: Vec<_> = trees
            .into_iter()
            .skip(1)
            .map(|tree| Arc::new(grammar.mutator.index(tree)))
            .collect();
        seeds
            .into_iter()
            .try_for_each(|seed| self.publish(Vec::new(), Vec::new(), Some(seed)).map(drop))
    }

    /// A seed's tree. If it has a `path`, what is wrong with it is counted and told.
    fn parse_seed(&mut self, input: &[u8], path: Option<&Path>) -> Option<Arc<Seed>> {
        let grammar = self
            .grammar
            .as_mut()
            .filter(|_| input.len() <= LONGEST_PARSED && !self.hub.calls_off())?;
        grammar.limit_parser(input.len());
        let error = match grammar.parser.parse(input) {
            Ok(tree) => return Some(Arc::new(grammar.mutator.index(tree))),
            Err(error) => error,
        };

        let salvaged = matches!(error, ParseError::Rejected(_))
            .then(|| grammar.parser.salvage(input).ok())
            .flatten();
        if let Some(path) = path {
            self.hub.invalid_seeds.fetch_add(1, Relaxed);
            // The campaign's own finds leave the grammar on purpose.
            let is_a_find = path
                .file_name()
                .is_some_and(|name| *name == *crate::files::digest(input));
            if !is_a_find && self.hub.named_seeds.fetch_add(1, Relaxed) < MOST_NAMED {
                let fate = if salvaged.is_some() {
                    "its good parts are used"
                } else {
                    "it is used as bytes"
                };
                self.hub.tell(Event::Warning(format!(
                    "{} does not parse, so {fate}: {error}",
                    path.display()
                )));
            }
        }
        salvaged.map(|tree| Arc::new(grammar.mutator.index(tree)))
    }
}

fn read_start(path: &Path, most: usize) -> io::Result<Vec<u8>> {
    let mut input = Vec::new();
    File::open(path)?
        .take(most as u64)
        .read_to_end(&mut input)?;
    Ok(input)
}

//! Runs and parses the seeds, which all workers share out among themselves.
//!
//! A seed's file is never changed. One that does not parse is kept as it is, with as much of a tree as
//! can be salvaged, and its repair joins it.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use pleach_inputs::IndexedTree;

use super::finds::is_valid;
use super::{Worker, Yield};
use crate::Event;
use crate::error::Result;
use crate::news::{Discovery, Find};
use crate::target::{Batch, Watcher};
use crate::trial::{is_start_failure, require_start};

/// How many seeds a worker takes at a time.
const SEEDS_PER_BATCH: usize = 32;

/// Of more seeds than this, only those that cover a new edge give fragments.
const MOST_PARSED: usize = 2_000;

/// A longer seed is kept as bytes, so that the campaign starts on time.
const LONGEST_PARSED: usize = 4 << 20;

/// The longest seed file that is run whole.
const MAX_SEED_LEN: usize = 256 << 20;

/// How many trees are taken from an ambiguous seed, and the longest seed that is asked for them.
const MOST_READINGS: usize = 3;
const LONGEST_REREAD: usize = 1024;

/// How many seeds that leave the grammar are named.
const MOST_NAMED: usize = 3;

/// How long a worker repairs seeds before it starts. Any more take their turn with the finds.
const REPAIR_SECONDS: f64 = 2.0;

/// Where a seed came from.
enum Source {
    Empty,
    BuiltIn,
    /// A file that was there at the start.
    Given(PathBuf),
    /// One that another campaign has added since.
    Added(PathBuf),
    /// Another node.
    Shared,
    Repair,
}

/// What came of a batch of seeds.
#[derive(Default)]
struct Loaded {
    total: Yield,
    /// The user's own files that leave the grammar.
    invalid: Vec<Vec<u8>>,
}

impl Worker<'_> {
    /// Runs all seeds, and says what came of their repairs.
    pub(super) fn load_seeds(&mut self) -> Result<Yield> {
        let mut repaired = Yield::default();
        // The empty input takes the coverage of the target's one-time set-up, which no shrinking could keep.
        self.run_seeds(vec![(Source::Empty, Vec::new())])?;
        self.load_files(Some(&mut repaired))?;
        if self.index == 0 {
            let options = &self.hub.options;
            let built_in = (options.seeds.iter())
                .filter(|seed| seed.is_ascii() || !options.only_ascii)
                .map(|seed| (Source::BuiltIn, seed.clone()));
            self.run_seeds(built_in.collect())?;
        }
        self.hub.worker_loaded();
        Ok(repaired)
    }

    /// Runs the files that wait at the hub. At the start, invalid ones are `repaired` too.
    pub(super) fn load_files(&mut self, mut repaired: Option<&mut Yield>) -> Result<()> {
        while !self.hub.calls_off() {
            let (mut seeds, mut bytes) = (Vec::new(), 0);
            while seeds.len() < SEEDS_PER_BATCH && bytes < LONGEST_PARSED {
                let Some(path) = self.hub.folder.next_waiting() else {
                    break;
                };
                let is_given = repaired.is_some();
                match read_seed(&path, self.hub.options.max_len) {
                    Ok(input) => {
                        bytes += input.len();
                        let source = if is_given {
                            Source::Given
                        } else {
                            Source::Added
                        };
                        seeds.push((source(path), input));
                    }
                    // Another program may be tidying the folder.
                    Err(error) if error.kind() == io::ErrorKind::NotFound => {
                        self.hub.seeds_run.fetch_add(is_given.into(), Relaxed);
                    }
                    Err(error) => {
                        self.hub
                            .seeds_unreadable
                            .fetch_add(is_given.into(), Relaxed);
                        let message = format!("cannot read {}: {error}", path.display());
                        self.hub.tell(Event::Warning(message));
                    }
                }
            }
            if seeds.is_empty() {
                break;
            }
            let invalid = self.run_seeds(seeds)?.invalid;
            if let Some(repaired) = &mut repaired {
                self.run_repairs(invalid, repaired)?;
            }
        }
        Ok(())
    }

    /// Runs some of the finds that other nodes have sent, unless another worker is taking some.
    pub(super) fn load_arrivals(&mut self) -> Result<Yield> {
        let (mut seeds, mut bytes) = (Vec::new(), 0);
        if let Ok(mut arrived) = self.hub.arrived.try_lock() {
            while seeds.len() < SEEDS_PER_BATCH
                && bytes < LONGEST_PARSED
                && let Some(input) = arrived.pop_front()
            {
                bytes += input.len();
                seeds.push((Source::Shared, input));
            }
        }
        if seeds.is_empty() {
            return Ok(Yield::default());
        }
        let began = Instant::now();
        let total = self.run_seeds(seeds)?.total;
        Ok(Yield {
            seconds: began.elapsed().as_secs_f64(),
            ..total
        })
    }

    fn run_repairs(&mut self, invalid: Vec<Vec<u8>>, total: &mut Yield) -> Result<()> {
        let (began, mut repairs) = (Instant::now(), Vec::new());
        let Some(grammar) = self.grammar.as_mut() else {
            return Ok(());
        };
        for input in invalid {
            let spent = total.seconds + began.elapsed().as_secs_f64();
            if spent < REPAIR_SECONDS && !self.hub.calls_off() {
                repairs.extend(grammar.repair_seed(&input));
            } else {
                grammar.repair_later(&input);
            }
        }
        repairs.retain(|repair| repair.is_ascii() || !self.hub.options.only_ascii);
        if repairs.is_empty() {
            return Ok(());
        }

        let seeds = repairs.into_iter().map(|repair| (Source::Repair, repair));
        let loaded = self.run_seeds(seeds.collect())?.total;
        (self.hub.repaired_seeds).fetch_add(loaded.finds as usize, Relaxed);
        total.add(&loaded);
        total.seconds += began.elapsed().as_secs_f64();
        Ok(())
    }

    fn run_seeds(&mut self, seeds: Vec<(Source, Vec<u8>)>) -> Result<Loaded> {
        self.catch_up()?;
        let (mut batch, mut loaded) = (Batch::new(false), Loaded::default());
        // As in libFuzzer, a seed that is too long runs cut short. The longest seed sets the default,
        // and its repair may be longer still.
        for (source, input) in &seeds {
            let has_room = matches!(source, Source::Repair) && self.hub.options.max_len.is_none();
            let most = self.hub.max_len << usize::from(has_room);
            batch.push_exactly(&input[..input.len().min(most)]);
        }
        let mut is_complete = self.runner.run_seeds(&batch)?;
        if matches!(seeds[..], [(Source::Empty, _)]) && is_start_failure(self.runner.target.exit())
        {
            let built_in = self.hub.options.seeds.iter().map(Vec::as_slice);
            require_start(&self.hub.options.binary, built_in, self.hub)?;
        }
        loaded.total.runs = batch.len() as u64;

        let mut hits = vec![Vec::new(); seeds.len()];
        self.runner
            .candidates
            .drain(..)
            .for_each(|candidate| hits[candidate.index] = candidate.hits);
        is_complete &= self.run_long_seeds_whole(&seeds)?;
        let given = seeds
            .iter()
            .filter(|(it, _)| matches!(it, Source::Given(_)));
        (self.hub.seeds_run).fetch_add(if is_complete { given.count() } else { 0 }, Relaxed);

        for (index, ((source, input), mut hits)) in seeds.into_iter().zip(hits).enumerate() {
            let ran = batch.get(index);
            if hits.is_empty() && matches!(source, Source::Given(_)) && !self.runner.has_failed(ran)
            {
                hits.extend(self.hub.mark_for_seed());
            }
            let gives_fragments = self.hub.seed_count <= MOST_PARSED
                && !matches!(source, Source::Empty | Source::Added(_) | Source::Shared);
            if hits.is_empty() && !gives_fragments {
                continue;
            }

            // Of a large corpus and of other campaigns' finds, most only raise a count.
            let has_new_edge = self.corpus.news(&hits).iter().any(|&(_, is_new)| is_new);
            let is_minor = !gives_fragments && !has_new_edge;
            let needs_file = match source {
                Source::BuiltIn | Source::Shared => !hits.is_empty(),
                Source::Repair => ran.len() == input.len() && !self.runner.has_failed(ran),
                _ => false,
            };
            loaded.total.finds += u64::from(needs_file);
            if is_minor && matches!(source, Source::Shared) {
                self.publish_unsaved(ran, hits)?;
                continue;
            }
            if needs_file {
                self.hub.folder.save(ran)?;
            }
            let bytes: Arc<[u8]> = ran.into();
            if let Source::Given(path) | Source::Added(path) = &source
                && !hits.is_empty()
                && ran.len() == input.len()
            {
                self.hub.folder.hold(path, &bytes);
            }
            if is_minor {
                self.publish(Discovery::new(Find::new(bytes, None), hits))?;
                continue;
            }

            let mut seed = self.parse_seed(&input);
            if let Source::Given(path) = &source
                && !is_valid(&seed)
                && self.note_invalid(path, &input, seed.is_some())
            {
                loaded.invalid.push(input.clone());
            }
            if ran.len() < input.len() {
                self.publish_fragments(seed)?;
                seed = self.parse_seed(ran);
            }
            let has_readings = is_valid(&seed) && gives_fragments;
            if hits.is_empty() {
                self.publish_fragments(seed)?;
            } else {
                let find = Find::new(bytes, Some(self.reading(ran, seed)));
                loaded.total.edges += self.publish(Discovery::new(find, hits))?;
            }
            if has_readings {
                self.publish_other_readings(ran)?;
            }
        }
        self.record_failures()?;
        Ok(loaded)
    }

    /// Runs the seeds that the default length has cut short once more, whole, since they may be there as
    /// regression tests. It says whether all came to their end.
    fn run_long_seeds_whole(&mut self, seeds: &[(Source, Vec<u8>)]) -> Result<bool> {
        let mut batch = Batch::new(false);
        for (source, input) in seeds {
            if matches!(source, Source::Given(_)) && input.len() > self.hub.max_len {
                batch.push_exactly(input);
            }
        }
        if batch.len() == 0 || self.hub.options.max_len.is_some() {
            return Ok(true);
        }
        let is_complete = self.runner.run_seeds(&batch)?;
        self.runner.candidates.clear();
        Ok(is_complete)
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
            .try_for_each(|seed| self.publish_fragments(Some(seed)))
    }

    fn parse_seed(&mut self, input: &[u8]) -> Option<Arc<IndexedTree>> {
        let is_wanted = input.len() <= LONGEST_PARSED && !self.hub.calls_off();
        self.grammar.as_mut().filter(|_| is_wanted)?.seed(input)
    }

    /// Counts a file that has no valid tree, tells what is wrong with it, and says whether it is due a
    /// repair now.
    fn note_invalid(&mut self, path: &Path, input: &[u8], is_salvaged: bool) -> bool {
        let was_parsed = input.len() <= LONGEST_PARSED && !self.hub.calls_off();
        let Some(grammar) = self.grammar.as_mut().filter(|_| was_parsed) else {
            return false;
        };
        self.hub.invalid_seeds.fetch_add(1, Relaxed);

        // A fuzzer's own finds leave the grammar on purpose.
        let name = path.file_name().unwrap_or_default();
        if *name == *crate::files::digest(input) {
            grammar.repair_later(input);
            return false;
        }
        if self.hub.named_seeds.fetch_add(1, Relaxed) < MOST_NAMED
            && let Err(error) = grammar.parser.parse(input)
        {
            let fate = if is_salvaged {
                "its good parts are used"
            } else {
                "it is used as bytes"
            };
            let message = format!("{} does not parse, so {fate}: {error}", path.display());
            self.hub.tell(Event::Warning(message));
        }
        true
    }
}

/// All of a seed file or, if the user has set a greatest length, as much of it as can be run or parsed.
fn read_seed(path: &Path, max_len: Option<usize>) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    if max_len.is_none() && file.metadata()?.len() > MAX_SEED_LEN as u64 {
        let limit = MAX_SEED_LEN >> 20;
        return Err(io::Error::other(format!(
            "it is over the limit of {limit} MiB"
        )));
    }
    let most = max_len.map_or(MAX_SEED_LEN, |len| len.max(LONGEST_PARSED + 1));
    let mut input = Vec::new();
    file.take(most as u64).read_to_end(&mut input)?;
    Ok(input)
}

//! Picks seeds from among texts that were found in a project: those that the grammar or the target takes, and that
//! reach an edge which neither the corpus nor a shorter seed reaches.

use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pleach_executor::{Failure, Hit, Output, lock};
use pleach_inputs::{Generator, Lengths, Random};
use pleach_project::files;
use rustc_hash::FxHashSet;

use crate::codec::Grammars;
use crate::context::parse_limits;
use crate::crashes::{Crash, Evidence, Setup};
use crate::error::{Error, OnFile, Result};
use crate::oracles::JudgedTarget;
use crate::success::{Success, spread};
use crate::trial::{Pool, measure, require_start};
use crate::views::{View, Views};

/// How many inputs a worker takes at a time, and how many such shares are measured before their hits are dropped.
const SHARE_LEN: usize = 64;
const SHARES_AT_ONCE: usize = 64;

/// How many texts show how the target accepts an input.
const SAMPLES: usize = 256;

/// How many generated inputs help to show how the target accepts an input, and how long each may be.
const GENERATED: usize = 48;
const GENERATED_LEN: usize = 200;

/// What to pick seeds with.
pub struct Options {
    /// The target.
    pub target: JudgedTarget,
    /// The grammars, if there are any.
    pub grammars: Grammars,
    /// The folder that the seeds are added to. What its files reach needs no seed.
    pub output: PathBuf,
    /// The folder for texts on which the target fails.
    pub artifacts: PathBuf,
    /// What is noted beside each of those.
    pub setup: Setup,
}

/// A text that has become a seed.
pub struct Seed {
    /// The text's index among the candidates.
    pub candidate: usize,
    /// The seed's file.
    pub path: PathBuf,
    /// The edges that it adds.
    pub edges: usize,
}

/// What came of the candidates.
#[derive(Default)]
pub struct Summary {
    /// How many the grammar or the target takes.
    pub taken: usize,
    /// The seeds, the shortest first.
    pub seeds: Vec<Seed>,
    /// For each signature, the index and the crash of the shortest candidate that fails with it.
    pub crashes: Vec<(usize, Crash)>,
    /// The edges that the folder reached before.
    pub edges_before: usize,
    /// The edges that the folder reaches now.
    pub edges: usize,
}

type Measured = std::result::Result<Vec<Hit>, Failure>;

struct Picker<'a> {
    options: &'a Options,
    view: View,
    pool: Pool,
    interrupted: &'a AtomicBool,
}

/// Runs the `candidates` on all of rayon's workers, and writes the seeds.
pub fn run(options: &Options, candidates: &[Vec<u8>], interrupted: &AtomicBool) -> Result<Summary> {
    let target = &options.target;
    require_start(target, candidates.iter().map(Vec::as_slice), interrupted)?;
    let mut picker = Picker {
        view: Views::new(target, &options.grammars, interrupted)?
            .all
            .swap_remove(0),
        pool: Pool::new(target, Output::Discard)?,
        options,
        interrupted,
    };
    let mut edges = picker.edges_of_folder()?;
    let mut summary = Summary {
        edges_before: edges.len(),
        ..Summary::default()
    };

    let mut order = Vec::from_iter(0..candidates.len());
    order.sort_by_key(|&index| candidates[index].len());
    let parses = picker.parse_all(candidates);
    let success = picker.find_success(candidates, &parses)?;
    for indices in order.chunks(SHARE_LEN * SHARES_AT_ONCE) {
        let inputs: Vec<Vec<u8>> = indices
            .iter()
            .map(|&at| picker.view.coder.wrap(&candidates[at]))
            .collect();
        for ((run, input), &candidate) in picker
            .measure(&inputs)?
            .into_iter()
            .zip(&inputs)
            .zip(indices)
        {
            let hits = match run {
                Ok(hits) => hits,
                Err(failure) => {
                    picker.keep_crash(&mut summary.crashes, candidate, input, failure)?;
                    continue;
                }
            };
            // A target that shows no sign of rejecting an input takes them all, unless there is a grammar to ask.
            let is_accepted = success.map_or(picker.view.syntax.is_none(), |it| it.is_in(&hits));
            if !is_accepted && !parses[candidate] {
                continue;
            }
            summary.taken += 1;
            let added = hits.iter().filter(|hit| edges.insert(hit.edge())).count();
            if added > 0 {
                let path = options.output.join(files::digest(input));
                files::make_folder(&options.output)?;
                files::create(&path, input)?;
                summary.seeds.push(Seed {
                    candidate,
                    path,
                    edges: added,
                });
            }
        }
    }
    summary.edges = edges.len();
    Ok(summary)
}

impl Picker<'_> {
    /// The run of each input. The first run of a process has the edges of the target's set-up, so one of no text comes first.
    fn measure(&mut self, inputs: &[Vec<u8>]) -> Result<Vec<Measured>> {
        let (shares, empty) = (
            Vec::from_iter(inputs.chunks(SHARE_LEN)),
            self.view.coder.wrap(b""),
        );
        let warms_up = self.options.target.has_agent();
        let runs = self.pool.share(shares.len(), |executor, share| {
            measure(
                executor,
                &Vec::from_iter(warms_up.then_some(&empty)),
                self.interrupted,
            )?;
            measure(executor, shares[share], self.interrupted)
        })?;
        match self.interrupted.load(Relaxed) {
            true => Err(Error::Interrupted),
            false => Ok(runs.into_iter().flatten().collect()),
        }
    }

    fn edges_of_folder(&mut self) -> Result<FxHashSet<usize>> {
        let (folder, mut edges) = (&self.options.output, FxHashSet::default());
        let paths = if folder.exists() {
            files::list(folder)?
        } else {
            Vec::new()
        };
        for paths in paths.chunks(SHARE_LEN * SHARES_AT_ONCE) {
            let inputs = paths
                .iter()
                .map(|path| std::fs::read(path).on("read", path));
            let runs = self.measure(&inputs.collect::<Result<Vec<_>>>()?)?;
            edges.extend(runs.into_iter().flatten().flatten().map(Hit::edge));
        }
        Ok(edges)
    }

    /// Whether the grammar derives each text.
    fn parse_all(&self, texts: &[Vec<u8>]) -> Vec<bool> {
        use rayon::prelude::*;
        let parser = Mutex::new(self.view.syntax.as_ref().map(|syntax| syntax.parser()));
        let parses = texts.par_iter().map_init(
            || lock(&parser).clone(),
            |parser, text| {
                parser
                    .as_mut()
                    .filter(|_| !self.interrupted.load(Relaxed))
                    .is_some_and(|parser| {
                        parser.set_limits(parse_limits(text.len()));
                        parser.parse(text).is_ok()
                    })
            },
        );
        parses.collect()
    }

    /// How the target accepts an input, if a sample of the candidates and of the grammar's own inputs shows that.
    fn find_success(&mut self, candidates: &[Vec<u8>], parses: &[bool]) -> Result<Option<Success>> {
        if !self.options.target.is_instrumented() {
            return Ok(Some(Success::STATUS));
        }
        let mut texts = Vec::new();
        if let Some(syntax) = &self.view.syntax {
            let (mut generator, mut random) =
                (Generator::new(syntax.plan.clone()), Random::new(0, 0));
            let max = syntax.plan.shortest() + GENERATED_LEN;
            texts.extend((0..GENERATED).map_while(|_| {
                Some(
                    generator
                        .generate(&mut random, Lengths { min: 0, max })
                        .ok()?
                        .to_vec(),
                )
            }));
            let valid = candidates.iter().zip(parses).filter(|(_, parses)| **parses);
            texts.extend(spread(
                valid.map(|(text, _)| text.clone()).collect(),
                GENERATED,
            ));
        }
        // Few of a project's strings are inputs. Those that are mostly reach the most edges.
        let tried = spread(candidates.iter().collect(), SHARE_LEN * SHARES_AT_ONCE);
        let mut by_edges: Vec<_> = self
            .hits(&tried)?
            .iter()
            .map(Vec::len)
            .zip(&tried)
            .collect();
        by_edges.sort_by_key(|&(edges, _)| std::cmp::Reverse(edges));
        let others = by_edges.split_off(by_edges.len().min((SAMPLES - texts.len()) / 2));
        texts.extend(by_edges.into_iter().map(|(_, text)| text.to_vec()));
        texts.extend(
            spread(others, SAMPLES - texts.len())
                .into_iter()
                .map(|(_, text)| text.to_vec()),
        );

        let samples = self.hits(&texts)?;
        Success::find(&texts, &samples, &mut |texts| self.hits(texts))
    }

    /// The hits of each text. One that fails has none.
    fn hits(&mut self, texts: &[impl AsRef<[u8]>]) -> Result<Vec<Vec<Hit>>> {
        let inputs: Vec<Vec<u8>> = texts
            .iter()
            .map(|text| self.view.coder.wrap(text.as_ref()))
            .collect();
        Ok(self
            .measure(&inputs)?
            .into_iter()
            .map(Measured::unwrap_or_default)
            .collect())
    }

    fn keep_crash(
        &self,
        crashes: &mut Vec<(usize, Crash)>,
        candidate: usize,
        input: &[u8],
        failure: Failure,
    ) -> Result<()> {
        if let Some((_, known)) = crashes
            .iter_mut()
            .find(|(_, it)| it.failure.signature == failure.signature)
        {
            known.count += 1;
            return Ok(());
        }
        let Options {
            artifacts, setup, ..
        } = self.options;
        let path = artifacts.join(format!(
            "{}-{}",
            failure.kind.file_prefix(),
            files::digest(input)
        ));
        files::make_folder(artifacts)?;
        files::create(&path, input)?;
        setup.note(&failure, Evidence::Always, &path, input)?;
        crashes.push((candidate, Crash::of_file(failure, path, input.to_vec())));
        Ok(())
    }
}

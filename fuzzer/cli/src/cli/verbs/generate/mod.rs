//! `pleach gen`

mod covering;
mod misses;
mod samples;

use std::collections::HashSet;
use std::path::PathBuf;

use clap::Args;
use clap::builder::ArgPredicate;
use pleach_inputs::miss::NearMissGenerator;
use pleach_inputs::programs::ReadableGenerator;
use pleach_inputs::steer::{Bias, MAX_PATHS, MAX_SYMBOLS, Paths, cover};
use pleach_inputs::{GenerateError, Generator, Lengths, Plan, Random, enumerate};

use crate::cli::grammar::GrammarOptions;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::sink::{Sink, SinkOptions, series};
use crate::cli::{Common, terminal};
use covering::Report;
use samples::Samples;

/// After this many repeats in a row, the rest of the language is listed rather than drawn.
const MAX_REPEATS: usize = 2_000;

/// Where no weights say otherwise, an input that repeats an earlier one is drawn again up to this many times.
const MAX_REDRAWS: usize = 2;

/// The default of `-n` with `--cover`: no limit.
const NO_BOUND: &str = "18446744073709551615";

#[derive(Args)]
#[command(mut_arg("count", |count| count.default_value_if("cover", ArgPredicate::IsPresent, NO_BOUND)))]
pub(in crate::cli) struct Generate {
    /// A grammar file, or the name of a built-in
    grammar: PathBuf,
    #[command(flatten)]
    sink: SinkOptions,
    /// The least length of an input
    #[arg(long, value_name = "BYTES")]
    min_len: Option<usize>,
    /// The greatest length of an input [default: 1024, or more if the grammar needs it]
    #[arg(long, value_name = "BYTES")]
    max_len: Option<usize>,
    /// Never give an input twice, and stop when the language is used up
    #[arg(long)]
    unique: bool,
    /// For a programming language too, draw names, literals, spacing and shapes from all that the grammar allows
    #[arg(long)]
    wild: bool,
    /// Make each choice as often as the samples in this folder or file do; may be repeated
    #[arg(long, value_name = "DIR")]
    like: Vec<PathBuf>,
    /// With --like, favour what the samples lack
    #[arg(long, requires = "like")]
    invert: bool,
    /// Make a small set with every path of K symbols, however many inputs that takes
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u8).range(1..=MAX_SYMBOLS as i64))]
    cover: Option<u8>,
    /// Make inputs that the grammar rejects, each one labelled edit from a valid input
    #[arg(long, alias = "near-misses", conflicts_with = "cover")]
    near_miss: bool,
    #[command(flatten)]
    reading: GrammarOptions,
}

impl Generate {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let mut plan =
            Plan::new(self.reading.load(&self.grammar)?).map_err(|error| self.failure(error))?;
        let mut lengths = Lengths::or_default(&plan, self.min_len, self.max_len);
        if lengths.min > lengths.max {
            return Err(Failure::unusable(format!(
                "--min-len {} is above the greatest length, {}",
                lengths.min, lengths.max
            )));
        }
        let paths = (self.cover).map(|symbols| Paths::new(plan.clone(), symbols.into(), MAX_PATHS));
        let paths = paths.transpose().map_err(|error| {
            let grammar = terminal::path(&self.grammar);
            Failure::limit(format!(
                "{grammar}: {error}; lower --cover, or narrow it with --start"
            ))
        })?;

        let mut known = Vec::new();
        if !self.like.is_empty() {
            let asked = paths.as_ref().filter(|_| self.invert);
            let samples = Samples::read(&self.like, &plan, asked, common)?;
            known = samples.paths;
            if self.invert {
                plan = samples.sample_counts.plan(Bias::Unlike);
            } else {
                plan = samples.sample_counts.plan(Bias::Like);
                let needed = samples.longest.max(lengths.min);
                lengths.max = Lengths::or_default(&plan, Some(needed), self.max_len).max;
            }
        }

        let mut sink = Sink::open(&self.sink, common)?;
        let one_line = sink.is_lines();
        let new_generator = || {
            let mut generator = Generator::new(plan.clone());
            if one_line {
                generator.prefer_one_line();
            }
            generator
        };
        let (seed, sizes) = (common.random_seed(), (self.sink.count, lengths.max));

        if let Some(paths) = &paths {
            let (random, lengths) = (&mut Random::new(seed, 0), (self.min_len, self.max_len));
            let report = Report {
                grammar: plan.grammar(),
                paths,
                cover: cover(paths, &mut new_generator(), random, lengths, &known)
                    .map_err(|error| self.failure(error))?,
                known: known.len(),
                names_all: self.reading.warnings,
            };
            return report.write(sink, self.sink.count).map(|()| Status::Done);
        }

        if self.near_miss {
            let near_misses = NearMissGenerator::new(plan.clone());
            let misses = series(seed, sizes, new_generator, |generator, random| {
                near_misses.near_miss(generator, random, lengths)
            });
            self.fill(&mut sink, misses, |miss| &miss.input, misses::put)?;
            if sink.written < self.sink.count {
                return Err(used_up(sink.written));
            }
        } else {
            let both = || {
                let mut readable = (!self.wild)
                    .then(|| ReadableGenerator::new(plan.clone()))
                    .flatten();
                (readable.iter_mut().filter(|_| one_line))
                    .for_each(ReadableGenerator::prefer_one_line);
                (readable, new_generator())
            };
            let inputs = series(seed, sizes, both, |(readable, generator), random| {
                let program = readable
                    .as_mut()
                    .and_then(|it| it.generate(random, lengths));
                program.map_or_else(
                    || generator.generate(random, lengths).map(<[u8]>::to_vec),
                    Ok,
                )
            });
            let is_free = !self.unique && !plan.follows_weights() && self.like.is_empty();
            let inputs = with_fewer_repeats(inputs, if is_free { MAX_REDRAWS } else { 0 });
            let seen = self.fill(&mut sink, inputs, |input| input, |sink, it| sink.put(it))?;
            if sink.written < self.sink.count {
                self.list_the_rest(&plan, lengths, &seen, &mut sink)?;
            }
        }
        sink.finish()?;
        Ok(Status::Done)
    }

    /// Puts items in the sink until the sink has enough or the items only repeat. With `--unique`,
    /// returns the inputs that were written.
    fn fill<T>(
        &self,
        sink: &mut Sink,
        mut items: impl Iterator<Item = Result<T, GenerateError>>,
        input: impl Fn(&T) -> &Vec<u8>,
        put: impl Fn(&mut Sink, &T) -> Outcome<()>,
    ) -> Outcome<HashSet<Vec<u8>>> {
        let (mut seen, mut repeats) = (HashSet::new(), 0);
        while sink.written < self.sink.count && repeats < MAX_REPEATS {
            let Some(item) = items.next() else { break };
            let item = item.map_err(|error| self.failure(error))?;
            repeats += 1;
            if !self.unique || seen.insert(input(&item).clone()) {
                repeats = 0;
                put(sink, &item)?;
            }
        }
        Ok(seen)
    }

    fn list_the_rest(
        &self,
        plan: &Plan,
        lengths: Lengths,
        seen: &HashSet<Vec<u8>>,
        sink: &mut Sink,
    ) -> Outcome<()> {
        let language = enumerate(plan, lengths);
        let lacking = (self.sink.count - sink.written)
            .try_into()
            .unwrap_or(usize::MAX);
        language
            .inputs
            .iter()
            .filter(|input| !seen.contains(*input))
            .take(lacking)
            .try_for_each(|input| sink.put(input))?;

        let found = sink.written;
        if found == self.sink.count {
            return Ok(());
        }
        if language.complete {
            terminal::note(&format!(
                "the language is used up: {found} inputs have {} to {} bytes",
                lengths.min, lengths.max
            ));
            return Ok(());
        }
        Err(used_up(found))
    }

    fn failure(&self, error: GenerateError) -> Failure {
        let (status, hint) = match error {
            GenerateError::Nothing(_) => (Status::Unusable, ""),
            GenerateError::AllLonger(_) => (Status::No, "; raise --max-len"),
            GenerateError::AllShorter(_) => (Status::No, "; lower --min-len"),
            GenerateError::Unmet { .. } => (Status::Limit, ""),
            GenerateError::GaveUp { .. } => (Status::Limit, "; try a wider range of lengths"),
            GenerateError::NoNearMiss(_) => (Status::Limit, "; it may accept everything"),
        };
        Failure::Message(
            status,
            format!("{}: {error}{hint}", terminal::path(&self.grammar)),
        )
    }
}

/// Leaves out each short input that has come before, but no more than `most` in a row. Only short inputs are
/// likely to repeat.
fn with_fewer_repeats<E>(
    inputs: impl Iterator<Item = Result<Vec<u8>, E>>,
    most: usize,
) -> impl Iterator<Item = Result<Vec<u8>, E>> {
    const MAX_SHORT_LEN: usize = 16;
    const MAX_REMEMBERED: usize = 1 << 16;
    let (mut seen, mut left_out) = (HashSet::new(), 0);
    inputs.filter(move |input| {
        let short = input
            .as_ref()
            .ok()
            .filter(|input| most > 0 && input.len() <= MAX_SHORT_LEN);
        let is_kept = short.is_none_or(|input| !seen.contains(input)) || left_out == most;
        left_out = if is_kept { 0 } else { left_out + 1 };
        if is_kept && seen.len() < MAX_REMEMBERED {
            seen.extend(short.cloned());
        }
        is_kept
    })
}

fn used_up(found: u64) -> Failure {
    Failure::limit(format!(
        "the search for new inputs reached its limit after {found}; a wider range of lengths may give more"
    ))
}

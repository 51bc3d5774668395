//! `pleach mutate`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use pleach_engines::{Limits, ParseError, Parser};
use pleach_inputs::{IndexedTree, Lengths, Mutator, Plan, Pool};
use rayon::prelude::*;

use crate::cli::grammar::GrammarOptions;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::sink::{Sink, SinkOptions, series};
use crate::cli::{Common, inputs, terminal};

/// How many seeds that do not parse are named one by one.
const MAX_NAMED: usize = 10;

#[derive(Args)]
pub(in crate::cli) struct Mutate {
    /// A grammar file, or the name of a built-in
    grammar: PathBuf,
    /// Files or folders of inputs to recombine, or - for standard input
    #[arg(value_name = "SEED", required = true)]
    seeds: Vec<PathBuf>,
    #[command(flatten)]
    sink: SinkOptions,
    /// The greatest length of a mutant [default: twice the longest seed, and at least 1024]
    #[arg(long, value_name = "BYTES")]
    max_len: Option<usize>,
    #[command(flatten)]
    reading: GrammarOptions,
}

/// A seed's tree, by error recovery if need be, and the seed's parse error if it has any.
type Read = (Option<IndexedTree>, Option<ParseError>);

impl Mutate {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let plan = self.reading.open(&self.grammar)?.plan()?;
        let (pool, longest) = self.fill_pool(&plan, common)?;

        let mut sink = Sink::open(&self.sink, common)?;
        let one_line = sink.is_lines();
        let new_mutator = || {
            let mut mutator = Mutator::new(plan.clone());
            if one_line {
                mutator.generator().prefer_one_line();
            }
            mutator
        };
        let sizes = (self.sink.count, longest.max(Lengths::DEFAULT_MAX));
        let mutants = series(
            common.random_seed(),
            sizes,
            new_mutator,
            |mutator, random| {
                mutator
                    .recombine(random, &pool, self.max_len)
                    .map(<[u8]>::to_vec)
            },
        );

        for mutant in mutants.take(self.sink.count.try_into().unwrap_or(usize::MAX)) {
            let message = "no valid mutant was found: the grammar, or --max-len, leaves the seeds no room to change";
            sink.put(&mutant.ok_or_else(|| Failure::Message(Status::No, message.to_owned()))?)?;
        }
        sink.finish()?;
        Ok(Status::Done)
    }

    /// The pool of all the seeds, and the length of the longest.
    fn fill_pool(&self, plan: &Arc<Plan>, common: &Common) -> Outcome<(Pool, usize)> {
        let paths = inputs::expand(&self.seeds)?;
        let mut parser = Parser::new(plan.grammar().clone());
        parser.set_limits(Limits {
            time: common.timeout.or(Limits::default().time),
            ..Limits::default()
        });
        let new_reader = || (parser.clone(), Mutator::new(plan.clone()));
        let seeds = paths
            .par_iter()
            .map_init(new_reader, |(parser, mutator), path| {
                read(path, parser, mutator)
            });
        let seeds: Vec<Read> = seeds.collect::<Outcome<_>>()?;

        let (mut pool, mut longest) = (Pool::new(plan.clone()), 0);
        let (mut faulty, mut status) = (0, Status::No);
        for (path, (seed, fault)) in paths.iter().zip(seeds) {
            if let Some(fault) = fault {
                faulty += 1;
                status = status.max(if matches!(fault, ParseError::Limit(_)) {
                    Status::Limit
                } else {
                    Status::No
                });
                if faulty <= MAX_NAMED {
                    terminal::warning(&format!(
                        "{} is not mutated, though its good parts are used: {fault}",
                        terminal::path(path)
                    ));
                }
            }
            if let Some(seed) = seed {
                longest = longest.max(seed.bytes().len());
                pool.add(Arc::new(seed));
            }
        }

        if faulty > MAX_NAMED {
            terminal::warning(&format!("{} more seeds do not parse", faulty - MAX_NAMED));
        }
        match paths.len() {
            0 => Err(Failure::unusable(
                "there are no seeds in the folders given; `gen` makes inputs without any",
            )),
            all if all == faulty => Err(Failure::Message(
                status,
                "no seed parses, so there is nothing to mutate".to_owned(),
            )),
            _ => Ok((pool, longest)),
        }
    }
}

fn read(path: &Path, parser: &mut Parser, mutator: &mut Mutator) -> Outcome<Read> {
    let input = inputs::read(path)?;
    let (tree, fault) = match parser.parse(&input) {
        Ok(tree) => (Some(tree), None),
        Err(fault @ ParseError::Rejected(_)) => (parser.salvage(&input).ok(), Some(fault)),
        Err(fault) => (None, Some(fault)),
    };
    Ok((tree.map(|tree| mutator.index(tree)), fault))
}

//! `pleach gen`

use std::collections::HashSet;
use std::path::PathBuf;

use clap::Args;
use pleach_mutate::{GenerateError, Generator, Lengths, Plan, enumerate};

use crate::cli::grammar::GrammarOptions;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::sink::{Sink, SinkOptions, series};
use crate::cli::{Common, terminal};

/// After this many repeats in a row, the rest of the language is listed rather than drawn.
const MOST_REPEATS: usize = 2_000;

#[derive(Args)]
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
    #[command(flatten)]
    reading: GrammarOptions,
}

impl Generate {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let plan =
            Plan::new(self.reading.load(&self.grammar)?).map_err(|error| self.failure(error))?;
        let lengths = Lengths::or_default(&plan, self.min_len, self.max_len);
        if lengths.min > lengths.max {
            return Err(Failure::unusable(format!(
                "--min-len {} is above the greatest length, {}",
                lengths.min, lengths.max
            )));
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
        let mut inputs = series(
            common.random_seed(),
            (self.sink.count, lengths.max),
            new_generator,
            |generator, random| generator.generate(random, lengths).map(<[u8]>::to_vec),
        );

        let (mut seen, mut repeats) = (HashSet::new(), 0);
        while sink.written < self.sink.count && repeats < MOST_REPEATS {
            let Some(input) = inputs.next() else { break };
            let input = input.map_err(|error| self.failure(error))?;
            repeats += 1;
            if !self.unique || seen.insert(input.clone()) {
                repeats = 0;
                sink.put(&input)?;
            }
        }

        let status = if sink.written < self.sink.count {
            self.list_the_rest(&plan, lengths, &seen, &mut sink)?
        } else {
            Status::Done
        };
        sink.finish()?;
        Ok(status)
    }

    fn list_the_rest(
        &self,
        plan: &Plan,
        lengths: Lengths,
        seen: &HashSet<Vec<u8>>,
        sink: &mut Sink,
    ) -> Outcome {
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
            return Ok(Status::Done);
        }
        if language.complete {
            terminal::note(&format!(
                "the language is used up: {found} inputs have {} to {} bytes",
                lengths.min, lengths.max
            ));
            return Ok(Status::Done);
        }
        Err(Failure::limit(format!(
            "the search for new inputs reached its limit after {found}; a wider range of lengths may give more"
        )))
    }

    fn failure(&self, error: GenerateError) -> Failure {
        let (status, hint) = match error {
            GenerateError::Nothing(_) => (Status::Unusable, ""),
            GenerateError::AllLonger(_) => (Status::No, "; raise --max-len"),
            GenerateError::AllShorter(_) => (Status::No, "; lower --min-len"),
            GenerateError::GaveUp { .. } => (Status::Limit, "; try a wider range of lengths"),
        };
        Failure::Message(
            status,
            format!("{}: {error}{hint}", terminal::path(&self.grammar)),
        )
    }
}

//! Measures once, early in a campaign, whether the grammar fits the target. It then takes no more turns.
//!
//! Fresh inputs of the grammar are run beside the same bytes in another order. The edges that only the former reach
//! are what the grammar's structure earns.

use std::time::Duration;

use pleach_executor::Hit;
use pleach_inputs::{Lengths, Random};

use super::stage::{Readiness, Stage, Stages};
use crate::context::Context;
use crate::error::Result;
use crate::events::Event;
use crate::report::{GeneratedFit, Report};
use crate::success::{Success, edges, spread};

/// When the fit is measured, unless a third of the campaign comes sooner. By then byte mutators have found some
/// inputs that the target accepts, whatever the grammar.
const START: Duration = Duration::from_secs(1);

/// The most generated inputs, how many run at a time, and the seconds after which no more are begun.
const GENERATED: usize = 160;
const AT_ONCE: usize = 16;
const MAX_SECONDS: f64 = 0.4;

/// How long a generated input may be beyond the shortest.
const MAX_LEN: usize = 200;

/// The most short entries of the corpus that run beside them.
const ENTRIES: usize = 96;

/// The grammar earns nothing if its structure alone reaches less than one in so many of the edges that all those inputs
/// reach. The second number holds where the target accepts under one generated input in [`INPUTS_PER_ACCEPTED`].
const EDGES_PER_EARNED: usize = 12;
const EDGES_PER_EARNED_IF_REJECTED: usize = 4;
const INPUTS_PER_ACCEPTED: usize = 20;

#[derive(Default)]
struct Fit(Option<GeneratedFit>);

pub(super) fn stages(context: &Context) -> Stages {
    let is_wanted = context.worker == 0 && context.view == 0 && context.grammar.is_some();
    Vec::from_iter(is_wanted.then(|| Box::new(Fit::default()) as _))
}

impl Stage for Fit {
    fn name(&self) -> &'static str {
        "fit"
    }

    fn prepare(&mut self, context: &mut Context) -> Result<Readiness> {
        let (shared, options) = (&context.shared, &context.shared.options);
        let is_due = context.clock() >= START.as_secs_f64()
            || options
                .runs
                .is_some_and(|runs| 3 * shared.stats.runs() >= runs)
            || options
                .time
                .is_some_and(|time| 3 * shared.elapsed() >= time);
        if !is_due || !shared.is_loaded() {
            return Ok(Readiness::NotYet);
        }
        self.0 = measure(context)?;
        let shared = &context.shared;
        if let Some(generated) = self.0 {
            shared
                .local
                .reporter
                .send(Event::Fit(shared.seeds.fit(Some(generated))));
        }
        if let Some(warning) = self
            .0
            .and_then(|it| warning(it, shared.options.target.is_instrumented()))
        {
            shared.local.reporter.warn_in_summary(warning);
        }
        Ok(Readiness::Never)
    }

    fn fill(&mut self, _: &mut Context, _: usize) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self, _: &Context, report: &mut Report) {
        report.fit = self.0;
    }
}

fn warning(fit: GeneratedFit, is_instrumented: bool) -> Option<String> {
    let GeneratedFit {
        generated,
        edges_over_bytes,
        ..
    } = fit;
    let why = match is_instrumented {
        true => format!(
            "{generated} of its inputs reach only {edges_over_bytes} edges that their shuffled bytes do not"
        ),
        false => format!("the command rejects all {generated} of its inputs that were tried"),
    };
    (!fit.earns).then(|| {
        format!(
            "the grammar earns nothing over bytes: {why}\n\
             it may be the wrong grammar, or start from the wrong rule; try -g auto, or --start RULE"
        )
    })
}

/// There is no result if the grammar gives no input, or the campaign ends meanwhile.
fn measure(context: &mut Context) -> Result<Option<GeneratedFit>> {
    let (random, began) = (
        &mut Random::new(context.shared.options.random_seed, u64::MAX),
        context.clock(),
    );
    let (mut texts, mut hits) = (Vec::new(), Vec::new());
    while texts.len() < GENERATED && context.clock() - began < MAX_SECONDS {
        let more = generate(context, random);
        if more.is_empty() {
            break;
        }
        hits.extend(run(context, &more)?);
        texts.extend(more);
    }
    // An input that fails has no hits either, and says nothing of the fit.
    let is_judged: Vec<bool> = texts
        .iter()
        .map(|it| !context.runner.has_failed_on(it))
        .collect();
    let (tried, generated) = (texts.len(), is_judged.iter().filter(|&&it| it).count());

    let is_instrumented = context.shared.options.target.is_instrumented();
    let (success, edges_over_bytes) = if is_instrumented {
        let shuffled: Vec<Vec<u8>> = texts.iter().map(|text| shuffle(text, random)).collect();
        let of_bytes = edges(&run(context, &shuffled)?);
        let earned = edges(&hits).difference(&of_bytes).count();

        let entries = context
            .queue
            .entries()
            .iter()
            .filter(|entry| (1..=MAX_LEN).contains(&entry.text.len()));
        let others = spread(entries.collect(), tried.min(ENTRIES));
        let others: Vec<Vec<u8>> = others.iter().map(|entry| entry.text.to_vec()).collect();
        hits.extend(run(context, &others)?);
        texts.extend(others);
        (
            Success::find(&texts, &hits, &mut |texts| run(context, texts))?,
            earned,
        )
    } else {
        (Some(Success::STATUS), 0)
    };

    let accepted = success.map(|it| hits[..tried].iter().filter(|hits| it.is_in(hits)).count());
    let is_rejected = accepted.is_some_and(|accepted| INPUTS_PER_ACCEPTED * accepted < generated);
    let factor = if is_rejected {
        EDGES_PER_EARNED_IF_REJECTED
    } else {
        EDGES_PER_EARNED
    };
    let earns = match is_instrumented {
        true => factor * edges_over_bytes > edges(&hits).len(),
        false => accepted > Some(0),
    };
    Ok(
        (generated > 0 && context.shared.is_searching()).then_some(GeneratedFit {
            generated,
            accepted,
            edges_over_bytes,
            earns,
        }),
    )
}

fn generate(context: &mut Context, random: &mut Random) -> Vec<Vec<u8>> {
    let Some(grammar) = &mut context.grammar else {
        return Vec::new();
    };
    let max = context
        .shared
        .max_len
        .min(grammar.plan.shortest() + MAX_LEN);
    let generator = grammar.mutator.generator();
    (0..AT_ONCE)
        .map_while(|_| {
            Some(
                generator
                    .generate(random, Lengths { min: 0, max })
                    .ok()?
                    .to_vec(),
            )
        })
        .collect()
}

fn run(context: &mut Context, texts: &[Vec<u8>]) -> Result<Vec<Vec<Hit>>> {
    Ok(context
        .runner
        .measure(texts)?
        .into_iter()
        .map(|run| run.hits)
        .collect())
}

/// The same characters in a random order or, if the text is not UTF-8, the same bytes.
fn shuffle(text: &[u8], random: &mut Random) -> Vec<u8> {
    let mut pieces: Vec<&[u8]> = match str::from_utf8(text) {
        Ok(text) => text.split_inclusive(|_| true).map(str::as_bytes).collect(),
        Err(_) => text.chunks(1).collect(),
    };
    (1..pieces.len()).for_each(|last| pieces.swap(last, random.below(last + 1)));
    pieces.concat()
}

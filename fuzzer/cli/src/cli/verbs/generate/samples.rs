//! The samples of `gen --like`: reads them, and counts the choices that they make.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use pleach_engines::{Limits, ParseError, Parser};
use pleach_grammar::{Sources, Tree};
use pleach_inputs::Plan;
use pleach_inputs::steer::{PathId, Paths, SampleCounts};
use rayon::prelude::*;

use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::{Common, inputs, terminal};

/// How many samples that do not parse are named one by one.
const MAX_NAMED: usize = 10;

pub(super) struct Samples {
    pub(super) sample_counts: SampleCounts,
    pub(super) longest: usize,
    /// The paths that the samples have, in order; empty without `--cover`.
    pub(super) paths: Vec<PathId>,
}

impl Samples {
    pub(super) fn read(
        arguments: &[PathBuf],
        plan: &Arc<Plan>,
        paths: Option<&Paths>,
        common: &Common,
    ) -> Outcome<Self> {
        let files = inputs::expand(arguments)?;
        if files.is_empty() {
            return Err(Failure::unusable(
                "there are no samples in the folders given to --like",
            ));
        }
        let mut parser = Parser::new(plan.grammar().clone());
        parser.set_limits(Limits {
            time: common.timeout.or(Limits::default().time),
            ..Limits::default()
        });

        let shared = Mutex::new((SampleCounts::new(plan.clone()), 0, BTreeSet::new()));
        let learn = |parser: &mut Parser, file: &PathBuf| {
            let (tree, fault) = parse(parser, &inputs::read(file)?);
            if let Some(tree) = tree {
                let has = paths
                    .filter(|_| fault.is_none())
                    .map(|it| it.of_tree(&tree));
                let (sample_counts, longest, all) =
                    &mut *shared.lock().unwrap_or_else(PoisonError::into_inner);
                sample_counts.add(&tree);
                *longest = tree.bytes().len().max(*longest);
                all.extend(has.into_iter().flatten());
            }
            Ok(fault)
        };
        let faults = files.par_iter().map_init(|| parser.clone(), learn);
        let faults: Vec<Option<ParseError>> = faults.collect::<Outcome<_>>()?;
        let faulty =
            (files.iter().zip(&faults)).filter_map(|(file, it)| Some((&**file, it.as_ref()?)));
        report(&faulty.collect::<Vec<_>>(), files.len())?;

        let (sample_counts, longest, paths) =
            shared.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ok(Self {
            sample_counts,
            longest,
            paths: paths.into_iter().collect(),
        })
    }
}

/// A sample's tree, by error recovery if need be, and the sample's parse error if it has any. A sample
/// is only an example, so an editor's byte-order mark, encoding or line ends do not count as errors.
fn parse(parser: &mut Parser, sample: &[u8]) -> (Option<Tree>, Option<ParseError>) {
    let fault = match parser.parse(sample) {
        Ok(tree) => return (Some(tree), None),
        Err(fault @ ParseError::Limit(_)) => return (None, Some(fault)),
        Err(fault) => fault,
    };

    let mut sources = Sources::default();
    if let Ok(file) = sources.add("", sample) {
        let text = sources.text(file);
        let unmarked = sample.strip_prefix("\u{feff}".as_bytes()).unwrap_or(sample);
        let mut plainer = vec![
            unmarked,
            text.as_bytes(),
            text.trim_matches('\n').as_bytes(),
        ];
        plainer.dedup();
        let mut others = plainer.into_iter().filter(|&plain| plain != sample);
        if let Some(tree) = others.find_map(|plain| parser.parse(plain).ok()) {
            return (Some(tree), None);
        }
    }
    (parser.salvage(sample).ok(), Some(fault))
}

fn report(faulty: &[(&Path, &ParseError)], all: usize) -> Outcome<()> {
    let is_limit = |fault: &ParseError| matches!(fault, ParseError::Limit(_));
    for &(file, fault) in faulty.iter().take(MAX_NAMED) {
        let used = if is_limit(fault) {
            "is left out"
        } else {
            "does not parse, so only its good parts count"
        };
        terminal::warning(&format!("{} {used}: {fault}", terminal::path(file)));
    }
    if let Some(more @ 1..) = faulty.len().checked_sub(MAX_NAMED) {
        terminal::warning(&format!("{more} more samples do not parse"));
    }
    if faulty.len() < all {
        return Ok(());
    }
    let status = if faulty.iter().any(|(_, fault)| is_limit(fault)) {
        Status::Limit
    } else {
        Status::No
    };
    let message = "no sample parses, so there is nothing to learn from";
    Err(Failure::Message(status, message.to_owned()))
}

//! `repair --engine smt`: Z3 proposes strings of tokens, nearest first, until the parser accepts one.

use std::path::Path;

use pleach_engines::{Change, Edit, Text};
use pleach_grammar::Kind;
use pleach_inputs::repair::{Repair, Repairer};
use pleach_symbolic::{Step, Stopped};

use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::solver::{SolverOptions, advice};
use crate::cli::terminal;

pub(super) fn repair(
    repairer: &mut Repairer,
    options: &SolverOptions,
    path: &Path,
    input: &[u8],
) -> Outcome<Repair> {
    let budget = options.budget(repairer.limits().time);
    let tokens = repairer.tokens(input);
    let text = Text {
        bytes: input,
        tokens: &tokens,
    };
    if let Some(valid) = repairer.confirm(text, &[], true) {
        return Ok(valid);
    }

    let name = terminal::path(path);
    let stopped = |reason: Stopped| {
        let advice = advice(&reason);
        Failure::limit(format!(
            "{name}: {advice}, and --engine auto takes inputs of any size"
        ))
    };
    let kinds: Vec<_> = tokens
        .iter()
        .map(|token| Some(token.kind).filter(|&kind| kind != Kind::NONE))
        .collect();
    let mut solver = pleach_symbolic::Repairer::new(repairer.grammar(), &kinds, None, &budget)
        .map_err(stopped)?;
    while let Some(found) = solver.next_repair().map_err(stopped)? {
        if let Some(repair) = repairer.confirm(text, &edits(&found.steps), found.minimal) {
            return Ok(repair);
        }
    }
    let message = format!("{name}: there is no repair, as the grammar accepts nothing");
    Err(Failure::Message(Status::No, message))
}

fn edits(steps: &[Step]) -> Vec<Edit> {
    let (mut edits, mut at) = (Vec::new(), 0);
    for &step in steps {
        let change = match step {
            Step::Keep => None,
            Step::Delete => Some(Change::Delete),
            Step::Insert(kind) => Some(Change::Insert(kind)),
            Step::Replace(kind) => Some(Change::Replace(kind)),
        };
        edits.extend(change.map(|change| Edit { at, change }));
        at += usize::from(!matches!(step, Step::Insert(_)));
    }
    edits
}

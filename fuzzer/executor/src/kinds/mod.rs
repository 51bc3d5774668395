//! The kinds of target. A new kind is a folder with a [`Kind`] and an executor, and a line in [`KINDS`].

mod afl;
mod agent;
mod command;

use std::sync::Arc;

use crate::error::Result;
use crate::target::{Candidate, Kind};

/// Gives the kind of a candidate, or `None` to leave the candidate to the kinds that follow.
type Recogniser = fn(&mut Candidate) -> Result<Option<Arc<dyn Kind>>>;

/// The first that accepts a candidate wins. The last accepts every command.
const KINDS: &[Recogniser] = &[agent::recognise, afl::recognise, command::recognise];

pub(crate) fn recognise(candidate: &mut Candidate) -> Result<Option<Arc<dyn Kind>>> {
    KINDS
        .iter()
        .find_map(|recognise| recognise(candidate).transpose())
        .transpose()
}

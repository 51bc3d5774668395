//! The options that turn built-in oracles on, for every verb that runs a target.

use std::sync::Arc;

use clap::Args;
use pleach_campaign::Oracle;
use pleach_campaign::oracles::ExitStatus;

use crate::cli::outcome::{Failure, Outcome};

#[derive(Args)]
#[command(next_help_heading = "What else counts as a crash")]
pub(super) struct OracleFlags {
    /// Exit statuses of --cmd, such as 3,70-79 or nonzero
    #[arg(long, value_name = "LIST", requires = "cmd")]
    crash_status: Option<String>,
}

impl OracleFlags {
    /// The oracles that were asked for, in the order in which they judge.
    pub(super) fn oracles(&self) -> Outcome<Vec<Arc<dyn Oracle>>> {
        let mut oracles: Vec<Arc<dyn Oracle>> = Vec::new();
        if let Some(list) = &self.crash_status {
            oracles.push(Arc::new(ExitStatus(statuses(list)?)));
        }
        Ok(oracles)
    }

    /// Each option with its value, if it was given: for commands to paste, and for the records beside reproducers.
    pub(super) fn repeat(&self) -> Vec<(&'static str, Option<String>)> {
        vec![("--crash-status", self.crash_status.clone())]
    }
}

fn statuses(list: &str) -> Outcome<Vec<i32>> {
    let range = |item: &str| {
        let (low, high) = item.split_once('-').unwrap_or((item, item));
        let (low, high): (u8, u8) = (low.trim().parse().ok()?, high.trim().parse().ok()?);
        (low <= high).then_some(i32::from(low)..=i32::from(high))
    };
    let ranges: Option<Vec<_>> = list
        .replace("nonzero", "1-255")
        .split(',')
        .map(range)
        .collect();
    let ranges = ranges.ok_or_else(|| {
        Failure::unusable(format!(
            "--crash-status {list}: expected statuses from 0 to 255, as in 3,70-79, or nonzero"
        ))
    })?;
    Ok(ranges.into_iter().flatten().collect())
}

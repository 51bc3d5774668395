//! Turning an input that a grammar rejects into a near one that it accepts.

use std::time::Duration;

use pleach_engines::Limits;
use pleach_inputs::repair::Effort;

use crate::{Error, ErrorKind, Grammar};

/// The time for repairing one input, unless `repair --timeout` gives another.
pub(crate) const DEFAULT_TIME: Duration = Duration::from_secs(10);

/// What [`Grammar::repair`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Repair {
    /// The repaired input, which the grammar accepts.
    pub bytes: Vec<u8>,
    /// How many edits were made, such as inserting, deleting or replacing a token. A valid input has none.
    pub edits: usize,
    /// Whether it is proved that fewer edits will not do.
    pub is_minimal: bool,
    /// Whether the search reached a limit, so that the repair drops the rest of the input.
    pub is_cut_short: bool,
}

impl Grammar {
    /// The nearest valid input that is found in 10 seconds, as `pleach repair` gives it. Every byte
    /// outside the edits is the input's own.
    ///
    /// ```
    /// let repair = pleach::Grammar::builtin("json")?.repair(br#"{"a": [1, 2}"#)?;
    /// assert_eq!(repair.bytes, br#"{"a": [1, 2]}"#);
    /// assert!(repair.edits == 1 && repair.is_minimal);
    /// # Ok::<(), pleach::Error>(())
    /// ```
    pub fn repair(&self, input: &[u8]) -> Result<Repair, Error> {
        let repair = self.with_repairer(|repairer| {
            repairer.set_limits(Limits {
                time: Some(DEFAULT_TIME),
                ..Limits::default()
            });
            repairer.repair(input, Effort::Usual)
        })?;
        let repair = repair.map_err(|error| Error::new(ErrorKind::Limit, error))?;
        Ok(Repair {
            bytes: repair.bytes,
            edits: repair.fixes.len(),
            is_minimal: repair.minimal,
            is_cut_short: repair.cut_short,
        })
    }
}

//! Ctrl-C, for the verbs that have work to finish before they end.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::outcome::{Failure, Outcome};

/// A flag that Ctrl-C sets. A second Ctrl-C ends the process at once.
pub(super) fn catch() -> Outcome<Arc<AtomicBool>> {
    pleach_executor::os::catch_interrupt()
        .map_err(|error| Failure::unusable(format!("cannot catch Ctrl-C: {error}")))
}

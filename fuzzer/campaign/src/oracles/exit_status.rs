//! The oracle of `--crash-status`.

use pleach_executor::Failure;

use super::oracle::{Observation, Oracle};

/// Fails a run of a command that ends with one of these exit statuses.
pub struct ExitStatus(pub Vec<i32>);

impl Oracle for ExitStatus {
    fn judge(&self, run: &Observation) -> Option<Failure> {
        let status = run.status().filter(|status| self.0.contains(status))?;
        Some(Failure::of_exit(status, &run.errors()))
    }
}

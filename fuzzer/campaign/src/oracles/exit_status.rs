//! `--crash-status`: a command fails by ending with one of some exit statuses.

use std::sync::Arc;

use pleach_executor::Failure;

use super::oracle::{Observation, Oracle, OracleOptions};

struct ExitStatus {
    crash_statuses: Vec<i32>,
}

pub(super) fn oracle(options: &OracleOptions) -> Option<Arc<dyn Oracle>> {
    let crash_statuses = options.crash_statuses.clone();
    (!crash_statuses.is_empty()).then(|| Arc::new(ExitStatus { crash_statuses }) as _)
}

impl Oracle for ExitStatus {
    fn judge(&self, run: &Observation) -> Option<Failure> {
        let status = run
            .status()
            .filter(|status| self.crash_statuses.contains(status))?;
        Some(Failure::of_exit(status, &run.errors()))
    }
}

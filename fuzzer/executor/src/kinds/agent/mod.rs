//! A harness with pleach's agent in it: a persistent process, fed in batches through shared memory, and
//! restarted when it dies.

mod executor;
mod memory;
mod process;
mod recovery;
mod rerun;
mod watch;

use std::sync::Arc;

use pleach_runtime::protocol::SERVE_VARIABLE;

use crate::error::Result;
use crate::executor::{Executor, Output};
use crate::target::{Candidate, Kind, Target};
use executor::AgentExecutor;

struct Agent;

/// Accepts a binary that has the agent in it. Given as a command, such a binary replays files instead.
pub(super) fn recognise(candidate: &mut Candidate) -> Result<Option<Arc<dyn Kind>>> {
    let is_agent = !candidate.is_command && candidate.has(SERVE_VARIABLE.to_bytes());
    Ok(is_agent.then(|| Arc::new(Agent) as _))
}

impl Kind for Agent {
    fn executor(self: Arc<Self>, target: Arc<Target>, output: Output) -> Result<Box<dyn Executor>> {
        Ok(Box::new(AgentExecutor::new(target, output)?))
    }

    /// pleach resolves stacks itself, since a sanitizer would start a symbolizer at every crash. The agent
    /// handles each fatal signal that has no handler yet, so the sanitizer must leave those signals alone.
    fn sanitizer_options(&self, variable: &str) -> &'static str {
        match variable {
            // ThreadSanitizer reads both. An abort during its report would deadlock in the signal handler of
            // an agent of the first release.
            "TSAN_OPTIONS" | "UBSAN_OPTIONS" => {
                "symbolize=0:handle_segv=0:handle_sigbus=0:handle_sigfpe=0"
            }
            _ => "symbolize=0:abort_on_error=1:handle_segv=0:handle_sigbus=0:handle_sigfpe=0",
        }
    }

    fn has_agent(&self) -> bool {
        true
    }
}

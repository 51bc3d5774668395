//! What the verbs that use Z3 share: its limits, and what to say where it is missing.

use std::num::NonZeroUsize;

use clap::Args;

use super::outcome::{Failure, Outcome};

/// The limits on a question for Z3.
#[derive(Args)]
pub(super) struct SolverOptions {
    /// The most clauses in a formula for Z3; memory is bounded in proportion [default: 1500000]
    #[arg(long, value_name = "N")]
    max_clauses: Option<NonZeroUsize>,
}

#[cfg(feature = "z3")]
impl SolverOptions {
    /// The time runs from now, and is a minute unless one is given.
    pub(super) fn budget(&self, time: Option<std::time::Duration>) -> pleach_symbolic::Budget {
        use pleach_symbolic::Budget;

        let time = time.unwrap_or(std::time::Duration::from_secs(60));
        Budget::new(time).with_clauses(self.max_clauses.map_or(Budget::CLAUSES, usize::from))
    }
}

/// How to get Z3, for the end of a message.
#[cfg(feature = "z3")]
pub(super) const HOW_TO_INSTALL: &str = "install Z3 with `apt install libz3-4`, `dnf install z3-libs`, `pacman -S z3`, \
    `conda install -c conda-forge z3` or `pip install z3-solver`, or set PLEACH_Z3 to the path of libz3.so; \
    pleach needs no new build";

/// Fails, and says how to get Z3, unless Z3 can be used. `what` is the verb or engine that needs it.
pub(super) fn require(what: &str) -> Outcome<()> {
    #[cfg(not(feature = "z3"))]
    return Err(missing(what));
    #[cfg(feature = "z3")]
    pleach_symbolic::load()
        .map_err(|why| Failure::unusable(format!("{what} needs Z3, but {why}\n{HOW_TO_INSTALL}")))
}

/// Ends the process here if Z3 may still be at work, which an ordinary exit would upset.
#[cfg(feature = "z3")]
pub(super) fn exit_if_running(status: u8) {
    if pleach_symbolic::was_left_running() {
        _ = std::io::Write::flush(&mut std::io::stdout());
        pleach_executor::os::exit_now(status.into());
    }
}

/// Why the solver stopped, and the option that lets it go further.
#[cfg(feature = "z3")]
pub(super) fn advice(stopped: &pleach_symbolic::Stopped) -> String {
    match stopped {
        pleach_symbolic::Stopped::Time => format!("{stopped}; --timeout raises the limit"),
        pleach_symbolic::Stopped::TooLarge(_) => format!("{stopped}; --max-clauses raises it"),
        _ => stopped.to_string(),
    }
}

#[cfg(feature = "z3")]
impl From<pleach_symbolic::Stopped> for Failure {
    fn from(stopped: pleach_symbolic::Stopped) -> Self {
        Self::limit(advice(&stopped))
    }
}

/// Takes the arguments of a verb that this build lacks.
#[cfg(not(feature = "z3"))]
#[derive(Args)]
pub(super) struct Absent {
    #[arg(hide = true, allow_hyphen_values = true)]
    arguments: Vec<std::ffi::OsString>,
}

#[cfg(not(feature = "z3"))]
impl Absent {
    pub(super) fn run(self, _: &super::Common) -> Outcome {
        Err(missing("this verb"))
    }
}

/// For a verb or an engine that this build lacks.
#[cfg(not(feature = "z3"))]
pub(super) fn missing(what: &str) -> Failure {
    Failure::unusable(format!(
        "{what} needs Z3, and this pleach was built without it\n\
         install pleach with its default features, and Z3 (on Debian, `apt install libz3-4`)"
    ))
}

//! The options under which sanitizers run, so that each report is fatal and can be read.

use std::ffi::OsString;

use crate::Launch;

/// Every report is fatal, and ends in a line that names its cause.
const REPORTING: &str = "halt_on_error=1:print_summary=1";

/// For a target that serves many runs. Its stacks are resolved here, since the sanitizer would start a
/// program for it at every crash, and a fork server can tell only a signal from an ordinary end.
const SERVING: &str = "symbolize=0:abort_on_error=1";

/// The agent handles each fatal signal that has no handler yet, so the sanitizer must leave them alone.
const WITH_AGENT: &str = "handle_segv=0:handle_sigbus=0:handle_sigfpe=0";

/// The same as [`SERVING`], for the variables that ThreadSanitizer reads. An abort during its report would
/// deadlock in the handler of an agent of the first release.
const SERVING_THREADS: &str = "symbolize=0";

/// What runs the inputs in a process.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Driver {
    Agent,
    ForkServer,
    /// The process runs one input, and ends.
    None,
}

/// The options of each sanitizer. AddressSanitizer's default quarantine alone would take 256 MiB, and GCC's
/// would refuse to come after the preloaded probes.
const OPTIONS: [(&str, &str); 5] = [
    (
        "ASAN_OPTIONS",
        "quarantine_size_mb=16:detect_odr_violation=0:verify_asan_link_order=0",
    ),
    ("LSAN_OPTIONS", ""),
    ("MSAN_OPTIONS", ""),
    // By default its stacks name a module without the module's folder.
    (
        "TSAN_OPTIONS",
        "report_signal_unsafe=0:stack_trace_format='    #%n %p %F %L'",
    ),
    ("UBSAN_OPTIONS", "print_stacktrace=1:report_error_type=1"),
];

/// The variables for a target's environment.
///
/// A sanitizer reads its fellows' variables after its own. So whatever the user has set in any of them is
/// left out of all, and wins. Only a false `detect_leaks` comes later still.
pub(crate) fn environment(
    driver: Driver,
    launch: &Launch,
) -> impl Iterator<Item = (&'static str, OsString)> {
    let given = OPTIONS.map(|(variable, _)| {
        let launched = launch
            .environment
            .iter()
            .rfind(|(name, _)| name == variable);
        let value = launched.map(|(_, value)| value.clone());
        value
            .or_else(|| std::env::var_os(variable))
            .unwrap_or_default()
    });
    let all_given = given.join(":".as_ref()).to_string_lossy().into_owned();
    OPTIONS
        .into_iter()
        .zip(given)
        .map(move |((variable, own), given)| {
            let driven = match (driver, variable) {
                (Driver::Agent, "TSAN_OPTIONS" | "UBSAN_OPTIONS") => [SERVING_THREADS, WITH_AGENT],
                (Driver::Agent, _) => [SERVING, WITH_AGENT],
                (Driver::ForkServer, _) => [SERVING, ""],
                (Driver::None, _) => ["", ""],
            };
            let ours = [[own, REPORTING], driven].concat().join(":");
            let unset = ours.split(':').filter(|option| {
                option
                    .split_once('=')
                    .is_some_and(|(name, _)| !all_given.contains(&format!("{name}=")))
            });
            let mut value: OsString = unset
                .map(|option| format!("{option}:"))
                .collect::<String>()
                .into();
            value.push(given);
            if !launch.detect_leaks {
                value.push(":detect_leaks=0");
            }
            (variable, value)
        })
}

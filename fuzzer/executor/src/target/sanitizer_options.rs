//! The options under which sanitizers run, so that each report is fatal and can be read.

use std::ffi::OsString;

use super::launch::Launch;

/// Every report is fatal, and ends in a line that names its cause.
const REPORTING: &str = "halt_on_error=1:print_summary=1";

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

/// The variables for a target's environment. `of_kind` gives what the kind of target adds to each.
///
/// A sanitizer reads other sanitizers' variables after its own. So an option that the user has set in any
/// variable is left out of ours in all of them, and wins. Only [`Launch::detect_leaks`] overrides the user.
pub(super) fn environment(
    launch: &Launch,
    of_kind: impl Fn(&str) -> &'static str,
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
            let ours = [own, REPORTING, of_kind(variable)].join(":");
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

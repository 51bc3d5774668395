//! Messages on standard error, and lines of JSON. No text of a user's can drive the terminal.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use pleach_grammar::text::printable;
use serde::Serialize;

/// Whether messages may be coloured.
pub(super) fn colour() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Prints text that is already safe. With nowhere to print it, there is nobody to tell.
pub(super) fn say(text: &str) {
    _ = writeln!(io::stderr().lock(), "{text}");
}

pub(super) fn error(message: &str) {
    say(&labelled("error", "31", message));
}

pub(super) fn warning(message: &str) {
    say(&labelled("warning", "33", message));
}

pub(super) fn note(message: &str) {
    say(&labelled("note", "36", message));
}

fn labelled(label: &str, hue: &str, message: &str) -> String {
    let lines: Vec<_> = message
        .lines()
        .map(|line| printable(line.as_bytes()))
        .collect();
    let message = lines.join("\n");
    if colour() {
        format!("\x1b[1;{hue}m{label}\x1b[0m: {message}")
    } else {
        format!("{label}: {message}")
    }
}

/// A path, fit to print.
pub(super) fn path(path: &Path) -> String {
    printable(path.as_os_str().as_encoded_bytes())
}

/// Writes one object of `--json` output.
pub(super) fn json_line(out: &mut impl Write, object: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *out, object)?;
    out.write_all(b"\n")
}

//! A test to paste, which fails for as long as an input does. Any bytes in it stay a literal.

use std::path::Path;

use pleach_campaign::triage::Member;
use pleach_executor::{CrashKind, Target};
use pleach_grammar::text::printable;
use pleach_project::files;

use crate::cli::target::Selected;
use crate::cli::{Common, terminal};

/// A longer input is read from its file.
const MAX_LITERAL_LEN: usize = 4096;

/// About how many characters of a literal go on a line.
const LINE: usize = 72;

/// The language that a target's harness is written in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Harness {
    Rust,
    C,
    None,
}

impl Harness {
    pub(super) fn of(binary: &Target) -> Self {
        match binary.has_agent() {
            true if binary.is_rust_harness() => Self::Rust,
            true => Self::C,
            false => Self::None,
        }
    }
}

pub(super) struct Test {
    pub(super) language: &'static str,
    pub(super) code: String,
}

impl Test {
    /// A failure that only pleach's limits or its build would catch gets a test that runs pleach.
    pub(super) fn new(
        member: &Member,
        harness: Harness,
        target: &Selected,
        common: &Common,
    ) -> Self {
        use CrashKind::{Exit, Leak, Panic, Sanitizer, Signal, StackOverflow, Timeout};
        let (input, failure) = (&member.input, &member.failure);
        let cause = format!(
            "This input caused {}.",
            printable(failure.signature.as_bytes())
        );
        let is_short = input.bytes.len() <= MAX_LITERAL_LEN;
        let limits = member.other_limits.map_or(target.limits, |it| it.limits);
        // The tests in Rust and C give the harness no arguments, and can set a limit only in whole seconds.
        let is_plain = target.harness_arguments().is_empty()
            && (failure.kind != Timeout
                || (limits.time.as_secs() > 0 && member.other_limits.is_none()));
        let harness = if is_plain { harness } else { Harness::None };

        let (language, code) = match (harness, failure.kind) {
            (Harness::Rust, Panic | Signal | StackOverflow | Exit | Timeout) => {
                ("rust", rust(member, &cause, target))
            }
            (Harness::C, Sanitizer | Leak | Signal | StackOverflow) if is_short => {
                ("c", c(&input.bytes, &cause))
            }
            _ => {
                let file = if is_short {
                    Path::new("-")
                } else {
                    &input.path
                };
                let command =
                    terminal::command(common.program, &target.to_reproduce(file, failure, limits));
                let pipe = if is_short {
                    shell(&input.bytes)
                } else {
                    String::new()
                };
                (
                    "sh",
                    format!("# {cause} While it does, the status is 1.\n{pipe}{command}\n"),
                )
            }
        };
        Self { language, code }
    }
}

/// The harness runs in a process of its own, so that it is not changed and any way of failing shows.
fn rust(member: &Member, cause: &str, target: &Selected) -> String {
    let (bytes, path) = (&member.input.bytes, &member.input.path);
    let literal = if bytes.len() > MAX_LITERAL_LEN && path.is_file() {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.clone());
        format!("include_bytes!({:?})", path.to_string_lossy())
    } else {
        let lines = lines(bytes, |byte| [byte].escape_ascii().to_string());
        // After a line that ends in a backslash, spaces are skipped.
        let lines = lines.iter().map(|line| {
            line.strip_prefix(' ')
                .map_or(line.clone(), |rest| format!("\\x20{rest}"))
        });
        format!("b\"{}\"", lines.collect::<Vec<_>>().join("\\\n        "))
    };
    let name = format!("regression_{:.10}", files::digest(bytes));
    let harness = format!("CARGO_BIN_EXE_{}", target.name);
    let timeout = match member.failure.kind {
        CrashKind::Timeout => format!(
            "\n        .arg(\"-timeout={}\")",
            target.limits.time.as_secs().max(1)
        ),
        _ => String::new(),
    };
    format!(
        r#"// Put this in fuzz/tests/regressions.rs, and run `cargo test --test regressions` in fuzz/.
// {cause}
#[test]
fn {name}() {{
    let input = {literal};
    let file = std::env::temp_dir().join(format!("{name}-{{}}", std::process::id()));
    std::fs::write(&file, input).unwrap();
    let status = std::process::Command::new(env!({harness:?})){timeout}
        .arg(&file)
        .status();
    std::fs::remove_file(&file).unwrap();
    assert!(status.unwrap().success());
}}
"#
    )
}

fn c(bytes: &[u8], cause: &str) -> String {
    // A question mark could begin a trigraph.
    let literal = lines(bytes, |byte| octal_unless_plain(byte, b"\"\\?")).join("\"\n        \"");
    format!(
        r#"// Build this with the harness and -fsanitize=address,undefined -fno-sanitize-recover=all.
// {cause}
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {{
#endif
int LLVMFuzzerInitialize(int *argc, char ***argv) __attribute__((weak));
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
#ifdef __cplusplus
}}
#endif

int main(int argc, char **argv) {{
    static const char input[] = "{literal}";
    uint8_t *data = (uint8_t *)malloc(sizeof input - 1);
    memcpy(data, input, sizeof input - 1);
    if (LLVMFuzzerInitialize) LLVMFuzzerInitialize(&argc, &argv);
    LLVMFuzzerTestOneInput(data, sizeof input - 1);
    free(data);
    return 0;
}}
"#
    )
}

/// The start of a pipeline that writes some bytes.
fn shell(bytes: &[u8]) -> String {
    let lines = lines(bytes, |byte| octal_unless_plain(byte, b"'\\%-"));
    let prints: Vec<String> = lines
        .iter()
        .map(|line| format!("printf '{line}'"))
        .collect();
    match &prints[..] {
        [one] => format!("{one} | "),
        many => format!("{{\n    {}\n}} | ", many.join("\n    ")),
    }
}

fn octal_unless_plain(byte: u8, special: &[u8]) -> String {
    match byte {
        b'\n' => "\\n".to_owned(),
        b' '..=b'~' if !special.contains(&byte) => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    }
}

/// The bytes, escaped, in one line or more.
fn lines(bytes: &[u8], escape: impl Fn(u8) -> String) -> Vec<String> {
    let (mut lines, mut line) = (Vec::new(), String::new());
    for &byte in bytes {
        if line.len() >= LINE {
            lines.push(std::mem::take(&mut line));
        }
        line += &escape(byte);
    }
    lines.push(line);
    lines
}

//! Reads the reports of LLVM's and GCC's sanitizers, and sets the options under which they are written.
//!
//! A report gives a failure its cause, such as `heap-use-after-free`, and its place: the innermost of the
//! target's own frames in its first stack. For a leak that is where the memory was allocated.

use std::ffi::OsString;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::symbols::{self, Frame, Symbols};
use super::{CrashKind, Failure, LONGEST_MESSAGE, at_line, in_recursion};

/// Every report is fatal, and ends in a line that names its cause.
const REPORTING: &str = "halt_on_error=1:print_summary=1";

/// For a target that serves many runs. Its stacks are resolved here, since the sanitizer would start a
/// program for it at every crash, and a fork server can tell only a signal from an ordinary end.
const SERVING: &str = "symbolize=0:abort_on_error=1";

/// The options of each sanitizer. AddressSanitizer's default quarantine alone would take 256 MiB, and GCC's
/// would refuse to come after the preloaded probes.
const OPTIONS: [(&str, &str); 5] = [
    (
        "ASAN_OPTIONS",
        "quarantine_size_mb=16:detect_odr_violation=0:verify_asan_link_order=0",
    ),
    ("LSAN_OPTIONS", ""),
    ("MSAN_OPTIONS", ""),
    ("TSAN_OPTIONS", "report_signal_unsafe=0"),
    ("UBSAN_OPTIONS", "print_stacktrace=1:report_error_type=1"),
];

/// The causes that mean that an allocation was refused.
const REFUSALS: [&str; 4] = [
    "allocation-size-too-big",
    "out-of-memory",
    "calloc-overflow",
    "rss-limit-exceeded",
];

/// The most binaries and libraries whose debugging information is read.
const MOST_MODULES: usize = 64;

/// The variables for a target's environment; `serving` is false for one that is started for each run.
///
/// A sanitizer reads its fellows' variables after its own. So whatever the user has set in any of them is
/// left out of all, and wins. Only a false `detect_leaks` comes later still.
pub(crate) fn environment(
    serving: bool,
    detect_leaks: bool,
) -> impl Iterator<Item = (&'static str, OsString)> {
    let given = OPTIONS.map(|(variable, _)| std::env::var_os(variable).unwrap_or_default());
    let all_given = given.join(":".as_ref()).to_string_lossy().into_owned();
    OPTIONS
        .into_iter()
        .zip(given)
        .map(move |((variable, own), given)| {
            let ours = [own, REPORTING, if serving { SERVING } else { "" }].join(":");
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
            if !detect_leaks {
                value.push(":detect_leaks=0");
            }
            (variable, value)
        })
}

/// The last report in a target's output.
pub(super) struct Report<'a> {
    /// What follows the sanitizer's name in the summary.
    summary: &'a str,
    /// From the heading to the summary.
    lines: Vec<&'a str>,
}

impl<'a> Report<'a> {
    pub(super) fn find(output: &'a str) -> Option<Self> {
        let (before, last) = output.rsplit_once("\nSUMMARY: ")?;
        let (_, summary) = last.lines().next()?.split_once("Sanitizer: ")?;
        let mut lines: Vec<&str> = before.lines().collect();
        // The start of a very long report may be lost.
        let start = lines.iter().rposition(|line| heading(line).is_some());
        lines.drain(..start.unwrap_or(0));
        Some(Self { summary, lines })
    }

    pub(super) fn failure(&self) -> Failure {
        let (cause, frames) = (self.cause(), self.frames());
        let (kind, cause, place) = match cause.as_str() {
            "stack-overflow" => (
                CrashKind::StackOverflow,
                "stack overflow".to_owned(),
                in_recursion(&frames),
            ),
            "SEGV" | "BUS" | "FPE" | "ILL" | "ABRT" | "TRAP" => {
                (CrashKind::Signal, format!("SIG{cause}"), at_line(&frames))
            }
            refusal if REFUSALS.contains(&refusal) => {
                (CrashKind::Oom, "out of memory".to_owned(), at_line(&frames))
            }
            "leak" => (CrashKind::Leak, cause, at_line(&frames)),
            _ => (
                CrashKind::Sanitizer,
                cause,
                self.checked_line().or_else(|| at_line(&frames)),
            ),
        };
        Failure::new(
            kind,
            &cause,
            place.or_else(|| self.address()),
            self.message(),
        )
    }

    /// The target's own frames in the first stack, for each address with inlined functions first.
    pub(super) fn frames(&self) -> Vec<Vec<Frame>> {
        let mut stack: Vec<(&str, Vec<Frame>)> = Vec::new();
        for line in self.first_stack() {
            let frames = line.frames();
            match stack.last_mut() {
                Some((counter, inlined)) if *counter == line.counter && line.module().is_none() => {
                    inlined.extend(frames)
                }
                _ => stack.push((line.counter, frames)),
            }
        }
        stack.into_iter().map(|(_, frames)| frames).collect()
    }

    fn first_stack(&self) -> impl Iterator<Item = StackLine<'a>> {
        let lines = self.lines.iter().map(|line| StackLine::read(line));
        lines.skip_while(Option::is_none).map_while(|line| line)
    }

    /// The words of the summary before its place, as one.
    fn cause(&self) -> String {
        if self.summary.contains(" leaked in ") {
            return "leak".to_owned();
        }
        let is_word = |word: &&str| {
            word.bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        };
        let words: Vec<&str> = self
            .summary
            .split_whitespace()
            .take_while(is_word)
            .take(4)
            .collect();
        words.join("-")
    }

    /// The place that UBSan's check was compiled with, which holds whatever the optimiser did.
    fn checked_line(&self) -> Option<String> {
        let (location, _) = self.lines.first()?.split_once(": runtime error: ")?;
        Some(format!(" at {}", own_place(location.rsplit(' ').next()?)?))
    }

    /// With no debugging information, the innermost addresses still tell two bugs apart. The first may be
    /// in the sanitizer's own `memcpy`.
    fn address(&self) -> Option<String> {
        let modules = self.first_stack().filter_map(|line| line.module());
        let places: Vec<String> = modules
            .filter(|(module, _)| !is_system(module))
            .take(2)
            .filter_map(|(module, offset)| {
                Some(format!("{}+{offset:#x}", module.file_name()?.display()))
            })
            .collect();
        (!places.is_empty()).then(|| format!(" at {}", places.join(" from ")))
    }

    /// The lines that say most, without the addresses that differ from run to run.
    fn message(&self) -> String {
        let first = self.lines.first().and_then(|line| heading(line));
        let telling = |mark: &str| self.lines.iter().find(|line| line.contains(mark));
        let access = telling(" of size ").and_then(|line| line.split(" at 0x").next());
        let position = telling(" is located ").and_then(|line| {
            let (_, position) = line.split_once(" is located ")?;
            [" [0x", " defined in ", " at offset "]
                .iter()
                .find_map(|end| Some(position.split_once(end)?.0))
        });
        let message = match (access, position) {
            _ if self.summary.contains(" leaked in ") => {
                self.summary.trim_end_matches('.').to_owned()
            }
            (Some(access), Some(position)) => format!("{access}, {position}"),
            (Some(access), None) => access.to_owned(),
            (None, _) => first
                .unwrap_or_default()
                .split(" (pc 0x")
                .next()
                .unwrap_or_default()
                .to_owned(),
        };
        message.trim().chars().take(LONGEST_MESSAGE).collect()
    }
}

/// What the first line of a report says, after the sanitizer's name.
fn heading(line: &str) -> Option<&str> {
    if let Some((_, text)) = line.split_once(": runtime error: ") {
        return Some(text);
    }
    let (_, rest) = line
        .split_once("ERROR: ")
        .or_else(|| line.split_once("WARNING: "))?;
    Some(rest.split_once("Sanitizer: ")?.1)
}

/// One line of a stack: `#1 0x5f2a in read /src/a.c:8:3`, or `#1 0x5f2a (/bin/a+0x2a)`.
struct StackLine<'a> {
    /// The program counter, which ThreadSanitizer leaves out.
    counter: &'a str,
    rest: &'a str,
}

impl<'a> StackLine<'a> {
    fn read(line: &'a str) -> Option<Self> {
        let (number, rest) = line.trim_start().strip_prefix('#')?.split_once(' ')?;
        number.parse::<u32>().ok()?;
        let (counter, rest) = rest
            .split_once(' ')
            .filter(|_| rest.starts_with("0x"))
            .unwrap_or((number, rest));
        let rest = rest.split(" (BuildId: ").next()?.trim();
        Some(Self { counter, rest })
    }

    /// The binary or library, and the address in it.
    fn module(&self) -> Option<(&'a Path, u64)> {
        let (before, offset) = self.rest.strip_suffix(')')?.rsplit_once("+0x")?;
        let start = before.find("(/").or_else(|| before.rfind('('))?;
        Some((
            Path::new(&before[start + 1..]),
            u64::from_str_radix(offset, 16).ok()?,
        ))
    }

    fn frames(&self) -> Vec<Frame> {
        let resolved = self
            .module()
            .and_then(|(module, offset)| symbols_of(module)?.resolve(&[offset]).pop());
        resolved.unwrap_or_else(|| self.named().into_iter().collect())
    }

    /// The frame as the sanitizer resolved it.
    fn named(&self) -> Option<Frame> {
        let text = self.rest.strip_prefix("in ").unwrap_or(self.rest);
        let text = text
            .rsplit_once(" (")
            .filter(|_| self.module().is_some())
            .map_or(text, |(text, _)| text);
        let (function, location) = text.split_at(text.find(" /").or_else(|| text.rfind(' '))?);
        Some(Frame {
            function: function.to_owned(),
            place: own_place(location.trim())?,
        })
    }
}

/// `file:line` for `file:line:column`, if the file is the target's own.
fn own_place(location: &str) -> Option<String> {
    let number_off =
        |text| str::rsplit_once(text, ':').filter(|(_, number)| number.parse::<u32>().is_ok());
    let (rest, last) = number_off(location)?;
    let (file, line) = number_off(rest).unwrap_or((rest, last));
    (!symbols::is_library(file)).then(|| format!("{}:{line}", symbols::shorten(file)))
}

fn is_system(module: &Path) -> bool {
    ["/lib", "/lib64", "/usr/lib", "/usr/lib64"]
        .iter()
        .any(|folder| module.starts_with(folder))
}

/// A report may name a shared library, or a program that a script started.
fn symbols_of(module: &Path) -> Option<Arc<Symbols>> {
    static KNOWN: LazyLock<Mutex<FxHashMap<PathBuf, Arc<Symbols>>>> = LazyLock::new(Mutex::default);
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    if !known.contains_key(module)
        && known.len() < MOST_MODULES
        && !is_system(module)
        && module.is_file()
    {
        known.insert(module.to_owned(), Arc::new(Symbols::new(module)));
    }
    known.get(module).cloned()
}

/// A target's output for a person to read, with functions and lines in place of addresses in its stacks.
pub(crate) fn with_names(output: Vec<u8>) -> Vec<u8> {
    let named = |line: &[u8]| {
        let line = str::from_utf8(line).ok()?;
        let stack_line = StackLine::read(line).filter(|line| line.module().is_some())?;
        let start = &line[..line.find(stack_line.rest)?];
        let mut text = String::new();
        for Frame {
            function, place, ..
        } in stack_line.frames()
        {
            _ = writeln!(text, "{} in {function} {place}", start.trim_end());
        }
        (!text.is_empty()).then(|| text.into_bytes())
    };
    if memchr::memmem::find(&output, b"Sanitizer: ").is_none() {
        return output;
    }
    let lines = output.split_inclusive(|&byte| byte == b'\n');
    lines
        .flat_map(|line| named(line).unwrap_or_else(|| line.to_vec()))
        .collect()
}

/// What the C or C++ library said as it aborted: a failed assertion, or an exception that nothing caught.
pub(super) fn last_words(output: &str) -> String {
    let last: Vec<&str> = output.lines().rev().take(2).collect();
    let thrown = |line: &str| {
        Some(format!(
            "uncaught {}",
            line.split_once("terminate called after throwing an instance of ")?
                .1
                .trim_matches('\'')
        ))
    };
    let words = match last[..] {
        [line, ..] if line.ends_with("' failed.") => line
            .find("Assertion `")
            .map(|start| line[start..].to_owned()),
        [what, line] if what.starts_with("  what(): ") => {
            thrown(line).map(|thrown| format!("{thrown}: {}", what["  what(): ".len()..].trim()))
        }
        [line, ..] => thrown(line),
        [] => None,
    };
    words
        .unwrap_or_default()
        .chars()
        .take(LONGEST_MESSAGE)
        .collect()
}

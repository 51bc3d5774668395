//! Reads the reports of LLVM's and GCC's sanitizers.
//!
//! A report gives a failure its cause, such as `heap-use-after-free`, and its place: the innermost of the
//! target's own frames in its first stack. For a leak that is where the memory was allocated. A data race has
//! the places of both accesses.

use std::fmt::Write;
use std::path::Path;

use super::kind::CrashKind;
use super::module::{Address, Symbols};
use super::place::{at_line, in_recursion};
use super::record::{Failure, MAX_MESSAGE_LEN};
use super::symbols::{self, Frame};

/// The causes that mean that an allocation was refused.
const REFUSALS: [&str; 4] = [
    "allocation-size-too-big",
    "out-of-memory",
    "calloc-overflow",
    "rss-limit-exceeded",
];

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
        if let Some(race) = self.race(&cause) {
            return race;
        }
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
        Failure::at(kind, &cause, place, self.message())
    }

    /// A failure of two accesses. Which of them comes first is chance, so their places are sorted.
    fn race(&self, cause: &str) -> Option<Failure> {
        let (mut places, mut accesses) = (Vec::new(), Vec::new());
        for (index, line) in self.lines.iter().enumerate() {
            let is_access = line.contains(" of size ") && line.contains(" by ");
            if let Some((access, _)) = line.split_once(" at 0x").filter(|_| is_access) {
                let stack = self.lines[index + 1..].iter();
                let place = at_line(&frames_of(stack.map_while(|line| StackLine::read(line))));
                let access = access.trim().to_lowercase();
                accesses.push(format!("{access}{}", place.as_deref().unwrap_or_default()));
                places.extend(place);
            }
        }
        places.sort();
        places.dedup();
        (accesses.len() == 2).then(|| {
            let (place, message) = (places.join(" and"), accesses.join(", "));
            Failure::at(CrashKind::Sanitizer, cause, Some(place), message)
        })
    }

    /// The target's own frames in the first stack.
    pub(super) fn frames(&self) -> Vec<Vec<Frame>> {
        let lines = self.lines.iter().map(|line| StackLine::read(line));
        frames_of(lines.skip_while(Option::is_none).map_while(|line| line))
    }

    /// The words of the summary before its place, joined by hyphens.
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
        message.trim().chars().take(MAX_MESSAGE_LEN).collect()
    }
}

/// The target's own frames in a stack, for each address with inlined functions first.
fn frames_of<'a>(lines: impl Iterator<Item = StackLine<'a>>) -> Vec<Vec<Frame>> {
    let mut stack: Vec<(&str, Vec<Frame>)> = Vec::new();
    for line in lines {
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
        let resolved = self.module().and_then(|(module, offset)| {
            Symbols::of_library(module)?
                .resolve(&[Address::in_binary(offset)])
                .pop()
        });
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
    (!symbols::is_library(file)).then(|| format!("{}:{line}", symbols::in_project(file)))
}

/// A target's output for a person to read, with functions and lines in place of addresses in its stacks.
pub fn with_function_names(output: Vec<u8>) -> Vec<u8> {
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
        .take(MAX_MESSAGE_LEN)
        .collect()
}

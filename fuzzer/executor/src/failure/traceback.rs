//! Reads the stacks that programs print for themselves: an uncaught exception of Python, Java or Node,
//! and the backtrace of a Rust panic.
//!
//! A frame in the input itself is left out, since its line changes as the input shrinks. Such a file has
//! a relative path, or none.

use super::kind::CrashKind;
use super::place::{at_line, in_recursion};
use super::record::{Failure, MAX_MESSAGE_LEN};
use super::symbols::{self, Frame};

/// With more lines than this after it, a stack is not why the program ended.
const MAX_LINES_AFTER: usize = 10;

/// What each language says when its stack runs out.
const OVERFLOWS: [&str; 3] = [
    "RecursionError",
    "java.lang.StackOverflowError",
    "RangeError: Maximum call stack",
];

/// The exception that ended a program.
pub(super) struct Exception<'a> {
    /// The exception's name, and perhaps a colon and a message.
    heading: &'a str,
    /// The frames, innermost first. Each list has one frame, since nothing is inlined.
    pub(super) frames: Vec<Vec<Frame>>,
}

impl<'a> Exception<'a> {
    pub(super) fn find(output: &'a str) -> Option<Self> {
        let lines: Vec<&str> = output.lines().collect();
        Self::of_python(&lines).or_else(|| Self::of_java_or_node(&lines))
    }

    /// The frames come first, the outermost at the top, and each is followed by its source.
    fn of_python(lines: &[&'a str]) -> Option<Self> {
        let start =
            (lines.iter()).rposition(|&line| line == "Traceback (most recent call last):")?;
        let lines = &lines[start + 1..];
        let (stack, after) = lines.split_at(lines.iter().position(|it| !it.starts_with(' '))?);
        let frame = |line: &&str| {
            let (file, rest) = line.strip_prefix("  File \"")?.split_once("\", line ")?;
            let (line, function) = rest.split_once(", in ")?;
            file.starts_with('/').then(|| frame(function, file, line))
        };
        (after.len() <= MAX_LINES_AFTER).then(|| Self {
            heading: after[0],
            frames: stack.iter().rev().filter_map(frame).collect(),
        })
    }

    /// The frames follow the heading. Of a chain of exceptions, the last is the cause.
    fn of_java_or_node(lines: &[&'a str]) -> Option<Self> {
        let call = |line: &'a str| line.strip_prefix("\tat ").or(line.strip_prefix("    at "));
        let last = lines.iter().rposition(|line| call(line).is_some())?;
        let first = lines[..last].iter().rposition(|it| call(it).is_none())? + 1;
        let mut before = lines[..first].iter().rev().take(MAX_LINES_AFTER);
        let heading = before.find_map(|line| heading(line))?;
        let calls = lines[first..=last].iter().filter_map(|line| call(line));
        (lines.len() - last <= MAX_LINES_AFTER).then(|| Self {
            heading,
            frames: calls.filter_map(java_or_node_frame).collect(),
        })
    }

    /// The failure of a program that ended so, with some cause such as `exit(1)`.
    pub(super) fn failure(&self, cause: &str) -> Failure {
        let name = self.heading.split([':', ' ']).next().unwrap_or_default();
        let place = if OVERFLOWS.iter().any(|it| self.heading.starts_with(it)) {
            in_recursion(&self.frames)
        } else {
            at_line(&self.frames)
        };
        let message: String = self.heading.chars().take(MAX_MESSAGE_LEN).collect();
        let cause = format!("{cause} after {name:.MAX_MESSAGE_LEN$}");
        Failure::at(CrashKind::Exit, &cause, place, message)
    }
}

fn frame(function: &str, file: &str, line: &str) -> Vec<Frame> {
    vec![Frame {
        function: function.to_owned(),
        place: format!("{}:{line}", symbols::in_project(file)),
    }]
}

/// The part of a line from an exception's name on.
fn heading(line: &str) -> Option<&str> {
    let in_thread = line.strip_prefix("Exception in thread \"");
    let announced = in_thread.and_then(|rest| Some(rest.split_once("\" ")?.1));
    announced.or(line.strip_prefix("Caused by: ")).or_else(|| {
        let name = line.split([':', ' ']).next()?;
        (name.ends_with("Error") || name.ends_with("Exception")).then_some(line)
    })
}

/// Reads `a.B.run(B.java:8)`, `run (/src/a.js:8:3)` or `/src/a.js:8:3`.
fn java_or_node_frame(call: &str) -> Option<Vec<Frame>> {
    let call = call.trim_end_matches([' ', '{', ')']);
    let (function, location) = call.split_once('(').unwrap_or(("<anonymous>", call));
    let (file, numbers) = location.trim_start_matches("file://").split_once(':')?;
    let is_own = match numbers.split_once(':') {
        Some(_) => file.starts_with('/'),
        None => !["java.", "jdk."].iter().any(|it| function.starts_with(it)),
    };
    is_own.then_some(frame(function.trim(), file, numbers.split(':').next()?))
}

/// The program's own frames in the last backtrace that Rust printed.
pub(super) fn rust_frames(output: &str) -> Vec<Vec<Frame>> {
    let stack = output
        .rsplit_once("\nstack backtrace:\n")
        .unwrap_or_default()
        .1;
    let mut frames: Vec<(&str, &str)> = Vec::new();
    for line in stack.lines().take_while(|line| line.starts_with(' ')) {
        match (line.trim_start().split_once(' '), frames.last_mut()) {
            (Some(("at", location)), Some((_, place))) => {
                *place = location.rsplit_once(':').map_or(location, |it| it.0);
            }
            (Some((_, function)), _) => frames.push((function, "")),
            (None, _) => {}
        }
    }

    let is_own = |&(function, place): &(&str, &str)| {
        let crates = ["std::", "core::", "alloc::", "__rustc::"];
        !symbols::is_library(place) && !crates.iter().any(|it| function.starts_with(it))
    };
    let frame = |(function, place): (&str, &str)| {
        vec![Frame {
            function: function.to_owned(),
            place: symbols::in_project(place.trim_start_matches("./")).to_owned(),
        }]
    };
    frames.into_iter().filter(is_own).map(frame).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exception_has_its_name_and_innermost_place() {
        let python = "Traceback (most recent call last):\n  File \"/a.py\", line 5, in <module>\n    f()\n  File \"/a.py\", line 2, in f\n    g()\n  File \"input\", line 70, in g\nKeyError: 'x'\n";
        let java = "Exception in thread \"main\" a.Wrapper: bad\n\tat a.A.main(A.java:3)\nCaused by: java.lang.NumberFormatException: \"x\ny\"\n\tat java.base/java.lang.Integer.parseInt(Integer.java:668)\n\tat a.A.f(A.java:9)\n\t... 1 more\n";
        let node = "/a.js:1\nx.y.z\n^\n\nTypeError: no z\n    at Array.map (<anonymous>)\n    at f (input:3:1)\n    at /a.js:2:16\n    at node:internal/main/run:28:49\n\nNode.js v20\n";
        let deep = "RangeError: Maximum call stack size exceeded\n    at g (/a.js:7:1)\n    at f (/a.js:2:1)\n    at g (/a.js:8:1)\n    at f (/a.js:2:1)\n";
        let logged = format!("{python}{}", "carrying on\n".repeat(20));
        for (output, signature) in [
            (python, Some("KeyError at /a.py:2")),
            (java, Some("java.lang.NumberFormatException at A.java:9")),
            (node, Some("TypeError at /a.js:2")),
            (deep, Some("RangeError in f (/a.js) through g")),
            (&logged, None),
            ("no luck\n    at all\n", None),
        ] {
            assert_eq!(
                Exception::find(output).map(|it| it.failure("exit(1)").signature),
                signature.map(|it| format!("exit(1) after {it}"))
            );
        }
    }
}

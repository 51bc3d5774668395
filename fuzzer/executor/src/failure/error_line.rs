//! A command that exits or aborts leaves no stack, so the last line of its errors stands for the place.
//!
//! Such a line may quote the input, count things in it, or name a temporary file. All that is ignored.

use std::collections::BTreeSet;

use memchr::memmem;

use super::kind::CrashKind;
use super::record::{Failure, MAX_MESSAGE_LEN};

/// The last line that a program wrote to standard error, which may be empty.
#[derive(Clone, Debug)]
pub struct ErrorLine(String);

impl ErrorLine {
    /// The line of a failure that has no place, if the program itself chose to exit or abort.
    pub fn of(failure: &Failure, errors: &[u8]) -> Option<Self> {
        let is_chosen = failure.kind == CrashKind::Exit || failure.signature == "SIGABRT";
        (is_chosen && !failure.has_place()).then(|| {
            if !failure.message.is_empty() {
                return Self(failure.message.clone());
            }
            Self::last_of(&String::from_utf8_lossy(errors))
        })
    }

    /// The line in which a program says why it rejects an input, unless it prints nothing. An exception's own line may
    /// stand before its stack.
    pub fn of_rejection(printed: &[u8]) -> Option<Self> {
        let printed = String::from_utf8_lossy(printed);
        let exception = printed.lines().rfind(|line| line.contains("Error: "));
        Some(Self::last_of(exception.unwrap_or(&printed))).filter(|line| !line.0.is_empty())
    }

    /// A compiler ends with an excerpt of the source or a count, so there its last error is taken.
    fn last_of(errors: &str) -> Self {
        let mut lines = errors.trim_end().lines().rev();
        let last = lines.next().unwrap_or_default();
        let is_count =
            (last.split_once(' ')).is_some_and(|(count, _)| count.parse::<u32>().is_ok());
        let error = lines.find(|line| line.contains("error: "));
        let line = error.filter(|_| is_count || last.starts_with([' ', '^']));
        Self(
            line.unwrap_or(last)
                .trim()
                .chars()
                .take(MAX_MESSAGE_LEN)
                .collect(),
        )
    }

    /// The first of the lines from several runs of one input, unless they differ from run to run.
    pub fn steady<'a>(all: impl IntoIterator<Item = &'a Self>) -> Option<Self> {
        let mut all = all.into_iter();
        let first = all.next()?;
        all.all(|other| other.words() == first.words())
            .then(|| first.clone())
    }

    /// The text of the line.
    pub fn line(&self) -> &str {
        &self.0
    }

    /// Whether two lines differ only in words that each takes from its own input.
    pub fn agrees(&self, other: &Self, [our_input, their_input]: [&[u8]; 2]) -> bool {
        let (ours, theirs) = (self.words(), other.words());
        // A long line is cut off, perhaps within a word that it quotes.
        let is_in = |input, word: &&str| memmem::find(input, word.as_bytes()).is_some();
        ours.difference(&theirs).all(|word| is_in(our_input, word))
            && theirs
                .difference(&ours)
                .all(|word| is_in(their_input, word))
    }

    /// The line's words in the singular, without paths, numbers and what is between quotes.
    fn words(&self) -> BTreeSet<&str> {
        let is_quote = |it: char| "\"'`‘’“”".contains(it);
        let (start, end) = (self.0.find(is_quote), self.0.rfind(is_quote));
        let is_assertion = self.0.contains("Assertion `");
        let unquoted = match start.zip(end) {
            Some((start, end)) if !is_assertion => [&self.0[..start], &self.0[end..]],
            _ => [&self.0, ""],
        };
        (unquoted.into_iter().flat_map(str::split_whitespace))
            .filter(|word| !word.contains(['/', '\\']))
            .flat_map(|word| word.split(|it: char| !it.is_ascii_alphanumeric() && it != '_'))
            .map(|word| word.strip_suffix('s').unwrap_or(word))
            .filter(|word| {
                is_code(word) || (word.len() > 2 && !word.contains(|it: char| it.is_ascii_digit()))
            })
            .collect()
    }
}

/// Whether a word is like the `B` of `check B failed`, or like `E0308`.
fn is_code(word: &str) -> bool {
    let number = word.trim_start_matches(|it: char| it.is_ascii_uppercase());
    let is_long_number = number.len() > 2 && number.bytes().all(|it| it.is_ascii_digit());
    number.len() < word.len() && (word.len() == 1 || is_long_number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_compiler_s_line_is_its_error() {
        let error = "a.c:1:9: error: no `b`";
        for after in [
            "    1 | int a = b;\n      |         ^\n",
            "b;\n^\n1 error generated.\n",
        ] {
            assert_eq!(
                ErrorLine::last_of(&format!("{error}\n{after}")).line(),
                error
            );
        }
        assert_eq!(
            ErrorLine::last_of(&format!("{error}\ngiving up\n\n")).line(),
            "giving up"
        );
    }

    #[test]
    fn lines_differ_only_by_their_own_words() {
        let cases = [
            ("KeyError: 'alpha'", "KeyError: ''", true),
            ("bad name alpha at 3:14", "bad name alp at 1:1", true),
            ("/tmp/abc/in: 3 errors", "/tmp/xyz/in: 1 error", true),
            (
                "cannot take \"\\u{41}bcd\" here",
                "cannot take \"\" here",
                true,
            ),
            ("KeyError: 'alpha'", "ValueError: 'alpha'", false),
            (
                "f: Assertion `depth < 9' failed.",
                "f: Assertion `width < 9' failed.",
                false,
            ),
            ("too deep", "", false),
            ("error E101 in line 3", "error E102 in line 3", false),
            ("check A failed", "check B failed", false),
            ("no room", "no room for alpha", false),
        ];
        for (first, second, agree) in cases {
            let [one, other] = [first, second].map(|line| ErrorLine(line.to_owned()));
            assert_eq!(one.agrees(&other, [b"[alpha]", b"alp"]), agree, "{first}");
        }
    }
}

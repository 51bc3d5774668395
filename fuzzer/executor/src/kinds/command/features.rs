//! What stands in for the edges of a program that reports none: how it ended, and which parts of the
//! grammar its input used.

use std::hash::BuildHasher;
use std::sync::Arc;

use pleach_engines::{Limits, Parser};
use pleach_grammar::{Grammar, Label, Tree};
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::batch::Hit;

/// How many edges stand for exit statuses, for error messages and for parts of the grammar, in that order. Messages
/// have few, so that a program whose every message differs cannot fill the corpus.
const STATUSES: usize = 256;
const ERROR_MESSAGES: usize = 1 << 10;
const NESTINGS: usize = 1 << 20;

/// How many words of an error message count towards its edge.
const MESSAGE_WORDS: usize = 6;

/// The steps allowed for parsing an input: a fixed number, and a number for each byte. Work is counted rather than
/// timed, so that an input always has the same edges.
const PARSE_STEPS: (u64, u64) = (2_000_000, 500);

pub(super) struct Features {
    parser: Option<Parser>,
}

impl Features {
    pub(super) fn new(grammar: Option<Arc<Grammar>>) -> Self {
        Self {
            parser: grammar.map(Parser::new),
        }
    }

    /// Fills `hits`, in order of edge.
    pub(super) fn measure(&mut self, input: &[u8], status: u8, errors: &[u8], hits: &mut Vec<Hit>) {
        let mut edges = vec![status.into()];
        let words = message_words(input, errors);
        if !words.is_empty() {
            edges.push(STATUSES + slot((status, words), ERROR_MESSAGES));
        }
        if let Some(tree) = self.parse(input) {
            // A part of the grammar counts again when the program first accepts it.
            edges.extend(
                nestings(&tree).map(|nesting| {
                    STATUSES + ERROR_MESSAGES + slot((status == 0, nesting), NESTINGS)
                }),
            );
        }
        edges.sort_unstable();
        edges.dedup();
        hits.extend(edges.into_iter().map(|edge| Hit::new(edge, 1)));
    }

    fn parse(&mut self, input: &[u8]) -> Option<Tree> {
        let parser = self.parser.as_mut()?;
        parser.set_limits(Limits::counted(PARSE_STEPS, input.len()));
        parser.parse(input).ok()
    }
}

fn slot(key: impl std::hash::Hash, slots: usize) -> usize {
    FxBuildHasher.hash_one(key) as usize % slots
}

/// Each node's label with its parent's, which are the 2-paths of Havrikov and Zeller, "Systematically
/// Covering Input Structure". The root is paired with itself.
fn nestings(tree: &Tree) -> impl Iterator<Item = (Label, Label)> {
    let mut open: Vec<(usize, Label)> = Vec::new();
    tree.nodes().iter().enumerate().map(move |(index, node)| {
        while open.pop_if(|(end, _)| *end <= index).is_some() {}
        let parent = open.last().map_or(node.label(), |&(_, label)| label);
        open.push((index + node.size as usize, node.label()));
        (parent, node.label())
    })
}

/// The first plain words of a program's message: no numbers, nothing quoted, and nothing from the input.
fn message_words<'a>(input: &[u8], errors: &'a [u8]) -> Vec<&'a [u8]> {
    let mut lines = errors
        .split(|&byte| byte == b'\n')
        .filter(|line| !line.trim_ascii().is_empty());
    let is_error = |line: &&[u8]| {
        !line[0].is_ascii_whitespace()
            && line
                .windows(5)
                .any(|part| part.eq_ignore_ascii_case(b"error"))
    };
    let Some(line) = lines.clone().find(is_error).or_else(|| lines.next()) else {
        return Vec::new();
    };

    let is_quote = |byte: &u8| b"'\"`".contains(byte) || !byte.is_ascii();
    let (before, after) = match (
        line.iter().position(is_quote),
        line.iter().rposition(is_quote),
    ) {
        (Some(first), Some(last)) if first < last => (&line[..first], &line[last..]),
        (Some(only), _) => (&line[..only], &[][..]),
        _ => (line, &[][..]),
    };
    let given: FxHashSet<&[u8]> = words(input).collect();
    let plain = |word: &&[u8]| {
        word.len() > 1 && word.iter().all(u8::is_ascii_alphabetic) && !given.contains(word)
    };
    words(before)
        .chain(words(after))
        .filter(plain)
        .take(MESSAGE_WORDS)
        .collect()
}

fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|byte| !byte.is_ascii_alphanumeric())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn said(input: &str, errors: &str) -> String {
        String::from_utf8(message_words(input.as_bytes(), errors.as_bytes()).join(&b' ')).unwrap()
    }

    #[test]
    fn the_words_of_a_message_hold_nothing_that_depends_on_the_input() {
        assert_eq!(
            said("ab cd", "in.c:1:4: error: unknown type name 'xy'\n"),
            "in error unknown type name"
        );
        assert_eq!(
            said("zork", "\nno such word: zork at 0x1f"),
            "no such word at"
        );
        assert_eq!(
            said(
                "",
                "Traceback:\n  raise KeyError(k)\nValueError: bad ‘é’ here"
            ),
            "ValueError bad here"
        );
        assert_eq!(said("just an echo", "just an echo"), "");
    }
}

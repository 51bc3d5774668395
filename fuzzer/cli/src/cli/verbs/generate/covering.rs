//! `gen --cover`: writes the inputs, and reports the paths that they lack.

use pleach_grammar::Grammar;
use pleach_grammar::text::printable;
use pleach_inputs::steer::{Cover, Missed, PathId, Paths};
use serde::Serialize;

use crate::cli::outcome::{Failure, Outcome};
use crate::cli::sink::Sink;
use crate::cli::terminal::{self, counted};

/// How many paths or rules are named for each reason, unless all are asked for.
const MAX_NAMED: usize = 10;

#[derive(Serialize)]
struct Details {
    new_paths: usize,
}

pub(super) struct Report<'a> {
    pub(super) grammar: &'a Grammar,
    pub(super) paths: &'a Paths,
    pub(super) cover: Cover,
    /// How many paths were not wanted, since samples have them.
    pub(super) known: usize,
    pub(super) names_all: bool,
}

impl Report<'_> {
    /// Writes up to `most` inputs. Fails if there is no input at all and the search for some path gave
    /// up.
    pub(super) fn write(mut self, mut sink: Sink, most: u64) -> Outcome<()> {
        let inputs = &self.cover.inputs;
        let kept = most.min(inputs.len() as u64) as usize;
        sink.expect(kept as u64);
        for each in &inputs[..kept] {
            let new_paths = each.new_paths;
            sink.put_with(&each.input, None, Details { new_paths })?;
        }
        sink.finish()?;

        let covered: usize = inputs[..kept].iter().map(|each| each.new_paths).sum();
        let wanted = self.paths.count() - self.known;
        let which = if self.known > 0 {
            " that the samples lack"
        } else {
            ""
        };
        terminal::say(&format!(
            "covered {covered} of {}{which}, with {}",
            counted(wanted, "path"),
            counted(kept, "input")
        ));
        if kept < inputs.len() {
            terminal::note(&format!(
                "-n cut the set short; it has {} inputs",
                inputs.len()
            ));
        } else if self.cover.in_other_trees > 0 {
            terminal::note(&format!(
                "the grammar is ambiguous: for {} of them, `parse` picks another tree of the input",
                self.cover.in_other_trees
            ));
        }

        self.cover.missed.sort_by_key(|&(path, why)| (why, path));
        for missed in self.cover.missed.chunk_by(|first, next| first.1 == next.1) {
            let heading = format!(
                "{} {}",
                counted(missed.len(), "path"),
                self.reason(missed[0].1)
            );
            self.list(&heading, missed.iter().map(|&(path, _)| self.path(path)));
        }
        let rules = self.paths.rules_left_out();
        if !rules.is_empty() {
            let heading = counted(rules.len(), "rule") + " cannot be reached from the start rule";
            let names = rules
                .iter()
                .map(|&rule| printable(self.grammar[rule].name.as_bytes()));
            self.list(&heading, names);
        }
        let fell_short =
            |&(_, why): &(_, Missed)| matches!(why, Missed::TooLong | Missed::NotFound);
        if self.cover.inputs.is_empty() && self.cover.missed.iter().any(fell_short) {
            return Err(Failure::limit("no input was found for any of the paths"));
        }
        Ok(())
    }

    fn reason(&self, why: Missed) -> String {
        match why {
            Missed::Impossible => "cannot be reached, for a rule that never finishes or a token \
                that the lexer never makes"
                .to_owned(),
            Missed::WeightZero => "cannot be reached, for an alternative of weight 0".to_owned(),
            Missed::TooLong => format!(
                "cannot be reached within {} bytes; raise --max-len",
                self.cover.lengths.max
            ),
            Missed::NotFound => "could not be reached; ordered choice, a condition, the lexer or \
                the range of lengths may be in the way"
                .to_owned(),
        }
    }

    fn path(&self, path: PathId) -> String {
        let ((symbols, spans), sources) = (self.paths.describe(path), self.grammar.sources());
        let mut file = None;
        let places = spans.into_iter().map(|span| {
            let (line, column) = sources.position(span);
            if file.replace(span.file) == Some(span.file) {
                return format!("{line}:{column}");
            }
            format!("{}:{line}:{column}", sources.name(span.file))
        });
        format!("{symbols}  at {}", places.collect::<Vec<_>>().join(" > "))
    }

    fn list(&self, heading: &str, items: impl ExactSizeIterator<Item = String>) {
        let (all, mut message) = (items.len(), format!("{heading}:"));
        let named = if self.names_all { all } else { MAX_NAMED };
        items
            .take(named)
            .for_each(|item| message += &format!("\n  {item}"));
        if named < all {
            message += &format!("\n  and {} more; --warnings shows them", all - named);
        }
        terminal::warning(&message);
    }
}

//! How messages show columns, rules, productions and items.

use std::ops::Range;

use pleach_grammar::{Kind, RuleId};

use super::bnf::{Bnf, Column, Item, Number, Production, Slot};

/// The first few names as a phrase, and a count of the rest.
pub(crate) fn some_of(names: impl ExactSizeIterator<Item = String>) -> String {
    const MAX_NAMED: usize = 6;

    let others = names.len().saturating_sub(MAX_NAMED);
    let mut names: Vec<_> = names.take(MAX_NAMED).collect();
    names.extend((others > 0).then(|| format!("{others} more")));
    match names.split_last() {
        Some((last, most)) if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => names.concat(),
    }
}

impl Bnf {
    /// How messages show a column.
    pub(crate) fn column_name(&self, column: Column) -> String {
        if column == self.end() {
            "$".to_owned()
        } else {
            self.grammar.kind_name(Kind(column))
        }
    }

    /// How messages show some columns, one after the other.
    pub(crate) fn word_name(&self, word: &[Column]) -> String {
        if word.is_empty() {
            return "\"\"".to_owned();
        }
        let names: Vec<_> = word
            .iter()
            .map(|&column| self.column_name(column))
            .collect();
        names.join(" ")
    }

    /// How messages show a rule.
    pub(crate) fn rule_name(&self, rule: RuleId) -> String {
        if rule == self.root() {
            format!("{}'", self.grammar[self.grammar.start()].name)
        } else {
            self.grammar[rule].name.clone()
        }
    }

    /// How messages show what follows the dot of an item. Of a literal, that is one character.
    pub(crate) fn slot_name(&self, item: Item) -> String {
        match self.slot(item) {
            Slot::Rule(rule) => self.rule_name(rule),
            Slot::Read(step) if step.first && step.last => self.grammar[step.terminal].name.clone(),
            Slot::Read(step) => self.column_name(self.columns(step).last().unwrap_or_default()),
            Slot::Done => String::new(),
        }
    }

    /// How messages show a production, with a dot before `dot` if that is one of its items. Only the
    /// part of a long one that is near the dot is shown.
    pub(crate) fn show(&self, number: Number, dot: Option<Item>) -> String {
        const NEAR: Item = 200;

        let Production { rule, items, .. } = self.production(number);
        let centre = dot.unwrap_or(items.start);
        let shown = centre.saturating_sub(NEAR).max(items.start)..items.end.min(centre + NEAR);
        let mut words = vec![self.rule_name(*rule), "=".to_owned()];
        words.extend((shown.start > items.start).then(|| "…".to_owned()));

        // A literal that has the dot inside it is shown a character at a time.
        let inside = |&dot: &Item| matches!(self.slot(dot), Slot::Read(step) if !step.first);
        let split = dot.filter(inside).map(|dot| self.literal_around(dot));
        for item in shown.clone() {
            words.extend((dot == Some(item)).then(|| "•".to_owned()));
            match self.slot(item) {
                Slot::Rule(rule) => words.push(self.rule_name(rule)),
                _ if split.as_ref().is_some_and(|split| split.contains(&item)) => {
                    words.push(self.slot_name(item));
                }
                Slot::Read(step) if step.first => {
                    words.push(self.grammar[step.terminal].name.clone());
                }
                _ => {}
            }
        }
        if shown.end < items.end {
            words.push("…".to_owned());
        } else if dot == Some(items.end) {
            words.push("•".to_owned());
        } else if items.is_empty() {
            words.push("\"\"".to_owned());
        }
        words.join(" ")
    }

    fn literal_around(&self, item: Item) -> Range<Item> {
        let (mut start, mut end) = (item, item);
        while matches!(self.slot(start), Slot::Read(step) if !step.first) {
            start -= 1;
        }
        while matches!(self.slot(end), Slot::Read(step) if !step.last) {
            end += 1;
        }
        start..end + 1
    }
}

//! Conflicts in words: the productions that compete, and a shortest input that leads to them.

use pleach_grammar::Diagnostic;

use super::Method;
use super::routes::Routes;
use super::runs::Runs;
use super::table::{Conflict, Table};
use crate::tables::Explained;
use crate::tables::bnf::{Column, Number, Slot};
use crate::tables::example::{Speller, plainest};
use crate::tables::names::some_of;

/// How many productions are underlined for the shift, and how many for the reductions.
const MAX_UNDERLINED: usize = 4;

/// How far the search goes for an input after which a reduction is really wanted.
const MAX_POINTS: usize = 50_000;

impl Routes<'_> {
    /// The conflicts, those that short inputs reach first.
    pub(crate) fn conflicts(&self) -> Vec<&Conflict> {
        let mut conflicts: Vec<_> = self.table.conflicts.iter().collect();
        conflicts.sort_by_key(|conflict| self.distance(conflict.state));
        conflicts
    }

    pub(crate) fn explain(&self, conflict: &Conflict, speller: &mut Speller) -> Explained {
        let (table, bnf) = (self.table, self.table.bnf());
        let columns = conflict.columns.iter().copied();
        let column = plainest(bnf, columns.clone()).expect("a conflict has a cell");
        let sort = if conflict.shifts { "shift" } else { "reduce" };
        let mut diagnostic = Diagnostic::warning(format!(
            "{} {sort}/reduce conflict in state {}, on {}",
            table.method,
            conflict.state,
            some_of(columns.clone().map(|column| bnf.column_name(column))),
        ));

        let reducing = conflict.reductions.iter().take(MAX_UNDERLINED);
        let mut items: Vec<_> = reducing
            .map(|&number| ("reduce", bnf.production(number).items.end))
            .collect();
        let most = items.len() + MAX_UNDERLINED;
        if conflict.shifts {
            for column in std::iter::once(column).chain(columns) {
                for item in table.shifting(conflict.state, column) {
                    if items.len() < most && !items.contains(&("shift", item)) {
                        items.push(("shift", item));
                    }
                }
            }
            if conflict.columns.contains(&bnf.end()) {
                items.push(("accept", bnf.productions[0].items.end));
            }
        }
        for (action, item) in items {
            let number = bnf.number(item);
            let note = format!("{action}: {}", bnf.show(number, Some(item)));
            diagnostic = diagnostic.label(bnf.span(number), note);
        }

        let read = self.reaching(conflict, column);
        let example = read.map(|read| speller.point(bnf, &read, &[column]));
        Explained::new(diagnostic, example, advice(table, conflict))
    }

    /// A shortest input that leads to the cell of a conflict.
    fn reaching(&self, conflict: &Conflict, column: Column) -> Option<Vec<Column>> {
        // What a state shifts can come however it was reached. But a reduction's lookahead may come
        // only by some of the ways there.
        let mut runs = Runs::new(self, conflict.state);
        for &number in conflict.reductions.iter().filter(|_| !conflict.shifts) {
            runs.begin(&[Some(number)], &[column]);
        }
        let stack = match runs.search(MAX_POINTS) {
            Some(found) => found.before,
            None => self.path(conflict.state),
        };
        Some(self.sentence(&stack)?.columns)
    }
}

fn advice(table: &Table, conflict: &Conflict) -> &'static str {
    let bnf = table.bnf();
    let is_operator = |&number: &Number| {
        let rule = Slot::Rule(bnf.production(number).rule);
        matches!(bnf.rest(bnf.production(number).items.start), [_, .., last] if *last == rule)
    };
    match (table.method, conflict.shifts) {
        (_, true) if conflict.reductions.iter().all(is_operator) => {
            "if this is a matter of grouping, declare it with %left, %right or %nonassoc"
        }
        (Method::Slr, _) => "LALR(1) tells more places apart, and may not have this conflict",
        (Method::Lalr, false) => {
            "LR(1) may not have this conflict; if it does, merge the alternatives up to where they differ"
        }
        _ => "one token of lookahead cannot decide; merge the alternatives up to where they differ",
    }
}

//! An LR automaton in the DOT language.

use std::fmt::Write;

use pleach_engines::tables::LrTable;

use crate::label::{clipped, for_dot};
use crate::picture::Look;
use crate::{Parts, TooLarge};

/// How many items a state shows, how many names a set does, and how long either may be.
const MAX_ITEMS: usize = 20;
const MAX_NAMES: usize = 8;
const MAX_CHARACTERS: usize = 100;

/// The automaton of a table. A state shows its kernel and reducing items with their lookaheads; one
/// that accepts has a double border, and one with a conflict is red.
pub fn automaton(table: &LrTable) -> Result<String, TooLarge> {
    let mut parts = Parts::default();
    let mut dot = "digraph automaton {
  rankdir=LR;
  node [shape=box, style=filled, fontname=monospace];
  edge [fontname=monospace];
"
    .to_owned();

    for state in table.states() {
        parts.add(1 + state.transitions.len())?;
        let mut label = format!("state {}\\n", state.number);
        for (item, lookahead) in state.items.iter().take(MAX_ITEMS) {
            let lookahead = lookahead
                .iter()
                .map(|names| format!("  {{{}}}", set(names)));
            let item = for_dot(&clipped(item, MAX_CHARACTERS));
            _ = write!(label, "{item}{}\\l", String::from_iter(lookahead));
        }
        if state.items.len() > MAX_ITEMS {
            _ = write!(label, "… and {} more\\l", state.items.len() - MAX_ITEMS);
        }

        let look = if state.conflict {
            Look::Ambiguous
        } else {
            Look::Rule
        };
        let (from, (fill, border)) = (state.number, look.colours());
        let borders = 1 + u8::from(state.accepts);
        _ = writeln!(
            dot,
            "  s{from} [label=\"{label}\", fillcolor=\"{fill}\", color=\"{border}\", peripheries={borders}];"
        );
        for (to, names) in &state.transitions {
            _ = writeln!(dot, "  s{from} -> s{to} [label=\"{}\"];", set(names));
        }
    }
    Ok(dot + "}\n")
}

/// The first few of some names, escaped.
fn set(names: &[String]) -> String {
    let shown = names.iter().take(MAX_NAMES);
    let mut shown: Vec<_> = shown.map(|name| clipped(name, MAX_CHARACTERS)).collect();
    shown.extend((names.len() > MAX_NAMES).then(|| "…".to_owned()));
    for_dot(&shown.join(" "))
}

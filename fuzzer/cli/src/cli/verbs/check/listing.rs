//! Sets, tables and traces, as text or as a line of JSON for each rule, state or move.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use pleach_engines::tables::{self, ShownRow, ShownState, TableLimits, TraceError, TraceStep};
use pleach_engines::{Limits, ParseError};
use pleach_grammar::Grammar;
use pleach_grammar::text::printable;
use serde_json::{Value, json};

use super::{Table, too_large};
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::{Common, inputs, terminal};

/// A cell of more columns than this does not widen its table column.
const WIDEST_ALIGNED: usize = 44;

/// The widths of the columns of a trace, which is printed as it goes.
const STACK_WIDTH: usize = 36;
const INPUT_WIDTH: usize = 21;

pub(super) fn sets(
    out: &mut impl Write,
    grammar: &Arc<Grammar>,
    k: usize,
    limits: TableLimits,
    json: bool,
) -> Outcome<()> {
    for sets in tables::lookahead_sets(grammar, k, limits).map_err(too_large)? {
        if json {
            let line = json!({
                "rule": sets.rule,
                "nullable": sets.nullable,
                "first": sets.first,
                "follow": sets.follow,
            });
            terminal::json_line(out, &line)?;
            continue;
        }
        let nullable = if sets.nullable { " (nullable)" } else { "" };
        writeln!(out, "{}{nullable}", printable(sets.rule.as_bytes()))?;
        let both = [("FIRST", sets.first), ("FOLLOW", sets.follow)];
        pairs(
            out,
            both.map(|(name, words)| (name.to_owned(), words.join(", "))),
        )?;
    }
    Ok(())
}

pub(super) fn table(out: &mut impl Write, table: &Table, json: bool) -> io::Result<()> {
    match table {
        Table::Ll(table) => table.rows().try_for_each(|row| ll_row(out, row, json)),
        Table::Lr(table) => table
            .states()
            .try_for_each(|state| lr_state(out, state, json)),
    }
}

pub(in crate::cli::verbs) fn ll_row_json(row: &ShownRow) -> Value {
    let each = row.predictions.iter();
    json!({
        "rule": row.rule,
        "context": row.context,
        "predictions": Vec::from_iter(each.map(|it| json!({"production": it.0, "on": it.1}))),
        "conflict": row.conflict,
    })
}

pub(in crate::cli::verbs) fn ll_row(
    out: &mut impl Write,
    row: ShownRow,
    json: bool,
) -> io::Result<()> {
    if json {
        return terminal::json_line(out, &ll_row_json(&row));
    }
    let context = row
        .context
        .iter()
        .map(|words| format!(", before {}", words.join(", ")));
    let heading = format!("{}{}", row.rule, String::from_iter(context));
    let conflict = if row.conflict { " (conflict)" } else { "" };
    writeln!(out, "{}{conflict}", printable(heading.as_bytes()))?;
    let predictions = row.predictions.into_iter();
    pairs(
        out,
        predictions.map(|(production, on)| (production, format!("on {}", on.join(", ")))),
    )
}

fn lr_state(out: &mut impl Write, state: ShownState, json: bool) -> io::Result<()> {
    if json {
        let items = state
            .items
            .iter()
            .map(|it| json!({"item": it.0, "lookahead": it.1}));
        let actions = state
            .actions
            .iter()
            .map(|it| json!({"action": it.0, "on": it.1}));
        let line = json!({
            "state": state.number,
            "items": Vec::from_iter(items),
            "actions": Vec::from_iter(actions),
            "conflict": state.conflict,
        });
        return terminal::json_line(out, &line);
    }
    writeln!(out, "state {}", state.number)?;
    let braced = |names: Vec<String>| format!("{{{}}}", names.join(" "));
    let items = state.items.into_iter();
    pairs(
        out,
        items.map(|(item, lookahead)| (item, lookahead.map_or(String::new(), braced))),
    )?;
    writeln!(out)?;
    pairs(
        out,
        state
            .actions
            .into_iter()
            .map(|(action, on)| (on.join(" "), action)),
    )?;
    writeln!(out)
}

/// Writes two indented columns.
fn pairs(out: &mut impl Write, rows: impl IntoIterator<Item = (String, String)>) -> io::Result<()> {
    let tame =
        |(left, right): (String, String)| (printable(left.as_bytes()), printable(right.as_bytes()));
    let rows: Vec<_> = rows.into_iter().map(tame).collect();
    let widths = rows.iter().map(|row| row.0.chars().count());
    let width = widths
        .filter(|&width| width <= WIDEST_ALIGNED)
        .max()
        .unwrap_or(0);
    rows.iter()
        .try_for_each(|(left, right)| match right.as_str() {
            "" => writeln!(out, "    {left}"),
            _ => writeln!(out, "    {left:width$}  {right}"),
        })
}

pub(super) fn trace(
    out: &mut impl Write,
    table: &Table,
    path: &Path,
    common: &Common,
) -> Outcome<()> {
    let input = inputs::read(path)?;
    let usual = Limits::default();
    let limits = Limits {
        time: common.timeout.or(usual.time),
        ..usual
    };

    let (mut written, mut is_first) = (Ok(()), true);
    let mut step = |step: TraceStep| {
        written = write_step(out, &step, std::mem::take(&mut is_first), common.json);
        written.is_ok()
    };
    let verdict = match table {
        Table::Ll(table) => table.trace(&input, limits, &mut step),
        Table::Lr(table) => table.trace(&input, limits, &mut step),
    };
    written?;

    verdict.map_err(|error| match error {
        TraceError::Parse(ParseError::Rejected(rejection)) => {
            let (path, line, column) = (terminal::path(path), rejection.line, rejection.column);
            let message = format!("{path}:{line}:{column}: {}", rejection.message());
            Failure::Message(Status::No, message)
        }
        TraceError::Parse(limit) => Failure::limit(limit),
        TraceError::TooLarge(limit) => too_large(limit),
        unfit => Failure::unusable(unfit),
    })
}

fn write_step(
    out: &mut impl Write,
    step: &TraceStep,
    is_first: bool,
    json: bool,
) -> io::Result<()> {
    if json {
        let line = json!({"stack": step.stack, "offset": step.offset, "action": step.action});
        return terminal::json_line(out, &line);
    }
    let mut line = |stack: &str, input: &str, action: &str| {
        let (stack, action) = (printable(stack.as_bytes()), printable(action.as_bytes()));
        writeln!(out, "{stack:STACK_WIDTH$}  {input:>INPUT_WIDTH$}  {action}")
    };
    if is_first {
        line("stack", "input", "action")?;
    }
    line(&step.stack, &step.ahead, &step.action)
}

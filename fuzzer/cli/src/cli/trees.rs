//! Trees as text and as JSON.
//!
//! The leaves and the skipped text, joined, are the input. The output is linear in the tree, however
//! deep it is.

use std::io::{self, Write};

use pleach_grammar::text::{printable, quoted};
use pleach_grammar::{Grammar, Tree};
use pleach_pictures::outline::{Step, steps};

use super::terminal;

/// Deeper lines are not indented further, and begin with their depth.
const MOST_INDENTED_LEVELS: usize = 40;

const INDENT: usize = 2;

/// Writes a line for each node, indented by its depth.
pub(super) fn write_text(out: &mut impl Write, grammar: &Grammar, tree: &Tree) -> io::Result<()> {
    let mut depth = 0;
    for step in steps(grammar, tree) {
        if !matches!(step, Step::Leave) {
            out.write_all(
                &[b' '; INDENT * MOST_INDENTED_LEVELS][..INDENT * depth.min(MOST_INDENTED_LEVELS)],
            )?;
            if depth > MOST_INDENTED_LEVELS {
                write!(out, "({depth}) ")?;
            }
        }
        match step {
            Step::Enter(name, _) => {
                writeln!(out, "{}", printable(name.as_bytes()))?;
                depth += 1;
            }
            Step::Leave => depth -= 1,
            Step::Text(name, _, text) => match (name, quoted(text)) {
                (None, text) => writeln!(out, "(skipped) {text}")?,
                (Some(name), text) if name == text => writeln!(out, "{text}")?,
                (Some(name), text) => writeln!(out, "{} {text}", printable(name.as_bytes()))?,
            },
        }
    }
    Ok(())
}

/// Writes one JSON value. Text that is not UTF-8 is given as `hex`.
pub(super) fn write_json(out: &mut impl Write, grammar: &Grammar, tree: &Tree) -> io::Result<()> {
    let mut is_first = true;
    for step in steps(grammar, tree) {
        if !is_first && !matches!(step, Step::Leave) {
            out.write_all(b",")?;
        }
        is_first = matches!(step, Step::Enter(..));
        match step {
            Step::Enter(name, node) => {
                let span = if node == Tree::ROOT {
                    0..tree.bytes().len()
                } else {
                    tree[node].span()
                };
                out.write_all(br#"{"rule":"#)?;
                terminal::json(out, name)?;
                write!(
                    out,
                    r#","start":{},"end":{},"children":["#,
                    span.start, span.end
                )?;
            }
            Step::Leave => out.write_all(b"]}")?,
            Step::Text(name, start, text) => write_json_text(out, name, start, text)?,
        }
    }
    Ok(())
}

fn write_json_text(
    out: &mut impl Write,
    name: Option<&str>,
    start: usize,
    text: &[u8],
) -> io::Result<()> {
    match name {
        Some(name) => {
            out.write_all(br#"{"terminal":"#)?;
            terminal::json(out, name)?;
        }
        None => out.write_all(br#"{"skipped":true"#)?,
    }
    write!(out, r#","start":{start},"end":{},"#, start + text.len())?;
    if let Ok(text) = str::from_utf8(text) {
        out.write_all(br#""text":"#)?;
        terminal::json(out, text)?;
        return out.write_all(b"}");
    }
    out.write_all(br#""hex":""#)?;
    text.iter().try_for_each(|byte| write!(out, "{byte:02x}"))?;
    out.write_all(br#""}"#)
}

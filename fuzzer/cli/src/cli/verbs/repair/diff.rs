//! A repair as a unified diff, which `patch` takes if the input is ordinary text. Control characters
//! are escaped, and of very long lines only the surroundings of each edit are shown.

use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

use pleach_grammar::text::printable;
use pleach_inputs::repair::{Fix, Repair};

use super::report::LineCounter;
use crate::cli::terminal;

/// How many lines are shown on each side of a change.
const CONTEXT_LINES: usize = 2;

/// A line of more bytes than this is not shown whole.
const MAX_LINE_LEN: usize = 500;

/// How many bytes of a very long line are shown on each side of an edit.
const CONTEXT_BYTES: usize = 36;

/// Some fixes that are near each other, with the whole lines that they touch.
struct Change<'a> {
    fixes: &'a [Fix],
    old: Range<usize>,
    new: Range<usize>,
}

pub(super) fn count_edits(count: usize) -> String {
    format!("{count} edit{}", if count == 1 { "" } else { "s" })
}

pub(super) fn write(
    out: &mut impl Write,
    path: &Path,
    input: &[u8],
    repair: &Repair,
) -> io::Result<()> {
    let (name, edits) = (terminal::path(path), count_edits(repair.fixes.len()));
    let proof = if repair.minimal { ", minimal" } else { "" };
    writeln!(out, "# {name}: {edits}{proof}\n--- {name}\n+++ {name}")?;

    let (mut old_places, mut new_places) =
        (LineCounter::new(input), LineCounter::new(&repair.bytes));
    let changes = changes(input, repair);
    let are_near = |one: &Change, next: &Change| {
        let mut between = lines(&input[one.old.end..next.old.start]);
        between.nth(2 * CONTEXT_LINES).is_none()
    };
    for hunk in changes.chunk_by(are_near) {
        let (first, last) = (&hunk[0], &hunk[hunk.len() - 1]);
        let before = lines(&input[..first.old.start])
            .rev()
            .take(CONTEXT_LINES)
            .map(<[u8]>::len)
            .sum::<usize>();
        let after = lines(&input[last.old.end..])
            .take(CONTEXT_LINES)
            .map(<[u8]>::len)
            .sum::<usize>();
        let old = first.old.start - before..last.old.end + after;
        let new = first.new.start - before..last.new.end + after;

        if lines(&input[old.clone()]).any(|line| line.len() > MAX_LINE_LEN) {
            for fix in hunk.iter().flat_map(|change| change.fixes) {
                write_excerpt(out, input, fix, old_places.of(fix.range.start))?;
            }
            continue;
        }
        let old_lines = heading(old_places.of(old.start).0, &input[old.clone()]);
        let new_lines = heading(new_places.of(new.start).0, &repair.bytes[new]);
        writeln!(out, "@@ -{old_lines} +{new_lines} @@")?;
        let mut done = old.start;
        for change in hunk {
            write_lines(out, ' ', &input[done..change.old.start])?;
            write_lines(out, '-', &input[change.old.clone()])?;
            write_lines(out, '+', &repair.bytes[change.new.clone()])?;
            done = change.old.end;
        }
        write_lines(out, ' ', &input[done..old.end])?;
    }
    Ok(())
}

fn changes<'a>(input: &[u8], repair: &'a Repair) -> Vec<Change<'a>> {
    let has_line_end = |range: Range<usize>| input[range].contains(&b'\n');
    let mut growth = 0;
    let groups =
        (repair.fixes).chunk_by(|one, next| !has_line_end(one.range.end..next.range.start));
    let changes = groups.map(|fixes| {
        let (start, end) = (fixes[0].range.start, fixes[fixes.len() - 1].range.end);
        let start = input[..start]
            .iter()
            .rposition(|&byte| byte == b'\n')
            .map_or(0, |at| at + 1);
        let end = end + lines(&input[end..]).next().map_or(0, <[u8]>::len);
        let new_start = start.wrapping_add_signed(growth);
        growth += fixes
            .iter()
            .map(|fix| fix.text.len() as isize - fix.range.len() as isize)
            .sum::<isize>();
        Change {
            fixes,
            old: start..end,
            new: new_start..end.wrapping_add_signed(growth),
        }
    });
    changes.collect()
}

fn lines(text: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n')
}

/// One side's start and count in a hunk's heading. A side with no lines is numbered by the line before
/// the hunk, as `patch` expects.
fn heading(first: usize, text: &[u8]) -> String {
    let count = lines(text).count();
    format!("{},{count}", first - usize::from(count == 0))
}

fn write_lines(out: &mut impl Write, sign: char, text: &[u8]) -> io::Result<()> {
    for line in lines(text) {
        let (body, end) = match line {
            [body @ .., b'\r', b'\n'] => (body, "\r\n"),
            [body @ .., b'\n'] => (body, "\n"),
            _ => (line, "\n\\ No newline at end of file\n"),
        };
        let cells: Vec<String> = body.split(|&byte| byte == b'\t').map(printable).collect();
        write!(out, "{sign}{}{end}", cells.join("\t"))?;
    }
    Ok(())
}

fn write_excerpt(
    out: &mut impl Write,
    input: &[u8],
    fix: &Fix,
    (line, column): (usize, usize),
) -> io::Result<()> {
    let Range { start, end } = fix.range;
    let begins_character = |at: &usize| input.get(*at).is_none_or(|byte| byte & 0xc0 != 0x80);
    let from = (start.saturating_sub(CONTEXT_BYTES)..start).find(begins_character);
    let to = (end..=input.len().min(end + CONTEXT_BYTES)).rfind(begins_character);
    let before = printable(&input[from.unwrap_or(start)..start]);
    let after = printable(&input[end..to.unwrap_or(end)]);

    writeln!(out, "@@ line {line}, column {column} @@")?;
    writeln!(out, "-…{before}{}{after}…", printable(&input[start..end]))?;
    writeln!(out, "+…{before}{}{after}…", printable(&fix.text))
}

//! Finds line breaks, columns and brackets, for grammars with indentation.

use std::ops::Range;

use crate::Grammar;

/// A tab moves to the next multiple of this many columns.
const TAB_WIDTH: u32 = 8;

/// The start of a line that holds a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Line {
    pub(super) column: u32,
    /// Whether the token for the end of the previous line has been read, or is not wanted.
    pub(super) is_ended: bool,
}

/// Whether a byte can be part of a line's indentation.
#[inline]
pub fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\x0c')
}

/// Whether a byte ends a line. Of CRLF, both do.
#[inline]
pub fn is_line_break(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// The width of the indentation that a line begins with. As in Python, a form feed resets it.
pub fn column(line: &[u8]) -> u32 {
    let blanks = line.iter().take_while(|&&byte| is_blank(byte));
    blanks.fold(0, |column: u32, byte| match byte {
        b' ' => column.saturating_add(1),
        b'\t' => (column - column % TAB_WIDTH).saturating_add(TAB_WIDTH),
        _ => 0,
    })
}

/// How many bytes of line breaks and indentation stand at an offset. Blanks within a line are neither.
#[inline]
pub(super) fn blank_len(input: &[u8], at: usize) -> usize {
    let is_at_break = input.get(at).is_some_and(|&byte| is_line_break(byte));
    if !is_at_break && at > 0 && !is_line_break(input[at - 1]) {
        return 0;
    }
    let rest = input[at..].iter();
    rest.take_while(|&&byte| is_blank(byte) || is_line_break(byte))
        .count()
}

/// If a piece of skipped text ends a line: the span of its first line break, and the start of the line
/// that follows it. A piece that begins with a backslash continues its line, and so does a comment that
/// goes on after its last line break.
#[inline]
pub(super) fn line_break(input: &[u8], piece: Range<usize>) -> Option<([u32; 2], u32)> {
    let text = &input[piece.clone()];
    let last = text.iter().rposition(|&byte| !is_blank(byte))?;
    if !is_line_break(text[last]) || text[0] == b'\\' {
        return None;
    }
    let first = piece.start + text.iter().position(|&byte| is_line_break(byte))?;
    let len = if input[first..].starts_with(b"\r\n") {
        2
    } else {
        1
    };
    Some((
        [first as u32, (first + len) as u32],
        (piece.start + last + 1) as u32,
    ))
}

/// How many brackets are open after a token, given how many were open before it.
#[inline]
pub(super) fn nest(grammar: &Grammar, token: &[u8], open: u32) -> u32 {
    let pairs = grammar
        .spec()
        .lexing
        .indentation
        .iter()
        .flat_map(|it| &it.brackets);
    pairs.fold(open, |open, [opening, closing]| {
        (open + u32::from(token == opening.as_bytes()))
            .saturating_sub(u32::from(token == closing.as_bytes()))
    })
}

//! Showing bytes to people: positions, and escapes that keep any input harmless on a terminal.

use std::fmt::Write;

/// The line and column of a byte offset, both from 1. A column counts characters.
pub fn line_and_column(text: &[u8], offset: usize) -> (usize, usize) {
    let before = &text[..offset.min(text.len())];
    let line_start = memchr::memrchr(b'\n', before).map_or(0, |newline| newline + 1);
    let chunks = before[line_start..].utf8_chunks();
    let column: usize = chunks
        .map(|run| run.valid().chars().count() + run.invalid().len())
        .sum();
    (memchr::memchr_iter(b'\n', before).count() + 1, column + 1)
}

/// Bytes as one line of printable text. Controls, invisible marks and bad UTF-8 become escapes.
pub fn printable(bytes: &[u8]) -> String {
    escape(bytes, "")
}

/// Bytes as a printable literal in double quotes.
pub fn quoted(bytes: &[u8]) -> String {
    format!("\"{}\"", escape(bytes, "\"\\"))
}

/// As [`quoted`], but cut short with an ellipsis after `limit` bytes.
pub fn excerpt(bytes: &[u8], limit: usize) -> String {
    if bytes.len() <= limit {
        return quoted(bytes);
    }
    let whole = (limit.saturating_sub(3)..=limit)
        .rev()
        .find(|&end| bytes[end] & 0xc0 != 0x80);
    format!("{}…", quoted(&bytes[..whole.unwrap_or(limit)]))
}

/// Whether a character could move the cursor, reorder text or hide.
pub fn is_unprintable(character: char) -> bool {
    character.is_control()
        || (character.is_whitespace() && character != ' ')
        || matches!(character, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}')
        || matches!(
            character,
            '\u{2060}'..='\u{2069}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}'
        )
}

/// Appends a character, as an escape of the notation if it is unprintable or one of `special`.
pub fn push_escaped(out: &mut String, character: char, special: &str) {
    match character {
        '\n' => out.push_str("\\n"),
        '\r' => out.push_str("\\r"),
        '\t' => out.push_str("\\t"),
        _ if character.is_ascii_control() => _ = write!(out, "\\x{:02x}", u32::from(character)),
        _ if is_unprintable(character) => _ = write!(out, "\\u{{{:x}}}", u32::from(character)),
        _ if special.contains(character) => out.extend(['\\', character]),
        _ => out.push(character),
    }
}

fn escape(bytes: &[u8], special: &str) -> String {
    let mut out = String::with_capacity(bytes.len());
    for run in bytes.utf8_chunks() {
        run.valid()
            .chars()
            .for_each(|character| push_escaped(&mut out, character, special));
        run.invalid()
            .iter()
            .for_each(|byte| _ = write!(out, "\\x{byte:02x}"));
    }
    out
}

/// The candidate that `name` is most likely a misspelling of.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const MAX_COMPARED_LEN: usize = 100;
    let name = name.to_lowercase();
    let slack = name.len().div_ceil(3);
    candidates
        .into_iter()
        .filter(|other| {
            other.len() <= MAX_COMPARED_LEN && other.len().abs_diff(name.len()) <= slack
        })
        .map(|other| (strsim::osa_distance(&name, &other.to_lowercase()), other))
        .filter(|&(distance, _)| distance <= slack && distance < name.len())
        .min()
        .map(|(_, other)| other)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_characters() {
        assert_eq!(line_and_column("a\néé!".as_bytes(), 6), (2, 3));
        assert_eq!(line_and_column(b"", 0), (1, 1));
    }

    #[test]
    fn controls_and_bad_bytes_are_escaped() {
        assert_eq!(quoted(b"\x1b[2J\"\xff\n"), r#""\x1b[2J\"\xff\n""#);
        assert_eq!(printable("é\u{202e}".as_bytes()), r"é\u{202e}");
        assert_eq!(excerpt("aéz".as_bytes(), 2), "\"a\"…");
    }
}

//! Reads dictionaries in the format of libFuzzer and AFL: a quoted word on each line, perhaps with a name.

use std::path::Path;

use pleach_grammar::{Diagnostic, GrammarError, Sources, Span};

/// The words of a dictionary file, which may be saved in any way that a grammar may.
pub fn read(path: &Path) -> Result<Vec<Vec<u8>>, GrammarError> {
    let mut sources = Sources::default();
    let file = sources
        .read(path)
        .map_err(|error| GrammarError::new(&sources, error))?;

    let (mut words, mut offset) = (Vec::new(), 0);
    for line in sources.text(file).split('\n') {
        let span = Span::new(file, offset..offset + line.len());
        offset += line.len() + 1;
        let line = line.trim();
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        words.push(word(line).ok_or_else(|| {
            let error = Diagnostic::error("this is not an entry of a dictionary").at(span);
            GrammarError::new(
                &sources,
                error.hint(r#"write "word" or name="word", with \\, \" and \xNN as escapes"#),
            )
        })?);
    }
    Ok(words)
}

fn word(line: &str) -> Option<Vec<u8>> {
    let (_name, quoted) = line.split_once('"')?;
    unescape(quoted.strip_suffix('"')?)
}

/// The bytes that a text stands for, if it has only the escapes of a dictionary.
pub fn unescape(text: &str) -> Option<Vec<u8>> {
    let mut rest = text.bytes();
    let mut word = Vec::new();
    while let Some(byte) = rest.next() {
        word.push(match (byte == b'\\').then(|| rest.next()) {
            None => byte,
            Some(Some(escaped @ (b'\\' | b'"'))) => escaped,
            Some(Some(b'n')) => b'\n',
            Some(Some(b'r')) => b'\r',
            Some(Some(b't')) => b'\t',
            Some(Some(b'x')) => {
                let mut digit = || char::from(rest.next()?).to_digit(16);
                (digit()? * 16 + digit()?) as u8
            }
            Some(_) => return None,
        });
    }
    Some(word)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_bytes(content: &[u8]) -> Result<Vec<Vec<u8>>, String> {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("words.dict"), content).unwrap();
        read(&folder.path().join("words.dict")).map_err(|error| error.to_string())
    }

    #[test]
    fn names_escapes_and_comments() {
        let words =
            read_bytes(b"\xef\xbb\xbf# note\r\n\r\nkw@1=\"a\\\"b\"\r\n  \"\\xff\\\\\"  \r\n");
        assert_eq!(words.unwrap(), [&b"a\"b"[..], b"\xff\\"]);
    }

    #[test]
    fn a_bad_line_is_named() {
        assert!(
            read_bytes(b"\"a\"\nbare\n")
                .unwrap_err()
                .contains("words.dict:2:1")
        );
    }
}

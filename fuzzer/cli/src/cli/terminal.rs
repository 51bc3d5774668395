//! Messages on standard error, and lines of JSON. No text of a user's can drive the terminal.

use std::ffi::OsStr;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use pleach_grammar::text::{is_unprintable, printable};
use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};

/// Whether messages may be coloured.
pub(super) fn colour() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Prints text that is already safe. With nowhere to print it, there is nobody to tell.
pub(super) fn say(text: &str) {
    _ = writeln!(io::stderr().lock(), "{text}");
}

pub(super) fn error(message: &str) {
    say(&labelled("error", "31", message));
}

pub(super) fn warning(message: &str) {
    say(&labelled("warning", "33", message));
}

pub(super) fn note(message: &str) {
    say(&labelled("note", "36", message));
}

fn labelled(label: &str, hue: &str, message: &str) -> String {
    let message = lines(message.as_bytes());
    if colour() {
        format!("\x1b[1;{hue}m{label}\x1b[0m: {message}")
    } else {
        format!("{label}: {message}")
    }
}

/// Lines of any bytes, fit to print, without the last line end.
pub(super) fn lines(text: &[u8]) -> String {
    let lines = text
        .strip_suffix(b"\n")
        .unwrap_or(text)
        .split(|&byte| byte == b'\n');
    lines.map(printable).collect::<Vec<_>>().join("\n")
}

/// A command that a shell will split into just these words.
pub(super) fn command(program: &str, words: &[impl AsRef<OsStr>]) -> String {
    let quote = |word: &OsStr| {
        let bytes = word.as_encoded_bytes();
        let plain = word.to_str().filter(|text| !text.contains(is_unprintable));
        if let Some(quoted) = plain.and_then(|text| shlex::try_quote(text).ok()) {
            return quoted.into_owned();
        }
        let escape = |&byte: &u8| match byte {
            b'/' | b'.' | b'-' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => {
                char::from(byte).to_string()
            }
            _ => format!("\\x{byte:02x}"),
        };
        format!("$'{}'", bytes.iter().map(escape).collect::<String>())
    };
    words.iter().fold(program.to_owned(), |line, word| {
        line + " " + &quote(word.as_ref())
    })
}

/// A path, fit to print.
pub(super) fn path(path: &Path) -> String {
    printable(path.as_os_str().as_encoded_bytes())
}

/// Writes one object of `--json` output.
pub(super) fn json_line(out: &mut impl Write, object: &impl Serialize) -> io::Result<()> {
    json(out, object)?;
    out.write_all(b"\n")
}

/// Writes all of an object but its closing brace, so that fields can be added by hand.
pub(super) fn json_unclosed(out: &mut impl Write, object: &impl Serialize) -> io::Result<()> {
    let mut fields = Vec::new();
    json(&mut fields, object)?;
    out.write_all(&fields[..fields.len() - 1])
}

/// Writes a value as JSON.
pub(super) fn json(out: &mut impl Write, value: &(impl Serialize + ?Sized)) -> io::Result<()> {
    Ok(value.serialize(&mut Serializer::with_formatter(out, Escaping))?)
}

/// JSON allows U+0085, U+009B and U+2028 as they are, but they would end a line or drive a terminal.
struct Escaping;

impl Formatter for Escaping {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        let mut done = 0;
        for (at, character) in text.char_indices().filter(|it| is_unprintable(it.1)) {
            write!(out, "{}\\u{:04x}", &text[done..at], u32::from(character))?;
            done = at + character.len_utf8();
        }
        out.write_all(&text.as_bytes()[done..])
    }
}

/// A number of things, such as `1 rule` or `2 rules`.
pub(super) fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

//! Reads the string literals of source code. One scanner serves every language, with a few switches.

/// How a language writes strings and comments.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Language {
    /// What starts a comment that runs to the end of its line.
    comment: &'static str,
    /// The characters that quote a string. Any other apostrophe may quote one character.
    quotes: &'static [u8],
    /// Those of the quotes within which a backslash is no escape.
    raw_quotes: &'static [u8],
    /// Whether a string in plain quotes may span lines.
    spans_lines: bool,
    /// Whether strings with only spaces between them are one string.
    joins: bool,
}

impl Language {
    pub(super) const RUST: Self = Self {
        comment: "//",
        quotes: b"\"",
        raw_quotes: b"",
        spans_lines: true,
        joins: false,
    };
    const C: Self = Self {
        spans_lines: false,
        joins: true,
        ..Self::RUST
    };
    const PYTHON: Self = Self {
        comment: "#",
        quotes: b"\"'",
        ..Self::C
    };

    /// The language of an extension, or of the label on a fenced block.
    pub(super) fn of(name: &str) -> Option<Self> {
        let with_quotes = |quotes: &'static [u8], raw_quotes: &'static [u8], like| Self {
            quotes,
            raw_quotes,
            joins: false,
            ..like
        };
        Some(match name {
            "rs" | "rust" => Self::RUST,
            "c" | "h" | "cc" | "cpp" | "cxx" | "hpp" | "java" | "kt" | "cs" | "swift" | "zig" => {
                Self::C
            }
            "py" | "python" | "rb" => Self::PYTHON,
            "js" | "mjs" | "ts" | "json" | "jsonl" => with_quotes(b"\"'`", b"", Self::C),
            "go" => with_quotes(b"\"`", b"`", Self::C),
            "toml" => with_quotes(b"\"'", b"'", Self::PYTHON),
            _ => return None,
        })
    }
}

/// How one literal ends, and what it may hold.
struct Opening {
    /// Where its content starts.
    start: usize,
    closing: String,
    is_raw: bool,
    spans_lines: bool,
}

/// The offset and the value of each string in some source.
pub(super) fn all(source: &str, language: Language) -> Vec<(usize, Vec<u8>)> {
    let (bytes, mut found) = (source.as_bytes(), Vec::<(usize, Vec<u8>)>::new());
    let (mut at, mut last_end) = (0, None);
    let past = |at: usize, end: &str| {
        source[at..]
            .find(end)
            .map_or(source.len(), |len| at + len + end.len())
    };
    while at < bytes.len() {
        let rest = &bytes[at..];
        if rest.starts_with(language.comment.as_bytes()) {
            at = past(at, "\n");
        } else if rest.starts_with(b"/*") && language.comment == "//" {
            at = past(at + 2, "*/");
        } else if language.quotes.contains(&rest[0]) {
            let (text, end) = content(bytes, &opening(source, at, language));
            let follows = last_end
                .is_some_and(|last| language.joins && bytes[last..at].trim_ascii().is_empty());
            match found.last_mut().filter(|_| follows) {
                Some((_, earlier)) => earlier.extend(text),
                None => found.push((at, text)),
            }
            (at, last_end) = (end, Some(end));
        } else {
            at += match rest {
                [b'\'', b'\\', _, b'\'', ..] => 4,
                [b'\'', _, b'\'', ..] => 3,
                _ => 1,
            };
        }
    }
    found
}

/// The opening of the literal whose first quote is at an offset.
fn opening(source: &str, at: usize, language: Language) -> Opening {
    let (before, quote) = (&source[..at], &source[at..=at]);
    let unhashed = before.trim_end_matches('#');
    let prefix = &unhashed[unhashed
        .trim_end_matches(|it: char| it.is_alphanumeric() || it == '_')
        .len()..];
    let has_raw_prefix = matches!(prefix, "r" | "br" | "cr" | "rb" | "R" | "LR" | "u8R");
    let is_raw = has_raw_prefix || language.raw_quotes.contains(&quote.as_bytes()[0]);
    let opening = |len, closing, spans_lines| Opening {
        start: at + len,
        closing,
        is_raw,
        spans_lines,
    };

    // The delimiter of a raw string of C++ has at most 16 characters.
    let delimiter = source[at + 1..]
        .bytes()
        .take(17)
        .position(|byte| byte == b'(');
    match delimiter.filter(|_| prefix.ends_with('R') && has_raw_prefix && language == Language::C) {
        Some(len) => opening(len + 2, format!("){}\"", &source[at + 1..][..len]), true),
        None if language == Language::RUST && is_raw => {
            opening(1, format!("\"{}", &before[unhashed.len()..]), true)
        }
        None if language != Language::RUST && source[at..].starts_with(&quote.repeat(3)) => {
            opening(3, quote.repeat(3), true)
        }
        None => opening(1, quote.to_owned(), language.spans_lines || quote == "`"),
    }
}

/// A literal's value, and the offset after its end.
fn content(bytes: &[u8], opening: &Opening) -> (Vec<u8>, usize) {
    let (mut text, mut rest) = (Vec::new(), &bytes[opening.start..]);
    loop {
        if let Some(after) = rest.strip_prefix(opening.closing.as_bytes()) {
            return (text, bytes.len() - after.len());
        }
        rest = match rest {
            [b'\\', after @ ..] if !opening.is_raw => escape(after, &mut text),
            [byte, after @ ..] if *byte != b'\n' || opening.spans_lines => {
                text.push(*byte);
                after
            }
            _ => return (Vec::new(), bytes.len() - rest.len()),
        };
    }
}

/// The value of up to `max` digits at the start of some bytes, and what follows them.
fn number(bytes: &[u8], radix: u32, max: usize) -> (u32, &[u8]) {
    let digits = bytes
        .iter()
        .take(max)
        .map_while(|&byte| char::from(byte).to_digit(radix));
    let (value, count) = digits.fold((0, 0), |(value, count), digit| {
        (value * radix + digit, count + 1)
    });
    (value, &bytes[count..])
}

/// Appends what the escape after a backslash stands for, and gives the bytes that follow it.
fn escape<'a>(rest: &'a [u8], text: &mut Vec<u8>) -> &'a [u8] {
    const NAMED: [(u8, u8); 6] = [
        (b'n', b'\n'),
        (b'r', b'\r'),
        (b't', b'\t'),
        (b'b', 8),
        (b'f', 12),
        (b'v', 11),
    ];
    let (code, after) = match rest {
        [] => return rest,
        [b'\n', after @ ..] => return after.trim_ascii_start(),
        [b'u', b'{', after @ ..] => {
            let (code, after) = number(after, 16, 6);
            (code, after.strip_prefix(b"}").unwrap_or(after))
        }
        [b'u', after @ ..] => match number(after, 16, 4) {
            (high @ 0xd800..0xdc00, [b'\\', b'u', after @ ..]) => {
                let (low, after) = number(after, 16, 4);
                (0x10000 + ((high & 0x3ff) << 10 | low & 0x3ff), after)
            }
            other => other,
        },
        [first, after @ ..] => {
            let (byte, after) = match first {
                b'x' => number(after, 16, 2),
                b'0'..=b'7' => number(rest, 8, 3),
                _ => (
                    NAMED
                        .iter()
                        .find(|(name, _)| name == first)
                        .map_or(*first, |it| it.1)
                        .into(),
                    after,
                ),
            };
            text.push(byte as u8);
            return after;
        }
    };
    text.extend(
        char::from_u32(code)
            .unwrap_or_default()
            .encode_utf8(&mut [0; 4])
            .bytes(),
    );
    after
}

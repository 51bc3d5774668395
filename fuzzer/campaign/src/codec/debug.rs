//! Reads what `Debug` prints of a harness's parameter: its strings and lists of bytes, and the fields that hold them.
//!
//! Any text is accepted, since a type may print itself in its own way.

/// The name of a text that is the whole parameter, or an item of it.
const WHOLE: &str = "input";

/// A string, or a list that may be one of bytes.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Literal {
    pub(super) field: String,
    /// A string's escapes are left as they were printed.
    pub(super) bytes: Vec<u8>,
    pub(super) is_string: bool,
}

/// What one printed value holds.
#[derive(Debug, Default)]
pub(super) struct Printed {
    pub(super) literals: Vec<Literal>,
    /// Each field with a number or a flag, and each field together with the variant that it has.
    pub(super) outline: Vec<String>,
    /// Whether the type's `Arbitrary` gave an error, as one that checks its strings may.
    pub(super) is_refused: bool,
}

/// A bracket that is open.
struct Group<'a> {
    bracket: u8,
    /// The word just before the bracket.
    name: &'a str,
    /// How many commas there have been.
    index: usize,
    /// The name of the present item's field, or `value` after the key of a map.
    label: Option<&'a str>,
    /// The items, while all are numbers that fit a byte.
    bytes: Option<Vec<u8>>,
}

/// The name of the field that some open brackets lead to. A recursive type's name goes back to where it last was.
fn field(groups: &[Group]) -> String {
    let mut parts: Vec<String> = Vec::new();
    for group in groups {
        let name = match (group.bracket, group.name) {
            (b'{', _) => Some(group.label.unwrap_or("key")),
            (b'(', "" | "Some") | (b'[', _) => None,
            (_, name) => Some(name),
        };
        if let Some(name) = name {
            parts.truncate(parts.iter().position(|it| it == name).unwrap_or(usize::MAX));
            parts.push(name.to_owned());
        }
        let is_numbered = group.bracket == b'(' && (group.name.is_empty() || group.index > 0);
        parts.extend(is_numbered.then(|| group.index.to_string()));
    }
    match parts.is_empty() {
        true => WHOLE.to_owned(),
        false => parts.join("."),
    }
}

/// Splits off the first token: a word, a number, a quoted string or character, or one other character.
fn token(text: &str) -> (&str, &str) {
    let is_word = |it: char| it.is_alphanumeric() || it == '_';
    let mut characters = text.char_indices();
    let end = match characters.next() {
        Some((_, quote @ ('"' | '\''))) => {
            let mut is_escaped = false;
            let closing = characters.find(|&(_, it)| {
                let closes = it == quote && !is_escaped;
                is_escaped = it == '\\' && !is_escaped;
                closes
            });
            // An apostrophe in a type's own words opens no character.
            let closing = closing.filter(|&(at, _)| quote == '"' || at <= r"'\u{10ffff}".len());
            closing.map_or(1, |(at, _)| at + 1)
        }
        Some((_, first)) if is_word(first) => text.find(|it| !is_word(it)).unwrap_or(text.len()),
        Some((_, other)) => other.len_utf8(),
        None => 0,
    };
    text.split_at(end)
}

pub(super) fn read(text: &str) -> Printed {
    let (mut printed, mut groups) = (Printed::default(), Vec::<Group>::new());
    let (mut rest, mut previous) = (text.trim_start(), "");
    printed.is_refused = rest.starts_with("Arbitrary Error");
    while !rest.is_empty() {
        let (this, after) = token(rest);
        rest = after.trim_start();
        let first = this.as_bytes()[0];
        let is_word = |token: &str| token.starts_with(|it: char| it.is_alphabetic() || it == '_');
        if let Some(group) = groups.last_mut().filter(|_| !matches!(first, b',' | b']')) {
            match (&mut group.bytes, this.parse()) {
                (Some(bytes), Ok(byte)) => bytes.push(byte),
                _ => group.bytes = None,
            }
        }

        match (first, groups.last_mut()) {
            (b'(' | b'[' | b'{', _) => groups.push(Group {
                bracket: first,
                name: if is_word(previous) { previous } else { "" },
                index: 0,
                label: None,
                bytes: (first == b'[').then(Vec::new),
            }),
            (b')' | b']' | b'}', _) => {
                let bytes = groups.pop().and_then(|group| group.bytes);
                printed.literals.extend(bytes.map(|bytes| Literal {
                    field: field(&groups),
                    bytes,
                    is_string: false,
                }));
            }
            (b',', Some(group)) => (group.index, group.label) = (group.index + 1, None),
            (b':', Some(group)) if group.label.is_none() => {
                let is_field = is_word(previous) && !group.name.is_empty();
                group.label = Some(if is_field { previous } else { "value" });
            }
            (b'"', _) if this.len() > 1 => printed.literals.push(Literal {
                field: field(&groups),
                bytes: this[1..this.len() - 1].into(),
                is_string: true,
            }),
            (_, Some(Group { bytes: Some(_), .. })) => {}
            _ if rest.starts_with(':') => {}
            _ if is_word(this) && !matches!(this, "true" | "false" | "NaN" | "inf") => {
                printed.outline.push(format!("{} {this}", field(&groups)));
            }
            _ => printed.outline.push(field(&groups)),
        }
        previous = this;
    }
    printed
}

/// What `{:#?}` printed, as `{:?}` would have. A list of bytes that is mostly text becomes a byte string.
pub fn on_one_line(printed: &str) -> String {
    let mut line = String::new();
    let (mut lists, mut maps) = (Vec::new(), Vec::new());
    for piece in printed.lines().map(str::trim).filter(|it| !it.is_empty()) {
        if piece.starts_with([')', ']', '}']) && line.ends_with(',') {
            line.pop();
        }
        // A struct has spaces within its braces, and a map has none.
        let is_in_map =
            maps.last() == Some(&true) && (line.ends_with('{') || piece.starts_with('}'));
        let is_tight = is_in_map
            || line.is_empty()
            || line.ends_with(['(', '['])
            || piece.starts_with([')', ']']);
        maps.truncate(maps.len().saturating_sub(piece.starts_with('}').into()));
        let name = piece.strip_suffix('{').map(str::trim_end);
        maps.extend(name.map(|name| !name.ends_with(char::is_alphanumeric)));
        line += if is_tight { "" } else { " " };
        let start = piece.starts_with(']').then(|| lists.pop()).flatten();
        match start.and_then(|start: usize| Some((start, as_text(&line[start + 1..])?))) {
            Some((start, text)) => line.replace_range(start.., &(text + &piece[1..])),
            None => line += piece,
        }
        lists.extend(piece.ends_with('[').then(|| line.len() - 1));
    }
    line
}

fn as_text(numbers: &str) -> Option<String> {
    let bytes: Option<Vec<u8>> = numbers.split(", ").map(|it| it.parse().ok()).collect();
    let is_text = |bytes: &Vec<u8>| {
        2 * bytes.iter().filter(|byte| byte.is_ascii_graphic()).count() > bytes.len()
    };
    Some(format!("b\"{}\"", bytes.filter(is_text)?.escape_ascii()))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[derive(Debug)]
    #[expect(dead_code, reason = "the fields are only printed")]
    enum Node {
        Leaf(char, &'static str),
        List(Vec<Node>),
        Named {
            name: Option<&'static str>,
            data: Vec<u8>,
        },
    }

    fn sample() -> impl std::fmt::Debug {
        let named = Node::Named {
            name: Some("n"),
            data: b"ab".into(),
        };
        let list = Node::List(vec![Node::List(vec![Node::Leaf('"', "a\"(")]), named]);
        ("root", list, BTreeMap::from([("k", "v")]), [300, 1])
    }

    #[test]
    fn each_text_is_named_by_its_field() {
        let literals = read(&format!("{:#?}", sample())).literals.into_iter();
        let found: Vec<String> = literals
            .map(|it| format!("{}={}", it.field, String::from_utf8(it.bytes).unwrap()))
            .collect();
        let wanted = r#"0=root 1.List.Leaf.1=a\"( 1.List.name=n 1.List.data=ab 2.key=k 2.value=v"#;
        assert_eq!(found.join(" "), wanted);
    }

    #[test]
    fn one_line_is_what_rust_prints_but_for_byte_strings() {
        let plain = format!("{:?}", sample()).replace("[97, 98]", "b\"ab\"");
        assert_eq!(on_one_line(&format!("{:#?}", sample())), plain);
    }
}

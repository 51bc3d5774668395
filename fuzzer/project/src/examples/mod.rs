//! Finds the texts in a file that may be inputs of the code under test: the file itself, its string literals, its
//! fenced blocks, and the sections between its rules of dashes.
//!
//! Most of them will not be inputs. The target sorts that out, so nothing here is strict.

mod literals;

use std::path::Path;

use literals::Language;

/// A text within a file.
#[derive(Debug, PartialEq, Eq)]
pub struct Example {
    /// The line on which it starts, from 1. A whole file has none.
    pub line: Option<usize>,
    /// Its bytes, with any escapes resolved.
    pub text: Vec<u8>,
}

/// The examples in a file's `content`, the file itself first.
pub fn of_file(path: &Path, content: &[u8]) -> Vec<Example> {
    let mut all = vec![Example {
        line: None,
        text: content.to_vec(),
    }];
    let Some(text) = decode(content) else {
        return all;
    };
    let lines = || text.lines().zip(1..);
    let extension = path
        .extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    match Language::of(&extension) {
        Some(language) => {
            add_literals(&text, language, 1, &mut all);
            let comments = lines().filter_map(|(line, number)| Some((doc_comment(line)?, number)));
            add_blocks(&Vec::from_iter(comments), &mut all);
        }
        None => {
            let lines = Vec::from_iter(lines());
            add_blocks(&lines, &mut all);
            add_sections(&lines, &mut all);
        }
    }
    all
}

/// The text of a file in UTF-8 or, after a byte order mark, in UTF-16. A binary file has none.
fn decode(content: &[u8]) -> Option<String> {
    let wide = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&Vec::from_iter(
            rest.as_chunks().0.iter().copied().map(unit),
        ))
    };
    let text = match content {
        [0xff, 0xfe, rest @ ..] => wide(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => wide(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    };
    (!text.contains('\0')).then(|| text.replace("\r\n", "\n"))
}

fn doc_comment(line: &str) -> Option<&str> {
    let rest = ["///", "//!", "*"]
        .iter()
        .find_map(|mark| line.trim_start().strip_prefix(mark))?;
    Some(rest.strip_prefix(' ').unwrap_or(rest))
}

/// Adds a text and, if its lines are all indented, the same without that margin.
fn add(text: Vec<u8>, line: usize, all: &mut Vec<Example>) {
    let lines = || {
        text.strip_prefix(b"\n")
            .unwrap_or(&text)
            .split_inclusive(|&byte| byte == b'\n')
    };
    let indent = |line: &[u8]| line.iter().take_while(|&&byte| byte == b' ').count();
    let margin = lines()
        .filter(|line| !line.trim_ascii().is_empty())
        .map(indent)
        .min();
    if let Some(margin @ 1..) = margin.filter(|_| text.contains(&b'\n')) {
        let text = lines()
            .flat_map(|line| &line[margin.min(indent(line))..])
            .copied()
            .collect();
        all.push(Example {
            line: Some(line),
            text,
        });
    }
    all.extend((!text.is_empty()).then_some(Example {
        line: Some(line),
        text,
    }));
}

fn add_literals(source: &str, language: Language, first_line: usize, all: &mut Vec<Example>) {
    let (mut line, mut counted) = (first_line, 0);
    for (offset, text) in literals::all(source, language) {
        line += source[counted..offset].matches('\n').count();
        counted = offset;
        add(text, line, all);
    }
}

fn join(lines: &[(&str, usize)]) -> String {
    lines.iter().flat_map(|(line, _)| [line, "\n"]).collect()
}

/// Adds each fenced block of Markdown among some numbered lines, with its sections and the literals of its code.
fn add_blocks(mut lines: &[(&str, usize)], all: &mut Vec<Example>) {
    while let [(line, number), rest @ ..] = lines {
        lines = rest;
        let line = line.trim_start();
        let Some(mark) = line.chars().next().filter(|it| matches!(it, '`' | '~')) else {
            continue;
        };
        let (fence, label) = line.split_at(line.len() - line.trim_start_matches(mark).len());
        if fence.len() < 3 || label.contains('`') {
            continue;
        }
        let closes = |(line, _): &(&str, usize)| {
            line.trim().starts_with(fence) && line.trim().chars().all(|it| it == mark)
        };
        let (block, after) = rest.split_at(rest.iter().position(closes).unwrap_or(rest.len()));
        lines = after.get(1..).unwrap_or_default();

        let (text, name) = (
            join(block),
            label.trim().split([',', ' ']).next().unwrap_or_default(),
        );
        add_literals(
            &text,
            Language::of(name).unwrap_or(Language::RUST),
            number + 1,
            all,
        );
        add(text.into_bytes(), number + 1, all);
        add_sections(block, all);
    }
}

/// Adds the stretches between lines that hold only a dot, or a rule of dashes or equals signs, as files of test cases have.
fn add_sections(lines: &[(&str, usize)], all: &mut Vec<Example>) {
    let is_rule = |(line, _): &(&str, usize)| {
        *line == "."
            || (line.len() >= 3
                && ['-', '=']
                    .iter()
                    .any(|&mark| line.chars().all(|it| it == mark)))
    };
    for section in lines
        .split(is_rule)
        .filter(|it| !it.is_empty() && it.len() < lines.len())
    {
        add(join(section).into_bytes(), section[0].1, all);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(name: &str, content: &str) -> Vec<String> {
        let all = of_file(Path::new(name), content.as_bytes())
            .into_iter()
            .skip(1);
        all.map(|it| format!("{}:{}", it.line.unwrap(), String::from_utf8_lossy(&it.text)))
            .collect()
    }

    #[test]
    fn literals_of_rust() {
        let source = "// \"no\"\nfn f<'a>() { g('\"', \"a\\\"\\u{e9}\\x41\\\n   b\", r#\"c\"\\n\"#, br\"d\"); }\n\
                      /* \"no\" */\n/// ```\n/// h(\"e\");\n/// ```\n";
        assert_eq!(
            found("a.rs", source),
            ["2:a\"éAb", "3:c\"\\n", "3:d", "6:e", "6:h(\"e\");\n"]
        );
    }

    #[test]
    fn literals_of_other_languages() {
        assert_eq!(
            found("a.c", "f('\"', \"a\\101\"\n  \"b\", R\"x(c\")x\");"),
            ["1:aAb", "2:c\""]
        );
        assert_eq!(
            found("a.py", "# it's\nf('a\\t', r'\\b', \"\"\"\n  c\n\"\"\")"),
            ["2:a\t", "2:\\b", "2:c\n", "2:\n  c\n"]
        );
        assert_eq!(
            found("a.toml", "k = ['\\d', \"\\\\e\"]"),
            ["1:\\d", "1:\\e"]
        );
        assert_eq!(found("a.json", r#"["\ud83d\ude00\/"]"#), ["1:😀/"]);
    }

    #[test]
    fn blocks_and_sections() {
        assert_eq!(
            found("a.md", "\u{feff}x\r\n````json\r\n[1]\r\n```\r\n````\r\n"),
            ["3:[1]\n```\n"]
        );
        assert_eq!(found("a.txt", "{}\n---\nb\n"), ["1:{}\n", "3:b\n"]);
    }
}

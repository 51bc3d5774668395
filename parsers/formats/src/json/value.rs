//! Reads JSON, and the Python literals in which the Fuzzing Book writes the same data, with spans.

use pleach_grammar::Span;

use crate::quoted::{self, Escapes};
use crate::scanner::Scanner;
use crate::syntax::{Result, is_word, line_comment, skip_blanks};

#[derive(Clone)]
pub(crate) struct Value {
    pub(crate) data: Data,
    pub(crate) span: Span,
}

#[derive(Clone)]
pub(crate) enum Data {
    Text(String),
    /// A list or a tuple.
    List(Vec<Value>),
    /// An object, a dictionary, or the arguments of `opts(…)`.
    Map(Vec<(Value, Value)>),
    Number(f64),
    /// Anything else, such as `null` or a function. It is never run.
    Code,
}

/// The constants of Python's module `string`, as the ends of their ranges.
const CONSTANTS: [(&str, &str); 8] = [
    ("ascii_letters", "azAZ"),
    ("ascii_lowercase", "az"),
    ("ascii_uppercase", "AZ"),
    ("digits", "09"),
    ("hexdigits", "09afAF"),
    ("punctuation", "!/:@[`{~"),
    ("printable", "\t\r ~"),
    ("whitespace", "\t\r  "),
];

/// The characters of a constant of Python's module `string`.
pub(crate) fn string_constant(name: &str) -> Option<String> {
    let (_, ends) = CONSTANTS.iter().find(|known| known.0 == name)?;
    Some(
        crate::build::ranges(ends)
            .iter()
            .filter_map(char::from_u32)
            .collect(),
    )
}

pub(crate) fn skip_space(scanner: &mut Scanner) {
    skip_blanks(scanner);
    while line_comment(scanner, "#") || line_comment(scanner, "//") || scanner.eat("\\\n") {
        skip_blanks(scanner);
    }
}

fn eat(scanner: &mut Scanner, mark: &str) -> bool {
    skip_space(scanner);
    scanner.eat(mark)
}

/// A value, or several lists or texts joined by `+`.
pub(crate) fn read(scanner: &mut Scanner, depth: usize) -> Result<Value> {
    let mut sum = term(scanner, depth)?;
    while eat(scanner, "+") {
        let next = term(scanner, depth)?;
        sum.span = sum.span.to(next.span);
        match (&mut sum.data, next.data) {
            (Data::List(list), Data::List(more)) => list.extend(more),
            (Data::Text(text), Data::Text(more)) => *text += &more,
            _ => sum.data = Data::Code,
        }
    }
    Ok(sum)
}

fn term(scanner: &mut Scanner, depth: usize) -> Result<Value> {
    scanner.check_nesting(depth)?;
    skip_space(scanner);
    let start = scanner.offset;
    let data = if scanner.eat("[") {
        Data::List(items(scanner, "]", |scanner| read(scanner, depth + 1))?)
    } else if scanner.eat("(") {
        let mut items = items(scanner, ")", |scanner| read(scanner, depth + 1))?;
        if items.len() == 1 {
            return Ok(items.remove(0));
        }
        Data::List(items)
    } else if scanner.eat("{") {
        Data::Map(items(scanner, "}", |scanner| {
            pair(scanner, ":", depth + 1)
        })?)
    } else if let Some(text) = text(scanner)? {
        Data::Text(text)
    } else {
        word(scanner, depth)?
    };
    let span = scanner.span(start);
    Ok(Value { data, span })
}

/// Items apart by commas, up to `close`.
fn items<T>(
    scanner: &mut Scanner,
    close: &str,
    item: impl Fn(&mut Scanner) -> Result<T>,
) -> Result<Vec<T>> {
    let mut items = Vec::new();
    while !eat(scanner, close) {
        items.push(item(scanner)?);
        if !eat(scanner, ",") && !scanner.rest().starts_with(close) {
            return Err(scanner.expected(&format!("`,` or `{close}`")));
        }
    }
    Ok(items)
}

fn pair(scanner: &mut Scanner, between: &str, depth: usize) -> Result<(Value, Value)> {
    let start = scanner.offset;
    let key = if between == "=" {
        let data = Data::Text(scanner.eat_while(is_word).to_owned());
        let span = scanner.span(start);
        Value { data, span }
    } else {
        read(scanner, depth)?
    };
    if !eat(scanner, between) {
        return Err(scanner.expected(&format!("`{between}`")));
    }
    Ok((key, read(scanner, depth)?))
}

/// Strings that follow one another, which Python joins, if one comes next.
fn text(scanner: &mut Scanner) -> Result<Option<String>> {
    let mut text: Option<String> = None;
    loop {
        let mut ahead = scanner.clone();
        skip_space(&mut ahead);
        let is_raw = ahead.eat("r");
        let opening = ahead.here();
        let mut quotes = ["\"\"\"", "'''", "\"", "'"].into_iter();
        let Some(quote) = quotes.find(|quote| ahead.eat(quote)) else {
            return Ok(text);
        };
        *scanner = ahead;

        let text = text.get_or_insert_default();
        while !scanner.eat(quote) {
            let next = scanner
                .bump()
                .filter(|&next| next != '\n' || quote.len() > 1);
            match next.ok_or_else(|| quoted::unclosed(opening, quote.as_bytes()[0].into()))? {
                '\\' if is_raw => text.extend(['\\'].into_iter().chain(scanner.bump())),
                '\\' if scanner.eat("\n") => {}
                // Python keeps a backslash that begins no escape.
                '\\' if scanner
                    .peek()
                    .is_some_and(|next| !"\\/'\"abfnrtvxuU01234567".contains(next)) =>
                {
                    text.push('\\')
                }
                '\\' => {
                    scanner.offset -= 1;
                    text.extend(quoted::character(scanner, Escapes::Octal).transpose()?);
                }
                other => text.push(other),
            }
        }
    }
}

/// A number, a constant, or a call of one of the book's helpers.
fn word(scanner: &mut Scanner, depth: usize) -> Result<Data> {
    let word = scanner.eat_while(|next| is_word(next) || ".-".contains(next));
    if word.is_empty() {
        return Err(scanner.expected("a string, a list or an object"));
    }
    if word == "opts" && scanner.eat("(") {
        return Ok(Data::Map(items(scanner, ")", |scanner| {
            pair(scanner, "=", depth + 1)
        })?));
    }
    if ["srange", "crange", "list"].contains(&word) && scanner.eat("(") {
        let arguments = items(scanner, ")", |scanner| read(scanner, depth + 1))?;
        return Ok(characters(&arguments).map_or(Data::Code, Data::List));
    }

    if let Some(text) = word.strip_prefix("string.").and_then(string_constant) {
        return Ok(Data::Text(text));
    }
    if let Ok(number) = word.parse() {
        return Ok(Data::Number(number));
    }
    skip_code(scanner, word == "lambda")?;
    Ok(Data::Code)
}

/// Each character of one text, or from one character to another.
fn characters(arguments: &[Value]) -> Option<Vec<Value>> {
    let texts: Option<Vec<&str>> = arguments.iter().map(Value::text).collect();
    let characters: Vec<char> = match texts?[..] {
        [text] => text.chars().collect(),
        [low, high] => (low.parse::<char>().ok()?..=high.parse().ok()?).collect(),
        _ => return None,
    };
    let each = characters.into_iter().map(|character| Value {
        data: Data::Text(character.into()),
        span: arguments[0].span,
    });
    Some(each.collect())
}

/// Passes over the rest of an expression, up to a comma or bracket that is not its own.
fn skip_code(scanner: &mut Scanner, has_parameters: bool) -> Result<()> {
    scanner.eat_while(|next| has_parameters && next != ':');
    let mut depth = 0usize;
    loop {
        text(scanner)?;
        match scanner.peek() {
            Some(',' | ')' | ']' | '}') if depth == 0 => return Ok(()),
            Some('(' | '[' | '{') => depth += 1,
            Some(')' | ']' | '}') => depth -= 1,
            Some(_) => {}
            None => return Ok(()),
        }
        scanner.bump();
        skip_space(scanner);
    }
}

impl Value {
    pub(crate) fn text(&self) -> Option<&str> {
        match &self.data {
            Data::Text(text) => Some(text),
            _ => None,
        }
    }

    pub(crate) fn list(&self) -> Option<&[Value]> {
        match &self.data {
            Data::List(list) => Some(list),
            _ => None,
        }
    }
}

//! Cuts Python into logical lines of tokens, with brackets matched and strings decoded.

use pleach_grammar::{Diagnostic, Span};

use crate::quoted::{self, Escapes};
use crate::scanner::Scanner;
use crate::syntax::{Result, is_word, line_comment};

/// A `str`, or `bytes` with each byte as the character of that number.
#[derive(Clone, Default)]
pub(super) struct Text {
    pub(super) characters: String,
    pub(super) is_bytes: bool,
}

pub(super) enum Kind<'a> {
    /// A name, a number or an operator.
    Word(&'a str),
    Text(Text),
    /// An f-string, with its fields still in it.
    Format(String),
    /// The opening bracket, and the tokens up to the closing one.
    Group(char, Vec<Token<'a>>),
}

pub(super) struct Token<'a> {
    pub(super) kind: Kind<'a>,
    pub(super) span: Span,
}

/// A line with at least one token.
pub(super) struct Line<'a> {
    pub(super) indent: usize,
    pub(super) tokens: Vec<Token<'a>>,
}

impl<'a> Token<'a> {
    /// The word, or for any other token the empty text.
    pub(super) fn word(&self) -> &'a str {
        match self.kind {
            Kind::Word(word) => word,
            _ => "",
        }
    }

    /// What stands in the brackets, if this is a group that opens with `open`.
    pub(super) fn group(&self, open: char) -> Option<&[Token<'a>]> {
        match &self.kind {
            Kind::Group(bracket, inner) if *bracket == open => Some(inner),
            _ => None,
        }
    }
}

/// The runs of tokens between commas. The names of a lambda's parameters are not parted.
pub(super) fn items<'t, 'a>(tokens: &'t [Token<'a>]) -> Vec<&'t [Token<'a>]> {
    let mut in_parameters = false;
    let runs = tokens.split(|token| {
        in_parameters = token.word() == "lambda" || in_parameters && token.word() != ":";
        token.word() == "," && !in_parameters
    });
    runs.filter(|run| !run.is_empty()).collect()
}

/// The tokens before the first `word`, and those after it.
pub(super) fn cut<'t, 'a>(
    tokens: &'t [Token<'a>],
    word: &str,
) -> Option<(&'t [Token<'a>], &'t [Token<'a>])> {
    let index = tokens.iter().position(|token| token.word() == word)?;
    Some((&tokens[..index], &tokens[index + 1..]))
}

pub(super) fn read(mut scanner: Scanner<'_>) -> Result<Vec<Line<'_>>> {
    let mut lines = Vec::new();
    while scanner.peek().is_some() {
        let indent = scanner.eat_while(|next| next == ' ' || next == '\t').len();
        let tokens = tokens(&mut scanner, None, 0)?;
        lines.extend((!tokens.is_empty()).then_some(Line { indent, tokens }));
    }
    Ok(lines)
}

/// The tokens up to the end of the line or, after an opening bracket at some place, up to `close`.
fn tokens<'a>(
    scanner: &mut Scanner<'a>,
    close: Option<(char, Span)>,
    depth: usize,
) -> Result<Vec<Token<'a>>> {
    scanner.check_nesting(depth)?;
    let mut all = Vec::new();
    loop {
        scanner.eat_while(|next| next != '\n' && (next.is_whitespace() || next == '\u{feff}'));
        if line_comment(scanner, "#") || scanner.eat("\\\n") || close.is_some() && scanner.eat("\n")
        {
            continue;
        }
        let (start, rest, first) = (scanner.offset, scanner.rest(), scanner.here());
        let word = scanner.eat_while(is_word);
        let is_prefix = word.len() <= 2 && word.chars().all(|it| "rbufRBUF".contains(it));
        let kind = if is_prefix && scanner.rest().starts_with(['"', '\'']) {
            string(scanner, &word.to_lowercase())?
        } else if !word.is_empty() {
            Kind::Word(word)
        } else {
            match (scanner.bump(), close) {
                (None | Some('\n'), None) => return Ok(all),
                (Some(next), Some((close, _))) if next == close => return Ok(all),
                (None | Some(')' | ']' | '}'), Some((close, opening))) => {
                    return Err(quoted::unclosed(opening, close));
                }
                (Some(')' | ']' | '}'), None) => {
                    return Err(Diagnostic::error("this bracket closes nothing").at(first));
                }
                (Some(open @ ('(' | '[' | '{')), _) => {
                    let close = match open {
                        '(' => ')',
                        '[' => ']',
                        _ => '}',
                    };
                    Kind::Group(open, tokens(scanner, Some((close, first)), depth + 1)?)
                }
                (Some(operator), _) => {
                    _ = "+-*/%=!<>|&".contains(operator) && scanner.eat("=");
                    Kind::Word(&rest[..scanner.offset - start])
                }
            }
        };
        let span = scanner.span(start);
        all.push(Token { kind, span });
    }
}

/// The string whose opening quote comes next, after the letters of its `prefix`.
fn string<'a>(scanner: &mut Scanner, prefix: &str) -> Result<Kind<'a>> {
    let (is_raw, is_bytes, opening) = (prefix.contains('r'), prefix.contains('b'), scanner.here());
    let mut quotes = ["\"\"\"", "'''", "\"", "'"].into_iter();
    let quote = quotes.find(|quote| scanner.eat(quote)).unwrap_or("'");
    let escapes = if is_bytes {
        "\\'\"abfnrtvx01234567"
    } else {
        "\\'\"abfnrtvx01234567uU"
    };

    let mut characters = String::new();
    while !scanner.eat(quote) {
        let place = scanner.here();
        let next = scanner.bump().filter(|&it| it != '\n' || quote.len() > 1);
        match next.ok_or_else(|| quoted::unclosed(opening, quote.as_bytes()[0].into()))? {
            '\\' if is_raw => characters.extend(['\\'].into_iter().chain(scanner.bump())),
            '\\' if scanner.eat("\n") => {}
            '\\' if scanner.peek().is_some_and(|next| escapes.contains(next)) => {
                scanner.offset -= 1;
                characters.extend(quoted::character(scanner, Escapes::Octal).transpose()?);
            }
            other if is_bytes && !other.is_ascii() => {
                let error = Diagnostic::error("a bytes literal can hold only ASCII").at(place);
                return Err(error.hint("write each byte as \\xNN, or leave out the `b`"));
            }
            other => characters.push(other),
        }
    }
    Ok(match prefix.contains('f') {
        true => Kind::Format(characters),
        false => Kind::Text(Text {
            characters,
            is_bytes,
        }),
    })
}

//! Text in quotes, and the backslash escapes that notations take over from C.

use pleach_grammar::{Diagnostic, Set, Span};

use crate::scanner::Scanner;
use crate::syntax::Result;

/// What a backslash does in quotes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Escapes {
    /// Nothing: it is a character like any other.
    None,
    /// `\n`, `\x41`, `\u0041`, `\u{41}`, `\0` and the like; punctuation stands for itself.
    Common,
    /// Those, and up to three octal digits.
    Octal,
}

/// The text between the quote that comes next and `close`, on one line.
pub(crate) fn text(scanner: &mut Scanner, close: char, escapes: Escapes) -> Result<String> {
    let (opening, rest) = (scanner.here(), scanner.rest());
    let text = long_text(scanner, close, escapes);
    if rest[..scanner.offset - opening.start as usize].contains('\n') {
        return Err(unclosed(opening, close));
    }
    text
}

/// As [`text`], but it may run over several lines.
pub(crate) fn long_text(scanner: &mut Scanner, close: char, escapes: Escapes) -> Result<String> {
    let opening = scanner.here();
    scanner.bump();
    let mut text = String::new();
    while scanner.peek() != Some(close) {
        text.push(character(scanner, escapes).ok_or_else(|| unclosed(opening, close))??);
    }
    scanner.bump();
    Ok(text)
}

pub(crate) fn unclosed(opening: Span, close: char) -> Diagnostic {
    Diagnostic::error("this is never closed")
        .at(opening)
        .hint(format!("add the closing {close}"))
}

/// The next character, plain or escaped; `None` at the end of the file.
pub(crate) fn character(scanner: &mut Scanner, escapes: Escapes) -> Option<Result<char>> {
    let start = scanner.offset;
    let next = scanner.bump()?;
    if next != '\\' || escapes == Escapes::None {
        return Some(Ok(next));
    }
    Some(escape(scanner, escapes).ok_or_else(|| {
        Diagnostic::error("this escape stands for no character")
            .at(scanner.span(start))
            .hint("write \\\\ for a backslash")
    }))
}

/// What follows a backslash.
pub(crate) fn escape(scanner: &mut Scanner, escapes: Escapes) -> Option<char> {
    if escapes == Escapes::Octal && scanner.peek()?.is_digit(8) {
        return char::from_u32(digits(scanner, 8, 1, 3)?);
    }
    char::from_u32(match scanner.bump()? {
        '0' => 0,
        'a' => 7,
        'b' => 8,
        't' => 9,
        'n' => 10,
        'v' => 11,
        'f' => 12,
        'r' => 13,
        'x' => digits(scanner, 16, 1, 2)?,
        'U' => digits(scanner, 16, 8, 8)?,
        'u' if scanner.eat("{") => digits(scanner, 16, 1, 6).filter(|_| scanner.eat("}"))?,
        'u' => match digits(scanner, 16, 4, 4)? {
            high @ 0xd800..0xdc00 if scanner.eat("\\u") => {
                let pair = [high as u16, digits(scanner, 16, 4, 4)? as u16];
                char::decode_utf16(pair).next()?.ok()?.into()
            }
            unit => unit,
        },
        other if other.is_ascii_punctuation() || other == ' ' => other.into(),
        _ => return None,
    })
}

/// A number of `fewest` to `most` digits, unless it is too large for 32 bits.
pub(crate) fn digits(scanner: &mut Scanner, radix: u32, fewest: usize, most: usize) -> Option<u32> {
    let mut count = 0;
    let digits = scanner.eat_while(|next| {
        count += 1;
        count <= most && next.is_digit(radix)
    });
    let value = u32::from_str_radix(digits, radix).ok();
    value.filter(|_| digits.len() >= fewest)
}

/// The members of `[…]` or `[^…]`, which comes next. `member` reads one character.
pub(crate) fn class(
    scanner: &mut Scanner,
    member: impl Fn(&mut Scanner) -> Option<Result<u32>>,
) -> Result<Set> {
    let opening = scanner.here();
    let member = |scanner: &mut Scanner| member(scanner).ok_or_else(|| unclosed(opening, ']'))?;
    scanner.bump();
    let negated = scanner.eat("^");

    let mut ranges = Vec::new();
    while !scanner.eat("]") {
        let start = scanner.offset;
        let low = member(scanner)?;
        let is_range = !scanner.rest().starts_with("-]") && scanner.eat("-");
        let high = if is_range { member(scanner)? } else { low };
        ranges.push(range(low, high, scanner.span(start))?);
    }
    let set = Set::new(ranges);
    Ok(if negated { set.complement() } else { set })
}

/// A range, unless it runs backwards.
pub(crate) fn range(low: u32, high: u32, span: Span) -> Result<(u32, u32)> {
    if low <= high {
        return Ok((low, high));
    }
    let error = Diagnostic::error("this range runs backwards").at(span);
    Err(error.hint("put the lower end first"))
}

/// The characters from one text of one character to another.
pub(crate) fn between(low: &str, high: &str, span: Span) -> Result<Set> {
    let ends = low.parse::<char>().ok().zip(high.parse::<char>().ok());
    let (low, high) = ends
        .ok_or_else(|| Diagnostic::error("each end of a range must be one character").at(span))?;
    Ok(Set::new([range(low.into(), high.into(), span)?]))
}

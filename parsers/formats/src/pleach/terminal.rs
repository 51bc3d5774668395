//! Reads literals and classes, with their escapes.

use pleach_grammar::spec::Form;
use pleach_grammar::{Alphabet, Diagnostic, Set};

use super::{Reader, Result};
use crate::properties::property_at;

/// One character as it was written.
#[derive(Clone, Copy)]
enum Written {
    Character(char),
    /// `\xNN`, which is one byte in a grammar of bytes.
    Hex(u8),
}

impl Reader<'_> {
    pub(super) fn literal(&mut self) -> Result<Form> {
        let start = self.scanner.offset;
        let quote = self.scanner.bump().unwrap_or('"');
        let mut text = String::new();
        while self.scanner.peek() != Some(quote) {
            match self.character(start, quote)? {
                Written::Hex(byte) => text.push(byte.into()),
                Written::Character(character) if self.spec.alphabet == Alphabet::Text => {
                    text.push(character)
                }
                Written::Character(character) => {
                    text.extend(character.encode_utf8(&mut [0; 4]).bytes().map(char::from))
                }
            }
        }
        self.scanner.bump();

        let suffix = self
            .scanner
            .clone()
            .eat_while(|next| next.is_alphanumeric() || next == '_' || next == '-');
        let any_case = suffix.trim_end_matches('-') == "i" && self.scanner.eat("i");
        Ok(Form::Literal { text, any_case })
    }

    pub(super) fn class(&mut self) -> Result<Form> {
        let start = self.scanner.offset;
        self.scanner.bump();
        let negated = self.scanner.eat("^");
        let mut ranges = Vec::new();

        while !self.scanner.eat("]") {
            if let Some(property) = self.property()? {
                ranges.extend(property.ranges());
                continue;
            }
            let first = self.scanner.offset;
            let low = self.member(start)?;
            let is_range = !self.scanner.rest().starts_with("-]") && self.scanner.eat("-");
            let high = if is_range { self.member(start)? } else { low };
            if low > high {
                return Err(Diagnostic::error("this range runs backwards")
                    .at(self.scanner.span(first))
                    .hint("put the lower character first, or write \\- for a dash"));
            }
            ranges.push((low, high));
        }

        if ranges.is_empty() && !negated {
            let error = Diagnostic::error("this class is empty").at(self.scanner.span(start));
            return Err(error.hint("write \\] for a bracket, or \"\" to match nothing"));
        }
        let class = Set::new(ranges);
        Ok(Form::Class(if negated {
            class.complement()
        } else {
            class
        }))
    }

    /// `\p{…}` or `\P{…}`, if one comes next.
    fn property(&mut self) -> Result<Option<Set>> {
        let start = self.scanner.offset;
        let negated = self.scanner.eat("\\P{");
        if !negated && !self.scanner.eat("\\p{") {
            return Ok(None);
        }
        let name = self.scanner.eat_while(|next| !"}]\n".contains(next));
        let closed = self.scanner.eat("}");
        let span = self.scanner.span(start);

        if self.spec.alphabet == Alphabet::Bytes {
            let error = Diagnostic::error("a grammar of bytes has no Unicode properties");
            return Err(error.at(span).hint("list the bytes, as in [A-Z]"));
        }
        let set = match name.split_once('@') {
            Some((name, version)) => property_at(name, version),
            None => Set::unicode_property(name),
        };
        let set = set.filter(|_| closed).ok_or_else(|| {
            Diagnostic::error("this is not a Unicode property")
                .at(span)
                .hint("write a category or script, such as \\p{Lu} or \\p{Greek}")
        })?;
        Ok(Some(if negated { set.complement() } else { set }))
    }

    fn member(&mut self, opening: usize) -> Result<u32> {
        let start = self.scanner.offset;
        match self.character(opening, ']')? {
            Written::Hex(byte) => Ok(byte.into()),
            Written::Character(wide)
                if !wide.is_ascii() && self.spec.alphabet == Alphabet::Bytes =>
            {
                Err(
                    Diagnostic::error("a class in a grammar of bytes holds single bytes")
                        .at(self.scanner.span(start))
                        .hint("write a byte as \\xNN, or put this character in a literal"),
                )
            }
            Written::Character(character) => Ok(character.into()),
        }
    }

    /// One character of a literal or class that began at `opening`.
    fn character(&mut self, opening: usize, closer: char) -> Result<Written> {
        let start = self.scanner.offset;
        let unclosed = self.scanner.span(opening);
        match self.scanner.bump() {
            None | Some('\n') => Err(Diagnostic::error("this is not closed on its line")
                .at(unclosed)
                .hint(format!("add the {closer}, and write \\n for a line end"))),
            Some('\\') => self.escape().ok_or_else(|| {
                Diagnostic::error("this is not an escape").at(self.scanner.span(start)).hint(
                    "the escapes are \\n \\r \\t \\0 \\xNN \\u{N…}, and \\p{…} in a class; write \\\\ for a backslash",
                )
            }),
            Some(character) => Ok(Written::Character(character)),
        }
    }

    /// What follows a backslash.
    fn escape(&mut self) -> Option<Written> {
        Some(Written::Character(match self.scanner.bump()? {
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            '0' => '\0',
            'x' => {
                let high = self.scanner.bump()?.to_digit(16)?;
                return Some(Written::Hex(
                    (high * 16 + self.scanner.bump()?.to_digit(16)?) as u8,
                ));
            }
            'u' if self.scanner.eat("{") => {
                let digits = self.scanner.eat_while(|next| next.is_ascii_hexdigit());
                let value = u32::from_str_radix(digits, 16)
                    .ok()
                    .filter(|_| self.scanner.eat("}"))?;
                char::from_u32(value)?
            }
            other if other.is_ascii_punctuation() || other == ' ' => other,
            _ => return None,
        }))
    }
}

//! Reads literals, ranges and sets, with ANTLR's escapes and its idea of letter case.

use pleach_grammar::spec::Form;
use pleach_grammar::{Diagnostic, Set, Span};

use super::element::only_in_lexer;
use super::syntax::Reader;
use super::{Result, unicode};

impl Reader<'_> {
    pub(super) fn literal_or_range(&mut self) -> Result<Form> {
        let start = self.scanner.offset;
        let first = self.quoted()?;
        self.skip_space();
        if first.is_empty() {
            let error = Diagnostic::error("ANTLR has no empty literal").at(self.since(start));
            return Err(error.hint("leave the alternative empty, or write \\' for a quote"));
        }
        if !self.eat("..") {
            let text = first.iter().copied().map(char::from_u32).collect();
            return Ok(match text {
                // A parser rule's literal is looked up among the tokens, so it stays whole.
                Some(text) if !self.lexical => whole(text, self.any_case),
                _ => literal(&first, self.any_case, self.since(start)),
            });
        }

        if !self.at("'") {
            return Err(self.scanner.expected("the end of the range"));
        }
        let last = self.quoted()?;
        self.skip_space();
        let span = self.since(start);
        match (&first[..], &last[..]) {
            _ if !self.lexical => Err(only_in_lexer("a range").at(span)),
            (&[low], &[high]) => self.range(low, high, span).map(Form::Class),
            _ => Err(Diagnostic::error("each end of a range is one character").at(span)),
        }
    }

    /// The code points of a literal. Two escapes that are a UTF-16 pair make one.
    pub(super) fn quoted(&mut self) -> Result<Vec<u32>> {
        let start = self.scanner.offset;
        self.scanner.bump();
        let mut text: Vec<u32> = Vec::new();
        while !self.scanner.eat("'") {
            match (text.last_mut(), self.character(start, '\'')?) {
                (Some(high @ 0xd800..=0xdbff), low @ 0xdc00..=0xdfff) => {
                    *high = 0x10000 + ((*high - 0xd800) << 10) + (low - 0xdc00);
                }
                (_, character) => text.push(character),
            }
        }
        Ok(text)
    }

    pub(super) fn set(&mut self) -> Result<Set> {
        let start = self.scanner.offset;
        self.scanner.bump();
        let mut ranges = Vec::new();
        while !self.scanner.eat("]") {
            if let Some(property) = self.property()? {
                ranges.extend(property.ranges());
                continue;
            }

            let first = self.scanner.offset;
            let low = self.character(start, ']')?;
            let is_range = !self.at("-]") && self.scanner.eat("-");
            let high = if is_range {
                self.character(start, ']')?
            } else {
                low
            };
            ranges.extend(self.range(low, high, self.scanner.span(first))?.ranges());
        }

        let is_empty = self.scanner.offset == start + 2;
        self.skip_space();
        if is_empty {
            let error = Diagnostic::error("this set is empty").at(self.since(start));
            return Err(error.hint("write \\] for a bracket"));
        }
        Ok(Set::new(ranges))
    }

    /// `\p{…}` or `\P{…}`, if one comes next. Letter case does not touch it.
    fn property(&mut self) -> Result<Option<Set>> {
        let start = self.scanner.offset;
        let negated = self.scanner.eat("\\P{");
        if !negated && !self.scanner.eat("\\p{") {
            return Ok(None);
        }
        let name = self.scanner.eat_while(|next| !"}]\n".contains(next));
        match unicode::property(name).filter(|_| self.scanner.eat("}")) {
            Some(set) if negated => Ok(Some(set.complement())),
            Some(set) => Ok(Some(set)),
            None => Err(Diagnostic::error("this is not a Unicode property that pleach knows")
                .at(self.scanner.span(start))
                .hint("write a category, script or block, such as \\p{Lu}, \\p{Greek} or \\p{InArrows}")),
        }
    }

    fn range(&self, low: u32, high: u32, span: Span) -> Result<Set> {
        if low > high {
            return Err(Diagnostic::error("this range runs backwards")
                .at(span)
                .hint("put the lower character first, or write \\- for a dash"));
        }
        Ok(if self.any_case {
            in_both_cases(low, high)
        } else {
            Set::new([(low, high)])
        })
    }

    /// One character of a literal or set that began at `opening`.
    fn character(&mut self, opening: usize, closer: char) -> Result<u32> {
        let start = self.scanner.offset;
        let so_far = self.scanner.span(opening);
        match self.scanner.bump() {
            None | Some('\n') => Err(Diagnostic::error("this is not closed on its line")
                .at(so_far)
                .hint(format!("add the {closer}, and write \\n for a line end"))),
            Some('\\') => self.escape().ok_or_else(|| {
                Diagnostic::error("this is not an escape")
                    .at(self.scanner.span(start))
                    .hint("the escapes are \\n \\r \\t \\b \\f \\uXXXX and \\u{X…}; write \\\\ for a backslash")
            }),
            Some(character) => Ok(character.into()),
        }
    }

    /// What follows a backslash. Older ANTLRs took any punctuation there, so we do too.
    fn escape(&mut self) -> Option<u32> {
        Some(match self.scanner.bump()? {
            'n' => 0x0a,
            'r' => 0x0d,
            't' => 0x09,
            'b' => 0x08,
            'f' => 0x0c,
            'u' if self.scanner.eat("{") => {
                let digits = self.scanner.eat_while(|next| next.is_ascii_hexdigit());
                let value = u32::from_str_radix(digits, 16).ok()?;
                (value <= char::MAX.into() && self.scanner.eat("}")).then_some(value)?
            }
            'u' => (0..4).try_fold(0, |value, _| {
                Some(value * 16 + self.scanner.bump()?.to_digit(16)?)
            })?,
            other if other.is_ascii_punctuation() => other.into(),
            _ => return None,
        })
    }
}

fn whole(text: String, any_case: bool) -> Form {
    Form::Literal {
        any_case: any_case && text.chars().any(char::is_alphabetic),
        text,
    }
}

/// A literal where ours means the same as ANTLR's, and otherwise a class for each character.
fn literal(characters: &[u32], any_case: bool, span: Span) -> Form {
    let cases = |character: u32| match any_case {
        true => in_both_cases(character, character),
        false => Set::single(character),
    };
    let agrees = |&character: &u32| {
        !any_case || character < 0x80 || cases(character) == Set::single(character).in_any_case()
    };
    let text: Option<String> = characters.iter().copied().map(char::from_u32).collect();
    match (text.filter(|_| characters.iter().all(agrees)), characters) {
        (Some(text), _) => whole(text, any_case),
        (None, &[only]) => Form::Class(cases(only)),
        (None, _) => {
            let classes = characters
                .iter()
                .map(|&each| Form::Class(cases(each)).at(span));
            Form::Sequence(classes.collect())
        }
    }
}

/// ANTLR folds only the ends of a range, and only if they are in one case and stay as far apart.
fn in_both_cases(low: u32, high: u32) -> Set {
    let lower = |end| change_case(end, char::to_lowercase);
    let upper = |end| change_case(end, char::to_uppercase);
    let (small, capital) = ((lower(low), lower(high)), (upper(low), upper(high)));

    let is_mixed = (small.0 == low) != (small.1 == high);
    if is_mixed || small.1.wrapping_sub(small.0) != capital.1.wrapping_sub(capital.0) {
        Set::new([(low, high)])
    } else {
        Set::new([small, capital])
    }
}

/// A character stays as it is where the change would make several of it.
fn change_case<Changed: ExactSizeIterator<Item = char>>(
    code: u32,
    change: fn(char) -> Changed,
) -> u32 {
    let changed = char::from_u32(code)
        .map(change)
        .filter(|all| all.len() == 1);
    changed
        .and_then(|mut all| all.next())
        .map_or(code, u32::from)
}

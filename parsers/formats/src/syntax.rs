//! What the expressions of most notations have in common: choices of sequences of items, groups,
//! and operators after an item. A reader says how its notation spells the parts.

use pleach_grammar::spec::{Expr, Form};
use pleach_grammar::{Diagnostic, Span};

use crate::build;
use crate::scanner::Scanner;

pub(crate) type Result<T> = std::result::Result<T, Diagnostic>;

/// The fewest items of a repetition, and the most if there is a bound.
pub(crate) type Count = (u32, Option<u32>);

pub(crate) trait Syntax<'a> {
    /// What stands between alternatives.
    const BARS: &'static [&'static str] = &["|"];

    fn scanner(&mut self) -> &mut Scanner<'a>;

    /// Passes over space and comments, inside `depth` groups.
    fn skip_space(&mut self, depth: usize) -> Result<()>;

    /// Whether the sequence has another item. It passes over any mark that stands before one.
    fn at_item(&mut self, is_first: bool) -> Result<bool>;

    /// One item of a sequence, with its operators.
    fn item(&mut self, depth: usize) -> Result<Expr>;

    /// Passes over a bar, if one comes next.
    fn bar(&mut self) -> bool {
        Self::BARS.iter().any(|bar| self.scanner().eat(bar))
    }

    /// A whole expression, and the space after it.
    fn choice(&mut self, depth: usize) -> Result<Expr> {
        self.scanner().check_nesting(depth)?;
        let mut alternatives = vec![self.sequence(depth)?];
        while self.bar() {
            alternatives.push(self.sequence(depth)?);
        }
        let span = alternatives[0].span;
        Ok(build::choice(alternatives, span))
    }

    fn sequence(&mut self, depth: usize) -> Result<Expr> {
        let start = self.scanner().offset;
        let empty = self.scanner().span(start);
        let mut items = Vec::new();
        self.skip_space(depth)?;
        while self.at_item(items.is_empty())? {
            self.skip_space(depth)?;
            items.push(self.item(depth)?);
            self.skip_space(depth)?;
        }
        Ok(build::sequence(items, empty))
    }

    /// An expression in brackets, if `open` comes next.
    fn group(&mut self, open: &str, close: &str, depth: usize) -> Result<Option<Expr>> {
        let opening = self.scanner().here();
        if !self.scanner().eat(open) {
            return Ok(None);
        }
        let inner = self.choice(depth + 1)?;
        self.expect(close)
            .map_err(|error| error.label(opening, "this is never closed"))?;
        Ok(Some(inner.form.at(self.since(opening))))
    }

    /// Applies each `?`, `*` and `+` that follows an item, and each `{m,n}` if there are `counts`.
    fn postfix(&mut self, mut item: Expr, counts: bool, depth: usize) -> Result<Expr> {
        loop {
            self.skip_space(depth)?;
            let count = if counts && self.scanner().eat("{") {
                self.count(depth)?
            } else if let Some(count) = operator(self.scanner()) {
                count
            } else {
                return Ok(item);
            };
            let span = self.since(item.span);
            item = self.repeat(item, count, span)?;
        }
    }

    /// What follows `{`.
    fn count(&mut self, depth: usize) -> Result<Count> {
        let bound = |reader: &mut Self| {
            reader.skip_space(depth)?;
            let bound = number(reader.scanner());
            reader.skip_space(depth).map(|()| bound)
        };
        let min = bound(self)?;
        let max = if self.scanner().eat(",") {
            bound(self)?
        } else {
            min
        };
        if min.or(max).is_none() {
            return Err(self.scanner().expected("a count, such as {3} or {2,5}"));
        }
        self.expect("}").map(|()| (min.unwrap_or(0), max))
    }

    /// A repetition, unless it would be nested too deeply.
    fn repeat(&mut self, item: Expr, count: Count, span: Span) -> Result<Expr> {
        self.scanner().check_nesting(build::height(&item) + 1)?;
        Ok(build::repeat(item, count, span))
    }

    /// `item - excluded`, unless it would be nested too deeply.
    fn except(&mut self, item: Expr, excluded: Expr) -> Result<Expr> {
        let span = item.span.to(excluded.span);
        let expr = Form::Except(Box::new(item), Box::new(excluded)).at(span);
        self.scanner().check_nesting(build::height(&expr))?;
        Ok(expr)
    }

    fn expect(&mut self, mark: &str) -> Result<()> {
        if self.scanner().eat(mark) {
            return Ok(());
        }
        Err(self.scanner().expected(&format!("`{mark}`")))
    }

    /// From the start of `first` to here.
    fn since(&mut self, first: Span) -> Span {
        self.scanner().span(first.start as usize)
    }
}

/// The count of `?`, `*` or `+`, if one comes next.
pub(crate) fn operator(scanner: &mut Scanner) -> Option<Count> {
    let count = count_of(scanner.peek()?)?;
    scanner.bump();
    Some(count)
}

/// The count that `?`, `*` or `+` stands for.
pub(crate) fn count_of(operator: char) -> Option<Count> {
    match operator {
        '?' => Some((0, Some(1))),
        '*' => Some((0, None)),
        '+' => Some((1, None)),
        _ => None,
    }
}

/// A decimal number. One too large for 32 bits is past every limit anyway, so it saturates.
pub(crate) fn number(scanner: &mut Scanner) -> Option<u32> {
    let digits = scanner.eat_while(|next| next.is_ascii_digit());
    (!digits.is_empty()).then(|| digits.parse().unwrap_or(u32::MAX))
}

/// Whether a character is a letter, a digit or `_`.
pub(crate) fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Passes over white space. Files joined end to end keep their byte-order marks, and some editors end
/// a file with Ctrl-Z.
pub(crate) fn skip_blanks(scanner: &mut Scanner) {
    scanner.eat_while(|next| next.is_whitespace() || next == '\u{feff}' || next == '\x1a');
}

/// Passes over a comment that runs to the end of its line, if `open` comes next.
pub(crate) fn line_comment(scanner: &mut Scanner, open: &str) -> bool {
    let found = scanner.eat(open);
    scanner.eat_while(|next| found && next != '\n');
    found
}

/// Passes over a comment in brackets, if `open` comes next.
pub(crate) fn block_comment(
    scanner: &mut Scanner,
    (open, close): (&str, &str),
    nests: bool,
) -> Result<bool> {
    let opening = scanner.here();
    if !scanner.eat(open) {
        return Ok(false);
    }
    let mut depth = 1usize;
    while depth > 0 {
        if scanner.eat(close) {
            depth -= 1;
        } else if nests && scanner.eat(open) {
            depth += 1;
        } else if scanner.bump().is_none() {
            let error = Diagnostic::error("this comment is never closed").at(opening);
            return Err(error.hint(format!("end it with {close}")));
        }
    }
    Ok(true)
}

/// Passes over white space, `// …` and `/* … */`.
pub(crate) fn skip_c_space(scanner: &mut Scanner, nests: bool) -> Result<()> {
    skip_blanks(scanner);
    while line_comment(scanner, "//") || block_comment(scanner, ("/*", "*/"), nests)? {
        skip_blanks(scanner);
    }
    Ok(())
}

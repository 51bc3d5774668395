//! Reads the right-hand side of a rule.

use pleach_grammar::constraint::Tag;
use pleach_grammar::spec::{Alternative, Expr, Form};
use pleach_grammar::{Diagnostic, Set, Span};

use super::{Reader, Result};

/// The words that may stand before the name of a rule.
const KEYWORDS: [&str; 5] = ["token", "skip", "fragment", "extend", "weight"];

/// An expression, and how many operators are stacked in it. Like the depth of groups, that is limited.
type Nested = (Expr, usize);

impl Reader<'_> {
    pub(super) fn expression(&mut self) -> Result<Expr> {
        Ok(self.choice(0)?.0)
    }

    /// A literal, class or name, as precedence directives list them.
    pub(super) fn operator(&mut self) -> Result<Expr> {
        let start = self.scanner.offset;
        let form = match self.scanner.peek() {
            Some('"' | '\'') => self.literal()?,
            Some('[') => self.class()?,
            _ => {
                return self
                    .name("a literal or a name")
                    .map(|name| Form::Name(name.text).at(name.span));
            }
        };
        self.skip_space();
        Ok(form.at(self.since(start)))
    }

    /// Whether an expression comes next, rather than the next rule after a forgotten `;`.
    pub(super) fn at_operand(&mut self) -> bool {
        if self.at_word("%never") || self.at_stack_word() || self.at_tag() {
            return true;
        }
        if !self.at_name() {
            return self
                .scanner
                .peek()
                .is_some_and(|next| "\"'[(.^$&!".contains(next));
        }
        let saved = (self.scanner.offset, self.last_end);
        let word = self.name("").map(|name| name.text).unwrap_or_default();
        // In a rule, `where name:` is a name and a label. A statement begins its line, and a label touches its item.
        let constrains = ["where", "prefer"].contains(&&*word)
            && self.scanner.begins_line(saved.0)
            && self
                .scanner
                .rest()
                .split_whitespace()
                .next()
                .is_some_and(|next| next.ends_with(':'));
        if KEYWORDS.contains(&&*word) && self.at_name() {
            _ = self.name("");
        }
        let begins_rule = constrains || self.scanner.peek() == Some('=');
        (self.scanner.offset, self.last_end) = saved;
        !begins_rule
    }

    pub(super) fn choice(&mut self, depth: usize) -> Result<Nested> {
        let start = self.scanner.offset;
        let (first, mut height) = self.alternative(depth)?;
        let mut alternatives = vec![first];
        let mut separator = None;

        while let Some(next @ ('|' | '/')) = self.scanner.peek() {
            if self.scanner.rest().starts_with("//") || self.scanner.rest().starts_with("/*") {
                return Err(self
                    .scanner
                    .expected("an expression")
                    .hint("a comment begins with `#`"));
            }
            if *separator.get_or_insert(next) != next {
                return Err(Diagnostic::error("`|` and `/` are mixed in one choice")
                    .at(self.scanner.here())
                    .hint("put one of the two in parentheses"));
            }
            self.scanner.bump();
            self.skip_space();
            let (alternative, levels) = self.alternative(depth)?;
            alternatives.push(alternative);
            height = height.max(levels);
        }

        if matches!(&alternatives[..], [only] if only.is_bare()) {
            return Ok((alternatives.remove(0).body, height));
        }
        Ok((
            Form::Choice {
                ordered: separator == Some('/'),
                alternatives,
            }
            .at(self.since(start)),
            height,
        ))
    }

    fn alternative(&mut self, depth: usize) -> Result<(Alternative, usize)> {
        let start = self.scanner.offset;
        let (mut items, mut height) = (Vec::new(), 0);
        while self.at_operand() {
            let (item, levels) = self.exception(depth)?;
            items.push(item);
            height = height.max(levels);
        }
        let mut alternative = Alternative::from(match items.len() {
            0 => {
                return Err(self
                    .scanner
                    .expected("an expression")
                    .hint("write \"\" to match nothing, and put text in double quotes"));
            }
            1 => items.remove(0),
            _ => Form::Sequence(items).at(self.since(start)),
        });

        loop {
            if self.resolution(&mut alternative)? {
                continue;
            }
            if alternative.weight.is_none() && self.eat("@") {
                alternative.weight = Some(self.weight()?);
            } else if !alternative.groups_right && self.eat_word("%right") {
                alternative.groups_right = true;
            } else if alternative.precedence.is_none() && self.eat_word("%prec") {
                alternative.precedence = Some(self.operator()?);
            } else {
                return Ok((alternative, height));
            }
        }
    }

    fn weight(&mut self) -> Result<f64> {
        let error = self.scanner.clone();
        let weight = self
            .scanner
            .eat_while(|next| next.is_ascii_digit() || next == '.')
            .parse();
        self.skip_space();
        weight
            .ok()
            .filter(|weight: &f64| *weight <= 1e18)
            .ok_or_else(|| {
                error
                    .expected("a weight")
                    .hint("a weight is a number from 0 to 10^18, such as @3 or @0.25")
            })
    }

    fn exception(&mut self, depth: usize) -> Result<Nested> {
        let start = self.scanner.offset;
        let (mut expr, mut height) = self.prefixed(depth)?;
        while !self.scanner.rest().starts_with("->") && self.eat("-") {
            let (excluded, levels) = self.prefixed(depth)?;
            height = height.max(levels) + 1;
            self.scanner.check_nesting(height)?;
            expr = Form::Except(Box::new(expr), Box::new(excluded)).at(self.since(start));
        }
        Ok((expr, height))
    }

    fn prefixed(&mut self, depth: usize) -> Result<Nested> {
        self.scanner.check_nesting(depth)?;
        let start = self.scanner.offset;
        if let Some(label) = self.label() {
            let (item, height) = self.prefixed(depth + 1)?;
            let form = Form::Tagged(Tag::Label(label), Box::new(item));
            return Ok((form.at(self.since(start)), height + 1));
        }
        let positive = self.eat("&");
        if !positive && !self.eat("!") {
            return self.repeated(depth);
        }
        let (item, height) = self.prefixed(depth + 1)?;
        Ok((
            Form::Lookahead {
                positive,
                item: Box::new(item),
            }
            .at(self.since(start)),
            height + 1,
        ))
    }

    fn repeated(&mut self, depth: usize) -> Result<Nested> {
        let start = self.scanner.offset;
        let (mut expr, mut height) = self.atom(depth)?;
        while let Some(operator @ ('?' | '*' | '+' | '{')) = self.scanner.peek() {
            height += 1;
            self.scanner.check_nesting(height)?;
            self.scanner.bump();
            let (min, max) = match operator {
                '?' => (0, Some(1)),
                '*' => (0, None),
                '+' => (1, None),
                _ => self.count()?,
            };
            let lazy = self.scanner.eat("?");
            self.skip_space();
            expr = Form::Repeat {
                item: Box::new(expr),
                min,
                max,
                lazy,
            }
            .at(self.since(start));
        }
        Ok((expr, height))
    }

    /// What follows `{`.
    fn count(&mut self) -> Result<(u32, Option<u32>)> {
        self.skip_space();
        let min = self.number();
        let max = if self.eat(",") { self.number() } else { min };
        if min.or(max).is_none() || !self.scanner.eat("}") {
            return Err(self
                .scanner
                .expected("a count")
                .hint("write {3}, {2,5} or {2,}; for any number write ( … )*"));
        }
        Ok((min.unwrap_or(0), max))
    }

    /// A number too large for 32 bits is past the limit on counts anyway, so it saturates.
    fn number(&mut self) -> Option<u32> {
        let digits = self.scanner.eat_while(|next| next.is_ascii_digit());
        self.skip_space();
        (!digits.is_empty()).then(|| digits.parse().unwrap_or(u32::MAX))
    }

    fn atom(&mut self, depth: usize) -> Result<Nested> {
        let opening = self.scanner.here();
        if self.eat(".") {
            return Ok((Form::Class(Set::default().complement()).at(opening), 0));
        }
        if self.eat("$") {
            return Ok((Form::End.at(opening), 0));
        }
        if self.eat("^") {
            return Ok((Form::Start.at(opening), 0));
        }
        if self.at_stack_word() {
            let (form, height) = self.stack_operation(depth)?;
            return Ok((form.at(self.since(opening.start as usize)), height));
        }
        if self.at_tag() {
            return self.tagged(depth);
        }
        if self.eat_word("%never") {
            let span = self.since(opening.start as usize);
            return Ok((Form::Class(Set::default()).at(span), 0));
        }
        if !self.eat("(") {
            return Ok((self.operator()?, 0));
        }

        let (inner, height) = self.choice(depth + 1)?;
        self.expect(")").map_err(|error| {
            error
                .label(opening, "this is never closed")
                .hint("add the `)`")
        })?;
        Ok((inner, height))
    }

    /// From `start` to the end of the last thing read.
    pub(super) fn since(&self, start: usize) -> Span {
        Span {
            end: self.last_end as u32,
            ..self.scanner.span(start)
        }
    }
}

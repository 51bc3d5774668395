//! Reads `where` and `prefer` statements, and the labels, fields and regions that they speak of.

use pleach_grammar::Diagnostic;
use pleach_grammar::constraint::{
    Act, Bits, Claim, Comparison, Encoding, Format, Measure, Operator, Route, Statement, Stretch,
    Tag, Term,
};
use pleach_grammar::spec::{Expr, Form, Name};

use super::{Reader, Result};

/// The words that begin a constraint on names, where another name follows them.
const DEEDS: [&str; 7] = [
    "unique", "first", "scope", "hide", "define", "use", "forget",
];

/// The words after `%` that may follow an expression, or begin the next statement.
const NOT_TAGS: [&str; 17] = [
    "prec",
    "right",
    "left",
    "nonassoc",
    "precedence",
    "start",
    "import",
    "bytes",
    "peg",
    "operators",
    "dprec",
    "reserved",
    "contextual",
    "word",
    "indent",
    "order",
    "inline",
];

/// The greatest number that may be written.
const GREATEST: i128 = 1 << 120;

/// A term, and how many operators are stacked in it.
type Nested = (Term<Route>, usize);

impl Reader<'_> {
    /// Reads `name:`, if that comes next.
    pub(super) fn label(&mut self) -> Option<String> {
        let saved = (self.scanner.offset, self.last_end);
        let name = self.at_name().then(|| self.name("").ok())??;
        if !self.scanner.rest().starts_with("::")
            && !self.scanner.rest().starts_with(":=")
            && self.eat(":")
        {
            return Some(name.text);
        }
        (self.scanner.offset, self.last_end) = saved;
        None
    }

    fn tag_word(&self) -> Option<&str> {
        let mut scanner = self.scanner.clone();
        let word = scanner
            .eat("%")
            .then(|| scanner.eat_while(char::is_alphanumeric))?;
        Some(word).filter(|word| !word.is_empty() && !NOT_TAGS.contains(word))
    }

    /// Whether a field or region comes next, or a word after `%` that can only be meant for one.
    pub(super) fn at_tag(&self) -> bool {
        self.tag_word().is_some() && !self.at_word("%never") && !self.at_stack_word()
    }

    /// A field or region, and how many operators are stacked in it.
    pub(super) fn tagged(&mut self, depth: usize) -> Result<(Expr, usize)> {
        let (start, word) = (
            self.scanner.offset,
            self.tag_word().unwrap_or_default().to_owned(),
        );
        self.eat(&format!("%{word}"));
        let span = self.since(start);
        if let Some(format) = Format::named(&word) {
            let form = Form::Tagged(Tag::Number(format), Box::new(format.syntax(span)));
            return Ok((form.at(span), 2));
        }
        let Some(encoding) = Encoding::ALL.into_iter().find(|each| each.name() == word) else {
            return Err(Diagnostic::error(format!("there is no `%{word}`"))
                .at(span)
                .hint(
                    "fields are like %u8, %u16le, %i32be, %varint, %dec, %oct11 and %hex; \
                 regions are %zlib(…), %deflate(…), %base64(…) and %base16(…)",
                ));
        };
        self.expect("(")?;
        let (item, height) = self.choice(depth + 1)?;
        self.expect(")")?;
        let form = Form::Tagged(Tag::Region(encoding), Box::new(item));
        Ok((form.at(self.since(start)), height + 1))
    }

    /// What follows `where` or `prefer`.
    pub(super) fn constraints(&mut self, is_strict: bool) -> Result<()> {
        let rule = self.name("the name of a rule")?;
        let hint = format!(
            "constraints are written: where {}: length = size(body) ;",
            rule.text
        );
        self.expect(":").map_err(|error| error.hint(hint))?;
        let mut claims = Vec::new();
        while claims.is_empty() || self.eat(",") {
            let start = self.scanner.offset;
            claims.push((self.claim()?, self.since(start)));
        }
        self.spec.constraints.push(Statement {
            rule,
            is_strict,
            claims,
        });
        Ok(())
    }

    fn claim(&mut self) -> Result<Claim> {
        if let Some(deed) = self.keyword(&DEEDS) {
            return self.naming(&deed.text);
        }
        let (left, _) = self.sum(0)?;
        if self.eat_word("in") {
            let mut ranges = Vec::new();
            while ranges.is_empty() || self.eat("|") {
                ranges.push(self.range()?);
            }
            return Ok(Claim::Within(left, ranges));
        }
        let Some(&comparison) = Comparison::ALL
            .iter()
            .find(|each| self.eat(each.spelling()))
        else {
            return Err(self
                .scanner
                .expected("`=`, `!=`, `<`, `<=`, `>`, `>=` or `in`"));
        };
        Ok(Claim::Compare(left, comparison, self.sum(0)?.0))
    }

    /// Reads one of some words, if a name follows it. Otherwise it is a name itself.
    fn keyword(&mut self, words: &[&str]) -> Option<Name> {
        let saved = (self.scanner.offset, self.last_end);
        let word = self
            .name("")
            .ok()
            .filter(|word| words.contains(&&*word.text));
        let is_range = self.at_word("in") && {
            let after = self.scanner.rest()["in".len()..].trim_start();
            after.starts_with(|next: char| next.is_ascii_digit())
                || self.scanner.rest().starts_with("in -")
        };
        if word.is_none() || !self.at_name() || is_range {
            (self.scanner.offset, self.last_end) = saved;
            return None;
        }
        word
    }

    fn naming(&mut self, deed: &str) -> Result<Claim> {
        let act = match deed {
            "unique" => return Ok(Claim::Unique(self.route()?)),
            "first" => return Ok(Claim::First(self.route()?)),
            "scope" | "hide" => {
                let (kind, hides) = (self.name("a kind of name")?, deed == "hide");
                return Ok(Claim::Scope { kind, hides });
            }
            "use" => Act::Use,
            "forget" => Act::Forget,
            _ if self.keyword(&["unique"]).is_some() => Act::DefineUnique,
            _ => Act::Define,
        };
        let kind = self.name("a kind of name")?;
        if act == Act::Define && matches!(self.scanner.peek(), Some('"' | '\'')) {
            let error = self.scanner.expected("a name in one letter case");
            return match self.operator()?.form {
                Form::Literal {
                    text,
                    any_case: false,
                } => Ok(Claim::Given { kind, text }),
                _ => Err(error),
            };
        }
        let hint = format!(
            "a kind comes first, and then the part: {deed} variable {}",
            kind.text
        );
        let part = self.route().map_err(|error| error.hint(hint))?;
        let members = self.eat_word("with").then(|| self.name("a kind of name"));
        Ok(Claim::Name {
            act,
            kind,
            part,
            members: members.transpose()?,
        })
    }

    fn route(&mut self) -> Result<Route> {
        let mut steps = Vec::new();
        while steps.is_empty() || !self.scanner.rest().starts_with("..") && self.eat(".") {
            self.scanner.check_nesting(steps.len())?;
            let (name, mut index) = (self.name("the name of a part")?, None);
            if self.eat("[") {
                let error = self.scanner.expected("a number from 1");
                index = Some(
                    u32::try_from(self.integer()?)
                        .ok()
                        .filter(|&each| each > 0)
                        .ok_or(error)?,
                );
                self.expect("]")?;
            }
            steps.push((name, index));
        }
        Ok(Route(steps))
    }

    fn range(&mut self) -> Result<(i128, i128)> {
        let start = self.scanner.offset;
        let low = self.integer()?;
        let high = if self.eat("..") { self.integer()? } else { low };
        if low > high {
            let error = Diagnostic::error(format!("a range cannot run from {low} down to {high}"));
            return Err(error
                .at(self.since(start))
                .hint("put the smaller number first"));
        }
        Ok((low, high))
    }

    fn integer(&mut self) -> Result<i128> {
        let error = self.scanner.expected("a number of up to 120 bits");
        let sign = if self.eat("-") { -1 } else { 1 };
        let radix = if self.scanner.eat("0x") { 16 } else { 10 };
        let digits = self.scanner.eat_while(char::is_alphanumeric);
        self.skip_space();
        let number = i128::from_str_radix(digits, radix).ok();
        Ok(sign * number.filter(|&number| number <= GREATEST).ok_or(error)?)
    }

    fn sum(&mut self, depth: usize) -> Result<Nested> {
        self.chain(false, |reader| {
            reader.chain(true, |reader| reader.factor(depth))
        })
    }

    /// Operands joined by the operators of one level, from left to right.
    fn chain(
        &mut self,
        is_tight: bool,
        operand: impl Fn(&mut Self) -> Result<Nested>,
    ) -> Result<Nested> {
        let (mut term, mut height) = operand(self)?;
        let level = Operator::ALL
            .iter()
            .filter(|each| each.is_tight() == is_tight);
        while let Some(&operator) = level.clone().find(|each| self.eat(each.spelling())) {
            let (right, levels) = operand(self)?;
            (term, height) = (term.join(operator, right), height.max(levels) + 1);
            self.scanner.check_nesting(height)?;
        }
        Ok((term, height))
    }

    fn factor(&mut self, depth: usize) -> Result<Nested> {
        self.scanner.check_nesting(depth)?;
        if self.eat("-") {
            let (inner, height) = self.factor(depth + 1)?;
            return Ok((Term::Negative(Box::new(inner)), height + 1));
        }
        if self.eat("(") {
            let inner = self.sum(depth + 1)?;
            return self.expect(")").map(|()| inner);
        }
        if self
            .scanner
            .peek()
            .is_some_and(|next| next.is_ascii_digit())
        {
            return Ok((Term::Number(self.integer()?), 0));
        }
        if !self.at_name() {
            return Err(self.scanner.expected("a number, a part or a measure"));
        }

        let route = self.route()?;
        let ([(function, None)], true) = (&route.0[..], self.scanner.peek() == Some('(')) else {
            return Ok((Term::Field(route, None), 0));
        };
        self.eat("(");
        let term = self.arguments(function)?;
        self.expect(")").map(|()| (term, 0))
    }

    fn arguments(&mut self, function: &Name) -> Result<Term<Route>> {
        if function.text == "bits" {
            let field = self.route()?;
            self.expect(",")?;
            let error = self.scanner.expected("bits from 0 to 63");
            let (low @ 0.., high @ ..64) = self.range()? else {
                return Err(error);
            };
            let (low, high) = (low as u32, high as u32);
            return Ok(Term::Field(field, Some(Bits { low, high })));
        }

        let Some(&measure) = Measure::ALL
            .iter()
            .find(|each| each.spelling() == function.text)
        else {
            let known: Vec<_> = Measure::ALL.iter().map(|each| each.spelling()).collect();
            return Err(
                Diagnostic::error(format!("there is no measure `{}`", function.text))
                    .at(function.span)
                    .hint(format!("there are {} and bits", known.join(", "))),
            );
        };
        let is_of_bytes = !matches!(measure, Measure::Count | Measure::Offset | Measure::Total);
        let mut stretches = Vec::new();
        while stretches.is_empty() || is_of_bytes && self.eat(",") {
            let from = self.route()?;
            let to = (is_of_bytes && self.eat(".."))
                .then(|| self.route())
                .transpose()?;
            stretches.push(Stretch { from, to });
        }
        Ok(Term::Measure(measure, stretches))
    }
}

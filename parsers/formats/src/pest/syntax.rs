//! Reads the rules of a pest file as they are written, before any white space is put in.

use pleach_grammar::Span;
use pleach_grammar::spec::{Definition, Expr, Form};

use crate::build;
use crate::pleach::stack;
use crate::quoted::{self, Escapes};
use crate::scanner::Scanner;
use crate::syntax::{Result, Syntax, is_word, skip_c_space};

/// What a rule's modifier says of white space between its items.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spacing {
    /// No modifier, or `_`: as in the rule that calls it.
    Inherited,
    /// `@` or `$`: there is none.
    Atomic,
    /// `!`: there may be some.
    Spaced,
}

struct Reader<'a> {
    scanner: Scanner<'a>,
}

pub(super) fn read(scanner: Scanner) -> Result<(Vec<Definition>, Vec<Spacing>)> {
    let mut reader = Reader { scanner };
    let mut rules = (Vec::new(), Vec::new());
    reader.skip_space(0)?;
    while reader.scanner.peek().is_some() {
        rules.extend([reader.rule()?]);
        reader.skip_space(0)?;
    }
    Ok(rules)
}

impl Reader<'_> {
    fn rule(&mut self) -> Result<(Definition, Spacing)> {
        let first = self.scanner.here();
        let name = build::name(self.scanner.eat_while(is_word), self.since(first));
        if name.text.is_empty() {
            return Err(self
                .scanner
                .expected("a rule, such as: name = { \"text\" }"));
        }
        self.mark("=")?;
        let spacing = match self.scanner.peek() {
            Some('@' | '$') => Spacing::Atomic,
            Some('!') => Spacing::Spaced,
            _ => Spacing::Inherited,
        };
        _ = ["_", "@", "$", "!"]
            .iter()
            .any(|mark| self.scanner.eat(mark));
        self.skip_space(0)?;
        let body = self.group("{", "}", 0)?;
        let mut body = body.ok_or_else(|| self.scanner.expected("`{`"))?;
        body.walk_mut(&mut |expr| {
            if let Form::Choice { ordered, .. } = &mut expr.form {
                *ordered = true;
            }
        });
        Ok((build::rule(name, body), spacing))
    }

    /// A mark that must come next, with the space around it.
    fn mark(&mut self, mark: &str) -> Result<()> {
        self.skip_space(0)?;
        self.expect(mark)?;
        self.skip_space(0)
    }

    fn text(&mut self, quote: char) -> Result<String> {
        if self.scanner.peek() != Some(quote) {
            return Err(self.scanner.expected(&format!("text in {quote}")));
        }
        quoted::long_text(&mut self.scanner, quote, Escapes::Common)
    }

    fn node(&mut self, depth: usize) -> Result<Expr> {
        if let Some(group) = self.group("(", ")", depth)? {
            return Ok(group);
        }
        let first = self.scanner.here();
        let form = match self.scanner.peek() {
            Some('"') => build::literal(self.text('"')?, first).form,
            Some('^') => {
                self.mark("^")?;
                build::ascii_caseless(&self.text('"')?, first).form
            }
            Some('\'') => {
                let low = self.text('\'')?;
                (self.mark(".."))
                    .map_err(|error| error.hint("one character is written in double quotes"))?;
                Form::Class(quoted::between(&low, &self.text('\'')?, self.since(first))?)
            }
            Some(letter) if is_word(letter) => return self.word(first, depth),
            _ => {
                return Err(self
                    .scanner
                    .expected("a name, a string, a range or a group"));
            }
        };
        Ok(form.at(self.since(first)))
    }

    /// A name, or an operation on the stack.
    fn word(&mut self, first: Span, depth: usize) -> Result<Expr> {
        let name = self.scanner.eat_while(is_word);
        let span = self.since(first);
        self.skip_space(depth)?;
        let form = match name {
            "PUSH" => {
                let item = self.group("(", ")", depth)?;
                Form::Push(Box::new(item.ok_or_else(|| self.scanner.expected("`(`"))?))
            }
            "PUSH_LITERAL" => {
                self.mark("(")?;
                let text = self.text('"')?;
                self.mark(")").map(|()| Form::PushText(text))?
            }
            "PEEK" if self.scanner.eat("[") => Form::Stack(stack::slice(&mut self.scanner)?),
            _ => return Ok(build::reference(name, span)),
        };
        Ok(form.at(self.since(first)))
    }
}

impl<'a> Syntax<'a> for Reader<'a> {
    fn scanner(&mut self) -> &mut Scanner<'a> {
        &mut self.scanner
    }

    fn skip_space(&mut self, _: usize) -> Result<()> {
        skip_c_space(&mut self.scanner, true)
    }

    /// A bar may also stand before the first alternative.
    fn at_item(&mut self, is_first: bool) -> Result<bool> {
        if !is_first
            && self
                .scanner
                .peek()
                .is_some_and(|next| is_word(next) || "\"'(".contains(next))
        {
            return Err(self.scanner.expected("`~`, `|` or a closing bracket"));
        }
        Ok(self.scanner.eat(if is_first { "|" } else { "~" }) || is_first)
    }

    fn item(&mut self, depth: usize) -> Result<Expr> {
        self.scanner.check_nesting(depth)?;
        // A tag only labels the tree that pest builds.
        if self.scanner.eat("#") {
            self.scanner.eat_while(is_word);
            self.mark("=")?;
        }
        let first = self.scanner.here();
        let positive = self.scanner.eat("&");
        if positive || self.scanner.eat("!") {
            self.skip_space(depth)?;
            let item = self.item(depth + 1)?;
            let span = first.to(item.span);
            return Ok(build::lookahead(positive, item, span));
        }
        let node = self.node(depth)?;
        self.postfix(node, true, depth)
    }
}

//! Reads ABNF: RFC 5234, the case-sensitive strings of RFC 7405, and the `#` lists of RFC 9110.
//!
//! ABNF leaves the encoding open. A grammar whose highest value is from 0x80 to 0xFF is taken to range
//! over bytes, and any other over Unicode.

mod core;
mod layout;
mod names;

use pleach_grammar::spec::{Expr, Form, Spec};
use pleach_grammar::{Alphabet, Diagnostic, FileId, Set, Span};

use crate::Notation;
use crate::files::{Files, Part};
use crate::quoted::{self, Escapes};
use crate::scanner::Scanner;
use crate::syntax::{Count, Result, Syntax, line_comment, number};
use crate::{build, rules};
pub(crate) use core::is_core;
use layout::{Line, is_name};
use names::Names;

pub(crate) const NOTATION: Notation = Notation {
    name: "abnf",
    extensions: &["abnf"],
    recognise,
    read,
};

/// How many expressions the item of a `#` list may have.
const MAX_LIST_ITEM: usize = 1000;

struct Reader<'a> {
    scanner: Scanner<'a>,
    spec: &'a mut Spec,
    names: &'a mut Names,
    /// How far the rule being read is indented.
    margin: usize,
    /// Whether the last thing read cannot end a rule.
    is_unfinished: bool,
}

fn recognise(text: &str) -> bool {
    // Other notations with `=` end their rules with `;` or put them in braces.
    let heads = text
        .lines()
        .filter(|line| layout::classify(line) == Line::Rule);
    let (open, closed): (Vec<&str>, Vec<&str>) =
        heads.partition(|line| !line.trim_end().ends_with([';', '.', '{', '}']));
    let marks = ["%x", "%d", "=/", " / ", "1*", " *("];
    let is_marked = |line: &&str| marks.iter().any(|mark| line.contains(mark));
    closed.len() * 4 < open.len() && open.iter().any(is_marked)
}

pub(crate) fn read(spec: &mut Spec, file: FileId, files: &mut Files) -> Result<()> {
    let mut names = Names::default();
    for Part { file, .. } in files.take_parts(file) {
        let text = spec.sources.text(file).clone();
        let mut reader = Reader {
            scanner: Scanner::new(&text, file),
            spec,
            names: &mut names,
            margin: 0,
            is_unfinished: false,
        };
        reader.lines(layout::is_paged(&text))?;
    }
    names.resolve(spec);

    spec.alphabet = alphabet(spec);
    rules::choose_start(spec, None);
    rules::define_missing(spec);
    Ok(())
}

fn alphabet(spec: &Spec) -> Alphabet {
    let mut highest = 0;
    for definition in &spec.definitions {
        definition.body.walk(&mut |expr| {
            let value = match &expr.form {
                Form::Class(set) => set.last(),
                Form::Literal { text, .. }
                    if spec.sources.text(expr.span.file)[expr.span.range()].is_ascii() =>
                {
                    text.chars().map(u32::from).max()
                }
                // A letter that is written out, and is not ASCII, is meant as text.
                Form::Literal { .. } => Some(char::MAX.into()),
                _ => None,
            };
            highest = highest.max(value.unwrap_or(0));
        });
    }
    match highest {
        0x80..=0xff => Alphabet::Bytes,
        _ => Alphabet::Text,
    }
}

impl Reader<'_> {
    /// Reads each rule. Pages of an RFC may have prose between them, which is passed over.
    fn lines(&mut self, is_paged: bool) -> Result<()> {
        let mut prose = Vec::new();
        while self.scanner.peek().is_some() {
            let start = self.scanner.offset;
            match layout::classify(self.scanner.rest()) {
                Line::Blank | Line::Furniture => {}
                Line::Rule => match self.rule() {
                    Err(error) if is_paged => {
                        let message = format!("this is passed over: {}", error.message);
                        let (labels, warning) = (error.labels, Diagnostic::warning(message));
                        self.spec.warnings.push(Diagnostic { labels, ..warning });
                        self.scanner.offset = start;
                    }
                    other => other?,
                },
                Line::Other => {
                    self.scanner.eat_while(char::is_whitespace);
                    if !is_paged {
                        let hint = "a line that continues a rule is indented further than the rule's name, and a comment begins with `;`";
                        return Err(self
                            .scanner
                            .expected("a rule, such as: name = \"text\"")
                            .hint(hint));
                    }
                    prose.push(self.scanner.here());
                }
            }
            self.scanner.eat_while(|next| next != '\n');
            self.scanner.bump();
        }

        if let Some(&first) = prose.first() {
            let message = format!("lines of prose are passed over, {} in all", prose.len());
            let warning = Diagnostic::warning(message).label(first, "the first");
            self.spec.warnings.push(warning);
        }
        Ok(())
    }

    fn rule(&mut self) -> Result<()> {
        self.margin = layout::indent(self.scanner.rest());
        self.scanner.eat_while(|next| !is_name(next));
        let start = self.scanner.offset;
        let name = build::name(self.scanner.eat_while(is_name), self.scanner.span(start));
        self.scanner.eat_while(|next| next != '=');
        self.scanner.bump();
        let is_addition = self.scanner.eat("/");

        self.is_unfinished = true;
        let body = self.choice(0)?;
        if self.scanner.peek().is_some_and(|next| next != '\n') {
            return Err(self.scanner.expected("an element or the end of the rule"));
        }
        if is_addition {
            self.names.additions.push((name, body));
        } else {
            self.names.define(self.spec, name, body);
        }
        Ok(())
    }

    fn element(&mut self, depth: usize) -> Result<Expr> {
        if let Some(group) = self.group("(", ")", depth)? {
            return Ok(group);
        }
        if let Some(option) = self.group("[", "]", depth)? {
            let span = option.span;
            return self.repeat(option, (0, Some(1)), span);
        }

        let first = self.scanner.here();
        let form = match self.scanner.peek() {
            Some('"') => build::ascii_caseless(&self.string()?, first).form,
            Some('%') => self.value()?,
            Some('<') => {
                let prose = quoted::long_text(&mut self.scanner, '>', Escapes::None)?;
                Form::Name(format!("<{prose}"))
            }
            Some(letter) if letter.is_ascii_alphabetic() => {
                Form::Name(self.scanner.eat_while(is_name).to_owned())
            }
            _ => {
                return Err(self
                    .scanner
                    .expected("a name, a string, a value or a group"));
            }
        };
        Ok(form.at(self.since(first)))
    }

    fn string(&mut self) -> Result<String> {
        if self.scanner.peek() != Some('"') {
            return Err(self.scanner.expected("a string in double quotes"));
        }
        let first = self.scanner.here();
        let text = quoted::text(&mut self.scanner, '"', Escapes::None)?;
        if ["\\n", "\\r", "\\t", "\\r\\n"].contains(&text.as_str()) {
            let message = "a backslash is read as a character, as ABNF has no escapes";
            let hint =
                "write LF, CR, CRLF or HTAB for a control character, and %x5C for a backslash";
            let warning = Diagnostic::warning(message).at(self.since(first));
            self.spec.warnings.push(warning.hint(hint));
        }
        Ok(text)
    }

    /// What begins with `%`: a string with its letter case stated, a range, or values joined by dots.
    fn value(&mut self) -> Result<Form> {
        let first = self.scanner.here();
        self.scanner.bump();
        let unknown = self.scanner.expected("one of b, d, x, s and i after `%`");
        let radix = match self.scanner.bump().map(|base| base.to_ascii_lowercase()) {
            Some('s') => return Ok(build::literal(self.string()?, first).form),
            Some('i') => return Ok(build::ascii_caseless(&self.string()?, first).form),
            Some('b') => 2,
            Some('d') => 10,
            Some('x') => 16,
            _ => return Err(unknown),
        };
        let value = |scanner: &mut Scanner| {
            quoted::digits(scanner, radix, 1, usize::MAX)
                .ok_or_else(|| scanner.expected(&format!("a 32-bit number in base {radix}")))
        };

        let mut values = vec![value(&mut self.scanner)?];
        if self.scanner.eat("-") {
            let range = quoted::range(values[0], value(&mut self.scanner)?, self.since(first))?;
            return Ok(Form::Class(Set::new([range])));
        }
        while self.scanner.eat(".") {
            values.push(value(&mut self.scanner)?);
        }
        let text: Option<String> = values.into_iter().map(char::from_u32).collect();
        let span = self.since(first);
        let text =
            text.ok_or_else(|| Diagnostic::error("this is not a Unicode character").at(span))?;
        Ok(build::literal(text, span).form)
    }

    /// `m#n item`: items apart by commas, with optional space around each comma.
    fn list(&mut self, item: Expr, (min, max): Count, span: Span) -> Result<Expr> {
        // The item is written out twice, so lists inside lists would double at each level.
        if build::size(&item) > MAX_LIST_ITEM {
            let error = Diagnostic::error("the item of this list is too large").at(span);
            return Err(error.hint("move it into a rule of its own"));
        }
        let space = build::repeat(build::class(build::ranges("  \t\t"), span), (0, None), span);
        let next = vec![
            space.clone(),
            build::literal(",", span),
            space,
            item.clone(),
        ];
        let count = (min.saturating_sub(1), max.map(|max| max.saturating_sub(1)));
        let rest = self.repeat(Form::Sequence(next).at(span), count, span)?;
        let list = Form::Sequence(vec![item, rest]).at(span);
        self.repeat(list, (min.min(1), Some(max.unwrap_or(1).min(1))), span)
    }
}

impl<'a> Syntax<'a> for Reader<'a> {
    const BARS: &'static [&'static str] = &["/", "|"];

    fn scanner(&mut self) -> &mut Scanner<'a> {
        &mut self.scanner
    }

    /// Stops at the end of the rule's last line.
    fn skip_space(&mut self, depth: usize) -> Result<()> {
        self.scanner
            .eat_while(|next| next.is_whitespace() && next != '\n');
        line_comment(&mut self.scanner, ";");

        let mut ahead = self.scanner.clone();
        while ahead.eat("\n") {
            let line = layout::classify(ahead.rest());
            if line == Line::Other {
                let is_indented = layout::indent(ahead.rest()) > self.margin;
                ahead.eat_while(char::is_whitespace);
                if is_indented || depth > 0 || self.is_unfinished || ahead.peek() == Some('/') {
                    self.scanner = ahead;
                }
                break;
            }
            if line == Line::Rule {
                break;
            }
            ahead.eat_while(|next| next != '\n');
        }
        Ok(())
    }

    fn bar(&mut self) -> bool {
        self.is_unfinished = Self::BARS.iter().any(|bar| self.scanner.eat(bar));
        self.is_unfinished
    }

    fn at_item(&mut self, is_first: bool) -> Result<bool> {
        let begins = |next: char| next.is_ascii_alphanumeric() || "*#([\"%<".contains(next);
        Ok(is_first || self.scanner.peek().is_some_and(begins))
    }

    fn item(&mut self, depth: usize) -> Result<Expr> {
        let first = self.scanner.here();
        let min = number(&mut self.scanner);
        let is_list = self.scanner.eat("#");
        let count = if is_list || self.scanner.eat("*") {
            (min.unwrap_or(0), number(&mut self.scanner))
        } else {
            (min.unwrap_or(1), Some(min.unwrap_or(1)))
        };
        self.scanner.eat_while(|next| next == ' ');

        let element = self.element(depth)?;
        self.is_unfinished = false;
        let span = self.since(first);
        if is_list {
            return self.list(element, count, span);
        }
        self.repeat(element, count, span)
    }
}

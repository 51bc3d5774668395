//! Reads the EBNF of ISO 14977, and Wirth's, which leaves out the commas. Both are scannerless.
//!
//! The standard lets a name have spaces, and people give it dashes. Where a run of words is not the
//! name of any rule, it is read as a sequence of names, or with a dash as an exception.

use pleach_grammar::spec::{Definition, Expr, Form, Name, Spec};
use pleach_grammar::{FileId, Span};
use rustc_hash::FxHashMap;

use super::exclusion;
use crate::quoted::{self, Escapes};
use crate::scanner::Scanner;
use crate::syntax::{Result, Syntax, block_comment, is_word, number, skip_c_space};
use crate::{build, join, rules};

/// The most words in a name.
const MAX_WORDS: usize = 16;

/// The brackets of groups, options and repetitions, with the count that each stands for.
const BRACKETS: [(&str, &str, u32, Option<u32>); 5] = [
    ("(/", "/)", 0, Some(1)),
    ("(:", ":)", 0, None),
    ("(", ")", 1, Some(1)),
    ("[", "]", 0, Some(1)),
    ("{", "}", 0, None),
];

struct Reader<'a> {
    scanner: Scanner<'a>,
    spec: &'a mut Spec,
    /// The name of each rule, by that name without its spaces.
    names: &'a FxHashMap<String, String>,
    escapes: Escapes,
    /// The rule being read.
    rule: String,
}

pub(super) fn recognise(text: &str) -> bool {
    // Our own notation has `=` and `;` too, but no commas between items and no such comments.
    let is_rule = |line: &str| line.contains(" = ") && line.trim_end().ends_with([';', '.']);
    let has_commas = |line: &str| {
        ["\", ", "', ", ", {", ", ["]
            .iter()
            .any(|mark| line.contains(mark))
    };
    let is_marked = |line: &str| {
        line.starts_with("(*") || is_rule(line) && has_commas(line) && !line.contains("\",")
    };
    text.lines().any(is_marked)
}

pub(super) fn read(spec: &mut Spec, parts: &[FileId], escapes: Escapes) -> Result<()> {
    let (mut names, earlier_warnings) = (FxHashMap::default(), spec.warnings.len());
    // The first reading only learns the names.
    for is_final in [false, true] {
        spec.warnings.truncate(earlier_warnings);
        for &file in parts {
            let text = spec.sources.text(file).clone();
            let mut reader = Reader {
                scanner: Scanner::new(&text, file),
                spec,
                names: &names,
                escapes,
                rule: String::new(),
            };
            let mut definitions = reader.rules()?;
            for Definition { name, .. } in &mut definitions {
                let first = names.entry(key(name)).or_insert_with(|| name.text.clone());
                name.text.clone_from(first);
            }
            if is_final {
                join::add(spec, definitions);
            }
        }
    }

    rules::choose_start(spec, None);
    exclusion::simplify(spec, |_| false)?;
    rules::define_missing(spec);
    Ok(())
}

/// Each beginning of the run of words that comes next, the longest last.
fn beginnings(mut scanner: Scanner) -> Vec<Name> {
    let (start, mut text, mut names) = (scanner.offset, String::new(), Vec::new());
    while scanner.peek().is_some_and(is_word) && names.len() < MAX_WORDS {
        text += scanner.eat_while(is_word);
        names.push(build::name(&text, scanner.span(start)));
        text.push(if scanner.eat("-") { '-' } else { ' ' });
        scanner.eat_while(|next| text.ends_with(' ') && next.is_whitespace());
    }
    names
}

fn key(name: &Name) -> String {
    name.text.replace(' ', "")
}

impl Reader<'_> {
    fn rules(&mut self) -> Result<Vec<Definition>> {
        let mut definitions: Vec<Definition> = Vec::new();
        let mut indices = FxHashMap::default();
        self.skip_space(0)?;
        while self.scanner.peek().is_some() {
            let name = beginnings(self.scanner.clone()).pop();
            let name =
                name.ok_or_else(|| self.scanner.expected("a rule, such as: name = \"text\" ;"))?;
            self.scanner.offset = name.span.end as usize;
            self.rule.clone_from(&name.text);
            self.skip_space(0)?;
            self.scanner.eat(":");
            self.expect("=")?;
            let body = self.choice(0)?;
            if !self.scanner.eat(";") && !self.scanner.eat(".") {
                let error = self.scanner.expected("`;` at the end of the rule");
                return Err(error.label(name.span, "the rule begins here"));
            }
            self.skip_space(0)?;

            // The standard lets several rules define one name; each adds its alternatives.
            let index = *indices.entry(key(&name)).or_insert(definitions.len());
            if let Some(earlier) = definitions.get_mut(index) {
                let mut all = build::alternatives(std::mem::replace(
                    &mut earlier.body,
                    build::never(name.span),
                ));
                all.extend(build::alternatives(body));
                earlier.body = build::choice_of(all, name.span);
            } else {
                definitions.push(build::rule(name, body));
            }
        }
        Ok(definitions)
    }

    /// A primary, perhaps after a count and `*`. It may be empty.
    fn factor(&mut self, depth: usize) -> Result<Expr> {
        let first = self.scanner.here();
        let Some(count) = number(&mut self.scanner) else {
            return self.primary(depth);
        };
        self.skip_space(depth)?;
        self.expect("*")?;
        self.skip_space(depth)?;
        let item = self.primary(depth)?;
        let span = self.since(first);
        self.repeat(item, (count, Some(count)), span)
    }

    fn primary(&mut self, depth: usize) -> Result<Expr> {
        for (open, close, min, max) in BRACKETS {
            if let Some(inner) = self.group(open, close, depth)? {
                let span = inner.span;
                return self.repeat(inner, (min, max), span);
            }
        }

        let first = self.scanner.here();
        if let Some(text) = self.string()? {
            return self.literal_or_range(text, first);
        }
        if self.scanner.peek() == Some('?') {
            quoted::long_text(&mut self.scanner, '?', Escapes::None)?;
            let span = self.since(first);
            return Ok(rules::prose(self.spec, &self.rule, span));
        }

        let mut names = beginnings(self.scanner.clone());
        let known = names
            .iter()
            .rposition(|name| self.names.contains_key(&key(name)));
        names.truncate(known.map_or(names.len(), |longest| longest + 1));
        let Some(name) = names.pop() else {
            return Ok(build::literal("", self.since(first)));
        };
        self.scanner.offset = name.span.end as usize;
        let text = self.names.get(&key(&name)).unwrap_or(&name.text);
        Ok(build::reference(text, name.span))
    }

    fn string(&mut self) -> Result<Option<String>> {
        let quote = self.scanner.peek().filter(|next| "\"'`".contains(*next));
        (quote.map(|quote| quoted::text(&mut self.scanner, quote, self.escapes))).transpose()
    }

    /// A range is no part of the standard, but many grammars have `"a" … "z"`.
    fn literal_or_range(&mut self, text: String, first: Span) -> Result<Expr> {
        let span = self.since(first);
        self.skip_space(0)?;
        if !["…", "...", ".."].iter().any(|dots| self.scanner.eat(dots)) {
            return Ok(build::literal(text, span));
        }
        self.skip_space(0)?;
        let last = self.string()?.unwrap_or_default();
        let span = self.since(first);
        Ok(Form::Class(quoted::between(&text, &last, span)?).at(span))
    }
}

impl<'a> Syntax<'a> for Reader<'a> {
    const BARS: &'static [&'static str] = &["|", "/", "!"];

    fn scanner(&mut self) -> &mut Scanner<'a> {
        &mut self.scanner
    }

    fn skip_space(&mut self, _: usize) -> Result<()> {
        skip_c_space(&mut self.scanner, false)?;
        while block_comment(&mut self.scanner, ("(*", "*)"), true)? {
            skip_c_space(&mut self.scanner, false)?;
        }
        Ok(())
    }

    fn bar(&mut self) -> bool {
        !self.scanner.rest().starts_with("/)") && Self::BARS.iter().any(|bar| self.scanner.eat(bar))
    }

    fn at_item(&mut self, _: bool) -> Result<bool> {
        let begins = |next| is_word(next) || "\"'`?([{".contains(next);
        Ok(self.scanner.eat(",") || self.scanner.peek().is_some_and(begins))
    }

    fn item(&mut self, depth: usize) -> Result<Expr> {
        let mut item = self.factor(depth)?;
        self.skip_space(depth)?;
        while self.scanner.eat("-") {
            self.skip_space(depth)?;
            let excluded = self.factor(depth)?;
            item = self.except(item, excluded)?;
            self.skip_space(depth)?;
        }
        Ok(item)
    }
}

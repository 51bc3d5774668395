//! Reads yacc and bison files, so that the automaton has the states and conflicts that bison's has.
//!
//! This file reads the declarations and rules; [`symbols`] says what their symbols stand for.

mod lexeme;
mod symbols;

use pleach_grammar::spec::{Associativity, Name, Spec};
use pleach_grammar::{Diagnostic, FileId, Span};

use crate::Notation;
use crate::build;
use crate::files::Files;
use crate::scanner::Scanner;
use crate::syntax::Result;
use lexeme::{Lexeme, Symbol};

pub(crate) const NOTATION: Notation = Notation {
    name: "yacc",
    extensions: &["y", "yy", "ypp", "y++", "yxx", "yacc", "bison"],
    recognise,
    read,
};

/// Directives that bear on the code that bison writes, and not on the language.
const IGNORED: &str = "actiontype avoid-insert code debug define defines destructor epp error-verbose \
    expect expect-rr expect-unused file-prefix fixed-output-files glr-parser header ident \
    initial-action language lex-param locations name-prefix no-lines nondeterministic-parser nterm \
    output param parse-param printer pure-parser require skeleton token-table union verbose yacc";

/// A symbol and its place.
type Use = (Symbol, Span);

/// The declarations and rules of a file, before any symbol is resolved.
#[derive(Default)]
struct File {
    tokens: Vec<Token>,
    /// The symbols that carry a value.
    typed: Vec<Symbol>,
    levels: Vec<(Associativity, Vec<Use>)>,
    productions: Vec<Production>,
    start: Option<Name>,
    first_rule: Option<Name>,
    /// Whether only `%prec` gives a production a precedence.
    no_default_precedence: bool,
}

struct Token {
    symbol: Use,
    alias: Option<String>,
    /// Whether its number is 0, which is the end of the input.
    is_end: bool,
}

struct Production {
    rule: Name,
    symbols: Vec<Use>,
    precedence: Option<Use>,
    span: Span,
}

struct Reader<'a> {
    scanner: Scanner<'a>,
    next: Lexeme<'a>,
    /// The place of `next`.
    span: Span,
    file: File,
    warnings: &'a mut Vec<Diagnostic>,
    mid_rule_actions: usize,
}

fn recognise(text: &str) -> bool {
    text.lines().any(|line| line.starts_with("%%"))
}

pub(crate) fn read(spec: &mut Spec, file: FileId, _: &mut Files) -> Result<()> {
    let text = spec.sources.text(file).clone();
    let mut reader = Reader {
        scanner: Scanner::new(&text, file),
        next: Lexeme::End,
        span: Span::default(),
        file: File::default(),
        warnings: &mut spec.warnings,
        mid_rule_actions: 0,
    };
    reader.advance()?;
    reader.sections()?;

    let file = reader.file;
    symbols::define(&file, spec)?;
    crate::indentation::recognise(spec);
    spec.start = spec.start.take().or(file.start).or(file.first_rule);
    Ok(())
}

impl<'a> Reader<'a> {
    fn advance(&mut self) -> Result<Lexeme<'a>> {
        let next;
        (next, self.span) = lexeme::next(&mut self.scanner)?;
        Ok(std::mem::replace(&mut self.next, next))
    }

    fn eat(&mut self, wanted: &Lexeme) -> Result<bool> {
        let found = self.next == *wanted;
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    fn symbol(&mut self) -> Result<Option<Use>> {
        let Lexeme::Symbol(symbol) = &self.next else {
            return Ok(None);
        };
        let found = (symbol.clone(), self.span);
        self.advance().map(|_| Some(found))
    }

    fn expected(&self, what: &str) -> Diagnostic {
        let mut scanner = self.scanner.clone();
        scanner.offset = self.span.start as usize;
        scanner.expected(what)
    }

    fn warn(&mut self, message: impl Into<String>, span: Span) {
        self.warnings.push(Diagnostic::warning(message).at(span));
    }

    /// Reads up to the second `%%`. What follows that is code.
    fn sections(&mut self) -> Result<()> {
        let mut in_rules = false;
        loop {
            match self.next {
                Lexeme::Divider | Lexeme::End if in_rules => return Ok(()),
                Lexeme::Head(name) if in_rules => self.rule(build::name(name, self.span))?,
                Lexeme::Directive(name) => self.declaration(name)?,
                Lexeme::Divider | Lexeme::Prologue | Lexeme::Mark(';') => {
                    in_rules |= self.advance()? == Lexeme::Divider;
                }
                _ if in_rules => return Err(self.expected("a rule, such as: name : 'x' ;")),
                _ => {
                    let error = self.expected("a declaration or `%%`");
                    return Err(error.hint("the rules come after a line `%%`"));
                }
            }
        }
    }

    fn declaration(&mut self, name: &str) -> Result<()> {
        let span = self.span;
        self.advance()?;
        let name = name.replace('_', "-");
        match name.as_str() {
            "token" | "term" => _ = self.tokens(true)?,
            "left" => self.level(Associativity::Left)?,
            "right" => self.level(Associativity::Right)?,
            "nonassoc" | "binary" => self.level(Associativity::Neither)?,
            "precedence" => self.level(Associativity::Unstated)?,
            "start" => self.start()?,
            "default-prec" => self.file.no_default_precedence = false,
            "no-default-prec" => self.file.no_default_precedence = true,
            _ => {
                if name != "type" && !IGNORED.split_whitespace().any(|known| known == name) {
                    self.warn(
                        format!("`%{name}` is not known, so it is passed over"),
                        span,
                    );
                }
                while !matches!(
                    self.next,
                    Lexeme::Directive(_) | Lexeme::Divider | Lexeme::End | Lexeme::Mark(';')
                ) {
                    if let (Lexeme::Symbol(symbol), "type") = (self.advance()?, name.as_str()) {
                        self.file.typed.push(symbol);
                    }
                }
            }
        }
        Ok(())
    }

    /// Declares tokens, each perhaps with a number and, where there are `aliases`, a string.
    fn tokens(&mut self, aliases: bool) -> Result<Vec<Use>> {
        let (mut declared, mut is_typed) = (Vec::new(), false);
        loop {
            while self.eat(&Lexeme::Tag)? {
                is_typed = true;
            }
            let Some(symbol) = self.symbol()? else {
                return Ok(declared);
            };
            let is_end = self.next == Lexeme::Number("0");
            if matches!(self.next, Lexeme::Number(_)) {
                self.advance()?;
            }
            if is_typed || matches!(self.next, Lexeme::Description(_)) {
                self.file.typed.push(symbol.0.clone());
            }
            let alias = match &self.next {
                Lexeme::Symbol(Symbol::String(alias)) | Lexeme::Description(alias) if aliases => {
                    Some(alias.clone())
                }
                _ => None,
            };
            if alias.is_some() {
                self.advance()?;
            }
            declared.push(symbol.clone());
            self.file.tokens.push(Token {
                symbol,
                alias,
                is_end,
            });
        }
    }

    fn level(&mut self, associativity: Associativity) -> Result<()> {
        let operators = self.tokens(false)?;
        self.file.levels.push((associativity, operators));
        Ok(())
    }

    fn start(&mut self) -> Result<()> {
        while let Some((Symbol::Name(name), span)) = self.symbol()? {
            match self.file.start {
                None => self.file.start = Some(build::name(name, span)),
                Some(_) => self.warn(
                    "only the first start symbol is used; --start picks another",
                    span,
                ),
            }
        }
        Ok(())
    }

    fn rule(&mut self, name: Name) -> Result<()> {
        self.file.first_rule.get_or_insert_with(|| name.clone());
        self.advance()?;
        loop {
            self.production(&name)?;
            while self.eat(&Lexeme::Mark(';'))? {}
            if !self.eat(&Lexeme::Mark('|'))? {
                return Ok(());
            }
        }
    }

    fn production(&mut self, rule: &Name) -> Result<()> {
        let (mut symbols, mut precedence) = (Vec::new(), None);
        // The last action, which turns out to be in mid-rule if anything follows it.
        let mut action = None;
        loop {
            let span = self.span;
            match self.next {
                Lexeme::Symbol(_) => {
                    symbols.extend(action.take().map(|at| self.mid_rule(at)));
                    symbols.extend(self.symbol()?);
                    continue;
                }
                Lexeme::Code | Lexeme::Predicate => {
                    if self.next == Lexeme::Predicate {
                        self.warn(
                            "a predicate is never run, so the language may be wider",
                            span,
                        );
                    }
                    symbols.extend(action.replace(span).map(|at| self.mid_rule(at)));
                }
                Lexeme::Directive("prec") => {
                    self.advance()?;
                    precedence = Some(self.symbol()?.ok_or_else(|| self.expected("a token"))?);
                    continue;
                }
                Lexeme::Directive(name @ ("dprec" | "merge" | "expect" | "expect-rr")) => {
                    if name == "dprec" {
                        self.warn("`%dprec` is not used to choose between trees", span);
                    }
                    self.advance()?;
                }
                // Old grammars put `=` before an action, and a mid-rule action may have a type.
                Lexeme::Directive("empty") | Lexeme::Mark('=') | Lexeme::Tag => {}
                _ => break,
            }
            self.advance()?;
        }

        let ends = symbols.first().zip(symbols.last());
        self.file.productions.push(Production {
            rule: rule.clone(),
            span: ends.map_or(rule.span, |(first, last)| first.1.to(last.1)),
            symbols,
            precedence,
        });
        Ok(())
    }

    /// An action in mid-rule is an empty rule of its own, which the parser must reduce in time.
    fn mid_rule(&mut self, action: Span) -> Use {
        self.mid_rule_actions += 1;
        let name = format!("action {}", self.mid_rule_actions);
        self.file.productions.push(Production {
            rule: build::name(&name, action),
            symbols: Vec::new(),
            precedence: None,
            span: action,
        });
        (Symbol::Name(name), action)
    }
}

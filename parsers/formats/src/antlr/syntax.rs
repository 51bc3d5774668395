//! Reads the statements of one `.g4` file, and passes over the code in it.

use pleach_grammar::spec::{Expr, Name};
use pleach_grammar::{Diagnostic, FileId, Span};

use super::Result;
use crate::scanner::Scanner;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Kind {
    #[default]
    Combined,
    Lexer,
    Parser,
}

pub(super) struct File {
    pub(super) kind: Kind,
    pub(super) name: Name,
    pub(super) vocabulary: Option<Name>,
    pub(super) any_case: bool,
    pub(super) imports: Vec<Name>,
    pub(super) declared: Vec<Name>,
    pub(super) rules: Vec<Rule>,
    pub(super) code: Vec<Span>,
    /// Whether it has a base class or a named action, whose code stands outside the rules.
    pub(super) has_members: bool,
}

pub(super) struct Rule {
    pub(super) name: Name,
    pub(super) fragment: bool,
    pub(super) mode: Option<Name>,
    pub(super) body: Expr,
    /// Each lexer command, with its argument.
    pub(super) commands: Vec<(Name, Option<Name>)>,
    /// The literal, as it is written, that parser rules may use for this token.
    pub(super) alias: Option<String>,
    /// The places of its alternatives, at any depth, that hold a predicate of their own.
    pub(super) guarded: Vec<Span>,
    /// Whether it holds an action.
    pub(super) acts: bool,
}

impl Rule {
    pub(super) fn is_lexical(&self) -> bool {
        is_token_name(&self.name.text)
    }
}

pub(super) fn is_token_name(name: &str) -> bool {
    name.starts_with(char::is_uppercase)
}

pub(super) struct Reader<'a> {
    pub(super) scanner: Scanner<'a>,
    /// Where the last thing read ended, before the space that follows it.
    last_end: usize,
    /// The letter case of the importing grammar, which overrides this file's option.
    inherited_case: Option<bool>,
    /// Whether the rule being read is a lexer rule, and whether it ignores letter case.
    pub(super) lexical: bool,
    pub(super) any_case: bool,
    /// Whether the alternative being read holds a predicate.
    pub(super) has_predicate: bool,
    /// See [`Rule::guarded`] and [`Rule::acts`].
    pub(super) guarded: Vec<Span>,
    pub(super) acts: bool,
    pub(super) code: Vec<Span>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(text: &'a str, file: FileId, inherited_case: Option<bool>) -> Self {
        let mut reader = Self {
            scanner: Scanner::new(text, file),
            last_end: 0,
            inherited_case,
            lexical: false,
            any_case: false,
            has_predicate: false,
            guarded: Vec::new(),
            acts: false,
            code: Vec::new(),
        };
        reader.skip_space();
        reader
    }

    pub(super) fn header(&mut self) -> Result<(Kind, Name)> {
        let kind = if self.eat_word("lexer") {
            Kind::Lexer
        } else if self.eat_word("parser") {
            Kind::Parser
        } else {
            Kind::Combined
        };
        if !self.eat_word("grammar") {
            let error = self.scanner.expected("`grammar`");
            return Err(error.hint("an ANTLR grammar begins: grammar NAME;"));
        }
        let name = self.name("the name of the grammar")?;
        self.expect(";")?;
        Ok((kind, name))
    }

    pub(super) fn file(mut self) -> Result<File> {
        let (kind, name) = self.header()?;
        let mut file = File {
            kind,
            name,
            vocabulary: None,
            any_case: self.inherited_case.unwrap_or(false),
            imports: Vec::new(),
            declared: Vec::new(),
            rules: Vec::new(),
            code: Vec::new(),
            has_members: false,
        };

        let mut mode = None;
        while self.scanner.peek().is_some() {
            if self.eat_opening("options") {
                self.file_options(&mut file)?;
            } else if self.eat_opening("tokens") {
                file.declared.append(&mut self.names()?);
            } else if self.eat_opening("channels") {
                self.names()?;
            } else if self.scanner.peek() == Some('@') {
                let (before, is_for_parser) = (self.code.len(), self.at("@parser"));
                self.named_action()?;
                file.has_members |= self.code.len() > before && !is_for_parser;
            } else if self.eat_word("import") {
                self.imports(&mut file.imports)?;
            } else if self.eat_word("mode") {
                mode = Some(self.name("the name of a mode")?);
                self.expect(";")?;
            } else {
                self.any_case = file.any_case;
                file.rules.push(self.rule(mode.clone())?);
            }
        }
        file.code = self.code;
        Ok(file)
    }

    fn file_options(&mut self, file: &mut File) -> Result<()> {
        for (option, value) in self.options()? {
            match option.text.as_str() {
                "tokenVocab" => file.vocabulary = Some(value),
                "caseInsensitive" => {
                    file.any_case = self.inherited_case.unwrap_or(value.text == "true");
                }
                // A base class may change any token, unseen.
                "superClass" => {
                    self.code.push(option.span.to(value.span));
                    file.has_members = true;
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn imports(&mut self, imports: &mut Vec<Name>) -> Result<()> {
        loop {
            let mut name = self.name("the name of a grammar")?;
            if self.eat("=") {
                name = self.name("the name of a grammar")?;
            }
            imports.push(name);
            if !self.eat(",") {
                return self.expect(";");
            }
        }
    }

    /// What follows `tokens {` or `channels {`.
    fn names(&mut self) -> Result<Vec<Name>> {
        let mut names = Vec::new();
        while !self.eat("}") {
            names.push(self.name("a name or `}`")?);
            self.eat(",");
        }
        Ok(names)
    }

    /// What follows `options {`.
    pub(super) fn options(&mut self) -> Result<Vec<(Name, Name)>> {
        let mut options = Vec::new();
        while !self.eat("}") {
            let option = self.name("an option or `}`")?;
            self.expect("=")?;
            options.push((option, self.value()?));
            self.expect(";")?;
        }
        Ok(options)
    }

    /// The value of an option, or the argument of a command.
    pub(super) fn value(&mut self) -> Result<Name> {
        let start = self.scanner.offset;
        let text = match self.scanner.peek() {
            Some('\'') => self
                .quoted()?
                .into_iter()
                .filter_map(char::from_u32)
                .collect(),
            Some('{') => self.enclosed('{', '}').map(|_| String::new())?,
            _ => match self
                .scanner
                .eat_while(|next| is_in_name(next) || next == '.')
            {
                "" => return Err(self.scanner.expected("a name or a number")),
                word => word.to_owned(),
            },
        };
        self.skip_space();
        let span = self.since(start);
        Ok(Name { text, span })
    }

    /// `@name { … }` or `@scope::name { … }`.
    pub(super) fn named_action(&mut self) -> Result<()> {
        let start = self.scanner.offset;
        self.expect("@")?;
        let mut name = self.name("the name of an action")?;
        if self.eat("::") {
            name = self.name("the name of an action")?;
        }
        if name.text != "header" {
            self.code.push(self.since(start));
        }
        self.pass_over('{', '}')
    }

    fn rule(&mut self, mode: Option<Name>) -> Result<Rule> {
        while ["public", "private", "protected"]
            .iter()
            .any(|word| self.eat_word(word))
        {}
        let fragment = self.eat_word("fragment");
        let name = self.name("a rule")?;
        (self.lexical, self.acts) = (is_token_name(&name.text), false);
        self.rule_prequel()?;

        let alias = self.sole_literal();
        let body = self.alternatives(0)?;
        let commands = self.commands()?;
        self.expect(";")
            .map_err(|error| match self.scanner.peek() {
                Some(':') => error.hint(format!("the rule `{}` needs a `;` at its end", name.text)),
                Some('"') => error.hint("ANTLR puts text in single quotes"),
                _ => error,
            })?;
        while self.eat_word("catch") {
            self.pass_over('[', ']')?;
            self.pass_over('{', '}')?;
        }
        if self.eat_word("finally") {
            self.pass_over('{', '}')?;
        }

        // ANTLR knows an alias by its shape, which has room for two commands and one argument.
        let arguments = commands
            .iter()
            .filter(|command| command.1.is_some())
            .count();
        Ok(Rule {
            alias: alias.filter(|_| !fragment && commands.len() <= 2 && arguments <= 1),
            guarded: std::mem::take(&mut self.guarded),
            acts: self.acts,
            name,
            fragment,
            mode,
            body,
            commands,
        })
    }

    /// All between a rule's name and its body.
    fn rule_prequel(&mut self) -> Result<()> {
        loop {
            if self.eat_word("returns") || self.eat_word("locals") || self.at("[") {
                self.pass_over('[', ']')?;
            } else if self.eat_word("throws") || self.eat(",") {
                self.value()?;
            } else if self.eat_opening("options") {
                let options = self.options()?;
                if let Some((_, value)) =
                    options.iter().find(|each| each.0.text == "caseInsensitive")
                {
                    self.any_case = value.text == "true";
                }
            } else if self.at("@") {
                self.named_action()?;
            } else {
                return self.expect(":");
            }
        }
    }

    /// The literal that comes next, as it is written, if the rest of the rule is only code or commands.
    fn sole_literal(&mut self) -> Option<String> {
        let (before, rest) = (self.scanner.offset, self.scanner.rest());
        let mut literal = None;
        if self.at("'") && self.quoted().is_ok() {
            let written = &rest[..self.scanner.offset - before];
            self.skip_space();
            let has_code = self.at("{") && self.pass_over('{', '}').is_ok();
            if has_code {
                self.eat("?");
            }
            literal = (self.at(";") || (self.at("->") && !has_code)).then(|| written.to_owned());
        }
        self.scanner.offset = before;
        literal
    }

    /// Passes over code in brackets, and the space after it.
    pub(super) fn pass_over(&mut self, open: char, close: char) -> Result<()> {
        self.enclosed(open, close).map(|()| self.skip_space())
    }

    /// Brackets nest, but not within the strings and comments of the code.
    fn enclosed(&mut self, open: char, close: char) -> Result<()> {
        let opening = self.scanner.here();
        if self.scanner.peek() != Some(open) {
            return Err(self.scanner.expected(&format!("`{open}`")));
        }
        let mut depth = 0usize;
        loop {
            if self.comment() {
                continue;
            }
            match self.scanner.bump() {
                None => {
                    return Err(Diagnostic::error("this code is never closed")
                        .at(opening)
                        .hint(format!("add the `{close}`")));
                }
                Some('\\') => _ = self.scanner.bump(),
                Some(quote @ ('"' | '\'')) => self.string_in_code(quote),
                Some(next) if next == open => depth += 1,
                Some(next) if next == close && depth == 1 => return Ok(()),
                Some(next) if next == close => depth -= 1,
                Some(_) => {}
            }
        }
    }

    /// A quote that its line does not close, such as that of a Rust lifetime, begins no string.
    fn string_in_code(&mut self, quote: char) {
        let mut ahead = self.scanner.clone();
        while let Some(next) = ahead.bump().filter(|&next| next != '\n') {
            if next == quote {
                self.scanner = ahead;
                return;
            }
            if next == '\\' {
                ahead.bump();
            }
        }
    }

    pub(super) fn at(&self, expected: &str) -> bool {
        self.scanner.rest().starts_with(expected)
    }

    pub(super) fn at_name(&self) -> bool {
        self.scanner
            .peek()
            .is_some_and(|next| is_in_name(next) && !next.is_ascii_digit())
    }

    pub(super) fn name(&mut self, what: &str) -> Result<Name> {
        if !self.at_name() {
            return Err(self.scanner.expected(what));
        }
        let start = self.scanner.offset;
        let text = self.scanner.eat_while(is_in_name).to_owned();
        self.skip_space();
        let span = self.since(start);
        Ok(Name { text, span })
    }

    pub(super) fn eat(&mut self, expected: &str) -> bool {
        let found = self.scanner.eat(expected);
        if found {
            self.skip_space();
        }
        found
    }

    fn eat_word(&mut self, word: &str) -> bool {
        self.scanner.clone().eat_while(is_in_name) == word && self.eat(word)
    }

    /// Passes over a word and `{`. Without the brace, the word is the name of a rule.
    pub(super) fn eat_opening(&mut self, word: &str) -> bool {
        let before = self.scanner.offset;
        let found = self.eat_word(word) && self.eat("{");
        if !found {
            self.scanner.offset = before;
        }
        found
    }

    pub(super) fn expect(&mut self, expected: &str) -> Result<()> {
        if self.eat(expected) {
            Ok(())
        } else {
            Err(self.scanner.expected(&format!("`{expected}`")))
        }
    }

    /// From `start` to the end of the last thing read.
    pub(super) fn since(&self, start: usize) -> Span {
        Span {
            end: self.last_end.max(start) as u32,
            ..self.scanner.span(start)
        }
    }

    pub(super) fn skip_space(&mut self) {
        self.last_end = self.scanner.offset;
        loop {
            self.scanner
                .eat_while(|next| next.is_whitespace() || "\u{feff}\x1a".contains(next));
            if !self.comment() {
                return;
            }
        }
    }

    /// As in ANTLR, a comment that is never closed runs to the end of the file.
    fn comment(&mut self) -> bool {
        if self.scanner.eat("//") {
            self.scanner.eat_while(|next| next != '\n');
        } else if self.scanner.eat("/*") {
            let rest = self.scanner.rest();
            self.scanner.offset += rest.find("*/").map_or(rest.len(), |end| end + 2);
        } else {
            return false;
        }
        true
    }
}

fn is_in_name(character: char) -> bool {
    character.is_alphanumeric()
        || matches!(
            character,
            '_' | '\u{b7}' | '\u{300}'..='\u{36f}' | '\u{203f}' | '\u{2040}'
        )
}

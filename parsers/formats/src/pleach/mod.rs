//! Reads our own notation, which `docs/notation.md` describes. This file reads its statements.

mod constraint;
mod context;
mod edit;
mod expression;
pub(crate) mod names;
mod overlay;
pub(crate) mod stack;
mod terminal;

use pleach_grammar::spec::{
    Associativity, Command, Definition, Form, Level, MAIN_MODE, Name, Role, Spec,
};
use pleach_grammar::{Alphabet, Diagnostic, FileId, Span};

use edit::Edit;
use overlay::Import;
pub(crate) use overlay::prepare_as_base;

use crate::Notation;
use crate::files::Files;
use crate::scanner::Scanner;

pub(crate) const NOTATION: Notation = Notation {
    name: "pleach",
    extensions: &["pleach"],
    recognise: |_| false,
    read,
};

type Result<T> = std::result::Result<T, Diagnostic>;

struct Reader<'a> {
    scanner: Scanner<'a>,
    /// The file's own statements, apart from what it imports.
    spec: Spec,
    imports: Vec<Import>,
    edits: Vec<Edit>,
    /// Where the last thing read ended, before the space that follows it.
    last_end: usize,
    mode: Option<Name>,
}

/// Reads a file, with what it imports, into a spec.
pub(crate) fn read(spec: &mut Spec, file: FileId, files: &mut Files) -> Result<()> {
    let text = spec.sources.text(file).clone();
    let mut reader = Reader::read(&text, file, Alphabet::Text)?;
    for import in &reader.imports {
        overlay::import(spec, import, files)?;
    }

    // Where the file takes on another grammar: at its first import or, laid over a spec, at its start.
    let laid_over = (!spec.definitions.is_empty()).then(|| Span::new(file, 0..0));
    let base = reader.imports.first().map(|it| it.span).or(laid_over);
    match (reader.spec.alphabet, spec.alphabet, base) {
        (Alphabet::Text, Alphabet::Bytes, _) => {
            reader = Reader::read(&text, file, Alphabet::Bytes)?
        }
        (Alphabet::Bytes, Alphabet::Text, Some(base)) => {
            return Err(overlay::mixed_alphabets(base));
        }
        _ => {}
    }
    overlay::apply(spec, reader.spec, reader.edits)
}

/// Lays one of our own overlays over a grammar, less whatever does not fit this version of that grammar.
pub(crate) fn lay_over_where_fitting(spec: &mut Spec, file: FileId) -> Result<()> {
    let text = spec.sources.text(file).clone();
    let mut reader = Reader::read(&text, file, spec.alphabet)?;
    overlay::keep_fitting(spec, &mut reader.spec.definitions);
    reader.spec.start = spec.start.clone();
    overlay::apply(spec, reader.spec, reader.edits)
}

impl<'a> Reader<'a> {
    fn read(text: &'a str, file: FileId, alphabet: Alphabet) -> Result<Self> {
        let mut reader = Self {
            scanner: Scanner::new(text, file),
            spec: Spec {
                alphabet,
                ..Spec::default()
            },
            imports: Vec::new(),
            edits: Vec::new(),
            last_end: 0,
            mode: None,
        };
        reader.skip_space();
        while reader.scanner.peek().is_some() {
            reader.statement()?;
            if reader.spec.alphabet != alphabet {
                // `%bytes` changes what the literals above it mean, so they are read again.
                return Self::read(text, file, reader.spec.alphabet);
            }
        }
        Ok(reader)
    }

    fn statement(&mut self) -> Result<()> {
        if self.scanner.peek() == Some('%') {
            self.directive()?;
            return self.end_of_statement();
        }

        let first = self.name("a rule, such as: name = \"text\" ;")?;
        let keyword = if self.at_name() {
            first.text.as_str()
        } else {
            ""
        };
        match keyword {
            "mode" => self.mode = Some(self.name("a mode")?).filter(|mode| mode.text != MAIN_MODE),
            "token" => self.token(Vec::new())?,
            "skip" => self.token(vec![Command::Skip])?,
            "fragment" => {
                let name = self.name("a name")?;
                self.rule(name, Role::Fragment)?;
            }
            "where" | "prefer" => self.constraints(keyword == "where")?,
            "extend" | "weight" => {
                let rule = self.name("the name of a rule")?;
                self.equals(&rule)?;
                let (weighs, body) = (keyword == "weight", self.expression()?);
                self.edits.push(Edit { rule, weighs, body });
            }
            _ => self.rule(first, Role::Rule)?,
        }
        self.end_of_statement()
    }

    fn rule(&mut self, name: Name, role: Role) -> Result<()> {
        self.equals(&name)?;
        let body = self.expression()?;
        self.spec.definitions.push(Definition { name, role, body });
        Ok(())
    }

    fn token(&mut self, mut commands: Vec<Command>) -> Result<()> {
        let name = self.name("a name")?;
        let body = if self.scanner.peek() == Some(';') {
            Form::Choice {
                ordered: false,
                alternatives: Vec::new(),
            }
            .at(name.span)
        } else {
            self.equals(&name)?;
            self.expression()?
        };

        if self.eat("->") {
            commands.push(self.command()?);
            while self.eat(",") {
                commands.push(self.command()?);
            }
        }
        let role = Role::Token {
            mode: self.mode.clone(),
            commands,
        };
        self.spec.definitions.push(Definition { name, role, body });
        Ok(())
    }

    fn command(&mut self) -> Result<Command> {
        let command = self.name("a command")?;
        let with_argument = match command.text.as_str() {
            "skip" => return Ok(Command::Skip),
            "more" => return Ok(Command::More),
            "pop" => return Ok(Command::Pop),
            "immediate" => return Ok(Command::Immediate),
            "optional" => return Ok(Command::Optional),
            "priority" => {
                self.expect("(")?;
                let priority = self.small_integer()?;
                return self.expect(")").map(|()| Command::Priority(priority));
            }
            "push" => Command::Push,
            "mode" => Command::Mode,
            "type" => Command::Type,
            other => {
                return Err(Diagnostic::error(format!("there is no command `{other}`"))
                    .at(command.span)
                    .hint("the commands are push(MODE), pop, mode(MODE), type(TOKEN), more, immediate, priority(N) and optional"));
            }
        };
        self.expect("(")?;
        let argument = self.name("a name")?;
        self.expect(")")?;
        Ok(with_argument(argument))
    }

    fn directive(&mut self) -> Result<()> {
        self.scanner.bump();
        let directive = self.name("a directive")?;
        match directive.text.as_str() {
            "bytes" => self.spec.alphabet = Alphabet::Bytes,
            "peg" => self.spec.peg = true,
            "start" => self.spec.start = Some(self.name("the name of the start rule")?),
            "generate" => self.spec.generate = Some(self.name("the name of a fragment")?),
            "import" => self.import()?,
            "operators" => {
                let rule = self.name("the name of a rule")?;
                self.spec.operator_rules.push(rule);
            }
            "left" => self.level(Associativity::Left)?,
            "right" => self.level(Associativity::Right)?,
            "nonassoc" => self.level(Associativity::Neither)?,
            "precedence" => self.level(Associativity::Unstated)?,
            other if self.context_directive(other)? => {}
            other => {
                return Err(Diagnostic::error(format!("there is no directive `%{other}`"))
                    .at(directive.span)
                    .hint("the directives are %start, %generate, %import, %bytes, %peg, %operators, %left, %right, %nonassoc,\n%precedence, %indent, %contextual, %word, %reserved, %order and %inline"));
            }
        }
        Ok(())
    }

    /// A path is taken as it stands, with no escapes, so that it may hold backslashes.
    fn import(&mut self) -> Result<()> {
        let start = self.scanner.offset;
        let quote = ["\"", "'"]
            .into_iter()
            .find(|quote| self.scanner.eat(quote));
        let quote = quote.ok_or_else(|| self.scanner.expected("a path in quotes"))?;
        let path = self
            .scanner
            .eat_while(|next| next != '\n' && !quote.contains(next));
        let span = self.scanner.span(start).to(self.scanner.here());
        self.expect(quote)?;

        let mut notation = None;
        if self.eat_word("as") {
            let name = self.name("a notation")?;
            notation = Some(name.text.parse().map_err(|known: String| {
                let error = Diagnostic::error(format!("there is no notation `{}`", name.text));
                error.at(name.span).hint(known)
            })?);
        }
        self.imports.push(Import {
            path: path.to_owned(),
            span,
            notation,
        });
        Ok(())
    }

    fn level(&mut self, associativity: Associativity) -> Result<()> {
        let mut operators = vec![self.operator()?];
        while self.at_operand() {
            operators.push(self.operator()?);
        }
        self.spec.levels.push(Level {
            associativity,
            operators,
        });
        Ok(())
    }

    fn equals(&mut self, name: &Name) -> Result<()> {
        self.expect("=")
            .map_err(|error| error.hint(format!("a rule is written: {} = … ;", name.text)))
    }

    fn end_of_statement(&mut self) -> Result<()> {
        if self.eat(";") {
            return Ok(());
        }
        let error = self.scanner.expected("`;`");
        Err(match self.scanner.peek() {
            Some(')') => error.hint("this `)` closes no `(`"),
            Some('-') if self.scanner.rest().starts_with("->") => {
                error.hint("only a `token` or `skip` rule has commands")
            }
            Some(next) if !next.is_alphanumeric() && !"%_".contains(next) => error
                .hint("text to be matched goes in double quotes, and a comment begins with `#`"),
            _ => {
                let mut end = self.scanner.span(self.last_end);
                end.end = end.start;
                Diagnostic::error("this statement does not end with `;`")
                    .at(end)
                    .hint("add `;` here")
            }
        })
    }

    fn at_name(&self) -> bool {
        self.scanner
            .peek()
            .is_some_and(|next| next.is_alphabetic() || next == '_')
    }

    fn name(&mut self, what: &str) -> Result<Name> {
        if !self.at_name() {
            return Err(self.scanner.expected(what));
        }
        let start = self.scanner.offset;
        let word = self
            .scanner
            .eat_while(|next| next.is_alphanumeric() || next == '_' || next == '-');
        // A dash at the end begins `->`, or is the operator.
        let text = word.trim_end_matches('-').to_owned();
        self.scanner.offset = start + text.len();

        let span = self.scanner.span(start);
        self.skip_space();
        Ok(Name { text, span })
    }

    fn eat(&mut self, expected: &str) -> bool {
        let found = self.scanner.eat(expected);
        if found {
            self.skip_space();
        }
        found
    }

    /// Whether `word` comes next, and is not just the beginning of a longer one.
    fn at_word(&self, word: &str) -> bool {
        let after = self.scanner.rest().strip_prefix(word);
        after.is_some_and(|after| !after.starts_with(char::is_alphanumeric))
    }

    fn eat_word(&mut self, word: &str) -> bool {
        self.at_word(word) && self.eat(word)
    }

    fn expect(&mut self, expected: &str) -> Result<()> {
        if self.eat(expected) {
            Ok(())
        } else {
            Err(self.scanner.expected(&format!("`{expected}`")))
        }
    }

    fn skip_space(&mut self) {
        self.last_end = self.scanner.offset;
        loop {
            // Files joined end to end keep their byte-order marks; some editors end a file with Ctrl-Z.
            self.scanner
                .eat_while(|next| next.is_whitespace() || next == '\u{feff}' || next == '\x1a');
            if !self.scanner.eat("#") {
                return;
            }
            self.scanner.eat_while(|next| next != '\n');
        }
    }
}

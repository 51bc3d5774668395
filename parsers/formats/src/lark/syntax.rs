//! Reads the statements of a Lark file.

use pleach_grammar::spec::Name;
use pleach_grammar::{Diagnostic, Span};

use super::pattern::Pattern;
use crate::build;
use crate::quoted;
use crate::scanner::Scanner;
use crate::syntax::{Count, Result, is_word, line_comment, number, operator, skip_blanks};

#[derive(Clone)]
pub(super) struct Item {
    pub(super) node: Node,
    pub(super) span: Span,
}

#[derive(Clone)]
pub(super) enum Node {
    Pattern(Pattern),
    /// A rule or terminal, or a template with its arguments.
    Name(String, Vec<Item>),
    Sequence(Vec<Item>),
    Choice(Vec<Item>),
    Repeat(Box<Item>, Count),
}

/// A rule, template or terminal.
pub(super) struct Entry {
    pub(super) name: Name,
    pub(super) is_terminal: bool,
    pub(super) parameters: Vec<String>,
    pub(super) priority: i64,
    /// `None` for what is only declared.
    pub(super) body: Option<Item>,
}

pub(super) enum Statement {
    Define(Entry),
    Override(Entry),
    Extend(Entry),
    Ignore(Item),
    Import(Import),
}

pub(super) struct Import {
    /// The module's path, with a dot first if it is relative.
    pub(super) module: Name,
    /// Each name, and what it is called here.
    pub(super) names: Vec<(Name, String)>,
}

struct Reader<'a> {
    scanner: Scanner<'a>,
    /// What a name of this file is called in the whole grammar.
    rename: &'a dyn Fn(&str) -> String,
    statements: Vec<Statement>,
}

pub(super) fn read<'a>(
    scanner: Scanner<'a>,
    rename: &'a dyn Fn(&str) -> String,
) -> Result<Vec<Statement>> {
    let statements = Vec::new();
    let mut reader = Reader {
        scanner,
        rename,
        statements,
    };
    skip_lines(&mut reader.scanner);
    while reader.scanner.peek().is_some() {
        reader.statement()?;
        reader.skip_space();
        if reader.scanner.peek().is_some_and(|next| next != '\n') {
            return Err(reader.scanner.expected("the end of the line"));
        }
        skip_lines(&mut reader.scanner);
    }
    Ok(reader.statements)
}

fn skip_comment(scanner: &mut Scanner) -> bool {
    line_comment(scanner, "//") || line_comment(scanner, "#")
}

fn skip_lines(scanner: &mut Scanner) {
    skip_blanks(scanner);
    while skip_comment(scanner) {
        skip_blanks(scanner);
    }
}

impl Reader<'_> {
    /// Stops at the end of the line, unless a backslash joins the next to it.
    fn skip_space(&mut self) {
        loop {
            (self.scanner).eat_while(|next| next.is_whitespace() && next != '\n');
            let joins = self.scanner.rest().strip_prefix('\\');
            if !joins.is_some_and(|rest| rest.trim_start_matches(' ').starts_with('\n')) {
                break;
            }
            self.scanner.eat_while(|next| next != '\n');
            self.scanner.bump();
        }
        skip_comment(&mut self.scanner);
    }

    fn eat(&mut self, mark: &str) -> bool {
        self.skip_space();
        self.scanner.eat(mark)
    }

    fn expect(&mut self, mark: &str) -> Result<()> {
        match self.eat(mark) {
            true => Ok(()),
            false => Err(self.scanner.expected(&format!("`{mark}`"))),
        }
    }

    fn name(&mut self) -> Result<Name> {
        self.skip_space();
        let start = self.scanner.offset;
        match self.scanner.eat_while(is_word) {
            "" => Err(self.scanner.expected("a name")),
            name => Ok(build::name(name, self.scanner.span(start))),
        }
    }

    /// Things apart by commas in brackets; none if `open` does not come next.
    fn list<T>(
        &mut self,
        [open, close]: [&str; 2],
        each: impl Fn(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut all = Vec::new();
        if self.eat(open) {
            all.push(each(self)?);
            while self.eat(",") {
                all.push(each(self)?);
            }
            self.expect(close)?;
        }
        Ok(all)
    }

    fn statement(&mut self) -> Result<()> {
        let statement = if !self.scanner.eat("%") {
            Statement::Define(self.definition()?)
        } else {
            let directive = self.name()?;
            match directive.text.as_str() {
                "ignore" => Statement::Ignore(self.choice(0)?),
                "import" => Statement::Import(self.import()?),
                "override" => Statement::Override(self.definition()?),
                "extend" => Statement::Extend(self.definition()?),
                "declare" => return self.declarations(),
                other => {
                    return Err(Diagnostic::error(format!("Lark has no directive `%{other}`"))
                        .at(directive.span)
                        .hint("its directives are %ignore, %import, %declare, %override and %extend"));
                }
            }
        };
        self.statements.push(statement);
        Ok(())
    }

    fn entry(&mut self) -> Result<Entry> {
        let Name { text, span } = self.name()?;
        Ok(Entry {
            name: build::name((self.rename)(&text), span),
            is_terminal: !text.contains(char::is_lowercase),
            parameters: Vec::new(),
            priority: 0,
            body: None,
        })
    }

    fn declarations(&mut self) -> Result<()> {
        loop {
            let entry = Entry {
                is_terminal: true,
                ..self.entry()?
            };
            self.statements.push(Statement::Define(entry));
            self.skip_space();
            if !self.scanner.peek().is_some_and(is_word) {
                return Ok(());
            }
        }
    }

    fn definition(&mut self) -> Result<Entry> {
        // These marks only shape the trees that Lark builds.
        while self.eat("?") || self.eat("!") {}
        let mut entry = self.entry()?;
        entry.parameters = self.list(["{", "}"], |reader| {
            Ok((reader.rename)(&reader.name()?.text))
        })?;
        if self.eat(".") {
            let sign = if self.eat("-") { -1 } else { 1 };
            self.eat("+");
            entry.priority = sign * i64::from(self.number()?);
        }
        self.expect(":")?;
        entry.body = Some(self.choice(0)?);
        Ok(entry)
    }

    fn number(&mut self) -> Result<u32> {
        self.skip_space();
        number(&mut self.scanner).ok_or_else(|| self.scanner.expected("a number"))
    }

    fn import(&mut self) -> Result<Import> {
        let dot = if self.eat(".") { "." } else { "" };
        let mut path = vec![self.name()?];
        while self.eat(".") {
            path.push(self.name()?);
        }
        let span = path[0].span.to(path[path.len() - 1].span);

        let listed = self.list(["(", ")"], Self::name)?.into_iter();
        let mut names: Vec<_> = listed.map(|name| (name.clone(), name.text)).collect();
        if names.is_empty() {
            let error = Diagnostic::error("this imports nothing").at(span);
            let name = path.pop().filter(|_| !path.is_empty());
            let name =
                name.ok_or_else(|| error.hint("name what is wanted, as in: %import common.WS"))?;
            let alias = if self.eat("->") {
                self.name()?
            } else {
                name.clone()
            };
            names.push((name, alias.text));
        }
        let path: Vec<_> = path.into_iter().map(|part| part.text).collect();
        let module = build::name(format!("{dot}{}", path.join(".")), span);
        Ok(Import { module, names })
    }

    fn choice(&mut self, depth: usize) -> Result<Item> {
        let mut alternatives = Vec::new();
        loop {
            alternatives.push(self.sequence(depth)?);
            // An alias only names a node of Lark's tree.
            if self.eat("->") {
                self.name()?;
            }
            let mut ahead = self.scanner.clone();
            skip_lines(&mut ahead);
            if !ahead.eat("|") {
                return Ok(self.join(alternatives, Node::Choice));
            }
            self.scanner = ahead;
        }
    }

    fn sequence(&mut self, depth: usize) -> Result<Item> {
        let mut items = Vec::new();
        self.skip_space();
        while (self.scanner.peek()).is_some_and(|next| is_word(next) || "\"/([".contains(next)) {
            let atom = self.atom(depth)?;
            let start = atom.span.start as usize;
            items.push(match self.count()? {
                Some(count) => self.at(Node::Repeat(Box::new(atom), count), start),
                None => atom,
            });
            self.skip_space();
        }
        Ok(self.join(items, Node::Sequence))
    }

    fn count(&mut self) -> Result<Option<Count>> {
        if !self.eat("~") {
            return Ok(operator(&mut self.scanner));
        }
        let min = self.number()?;
        let max = if self.eat("..") { self.number()? } else { min };
        Ok(Some((min, Some(max))))
    }

    fn atom(&mut self, depth: usize) -> Result<Item> {
        self.scanner.check_nesting(2 * depth)?;
        self.skip_space();
        let (start, opening) = (self.scanner.offset, self.scanner.here());
        let node = match self.scanner.peek() {
            Some(open @ ('(' | '[')) => {
                self.scanner.bump();
                let inner = self.choice(depth + 1)?;
                self.expect(if open == '(' { ")" } else { "]" })
                    .map_err(|error| error.label(opening, "this is not closed on its line"))?;
                match open {
                    '(' => inner.node,
                    _ => Node::Repeat(Box::new(inner), (0, Some(1))),
                }
            }
            Some('"' | '/') => return self.pattern(),
            _ => {
                let Name { text, span } = self.name()?;
                let arguments = self.list(["{", "}"], |reader| reader.atom(depth + 1))?;
                let node = Node::Name((self.rename)(&text), arguments);
                return Ok(Item { node, span });
            }
        };
        Ok(self.at(node, start))
    }

    /// A string, a range of two, or a regular expression.
    fn pattern(&mut self) -> Result<Item> {
        let start = self.scanner.offset;
        let pattern = self.literal()?;
        let first = self.at(Node::Pattern(pattern.clone()), start);
        if !self.eat("..") {
            return Ok(first);
        }
        self.skip_space();
        let range = Pattern::range(&pattern, &self.literal()?, self.scanner.span(start))?;
        Ok(self.at(Node::Pattern(range), start))
    }

    fn literal(&mut self) -> Result<Pattern> {
        let opening = self.scanner.here();
        let Some(close @ ('"' | '/')) = self.scanner.peek() else {
            return Err(self.scanner.expected("a string"));
        };
        self.scanner.bump();
        let mut is_escaped = false;
        let raw = self.scanner.eat_while(|next| {
            let goes_on = is_escaped || next != close;
            is_escaped = !is_escaped && next == '\\';
            goes_on
        });
        let is_closed = self.scanner.bump().is_some();

        let allowed = if close == '"' { "i" } else { "imslux" };
        let flags = self.scanner.eat_while(|next| allowed.contains(next));
        if !is_closed || raw.contains('\n') && !flags.contains('x') {
            return Err(quoted::unclosed(opening, close));
        }
        let span = self.scanner.span(opening.start as usize);
        match close {
            '"' => Pattern::string(raw, !flags.is_empty(), span),
            _ => Pattern::regex(raw, flags, span),
        }
    }

    fn at(&self, node: Node, start: usize) -> Item {
        let span = self.scanner.span(start);
        Item { node, span }
    }

    fn join(&self, mut items: Vec<Item>, node: fn(Vec<Item>) -> Node) -> Item {
        let span = match &items[..] {
            [] => self.scanner.span(self.scanner.offset),
            [_] => return items.remove(0),
            [first, .., last] => first.span.to(last.span),
        };
        Item {
            node: node(items),
            span,
        }
    }
}

//! Reads GBNF, the notation of llama.cpp. Its grammars are scannerless, and start from `root`.

use pleach_grammar::spec::{Expr, Form, Spec};
use pleach_grammar::{Diagnostic, FileId};

use crate::Notation;
use crate::files::Files;
use crate::quoted::{self, Escapes};
use crate::scanner::Scanner;
use crate::syntax::{Result, Syntax, is_word, line_comment, skip_blanks};
use crate::{build, rules};

pub(crate) const NOTATION: Notation = Notation {
    name: "gbnf",
    extensions: &["gbnf"],
    recognise,
    read,
};

struct Reader<'a> {
    scanner: Scanner<'a>,
    spec: &'a mut Spec,
}

fn recognise(text: &str) -> bool {
    let mut roots = text.lines().filter_map(|line| line.strip_prefix("root"));
    roots.any(|rest| rest.trim_start().starts_with("::="))
}

pub(crate) fn read(spec: &mut Spec, file: FileId, _: &mut Files) -> Result<()> {
    let text = spec.sources.text(file).clone();
    let scanner = Scanner::new(&text, file);
    let mut reader = Reader { scanner, spec };
    reader.skip_space(0)?;
    while reader.scanner.peek().is_some() {
        reader.rule()?;
    }
    rules::choose_start(spec, Some("root"));
    Ok(())
}

fn is_name(character: char) -> bool {
    is_word(character) || character == '-'
}

impl Reader<'_> {
    fn rule(&mut self) -> Result<()> {
        let start = self.scanner.offset;
        let name = self.scanner.eat_while(is_name);
        if name.is_empty() {
            return Err(self.scanner.expected("a rule, such as: root ::= \"text\""));
        }
        let name = build::name(name, self.scanner.span(start));
        self.skip_space(0)?;
        self.expect("::=")?;
        let body = self.choice(0)?;
        self.spec.definitions.push(build::rule(name, body));
        Ok(())
    }

    /// `<think>`, `<[1000]>` or their negation: a token of a model's vocabulary, which we do not have.
    fn model_token(&mut self) -> Result<Form> {
        let start = self.scanner.offset;
        let negated = self.scanner.eat("!");
        if self.scanner.peek() != Some('<') {
            return Err(self.scanner.expected("a token, such as <think>"));
        }
        let name = quoted::text(&mut self.scanner, '>', Escapes::None)?;
        let span = self.scanner.span(start);
        let text = build::literal(format!("<{name}>"), span);
        let any = build::class(build::any_character(), span);

        let (expr, taken) = match (name.starts_with('['), negated) {
            (false, false) => return Ok(text.form),
            (false, true) => {
                let other = vec![build::lookahead(false, text, span), any];
                return Ok(Form::Sequence(other));
            }
            (true, false) => (build::literal("", span), "the empty text"),
            (true, true) => (any, "any one character"),
        };
        let message = format!("only a model knows this token's text, so it is read as {taken}");
        let warning = Diagnostic::warning(message).at(span);
        (self.spec.warnings).push(warning.hint("write the token by its text, as in <think>"));
        Ok(expr.form)
    }
}

impl<'a> Syntax<'a> for Reader<'a> {
    fn scanner(&mut self) -> &mut Scanner<'a> {
        &mut self.scanner
    }

    fn skip_space(&mut self, _: usize) -> Result<()> {
        skip_blanks(&mut self.scanner);
        while line_comment(&mut self.scanner, "#") {
            skip_blanks(&mut self.scanner);
        }
        Ok(())
    }

    /// A rule ends where the next begins, so its lines may break anywhere.
    fn at_item(&mut self, _: bool) -> Result<bool> {
        let mut ahead = self.scanner.clone();
        if ahead.eat_while(is_name).is_empty() {
            return Ok(ahead.peek().is_some_and(|next| "\"[(.<!".contains(next)));
        }
        Ok(!ahead.rest().trim_start().starts_with("::="))
    }

    fn item(&mut self, depth: usize) -> Result<Expr> {
        if let Some(group) = self.group("(", ")", depth)? {
            return self.postfix(group, true, depth);
        }
        let first = self.scanner.here();
        let scanner = &mut self.scanner;
        let form = match scanner.peek() {
            Some('"') => {
                let text = quoted::long_text(scanner, '"', Escapes::Common)?;
                build::literal(text, first).form
            }
            Some('[') => Form::Class(quoted::class(scanner, |scanner| {
                Some(quoted::character(scanner, Escapes::Common)?.map(u32::from))
            })?),
            Some('<' | '!') => self.model_token()?,
            _ if scanner.eat(".") => Form::Class(build::any_character()),
            _ => Form::Name(scanner.eat_while(is_name).to_owned()),
        };
        let atom = form.at(self.since(first));
        self.postfix(atom, true, depth)
    }
}

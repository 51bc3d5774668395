//! Reads the EBNF of section 6 of the XML Recommendation, and plain BNF with `<name> ::=`.
//!
//! Such a grammar is scannerless, unless `@terminals` or `<?TOKENS?>` sets its terminals apart.

use pleach_grammar::spec::{Definition, Expr, Form, Name, Role, Spec};
use pleach_grammar::{Diagnostic, FileId, Set, Span};

use super::exclusion;
use crate::quoted::{self, Escapes};
use crate::rules::{self, Rules};
use crate::scanner::Scanner;
use crate::syntax::{Result, Syntax, block_comment, is_word, line_comment, skip_c_space};
use crate::{build, join};

/// The name of the token that is skipped.
const PASS: &str = "<pass>";

struct Reader<'a> {
    scanner: Scanner<'a>,
    text: &'a str,
    escapes: Escapes,
    definitions: Vec<Definition>,
    /// The places of `[wfc: …]` and `[vc: …]`.
    constraints: &'a mut Vec<Span>,
}

pub(super) fn recognise(text: &str) -> bool {
    let is_head = |line_start: &str| {
        let head = line_start.rsplit("*/").next().unwrap_or_default();
        !head.contains(['"', '\'', '=', '*'])
    };
    (text.lines()).any(|line| {
        line.split_once("::=")
            .is_some_and(|(head, _)| is_head(head))
    })
}

pub(super) fn read(spec: &mut Spec, parts: &[FileId], escapes: Escapes) -> Result<()> {
    let (mut constraints, mut heading) = (Vec::new(), None);
    for &file in parts {
        let text = spec.sources.text(file).clone();
        let mut reader = Reader {
            scanner: Scanner::new(&text, file),
            text: &text,
            escapes,
            definitions: Vec::new(),
            constraints: &mut constraints,
        };
        let own_heading = reader.statements()?;
        heading = heading.or(own_heading);
        join::add(spec, reader.definitions);
    }
    if let Some(&first) = constraints.first() {
        let count = constraints.len();
        let message = format!(
            "constraints in words are not checked ({count} in all), so the language may be wider"
        );
        spec.warnings.push(Diagnostic::warning(message).at(first));
    }

    if let Some(span) = heading {
        make_tokens(spec, span);
    }
    let roles = spec.definitions.iter().map(|each| &each.role);
    let is_lexical: Vec<bool> = roles.map(|role| !matches!(role, Role::Rule)).collect();
    rules::choose_start(spec, None);
    exclusion::simplify(spec, |index| is_lexical[index])?;
    rules::define_missing(spec);
    Ok(())
}

/// Makes a fragment of each terminal that no ordinary rule uses, and adds the token that is skipped.
fn make_tokens(spec: &mut Spec, span: Span) {
    let rules = Rules::new(&spec.definitions);
    let pass = rules.index(PASS);
    let mut is_token: Vec<bool> = (0..spec.definitions.len())
        .map(|it| Some(it) == pass)
        .collect();
    let is_ordinary = |index: &usize| matches!(spec.definitions[*index].role, Role::Rule);
    let ordinary = (0..spec.definitions.len()).filter(is_ordinary);
    (ordinary.flat_map(|index| rules.uses(index))).for_each(|&used| is_token[used] = true);

    for (definition, is_token) in spec.definitions.iter_mut().zip(is_token) {
        if !is_token && !matches!(definition.role, Role::Rule) {
            definition.role = Role::Fragment;
        }
    }
    if pass.is_none() {
        // Turtle and SPARQL count comments as white space. Another language may not, so none is generated.
        let run = |set, min| build::repeat(build::class(set, span), (min, None), span);
        let comment = vec![
            build::literal("#", span),
            run(build::ranges("\n\n\r\r").complement(), 0),
        ];
        let space = run(build::ranges("\t\n\r\r  "), 1);
        let ways = vec![
            space.into(),
            build::weighted(build::sequence(comment, span), 0.0),
        ];
        let body = build::choice_of(ways, span);
        (spec.definitions).push(build::token(build::name(PASS, span), body, true));
    }
}

/// A name, bare or in angle brackets, if one comes next.
fn name(scanner: &mut Scanner) -> Option<Name> {
    let start = scanner.offset;
    let mut ahead = scanner.clone();
    let text = if ahead.eat("<") {
        let text = ahead.eat_while(|next| !"<>?\n".contains(next));
        ahead.eat(">").then_some(text)?
    } else {
        let rest = ahead.rest();
        // A dash or a dot is part of a name only between two words.
        while !ahead.eat_while(is_word).is_empty()
            && (ahead.rest().strip_prefix(['-', '.']))
                .is_some_and(|after| after.starts_with(is_word))
        {
            ahead.bump();
        }
        &rest[..ahead.offset - start]
    };
    *scanner = ahead;
    (!text.is_empty()).then(|| build::name(text, scanner.span(start)))
}

/// `#xN`, if that comes next.
fn code_point(scanner: &mut Scanner) -> Option<u32> {
    let mut ahead = scanner.clone();
    ahead.eat("#x").then_some(())?;
    let value = quoted::digits(&mut ahead, 16, 1, usize::MAX)?;
    *scanner = ahead;
    Some(value)
}

impl<'a> Reader<'a> {
    /// Reads the file. If it has terminals, each is a token, and it gives the place of their heading.
    fn statements(&mut self) -> Result<Option<Span>> {
        let mut terminals = None;
        self.skip_space(0)?;
        while self.scanner.peek().is_some() {
            let first = self.scanner.here();
            if self.scanner.eat("@terminals") || self.scanner.eat("<?TOKENS?>") {
                terminals.get_or_insert(self.since(first));
            } else if self.scanner.eat("@pass") {
                let name = build::name(PASS, self.since(first));
                let body = self.choice(0)?;
                self.definitions.push(build::token(name, body, true));
            } else if let Some((name, after)) = self.head() {
                self.scanner = after;
                let body = self.choice(0)?;
                self.definitions.push(match terminals {
                    Some(_) => build::token(name, body, false),
                    None => build::rule(name, body),
                });
            } else {
                return Err(self.scanner.expected("a rule, such as: name ::= 'text'"));
            }
            self.scanner.eat(";");
            self.skip_space(0)?;
        }
        Ok(terminals)
    }

    /// If a rule begins here, perhaps with a number such as `[12a]`: its name, and the place after `::=`.
    fn head(&self) -> Option<(Name, Scanner<'a>)> {
        let mut ahead = self.scanner.clone();
        if ahead.eat("[") {
            let before = self.text[..self.scanner.offset].trim_end_matches([' ', '\t', '\u{a0}']);
            let is_first = before.is_empty() || before.ends_with('\n');
            let label = ahead.eat_while(|next| is_word(next) || next == '.');
            (is_first && label.contains(char::is_numeric) && ahead.eat("]")).then_some(())?;
            skip_c_space(&mut ahead, false).ok()?;
        }
        let name = name(&mut ahead)?;
        skip_c_space(&mut ahead, false).ok()?;
        ahead.eat("::=").then_some((name, ahead))
    }

    fn operand(&mut self, depth: usize) -> Result<Expr> {
        if let Some(group) = self.group("(", ")", depth)? {
            return self.postfix(group, true, depth);
        }
        let first = self.scanner.here();
        let (scanner, escapes) = (&mut self.scanner, self.escapes);
        let form = if let Some(value) = code_point(scanner) {
            build::class(Set::single(value), first).form
        } else if let Some(name) = name(scanner) {
            Form::Name(name.text)
        } else if scanner.eat(".") {
            Form::Class(build::any_character())
        } else if scanner.eat("$") {
            Form::End
        } else {
            match scanner.peek() {
                Some(quote @ ('"' | '\'')) => {
                    build::literal(quoted::text(scanner, quote, escapes)?, first).form
                }
                Some('[') => Form::Class(quoted::class(scanner, |scanner| {
                    code_point(scanner).map(Ok).or_else(|| {
                        scanner.peek().filter(|&next| next != '\n')?;
                        Some(quoted::character(scanner, escapes)?.map(u32::from))
                    })
                })?),
                _ => return Err(scanner.expected("a name, a string, a class or a group")),
            }
        };
        let atom = form.at(self.since(first));
        self.postfix(atom, true, depth)
    }
}

impl<'a> Syntax<'a> for Reader<'a> {
    fn scanner(&mut self) -> &mut Scanner<'a> {
        &mut self.scanner
    }

    fn skip_space(&mut self, _: usize) -> Result<()> {
        loop {
            skip_c_space(&mut self.scanner, false)?;
            let mut ahead = self.scanner.clone();
            if ahead.eat("[") {
                ahead.eat_while(|next| next == ' ');
                let kind = ahead.eat_while(is_word).to_lowercase();
                if ["wfc", "vc", "nsc"].contains(&kind.as_str()) && ahead.eat(":") {
                    let first = self.scanner.here();
                    quoted::long_text(&mut self.scanner, ']', Escapes::None)?;
                    let span = self.since(first);
                    self.constraints.push(span);
                    continue;
                }
            }
            let is_comment = code_point(&mut self.scanner.clone()).is_none()
                && line_comment(&mut self.scanner, "#");
            if !is_comment && !block_comment(&mut self.scanner, ("(*", "*)"), false)? {
                return Ok(());
            }
        }
    }

    fn at_item(&mut self, _: bool) -> Result<bool> {
        let begins = |next| is_word(next) || "\"'[(#<.$".contains(next);
        let is_heading = self.scanner.rest().starts_with("<?");
        Ok(self.scanner.peek().is_some_and(begins) && !is_heading && self.head().is_none())
    }

    fn item(&mut self, depth: usize) -> Result<Expr> {
        let mut item = self.operand(depth)?;
        while self.scanner.eat("-") {
            self.skip_space(depth)?;
            let excluded = self.operand(depth)?;
            item = self.except(item, excluded)?;
        }
        Ok(item)
    }
}

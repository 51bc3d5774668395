//! Reads the body of a rule.
//!
//! A lexer rule comes out finished. A parser rule still holds its literals as text, and `.` and `~x` as
//! [`Form::Except`], until the tokens are known. The functions that recurse do little else, to spare the stack.

use pleach_grammar::spec::{Alternative, Expr, Form, Name, Resolution};
use pleach_grammar::{Diagnostic, Set, Span};

use super::Result;
use super::syntax::{Reader, is_token_name};

/// Single characters are joined into classes of at most this many ranges, which still fit on a line.
const MAX_JOINED_RANGES: usize = 5;

impl Reader<'_> {
    pub(super) fn alternatives(&mut self, depth: usize) -> Result<Expr> {
        self.scanner.check_nesting(depth)?;
        let start = self.scanner.offset;
        let mut alternatives = vec![self.alternative(depth)?];
        while self.eat("|") {
            alternatives.push(self.alternative(depth)?);
        }
        self.choice(alternatives, start)
    }

    fn choice(&self, mut alternatives: Vec<Alternative>, start: usize) -> Result<Expr> {
        if alternatives.len() > 1 && self.lexical && self.at("->") {
            return Err(misplaced_commands().at(self.scanner.here()));
        }
        if self.lexical && self.guarded.is_empty() {
            alternatives.dedup_by(|next, kept| join_characters(&mut kept.body, &next.body));
        }
        if alternatives.iter().all(|each| each.weight == Some(0.0)) {
            alternatives = alternatives
                .into_iter()
                .map(|each| each.body.into())
                .collect();
        }
        if alternatives.len() == 1 {
            return Ok(alternatives.remove(0).body);
        }
        let choice = Form::Choice {
            ordered: false,
            alternatives,
        };
        Ok(choice.at(self.since(start)))
    }

    /// The commands that end a lexer rule, each with its argument.
    pub(super) fn commands(&mut self) -> Result<Vec<(Name, Option<Name>)>> {
        let arrow = self.scanner.here();
        if !self.eat("->") {
            return Ok(Vec::new());
        }
        if !self.lexical {
            return Err(Diagnostic::error("only a lexer rule has commands")
                .at(arrow)
                .hint("the name of a lexer rule begins with a capital letter"));
        }

        let mut commands = Vec::new();
        while commands.is_empty() || self.eat(",") {
            let mut command = self.name("a lexer command")?;
            // ANTLR finds a command's code by its name with a capital, so `Skip` works as `skip` does.
            if let Some(first) = command.text.get_mut(..1) {
                first.make_ascii_lowercase();
            }
            let mut argument = None;
            if self.eat("(") {
                argument = Some(self.value()?);
                self.expect(")")?;
            }
            commands.push((command, argument));
        }
        if self.at("|") {
            return Err(misplaced_commands().at(arrow));
        }
        Ok(commands)
    }

    fn alternative(&mut self, depth: usize) -> Result<Alternative> {
        let groups_right = self.element_options()?;
        let start = self.scanner.offset;
        let (mut items, outer) = (Vec::new(), std::mem::take(&mut self.has_predicate));
        while self.at_element()? {
            items.push(self.element(depth)?);
        }
        let has_predicate = std::mem::replace(&mut self.has_predicate, outer);
        let is_only_predicate = has_predicate && items.is_empty() && !self.lexical;
        let alternative = self.sequence(items, start, groups_right)?;
        self.guarded
            .extend(has_predicate.then_some(alternative.body.span));
        Ok(if is_only_predicate {
            last_resort(alternative)
        } else {
            alternative
        })
    }

    /// Passes over code and a label, and tells whether an element follows.
    fn at_element(&mut self) -> Result<bool> {
        while self.at("{") {
            self.code()?;
        }
        let before_label = self.scanner.offset;
        if self.at_name() && self.name("").is_ok() {
            if !self.eat("=") && !self.eat("+=") {
                self.scanner.offset = before_label;
            }
            return Ok(true);
        }
        Ok(matches!(
            self.scanner.peek(),
            Some('\'' | '[' | '(' | '.' | '~')
        ))
    }

    fn sequence(
        &mut self,
        mut items: Vec<Expr>,
        start: usize,
        groups_right: bool,
    ) -> Result<Alternative> {
        let body = match items.len() {
            0 => Form::Literal {
                text: String::new(),
                any_case: false,
            }
            .at(self.since(start)),
            1 => items.remove(0),
            _ => Form::Sequence(items).at(self.since(start)),
        };
        if self.eat("#") {
            self.name("a label")?;
        }
        Ok(Alternative {
            groups_right,
            ..body.into()
        })
    }

    /// An action or a predicate.
    fn code(&mut self) -> Result<()> {
        let start = self.scanner.offset;
        self.pass_over('{', '}')?;
        match self.eat("?") {
            true => self.has_predicate = true,
            false => self.acts = true,
        }
        self.code.push(self.since(start));
        self.element_options().map(drop)
    }

    /// Passes over `<name = value, …>`, and tells whether it says `assoc = right`.
    fn element_options(&mut self) -> Result<bool> {
        let mut groups_right = false;
        if self.eat("<") {
            while !self.eat(">") {
                let option = self.value()?;
                if self.eat("=") {
                    groups_right |= self.value()?.text == "right" && option.text == "assoc";
                }
                self.eat(",");
            }
        }
        Ok(groups_right)
    }

    fn element(&mut self, depth: usize) -> Result<Expr> {
        let start = self.scanner.offset;
        let item = if self.at("(") {
            self.block(depth)
        } else {
            self.atom(depth)
        };
        item.map(|item| self.repeated(item, start))
    }

    fn repeated(&mut self, item: Expr, start: usize) -> Expr {
        let (min, max) = if self.eat("?") {
            (0, Some(1))
        } else if self.eat("*") {
            (0, None)
        } else if self.eat("+") {
            (1, None)
        } else {
            return item;
        };
        // In a parser rule, being lazy picks among trees and rejects nothing.
        let lazy = self.eat("?") && self.lexical;
        let repeat = Form::Repeat {
            item: Box::new(item),
            min,
            max,
            lazy,
        };
        repeat.at(self.since(start))
    }

    fn atom(&mut self, depth: usize) -> Result<Expr> {
        let start = self.scanner.offset;
        let form = match self.scanner.peek() {
            Some('(') => return self.block(depth),
            Some('\'') => self.literal_or_range()?,
            Some('[') if self.lexical => Form::Class(self.set()?),
            Some('[') => return Err(only_in_lexer("a set of characters").at(self.scanner.here())),
            Some('.') => {
                self.eat(".");
                self.all_but(None, start)?
            }
            Some('~') => {
                self.eat("~");
                if self.at("~") {
                    return Err(self.scanner.expected("a set"));
                }
                let excluded = self.atom(depth + 1)?;
                self.all_but(Some(excluded), start)?
            }
            _ => self.reference()?,
        };
        let span = self.since(start);
        self.element_options()?;
        Ok(form.at(span))
    }

    fn block(&mut self, depth: usize) -> Result<Expr> {
        let opening = self.scanner.here();
        self.open_block()?;
        let inner = self.alternatives(depth + 1)?;
        self.close_block(opening).map(|()| inner)
    }

    fn open_block(&mut self) -> Result<()> {
        self.eat("(");
        if self.eat_opening("options") {
            self.options()?;
        }
        while self.at("@") {
            self.named_action()?;
        }
        self.eat(":");
        Ok(())
    }

    fn close_block(&mut self, opening: Span) -> Result<()> {
        self.expect(")").map_err(|error| {
            if self.at("->") {
                error.hint("commands stand at the very end of a lexer rule")
            } else {
                error
                    .label(opening, "this is never closed")
                    .hint("add the `)`")
            }
        })
    }

    fn reference(&mut self) -> Result<Form> {
        let name = self.name("a name, a literal or `(`")?;
        if name.text == "EOF" {
            return Ok(Form::End);
        }
        if !is_token_name(&name.text) {
            if self.lexical {
                let message = format!("a lexer rule cannot use the parser rule `{}`", name.text);
                return Err(Diagnostic::error(message).at(name.span));
            }
            if self.at("[") {
                self.pass_over('[', ']')?;
            }
        }
        Ok(Form::Name(name.text))
    }

    /// Any one character or token, but those of `excluded`.
    fn all_but(&self, excluded: Option<Expr>, start: usize) -> Result<Form> {
        let span = self.since(start);
        if self.lexical {
            let excluded = excluded.as_ref().map(characters).transpose()?;
            return Ok(Form::Class(excluded.unwrap_or_default().complement()));
        }
        let anything = Form::Class(Set::default().complement()).at(span);
        let excluded = excluded.unwrap_or_else(|| Form::End.at(span));
        Ok(Form::Except(Box::new(anything), Box::new(excluded)))
    }
}

/// An alternative that is only a predicate, such as a semicolon that a line break implies, holds in few of
/// the places where we allow it. So it is never generated, and any other derivation is preferred to it.
fn last_resort(alternative: Alternative) -> Alternative {
    // This outweighs passing over one optional token.
    let resolution = Resolution {
        dynamic: -2,
        ..Resolution::default()
    };
    Alternative {
        weight: Some(0.0),
        resolution: Some(Box::new(resolution)),
        ..alternative
    }
}

fn misplaced_commands() -> Diagnostic {
    Diagnostic::error("a rule with commands has just one alternative")
        .hint("put the alternatives in parentheses, or give each a rule of its own")
}

pub(super) fn only_in_lexer(what: &str) -> Diagnostic {
    Diagnostic::error(format!("only a lexer rule can hold {what}"))
        .hint("move it into a rule whose name begins with a capital letter")
}

/// Makes one class of two alternatives, if each is a single character. `'a'..'z' | '_'` is then drawn from
/// as a whole, and takes the lexer one step.
fn join_characters(kept: &mut Expr, next: &Expr) -> bool {
    let (Ok(first), Ok(second)) = (characters(kept), characters(next)) else {
        return false;
    };
    let both = first.union(&second);
    let fits = both.ranges().len() <= MAX_JOINED_RANGES;
    if fits {
        *kept = Form::Class(both).at(kept.span.to(next.span));
    }
    fits
}

/// What follows `~` in a lexer rule.
fn characters(expr: &Expr) -> Result<Set> {
    match &expr.form {
        Form::Class(set) => Ok(set.clone()),
        Form::Literal { text, any_case } if text.chars().count() == 1 => {
            let set = Set::new(text.chars().map(|only| (only.into(), only.into())));
            Ok(if *any_case { set.in_any_case() } else { set })
        }
        Form::Choice { alternatives, .. } => {
            let mut ranges = Vec::new();
            for alternative in alternatives {
                ranges.extend(characters(&alternative.body)?.ranges());
            }
            Ok(Set::new(ranges))
        }
        _ => Err(
            Diagnostic::error("`~` takes only single characters, ranges and sets")
                .at(expr.span)
                .hint("list the characters, as in ~[a-z]"),
        ),
    }
}

//! Writes a [`Spec`] in our notation, with the same language, order of tokens and weights. Reading the
//! text and writing it again gives the same text.

mod class;
mod context;
mod layout;

use std::collections::HashSet;
use std::fmt::Write;

use pleach_grammar::Alphabet;
use pleach_grammar::constraint::{Statement, Tag};
use pleach_grammar::spec::{
    Alternative, Associativity, Command, Definition, Expr, Form, MAIN_MODE, Role, Spec,
    spell_literal,
};

use crate::pleach::names::make_legal;
use crate::pleach::stack;
use class::Classes;
use layout::Piece;

/// Constraints that are longer than this together take a line each.
const SHORT_CLAIMS: usize = 70;

/// How tightly a form holds together. One that is looser than its place allows is put in parentheses.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Choice,
    Sequence,
    Except,
    Lookahead,
    Repeat,
    Atom,
}

struct Writer<'a> {
    spec: &'a Spec,
    classes: Classes,
}

/// A grammar as the text of one `.pleach` file, with all that it imports.
pub fn write(spec: &Spec) -> String {
    let spec = &mut spec.clone();
    make_legal(spec);
    let mut writer = Writer {
        spec,
        classes: Classes::new(spec.alphabet),
    };
    let with_operators: HashSet<&str> =
        spec.operator_rules.iter().map(|rule| &*rule.text).collect();

    let mut out = writer.directives() + &writer.context_directives();
    let (mut present_mode, mut stands_apart) = (MAIN_MODE, true);
    let mut after_rule = true;
    for definition in &spec.definitions {
        let mut statement = String::new();
        if let Role::Token { mode, .. } = &definition.role {
            let mode = mode.as_ref().map_or(MAIN_MODE, |mode| &mode.text);
            if std::mem::replace(&mut present_mode, mode) != mode {
                _ = writeln!(statement, "mode {mode} ;");
            }
        }
        if with_operators.contains(&*definition.name.text) {
            _ = writeln!(statement, "%operators {} ;", definition.name.text);
        }
        statement += &writer.definition(definition);

        // Blank lines go round what takes several lines, and between rules and tokens.
        let is_rule = matches!(definition.role, Role::Rule);
        let is_tall = statement.contains('\n');
        if !out.is_empty() && (stands_apart || is_tall || is_rule != after_rule) {
            out.push('\n');
        }
        (stands_apart, after_rule) = (is_tall, is_rule);
        _ = writeln!(out, "{statement}");
    }

    if !spec.constraints.is_empty() {
        out.push('\n');
    }
    for Statement {
        rule,
        is_strict,
        claims,
    } in &spec.constraints
    {
        let head = format!(
            "{} {}:",
            if *is_strict { "where" } else { "prefer" },
            rule.text
        );
        let claims: Vec<String> = claims
            .iter()
            .map(|each| each.0.spell(spec.alphabet))
            .collect();
        let is_short = claims.iter().map(String::len).sum::<usize>() < SHORT_CLAIMS;
        let gap = if is_short { " " } else { "\n    " };
        _ = writeln!(out, "{head}{gap}{} ;", claims.join(&format!(",{gap}")));
    }
    out
}

impl Writer<'_> {
    fn directives(&mut self) -> String {
        let mut out = String::new();
        if self.spec.alphabet == Alphabet::Bytes {
            out += "%bytes ;\n";
        }
        if self.spec.peg {
            out += "%peg ;\n";
        }
        if let Some(start) = &self.spec.start {
            _ = writeln!(out, "%start {} ;", start.text);
        }
        if let Some(fragment) = &self.spec.generate {
            _ = writeln!(out, "%generate {} ;", fragment.text);
        }
        for level in self
            .spec
            .levels
            .iter()
            .filter(|level| !level.operators.is_empty())
        {
            let word = match level.associativity {
                Associativity::Left => "%left",
                Associativity::Right => "%right",
                Associativity::Neither => "%nonassoc",
                Associativity::Unstated => "%precedence",
            };
            let operators = level
                .operators
                .iter()
                .map(|each| self.piece(each, Binding::Atom));
            _ = writeln!(out, "{}", layout::list(word, operators.collect()));
        }
        out
    }

    fn definition(&mut self, definition: &Definition) -> String {
        let (keyword, commands) = match &definition.role {
            Role::Rule => ("", &[][..]),
            Role::Fragment => ("fragment ", &[][..]),
            Role::Token { commands, .. } => match &commands[..] {
                [Command::Skip, rest @ ..] => ("skip ", rest),
                all => ("token ", all),
            },
        };
        let head = format!("{keyword}{}", definition.name.text);
        let commands: Vec<String> = commands.iter().map(command).collect();
        let end = match commands.is_empty() {
            true => ";".to_owned(),
            false => format!("-> {} ;", commands.join(", ")),
        };

        let is_unspelt = matches!(definition.role, Role::Token { .. })
            && matches!(&definition.body.form, Form::Choice { alternatives, .. } if alternatives.is_empty());
        if is_unspelt {
            return format!("{head} {end}");
        }
        layout::rule(&head, &self.piece(&definition.body, Binding::Choice), &end)
    }

    /// An expression, for a place that needs at least some binding.
    fn piece(&mut self, expr: &Expr, needed: Binding) -> Piece {
        let atom = |text: &str| (Binding::Atom, Piece::text(text));
        let (binding, piece) = match &expr.form {
            Form::Literal { text, any_case } => {
                atom(&spell_literal(text, *any_case, self.spec.alphabet))
            }
            Form::Class(class) => atom(self.classes.spell(class)),
            Form::Name(name) => atom(name),
            Form::End => atom("$"),
            Form::Start => atom("^"),
            Form::Stack(op) => atom(&stack::spell(*op)),
            Form::PushText(text) => atom(&format!(
                "%push_text({})",
                spell_literal(text, false, self.spec.alphabet)
            )),
            Form::Tagged(Tag::Number(format), _) => atom(&format.to_string()),
            Form::Tagged(Tag::Label(label), item) => {
                let item = self.piece(item, Binding::Lookahead);
                (Binding::Lookahead, item.between(&format!("{label}:"), ""))
            }
            Form::Tagged(Tag::Region(encoding), item) => {
                let item = self.piece(item, Binding::Choice).in_parentheses();
                (
                    Binding::Atom,
                    item.between(&format!("%{}", encoding.name()), ""),
                )
            }
            Form::Push(item) => {
                let item = self.piece(item, Binding::Choice).in_parentheses();
                (Binding::Atom, item.between("%push", ""))
            }
            Form::Sequence(items) => match &items[..] {
                [] => atom("\"\""),
                [only] => return self.piece(only, needed),
                _ => {
                    let items = items.iter().map(|item| self.piece(item, Binding::Sequence));
                    (Binding::Sequence, Piece::row(items))
                }
            },
            Form::Choice {
                ordered,
                alternatives,
            } => match &alternatives[..] {
                [] => atom("%never"),
                [only] if only.is_bare() => return self.piece(&only.body, needed),
                _ => {
                    let all = alternatives.iter().map(|each| self.alternative(each));
                    (Binding::Choice, Piece::choice(*ordered, all.collect()))
                }
            },
            Form::Repeat {
                item,
                min,
                max,
                lazy,
            } => {
                let count = count(*min, *max) + if *lazy { "?" } else { "" };
                (
                    Binding::Repeat,
                    self.piece(item, Binding::Atom).between("", &count),
                )
            }
            Form::Lookahead { positive, item } => {
                let sign = if *positive { "&" } else { "!" };
                (
                    Binding::Lookahead,
                    self.piece(item, Binding::Repeat).between(sign, ""),
                )
            }
            Form::Except(item, excluded) => {
                let item = self.piece(item, Binding::Except);
                let excluded = self.piece(excluded, Binding::Lookahead).between("- ", "");
                (Binding::Except, Piece::row([item, excluded]))
            }
        };
        // `a (b - c)` needs no parentheses, but would be misread without them.
        let is_unclear = binding == Binding::Except && needed == Binding::Sequence;
        if binding < needed || is_unclear {
            piece.in_parentheses()
        } else {
            piece
        }
    }

    fn alternative(&mut self, alternative: &Alternative) -> Piece {
        let mut parts = vec![self.piece(&alternative.body, Binding::Sequence)];
        if let Some(operator) = &alternative.precedence {
            parts.push(self.piece(operator, Binding::Atom).between("%prec ", ""));
        }
        parts.extend(alternative.groups_right.then(|| Piece::text("%right")));
        parts.extend(
            alternative
                .resolution
                .iter()
                .flat_map(|it| context::resolution(it)),
        );
        parts.extend(
            alternative
                .weight
                .map(|weight| Piece::text(&format!("@{weight}"))),
        );
        Piece::row(parts)
    }
}

fn count(min: u32, max: Option<u32>) -> String {
    match (min, max) {
        (0, Some(1)) => "?".to_owned(),
        (0, None) => "*".to_owned(),
        (1, None) => "+".to_owned(),
        (_, None) => format!("{{{min},}}"),
        (_, Some(max)) if max == min => format!("{{{min}}}"),
        (_, Some(max)) => format!("{{{min},{max}}}"),
    }
}

fn command(command: &Command) -> String {
    match command {
        Command::Skip => "skip".to_owned(),
        Command::More => "more".to_owned(),
        Command::Pop => "pop".to_owned(),
        Command::Immediate => "immediate".to_owned(),
        Command::Optional => "optional".to_owned(),
        Command::Priority(priority) => format!("priority({priority})"),
        Command::Type(token) => format!("type({})", token.text),
        Command::Push(mode) => format!("push({})", mode.text),
        Command::Mode(mode) => format!("mode({})", mode.text),
    }
}

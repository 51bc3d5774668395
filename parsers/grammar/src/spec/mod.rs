//! A grammar as it was written: what a reader gives, whatever the notation.
//!
//! Names are not yet resolved, and groups and repetitions are still nested. Our own notation can say
//! all of it.

mod context;

use std::fmt::Write;

use crate::constraint::{Statement, Tag};
use crate::text::push_escaped;
use crate::{Alphabet, Diagnostic, Set, Sources, Span, StackOp};
pub use context::{Indentation, Lexing, Rank, Ranked, ReservedWords, Resolution};

/// How deeply groups and repetitions may nest. Readers enforce it, so code may recurse on an [`Expr`].
pub const MAX_NESTING: usize = 250;

/// The largest count in a repetition.
pub const MAX_COUNT: u32 = 1_000_000;

/// The name of the mode in which lexing begins.
pub const MAIN_MODE: &str = "main";

/// A whole grammar.
#[derive(Clone, Debug, Default)]
pub struct Spec {
    /// The files that the spans point into.
    pub sources: Sources,
    /// Text or bytes.
    pub alphabet: Alphabet,
    /// Whether choice is ordered and repetition greedy. A `/` in an ordinary rule implies it.
    pub peg: bool,
    /// The start rule, where it is not the first ordinary rule.
    pub start: Option<Name>,
    /// Whether the reader had to guess the start rule, so that the user should be told.
    pub start_is_guess: bool,
    /// The fragment from which whole inputs are generated, in place of the start rule.
    pub generate: Option<Name>,
    /// Rules and tokens. Their order settles ties between tokens.
    pub definitions: Vec<Definition>,
    /// Levels of precedence, the loosest first.
    pub levels: Vec<Level>,
    /// The rules whose alternatives are operators, the tightest first. That shapes their trees, and
    /// never changes what they match.
    pub operator_rules: Vec<Name>,
    /// How the lexer depends on the parser.
    pub lexing: Lexing,
    /// Partial orders of named ranks and of rules, each from the highest rank to the lowest.
    pub orders: Vec<Vec<Ranked>>,
    /// The rules that the GLR parser reads as part of each rule that uses them, as it does groups.
    pub inlined: Vec<Name>,
    /// The `where` and `prefer` statements.
    pub constraints: Vec<Statement>,
    /// What the reader could not honour.
    pub warnings: Vec<Diagnostic>,
}

/// A name where it stands.
#[derive(Clone, Debug)]
pub struct Name {
    /// The name.
    pub text: String,
    /// Its place.
    pub span: Span,
}

/// A rule or token.
#[derive(Clone, Debug)]
pub struct Definition {
    /// Its name.
    pub name: Name,
    /// What sort of thing it is.
    pub role: Role,
    /// What it matches. A token with no spelling has an empty [`Form::Choice`].
    pub body: Expr,
}

impl Definition {
    /// What happens once it has matched, if it is a token.
    pub fn commands(&self) -> &[Command] {
        match &self.role {
            Role::Token { commands, .. } => commands,
            _ => &[],
        }
    }

    /// Whether it is a token that the parser never sees.
    pub fn is_skipped(&self) -> bool {
        self.commands().iter().any(|it| matches!(it, Command::Skip))
    }
}

/// What sort of thing a definition is.
#[derive(Clone, Debug)]
pub enum Role {
    /// An ordinary rule. Where a token uses it, it matches characters.
    Rule,
    /// A rule for tokens only.
    Fragment,
    /// A token.
    Token {
        /// The mode in which it is matched; `None` is the main one.
        mode: Option<Name>,
        /// What happens once it has matched.
        commands: Vec<Command>,
    },
}

/// What the lexer does once a token has matched.
#[derive(Clone, Debug)]
pub enum Command {
    /// Keep it from the parser.
    Skip,
    /// Make its text the beginning of the next token.
    More,
    /// Hand it over as another token.
    Type(Name),
    /// Enter a mode, and remember the present one.
    Push(Name),
    /// Return to the remembered mode.
    Pop,
    /// Replace the present mode.
    Mode(Name),
    /// Match only directly after the token before, with nothing skipped between.
    Immediate,
    /// Once matched, win against every rule of lower priority, however long that rule's match.
    Priority(i32),
    /// Match only where the parser could take it, and there also read the text as if it had not matched.
    Optional,
}

/// Operators that bind equally tightly.
#[derive(Clone, Debug)]
pub struct Level {
    /// How they group.
    pub associativity: Associativity,
    /// Literals and names. A name need not be defined: it may only serve [`Alternative::precedence`].
    pub operators: Vec<Expr>,
}

/// How operators of one level group, as in yacc.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Associativity {
    /// `%left`
    Left,
    /// `%right`
    Right,
    /// `%nonassoc`: two in a row are an error.
    Neither,
    /// `%precedence`: two in a row stay a conflict.
    Unstated,
}

/// An expression and its place.
#[derive(Clone, Debug)]
pub struct Expr {
    /// The expression.
    pub form: Form,
    /// Its place.
    pub span: Span,
}

/// The forms of expression.
#[derive(Clone, Debug)]
pub enum Form {
    /// Characters of the alphabet, one after the other.
    Literal {
        /// The characters; in a grammar of bytes, each is below 256.
        text: String,
        /// Whether any letter case matches.
        any_case: bool,
    },
    /// One character of a set. An empty set is meant never to match, and is no fault.
    Class(Set),
    /// A rule or token.
    Name(String),
    /// One after the other.
    Sequence(Vec<Expr>),
    /// One of several. With none, it matches nothing.
    Choice {
        /// Whether the first that matches is taken.
        ordered: bool,
        /// The alternatives.
        alternatives: Vec<Alternative>,
    },
    /// An option or a list.
    Repeat {
        /// What is repeated.
        item: Box<Expr>,
        /// The fewest times.
        min: u32,
        /// The most times, if there is a bound.
        max: Option<u32>,
        /// In a token, whether it stops as early as it can.
        lazy: bool,
    },
    /// `&item` or `!item`.
    Lookahead {
        /// Whether the item must match, or must not.
        positive: bool,
        /// What is tried.
        item: Box<Expr>,
    },
    /// What the first matches, unless the second matches the same text.
    Except(Box<Expr>, Box<Expr>),
    /// The end of the input.
    End,
    /// A label, a number or an encoded region.
    Tagged(Tag, Box<Expr>),
    /// The start of the input. This and the forms below need a scannerless PEG.
    Start,
    /// What the item matches, which also goes on top of the stack.
    Push(Box<Expr>),
    /// Nothing; but this text goes on top of the stack.
    PushText(String),
    /// What is on the stack.
    Stack(StackOp),
}

/// One alternative of a choice.
#[derive(Clone, Debug)]
pub struct Alternative {
    /// What it matches.
    pub body: Expr,
    /// How often it is generated, relative to its siblings.
    pub weight: Option<f64>,
    /// The operator whose precedence it takes, in place of its last terminal's.
    pub precedence: Option<Expr>,
    /// In one of [`Spec::operator_rules`], whether two in a row group to the right.
    pub groups_right: bool,
    /// What it says to the GLR parser.
    pub resolution: Option<Box<Resolution>>,
}

impl Alternative {
    /// Whether it is only its body, with no weight and no precedence of any sort.
    pub fn is_bare(&self) -> bool {
        self.weight.is_none()
            && self.precedence.is_none()
            && !self.groups_right
            && self.resolution.is_none()
    }
}

impl From<Expr> for Alternative {
    fn from(body: Expr) -> Self {
        Self {
            body,
            weight: None,
            precedence: None,
            groups_right: false,
            resolution: None,
        }
    }
}

impl Form {
    /// This form at a place.
    pub fn at(self, span: Span) -> Expr {
        Expr { form: self, span }
    }
}

impl Expr {
    /// The expressions directly within this one.
    pub fn parts(&self) -> impl DoubleEndedIterator<Item = &Expr> {
        let (items, alternatives, operands): (&[_], &[_], _) = match &self.form {
            Form::Sequence(items) => (items, &[], [None, None]),
            Form::Choice { alternatives, .. } => (&[], alternatives, [None, None]),
            Form::Repeat { item, .. }
            | Form::Lookahead { item, .. }
            | Form::Push(item)
            | Form::Tagged(_, item) => (&[], &[], [Some(item), None]),
            Form::Except(item, excluded) => (&[], &[], [Some(item), Some(excluded)]),
            Form::Literal { .. }
            | Form::Class(_)
            | Form::Name(_)
            | Form::End
            | Form::Start
            | Form::PushText(_)
            | Form::Stack(_) => (&[], &[], [None, None]),
        };
        let bodies = alternatives.iter().map(|alternative| &alternative.body);
        let operands = operands.into_iter().flatten().map(|operand| &**operand);
        items.iter().chain(bodies).chain(operands)
    }

    /// Calls `change` on this expression and all within it, innermost first.
    pub fn walk_mut(&mut self, change: &mut impl FnMut(&mut Expr)) {
        match &mut self.form {
            Form::Sequence(items) => items.iter_mut().for_each(|item| item.walk_mut(change)),
            Form::Choice { alternatives, .. } => {
                for alternative in alternatives {
                    alternative.body.walk_mut(change);
                }
            }
            Form::Repeat { item, .. }
            | Form::Lookahead { item, .. }
            | Form::Push(item)
            | Form::Tagged(_, item) => item.walk_mut(change),
            Form::Except(item, excluded) => {
                item.walk_mut(change);
                excluded.walk_mut(change);
            }
            Form::Literal { .. }
            | Form::Class(_)
            | Form::Name(_)
            | Form::End
            | Form::Start
            | Form::PushText(_)
            | Form::Stack(_) => {}
        }
        change(self);
    }

    /// Calls `visit` on this expression and all within it, outermost first.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        self.parts().for_each(|part| part.walk(visit));
    }
}

/// A literal as our notation spells it.
pub fn spell_literal(text: &str, any_case: bool, alphabet: Alphabet) -> String {
    let mut out = String::from('"');
    text.chars()
        .for_each(|c| spell_character(&mut out, c.into(), "\"\\", alphabet));
    out + if any_case { "\"i" } else { "\"" }
}

/// A class as our notation spells it.
pub fn spell_class(class: &Set, alphabet: Alphabet) -> String {
    let all = alphabet.all();
    let (inside, outside) = (class.intersection(&all), all.difference(class));
    if inside.is_empty() {
        return "%never".to_owned();
    }
    if outside.is_empty() {
        return ".".to_owned();
    }

    let negated = inside.last() == all.last() && outside.ranges().len() < inside.ranges().len();
    let mut out = String::from(if negated { "[^" } else { "[" });
    for &(low, high) in if negated { &outside } else { &inside }.ranges() {
        spell_character(&mut out, low, "\\]-^", alphabet);
        if high > low + 1 {
            out.push('-');
        }
        if high > low {
            spell_character(&mut out, high, "\\]-^", alphabet);
        }
    }
    out + "]"
}

fn spell_character(out: &mut String, character: u32, special: &str, alphabet: Alphabet) {
    match char::from_u32(character) {
        Some(plain) if plain.is_ascii() => push_escaped(out, plain, special),
        _ if alphabet == Alphabet::Bytes => _ = write!(out, "\\x{character:02x}"),
        Some(letter) if letter.is_alphanumeric() => out.push(letter),
        _ => _ = write!(out, "\\u{{{character:x}}}"),
    }
}

//! Reads the JSON of a tree-sitter grammar into its rules and lists, each with its place.

use pleach_grammar::spec::{Associativity, Name, Rank, Ranked, Resolution};
use pleach_grammar::{Diagnostic, FileId, Span};

use crate::build;
use crate::json::value::{self, Data, Value};
use crate::scanner::Scanner;
use crate::syntax::Result;

pub(super) struct File {
    /// The grammar's name, and that of the grammar that it extends.
    pub(super) names: Vec<String>,
    /// The first is the start rule.
    pub(super) rules: Vec<(Name, Node)>,
    pub(super) extras: Vec<Node>,
    pub(super) externals: Vec<Node>,
    pub(super) word: Option<Name>,
    pub(super) reserved: Vec<(Name, Vec<Node>)>,
    pub(super) inlined: Vec<Name>,
    pub(super) orders: Vec<Vec<Ranked>>,
}

/// A rule's body. Fields and aliases only name nodes, so they are left out.
#[derive(Clone)]
pub(super) struct Node {
    pub(super) kind: Kind,
    pub(super) span: Span,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Blank,
    End,
    Text(String),
    Pattern {
        source: String,
        any_case: bool,
    },
    Symbol(String),
    Sequence(Vec<Node>),
    Choice(Vec<Node>),
    Repeat {
        item: Box<Node>,
        min: u32,
    },
    Precedence(Resolution, Box<Node>),
    Token {
        content: Box<Node>,
        is_immediate: bool,
    },
    Reserved(String, Box<Node>),
}

/// Leaves out the place, so that two nodes are shown alike if they mean the same.
impl std::fmt::Debug for Node {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.kind.fmt(out)
    }
}

impl Node {
    /// The nodes directly within this one.
    pub(super) fn parts(&self) -> &[Node] {
        match &self.kind {
            Kind::Sequence(parts) | Kind::Choice(parts) => parts,
            Kind::Repeat { item: part, .. }
            | Kind::Precedence(_, part)
            | Kind::Token { content: part, .. }
            | Kind::Reserved(_, part) => std::slice::from_ref(part),
            _ => &[],
        }
    }

    /// Whether it is matched by the lexer as a whole.
    pub(super) fn is_token(&self) -> bool {
        matches!(
            self.kind,
            Kind::Text(_) | Kind::Pattern { .. } | Kind::Token { .. }
        )
    }
}

pub(super) fn read(text: &str, file: FileId) -> Result<File> {
    let scanner = &mut Scanner::new(text, file);
    let root = value::read(scanner, 0)?;
    value::skip_space(scanner);
    if scanner.peek().is_some() {
        return Err(scanner.expected("the end of the file"));
    }

    let listed = |key| optional(&root, key).map_or(Ok(&[][..]), list);
    let nodes = |values: &[Value]| values.iter().map(node).collect::<Result<Vec<_>>>();
    let rules = object(field(&root, "rules")?)?
        .iter()
        .map(|(key, body)| Ok((name(key)?, node(body)?)));
    let sets = optional(&root, "reserved")
        .map_or(Ok(&[][..]), object)?
        .iter();
    let orders = listed("precedences")?
        .iter()
        .map(|order| list(order)?.iter().map(ranked).collect());
    let names = ["name", "inherits"].map(|key| Some(optional(&root, key)?.text()?.to_owned()));
    let file = File {
        names: names.into_iter().flatten().collect(),
        rules: rules.collect::<Result<_>>()?,
        extras: nodes(listed("extras")?)?,
        externals: nodes(listed("externals")?)?,
        word: optional(&root, "word").map(name).transpose()?,
        reserved: sets
            .map(|(key, words)| Ok((name(key)?, nodes(list(words)?)?)))
            .collect::<Result<_>>()?,
        inlined: listed("inline")?.iter().map(name).collect::<Result<_>>()?,
        orders: orders.collect::<Result<_>>()?,
    };
    if file.rules.is_empty() {
        return Err(Diagnostic::error("this grammar has no rules").at(field(&root, "rules")?.span));
    }
    Ok(file)
}

fn node(value: &Value) -> Result<Node> {
    let text = |key| name(field(value, key)?).map(|name| name.text);
    let content = || node(field(value, "content")?).map(Box::new);
    let members = || {
        list(field(value, "members")?)?
            .iter()
            .map(node)
            .collect::<Result<Vec<_>>>()
    };
    let sort = name(field(value, "type")?)?;
    let kind = match sort.text.as_str() {
        "BLANK" => Kind::Blank,
        "EOF" => Kind::End,
        "STRING" => Some(text("value")?)
            .filter(|it| !it.is_empty())
            .map_or(Kind::Blank, Kind::Text),
        "PATTERN" => Kind::Pattern {
            source: text("value")?,
            any_case: optional(value, "flags")
                .and_then(Value::text)
                .is_some_and(|it| it.contains('i')),
        },
        "SYMBOL" => Kind::Symbol(text("name")?),
        "SEQ" => Kind::Sequence(members()?),
        "CHOICE" => Kind::Choice(members()?),
        "REPEAT" | "REPEAT1" => Kind::Repeat {
            item: content()?,
            min: u32::from(sort.text == "REPEAT1"),
        },
        "ALIAS" | "FIELD" => return Ok(*content()?),
        "RESERVED" => Kind::Reserved(text("context_name")?, content()?),
        "TOKEN" | "IMMEDIATE_TOKEN" => match (content()?, sort.text != "TOKEN") {
            (content, false) if content.is_token() => return Ok(*content),
            (content, is_immediate) => Kind::Token {
                content,
                is_immediate,
            },
        },
        "PREC" | "PREC_LEFT" | "PREC_RIGHT" | "PREC_DYNAMIC" => {
            precedence(&sort.text, field(value, "value")?, content()?)?
        }
        other => {
            let error = Diagnostic::error(format!("tree-sitter has no type of rule `{other}`"));
            return Err(error.at(sort.span));
        }
    };
    // A whole object would fill a screen, so messages point at what tells most.
    let telling = ["name", "value"]
        .into_iter()
        .find_map(|key| optional(value, key));
    Ok(Node {
        kind,
        span: telling.map_or(sort.span, |it| it.span),
    })
}

/// As in tree-sitter, a precedence that stands directly around another overrides it.
fn precedence(sort: &str, value: &Value, content: Box<Node>) -> Result<Kind> {
    let (mut resolution, content) = match content.kind {
        Kind::Precedence(inner, content) => (inner, content),
        _ => (Resolution::default(), content),
    };
    match (sort, &value.data) {
        ("PREC_DYNAMIC", Data::Number(number)) => resolution.dynamic = *number as i32,
        (_, Data::Number(number)) => resolution.rank = Some(Rank::Number(*number as i32)),
        (_, Data::Text(name)) if sort != "PREC_DYNAMIC" => {
            resolution.rank = Some(Rank::Named(name.clone()))
        }
        _ => return Err(wrong(value, "a precedence")),
    }
    match sort {
        "PREC_LEFT" => resolution.associativity = Some(Associativity::Left),
        "PREC_RIGHT" => resolution.associativity = Some(Associativity::Right),
        _ => {}
    }
    Ok(Kind::Precedence(resolution, content))
}

fn ranked(value: &Value) -> Result<Ranked> {
    let Node { kind, span } = node(value)?;
    match kind {
        Kind::Text(name) => Ok(Ranked::Named(name)),
        Kind::Symbol(rule) => Ok(Ranked::Rule(build::name(rule, span))),
        _ => Err(wrong(value, "a STRING or a SYMBOL")),
    }
}

/// A member of an object, unless it is missing or `null`.
fn optional<'a>(value: &'a Value, key: &str) -> Option<&'a Value> {
    let (_, found) = object(value)
        .ok()?
        .iter()
        .find(|(name, _)| name.text() == Some(key))?;
    Some(found).filter(|found| !matches!(found.data, Data::Code))
}

fn field<'a>(value: &'a Value, key: &str) -> Result<&'a Value> {
    object(value)?;
    optional(value, key).ok_or_else(|| {
        Diagnostic::error(format!("this object has no \"{key}\"")).at(opening(value))
    })
}

fn object(value: &Value) -> Result<&[(Value, Value)]> {
    match &value.data {
        Data::Map(members) => Ok(members),
        _ => Err(wrong(value, "an object")),
    }
}

fn list(value: &Value) -> Result<&[Value]> {
    value.list().ok_or_else(|| wrong(value, "a list"))
}

fn name(value: &Value) -> Result<Name> {
    Ok(build::name(
        value.text().ok_or_else(|| wrong(value, "a string"))?,
        value.span,
    ))
}

fn wrong(value: &Value, wanted: &str) -> Diagnostic {
    Diagnostic::error(format!("expected {wanted} here")).at(opening(value))
}

/// The place of a value, or only of its bracket if it is a list or an object.
fn opening(value: &Value) -> Span {
    match value.data {
        Data::List(_) | Data::Map(_) => Span {
            end: value.span.start + 1,
            ..value.span
        },
        _ => value.span,
    }
}

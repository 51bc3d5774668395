//! Turns tree-sitter's rules into ours, and takes the tokens out of them.
//!
//! A string, a pattern or a `token(…)` is a token wherever it stands, and equal ones are one token. A rule
//! that is only such a token, used nowhere else, gives the token its name.

use pleach_grammar::spec::{
    Alternative, Command, Definition, Expr, Form, Name, Rank, Resolution, Role,
};
use pleach_grammar::{Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::pattern;
use super::syntax::{File, Kind, Node};
use crate::build;
use crate::syntax::Result;

/// The most nodes, and the most rules within one another, that an extra is written out to.
const MAX_EXTRA_NODES: usize = 400;
const MAX_EXTRA_DEPTH: usize = 8;

pub(super) struct Translator<'a> {
    file: &'a File,
    bodies: FxHashMap<&'a str, &'a Node>,
    /// What each token is written as in rules, by how its node is shown.
    known: FxHashMap<String, Form>,
    names: FxHashSet<String>,
    /// The rule being translated, and how many tokens have been named after it.
    owner: (&'a str, usize),
    pub(super) tokens: Vec<Definition>,
}

impl<'a> Translator<'a> {
    pub(super) fn new(file: &'a File) -> Self {
        let rules = file.rules.iter();
        let externals = file.externals.iter().filter_map(|node| match &node.kind {
            Kind::Symbol(name) => Some(name.clone()),
            _ => None,
        });
        Self {
            file,
            bodies: rules
                .clone()
                .map(|(name, body)| (&*name.text, body))
                .collect(),
            known: FxHashMap::default(),
            names: rules
                .map(|(name, _)| name.text.clone())
                .chain(externals)
                .collect(),
            owner: ("token", 0),
            tokens: Vec::new(),
        }
    }

    /// The ordinary rules. Those that are only a token go to [`Self::tokens`].
    pub(super) fn rules(&mut self) -> Result<Vec<Definition>> {
        let mut uses = FxHashMap::default();
        self.file
            .rules
            .iter()
            .for_each(|(_, body)| count_tokens(body, &mut uses));

        let mut rules = Vec::new();
        for (index, (name, body)) in self.file.rules.iter().enumerate() {
            self.owner = (&name.text, 0);
            let is_word = self
                .file
                .word
                .as_ref()
                .is_some_and(|word| word.text == name.text);
            let is_hidden_string = name.text.starts_with('_') && matches!(body.kind, Kind::Text(_));
            if index > 0
                && body.is_token()
                && (is_word || uses[&format!("{body:?}")] == 1 && !is_hidden_string)
            {
                self.known
                    .insert(format!("{body:?}"), Form::Name(name.text.clone()));
                let token = self.token(name.clone(), body)?;
                self.tokens.push(token);
            } else {
                rules.push(build::rule(name.clone(), self.expression(body, None)?));
            }
        }
        Ok(rules)
    }

    /// A part of an ordinary rule, where the word stands under a set of reserved words.
    pub(super) fn expression(&mut self, node: &Node, reserved: Option<&str>) -> Result<Expr> {
        let span = node.span;
        Ok(match &node.kind {
            Kind::Blank => build::literal("", span),
            Kind::End => Form::End.at(span),
            Kind::Text(_) | Kind::Pattern { .. } | Kind::Token { .. } => {
                self.mention(node)?.at(span)
            }
            Kind::Symbol(name) => {
                let mut used = Alternative::from(build::reference(name, span));
                if self
                    .file
                    .word
                    .as_ref()
                    .is_some_and(|word| word.text == *name)
                    && let Some(set) = reserved
                {
                    used.resolution.get_or_insert_default().reserved = Some(set.to_owned());
                }
                build::choice_of(vec![used], span)
            }
            Kind::Reserved(set, content) => self.expression(content, Some(set))?,
            Kind::Repeat { item, min } => {
                build::repeat(self.expression(item, reserved)?, (*min, None), span)
            }
            Kind::Sequence(members) => {
                let mut items = Vec::new();
                for member in members {
                    items.extend(build::items(self.expression(member, reserved)?));
                }
                at(build::sequence(items, span), span)
            }
            Kind::Choice(members) => {
                let mut alternatives = Vec::new();
                for member in members
                    .iter()
                    .filter(|member| !matches!(member.kind, Kind::Blank))
                {
                    alternatives.extend(build::alternatives(self.expression(member, reserved)?));
                }
                choice(alternatives, members, span)
            }
            Kind::Precedence(outer, content) => {
                let mut alternatives = build::alternatives(self.expression(content, reserved)?);
                for alternative in &mut alternatives {
                    inherit(alternative.resolution.get_or_insert_default(), outer);
                }
                at(build::choice_of(alternatives, span), span)
            }
        })
    }

    /// How rules write a token: as a literal if it is no more than that, and otherwise by a name.
    fn mention(&mut self, node: &Node) -> Result<Form> {
        let key = format!("{node:?}");
        if let Some(known) = self.known.get(&key) {
            return Ok(known.clone());
        }
        let mut token = self.token(build::name("", node.span), node)?;
        let form = match (&token.body.form, &token.role) {
            (Form::Literal { text, .. }, Role::Token { commands, .. })
                if commands.is_empty() && !text.is_empty() =>
            {
                token.body.form
            }
            _ => {
                token.name.text = self.fresh_name();
                self.tokens.push(token);
                Form::Name(self.tokens[self.tokens.len() - 1].name.text.clone())
            }
        };
        Ok(self.known.entry(key).or_insert(form).clone())
    }

    fn fresh_name(&mut self) -> String {
        loop {
            self.owner.1 += 1;
            let name = format!("{}_token{}", self.owner.0, self.owner.1);
            if self.names.insert(name.clone()) {
                return name;
            }
        }
    }

    fn token(&self, name: Name, node: &Node) -> Result<Definition> {
        let (mut commands, mut content) = (Vec::new(), node);
        while let Kind::Token { content: inner, .. } | Kind::Precedence(_, inner) = &content.kind {
            match &content.kind {
                Kind::Token {
                    is_immediate: true, ..
                } => commands.push(Command::Immediate),
                Kind::Precedence(
                    Resolution {
                        rank: Some(Rank::Number(rank)),
                        ..
                    },
                    _,
                ) if *rank != 0 => {
                    commands.push(Command::Priority(*rank));
                }
                _ => {}
            }
            content = inner;
        }
        let body = self.characters(content, None)?;
        Ok(Definition {
            name,
            role: Role::Token {
                mode: None,
                commands,
            },
            body,
        })
    }

    /// What a token matches. Only an extra may name rules, and `within` then says how far it is written out.
    fn characters(&self, node: &Node, mut within: Option<&mut Within<'a>>) -> Result<Expr> {
        let span = node.span;
        if let Some(within) = &mut within {
            let Some(left) = within.nodes_left.checked_sub(1) else {
                return Ok(build::never(span));
            };
            within.nodes_left = left;
        }
        let mut parts = Vec::new();
        for part in node
            .parts()
            .iter()
            .filter(|part| !matches!(part.kind, Kind::Blank))
        {
            parts.push(self.characters(part, within.as_deref_mut())?);
        }
        Ok(match (&node.kind, within) {
            (Kind::End, _) => Form::End.at(span),
            (Kind::Text(text), _) => build::literal(text, span),
            (Kind::Pattern { source, any_case }, _) => pattern::parse(source, *any_case, span)?,
            (Kind::Choice(members), _) => {
                choice(parts.into_iter().map(Into::into).collect(), members, span)
            }
            (Kind::Repeat { min, .. }, _) => {
                build::repeat(build::sequence(parts, span), (*min, None), span)
            }
            (Kind::Symbol(name), None) => {
                return Err(
                    Diagnostic::error(format!("a token cannot use the rule `{name}`")).at(span),
                );
            }
            (Kind::Symbol(name), Some(within)) => match self.bodies.get_key_value(&**name) {
                None => build::reference(name, span),
                Some((name, _))
                    if within.rules.len() > MAX_EXTRA_DEPTH || within.rules.contains(name) =>
                {
                    build::never(span)
                }
                Some((name, body)) => {
                    within.rules.push(name);
                    let body = self.characters(body, Some(within))?;
                    within.rules.pop();
                    body
                }
            },
            _ => at(build::sequence(parts, span), span),
        })
    }

    /// The skipped token for an extra. An extra that is a token or a rule keeps its name, unless rules use
    /// it too. The caller then removes the other definition of that name.
    pub(super) fn extra(
        &mut self,
        node: &Node,
        is_used: impl Fn(&str) -> bool,
    ) -> Result<Definition> {
        let span = node.span;
        let mut token = match &node.kind {
            Kind::Symbol(name) => {
                let own = build::name(
                    if is_used(name) {
                        format!("{name}-extra")
                    } else {
                        name.clone()
                    },
                    span,
                );
                match self.bodies.get(&**name) {
                    Some(body) if body.is_token() => self.token(own, body)?,
                    // With no parser within it, such an extra is only estimated, so it is never generated.
                    Some(_) => {
                        let within = &mut Within {
                            rules: Vec::new(),
                            nodes_left: MAX_EXTRA_NODES,
                        };
                        let body = build::weighted(self.characters(node, Some(within))?, 0.0);
                        build::token(own, build::choice_of(vec![body], span), false)
                    }
                    None if is_used(name) || !self.names.contains(name) => {
                        build::token(own, build::reference(name, span), false)
                    }
                    None => build::token(own, build::never(span), false),
                }
            }
            _ => {
                self.owner.0 = "extra";
                let name = build::name(self.fresh_name(), span);
                let mut token = self.token(name, node)?;
                // A token may begin at any point of a run of separators, so they are skipped one by one.
                if let Form::Repeat {
                    item,
                    min: 0 | 1,
                    max: None,
                    ..
                } = token.body.form
                {
                    token.body = *item;
                }
                token.body.walk_mut(&mut spare_rare_spaces);
                token
            }
        };
        if let Role::Token { commands, .. } = &mut token.role {
            commands.insert(0, Command::Skip);
        }
        Ok(token)
    }
}

/// Keeps all but spaces, tabs and line breaks from being generated from a class of white space. Grammars allow
/// many more, such as U+200B, which their own C code and real compilers refuse.
fn spare_rare_spaces(expr: &mut Expr) {
    let Form::Class(class) = &expr.form else {
        return;
    };
    let usual = class.intersection(&build::ranges("\t\n\r\r  "));
    let rare = class.difference(&usual);
    if !usual.is_empty() && !rare.is_empty() {
        let [usual, rare] = [usual, rare].map(|class| build::class(class, expr.span));
        *expr = build::choice_of(vec![usual.into(), build::weighted(rare, 0.0)], expr.span);
    }
}

/// The rules that an extra is being written out within, and how many more nodes it may take.
struct Within<'a> {
    rules: Vec<&'a str>,
    nodes_left: usize,
}

fn count_tokens(node: &Node, uses: &mut FxHashMap<String, usize>) {
    match node.is_token() {
        true => *uses.entry(format!("{node:?}")).or_default() += 1,
        false => node
            .parts()
            .iter()
            .for_each(|part| count_tokens(part, uses)),
    }
}

/// The choice among the members that are not blank, which is optional if any member is.
fn choice(mut alternatives: Vec<Alternative>, members: &[Node], span: Span) -> Expr {
    // Grammars list a NUL among their terminators to stand for the end of the input.
    let is_nul =
        |it: &&mut Alternative| matches!(&it.body.form, Form::Literal { text, .. } if text == "\0");
    alternatives
        .iter_mut()
        .filter(is_nul)
        .for_each(|it| it.weight = Some(0.0));

    let is_optional = members
        .iter()
        .any(|member| matches!(member.kind, Kind::Blank));
    match (alternatives.is_empty(), is_optional) {
        (true, true) => build::literal("", span),
        (true, false) => build::never(span),
        (false, _) => {
            let choice = at(build::choice_of(alternatives, span), span);
            build::repeat(choice, (u32::from(!is_optional), Some(1)), span)
        }
    }
}

/// Fills in what an alternative's own precedence leaves open from the precedence around it.
fn inherit(own: &mut Resolution, outer: &Resolution) {
    own.rank = own.rank.take().or_else(|| outer.rank.clone());
    own.associativity = own.associativity.or(outer.associativity);
    if outer.dynamic.unsigned_abs() >= own.dynamic.unsigned_abs() {
        own.dynamic = outer.dynamic;
    }
}

/// Gives a group a short place. From its first part to its last would be many lines of JSON.
fn at(expr: Expr, span: Span) -> Expr {
    match expr.form {
        Form::Sequence(_) | Form::Choice { .. } => Expr { span, ..expr },
        _ => expr,
    }
}

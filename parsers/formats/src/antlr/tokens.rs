//! Turns lexer rules into tokens, and answers what parser rules ask about them.
//!
//! ANTLR lets a parser rule wait for a token that never comes: one that is skipped, a fragment, or not
//! defined at all. Each such token is defined here as one that never matches, which an overlay can spell.

use std::collections::{HashMap, HashSet};

use pleach_grammar::spec::{Command, Definition, Expr, Form, MAIN_MODE, Name, Role, Spec};
use pleach_grammar::{Diagnostic, Set};

use super::Result;
use super::code::Code;
use super::syntax::Rule;
use crate::indentation;
use crate::listing::warn_of;

const DEFAULT_MODE: &str = "DEFAULT_MODE";

#[derive(Default)]
pub(super) struct Vocabulary {
    /// Tokens made for the literals of parser rules. They win ties.
    implicit: Vec<Definition>,
    defined: Vec<Definition>,
    /// Tokens that never match.
    absent: Vec<Definition>,
    names: HashSet<String>,
    /// Fragments and skipped tokens, which no parser rule of ours may name.
    hidden: HashSet<String>,
    /// The tokens that the parser can be handed.
    delivered: HashSet<String>,
    /// The tokens that parser rules wait for in vain.
    missed: Vec<Name>,
    missed_names: HashSet<String>,
    /// The tokens that each literal stands for, by how the literal is written.
    aliases: HashMap<String, Vec<Name>>,
    /// The first token whose whole body is a text, by that text in lower case.
    spellings: HashMap<String, String>,
}

impl Vocabulary {
    pub(super) fn new(
        rules: Vec<Rule>,
        declared: Vec<Name>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let mut modes = vec![DEFAULT_MODE.to_owned()];
        let mut seen = HashSet::new();
        let named = rules.iter().filter_map(|rule| rule.mode.as_ref());
        let named = named.filter(|mode| mode.text != DEFAULT_MODE && seen.insert(&mode.text));
        modes.extend(named.map(|mode| mode.text.clone()));

        let mut all = Self::default();
        let fragments = rules.iter().filter(|rule| rule.fragment);
        all.hidden = fragments.map(|rule| rule.name.text.clone()).collect();
        all.names = rules.iter().map(|rule| rule.name.text.clone()).collect();
        for name in &declared {
            all.kind(name);
        }
        for rule in rules {
            all.add(rule, &modes, warnings)?;
        }

        for Definition { name, role, .. } in &all.defined {
            let Role::Token { commands, .. } = role else {
                continue;
            };
            if matches!(commands.first(), Some(Command::Skip))
                && !all.delivered.contains(&name.text)
            {
                all.hidden.insert(name.text.clone());
            }
        }
        Ok(all)
    }

    fn add(&mut self, rule: Rule, modes: &[String], warnings: &mut Vec<Diagnostic>) -> Result<()> {
        let role = if rule.fragment {
            Role::Fragment
        } else {
            let commands = self.commands(&rule, modes, warnings)?;
            match commands.first() {
                Some(Command::Skip | Command::More) => {}
                Some(Command::Type(kind)) => _ = self.delivered.insert(kind.text.clone()),
                _ => _ = self.delivered.insert(rule.name.text.clone()),
            }
            if let Some(text) = spelling(&rule.body) {
                self.spellings
                    .entry(text)
                    .or_insert_with(|| rule.name.text.clone());
            }
            let mode = rule.mode.map(|mode| our_mode(&mode, modes));
            Role::Token {
                mode: mode.filter(|mode| mode.text != MAIN_MODE),
                commands,
            }
        };

        if let Some(alias) = rule.alias {
            self.aliases
                .entry(alias)
                .or_default()
                .push(rule.name.clone());
        }
        self.defined.push(Definition {
            name: rule.name,
            role,
            body: rule.body,
        });
        Ok(())
    }

    /// What becomes of the token, if that is not the usual, and then its changes of mode.
    fn commands(
        &mut self,
        rule: &Rule,
        modes: &[String],
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Vec<Command>> {
        // `skip`, `more` and `type` all set the token's type, so the last of them counts.
        let (mut fate, mut channel, mut changes) = (None, None, Vec::new());
        for (command, argument) in &rule.commands {
            match (command.text.as_str(), argument) {
                ("skip", None) => fate = Some(Command::Skip),
                ("more", None) => fate = Some(Command::More),
                ("type", Some(kind)) if kind.text == "EOF" => {
                    let message = "a token cannot end the input, so this one is skipped";
                    warnings.push(Diagnostic::warning(message).at(kind.span));
                    fate = Some(Command::Skip);
                }
                ("type", Some(kind)) => fate = Some(Command::Type(self.kind(kind))),
                ("channel", Some(name)) => {
                    let is_default = ["0", "DEFAULT_TOKEN_CHANNEL"].contains(&name.text.as_str());
                    channel = (!is_default).then_some(name);
                }
                ("popMode", None) => changes.push(Command::Pop),
                ("pushMode", Some(mode)) => changes.push(Command::Push(our_mode(mode, modes))),
                ("mode", Some(mode)) => changes.push(Command::Mode(our_mode(mode, modes))),
                _ => {
                    return Err(Diagnostic::error("this is not a lexer command").at(command.span).hint(
                        "the commands are skip, more, type(T), channel(C), mode(M), pushMode(M) and popMode",
                    ));
                }
            }
        }

        match (channel, &fate) {
            (Some(channel), Some(Command::More)) => warnings.push(
                Diagnostic::warning("a channel after `more` is not passed on to the next rule")
                    .at(channel.span)
                    .hint("put the channel on the rule that ends the token"),
            ),
            (Some(_), _) => fate = Some(Command::Skip),
            (None, _) => {}
        }
        Ok(fate.into_iter().chain(changes).collect())
    }

    /// Our token for one of ANTLR's token types, which is defined now if need be.
    fn kind(&mut self, name: &Name) -> Name {
        let mut name = name.clone();
        if self.hidden.contains(&name.text) {
            // No name of ANTLR's has a dash.
            name.text += "-token";
        }
        if self.names.insert(name.text.clone()) {
            let never = Form::Class(Set::default()).at(name.span);
            self.absent.push(token(name.clone(), never));
        }
        name
    }

    /// The token that a parser rule means by a name.
    pub(super) fn used(&mut self, name: &Name) -> String {
        let kind = self.kind(name).text;
        if !self.delivered.contains(&kind) && self.missed_names.insert(kind.clone()) {
            self.missed.push(Name {
                text: kind.clone(),
                span: name.span,
            });
        }
        kind
    }

    /// The tokens for which a literal, as it is written, is another name.
    pub(super) fn aliases(&self, written: &str) -> &[Name] {
        self.aliases.get(written).map_or(&[], Vec::as_slice)
    }

    /// The first token that has the same text as a literal, in any letter case.
    pub(super) fn spelt_like(&self, literal: &Expr) -> Option<&str> {
        self.spellings.get(&spelling(literal)?).map(String::as_str)
    }

    /// Gives a literal of the parser rules a token with a name, ahead of the lexer rules.
    pub(super) fn add_implicit(&mut self, literal: Expr) -> String {
        let text = format!("LITERAL-{}", self.implicit.len() + 1);
        let name = Name {
            text: text.clone(),
            span: literal.span,
        };
        self.implicit.push(token(name, literal));
        self.delivered.insert(text.clone());
        text
    }

    pub(super) fn is_empty(&self) -> bool {
        self.defined
            .iter()
            .all(|each| matches!(each.role, Role::Fragment))
    }

    /// The names of the tokens that the parser can be handed, in order.
    pub(super) fn delivered(&self) -> impl Iterator<Item = &str> {
        let all = self
            .implicit
            .iter()
            .chain(&self.defined)
            .chain(&self.absent);
        all.map(|each| each.name.text.as_str())
            .filter(|&name| self.delivered.contains(name))
    }

    pub(super) fn define(mut self, spec: &mut Spec, code: &Code) {
        // An overlay knows the warning below by its place, which is that of a token with no spelling.
        let places: HashMap<_, _> = self
            .absent
            .iter()
            .map(|it| (it.name.text.clone(), it.name.span))
            .collect();
        let all = [self.implicit, self.absent, self.defined];
        spec.definitions.extend(all.into_iter().flatten());
        code.stand_in(spec);
        indentation::recognise(spec);

        self.missed.retain(|name| !indentation::gives(spec, name));
        if let Some(first) = self.missed.first_mut() {
            first.span = places.get(&first.text).copied().unwrap_or(first.span);
        }
        let warning = warn_of(
            "the lexer never hands the parser these tokens",
            &self.missed,
        );
        spec.warnings.extend(warning.map(|warning| {
            warning.hint(format!(
                "what needs them is neither parsed nor generated; an overlay can spell them: token {} = … ;",
                self.missed[0].text
            ))
        }));
    }
}

fn token(name: Name, body: Expr) -> Definition {
    let role = Role::Token {
        mode: None,
        commands: Vec::new(),
    };
    Definition { name, role, body }
}

/// The one text that an expression matches, letter case aside, in lower case.
pub(super) fn spelling(expr: &Expr) -> Option<String> {
    match &expr.form {
        Form::Literal { text, .. } => Some(text.to_lowercase()),
        Form::Class(class) => {
            let first = Set::single(class.first()?);
            let is_one_letter = *class == first || *class == first.in_any_case();
            let letter = char::from_u32(class.first()?).filter(|_| is_one_letter)?;
            Some(letter.to_lowercase().collect())
        }
        _ => None,
    }
}

/// A mode may be given by its number, and may have the name that we give the default one.
fn our_mode(mode: &Name, modes: &[String]) -> Name {
    let numbered = mode
        .text
        .parse()
        .ok()
        .and_then(|number: usize| modes.get(number));
    let text = match numbered.unwrap_or(&mode.text).as_str() {
        DEFAULT_MODE => MAIN_MODE.to_owned(),
        MAIN_MODE => format!("{MAIN_MODE}-mode"),
        other => other.to_owned(),
    };
    Name {
        text,
        span: mode.span,
    }
}

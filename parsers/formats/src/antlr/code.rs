//! Stands in for the code of a lexer, which is never run. What that code may have done is guessed from the
//! shape of the lexer's rules, and the parser settles each guess.
//!
//! - What a token matches only under a predicate is optional.
//! - Code that counts brackets, to end an interpolation in a string, becomes modes that count them.
//! - Any other code may change the mode. A token that it is likely to act on gets optional twins, which are
//!   parsed and never generated.

use std::collections::{HashMap, HashSet};

use pleach_grammar::spec::{Command, Definition, Expr, Form, MAIN_MODE, Name, Role, Spec};

use super::predicates::Predicates;
use super::syntax::Rule;
use crate::build;

/// With more modes than this that no command enters, no guess is made at how code enters them.
const MAX_UNENTERED_MODES: usize = 4;

/// The most tokens that are added as twins and copies.
const MAX_ADDED_TOKENS: usize = 20_000;

const BRACKETS: [(char, &str); 3] = [('{', "}"), ('(', ")"), ('[', "]")];

/// Where a lexer has code.
#[derive(Default)]
pub(super) struct Code {
    /// The tokens with a predicate, in their own rules or in their fragments. Each comes with what it matches
    /// whether or not its predicates hold, if there is any such text.
    guarded: HashMap<String, Option<Expr>>,
    /// The tokens with an action.
    acting: HashSet<String>,
    /// Whether the lexer has code outside its rules, such as a base class.
    has_members: bool,
}

impl Code {
    pub(super) fn new(rules: &[Rule], has_members: bool) -> Self {
        let mut predicates = Predicates::new(rules);
        let guarded = rules
            .iter()
            .filter(|rule| !rule.fragment)
            .filter_map(|rule| Some((rule.name.text.clone(), predicates.remove_from(&rule.body)?)));
        let acting = rules.iter().filter(|rule| rule.acts);
        Self {
            guarded: guarded.collect(),
            acting: acting.map(|rule| rule.name.text.clone()).collect(),
            has_members,
        }
    }

    /// Whether code may make or change tokens, beyond choosing among the lexer's rules.
    pub(super) fn may_change_tokens(&self) -> bool {
        self.has_members || !self.acting.is_empty()
    }

    pub(super) fn stand_in(&self, spec: &mut Spec) {
        for mut definition in std::mem::take(&mut spec.definitions) {
            let certain = self.guarded.get(&definition.name.text);
            if let Some(Some(body)) = certain {
                let name = definition.name.clone();
                spec.definitions.push(Definition {
                    body: body.clone(),
                    ..definition.clone()
                });
                definition.name.text += "-guarded";
                if let Role::Token { commands, .. } = &mut definition.role
                    && !commands.iter().any(is_fate)
                {
                    commands.insert(0, Command::Type(name));
                }
            }
            if let (Some(_), Role::Token { commands, .. }) = (certain, &mut definition.role) {
                commands.push(Command::Optional);
            }
            spec.definitions.push(definition);
        }
        if self.may_change_tokens() {
            self.add_twins(spec);
            self.count_brackets(spec);
        }
    }

    fn add_twins(&self, spec: &mut Spec) {
        let all = || tokens(&spec.definitions);
        let entered = all()
            .flat_map(|token| token.commands)
            .filter_map(|command| match command {
                Command::Push(mode) | Command::Mode(mode) => Some(&*mode.text),
                _ => None,
            });
        let entered: HashSet<&str> = entered.chain([MAIN_MODE]).collect();
        let mut unentered: Vec<&str> = all()
            .map(|token| token.mode)
            .filter(|mode| !entered.contains(mode))
            .collect();
        unentered.dedup();
        if unentered.len() > MAX_UNENTERED_MODES {
            unentered.clear();
        }
        let leaves = |command: &Command| matches!(command, Command::Pop | Command::Mode(_));
        let left: HashSet<&str> = all()
            .filter(|token| token.commands.iter().any(leaves))
            .map(|token| token.mode)
            .collect();
        let semicolon = all()
            .find(|token| token.text() == Some(";"))
            .map(|token| token.kind());
        let mut used = HashSet::new();
        for rule in spec
            .definitions
            .iter()
            .filter(|each| matches!(each.role, Role::Rule))
        {
            rule.body.walk(&mut |expr| {
                if let Form::Name(name) = &expr.form {
                    used.insert(&**name);
                }
            });
        }

        let is_unused = |token: Token| {
            let is_hidden = |it: &Command| matches!(it, Command::Skip | Command::More);
            !used.contains(&*token.kind().text) && !token.commands.iter().any(is_hidden)
        };
        let with_unused: HashSet<&str> = all()
            .filter(|&token| is_unused(token))
            .map(|token| token.mode)
            .collect();

        let mut twins: HashMap<String, Vec<Definition>> = HashMap::new();
        let plain = all().filter(|token| {
            token
                .commands
                .iter()
                .all(|it| matches!(it, Command::Optional | Command::Type(_)))
        });
        for token in plain.take(MAX_ADDED_TOKENS / 8) {
            let (own, is_nested) = (Command::Type(token.kind()), token.mode != MAIN_MODE);
            let mut guesses = Vec::new();
            let is_bracket = token
                .text()
                .is_some_and(|text| text.len() == 1 && "()[]{}".contains(text));
            if self.acting.contains(&token.name.text) && !is_bracket {
                guesses.extend(is_nested.then(|| vec![own.clone(), Command::Pop]));
                let modes = unentered
                    .iter()
                    .map(|&mode| Command::Mode(build::name(mode, token.name.span)));
                guesses.extend(modes.map(|mode| vec![own.clone(), mode]));
            }
            // A token that no rule takes, or in a mode with no way out, may end its mode and a statement.
            let is_unused = is_unused(token);
            let has_way_out = left.contains(token.mode) || with_unused.contains(token.mode);
            if is_nested && entered.contains(token.mode) && (is_unused || !has_way_out) {
                for fate in [Some(Command::Skip), semicolon.clone().map(Command::Type)]
                    .into_iter()
                    .flatten()
                {
                    guesses.push(vec![fate.clone(), Command::Pop]);
                    guesses.extend(is_unused.then(|| vec![fate, Command::Pop, Command::Pop]));
                }
            }

            let made = (1..).zip(guesses).map(|(number, mut commands)| {
                commands.push(Command::Optional);
                let mut twin = token.copy(&number.to_string(), token.mode, commands);
                twin.body =
                    build::choice_of(vec![build::weighted(twin.body, 0.0)], token.name.span);
                twin
            });
            twins.insert(token.name.text.clone(), made.collect());
        }

        // A twin stands before its token, to win their tie.
        let with_twins = std::mem::take(&mut spec.definitions)
            .into_iter()
            .flat_map(|definition| {
                (twins.remove(&definition.name.text).into_iter().flatten()).chain([definition])
            });
        spec.definitions = with_twins.collect();
    }

    /// Where a token such as `${` enters a mode that only an action on `}` can leave, makes it enter a copy
    /// of that mode. In the copy each `{` enters the copy again, and each `}` returns.
    fn count_brackets(&self, spec: &mut Spec) {
        let (mut added, mut redirected, mut copied) = (Vec::new(), HashMap::new(), HashSet::new());
        for opener in tokens(&spec.definitions) {
            let last = opener.text().and_then(|text| text.chars().last());
            let Some(&(opening, closing)) = BRACKETS.iter().find(|pair| Some(pair.0) == last)
            else {
                continue;
            };
            let Some(mode) = opener.commands.iter().find_map(|command| match command {
                Command::Push(mode) => Some(&*mode.text),
                _ => None,
            }) else {
                continue;
            };
            let members = || tokens(&spec.definitions).filter(|token| token.mode == mode);
            let closers = || members().filter(|token| token.text() == Some(closing));
            let pops = |token: Token| token.commands.iter().any(|it| matches!(it, Command::Pop));
            if closers().any(pops)
                || !closers().any(|token| self.acting.contains(&token.name.text))
                || added.len() > MAX_ADDED_TOKENS
            {
                continue;
            }

            // The bracket that closes a skipped opener is skipped too, which takes a second copy.
            let suffix = |is_skipped| {
                format!(
                    "{}{}",
                    if is_skipped { "outer" } else { "inner" },
                    opening as u32
                )
            };
            let is_skipped = opener.commands.iter().any(|it| matches!(it, Command::Skip));
            for is_outer in [false, is_skipped] {
                let copy = format!("{mode}-{}", suffix(is_outer));
                if !copied.insert(copy.clone()) {
                    continue;
                }
                added.extend(members().map(|token| {
                    let mut commands = token.commands.to_vec();
                    if token.text() == Some(closing) {
                        commands.extend(
                            is_outer
                                .then_some(Command::Skip)
                                .into_iter()
                                .chain([Command::Pop]),
                        );
                    } else if token.text().is_some_and(|text| text.chars().eq([opening])) {
                        commands.push(Command::Push(build::name(
                            format!("{mode}-{}", suffix(false)),
                            token.name.span,
                        )));
                    }
                    if !commands.iter().any(is_fate) {
                        commands.insert(0, Command::Type(token.kind()));
                    }
                    token.copy(&suffix(is_outer), &copy, commands)
                }));
            }
            redirected.insert(
                opener.name.text.clone(),
                format!("{mode}-{}", suffix(is_skipped)),
            );
        }

        for definition in &mut spec.definitions {
            if let (Some(copy), Role::Token { commands, .. }) =
                (redirected.get(&definition.name.text), &mut definition.role)
            {
                for command in commands {
                    if let Command::Push(mode) = command {
                        mode.text.clone_from(copy);
                    }
                }
            }
        }
        spec.definitions.append(&mut added);
    }
}

/// Whether a command says what becomes of a token, so that the parser is not handed the token itself.
fn is_fate(command: &Command) -> bool {
    matches!(command, Command::Skip | Command::More | Command::Type(_))
}

#[derive(Clone, Copy)]
struct Token<'a> {
    name: &'a Name,
    mode: &'a str,
    commands: &'a [Command],
    body: &'a Expr,
}

fn tokens(definitions: &[Definition]) -> impl Iterator<Item = Token<'_>> {
    definitions
        .iter()
        .filter_map(|Definition { name, role, body }| match role {
            Role::Token { mode, commands } => {
                let mode = mode.as_ref().map_or(MAIN_MODE, |mode| &mode.text);
                Some(Token {
                    name,
                    mode,
                    commands,
                    body,
                })
            }
            _ => None,
        })
}

impl<'a> Token<'a> {
    /// Its text, if its body is one literal.
    fn text(self) -> Option<&'a str> {
        match &self.body.form {
            Form::Literal { text, .. } => Some(text),
            _ => None,
        }
    }

    /// The token that the parser is handed.
    fn kind(self) -> Name {
        let typed = self.commands.iter().find_map(|command| match command {
            Command::Type(other) => Some(other),
            _ => None,
        });
        typed.unwrap_or(self.name).clone()
    }

    /// A token that matches what this one does. No name of ANTLR's has a dash, so its name is free.
    fn copy(self, suffix: &str, mode: &str, commands: Vec<Command>) -> Definition {
        let span = self.name.span;
        let mut body = build::reference(&self.name.text, span);
        if matches!(&self.body.form, Form::Choice { alternatives, .. } if alternatives.iter().all(|it| it.weight == Some(0.0)))
        {
            body = build::choice_of(vec![build::weighted(body, 0.0)], span);
        }
        let mode = (mode != MAIN_MODE).then(|| build::name(mode, span));
        let name = build::name(format!("{}-{suffix}", self.name.text), span);
        Definition {
            name,
            role: Role::Token { mode, commands },
            body,
        }
    }
}

//! `extend` and `weight`, which change a rule that is defined elsewhere.

use std::collections::HashMap;

use pleach_grammar::Diagnostic;
use pleach_grammar::constraint::Tag;
use pleach_grammar::spec::{Alternative, Command, Definition, Expr, Form, Name, Role};

use super::Result;

/// How far the letters of a keyword are followed through fragments, as in `IF = I F`.
const MAX_FRAGMENT_DEPTH: usize = 1;

pub(super) struct Edit {
    pub(super) rule: Name,
    /// Whether the body picks alternatives to weigh, rather than being new ones.
    pub(super) weighs: bool,
    pub(super) body: Expr,
}

impl Edit {
    pub(super) fn apply(self, definition: &mut Definition, spellings: &Spellings) -> Result<()> {
        if !self.weighs {
            let mut all = alternatives(definition.body.clone());
            all.extend(alternatives(self.body));
            definition.body.form = Form::Choice {
                ordered: matches!(definition.body.form, Form::Choice { ordered: true, .. }),
                alternatives: all,
            };
            return Ok(());
        }

        for Alternative { body, weight, .. } in alternatives(self.body) {
            if weight.is_none() {
                let error = Diagnostic::error("this has no weight").at(body.span);
                return Err(error.hint("end it with one, such as @5, or @0 for never"));
            }
            if !weigh(&mut definition.body, &body, weight, spellings) {
                let message = format!("no alternative in `{}` holds this", self.rule.text);
                return Err(Diagnostic::error(message)
                    .at(body.span)
                    .label(definition.name.span, "defined here")
                    .hint("write names or literals that stand side by side in one alternative"));
            }
        }
        Ok(())
    }
}

fn alternatives(body: Expr) -> Vec<Alternative> {
    match body.form {
        Form::Choice { alternatives, .. } => alternatives,
        _ => vec![body.into()],
    }
}

/// Weighs each alternative, at any depth, that holds the items of `pattern`; false if none does.
fn weigh(body: &mut Expr, pattern: &Expr, weight: Option<f64>, spellings: &Spellings) -> bool {
    let wanted = items(pattern);
    let same = |(item, wanted): (&&Expr, &&Expr)| spellings.same(item, wanted);
    let mut found = false;
    body.walk_mut(&mut |expr| {
        let Form::Choice { alternatives, .. } = &mut expr.form else {
            return;
        };
        for alternative in alternatives {
            let items = items(&alternative.body);
            if items
                .windows(wanted.len())
                .any(|run| run.iter().zip(&wanted).all(same))
            {
                alternative.weight = weight;
                found = true;
            }
        }
    });
    found
}

/// What stands side by side in an expression, whether repeated or not. There is at least one item.
fn items(expr: &Expr) -> Vec<&Expr> {
    match &expr.form {
        Form::Sequence(all) if !all.is_empty() => all.iter().flat_map(items).collect(),
        Form::Repeat { item, .. } | Form::Tagged(Tag::Label(_), item) => items(item),
        _ => vec![expr],
    }
}

/// The tokens that have just one spelling, so that an overlay may write that for them.
pub(super) struct Spellings {
    /// By their text and whether it is in any case. Such text is kept in lower case.
    tokens: HashMap<(String, bool), String>,
}

impl Spellings {
    pub(super) fn new(definitions: &[Definition]) -> Self {
        let bodies = definitions
            .iter()
            .map(|each| (each.name.text.as_str(), &each.body));
        let bodies: HashMap<&str, &Expr> = bodies.collect();
        let mut tokens = HashMap::new();
        for Definition { name, role, body } in definitions {
            let Role::Token { commands, .. } = role else {
                continue;
            };
            let is_itself = |command: &Command| {
                use Command::{Immediate, More, Priority, Skip, Type};
                !matches!(command, Skip | More | Type(_) | Immediate | Priority(_))
            };
            if commands.iter().all(is_itself)
                && let Some((text, any_case)) = spelling(body, &bodies, 0)
            {
                let text = if any_case { text.to_lowercase() } else { text };
                tokens
                    .entry((text, any_case))
                    .or_insert_with(|| name.text.clone());
            }
        }
        Self { tokens }
    }

    /// Turns literals into the tokens that they spell. Left alone, each would hide its token.
    pub(super) fn name_tokens(&self, body: &mut Expr) {
        body.walk_mut(&mut |expr| {
            if let Some(token) = self.token(expr) {
                expr.form = Form::Name(token.to_owned());
            }
        });
    }

    fn token(&self, expr: &Expr) -> Option<&str> {
        let Form::Literal { text, any_case } = &expr.form else {
            return None;
        };
        let exact = self
            .tokens
            .get(&(text.clone(), false))
            .filter(|_| !any_case);
        let token = exact.or_else(|| self.tokens.get(&(text.to_lowercase(), true)));
        token.map(String::as_str)
    }

    fn same(&self, item: &Expr, wanted: &Expr) -> bool {
        match (&item.form, &wanted.form) {
            (Form::Name(item), Form::Name(wanted)) => item == wanted,
            (Form::Name(name), _) => self.token(wanted) == Some(name),
            (_, Form::Name(name)) => self.token(item) == Some(name),
            (Form::Literal { text, any_case }, Form::Literal { text: wanted, .. }) => {
                text == wanted || (*any_case && text.to_lowercase() == wanted.to_lowercase())
            }
            (Form::Class(item), Form::Class(wanted)) => item == wanted,
            (Form::End, Form::End) => true,
            _ => false,
        }
    }
}

/// The one text that a token's body matches, and whether it does so in any letter case.
fn spelling(expr: &Expr, bodies: &HashMap<&str, &Expr>, depth: usize) -> Option<(String, bool)> {
    let both_cases = |first: String, second: String| {
        (first != second && first.to_lowercase() == second.to_lowercase()).then_some((first, true))
    };
    match &expr.form {
        Form::Literal { text, any_case } if !text.is_empty() => Some((text.clone(), *any_case)),
        Form::Name(name) if depth < MAX_FRAGMENT_DEPTH => {
            spelling(bodies.get(&**name)?, bodies, depth + 1)
        }
        Form::Class(class) if class.len() <= 2 => {
            let mut letters = class.iter().filter_map(char::from_u32).map(String::from);
            match (letters.next()?, letters.next()) {
                (only, None) => Some((only, false)),
                (first, Some(second)) => both_cases(first, second),
            }
        }
        Form::Choice { alternatives, .. } => match &alternatives[..] {
            [first, second] if depth > 0 => both_cases(
                spelling(&first.body, bodies, depth)?.0,
                spelling(&second.body, bodies, depth)?.0,
            ),
            _ => None,
        },
        Form::Sequence(items) if depth == 0 => {
            items
                .iter()
                .try_fold((String::new(), false), |(text, any_case), item| {
                    let (more, more_in_any_case) = spelling(item, bodies, depth)?;
                    Some((text + &more, any_case || more_in_any_case))
                })
        }
        _ => None,
    }
}

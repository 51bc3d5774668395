//! Finds what a lexer rule matches whether or not its predicates hold.

use std::collections::{HashMap, HashSet};

use pleach_grammar::Span;
use pleach_grammar::spec::{Expr, Form};

use super::syntax::Rule;
use crate::build;

/// How many groups and fragments within one another are looked through for predicates.
const MAX_DEPTH: usize = 100;

/// A fragment with a predicate is written out where it is used, unless it has more parts than this.
const MAX_WRITTEN_OUT: usize = 200;

/// `None` if an expression has no predicate. Otherwise, what it matches without them, if anything.
type Removal = Option<Option<Expr>>;

pub(super) struct Predicates<'a> {
    fragments: HashMap<&'a str, &'a Expr>,
    /// The places of the alternatives that hold a predicate.
    places: HashSet<Span>,
    known: HashMap<&'a str, Removal>,
    depth: usize,
}

impl<'a> Predicates<'a> {
    pub(super) fn new(rules: &'a [Rule]) -> Self {
        let fragments = rules.iter().filter(|rule| rule.fragment);
        Self {
            fragments: fragments
                .map(|rule| (&*rule.name.text, &rule.body))
                .collect(),
            places: rules
                .iter()
                .flat_map(|rule| rule.guarded.iter().copied())
                .collect(),
            known: HashMap::new(),
            depth: 0,
        }
    }

    pub(super) fn remove_from(&mut self, expr: &'a Expr) -> Removal {
        if self.places.contains(&expr.span) {
            return Some(None);
        }
        if self.places.is_empty() || self.depth == MAX_DEPTH {
            return None;
        }
        self.depth += 1;
        let removal = match &expr.form {
            Form::Name(name) => self.remove_from_fragment(name),
            _ => self.remove_from_parts(expr),
        };
        self.depth -= 1;
        removal
    }

    fn remove_from_fragment(&mut self, name: &'a str) -> Removal {
        let body = *self.fragments.get(name)?;
        if !self.known.contains_key(name) {
            // A fragment that uses itself meets this entry.
            self.known.insert(name, None);
            let removal = self.remove_from(body);
            let is_small = |left: &Expr| build::size(left) <= MAX_WRITTEN_OUT;
            self.known
                .insert(name, removal.map(|left| left.filter(is_small)));
        }
        self.known[name].clone()
    }

    fn remove_from_parts(&mut self, expr: &'a Expr) -> Removal {
        let removals: Vec<Removal> = expr.parts().map(|part| self.remove_from(part)).collect();
        removals.iter().flatten().next()?;
        let left = expr.parts().zip(removals);
        let mut left = left.map(|(part, removal)| removal.unwrap_or_else(|| Some(part.clone())));
        let span = expr.span;
        Some(match expr.form {
            Form::Repeat { min, max, lazy, .. } => match left.next().flatten().map(Box::new) {
                Some(item) => Some(
                    Form::Repeat {
                        item,
                        min,
                        max,
                        lazy,
                    }
                    .at(span),
                ),
                None => (min == 0).then(|| build::literal("", span)),
            },
            Form::Choice { .. } => {
                let left: Vec<Expr> = left.flatten().collect();
                (!left.is_empty()).then(|| build::choice(left, span))
            }
            _ => left
                .collect::<Option<_>>()
                .map(|items| build::sequence(items, span)),
        })
    }
}

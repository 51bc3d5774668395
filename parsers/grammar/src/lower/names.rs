//! Resolves names, finds the start rule, and sorts ordinary rules from those that only tokens use.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::spec::{Definition, Form, Role, Spec};
use crate::text::closest;
use crate::{Diagnostic, Span};

/// Looking for a near name reads every name, so only the first few errors do it.
const MAX_SUGGESTIONS: usize = 20;

/// Definitions, by their index in the spec.
pub(super) struct Names {
    by_name: FxHashMap<String, usize>,
    ordinary: Vec<bool>,
    with_operators: FxHashSet<usize>,
    pub(super) start: usize,
    pub(super) generated: Option<usize>,
}

impl Names {
    pub(super) fn resolve(spec: &Spec) -> Result<Self, Vec<Diagnostic>> {
        let mut names = Self {
            by_name: FxHashMap::default(),
            ordinary: Vec::new(),
            with_operators: FxHashSet::default(),
            start: 0,
            generated: None,
        };
        let mut errors = Vec::new();

        for (index, Definition { name, .. }) in spec.definitions.iter().enumerate() {
            let first = *names.by_name.entry(name.text.clone()).or_insert(index);
            if first != index {
                errors.push(
                    Diagnostic::error(format!("`{}` is defined twice", name.text))
                        .at(name.span)
                        .label(spec.definitions[first].name.span, "first defined here")
                        .hint("join the two with `|`, or rename one"),
                );
            }
        }

        let mut uses = vec![Vec::new(); spec.definitions.len()];
        let mut reported = FxHashSet::default();
        for (definition, uses) in spec.definitions.iter().zip(&mut uses) {
            definition.body.walk(&mut |expr| {
                let Form::Name(name) = &expr.form else { return };
                match names.find(name) {
                    Some(used) => uses.push(used),
                    None if reported.insert(name) => {
                        errors.push(names.undefined(name, expr.span, errors.len()));
                    }
                    None => {}
                }
            });
        }
        for name in &spec.operator_rules {
            match names.find(&name.text) {
                Some(index) => _ = names.with_operators.insert(index),
                None => errors.push(names.undefined(&name.text, name.span, errors.len())),
            }
        }
        if let Some(name) = &spec.generate {
            names.generated = names.find(&name.text);
            match names.generated.map(|index| &spec.definitions[index].role) {
                Some(Role::Fragment) => {}
                Some(_) => errors.push(
                    Diagnostic::error(format!("`{}` is not a fragment, so `%generate` cannot name it", name.text))
                        .at(name.span)
                        .hint("put `fragment` before its definition, or use `%start` to parse from it too"),
                ),
                None => errors.push(names.undefined(&name.text, name.span, errors.len())),
            }
        }
        if !errors.is_empty() {
            return Err(errors);
        }

        let indices = 0..spec.definitions.len();
        let is_rule = |index: usize| matches!(spec.definitions[index].role, Role::Rule);
        let in_tokens = closure(
            &uses,
            indices.clone().filter(|&index| !is_rule(index)),
            |_| true,
        );
        let first = indices
            .clone()
            .filter(|&index| is_rule(index))
            .min_by_key(|&index| in_tokens[index]);
        names.start = names.find_start(spec, first).map_err(|error| vec![error])?;

        let roots = indices
            .filter(|&index| !in_tokens[index])
            .chain([names.start]);
        names.ordinary = closure(&uses, roots, is_rule);
        Ok(names)
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.by_name.get(name).copied()
    }

    /// Whether a definition is a rule for the parser. Tokens may use it as well.
    pub(super) fn is_ordinary(&self, index: usize) -> bool {
        self.ordinary[index]
    }

    pub(super) fn has_operators(&self, index: usize) -> bool {
        self.with_operators.contains(&index)
    }

    pub(super) fn ordinary<'a>(&'a self, spec: &'a Spec) -> impl Iterator<Item = &'a Definition> {
        spec.definitions
            .iter()
            .zip(&self.ordinary)
            .filter(|pair| *pair.1)
            .map(|pair| pair.0)
    }

    pub(super) fn undefined(&self, name: &str, span: Span, errors_so_far: usize) -> Diagnostic {
        let near = (errors_so_far < MAX_SUGGESTIONS)
            .then(|| self.near(name))
            .flatten();
        Diagnostic::error(format!("`{name}` is not defined"))
            .at(span)
            .hint(near.unwrap_or_else(|| {
                format!("define it, or write \"{name}\" in quotes for the text itself")
            }))
    }

    fn near(&self, name: &str) -> Option<String> {
        closest(name, self.by_name.keys().map(String::as_str))
            .map(|near| format!("did you mean `{near}`?"))
    }

    fn find_start(&self, spec: &Spec, first: Option<usize>) -> Result<usize, Diagnostic> {
        let file = spec.sources.name(Default::default());
        let Some(name) = &spec.start else {
            return first.ok_or_else(|| {
                Diagnostic::error(format!("{file} has no rule to start from"))
                    .hint("write one, such as: greeting = \"hello\" \"!\"* ;")
            });
        };

        let error = match self.find(&name.text) {
            Some(index) if matches!(spec.definitions[index].role, Role::Rule) => return Ok(index),
            Some(_) => Diagnostic::error(format!(
                "`{}` is not an ordinary rule, so it cannot be the start",
                name.text
            ))
            .hint(format!(
                "start from a rule that uses it: start = {} ;",
                name.text
            )),
            None => Diagnostic::error(format!(
                "the start rule `{}` is not defined in {file}",
                name.text
            ))
            .hint(
                self.near(&name.text)
                    .unwrap_or_else(|| "name one of its rules".to_owned()),
            ),
        };
        // A start rule given as an option has no place in any file.
        Err(if name.span == Span::default() {
            error
        } else {
            error.at(name.span)
        })
    }
}

/// Marks all that `roots` lead to through definitions that are `allowed`.
fn closure(
    uses: &[Vec<usize>],
    roots: impl Iterator<Item = usize>,
    allowed: impl Fn(usize) -> bool,
) -> Vec<bool> {
    let mut seen = vec![false; uses.len()];
    let mut pending: Vec<usize> = roots.collect();
    while let Some(index) = pending.pop() {
        if allowed(index) && !std::mem::replace(&mut seen[index], true) {
            pending.extend(&uses[index]);
        }
    }
    seen
}

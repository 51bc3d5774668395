//! Questions about a reader's rules as a whole: what leads to what, and where to start.

use pleach_grammar::analysis::graph::reachable;
use pleach_grammar::spec::{Definition, Expr, Form, Role, Spec};
use pleach_grammar::text::closest;
use pleach_grammar::{Diagnostic, Set, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::build;
use crate::pleach::names::legal;

/// How many rules are tried as the start. Each try walks the grammar.
const MAX_CANDIDATES: usize = 200;

/// How many expressions are looked at to find that something is one character.
const MAX_LOOKED_AT: usize = 1000;

/// Looking for a near name reads every name, so only the first few warnings do it.
const MAX_SUGGESTIONS: usize = 20;

/// Definitions by name.
pub(crate) struct Rules<'a> {
    definitions: &'a [Definition],
    indices: FxHashMap<&'a str, usize>,
    /// For each definition, those that it names.
    uses: Vec<Vec<usize>>,
}

impl<'a> Rules<'a> {
    pub(crate) fn new(definitions: &'a [Definition]) -> Self {
        let numbered = definitions.iter().enumerate().rev();
        let indices: FxHashMap<_, _> = numbered
            .map(|(index, each)| (each.name.text.as_str(), index))
            .collect();
        let uses = definitions.iter().map(|definition| {
            let mut used = Vec::new();
            definition.body.walk(&mut |expr| {
                if let Form::Name(name) = &expr.form {
                    used.extend(indices.get(name.as_str()));
                }
            });
            used
        });
        Self {
            uses: uses.collect(),
            definitions,
            indices,
        }
    }

    pub(crate) fn index(&self, name: &str) -> Option<usize> {
        self.indices.get(name).copied()
    }

    pub(crate) fn body(&self, name: &str) -> Option<&'a Expr> {
        Some(&self.definitions[self.index(name)?].body)
    }

    /// The definitions that one definition names.
    pub(crate) fn uses(&self, index: usize) -> &[usize] {
        &self.uses[index]
    }

    /// For each definition, whether another names it.
    pub(crate) fn used(&self) -> Vec<bool> {
        let mut used = vec![false; self.uses.len()];
        for (user, uses) in self.uses.iter().enumerate() {
            uses.iter().for_each(|&each| used[each] |= each != user);
        }
        used
    }

    /// For each definition, whether `root` leads to it.
    pub(crate) fn reached(&self, root: usize) -> Vec<bool> {
        self.reached_from([root])
    }

    /// For each definition, whether one of `roots` leads to it.
    pub(crate) fn reached_from(&self, roots: impl IntoIterator<Item = usize>) -> Vec<bool> {
        let roots = roots.into_iter().map(|root| root as u32);
        reachable(self.uses.len(), roots, |index| {
            self.uses(index as usize).iter().map(|&used| used as u32)
        })
    }

    /// The likeliest start among the `eligible` rules: the first, unless one that no other rule uses
    /// leads to more than twice as many.
    pub(crate) fn guess_start(&self, eligible: impl Fn(&Definition) -> bool) -> Option<usize> {
        let reach = |index| self.reached(index).iter().filter(|&&is| is).count();
        let mut eligible = (0..self.uses.len()).filter(|&index| {
            let definition = &self.definitions[index];
            matches!(definition.role, Role::Rule) && eligible(definition)
        });
        let first = eligible.next()?;
        let used = self.used();
        let unused = eligible.filter(|&index| !used[index]).take(MAX_CANDIDATES);
        let widest = unused.min_by_key(|&index| std::cmp::Reverse(reach(index)));
        Some((widest.filter(|&widest| reach(widest) > 2 * reach(first))).unwrap_or(first))
    }

    /// The characters that an expression matches, if it only ever matches one.
    pub(crate) fn one_character(&self, expr: &Expr) -> Option<Set> {
        self.characters(expr, &mut { MAX_LOOKED_AT })
    }

    fn characters(&self, expr: &Expr, fuel: &mut usize) -> Option<Set> {
        *fuel = fuel.checked_sub(1)?;
        match &expr.form {
            Form::Class(set) => Some(set.clone()),
            Form::Literal { text, any_case } => {
                let only = Set::single(text.parse::<char>().ok()?.into());
                Some(if *any_case { only.in_any_case() } else { only })
            }
            Form::Name(name) => self.characters(self.body(name)?, fuel),
            Form::Choice { alternatives, .. } if !alternatives.is_empty() => (expr.parts())
                .try_fold(Set::default(), |all, each| {
                    Some(all.union(&self.characters(each, fuel)?))
                }),
            Form::Except(item, excluded) => {
                let item = self.characters(item, fuel)?;
                Some(item.difference(&self.characters(excluded, fuel)?))
            }
            _ => None,
        }
    }
}

/// Starts from the rule that was asked for, or else from `stated`, or else from a guess among the rules
/// of the first file.
pub(crate) fn choose_start(spec: &mut Spec, stated: Option<&str>) {
    let rules = Rules::new(&spec.definitions);
    if let Some(asked) = &mut spec.start {
        // It may go by the name that messages and `convert` give it.
        let mut names = spec.definitions.iter().map(|each| &each.name.text);
        if rules.index(&asked.text).is_none()
            && let Some(name) = names.find(|name| legal(name) == asked.text)
        {
            asked.text.clone_from(name);
        }
        return;
    }
    let stated = stated.and_then(|name| rules.index(name));
    let first_file = spec.definitions.first().map(|first| first.name.span.file);
    let in_first_file = |rule: &Definition| Some(rule.name.span.file) == first_file;
    let start = stated.or_else(|| rules.guess_start(in_first_file));
    // A first rule that leads to all the others is no guess worth a mention.
    spec.start_is_guess = stated.is_none()
        && start.is_some_and(|start| {
            let missed = rules.reached(start).into_iter().zip(&spec.definitions);
            let mut missed = missed.filter(|(is_reached, _)| !is_reached);
            start > 0
                || missed.any(|(_, each)| matches!(each.role, Role::Rule) && in_first_file(each))
        });
    spec.start = start.map(|start| spec.definitions[start].name.clone());
}

/// How the hint of a warning ends if defining `rule` settles the warning.
pub(crate) fn overlay_hint(rule: &str) -> String {
    format!("define `{}` in an overlay", legal(rule))
}

fn missing_hint(rule: &str) -> String {
    format!(
        "name the file that has it with --with, or {}",
        overlay_hint(rule)
    )
}

/// Takes back the warnings that asked for some rules to be defined, now that they are.
pub(crate) fn forget_warnings<'a>(spec: &mut Spec, defined: impl Iterator<Item = &'a str>) {
    let settled: FxHashSet<String> = defined.map(overlay_hint).collect();
    spec.warnings.retain(|warning| {
        let hint = warning.hint.as_deref().unwrap_or_default();
        !(hint.rfind("define `")).is_some_and(|start| settled.contains(&hint[start..]))
    });
}

/// Stands for a description in words: it matches nothing until an overlay defines its rule.
pub(crate) fn prose(spec: &mut Spec, rule: &str, span: Span) -> Expr {
    let warning = Diagnostic::warning("this is prose, so it matches nothing").at(span);
    spec.warnings.push(warning.hint(missing_hint(rule)));
    build::never(span)
}

/// Specifications define some rules only in words, or in another document. Each such name becomes a
/// rule that matches nothing, until an overlay defines it.
pub(crate) fn define_missing(spec: &mut Spec) {
    let rules = Rules::new(&spec.definitions);
    let (mut missing, mut seen) = (Vec::new(), FxHashSet::default());
    for definition in &spec.definitions {
        definition.body.walk(&mut |expr| match &expr.form {
            Form::Name(name) if rules.index(name).is_none() && seen.insert(name) => {
                missing.push(build::name(name, expr.span));
            }
            _ => {}
        });
    }

    for (count, name) in missing.iter().enumerate() {
        let defined = spec.definitions.iter().map(|each| each.name.text.as_str());
        let hint = match (count < MAX_SUGGESTIONS)
            .then(|| closest(&name.text, defined))
            .flatten()
        {
            Some(near) => format!(
                "did you mean `{near}`? If not, {}",
                missing_hint(&name.text)
            ),
            None => missing_hint(&name.text),
        };
        let message = format!("`{}` is not defined, so it matches nothing", name.text);
        (spec.warnings).push(Diagnostic::warning(message).at(name.span).hint(hint));
    }
    for name in missing {
        let body = build::never(name.span);
        spec.definitions.push(build::rule(name, body));
    }
}

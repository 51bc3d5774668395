//! Says which rule each name stands for. Letter case does not count in names.
//!
//! A name is looked for in its own file, then in the other files, and last among the core rules. So RFCs
//! that use one name for different things can be read together.

use pleach_grammar::spec::{Expr, Form, Name, Spec};
use pleach_grammar::{Diagnostic, FileId, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::core;
use super::layout::{self, Line, is_name};
use crate::{build, join, rules};

#[derive(Default)]
pub(super) struct Names {
    /// For each name in upper case, its first definition in each file that has one.
    defined: FxHashMap<String, Vec<(FileId, usize)>>,
    /// What `=/` adds to each rule.
    pub(super) additions: Vec<(Name, Expr)>,
}

/// What stands in angle brackets, which the reader keeps as a name that begins with `<`.
fn prose(expr: &Expr) -> Option<&str> {
    match &expr.form {
        Form::Name(name) => name.strip_prefix('<'),
        _ => None,
    }
}

/// The rule that prose such as `<host, see [RFC3986], Section 3.2.2>` cites.
fn cited(prose: &str) -> Option<&str> {
    let rest = prose.trim_start_matches(is_name);
    let links = [
        ",",
        ";",
        ":",
        " as ",
        " from ",
        " see ",
        " defined ",
        " (",
        " [",
    ];
    let is_citation = rest.is_empty() || links.iter().any(|link| rest.starts_with(link));
    is_citation.then(|| &prose[..prose.len() - rest.len()])
}

impl Names {
    /// Adds a rule, unless it repeats one word for word, as the collected grammar of an RFC does.
    pub(super) fn define(&mut self, spec: &mut Spec, mut name: Name, body: Expr) {
        let words = |expr: &Expr| {
            let lines = spec.sources.text(expr.span.file)[expr.span.range()].lines();
            let lines = lines.filter(|line| layout::classify(line) != Line::Furniture);
            let code = lines.filter_map(|line| line.split(" ;").next());
            code.flat_map(str::split_whitespace).collect::<String>()
        };
        let places = self.defined.entry(name.text.to_uppercase()).or_default();
        match places.iter().find(|place| place.0 == name.span.file) {
            Some(&(_, first)) if words(&spec.definitions[first].body) == words(&body) => return,
            Some(&(_, first)) => name.text.clone_from(&spec.definitions[first].name.text),
            None => places.push((name.span.file, spec.definitions.len())),
        }
        spec.definitions.push(build::rule(name, body));
    }

    /// Once every file is read, spells each name as its definition does, and adds what `=/` adds.
    pub(super) fn resolve(mut self, spec: &mut Spec) {
        let mut superseded = self.follow_citations(spec);
        rename_clashes(spec, &superseded);
        self.add_alternatives(spec);

        let mut undefined = FxHashMap::default();
        for index in (0..spec.definitions.len()).filter(|index| !superseded.contains(index)) {
            let rule = spec.definitions[index].name.clone();
            let mut body = Form::End.at(rule.span);
            std::mem::swap(&mut body, &mut spec.definitions[index].body);
            body.walk_mut(&mut |expr| {
                let (span, Form::Name(name)) = (expr.span, &expr.form) else {
                    return;
                };
                // Angle brackets hold prose, or just the name of a rule.
                let found = match prose(expr) {
                    Some(words) => (self.find(spec, words, span).filter(|&it| it != index))
                        .or_else(|| self.elsewhere(spec, cited(words)?, span.file)),
                    None => self.find(spec, name, span),
                };
                *expr = match found {
                    Some(found) => build::reference(&spec.definitions[found].name.text, span),
                    None if prose(expr).is_some() => rules::prose(spec, &rule.text, span),
                    None => {
                        let first = undefined.entry(name.to_uppercase());
                        build::reference(&*first.or_insert_with(|| name.clone()), span)
                    }
                };
            });
            spec.definitions[index].body = body;
        }

        if let Some(start) = &mut spec.start
            && let Some(places) = self.defined.get(&start.text.to_uppercase())
        {
            let names = || places.iter().map(|it| &spec.definitions[it.1].name.text);
            let exact = names().find(|name| **name == start.text);
            if let Some(name) = exact.or(names().next()) {
                start.text.clone_from(name);
            }
        }
        let mut indices = 0..;
        (spec.definitions).retain(|_| !indices.next().is_some_and(|it| superseded.remove(&it)));
    }

    /// Makes each rule that is only prose stand for the rule of that name in another file, unless the
    /// prose cites a different rule. It gives the definitions that are no longer needed.
    fn follow_citations(&mut self, spec: &Spec) -> FxHashSet<usize> {
        let mut superseded = FxHashSet::default();
        for (index, rule) in spec.definitions.iter().enumerate() {
            let Some(words) = prose(&rule.body) else {
                continue;
            };
            let file = rule.name.span.file;
            let Some(real) = self.elsewhere(spec, &rule.name.text, file) else {
                continue;
            };
            let cited = cited(words).and_then(|name| self.elsewhere(spec, name, file));
            if cited.is_none_or(|cited| cited == real) {
                let places = self.defined.entry(rule.name.text.to_uppercase());
                places.or_default().retain(|place| place.1 != index);
                superseded.insert(index);
            }
        }
        superseded
    }

    /// The definition of a name in any file but `file`, if that is more than prose.
    fn elsewhere(&self, spec: &Spec, name: &str, file: FileId) -> Option<usize> {
        let mut places = self.defined.get(&name.to_uppercase())?.iter();
        let is_real = |index: usize| prose(&spec.definitions[index].body).is_none();
        Some(places.find(|it| it.0 != file && is_real(it.1))?.1)
    }

    /// The definition that a name stands for. A core rule is defined when it is first needed.
    fn find(&mut self, spec: &mut Spec, name: &str, span: Span) -> Option<usize> {
        let key = name.to_uppercase();
        let places = self.defined.get(&key).map_or(&[][..], Vec::as_slice);
        let own = places.iter().find(|place| place.0 == span.file);
        let Some(core) = core::rule(&key, span).filter(|_| own.is_none()) else {
            return Some(own.or(places.first())?.1);
        };

        // Another file's `char` is a rule of its own, and is not what this file means by `CHAR`.
        let mut indices = places.iter().map(|place| place.1);
        let same = indices.find(|&index| spec.definitions[index].name.text == key);
        same.or_else(|| {
            self.define(spec, build::name(&key, span), core);
            Some(spec.definitions.len() - 1)
        })
    }

    fn add_alternatives(&mut self, spec: &mut Spec) {
        for (name, addition) in std::mem::take(&mut self.additions) {
            let Some(index) = self.find(spec, &name.text, name.span) else {
                let message = format!("`=/` adds to `{}`, which is not defined here", name.text);
                let hint = format!(
                    "it has only these alternatives; name the file that has the rest with --with, or {}",
                    rules::overlay_hint(&name.text)
                );
                (spec.warnings).push(Diagnostic::warning(message).at(name.span).hint(hint));
                self.define(spec, name, addition);
                continue;
            };
            let body = &mut spec.definitions[index].body;
            let mut all = build::alternatives(std::mem::replace(body, Form::End.at(name.span)));
            all.extend(build::alternatives(addition));
            *body = build::choice_of(all, name.span);
        }
    }
}

/// Renames each rule that is spelt just as a rule of an earlier file is.
fn rename_clashes(spec: &mut Spec, superseded: &FxHashSet<usize>) {
    let mut taken = (spec.definitions.iter().map(|it| it.name.text.clone())).collect();
    let (mut owners, mut renamed) = (FxHashMap::default(), FxHashMap::default());
    for (index, rule) in spec.definitions.iter_mut().enumerate() {
        let Name { text, span } = &mut rule.name;
        if !superseded.contains(&index)
            && *owners.entry(text.clone()).or_insert(span.file) != span.file
        {
            let new = renamed.entry((span.file, text.clone()));
            *text = new
                .or_insert_with(|| join::free_name(text, &mut taken))
                .clone();
        }
    }
}

//! Joins the rules of two files, so that each file means what it means alone.
//!
//! A name that a file leaves undefined, or defines only in words, stands for the other file's rule. Where
//! both define a name, each keeps its own rule, and the later one is renamed.

use pleach_grammar::spec::{Definition, Form, Role, Spec};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{abnf, rules};

/// Whether a rule matches nothing only because its file does not define it.
pub(crate) fn is_placeholder(definition: &Definition) -> bool {
    matches!(&definition.body.form, Form::Class(set) if set.is_empty())
}

/// A name like `name` that is not yet `taken`, and now is.
pub(crate) fn free_name(name: &str, taken: &mut FxHashSet<String>) -> String {
    let mut names = (2u32..).map(|number| format!("{name}-{number}"));
    (names.find(|name| taken.insert(name.clone()))).unwrap_or_default()
}

/// Removes from two imports each rule that a reader only supplied, where the other import has that name.
pub(crate) fn drop_supplied(earlier: &mut Spec, later: &mut Spec) {
    let is_rule = |it: &Definition| matches!(it.role, Role::Rule);
    let is_supplied = |it: &Definition| is_rule(it) && (is_placeholder(it) || abnf::is_core(it));
    let give_way = |spec: &mut Spec, other: &Spec, to_placeholders: bool| {
        let others = other
            .definitions
            .iter()
            .filter(|it| to_placeholders || !is_placeholder(it));
        let names: FxHashSet<&str> = others.map(|it| it.name.text.as_str()).collect();
        let yields = |it: &mut Definition| is_supplied(it) && names.contains(it.name.text.as_str());
        let dropped: Vec<Definition> = spec.definitions.extract_if(.., yields).collect();
        rules::forget_warnings(spec, dropped.iter().map(|it| it.name.text.as_str()));
    };
    give_way(earlier, later, false);
    give_way(later, earlier, true);
}

/// Adds a later file's definitions to those of a spec.
pub(crate) fn add(spec: &mut Spec, later: Vec<Definition>) {
    let names = spec.definitions.iter().map(|each| each.name.text.clone());
    let earlier: FxHashMap<String, usize> = names.zip(0..).collect();
    let all = spec.definitions.iter().chain(&later);
    let mut taken = all.map(|each| each.name.text.clone()).collect();

    let (mut renamed, mut placed) = (FxHashMap::default(), Vec::new());
    let mut filled = FxHashSet::default();
    for mut definition in later {
        let name = definition.name.text.clone();
        let Some(&index) = earlier.get(&name) else {
            placed.push((None, definition));
            continue;
        };
        let old = &spec.definitions[index];
        let is_token = |it: &Definition| matches!(it.role, Role::Token { .. });
        if is_placeholder(&definition) {
            if !is_placeholder(old) {
                filled.insert(name);
            }
        } else if is_placeholder(old) {
            let place = filled.insert(name).then_some(index);
            placed.push((place, definition));
        } else if !(is_token(old) && is_token(&definition)) {
            // There is one lexer, so of two tokens with one name only the first is kept.
            let new = (renamed.entry(name)).or_insert_with_key(|it| free_name(it, &mut taken));
            definition.name.text.clone_from(new);
            placed.push((None, definition));
        }
    }

    for (place, mut definition) in placed {
        definition.body.walk_mut(&mut |expr| {
            if let Form::Name(name) = &mut expr.form
                && let Some(new) = renamed.get(name)
            {
                name.clone_from(new);
            }
        });
        match place {
            Some(index) => spec.definitions[index] = definition,
            None => spec.definitions.push(definition),
        }
    }
    rules::forget_warnings(spec, filled.iter().map(String::as_str));
}

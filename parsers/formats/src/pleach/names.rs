//! Makes another notation's names fit ours, so that overlays and `convert` can spell them.

use std::collections::{HashMap, HashSet};

use pleach_grammar::spec::{Command, Expr, Form, Ranked, Role, Spec};

/// Gives each name that we cannot spell a free one that is as like it as may be.
pub(crate) fn make_legal(spec: &mut Spec) {
    let (mut taken, mut illegal) = (HashSet::new(), Vec::new());
    each_name(spec, &mut |name| {
        if !taken.contains(name) && taken.insert(name.clone()) && legal(name) != *name {
            illegal.push(name.clone());
        }
    });

    let (mut renamed, mut tries) = (HashMap::new(), HashMap::new());
    for name in illegal {
        let stem = legal(&name);
        let (mut free, tries) = (stem.clone(), tries.entry(stem.clone()).or_insert(1));
        while !taken.insert(free.clone()) {
            *tries += 1;
            free = format!("{stem}_{tries}");
        }
        renamed.insert(name, free);
    }
    each_name(spec, &mut |name| {
        if let Some(new) = renamed.get(name) {
            name.clone_from(new);
        }
    });
}

/// The name that is most like one that we may not be able to spell.
pub(crate) fn legal(name: &str) -> String {
    let is_foreign = |each: char| !each.is_alphanumeric() && each != '_' && each != '-';
    let core = name.trim_matches(|each| is_foreign(each) || each == '-');
    let legal = core.replace(is_foreign, "_");
    if legal.starts_with(|first: char| first.is_alphabetic() || first == '_') {
        legal
    } else {
        format!("_{legal}")
    }
}

fn each_name(spec: &mut Spec, visit: &mut impl FnMut(&mut String)) {
    for definition in &mut spec.definitions {
        visit(&mut definition.name.text);
        definition.body.walk_mut(&mut |expr| names_at(expr, visit));
        let Role::Token { mode, commands } = &mut definition.role else {
            continue;
        };
        mode.iter_mut().for_each(|mode| visit(&mut mode.text));
        for command in commands {
            if let Command::Type(name) | Command::Push(name) | Command::Mode(name) = command {
                visit(&mut name.text);
            }
        }
    }
    for operator in spec
        .levels
        .iter_mut()
        .flat_map(|level| &mut level.operators)
    {
        names_at(operator, visit);
    }
    let lexing = &mut spec.lexing;
    for set in &mut lexing.reserved {
        visit(&mut set.name.text);
        set.words.iter_mut().for_each(|word| names_at(word, visit));
    }
    let line_tokens = (lexing.indentation.iter_mut())
        .flat_map(|it| [&mut it.newline, &mut it.indent, &mut it.dedent]);
    let ranked = spec
        .orders
        .iter_mut()
        .flatten()
        .filter_map(|entry| match entry {
            Ranked::Rule(rule) => Some(rule),
            Ranked::Named(_) => None,
        });
    let rules = (spec.start.iter_mut())
        .chain(&mut spec.generate)
        .chain(&mut spec.operator_rules)
        .chain(&mut spec.inlined)
        .chain(ranked);
    for name in rules.chain(&mut lexing.word).chain(line_tokens) {
        visit(&mut name.text);
    }
}

/// The names in an expression itself, and not in those within it.
fn names_at(expr: &mut Expr, visit: &mut impl FnMut(&mut String)) {
    match &mut expr.form {
        Form::Name(name) => visit(name),
        Form::Choice { alternatives, .. } => {
            for each in alternatives {
                each.precedence
                    .iter_mut()
                    .for_each(|operator| names_at(operator, visit));
                (each.resolution.iter_mut().flat_map(|it| &mut it.reserved)).for_each(&mut *visit);
            }
        }
        _ => {}
    }
}

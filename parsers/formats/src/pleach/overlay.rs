//! Lays the statements of a file over the grammars that it imports.

use std::collections::{HashMap, HashSet};

use pleach_grammar::constraint::Statement;
use pleach_grammar::spec::{Command, Definition, Expr, Form, Lexing, Name, Ranked, Role, Spec};
use pleach_grammar::text::closest;
use pleach_grammar::{Alphabet, Diagnostic, Span};

use super::Result;
use super::edit::{Edit, Spellings};
use super::names::make_legal;
use crate::files::Files;
use crate::indentation;
use crate::listing::warn_of;
use crate::unspelt::is_unspelt;
use crate::{Notation, join, parts, rules};

const STILL_UNSPELT: &str = "these tokens still have no spelling";

/// `%import "path" as notation ;`
pub(super) struct Import {
    pub(super) path: String,
    pub(super) span: Span,
    pub(super) notation: Option<Notation>,
}

/// Adds an imported grammar to a spec. The first import gives the start rule.
pub(super) fn import(spec: &mut Spec, import: &Import, files: &mut Files) -> Result<()> {
    let mut other = Spec {
        sources: std::mem::take(&mut spec.sources),
        ..Spec::default()
    };
    let read = files.import(
        &mut other,
        &import.path,
        import.span,
        |other, file, files| {
            parts::read(other, files.part(file), Vec::new(), import.notation, files)
        },
    );
    spec.sources = std::mem::take(&mut other.sources);
    read?;
    prepare_as_base(&mut other);

    if spec.definitions.is_empty() {
        spec.start = other.start.take();
        spec.generate = other.generate.take();
        spec.start_is_guess = other.start_is_guess;
        spec.alphabet = other.alphabet;
    } else if spec.alphabet != other.alphabet {
        return Err(mixed_alphabets(import.span));
    }

    // Two imports may both have imported a third file.
    let place = |each: &Definition| {
        let Name { text, span } = &each.name;
        (
            text.clone(),
            spec.sources.text(span.file).len(),
            span.range(),
        )
    };
    let known: HashSet<_> = spec.definitions.iter().map(place).collect();
    other
        .definitions
        .retain(|each| !known.contains(&place(each)));

    let is_known = |new: &Statement| {
        let place = |rule: &Name| {
            (
                rule.text.clone(),
                spec.sources.text(rule.span.file).len(),
                rule.span.range(),
            )
        };
        spec.constraints
            .iter()
            .any(|old| place(&old.rule) == place(&new.rule))
    };
    other.constraints.retain(|each| !is_known(each));

    join::drop_supplied(spec, &mut other);
    spec.peg |= other.peg;
    add_context(spec, (other.lexing, other.orders, other.inlined));
    spec.constraints.append(&mut other.constraints);
    spec.definitions.append(&mut other.definitions);
    spec.levels.append(&mut other.levels);
    spec.operator_rules.append(&mut other.operator_rules);
    spec.warnings.append(&mut other.warnings);
    Ok(())
}

/// Adds what a later file says of context. A word, indentation or a set of reserved words replaces the old.
fn add_context(spec: &mut Spec, (later, orders, inlined): (Lexing, Vec<Vec<Ranked>>, Vec<Name>)) {
    let lexing = &mut spec.lexing;
    lexing.is_contextual |= later.is_contextual;
    lexing.word = later.word.or(lexing.word.take());
    lexing.indentation = later.indentation.or(lexing.indentation.take());
    for set in later.reserved {
        match lexing
            .reserved
            .iter_mut()
            .find(|old| old.name.text == set.name.text)
        {
            Some(old) => *old = set,
            None => lexing.reserved.push(set),
        }
    }
    spec.orders.extend(orders);
    spec.inlined.extend(inlined);
}

/// Removes the definitions of an overlay that do not fit a grammar: those that use a name that neither has,
/// and skipped tokens that would be new.
pub(super) fn keep_fitting(spec: &Spec, own: &mut Vec<Definition>) {
    let base: HashSet<&String> = spec
        .definitions
        .iter()
        .map(|each| &each.name.text)
        .collect();
    own.retain(|each| !each.is_skipped() || base.contains(&each.name.text));
    loop {
        let names: HashSet<String> = own.iter().map(|each| each.name.text.clone()).collect();
        own.retain(|each| {
            let mut used = HashSet::new();
            add_names(&each.body, &mut used);
            used.extend(each.commands().iter().filter_map(|command| match command {
                Command::Type(token) => Some(token.text.clone()),
                _ => None,
            }));
            used.iter()
                .all(|name| base.contains(name) || names.contains(name))
        });
        if own.len() >= names.len() {
            return;
        }
    }
}

/// Gives a grammar the names that an overlay uses, and fixes its start rule before rules are added.
pub(crate) fn prepare_as_base(spec: &mut Spec) {
    make_legal(spec);
    let first = (spec.definitions.iter()).find(|each| matches!(each.role, Role::Rule));
    spec.start = spec.start.take().or_else(|| Some(first?.name.clone()));
}

pub(super) fn mixed_alphabets(import: Span) -> Diagnostic {
    Diagnostic::error("a grammar of text and a grammar of bytes cannot be joined")
        .at(import)
        .hint("put `%bytes ;` in the imported file too, or in neither")
}

/// Lays a file's own statements over what it has imported, which may be nothing.
pub(super) fn apply(spec: &mut Spec, mut own: Spec, mut edits: Vec<Edit>) -> Result<()> {
    if own.alphabet == Alphabet::Bytes {
        spec.alphabet = Alphabet::Bytes;
    }
    spec.peg |= own.peg;
    // An overlay that spells a change of indentation takes that token's place.
    let is_spelt = |name: &Name| own.definitions.iter().any(|new| new.name.text == name.text);
    let ended =
        (spec.lexing.indentation).take_if(|it| is_spelt(&it.indent) || is_spelt(&it.dedent));
    let left = ended.into_iter().flat_map(|it| [it.indent, it.dedent]);
    let left: Vec<Name> = left.filter(|name| !is_spelt(name)).collect();
    spec.warnings.extend(warn_of(STILL_UNSPELT, &left));
    add_context(spec, (own.lexing, own.orders, own.inlined));
    spec.levels.append(&mut own.levels);
    spec.operator_rules.append(&mut own.operator_rules);

    let is_replaced = |rule: &Name| own.definitions.iter().any(|new| new.name.text == rule.text);
    spec.constraints.retain(|each| !is_replaced(&each.rule));
    spec.constraints.append(&mut own.constraints);

    let placeholders = spec
        .definitions
        .iter()
        .filter(|it| join::is_placeholder(it));
    let placeholders: HashSet<String> = placeholders.map(|it| it.name.text.clone()).collect();
    let filled = (edits.iter().map(|edit| &edit.rule)).filter(|it| placeholders.contains(&it.text));
    let defined = own.definitions.iter().map(|each| &each.name).chain(filled);
    rules::forget_warnings(spec, defined.map(|name| name.text.as_str()));

    if spec.definitions.is_empty() {
        spec.definitions = own.definitions;
    } else {
        let first = own
            .definitions
            .iter()
            .find(|each| matches!(each.role, Role::Rule));
        let first = first
            .map(|first| first.name.clone())
            .filter(|name| find(spec, name).is_err());
        define(spec, own.definitions, &mut edits);
        if let Some(first) = first.filter(|first| !is_used(first, spec, &edits)) {
            (spec.start, spec.start_is_guess, spec.generate) = (Some(first), true, None);
        }
    }
    if own.start.is_some() {
        (spec.start, spec.start_is_guess, spec.generate) = (own.start, false, None);
    }
    spec.generate = own.generate.or(spec.generate.take());

    if !edits.is_empty() {
        let spellings = Spellings::new(&spec.definitions);
        for edit in edits {
            let index = find(spec, &edit.rule)?;
            edit.apply(&mut spec.definitions[index], &spellings)?;
        }
    }
    Ok(())
}

/// Puts each definition in the place of the imported one with its name, or adds it.
fn define(spec: &mut Spec, own: Vec<Definition>, edits: &mut [Edit]) {
    let names = spec.definitions.iter().map(|each| each.name.text.clone());
    let mut imported: HashMap<String, usize> = names.zip(0..).collect();
    let spellings = Spellings::new(&spec.definitions);
    let is_rule = |definition: &Definition| matches!(definition.role, Role::Rule);
    let has_parser_rule = |name: &Name| {
        imported
            .get(&name.text)
            .is_some_and(|&at| is_rule(&spec.definitions[at]))
    };
    for edit in edits.iter_mut().filter(|edit| has_parser_rule(&edit.rule)) {
        spellings.name_tokens(&mut edit.body);
    }

    let unspelt = spec.definitions.iter().filter(|each| is_unspelt(each));
    let were_unspelt = unspelt.map(|each| each.name.span).collect();
    let in_tokens = used_by_tokens(&own);
    let (mut added, mut moved) = (Vec::new(), HashSet::new());
    for mut definition in own {
        // Taking the name out makes a second definition of it an addition, and so an error.
        let replaced = imported.remove(&definition.name.text);
        if let Some(old) = replaced {
            definition.role = inherit(definition.role, &spec.definitions[old].role);
        }
        if is_rule(&definition) && !in_tokens.contains(&definition.name.text) {
            spellings.name_tokens(&mut definition.body);
        }

        match replaced {
            Some(old) if !is_unspelt(&spec.definitions[old]) => spec.definitions[old] = definition,
            _ => {
                moved.extend(replaced);
                added.push(definition);
            }
        }
    }

    // A keyword must win its tie with an identifier, whichever of the two is new.
    let (keywords, others): (Vec<_>, Vec<_>) = added
        .into_iter()
        .partition(|each| !is_rule(each) && is_only_literals(&each.body));
    let kept = std::mem::take(&mut spec.definitions)
        .into_iter()
        .enumerate();
    let kept = kept
        .filter(|(index, _)| !moved.contains(index))
        .map(|(_, each)| each);
    spec.definitions = keywords.into_iter().chain(kept).chain(others).collect();
    if !moved.is_empty() {
        list_unspelt_again(spec, &were_unspelt);
    }
}

/// The role of a replacement. With no keyword it keeps the old one; a token keeps its mode.
fn inherit(new: Role, old: &Role) -> Role {
    match (new, old) {
        (Role::Rule, _) => old.clone(),
        (
            Role::Token {
                mode: None,
                commands,
            },
            Role::Token { mode, .. },
        ) => Role::Token {
            mode: mode.clone(),
            commands,
        },
        (new, _) => new,
    }
}

fn find(spec: &Spec, name: &Name) -> Result<usize> {
    let names = spec.definitions.iter().map(|each| each.name.text.as_str());
    names
        .clone()
        .position(|each| each == name.text)
        .ok_or_else(|| {
            let error = Diagnostic::error(format!("there is no rule `{}` to change", name.text));
            match closest(&name.text, names) {
                Some(near) => error.at(name.span).hint(format!("did you mean `{near}`?")),
                None => error.at(name.span),
            }
        })
}

fn is_used(name: &Name, spec: &Spec, edits: &[Edit]) -> bool {
    let others = spec
        .definitions
        .iter()
        .filter(|each| each.name.text != name.text);
    let mut used = false;
    for body in others
        .map(|each| &each.body)
        .chain(edits.iter().map(|edit| &edit.body))
    {
        body.walk(&mut |expr| {
            used |= matches!(&expr.form, Form::Name(other) if *other == name.text)
        });
    }
    used
}

/// The names that tokens and fragments use. An ordinary rule among them matches characters.
fn used_by_tokens(definitions: &[Definition]) -> HashSet<String> {
    let mut used = HashSet::new();
    for definition in definitions
        .iter()
        .filter(|each| !matches!(each.role, Role::Rule))
    {
        add_names(&definition.body, &mut used);
    }
    used
}

fn add_names(body: &Expr, names: &mut HashSet<String>) {
    body.walk(&mut |expr| {
        if let Form::Name(name) = &expr.form {
            names.insert(name.clone());
        }
    });
}

fn is_only_literals(body: &Expr) -> bool {
    match &body.form {
        Form::Choice { alternatives, .. } => {
            alternatives.iter().all(|each| is_only_literals(&each.body))
        }
        form => matches!(form, Form::Literal { .. }),
    }
}

/// A reader's list of the tokens that need spelling is stale once an overlay has spelt some.
fn list_unspelt_again(spec: &mut Spec, were_unspelt: &HashSet<Span>) {
    let before = spec.warnings.len();
    let lists = |warning: &Diagnostic| {
        warning
            .labels
            .iter()
            .any(|label| were_unspelt.contains(&label.0))
    };
    spec.warnings.retain(|warning| !lists(warning));
    if spec.warnings.len() == before {
        return;
    }

    let mut needed = HashSet::new();
    spec.definitions
        .iter()
        .for_each(|each| add_names(&each.body, &mut needed));
    for Definition { role, .. } in &spec.definitions {
        let Role::Token { commands, .. } = role else {
            continue;
        };
        for command in commands {
            if let Command::Type(supplied) = command {
                needed.remove(&supplied.text);
            }
        }
    }
    let left = spec
        .definitions
        .iter()
        .filter(|each| is_unspelt(each) && needed.contains(&each.name.text))
        .filter(|each| !indentation::gives(spec, &each.name));
    let left: Vec<Name> = left.map(|each| each.name.clone()).collect();
    spec.warnings.extend(warn_of(STILL_UNSPELT, &left));
}

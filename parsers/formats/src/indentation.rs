//! Knows a grammar with indentation by the names of its tokens. In other notations the code of a lexer makes
//! those tokens, and the grammar only declares them.

use pleach_grammar::spec::{Command, Definition, Form, Indentation, Name, Role, Spec};
use rustc_hash::FxHashSet;

use crate::build;
use crate::unspelt::is_unspelt;

/// The usual names, in lower case and without underscores at their ends.
const NEWLINE: [&str; 6] = [
    "newline",
    "nl",
    "new_line",
    "line_break",
    "linebreak",
    "eol",
];
const INDENT: [&str; 1] = ["indent"];
const DEDENT: [&str; 4] = ["dedent", "outdent", "undent", "unindent"];

const BRACKETS: [[&str; 2]; 3] = [["(", ")"], ["[", "]"], ["{", "}"]];

/// Gives a grammar indentation, if it has tokens with no spelling for both the start and the end of a level.
pub(crate) fn recognise(spec: &mut Spec) {
    let mut used = FxHashSet::default();
    let mut supplied = FxHashSet::default();
    for Definition { role, body, .. } in &spec.definitions {
        match role {
            Role::Rule => body.walk(&mut |expr| {
                if let Form::Name(name) = &expr.form {
                    used.insert(name);
                }
            }),
            Role::Token { commands, .. } => {
                supplied.extend(commands.iter().filter_map(|command| match command {
                    Command::Type(token) => Some(&token.text),
                    _ => None,
                }))
            }
            Role::Fragment => {}
        }
    }

    let find = |usual: &[&str], may_be_spelt: bool| {
        let found = spec.definitions.iter().find(|each| {
            let name = &each.name.text;
            // ANTLR's reader adds `-token` to the name of a token that rules use and the lexer skips.
            let stem = name
                .trim_end_matches("-token")
                .trim_matches('_')
                .to_lowercase();
            usual.contains(&stem.as_str())
                && matches!(each.role, Role::Token { .. })
                && used.contains(name)
                && (may_be_spelt || is_unspelt(each) && !supplied.contains(name))
        });
        found.map(|each| each.name.clone())
    };
    let (Some(indent), Some(dedent)) = (find(&INDENT, false), find(&DEDENT, false)) else {
        return;
    };
    let newline = find(&NEWLINE, !spec.lexing.is_contextual).unwrap_or_else(|| {
        let name = build::name("line-end", indent.span);
        spec.definitions
            .push(build::token(name.clone(), build::never(indent.span), false));
        name
    });

    // The predicates in the rule for line ends served the code that is now replaced.
    let guarded = format!("{}-guarded", newline.text);
    spec.definitions.retain(|each| each.name.text != guarded);
    let own = spec
        .definitions
        .iter_mut()
        .find(|each| each.name.text == newline.text);
    if let Some(Role::Token { commands, .. }) = own.map(|each| &mut each.role) {
        commands.retain(|command| !matches!(command, Command::Optional));
    }
    // A contextual lexer needs no brackets, since the parser can take no line token between them.
    let brackets = BRACKETS.iter().filter(|_| !spec.lexing.is_contextual);
    let brackets = brackets.map(|pair| pair.map(str::to_owned)).collect();
    spec.lexing.indentation = Some(Indentation {
        newline,
        indent,
        dedent,
        brackets,
    });
}

/// Whether a name is that of a token that indentation gives.
pub(crate) fn gives(spec: &Spec, name: &Name) -> bool {
    let mut all =
        (spec.lexing.indentation.iter()).flat_map(|it| [&it.newline, &it.indent, &it.dedent]);
    all.any(|each| each.text == name.text)
}

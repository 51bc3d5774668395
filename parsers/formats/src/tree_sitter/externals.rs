//! External tokens, which a grammar's own C code matches. That code is never run. For some languages we ship
//! an overlay in its place, and any other external token is left out.

use std::fmt::Write;
use std::path::Path;

use pleach_grammar::spec::{Form, Name, Spec};
use pleach_grammar::{Diagnostic, FileId};
use rustc_hash::FxHashSet;

use crate::listing::warn_of;
use crate::syntax::Result;
use crate::unspelt::is_unspelt;
use crate::{indentation, pleach};

/// Each overlay, with the name of its grammar. A grammar that extends one of these gets its overlay too.
const OVERLAYS: [(&str, &str); 6] = [
    ("c_sharp", include_str!("overlays/c_sharp.pleach")),
    ("javascript", include_str!("overlays/javascript.pleach")),
    ("php", include_str!("overlays/php.pleach")),
    ("python", include_str!("overlays/python.pleach")),
    ("rust", include_str!("overlays/rust.pleach")),
    ("typescript", include_str!("overlays/typescript.pleach")),
];

/// Lays our overlays for a grammar over it. `names` has the grammar's name, and that of any it extends.
pub(super) fn supply(spec: &mut Spec, names: &[String]) -> Result<()> {
    let languages: &[&str] = match names.first().map(String::as_str) {
        Some("typescript" | "tsx") => &["javascript", "typescript"],
        Some("php_only") => &["php"],
        _ => &[],
    };
    for (language, text) in OVERLAYS {
        if languages.contains(&language) || names.iter().any(|name| name == language) {
            let file = spec
                .sources
                .add(&format!("<tree-sitter-{language}.pleach>"), text.as_bytes())?;
            pleach::lay_over_where_fitting(spec, file)?;
        }
    }
    Ok(())
}

/// The warning about the external tokens that the grammar needs and nothing has spelt.
pub(super) fn warning(spec: &Spec, file: FileId, externals: &[Name]) -> Option<Diagnostic> {
    let mut used = FxHashSet::default();
    for definition in &spec.definitions {
        definition.body.walk(&mut |expr| {
            if let Form::Name(name) = &expr.form {
                used.insert(name);
            }
        });
    }
    let externals: FxHashSet<&String> = externals.iter().map(|name| &name.text).collect();
    let missing = spec.definitions.iter().filter(|each| {
        is_unspelt(each)
            && externals.contains(&each.name.text)
            && (used.contains(&each.name.text) || each.is_skipped())
            && !indentation::gives(spec, &each.name)
    });
    let missing: Vec<_> = missing.collect();

    let name = Path::new(spec.sources.name(file))
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let mut hint = format!(
        "the rest of the language works. To add them, save this overlay beside {name} as a .pleach file,\n\
         spell the tokens, and use it in place of the grammar\n\n%import \"{name}\" ;\n"
    );
    for each in &missing {
        let keyword = if each.is_skipped() { "skip" } else { "token" };
        _ = writeln!(hint, "{keyword} {} = %never ;", each.name.text);
    }
    let names: Vec<Name> = missing.iter().map(|each| each.name.clone()).collect();
    let message = "only the grammar's C code can match these external tokens, so they are left out";
    Some(warn_of(message, &names)?.hint(hint))
}

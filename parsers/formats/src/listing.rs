//! One warning in place of many alike.

use pleach_grammar::Diagnostic;
use pleach_grammar::spec::Name;

/// How many names a warning lists before it counts the rest.
const MAX_LISTED: usize = 8;

/// One warning about several names, shown at the first. There is none about no names.
pub(crate) fn warn_of(message: &str, names: &[Name]) -> Option<Diagnostic> {
    let listed = names.iter().take(MAX_LISTED);
    let mut list: Vec<String> = listed.map(|name| format!("`{}`", name.text)).collect();
    if names.len() > MAX_LISTED {
        list.push(format!("and {} more", names.len() - MAX_LISTED));
    }
    Some(Diagnostic::warning(format!("{message}: {}", list.join(", "))).at(names.first()?.span))
}

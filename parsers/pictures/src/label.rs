//! Users' text as a label: printable, short, and escaped for the format that it goes into.

use pleach_grammar::text::printable;

/// One printable line of at most `most` characters, and then an ellipsis if it was cut.
pub(crate) fn clipped(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((cut, _)) => printable(&text.as_bytes()[..cut]) + "…",
        None => printable(text.as_bytes()),
    }
}

/// A printable line, for a string of DOT. Graphviz reads entities there too.
pub(crate) fn for_dot(line: &str) -> String {
    let line = line.replace('\\', "\\\\").replace('"', "\\\"");
    line.replace('&', "&amp;")
}

/// A printable line, as the content of an element of SVG.
pub(crate) fn for_svg(line: &str) -> String {
    let line = line.replace('&', "&amp;");
    line.replace('<', "&lt;").replace('>', "&gt;")
}

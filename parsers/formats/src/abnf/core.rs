//! The core rules of RFC 5234, appendix B. Each stands alone, so a grammar may redefine any other.

use pleach_grammar::Span;
use pleach_grammar::spec::{Definition, Expr};

use crate::build;

/// Whether a definition is a core rule that the reader added. Such a rule has no text but its first use.
pub(crate) fn is_core(Definition { name, body, .. }: &Definition) -> bool {
    name.span == body.span && rule(&name.text, name.span).is_some()
}

/// The core rule with a name in upper case.
pub(super) fn rule(name: &str, span: Span) -> Option<Expr> {
    let ends = match name {
        "ALPHA" => "AZaz",
        "BIT" => "01",
        "CHAR" => "\x01\x7f",
        "CR" => "\r\r",
        "CRLF" => return Some(build::literal("\r\n", span)),
        "CTL" => "\0\x1f\x7f\x7f",
        "DIGIT" => "09",
        "DQUOTE" => "\"\"",
        "HEXDIG" => "09AFaf",
        "HTAB" => "\t\t",
        "LF" => "\n\n",
        "LWSP" => {
            let fold = build::repeat(rule("CRLF", span)?, (0, Some(1)), span);
            let space = build::sequence(vec![fold, rule("WSP", span)?], span);
            return Some(build::repeat(space, (0, None), span));
        }
        "OCTET" => "\0\u{ff}",
        "SP" => "  ",
        "VCHAR" => "!~",
        "WSP" => "  \t\t",
        _ => return None,
    };
    Some(build::class(build::ranges(ends), span))
}

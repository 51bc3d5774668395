//! The rules that pest defines by itself.

use pleach_grammar::spec::{Expr, Form};
use pleach_grammar::{Set, Span, StackOp};

use crate::build;

/// What a built-in rule matches.
pub(super) fn rule(name: &str, span: Span) -> Option<Expr> {
    let stack = |op| Some(Form::Stack(op).at(span));
    let set = match name {
        "PEEK" => return stack(StackOp::Peek),
        "PEEK_ALL" => return stack(StackOp::PeekAll),
        "POP" => return stack(StackOp::Pop),
        "POP_ALL" => return stack(StackOp::PopAll),
        "DROP" => return stack(StackOp::Drop),
        "SOI" => return Some(Form::Start.at(span)),
        "EOI" => return Some(Form::End.at(span)),
        "NEWLINE" => {
            let ends = ["\n", "\r\n", "\r"].map(|end| build::literal(end, span));
            return Some(build::in_order(build::choice(ends.into(), span)));
        }
        "ANY" => build::any_character(),
        "ASCII" => build::ranges("\0\x7f"),
        "ASCII_ALPHA" => build::ranges("azAZ"),
        "ASCII_ALPHA_LOWER" => build::ranges("az"),
        "ASCII_ALPHA_UPPER" => build::ranges("AZ"),
        "ASCII_ALPHANUMERIC" => build::ranges("azAZ09"),
        "ASCII_BIN_DIGIT" => build::ranges("01"),
        "ASCII_DIGIT" => build::ranges("09"),
        "ASCII_HEX_DIGIT" => build::ranges("09afAF"),
        "ASCII_NONZERO_DIGIT" => build::ranges("19"),
        "ASCII_OCT_DIGIT" => build::ranges("07"),
        "SURROGATE" => Set::default(),
        // pest has the long name of each Unicode property, category and script, in capitals.
        _ if !name.contains(char::is_lowercase) && (name.len() > 2 || name == "YI") => {
            Set::unicode_property(name)?
        }
        _ => return None,
    };
    Some(Form::Class(set).at(span))
}

//! Makes edits of tokens in an input with indentation. Lines that an edit moves to another level are indented
//! afresh, and each such line is a fix of its own.

use pleach_engines::Text;
use pleach_grammar::{Grammar, LineToken, Token};

use super::patch::{Draft, Fix};
use crate::layout::{self, Marked, Piece, Replaced};

/// The draft of an input that `write` makes of the input's marked text.
pub(super) fn write(grammar: &Grammar, text: Text, write: impl FnOnce(Text) -> Draft) -> Draft {
    let role = |token: &Token| {
        let roles = [LineToken::Newline, LineToken::Indent, LineToken::Dedent];
        roles.into_iter().find(|&role| {
            grammar
                .line_token(role)
                .is_some_and(|it| it.kind() == token.kind)
        })
    };
    let pieces: Vec<Piece> = text
        .tokens
        .iter()
        .map(|token| (token.start..token.end, role(token)))
        .collect();
    let marked = Marked::new(text.bytes, &pieces);

    // To delete a line's end is to delete its line break, and any comment before that.
    let mut end = 0;
    let tokens = text.tokens.iter().zip(&marked.spans).map(|(token, span)| {
        let before = std::mem::replace(&mut end, span.end);
        let start = if role(token) == Some(LineToken::Newline) {
            before
        } else {
            span.start
        };
        Token {
            start,
            end,
            ..*token
        }
    });
    let tokens: Vec<Token> = tokens.collect();
    let edited = write(Text {
        bytes: &marked.text,
        tokens: &tokens,
    });

    let (mut bytes, mut replaced) = (Vec::new(), Vec::new());
    layout::lay_out(&edited.bytes, &mut bytes, |each| replaced.push(each));
    let (marked, laid_out) = (draft(marked.text, marked.replaced), draft(bytes, replaced));
    marked.then(text.bytes, edited).then(text.bytes, laid_out)
}

fn draft(bytes: Vec<u8>, replaced: Vec<Replaced>) -> Draft {
    let fixes = replaced
        .into_iter()
        .map(|Replaced { old, new }| Fix::new(old, bytes[new].to_vec()));
    Draft {
        fixes: fixes.collect(),
        bytes,
    }
}

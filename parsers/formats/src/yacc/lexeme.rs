//! Cuts a yacc file into lexemes. Code is passed over, whatever its language, and never looked into.

use pleach_grammar::{Diagnostic, Span};

use crate::quoted::{self, Escapes};
use crate::scanner::Scanner;
use crate::syntax::{Result, block_comment, is_word, line_comment, skip_c_space};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Lexeme<'a> {
    /// A name, or a character or string in quotes.
    Symbol(Symbol),
    /// A name and the colon after it.
    Head(&'a str),
    /// `_("…")`: an alias to be translated.
    Description(String),
    /// What follows `%`.
    Directive(&'a str),
    /// `%%`
    Divider,
    /// `{ … }`
    Code,
    /// `%{ … %}`
    Prologue,
    /// `%?{ … }`
    Predicate,
    /// `<type>`
    Tag,
    Number(&'a str),
    Mark(char),
    End,
}

/// A terminal or nonterminal, as it is written.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Symbol {
    Name(String),
    Character(String),
    String(String),
}

fn is_name(character: char) -> bool {
    is_word(character) || ".-".contains(character)
}

pub(super) fn next<'a>(scanner: &mut Scanner<'a>) -> Result<(Lexeme<'a>, Span)> {
    skip_space(scanner)?;
    let start = scanner.offset;
    let lexeme = match scanner.peek() {
        None => Lexeme::End,
        Some('%') => percent(scanner)?,
        Some('{') => skip_code(scanner, "{", "}").map(|()| Lexeme::Code)?,
        Some('<') => skip_tag(scanner).map(|()| Lexeme::Tag)?,
        Some('\'') => Lexeme::Symbol(Symbol::Character(text(scanner, '\'')?)),
        Some('"') => Lexeme::Symbol(Symbol::String(text(scanner, '"')?)),
        Some('0'..='9') => Lexeme::Number(scanner.eat_while(is_word)),
        Some('_') if scanner.rest().starts_with("_(\"") => {
            scanner.eat("_(");
            let description = text(scanner, '"')?;
            scanner.eat(")");
            Lexeme::Description(description)
        }
        Some(first) if is_name(first) && first != '-' => return name(scanner),
        Some(mark) => {
            scanner.bump();
            Lexeme::Mark(mark)
        }
    };
    Ok((lexeme, scanner.span(start)))
}

fn text(scanner: &mut Scanner, quote: char) -> Result<String> {
    quoted::text(scanner, quote, Escapes::Octal)
}

/// Passes over space and comments, and over what means nothing to the language: `[name]` after a
/// symbol or action, `#line`, and the commas that old grammars put between tokens.
fn skip_space(scanner: &mut Scanner) -> Result<()> {
    loop {
        skip_c_space(scanner, false)?;
        if scanner.peek() == Some('[') {
            quoted::text(scanner, ']', Escapes::None)?;
        } else if !line_comment(scanner, "#line") && !scanner.eat(",") {
            return Ok(());
        }
    }
}

fn name<'a>(scanner: &mut Scanner<'a>) -> Result<(Lexeme<'a>, Span)> {
    let start = scanner.offset;
    let name = scanner.eat_while(is_name);
    let span = scanner.span(start);
    skip_space(scanner)?;

    // grmtools states a rule's type between its name and its colon: `Sum -> std::num::Wrapping<u8>:`.
    if scanner.eat("->") {
        scanner.eat_while(|next| next != ':');
        while scanner.eat("::") {
            scanner.eat_while(|next| next != ':');
        }
    }
    if scanner.eat(":") {
        return Ok((Lexeme::Head(name), span));
    }
    Ok((Lexeme::Symbol(Symbol::Name(name.to_owned())), span))
}

fn percent<'a>(scanner: &mut Scanner<'a>) -> Result<Lexeme<'a>> {
    if scanner.rest().starts_with("%{") {
        return skip_code(scanner, "%{", "%}").map(|()| Lexeme::Prologue);
    }
    scanner.bump();
    if scanner.eat("%") {
        return Ok(Lexeme::Divider);
    }
    if scanner.eat("?") {
        skip_space(scanner)?;
        return skip_code(scanner, "{", "}").map(|()| Lexeme::Predicate);
    }
    Ok(Lexeme::Directive(scanner.eat_while(is_name)))
}

/// Passes over `<type>`, in which a type of C++ may have more angle brackets, and arrows.
fn skip_tag(scanner: &mut Scanner) -> Result<()> {
    let opening = scanner.here();
    let mut depth = 0usize;
    loop {
        while scanner.eat("->") {}
        match scanner.bump() {
            Some('<') => depth += 1,
            Some('>') if depth == 1 => return Ok(()),
            Some('>') => depth -= 1,
            Some(_) => {}
            None => return Err(quoted::unclosed(opening, '>')),
        }
    }
}

/// Passes over code in brackets. Those in its strings, characters and comments do not count.
fn skip_code(scanner: &mut Scanner, open: &str, close: &str) -> Result<()> {
    let opening = scanner.here();
    if !scanner.eat(open) {
        return Err(scanner.expected(&format!("`{open}`")));
    }
    let mut depth = 1usize;
    while depth > 0 {
        if scanner.eat(close) {
            depth -= 1;
        } else if open == "{" && scanner.eat(open) {
            depth += 1;
        } else if !line_comment(scanner, "//") && !block_comment(scanner, ("/*", "*/"), false)? {
            match scanner.bump() {
                Some(quote @ ('"' | '\'' | '`')) => skip_quoted(scanner, quote),
                Some(_) => {}
                None => {
                    let error = Diagnostic::error("this code is never closed").at(opening);
                    return Err(error.hint(format!("end it with {close}")));
                }
            }
        }
    }
    Ok(())
}

/// Passes over the rest of a string or character. A quote that closes nothing is left alone: it may
/// be a digit separator of C++, a lifetime of Rust, or an apostrophe under `#if 0`.
fn skip_quoted(scanner: &mut Scanner, quote: char) {
    const MAX_CHARACTER_LEN: usize = 4;
    const MAX_STRING_LEN: usize = 1 << 16;
    let longest = if quote == '\'' {
        MAX_CHARACTER_LEN
    } else {
        MAX_STRING_LEN
    };

    let mut ahead = scanner.clone();
    for _ in 0..=longest {
        match ahead.bump() {
            Some(next) if next == quote => return *scanner = ahead,
            Some('\\') if quote != '`' => {
                ahead.bump();
                ahead.eat_while(|next| next.is_ascii_hexdigit());
            }
            Some('\n') if quote != '`' => return,
            Some(_) => {}
            None => return,
        }
    }
}

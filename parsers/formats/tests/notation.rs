//! Our notation: what its lexers do, and what its faults look like.

use std::sync::Arc;

use pleach_formats::{Options, load_bytes, load_str};
use pleach_grammar::{Diagnostic, Lexer};

/// The tokens of an input, as `NAME:text`.
fn lex(grammar: &str, input: &str) -> Vec<String> {
    let grammar = Arc::new(load_str(grammar).unwrap_or_else(|error| panic!("{error}")));
    let mut lexer = Lexer::new(grammar.clone());
    let tokens = lexer.tokens(input.as_bytes());
    tokens
        .map(|token| {
            format!(
                "{}:{}",
                grammar.kind_name(token.kind),
                &input[token.start as usize..token.end as usize]
            )
        })
        .collect()
}

#[test]
fn the_longest_match_wins_and_literals_win_ties() {
    let grammar = r#"s = "let" ID [+\-] "-" ; token ID = [a-z]+ ; skip WS = " "+ ;"#;
    assert_eq!(
        lex(grammar, "let lets+ -?"),
        [
            "\"let\":let",
            "ID:lets",
            "\"+\":+",
            "\"-\":-",
            "other text:?"
        ]
    );
}

#[test]
fn a_literal_is_another_name_for_its_token() {
    let grammar = r#"s = "if" IF ID ; token ID = [a-z]+ ; token IF = "if" ; skip WS = " " ;"#;
    assert_eq!(lex(grammar, "if i"), ["IF:if", "ID:i"]);
}

#[test]
fn lazy_loops_stop_early_and_tokens_may_nest() {
    let grammar = r#"s = C* ; token C = "/*" (C | .)*? "*/" ; skip WS = " " ;"#;
    assert_eq!(
        lex(grammar, "/*a*/ /*b/*c*/d*/"),
        ["C:/*a*/", "C:/*b/*c*/d*/"]
    );

    let deep = "/*".repeat(5_000) + " " + &"*/ ".repeat(5_000);
    assert_eq!(lex(grammar, &deep).len(), 1);
}

#[test]
fn a_token_may_end_at_the_end_of_the_input() {
    let grammar = r##"s = LINE* ; token LINE = "#" [a-z]* ("\n" | $) ;"##;
    assert_eq!(lex(grammar, "#a\n#b"), ["LINE:#a\n", "LINE:#b"]);
}

#[test]
fn modes_more_and_type() {
    let grammar = r#"
        s = (WORD | "<" WORD* ">" | STRING)* ;
        token WORD = [a-z ]+ ;
        token OPEN = "<" -> push(tag) ;
        mode tag ;
        token NAME = [a-z]+ -> type(WORD) ;
        token CLOSE = ">" -> pop ;
        token QUOTE = "'" -> more, push(string) ;
        skip SPACE = " " ;
        mode string ;
        token STRING = "'" -> pop ;
        token ANY = . -> more ;"#;
    assert_eq!(
        lex(grammar, "a b<c 'x>'>"),
        ["WORD:a b", "OPEN:<", "WORD:c", "STRING:'x>'", "CLOSE:>"]
    );
}

#[test]
fn many_unclosed_comments_take_linear_time() {
    let grammar = r#"s = ("/" | "*")* ; skip C = "/*" .*? "*/" ; skip WS = " " ;"#;
    assert_eq!(lex(grammar, &"/* ".repeat(100_000)).len(), 200_000);
}

#[test]
fn faults_name_their_place_and_their_mend() {
    let cases = [
        ("s = itme ;\nitem = \"a\" ;", "1:5", "did you mean `item`?"),
        ("s = \"a\"\nt = \"b\" ;", "1:8", "add `;` here"),
        ("s = \"a\"\ntoken T = \"b\" ;", "1:8", "add `;` here"),
        ("s = \"a ;", "1:5", "not closed on its line"),
        ("s = (\"a\" ;", "1:10", "this is never closed"),
        ("s = [z-a] ;", "1:6", "runs backwards"),
        ("s = \"\\q\" ;", "1:6", "not an escape"),
        ("s = [\\p{Nope}] ;", "1:6", "not a Unicode property"),
        ("s = \"a\" | ;", "1:11", "write \"\" to match nothing"),
        ("s = \"a\"{3,2} ;", "1:5", "smaller number first"),
        ("s = \"a\"{99999999999} ;", "1:5", "limit of 1000000"),
        ("s = \"a\" ;\ns = \"b\" ;", "2:1", "defined twice"),
        ("s = \"<\" s \">\" ;", "1:1", "can never finish"),
        (
            "s = \"go\" WS \"on\" ; skip WS = \" \"+ ;",
            "1:10",
            "a token that is skipped",
        ),
        (
            "s = T ; token T = T \"a\" | \"b\" ;",
            "1:15",
            "left-recursive",
        ),
        (
            "s = T ; token T = \"a\" -> push(tag) ;",
            "1:31",
            "no mode `tag`",
        ),
        ("s : \"a\" ;", "1:3", "a rule is written: s = "),
        ("s = [é] ; %bytes ;", "1:6", "single bytes"),
    ];
    for (grammar, place, advice) in cases {
        let message = load_str(grammar).unwrap_err().to_string();
        assert!(
            message.contains(&format!("grammar.pleach:{place}")),
            "{message}"
        );
        assert!(
            message.contains(advice) && message.contains('^'),
            "{message}"
        );
    }
}

#[test]
fn endless_and_unreachable_rules_are_warnings() {
    let grammar = load_str("s = \"k\" | b ;\nb = \"<\" b \">\" ;\nc = \"c\" ;").unwrap();
    let shown = Diagnostic::render_all(grammar.warnings(), grammar.sources(), false);
    assert_eq!(grammar.warnings().len(), 2, "{shown}");
    assert!(
        shown.contains("`b` can never finish") && shown.contains(":2:1"),
        "{shown}"
    );
    assert!(
        shown.contains("`c` is unreachable") && shown.contains(":3:1"),
        "{shown}"
    );
}

#[test]
fn nesting_is_refused_past_its_limit() {
    let nested = |depth| {
        format!(
            "s = {}\"a\"{} ;",
            "(\"b\" | ".repeat(depth),
            ")*".repeat(depth)
        )
    };
    assert!(load_str(&nested(250)).is_ok());
    for grammar in [
        nested(100_000),
        format!("s = \"a\"{} ;", "*".repeat(100_000)),
    ] {
        assert!(
            load_str(&grammar)
                .unwrap_err()
                .to_string()
                .contains("limit of 250")
        );
    }
}

#[test]
fn a_file_means_the_same_however_it_was_saved() {
    let text = "\u{feff}\r\n# café\r\ns = \"é\" ;\r\n\r\n";
    let utf16 = |unit: fn(u16) -> [u8; 2], text: &str| {
        text.encode_utf16().flat_map(unit).collect::<Vec<_>>()
    };
    let saved = [
        text.as_bytes().to_vec(),
        text.replace("\r\n", "\r").into_bytes(),
        utf16(u16::to_le_bytes, text),
        utf16(u16::to_be_bytes, text),
        utf16(u16::to_le_bytes, &text[3..]),
    ];
    for bytes in saved {
        let grammar = load_bytes("g.pleach", &bytes, &Options::default()).unwrap();
        assert_eq!(
            grammar
                .terminals()
                .map(|(_, each)| each.name.as_str())
                .collect::<Vec<_>>(),
            ["\"é\""]
        );
    }

    let error = load_bytes("g.pleach", b"\ns = \"\xe9\" ;", &Options::default()).unwrap_err();
    assert!(
        error
            .to_string()
            .contains("g.pleach:2:6: this is not valid UTF-8"),
        "{error}"
    );
}

#[test]
fn messages_never_carry_control_characters() {
    let message = load_str("s = \x1b[31m ; # \u{9b}\u{202e}")
        .unwrap_err()
        .to_string();
    assert!(
        !message.contains(['\x1b', '\u{9b}', '\u{202e}']),
        "{message:?}"
    );
}

#[test]
fn the_cheapest_use_of_a_production_counts_what_must_stand_around_it() {
    let text =
        r#"s = "a" | "(" t ")" | "[[" t ; t = "b" | "cde" | "<" never ; never = "-" never ;"#;
    let grammar = pleach_formats::load_str(text).unwrap();
    let characters =
        |terminal: pleach_grammar::TerminalId| Some(grammar[terminal].steps.len() as u32);
    let uses = pleach_grammar::analysis::cheapest_uses(&grammar, characters, |_| true);
    assert_eq!(
        uses,
        [Some(1), Some(3), Some(3), Some(3), Some(5), None, None]
    );
}

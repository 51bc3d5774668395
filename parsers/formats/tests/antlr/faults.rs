//! What is said about grammars that are wrong, or that cannot be honoured in full.

use super::{accepts, antlr, try_files, warnings};

#[track_caller]
fn assert_refused(files: &[(&str, &str)], said: &[&str]) {
    let error = try_files(files).expect_err(files[0].1).to_string();
    assert!(
        said.iter().all(|part| error.contains(part)),
        "expected {said:?} in:\n{error}"
    );
}

#[test]
fn a_fault_is_named_at_its_line() {
    for (rules, said) in [
        ("s : 'a'\nt : 'b' ;", "the rule `s` needs a `;`"),
        ("\ns : ('a' ;", "never closed"),
        ("\ns : 'a ;", "not closed on its line"),
        ("\ns : \"a\" ;", "single quotes"),
        ("\ns : '' ;", "no empty literal"),
        ("\ns : t ;", "`t` is not defined"),
        ("\ns : [a-z] ;", "only a lexer rule"),
        ("\ns : 'a'..'z' ;", "only a lexer rule"),
        ("\ns : ~s ;", "only tokens"),
        ("\ns : 'a' { if (x) { ;", "never closed"),
        ("s : A ;\nA : s ;", "parser rule `s`"),
        ("s : A ;\nA : [z-a] ;", "backwards"),
        ("s : A ;\nA : '\\q' ;", "not an escape"),
        ("s : A ;\nA : [\\p{Nonsense}] ;", "not a Unicode property"),
        ("s : A ;\nA : ~'ab' ;", "single characters"),
        ("s : A ;\nA : 'a' -> hide ;", "not a lexer command"),
        ("s : A ;\nA : 'a' | 'b' -> skip ;", "just one alternative"),
        ("s : A ;\nA : 'a' -> pushMode(M) ;", "no mode `M`"),
        ("s : A ;\nA : A 'a' | 'a' ;", "left-recursive"),
        ("s : 'a' ;\ns : 'b' ;", "defined twice"),
    ] {
        assert_refused(
            &[("G.g4", &format!("grammar G; {rules}"))],
            &["G.g4:2:", said],
        );
    }
}

#[test]
fn missing_files_are_errors() {
    let root = ("G.g4", "grammar G; import A; s : 'x' ;");
    assert_refused(&[root], &["no file", "A.g4", "G.g4:1:19", "--lib"]);

    let parser = (
        "PParser.g4",
        "parser grammar PParser; options { tokenVocab = PLexer; } s : 'b' ;",
    );
    let lexer = ("PLexer.g4", "lexer grammar PLexer; A : 'a' ;");
    assert_refused(&[parser], &["no file", "PLexer.g4"]);
    assert_refused(&[parser, lexer], &["no token that is just 'b'"]);
    assert_refused(&[lexer, parser], &["lexer grammar", "PParser.g4"]);
    assert_refused(&[("P.g4", "parser grammar P; s : A ;")], &["tokenVocab"]);
}

#[test]
fn a_file_in_the_wrong_notation_is_told_so() {
    assert_refused(&[("g.pleach", "grammar G; s : 'x' ;")], &["--from antlr"]);
    assert_refused(&[("G.g4", "s = \"x\" ;")], &["expected `grammar`"]);
}

#[test]
fn deep_nesting_is_refused() {
    for opening in ["(", "~("] {
        let text = format!("grammar G; s : {}A ;", opening.repeat(100_000));
        assert_refused(&[("G.g4", &text)], &["limit of 250"]);
    }
}

#[test]
fn nesting_within_the_limit_works() {
    let nested = |atom: &str| {
        format!(
            "{}{atom}{}",
            format!("({atom} | ").repeat(240),
            ")?".repeat(240)
        )
    };
    let text = format!(
        "grammar G; s : {} ; A : 'a' {} ;",
        nested("A"),
        nested("'bc'")
    );

    // Unoptimised code needs the stack of a main thread, which is larger than a test's.
    let thread = std::thread::Builder::new().stack_size(8 << 20);
    let run = thread.spawn(move || accepts(&super::converted(&antlr(&text)), "abc"));
    assert!(run.unwrap().join().unwrap());
}

#[test]
fn code_gets_one_warning() {
    let grammar = antlr("grammar G; s : {isNew()}? 'a' | 'b' {n++;} ;");
    assert!(accepts(&grammar, "a") && accepts(&grammar, "b"));
    assert_eq!(grammar.warnings().len(), 1);
    assert!(warnings(&grammar).contains("the language may be wider"));
}

#[test]
fn tokens_that_never_come_get_one_warning() {
    let grammar = antlr("grammar G; s : 'a' | INDENT | WS ; WS : ' ' -> skip ;");
    assert_eq!(grammar.warnings().len(), 1);
    assert!(warnings(&grammar).contains("`INDENT`, `WS-token`"));
}

#[test]
fn no_prefix_of_a_grammar_causes_a_panic() {
    let text = "grammar G; options { a = 'b'; } tokens { T } @m::n { '}' } s [x] returns [y] : l += ~('é' | T)*? \
        <assoc=right> # A | {p}? . ; mode M; fragment F : [\\p{L}\\u{41}-\\u0042] 'a'..'z' ; K : F -> type(T), more ;";
    for (end, _) in text.char_indices() {
        let options = pleach_formats::Options::default();
        if let Err(error) = pleach_formats::load_bytes("G.g4", &text.as_bytes()[..end], &options) {
            assert!(error.to_string().contains("G.g4"), "{error}");
        }
    }
}

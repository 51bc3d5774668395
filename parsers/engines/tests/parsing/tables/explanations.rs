//! What is said of conflicts and of tokens.

use pleach_engines::tables::{Explained, token_warnings};

use super::analyse;
use crate::load;

/// The message, the text that is underlined, and the example.
fn parts(text: &str, explained: &Explained) -> (String, Vec<String>, Option<String>) {
    let labels = explained.diagnostic.labels.iter();
    let underlined = labels.map(|(span, _)| text[span.range()].to_owned());
    let message = explained.diagnostic.message.clone();
    (message, underlined.collect(), explained.example.clone())
}

#[test]
fn a_shift_reduce_conflict_has_its_productions_and_a_shortest_input() {
    let text = r#"s = "if" s | "if" s "else" s | "long" "way" | "go" ; skip W = " " ;"#;
    let (conflicts, total) = analyse(text).lr_conflicts(5);
    let (message, underlined, example) = parts(text, &conflicts[0]);
    assert_eq!(total, 1);
    assert!(
        message.starts_with("LALR(1) shift/reduce conflict"),
        "{message}"
    );
    assert_eq!(underlined, [r#""if" s"#, r#""if" s "else" s"#]);
    assert_eq!(example.unwrap(), "if go • else");
}

#[test]
fn a_reduce_reduce_conflict_is_reached_by_an_input_that_its_token_can_follow() {
    let text = r#"s = "1" a "x" | "1" b "y" | "2" "2" a "z" | "2" "2" b "z" ; a = "c" ; b = "c" ;"#;
    let (conflicts, _) = analyse(text).lr_conflicts(5);
    assert_eq!(conflicts[0].example.as_deref(), Some("22c•z"));
}

#[test]
fn an_ll_conflict_is_reached_in_the_context_that_causes_it() {
    let text = r#"s = o "x" | "1" "2" o "a" ; o = "a" | "" ;"#;
    let (conflicts, total) = analyse(text).ll_conflicts(5);
    let (message, underlined, example) = parts(text, &conflicts[0]);
    assert_eq!(
        (total, &message[..]),
        (1, r#"LL(1) conflict in `o`, on "a""#)
    );
    assert_eq!(underlined, [r#""a""#, r#""""#]);
    assert_eq!(example.unwrap(), "12•a");
}

#[test]
fn left_recursion_is_named_and_a_list_is_none() {
    let (conflicts, _) =
        analyse(r#"s = "." | n t "x" ; t = (s | "y") ; n = "n"? ;"#).ll_conflicts(5);
    assert!(
        conflicts[0]
            .diagnostic
            .message
            .ends_with("left recursion s → t → s")
    );
    assert_eq!(analyse(r#"s = "x"* ("y" "z"+){2,} ;"#).ll_k(), Some(1));

    let trailing = analyse(r#"s = "x" ("," "x")* ","? ;"#);
    assert_eq!((trailing.ll_k(), trailing.ll_conflicts(5).1), (Some(2), 1));
}

#[test]
fn tokens_that_can_never_be_matched_are_reported() {
    let text = r#"
        s = ID IF NUMBER HEX TYPED ;
        token ID = [a-z]+ ; token IF = "if" | "fi" ;
        token NUMBER = [0-9]+ ; token HEX = [0-9a-f]+ ;
        token TYPED ; token HASH = "!" -> type(TYPED) ;
        mode lost ; token INNER = "?" ;
    "#;
    let warnings = token_warnings(&load(text));
    let messages: Vec<_> = warnings.iter().map(|warning| &warning.message).collect();
    let expected = [
        "the mode `lost` is never entered, so its tokens, such as `INNER`, can never be matched",
        "the token `IF` can never be matched",
    ];
    assert_eq!(messages, expected);
    assert_eq!(warnings[1].labels[1].1, r#"`ID` takes "if" first"#);
}

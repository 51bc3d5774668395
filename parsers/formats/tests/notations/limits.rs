//! Damaged and outsized grammar files get an answer, and never a panic or a hang.

use pleach_formats::{Options, load_bytes};
use pleach_grammar::{Grammar, GrammarError};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::cases::{self, EXTENSIONS};
use crate::{accepts, converted};

fn load(extension: &str, text: &str) -> Result<Grammar, GrammarError> {
    load_bytes(
        &format!("grammar.{extension}"),
        text.as_bytes(),
        &Options::default(),
    )
}

#[test]
fn a_damaged_grammar_is_refused_with_a_message_or_survives_converting() {
    let rounds = std::env::var("PLEACH_TEST_ROUNDS").map_or(30, |rounds| rounds.parse().unwrap());
    let mut random = SmallRng::seed_from_u64(4);
    for extension in EXTENSIONS {
        let cases = cases::read(extension).into_iter();
        let texts: Vec<Vec<char>> = cases
            .map(|case| case.files[0].1.chars().collect())
            .collect();
        for text in texts.iter().cycle().take(rounds * texts.len()) {
            let (mut text, donor) = (text.clone(), texts.choose(&mut random).unwrap());
            let at = random.random_range(0..text.len());
            let end = text.len().min(at + random.random_range(0..4));
            let piece = donor.iter().skip(random.random_range(0..donor.len()));
            match random.random_range(0..4) {
                0 => text.truncate(at),
                1 => drop(text.splice(at..end, ['é'])),
                _ => drop(text.splice(at..end, piece.take(random.random_range(0..8)).copied())),
            }
            match load(extension, &String::from_iter(text)) {
                Ok(grammar) => drop(converted(&grammar)),
                Err(error) => assert!(error.to_string().starts_with("error")),
            }
        }
    }
}

#[test]
fn deep_nesting_is_refused() {
    for (extension, before, nested) in [
        ("abnf", "s = ", "("),
        ("abnf", "s = ", "["),
        ("ebnf", "s ::= ", "("),
        ("ebnf", "s ::= 'a'", "+"),
        ("ebnf", "s ::= 'a'", " - 'b'"),
        ("ebnf", "s = ", "{"),
        ("gbnf", "root ::= ", "("),
        ("json", "", "["),
        ("lark", "start: ", "("),
        ("lark", "start: ", "t{"),
        ("py", "ctx.rule", "("),
        ("pest", "s = { ", "("),
        ("pest", "s = { ", "!"),
        ("pest", "s = { ", "PUSH("),
    ] {
        let error = load(extension, &(before.to_owned() + &nested.repeat(100_000))).unwrap_err();
        assert!(error.to_string().contains("limit of 250"), "{error}");
    }
    let error = load("lark", &format!("start: /{}/", "(".repeat(100_000))).unwrap_err();
    assert!(error.to_string().contains("nested too deeply"), "{error}");
}

#[test]
fn a_latin_1_letter_in_a_comment_is_harmless() {
    for (name, text) in [
        ("g.abnf", &b"s = %x61 ; Andr\xe9"[..]),
        ("g.ebnf", b"s ::= ([^b] /* \xe9 */)"),
        ("g.gbnf", b"root ::= [a] # \xe9"),
        ("g.lark", b"start: /./ // \xe9"),
        ("g.md", b"Andr\xe9\n```g4\ns : A ; A : . ; // \xe9\n```"),
        ("g.pest", b"s = { (ANY /* \xe9 */) }"),
        ("g.pleach", b"s = . ; # \xe9"),
        ("g.py", b"ctx.rule('START', 'a') # \xe9"),
        ("g.y", b"/* \xe9 */\n%%\ns : 'a' ;"),
    ] {
        let grammar = load_bytes(name, text, &Options::default());
        assert!(accepts(&grammar.unwrap().into(), b"a"), "{name}");
    }
    let error = load_bytes("g.md", b"\xe9\n```g4\ns : '\xe9' ;", &Options::default()).unwrap_err();
    assert!(
        error
            .to_string()
            .contains("g.md:3:6: this is not valid UTF-8"),
        "{error}"
    );
}

#[test]
fn what_doubles_at_each_step_ends_at_a_limit() {
    let doubling =
        |line: fn(usize, usize) -> String| (0..60).map(|n| line(n, n + 1)).collect::<String>();
    let terminals = doubling(|n, next| format!("T{n}: T{next} T{next}\n"));
    let exclusions = doubling(|n, next| format!("T{n} ::= T{next} T{next}\n"));
    for (extension, text, cause) in [
        (
            "lark",
            format!("start: T0\n{terminals}T60: \"a\""),
            "passes the limit",
        ),
        (
            "ebnf",
            format!("s ::= T\n@terminals\nT ::= T0 - 'a'\n{exclusions}T60 ::= 'a'"),
            "too large",
        ),
        (
            "py",
            "text = 'a'\nfor n in range(99): text = text + text\nctx.rule('S', text)".into(),
            "passes the limit",
        ),
        (
            "py",
            "for a in range(99999):\n for b in range(99999):\n  ctx.rule('S', 'a')".into(),
            "passes the limit",
        ),
        (
            "py",
            "for a in 'a' * 60000000: ctx.rule('S', a)".into(),
            "passes the limit",
        ),
        (
            "abnf",
            format!("s = {}\"a\"{}", "1#(".repeat(60), ")".repeat(60)),
            "too large",
        ),
    ] {
        let error = load(extension, &text).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }

    let huge = load("lark", "start: /[ab]*a[ab]{40}/").unwrap();
    assert!(huge.warnings()[0].message.contains("too large"));
    let lists = format!(
        "s = {{ {}\"a\"{} }} WHITESPACE = {{ \" \" }}",
        "(".repeat(60),
        ")+".repeat(60)
    );
    assert!(load("pest", &lists).unwrap().rules().len() < 1000);
}

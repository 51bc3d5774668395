//! Repair, judged by the edit distance to every short sentence.

#[path = "../../../parsers/engines/tests/parsing/random.rs"]
mod random;

use std::sync::Arc;

use pleach_engines::{Limits, Parser};
use pleach_grammar::Grammar;
use pleach_inputs::repair::{Effort, Repair, Repairer};
use pleach_inputs::{Generator, Lengths, Plan, Random};
use random::Style;

/// Sentences are listed up to this length.
const MAX_LEN: usize = 9;

fn tools(grammar: &Arc<Grammar>) -> Option<(Parser, Repairer)> {
    let parser = Parser::new(grammar.clone());
    let repairer = Repairer::new(Plan::new(grammar.clone()).ok()?, &parser);
    Some((parser, repairer))
}

fn load(grammar: &str) -> Arc<Grammar> {
    Arc::new(pleach_formats::load_str(grammar).unwrap())
}

/// Repairs an input, and checks that the parser accepts the result and that the fixes alone produce the
/// result.
#[track_caller]
fn checked((parser, repairer): &mut (Parser, Repairer), input: &[u8], effort: Effort) -> Repair {
    let repair = repairer.repair(input, effort).unwrap();
    let mut bytes = input.to_vec();
    for fix in repair.fixes.iter().rev() {
        bytes.splice(fix.range.clone(), fix.text.iter().copied());
    }
    assert_eq!(bytes, repair.bytes);
    assert!(parser.parse(&bytes).is_ok(), "{}", bytes.escape_ascii());
    repair
}

fn distance<T: PartialEq>(one: &[T], other: &[T]) -> usize {
    let mut row: Vec<usize> = (0..=other.len()).collect();
    for (index, item) in one.iter().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], index + 1);
        for (at, rival) in other.iter().enumerate() {
            let best = (diagonal + usize::from(item != rival)).min(row[at].min(row[at + 1]) + 1);
            diagonal = std::mem::replace(&mut row[at + 1], best);
        }
    }
    row[other.len()]
}

#[test]
fn the_cost_is_the_true_edit_distance() {
    let styles = [
        (Style::Plain, 200),
        (Style::Lists, 200),
        (Style::Conditions, 40),
        (Style::Peg, 40),
    ];
    for (style, count) in styles {
        let (mut random, mut compared) = (Random::new(5, 0), 0);
        for (text, grammar) in random::grammars(11, style).take(count) {
            let Some(mut tools) = tools(&grammar) else {
                continue;
            };
            let sentences: Vec<_> = (random::inputs(MAX_LEN))
                .filter(|input| tools.0.parse(input).is_ok())
                .collect();
            for _ in 0..12 {
                let input: Vec<u8> = (0..random.below(8))
                    .map(|_| b"aabbc"[random.below(5)])
                    .collect();
                let nearest = sentences
                    .iter()
                    .map(|sentence| distance(&input, sentence))
                    .min();
                // An unlisted sentence could be nearer than the listed sentences: a longer sentence, or
                // a sentence with a `c`.
                let is_sure = |&nearest: &usize| input.len() + nearest <= MAX_LEN + 1;
                let Some(nearest) = nearest.filter(is_sure) else {
                    continue;
                };
                let repair = checked(&mut tools, &input, Effort::Usual);
                let (cost, case) = (
                    repair.fixes.len(),
                    format!("{text}{}", input.escape_ascii()),
                );
                assert!(distance(&input, &repair.bytes) <= cost, "{case}");
                assert!(repair.minimal || style >= Style::Conditions, "{case}");
                if repair.minimal && !repair.bytes.iter().any(|byte| !b"ab".contains(byte)) {
                    assert_eq!(cost, nearest, "{case}");
                    compared += 1;
                }
            }
        }
        assert!(compared > 3 * count, "{compared}");
    }
}

const STATEMENTS: &str = r#"
    block = statement* ;
    statement = "let" ID "=" sum ";" | "if" sum "{" block "}" ("else" "{" block "}")? ;
    sum = sum "+" atom | atom ;
    atom = ID | TEXT | "(" sum ")" | "[" (sum ("," sum)*)? "]" ;
    token ID = [a-z]+ ;
    token TEXT = '"' [a-z ;]* '"' ;
    skip SPACE = [ \n]+ ;
    skip NOTE = "%" [a-z ]* "\n" ;"#;

#[test]
fn long_inputs_need_no_more_edits_than_they_have_faults() {
    let grammar = load(STATEMENTS);
    let mut generator = Generator::new(Plan::new(grammar.clone()).unwrap());
    let (mut tools, mut random) = (tools(&grammar).unwrap(), Random::new(3, 0));
    for round in 0..60 {
        let lengths = Lengths {
            min: 600,
            max: 1500,
        };
        let mut input = generator.generate(&mut random, lengths).unwrap().to_vec();
        let faults = 1 + round % 4;
        for _ in 0..faults {
            let token = *random.pick(&tools.1.tokens(&input)).unwrap();
            let end = if random.one_in(3) {
                token.start
            } else {
                token.end
            };
            let word = random
                .pick(&[" ", " ", " { ", " ) ", " , ", " let ", " x ", " [ "])
                .unwrap();
            input.splice(token.start as usize..end as usize, word.bytes());
        }
        let cost = checked(&mut tools, &input, Effort::Usual).fixes.len();
        assert!(
            cost <= faults,
            "{cost} for {faults}: {}",
            input.escape_ascii()
        );
    }
}

#[test]
fn repairs_keep_what_they_can() {
    let cases = [
        ("let a = b % note\nlet c=d;", "let a = b; % note\nlet c=d;"),
        ("let a = [b,];", "let a = [b];"),
        ("let a = [b c];", "let a = [b, c];"),
        ("let(a=b;", "let a=b;"),
        ("let=b;", "let a=b;"),
        ("lett a = b;", "let a = b;"),
        ("let a = b @#@;", "let a = b ;"),
        ("if a { let b = (c", "if a { let b = (c);}"),
        ("let a = \"cut sho", "let a = \"cut sho\";"),
        (
            r#"let a = "one; let b = "two"; let c = "three";"#,
            r#"let a = "one"; let b = "two"; let c = "three";"#,
        ),
        ("let a = \"x\u{1}y\";", "let a = \"xy\";"),
        ("let a = b % open", "let a = b; % open\n"),
    ];
    let mut tools = tools(&load(STATEMENTS)).unwrap();
    for (input, expected) in cases {
        let repair = checked(&mut tools, input.as_bytes(), Effort::Usual);
        assert_eq!(String::from_utf8_lossy(&repair.bytes), expected, "{input}");
    }
}

#[test]
fn a_lost_quote_is_put_back_though_every_character_lexes() {
    let grammar = r#"
        list = TEXT ("," TEXT)* ;
        token TEXT = '"' [^"]* '"' ;
        token WORD = [a-z]+ ;
        token OTHER = . ;"#;
    let rest = r#","two and a half""#.repeat(20);
    let input = format!(r#""one{rest}"#);
    let repair = checked(
        &mut tools(&load(grammar)).unwrap(),
        input.as_bytes(),
        Effort::Usual,
    );
    assert_eq!(repair.bytes, format!(r#""one"{rest}"#).as_bytes());
}

#[test]
fn the_papers_example_needs_two_edits() {
    let grammar = r#"s = "a" x y "b" ; x = "a" x "c" | "" ; y = "b" y | "c" ;"#;
    let repair = checked(
        &mut tools(&load(grammar)).unwrap(),
        b"abaacccc",
        Effort::Usual,
    );
    assert_eq!((repair.fixes.len(), repair.minimal), (2, true));
}

#[test]
fn a_lost_change_of_mode_is_put_back() {
    let grammar = r#"
        page = (TEXT | OPEN NAME* CLOSE)* ;
        token TEXT = [^<]+ ;
        token OPEN = "<" -> push(tag) ;
        mode tag ;
        token CLOSE = ">" -> pop ;
        token NAME = [a-z]+ ;
        skip SPACE = " " ;"#;
    let mut tools = tools(&load(grammar)).unwrap();
    let repair = checked(&mut tools, b"<a b 1, 2, 3! <c>x<d", Effort::Usual);
    assert_eq!(repair.bytes, b"<a b >1, 2, 3! <c>x<d>");
}

#[test]
fn a_limit_still_leaves_a_valid_repair() {
    let mut tools = tools(&load(STATEMENTS)).unwrap();
    tools.1.set_limits(Limits {
        steps: Some(50_000),
        ..Limits::default()
    });
    let repair = checked(
        &mut tools,
        "if a { let b c ; ".repeat(2000).as_bytes(),
        Effort::Usual,
    );
    assert!(repair.cut_short && !repair.minimal);
    assert!(repair.bytes.starts_with(b"if a { let b= c ; if a {"));
}

//! The GLR parser against brute force. Each random grammar gets a twin with a lexer, whose tokens are single
//! letters, so that the two have one language.

use pleach_engines::{Engine, ParseError, Parser};

use crate::brute_force::Judge;
use crate::load;
use crate::random::{Style, grammars, inputs};
use crate::trees::sketch;

fn agrees_with_brute_force(seed: u64, style: Style, directive: &str) {
    let mut accepted = 0;
    for (text, grammar) in grammars(seed, style).take(400) {
        let letters = text
            .replace("\"ab\"", "(\"a\" \"b\")")
            .replace("[ab]", "(\"a\" | \"b\")");
        let twin = load(&format!("{letters}{directive}skip SPACE = \" \" ;"));
        let mut parser = Parser::with_engine(twin, Engine::Glr).unwrap();
        for input in inputs(5) {
            let judge = Judge::new(&grammar, &input);
            let case = || format!("{:?} in\n{text}", String::from_utf8_lossy(&input));
            match parser.parse(&input) {
                Ok(tree) => {
                    assert!(judge.accepts() && tree.bytes() == input, "{}", case());
                    accepted += 1;
                }
                Err(ParseError::Rejected(rejection)) => {
                    assert!(!judge.accepts(), "{}", case());
                    assert_eq!(rejection.offset, judge.error_offset(), "{}", case());
                }
                Err(limit) => panic!("{limit}: {}", case()),
            }
        }
    }
    assert!(accepted > 1_500, "only {accepted} inputs were accepted");
}

#[test]
fn plain_grammars_agree_with_brute_force() {
    agrees_with_brute_force(11, Style::Plain, "");
}

#[test]
fn contextual_grammars_with_lists_agree_with_brute_force() {
    agrees_with_brute_force(12, Style::Lists, "%contextual ;\n");
}

fn tree(grammar: &str, input: &str) -> String {
    let grammar = load(&format!("%contextual ; {grammar} skip SPACE = \" \" ;"));
    let tree = Parser::new(grammar.clone()).parse(input.as_bytes());
    sketch(&grammar, &tree.unwrap())
}

#[test]
fn static_precedence_groups_operators() {
    let grammar = r#"e = "n" | e "+" e %left(1) | e "^" e %right(2) ;"#;
    assert_eq!(tree(grammar, "n+n+n"), "e(e(e(n) + e(n)) + e(n))");
    assert_eq!(tree(grammar, "n^n^n"), "e(e(n) ^ e(e(n) ^ e(n)))");
    assert_eq!(tree(grammar, "n+n^n"), "e(e(n) + e(e(n) ^ e(n)))");
}

#[test]
fn named_precedence_follows_its_order() {
    let rules = r#"e = "n" | e "+" e %left("sum") | e "*" e %left("product") ;"#;
    let ordered = |order: &str| tree(&format!("%order {order} ; {rules}"), "n+n*n");
    assert_eq!(ordered(r#""product" "sum""#), "e(e(n) + e(e(n) * e(n)))");
    assert_eq!(ordered(r#""sum" "product""#), "e(e(e(n) + e(n)) * e(n))");
}

#[test]
fn dynamic_precedence_chooses_between_whole_trees() {
    let with = |one: i32, two: i32| {
        let rules = format!(
            r#"s = one | two ; one = "a" "b" %dprec({one}) ; two = "a" "b" %dprec({two}) ;"#
        );
        tree(&rules, "ab")
    };
    assert_eq!(with(1, 0), "s(one(a b))");
    assert_eq!(with(-1, 0), "s(two(a b))");
}

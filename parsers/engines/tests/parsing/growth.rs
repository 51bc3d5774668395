//! Work that must grow no faster than the input. It is counted in steps, never timed.

use pleach_engines::{Engine, Limit, Limits, ParseError, Parser};

use crate::{load, parsers};

/// Parses an input of 100,000 pieces or so, on every engine, in a few steps for each byte.
#[track_caller]
fn assert_linear(text: &str, input: String) {
    const STEPS_PER_BYTE: u64 = 150;
    for (engine, mut parser) in parsers(&load(text)) {
        parser.set_limits(Limits {
            steps: Some(STEPS_PER_BYTE * input.len() as u64),
            ..Limits::default()
        });
        let tree = parser
            .parse(input.as_bytes())
            .unwrap_or_else(|error| panic!("{engine:?}: {error}"));
        assert_eq!(tree[pleach_grammar::Tree::ROOT].span(), 0..input.len());
    }
}

const MANY: usize = 100_000;

#[test]
fn recursion_is_linear_on_either_side_and_in_the_middle() {
    assert_linear(r#"l = "ab" l | "" ;"#, "ab".repeat(MANY));
    assert_linear(r#"l = l "ab" | "" ;"#, "ab".repeat(MANY));
    assert_linear(
        r#"n = "(" n ")" | "" ;"#,
        "(".repeat(MANY) + &")".repeat(MANY),
    );
}

#[test]
fn right_recursion_is_linear_where_one_token_of_lookahead_does_not_help() {
    let input = "a".repeat(MANY) + "b";
    assert_linear(r#"s = l "a" "b" ; l = "a" l | "" ;"#, input.clone());
    assert_linear(
        r#"s = l "a" "b" ; l = "a" m nothing ; m = l? ; nothing = "" ;"#,
        input,
    );
    assert_linear(r#"s = "a"{0,20000} "a" "b" ;"#, "a".repeat(20_000) + "b");
}

#[test]
fn declared_precedence_makes_a_long_expression_linear() {
    let text = r#"%left "+" ; %left "*" ; %right "^" ; e = e "+" e | e "*" e | e "^" e | "n" ;"#;
    assert_linear(text, "n+n*n^n^".repeat(MANY / 8) + "n");
}

#[test]
fn conditions_may_nest_as_deeply_as_the_input() {
    assert_linear(
        r#"s = &chain "a"* ; chain = "a" &chain | $ ;"#,
        "a".repeat(MANY),
    );
}

#[test]
fn a_long_chain_of_rules_is_followed_once() {
    let rules: String = (0..2_000)
        .map(|rule| format!("r{rule} = r{} | \"b\" ;\n", rule + 1))
        .collect();
    let grammar = load(&format!("{rules}r2000 = \"a\" r0? ;"));
    let mut parser = Parser::with_engine(grammar, Engine::Earley).unwrap();
    parser.set_limits(Limits {
        steps: Some(100_000),
        ..Limits::default()
    });
    assert!(parser.parse(b"aab").is_ok());
}

#[test]
fn text_up_to_a_delimiter_is_not_cubic() {
    let mut parser = Parser::new(load(r#"s = ("<" (.* - (.* ">" .*)) ">")* ;"#));
    parser.set_limits(Limits {
        steps: Some(1_000_000),
        ..Limits::default()
    });
    assert!(parser.parse("<a>".repeat(200).as_bytes()).is_ok());
}

#[test]
fn backtracking_in_a_peg_is_linear() {
    assert_linear(r#"s = ("a"* "b" / "a")* ;"#, "a".repeat(MANY));
    let nested = "(".repeat(MANY / 10) + "n" + &")".repeat(MANY / 10);
    assert_linear(
        r#"e = t "+" e / t "-" e / t ; t = "(" e ")" / "n" ;"#,
        nested,
    );
}

#[test]
fn a_tree_that_doubles_at_each_rule_ends_at_the_limit_on_memory() {
    let rules: String = (0..70)
        .map(|rule| format!("r{rule} = r{0} r{0} ;\n", rule + 1))
        .collect();
    for last in [r#"r70 = "" ;"#, r#"r70 = "a" / "" ;"#] {
        for (engine, mut parser) in parsers(&load(&format!("{rules}{last}"))) {
            parser.set_limits(Limits {
                memory: 1 << 20,
                ..Limits::default()
            });
            assert!(
                matches!(parser.parse(b""), Err(ParseError::Limit(Limit::Memory(_)))),
                "{engine:?}"
            );
        }
    }
}

#[test]
fn the_steps_of_a_parse_do_not_depend_on_those_before_it() {
    let grammar = load(r#"s = s s | "a" | "b" s ;"#);
    let succeeds = |parser: &mut Parser, steps| {
        parser.set_limits(Limits {
            steps: Some(steps),
            ..Limits::default()
        });
        parser.parse(b"abaabaa").is_ok()
    };
    let mut used = Parser::new(grammar.clone());
    let least = (1..).find(|&steps| succeeds(&mut used, steps)).unwrap();
    assert!(succeeds(&mut Parser::new(grammar.clone()), least));
    assert!(!succeeds(&mut Parser::new(grammar), least - 1));
}

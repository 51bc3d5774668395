//! The reducer, with predicates that look at the text alone.

use std::sync::Arc;

use pleach_engines::Parser;
use pleach_inputs::reduce::{self, Verdict};
use pleach_inputs::{Generator, Lengths, Mutator, Plan, Random};

const LISTS: &str = r#"
    list = "(" item* ")" "!"? ;
    item = NAME | list ;
    token NAME = [a-z]+ ;
    skip SPACE = " " ;"#;

fn tools(grammar: &str) -> (Arc<Plan>, Parser, Mutator) {
    let grammar = Arc::new(pleach_formats::load_str(grammar).unwrap());
    let plan = Plan::new(grammar.clone()).unwrap();
    (plan.clone(), Parser::new(grammar), Mutator::new(plan))
}

/// The reduced input, and the number of runs that one worker needs to reach it.
fn reduced(
    grammar: Option<&str>,
    input: &str,
    workers: usize,
    mut keeps: impl FnMut(&str) -> bool,
) -> (String, usize) {
    let (mut tools, mut runs) = (grammar.map(tools), 0);
    let mut predicate = |batch: &[Vec<u8>]| {
        let first = batch
            .iter()
            .position(|input| str::from_utf8(input).is_ok_and(&mut keeps));
        runs += first.map_or(batch.len(), |first| first + 1);
        first.map_or(Verdict::Loses, Verdict::Keeps)
    };
    let tools = tools.as_mut().map(|(_, parser, mutator)| (parser, mutator));
    let result = reduce::fully(input.into(), tools, workers, &mut predicate);
    (String::from_utf8(result).unwrap(), runs)
}

fn has_deep_needle(text: &str) -> bool {
    let is_deep = |before: &str| before.matches('(').count() >= before.matches(')').count() + 2;
    text.split_once("needle")
        .is_some_and(|(before, _)| is_deep(before))
}

#[test]
fn only_what_matters_is_kept_and_the_runs_grow_by_the_logarithm() {
    let input = |hay| {
        format!(
            "({} (x (hay needle (y z)!) w)! {})",
            "(a b) ".repeat(hay),
            "c ".repeat(hay)
        )
    };
    for grammar in [Some(LISTS), None] {
        let [small, large] =
            [20, 5000].map(|hay| reduced(grammar, &input(hay), 1, has_deep_needle));
        assert_eq!([small.0, large.0], ["((needle"; 2]);
        assert!(large.1 < 2 * small.1, "{} and {}", small.1, large.1);
    }

    // This input has no brackets or lines to guide the reducer, and each of its names could be
    // shortened.
    let flat: String = (0..5000).map(|number| format!("w{number}|")).collect();
    let (result, runs) = reduced(None, &flat, 1, |text| text.contains("w1234|"));
    assert!(result == "w1234|" && runs < 100, "{result} in {runs}");

    let (_, mut parser, mut mutator) = tools(LISTS);
    let seed = mutator.index(parser.parse(input(200).as_bytes()).unwrap());
    let quick = reduce::by_tree(&mut mutator, &seed, &mut |batch| {
        let keeps = |input: &Vec<u8>| has_deep_needle(&String::from_utf8_lossy(input));
        batch
            .iter()
            .position(keeps)
            .map_or(Verdict::Loses, Verdict::Keeps)
    });
    assert!(quick.is_some_and(|quick| parser.parse(&quick).is_ok() && quick.len() < 24));
}

#[test]
fn a_result_is_a_fixpoint_that_can_lose_no_byte_whatever_the_workers() {
    let (plan, mut parser, _) = tools(LISTS);
    let (mut generator, random) = (Generator::new(plan), &mut Random::new(1, 0));
    for round in 0..40 {
        let input = generator
            .generate(random, Lengths { min: 50, max: 400 })
            .unwrap()
            .to_vec();
        let input = String::from_utf8(input).unwrap();
        let wanted = [(); 3].map(|()| &input[random.below(input.len() - 2)..][..2]);
        let mut keeps = |text: &str| {
            wanted.iter().all(|part| text.contains(part))
                && (round % 2 == 0 || parser.parse(text.as_bytes()).is_ok())
        };

        let grammar = (round % 4 < 2).then_some(LISTS);
        let (result, _) = reduced(grammar, &input, 1, &mut keeps);
        assert!(keeps(&result), "{input}");
        assert!(
            (0..result.len()).all(|at| !keeps(&[&result[..at], &result[at + 1..]].concat())),
            "{input}"
        );
        assert_eq!(reduced(grammar, &input, 50, &mut keeps).0, result);
        assert_eq!(
            reduced(grammar, &result, 1, &mut keeps).0.len(),
            result.len()
        );
    }
}

#[test]
fn changes_that_no_deletion_makes_are_found() {
    let tags = r#"e = "<" N a* ">" e* "</" N ">" | "<" N a* "/>" ; a = N "=" N ; token N = [a-z]+ ; skip S = " " ;"#;
    let calls = r#"s = "f(" e ")" ("by" e)? ; e = [a-z] | "key" ; skip S = " " ;"#;
    type Keeps = fn(&str) -> bool;
    let cases: [(&str, &str, Keeps, &str); 4] = [
        (
            tags,
            "<t k=v></t>",
            |text| text.contains("t k=v"),
            "<t k=v/>",
        ),
        (calls, "f(x) by key", |text| text.contains("key"), "f(key)"),
        (
            LISTS,
            "(twin other twin)",
            |text| {
                let words: Vec<&str> = text
                    .split([' ', '(', ')'])
                    .filter(|it| !it.is_empty())
                    .collect();
                matches!(words[..], [first, .., last] if first == last)
            },
            "(t t)",
        ),
        (r#"s = .* ;"#, "日本語", |text| text.contains('本'), "本"),
    ];
    for (grammar, input, keeps, result) in cases {
        let (_, mut parser, _) = tools(grammar);
        let keeps = |text: &str| keeps(text) && parser.parse(text.as_bytes()).is_ok();
        assert_eq!(reduced(Some(grammar), input, 1, keeps).0, result);
    }
    assert_eq!(
        reduced(None, "日本語", 1, |text| text.contains('本')).0,
        "本"
    );
}

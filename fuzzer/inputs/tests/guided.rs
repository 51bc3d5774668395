//! What campaigns and other fuzzers ask of the mutators, beyond valid mutants.

use std::sync::Arc;

use pleach_engines::Parser;
use pleach_inputs::{CustomMutator, Generator, Lengths, Mutation, Mutator, Plan, Pool, Random};

fn plan() -> Arc<Plan> {
    let grammar = r#"s = (ID ";")+ ; token ID = [a-z]+ ; skip S = " " ;"#;
    Plan::new(Arc::new(pleach_formats::load_str(grammar).unwrap())).unwrap()
}

fn has(text: &[u8], word: &str) -> bool {
    str::from_utf8(text).unwrap().contains(word)
}

#[test]
fn a_fragment_that_has_paid_is_spliced_more_often() {
    let (plan, random) = (plan(), &mut Random::new(1, 0));
    let (mut parser, mut mutator) = (
        Parser::new(plan.grammar().clone()),
        Mutator::new(plan.clone()),
    );
    let mut index = |text: &str| Arc::new(mutator.index(parser.parse(text.as_bytes()).unwrap()));
    let (seed, mut pool) = (index("x;"), Pool::new(plan));
    let words = ('a'..='z').map(|letter| format!("{letter}{letter};"));
    words
        .chain(["quince;".to_owned()])
        .for_each(|text| pool.add(index(&text)));

    let mut recipes = |pool: &Pool| {
        let with_the_word = (0..2000).filter_map(|_| {
            let mutant = mutator.mutate(random, &seed, pool, &[Mutation::Splice], 100)?;
            has(mutant, "quince").then(|| mutator.recipe())
        });
        with_the_word.collect::<Vec<_>>()
    };
    let before = recipes(&pool);
    before.iter().for_each(|&recipe| pool.credit(recipe));
    let after = recipes(&pool);
    assert!(before.len() > 20 && after.len() > 4 * before.len());
}

#[test]
fn a_cross_takes_from_the_other_input_alone() {
    let (mut custom_mutator, random) = (CustomMutator::new(plan()), &mut Random::new(1, 0));
    custom_mutator
        .mutate(random, b"medlar; sloe;", 100)
        .unwrap();
    for _ in 0..200 {
        let cross = custom_mutator
            .cross(random, [b"pear; plum;", b"quince;"], 30)
            .unwrap();
        assert!(has(cross, "quince") && !has(cross, "medlar") && cross.len() <= 30);
    }
}

#[test]
fn a_custom_mutator_takes_any_bytes_and_keeps_to_the_length() {
    let (mut custom_mutator, random) = (CustomMutator::new(plan()), &mut Random::new(1, 0));
    for input in [&b""[..], b"\xff\0", b"a;;b", &[b'a'; 5000]] {
        let made =
            (0..50).filter_map(|_| custom_mutator.mutate(random, input, 12).map(<[u8]>::len));
        assert!(made.max().is_some_and(|longest| longest <= 12));
        assert!(
            custom_mutator
                .mutate(random, input, 1)
                .is_none_or(|it| it.len() <= 1)
        );
    }
}

#[test]
fn a_letter_with_a_vast_number_of_empty_parts_is_not_tabulated() {
    let rule = |level| format!("e{level} = {} ;", format!("e{} ", level + 1).repeat(200));
    let rules: String = (0..5).map(rule).collect();
    let grammar = format!(r#"s = letter+ ; letter = "x" e0 ; {rules} e5 = "" ;"#);
    let plan = Plan::new(Arc::new(pleach_formats::load_str(&grammar).unwrap())).unwrap();
    let (mut generator, lengths) = (Generator::new(plan), Lengths { min: 1, max: 1 });
    let made = generator.generate(&mut Random::new(1, 0), lengths);
    assert_eq!(made, Ok(&b"x"[..]));
}

#[test]
fn a_word_that_is_a_recursion_leaves_the_room_to_structure() {
    let grammar = r#"e = blank v blank ; v = "0" | "[" e "," e "]" ; blank = " " blank | "" ;"#;
    let plan = Plan::new(Arc::new(pleach_formats::load_str(grammar).unwrap())).unwrap();
    let (mut generator, random) = (Generator::new(plan), &mut Random::new(1, 0));
    let lengths = Lengths { min: 0, max: 2000 };
    let longest_run = |input: &[u8]| input.split(|&it| it != b' ').map(<[u8]>::len).max();
    let runs = (0..200).map(|_| longest_run(generator.generate(random, lengths).unwrap()));
    let long = runs.filter(|&run| run > Some(50)).count();
    assert!(long < 40, "{long}");
}

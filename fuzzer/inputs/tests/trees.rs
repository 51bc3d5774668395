//! Each mutation on a small language, and the generator on random grammars.

use std::collections::BTreeSet;
use std::sync::Arc;

use pleach_engines::Parser;
use pleach_inputs::{Generator, Lengths, Mutation, Mutator, Plan, Pool, Random};

const LISTS: &str = r#"
    list = "(" item* ")" "!"? ;
    item = NAME | list ;
    token NAME = [a-z]+ ;
    skip SPACE = " " ;
    skip NOTE = "<" [a-z]* ">" ;"#;

fn tools(grammar: &str) -> (Arc<Plan>, Parser, Mutator) {
    let grammar = Arc::new(pleach_formats::load_str(grammar).unwrap());
    let plan = Plan::new(grammar.clone()).unwrap();
    (plan.clone(), Parser::new(grammar), Mutator::new(plan))
}

#[test]
fn each_mutation_does_its_job_and_stays_valid() {
    let cases = [
        (Mutation::Regrow, "(a ())"),
        (Mutation::Splice, "(a (pool c))"),
        (Mutation::Wrap, "(a (pool((b c))))"),
        (Mutation::Swap, "((b c) a)"),
        (Mutation::Hoist, "(b c)"),
        (Mutation::Recurse, "(a (a (a (b c))))"),
        (Mutation::Insert, "(a (b pool c))"),
        (Mutation::Delete, "(a (c))"),
        (Mutation::Duplicate, "(a (b c c c))"),
        (Mutation::Reorder, "(a (c b))"),
        (Mutation::Toggle, "(a (b c)!)"),
        (Mutation::Respell, "(z (b c))"),
        (Mutation::Reuse, "(a (b a))"),
        (Mutation::Respace, "(a<> (b c))"),
    ];
    assert_eq!(cases.map(|(mutation, _)| mutation), Mutation::ALL);

    let (plan, mut parser, mut mutator) = tools(LISTS);
    let seed = mutator.index(parser.parse(b"(a (b c))").unwrap());
    let mut pool = Pool::new(plan);
    pool.add(Arc::new(
        mutator.index(parser.parse(b"(pool(()))").unwrap()),
    ));

    let words = |text: &str| {
        text.replace('(', " ( ")
            .replace(')', " ) ")
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    };
    for (mutation, expected) in cases {
        let mut random = Random::new(1, 0);
        let mut mutants = BTreeSet::new();
        for _ in 0..30_000 {
            let Some(mutant) = mutator.mutate(&mut random, &seed, &pool, &[mutation], 100) else {
                continue;
            };
            let text = String::from_utf8(mutant.to_vec()).unwrap();
            assert!(
                text.len() <= 100 && parser.parse(mutant).is_ok(),
                "{mutation:?}: {text}"
            );
            mutants.insert(words(&text));
        }
        assert!(
            mutants.contains(&words(expected)),
            "{mutation:?} never gave {expected}"
        );
    }
}

#[test]
fn the_generator_gives_just_the_short_strings_of_random_grammars() {
    const MAX_LEN: usize = 4;
    const SYMBOLS: [&str; 5] = ["\"a\"", "\"b\"", "p", "q", "r"];
    let random = &mut Random::new(2, 0);
    let (mut wanted, mut given) = (0, 0);

    for _ in 0..150 {
        let mut production = || {
            let symbols = (0..random.below(4)).map(|_| {
                [
                    SYMBOLS[random.below(5)],
                    ["", "", "", "?", "*", "{2,3}"][random.below(6)],
                ]
                .concat()
            });
            format!("\"\" {}", symbols.collect::<Vec<_>>().join(" "))
        };
        let text: String = ["p", "q", "r"]
            .iter()
            .map(|rule| format!("{rule} = {} | {} ;", production(), production()))
            .collect();
        let Ok(grammar) = pleach_formats::load_str(&text).map(Arc::new) else {
            continue;
        };

        let mut parser = Parser::new(grammar.clone());
        let strings = (0..=MAX_LEN).flat_map(|len| {
            (0..1 << len).map(move |bits| {
                (0..len)
                    .map(|at| b"ab"[bits >> at & 1])
                    .collect::<Vec<u8>>()
            })
        });
        let language: BTreeSet<_> = strings
            .filter(|string| parser.parse(string).is_ok())
            .collect();

        let (plan, lengths) = (
            Plan::new(grammar).unwrap(),
            Lengths {
                min: 0,
                max: MAX_LEN,
            },
        );
        assert_eq!(
            BTreeSet::from_iter(pleach_inputs::enumerate(&plan, lengths).inputs),
            language,
            "{text}"
        );

        let mut generator = Generator::new(plan);
        let drawn: BTreeSet<_> = (0..500)
            .map_while(|_| generator.generate(random, lengths).ok().map(<[u8]>::to_vec))
            .collect();
        assert!(
            drawn.is_subset(&language) && drawn.is_empty() == language.is_empty(),
            "{text}"
        );
        (wanted, given) = (wanted + language.len(), given + drawn.len());
    }
    assert!(given * 10 > wanted * 9, "{given} of {wanted}");
}

#[test]
fn a_flood_adds_many_items_that_differ_and_keeps_to_counts_and_room() {
    let most_names = |grammar: &str, room: usize| {
        let (plan, mut parser, mut mutator) = tools(grammar);
        let seed = mutator.index(parser.parse(b"(a)").unwrap());
        let (pool, mut random) = (Pool::new(plan), Random::new(1, 0));
        let names = |_| {
            let mutant = mutator.mutate(&mut random, &seed, &pool, &[Mutation::Flood], room)?;
            assert!(mutant.len() <= room && parser.parse(mutant).is_ok());
            let names = mutant.split(|byte| !byte.is_ascii_lowercase());
            let names: BTreeSet<&[u8]> = names.filter(|name| !name.is_empty()).collect();
            Some(names.len())
        };
        (0..200).filter_map(names).max()
    };
    assert!(most_names(LISTS, 4096) > Some(100));
    let counted = r#"s = "(" NAME{1,20} ")" ; token NAME = [a-z]+ ; skip S = " " ;"#;
    assert_eq!(most_names(counted, 4096), Some(20));
    assert_eq!(most_names(LISTS, 10), None);
}

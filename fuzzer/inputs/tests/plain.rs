//! The generator's loop for plain BNF, checked by a parser and by brute force.

use std::collections::BTreeSet;
use std::sync::Arc;

use pleach_engines::Parser;
use pleach_inputs::{Generator, Lengths, Plan, Random};

fn plan(grammar: &str) -> Arc<Plan> {
    Plan::new(Arc::new(pleach_formats::load_str(grammar).unwrap())).unwrap()
}

#[test]
fn inputs_are_valid_and_do_not_depend_on_those_before() {
    let grammars = [
        r#"v = n | "a literal of more than one chunk" | "[" w v w "," v "]" ;
        n = d | d n ; d = [0-9] ; w = "" | "\t" w ;"#,
        r#"m = "-" n | n "." n ; n = [0-9] n | [0-9] ;"#,
        // This grammar recurses without writing anything, until the fuel is spent.
        r#"t = t t t t | t t t | "" | "é" ;"#,
        r#"s = s "+" s | never | "x" ; never = "(" never ")" ;"#,
    ];
    for grammar in grammars {
        let plan = plan(grammar);
        let mut parser = Parser::new(plan.grammar().clone());
        let mut lasting = Generator::new(plan.clone());
        for stream in 0..150 {
            let (min, max) = (stream % 3, 4 + stream % 60);
            let make = |generator: &mut Generator| {
                let input =
                    generator.generate(&mut Random::new(1, stream as u64), Lengths { min, max });
                input.unwrap().to_vec()
            };
            let input = make(&mut lasting);
            assert!((min..=max).contains(&input.len()), "{grammar}");
            assert!(parser.parse(&input).is_ok(), "{}", input.escape_ascii());
            assert_eq!(input, make(&mut Generator::new(plan.clone())));
        }
    }
}

#[test]
fn every_short_input_is_reached() {
    let mut generator = Generator::new(plan(r#"s = "(" s ")" s | "" ;"#));
    let (random, lengths) = (&mut Random::new(1, 0), Lengths { min: 0, max: 8 });
    let made: BTreeSet<Vec<u8>> = (0..10_000)
        .map(|_| generator.generate(random, lengths).unwrap().to_vec())
        .collect();
    // The expected counts are the first Catalan numbers.
    assert_eq!(made.len(), 1 + 1 + 2 + 5 + 14);
}

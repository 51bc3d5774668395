//! Generated and tree-mutated inputs, judged by real parsers where the workspace has one.

use std::collections::BTreeSet;
use std::sync::Arc;

use pleach_engines::Parser;
use pleach_mutate::{Lengths, Mutator, Plan, Pool, Random};
use regex_syntax::ast;

use crate::{assert_accepts, load};

/// `count` generated inputs, then as many mutants of some of those and of the seeds.
fn inputs(name: &str, count: usize) -> Vec<String> {
    let grammar = load(name);
    let plan = Plan::new(grammar.clone()).unwrap();
    let mut parser = Parser::new(grammar);
    let mut mutator = Mutator::new(plan.clone());
    let mut random = Random::new(1, 0);

    let lengths = Lengths { min: 0, max: 200 };
    let mut inputs: Vec<Vec<u8>> = (0..count)
        .map(|_| {
            mutator
                .generator()
                .generate(&mut random, lengths)
                .unwrap()
                .to_vec()
        })
        .collect();

    let mut pool = Pool::new(plan);
    let seeds = pleach_corpora::find(name).unwrap().seeds.iter().copied();
    for input in seeds.chain(inputs.iter().take(50).map(Vec::as_slice)) {
        pool.add(Arc::new(mutator.index(parser.parse(input).unwrap())));
    }
    for _ in 0..count {
        inputs.push(
            mutator
                .recombine(&mut random, &pool, None)
                .unwrap()
                .to_vec(),
        );
    }

    let distinct = inputs.iter().collect::<BTreeSet<_>>().len();
    assert!(distinct > count, "{name}: only {distinct} inputs differ");
    inputs
        .into_iter()
        .map(|input| String::from_utf8(input).unwrap())
        .collect()
}

/// The judge gives the error of a real parser. It may refuse only for one of the `excuses`, and
/// must accept at least half outright.
fn check(name: &str, count: usize, excuses: &[&str], judge: impl Fn(&str) -> Option<String>) {
    let inputs = inputs(name, count);
    let mut refused = 0;
    for input in &inputs {
        if let Some(error) = judge(input) {
            let excused = excuses.iter().any(|excuse| error.contains(excuse));
            assert!(excused, "{error}\nin {input:?}");
            refused += 1;
        }
    }
    assert!(2 * refused < inputs.len(), "{refused} were refused");
}

#[test]
fn every_grammar_parses_what_is_made_from_it() {
    for builtin in pleach_corpora::all() {
        let mut parser = Parser::new(load(builtin.name));
        for input in inputs(builtin.name, 200) {
            assert_accepts(&mut parser, input.as_bytes());
        }
    }
}

#[test]
fn serde_json_accepts_json_but_for_its_own_limits() {
    // The last two are its words for a lone surrogate.
    let limits = [
        "recursion limit exceeded",
        "number out of range",
        "lone leading surrogate",
        "unexpected end of hex escape",
    ];
    check("json", 10_000, &limits, |input| {
        // Skipping a value has none of those limits, so that a limit cannot hide a later fault.
        if let Err(error) = serde_json::from_str::<serde::de::IgnoredAny>(input) {
            panic!("{error}\nin {input:?}");
        }
        let value = serde_json::from_str::<serde_json::Value>(input);
        value.err().map(|error| error.to_string())
    });
}

#[test]
fn toml_edit_finds_no_fault_of_syntax() {
    let meanings = [
        "duplicate key",
        "cannot extend value",
        "overflowed",
        "recursion",
        "between 01 and 28",
    ];
    check("toml", 3_000, &meanings, |input| {
        let document = input.parse::<toml_edit::DocumentMut>();
        document.err().map(|error| error.message().to_owned())
    });
}

#[test]
fn regex_syntax_finds_no_fault_of_syntax() {
    let meanings = [
        "duplicate",
        "the start must be <= the end",
        "not a Unicode scalar value",
        "decimal literal invalid",
        "maximum number of nested",
    ];
    check("regex", 3_000, &meanings, |input| {
        // The flag `x` changes how the rest of a pattern is read.
        let verbose = input.split("(?").skip(1).any(|rest| {
            let mut flags = rest.chars().take_while(|&flag| "imsUuxR-".contains(flag));
            flags.any(|flag| flag == 'x')
        });
        let error = ast::parse::Parser::new().parse(input).err();
        error
            .filter(|_| !verbose)
            .map(|error| error.kind().to_string())
    });
}

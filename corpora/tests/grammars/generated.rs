//! Generated and tree-mutated inputs, judged by real parsers where the workspace has one.

use std::collections::BTreeSet;
use std::sync::Arc;

use pleach_engines::Parser;
use pleach_grammar::Symbol;
use pleach_inputs::{Lengths, Mutator, Plan, Pool, Random};
use regex_syntax::ast;

use crate::{assert_accepts, load};

/// `count` generated inputs, then as many mutants of some of those and of the seeds.
fn inputs(name: &str, count: usize) -> Vec<Vec<u8>> {
    let grammar = load(name);
    let plan = Plan::new(grammar.clone()).unwrap();
    let mut parser = Parser::new(grammar);
    let mut mutator = Mutator::new(plan.clone());
    let mut random = Random::new(1, 0);

    let lengths = Lengths {
        min: 0,
        max: 200 + 3 * plan.shortest(),
    };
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
}

/// The judge gives the error of a real parser. It may refuse only for one of the `excuses`, and
/// must accept the `least` percentage outright.
fn check(
    name: &str,
    (count, least): (usize, usize),
    excuses: &[&str],
    judge: impl Fn(&str) -> Option<String>,
) {
    let inputs = inputs(name, count);
    let mut refused = 0;
    for input in inputs.iter().map(|input| str::from_utf8(input).unwrap()) {
        if let Some(error) = judge(input) {
            let excused = excuses.iter().any(|excuse| error.contains(excuse));
            assert!(excused, "{error}\nin {input:?}");
            refused += 1;
        }
    }
    assert!(
        100 * refused <= (100 - least) * inputs.len(),
        "{refused} were refused"
    );
}

#[test]
fn every_grammar_parses_what_is_made_from_it() {
    for builtin in pleach_corpora::all() {
        let mut parser = Parser::new(load(builtin.name));
        for input in inputs(builtin.name, 200) {
            assert_accepts(&mut parser, &input);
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
    check("json", (10_000, 50), &limits, |input| {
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
    ];
    check("toml", (3_000, 99), &meanings, |input| {
        let document = input.parse::<toml_edit::DocumentMut>();
        document.err().map(|error| error.message().to_owned())
    });
}

#[test]
fn roxmltree_finds_tags_that_match() {
    let meanings = ["namespace", "entity", "reference", "already defined"];
    check("xml", (2_000, 97), &meanings, |input| {
        // roxmltree misreads some DTDs, and takes no other white space than a space after `<?xml`.
        let is_beyond_it = ["<!DOCTYPE", "<?xml\t", "<?xml\r", "<?xml\n"]
            .iter()
            .any(|text| input.contains(text));
        let error = roxmltree::Document::parse(input).err();
        error
            .filter(|_| !is_beyond_it)
            .map(|error| error.to_string())
    });
}

/// A long name with a digit in it is no word of the library, and does not come twice by chance.
#[test]
fn a_name_that_lua_reads_is_also_written() {
    let grammar = load("lua");
    let (mut parser, mut reads) = (Parser::new(grammar.clone()), 0);
    let known = Symbol::Rule(grammar.find_rule("known").unwrap());
    for input in inputs("lua", 10_000) {
        let tree = parser.parse(&input).unwrap();
        for node in tree
            .nodes()
            .iter()
            .filter(|it| it.label().symbol(&grammar) == known)
        {
            let name = &input[node.span()];
            if name.len() > 4 && name.iter().any(u8::is_ascii_digit) {
                let uses = input.windows(name.len()).filter(|&text| text == name);
                assert!(uses.count() > 1, "{}", String::from_utf8_lossy(&input));
                reads += 1;
            }
        }
    }
    assert!(reads > 20, "only {reads} names were read");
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
    check("regex", (3_000, 50), &meanings, |input| {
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

//! Making an input allocates nothing, once buffers have grown and tables have been made.

#![expect(unsafe_code, reason = "only an allocator can count allocations")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::Arc;

use pleach_engines::Parser;
use pleach_inputs::tokens::{Comparison, Rewrites, Text, Vocabulary, WordMutation, split_words};
use pleach_inputs::{Lengths, Mutation, Mutator, Plan, Pool, Random};

struct Counting;

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the contract is the same.
        unsafe { System.dealloc(block, layout) }
    }
}

/// The number of allocations that `work` makes when it is done a second time with the same random
/// numbers.
fn allocations(mut work: impl FnMut(&mut Random)) -> usize {
    let mut round = || {
        let (random, before) = (&mut Random::new(1, 0), ALLOCATIONS.get());
        (0..3000).for_each(|_| work(random));
        ALLOCATIONS.get() - before
    };
    assert!(round() > 0, "even the first round was not counted");
    round()
}

#[test]
fn mutants_of_trees() {
    let grammars = [
        r#"v = ID | NUMBER | "[" (v ("," v)*)? "]" ;
        token ID = [a-z]+ ; token NUMBER = [0-9]+ ; skip S = " "+ ;"#,
        r#"s = (key "=" n:%dec ":" text:[a-z]* ";")* ; key = [ab]+ ;
        where s: unique key, n = size(text) ;"#,
    ];
    for grammar in grammars {
        let grammar = Arc::new(pleach_formats::load_str(grammar).unwrap());
        let plan = Plan::new(grammar.clone()).unwrap();
        let (mut mutator, mut pool) = (Mutator::new(plan.clone()), Pool::new(plan));
        let (random, lengths) = (&mut Random::new(1, 0), Lengths { min: 60, max: 160 });
        let input = mutator.generator().generate(random, lengths).unwrap();
        let tree = Parser::new(grammar).parse(input).unwrap();
        let seed = Arc::new(mutator.index(tree));
        pool.add(seed.clone());

        let mut made = 0;
        let count = allocations(|random| {
            let mutations = [(); 2].map(|()| *random.pick(&Mutation::ALL).unwrap());
            made += usize::from(
                mutator
                    .mutate(random, &seed, &pool, &mutations, 400)
                    .is_some(),
            );
        });
        assert!(count == 0 && made > 2000, "{count} for {made}");
    }
}

#[test]
fn mutants_of_words_and_operands() {
    let bytes = b"set Width = -12, height = 0x1f40 ;";
    let words = &split_words(bytes);
    let (text, vocabulary) = (Text { bytes, words }, Vocabulary::from_iter(["depth"]));
    let integers = |seen, wanted| Comparison::Integers {
        width: 8,
        seen,
        wanted,
        constant: true,
    };
    let strings = Comparison::Strings {
        seen: b"WIDTH".to_vec(),
        wanted: b"COLOUR".to_vec(),
        certain: 6,
        constant: true,
    };
    let comparisons = [
        integers(-12i64 as u64, 1 << 63),
        integers(8000, 0xbeef),
        strings,
    ];

    let (mut out, mut rewrites, mut all) = (Vec::new(), Rewrites::default(), Vec::new());
    let count = allocations(|random| {
        let mutations = [
            WordMutation::Write,
            WordMutation::Shuffle,
            WordMutation::Borrow,
        ];
        (random.pick(&mutations).unwrap()).apply(random, text, text, &vocabulary, &mut out);
        rewrites.clear();
        comparisons
            .iter()
            .for_each(|it| it.rewrites(text, &mut rewrites));
        rewrites.apply(random.below(rewrites.count()), bytes, &mut out);
        all.extend((!all.contains(&out)).then(|| out.clone()));
    });
    assert_eq!(count, 0);
    for expected in [
        "set Width = -9223372036854775808, height = 0x1f40 ;",
        "set Width = -12, height = 0xbeef ;",
        "set COLOUR = -12, height = 0x1f40 ;",
    ] {
        assert!(all.contains(&expected.into()), "{expected}");
    }
}

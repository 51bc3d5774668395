//! Restoring alone, as campaigns and the reducer use it: with no parser to throw a bad result away.

use std::sync::Arc;

use pleach_engines::Parser;
use pleach_inputs::reduce::{Verdict, by_tree};
use pleach_inputs::{Generator, IndexedTree, Lengths, Mutation, Mutator, Plan, Pool, Random};

const GRAMMARS: [&str; 7] = [
    // Chunks that no outer constraint reads, and groups whose count and size are read.
    r#"%bytes ;
    s = (chunk | group)+ ;
    chunk = "c" n:%u8 data:[a-z]* check:%u8 ;
    group = "g" m:%u8 size:%u16be "(" inner:chunk* ")" note:chunk? ;
    where chunk: n = size(data), check = sum(data) % 256 ;
    where group: m = count(inner.chunk), size = size(inner) ;"#,
    // Matching tags, of which only some hold a name that is defined or used.
    r#"e = "<" tag (" " new:name)? ">" (e | [0-9] | "&" use:name ";")* "</" close:tag ">" ;
    tag = [a-z]+ ;
    name = [A-C] ;
    where e: close = tag, scope entity, define entity new, use entity use ;"#,
    // Names among text that no constraint reads, where most edits need no restoring.
    r#"s = (key "=" value ";")* ;
    key = [ab]+ ;
    value = [0-9]+ | "?" use:key | "{" s "}" ;
    where s: scope name, define unique name key ;
    where value: use name use ;"#,
    // Varints that nest, a count, padding, and a checksum over all of it.
    r#"%bytes ;
    s = count:%u8 item* pad:"\0"* "!" check:%u32le ;
    item = "b" n:%varint bytes:.* | "l" m:%varint items:item* ;
    where s: count = count(item), size(pad) = -offset(pad) % 4, check = crc32(count..pad) ;
    where item: n = size(bytes), m = size(items) ;"#,
    // A directory in step with its files, with a checksum in each entry and a region in each file.
    r#"%bytes ;
    s = file+ entry+ ;
    file = "f" name "=" %zlib(body) ;
    body = n:%u8 text:.* ;
    entry = "e" name "@" at:%u16be check:%u8 ;
    name = [a-z]+ ;
    where body: n = size(text) ;
    where entry: check = sum(name, at) % 256 ;
    where s: unique file.name, count(entry) = count(file), entry.name = file.name, entry.at = offset(file) ;"#,
    r#"e = "<" name (" " key:name)* ">" (e | [0-9])* "</" close:name ">" ;
    name = [a-z]+ ;
    where e: close = name, unique key ;"#,
    r#"block = statement* ;
    statement = "let" new:ID "=" value ("," value)* ";" | "{" block "}" ;
    value = ID | "0" | "(" value "+" value ")" ;
    token ID = [a-z]+ ;
    skip SPACE = " "+ ;
    where block: scope variable ;
    where statement: first value, define unique variable new ;
    where value: use variable ID ;"#,
];

struct Bench {
    parser: Parser,
    mutator: Mutator,
    pool: Pool,
    seeds: Vec<Arc<IndexedTree>>,
    random: Random,
}

fn bench(grammar: &str) -> Bench {
    let grammar = Arc::new(pleach_formats::load_str(grammar).unwrap());
    let plan = Plan::new(grammar.clone()).unwrap();
    let (mut parser, mut mutator) = (Parser::new(grammar), Mutator::new(plan.clone()));
    let (mut generator, mut random) = (Generator::new(plan.clone()), Random::new(1, 0));
    let seeds = (0..10).map(|_| {
        let input = generator.generate(&mut random, Lengths { min: 40, max: 160 });
        Arc::new(mutator.index(parser.parse(input.unwrap()).unwrap()))
    });
    let (seeds, mut pool) = (seeds.collect::<Vec<_>>(), Pool::new(plan));
    seeds.iter().for_each(|seed| pool.add(seed.clone()));
    Bench {
        parser,
        mutator,
        pool,
        seeds,
        random,
    }
}

#[test]
fn mutants_hold_but_for_the_few_that_are_broken_on_purpose() {
    for grammar in GRAMMARS {
        let Bench {
            mut parser,
            mut mutator,
            pool,
            seeds,
            mut random,
        } = bench(grammar);
        let (mut made, mut broken) = (0, 0);
        for round in 0..3000 {
            let mutations = [(); 2].map(|()| *random.pick(&Mutation::ALL).unwrap());
            let seed = &seeds[round % seeds.len()];
            if let Some(mutant) = mutator.mutate(&mut random, seed, &pool, &mutations, 400) {
                made += 1;
                broken += usize::from(parser.parse(mutant).is_err());
            }
        }
        assert!(
            made > 1000 && (1..made / 20).contains(&broken),
            "{broken} of {made}: {grammar}"
        );
    }
}

#[test]
fn every_cut_of_the_reducer_holds() {
    for grammar in GRAMMARS {
        let Bench {
            mut parser,
            mut mutator,
            seeds,
            mut random,
            ..
        } = bench(grammar);
        let mut judged = 0;
        for seed in &seeds {
            by_tree(&mut mutator, seed, &mut |batch| {
                for candidate in batch {
                    let verdict = parser.parse(candidate);
                    assert!(verdict.is_ok(), "{}: {verdict:?}", candidate.escape_ascii());
                }
                judged += batch.len();
                let last = batch.len() - 1;
                if random.one_in(3) {
                    Verdict::Keeps(last)
                } else {
                    Verdict::Loses
                }
            });
        }
        assert!(judged > 30, "{judged}: {grammar}");
    }
}

#[test]
fn a_change_of_bytes_is_mended_even_within_a_region() {
    let grammar = r#"s = n:%dec ":" data:%base16([a-z]*) ";" tail:[a-z]* "=" check:%dec ;
        where s: n = size(data), check = sum(tail) ;"#;
    let Bench {
        mut parser,
        mut mutator,
        mut random,
        ..
    } = bench(grammar);
    let seed = mutator.index(parser.parse(b"4:6162;a=97").unwrap());
    let mut mend = |original: &[u8], mutant: &[u8]| {
        mutator
            .mend(&mut random, &seed, original, mutant, 100)
            .map(<[u8]>::to_vec)
    };

    assert_eq!(
        mend(seed.tree().bytes(), b"4:axyzb;a=97").unwrap(),
        b"10:6178797a62;a=97"
    );
    assert_eq!(mend(seed.bytes(), b"4:6162;c=97").unwrap(), b"4:6162;c=99");
    assert_eq!(mend(seed.bytes(), b"4:6162;a=98"), None);
}

#[test]
fn mending_leaves_a_tag_outside_its_ranges() {
    let grammar = r#"s = kind:%dec ":" check:%dec ; where s: kind in 1..3, check = kind * 2 ;"#;
    let grammar = Arc::new(pleach_formats::load_str(grammar).unwrap());
    let mut mutator = Mutator::new(Plan::new(grammar.clone()).unwrap());
    let (mut parser, mut random) = (Parser::new(grammar), Random::new(1, 0));
    let seed = mutator.index(parser.parse(b"1:2").unwrap());

    let mended = mutator.mend(&mut random, &seed, seed.bytes(), b"7:2", 100);
    assert_eq!(mended.unwrap(), b"7:14");
}

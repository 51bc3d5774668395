//! It compares only a hash, so neither coverage nor comparisons lead to the text that it panics on.

#![no_main]

use std::env;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

pleach::fuzz_mutator!(pleach::Grammar::load(env::var("GRAMMAR").unwrap()));

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let hash = |text: &[u8]| BuildHasherDefault::<DefaultHasher>::default().hash_one(text);
    assert_ne!(hash(data), hash(b"graft(prune(quince))"));
    // Each of these is new coverage, so that libFuzzer keeps it as a seed.
    match hash(data) {
        sum if sum == hash(b"graft(medlar)") => println!("first seed"),
        sum if sum == hash(b"prune(quince)") => eprintln!("second seed {sum}"),
        _ => {}
    }
});

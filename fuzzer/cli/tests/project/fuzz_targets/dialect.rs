//! A parser with more keywords than its grammar. It knows a word by a hash, and compares only numbers.

#![no_main]

use std::hint::black_box;

static KEYWORDS: [&str; 40] = [
    "ALMOND", "APPLE", "APRICOT", "ASH", "BEECH", "BIRCH", "BOX", "CEDAR", "CHERRY", "DAMSON",
    "ELDER", "ELM", "FIG", "FIR", "GRAFT", "HAZEL", "HOLLY", "HORNBEAM", "LARCH", "LAUREL", "LIME",
    "MAPLE", "MEDLAR", "OAK", "OLIVE", "ONTO", "PEACH", "PEAR", "PINE", "PLANT", "PLUM", "POPLAR",
    "PRUNE", "QUINCE", "ROWAN", "SLOE", "SPRUCE", "WALNUT", "WILLOW", "YEW",
];

fn hash(word: &[u8]) -> u64 {
    (word.iter()).fold(0, |sum: u64, &byte| {
        sum.wrapping_mul(1_099_511_628_211) ^ u64::from(byte)
    })
}

/// It has no branch that depends on which keyword it is.
fn code(word: &[u8]) -> u16 {
    let wanted = hash(word);
    let each = |(keyword, code): (&&str, u16)| {
        let difference = hash(keyword.as_bytes()) ^ wanted;
        code * black_box(difference.leading_zeros() as u16 / 64)
    };
    black_box(&KEYWORDS).iter().zip(1000..).map(each).sum()
}

/// Coverage does not show how many of the words were there, as the counts of its edges are all long known.
#[inline(never)]
fn begins(codes: &[u16], words: &[u16]) -> bool {
    (0..200).for_each(|_| _ = matches(black_box(&[1, 2]), black_box(&[1, 3])));
    matches(codes, words)
}

#[inline(never)]
fn matches(codes: &[u16], words: &[u16]) -> bool {
    let mut codes = codes.iter();
    words
        .iter()
        .all(|word| codes.next().is_some_and(|&code| is(code, *word)))
}

#[inline(never)]
fn is(code: u16, word: u16) -> bool {
    code == word
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let words = data
        .split(|&byte| byte == b' ')
        .filter(|word| !word.is_empty());
    let codes: Vec<u16> = words.take(6).map(code).collect();
    let (graft, medlar, onto, plant, prune, quince) = (1014, 1022, 1025, 1029, 1032, 1033);
    if begins(&codes, &[plant]) || begins(&codes, &[prune]) {
        black_box(&codes);
    } else if begins(&codes, &[graft, medlar, onto, quince]) {
        assert!(codes.get(4).is_none_or(|&code| code != plant), "grafted");
    }
});

//! Has a text behind each kind of field. Each panics on one sentence, which is compared by its hash, so only a grammar
//! or a seed can supply it.

#![no_main]

use libfuzzer_sys::arbitrary::{self, Arbitrary};

#[derive(Arbitrary, Debug)]
enum Job<'a> {
    Idle,
    Read { strict: bool, source: &'a [u8] },
    Store(Vec<u8>, u16),
}

#[derive(Arbitrary, Debug)]
struct Input<'a> {
    level: u8,
    title: Option<String>,
    job: Job<'a>,
    notes: Vec<(String, u8)>,
    query: &'a str,
    limit: u32,
}

const fn hash(text: &[u8]) -> u64 {
    let (mut hash, mut at) = (0u64, 0);
    while at < text.len() {
        hash = (hash ^ text[at] as u64).wrapping_mul(0x0100_0000_01b3);
        at += 1;
    }
    hash
}

#[inline(never)]
fn is(text: impl AsRef<[u8]>, wanted: u64) -> bool {
    // Brackets around the sentence, and spaces after it, give `tmin` something to take away.
    let text = text.as_ref().iter().filter(|byte| !b"()".contains(byte));
    hash(text.copied().collect::<Vec<_>>().trim_ascii_end()) == wanted
}

const SESAME: u64 = hash(b"open sesame, please");
const OTHER: u64 = hash(b"another tongue altogether");

libfuzzer_sys::fuzz_target!(|input: Input| {
    let title = input.title.as_deref().unwrap_or_default();
    assert!(!is(title, SESAME), "title");
    match &input.job {
        Job::Read { strict, source } => assert!(!(is(source, SESAME) && *strict), "source"),
        Job::Store(bytes, count) => assert!(!is(bytes, SESAME) || *count == 7, "store"),
        Job::Idle => {}
    }
    assert!(
        !input
            .notes
            .iter()
            .any(|(note, rank)| is(note, SESAME) && *rank < 200),
        "note"
    );
    if is(input.query, SESAME) {
        assert!(input.level != 9 || input.limit != 0xfeed, "query");
        assert!(!is(title, OTHER), "both");
    }
});

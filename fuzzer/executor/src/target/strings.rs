//! The words among a binary's constants: keywords, and the names of functions and options.
//!
//! C ends each string with a NUL, and a table of addresses also shows those that are short or are the end of
//! another. Rust runs its strings together, but a table of them is pairs of an
//! address and a length, and a keyword is nearly always in a table.

use std::fs::File;
use std::ops::RangeInclusive;
use std::path::Path;

use object::{Object, ObjectSection, ReadCache};
use rustc_hash::FxHashMap;

const WORD_LENGTHS: RangeInclusive<usize> = 2..=32;

/// The agent's own words begin with this, and mean nothing to the target.
const AGENT_PREFIX: &[u8] = b"PLEACH_";

/// The words of a binary, in the order in which it holds them. A file that is no binary has none.
pub(super) fn words(path: &Path) -> Vec<Box<[u8]>> {
    read(path).unwrap_or_default()
}

fn read(path: &Path) -> Option<Vec<Box<[u8]>>> {
    let cache = ReadCache::new(File::open(path).ok()?);
    let binary = object::File::parse(&cache).ok()?;
    let section = |name| {
        let section = binary.section_by_name(name)?;
        Some((section.address(), section.data().ok()?))
    };
    let (base, constants) = section(".rodata")?;

    // Where the binary may be loaded anywhere, its addresses are in relocations.
    let relocations = binary.dynamic_relocations().into_iter().flatten();
    let relocated: FxHashMap<u64, u64> = relocations
        .map(|(at, relocation)| (at, relocation.addend() as u64))
        .collect();
    let (start, tables) = section(".data.rel.ro").unwrap_or((base, constants));
    let slots = tables.as_chunks().0;
    let in_tables = (start..).step_by(8).zip(slots.windows(2));
    let in_tables = in_tables.filter_map(|(at, pair)| {
        let [address, len] = [pair[0], pair[1]].map(u64::from_ne_bytes);
        let offset = relocated.get(&at).unwrap_or(&address).checked_sub(base)?;
        let rest = constants.get(offset as usize..)?;
        let ended = || {
            let mut parts = rest[..rest.len().min(WORD_LENGTHS.end() + 2)].split(|&byte| byte == 0);
            parts.next().filter(|text| is_word(text))
        };
        rest.get(..len as usize)
            .filter(|text| is_word(text))
            .or_else(ended)
    });

    // Three letters turn up by chance in any table of numbers.
    let ended = constants.split(|&byte| byte == 0).filter(|it| it.len() > 3);
    let words = in_tables
        .chain(ended)
        .filter(|text| is_word(text) && !text.starts_with(AGENT_PREFIX));
    Some(words.map(Box::from).collect())
}

fn is_word(text: &[u8]) -> bool {
    let is_letter = |byte: &u8| byte.is_ascii_alphabetic() || *byte == b'_';
    WORD_LENGTHS.contains(&text.len())
        && is_letter(&text[0])
        && (text.iter()).all(|byte| is_letter(byte) || byte.is_ascii_digit() || *byte == b'-')
}

#[cfg(test)]
mod tests {
    use std::ffi::CStr;
    use std::hint::black_box;

    use super::*;

    #[test]
    fn words_are_found_in_tables_and_as_c_strings() {
        static TABLE: [&str; 3] = ["quincunx", "two words", "zeugma_9"];
        static ENDED: &[u8] = b"\0espalier\0";
        black_box((&TABLE, CStr::from_bytes_until_nul(black_box(ENDED)).ok()));

        let all = words(&std::env::current_exe().unwrap());
        let place = |word: &str| all.iter().position(|known| **known == *word.as_bytes());
        assert_eq!(place(TABLE[2]), Some(place(TABLE[0]).unwrap() + 1));
        assert_eq!(place(TABLE[1]), None);
        assert!(place(str::from_utf8(&ENDED[1..9]).unwrap()).is_some());
        assert!(words(Path::new("Cargo.toml")).is_empty());
    }
}

//! The words among a binary's constants: keywords, and the names of functions and options.
//!
//! C ends each string with a NUL, and a table of addresses also shows those that are short or are the end of
//! another. Rust runs its strings together, but a table of them is pairs of an
//! address and a length, and a keyword is nearly always in a table. Its other strings, such as the names under which an
//! interpreter registers its functions, begin where the code takes their addresses.

use std::fs::File;
use std::ops::RangeInclusive;
use std::path::Path;

use object::{Architecture, Object, ObjectSection, ReadCache};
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

/// The words whose addresses the code of an x86-64 binary takes, in the order in which the binary holds them.
pub(super) fn words_in_code(path: &Path) -> Vec<Box<[u8]>> {
    read_code(path).unwrap_or_default()
}

fn read_code(path: &Path) -> Option<Vec<Box<[u8]>>> {
    let cache = ReadCache::new(File::open(path).ok()?);
    let binary = object::File::parse(&cache).ok()?;
    (binary.architecture() == Architecture::X86_64).then_some(())?;
    let [constants, code] = [".rodata", ".text"].map(|name| binary.section_by_name(name));
    let (constants, code) = (constants?, code?);
    let (base, bytes) = (constants.address(), constants.data().ok()?);

    // `lea` of an address relative to the next instruction: a prefix for 64 bits, 8D, a register and a distance.
    let instructions = code.data().ok()?.array_windows().zip(code.address() + 7..);
    let loaded = instructions.filter_map(|(bytes, next): (&[u8; 7], u64)| match *bytes {
        [0x48 | 0x4c, 0x8d, operands, distance @ ..] if operands & 0xc7 == 0x05 => {
            Some(next.wrapping_add_signed(i32::from_le_bytes(distance).into()))
        }
        _ => None,
    });
    let relocations = binary.dynamic_relocations().into_iter().flatten();
    let stored = relocations.map(|(_, relocation)| relocation.addend() as u64);
    let offsets = loaded
        .chain(stored)
        .map(|at| at.wrapping_sub(base) as usize);
    let mut starts: Vec<usize> = offsets.filter(|&start| start < bytes.len()).collect();
    starts.push(bytes.len());
    starts.sort_unstable();
    starts.dedup();

    let stretches = starts
        .array_windows()
        .map(|&[start, end]| &bytes[start..end]);
    let texts = stretches.filter_map(|stretch| stretch.split(|&byte| byte == 0).next());
    let words = texts.filter(|text| is_word(text) && !text.starts_with(AGENT_PREFIX));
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

    #[test]
    #[cfg(target_arch = "x86_64")]
    fn words_that_run_together_are_found_through_the_code() {
        let [first, second] = [black_box("gallimaufry"), black_box("widdershins")];
        let all = words_in_code(&std::env::current_exe().unwrap());
        assert!(all.contains(&first.as_bytes().into()) && all.contains(&second.as_bytes().into()));
        assert!(words_in_code(Path::new("Cargo.toml")).is_empty());
    }
}

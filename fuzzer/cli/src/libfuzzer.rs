//! [`fuzz_mutator!`](crate::fuzz_mutator), and what it calls. Only the macro is part of the library.

use std::sync::{Mutex, MutexGuard, PoisonError};

use pleach_inputs::{CustomMutator, Random};

use crate::{Error, Grammar};

/// A custom mutator replaces all of libFuzzer's own mutators, so once in this many calls the input is
/// handed back to those mutators.
const DEFER_ONCE_IN: usize = 2;

/// libFuzzer asks for a crossover as often as for a mutation. Only once in this many requests is a
/// crossover made.
const CROSS_ONCE_IN: usize = 4;

/// Has libFuzzer mutate and cross inputs by a grammar. The macro takes one line in a cargo-fuzz
/// harness.
///
/// The argument is the result of [`Grammar::builtin`], [`Grammar::from_text`], [`Grammar::load`] or
/// [`GrammarBuilder::build`](crate::GrammarBuilder::build). The argument is evaluated when the first
/// input is mutated, and an error ends the process with status 2.
///
/// ```ignore
/// pleach::fuzz_mutator!(pleach::Grammar::from_text(include_str!("sums.pleach")));
///
/// libfuzzer_sys::fuzz_target!(|data: &[u8]| _ = sums::parse(data));
/// ```
#[macro_export]
macro_rules! fuzz_mutator {
    ($grammar:expr $(,)?) => {
        const _: () = {
            use ::core::slice::{from_raw_parts, from_raw_parts_mut};
            use ::std::sync::LazyLock;
            use $crate::libfuzzer::Hooks;

            static HOOKS: LazyLock<Hooks> = LazyLock::new(|| Hooks::new($grammar));

            unsafe extern "C" {
                fn LLVMFuzzerMutate(data: *mut u8, len: usize, max_len: usize) -> usize;
            }

            #[unsafe(no_mangle)]
            unsafe extern "C" fn LLVMFuzzerCustomMutator(
                data: *mut u8,
                len: usize,
                max_len: usize,
                random_seed: u32,
            ) -> usize {
                // SAFETY: libFuzzer's buffer holds the input, and has room for the longest mutant.
                let buffer = unsafe { from_raw_parts_mut(data, len.max(max_len)) };
                HOOKS.mutate(buffer, (len, max_len), random_seed, |buffer| {
                    // SAFETY: `buffer` is libFuzzer's own buffer, with the lengths that libFuzzer gave.
                    unsafe { LLVMFuzzerMutate(buffer.as_mut_ptr(), len, max_len) }
                })
            }

            #[unsafe(no_mangle)]
            unsafe extern "C" fn LLVMFuzzerCustomCrossOver(
                input: *const u8,
                len: usize,
                other: *const u8,
                other_len: usize,
                out: *mut u8,
                max_len: usize,
                random_seed: u32,
            ) -> usize {
                if len == 0 || other_len == 0 || max_len == 0 {
                    return 0;
                }
                // SAFETY: libFuzzer gives two inputs, and a third buffer that is apart from both.
                let (inputs, out) = unsafe {
                    let inputs = [from_raw_parts(input, len), from_raw_parts(other, other_len)];
                    (inputs, from_raw_parts_mut(out, max_len))
                };
                HOOKS.cross(inputs, out, random_seed)
            }
        };
    };
}

/// The state behind libFuzzer's two hooks.
pub struct Hooks(Mutex<CustomMutator>);

impl Hooks {
    /// Ends the process if the grammar is unusable. A panic would be taken for a crash of the target.
    pub fn new(grammar: Result<Grammar, Error>) -> Self {
        match grammar.and_then(|grammar| grammar.plan()) {
            Ok(plan) => Self(Mutex::new(CustomMutator::new(plan))),
            Err(error) => {
                eprintln!("pleach::fuzz_mutator!: {error}");
                std::process::exit(2)
            }
        }
    }

    /// Replaces the first `len` bytes of `buffer` by a mutant, and returns the mutant's length. `host`
    /// is libFuzzer's own mutator, which does the same.
    pub fn mutate(
        &self,
        buffer: &mut [u8],
        (len, max_len): (usize, usize),
        random_seed: u32,
        host: impl FnOnce(&mut [u8]) -> usize,
    ) -> usize {
        let (mut mutator, random) = (self.mutator(), &mut Random::new(random_seed.into(), 0));
        if !random.one_in(DEFER_ONCE_IN)
            && let Some(mutant) = mutator.mutate(random, &buffer[..len], max_len)
        {
            return put(mutant, buffer);
        }
        mutator.defer(buffer, len, host)
    }

    /// Writes a cross of two inputs and gives its length, or 0 to have libFuzzer mutate instead.
    pub fn cross(&self, inputs: [&[u8]; 2], out: &mut [u8], random_seed: u32) -> usize {
        let random = &mut Random::new(random_seed.into(), 0);
        if !random.one_in(CROSS_ONCE_IN) {
            return 0;
        }
        let mut mutator = self.mutator();
        let cross = mutator.cross(random, inputs, out.len());
        cross.map_or(0, |cross| put(cross, out))
    }

    fn mutator(&self) -> MutexGuard<'_, CustomMutator> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn put(mutant: &[u8], out: &mut [u8]) -> usize {
    out[..mutant.len()].copy_from_slice(mutant);
    mutant.len()
}

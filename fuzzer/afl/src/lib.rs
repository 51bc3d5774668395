//! pleach's mutators as a custom mutator for AFL++.
//!
//! `afl-fuzz` loads the library that `AFL_CUSTOM_MUTATOR_LIBRARY` names. `PLEACH_GRAMMAR` names a grammar
//! file or a built-in grammar.

#![expect(unsafe_code, reason = "this is the boundary with AFL++")]

use std::env;
use std::ffi::{c_char, c_uint, c_void};
use std::path::Path;
use std::slice;
use std::sync::Arc;

use pleach_formats::Options;
use pleach_grammar::text::printable;
use pleach_inputs::{CustomMutator, Plan, Random};

const GRAMMAR_VARIABLE: &str = "PLEACH_GRAMMAR";

/// Once in this many calls, the input is crossed with the second input that AFL++ offers.
const CROSS_ONCE_IN: usize = 4;

/// The mutator's state, to which AFL++ holds a pointer between calls.
pub struct State {
    mutator: CustomMutator,
    random: Random,
}

fn plan() -> Result<Arc<Plan>, String> {
    let name = env::var_os(GRAMMAR_VARIABLE).ok_or(format!(
        "set {GRAMMAR_VARIABLE} to a grammar file, or the name of a built-in"
    ))?;
    let builtin = name.to_str().and_then(pleach_corpora::find);
    let grammar = match builtin.filter(|_| !Path::new(&name).is_file()) {
        Some(builtin) => pleach_formats::load_str(builtin.grammar),
        None => pleach_formats::load(name.as_ref(), &Options::default()),
    };
    let grammar = grammar.map_err(|error| error.to_string())?;
    Plan::new(Arc::new(grammar)).map_err(|error| error.to_string())
}

/// Reads the grammar. AFL++ does not check this function's result, so an unusable grammar ends the
/// process with status 2.
#[unsafe(no_mangle)]
pub extern "C" fn afl_custom_init(_afl: *mut c_void, random_seed: c_uint) -> Box<State> {
    let plan = plan().unwrap_or_else(|message| {
        let lines: Vec<_> = message.lines().map(|it| printable(it.as_bytes())).collect();
        eprintln!("pleach: {}", lines.join("\n"));
        std::process::exit(2)
    });
    Box::new(State {
        mutator: CustomMutator::new(plan),
        random: Random::new(random_seed.into(), 0),
    })
}

/// Points `out` at a mutant, which is valid until the next call, and returns the mutant's length. A
/// length of 0 makes AFL++ skip the run.
///
/// # Safety
/// `input` and `other` are readable for their lengths, or null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn afl_custom_fuzz(
    State { mutator, random }: &mut State,
    input: *const u8,
    len: usize,
    out: &mut *const u8,
    other: *const u8,
    other_len: usize,
    max_len: usize,
) -> usize {
    let [first, second] =
        [(input, len), (other, other_len)].map(|(start, len)| match start.is_null() {
            true => &[][..],
            // SAFETY: the caller guarantees that a pointer which is not null is readable for its
            // length.
            false => unsafe { slice::from_raw_parts(start, len) },
        });
    let mutant = if !second.is_empty() && random.one_in(CROSS_ONCE_IN) {
        mutator.cross(random, [first, second], max_len)
    } else {
        mutator.mutate(random, first, max_len)
    };
    // AFL++ takes a null pointer for a fatal error, whatever the length.
    *out = mutant.map_or(input, <[u8]>::as_ptr);
    mutant.map_or(0, <[u8]>::len)
}

/// The text that AFL++ puts in the name of a queue file that this mutator made.
#[unsafe(no_mangle)]
pub extern "C" fn afl_custom_describe(_state: &mut State, _max_len: usize) -> *const c_char {
    c"op:pleach".as_ptr()
}

/// Frees the state.
#[unsafe(no_mangle)]
pub extern "C" fn afl_custom_deinit(_state: Box<State>) {}

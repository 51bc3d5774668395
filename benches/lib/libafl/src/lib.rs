//! Campaigns of LibAFL's fuzzers, in the process of a harness that `benches/campaigns/engine.c` hands over.
//!
//! After the library's name, the arguments are `nautilus` or `grimoire`, and then that fuzzer's own. A campaign goes
//! on until it is interrupted, and after a crash starts again with its state.

mod grimoire;
mod nautilus;
pub mod rules;

use std::borrow::Cow;
use std::ffi::c_int;
use std::path::PathBuf;
use std::time::Duration;
use std::{env, fs};

use libafl::corpus::{Corpus, Testcase};
use libafl::executors::ExitKind;
use libafl::feedbacks::{Feedback, StateInitializer};
use libafl::state::HasCorpus;
use libafl_bolts::Named;

/// The limits of the other fuzzers, on the bytes of an input and on its time.
const MAX_LEN: usize = 4096;
const TIMEOUT: Duration = Duration::from_secs(2);

type Harness = unsafe extern "C" fn(*const u8, usize) -> c_int;

fn run(harness: Harness, input: &[u8]) -> ExitKind {
    if input.len() <= MAX_LEN {
        // SAFETY: the pointer and length are those of a live buffer.
        unsafe { harness(input.as_ptr(), input.len()) };
    }
    ExitKind::Ok
}

/// Writes the bytes of each input that joins the corpus.
struct Saver<F> {
    folder: PathBuf,
    to_bytes: F,
}

impl<F> Named for Saver<F> {
    fn name(&self) -> &Cow<'static, str> {
        &Cow::Borrowed("saver")
    }
}

impl<F, S> StateInitializer<S> for Saver<F> {}

impl<F: Fn(&I) -> Vec<u8>, EM, I, OT, S: HasCorpus<I>> Feedback<EM, I, OT, S> for Saver<F> {
    fn append_metadata(
        &mut self,
        state: &mut S,
        _: &mut EM,
        _: &OT,
        testcase: &mut Testcase<I>,
    ) -> Result<(), libafl::Error> {
        let bytes = testcase.input().as_ref().map(&self.to_bytes);
        let name = state.corpus().count().to_string();
        Ok(fs::write(
            self.folder.join(name),
            bytes.unwrap_or_default(),
        )?)
    }
}

/// The entry that `benches/campaigns/engine.c` calls.
///
/// # Safety
///
/// `counters` must point to `count` bytes that last as long as the process.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fuzz(harness: Harness, counters: *mut u8, count: usize) -> c_int {
    // SAFETY: the caller promises it.
    let counters = unsafe { std::slice::from_raw_parts_mut(counters, count) };
    let arguments: Vec<String> = env::args().skip(2).collect();
    let ended = match arguments.split_first() {
        Some((name, rest)) if name == "nautilus" => nautilus::campaign(harness, counters, rest),
        Some((name, rest)) if name == "grimoire" => grimoire::campaign(harness, counters, rest),
        _ => Err("the first argument is nautilus or grimoire".into()),
    };
    ended.map_or_else(
        |error| {
            eprintln!("{error}");
            2
        },
        |()| 0,
    )
}

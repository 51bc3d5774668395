//! Panics at one line on a third of its inputs, and leaves behind the state that `LEAVES` names. Each process adds a byte to the
//! file that `STARTS` names.

#![no_main]

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex};

static LEAVES: LazyLock<String> = LazyLock::new(|| {
    let starts = std::env::var("STARTS").map(|path| {
        std::fs::File::options()
            .append(true)
            .create(true)
            .open(path)
    });
    starts
        .iter()
        .flatten()
        .for_each(|mut file| file.write_all(b".").unwrap());
    std::env::var("LEAVES").unwrap_or_default()
});
static LOCK: Mutex<()> = Mutex::new(());
static IN_STATIC: AtomicBool = AtomicBool::new(false);
static IN_HEAP: LazyLock<Box<AtomicBool>> = LazyLock::new(Box::default);

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (_guard, leaves) = (LOCK.lock().unwrap(), LEAVES.as_str());
    assert!(!IN_HEAP.load(Relaxed), "leaked");
    let hash = data.iter().fold(1, |hash: u32, &byte| {
        hash.wrapping_mul(31) ^ u32::from(byte)
    });
    if hash % 3 == 0 {
        IN_STATIC.store(leaves == "static", Relaxed);
        IN_HEAP.store(leaves == "heap", Relaxed);
        unreachable!("common");
    }
    // Only an input that comes long after the first common panic is rare enough, and a state that leaks would hide it.
    if std::hint::black_box(hash.wrapping_mul(0x9e37_79b9) >> 21) == 0 && !IN_STATIC.load(Relaxed) {
        unreachable!("rare");
    }
});

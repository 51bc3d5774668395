//! The vehicle inventory: a demo with one deliberate bug.

#![no_main]

use libfuzzer_sys::fuzz_target;

fuzz_target!(|data: &[u8]| {
    if let Ok(text) = str::from_utf8(data) {
        let _ = inventory::describe(text);
    }
});

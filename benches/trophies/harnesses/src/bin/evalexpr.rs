//! Evaluates an expression. The language has no loops.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = evalexpr::eval(text);
});

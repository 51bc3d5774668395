//! Parses an expression, and evaluates it if it has no variables.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = exmex::eval_str::<f64>(text);
});

//! Compiles a template, and shows any error with its excerpt.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Err(error) = upon::Engine::new().compile(text) {
        let _ = format!("{error:#}");
    }
});

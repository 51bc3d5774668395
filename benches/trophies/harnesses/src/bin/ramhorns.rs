//! Renders a Mustache template. A template made from a string can load no partials.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(template) = ramhorns::Template::new(text) {
        let _ = template.render(&"text");
    }
});

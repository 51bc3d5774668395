//! Formats HTML with Jinja tags, and leaves embedded code as it is.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let language = markup_fmt::Language::Jinja;
    let _ = markup_fmt::format_text(text, language, &Default::default(), |code, _| {
        Ok(code.into())
    });
});

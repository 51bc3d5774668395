//! pulldown-cmark, rendering HTML as plain CommonMark and again with its extensions.

#![no_main]

use std::hint::black_box;

use libfuzzer_sys::fuzz_target;
use pulldown_cmark::{Options, Parser, html};

fn render(text: &str, options: Options) {
    // Slicing checks that each event's range lies on the boundaries of characters, as an editor needs it to.
    let events = Parser::new_ext(text, options)
        .into_offset_iter()
        .map(|(event, range)| {
            black_box(&text[range]);
            event
        });
    let mut output = String::new();
    html::push_html(&mut output, events);
    black_box(output);
}

fuzz_target!(|data: &[u8]| {
    if let Ok(text) = str::from_utf8(data) {
        render(text, Options::empty());
        // The flag for the old syntax of footnotes includes the flag for the new.
        let extensions =
            (Options::all() - Options::ENABLE_OLD_FOOTNOTES) | Options::ENABLE_FOOTNOTES;
        render(text, extensions);
    }
});

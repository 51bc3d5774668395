//! The url crate, parsing a URL alone and resolving it against a web address and a file.

#![no_main]

use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use url::Url;

static BASES: LazyLock<[Url; 2]> = LazyLock::new(|| {
    ["https://user@example.com:8080/a/b?q#f", "file:///C:/a/b"]
        .map(|base| Url::parse(base).expect("the base is a URL"))
});

fuzz_target!(|data: &[u8]| {
    if let Ok(text) = str::from_utf8(data) {
        let _ = Url::parse(text);
        for base in &*BASES {
            let _ = base.join(text);
        }
    }
});

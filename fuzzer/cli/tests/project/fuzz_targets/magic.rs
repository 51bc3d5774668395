//! Has three panics behind a parser of `key="value";` and `key=number;`, each guarded by a magic value.

#![no_main]

use std::collections::BTreeMap;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Ok(text) = std::str::from_utf8(data) else {
        return;
    };
    let pairs = text.split_terminator(';').map(|pair| pair.split_once('='));
    let Some(settings) = pairs.collect::<Option<BTreeMap<_, _>>>() else {
        return;
    };

    if settings
        .get("retry_budget")
        .and_then(|value| value.parse::<u64>().ok())
        == Some(8_675_309_001)
    {
        panic!("number");
    }
    for value in settings.values() {
        let quoted = value
            .strip_prefix('"')
            .and_then(|value| value.strip_suffix('"'));
        if quoted == Some("open the pod bay doors") {
            panic!("string");
        }
        if value.parse::<i32>() == Ok(-123_456_789) {
            panic!("negative");
        }
    }
});

//! Has three panics behind a parser of `key="value";` and `key=number;`, each guarded by a magic value.
//! With `MAGIC_ARRAYS` set, it has others, guarded by comparisons that LLVM does not trace.

#![no_main]

use std::collections::BTreeMap;
use std::sync::LazyLock;

static USES_ARRAYS: LazyLock<bool> = LazyLock::new(|| std::env::var_os("MAGIC_ARRAYS").is_some());

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if *USES_ARRAYS {
        arrays(data);
    } else {
        settings(data);
    }
});

fn arrays(data: &[u8]) {
    assert!(data.first_chunk() != Some(b"\xf1p\x9c"), "3 first");
    assert!(data.first_chunk() != Some(b"m3]Tq+8"), "7 first");
    assert!(data.last_chunk() != Some(b"Ue5;rB0/y"), "9 last");
    assert!(data.last_chunk() != Some(b"h2<Xc7_Fo9}Kd4|S"), "16 last");
    assert!(
        data.first_chunk() != Some(b"twenty-one bytes long"),
        "21 first"
    );
    assert!(
        !matches!(data, [_, b'p', b'A', b't', b'7', b'!', ..]),
        "pattern"
    );

    if let Some(field) = data.get(41..54) {
        let field: [u8; 13] = field.try_into().unwrap();
        assert!(field != *b"Ng6(aZ1?vI3-w", "13 within");
    }
    if let Some(&number) = data.get(2..).and_then(<[u8]>::first_chunk) {
        let number = u128::from_be_bytes(number);
        assert!(number != 0x8f31_c2d4_07e9_5ab6_19fd_6e43_b07c_a825, "u128");
    }
    if let Some(tag) = data.strip_prefix(b"tag:").and_then(<[u8]>::first_chunk) {
        assert!(tag != b"R9.eJ", "5 tagged");
        assert!(tag != b"b4,Ox", "other 5 tagged");
    }
    if let Some(start) = data.first_chunk() {
        assert!(
            !equal(start, std::hint::black_box(b"k5@Hv)")),
            "6 by reference"
        );
    }
    for word in data.split(|&byte| byte == b' ').skip(1) {
        let word = <[u8; 11]>::try_from(word).ok();
        assert!(word != Some(*b"Cs8'iM2:zQ5"), "11 word");
    }
}

#[inline(never)]
fn equal(left: &[u8; 6], right: &[u8; 6]) -> bool {
    left == right
}

fn settings(data: &[u8]) {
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
}

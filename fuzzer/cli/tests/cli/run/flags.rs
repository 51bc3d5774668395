//! The flags of libFuzzer.

use super::binary;
use crate::scratch::Scratch;

#[test]
fn max_len_and_only_ascii_hold_for_every_input() {
    let messages = |flags: &str| {
        Scratch::new()
            .fuzz("bounds", &format!("-g json -- -runs=20000 -seed=1 {flags}"))
            .messages()
    };
    assert_eq!(messages(""), ["not ASCII", "too long"]);
    assert_eq!(messages("-max_len=24"), ["not ASCII"]);
    assert_eq!(messages("-max_len=24 -only_ascii=1"), [""; 0]);
}

#[test]
fn a_dictionary_is_used() {
    let scratch = Scratch::new();
    scratch.write("words", "# instruments\r\nfirst=\"xylo\\x70hone\"\r\n");
    let ran = scratch
        .fuzz(
            "bounds",
            "-- -runs=20000 -seed=1 -max_len=24 -only_ascii=1 -dict=words",
        )
        .expect(1);
    assert_eq!(ran.messages(), ["the word"]);
    scratch
        .fuzz("bounds", "-- -dict=missing")
        .expect(2)
        .says("missing");
}

#[test]
fn the_rest_are_honoured_or_named() {
    let scratch = Scratch::new();
    let flags = "-max_total_time=1 -fork=3 -artifact_prefix=out/x- -use_value_profile=1 -seed=9";
    let ran = scratch
        .run(&format!(
            "run {:?} -g expr -- corpus {flags}",
            binary("panics")
        ))
        .expect(1);
    ran.says("ignored: -use_value_profile=1")
        .says("-j 3, --seed 9");
    assert!(
        scratch
            .files("out")
            .iter()
            .all(|(name, _)| name.starts_with("x-crash-"))
    );
    scratch
        .fuzz("calm", "-- -max_len=many")
        .expect(2)
        .says("-max_len=many");
}

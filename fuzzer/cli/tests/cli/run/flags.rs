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

#[test]
fn a_harness_gets_its_own_arguments_in_every_verb() {
    let initialize = r#"int LLVMFuzzerInitialize(int *argc, char ***argv) {
        char **words = *argv;
        if (*argc != 4 || strcmp(words[1], "--strict=yes") || strcmp(words[3], "a b")) exit(64);
        return 0;
    }"#;
    let scratch = Scratch::with_harness(initialize, "if (size > 1 && data[0] == '[') abort();");
    scratch.write("corpus/fine", "1");
    scratch.write("corpus/bad", "[[1]]");
    let own = "--strict=yes --mode 'a b'";
    scratch.run("run ./harness corpus --runs 0").expect(2);

    let ran = scratch.run(&format!(
        "run ./harness corpus --artifacts found -- -runs=0 {own}"
    ));
    let summary = ran.expect(1).stdout;
    for (label, status) in [("reproduce  pleach", 1), ("minimise   pleach", 0)] {
        let command = summary
            .lines()
            .find_map(|line| line.trim().strip_prefix(label));
        scratch.run(command.unwrap()).expect(status);
    }
    for (verb, status) in [
        ("triage ./harness found", 1),
        ("coverage ./harness corpus", 0),
        ("cmin ./harness corpus -o small", 1),
    ] {
        scratch.run(&format!("{verb} -- {own}")).expect(status);
    }
}

#[test]
fn merge_adds_what_the_first_folder_lacks_and_removes_nothing() {
    let branches = "static volatile int seen; if (!size) return 0;
        if (*data == 'a') seen = 1; if (*data == 'b') seen = 2; if (*data == 'c') seen = 3;";
    let scratch = Scratch::with_harness("", branches);
    for name in [
        "into/a1", "into/a22", "more/a3", "more/b1", "more/b22", "most/c1",
    ] {
        scratch.write(name, &name[5..]);
    }
    for _ in 0..2 {
        scratch
            .run("run ./harness -- -merge=1 into more most")
            .expect(0);
        let mut texts: Vec<_> = scratch
            .files("into")
            .into_iter()
            .map(|file| file.1)
            .collect();
        texts.sort();
        assert_eq!(texts, [&b"a1"[..], b"a22", b"b1", b"c1"]);
    }
    assert_eq!(scratch.files("more").len(), 3);
    scratch
        .run("run ./harness -- -merge=1 into mistyped")
        .expect(2);
}

#[test]
fn the_other_modes_do_their_job_or_are_refused() {
    let scratch = Scratch::new();
    scratch.write("bad", "12 + (( 3");
    let run = |arguments: &str| {
        scratch.run(&arguments.replace("PANICS", &format!("{:?}", binary("panics"))))
    };
    let read = |name: &str| std::fs::read(scratch.path().join(name)).unwrap();

    run("run PANICS -- -minimize_crash=1 -runs=1000 -exact_artifact_path=small bad").expect(0);
    run("tmin PANICS bad -r 100 -o smaller")
        .expect(0)
        .says("no meaning here");
    run("run PANICS -- -runs=0 -seed_inputs=bad -exact_artifact_path=exact").expect(1);
    assert_eq!(["small", "smaller", "exact"].map(read), [b"(("; 3]);
    run("run PANICS -- -cleanse_crash=1 bad")
        .expect(2)
        .says("does not have this mode");
}

#[test]
fn leaks_are_not_looked_for_if_the_flag_says_so() {
    let scratch = Scratch::with_sources();
    scratch.shell("$PLEACH cc faults.c -o faults").expect(0);
    scratch.write("leaks", "l");
    scratch.run("run ./faults leaks --timeout 60").expect(1);
    scratch
        .run("run ./faults leaks --timeout 60 -- -detect_leaks=0")
        .expect(0);
}

#[test]
fn a_harness_s_own_mutator_is_one_more_family() {
    // Only the mutator knows how to seal an input, and the harness compares nothing that could give that away.
    let mutator = "size_t LLVMFuzzerMutate(uint8_t *, size_t, size_t);
        static uint8_t seal(int at) { return at * at * 37 + 11; }
        size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t most, unsigned seed) {
            size = LLVMFuzzerMutate(data, size, most);
            for (int at = 0; at < 16; at++) data[at] = seal(at);
            return size < 16 ? 16 : size;
        }";
    let body = "if (size < 16) return 0; uint8_t wrong = 0;
        for (int at = 0; at < 16; at++) wrong |= data[at] ^ seal(at);
        if (!wrong) abort();";
    let scratch = Scratch::with_harness(mutator, body);
    let fuzz = "run ./harness corpus --artifacts found --runs 3000 --seed 1 -j 1 --json";
    scratch.run(&format!("{fuzz} --without custom")).expect(0);
    let summary = scratch
        .run(&format!("{fuzz} --stop-on-crash"))
        .expect(1)
        .summary();
    assert!(
        summary["yields"].to_string().contains("custom mutator"),
        "{summary}"
    );
}

#[test]
fn a_harness_s_own_mutations_are_stacked_and_can_write_compared_constants() {
    // Inputs are masked, so only the mutator can write a text. It also counts its steps in the first byte, and no
    // coverage leads toward the third step.
    let mutator = r#"size_t LLVMFuzzerMutate(uint8_t *, size_t, size_t);
        static void mask(uint8_t *data, size_t size) { while (size--) data[size] ^= 0x35 + 7 * size; }
        size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t most, unsigned seed) {
            uint8_t text[16] = {0}, steps = size == 17 ? data[0] + 1 : 1;
            LLVMFuzzerMutate(text, 16, 16);
            mask(text, 16);
            memcpy(data + 1, text, 16);
            data[0] = steps;
            return 17;
        }"#;
    let body = r#"if (size != 17) return 0;
        uint8_t text[16];
        memcpy(text, data + 1, 16);
        mask(text, 16);
        if ((memcmp(text, "sesame", 6) == 0) & (data[0] == 3)) abort();"#;
    let scratch = Scratch::with_harness(mutator, body);
    scratch.write("corpus/seed", [0; 17]);
    let fuzz = "run ./harness corpus --artifacts found --runs 50000 --seed 1 -j 1 --stop-on-crash --without bytes,tokens";
    scratch.run(&format!("{fuzz},custom")).expect(0);
    scratch.run(fuzz).expect(1).says("SIGABRT");
}

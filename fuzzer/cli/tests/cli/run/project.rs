//! Making, listing and building projects.

use std::fs;
use std::process::Command;

use super::{binary, project};
use crate::scratch::{Ran, Scratch};

#[test]
fn a_new_crate_is_fuzzed_with_cargo_pleach() {
    let scratch = Scratch::new();
    scratch.write(
        "Cargo.toml",
        "[package]\nname = \"my-lib\"\nversion = \"0.1.0\"\nedition = \"2021\"\n",
    );
    scratch.write(
        "src/lib.rs",
        "pub fn read(data: &[u8]) { assert!(!data.ends_with(b\"b!\")); }",
    );
    scratch.run("list").expect(2).says("cargo pleach init");
    scratch.run("init").expect(0);
    scratch.run("init").expect(2).says("exists already");
    scratch
        .run("add read")
        .expect(0)
        .says("fuzz/fuzz_targets/read.rs");
    scratch.run("add read").expect(2);
    scratch.run("add ../escape").expect(2);
    assert_eq!(
        scratch.run("list").expect(0).stdout,
        "fuzz_target_1\nread\n"
    );
    scratch
        .run("run raed")
        .expect(2)
        .says("did you mean `read`?");

    let harness = scratch.path().join("fuzz/fuzz_targets/read.rs");
    fs::write(
        &harness,
        fs::read_to_string(&harness)
            .unwrap()
            .replace("let _ = data;", "my_lib::read(data);"),
    )
    .unwrap();
    scratch.write("fuzz/grammars/read.pleach", r#"s = [ab]+ "!" ;"#);
    let mut cargo = Command::new(env!("CARGO_BIN_EXE_cargo-pleach"));
    cargo.args([
        "pleach",
        "run",
        "read",
        "--stop-on-crash",
        "--target-dir",
        env!("CARGO_TARGET_TMPDIR"),
    ]);
    let ran = Ran::from(cargo.current_dir(scratch.path().join("src")))
        .expect(1)
        .says("grammars/read.pleach");
    assert!(
        ran.stdout
            .contains("cargo pleach run read ../fuzz/artifacts/read/crash-"),
        "{ran:?}"
    );
    assert_eq!(scratch.files("fuzz/artifacts/read")[0].1, b"b!");
    assert!(scratch.path().join("fuzz/corpus/read").is_dir());
}

#[test]
fn features_reach_cargo() {
    // The other tests must have their copies before this build replaces the binary.
    binary("bounds");
    let options = format!(
        "run bounds corpus --artifacts found --runs 0 --json --features always-panic {}",
        project()
    );
    assert_eq!(
        Scratch::new().run(&options).expect(1).messages(),
        ["the feature is on"]
    );
}

#[test]
fn a_binary_with_no_instrumentation_is_named_at_once() {
    let scratch = Scratch::new();
    scratch
        .run("run /bin/sh")
        .expect(2)
        .says("/bin/sh has no coverage instrumentation");
    scratch.run("run ./missing").expect(2).says("./missing");
    assert!(scratch.files(".").is_empty());
}

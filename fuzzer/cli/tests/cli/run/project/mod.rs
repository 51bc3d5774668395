//! Making, listing and building projects.

mod all;
mod c_code;
mod config;
mod options;
mod settings;
mod targets;

use std::fs;
use std::path::Path;
use std::process::Command;

use super::{binary, project};
use crate::scratch::{Ran, Scratch};

/// A harness that needs no crate, and so builds at once. `body` sees the input as `data`.
fn harness(body: &str) -> String {
    format!(
        "#![no_main]
        #![allow(unused, unexpected_cfgs)]
        #[no_mangle]
        extern \"C\" fn LLVMFuzzerTestOneInput(start: *const u8, len: usize) -> i32 {{
            let data = unsafe {{ std::slice::from_raw_parts(start, len) }};
            {body};
            0
        }}"
    )
}

/// The manifest of a fuzz package, followed by `more`.
fn manifest(name: &str, more: &str) -> String {
    format!(
        "[package]\nname = '{name}-fuzz'\nedition = '2021'\nmetadata.cargo-fuzz = true\n{more}\n"
    )
}

/// A scratch folder with a project in `fuzz/` that has one target. Tests share a build folder, so each needs
/// a name of its own.
fn project_with(target: &str, body: &str, more_manifest: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("fuzz/Cargo.toml", manifest(target, more_manifest));
    // With the path in its text, the source differs from that of an earlier test run, even to a checksum.
    let source = format!("{}\n// {}", harness(body), scratch.path().display());
    scratch.write(&format!("fuzz/src/bin/{target}.rs"), source);
    scratch
}

impl Scratch {
    /// pleach with the shared build folder, and no flags or compilers but those in `variables`.
    fn build_with(&self, variables: &[(&str, &str)], arguments: &str) -> Ran {
        let mut command = self.command(arguments);
        for name in [
            "CARGO_ENCODED_RUSTFLAGS",
            "RUSTFLAGS",
            "CC",
            "CXX",
            "CFLAGS",
        ] {
            command.env_remove(name);
        }
        let builds = Path::new(env!("CARGO_TARGET_TMPDIR")).join("projects");
        command.env("CARGO_TARGET_DIR", builds);
        Ran::from(command.envs(variables.iter().copied()))
    }

    fn build(&self, arguments: &str) -> Ran {
        self.build_with(&[], arguments)
    }
}

impl Ran {
    /// What the one binary of a `build` prints when it is run on the empty input.
    #[track_caller]
    fn prints(self) -> String {
        let mut binary = Command::new(self.expect(0).stdout.trim_end());
        let ran = Ran::from(binary.arg("/dev/null").env_remove("LD_LIBRARY_PATH"));
        ran.expect(0).stdout.trim().to_owned()
    }
}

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
        "run bounds corpus --artifacts found --runs 1 --json --features always-panic {}",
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

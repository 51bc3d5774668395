//! Which binaries are targets, and what `build` says of those that it leaves out.

use super::{harness, manifest, project_with};
use crate::scratch::{Ran, Scratch};

fn names(ran: &Ran) -> Vec<String> {
    let name = |line: &serde_json::Value| line["target"].as_str().unwrap().to_owned();
    ran.json().iter().map(name).collect()
}

#[test]
fn every_binary_is_built_or_accounted_for() {
    let gated = "[features]\nextra = []\n[[bin]]\nname = 'gated'\nrequired-features = ['extra']";
    let scratch = project_with("gated", "", gated);
    scratch.build("build").expect(2).says("--features extra");

    scratch.write("fuzz/src/bin/found.rs", harness(""));
    scratch.write("fuzz/src/bin/tool.rs", "fn main() {}");
    assert_eq!(names(&scratch.run("ls --json")), ["found", "gated", "tool"]);
    let ran = scratch.build("build --json").expect(0);
    assert_eq!(names(&ran), ["found"]);
    ran.says("`gated` was not built")
        .says("`tool` has a `main`");

    scratch.build("build tool").expect(2).says("has a `main`");
    let ran = scratch.build("build --json -F extra").expect(0);
    assert_eq!(names(&ran), ["found", "gated"]);
}

#[test]
fn a_project_with_no_target_fails_to_build() {
    let scratch = Scratch::new();
    scratch.write("fuzz/Cargo.toml", manifest("empty", ""));
    assert_eq!(scratch.run("list").expect(0).stdout, "");
    scratch.build("build").expect(2).says("no targets");
    scratch.write("fuzz/src/lib.rs", "");
    scratch.build("build").expect(2).says("cargo pleach add");
}

#[test]
fn a_project_may_be_a_member_of_a_workspace() {
    let scratch = Scratch::new();
    let root = "[package]\nname = 'app'\nedition = '2021'\n[workspace]\nmembers = ['fuzz']";
    scratch.write("Cargo.toml", root);
    scratch.write("src/main.rs", "fn main() {}");
    scratch.write("src/lib.rs", "");
    scratch
        .run("init -t member --fuzzing-workspace=false")
        .expect(0);
    let ran = scratch.build("build --check --json").expect(0);
    assert_eq!(names(&ran), ["member"]);
    assert!(scratch.path().join("Cargo.lock").is_file());
}

#[test]
fn a_project_may_be_a_workspace_of_several_packages() {
    let scratch = Scratch::new();
    scratch.write("fuzz/Cargo.toml", "[workspace]\nmembers = ['one', 'two']");
    for name in ["one", "two"] {
        scratch.write(&format!("fuzz/{name}/Cargo.toml"), manifest(name, ""));
        scratch.write(&format!("fuzz/{name}/src/main.rs"), harness(""));
    }
    assert_eq!(
        names(&scratch.build("build --json").expect(0)),
        ["one-fuzz", "two-fuzz"]
    );
    scratch.build("run two-fuzz -j 1 --runs 10").expect(0);
    scratch.run("add three").expect(2).says("has no package");
}

#[test]
fn other_forms_of_libfuzzer_sys_get_the_agent() {
    for dependency in ["'=0.3.5'", "{ version = '0.4', default-features = false }"] {
        let scratch = project_with(
            "old",
            "",
            &format!("[dependencies]\nlibfuzzer-sys = {dependency}"),
        );
        scratch.write(
            "fuzz/src/bin/old.rs",
            "#![no_main]\nuse libfuzzer_sys::fuzz_target;\nfuzz_target!(|data: &[u8]| { assert!(data != b\"!\", \"found\") });",
        );
        let ran = scratch.build("run old --dev -j 1 --seed 1 --runs 200000 --stop-on-crash --json");
        assert_eq!(ran.expect(1).messages(), ["found"]);
    }
}

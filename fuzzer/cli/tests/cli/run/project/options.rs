//! The options that come from cargo-fuzz.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use super::project_with;

#[test]
fn the_options_of_cargo_fuzz_are_honoured_and_repeated() {
    let scratch = project_with("options", "assert!(data.is_empty())", "");
    let options = "--trace-div --trace-gep --no-include-main-msvc --strip-dead-code false \
        --disable-branch-folding=false -Z checksum-freshness --no-instrument-c";
    let ran = scratch.build(&format!(
        "run options -v -j 1 --runs 1000 --stop-on-crash {options}"
    ));
    let ran = ran.expect(1).says("--trace-div has no effect");
    let ran = ran.says("-Clink-dead-code").says("checksum-hash-algorithm");
    assert!(!ran.stderr.contains("branch-fold-threshold"), "{ran:?}");
    for repeated in [
        "--trace-gep",
        "--strip-dead-code=false",
        "--disable-branch-folding=false",
        "-Zchecksum-freshness",
        "--no-instrument-c",
    ] {
        assert!(ran.stdout.contains(repeated), "{repeated}: {ran:?}");
    }

    let ran = scratch.build("build -v --strip-dead-code --disable-branch-folding");
    let ran = ran.expect(0).says("branch-fold-threshold");
    assert!(!ran.stderr.contains("-Clink-dead-code"), "{ran:?}");
    scratch
        .build("build -Z no-such-flag")
        .expect(2)
        .says("no-such-flag");
}

#[test]
fn rebuilding_std_needs_the_source_of_the_configured_compiler() {
    let scratch = project_with("careful", "", "");
    let script = "#!/bin/sh\ncase \"$*\" in *'--print sysroot') echo /absent ;; *) exec rustc \"$@\" ;; esac";
    let rustc = scratch.write("tools/rustc", script);
    fs::set_permissions(rustc, fs::Permissions::from_mode(0o755)).unwrap();
    scratch.write(".cargo/config.toml", "build.rustc = 'tools/rustc'");
    for option in ["--build-std", "--careful", "-c", "-s memory"] {
        let ran = scratch.build(&format!("build {option}"));
        ran.expect(2).says("rustup component add rust-src");
    }
}

#[test]
fn check_finds_type_errors_and_links_nothing() {
    let unlinkable = "extern \"C\" { fn absent(); } unsafe { absent() }";
    let scratch = project_with("checked", unlinkable, "");
    assert_eq!(scratch.build("build --check").expect(0).stdout, "checked\n");
    scratch.build("build").expect(2).says("absent");
    scratch.write(
        "fuzz/src/bin/checked.rs",
        super::harness("let _: u8 = data"),
    );
    scratch
        .build("build --check")
        .expect(2)
        .says("mismatched types");
}

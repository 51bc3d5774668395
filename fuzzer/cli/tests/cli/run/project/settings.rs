//! Cargo's configuration and profiles reach the build, with cargo's precedence.

use super::project_with;

/// Prints which of the flags `--cfg a` to `--cfg e` are set.
const PRINT_CFGS: &str = r#"
    assert!(cfg!(fuzzing));
    for (name, is_set) in "abcde".chars().zip([cfg!(a), cfg!(b), cfg!(c), cfg!(d), cfg!(e)]) {
        if is_set { print!("{name}") }
    }
    println!()"#;

#[test]
fn rustflags_come_from_the_first_source_that_is_set() {
    let scratch = project_with("sources", PRINT_CFGS, "");
    let cfgs = |variables: &[_]| scratch.build_with(variables, "build").prints();
    let build = "[build]\nrustflags = '--cfg a'\n";
    scratch.write(".cargo/config.toml", build);
    assert_eq!(cfgs(&[]), "a");
    assert_eq!(cfgs(&[("RUSTFLAGS", "")]), "");

    let triple = format!("{}-unknown-linux-gnu", std::env::consts::ARCH);
    let targets = format!(
        "{build}
        [target.{triple}]\nrustflags = ['--cfg', 'b']
        [target.'cfg(unix)']\nrustflags = ['--cfg=c']
        [target.'cfg(windows)']\nrustflags = ['--cfg=d']"
    );
    scratch.write(".cargo/config.toml", targets);
    let for_triple = format!("CARGO_TARGET_{triple}_RUSTFLAGS");
    let for_triple = for_triple.to_uppercase().replace('-', "_");
    assert_eq!(cfgs(&[(&for_triple, "--cfg e")]), "bce");

    let plain = ("RUSTFLAGS", "--cfg d");
    assert_eq!(cfgs(&[plain]), "d");
    assert_eq!(
        cfgs(&[plain, ("CARGO_ENCODED_RUSTFLAGS", "--cfg\x1fe")]),
        "e"
    );
}

#[test]
fn configurations_at_every_level_are_joined() {
    let scratch = project_with("levels", PRINT_CFGS, "");
    let flag = |name: &str| format!("build.rustflags = ['--cfg={name}']\n");
    scratch.write("home/config.toml", flag("a"));
    scratch.write(".cargo/config.toml", flag("b") + "include = ['more.toml']");
    scratch.write(".cargo/more.toml", flag("c"));
    scratch.write("fuzz/.cargo/config", flag("d"));

    let home = scratch.path().join("home");
    let variables = [
        ("CARGO_HOME", home.to_str().unwrap()),
        ("CARGO_BUILD_RUSTFLAGS", "--cfg e"),
    ];
    assert_eq!(scratch.build_with(&variables, "build").prints(), "abcde");

    scratch.write("fuzz/.cargo/config", "[build");
    scratch.build("build").expect(2).says("fuzz/.cargo/config");
}

#[test]
fn the_configured_folder_and_variables_are_used_but_not_the_platform() {
    let scratch = project_with("folder", r#"println!(env!("GREETING"))"#, "");
    scratch.write(
        ".cargo/config.toml",
        "build = { target = 'thumbv7em-none-eabi', target-dir = 'out' }\nenv.GREETING = 'hello'",
    );
    let ran = super::Ran::from(scratch.command("build").env_remove("CARGO_TARGET_DIR"));
    assert!(ran.stdout.contains("/out/pleach/"), "{ran:?}");
    assert_eq!(ran.prints(), "hello");
}

#[test]
fn no_profile_takes_away_the_lines_of_a_crash() {
    let settings = "lto = true\npanic = 'abort'\nstrip = true\ndebug = false";
    let scratch = project_with(
        "profiles",
        "if data == b\"!\" { unsafe { (16 as *mut u8).write_volatile(1) } }",
        &format!("[profile.release]\n{settings}\n[profile.dev]\n{settings}"),
    );
    scratch.write("input", "!");
    for option in ["", "--dev"] {
        let ran = scratch.build(&format!("run profiles input {option}"));
        let ran = ran.expect(1);
        assert!(ran.stdout.contains("profiles.rs:6"), "{ran:?}");
    }
}

#[test]
fn other_linkers_and_static_linking_work() {
    let scratch = project_with("linkers", r#"println!("linked")"#, "");
    for setting in [
        "linker = 'clang'",
        "rustflags = '-Ctarget-feature=+crt-static'",
    ] {
        scratch.write(
            ".cargo/config.toml",
            format!("[target.'cfg(unix)']\n{setting}"),
        );
        assert_eq!(scratch.build("build").prints(), "linked");
    }
}

#[test]
fn a_running_harness_sees_the_variables_that_cargo_run_would_set() {
    let body = r#"
        assert_eq!(std::env::var("DIALECT").unwrap(), "strict");
        assert_eq!(std::env::var("CARGO_MANIFEST_DIR").unwrap(), env!("CARGO_MANIFEST_DIR"))"#;
    let scratch = project_with("variables", body, "");
    scratch.write("input", "a");
    scratch.write(".cargo/config.toml", "env.DIALECT = 'strict'");
    scratch.build("run variables input").expect(0);

    let loose = [("DIALECT", "loose")];
    scratch.build_with(&loose, "run variables input").expect(1);
    scratch.write(
        ".cargo/config.toml",
        "env.DIALECT = { value = 'strict', force = true }",
    );
    scratch.build_with(&loose, "run variables input").expect(0);
}

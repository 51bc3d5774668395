//! Build scripts that compile C: they link and run programs of their own, and the target's C is instrumented.

use super::project_with;
use crate::scratch::Scratch;

/// Only a campaign that sees the C's edges or comparisons can find the word, and then read past the input.
const PARSER: &str = r#"
    #include <stdio.h>
    #include <stdlib.h>
    #ifndef DIALECT
    #define DIALECT "plain"
    #endif
    int parse(const unsigned char *data, size_t len) {
        if (len == 0 && getenv("QUIET") == NULL) puts(DIALECT), fflush(stdout);
        if (len < 6 || data[0] != 'p' || data[1] != 'l' || data[2] != 'e') return 0;
        if (data[3] != 'a' || data[4] != 'c' || data[5] != 'h') return 0;
    #ifdef OVERFLOW
        return data[len];
    #else
        abort();
    #endif
    }"#;

/// A program that the build links with the parser and runs. It leaks, as such tools often do.
const TOOL: &str = "
    #include <stdlib.h>
    int parse(const unsigned char *data, size_t len);
    int main(void) { for (int i = 0; i < 9; i++) parse(calloc(8, 1), 8); return 0; }";

const CMAKE_LISTS: &str = r#"
    cmake_minimum_required(VERSION 3.13)
    project(parser C)
    include(CheckCSourceRuns)
    include(CheckFunctionExists)
    check_c_source_runs("int main(int n, char **v) { return n > 1; }" RUNS)
    check_function_exists(no_such_function HAS_ABSENT)
    if(NOT RUNS OR HAS_ABSENT)
        message(FATAL_ERROR "a probe gave the wrong answer")
    endif()
    add_library(parser STATIC parser.c)
    add_executable(tool tool.c)
    target_link_libraries(tool parser)
    add_custom_command(TARGET tool POST_BUILD COMMAND tool)"#;

/// As libtool and many a Makefile do, this forbids undefined symbols and exports only a list.
const SHARED_LIBRARY: &str = r#"
    echo '{ global: parse; local: *; };' > exports
    $CC $CFLAGS -g -Werror -fPIC -c "$SOURCE/parser.c"
    $CC -shared parser.o -Wl,--no-undefined,--version-script=exports,-soname,libshared.so.1 -o libshared.so.1
    ln -sf libshared.so.1 libshared.so
    $CC "$SOURCE/tool.c" -L. -lshared -o tool
    LD_LIBRARY_PATH=. ./tool
    echo cargo:rustc-link-lib=shared"#;

/// A project whose build script runs `commands` in its output folder, with the C sources in `$SOURCE`.
fn project_that_runs(target: &str, commands: &str) -> Scratch {
    let body = "extern \"C\" { fn parse(data: *const u8, len: usize) -> i32; } unsafe { parse(start, len) }";
    let scratch = project_with(target, body, "");
    scratch.write("fuzz/parser.c", PARSER);
    scratch.write("fuzz/tool.c", TOOL);
    scratch.write("fuzz/CMakeLists.txt", CMAKE_LISTS);
    // The build folder outlasts the tests, and CMake refuses a folder that was configured for other sources.
    scratch.write(
        "fuzz/build.sh",
        format!(
            "SOURCE=$PWD; mkdir -p \"$OUT_DIR$PWD\"; cd \"$OUT_DIR$PWD\"
            echo \"cargo:rustc-link-search=native=$PWD\"\n{commands}"
        ),
    );
    scratch.write(
        "fuzz/build.rs",
        r#"fn main() {
            println!("cargo:rerun-if-changed=build.sh");
            assert!(std::process::Command::new("sh").args(["-e", "build.sh"]).status().unwrap().success());
        }"#,
    );
    scratch
}

/// Runs a campaign from an empty corpus, and checks that it finds the bug in the C.
#[track_caller]
fn assert_finds_the_bug(scratch: &Scratch, target: &str, compiler: &str, sanitizer: &str) {
    let has_asan = sanitizer == "address";
    let flags = if has_asan { "-g -DOVERFLOW" } else { "-g" };
    let folder = format!("corpus-{compiler}-{sanitizer}");
    let ran = scratch.build_with(
        &[
            ("CC", compiler),
            ("CFLAGS", flags),
            ("QUIET", "1"),
            ("LD_LIBRARY_PATH", ""),
        ],
        &format!(
            "run {target} {folder} --artifacts {folder}-found -s {sanitizer} \
             -j 1 --seed 1 --runs 3000000 --stop-on-crash --json"
        ),
    );
    let kind = if has_asan { "sanitizer" } else { "signal" };
    let crashes = scratch.crashes(&ran.expect(1));
    assert_eq!(crashes[0].0, kind);
    assert!(crashes[0].1.starts_with("pleach"), "{crashes:?}");
}

#[test]
fn cmake_links_and_runs_probes_and_tools() {
    let commands =
        "cmake \"$SOURCE\" >&2; cmake --build . >&2; echo cargo:rustc-link-lib=static=parser";
    let scratch = project_that_runs("with_cmake", commands);
    for (compiler, sanitizer) in [
        ("clang", "none"),
        ("clang", "address"),
        ("gcc", "none"),
        ("gcc", "address"),
    ] {
        assert_finds_the_bug(&scratch, "with_cmake", compiler, sanitizer);
    }
}

#[test]
fn a_shared_library_is_built_found_and_instrumented() {
    let scratch = project_that_runs("with_library", SHARED_LIBRARY);
    for (compiler, sanitizer) in [
        ("clang", "none"),
        ("clang", "address"),
        ("gcc", "none"),
        ("gcc", "address"),
    ] {
        assert_finds_the_bug(&scratch, "with_library", compiler, sanitizer);
    }
}

#[test]
fn no_object_outlives_its_compiler_or_flags() {
    // Like `make`, this keeps an object that is there.
    let commands = r#"
        [ -f parser.o ] || ${CC:-cc} $CFLAGS -c "$SOURCE/parser.c"
        ar rcs libparser.a parser.o
        echo cargo:rustc-link-lib=static=parser"#;
    let scratch = project_that_runs("stale", commands);
    let edges = |options: &str| {
        scratch.write("seeds/near", "pleac?");
        let ran = scratch.build(&format!(
            "run stale seeds -j 1 --runs 0 --no-builtin-seeds --json {options}"
        ));
        ran.expect(0).summary()["edges"].as_u64().unwrap()
    };
    let instrumented = edges("");
    assert!(edges("--no-instrument-c") < instrumented);
    assert_eq!(edges(""), instrumented);

    // With this flag, cargo may leave all flags out of the names of its folders.
    scratch.write(
        "fuzz/.cargo/config.toml",
        "build.rustflags = '--remap-path-prefix=/a=/b'",
    );
    for dialect in ["first", "second"] {
        scratch.write(
            ".cargo/config.toml",
            format!("env.CFLAGS = '-DDIALECT=\"{dialect}\"'"),
        );
        assert_eq!(scratch.build("build").prints(), dialect);
    }
}

#[test]
fn a_build_that_instrumenting_breaks_names_the_way_out() {
    let commands = r#"
        ${CC:-cc} -c "$SOURCE/parser.c"
        gcc "$SOURCE/tool.c" parser.o -o tool
        ar rcs libparser.a parser.o
        echo cargo:rustc-link-lib=static=parser"#;
    let scratch = project_that_runs("way_out", commands);
    scratch.build("build").expect(2).says("--no-instrument-c");
    assert_eq!(scratch.build("build --no-instrument-c").prints(), "plain");
}

#[test]
fn the_cc_crate_uses_the_compiler_that_is_named_for_the_platform() {
    let scratch = project_that_runs("with_cc", "");
    scratch.write(
        "fuzz/Cargo.toml",
        super::manifest("with_cc", "[build-dependencies]\ncc = '1'"),
    );
    scratch.write(
        "fuzz/build.rs",
        r#"fn main() { cc::Build::new().file("parser.c").warnings_into_errors(true).compile("parser") }"#,
    );
    assert_finds_the_bug(&scratch, "with_cc", "", "none");

    let for_triple = format!("CC_{}-unknown-linux-gnu", std::env::consts::ARCH);
    let variables = [("CC", "clang"), (&for_triple, "gcc -DDIALECT=\"named\"")];
    assert_eq!(scratch.build_with(&variables, "build").prints(), "named");
}

#[test]
fn the_cxx_library_is_linked_as_libfuzzer_would_bring_it() {
    let commands = r#"
        echo '#include <string>
        extern "C" int parse(const char *data, size_t len) { return std::to_string(len).append(data, len).size(); }' > parser.cc
        $CXX -fPIC -c parser.cc
        echo 'int main(int count, char **) { return count > 1; }' | $CXX -xc++ - -o tool
        ./tool
        ar rcs libparser.a parser.o
        echo cargo:rustc-link-lib=static=parser"#;
    let scratch = project_that_runs("with_cxx", commands);
    let dependencies = "[dependencies]\nlibfuzzer-sys = '0.4'";
    scratch.write("fuzz/Cargo.toml", super::manifest("with_cxx", dependencies));
    scratch.write(
        "fuzz/src/bin/with_cxx.rs",
        r#"#![no_main]
        extern "C" { fn parse(data: *const u8, len: usize) -> i32; }
        libfuzzer_sys::fuzz_target!(|data: &[u8]| println!("{}", unsafe { parse(data.as_ptr(), data.len()) }));"#,
    );
    let ran = scratch.build_with(&[("CXX", "clang++ -std=c++17")], "build --dev");
    assert_eq!(ran.prints(), "1");
}

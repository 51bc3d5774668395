//! `fuzz/pleach.toml`, and OSS-Fuzz's files.

use std::fs;

use super::{harness, project_with};
use crate::scratch::Scratch;

/// A folder whose `./harness` aborts on an input of over 20 bytes, and on one word that it compares by a hash.
fn with_harness() -> Scratch {
    Scratch::with_harness(
        "",
        "uint64_t hash = 0;
        for (size_t at = 0; at < size; at++) hash = hash * 131 + data[at];
        if (size > 20) abort();
        if (hash == (('x' * 131ull + 'q') * 131 + 'z') * 131 * 131 * 131 + ('j' * 131ull + 'k') * 131 + 'w') abort();",
    )
}

#[test]
fn the_command_line_wins_over_a_target_s_table_and_that_over_the_defaults() {
    let scratch = with_harness();
    let runs = |more: &str, status| {
        scratch
            .run(&format!("run ./harness -j1 --json {more}"))
            .expect(status)
            .summary()["runs"]
            .clone()
    };
    let text =
        "[defaults]\nruns = 300\nmax-len = 50\ntime = 100\n\n[targets.harness]\nmax-len = 20\n";
    let utf16: Vec<u8> = format!("\u{feff}{}", text.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for content in [text.as_bytes(), &utf16] {
        scratch.write("fuzz/pleach.toml", content);
        assert_eq!(runs("", 0), 300);
    }
    assert_eq!(runs("--runs 400", 0), 400);
    assert_eq!(runs("-- -runs=500", 0), 500);
    runs("--max-len 50 --runs 5000", 1);
    runs("--no-settings --runs 5000", 1);

    // `cmin` takes `time` only with `--shrink`, and a file is replayed once.
    scratch.run("cmin ./harness").expect(0);
    scratch.write("file", "x");
    assert_eq!(runs("file", 0), 1);
}

#[test]
fn paths_are_relative_to_the_file_and_a_start_rule_goes_with_its_grammar() {
    let scratch = with_harness();
    scratch.write("src/word.pleach", "first = \"a\" ; word = \"xqzjkw\" ;");
    scratch.write("fuzz/pleach.toml", "[defaults]\nmax-len = 20\nknown = 'nothing'\n[targets.harness]\ngrammar = '../src/word.pleach'\nstart = 'word'\n");
    scratch
        .run("run ./harness --runs 100")
        .expect(1)
        .says("from fuzz/pleach.toml: grammar, start");
    scratch
        .run("run ./harness other --runs 100 -g json")
        .expect(0);
    scratch
        .run("run ./harness --runs 100 --known SIGABRT")
        .expect(0);
}

#[test]
fn oss_fuzz_s_options_and_dictionary_are_read() {
    let scratch = with_harness();
    scratch.write(
        "harness.options",
        "[libfuzzer]\r\nmax_len = 20\r\nclose_fd_mask = 3\r\n\r\n[asan]\r\nmax_len = x\r\n",
    );
    scratch
        .run("run ./harness one --runs 20000 -j1 --seed 1")
        .expect(0);
    scratch.write("fuzz/harness.dict", "\"xqzjkw\"\n");
    let ran = scratch
        .run("run ./harness two --runs 20000 -j1 --seed 1 --json")
        .expect(1);
    assert_eq!(scratch.crashes(&ran)[0].1, "xqzjkw");
    scratch.write("harness.options", "[libfuzzer]\n\nmax_len = many\n");
    scratch
        .run("run ./harness")
        .expect(2)
        .says("harness.options:3");
}

#[test]
fn a_bad_setting_is_named_with_its_line() {
    let scratch = project_with("checked", "", "");
    for (text, line, message) in [
        ("[defaults]\n\ntimeuot = 5", 3, "did you mean `timeout`?"),
        (
            "[targets.checked]\nmax_len = 5",
            2,
            "did you mean `max-len`?",
        ),
        (
            "[defaults]\n[targets.chekced]",
            2,
            "did you mean `checked`?",
        ),
        ("[default]", 1, "did you mean `defaults`?"),
        ("timeout = 5", 1, "beneath [defaults]"),
        (
            "[defaults]\ntimeout = 'soon'",
            2,
            "expected a number of seconds",
        ),
        ("[defaults]\nmax-len = [1, 2]", 2, "takes one value"),
        ("[defaults]\ndev = 'yes'", 2, "true or false"),
        (
            "[defaults]\ndev = true\nrelease = true",
            3,
            "exclude each other",
        ),
        ("[defaults]\nwithout = ['bites']", 2, "expected one of"),
        ("[defaults]\nsanitizer = 'adress'", 2, "expected address"),
        ("[defaults]\ncmd = 'rm'", 2, "only for the command line"),
        ("[defaults]\ngrammar = 'jsno'", 2, "the built-in `json`"),
        ("[defaults]\nknown = [\n", 2, "]"),
    ] {
        scratch.write("fuzz/pleach.toml", text);
        scratch
            .build("run checked")
            .expect(2)
            .says(&format!("pleach.toml:{line}:"))
            .says(message);
    }
    scratch.build("list").expect(2);
}

#[test]
fn build_gives_each_target_its_own_features() {
    let scratch = project_with(
        "featured",
        "print!(\"{}\", cfg!(feature = \"more\"))",
        "[features]\nmore = []",
    );
    scratch.write(
        "fuzz/src/bin/featureless.rs",
        harness("assert!(!cfg!(feature = \"more\"))"),
    );
    scratch.write(
        "fuzz/pleach.toml",
        "[targets.featured]\nfeatures = ['more']",
    );
    let built = scratch.build("build").expect(0).stdout;
    let run =
        |path| crate::scratch::Ran::from(std::process::Command::new(path).arg("/dev/null")).status;
    assert_eq!(Vec::from_iter(built.lines().map(run)), [0, 0]);
    scratch.write(
        "fuzz/src/bin/featured.rs",
        harness("assert!(cfg!(feature = \"more\"))"),
    );
    scratch.build("run featured --runs 1").expect(0);
}

#[test]
fn init_and_add_leave_the_grammar_to_a_trial() {
    let scratch = Scratch::new();
    scratch.write("Cargo.toml", "[package]\nname = 'q'\nedition = '2021'");
    scratch.write("src/lib.rs", "");
    scratch.write("src/query.pest", "query = { \"a\" }");
    scratch
        .run("init -t first")
        .expect(0)
        .says("src/query.pest");
    let path = scratch.path().join("fuzz/pleach.toml");
    scratch.write(
        "fuzz/pleach.toml",
        fs::read_to_string(&path).unwrap() + "# mine",
    );
    scratch.run("add second").expect(0);
    let wanted =
        "[targets.first]\ngrammar = \"auto\"\n# mine\n\n[targets.second]\ngrammar = \"auto\"\n";
    assert_eq!(fs::read_to_string(&path).unwrap(), wanted);
}

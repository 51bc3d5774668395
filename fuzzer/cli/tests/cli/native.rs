//! `pleach cc`, and what becomes of the sanitizers' reports, on the sources in `tests/native`.

#[cfg(target_arch = "x86_64")]
mod places;
mod processes;

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::scratch::{Ran, Scratch};

impl Scratch {
    /// A folder with the sources in it.
    pub(crate) fn with_sources() -> Self {
        let scratch = Self::new();
        for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/native")).unwrap() {
            let entry = entry.unwrap();
            fs::copy(entry.path(), scratch.path().join(entry.file_name())).unwrap();
        }
        scratch
    }

    /// A script for `sh`, in which `$PLEACH` is pleach. The agent is kept between runs of the tests.
    pub(crate) fn shell(&self, script: &str) -> Ran {
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).current_dir(self.path());
        shell.env("PLEACH", env!("CARGO_BIN_EXE_pleach"));
        Ran::from(shell.env("XDG_CACHE_HOME", env!("CARGO_TARGET_TMPDIR")))
    }

    /// `file:line` for the line with a comment.
    pub(crate) fn place(&self, file: &str, comment: &str) -> String {
        let text = fs::read_to_string(self.path().join(file)).unwrap();
        let line = text
            .lines()
            .position(|line| line.contains(&format!("/* {comment} */")));
        format!("{file}:{}", line.unwrap() + 1)
    }

    /// The signature of each input, all of which must fail.
    fn replay_all(&self, target: &str, inputs: &[String]) -> Vec<String> {
        let write = |(index, input): (usize, &String)| {
            self.write(&format!("input-{index}"), input);
            format!("input-{index}")
        };
        let files: Vec<String> = inputs.iter().enumerate().map(write).collect();
        let ran = self.run(&format!("run --json {target} {}", files.join(" ")));
        let summary = ran.expect(1).json().pop().unwrap();
        let signature = |file: &String| {
            let mut crashes = summary["crashes"].as_array().unwrap().iter();
            let crash = crashes.find(|crash| crash["path"] == **file);
            let crash = crash.unwrap_or_else(|| panic!("{file} passed: {summary}"));
            crash["signature"].as_str().unwrap().to_owned()
        };
        files.iter().map(signature).collect()
    }

    /// How a target fails on an input, if it does: the kind, signature and message.
    pub(crate) fn failure(&self, target: &str, input: &str) -> Option<[String; 3]> {
        self.write("input", input);
        let ran = self.run(&format!("run --json --timeout 60 {target} input"));
        let verdict = ran.json().pop().unwrap_or_else(|| panic!("{ran:?}"));
        let crash = verdict["crashes"].get(0)?;
        Some(
            ["kind", "signature", "message"].map(|field| crash[field].as_str().unwrap().to_owned()),
        )
    }
}

fn signatures(ran: &Ran) -> Vec<String> {
    let summary = ran.json().pop().unwrap();
    let signature = |crash: &Value| crash["signature"].as_str().unwrap().to_owned();
    let mut all: Vec<String> = summary["crashes"]
        .as_array()
        .unwrap()
        .iter()
        .map(signature)
        .collect();
    all.sort();
    all
}

#[test]
fn each_fault_has_its_kind_and_line() {
    let scratch = Scratch::with_sources();
    scratch.shell("$PLEACH cc faults.c -o faults").expect(0);
    assert_eq!(scratch.failure("./faults", "z"), None);
    scratch
        .run("fmt ./faults input")
        .expect(2)
        .says("is no Rust harness");

    for (input, kind, cause, comment, message) in [
        ("a", "signal", "SIGABRT", "first abort", ""),
        ("b", "signal", "SIGABRT", "second abort", ""),
        (
            "c",
            "sanitizer",
            "heap-buffer-overflow",
            "copy",
            "WRITE of size 6, 0 bytes",
        ),
        (
            "ccc",
            "sanitizer",
            "heap-buffer-overflow",
            "copy",
            "WRITE of size 8, 0 bytes",
        ),
        (
            "d",
            "sanitizer",
            "double-free",
            "release",
            "attempting double-free",
        ),
        (
            "e",
            "sanitizer",
            "heap-buffer-overflow",
            "past the input",
            "READ of size 1",
        ),
        (
            "f",
            "sanitizer",
            "heap-use-after-free",
            "after free",
            "READ of size 1, 1 bytes inside",
        ),
        (
            "h",
            "oom",
            "out of memory",
            "huge",
            "one allocation of 3221225472 bytes",
        ),
        (
            "i",
            "sanitizer",
            "signed-integer-overflow",
            "add",
            "signed integer overflow: 2147483647 + 1",
        ),
        ("l", "leak", "leak", "allocate", "4 byte(s) leaked"),
        ("n", "signal", "SIGSEGV", "wild", ""),
        (
            "s",
            "signal",
            "SIGABRT",
            "assert",
            "Assertion `size > 1000' failed.",
        ),
    ] {
        let signature = format!("{cause} at {}", scratch.place("faults.c", comment));
        let failure = scratch.failure("./faults", input).expect(input);
        assert_eq!(failure[..2], [kind, &signature], "{input}");
        assert!(failure[2].starts_with(message), "{failure:?}");
    }
    assert_eq!(
        scratch.failure("./faults", "r").unwrap()[1],
        "stack overflow in descend (faults.c)"
    );

    scratch.write("grow", "m");
    let ran = scratch.run("run ./faults grow --json --timeout 60 -- -rss_limit_mb=200");
    assert!(signatures(&ran.expect(1))[0].starts_with("out of memory"));
}

#[test]
fn a_campaign_has_one_group_for_each_bug() {
    let scratch = Scratch::with_sources();
    scratch.shell("$PLEACH cc faults.c -o faults").expect(0);
    for (index, seed) in ["z", "c", "cc", "e", "eee", "l", "ll"]
        .into_iter()
        .enumerate()
    {
        scratch.write(&format!("corpus/{index}"), seed);
    }
    let ran =
        scratch.run("run ./faults corpus --artifacts found --runs 0 -j 1 --timeout 60 --json");
    let at = |cause, comment| format!("{cause} at {}", scratch.place("faults.c", comment));
    assert_eq!(
        signatures(&ran.expect(1)),
        [
            at("heap-buffer-overflow", "copy"),
            at("heap-buffer-overflow", "past the input"),
            at("leak", "allocate")
        ]
    );
}

#[test]
fn a_library_is_built_by_its_own_means_and_its_comparisons_are_seen() {
    let builds = [
        "$PLEACH cc objects.cc key.c -o objects",
        "clang $($PLEACH cc --cflags) -c key.c; ar rc libkey.a key.o
         clang++ $($PLEACH cc --cflags) objects.cc libkey.a $($PLEACH cc --libs) -o objects",
        // As a build for libFuzzer would have it.
        "$PLEACH cc -fsanitize=fuzzer-no-link -c key.c --sanitizer none
         $PLEACH c++ --sanitizer=none -fsanitize=fuzzer objects.cc key.o -o objects",
    ];
    for build in builds {
        let scratch = Scratch::with_sources();
        scratch.shell(build).expect(0);
        scratch.write("corpus/seed", "any seventeen bytes");
        let ran = scratch.run("run ./objects corpus --artifacts found --runs 200000 --seed 1 -j 1 --timeout 60 --stop-on-crash --json -- -only_ascii=1");
        assert_eq!(signatures(&ran.expect(1)).len(), 1, "{build}");

        let [_, signature, message] = scratch.failure("./objects", "open sesame, 1001").unwrap();
        assert_eq!(
            signature,
            format!("SIGABRT at {}", scratch.place("objects.cc", "throw"))
        );
        assert_eq!(message, "uncaught std::runtime_error: the key");
    }
}

#[test]
fn it_stands_in_for_clang() {
    let scratch = Scratch::with_sources();
    assert!(
        scratch
            .shell("$PLEACH cc --version")
            .expect(0)
            .stdout
            .contains("clang")
    );
    scratch.write("tool.c", "int main(void) { return 7; }");
    scratch.shell("$PLEACH cc -o tool tool.c; ./tool").expect(7);
    scratch.run("run ./tool").expect(2);

    scratch
        .shell("$PLEACH cc key.c")
        .expect(2)
        .says("LLVMFuzzerTestOneInput");
    scratch
        .run("cc --sanitizer adress key.c")
        .expect(2)
        .says("`adress` is not one of");
    scratch
        .shell("PLEACH_CC=absent $PLEACH cc -c key.c")
        .expect(2)
        .says("install clang");
}

#[test]
fn a_plain_command_is_grouped_by_its_report() {
    let scratch = Scratch::with_sources();
    // Built with no help from pleach, UBSan would go on and the status would be 0.
    scratch
        .shell("clang -g -fsanitize=address,undefined faults.c from_file.c -o faults")
        .expect(0);
    for (input, cause, comment) in [
        ("c", "heap-buffer-overflow", "copy"),
        ("i", "signed-integer-overflow", "add"),
        ("l", "leak", "allocate"),
        ("n", "SIGSEGV", "wild"),
    ] {
        let signature = format!("{cause} at {}", scratch.place("faults.c", comment));
        assert_eq!(
            scratch.failure("--cmd './faults @@'", input).expect(input)[1],
            signature
        );
    }
}

#[test]
fn rust_is_built_with_the_sanitizers_that_the_toolchain_allows() {
    let scratch = Scratch::with_sources();
    scratch.write(
        "Cargo.toml",
        "[package]\nname = \"raw\"\nedition = \"2021\"\n",
    );
    scratch.write("src/lib.rs", "");
    scratch.run("init -t raw").expect(0);
    let harness = "fuzz/fuzz_targets/raw.rs";
    fs::rename(scratch.path().join("raw.rs"), scratch.path().join(harness)).unwrap();

    let builds = shlex::try_quote(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let target = format!("raw --target-dir {builds} --sanitizer address");
    assert_eq!(scratch.failure(&target, "z"), None);
    for (input, cause, comment) in [("r", "heap-buffer-overflow", "read"), ("l", "leak", "leak")] {
        let signature = format!("{cause} at {}", scratch.place(harness, comment));
        assert_eq!(scratch.failure(&target, input).expect(input)[1], signature);
    }

    scratch
        .run("build -s undefined")
        .expect(2)
        .says("is for C and C++");
    scratch
        .run("build -s address,leak")
        .expect(2)
        .says("one --sanitizer");
    scratch
        .shell("RUSTC_BOOTSTRAP=-1 $PLEACH build -s leak")
        .expect(2)
        .says("refused by this toolchain");
}

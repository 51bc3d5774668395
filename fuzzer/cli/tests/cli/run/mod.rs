//! `pleach run`, and the verbs around it, on the harnesses in `tests/project`.

mod afl;
mod agent;
mod causes;
mod cmin;
mod command;
mod crashes;
mod diff;
mod evidence;
mod fit;
mod flags;
mod folders;
mod growth;
mod library;
mod nodes;
mod programs;
mod project;
mod rare;
mod recovery;
mod repair;
mod safety;
mod search;
mod seeds;
mod status;
mod typed;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use serde_json::Value;

use crate::scratch::{Ran, Scratch};
pub(crate) use safety::wait_until;

/// The options that name the test project, and a build folder that lasts between runs of the tests.
pub(crate) fn project() -> String {
    let quoted = |path: &str| shlex::try_quote(path).unwrap().into_owned();
    let folder = quoted(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/project"));
    format!(
        "--fuzz-dir {folder} --target-dir {}",
        quoted(env!("CARGO_TARGET_TMPDIR"))
    )
}

/// A copy of a built harness, which no later build can replace.
pub(crate) fn binary(name: &str) -> PathBuf {
    static BUILT: OnceLock<PathBuf> = OnceLock::new();
    let folder = BUILT.get_or_init(|| {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("harnesses");
        fs::create_dir_all(&folder).unwrap();
        for line in Scratch::new()
            .run(&format!("build --json {}", project()))
            .expect(0)
            .json()
        {
            // Only `cp` ever holds the file open for writing, so no child of ours can make it busy.
            assert!(
                Command::new("cp")
                    .arg("-f")
                    .arg(line["path"].as_str().unwrap())
                    .arg(&folder)
                    .status()
                    .unwrap()
                    .success()
            );
        }
        folder
    });
    folder.join(name)
}

impl Scratch {
    /// A folder with `./harness`, built from C: some `declarations`, and the `body` of a function of `data` and `size`.
    fn with_harness(declarations: &str, body: &str) -> Self {
        let scratch = Self::new();
        scratch.build_harness(declarations, body);
        scratch
    }

    fn build_harness(&self, declarations: &str, body: &str) {
        let headers = ["stdint", "stdio", "stdlib", "string", "unistd"];
        let headers = headers
            .map(|name| format!("#include <{name}.h>\n"))
            .concat();
        let entry = "int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)";
        self.write(
            "harness.c",
            format!("{headers}{declarations}\n{entry} {{\n{body}\nreturn 0;\n}}\n"),
        );
        self.shell("$PLEACH cc --sanitizer none -O0 harness.c -o harness")
            .expect(0);
    }

    /// A campaign on one worker, with its corpus in `corpus` and its crashes in `found`.
    fn campaign(&self, harness: &str, options: &str) -> Command {
        let binary = shlex::try_quote(binary(harness).to_str().unwrap())
            .unwrap()
            .into_owned();
        let workers = if options.contains("-j") { "" } else { "-j 1" };
        self.command(&format!(
            "run {binary} corpus --artifacts found --json {workers} {options}"
        ))
    }

    fn fuzz(&self, harness: &str, options: &str) -> Ran {
        Ran::from(&mut self.campaign(harness, options))
    }

    /// The names and contents of the files in a folder, in order of name, without the records of reproducers.
    fn files(&self, folder: &str) -> Vec<(String, Vec<u8>)> {
        let entries = fs::read_dir(self.path().join(folder))
            .unwrap()
            .map(|entry| entry.unwrap())
            .filter(|entry| entry.file_name() != ".pleach");
        let mut files: Vec<_> = entries
            .map(|entry| {
                (
                    entry.file_name().into_string().unwrap(),
                    fs::read(entry.path()).unwrap(),
                )
            })
            .collect();
        files.sort();
        files
    }

    /// The kind and reproducer of each crash, sorted.
    fn crashes(&self, ran: &Ran) -> Vec<(String, String)> {
        let describe = |crash: &Value| {
            let input = fs::read(self.path().join(crash["path"].as_str().unwrap())).unwrap();
            (
                crash["kind"].as_str().unwrap().to_owned(),
                String::from_utf8_lossy(&input).into_owned(),
            )
        };
        let mut crashes: Vec<_> = ran.summary()["crashes"]
            .as_array()
            .unwrap()
            .iter()
            .map(describe)
            .collect();
        crashes.sort();
        crashes
    }
}

impl Ran {
    fn summary(&self) -> Value {
        self.json().pop().unwrap()
    }

    /// The messages of the crashes, sorted.
    fn messages(&self) -> Vec<String> {
        let summary = self.summary();
        let mut all: Vec<_> = summary["crashes"]
            .as_array()
            .unwrap()
            .iter()
            .map(|crash| crash["message"].as_str().unwrap().to_owned())
            .collect();
        all.sort();
        all
    }
}

fn pairs<const N: usize>(all: [(&str, &str); N]) -> Vec<(String, String)> {
    all.map(|(kind, input)| (kind.to_owned(), input.to_owned()))
        .into()
}

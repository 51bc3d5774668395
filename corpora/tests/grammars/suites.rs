//! The public conformance suites for JSON and TOML, found through `PLEACH_TESTDATA`.

use std::fs;
use std::process::Command;

use pleach_engines::Parser;
use tempfile::TempDir;

use crate::{assert_accepts, assert_rejects, load};

fn unpack(suite: &str) -> TempDir {
    let data = pleach_testdata::folder!();
    let folder = TempDir::new().unwrap();
    let status = Command::new("tar")
        .arg("-xzf")
        .arg(data.join(format!("suites/{suite}.tar.gz")))
        .arg("-C")
        .arg(folder.path())
        .arg("--strip-components=1")
        .status();
    assert!(status.unwrap().success(), "cannot unpack {suite}");
    folder
}

#[pleach_testdata::test]
fn json_passes_every_y_and_n_case() {
    let suite = unpack("json-test-suite");
    let mut parser = Parser::new(load("json"));
    let (mut accepted, mut rejected) = (0, 0);

    for entry in fs::read_dir(suite.path()).unwrap() {
        let entry = entry.unwrap();
        let name = entry.file_name().into_string().unwrap();
        if name.starts_with("y_") {
            assert_accepts(&mut parser, &fs::read(entry.path()).unwrap());
            accepted += 1;
        } else if name.starts_with("n_") {
            assert_rejects(&mut parser, &fs::read(entry.path()).unwrap());
            rejected += 1;
        }
    }
    assert_eq!((accepted, rejected), (95, 186));
}

#[pleach_testdata::test]
fn toml_accepts_every_valid_case_and_rejects_bad_syntax() {
    // The invalid cases in the other folders include keys defined twice and leap years.
    const SYNTAX_ONLY: [&str; 7] = [
        "bool/",
        "control/",
        "encoding/",
        "float/",
        "integer/",
        "local-time/",
        "string/",
    ];

    let suite = unpack("toml-test");
    let mut parser = Parser::new(load("toml"));
    let (mut accepted, mut rejected) = (0, 0);

    let list = fs::read_to_string(suite.path().join("files-toml-1.1.0")).unwrap();
    for name in list.lines().filter(|name| name.ends_with(".toml")) {
        let input = fs::read(suite.path().join(name)).unwrap();
        match name.strip_prefix("invalid/") {
            None => {
                assert_accepts(&mut parser, &input);
                accepted += 1;
            }
            Some(case) if SYNTAX_ONLY.iter().any(|folder| case.starts_with(folder)) => {
                assert_rejects(&mut parser, &input);
                rejected += 1;
            }
            Some(_) => {}
        }
    }
    assert_eq!(accepted, 216);
    assert!(rejected > 200, "only {rejected} invalid cases were tried");
}

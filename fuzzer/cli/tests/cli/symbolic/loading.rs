//! Where Z3 is looked for, and what the verbs do without it.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use super::with;
use crate::scratch::{Ran, Scratch};

const SOLVE: &str = "solve json --len 3 -n 1";

/// A library that leaves a file if it is loaded, and has none of Z3's functions.
const IMPOSTOR: &str = r#"
#include <stdio.h>
__attribute__((constructor)) static void note(void) { fclose(fopen("loaded", "w")); }
"#;

impl Scratch {
    fn run_without_z3(&self, arguments: &str) -> Ran {
        Ran::from(self.command(arguments).env("PLEACH_Z3", "absent.so"))
    }

    /// Builds [`IMPOSTOR`] under a name.
    fn impostor(&self, name: &str) -> PathBuf {
        let (source, library) = (self.write("impostor.c", IMPOSTOR), self.write(name, ""));
        let mut cc = Command::new("cc");
        Ran::from(
            cc.args(["-shared", "-fPIC", "-o"])
                .arg(&library)
                .arg(source),
        )
        .expect(0);
        library
    }

    /// Whether the impostor has been loaded since this was last asked.
    fn was_loaded(&self) -> bool {
        fs::remove_file(self.path().join("loaded")).is_ok()
    }
}

#[test]
fn without_z3_its_verbs_say_how_to_get_it() {
    let scratch = Scratch::new();
    scratch.write("in", "[1]");
    for arguments in [
        "solve json --len 3 -o out",
        "synth --accept in",
        "check json --engine smt",
        "check json --engine smt --derives in",
        "repair json in --engine smt",
    ] {
        let ran = scratch.run_without_z3(arguments).expect(2);
        let ran = ran.says("needs Z3").says("absent.so").says("apt install");
        assert_eq!(ran.stdout, "");
    }
    assert!(!scratch.path().join("out").exists());
}

#[test]
fn without_z3_the_other_verbs_never_speak_of_it() {
    let scratch = Scratch::new();
    scratch.write("in", "[1]");
    scratch.write("broken", "[1");
    for arguments in [
        "gen png -o out",
        "mutate json in",
        "parse json in",
        "repair json broken",
        "check json",
        "convert json",
    ] {
        let ran = scratch.run_without_z3(arguments).expect(0);
        assert!(!ran.stderr.contains("Z3"), "{arguments}: {}", ran.stderr);
    }
}

#[test]
fn without_z3_a_system_is_met_by_chance_or_generation_gives_up() {
    let scratch = with(r#"s = a:%dec1 "," b:%dec1 ; where s: a * a + b * b = 25 ;"#);
    let ran = scratch.run_without_z3("gen g.pleach --seed 1").expect(0);
    let ran = ran.says("only Z3 solves");
    assert_eq!(ran.stdout.lines().count(), 10);
    for line in ran.stdout.lines() {
        assert!(["0,5", "3,4", "4,3", "5,0"].contains(&line), "{line}");
    }

    let scratch = with(r#"s = a:%dec6 "," b:%dec6 ; where s: 2 * a + 4 * b = 900001 ;"#);
    let ran = scratch.run_without_z3("gen g.pleach --seed 1").expect(3);
    assert_eq!(ran.says("apt install").stdout, "");
}

#[test]
fn without_z3_a_campaign_has_no_solver() {
    let scratch = Scratch::new();
    let arguments = "run --cmd cat -g json --runs 50 -j 2";
    let has_solver = |ran: Ran| {
        ran.expect(0)
            .stdout
            .lines()
            .any(|row| row.starts_with("solver "))
    };
    assert!(has_solver(scratch.run(arguments)));
    assert!(!has_solver(scratch.run_without_z3(arguments)));
}

#[test]
fn a_named_file_that_is_not_z3_is_an_error() {
    let scratch = Scratch::new();
    for library in [
        scratch.write("text.so", "not a library"),
        scratch.impostor("other.so"),
    ] {
        Ran::from(scratch.command(SOLVE).env("PLEACH_Z3", &library))
            .expect(2)
            .says("PLEACH_Z3")
            .says(library.to_str().unwrap());
    }
}

#[test]
fn the_named_folder_is_tried_first_and_a_bad_library_is_passed_over() {
    for name in ["libz3.so", "libz3.so.4", "libz3.so.4.13"] {
        let scratch = Scratch::new();
        scratch.impostor(&format!("folder/{name}"));
        let mut command = scratch.command(SOLVE);
        command
            .env("Z3_LIBRARY_PATH_OVERRIDE", "folder")
            .env_remove("PLEACH_Z3");
        Ran::from(&mut command).expect(0);
        assert!(scratch.was_loaded(), "{name}");
    }
}

//! Status 0 of a verb that needs only a grammar means that its work was done.

use std::fs::{self, File};

use crate::scratch::{Ran, Scratch};

impl Scratch {
    /// Runs pleach with a standard output that nobody reads.
    fn run_unread(&self, arguments: &str) -> Ran {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        Ran::from(self.command(arguments).stdout(writer))
    }
}

#[test]
fn a_closed_pipe_hides_no_rejection() {
    let scratch = Scratch::new();
    // Its tree fills the buffer, so the pipe is found closed before the next file is judged.
    scratch.write("in/a", format!("[{}1]", "1,".repeat(10_000)));
    scratch.write("in/b", "[1,");
    scratch
        .run_unread("parse json in")
        .expect(1)
        .says("in/b:1:4");
    for arguments in [
        "parse json in --json",
        "parse json in --all",
        "parse json in/b in/a --format dot",
        "check json --derives in/b",
        "check json --trace in/b",
    ] {
        scratch.run_unread(arguments).expect(1);
    }
    scratch.run_unread("check sql --max-states 10").expect(3);
    scratch.run_unread("parse json in/a").expect(0);
}

#[test]
fn a_closed_pipe_costs_no_file() {
    let scratch = Scratch::new();
    scratch.write("seed", "[1, 2]");
    for (verb, folder) in [("gen json", "new"), ("mutate json seed", "mutants")] {
        let arguments = format!("{verb} -n 400 -o {folder} --json --seed 1");
        scratch.run_unread(&arguments).expect(0);
        assert_eq!(
            fs::read_dir(scratch.path().join(folder)).unwrap().count(),
            400
        );
    }
}

#[test]
fn a_full_disk_is_an_error() {
    let scratch = Scratch::new();
    scratch.write("seed", "[1, 2]");
    scratch.write("examples", "a\n");
    for arguments in [
        "gen json",
        "gen json --cover 1",
        "mutate json seed",
        "parse json seed",
        "check json",
        "check json --derives seed",
        "convert json",
        #[cfg(feature = "z3")]
        "solve json --len 3",
        #[cfg(feature = "z3")]
        "synth --accept examples",
    ] {
        let full = File::options().write(true).open("/dev/full").unwrap();
        Ran::from(scratch.command(arguments).stdout(full))
            .expect(2)
            .says("cannot write to standard output");
    }
}

#[test]
fn a_folder_with_no_input_is_an_error() {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path().join("empty")).unwrap();
    scratch.write("hidden/.keep", "1");
    scratch.write("good", "1");
    for folder in ["empty", "hidden"] {
        for verb in [
            "parse json",
            "parse json good",
            "mutate json",
            "gen json --like",
        ] {
            scratch
                .run(&format!("{verb} {folder}"))
                .expect(2)
                .says("there are no");
        }
    }
}

#[test]
fn a_cover_with_no_input_is_not_done() {
    let scratch = Scratch::new();
    scratch.write("g.pleach", r#"s = "a" | "long enough" ;"#);
    scratch.write("sample", "a");
    let arguments = "gen g.pleach --cover 1 --like sample --invert";
    scratch
        .run(&format!("{arguments} --max-len 3"))
        .expect(3)
        .says("raise --max-len");
    assert_eq!(scratch.run(arguments).expect(0).stdout, "long enough\n");
}

#[test]
fn a_file_given_as_the_folder_is_left_alone() {
    let scratch = Scratch::new();
    let notes = scratch.write("notes", "[1]");
    for verb in ["gen json", "mutate json notes"] {
        scratch
            .run(&format!("{verb} -o notes"))
            .expect(2)
            .says("notes");
    }
    assert_eq!(fs::read(notes).unwrap(), b"[1]");
}

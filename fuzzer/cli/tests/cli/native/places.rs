//! Different bugs have different signatures, and one bug has one, on any thread and in any library.

use std::collections::BTreeSet;

use super::signatures;
use crate::scratch::{Ran, Scratch};

/// For each kind of target, how the source `$SOURCE` is built with the flags `$FLAGS`, and is then named.
const KINDS: [(&str, &str); 4] = [
    ("$PLEACH cc --sanitizer none $SOURCE $FLAGS", "./target"),
    ("$PLEACH cc --sanitizer address $SOURCE $FLAGS", "./target"),
    (
        "clang -g -O1 $SOURCE from_file.c $FLAGS",
        "--cmd './target @@'",
    ),
    (
        "afl-clang-fast -g -O1 $SOURCE persistent.c $FLAGS",
        "./target",
    ),
];

impl Scratch {
    fn build_target(&self, command: &str, source: &str, flags: &str) {
        let command = command.replace("$SOURCE", source).replace("$FLAGS", flags);
        self.shell(&format!("{command} -o target")).expect(0);
    }

    /// Asserts that each bug of `stuck.c` has its one signature, by however many ways it is reached.
    fn assert_names(&self, target: &str, ways: u8, cause: &str, names: &[(char, &str)]) {
        for (bug, name) in names {
            let inputs: Vec<String> = (0..ways)
                .map(|way| format!("{bug}{}", (b'0' + way) as char))
                .collect();
            let found = BTreeSet::from_iter(self.replay_all(target, &inputs));
            let expected = format!("{cause} in {}", name.replace('@', "(stuck.c)"));
            assert_eq!(found, BTreeSet::from([expected]), "{target}");
        }
    }
}

#[test]
fn a_stack_overflow_has_one_name() {
    for (build, target) in KINDS {
        let scratch = Scratch::with_sources();
        scratch.build_target(build, "stuck.c", "-fno-optimize-sibling-calls");
        let mut names = vec![
            ('A', "apply @ through left"),
            ('B', "apply @ through right"),
            ('C', "prints @"),
            ('D', "link_100 @ through link_101"),
            ('E', "deep_one @"),
        ];
        // AddressSanitizer does not support the threads of C11.
        names.extend((!build.contains("address")).then_some(('F', "deep_two @")));
        scratch.assert_names(
            &format!("--timeout 60 {target}"),
            3,
            "stack overflow",
            &names,
        );
    }
}

#[test]
fn a_hang_has_one_name() {
    for (build, target) in KINDS {
        let scratch = Scratch::with_sources();
        scratch.build_target(build, "stuck.c", "");
        let target = format!("--timeout 0.4 {target}");
        scratch.assert_names(&target, 4, "timeout", &[('a', "varied @")]);
        let names = [
            ('b', "inlined_one @"),
            ('c', "inlined_two @"),
            ('d', "spin_one @"),
            ('e', "spin_two @"),
            ('f', "sleeper @"),
            ('g', "deadlock @"),
            ('h', "slow_even @ through slow_odd"),
        ];
        scratch.assert_names(&target, 1, "timeout", &names);
    }
}

#[test]
fn a_command_with_a_sanitizer_or_behind_a_script_has_its_places_too() {
    let scratch = Scratch::with_sources();
    scratch.build_target(
        "clang -g -O1 -fsanitize=address $SOURCE from_file.c",
        "stuck.c",
        "",
    );
    let target = "--timeout 0.4 --cmd \"sh -c './target @@; true'\"";
    scratch.assert_names(
        target,
        1,
        "timeout",
        &[('d', "spin_one @"), ('e', "spin_two @")],
    );
    assert_eq!(
        scratch.failure("--cmd './target @@'", "j0").unwrap()[1],
        format!("SIGABRT at {}", scratch.place("stuck.c", "after a while"))
    );
}

#[test]
fn a_slow_run_on_its_way_to_a_bug_is_not_taken_for_a_known_hang() {
    let scratch = Scratch::with_sources();
    scratch.build_target(KINDS[0].0, "stuck.c", "");
    scratch.write("corpus/1", "i0");
    scratch.write("corpus/2", "j0.");
    let ran = scratch.run("run ./target corpus --artifacts found --runs 0 -j 1 --timeout 3 --json");
    let abort = format!("SIGABRT at {}", scratch.place("stuck.c", "after a while"));
    assert_eq!(
        signatures(&ran.expect(1)),
        [&abort, "timeout in lingers (stuck.c)"]
    );
}

#[test]
fn each_bug_in_a_shared_library_has_its_own_place() {
    let inputs = ["a", "b", "c", "d", "e"].map(str::to_owned);
    let links = [
        "-L. -lplugin -Wl,-rpath,$PWD",
        "-DOPENED=\\\"$PWD/libplugin.so\\\"",
    ];
    for (build, target) in KINDS {
        for link in links {
            let scratch = Scratch::with_sources();
            let with_library = |flags: &str| {
                let library = format!("clang -shared -fPIC {flags} plugin.c -o libplugin.so");
                scratch.shell(&library).expect(0);
                if !scratch.path().join("target").exists() {
                    scratch.build_target(build, "loader.c", link);
                }
                scratch.replay_all(&format!("--timeout 60 {target}"), &inputs)
            };
            let functions = ["reads", "measures", "counts", "jumps"];

            let lines = functions.map(|it| format!("SIGSEGV at {}", scratch.place("plugin.c", it)));
            let found = with_library("-g");
            assert_eq!(found[..4], lines, "{build} {link}");
            assert_eq!(found[4], "stack overflow in dives (plugin.c)");

            let found = with_library("");
            for (signature, function) in found.iter().zip(functions) {
                let is_named = signature.ends_with(&format!(" in {function}"));
                assert!(
                    is_named && signature.contains(" at libplugin.so+0x"),
                    "{found:?}"
                );
            }
            assert_eq!(found[4], "stack overflow in dives (libplugin.so)");

            let stripped = BTreeSet::from_iter(with_library("-s"));
            assert_eq!(stripped.len(), inputs.len(), "{stripped:?}");
        }
    }
}

#[test]
fn a_signature_does_not_depend_on_the_working_directory() {
    let scratch = Scratch::with_sources();
    let build = "mkdir src; mv faults.c src; touch Makefile; $PLEACH cc src/faults.c -o target";
    scratch.shell(build).expect(0);
    scratch.write("input", "r");
    let top = scratch.path();
    for folder in [top, &top.join("src"), top.parent().unwrap()] {
        let mut command = scratch.command("run --json --timeout 60");
        command.args([top.join("target"), top.join("input")]);
        let ran = Ran::from(command.current_dir(folder)).expect(1);
        assert_eq!(
            signatures(&ran),
            ["stack overflow in descend (src/faults.c)"]
        );
    }
}

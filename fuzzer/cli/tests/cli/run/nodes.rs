//! `pleach broker` and `run --connect`, as real processes on loopback.

use std::fs::{self, File};
use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};

use serde_json::Value;

use super::{binary, wait_until};
use crate::scratch::{Ran, Scratch};

/// A process whose output goes to a file. It is killed when dropped.
struct Running<'a> {
    child: Child,
    scratch: &'a Scratch,
    log: String,
}

impl<'a> Running<'a> {
    fn new(scratch: &'a Scratch, name: &str, mut command: Command) -> Self {
        let log = format!("{name}.log");
        let file = File::create(scratch.path().join(&log)).unwrap();
        command
            .stdin(Stdio::null())
            .stdout(file.try_clone().unwrap())
            .stderr(file);
        Self {
            child: command.spawn().unwrap(),
            scratch,
            log,
        }
    }

    fn output(&self) -> String {
        fs::read_to_string(self.scratch.path().join(&self.log)).unwrap()
    }

    fn wait_for(&self, text: &str, times: usize) {
        wait_until(|| self.output().matches(text).count() >= times);
    }
}

impl Drop for Running<'_> {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

fn broker<'a>(scratch: &'a Scratch, listen: &str) -> (Running<'a>, String) {
    let command = scratch.command(&format!("broker --json --listen {listen}"));
    let broker = Running::new(scratch, "broker", command);
    broker.wait_for("}\n", 1);
    let output = broker.output();
    let line = output.lines().find(|line| line.starts_with('{')).unwrap();
    let address = serde_json::from_str::<Value>(line).unwrap()["address"]
        .as_str()
        .unwrap()
        .to_owned();
    (broker, address)
}

/// A node whose corpus and crashes are in folders named after it. It makes no input but `nil` itself, and
/// each of its seeds is new coverage.
fn node(scratch: &Scratch, name: &str, address: &str, options: &str) -> Command {
    scratch.write("g.pleach", r#"s = "nil" ;"#);
    let without = "subtrees,lists,leaves,untried,tokens,learning,operands,bytes,repair,solver";
    scratch.command(&format!(
        "run {name} --artifacts {name}-found -g g.pleach --without {without} -j 1 --json --connect {address} {options}"
    ))
}

const COMMAND: &str = "--cmd 'sh -c \"read n; [ x$n = xboom ] && kill -SEGV $$; exit ${n#nil}\"'";

fn holds(scratch: &Scratch, folder: &str, content: &str) -> bool {
    let has = |(_, it): &(String, Vec<u8>)| it == content.as_bytes();
    scratch.path().join(folder).exists() && scratch.files(folder).iter().any(has)
}

/// Puts a file in a running node's corpus, whole.
fn plant(scratch: &Scratch, folder: &str, content: &str) {
    let written = scratch.write("planted", content);
    fs::rename(written, scratch.path().join(folder).join(content)).unwrap();
}

#[test]
fn a_node_that_comes_late_gets_the_finds_and_crashes_of_one_that_has_left() {
    let scratch = Scratch::new();
    let (broker, address) = broker(&scratch, "0");
    assert!(address.starts_with("127.0.0.1:"), "{address}");
    scratch.write("a/seed", "7");
    scratch.write("a/bad", "boom");
    let first = Ran::from(&mut node(
        &scratch,
        "a",
        &address,
        &format!("{COMMAND} --runs 20"),
    ));
    let first = first.expect(1).says("joined the broker").summary();
    assert!(first["shared"]["sent"].as_u64().unwrap() >= 2, "{first}");

    let late = Running::new(&scratch, "b", node(&scratch, "b", &address, COMMAND));
    wait_until(|| holds(&scratch, "b", "7"));
    wait_until(|| holds(&scratch, "b-found", "boom"));
    late.wait_for(first["crashes"][0]["signature"].as_str().unwrap(), 1);
    assert_eq!(scratch.files("b-found"), scratch.files("a-found"));
    broker.wait_for("\"left\"", 1);
}

#[test]
fn the_others_go_on_when_a_node_or_the_broker_is_killed() {
    let scratch = Scratch::new();
    let (first_broker, address) = broker(&scratch, "0");
    let start = |name| Running::new(&scratch, name, node(&scratch, name, &address, COMMAND));
    let [a, b, c] = ["a", "b", "c"].map(start);
    first_broker.wait_for("\"joined\"", 3);

    plant(&scratch, "c", "3");
    wait_until(|| ["a", "b"].iter().all(|it| holds(&scratch, it, "3")));
    drop(c);
    plant(&scratch, "a", "4");
    wait_until(|| holds(&scratch, "b", "4"));

    drop(first_broker);
    a.wait_for("going on alone", 1);
    plant(&scratch, "b", "5");
    let (_second_broker, _) = broker(&scratch, &address);
    wait_until(|| holds(&scratch, "a", "5"));

    let _c = start("c");
    wait_until(|| ["3", "4", "5"].iter().all(|it| holds(&scratch, "c", it)));
    assert!(!(a.output() + &b.output()).contains("panicked"));
}

#[test]
fn a_node_with_another_target_or_grammar_is_refused() {
    let scratch = Scratch::new();
    let (broker, address) = broker(&scratch, "0");
    let join = |harness: &str, grammar: &str| {
        scratch.fuzz(harness, &format!("{grammar} --runs 50 --connect {address}"))
    };
    join("calm", "-g json").expect(0);
    join("magic", "-g json")
        .expect(2)
        .says("its nodes run another target, calm");
    join("calm", "-g csv")
        .expect(2)
        .says("its nodes have another grammar");
    join("calm", "")
        .expect(2)
        .says("its nodes have another grammar");
    broker.wait_for("\"refused\"", 3);

    // The same grammar in another file, and the same harness with other bytes in it, are no strangers.
    scratch.write("copy.pleach", scratch.run("convert json").expect(0).stdout);
    let copied = Command::new("sh")
        .args(["-c", "cp \"$0\" calm && echo elsewhere >> calm"])
        .arg(binary("calm"))
        .current_dir(scratch.path())
        .status();
    assert!(copied.unwrap().success());
    let command = format!("run ./calm other -g copy.pleach --runs 50 --connect {address}");
    scratch.run(&command).expect(0).says("joined the broker");
}

#[test]
fn the_broker_outlasts_stray_connections() {
    let scratch = Scratch::new();
    let (broker, address) = broker(&scratch, "0");
    let start = |name| Running::new(&scratch, name, node(&scratch, name, &address, COMMAND));
    let _nodes = ["a", "b"].map(start);
    broker.wait_for("\"joined\"", 2);

    drop(TcpStream::connect(&address).unwrap());
    _ = TcpStream::connect(&address)
        .unwrap()
        .write_all(b"GET / HTTP/1.0\r\n\r\n");
    plant(&scratch, "a", "6");
    wait_until(|| holds(&scratch, "b", "6"));
    assert!(!broker.output().contains("panicked"));
}

#[test]
fn a_campaign_does_not_wait_for_a_broker_that_is_silent() {
    let scratch = Scratch::new();
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = silent.local_addr().unwrap();
    let ran = scratch.fuzz("calm", &format!("--runs 100 --connect {address}"));
    assert_eq!(ran.expect(0).says("going on alone").summary()["runs"], 100);
    (scratch.run(&format!("broker --listen {address}")).expect(2)).says("cannot listen on");
}

#[test]
fn a_reproducer_from_another_node_replaces_ours_only_if_it_fails_here() {
    let scratch = Scratch::new();
    let (_broker, address) = broker(&scratch, "0");
    // The command fails on inputs that hold the text in BAD, which differs between the machines.
    let command = "--cmd 'sh -c \"case $(cat) in *$BAD*) kill -SEGV $$;; esac\"'";
    scratch.write("own/seed", "boom");
    let mut own = node(&scratch, "own", &address, command);
    own.env("BAD", "boom");
    let own = Running::new(&scratch, "own", own);
    own.wait_for("found SIGSEGV", 1);

    scratch.write("other/seed", "oo");
    let mut other = node(&scratch, "other", &address, &format!("{command} --runs 20"));
    Ran::from(other.env("BAD", "oo")).expect(1);
    super::safety::interrupt(&own.child);
    own.wait_for("\"crashes\":[", 1);
    assert!(own.output().contains("\"flaky\":false"), "{}", own.output());
    assert_eq!(
        Vec::from_iter(scratch.files("own-found").into_iter().map(|it| it.1)),
        [b"boom"]
    );
}

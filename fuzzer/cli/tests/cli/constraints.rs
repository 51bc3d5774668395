//! Constraints, through every verb that makes or reads inputs. Python's own decoders judge the formats
//! in `tests/formats`.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use crate::scratch::{Ran, Scratch};

const FORMATS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats");

const RECORDS: &str =
    "%bytes ; s = record+ ; record = length:%u8 body:.* ; where record: length = size(body) ;";

const NAMES: &str = r#"
    program = statement* ;
    statement = "def" new:ID ";" | "use" ID ";" ;
    token ID = [a-z]+ ;
    skip SPACE = " "+ ;
    where statement: define unique name new, use name ID ;"#;

impl Scratch {
    fn with_format(format: &str) -> Self {
        Self::with_constraints(&fs::read_to_string(format!("{FORMATS}/{format}.pleach")).unwrap())
    }

    fn with_constraints(grammar: &str) -> Self {
        let scratch = Self::new();
        scratch.write("g.pleach", grammar);
        scratch
    }

    #[track_caller]
    fn ask_python(&self, arguments: &[&str]) {
        let version = Command::new("python3").arg("--version").output();
        version.expect("install Python 3, as `.ci/test` does");
        let mut python = Command::new("python3");
        python.arg(format!("{FORMATS}/judge.py")).args(arguments);
        Ran::from(python.current_dir(self.path())).expect(0);
    }

    fn inputs_in(&self, folder: &str) -> BTreeSet<Vec<u8>> {
        let entries = fs::read_dir(self.path().join(folder)).unwrap();
        entries
            .map(|entry| fs::read(entry.unwrap().path()).unwrap())
            .collect()
    }
}

fn generated(grammar: &str) -> Vec<String> {
    let ran = Scratch::with_constraints(grammar).run("gen g.pleach -n 60 --max-len 80 --seed 1");
    ran.expect(0).stdout.lines().map(str::to_owned).collect()
}

fn numbers(line: &str) -> Vec<i128> {
    line.split(',')
        .map(|number| number.trim().parse().unwrap())
        .collect()
}

/// The bodies of some [`RECORDS`].
fn bodies(mut input: &[u8]) -> Vec<&[u8]> {
    let next = || {
        let (length, rest) = input.split_first()?;
        let body;
        (body, input) = rest.split_at((*length).into());
        Some(body)
    };
    std::iter::from_fn(next).collect()
}

#[test]
fn outside_decoders_accept_what_is_generated_and_mutated() {
    for format in ["png", "zip", "tar", "dns", "http", "xml", "sql"] {
        let scratch = Scratch::with_format(format);
        // SQLite's parser has a shallow stack.
        let limit = if format == "sql" { "--max-len 160" } else { "" };
        scratch
            .run(&format!("gen g.pleach -n 40 -o made --seed 1 {limit}"))
            .expect(0);
        scratch
            .run(&format!(
                "mutate g.pleach made -n 80 -o made --seed 1 {limit}"
            ))
            .expect(0);
        assert!(scratch.inputs_in("made").len() > 100, "{format}");
        scratch.ask_python(&[format, "made"]);
    }
}

#[test]
fn files_that_other_tools_wrote_are_parsed_and_mutated() {
    for format in ["png", "zip", "tar"] {
        let scratch = Scratch::with_format(format);
        scratch.ask_python(&[format, "real", "write"]);
        scratch.run("parse -q g.pleach real").expect(0);
        scratch
            .run("mutate g.pleach real -n 30 -o made --seed 1")
            .expect(0);
        scratch.ask_python(&[format, "made"]);
    }
}

#[test]
fn a_length_byte_holds_when_generated_mutated_and_reduced() {
    let scratch = Scratch::with_constraints(RECORDS);
    scratch
        .run("gen g.pleach -n 60 --max-len 3000 -o made --seed 1")
        .expect(0);
    scratch
        .run("mutate g.pleach made -n 200 -o made --seed 1")
        .expect(0);
    let inputs = scratch.inputs_in("made");
    let longest = inputs
        .iter()
        .flat_map(|input| bodies(input))
        .map(<[u8]>::len)
        .max();
    assert_eq!(longest, Some(255));

    scratch.write("in", b"\x03abc\x06de!f\0g\x01h");
    scratch.write(
        "fail.sh",
        "cp $1 $(mktemp tried/XXXXXX); ! grep -aq '!' $1 || kill -ABRT $$",
    );
    fs::create_dir(scratch.path().join("tried")).unwrap();
    let folder = scratch.path().display();
    scratch.write(
        "in.sh",
        format!("input=$(realpath $1); cd '{folder}'; exec sh fail.sh $input"),
    );
    scratch
        .run(&format!(
            "tmin --cmd 'sh {folder}/in.sh @@' in -g g.pleach -o out --timeout 60"
        ))
        .expect(0);
    assert_eq!(fs::read(scratch.path().join("out")).unwrap(), b"\x01!");
    let tried = scratch.inputs_in("tried");
    assert!(
        tried
            .iter()
            .filter(|input| !bodies(input).is_empty())
            .count()
            > 2
    );
}

#[test]
fn each_use_follows_its_definition() {
    let scratch = Scratch::with_constraints(NAMES);
    scratch
        .run("gen g.pleach -n 100 -o made --seed 1")
        .expect(0);
    scratch
        .run("mutate g.pleach made -n 100 -o made --seed 1")
        .expect(0);
    let mut with_uses = 0;
    for program in scratch.inputs_in("made") {
        let (program, mut defined) = (String::from_utf8(program).unwrap(), BTreeSet::new());
        for statement in program.split(';') {
            match statement.split_whitespace().collect::<Vec<_>>()[..] {
                ["def", name] => assert!(defined.insert(name), "{program}"),
                ["use", name] => assert!(defined.contains(name), "{program}"),
                _ => assert_eq!(statement.trim(), ""),
            }
        }
        with_uses += usize::from(program.contains("use "));
    }
    assert!(with_uses > 100, "{with_uses}");
}

#[test]
fn parse_names_the_constraint_and_its_place() {
    const SCOPES: &str = r#"s = (new:[a-z] | "$" old:[a-z] | "{" s "}")* ;
        where s: scope name, define name new, use name old, define name "z" ;"#;
    const PACKED: &str = r#"s = "=" %base16(n:%dec "," m:%dec) ; where s: n < m ;"#;
    let cases: [(&str, &[u8], u64, &str); 7] = [
        (
            RECORDS,
            b"\x01a\x05bc",
            3,
            "`record: length = size(body)` asks for 5 bytes here, but 2 are left",
        ),
        (
            NAMES,
            b"def a; use b;",
            11,
            "`statement: use name ID` does not hold: \"b\" is not defined",
        ),
        (NAMES, b"def a; def a;", 11, "\"a\" is there already"),
        (SCOPES, b"a{b$a$b$z}$b", 11, "\"b\" is not defined here"),
        (
            PACKED,
            b"=322c31",
            1,
            "the left side is 2, and the right side is 1",
        ),
        (
            PACKED,
            b"=3232",
            1,
            "the content of the region that begins here lacks",
        ),
        (
            r#"s = a:[a-z]+ "=" b:[a-z]+ ; where s: b = a ;"#,
            b"ab=ac",
            3,
            "found \"ac\" in place of \"ab\"",
        ),
    ];
    for (grammar, input, offset, message) in cases {
        let scratch = Scratch::with_constraints(grammar);
        scratch.write("in", input);
        let verdict = &scratch.run("parse --json g.pleach in").expect(1).json()[0];
        assert_eq!(verdict["offset"], offset, "{verdict}");
        assert!(
            verdict["error"].as_str().unwrap().contains(message),
            "{verdict}"
        );
    }
    Scratch::with_constraints(RECORDS)
        .run("parse --engine earley g.pleach g.pleach")
        .expect(2)
        .says("cannot follow lengths");
}

#[test]
fn faults_name_their_constraints() {
    const TWO: &str = r#"%bytes ; s = a:%u8 b:%u8 body:.{300} ; where s: "#;
    let cases = [
        (
            "a = b + 1, b = a + 1",
            "form a cycle: `s: a = b + 1`, `s: b = a + 1`",
        ),
        ("a = sum(a..body) % 256", "needs its own result"),
        (
            "a = size(body)",
            "its left side is from 0 to 255, and its right side is 300",
        ),
        ("a in 1..5, a in 7..9", "together with this"),
        ("a = size(bod)", "did you mean `body`?"),
        ("a = body", "`body` is not a number"),
        ("a = length(body)", "there is no measure `length`"),
        ("bits(a, 4..8) = 0", "`a` has no bit 8"),
        ("a = size(body..b)", "does not stand beside"),
        ("use table a", "no name of the kind `table` is ever defined"),
        ("unique a", "at most one `a`"),
        ("a in 5..1", "cannot run from 5 down to 1"),
    ];
    for (constraints, message) in cases {
        Scratch::with_constraints(&format!("{TWO}{constraints} ;"))
            .run("gen g.pleach")
            .expect(2)
            .says(message);
    }
    Scratch::with_constraints("s = %u8 ;")
        .run("gen g.pleach")
        .expect(2)
        .says("%bytes");

    let early = "s = old:[a-z] new:[a-z] ; where s: define name new, use name old ;";
    Scratch::with_constraints(early)
        .run("gen g.pleach")
        .expect(3)
        .says("`s: use name old`");
}

#[test]
fn a_length_may_count_its_own_digits_and_lengths_may_nest() {
    for line in generated(r#"r = n:%dec " " [a-z]+ ; where r: n = size(r) ;"#) {
        assert_eq!(line.split(' ').next().unwrap(), line.len().to_string());
    }

    fn skip_netstring(text: &str) -> &str {
        let (length, rest) = text.split_once(':').unwrap();
        let (mut body, rest) = rest.split_at(length.parse().unwrap());
        while let Some(first) = body.chars().next() {
            body = if first == 'x' {
                &body[1..]
            } else {
                skip_netstring(body)
            };
        }
        rest.strip_prefix(',').unwrap()
    }
    let lines = generated(r#"s = n:%dec ":" body:(s | "x")* "," ; where s: n = size(body) ;"#);
    assert!(lines.iter().all(|line| skip_netstring(line).is_empty()));
    assert!(lines.iter().any(|line| line.matches(':').count() > 4));
}

#[test]
fn an_overlay_constrains_an_imported_grammar_and_convert_keeps_that() {
    let scratch = Scratch::with_constraints(
        r#"%import "List.g4" ; where list: N = count(item), unique item ;"#,
    );
    scratch.write(
        "List.g4",
        "grammar List; list : N (',' item)* ; item : N ; N : [0-9]+ ; S : ' ' -> skip ;",
    );
    let converted = scratch.run("convert g.pleach").expect(0).stdout;
    scratch.write("one.pleach", &converted);
    assert_eq!(
        scratch.run("convert one.pleach").expect(0).stdout,
        converted
    );

    let lines = scratch
        .run("gen one.pleach -n 50 --max-len 60 --seed 1")
        .expect(0)
        .stdout;
    for line in lines.lines() {
        let items: BTreeSet<&str> = line.split(',').skip(1).map(str::trim).collect();
        assert_eq!(
            line.split(',').next().unwrap().trim().parse(),
            Ok(items.len()),
            "{line}"
        );
    }
    assert!(lines.lines().any(|line| line.matches(',').count() > 3));
}

#[test]
fn the_new_words_are_still_names() {
    let grammar = "s = where prefer\nwhere in:first ; where = 'w' ; prefer = 'p' ; first = %dec1 ; where s: in in 3..3 ;";
    assert!(generated(grammar).iter().all(|line| line == "wpw3"));
}

#[test]
fn a_preference_holds_in_all_of_a_mutant_if_it_did_in_the_seed() {
    let scratch = Scratch::with_constraints(&NAMES.replace("where", "prefer"));
    scratch.write("strict.pleach", NAMES);
    scratch.write("seeds/one", "def a; use a; def b; use b; use a;");
    (scratch.run("mutate g.pleach seeds -n 200 --seed 1 -o mutants")).expect(0);
    scratch.run("parse -q strict.pleach mutants").expect(0);
}

#[test]
fn a_key_that_is_spelt_afresh_brings_no_unknown_name() {
    let lines = generated(
        r#"s = (key ";"){3,} ; key = [a-c] | prefix ":" ; prefix = [p-z] ;
        where s: unique key ; prefer s: define space "p" ; prefer prefix: use space prefix ;"#,
    );
    assert!(lines.iter().any(|line| line.contains("p:")));
    assert!(!lines.concat().contains(|it| ('q'..='z').contains(&it)));
}

#[test]
fn a_preference_shapes_new_text_and_is_never_checked() {
    let scratch = Scratch::with_constraints(&NAMES.replace("where", "prefer"));
    scratch.write("seeds/one", "use outside; def a; use a;");
    scratch.run("parse -q g.pleach seeds").expect(0);
    let mutants = scratch
        .run("mutate g.pleach seeds -n 100 --seed 1")
        .expect(0)
        .stdout;
    assert!(
        mutants
            .lines()
            .filter(|line| line.starts_with("use outside;"))
            .count()
            > 20
    );
    let programs = scratch.run("gen g.pleach -n 50 --seed 1").expect(0).stdout;
    assert!(
        programs.contains("use ")
            && !programs
                .lines()
                .any(|line| line.trim_start().starts_with("use "))
    );
}

#[test]
fn repair_mends_constraints_and_keeps_the_rest() {
    let scratch = Scratch::with_format("png");
    scratch.ask_python(&["png", "real", "write"]);
    let image = fs::read(scratch.path().join("real/0")).unwrap();
    // The header's checksum, and the length of the chunk after it.
    for at in [30, 36] {
        let mut damaged = image.clone();
        damaged[at] ^= 0x10;
        scratch.write("in", damaged);
        let ran = scratch
            .run(&format!("repair g.pleach in -o out{at} --json"))
            .expect(0);
        assert_eq!(ran.json()[0]["cost"], 1);
        assert_eq!(
            scratch.inputs_in(&format!("out{at}")),
            BTreeSet::from([image.clone()])
        );
    }

    let scratch = Scratch::with_format("xml");
    scratch.write("in", "<abc><b>text</c></abc");
    let repaired = &scratch.run("repair g.pleach in --json").expect(0).json()[0];
    assert_eq!(
        (repaired["text"].as_str(), repaired["cost"].as_u64()),
        (Some("<abc><b>text</b></abc>"), Some(2))
    );
}

#[test]
fn a_campaign_gets_past_a_checksum_and_breaks_a_length_behind_it() {
    let scratch = Scratch::with_sources();
    let grammar = "%bytes ; s = n:%u8 body:.{4,} check:%u32be ; where s: n = size(body), check = adler32(n..body) ;";
    scratch.write("g.pleach", grammar);
    scratch.shell("$PLEACH cc sealed.c -o sealed").expect(0);
    let ran = scratch.run(
        "run ./sealed corpus -g g.pleach --runs 60000 -j 1 --seed 1 --artifacts found --timeout 60",
    );
    ran.expect(1);
    let crashes = scratch.inputs_in("found");
    assert!(
        crashes.iter().any(|input| input[1..].starts_with(b"deep")),
        "{crashes:?}"
    );
    assert!(
        crashes
            .iter()
            .any(|input| usize::from(input[0]) == input.len() - 4),
        "{crashes:?}"
    );
}

#[test]
fn inequalities_are_met_without_a_solver() {
    let lines = generated(
        r#"s = a:%dec "," b:%dec "," c:%dec ; where s: a < b, b <= c, c in 1..1000, a != 7 ;"#,
    );
    let holds = |line: &String| matches!(numbers(line)[..], [a, b, c] if a < b && b <= c && c <= 1000 && a != 7);
    assert!(lines.iter().all(holds));
}

#[cfg(feature = "z3")]
#[test]
fn z3_solves_what_cannot_be_computed() {
    const THREE: &str = r#"s = a:%dec6 "," b:%dec6 "," c:%dec6 "," d:%dec ; where s: d = a + c, "#;
    let lines = generated(&format!(
        "{THREE} 7 * a + 11 * b = 900001 + 2 * c, a % 13 = 5, a + b > c ;"
    ));
    let holds = |line: &String| matches!(numbers(line)[..], [a, b, c, d] if 7 * a + 11 * b == 900_001 + 2 * c && a % 13 == 5 && a + b > c && d == a + c);
    assert!(lines.iter().all(holds));
    assert!(lines.iter().collect::<BTreeSet<_>>().len() > 10);

    let scratch = Scratch::with_constraints(&format!("{THREE} 2 * a + 4 * b = 2 * c + 1 ;"));
    scratch
        .run("gen g.pleach")
        .expect(2)
        .says("`s: 2 * a + 4 * b = 2 * c + 1`")
        .says("cannot hold");
}

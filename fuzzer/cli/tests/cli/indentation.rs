//! Grammars with indentation through the verbs, judged by CPython.

use std::fs;
use std::process::Command;

use crate::scratch::{Ran, Scratch};

/// A part of Python, of which every sentence is valid.
const GRAMMAR: &str = r##"%indent NEWLINE INDENT DEDENT "(" ")" ;
file = statement+ ;
statement = value NEWLINE | ("if" | "while") value ":" NEWLINE INDENT statement+ DEDENT ;
value = ID | ID "(" (value ("," value)*)? ")" ;
token ID = [u-z] [0-9]? ;
token NEWLINE = "\r"? "\n" ;
token INDENT ;
token DEDENT ;
skip SPACE = [ \t]+ ;
skip COMMENT = "#" [^\r\n\0]* ;"##;

/// Prints the name of the error, or `ok` and the depth of nesting, for each file of a folder.
const JUDGE: &str = r"
import ast, pathlib, sys, warnings
warnings.simplefilter('ignore')
def depth(node):
    return isinstance(node, ast.stmt) + max(map(depth, ast.iter_child_nodes(node)), default=0)
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        print('ok', depth(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError) as error:
        print(type(error).__name__)
";

fn verdicts(scratch: &Scratch, folder: &str) -> Vec<String> {
    let mut python = Command::new("python3");
    python.args(["-c", JUDGE, folder]);
    let ran = Ran::from(python.current_dir(scratch.path())).expect(0);
    ran.stdout.lines().map(str::to_owned).collect()
}

#[track_caller]
fn assert_valid_and_nested(scratch: &Scratch, folder: &str) {
    let all = verdicts(scratch, folder);
    assert!(all.iter().all(|each| each.starts_with("ok")), "{all:?}");
    assert!(all.iter().any(|each| each == "ok 4"), "{all:?}");
}

fn with_grammar() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("g.pleach", GRAMMAR);
    scratch
}

#[test]
fn generated_blocks_are_indented() {
    let scratch = with_grammar();
    scratch.run("gen g.pleach -n 300 --seed 1 -o out").expect(0);
    assert_valid_and_nested(&scratch, "out");
}

#[test]
fn spliced_blocks_are_indented_afresh() {
    let scratch = with_grammar();
    scratch.write(
        "seeds/spaces",
        "if x:\n    while y(z,\n z): # c\n\n      u\n    v\nw",
    );
    scratch.write("seeds/tabs", "while u1:\r\n\tif u2:\r\n\t\tu3\r\n\tu4\r\n");
    scratch
        .run("mutate g.pleach seeds -n 1000 --seed 1 -o out")
        .expect(0);
    assert_valid_and_nested(&scratch, "out");
}

#[test]
fn a_hoisted_block_loses_its_margin() {
    let scratch = with_grammar();
    scratch.write(
        "in",
        "if x:\n  if y:\n    u\n    while z:\n      v7\n      w8\n  u\n",
    );
    let script = "import ast, os\n\
                  loops = [it for it in ast.walk(ast.parse(open(0).read())) if isinstance(it, ast.While)]\n\
                  if any(len(loop.body) == 2 for loop in loops): os.abort()";
    scratch.write("test.py", script);
    scratch
        .run("tmin --cmd 'python3 -S test.py' -g g.pleach in -o out/least")
        .expect(0);
    let least = fs::read_to_string(scratch.path().join("out/least")).unwrap();
    assert!(!least.contains("if"), "{least:?}");
    assert_eq!(verdicts(&scratch, "out"), ["ok 2"]);
}

#[test]
fn a_repair_mends_indentation() {
    let scratch = with_grammar();
    let faults = [
        "if x:\ny\n",
        "x\n  y\n",
        "if x:\n    y\n  z\n",
        "if x\n  y\n",
        "if x:\n  y(z\nu\n",
    ];
    for (index, text) in faults.iter().enumerate() {
        scratch.write(&format!("in/{index}"), text);
    }
    assert!(
        verdicts(&scratch, "in")
            .iter()
            .all(|each| each.ends_with("Error"))
    );
    scratch.run("repair g.pleach in -o out").expect(0);
    let all = verdicts(&scratch, "out");
    assert_eq!(all.len(), faults.len());
    assert!(all.iter().all(|each| each.starts_with("ok")), "{all:?}");
}

#[pleach_testdata::test]
fn antlr_s_python_has_no_error_of_indentation() {
    let grammar =
        pleach_testdata::folder!().join("grammars/antlr-actions/python3/Python3Parser.g4");
    let scratch = Scratch::new();
    let command = format!(
        "gen '{}' --start file_input -n 300 --seed 1 -o out",
        grammar.display()
    );
    scratch.run(&command).expect(0);
    let all = verdicts(&scratch, "out");
    assert!(
        !all.iter()
            .any(|each| each == "IndentationError" || each == "TabError")
    );
    assert!(all.iter().any(|each| each == "ok 2"), "{all:?}");
}

#[test]
fn a_statement_takes_the_place_of_a_block_on_the_same_line() {
    let scratch = Scratch::new();
    let lenient = GRAMMAR.replace(
        r#"NEWLINE INDENT statement+ DEDENT ;"#,
        "suite ; suite = value NEWLINE | INDENT statement+ DEDENT ; %contextual ; %word ID ;",
    );
    scratch.write("g.pleach", lenient);
    scratch.write(
        "seed",
        "if x: # c\n  if y:\n    if z:\n      u\nwhile v: w\n",
    );
    scratch
        .run("mutate g.pleach seed -n 500 --seed 1 -o out")
        .expect(0);
    assert_valid_and_nested(&scratch, "out");
}

#[cfg(feature = "z3")]
#[test]
fn the_solver_counts_and_mends_line_tokens() {
    let scratch = with_grammar();
    scratch
        .run("solve g.pleach --len 8 --uses INDENT -n 5 --seed 1 -o out")
        .expect(0);
    assert_eq!(verdicts(&scratch, "out"), ["ok 2"; 5]);

    scratch.write("in", "if x:\ny\n");
    scratch
        .run("repair g.pleach in --engine smt -o mended")
        .expect(0);
    assert!(verdicts(&scratch, "mended")[0].starts_with("ok"));
}

//! Pictures, read back by an XML parser and by Graphviz.

use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::Arc;

use pleach_engines::Parser;
use pleach_engines::tables::{LrTable, Method, TableLimits};
use pleach_grammar::Grammar;
use pleach_pictures::{MAX_PARTS, Picture, TooLarge, automaton, railroad};
use roxmltree::{Document, ParsingOptions};

/// A literal that means something to XML or to DOT, as our notation spells it.
const AWKWARD: &str = r#""</text>&lt;\\N\\\"];\x1b\u{202e}""#;

fn load(text: &str) -> Arc<Grammar> {
    Arc::new(pleach_formats::load_str(text).unwrap())
}

fn tree(text: &str, input: &[u8]) -> Result<Picture, TooLarge> {
    let grammar = load(text);
    Picture::of_tree(
        &grammar,
        &Parser::new(grammar.clone()).parse(input).unwrap(),
    )
}

fn forest(text: &str, input: &[u8]) -> Result<Picture, TooLarge> {
    let grammar = load(text);
    Picture::of_forest(
        &grammar,
        &Parser::new(grammar.clone()).forest(input).unwrap(),
    )
}

fn svg(picture: &Picture) -> String {
    let mut out = Vec::new();
    picture.write_svg(&mut out).unwrap();
    String::from_utf8(out).unwrap()
}

fn read(svg: &str) -> Document<'_> {
    let options = ParsingOptions {
        allow_dtd: true,
        ..ParsingOptions::default()
    };
    Document::parse_with_options(svg, options).unwrap()
}

fn texts(svg: &str) -> Vec<String> {
    let document = read(svg);
    let texts = document.descendants().filter(|it| it.has_tag_name("text"));
    texts
        .map(|it| it.text().unwrap().trim().to_owned())
        .collect()
}

/// The labels that Graphviz draws.
fn drawn_by_graphviz(dot: &[u8]) -> Vec<String> {
    let mut command = Command::new("dot");
    command
        .arg("-Tsvg")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut child = command
        .spawn()
        .expect("install Graphviz, as `.ci/test` does");
    child.stdin.take().unwrap().write_all(dot).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    texts(str::from_utf8(&output.stdout).unwrap())
}

#[test]
fn a_tree_shows_named_rules_and_leaves() {
    let text = r#"s = (w ",")+ o ; w = ID ; o = "!"? ; token ID = [a-z]+ ; skip W = " " ;"#;
    let labels = texts(&svg(&tree(text, b"hi , ").unwrap()));
    assert_eq!(labels, ["s", "w", "ID", r#""hi""#, r#"",""#, "o", r#""""#]);
}

#[test]
fn a_forest_shares_its_boxes_and_has_a_dot_for_each_derivation() {
    let picture = svg(&forest(r#"e = e "+" e | "n" ;"#, b"n+n+n").unwrap());
    let mut spans = texts(&picture);
    spans.retain(|label| label.contains(".."));
    spans.sort();
    assert_eq!(spans, ["0..1", "0..3", "0..5", "2..3", "2..5", "4..5"]);
    assert_eq!(picture.matches(r#"width="9""#).count(), 2);
}

#[test]
fn boxes_lie_within_the_page_and_never_overlap() {
    let pictures = [
        tree(
            r#"a_long_name = "(" a_long_name* ")" | x ; x = [a-z] ;"#,
            b"((a)b(()(cd)))",
        ),
        forest(r#"e = e e | e "+" e | "n" ;"#, b"nn+nnn+n"),
        forest(r#"s = s | s s | t | "" ; t = s | "a" ;"#, b"aa"),
    ];
    for picture in pictures {
        let picture = svg(&picture.unwrap());
        let document = read(&picture);
        let number =
            |node: roxmltree::Node, name| node.attribute(name).unwrap().parse::<f64>().unwrap();
        let boxes = document.descendants().filter(|it| it.has_attribute("rx"));
        let boxes: Vec<_> = boxes
            .map(|it| ["x", "y", "width", "height"].map(|name| number(it, name)))
            .collect();
        assert!(boxes.len() > 20);

        let page = ["width", "height"].map(|name| number(document.root_element(), name));
        for (index, one) in boxes.iter().enumerate() {
            assert!((0..2).all(|axis| one[axis] > -1.0 && one[axis] + one[axis + 2] < page[axis]));
            for other in &boxes[..index] {
                let before =
                    |a: &[f64; 4], b: &[f64; 4], axis: usize| a[axis] + a[axis + 2] < b[axis];
                let apart = (0..2).any(|axis| before(one, other, axis) || before(other, one, axis));
                assert!(apart, "{one:?} {other:?}");
            }
        }
    }
}

#[test]
fn any_bytes_in_a_label_stay_text() {
    let text = format!("s = {AWKWARD} ; skip W = ' ' ;");
    let input = "</text>&lt;\\N\\\"];\x1b\u{202e}".as_bytes();
    let grammar = load(&text);
    assert_eq!(texts(&railroad(&grammar).unwrap())[..2], ["s", AWKWARD]);

    let table = LrTable::new(&grammar, Method::Lalr, TableLimits::default()).unwrap();
    let labels = drawn_by_graphviz(automaton(&table).unwrap().as_bytes());
    assert!(labels.iter().any(|label| label == AWKWARD), "{labels:?}");

    let bytes = tree("%bytes ; s = B ; token B = .+ ;", b"\xff\0<");
    let cases = [
        (tree(&text, input), AWKWARD),
        (forest(&text, input), AWKWARD),
        (bytes, r#""\xff\x00<""#),
    ];
    for (picture, label) in cases {
        let (picture, mut dot) = (picture.unwrap(), Vec::new());
        picture.write_dot(&mut dot).unwrap();
        for labels in [texts(&svg(&picture)), drawn_by_graphviz(&dot)] {
            assert_eq!(labels.last().unwrap(), label);
        }
    }
}

#[test]
fn an_automaton_has_a_box_for_each_state_and_marks_its_conflict() {
    let grammar = load(r#"S = L "=" R | R ; L = "*" R | "i" ; R = L ;"#);
    for (method, states, conflicts) in [(Method::Slr, 10, 1), (Method::Lr1, 14, 0)] {
        let table = LrTable::new(&grammar, method, TableLimits::default()).unwrap();
        let dot = automaton(&table).unwrap();
        assert_eq!(dot.matches("label=\"state ").count(), states);
        assert_eq!(dot.matches("#ffe3d6").count(), conflicts);
    }
}

#[test]
fn a_railroad_has_every_definition_and_draws_a_separated_list_once() {
    let text = r#"l = i ("," i)* $ ; i = N{2,3} ; token N = [0-9] ; skip W = " " ;"#;
    let labels = texts(&railroad(&load(text)).unwrap());
    let expected = [
        "l",
        "i",
        "\",\"",
        "end of input",
        "i",
        "N",
        "2 to 3 times",
        "token N",
        "[0-9]",
        "skip W",
        "\" \"",
    ];
    let sorted = |mut labels: Vec<String>| {
        labels.sort();
        labels
    };
    assert_eq!(sorted(labels), sorted(expected.map(str::to_owned).into()));
}

#[test]
fn the_deepest_expression_can_be_drawn() {
    let depth = pleach_grammar::spec::MAX_NESTING / 2 - 1;
    let text = format!(
        "s = {}'x'{} ;",
        "('a' | 'b' ".repeat(depth),
        ")*".repeat(depth)
    );
    assert_eq!(texts(&railroad(&load(&text)).unwrap()).len(), 2 * depth + 2);
}

#[test]
fn depth_costs_no_stack_and_size_has_a_limit() {
    let text = r#"s = "x" s | "." ;"#;
    let deep = |depth: usize| ("x".repeat(depth) + ".").into_bytes();
    for draw in [tree, forest] {
        let picture = svg(&draw(text, &deep(MAX_PARTS / 5)).unwrap());
        assert_eq!(picture.matches(">s<").count(), MAX_PARTS / 5 + 1);
        assert_eq!(draw(text, &deep(MAX_PARTS / 3)).unwrap_err(), TooLarge);
    }
}

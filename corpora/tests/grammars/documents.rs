//! Markdown, templates and YAML: the constructs that trees show, and the corners of each language.

use pleach_engines::Parser;
use pleach_grammar::Symbol;

use crate::languages::check;
use crate::{assert_accepts, load};

/// Each case is an input, a rule, and the texts of all that rule's nodes in the input's tree.
fn check_nodes(name: &str, cases: &[(&str, &str, &[&str])]) {
    let grammar = load(name);
    let mut parser = Parser::new(grammar.clone());
    for &(input, rule, expected) in cases {
        let symbol = Symbol::Rule(grammar.find_rule(rule).unwrap());
        let tree = parser.parse(input.as_bytes());
        let tree = tree.unwrap_or_else(|error| panic!("{error}\nin {input:?}"));
        let texts: Vec<_> = (tree.nodes().iter())
            .filter(|node| node.label().symbol(&grammar) == symbol)
            .map(|node| &input[node.span()])
            .collect();
        assert_eq!(texts, expected, "{rule} in {input:?}");
    }
}

#[test]
fn markdown_trees_show_blocks() {
    check_nodes(
        "markdown",
        &[
            ("> a\n>b\n>\n> c\n", "paragraph", &["a\n>b\n", "c\n"]),
            ("> a\nlazy\n\n> b", "quote", &["> a\nlazy\n", "> b"]),
            ("> a\n\n> > b\n", "quote", &["> a\n", "> > b\n", "> b\n"]),
            (
                "10. a\n\n    b\n\n   c",
                "ordered-item",
                &["10. a\n\n    b\n"],
            ),
            ("- a\n  * ***\n", "thematic-break", &["* ***\n"]),
            ("> 1. a\n> b\n", "paragraph", &["a\n> b\n"]),
            ("- a\n> b\n", "paragraph", &["a\n", "b\n"]),
            ("a\n2. b\n", "list", &[]),
            ("a\n-\n#b\n", "setext-heading", &["a\n-\n"]),
            ("- ```\n  # a\n\n  ```\n# b", "atx-heading", &["# b"]),
            ("a | b\n-|-\n1 | 2\n\n3", "row", &["1 | 2\n"]),
            ("| a | b |\n| - |\n", "table", &[]),
            ("[a]: /\r\n", "definition", &["[a]: /\r\n"]),
            ("[^a]: b\n\n    c\n\nd", "footnote", &["[^a]: b\n\n    c\n"]),
        ],
    );
}

#[test]
fn markdown_trees_show_inline_markup() {
    check_nodes(
        "markdown",
        &[
            ("*a* * b * c_d_e `*f*`", "emphasis", &["*a*"]),
            ("**a\nb** \\**c", "strong", &["**a\nb**"]),
            ("``a`b`` `c", "code-span", &["``a`b``"]),
            ("[![a](b)](c(d) 'e')", "destination", &["b", "c(d)"]),
            ("$a^2$ for $5", "math", &["$a^2$"]),
            ("- [x] a [x] b", "task", &["[x] "]),
        ],
    );
}

#[test]
fn markdown_takes_any_text_at_any_depth() {
    let deep = ["> ", "- ", "[", "*a "].map(|mark| mark.repeat(1_000) + "a");
    check("markdown", &deep.each_ref().map(String::as_str), &[]);
    check(
        "markdown",
        &[
            "",
            " ",
            "\0\r",
            "```",
            "<!--",
            "a  \\\nb",
            "|\n|",
            "\u{feff}>",
        ],
        &[],
    );
}

#[test]
fn markdown_takes_every_short_run_of_its_marks() {
    const MARKS: [&str; 12] = [
        "a", " ", "\n", "\t", "\\", ">", "-", "#", "|", "[", "*", "```",
    ];
    let mut parser = Parser::new(load("markdown"));
    for number in 0..MARKS.len().pow(4) {
        let mark = |place| MARKS[number / MARKS.len().pow(place) % MARKS.len()];
        assert_accepts(&mut parser, (0..4).map(mark).collect::<String>().as_bytes());
    }
}

#[test]
fn template() {
    check(
        "template",
        &[
            "{ {{- a.b[1:] | f(x=1) ~ 'c' if not(d) else {'e': {}} -}} {",
            "{%for k,v in d.items() if v is not none recursive%}{%else%}{%endfor%}",
            "{% raw %}{{ {% endif %}{% endraw %}{# {{ ## #}",
            "{% from 'a' import b as c, d with context %}{% set e.f, g = 1, 2 %}",
            "{% macro a(b, c=1) %}{{ self::d(e=`f`) }}{% endmacro a %}",
            "{% component a.b(c: string = 'd') %}{{ <e f={g?.h} /> }}{% endcomponent %}",
        ],
        &[
            "{{ }}",
            "{{ a",
            "{{ a b }}",
            "{{ a | }}",
            "{# a",
            "{% if a %}",
            "{% if a %}{% endfor %}",
            "{% for a %}{% endfor %}",
            "{% unknown %}",
        ],
    );
}

#[test]
fn template_trees_show_types_and_keep_words_whole() {
    check_nodes(
        "template",
        &[
            ("{{ s|upper|length + n }}", "old-number", &["n"]),
            ("{{ s|upper|length + n }}", "string-filter", &["upper"]),
            (
                "{{ sort_order or notes }}",
                "name",
                &["sort_order", "notes"],
            ),
        ],
    );
}

#[test]
fn yaml() {
    check(
        "yaml",
        &[
            "",
            "a:\r\n- b\r\n",
            "? - a\n: - b\n? c",
            "a: b:c#d - e\nf: -1\n? g\n\"h\": ''",
            "{a, ? b, \"c\":d, : e, f:\n [g: h,]}",
            "a: &b\n  !c\n  d: *b",
            "%TAG !a! b\n--- !a!c |\nd\n...\n...\ne",
            &(0..40).map(|n| " ".repeat(n) + "a:\n").collect::<String>(),
        ],
        &[
            "a: b: c",
            "a:\n    b: 1\n  c: 2",
            "a:\n\tb: 1",
            "- a\nb: 1",
            "[a, b",
            "[a,, b]",
            "'a",
            "\"\\q\"",
            "a: |0\n b",
            "*a",
            "&a b\n--- *a",
            "!a!b c",
            "%YAML 1.2\na",
        ],
    );
}

#[test]
fn yaml_trees_follow_indentation() {
    check_nodes(
        "yaml",
        &[
            ("a:\n   b: 1\n   c:\nd: 2", "mapping-3", &["b: 1\n   c:"]),
            ("- - a\n  - b\n- c", "sequence-2", &["- a\n  - b"]),
            (
                "a: |\n  b: 1\n\n  # c\nd: 2",
                "scalar-0",
                &["|\n  b: 1\n\n  # c"],
            ),
            ("a: b\n  - c\nd: 2", "scalar-0", &["b\n  - c"]),
            ("a\n--- b\n---\nc", "next-document", &["--- b", "---\nc"]),
            ("[1, 1.5, 0x1f, 1a]", "integer", &["1", "0x1f"]),
        ],
    );
}

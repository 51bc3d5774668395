//! The table engines against Earley's, and what only they do.

use pleach_engines::{Engine, EngineError, Limits, ParseError, Parser};
use pleach_grammar::{Event, Label, Tree};

use super::plain::{self, TERMINALS};
use crate::load;
use crate::random::{self, Style};

const TABLES: [Engine; 4] = [Engine::Ll, Engine::Slr, Engine::Lalr, Engine::Lr1];

/// How many of the table engines took the grammar.
fn agree_with_earley(text: &str, inputs: &[Vec<u8>]) -> usize {
    let grammar = load(text);
    let mut earley = Parser::with_engine(grammar.clone(), Engine::Earley).unwrap();
    let answer = |parser: &mut Parser, input: &[u8]| match parser.parse(input) {
        Ok(tree) => Ok(tree),
        Err(ParseError::Rejected(rejection)) => Err((rejection.offset, rejection.expected)),
        Err(limit) => panic!("{limit}"),
    };
    let build = |&engine| Some((engine, Parser::with_engine(grammar.clone(), engine).ok()?));
    let mut parsers: Vec<_> = TABLES.iter().filter_map(build).collect();
    let count = parsers.len();
    for input in inputs.iter().filter(|_| count > 0) {
        let expected = answer(&mut earley, input);
        for (engine, parser) in &mut parsers {
            let shown = input.escape_ascii();
            assert_eq!(
                answer(parser, input),
                expected,
                "{engine:?} on {shown}\n{text}"
            );
        }
    }
    count
}

#[test]
fn plain_grammars_give_earleys_trees_and_errors() {
    let mut inputs = vec![Vec::new()];
    for index in 0..121 {
        inputs.extend(TERMINALS.map(|last| [&inputs[index][..], &[last as u8]].concat()));
    }
    let texts = plain::grammars(4)
        .take(400)
        .map(|it| it.text(|_| String::new()));
    let runs: usize = texts.map(|text| agree_with_earley(&text, &inputs)).sum();
    assert!(runs > 400, "{runs}");
}

#[test]
fn lists_literals_and_skipped_text_give_earleys_trees_and_errors() {
    let bare: Vec<_> = random::inputs(6).collect();
    let spread = |input: &Vec<u8>| input.iter().flat_map(|&it| [b' ', it, b' ']).collect();
    let spaced: Vec<_> = random::inputs(4).chain(bare.iter().map(spread)).collect();

    let mut runs = 0;
    for (text, _) in random::grammars(5, Style::Lists).take(500) {
        runs += agree_with_earley(&text, &bare);
        runs += agree_with_earley(&format!("{text} skip SPACE = ' ' ;"), &spaced);
    }
    assert!(runs > 800, "{runs}");
}

#[test]
fn wide_characters_bytes_and_a_final_end_are_no_obstacle() {
    let cases: [(&str, &[&[u8]]); 4] = [
        (
            r#"s = ("é€" | [\p{Lu}\u{1f600}] "!" | "→→")* ; "#,
            &["é€A!😀!→→".as_bytes(), "→é".as_bytes(), b"A\xe2\x86"],
        ),
        (
            r#"%bytes ; s = ("\x80\xbf" | [\x81-\xff])+ ;"#,
            &[b"\x80\xbf\xbf\x90", b"\x80\x80"],
        ),
        (
            r#"f = g ; g = "x"* $ | "y" $ ; skip W = " " ;"#,
            &[b" x x ", b"", b" ", b"y x"],
        ),
        (
            r#"s = "x"{2,4} "y"{3,} ;"#,
            &[b"xxxyyyy", b"xyyy", b"xxxxx", b"xxyy"],
        ),
    ];
    for (text, inputs) in cases {
        let inputs: Vec<_> = inputs.iter().map(|input| input.to_vec()).collect();
        assert_eq!(agree_with_earley(text, &inputs), TABLES.len(), "{text}");
    }
}

#[test]
fn what_tables_cannot_express_is_refused() {
    let cases = [
        (r#"s = "a" / "b" ;"#, "PEG"),
        (r#"s = ([a-c] - "b") "!" ;"#, "this condition"),
        (
            r#"s = ("a" ("," | $))+ ;"#,
            "an end of the input that more can follow",
        ),
    ];
    for (text, reason) in cases {
        for engine in TABLES {
            let error = Parser::with_engine(load(text), engine).unwrap_err();
            assert!(matches!(error, EngineError::Unfit(_)), "{error}");
            assert!(error.to_string().contains(reason), "{error}");
        }
    }
}

/// The input, with brackets round each production of more than one symbol.
fn bracketed(tree: &Tree) -> String {
    let is_compound = |node| {
        matches!(tree[node].label(), Label::Production(_)) && tree.children(node).count() > 1
    };
    let part = |event| match event {
        Event::Enter(node) if is_compound(node) => "(",
        Event::Leave(node) if is_compound(node) => ")",
        Event::Leaf(node) => str::from_utf8(tree.text(node)).unwrap(),
        _ => "",
    };
    tree.walk().map(part).collect()
}

#[test]
fn precedence_groups_operators_as_in_yacc() {
    let text = r#"
        %nonassoc "<" ; %left "+" "-" ; %left "*" ; %precedence NEGATE ; %right "^" ;
        e = e "<" e | e "+" e | e "-" e | e "*" e | e "^" e | "-" e %prec NEGATE | [0-9] ;
    "#;
    for text in [text, &format!("{text} skip SPACE = ' ' ;")] {
        for engine in [Engine::Slr, Engine::Lalr, Engine::Lr1] {
            let mut parser = Parser::with_engine(load(text), engine).unwrap();
            let mut grouped = |input: &str| bracketed(&parser.parse(input.as_bytes()).unwrap());
            assert_eq!(grouped("1-2+3*4"), "((1-2)+(3*4))");
            assert_eq!(grouped("1^2^3<4"), "((1^(2^3))<4)");
            assert_eq!(grouped("-1*-2^3"), "((-1)*(-(2^3)))");

            let error = parser.parse(b"1<2<3").unwrap_err();
            assert!(matches!(error, ParseError::Rejected(it) if it.offset == 3));
        }
    }
}

#[test]
fn depth_costs_no_stack() {
    let grammar = load(r#"s = "(" s ")" | "[" s* "]" | "x" s | "" "." ;"#);
    let deep = ["(", "[", "x"].map(|it| it.repeat(100_000)).concat() + ".";
    let whole = deep.clone() + &["]", ")"].map(|it| it.repeat(100_000)).concat();
    for engine in TABLES {
        let mut parser = Parser::with_engine(grammar.clone(), engine).unwrap();
        assert_eq!(
            parser.parse(whole.as_bytes()).unwrap().nodes().len(),
            900_002
        );
        let error = parser.parse(deep.as_bytes()).unwrap_err();
        assert!(matches!(error, ParseError::Rejected(it) if it.offset == deep.len()));
    }
}

#[test]
fn endless_reductions_end_at_a_limit() {
    let doubling: String = (0..40)
        .map(|n| format!("e{n} = e{0} e{0} ;", n + 1))
        .collect();
    let cases = [
        (format!("{doubling} e40 = '' ;"), &TABLES[..]),
        (
            "%left 'x' ; s = e s | 'x' ; e = '' %prec 'x' ;".to_owned(),
            &TABLES[1..],
        ),
    ];
    for (text, engines) in cases {
        for &engine in engines {
            let mut parser = Parser::with_engine(load(&text), engine).unwrap();
            parser.set_limits(Limits {
                memory: 1 << 20,
                ..Limits::default()
            });
            let input: &[u8] = if engines.len() == TABLES.len() {
                b""
            } else {
                b"x"
            };
            assert!(matches!(parser.parse(input), Err(ParseError::Limit(_))));
        }
    }
}

//! `pleach gen`, judged by patterns that the tests spell out themselves.

use std::collections::BTreeSet;

use crate::scratch::Scratch;

fn lines(grammar: &str, options: &str) -> Vec<String> {
    let scratch = Scratch::new();
    scratch.write("g.pleach", grammar);
    let ran = scratch
        .run(&format!("gen g.pleach --seed 1 {options}"))
        .expect(0);
    ran.stdout.lines().map(str::to_owned).collect()
}

fn depth(input: &str) -> i32 {
    let levels = input.bytes().scan(0, |level, byte| {
        *level += i32::from(byte == b'[') - i32::from(byte == b']');
        Some(*level)
    });
    levels.max().unwrap_or(0)
}

#[test]
fn tokens_never_run_together_or_turn_into_keywords() {
    for line in lines(
        r#"s = "let" ID ; token ID = [elt]+ ; skip WS = " "+ ;"#,
        "-n 3000",
    ) {
        let words: Vec<_> = line.split_whitespace().collect();
        assert!(
            words.len() == 2 && words[0] == "let" && words[1] != "let",
            "{line:?}"
        );
    }
}

#[test]
fn operators_never_open_a_comment() {
    let grammar = r#"s = ("/" | "*" | "a")+ ; skip C = "/*" .*? "*/" ; skip WS = " " ;"#;
    let scratch = Scratch::new();
    scratch.write("g.pleach", grammar);
    scratch.run("gen g.pleach --seed 1 -n 300 -o out").expect(0);
    scratch.run("parse g.pleach out -q").expect(0);
}

#[test]
fn tokens_are_spelt_in_their_mode() {
    let grammar = r#"
        s = (WORD | "<" NAME+ ">")+ ;
        token WORD = [a-c]+ ;
        token OPEN = "<" -> push(tag) ;
        mode tag ;
        token NAME = [x-z]+ ;
        token CLOSE = ">" -> pop ;
        skip SPACE = " " ;"#;
    let all = lines(grammar, "-n 300");
    for line in &all {
        for (index, part) in line.split(['<', '>']).enumerate() {
            let allowed = if index % 2 == 0 { "abc" } else { "xyz " };
            assert!(
                part.chars().all(|letter| allowed.contains(letter)),
                "{line:?}"
            );
        }
    }
    assert!(all.iter().any(|line| line.contains(' ')));
}

#[test]
fn an_explosive_grammar_ends_within_the_default_size() {
    let all = lines(r#"t = t t t | "x" ;"#, "-n 300");
    assert!(
        all.iter()
            .all(|line| line.len() % 2 == 1 && line.len() <= 1024 && !line.contains(|c| c != 'x'))
    );
    assert!(all.iter().any(|line| line.len() > 300));

    assert!(
        lines(r#"s = s s s | s | "" ;"#, "-n 50")
            .iter()
            .all(String::is_empty)
    );
}

#[test]
fn lengths_are_spread_over_the_range() {
    let grammars = [
        r#"v = "[" (v ("," v)*)? "]" | "0" ;"#,
        r#"l = "ab" l | "" ;"#,
        r#"s = "let" ID ; token ID = [a-z]+ ; skip WS = " " ;"#,
        r#"s = [a-z]* "=" [0-9]+ ;"#,
    ];
    for grammar in grammars {
        let mut quarters = [0; 4];
        for line in lines(grammar, "-n 400 --min-len 100 --max-len 499") {
            quarters[(line.len() - 100) / 100] += 1;
        }
        assert!(
            quarters.iter().all(|&count| count >= 20),
            "{grammar}: {quarters:?}"
        );
        assert!(
            lines(grammar, "-n 20 --min-len 301 --max-len 302")
                .iter()
                .all(|line| matches!(line.len(), 301 | 302))
        );
    }
}

#[test]
fn inputs_are_both_wide_and_deep() {
    let all = lines(r#"v = "[" (v ("," v)*)? "]" | "0" ;"#, "-n 1000");
    assert!(all.iter().any(|line| depth(line) >= 12));
    assert!(all.iter().any(|line| depth(line) <= 3 && line.len() > 200));
}

#[test]
fn a_buried_production_gets_its_turn() {
    let chain: String = (0..30)
        .map(|level| format!("r{level} = \"a\" | \"b\" | \"c\" r{} ;\n", level + 1))
        .collect();
    assert!(
        lines(&(chain + "r30 = \"!\" ;"), "-n 1000")
            .iter()
            .any(|line| line.ends_with('!'))
    );
}

#[test]
fn boundary_characters_and_extreme_numbers_get_their_turn() {
    let text = lines(r#"s = [\u{21}-\u{2000}] ;"#, "-n 2000").concat();
    assert!(
        ['\u{7f}', '\u{80}', '\u{7ff}', '\u{800}', '\u{2000}']
            .iter()
            .all(|&edge| text.contains(edge))
    );

    for grammar in [
        r#"s = N ; token N = "-"? [0-9]+ ;"#,
        r#"n = d | d n ; d = [0-9] ;"#,
    ] {
        let all = lines(grammar, "-n 8000");
        for number in ["2147483648", "18446744073709551615"] {
            assert!(all.iter().any(|line| line == number), "{grammar}: {number}");
        }
    }
}

#[test]
fn a_grammar_may_have_a_great_many_keywords() {
    let words: Vec<_> = (0..30_000).map(|number| format!("\"k{number}\"")).collect();
    let all = lines(
        &format!("s = {} ; skip WS = \"_\" ;", words.join(" | ")),
        "-n 200",
    );
    assert!(
        all.iter()
            .all(|line| line.trim_matches(['_', 'k']).parse::<u32>().unwrap() < 30_000)
    );
    assert!(all.iter().collect::<BTreeSet<_>>().len() > 150);
}

#[test]
fn a_peg_gives_only_what_it_accepts() {
    let all = lines(r#"a = "a" a "a" / "aa" ;"#, "-n 100");
    assert!(
        all.iter().all(|line| line.len().is_power_of_two())
            && all.iter().any(|line| line.len() >= 8)
    );
}

#[test]
fn unicode_properties_are_generated() {
    for line in lines(r"s = [\p{Lu}] [\p{Ll}]* ;", "-n 500") {
        assert!(line.chars().enumerate().all(|(index, letter)| letter.is_ascii() <= ((index == 0) == letter.is_uppercase())), "{line}");
    }
}

#[test]
fn weights_are_followed() {
    for grammar in [
        r#"s = "a" @9 | "b" @1 | "c" @0 ;"#,
        r#"s = "a" @0.9 | "b" "b"{30,60} @0.1 | "c" @0 ;"#,
    ] {
        let all = lines(grammar, "-n 4000");
        let count = |letter| all.iter().filter(|line| line.starts_with(letter)).count();
        assert!(
            (3500..3700).contains(&count('a')) && count('c') == 0,
            "{}",
            count('a')
        );
    }
}

#[test]
fn bytes_stay_bytes() {
    let scratch = Scratch::new();
    scratch.write("g.pleach", r#"%bytes ; s = "\x80" "\x00" "\xfe" ;"#);
    let line = &scratch
        .run("gen g.pleach -n 1 -o out --json")
        .expect(0)
        .json()[0];
    assert_eq!(
        std::fs::read(scratch.path().join(line["path"].as_str().unwrap())).unwrap(),
        b"\x80\x00\xfe"
    );
    assert_eq!(
        scratch
            .command("gen g.pleach -n 1")
            .output()
            .unwrap()
            .stdout,
        b"\x80\x00\xfe\n"
    );

    let grammar = pleach::Grammar::load(scratch.path().join("g.pleach")).unwrap();
    assert_eq!(
        pleach::Generator::new(&grammar, 0)
            .unwrap()
            .generate()
            .unwrap(),
        b"\x80\x00\xfe"
    );
}

#[test]
fn the_output_is_the_same_on_any_number_of_workers() {
    let scratch = Scratch::new();
    let output = |options: &str| {
        scratch
            .run(&format!("gen sql -n 200 --unique {options}"))
            .expect(0)
            .stdout
    };
    assert_eq!(output("--seed 5 -j 1"), output("--seed 5 -j 3"));
    assert_ne!(output("--seed 5"), output("--seed 6"));
}

#[test]
fn unique_gives_all_of_a_finite_language_and_ends() {
    let distinct = |grammar, options| {
        let all = lines(grammar, options);
        assert_eq!(all.iter().collect::<BTreeSet<_>>().len(), all.len());
        all.len()
    };
    assert_eq!(
        distinct(
            r#"s = "a" @1000000 | "b" | [c-e] [xy] ;"#,
            "-n 100 --unique"
        ),
        8
    );
    assert_eq!(distinct(r"s = [a-p]{3} ;", "-n 5000 --unique"), 4096);
    assert_eq!(
        distinct(r#"s = "" | "(" s ")" s ;"#, "-n 500 --unique --max-len 10"),
        1 + 1 + 2 + 5 + 14 + 42
    );
}

#[test]
fn impossible_requests_are_refused() {
    let scratch = Scratch::new();
    scratch.write("g.pleach", r#"s = "0123456789"{1,3} ;"#);
    scratch
        .run("gen g.pleach --max-len 9")
        .expect(1)
        .says("shortest input has 10 bytes");
    scratch
        .run("gen g.pleach --min-len 31")
        .expect(1)
        .says("longest input has 30 bytes");
    scratch
        .run("gen g.pleach --min-len 11 --max-len 19")
        .expect(3)
        .says("limit");
    scratch
        .run("gen g.pleach --min-len 20 --max-len 10")
        .expect(2);
    scratch.run("gen nonesuch").expect(2).says("json");

    scratch.write(
        "hidden.pleach",
        "s = B ; token A = [a-z] ; token B = [b-c] ;",
    );
    scratch
        .run("gen hidden.pleach")
        .expect(2)
        .says("always wins against: B");
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Scratch::new()
        .command("gen json -n 1000000000 --seed 1")
        .stdout(writer)
        .output()
        .unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{output:?}"
    );
}

#[test]
fn long_counts_and_large_automata_are_generated() {
    let scratch = Scratch::new();
    let numbers = r#"s = "R" NUMBER{400} ; token NUMBER = [0-9]+ ; skip SPACE = " "+ ;"#;
    scratch.write("numbers.pleach", numbers);
    let text = scratch.run("gen numbers.pleach -n 1").expect(0).stdout;
    assert_eq!(text[1..].split_whitespace().count(), 400);

    scratch.write("tail.pleach", r#"s = T ; token T = [ab]* "a" [ab]{40} ;"#);
    let texts = scratch.run("gen tail.pleach -n 20").expect(0).stdout;
    assert_eq!(texts.lines().count(), 20);
    assert!(
        texts
            .lines()
            .all(|text| text.as_bytes()[text.len() - 41] == b'a')
    );
}

#[test]
fn a_token_never_matches_the_empty_text_at_the_end() {
    let scratch = Scratch::new();
    let grammar = "grammar G; list : (ITEM STOP)+ EOF ; ITEM : [0-9]+ ; STOP : ';' | EOF ;";
    scratch.write("G.g4", grammar);
    let texts = scratch.run("gen G.g4 -n 200 --seed 1").expect(0).stdout;
    assert_eq!(
        texts.lines().filter(|text| text.ends_with(';')).count(),
        200
    );
}

#[test]
fn few_inputs_repeat() {
    let ran = Scratch::new()
        .run("gen json -n 5000 --seed 1 --json")
        .expect(0);
    let texts = ran.json().into_iter().map(|line| line["text"].to_string());
    let distinct: BTreeSet<String> = texts.collect();
    assert!(distinct.len() >= 4500, "{}", distinct.len());
}

#[test]
fn a_contextual_token_is_spelt_though_another_has_the_same_texts() {
    let grammar = r#"%contextual ;
        s = OUTSIDE escape OUTSIDE "[" INSIDE escape INSIDE "]" ;
        escape = "%" ;
        token OUTSIDE = [a-z] ;
        token INSIDE = [a-z\n] ;
        skip LINE = "\n" ;"#;
    let all = lines(grammar, "-n 200 --max-len 8");
    let inside = all
        .iter()
        .filter_map(|text| text.split_once('[')?.1.chars().next());
    assert!(inside.collect::<BTreeSet<char>>().len() > 20, "{all:?}");
}

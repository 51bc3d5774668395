//! The library, beyond the example in its documentation.

use pleach::{ErrorKind, Generator, Grammar, GrammarBuilder, Mutator};

#[test]
fn errors_have_a_kind_and_a_place() {
    let error = Grammar::from_text("s = t ;").unwrap_err();
    assert!(error.kind() == ErrorKind::Grammar && error.to_string().contains("`t` is not defined"));

    let json = Grammar::builtin("json").unwrap();
    let error = json.parse(b"[1,]").unwrap_err();
    assert_eq!(
        (error.kind(), error.offset()),
        (ErrorKind::Rejected, Some(3))
    );
    assert_eq!(
        Generator::new(&json, 1)
            .unwrap()
            .lengths(0..=0)
            .generate()
            .unwrap_err()
            .kind(),
        ErrorKind::NoInput
    );
    assert_eq!(
        Mutator::new(&json, 1).unwrap().mutate().unwrap_err().kind(),
        ErrorKind::NoInput
    );
}

#[test]
fn a_rule_of_operators_has_a_node_for_each_operator() {
    let grammar = Grammar::from_text(r#"%operators e ; e = e "*" e | e "+" e | [0-9] ;"#).unwrap();
    let tree = grammar.parse(b"1*2+3").unwrap();
    let children: Vec<_> = tree
        .root()
        .children()
        .map(|child| (child.name(), child.bytes()))
        .collect();
    assert_eq!(children, [("e", &b"1*2"[..]), ("\"+\"", b"+"), ("e", b"3")]);
}

#[test]
fn a_generator_can_be_steered() {
    let grammar = Grammar::from_text(r#"s = "a" | "b" | "c" @0 ;"#).unwrap();
    let new = || Generator::new(&grammar, 1).unwrap();
    let count_a = |mut generator: Generator| {
        let inputs = (0..100).map(|_| generator.generate().unwrap());
        inputs.filter(|input| input == b"a").count()
    };
    assert!(count_a(new().like(["a"]).unwrap()) > 90 && count_a(new().unlike(["a"]).unwrap()) < 10);
    assert_eq!(new().like(["d"]).unwrap_err().kind(), ErrorKind::Rejected);

    let mut cover = new().cover(2).unwrap();
    cover.inputs.sort();
    assert!(cover.inputs == [b"a", b"b"] && cover.missed == [r#"s > "c""#]);

    let miss = new().near_miss().unwrap();
    assert!(
        !matches!(miss.bytes(), b"a" | b"b" | b"c") && matches!(miss.valid()[..], [b'a' | b'b'])
    );
    assert!(
        miss.to_string()
            .ends_with(&format!("at byte {}", miss.offset()))
    );
}

#[test]
fn constraints_hold_in_the_library_too() {
    let text = r#"s = n:%dec ":" %base64(word) ; word = [a-z]* ; where s: n = size(word) ;"#;
    let grammar = Grammar::from_text(text).unwrap();
    let tree = grammar.parse(b"3:YWJj").unwrap();
    let word = tree.root().children().last().unwrap();
    assert_eq!((tree.bytes(), word.bytes()), (&b"3:YWJj"[..], &b"abc"[..]));
    assert_eq!(
        grammar.parse(b"4:YWJj").unwrap_err().kind(),
        ErrorKind::Rejected
    );

    let (mut generator, mut mutator) = (
        Generator::new(&grammar, 1).unwrap(),
        Mutator::new(&grammar, 1).unwrap(),
    );
    mutator.add_seed(b"3:YWJj").unwrap();
    for input in (0..50).flat_map(|_| [generator.generate(), mutator.mutate()]) {
        let input = String::from_utf8(input.unwrap()).unwrap();
        let (length, digits) = input.split_once(':').unwrap();
        assert_eq!(
            length.parse(),
            Ok(digits.trim_end_matches('=').len() * 3 / 4)
        );
    }
}

#[test]
fn overlays_stack_on_any_notation_and_may_give_the_start_rule() {
    let folder = tempfile::tempdir().unwrap();
    let (base, overlay) = (folder.path().join("base.txt"), folder.path().join("more"));
    std::fs::write(&base, "grammar G; s : WORD+ ; WORD : 'a' ;").unwrap();
    std::fs::write(&overlay, r#"WORD = "b" ; pair = s "," s ;"#).unwrap();
    let accepts = |builder: &GrammarBuilder, input: &str| {
        builder.build().unwrap().parse(input.as_bytes()).is_ok()
    };

    let plain = GrammarBuilder::from_file(&base).notation("antlr");
    assert!(accepts(&plain, "aa") && !accepts(&plain, "b"));
    let pairs = plain.overlay_file(&overlay).start("pair");
    assert!(accepts(&pairs, "bb,b") && !accepts(&pairs, "a,a") && !accepts(&pairs, "b"));
    let stacked = pairs.overlay_text(r#"extend pair = "none" ;"#);
    assert!(accepts(&stacked, "none") && accepts(&stacked, "b,b"));
    assert!(accepts(&stacked.start("s"), "b"));
}

#[test]
fn a_grammar_may_have_more_files_and_libraries() {
    let folder = tempfile::tempdir().unwrap();
    let base = folder.path().join("base.pest");
    std::fs::write(&base, "number = @{ ASCII_DIGIT+ }").unwrap();
    let sum = GrammarBuilder::from_text(r#"sum = { number ~ "+" ~ number }"#).notation("pest");
    assert!(sum.build().is_err());
    assert!(sum.with(&base).build().unwrap().parse(b"1+23").is_ok());

    let top = GrammarBuilder::from_text(r#"%import "base.pest" ;"#);
    assert!(top.build().is_err());
    assert!(top.lib(folder.path()).build().unwrap().parse(b"23").is_ok());
}

#[test]
fn a_bad_choice_for_a_grammar_is_an_error_that_names_it() {
    let json = || GrammarBuilder::builtin("json");
    for (builder, named) in [
        (json().start("absent"), "absent"),
        (json().notation("cobol"), "`cobol`"),
        (json().overlay_file("no/such.pleach"), "no/such.pleach"),
        (json().overlay_text("\nvalue = ( ;"), "overlay.pleach:2"),
        (json().overlay_text("%bytes ;"), "cannot be joined"),
        (GrammarBuilder::builtin("cobol"), "`cobol`"),
    ] {
        let error = builder.build().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Grammar);
        assert!(error.to_string().contains(named), "{error}");
    }
}

#[test]
fn a_given_input_is_the_parent_of_its_mutants_and_seeds_give_fragments() {
    let grammar = Grammar::from_text(r#"s = "<" w ">" | "(" w ")" @0 ; w = [a-z]{12} ;"#).unwrap();
    let mut mutator = Mutator::new(&grammar, 1).unwrap();
    mutator.add_seed(b"<fromtheseeds>").unwrap();
    let mutants = (0..100).map(|_| mutator.mutate_input(b"(giventoalter)").unwrap());
    let mutants: Vec<_> = mutants.collect();
    assert!(mutants.iter().all(|it| grammar.parse(it).is_ok()));
    assert!(mutants.iter().any(|it| it == b"(fromtheseeds)"));
    assert!(mutants.iter().all(|it| it != b"(giventoalter)"));

    let error = mutator.mutate_input(b"(short)").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Rejected);
}

#[test]
fn repair_keeps_a_valid_seed_and_mends_a_broken_one() {
    for name in ["json", "sql", "png"] {
        let grammar = Grammar::builtin(name).unwrap();
        let seed = grammar.seeds()[0];
        let kept = grammar.repair(seed).unwrap();
        assert!(kept.bytes == seed && kept.edits == 0);

        let mended = grammar.repair(&[b"\x01", seed].concat()).unwrap();
        assert!(mended.edits > 0 && grammar.parse(&mended.bytes).is_ok());
    }
}

#[test]
fn reducing_takes_an_invalid_input_but_not_an_uninteresting_one() {
    let json = Grammar::builtin("json").unwrap();
    let has_mark = |input: &[u8]| input.contains(&b'@');
    assert_eq!(json.reduce(b"[1, [2, @], {", has_mark).unwrap(), b"@");
    assert_eq!(json.reduce(b"[1]", |_| true).unwrap(), b"");

    for error in [json.reduce(b"[]", has_mark), pleach::reduce(b"", has_mark)] {
        assert_eq!(error.unwrap_err().kind(), ErrorKind::NoInput);
    }
}

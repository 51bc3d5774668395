//! Sampling lists just what brute force does.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use pleach_engines::Parser;
use pleach_grammar::{Grammar, ProductionId};
use pleach_symbolic::{Anchor, Piece, Query, Sampler, Stopped, Wanted};

use crate::random::{Style, inputs};
use crate::{ample, grammars, kinds_of, load, text_of};

/// The texts over `a` and `b` of some lengths that the ordinary parser accepts, in order.
fn language(grammar: &Arc<Grammar>, lengths: RangeInclusive<usize>) -> Vec<Vec<u8>> {
    let mut parser = Parser::new(grammar.clone());
    let mut texts: Vec<_> = inputs(*lengths.end()).collect();
    texts.retain(|text| lengths.contains(&text.len()) && parser.parse(text).is_ok());
    texts.sort();
    texts
}

fn all(grammar: &Arc<Grammar>, query: Query) -> Vec<Vec<u8>> {
    let mut sampler = Sampler::new(grammar, query, 7, &ample()).unwrap();
    let samples = std::iter::from_fn(|| sampler.next_sample().unwrap());
    let mut texts: Vec<_> = samples.map(|it| text_of(grammar, &it.kinds)).collect();
    texts.sort();
    texts
}

#[test]
fn a_context_free_grammar_gives_exactly_its_language() {
    let mut strings = 0;
    for (index, (text, grammar)) in grammars(1, Style::Lists).take(100).enumerate() {
        let len = index % 7;
        let expected = language(&grammar, len..=len);
        assert_eq!(all(&grammar, Query::new(len..=len)), expected, "{text}");
        strings += expected.len();
    }
    assert!(strings > 200, "only {strings} strings were compared");
}

#[test]
fn conditions_and_ordered_choice_lose_no_string() {
    for style in [Style::Conditions, Style::Peg] {
        for (text, grammar) in grammars(2, style).take(40) {
            let mut parser = Parser::new(grammar.clone());
            let mut found = all(&grammar, Query::new(0..=4));
            found.retain(|text| parser.parse(text).is_ok());
            assert_eq!(found, language(&grammar, 0..=4), "{text}");
        }
    }
}

#[test]
fn plain_conditions_are_part_of_the_encoding() {
    for text in [
        r#"s = (!"ab" [ab])* &("aa" | "ba") [ab]* ;"#,
        r#"s = "a" $ "b"? | "b" [ab]+ $ ;"#,
        r#"%peg ; s = "a"* [ab] "b"? [ab] "a"* ;"#,
    ] {
        let grammar = load(text);
        let expected = language(&grammar, 4..=4);
        assert_eq!(all(&grammar, Query::new(4..=4)), expected, "{text}");
    }
}

#[test]
fn pieces_filter_the_language() {
    for (text, grammar) in grammars(3, Style::Lists).take(60) {
        let mut query = Query::new(5..=5);
        let pieces = [
            (Anchor::Start, "a"),
            (Anchor::End, "b"),
            (Anchor::Inside, "ba"),
        ];
        query.pieces.extend(pieces.map(|(place, text)| {
            let kinds = kinds_of(&grammar, text.as_bytes());
            let words = kinds.into_iter().zip(text.bytes().map(|byte| vec![byte]));
            let readings = vec![words.collect()];
            Piece { place, readings }
        }));
        let mut expected = language(&grammar, 5..=5);
        expected.retain(|it| it.starts_with(b"a") && it.ends_with(b"b"));
        expected.retain(|it| it.windows(2).any(|pair| pair == b"ba"));
        let mut found = all(&grammar, query);
        found.dedup();
        assert_eq!(found, expected, "{text}");
    }
}

/// A production is used just where a copy of it that leaves a mark could be.
#[test]
fn a_wanted_production_is_in_some_derivation() {
    for (text, grammar) in grammars(4, Style::Plain).take(60) {
        let rule = grammar.find_rule("r1").unwrap_or(grammar.start());
        let production: ProductionId = grammar[rule].productions().next().unwrap();
        let line = format!("{} = ", grammar[rule].name);
        let marked = text.replacen(&line, &format!("{line}\"!\"? "), 1);
        let mut parser = Parser::new(load(&marked));
        let mut expected = language(&grammar, 4..=4);
        expected.retain(|text| {
            let with_mark = |at| [&text[..at], b"!", &text[at..]].concat();
            (0..=text.len()).any(|at| parser.parse(&with_mark(at)).is_ok())
        });

        let mut query = Query::new(4..=4);
        query.wanted = Some(Wanted::Productions(vec![production]));
        assert_eq!(all(&grammar, query), expected, "{text}");
    }
}

#[test]
fn weight_zero_is_left_out_only_on_request() {
    let grammar = load(r#"s = "a" @1 | "b" @0 ;"#);
    let mut query = Query::new(1..=1);
    assert_eq!(all(&grammar, query.clone()), [b"a", b"b"]);
    query.respect_weights = true;
    assert_eq!(all(&grammar, query), [b"a"]);
}

#[test]
fn a_limit_is_not_taken_for_the_end_of_the_language() {
    let grammar = load(r#"s = s s | "a" | "b" ;"#);
    let huge = Sampler::new(&grammar, Query::new(0..=usize::MAX), 0, &ample());
    assert!(matches!(huge, Err(Stopped::TooLarge(_))));

    let budget = ample().interrupted_by(Arc::new(AtomicBool::new(true)));
    let mut sampler = Sampler::new(&grammar, Query::new(9..=9), 0, &budget).unwrap();
    assert_eq!(sampler.next_sample(), Err(Stopped::Interrupted));
}

#[test]
fn white_space_does_not_crowd_out_the_rest() {
    let grammar = load(r#"e = w ("[" e ("," e)* "]" | "0") w ; w = [ \n]* ;"#);
    let mut sampler = Sampler::new(&grammar, Query::new(60..=60), 7, &ample()).unwrap();
    for _ in 0..10 {
        let text = text_of(&grammar, &sampler.next_sample().unwrap().unwrap().kinds);
        let blanks = text.iter().filter(|byte| byte.is_ascii_whitespace());
        assert!(blanks.count() < 40, "{}", text.escape_ascii());
    }
}

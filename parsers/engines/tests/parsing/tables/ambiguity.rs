//! The search for ambiguity, against Earley's forests.

use pleach_engines::tables::{Analysis, TableLimits};
use pleach_engines::{Engine, Parser};

use super::analyse;
use crate::random::{self, Style};

#[test]
fn what_is_found_has_two_trees_and_short_ambiguities_are_found() {
    let (mut found, mut missed) = (0, Vec::new());
    let limits = TableLimits {
        lookahead: 1,
        ..TableLimits::default()
    };
    for (text, grammar) in random::grammars(6, Style::Lists).take(400) {
        let mut earley = Parser::with_engine(grammar.clone(), Engine::Earley).unwrap();
        let mut count =
            |input: &[u8]| Some(earley.forest(input).ok()?.count().unwrap().to_string());

        let analysis = Analysis::new(&grammar, limits);
        let Some(ambiguity) = analysis.ambiguity() else {
            let ambiguous = random::inputs(5).any(|it| count(&it).is_some_and(|it| it != "1"));
            missed.extend(ambiguous.then_some(text));
            continue;
        };
        found += 1;
        let [one, other] = &ambiguity.trees;
        assert!(
            one != other && one.bytes() == other.bytes() && ambiguity.spelt,
            "{text}"
        );
        let trees = count(one.bytes()).expect(&text);
        assert_ne!(trees, "1", "{text}");
        if let Ok(few @ ..200) = trees.parse::<usize>() {
            let all = earley.trees(one.bytes(), few).unwrap();
            assert!(all.contains(one) && all.contains(other), "{text}");
        }
    }
    assert!(found > 150, "{found}");
    assert!(missed.is_empty(), "{}", missed.join("\n"));
}

fn witness(text: &str) -> Option<(String, bool)> {
    let analysis = analyse(text);
    let ambiguity = analysis.ambiguity()?;
    let bytes = ambiguity.trees[0].bytes().to_vec();
    Some((String::from_utf8(bytes).unwrap(), ambiguity.spelt))
}

#[test]
fn the_classic_ambiguities_get_their_shortest_inputs() {
    let dangling = r#"s = "if" C "then" s | "if" C "then" s "else" s | "go" ; skip W = " " ;"#;
    let cases = [
        (r#"e = e "+" e | "n" ;"#, "n+n+n", true),
        (
            &format!("{dangling} token C = [a-z] ;"),
            "if a then if a then go else go",
            true,
        ),
        (
            &format!("{dangling} token C ;"),
            r#""if" C "then" "if" C "then" "go" "else" "go""#,
            false,
        ),
        (r#"s = "(" s ")" | s | "x" ;"#, "x", true),
    ];
    for (text, input, spelt) in cases {
        assert_eq!(witness(text), Some((input.to_owned(), spelt)), "{text}");
    }
}

#[test]
fn a_conflict_is_not_taken_for_an_ambiguity() {
    assert_eq!(witness(r#"p = "a" p "a" | "b" p "b" | "" ;"#), None);
    assert_eq!(witness(r#"%left "+" ; e = e "+" e | "n" ;"#), None);
}

//! `pleach mutate`

use crate::scratch::Scratch;

#[test]
fn mutants_are_valid_and_mix_the_seeds() {
    let scratch = Scratch::new();
    scratch.write("seeds/a", r#"{"apple": [1, 2]}"#);
    scratch.write("seeds/b", r#"["banana", null]"#);
    let ran = scratch
        .run("mutate json seeds -n 500 --seed 1 -j 1")
        .expect(0);
    for line in ran.stdout.lines() {
        serde_json::from_str::<serde::de::IgnoredAny>(line)
            .unwrap_or_else(|error| panic!("{line}: {error}"));
    }
    assert!(
        ran.stdout
            .lines()
            .any(|line| line.contains("apple") && line.contains("banana"))
    );
    assert_eq!(
        ran.stdout,
        scratch.run("mutate json seeds -n 500 --seed 1 -j 2").stdout
    );
}

#[test]
fn counts_and_seams_are_respected() {
    let scratch = Scratch::new();
    scratch.write(
        "g.pleach",
        r#"s = "do" ID{2,4} ("(" s ")")? ; token ID = [od]+ ; skip WS = " "+ ;"#,
    );
    scratch.write("seed", "do o d(do dd oo o)");
    for line in scratch
        .run("mutate g.pleach seed -n 2000 --seed 1")
        .expect(0)
        .stdout
        .lines()
    {
        for part in line.trim_end_matches([')', ' ']).split('(') {
            let words: Vec<_> = part.split_whitespace().collect();
            assert!(
                (3..=5).contains(&words.len()) && words[0] == "do" && !words[1..].contains(&"do"),
                "{line:?}"
            );
        }
    }
}

#[test]
fn a_very_deep_seed_is_no_trouble() {
    let scratch = Scratch::new();
    scratch.write("g.pleach", r#"l = "ab" l | "" ;"#);
    scratch.write("seed", "ab".repeat(100_000));
    let ran = scratch.run("mutate g.pleach seed -n 20 --seed 1").expect(0);
    assert!(
        ran.stdout
            .lines()
            .all(|line| line.len() != 200_000 && line == "ab".repeat(line.len() / 2))
    );
    assert_eq!(ran.stdout.lines().count(), 20);
}

#[test]
fn an_invalid_seed_gives_only_its_good_parts() {
    let scratch = Scratch::new();
    scratch.write("g.pleach", r#"s = (word ";")* ; word = [a-z]+ ;"#);
    scratch.write("bad", "zebra;@;yak;");
    scratch.write("good", "a;");
    let ran = scratch
        .run("mutate g.pleach bad good -n 500 --seed 1")
        .expect(0)
        .says("bad");
    assert!(
        ran.stdout.contains("zebra") && ran.stdout.contains("yak") && !ran.stdout.contains('@')
    );
    scratch
        .run("mutate g.pleach bad")
        .expect(1)
        .says("no seed parses");
}

#[test]
fn a_language_of_one_input_has_no_mutant() {
    let scratch = Scratch::new();
    scratch.write("g.pleach", r#"s = "a" ;"#);
    scratch.write("seed", "a");
    scratch
        .run("mutate g.pleach seed")
        .expect(1)
        .says("no valid mutant");
}

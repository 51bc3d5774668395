//! Counts of states and conflicts against bison's, with and without precedence.

use std::fs;
use std::process::Command;

use pleach_engines::tables::{LrTable, Method, TableLimits};
use rand::prelude::*;
use tempfile::TempDir;

use super::plain::{TERMINALS, grammars};
use crate::load;

/// The states less the one for the end marker, and the conflicts of both sorts.
fn bison(folder: &TempDir, grammar: &str, method: Method) -> [usize; 3] {
    fs::write(folder.path().join("g.y"), grammar).unwrap();
    let automaton = if method == Method::Lr1 {
        "canonical-lr"
    } else {
        "lalr"
    };
    let ran = Command::new("bison")
        .args([
            "-Wnone",
            "--report=state",
            &format!("-Dlr.type={automaton}"),
            "g.y",
        ])
        .env("LC_ALL", "C")
        .current_dir(folder)
        .output()
        .expect("install bison, as `.ci/test` does");
    assert!(ran.status.success(), "{grammar}\n{ran:?}");

    let mut counts = [0; 3];
    for line in fs::read_to_string(folder.path().join("g.output"))
        .unwrap()
        .lines()
    {
        match line
            .split([' ', ','])
            .filter(|word| !word.is_empty())
            .collect::<Vec<_>>()[..]
        {
            ["State", _] => counts[0] += 1,
            ["State", _, "conflicts:", ref rest @ ..] => {
                for pair in rest.chunks(2) {
                    let sort = if pair[1] == "shift/reduce" { 1 } else { 2 };
                    counts[sort] += pair[0].parse::<usize>().unwrap();
                }
            }
            _ => {}
        }
    }
    counts[0] -= 1;
    counts
}

#[test]
fn bison_agrees_on_states_and_conflicts() {
    let cases = std::env::var("PLEACH_BISON_CASES").map_or(60, |count| count.parse().unwrap());
    let folder = TempDir::new().unwrap();
    let mut random = StdRng::seed_from_u64(3);
    let (mut conflicting, mut settled) = (0, 0);

    let large = grammars(3).filter(|plain| plain.reduced().productions.len() > 4);
    for (case, plain) in large.take(cases).enumerate() {
        // For canonical LR(1), bison 3.8 can lose lookaheads where a grammar has a useless rule.
        let (method, plain) = match case % 4 {
            3 => (Method::Lr1, plain.reduced()),
            _ => (Method::Lalr, plain),
        };
        let mut operators = TERMINALS;
        operators.shuffle(&mut random);
        let operators = &operators[..[0, 2, 3][case % 3]];
        let mut levels = String::new();
        for level in operators.chunks(random.random_range(1..=2)) {
            let sort = ["left", "right", "nonassoc", "precedence"]
                .choose(&mut random)
                .unwrap();
            let level: String = level.iter().map(|it| format!(" '{it}'")).collect();
            levels += &format!("%{sort}{level} ;\n");
        }
        let overrides: Vec<_> = (plain.productions.iter())
            .map(|_| {
                operators
                    .choose(&mut random)
                    .filter(|_| random.random_bool(0.4))
            })
            .collect();
        let ending =
            |index: usize| overrides[index].map_or(String::new(), |it| format!("%prec '{it}'"));

        let text = format!("{levels}{}", plain.text(ending));
        let ours = LrTable::new(&load(&text), method, TableLimits::default())
            .unwrap()
            .summary();
        assert_eq!(
            [ours.states, ours.shift_reduce, ours.reduce_reduce],
            bison(
                &folder,
                &format!("{levels}%%\n{}", plain.yacc(ending)),
                method
            ),
            "{method}\n{text}"
        );
        conflicting += usize::from(ours.shift_reduce > 0 && ours.reduce_reduce > 0);
        settled += usize::from(ours.settled > 0);
    }
    assert!(
        conflicting > cases / 10 && settled > cases / 10,
        "{conflicting} {settled}"
    );
}

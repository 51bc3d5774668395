//! Random grammars against brute force.

use std::sync::Arc;

use pleach_engines::{Engine, ParseError, Parser};
use pleach_grammar::Grammar;
use rand::prelude::*;

use crate::brute_force::Judge;
use crate::random::{Style, grammars, inputs};
use crate::trees::{assert_derives, sketch};
use crate::{load, parsers};

/// Longer lists of trees are not gone through.
const MAX_LISTED: u128 = 40;

/// Sets every engine against the judge, and gives whether the input is accepted.
fn judge_engines(
    text: &str,
    grammar: &Arc<Grammar>,
    parsers: &mut [(Engine, Parser)],
    input: &[u8],
) -> bool {
    let judge = Judge::new(grammar, input);
    let is_finite = judge.accepts() && judge.count().is_some();
    let preferred = (is_finite && grammar.is_context_free()).then(|| judge.preferred());
    let mut first = None;
    for (engine, parser) in parsers {
        let case = || {
            format!(
                "{engine:?} on {:?} in\n{text}",
                String::from_utf8_lossy(input)
            )
        };
        match parser.parse(input) {
            Ok(tree) => {
                assert!(judge.accepts(), "{}", case());
                assert_derives(grammar, &tree, input);
                let right = preferred
                    .as_ref()
                    .unwrap_or(first.get_or_insert_with(|| tree.clone()));
                assert!(
                    tree == *right,
                    "{}{}\n{}",
                    case(),
                    sketch(grammar, &tree),
                    sketch(grammar, right)
                );
            }
            Err(ParseError::Rejected(rejection)) => {
                assert!(!judge.accepts(), "{}", case());
                if grammar.is_context_free() {
                    assert_eq!(rejection.offset, judge.error_offset(), "{}", case());
                }
            }
            Err(limit) => panic!("{limit}: {}", case()),
        }
    }
    judge.accepts()
}

fn engines_agree_with_brute_force(seed: u64, style: Style) {
    let mut accepted = 0;
    for (text, grammar) in grammars(seed, style).take(500) {
        let mut parsers = parsers(&grammar);
        accepted += inputs(5)
            .filter(|input| judge_engines(&text, &grammar, &mut parsers, input))
            .count();
    }
    assert!(accepted > 2_000, "only {accepted} inputs were accepted");
}

#[test]
fn plain_grammars_agree_with_brute_force() {
    engines_agree_with_brute_force(1, Style::Plain);
}

#[test]
fn grammars_with_lists_agree_with_brute_force() {
    engines_agree_with_brute_force(2, Style::Lists);
}

#[test]
fn grammars_with_conditions_agree_with_brute_force() {
    engines_agree_with_brute_force(3, Style::Conditions);
}

/// Earley only leaps over chains that short inputs cannot make.
#[test]
fn long_inputs_agree_with_brute_force() {
    let mut random = StdRng::seed_from_u64(4);
    let mut accepted = 0;
    for (text, grammar) in grammars(4, Style::Plain)
        .take(400)
        .chain(grammars(5, Style::Lists).take(100))
    {
        let mut parsers = parsers(&grammar);
        for unit in ["a", "b", "ab"] {
            let mut input = unit.repeat(18 / unit.len() + 3).into_bytes();
            input.extend((0..random.random_range(0..3)).map(|_| random.random_range(b'a'..=b'b')));
            accepted += usize::from(judge_engines(&text, &grammar, &mut parsers, &input));
        }
    }
    assert!(accepted > 150, "only {accepted} inputs were accepted");
}

#[test]
fn forests_hold_the_trees_that_brute_force_finds() {
    let (mut ambiguous, mut cyclic) = (0, 0);
    let styles = [Style::Plain, Style::Lists, Style::Conditions];
    for (text, grammar) in styles
        .into_iter()
        .flat_map(|style| grammars(6, style).take(200))
    {
        let mut parser = Parser::with_engine(grammar.clone(), Engine::Earley).unwrap();
        for input in inputs(4) {
            let case = || format!("{:?} in\n{text}", String::from_utf8_lossy(&input));
            let (judge, forest) = (Judge::new(&grammar, &input), parser.forest(&input));
            assert_eq!(forest.is_ok(), judge.accepts(), "{}", case());
            let Ok(forest) = forest else {
                continue;
            };
            let count = judge
                .count()
                .map_or("infinite".to_owned(), |count| count.to_string());
            assert_eq!(forest.count().unwrap().to_string(), count, "{}", case());

            let Some(listed) = judge
                .count_without_cycles()
                .filter(|&count| count <= MAX_LISTED)
            else {
                continue;
            };
            let trees: Vec<_> = forest.trees().map(Result::unwrap).collect();
            assert_eq!(trees.len() as u128, listed, "{}", case());
            for (index, tree) in trees.iter().enumerate() {
                assert_derives(&grammar, tree, &input);
                assert!(!trees[..index].contains(tree), "{}", case());
            }
            ambiguous += usize::from(listed > 1);
            cyclic += usize::from(judge.count().is_none());
        }
    }
    assert!(
        ambiguous > 300 && cyclic > 100,
        "only {ambiguous} ambiguous, {cyclic} with cycles"
    );
}

#[test]
fn prefixes_are_the_longest_that_brute_force_accepts() {
    for (text, grammar) in grammars(7, Style::Lists)
        .take(100)
        .chain(grammars(7, Style::Conditions).take(100))
    {
        let mut parser = Parser::new(grammar.clone());
        let sentences: Vec<_> = inputs(4)
            .filter(|input| Judge::new(&grammar, input).accepts())
            .collect();
        for input in inputs(4) {
            let longest = sentences
                .iter()
                .rfind(|sentence| input.starts_with(sentence));
            let found = parser
                .parse_prefix(&input)
                .ok()
                .map(|tree| tree.bytes().to_vec());
            // Lookahead that reaches past a cut can hide a prefix, but never makes one up.
            if text
                .lines()
                .take_while(|line| line.starts_with('r'))
                .any(|line| line.contains(['&', '!', '-']))
            {
                assert!(
                    found.is_none_or(|found| sentences.contains(&found)),
                    "{input:?} in\n{text}"
                );
            } else {
                assert_eq!(found.as_ref(), longest, "{input:?} in\n{text}");
            }
        }
    }
}

/// Operators at random levels, against the shunting-yard algorithm, which decides as yacc does.
#[test]
fn precedence_gives_the_tree_of_an_operator_parser() {
    const OPERATORS: [char; 6] = ['+', '*', '^', '~', '#', '!'];
    let mut random = StdRng::seed_from_u64(8);
    for _ in 0..150 {
        let levels = OPERATORS.map(|_| random.random_range(0..4));
        let groups_right: [bool; 4] = random.random();
        let mut text = String::new();
        for (level, right) in groups_right.iter().enumerate() {
            let own = OPERATORS
                .iter()
                .zip(levels)
                .filter(|&(_, own)| own == level);
            let own: String = own
                .map(|(operator, _)| format!("\"{operator}\" "))
                .collect();
            text += &format!(
                "%{} {own} unused{level} ;\n",
                if *right { "right" } else { "left" }
            );
        }
        text += r##"e = "n" | e "+" e | e "!" | "~" e | e "*" e | "#" e | e "^" e ;"##;
        let grammar = load(&text);
        let mut parsers = parsers(&grammar);

        let level = |operator| {
            levels[OPERATORS
                .iter()
                .position(|&other| other == operator)
                .unwrap()]
        };
        let reduces = |top, next| {
            level(top) > level(next) || (level(top) == level(next) && !groups_right[level(top)])
        };
        for _ in 0..20 {
            let operand = |random: &mut StdRng| {
                let before = *["", "", "~", "#", "~#"].choose(random).unwrap();
                format!("{before}n{}", ["", "", "!"].choose(random).unwrap())
            };
            let mut input = operand(&mut random);
            for _ in 0..random.random_range(0..6) {
                input = format!(
                    "{input}{}{}",
                    OPERATORS[random.random_range(0..3)],
                    operand(&mut random)
                );
            }
            for (engine, parser) in &mut parsers {
                let tree = parser.parse(input.as_bytes()).unwrap();
                assert_eq!(
                    sketch(&grammar, &tree),
                    shunt(&input, reduces),
                    "{engine:?} on {input} in\n{text}"
                );
                assert_eq!(
                    parser
                        .forest(input.as_bytes())
                        .unwrap()
                        .count()
                        .unwrap()
                        .to_string(),
                    "1"
                );
            }
        }
    }
}

#[test]
fn auto_takes_no_table_that_precedence_has_narrowed() {
    let grammar = load(r#"%nonassoc "<" ; e = e "<" e | "n" ;"#);
    let mut table = Parser::with_engine(grammar.clone(), Engine::Lalr).unwrap();
    assert!(table.parse(b"n<n<n").is_err());
    let tree = Parser::new(grammar.clone()).parse(b"n<n<n").unwrap();
    assert_eq!(sketch(&grammar, &tree), "e(e(e(n) < e(n)) < e(n))");
}

/// The sketch of an expression, given whether an operator on the stack is reduced before the next.
fn shunt(input: &str, reduces: impl Fn(char, char) -> bool) -> String {
    let (mut stack, mut operand) = (Vec::<(String, char)>::new(), String::new());
    for next in input.chars().chain(['$']) {
        if !"n~#".contains(next) {
            while let Some((left, top)) =
                stack.pop_if(|(_, top)| next == '$' || reduces(*top, next))
            {
                operand = format!("e({left}{top} {operand})");
            }
        }
        match next {
            'n' => operand = "e(n)".to_owned(),
            '!' => operand = format!("e({operand} !)"),
            '~' | '#' => stack.push((String::new(), next)),
            _ => stack.push((format!("{operand} "), next)),
        }
    }
    operand
}

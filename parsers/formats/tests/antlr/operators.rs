//! Rules of operators, judged by a precedence-climbing parser.

use std::iter::Peekable;
use std::str::Chars;

use pleach_engines::Parser;
use pleach_grammar::{Grammar, Label, NodeId, Tree};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::{antlr, converted};

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Left,
    Right,
    Prefix,
    Suffix,
}

/// Operators, the tightest first. Each is written as a letter from `a` on, and `x` is the one operand.
struct Table(Vec<Sort>);

impl Table {
    fn letters(&self) -> impl Iterator<Item = (char, Sort)> {
        ('a'..).zip(self.0.iter().copied())
    }

    fn grammar(&self) -> String {
        let alternatives = self.letters().map(|(letter, sort)| match sort {
            Sort::Left => format!("e '{letter}' e | "),
            Sort::Right => format!("<assoc=right> e '{letter}' e | "),
            Sort::Prefix => format!("'{letter}' e | "),
            Sort::Suffix => format!("e '{letter}' | "),
        });
        format!(
            "grammar G; s : e EOF ; e : {} 'x' ;",
            alternatives.collect::<String>()
        )
    }

    /// An expression with no regard for precedence.
    fn random_input(&self, random: &mut SmallRng, depth: u32) -> String {
        let letters: Vec<_> = self.letters().collect();
        let &(letter, sort) = letters.choose(random).unwrap();
        if depth == 0 {
            return "x".to_owned();
        }
        let mut operand = || self.random_input(random, depth - 1);
        match sort {
            Sort::Left | Sort::Right => format!("{}{letter}{}", operand(), operand()),
            Sort::Prefix => format!("{letter}{}", operand()),
            Sort::Suffix => format!("{}{letter}", operand()),
        }
    }

    /// An operand with all the operators that rank below `bound`, each in parentheses.
    fn climb(&self, input: &mut Peekable<Chars>, bound: usize) -> String {
        let rank = |letter: char| letter as usize - 'a' as usize;
        let mut left = match input.next().unwrap() {
            'x' => "(x)".to_owned(),
            prefix => format!("({prefix}{})", self.climb(input, rank(prefix))),
        };
        while let Some(letter) = input.next_if(|&letter| rank(letter) < bound) {
            let right = match self.0[rank(letter)] {
                Sort::Left => self.climb(input, rank(letter)),
                Sort::Right => self.climb(input, rank(letter) + 1),
                _ => String::new(),
            };
            left = format!("({left}{letter}{right})");
        }
        left
    }
}

fn in_parentheses(grammar: &Grammar, tree: &Tree, node: NodeId) -> String {
    let inside = || {
        tree.children(node)
            .map(|child| in_parentheses(grammar, tree, child))
    };
    match tree.nodes()[node.index()].label() {
        Label::Production(production) if grammar[production].shown => {
            format!("({})", inside().collect::<String>())
        }
        Label::Production(_) => inside().collect(),
        _ => String::from_utf8_lossy(tree.text(node)).into_owned(),
    }
}

#[test]
fn random_operators_give_the_trees_of_precedence_climbing() {
    let random = &mut SmallRng::seed_from_u64(4);
    for _ in 0..150 {
        let sorts = [Sort::Left, Sort::Right, Sort::Prefix, Sort::Suffix];
        let count = random.random_range(1..8);
        let table = Table((0..count).map(|_| *sorts.choose(random).unwrap()).collect());
        let grammar = converted(&antlr(&table.grammar()));
        let mut parser = Parser::new(grammar.clone());

        for _ in 0..20 {
            let input = table.random_input(random, 4);
            let tree = parser.parse(input.as_bytes()).unwrap();
            let expected = table.climb(&mut input.chars().peekable(), count);
            let found = in_parentheses(&grammar, &tree, NodeId::default());
            assert_eq!(found, format!("({expected})"), "{}", table.grammar());
        }
    }
}

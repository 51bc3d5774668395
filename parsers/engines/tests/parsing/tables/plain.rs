//! Random grammars in plain BNF, held apart from all that pleach does with a grammar.

use std::collections::BTreeSet;

use rand::prelude::*;

/// Capitals are rules and `S` is the start. Small letters are terminals.
#[derive(Clone, Debug)]
pub(super) struct Plain {
    pub(super) productions: Vec<(char, String)>,
}

pub(super) const TERMINALS: [char; 3] = ['a', 'b', 'c'];
const RULES: [char; 4] = ['S', 'A', 'B', 'C'];

pub(super) fn is_rule(symbol: char) -> bool {
    symbol.is_ascii_uppercase()
}

/// Grammars with empty productions, cycles, ambiguity and useless rules, whose start can finish.
pub(super) fn grammars(seed: u64) -> impl Iterator<Item = Plain> {
    let mut random = StdRng::seed_from_u64(seed);
    let all = std::iter::repeat_with(move || match random.random_range(0..4) {
        0 => Plain::with_contexts(&mut random),
        _ => Plain::random(&mut random),
    });
    all.filter(|plain| !plain.reduced().productions.is_empty())
}

impl Plain {
    fn random(random: &mut StdRng) -> Self {
        let rules = &RULES[..random.random_range(1..=RULES.len())];
        let mut productions = Vec::new();
        for &rule in rules {
            for _ in 0..random.random_range(1..=3) {
                productions.push((rule, body(random, rules, &[0, 1, 1, 2, 2, 3, 3])));
            }
        }
        Self { productions }
    }

    /// Alike rules in different contexts, which is where the classes part.
    fn with_contexts(random: &mut StdRng) -> Self {
        let mut productions = Vec::new();
        let mut afters = [(); 3].map(|()| body(random, &[], &[1, 1, 2]));
        for before in ["a", *["b", "b", ""].choose(random).unwrap()] {
            afters.shuffle(random);
            for (rule, after) in ['A', 'B'].into_iter().zip(&afters) {
                if random.random_bool(0.8) {
                    productions.push(('S', format!("{before}{rule}{after}")));
                }
            }
        }
        let shared = body(random, &[], &[0, 1, 1]);
        for rule in ['A', 'B'] {
            productions.push((rule, shared.clone()));
            if random.random_bool(0.4) {
                productions.push((rule, body(random, &[], &[0, 1])));
            }
        }
        Self { productions }
    }

    /// Without its useless productions.
    pub(super) fn reduced(&self) -> Self {
        let mut finishing = BTreeSet::new();
        let finishes = |body: &str, finishing: &BTreeSet<char>| {
            body.chars()
                .all(|it| !is_rule(it) || finishing.contains(&it))
        };
        for (rule, body) in self.rounds() {
            if finishes(body, &finishing) {
                finishing.insert(*rule);
            }
        }
        let mut reached = BTreeSet::from(['S']);
        for (rule, body) in self.rounds() {
            if reached.contains(rule) && finishes(body, &finishing) {
                reached.extend(body.chars());
            }
        }
        let mut productions = self.productions.clone();
        productions.retain(|(rule, body)| reached.contains(rule) && finishes(body, &finishing));
        Self { productions }
    }

    fn rounds(&self) -> impl Iterator<Item = &(char, String)> {
        RULES.iter().flat_map(|_| &self.productions)
    }

    /// The productions of a rule, with their indices.
    pub(super) fn of(&self, rule: char) -> impl Iterator<Item = (usize, &str)> {
        let all = self.productions.iter().enumerate();
        all.filter_map(move |(index, (own, body))| (*own == rule).then_some((index, &body[..])))
    }

    /// In our notation. `ending` gives what follows each production.
    pub(super) fn text(&self, ending: impl Fn(usize) -> String) -> String {
        self.written("=", "\"\"", ending)
    }

    /// In the notation of yacc.
    pub(super) fn yacc(&self, ending: impl Fn(usize) -> String) -> String {
        self.written(":", "%empty", ending)
    }

    fn written(&self, equals: &str, empty: &str, ending: impl Fn(usize) -> String) -> String {
        let symbol = |it: char| match is_rule(it) {
            true => format!("{it} "),
            false => format!("'{it}' "),
        };
        let rule = |&rule: &char| {
            let alternatives = self.of(rule).map(|(index, body)| {
                let empty = if body.is_empty() { empty } else { "" };
                format!(
                    "{}{empty} {}",
                    String::from_iter(body.chars().map(symbol)),
                    ending(index)
                )
            });
            let alternatives: Vec<_> = alternatives.collect();
            (!alternatives.is_empty())
                .then(|| format!("{rule} {equals} {} ;\n", alternatives.join(" | ")))
        };
        RULES.iter().filter_map(rule).collect()
    }
}

fn body(random: &mut StdRng, rules: &[char], lengths: &[usize]) -> String {
    let length = *lengths.choose(random).unwrap();
    let symbol = |_| match !rules.is_empty() && random.random_bool(0.4) {
        true => *rules.choose(random).unwrap(),
        false => *TERMINALS.choose(random).unwrap(),
    };
    (0..length).map(symbol).collect()
}

/// The beginnings, up to `k` long, of what each rule derives.
pub(super) struct Beginnings {
    k: usize,
    of_rules: [BTreeSet<String>; RULES.len()],
}

impl Beginnings {
    pub(super) fn new(plain: &Plain, k: usize) -> Self {
        let mut found = Self {
            k,
            of_rules: Default::default(),
        };
        loop {
            let before = found.of_rules.clone();
            for (rule, body) in &plain.productions {
                let words = found.of(body);
                found.of_rules[index(*rule)].extend(words);
            }
            if found.of_rules == before {
                return found;
            }
        }
    }

    pub(super) fn of(&self, symbols: &str) -> BTreeSet<String> {
        let mut words = BTreeSet::from([String::new()]);
        for symbol in symbols.chars() {
            let only = BTreeSet::from([symbol.to_string()]);
            let next = if is_rule(symbol) {
                &self.of_rules[index(symbol)]
            } else {
                &only
            };
            let joined = words
                .iter()
                .flat_map(|word| next.iter().map(move |it| (word, it)));
            let cut = |(word, next): (&String, &String)| {
                word.chars().chain(next.chars()).take(self.k).collect()
            };
            words = joined.map(cut).collect();
        }
        words
    }
}

fn index(rule: char) -> usize {
    RULES.iter().position(|&it| it == rule).unwrap()
}

//! Finds where a lexer that takes the longest match would cut an input otherwise than Lark, which
//! tries at each place only the terminals that the rules allow there.

use fixedbitset::FixedBitSet;
use pleach_grammar::Set;
use pleach_grammar::analysis::{Element, FirstSets, PlainProduction};
use pleach_grammar::spec::{Definition, Expr, Form};
use rustc_hash::{FxHashMap, FxHashSet};

use super::expansion::Terminal;
use crate::regular::{self, Automaton};
use crate::syntax::is_word;

/// How many states of all the terminals together are visited before a collision is assumed.
const MAX_STATES: usize = 200_000;

pub(super) struct Collisions {
    /// Whether the longest match will do.
    pub(super) are_harmless: bool,
    /// For each terminal, whether it can run together with what follows it, unless a space is between.
    pub(super) runs_on: Vec<bool>,
    /// For each terminal, the plain strings among the others that it matches too.
    pub(super) keywords: Vec<Vec<usize>>,
}

/// `texts` has the automaton of each terminal.
pub(super) fn find(
    rules: &[Definition],
    terminals: &[Terminal],
    texts: &[&Automaton],
) -> Collisions {
    let symbols = regular::symbols(texts.iter().flat_map(|each| each.classes()));
    let firsts: Vec<u32> = symbols.iter().filter_map(Set::first).collect();
    let follows = follows(rules, terminals, texts, &firsts);
    let ignored = || (0..terminals.len()).filter(|&index| terminals[index].is_ignored);
    let has_space = ignored().any(|index| texts[index].step(0, ' '.into()).is_some());

    let mut found = Collisions {
        are_harmless: !ignored().any(|index| terminals[index].is_in_rules),
        runs_on: vec![false; terminals.len()],
        keywords: vec![Vec::new(); terminals.len()],
    };
    let mut takes_space = vec![false; terminals.len()];
    // Each state says where all the terminals that are still in the running stand.
    let mut pending = vec![(0..texts.len()).map(|index| (index, 0)).collect::<Vec<_>>()];
    let mut seen = FxHashSet::default();
    while let Some(state) = pending.pop() {
        let ended = state
            .iter()
            .filter(|&&(index, at)| texts[index].states[at].accepts);
        let ended: Vec<usize> = ended.map(|&(index, _)| index).collect();
        found.note_tie(&ended, terminals);

        for (symbol, &character) in firsts.iter().enumerate() {
            let step =
                |&(index, at): &(usize, usize)| Some((index, texts[index].step(at, character)?));
            let next: Vec<_> = state.iter().filter_map(step).collect();
            for &index in ended
                .iter()
                .filter(|&&index| !next.is_empty() && follows[index][symbol])
            {
                found.runs_on[index] |= !char::from_u32(character).is_some_and(char::is_whitespace);
                takes_space[index] |= character == u32::from(' ');
                // Lark would take `letx` for `let x`, but nobody writes that where a space is allowed.
                let is_keyword = literal(&terminals[index]).is_some_and(is_keyword);
                let is_apart =
                    has_space && is_keyword && char::from_u32(character).is_some_and(is_word);
                let is_own = next
                    .iter()
                    .any(|other| other.0 == index && texts[index].states[other.1].accepts);
                found.are_harmless &=
                    is_apart || is_own || next.iter().all(|other| other.0 == index);
            }
            if !next.is_empty() && seen.len() < MAX_STATES && seen.insert(next.clone()) {
                pending.push(next);
            }
        }
    }
    found.are_harmless &= seen.len() < MAX_STATES;
    for (runs_on, takes_space) in found.runs_on.iter_mut().zip(takes_space) {
        *runs_on &= !takes_space;
    }
    found
}

fn literal(terminal: &Terminal) -> Option<&str> {
    Some(&terminal.pattern.as_ref()?.literal.as_ref()?.0)
}

fn is_keyword(text: &str) -> bool {
    text.len() > 1 && text.starts_with(char::is_alphabetic) && text.ends_with(is_word)
}

impl Collisions {
    /// Several terminals match one text. A lexer can hand it over as the one string among them, if the
    /// rules then take that string for each of the others.
    fn note_tie(&mut self, tied: &[usize], terminals: &[Terminal]) {
        let (strings, others): (Vec<usize>, Vec<usize>) = tied
            .iter()
            .partition(|&&index| literal(&terminals[index]).is_some());
        match strings[..] {
            _ if tied.len() < 2 => {}
            _ if tied.iter().all(|&index| terminals[index].is_ignored) => {}
            [string] if !tied.iter().any(|&index| terminals[index].is_ignored) => {
                for other in others {
                    if !self.keywords[other].contains(&string) {
                        self.keywords[other].push(string);
                    }
                }
            }
            _ => self.are_harmless = false,
        }
    }
}

/// For each terminal, the symbols that can come next. Of those that begin an ignored terminal only
/// white space counts, since `/` just before `// …` is as rare as `letx`.
fn follows(
    rules: &[Definition],
    terminals: &[Terminal],
    texts: &[&Automaton],
    symbols: &[u32],
) -> Vec<FixedBitSet> {
    let beginnings = texts.iter().map(|text| {
        let begins = (0..)
            .zip(symbols)
            .filter(|it| text.step(0, *it.1).is_some());
        Set::new(begins.map(|(symbol, _)| (symbol, symbol)))
    });
    let beginnings: Vec<Set> = beginnings.collect();

    let mut plain = PlainRules::default();
    for (terminal, beginnings) in terminals.iter().zip(&beginnings) {
        let rule = plain.named(&terminal.name.text);
        plain.add(rule, vec![Element::Terminal(beginnings)]);
    }
    for Definition { name, body, .. } in rules {
        let (rule, body) = (plain.named(&name.text), plain.element(body));
        plain.add(rule, vec![body]);
    }
    let first = FirstSets::new(plain.count, symbols.len(), &plain.productions);
    let follow = first.follow(&plain.productions, None);

    let number = |terminal: &Terminal| plain.numbers[terminal.name.text.as_str()];
    let is_space =
        |&symbol: &usize| char::from_u32(symbols[symbol]).is_some_and(char::is_whitespace);
    let mut any = FixedBitSet::with_capacity(symbols.len());
    let mut space = any.clone();
    for terminal in terminals {
        let first = first.of(number(terminal));
        any |= first;
        if terminal.is_ignored {
            space.extend(first.ones().filter(is_space));
        }
    }
    let each = terminals.iter().map(|terminal| match terminal.is_ignored {
        true => any.clone(),
        false => &follow[number(terminal)] | &space,
    });
    each.collect()
}

/// Rules and terminals as plain productions, with a numbered rule for each name, group and repeat.
#[derive(Default)]
struct PlainRules<'a> {
    numbers: FxHashMap<&'a str, usize>,
    count: usize,
    productions: Vec<PlainProduction<'a>>,
}

impl<'a> PlainRules<'a> {
    fn named(&mut self, name: &'a str) -> usize {
        *self.numbers.entry(name).or_insert_with(|| {
            self.count += 1;
            self.count - 1
        })
    }

    fn add(&mut self, rule: usize, elements: Vec<Element<'a>>) {
        self.productions.push(PlainProduction { rule, elements });
    }

    fn element(&mut self, expr: &'a Expr) -> Element<'a> {
        if let Form::Name(name) = &expr.form {
            return Element::Rule(self.named(name));
        }
        let parts: Vec<_> = expr.parts().map(|part| self.element(part)).collect();
        let rule = self.count;
        self.count += 1;

        if let Form::Repeat { min, max, .. } = expr.form {
            if min == 0 {
                self.add(rule, Vec::new());
            }
            if max != Some(1) {
                self.add(rule, vec![parts[0], Element::Rule(rule)]);
            }
        }
        match expr.form {
            Form::Choice { .. } => parts.iter().for_each(|&part| self.add(rule, vec![part])),
            _ => self.add(rule, parts),
        }
        Element::Rule(rule)
    }
}

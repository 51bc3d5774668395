//! Finds where a lexer that takes the longest match would cut an input otherwise than Lark, which
//! tries at each place only the terminals that the rules allow there.

use fixedbitset::FixedBitSet;
use pleach_grammar::Set;
use pleach_grammar::spec::{Definition, Expr, Form};
use rustc_hash::{FxHashMap, FxHashSet};

use super::expansion::Terminal;
use crate::regular::{self, Automaton};
use crate::syntax::is_word;

/// How many states of all the terminals together are visited before a collision is assumed.
const MOST_STATES: usize = 200_000;

/// How many times the rules are gone through before anything is assumed to follow anything.
const MOST_ROUNDS: usize = 200;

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
    let follows =
        Neighbours::new(rules, terminals, texts, &firsts).follows(rules, terminals, &firsts);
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
            if !next.is_empty() && seen.len() < MOST_STATES && seen.insert(next.clone()) {
                pending.push(next);
            }
        }
    }
    found.are_harmless &= seen.len() < MOST_STATES;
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

/// The symbols that each rule and terminal can begin with, and be followed by. One more bit than there
/// are symbols says that it can be empty.
struct Neighbours<'a> {
    first: FxHashMap<&'a str, FixedBitSet>,
    follow: FxHashMap<&'a str, FixedBitSet>,
    empty: usize,
    has_changed: bool,
}

impl<'a> Neighbours<'a> {
    fn new(
        rules: &'a [Definition],
        terminals: &'a [Terminal],
        texts: &[&Automaton],
        symbols: &[u32],
    ) -> Self {
        let none = FixedBitSet::with_capacity(symbols.len() + 1);
        let mut first: FxHashMap<_, _> = rules
            .iter()
            .map(|rule| (rule.name.text.as_str(), none.clone()))
            .collect();
        for (terminal, texts) in terminals.iter().zip(texts) {
            let begins =
                (0..symbols.len()).filter(|&symbol| texts.step(0, symbols[symbol]).is_some());
            (first
                .entry(&terminal.name.text)
                .or_insert_with(|| none.clone()))
            .extend(begins);
        }
        Self {
            follow: first.keys().map(|&name| (name, none.clone())).collect(),
            first,
            empty: symbols.len(),
            has_changed: true,
        }
    }

    /// For each terminal, the symbols that can come next. Of those that begin an ignored terminal only
    /// white space counts, since `/` just before `// …` is as rare as `letx`.
    fn follows(
        mut self,
        rules: &'a [Definition],
        terminals: &[Terminal],
        symbols: &[u32],
    ) -> Vec<FixedBitSet> {
        for round in 0..MOST_ROUNDS {
            if !std::mem::take(&mut self.has_changed) {
                break;
            }
            // First sets flow up a file, and follow sets down.
            let mut order: Vec<_> = rules.iter().collect();
            if round % 2 == 0 {
                order.reverse();
            }
            for Definition { name, body, .. } in order {
                let first = self.first_of(body);
                self.has_changed |= grow(self.first.get_mut(name.text.as_str()), &first);
                self.pass_on(body, self.follow[name.text.as_str()].clone());
            }
        }

        let (mut space, mut any) = (self.none(), self.none());
        for terminal in terminals {
            let first = &self.first[terminal.name.text.as_str()];
            let is_space =
                |&symbol: &usize| char::from_u32(symbols[symbol]).is_some_and(char::is_whitespace);
            space.extend(
                first
                    .ones()
                    .filter(is_space)
                    .filter(|_| terminal.is_ignored),
            );
            any |= first;
        }
        let each = terminals
            .iter()
            .map(|terminal| match terminal.is_ignored || self.has_changed {
                true => any.clone(),
                false => &self.follow[terminal.name.text.as_str()] | &space,
            });
        each.collect()
    }

    fn none(&self) -> FixedBitSet {
        FixedBitSet::with_capacity(self.empty + 1)
    }

    /// What `expr` can begin with, or else `after` if it can be empty.
    fn before(&self, expr: &Expr, after: &FixedBitSet) -> FixedBitSet {
        let mut first = self.first_of(expr);
        if first.contains(self.empty) {
            first.remove(self.empty);
            first |= after;
        }
        first
    }

    fn first_of(&self, expr: &Expr) -> FixedBitSet {
        let mut first = self.none();
        match &expr.form {
            Form::Name(name) => {
                _ = grow(
                    Some(&mut first),
                    self.first.get(name.as_str()).unwrap_or(&self.none()),
                )
            }
            Form::Choice { .. } => expr.parts().for_each(|part| first |= self.first_of(part)),
            _ => {
                first.insert(self.empty);
                first = expr
                    .parts()
                    .rfold(first, |after, part| self.before(part, &after));
                if let Form::Repeat { min: 0, .. } = expr.form {
                    first.insert(self.empty);
                }
            }
        }
        first
    }

    /// Notes that `after` can follow `expr`.
    fn pass_on(&mut self, expr: &Expr, mut after: FixedBitSet) {
        match &expr.form {
            Form::Name(name) => {
                self.has_changed |= grow(self.follow.get_mut(name.as_str()), &after)
            }
            Form::Sequence(items) => {
                for item in items.iter().rev() {
                    let before = self.before(item, &after);
                    self.pass_on(item, std::mem::replace(&mut after, before));
                }
            }
            Form::Repeat { item, max, .. } if *max != Some(1) => {
                after |= self.before(item, &after);
                self.pass_on(item, after);
            }
            _ => expr
                .parts()
                .for_each(|part| self.pass_on(part, after.clone())),
        }
    }
}

/// Adds to a set, and says whether it grew.
fn grow(set: Option<&mut FixedBitSet>, more: &FixedBitSet) -> bool {
    set.filter(|set| !more.is_subset(set))
        .map(|set| set.union_with(more))
        .is_some()
}

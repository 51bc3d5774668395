//! Why a grammar is not LL(k), in words: a left recursion, or two productions and a shortest input at
//! which the parser cannot choose between them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use pleach_grammar::{Diagnostic, RuleId, Shape};
use rustc_hash::FxHashMap;

use super::Table;
use super::sets::Sets;
use super::table::Conflict;
use super::words::Words;
use crate::tables::Explained;
use crate::tables::bnf::{Column, Item, Number, Slot};
use crate::tables::example::{Sentence, Speller, plainest};
use crate::tables::names::some_of;

/// How many rules and contexts the search for an example visits.
const MAX_VISITS: usize = 1_000_000;

/// How many rules of a cycle are named.
const MAX_NAMED: usize = 8;

/// For a word of lookahead, bit `i` says whether its part from `i` on can come next.
type Endings = u64;

impl Table {
    /// What keeps the grammar from being LL(1): its left recursion, or else the first few conflicts.
    pub(crate) fn explain(&self, most: usize, speller: &mut Speller) -> Vec<Explained> {
        if !self.cycle.is_empty() {
            return self.explain_cycle().into_iter().take(most).collect();
        }
        let sets = self.first_sets.as_ref().unwrap_or(&self.sets);
        let conflicts = self.distinct_conflicts().take(most);
        conflicts
            .map(|conflict| self.explain_conflict(conflict, sets, speller))
            .collect()
    }

    /// What keeps the grammar from being LL(k) for every k that was tried.
    pub(crate) fn refusal(&self, speller: &mut Speller) -> Option<Explained> {
        match &self.stubborn {
            Some((conflict, sets)) => Some(self.explain_conflict(conflict, sets, speller)),
            None if self.k() == 1 => self.explain(1, speller).pop(),
            None => None,
        }
    }

    fn explain_cycle(&self) -> Option<Explained> {
        let grammar = &self.bnf.grammar;
        let first = &grammar[*self.cycle.first()?];
        if first.shape == Shape::Tail && self.cycle.len() == 1 {
            let message = "not LL(k) for any k: this repeats something that can be empty";
            let diagnostic = Diagnostic::warning(message).at(first.span);
            return Some(Explained::new(
                diagnostic,
                None,
                "make each item take some text",
            ));
        }

        let mut owners: Vec<_> = self.cycle.iter().map(|&rule| grammar[rule].owner).collect();
        owners.dedup();
        if owners.len() > 1 && owners.first() == owners.last() {
            owners.pop();
        }
        let named = owners.iter().take(MAX_NAMED);
        let mut path: Vec<&str> = named.clone().map(|&it| grammar[it].name.as_str()).collect();
        path.extend((owners.len() > MAX_NAMED).then_some("…"));
        path.push(path[0]);
        let message = format!("not LL(k) for any k: left recursion {}", path.join(" → "));
        let underline = |diagnostic: Diagnostic, &rule: &RuleId| diagnostic.at(grammar[rule].span);
        let diagnostic = named.fold(Diagnostic::warning(message), underline);
        let advice = "for LL parsing, write the repetition with `*` or `+`";
        Some(Explained::new(diagnostic, None, advice))
    }

    fn explain_conflict(
        &self,
        conflict: &Conflict,
        sets: &Sets,
        speller: &mut Speller,
    ) -> Explained {
        let (bnf, store) = (&self.bnf, &self.store);
        let columns = |words| store.branches(words).iter().flat_map(|it| it.low..=it.high);
        let (mut word, mut rest) = (Vec::new(), conflict.lookaheads);
        while let Some(column) = plainest(bnf, columns(rest)) {
            word.push(column);
            rest = store.after(rest, column);
        }

        let on = if sets.k == 1 {
            let all: Vec<_> = columns(conflict.lookaheads).collect();
            some_of(all.into_iter().map(|column| bnf.column_name(column)))
        } else {
            bnf.word_name(&word)
        };
        let rule = &bnf.grammar[bnf.production(conflict.productions[0]).rule];
        let owner = &bnf.grammar[rule.owner].name;
        let message = format!("LL({}) conflict in `{owner}`, on {on}", sets.k);
        let mut diagnostic = Diagnostic::warning(message);

        let advice = if matches!(rule.shape, Shape::List { .. } | Shape::Tail) {
            diagnostic = diagnostic.label(rule.span, "this can both take another item and stop");
            "for LL parsing, what follows a list or option must begin differently from its item"
        } else {
            for number in conflict.productions {
                let note = format!("predict: {}", bnf.show(number, None));
                diagnostic = diagnostic.label(bnf.span(number), note);
            }
            "for LL parsing, write what the alternatives begin with once, before the choice"
        };
        let read = self.reaching(conflict, sets, &word);
        let example = read.map(|read| speller.point(bnf, &read, &word));
        Explained::new(diagnostic, example, advice)
    }

    /// A shortest input after which `word` calls for both productions. All that matters of a context is
    /// which endings of the word it can begin with, so there are few to search.
    fn reaching(&self, conflict: &Conflict, sets: &Sets, word: &[Column]) -> Option<Vec<Column>> {
        type SearchState = (RuleId, Endings);

        let bnf = &self.bnf;
        let before = |item: Item| {
            let start = bnf.owner(item).items.start;
            &bnf.rest(start)[..(item - start) as usize]
        };
        let target = bnf.production(conflict.productions[0]).rule;
        let end = sets.follow[bnf.root().index()];
        let start: SearchState = (bnf.root(), self.endings(end, word, 0));
        let mut came_from: FxHashMap<SearchState, Option<(SearchState, Item)>> =
            FxHashMap::default();
        let mut queue = BinaryHeap::from([Reverse((0, start, None))]);

        for _ in 0..MAX_VISITS {
            let Reverse((length, place @ (rule, context), by)) = queue.pop()?;
            if came_from.contains_key(&place) {
                continue;
            }
            came_from.insert(place, by);

            let called_for = |&number: &Number| {
                let first = sets.rest(bnf.production(number).items.start);
                self.endings(first, word, context) & 1 == 1
            };
            if rule == target && conflict.productions.iter().all(called_for) {
                let trail = std::iter::successors(by, |(place, _)| came_from[place]);
                let mut sentence = Sentence::default();
                for (_, item) in trail.collect::<Vec<_>>().into_iter().rev() {
                    sentence.derive(bnf, before(item))?;
                }
                return Some(sentence.columns);
            }

            for number in bnf.alternatives(rule) {
                let mut length = length;
                for item in bnf.production(number).items.clone() {
                    if let Slot::Rule(used) = bnf.slot(item) {
                        let inner = (used, self.endings(sets.rest(item + 1), word, context));
                        queue.push(Reverse((length, inner, Some((place, item)))));
                    }
                    length += bnf.length(&[bnf.slot(item)]);
                }
            }
        }
        None
    }

    /// The endings of a word that can come where `first` does, and then something with `context`.
    fn endings(&self, first: Words, word: &[Column], context: Endings) -> Endings {
        let can_come = |&from: &usize| {
            let mut rest = first;
            for (at, &column) in word.iter().enumerate().skip(from) {
                if self.store.has_empty_word(rest) && context >> at & 1 == 1 {
                    return true;
                }
                rest = self.store.after(rest, column);
            }
            rest != Words::NONE
        };
        (0..word.len()).filter(can_come).map(|from| 1 << from).sum()
    }
}

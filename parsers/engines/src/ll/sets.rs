//! FIRST_k and FOLLOW_k, as least fixed points. A word of FOLLOW_k that is shorter than k ends with the
//! end of the input.

use std::collections::VecDeque;

use pleach_grammar::{RuleId, Set};

use super::words::{Store, Words};
use crate::tables::TooLarge;
use crate::tables::bnf::{Bnf, Item, Number, Slot};

#[derive(Debug)]
pub(super) struct Sets {
    pub(super) k: usize,
    pub(super) first: Vec<Words>,
    pub(super) follow: Vec<Words>,
    /// FIRST_k of what follows the dot of each item.
    rest: Vec<Words>,
}

impl Sets {
    pub(super) fn new(bnf: &Bnf, k: usize, store: &mut Store) -> Result<Self, TooLarge> {
        let mut sets = Self {
            k,
            first: vec![Words::NONE; bnf.rule_count()],
            follow: vec![Words::NONE; bnf.rule_count()],
            rest: vec![Words::EMPTY_WORD; bnf.item_count()],
        };
        sets.find_first(bnf, store)?;
        sets.find_follow(bnf, store)?;
        Ok(sets)
    }

    pub(super) fn rest(&self, item: Item) -> Words {
        self.rest[item as usize]
    }

    /// What can come from the dot of an item on, where `context` can follow its rule.
    pub(super) fn ahead(
        &self,
        item: Item,
        context: Words,
        store: &mut Store,
    ) -> Result<Words, TooLarge> {
        store.allowance.spend(4)?;
        store.then(self.rest(item), context, self.k)
    }

    /// The lookaheads that call for each production of a rule.
    pub(super) fn predictions(
        &self,
        bnf: &Bnf,
        rule: RuleId,
        context: Words,
        store: &mut Store,
    ) -> Result<Vec<(Number, Words)>, TooLarge> {
        let each = bnf.alternatives(rule).zip(bnf.beginnings(rule));
        each.map(|(number, item)| Ok((number, self.ahead(item, context, store)?)))
            .collect()
    }

    fn find_first(&mut self, bnf: &Bnf, store: &mut Store) -> Result<(), TooLarge> {
        let users = bnf.users();

        // Rules far from the start mostly use none that are nearer, so they go first.
        let mut work = Worklist::new(bnf, bnf.rules.iter().rev().copied());
        while let Some(rule) = work.pop() {
            let mut parts = Vec::new();
            for number in bnf.alternatives(rule) {
                let items = bnf.production(number).items.clone();
                for item in items.clone().rev() {
                    let head = match bnf.slot(item) {
                        Slot::Read(step) => store.letters(bnf.columns(step)),
                        Slot::Rule(used) => self.first[used.index()],
                        Slot::Done => Words::EMPTY_WORD,
                    };
                    store.allowance.spend(8)?;
                    self.rest[item as usize] = store.then(head, self.rest(item + 1), self.k)?;
                }
                parts.push(self.rest(items.start));
            }

            // Joining in pairs keeps a rule of a thousand keywords from costing a million.
            while parts.len() > 1 {
                let pairs = parts.chunks(2);
                let joined = pairs.map(|pair| store.union(pair[0], pair[pair.len() - 1]));
                parts = joined.collect::<Result<_, _>>()?;
            }
            if std::mem::replace(&mut self.first[rule.index()], parts[0]) != parts[0] {
                users[rule.index()].iter().for_each(|&user| work.push(user));
            }
        }
        Ok(())
    }

    fn find_follow(&mut self, bnf: &Bnf, store: &mut Store) -> Result<(), TooLarge> {
        self.follow[bnf.root().index()] = store.letters(&Set::single(bnf.end()));
        let mut work = Worklist::new(bnf, [bnf.root()]);
        while let Some(rule) = work.pop() {
            for (item, used) in bnf.uses(rule) {
                let after = self.ahead(item + 1, self.follow[rule.index()], store)?;
                let joined = store.union(self.follow[used.index()], after)?;
                if std::mem::replace(&mut self.follow[used.index()], joined) != joined {
                    work.push(used);
                }
            }
        }
        Ok(())
    }
}

/// A queue that holds each rule at most once.
struct Worklist {
    queue: VecDeque<RuleId>,
    queued: Vec<bool>,
}

impl Worklist {
    fn new(bnf: &Bnf, rules: impl IntoIterator<Item = RuleId>) -> Self {
        let mut work = Self {
            queue: VecDeque::new(),
            queued: vec![false; bnf.rule_count()],
        };
        rules.into_iter().for_each(|rule| work.push(rule));
        work
    }

    fn push(&mut self, rule: RuleId) {
        if !std::mem::replace(&mut self.queued[rule.index()], true) {
            self.queue.push_back(rule);
        }
    }

    fn pop(&mut self) -> Option<RuleId> {
        let rule = self.queue.pop_front()?;
        self.queued[rule.index()] = false;
        Some(rule)
    }
}

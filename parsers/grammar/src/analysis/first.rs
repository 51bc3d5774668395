//! FIRST and FOLLOW sets, for one symbol of lookahead.
//!
//! A set is a row of bits, and the caller decides what its columns stand for: kinds of token, bytes,
//! or classes of characters.

use fixedbitset::FixedBitSet;

use super::graph::close_sets;
use super::{CostedStep, cheapest_steps};
use crate::Set;

/// A symbol of a [`PlainProduction`].
#[derive(Clone, Copy, Debug)]
pub enum Element<'a> {
    /// A rule, by its number.
    Rule(usize),
    /// A terminal, by the columns with which it can begin.
    Terminal(&'a Set),
}

/// A production, as [`FirstSets`] reads it.
#[derive(Clone, Debug)]
pub struct PlainProduction<'a> {
    /// The number of the rule that the production derives.
    pub rule: usize,
    /// The right-hand side.
    pub elements: Vec<Element<'a>>,
}

/// For each rule, the columns with which the rule can begin, and whether the rule can be empty.
#[derive(Debug)]
pub struct FirstSets {
    first: Vec<FixedBitSet>,
    nullable: Vec<bool>,
    column_count: usize,
}

impl FirstSets {
    /// The sets of the rules that are numbered below `rule_count`.
    pub fn new(rule_count: usize, column_count: usize, productions: &[PlainProduction]) -> Self {
        let mut sets = Self {
            first: vec![FixedBitSet::with_capacity(column_count); rule_count],
            nullable: nullable(rule_count, productions),
            column_count,
        };

        let mut includes = vec![Vec::new(); rule_count];
        for PlainProduction { rule, elements } in productions {
            for &element in elements {
                match element {
                    Element::Rule(other) => includes[*rule].push(other as u32),
                    Element::Terminal(columns) => insert(columns, &mut sets.first[*rule]),
                }
                if !sets.is_nullable(element) {
                    break;
                }
            }
        }
        close_sets(&mut sets.first, &includes);
        sets
    }

    /// FIRST of a rule.
    pub fn of(&self, rule: usize) -> &FixedBitSet {
        &self.first[rule]
    }

    /// Adds FIRST of a sequence to a set, and says whether the whole sequence can be empty. No element
    /// is read past the first that cannot be empty.
    pub fn add_sequence<'a>(
        &self,
        elements: impl IntoIterator<Item = Element<'a>>,
        into: &mut FixedBitSet,
    ) -> bool {
        elements.into_iter().all(|element| {
            match element {
                Element::Rule(rule) => into.union_with(&self.first[rule]),
                Element::Terminal(columns) => insert(columns, into),
            }
            self.is_nullable(element)
        })
    }

    /// FOLLOW of each rule of the same productions. `end` gives the start rule and the column for the
    /// end of the input, where that has a column.
    pub fn follow(
        &self,
        productions: &[PlainProduction],
        end: Option<(usize, usize)>,
    ) -> Vec<FixedBitSet> {
        let mut after = FixedBitSet::with_capacity(self.column_count);
        let mut follow = vec![after.clone(); self.first.len()];
        if let Some((start, column)) = end {
            follow[start].insert(column);
        }

        // Each production is read backwards, so that a long production is read once.
        let mut includes = vec![Vec::new(); follow.len()];
        for production in productions {
            after.clear();
            let mut is_at_end = true;
            for &element in production.elements.iter().rev() {
                if let Element::Rule(rule) = element {
                    follow[rule].union_with(&after);
                    includes[rule].extend(is_at_end.then_some(production.rule as u32));
                }
                if !self.is_nullable(element) {
                    after.clear();
                    is_at_end = false;
                }
                self.add_sequence([element], &mut after);
            }
        }
        close_sets(&mut follow, &includes);
        follow
    }

    fn is_nullable(&self, element: Element) -> bool {
        matches!(element, Element::Rule(rule) if self.nullable[rule])
    }
}

/// A rule can be empty if it has a derivation from the productions that hold no terminal.
fn nullable(rule_count: usize, productions: &[PlainProduction]) -> Vec<bool> {
    let as_rule = |element: &Element| match *element {
        Element::Rule(rule) => Some(rule),
        Element::Terminal(_) => None,
    };
    let steps = productions.iter().filter_map(|production| {
        Some(CostedStep {
            production: (),
            rule: production.rule,
            cost: (),
            uses: (production.elements.iter().map(as_rule)).collect::<Option<Vec<_>>>()?,
        })
    });
    let derivations = cheapest_steps(rule_count, steps, |(), ()| ());
    derivations.iter().map(Option::is_some).collect()
}

fn insert(columns: &Set, into: &mut FixedBitSet) {
    for &(low, high) in columns.ranges() {
        into.insert_range(low as usize..high as usize + 1);
    }
}

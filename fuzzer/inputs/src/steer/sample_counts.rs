//! Counts what samples do wherever the grammar gives them a choice, inside tokens too.

use std::collections::BTreeMap;
use std::sync::Arc;

use pleach_grammar::{Label, NodeId, Pattern, ProductionId, RuleId, TerminalId, Tree};

use super::lexeme::Matcher;
use crate::Plan;

/// A list's items from this index on share one counter.
pub(super) const ITEMS_APART: usize = 16;

/// One thing that a derivation decides.
#[derive(Clone, Copy, Debug)]
pub(super) enum Decision {
    Took(ProductionId),
    /// A list has this many items.
    Items(RuleId, u32),
    /// A class matched this character.
    Letter(TerminalId, u32),
}

/// Among lists that reached some count of items: how many had a further item, and how many ended there.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ListCounts {
    pub(super) went_on: u64,
    pub(super) ended: u64,
}

/// How often the samples make each choice. The order in which samples are added makes no difference.
#[derive(Debug)]
pub struct SampleCounts {
    pub(super) plan: Arc<Plan>,
    pub(super) productions: Vec<u64>,
    /// How often each production of the start rule is at the root. `productions` does not count these
    /// uses.
    pub(super) root_choices: BTreeMap<ProductionId, u64>,
    pub(super) lists: BTreeMap<RuleId, [ListCounts; ITEMS_APART + 1]>,
    pub(super) letters: BTreeMap<TerminalId, BTreeMap<u32, u64>>,
}

impl SampleCounts {
    /// Counts for no samples.
    pub fn new(plan: Arc<Plan>) -> Self {
        let productions = vec![0; plan.grammar.productions().len()];
        Self {
            productions,
            root_choices: BTreeMap::new(),
            lists: BTreeMap::new(),
            letters: BTreeMap::new(),
            plan,
        }
    }

    /// Counts a sample's choices. In a tree from error recovery, the error nodes are left out.
    pub fn add(&mut self, tree: &Tree) {
        let (plan, mut matcher) = (self.plan.clone(), Matcher::default());
        for node in (0..tree.nodes().len()).map(NodeId::new) {
            match tree[node].label() {
                Label::Production(production) if node == Tree::ROOT => {
                    *self.root_choices.entry(production).or_default() += 1;
                }
                Label::Production(production) => self.count(Decision::Took(production)),
                Label::List(list) => {
                    self.count(Decision::Items(list, tree.children(node).count() as u32));
                }
                Label::Terminal(terminal) if plan.varies(terminal) => {
                    self.add_leaf(&plan, &mut matcher, terminal, tree.text(node));
                }
                Label::Terminal(_) | Label::Opaque(_) => {}
            }
        }
    }

    /// A production's share of its rule's uses beneath the root, or `None` if the rule is never used
    /// there.
    pub fn share(&self, production: ProductionId) -> Option<f64> {
        let uses = self.uses(self.plan.grammar[production].rule);
        (uses > 0).then(|| self.productions[production.index()] as f64 / uses as f64)
    }

    fn uses(&self, rule: RuleId) -> u64 {
        let all = self.plan.grammar[rule].productions();
        all.map(|each| self.productions[each.index()]).sum()
    }

    fn add_leaf(&mut self, plan: &Plan, matcher: &mut Matcher, terminal: TerminalId, text: &[u8]) {
        let grammar = &plan.grammar;
        if let Pattern::Token(kinds) = &grammar[terminal].pattern {
            let mut rules = plan.spellings.rules_of(kinds);
            if rules.any(|token| matcher.matches(grammar, grammar[token].body, text)) {
                matcher.decisions().iter().for_each(|&it| self.count(it));
            }
        } else if let Some((letter, _)) = grammar.alphabet().decode(text) {
            self.count(Decision::Letter(terminal, letter));
        }
    }

    fn count(&mut self, decision: Decision) {
        match decision {
            Decision::Took(production) => self.productions[production.index()] += 1,
            Decision::Items(list, count) => {
                let (list_counts, count) = (self.lists.entry(list).or_default(), count as usize);
                let last = count.min(ITEMS_APART);
                list_counts[..last]
                    .iter_mut()
                    .for_each(|turn| turn.went_on += 1);
                list_counts[last].went_on += (count - last) as u64;
                list_counts[last].ended += 1;
            }
            Decision::Letter(terminal, letter) => {
                *(self.letters.entry(terminal).or_default().entry(letter)).or_default() += 1;
            }
        }
    }
}

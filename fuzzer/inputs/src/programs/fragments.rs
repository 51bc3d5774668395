//! The subtrees of accepted programs, from which drafts are put together.
//!
//! Fragments are grouped by the production at their root, and a draw picks the group first. So a kind of value that
//! has one form, such as an empty function, is not lost among the thousands of calls that a campaign keeps.

use std::cmp::Reverse;
use std::hash::BuildHasher;
use std::sync::Arc;

use pleach_grammar::{RuleId, Symbol};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::composer::Composer;
use super::derive::Derivation;
use super::features;
use super::lexemes::fixed_text;
use super::parents::Merit;
use super::program::{Content, Name, Node, Program, bulk};
use crate::Random;

/// The most tokens in a fragment.
const MAX_FRAGMENT_BULK: usize = 40;

/// The most tokens in a fragment of a rejected program.
const MAX_BULK_OF_REJECTED: usize = 6;

/// How many times as often a fragment is drawn if it has a word of the target.
const WORTH_OF_WORD: f32 = 4.0;

/// The weight of a group of operators, where other groups have 1. Operators give values of few kinds.
const WEIGHT_OF_OPERATORS: f32 = 0.12;

/// What a fragment's weight gains each time that it earns edges. A lone token starts with 1.
const REWARD: f32 = 0.3;

/// One in so many of the literals of a fragment is drawn afresh. Every second lone literal is.
const REDRAWN_ONCE_IN: usize = 6;

/// A fragment with no word is a later receiver than one with a word and this many more tokens.
const RECEIVER_HANDICAP: usize = 2;

/// A receiver of several tokens counts as up to this many tokens longer if its program earned few edges. It is then
/// likely to be of a kind that other receivers have.
const MAX_RECEIVER_DELAY: usize = 4;

/// A subtree of an accepted program. Names that the program defined outside the subtree are unchosen.
#[derive(Debug)]
struct Fragment {
    nodes: Arc<[Node]>,
    /// The hash of the kinds of its tokens, and of the words among them.
    outline: u64,
    /// Its size, by which it takes its turn as a receiver.
    rank: usize,
}

/// The fragments that have one production at their root.
#[derive(Debug)]
struct Group {
    root: Content,
    prior: f32,
    rewards: f32,
    fragments: Vec<Fragment>,
    /// Indices of fragments, each with the sum of the weights so far. A fragment stands here again for each reward.
    urn: Vec<(usize, f32)>,
}

impl Group {
    fn weight(&self) -> f32 {
        self.prior.sqrt() * (self.prior.sqrt() + 0.5 * self.rewards.sqrt())
    }

    fn add_weight(&mut self, fragment: usize, weight: f32) {
        let before = self.urn.last().map_or(0.0, |last| last.1);
        self.urn.push((fragment, before + weight));
    }

    fn draw(&self, random: &mut Random) -> Option<&Fragment> {
        let point = random.fraction() * self.urn.last()?.1;
        let drawn = self.urn.get(self.urn.partition_point(|it| it.1 < point))?;
        self.fragments.get(drawn.0)
    }
}

#[derive(Debug, Default)]
pub(super) struct Fragments {
    groups: FxHashMap<RuleId, Vec<Group>>,
    /// For the hash of each fragment, the index of its group within its rule, and its own index within the group.
    places: FxHashMap<u64, (usize, usize)>,
}

impl Fragments {
    fn groups(&self, rules: &[RuleId]) -> impl Iterator<Item = &Group> {
        rules.iter().filter_map(|it| self.groups.get(it)).flatten()
    }

    fn draw(&self, random: &mut Random, rules: &[RuleId]) -> Option<Arc<[Node]>> {
        let mut point = random.fraction() * self.groups(rules).map(Group::weight).sum::<f32>();
        let group = self.groups(rules).find(|group| {
            point -= group.weight();
            point < 0.0
        });
        Some(group?.draw(random)?.nodes.clone())
    }

    /// The smallest fragment of some rules whose outline `is_new`, and that outline. Of equals, a later one is taken.
    pub(super) fn simplest(
        &self,
        rules: &[RuleId],
        is_new: impl Fn(u64) -> bool,
    ) -> Option<(u64, Arc<[Node]>)> {
        let all = self.groups(rules).flat_map(|group| &group.fragments);
        let simplest = (all.filter(|it| is_new(it.outline))).max_by_key(|it| Reverse(it.rank));
        simplest.map(|it| (it.outline, it.nodes.clone()))
    }

    /// The fragments of some rules, those that are most likely to be drawn first.
    pub(super) fn best_first(&self, rules: &[RuleId]) -> Vec<Arc<[Node]>> {
        let mut all = Vec::new();
        for group in self.groups(rules) {
            let (mut weights, mut before) = (vec![0.0; group.fragments.len()], 0.0);
            for &(fragment, sum) in &group.urn {
                weights[fragment] += sum - std::mem::replace(&mut before, sum);
            }
            let chances = weights
                .into_iter()
                .map(|weight| weight / before * group.weight());
            all.extend(chances.zip(group.fragments.iter().map(|it| it.nodes.clone())));
        }
        all.sort_by(|one, other| other.0.total_cmp(&one.0));
        all.into_iter().map(|(_, nodes)| nodes).collect()
    }

    /// Adds a fragment or, if it is known and `has_earned`, makes it more likely.
    fn add(
        &mut self,
        rule: RuleId,
        nodes: Vec<Node>,
        is_operator: bool,
        has_earned: bool,
        edges: usize,
    ) {
        let (groups, hash) = (
            self.groups.entry(rule).or_default(),
            FxBuildHasher.hash_one(&nodes),
        );
        if let Some(&(group, fragment)) = self.places.get(&hash) {
            if let Some(group) = groups.get_mut(group).filter(|_| has_earned) {
                group.rewards += 1.0;
                group.add_weight(fragment, REWARD);
            }
            return;
        }

        let index = groups.iter().position(|it| it.root == nodes[0].content);
        let index = index.unwrap_or_else(|| {
            groups.push(Group {
                root: nodes[0].content.clone(),
                prior: 0.0,
                rewards: 0.0,
                fragments: Vec::new(),
                urn: Vec::new(),
            });
            groups.len() - 1
        });
        let (group, size) = (&mut groups[index], bulk(&nodes));
        let has_word = (nodes.iter()).any(|node| matches!(node.name(), Some(Name::Word(_))));
        let prior = if is_operator {
            WEIGHT_OF_OPERATORS
        } else {
            1.0
        };
        group.prior += (prior - group.prior) / (group.fragments.len() + 1) as f32;
        let worth = if has_word { WORTH_OF_WORD } else { 1.0 };
        self.places.insert(hash, (index, group.fragments.len()));
        group.add_weight(group.fragments.len(), worth / (size * size) as f32);
        group.fragments.push(Fragment {
            outline: features::outline(&nodes),
            rank: size
                + RECEIVER_HANDICAP * (usize::from(!has_word) + usize::from(is_operator))
                + MAX_RECEIVER_DELAY.saturating_sub((1 + edges).ilog2() as usize)
                    * usize::from(size > 1),
            nodes: nodes.into(),
        });
    }
}

impl Composer {
    /// Takes the subtrees of an accepted program. Those that `has_earned` picks out become more likely.
    pub(super) fn add_fragments(
        &mut self,
        program: &Program,
        merit: Merit,
        has_earned: impl Fn(&[Node]) -> bool,
    ) {
        // A call that fails by itself may succeed elsewhere, and its function is a value in any case.
        let sites = self.sites(program);
        let last_word = sites.iter().rfind(|site| self.is_known(site));
        for (node, own) in program.nodes.iter().enumerate() {
            let subtree = &program.nodes[program.subtree(node)];
            let (index, size) = (self.plan.grammar.symbol_index(own.symbol), bulk(subtree));
            let Symbol::Rule(rule) = own.symbol else {
                continue;
            };
            let is_sound = merit.is_accepted
                || last_word.is_some_and(|site| {
                    (node..node + subtree.len()).contains(&site.node)
                        && size <= MAX_BULK_OF_REJECTED
                });
            if !is_sound || size == 0 || size > MAX_FRAGMENT_BULK || self.is_name[index] {
                continue;
            }
            self.is_recursive[index] |= subtree[1..].iter().any(|it| it.symbol == own.symbol);

            // A node that only passes on the text of one rule is made again when the fragment is hosted.
            let is_phrase = |child: &[Node]| {
                let index = self.plan.grammar.symbol_index(child[0].symbol);
                !child[0].is_token() && !self.is_name[index]
            };
            let mut children = program.children(node).map(|it| &program.nodes[it]);
            let first = children
                .find(|child| bulk(child) > 0)
                .filter(|it| is_phrase(it));
            if first.is_some_and(|child| bulk(child) == size) {
                continue;
            }

            // Only a name that is defined and then used within the fragment keeps its letter.
            let count =
                |nodes: &[Node], name| nodes.iter().filter(|it| it.name() == Some(name)).count();
            let mut nodes = subtree.to_vec();
            for each in &mut nodes {
                if let Content::Name(name @ Name::Letter(_)) = &mut each.content
                    && (count(&program.nodes[..node], *name) > 0 || count(subtree, *name) == 1)
                {
                    *name = Name::Unchosen;
                }
            }
            let own_edges = if merit.is_accepted && size + 1 >= program.bulk() {
                merit.edges
            } else {
                0
            };
            let is_operator = self.is_operator(subtree);
            (self.fragments).add(rule, nodes, is_operator, has_earned(subtree), own_edges);
        }
    }

    /// Whether a subtree of several tokens ends with an operand or an operator, and not as a call, a member, a bracketed
    /// literal or a statement does.
    fn is_operator(&self, subtree: &[Node]) -> bool {
        let tokens = subtree.iter().rev().filter(|node| node.is_token());
        let mut texts = tokens.map(|node| fixed_text(&self.plan, node.symbol));
        match (texts.next(), texts.next()) {
            (Some(Some([b')' | b']' | b'}' | b';' | b'"' | b'\'' | b'/'])), _) => false,
            (Some(Some(last)), _) if last.iter().all(u8::is_ascii_alphabetic) => false,
            (_, None | Some(Some(b"."))) => false,
            _ => true,
        }
    }

    /// Appends a fragment as a derivation of a rule, if there is any.
    pub(super) fn copy_fragment(&mut self, out: &mut Derivation, rule: RuleId) -> Option<()> {
        let (start, ways) = (out.nodes.len(), self.ways(rule));
        let nodes = self.fragments.draw(out.random, &ways.bare)?;
        out.nodes.extend_from_slice(&nodes);
        let is_lone = bulk(&nodes) <= 2;
        for node in &mut out.nodes[start..] {
            if let (Content::Literal(..), Symbol::Terminal(terminal)) = (&node.content, node.symbol)
                && out.random.one_in(if is_lone { 2 } else { REDRAWN_ONCE_IN })
                && let Some(content) = self.token(out.random, terminal.index(), 0)
            {
                node.content = content;
            }
        }
        let hosted = self.host(out, start, rule);
        out.nodes.truncate(hosted.map_or(start, |()| usize::MAX));
        hosted
    }

    /// The rule of expressions: of the recursive rules that can be a lone name, that with the most kinds of fragment.
    pub(super) fn value_rule(&mut self) -> Option<RuleId> {
        let grammar = self.plan.grammar.clone();
        let mut rules: Vec<RuleId> = grammar.rules().map(|(id, _)| id).collect();
        rules.retain(|&rule| self.is_recursive(Symbol::Rule(rule)) && grammar.is_named(rule));
        let kinds = |rule: RuleId| {
            let ways = self.ways(rule);
            let has_name = ways.bare.iter().flat_map(|&it| grammar[it].productions()).any(|id| {
                matches!(grammar[id].symbols[..], [only] if self.is_name[grammar.symbol_index(only)])
            });
            let is_value = has_name && !ways.bare.contains(&self.frame.statement);
            // Of two rules that hold nearly the same, the narrower stands in more places.
            let kinds = self
                .fragments
                .groups(&ways.bare)
                .filter(|it| it.fragments.len() > 1)
                .count();
            is_value.then_some((kinds, rule))
        };
        let all: Vec<(usize, RuleId)> = rules.into_iter().filter_map(kinds).collect();
        let most = all.iter().map(|it| it.0).max()?;
        let wide = all.into_iter().filter(|it| 4 * it.0 >= 3 * most);
        wide.min().map(|it| it.1)
    }

    /// Whether an accepted program has had a symbol within itself.
    pub(super) fn is_recursive(&self, symbol: Symbol) -> bool {
        self.is_recursive[self.plan.grammar.symbol_index(symbol)]
    }
}

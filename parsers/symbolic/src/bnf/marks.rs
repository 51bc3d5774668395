//! Which nodes can lead to something: to what a derivation must use, to more than white space, or to the end.

use pleach_grammar::analysis::graph::reachable;
use pleach_grammar::{Grammar, Kind, ProductionId, Set};

use super::{Alternative, Bnf, Body, Node};

/// What a derivation must use.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Wanted {
    /// Any one of these productions, which are in ascending order.
    Productions(Vec<ProductionId>),
    /// A token, or a character, of this kind.
    Kind(Kind),
}

impl Bnf {
    /// Gives a marked twin to each node that can lead to what is wanted. The twin has just the
    /// derivations that do, and the root becomes its twin.
    pub(crate) fn using(mut self, wanted: &Wanted) -> Self {
        let leads = self.leading_to(|alternative| self.is_wanted(alternative, wanted));
        let twin = |leads: bool| leads.then(|| self.add(Vec::new()));
        let twins: Vec<Option<Node>> = leads.into_iter().map(twin).collect();

        for (node, twin) in twins.iter().enumerate() {
            let Some(twin) = *twin else { continue };
            for alternative in self.nodes[node].clone() {
                let marked = |part: Node| twins[part as usize];
                let is_wanted = self.is_wanted(&alternative, wanted);
                let bodies = match (alternative.body, wanted) {
                    (_, Wanted::Kind(kind)) if is_wanted => {
                        [Some(Body::Letter(self.letters(Set::single(kind.0)))), None]
                    }
                    (body, _) if is_wanted => [Some(body), None],
                    (Body::Unit(only), _) => [marked(only).map(Body::Unit), None],
                    (Body::Pair(left, right), _) => [
                        marked(left).map(|left| Body::Pair(left, right)),
                        marked(right).map(|right| Body::Pair(left, right)),
                    ],
                    _ => [None, None],
                };
                let marked = bodies.into_iter().flatten().map(|body| Alternative {
                    body,
                    ..alternative
                });
                self.nodes[twin as usize].extend(marked);
            }
        }
        self.root = twins[self.root as usize].unwrap_or_else(|| self.add(Vec::new()));
        self
    }

    /// Marks the nodes that derive only white space. With a lexer there are none.
    pub(crate) fn find_blanks(&mut self, grammar: &Grammar) {
        let kinds = b" \t\r\n".map(|byte| grammar.partition().kind(byte.into()));
        let is_blank = |kind| !grammar.has_lexer() && kinds.contains(&Kind(kind));
        let shows = self.leading_to(|alternative| match alternative.body {
            Body::Letter(set) => !self.sets[set as usize].iter().all(is_blank),
            _ => false,
        });
        self.blank = shows.iter().map(|shows| !shows).collect();
    }

    /// For each node, whether it can derive the letter for the end.
    pub(crate) fn leading_to_the_end(&self) -> Vec<bool> {
        self.leading_to(|it| matches!(it.body, Body::Letter(set) if self.is_end(set)))
    }

    /// For each node, whether it or a node below it has an alternative of some sort.
    fn leading_to(&self, is_sought: impl Fn(&Alternative) -> bool) -> Vec<bool> {
        let mut users = vec![Vec::new(); self.nodes.len()];
        let mut sought = Vec::new();
        for (node, alternative) in self.all() {
            for used in alternative.body.nodes() {
                users[used as usize].push(node);
            }
            sought.extend(is_sought(alternative).then_some(node));
        }
        reachable(users.len(), sought, |node| {
            users[node as usize].iter().copied()
        })
    }

    fn is_wanted(&self, alternative: &Alternative, wanted: &Wanted) -> bool {
        match (wanted, alternative.body) {
            (Wanted::Productions(all), _) => {
                (alternative.source).is_some_and(|source| all.binary_search(&source).is_ok())
            }
            (Wanted::Kind(kind), Body::Letter(set)) => self.sets[set as usize].contains(kind.0),
            _ => false,
        }
    }
}

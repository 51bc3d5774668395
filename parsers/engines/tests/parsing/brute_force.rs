//! The judge of the context-free engines: it tries every rule over every span, until nothing changes.

use std::collections::HashMap;

use pleach_grammar::{
    Grammar, Label, ProductionId, RuleId, Shape, Symbol, TerminalId, Tree, TreeBuilder,
};

/// A set of positions, one bit each.
type Ends = u64;

/// A production, and the position after each of its symbols.
type Split = (ProductionId, Vec<usize>);

/// A rule over a span.
type Match = (RuleId, usize, usize);

/// All that is true of a scannerless grammar over a short ASCII input.
pub(crate) struct Judge<'a> {
    grammar: &'a Grammar,
    input: &'a [u8],
    /// For each rule and start, where it can end.
    ends: Vec<Vec<Ends>>,
}

impl<'a> Judge<'a> {
    pub(crate) fn new(grammar: &'a Grammar, input: &'a [u8]) -> Self {
        let nothing = vec![vec![0; input.len() + 1]; grammar.rules().len()];
        let mut judge = Self {
            grammar,
            input,
            ends: nothing.clone(),
        };
        // Conditions are judged by the round before, which settles one more level of them each time.
        loop {
            let mut next = Self {
                ends: nothing.clone(),
                ..judge
            };
            while next.grow(&judge) {}
            if grammar.is_context_free() || next.ends == judge.ends {
                return next;
            }
            judge = next;
        }
    }

    fn grow(&mut self, before: &Self) -> bool {
        let mut grew = false;
        for start in (0..=self.input.len()).rev() {
            for (_, production) in self.grammar.productions() {
                let allowed = match self.grammar[production.rule].shape {
                    Shape::End => 1 << self.input.len(),
                    Shape::Except { excluded } => !before.after(excluded, 1 << start),
                    Shape::Lookahead { positive, item }
                        if (before.after(item, 1 << start) != 0) != positive =>
                    {
                        0
                    }
                    _ => !0,
                };
                let found = production
                    .symbols
                    .iter()
                    .fold(1 << start, |starts, &symbol| self.after(symbol, starts));
                let known = &mut self.ends[production.rule.index()][start];
                grew |= found & allowed & !*known != 0;
                *known |= found & allowed;
            }
        }
        grew
    }

    /// Where a symbol can end, if it begins at one of `starts`.
    fn after(&self, symbol: Symbol, starts: Ends) -> Ends {
        positions(starts).fold(0, |ends, start| {
            ends | match symbol {
                Symbol::Rule(rule) => self.ends[rule.index()][start],
                Symbol::Terminal(terminal) => {
                    let steps = self.grammar[terminal].steps.len();
                    if self.steps_matched(terminal, start) == steps {
                        1 << (start + steps)
                    } else {
                        0
                    }
                }
            }
        })
    }

    fn steps_matched(&self, terminal: TerminalId, start: usize) -> usize {
        let kinds = self.input[start..]
            .iter()
            .map(|&byte| self.grammar.partition().kind(byte.into()));
        let steps = self.grammar[terminal].steps.iter().zip(kinds);
        steps
            .take_while(|&(&step, kind)| self.grammar[step].contains(kind.0))
            .count()
    }

    fn root(&self) -> Match {
        (self.grammar.start(), 0, self.input.len())
    }

    pub(crate) fn accepts(&self) -> bool {
        self.ends[self.grammar.start().index()][0] >> self.input.len() & 1 == 1
    }

    /// The length of the longest prefix that some sentence begins with, in a grammar with no conditions.
    pub(crate) fn error_offset(&self) -> usize {
        let finishing = pleach_grammar::analysis::cheapest(self.grammar, |_| Some(1), |_| true);
        let finishes = |symbol: &Symbol| !matches!(symbol, Symbol::Rule(rule) if finishing[rule.index()].is_none());
        let (mut pending, mut tried, mut furthest) =
            (vec![(self.grammar.start(), 0)], Vec::new(), 0);
        while let Some((rule, start)) = pending.pop() {
            if tried.contains(&(rule, start)) {
                continue;
            }
            tried.push((rule, start));
            let bodies = self.grammar[rule]
                .productions()
                .map(|id| &self.grammar[id].symbols);
            for symbols in bodies.filter(|symbols| symbols.iter().all(finishes)) {
                let mut starts = 1 << start;
                for &symbol in symbols {
                    for at in positions(starts) {
                        match symbol {
                            Symbol::Rule(rule) => pending.push((rule, at)),
                            Symbol::Terminal(terminal) => {
                                furthest = furthest.max(at + self.steps_matched(terminal, at))
                            }
                        }
                    }
                    starts = self.after(symbol, starts);
                }
            }
        }
        furthest
    }

    /// Each way to match: earlier productions first, and in each the longer symbols from the left.
    fn splits(&self, (rule, start, end): Match) -> Vec<Split> {
        let mut all = Vec::new();
        for id in self.grammar[rule].productions() {
            let mut ways = vec![vec![start]];
            for &symbol in &self.grammar[id].symbols {
                let longer = |way: &Vec<usize>| -> Vec<_> {
                    let ends = positions(self.after(symbol, 1 << way[way.len() - 1]));
                    ends.filter(|&at| at <= end)
                        .map(|at| [way, &[at][..]].concat())
                        .collect()
                };
                ways = ways.iter().flat_map(longer).collect();
            }
            all.extend(
                ways.into_iter()
                    .rev()
                    .filter(|way| way.last() == Some(&end))
                    .map(|way| (id, way)),
            );
        }
        all
    }

    fn parts(&self, (id, bounds): &Split) -> Vec<(Symbol, usize, usize)> {
        let symbols = self.grammar[*id].symbols.iter().zip(bounds.windows(2));
        symbols
            .map(|(&symbol, span)| (symbol, span[0], span[1]))
            .collect()
    }

    /// The number of trees, saturating, or `None` if there is no end to them.
    pub(crate) fn count(&self) -> Option<u128> {
        self.count_of(self.root(), &mut HashMap::new())
    }

    fn count_of(&self, found: Match, known: &mut HashMap<Match, Option<u128>>) -> Option<u128> {
        if let Some(&count) = known.get(&found) {
            return count;
        }
        known.insert(found, None);
        let mut sum = 0u128;
        for split in self.splits(found) {
            let mut product = 1u128;
            for (symbol, start, end) in self.parts(&split) {
                if let Symbol::Rule(rule) = symbol {
                    product = product.saturating_mul(self.count_of((rule, start, end), known)?);
                }
            }
            sum = sum.saturating_add(product);
        }
        known.insert(found, Some(sum));
        Some(sum)
    }

    /// The number of trees in which no match lies within itself, unless finding it takes too long.
    pub(crate) fn count_without_cycles(&self) -> Option<u128> {
        self.count_outside(self.root(), &mut Vec::new(), &mut 300)
    }

    fn count_outside(&self, found: Match, within: &mut Vec<Match>, fuel: &mut u32) -> Option<u128> {
        if within.contains(&found) {
            return Some(0);
        }
        *fuel = fuel.checked_sub(1)?;
        within.push(found);
        let mut sum = 0;
        for split in self.splits(found) {
            let mut product = 1u128;
            for (symbol, start, end) in self.parts(&split) {
                if let Symbol::Rule(rule) = symbol {
                    product = product.checked_mul(self.count_outside(
                        (rule, start, end),
                        within,
                        fuel,
                    )?)?;
                }
            }
            sum = product.checked_add(sum)?;
        }
        within.pop();
        Some(sum)
    }

    /// The tree that the manual promises, for an input with a finite number of them.
    pub(crate) fn preferred(&self) -> Tree {
        let mut tree = TreeBuilder::default();
        self.add_preferred(
            (Symbol::Rule(self.grammar.start()), 0, self.input.len()),
            &mut tree,
        );
        tree.finish(self.input)
    }

    fn add_preferred(&self, (symbol, start, end): (Symbol, usize, usize), tree: &mut TreeBuilder) {
        let rule = match symbol {
            Symbol::Terminal(terminal) => {
                return tree.leaf(Label::Terminal(terminal), start as u32, end as u32);
            }
            Symbol::Rule(rule) => rule,
        };
        let split = &self.splits((rule, start, end))[0];
        let mut parts = self.parts(split);
        match self.grammar[rule].shape {
            Shape::Tail => {
                return parts
                    .into_iter()
                    .for_each(|part| self.add_preferred(part, tree));
            }
            Shape::List { item, max, .. } => {
                tree.open(Label::List(rule));
                if max.is_none() && start < end {
                    parts = self.greedy_items(item, start, end).unwrap();
                }
            }
            _ => tree.open(Label::Production(split.0)),
        }
        parts
            .into_iter()
            .for_each(|part| self.add_preferred(part, tree));
        tree.close();
    }

    fn greedy_items(
        &self,
        item: Symbol,
        start: usize,
        end: usize,
    ) -> Option<Vec<(Symbol, usize, usize)>> {
        if start == end {
            return Some(Vec::new());
        }
        let ends = (start + 1..=end)
            .rev()
            .filter(|at| self.after(item, 1 << start) >> at & 1 == 1);
        ends.into_iter().find_map(|at| {
            Some([vec![(item, start, at)], self.greedy_items(item, at, end)?].concat())
        })
    }
}

fn positions(mut set: Ends) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(lowest)
    })
}

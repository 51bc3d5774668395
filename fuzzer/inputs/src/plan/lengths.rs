//! The least and the greatest number of bytes that each symbol and production can be generated as.

use pleach_grammar::analysis::cheapest;
use pleach_grammar::{Grammar, Pattern, ProductionId, RuleId, Symbol, TerminalId, TokenId};

use super::Spellings;
use super::letters::repeated;

/// A length with no bound. As a least length, this value marks a symbol that is never generated.
pub(crate) const UNBOUNDED: u32 = u32::MAX;

/// How many bytes a word usually grows past its least length.
const USUAL_WORD: u32 = 8;

/// A list or recursion whose items have at most this many bytes is a word, such as a name or a string.
const MAX_LETTER_LEN: u32 = 12;

/// A range of lengths, in bytes. Skipped tokens are not counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Extent {
    pub(crate) least: u32,
    /// The greatest length while words stay short. Inputs are better grown by structure than by words.
    pub(crate) usual: u32,
    pub(crate) most: u32,
}

impl Extent {
    const NEVER: Self = Self {
        least: UNBOUNDED,
        usual: UNBOUNDED,
        most: UNBOUNDED,
    };
    const EMPTY: Self = Self {
        least: 0,
        usual: 0,
        most: 0,
    };

    #[inline]
    pub(crate) fn is_possible(self) -> bool {
        self.least != UNBOUNDED
    }

    /// Whether a symbol of this extent is short enough to be one letter of a word.
    pub(crate) fn is_letter(self) -> bool {
        self.most <= MAX_LETTER_LEN
    }

    fn then(self, next: Self) -> Self {
        Self {
            least: self.least.saturating_add(next.least),
            usual: self.usual.saturating_add(next.usual),
            most: self.most.saturating_add(next.most),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Lengths {
    rules: Vec<Extent>,
    terminals: Vec<Extent>,
    productions: Vec<Extent>,
    /// For each rule, the first step of a shortest derivation.
    shortest: Vec<Option<ProductionId>>,
}

impl Lengths {
    pub(super) fn new(grammar: &Grammar, spellings: &Spellings) -> Self {
        let terminals: Vec<Extent> = grammar
            .terminals()
            .map(|(id, _)| terminal(grammar, spellings, id))
            .collect();
        let allowed = |production: ProductionId| grammar[production].weight != Some(0.0);
        let least =
            |id: TerminalId| Some(terminals[id.index()].least).filter(|&least| least != UNBOUNDED);
        let best = cheapest(grammar, least, allowed);

        // A rule counts as unbounded until it is settled below. A rule on a cycle reads that value for
        // itself, which is right.
        let open = |least| Extent {
            least,
            ..Extent::NEVER
        };
        let mut lengths = Self {
            rules: best
                .iter()
                .map(|best| open(best.map_or(UNBOUNDED, |best| best.cost)))
                .collect(),
            shortest: best
                .iter()
                .map(|best| best.map(|best| best.production))
                .collect(),
            terminals,
            productions: vec![Extent::NEVER; grammar.productions().len()],
        };

        let order = users_last(grammar);
        order
            .iter()
            .filter(|&&rule| grammar[rule].lexical)
            .for_each(|&rule| lengths.settle(grammar, rule));
        for (id, terminal) in grammar.terminals() {
            let Pattern::Token(kinds) = &terminal.pattern else {
                continue;
            };
            let most = spellings
                .rules_of(kinds)
                .map(|token: TokenId| match grammar[token].line {
                    Some(_) => 0,
                    None => lengths.of(grammar[token].body).most,
                })
                .max();
            let extent = &mut lengths.terminals[id.index()];
            extent.most = most.unwrap_or(UNBOUNDED).max(extent.least);
            extent.usual = extent.most.min(extent.least.saturating_add(USUAL_WORD));
        }
        order
            .iter()
            .filter(|&&rule| !grammar[rule].lexical)
            .for_each(|&rule| lengths.settle(grammar, rule));
        lengths
    }

    #[inline]
    pub(crate) fn of(&self, symbol: Symbol) -> Extent {
        match symbol {
            Symbol::Rule(rule) => self.rules[rule.index()],
            Symbol::Terminal(terminal) => self.terminals[terminal.index()],
        }
    }

    #[inline]
    pub(crate) fn production(&self, production: ProductionId) -> Extent {
        self.productions[production.index()]
    }

    /// The first production of a rule's shortest derivation. Following these productions from any rule
    /// always ends.
    #[inline]
    pub(crate) fn shortest(&self, rule: RuleId) -> Option<ProductionId> {
        self.shortest[rule.index()]
    }

    fn settle(&mut self, grammar: &Grammar, rule: RuleId) {
        let mut extent = Extent {
            least: self.rules[rule.index()].least,
            ..Extent::EMPTY
        };
        for id in grammar[rule]
            .productions()
            .filter(|&id| grammar[id].weight != Some(0.0))
        {
            let sum = grammar[id]
                .symbols
                .iter()
                .fold(Extent::EMPTY, |sum, &symbol| sum.then(self.of(symbol)));
            self.productions[id.index()] = sum;
            if sum.is_possible() {
                (extent.usual, extent.most) =
                    (extent.usual.max(sum.usual), extent.most.max(sum.most));
            }
        }

        if let Some(item) = repeated(grammar, rule) {
            let is_spelt = grammar[rule].lexical || !grammar.has_lexer();
            if is_spelt && self.of(item).is_letter() {
                extent.usual = extent.usual.min(extent.least.saturating_add(USUAL_WORD));
            }
        }
        self.rules[rule.index()] = if extent.is_possible() {
            extent
        } else {
            Extent::NEVER
        };
    }
}

/// The extent of a terminal. A token's upper bounds are filled in later.
fn terminal(grammar: &Grammar, spellings: &Spellings, id: TerminalId) -> Extent {
    let width = |member: u32| grammar.alphabet().width(member) as u32;
    let bounds = match &grammar[id].pattern {
        Pattern::Literal { bytes, .. } => Some((bytes.len() as u32, bytes.len() as u32)),
        Pattern::Class(class) => class.first().map(width).zip(class.last().map(width)),
        Pattern::Token(kinds) => spellings.shortest_of(kinds).map(|least| (least, least)),
    };
    bounds.map_or(Extent::NEVER, |(least, most)| Extent {
        least,
        usual: most,
        most,
    })
}

/// The rules, each after the rules that it uses, as far as cycles allow.
fn users_last(grammar: &Grammar) -> Vec<RuleId> {
    let mut order = Vec::with_capacity(grammar.rules().len());
    let mut seen = vec![false; grammar.rules().len()];
    let mut pending: Vec<(RuleId, bool)> = grammar.rules().map(|(rule, _)| (rule, false)).collect();
    while let Some((rule, expanded)) = pending.pop() {
        if expanded {
            order.push(rule);
        } else if !std::mem::replace(&mut seen[rule.index()], true) {
            pending.push((rule, true));
            for &symbol in grammar[rule]
                .productions()
                .flat_map(|id| &grammar[id].symbols)
            {
                if let Symbol::Rule(used) = symbol {
                    pending.push((used, false));
                }
            }
        }
    }
    order
}

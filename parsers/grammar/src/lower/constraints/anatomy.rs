//! What constraints need to know of symbols: what paths call them, what they hold, how large they are.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::{as_rule, reachable};
use crate::constraint::{Encoding, Filling, Format, Tag};
use crate::{Alphabet, Grammar, Pattern, RuleId, Set, Shape, Symbol, TokenId};

/// The least and the greatest of some amount.
pub(super) type Bounds = (i128, i128);

/// An amount with no bound. It is above any value of a field, and sums of a few do not overflow.
pub(super) const ENDLESS: i128 = 1 << 122;

/// Deeper than this, an amount is taken to be anything.
const MAX_DEPTH: usize = 300;

/// What stands in the text of one rule or label.
#[derive(Default)]
pub(super) struct Contents {
    /// Its named parts in the order written, each with the regions around it.
    pub(super) parts: Vec<(Symbol, Vec<RuleId>)>,
    pub(super) lists: Vec<RuleId>,
}

pub(super) struct Anatomy<'a> {
    pub(super) grammar: &'a Grammar,
    tags: FxHashMap<RuleId, &'a Tag>,
    /// For each symbol, the rules that have it in a production.
    users: Vec<Vec<RuleId>>,
}

impl<'a> Anatomy<'a> {
    pub(super) fn new(grammar: &'a Grammar) -> Self {
        let mut users = vec![Vec::new(); grammar.symbol_count()];
        for (_, production) in grammar.productions() {
            for &symbol in &production.symbols {
                users[grammar.symbol_index(symbol)].push(production.rule);
            }
        }
        let tags = grammar.tags.iter().map(|(rule, tag)| (*rule, tag));
        Self {
            grammar,
            tags: tags.collect(),
            users,
        }
    }

    /// What paths call a symbol.
    pub(super) fn name(&self, symbol: Symbol) -> Option<&'a str> {
        let grammar = self.grammar;
        match symbol {
            Symbol::Rule(rule) if grammar.is_named(rule) => Some(&grammar[rule].name),
            Symbol::Rule(rule) => match self.tags.get(&rule) {
                Some(Tag::Label(label)) => Some(label),
                _ => None,
            },
            // A token that is also written as a literal may be shown as one.
            Symbol::Terminal(terminal) => match &grammar[terminal].pattern {
                Pattern::Token(kinds) if kinds.len() == 1 => {
                    let token = &grammar[TokenId(kinds.first()?.checked_sub(1)?)];
                    Some(&*token.name).filter(|name| !name.starts_with(['"', '[', '.']))
                }
                _ => None,
            },
        }
    }

    pub(super) fn encoding(&self, symbol: Symbol) -> Option<Encoding> {
        match self.tags.get(&as_rule(symbol)?) {
            Some(Tag::Region(encoding)) => Some(*encoding),
            _ => None,
        }
    }

    pub(super) fn list(&self, symbol: Symbol) -> Option<(Symbol, u32, u32)> {
        match self.grammar[as_rule(symbol)?].shape {
            Shape::List { item, min, max, .. } => Some((item, min, max.unwrap_or(u32::MAX))),
            _ => None,
        }
    }

    pub(super) fn contents(&self, host: Symbol) -> Contents {
        let (mut contents, mut seen) = (Contents::default(), FxHashSet::default());
        let mut pending = vec![(host, Vec::new())];
        while let Some((symbol, mut regions)) = pending.pop() {
            if !seen.is_empty() && self.name(symbol).is_some() {
                contents.parts.push((symbol, regions));
                continue;
            }
            let Some(rule) = as_rule(symbol).filter(|&rule| seen.insert(rule)) else {
                continue;
            };
            regions.extend(self.encoding(symbol).map(|_| rule));
            if let Some((item, ..)) = self.list(symbol) {
                contents.lists.push(rule);
                pending.push((item, regions));
                continue;
            }
            let productions = self.grammar[rule].productions();
            let inner = productions.flat_map(|id| &self.grammar[id].symbols).rev();
            pending.extend(inner.map(|&inner| (inner, regions.clone())));
        }
        contents
    }

    /// For each symbol, whether it is or can hold one of some.
    pub(super) fn holders(&self, held: impl IntoIterator<Item = Symbol>) -> Vec<bool> {
        let mut holds = vec![false; self.users.len()];
        let mut pending: Vec<Symbol> = held.into_iter().collect();
        while let Some(symbol) = pending.pop() {
            let index = self.grammar.symbol_index(symbol);
            if !std::mem::replace(&mut holds[index], true) {
                pending.extend(self.users[index].iter().copied().map(Symbol::Rule));
            }
        }
        holds
    }

    /// Whether just one named rule has a symbol in its text.
    pub(super) fn has_one_owner(&self, symbol: Symbol) -> bool {
        let users = &self.users[self.grammar.symbol_index(symbol)];
        let owner = |user: &RuleId| self.grammar[*user].owner;
        users.iter().all(|user| owner(user) == owner(&users[0]))
    }

    /// A symbol, then each that is the whole of the one before, up to a region.
    fn cores(&self, symbol: Symbol) -> impl Iterator<Item = Symbol> {
        let inner = |&symbol: &Symbol| {
            let rule = &self.grammar[as_rule(symbol)?];
            let mut productions = rule.productions();
            let is_plain = matches!(rule.shape, Shape::Choice { .. })
                && productions.len() == 1
                && self.encoding(symbol).is_none();
            match *self.grammar[productions.next()?].symbols {
                [only] if is_plain => Some(only),
                _ => None,
            }
        };
        std::iter::successors(Some(symbol), inner).take(MAX_DEPTH)
    }

    /// The format of a field.
    pub(super) fn format(&self, symbol: Symbol) -> Option<Format> {
        self.cores(symbol)
            .find_map(|core| match self.tags.get(&as_rule(core)?) {
                Some(Tag::Number(format)) => Some(*format),
                _ => None,
            })
    }

    /// How any part is read as a number, unless it can hold what no decimal number does.
    pub(super) fn reading(&self, symbol: Symbol) -> Option<Format> {
        if let Some(format) = self.format(symbol) {
            return Some(format);
        }
        let (least, most) = self.size(symbol);
        let digits = |signed| Format::Digits {
            radix: 10,
            least: least.clamp(1, MAX_DEPTH as i128) as u32,
            most: most.try_into().ok(),
            signed,
        };
        if self.grammar.has_lexer() {
            return Some(digits(false));
        }

        let reached = reachable(self.grammar, as_rule(symbol));
        let productions = self.grammar.productions().map(|(_, each)| each);
        let within = productions.filter(|each| reached[each.rule.index()]);
        let mut characters = Vec::new();
        for symbol in within.flat_map(|each| &each.symbols) {
            let Symbol::Terminal(terminal) = *symbol else {
                continue;
            };
            let bytes = self.grammar[terminal].literal_bytes().iter();
            characters.extend(bytes.map(|&byte| (byte.into(), byte.into())));
            if let Pattern::Class(class) = &self.grammar[terminal].pattern {
                characters.extend(class.ranges());
            }
        }
        let characters = Set::new(characters);
        let is_numeral =
            |each| u8::try_from(each).is_ok_and(|each| b"+-0123456789".contains(&each));
        let is_decimal = characters.iter().all(is_numeral);
        is_decimal.then(|| digits(characters.contains(b'-'.into())))
    }

    /// The item of a part that is just a list.
    pub(super) fn whole_list(&self, symbol: Symbol) -> Option<(Symbol, u32, u32)> {
        let mut cores = self.cores(symbol).enumerate();
        let (_, core) = cores.find(|&(depth, core)| {
            self.list(core).is_some() || depth > 0 && self.name(core).is_some()
        })?;
        self.list(core)
    }

    pub(super) fn filling(&self, symbol: Symbol) -> Option<Filling> {
        let (item, min, max) = self.cores(symbol).find_map(|core| self.list(core))?;
        let Symbol::Terminal(terminal) = self.cores(item).last()? else {
            return None;
        };
        let byte = match &self.grammar[terminal].pattern {
            Pattern::Literal { bytes, .. } if bytes.len() == 1 => bytes[0],
            Pattern::Class(class) if self.grammar.alphabet() == Alphabet::Bytes => {
                class.first()? as u8
            }
            Pattern::Class(class) => {
                let mut plainest = (b'a'..=b'z').chain(b' '..0x80).chain(0..b' ');
                plainest.find(|&byte| class.contains(byte.into()))?
            }
            _ => return None,
        };
        Some(Filling { byte, min, max })
    }

    /// How many bytes a symbol can have.
    pub(super) fn size(&self, symbol: Symbol) -> Bounds {
        let width =
            |member: Option<u32>| self.grammar.alphabet().width(member.unwrap_or(0)) as i128;
        let settled = |symbol, _| match symbol {
            _ if self.grammar.has_lexer() || self.encoding(symbol).is_some() => Some((0, ENDLESS)),
            Symbol::Rule(_) => None,
            Symbol::Terminal(terminal) => Some(match &self.grammar[terminal].pattern {
                Pattern::Class(class) => (width(class.first()), width(class.last())),
                _ => {
                    let len = self.grammar[terminal].literal_bytes().len() as i128;
                    (len, len)
                }
            }),
        };
        self.amount(symbol, &settled, &mut FxHashMap::default(), 0)
    }

    /// How many parts with a name a rule can have or, unless `within`, be.
    pub(super) fn occurrences(&self, symbol: Symbol, name: &str, within: bool) -> Bounds {
        let settled = |symbol, depth| match self.name(symbol) {
            _ if depth == 0 && within && as_rule(symbol).is_some() => None,
            Some(own) if own == name => Some((1, 1)),
            None if as_rule(symbol).is_some() => None,
            _ => Some((0, 0)),
        };
        self.amount(symbol, &settled, &mut FxHashMap::default(), 0)
    }

    /// Adds up an amount that is `settled` for some symbols, and for all terminals.
    fn amount(
        &self,
        symbol: Symbol,
        settled: &impl Fn(Symbol, usize) -> Option<Bounds>,
        known: &mut FxHashMap<Symbol, Bounds>,
        depth: usize,
    ) -> Bounds {
        if let Some(bounds) = settled(symbol, depth).or(known.get(&symbol).copied()) {
            return bounds;
        }
        let Some(rule) = as_rule(symbol).filter(|_| depth < MAX_DEPTH) else {
            return (0, ENDLESS);
        };
        // On a cycle, a rule meets this in place of its own amount.
        known.insert(symbol, (0, ENDLESS));
        let mut of = |inner| self.amount(inner, settled, known, depth + 1);
        let bounds = if let Some((item, min, max)) = self.list(symbol) {
            let (least, most) = of(item);
            let max = if max == u32::MAX { ENDLESS } else { max.into() };
            let times = |amount: i128, count| amount.saturating_mul(count).min(ENDLESS);
            (times(least, min.into()), times(most, max))
        } else {
            let plus = |a: Bounds, b: Bounds| ((a.0 + b.0).min(ENDLESS), (a.1 + b.1).min(ENDLESS));
            let sums = self.grammar[rule].productions().map(|id| {
                let amounts = self.grammar[id].symbols.iter().map(|&inner| of(inner));
                amounts.fold((0, 0), plus)
            });
            (sums.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))).unwrap_or((0, 0))
        };
        known.insert(symbol, bounds);
        bounds
    }
}

//! The rules and productions as flat tables, so that expanding a rule reads a few adjacent words.
//!
//! Work that every expansion would repeat is done here once: short literals are packed, the literals at
//! the start of a production are joined, and a chain of unit rules (`a = b`) is cut to its end.

use std::ops::Range;

use pleach_grammar::{Grammar, Pattern, ProductionId, RuleId, Shape, Symbol, TerminalId};

use super::{Extent, Plan};

/// The most unit rules (`a = b`) that one shortcut passes over.
const MAX_CHAIN_LEN: usize = 16;

/// A text that fits in a register.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Short {
    bytes: [u8; Self::MAX_LEN as usize],
    len: u8,
}

impl Short {
    pub(super) const MAX_LEN: u32 = 8;

    /// The text of a terminal, if the terminal has exactly one text and that text fits.
    pub(super) fn of_terminal(grammar: &Grammar, terminal: TerminalId) -> Option<Self> {
        match &grammar[terminal].pattern {
            Pattern::Literal { bytes, any_case } if !any_case => Self::default().then(bytes),
            Pattern::Class(class) if class.len() == 1 => {
                let mut bytes = Vec::new();
                grammar.alphabet().encode(class.first()?, &mut bytes);
                Self::default().then(&bytes)
            }
            _ => None,
        }
    }

    /// This text followed by `more`, if the result fits.
    pub(super) fn then(mut self, more: &[u8]) -> Option<Self> {
        let room = self.bytes[self.len.into()..].get_mut(..more.len())?;
        room.copy_from_slice(more);
        self.len += more.len() as u8;
        Some(self)
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len()]
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        self.len.into()
    }

    #[inline]
    pub(crate) fn is_empty(self) -> bool {
        self.len == 0
    }

    /// Appends the text. Copying all eight bytes and then truncating needs neither a call nor a branch.
    #[inline]
    pub(crate) fn append_to(self, out: &mut Vec<u8>) {
        let end = out.len() + usize::from(self.len);
        out.extend_from_slice(&self.bytes);
        out.truncate(end);
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct FlatRule {
    pub(crate) least: u32,
    pub(crate) first: ProductionId,
    pub(crate) productions: u32,
    /// Whether expanding the rule only takes a choice of production: the rule is no list, word, number
    /// or end of the input, and the generator never backtracks to it.
    pub(crate) is_simple: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Body {
    /// The literals that begin the production, joined, and the number of those literals.
    pub(crate) lead: Short,
    pub(crate) lead_symbols: u32,
    /// The bytes by which the production's least length exceeds its rule's least length.
    pub(crate) extra: u32,
    /// The production's other symbols, as a range of [`Flat::slots`].
    slots: Range<u32>,
}

/// A symbol of a production.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slot {
    pub(crate) symbol: Symbol,
    /// A cheaper equivalent of the symbol, which is used unless a route leads through the symbol.
    pub(crate) shortcut: Shortcut,
    pub(crate) least: u32,
    /// How many bytes the symbol can grow: with short words, and with words of any length.
    pub(crate) capacities: [u32; 2],
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Shortcut {
    None,
    Text(Short),
    /// A rule that needs nothing done before it is expanded.
    Rule(RuleId),
}

#[derive(Debug, Default)]
pub(crate) struct Flat {
    rules: Vec<FlatRule>,
    bodies: Vec<Body>,
    slots: Vec<Slot>,
}

impl Flat {
    pub(super) fn new(plan: &Plan) -> Self {
        let (grammar, lengths) = (&plan.grammar, &plan.lengths);
        let mut flat = Self::default();
        for (id, rule) in grammar.rules() {
            let productions = rule.productions().len() as u32;
            let is_guarded = productions > 1 && grammar.has_lexer() && !rule.lexical;
            flat.rules.push(FlatRule {
                least: lengths.of(Symbol::Rule(id)).least,
                first: rule.productions().next().unwrap_or_default(),
                productions,
                is_simple: !matches!(rule.shape, Shape::List { .. } | Shape::End)
                    && !is_guarded
                    && plan.numbers[id.index()] == 0
                    && plan.letters[id.index()].is_none(),
            });
        }

        for (id, production) in grammar.productions() {
            let (mut lead, mut lead_symbols, start) = (Short::default(), 0, flat.slots.len());
            for &symbol in &production.symbols {
                let shortcut = flat.shortcut(plan, symbol);
                if let Shortcut::Text(text) = shortcut
                    && flat.slots.len() == start
                    && let Some(longer) = lead.then(text.bytes())
                {
                    (lead, lead_symbols) = (longer, lead_symbols + 1);
                    continue;
                }
                let Extent { least, usual, most } = lengths.of(symbol);
                flat.slots.push(Slot {
                    symbol,
                    shortcut,
                    least,
                    capacities: [usual - least, most - least],
                });
            }
            let least = lengths.production(id).least;
            flat.bodies.push(Body {
                lead,
                lead_symbols,
                extra: least.saturating_sub(flat.rule(production.rule).least),
                slots: start as u32..flat.slots.len() as u32,
            });
        }
        flat
    }

    fn shortcut(&self, plan: &Plan, symbol: Symbol) -> Shortcut {
        let grammar = &plan.grammar;
        let mut rule = match symbol {
            _ if plan.is_noticed(symbol) => return Shortcut::None,
            Symbol::Rule(rule) => rule,
            Symbol::Terminal(terminal) => {
                let text = Short::of_terminal(grammar, terminal);
                return text.map_or(Shortcut::None, Shortcut::Text);
            }
        };
        for _ in 0..MAX_CHAIN_LEN {
            let flat = self.rule(rule);
            let is_renaming = flat.is_simple && flat.productions == 1;
            match is_renaming.then(|| &grammar[flat.first].symbols[..]) {
                Some(&[next @ Symbol::Rule(inner)]) if !plan.is_noticed(next) => rule = inner,
                _ => break,
            }
        }
        Shortcut::Rule(rule)
    }

    #[inline]
    pub(crate) fn rule(&self, rule: RuleId) -> FlatRule {
        self.rules[rule.index()]
    }

    #[inline]
    pub(crate) fn body(&self, production: ProductionId) -> &Body {
        &self.bodies[production.index()]
    }

    #[inline]
    pub(crate) fn slots(&self, body: &Body) -> &[Slot] {
        &self.slots[body.slots.start as usize..body.slots.end as usize]
    }
}

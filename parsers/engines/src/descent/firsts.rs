//! The bytes with which each production can begin, so that most alternatives are never tried.

use fixedbitset::FixedBitSet;
use pleach_grammar::analysis::{Element, FirstSets, PlainProduction};
use pleach_grammar::{Alphabet, Grammar, Pattern, ProductionId, Set, Symbol, Terminal};

const BYTE_VALUES: usize = 256;

/// A FIRST set of bytes, held inline for the parser's inner loop.
#[derive(Clone, Copy, Debug)]
pub(super) struct First {
    bytes: [u64; 4],
    is_nullable: bool,
}

impl First {
    fn new(sets: &FirstSets, elements: &[Element]) -> Self {
        let mut set = FixedBitSet::with_capacity(BYTE_VALUES);
        let is_nullable = sets.add_sequence(elements.iter().copied(), &mut set);
        let mut bytes = [0; 4];
        for byte in set.ones() {
            bytes[byte / 64] |= 1 << (byte % 64);
        }
        Self { bytes, is_nullable }
    }

    /// Whether a match can begin where this byte, or the end, comes next.
    #[inline]
    pub(super) fn allows(&self, next: Option<u8>) -> bool {
        self.is_nullable
            || next.is_some_and(|byte| self.bytes[usize::from(byte / 64)] >> (byte % 64) & 1 == 1)
    }
}

#[derive(Debug)]
pub(super) struct Firsts {
    /// By [`Grammar::symbol_index`].
    symbols: Vec<First>,
    productions: Vec<First>,
}

impl Firsts {
    pub(super) fn new(grammar: &Grammar) -> Self {
        let terminals = grammar.terminals();
        let terminals: Vec<Set> = terminals.map(|(_, it)| first_bytes(grammar, it)).collect();
        let element = |symbol: &Symbol| match *symbol {
            Symbol::Rule(rule) => Element::Rule(rule.index()),
            Symbol::Terminal(terminal) => Element::Terminal(&terminals[terminal.index()]),
        };

        // The productions of an encoded region describe its decoded text. In the input, a region may
        // be empty or begin with any byte, which is what an extra rule stands for.
        let (anything, any_byte) = (grammar.rules().len(), Set::new([(0, u8::MAX.into())]));
        let is_region = |rule| {
            let constraints = grammar.constraints();
            let part = constraints.and_then(|all| Some(&all[all.part_of(grammar, rule)?]));
            part.is_some_and(|part| part.region.is_some())
        };
        let own = grammar.productions().map(|(_, it)| PlainProduction {
            rule: it.rule.index(),
            elements: match is_region(Symbol::Rule(it.rule)) {
                true => vec![Element::Rule(anything)],
                false => it.symbols.iter().map(element).collect(),
            },
        });
        let extra = [vec![], vec![Element::Terminal(&any_byte)]].map(|elements| PlainProduction {
            rule: anything,
            elements,
        });
        let productions: Vec<_> = own.chain(extra).collect();

        let sets = FirstSets::new(anything + 1, BYTE_VALUES, &productions);
        let first = |elements: &[Element]| First::new(&sets, elements);
        let mut symbols = vec![first(&[]); grammar.symbol_count()];
        let rules = grammar.rules().map(|(rule, _)| Symbol::Rule(rule));
        for symbol in rules.chain(grammar.terminals().map(|(id, _)| Symbol::Terminal(id))) {
            symbols[grammar.symbol_index(symbol)] = first(&[element(&symbol)]);
        }
        Self {
            symbols,
            productions: productions.iter().map(|it| first(&it.elements)).collect(),
        }
    }

    #[inline]
    pub(super) fn symbol(&self, grammar: &Grammar, symbol: Symbol) -> &First {
        &self.symbols[grammar.symbol_index(symbol)]
    }

    #[inline]
    pub(super) fn production(&self, production: ProductionId) -> &First {
        &self.productions[production.index()]
    }
}

/// The bytes with which a terminal may begin. In a text, a class may begin with any byte past ASCII.
fn first_bytes(grammar: &Grammar, terminal: &Terminal) -> Set {
    if let Pattern::Literal { bytes, any_case } = &terminal.pattern
        && !any_case
    {
        return Set::single(bytes[0].into());
    }
    let is_text = grammar.alphabet() == Alphabet::Text;
    let bytes = (0..=u8::MAX).filter(|&byte| {
        let kind = grammar.partition().kind(byte.into());
        is_text && !byte.is_ascii() || grammar[terminal.steps[0]].contains(kind.0)
    });
    Set::new(bytes.map(|byte| (byte.into(), byte.into())))
}

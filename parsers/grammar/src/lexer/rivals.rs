//! Which tokens compete with each token, as far as can be told without a parser.
//!
//! A generator writes tokens with no parser beside it. Where the lexer depends on context, the generator
//! spells each token against these rivals. The estimate may be wrong either way, so whatever must be
//! valid is then parsed.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use crate::analysis::{Element, FirstSets, PlainProduction};
use crate::{Grammar, Pattern, Symbol, TokenId};

/// For each kind, the kinds that may stand in the same place.
pub(crate) fn coincident(grammar: &Grammar) -> Vec<FixedBitSet> {
    let element = |&symbol: &Symbol| match symbol {
        Symbol::Rule(rule) => Some(Element::Rule(rule.index())),
        Symbol::Terminal(terminal) => match &grammar[terminal].pattern {
            Pattern::Token(kinds) => Some(Element::Terminal(kinds)),
            _ => None,
        },
    };
    let productions: Vec<PlainProduction> = (grammar.productions())
        .filter(|(_, production)| !grammar[production.rule].lexical)
        .map(|(_, production)| PlainProduction {
            rule: production.rule.index(),
            elements: production.symbols.iter().filter_map(element).collect(),
        })
        .collect();
    let count = grammar.kind_count();
    let first = FirstSets::new(grammar.rules().len(), count, &productions);
    let follow = first.follow(&productions, None);

    // A place is the start of the input, or the point after one use of a terminal.
    let mut places = FxHashSet::from_iter([first.of(grammar.start().index()).clone()]);
    for PlainProduction { rule, elements } in &productions {
        for (index, element) in elements.iter().enumerate() {
            if matches!(element, Element::Terminal(_)) {
                let mut next = FixedBitSet::with_capacity(count);
                if first.add_sequence(elements[index + 1..].iter().copied(), &mut next) {
                    next.union_with(&follow[*rule]);
                }
                places.insert(next);
            }
        }
    }

    let mut coincident = vec![FixedBitSet::with_capacity(count); count];
    for place in &places {
        place
            .ones()
            .for_each(|kind| coincident[kind].union_with(place));
    }
    coincident
}

/// The token rules that a text of `token` is lexed against, `token` among them.
pub(super) fn of(grammar: &Grammar, token: TokenId) -> FixedBitSet {
    let own = &grammar[token];
    let mut rivals = FixedBitSet::with_capacity(grammar.tokens().len());
    rivals.insert(token.index());
    if own.lookahead.is_some() {
        return rivals;
    }

    for &id in &grammar[own.mode].tokens {
        let other = &grammar[id];
        let is_near = || {
            // A separator costs little, so literals are kept from forming by accident anywhere.
            other.skip
                || other.more
                || (other.is_literal && other.priority == 0 && !other.immediate)
                || grammar.word() == Some(id)
                || (!own.skip
                    && grammar.coincident()[own.kind.index()].contains(other.kind.index()))
        };
        let competes = !other.optional && other.lookahead.is_none() && other.line.is_none();
        // A rival of higher priority would hide the token, so the two can seldom be in one place.
        let competes = competes && other.priority <= own.priority;
        if competes && (!grammar.is_contextual() || is_near()) {
            rivals.insert(id.index());
        }
    }
    rivals
}

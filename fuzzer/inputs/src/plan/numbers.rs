//! Finds the rules that derive extreme numbers, which drawing digit by digit would never hit.

use pleach_grammar::analysis::graph::reachable;
use pleach_grammar::{Grammar, Pattern, RuleId, Set, Shape, Symbol};

/// The edges of integer and floating-point types, and their neighbours.
pub(crate) const EXTREME_NUMBERS: [&str; 46] = [
    "00",
    "-0",
    "-1",
    "127",
    "128",
    "-128",
    "-129",
    "255",
    "256",
    "1024",
    "32767",
    "32768",
    "-32768",
    "65535",
    "65536",
    "1114112",
    "2147483647",
    "2147483648",
    "-2147483648",
    "-2147483649",
    "4294967295",
    "4294967296",
    "9007199254740993",
    "9223372036854775807",
    "9223372036854775808",
    "-9223372036854775808",
    "-9223372036854775809",
    "18446744073709551615",
    "18446744073709551616",
    "340282366920938463463374607431768211456",
    "-0.0",
    "0.1",
    "1e308",
    "1e309",
    "1e-400",
    "5e-324",
    "3.4028235e38",
    "1.7976931348623157e308",
    "2.2250738585072014e-308",
    "0.30000000000000004",
    "7fffffff",
    "ffffffff",
    "0x7fffffff",
    "0xffffffff",
    "0x8000000000000000",
    "0xffffffffffffffff",
];

/// The characters of numbers. A rule that can derive any other character is not tried.
const NUMERALS: &[u8] = b"0123456789abcdefABCDEF+-._xXoO";

/// The most symbols, over all numeric rules, that are matched against the extreme numbers.
const MAX_SYMBOLS: usize = 1_000;

/// For each rule, a bit for each extreme number that the rule derives.
pub(super) fn derived(grammar: &Grammar, weighted: &[bool]) -> Vec<u64> {
    let mut masks = vec![0; grammar.rules().len()];
    let rules = numeric_rules(grammar, weighted);
    let mut slots = vec![usize::MAX; masks.len()];
    rules
        .iter()
        .enumerate()
        .for_each(|(slot, rule)| slots[rule.index()] = slot);

    for (bit, number) in EXTREME_NUMBERS.iter().enumerate() {
        let ends = match_all(grammar, &rules, &slots, number.as_bytes());
        for (rule, ends) in rules.iter().zip(ends.chunks(number.len() + 1)) {
            masks[rule.index()] |= (ends[0] >> number.len() & 1) << bit;
        }
    }
    masks
}

/// The rules that derive only [`NUMERALS`], and that have no weight or condition beneath them.
fn numeric_rules(grammar: &Grammar, weighted: &[bool]) -> Vec<RuleId> {
    let numerals = Set::new(
        NUMERALS
            .iter()
            .map(|&numeral| (numeral.into(), numeral.into())),
    );
    let is_numeral: Vec<bool> = (grammar.terminals())
        .map(|(_, terminal)| match &terminal.pattern {
            Pattern::Literal { bytes, .. } => bytes.iter().all(|byte| NUMERALS.contains(byte)),
            Pattern::Class(class) => {
                class.len() <= NUMERALS.len()
                    && class.iter().all(|member| numerals.contains(member))
            }
            Pattern::Token(_) => false,
        })
        .collect();

    // A rule that is not purely numeric makes all the rules that use it mixed too.
    let mut users = vec![Vec::new(); weighted.len()];
    let mut mixed = Vec::new();
    for (_, production) in grammar.productions() {
        let rule = production.rule;
        mixed.extend(
            (weighted[rule.index()] || grammar[rule].shape.is_condition()).then_some(rule.0),
        );
        for &symbol in &production.symbols {
            match symbol {
                Symbol::Rule(used) => users[used.index()].push(rule.0),
                Symbol::Terminal(terminal) => {
                    mixed.extend((!is_numeral[terminal.index()]).then_some(rule.0))
                }
            }
        }
    }
    let is_mixed = reachable(users.len(), mixed, |rule| {
        users[rule as usize].iter().copied()
    });

    // Keywords made of the letters a to f are not numbers, and would use up [`MAX_SYMBOLS`].
    let has_digit = |symbol: &Symbol| match *symbol {
        Symbol::Rule(_) => true,
        Symbol::Terminal(terminal) => {
            !matches!(&grammar[terminal].pattern, Pattern::Literal { bytes, .. } if bytes.len() > 2)
        }
    };
    let mut symbols = 0;
    let rules = grammar
        .rules()
        .filter(|(id, rule)| !is_mixed[id.index()] && rule.shape != Shape::Tail);
    rules
        .filter(|(_, rule)| {
            rule.productions()
                .any(|id| grammar[id].symbols.iter().all(has_digit))
        })
        .take_while(|(_, rule)| {
            symbols += rule
                .productions()
                .map(|id| grammar[id].symbols.len() + 1)
                .sum::<usize>();
            symbols <= MAX_SYMBOLS
        })
        .map(|(id, _)| id)
        .collect()
}

/// For each rule and each start offset in `text`, a bit for each offset at which a match of the rule
/// can end.
fn match_all(grammar: &Grammar, rules: &[RuleId], slots: &[usize], text: &[u8]) -> Vec<u64> {
    let width = text.len() + 1;
    let mut ends = vec![0u64; rules.len() * width];
    let step = |ends: &[u64], mut from: u64, symbol: Symbol| {
        let mut reached = 0;
        while from != 0 {
            let at = from.trailing_zeros() as usize;
            from &= from - 1;
            reached |= match symbol {
                Symbol::Rule(rule) if slots[rule.index()] == usize::MAX => 0,
                Symbol::Rule(rule) => ends[slots[rule.index()] * width + at],
                Symbol::Terminal(terminal) => match &grammar[terminal].pattern {
                    Pattern::Literal { bytes, .. } if text[at..].starts_with(bytes) => {
                        1 << (at + bytes.len())
                    }
                    Pattern::Class(class)
                        if text
                            .get(at)
                            .is_some_and(|&next| class.contains(next.into())) =>
                    {
                        2 << at
                    }
                    _ => 0,
                },
            };
        }
        reached
    };

    // A match from an offset needs only matches from there or later, so each offset is a small fixpoint.
    for at in (0..width).rev() {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (slot, &rule) in rules.iter().enumerate().rev() {
                let mut reached = 0;
                if let Shape::List { item, min, max, .. } = grammar[rule].shape {
                    let mut from = 1 << at;
                    for count in 0..=max.unwrap_or(u32::MAX).min(width as u32) {
                        reached |= if count >= min { from } else { 0 };
                        from = step(&ends, from, item);
                    }
                } else {
                    for id in grammar[rule].productions() {
                        reached |= grammar[id]
                            .symbols
                            .iter()
                            .fold(1 << at, |from, &symbol| step(&ends, from, symbol));
                    }
                }
                changed |= std::mem::replace(&mut ends[slot * width + at], reached) != reached;
            }
        }
    }
    ends
}

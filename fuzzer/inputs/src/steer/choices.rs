//! Reads a derivation from a string of bytes, a byte for each choice, so that a fuzzer which knows no
//! grammar can drive the generator. A small change to the bytes makes a small change to the input.
//!
//! A zero byte, or the end of the bytes, chooses the shortest derivation.

use pleach_grammar::{Pattern, ProductionId, RuleId, Shape, Symbol, TerminalId};

use super::partial::{PartialDerivation, PartialNodeId};
use crate::{GenerateError, Generator, Lengths, Plan, Random};

/// A byte of at least `OPTION_FROM` includes an option, and a byte of at least `ITEM_FROM` adds an item
/// to a list.
const OPTION_FROM: usize = 128;
const ITEM_FROM: usize = 64;

/// The steps allowed for spelling one token, beyond a step for each byte of room.
const STEPS_PER_TOKEN: usize = 1 << 12;

impl Generator {
    /// The input that `bytes` stand for, and how many of the bytes were read.
    ///
    /// If the lexer or a condition refuses the derivation, a shorter prefix of the bytes is obeyed. As
    /// a last resort the bytes only give the generator its random seed.
    pub fn decode(
        &mut self,
        bytes: &[u8],
        lengths: Lengths,
    ) -> Result<(&[u8], usize), GenerateError> {
        let plan = self.plan().clone();
        let used = Reader::new(&plan, bytes, lengths).partial(self.partial());
        let mut obeyed = used;
        loop {
            let random = &mut Random::new(0, 0);
            let is_written = self.follow(random, lengths, 0) || {
                self.partial().forget_texts();
                self.follow(random, lengths, 0)
            };
            if is_written {
                return Ok((&self.writer().bytes, used));
            }
            if obeyed == 0 {
                break;
            }
            obeyed = obeyed * 2 / 3;
            Reader::new(&plan, &bytes[..obeyed], lengths).partial(self.partial());
        }

        let seed = (bytes[..used].iter()).fold(0, |seed, &it| Random::new(seed, it.into()).bits());
        Ok((self.generate(&mut Random::new(seed, 0), lengths)?, used))
    }
}

struct Reader<'a> {
    plan: &'a Plan,
    bytes: &'a [u8],
    used: usize,
    /// How many bytes the input may still gain.
    room: usize,
}

impl<'a> Reader<'a> {
    fn new(plan: &'a Plan, bytes: &'a [u8], lengths: Lengths) -> Self {
        Self {
            plan,
            bytes,
            used: 0,
            room: lengths.max.saturating_sub(plan.shortest()),
        }
    }

    /// Reads the bytes into a partial derivation, and returns how many bytes were read.
    fn partial(mut self, partial: &mut PartialDerivation) -> usize {
        let plan = self.plan;
        partial.reset(plan, Symbol::Rule(plan.grammar.start()));
        let mut pending = vec![PartialDerivation::ROOT];
        while let Some(node) = pending.pop().filter(|_| self.used < self.bytes.len()) {
            match partial[node].symbol {
                Symbol::Terminal(terminal) => self.leaf(partial, node, terminal),
                Symbol::Rule(rule) => match plan.grammar[rule].shape {
                    Shape::List { .. } if self.has_more(rule, partial.item_count(node)) => {
                        pending.extend([node, partial.add_item(plan, node)]);
                    }
                    Shape::List { .. } => partial.close(node),
                    Shape::Choice { .. } | Shape::Except { .. } | Shape::Push => {
                        if let Some(production) = self.production(rule) {
                            pending.extend(partial.take(plan, node, production).rev());
                        }
                    }
                    _ => {}
                },
            }
        }
        self.used
    }

    fn leaf(&mut self, partial: &mut PartialDerivation, node: PartialNodeId, terminal: TerminalId) {
        let (plan, from) = (self.plan, partial.texts.len());
        let mut body = Symbol::Terminal(terminal);
        if let Pattern::Token(kinds) = &plan.grammar[terminal].pattern {
            // A token may need a byte for a separator.
            self.room = self.room.saturating_sub(1);
            let rules: Vec<_> = plan.spellings.rules_of(kinds).collect();
            body = plan.grammar[rules[self.below(rules.len())]].body;
        }
        if plan.varies(terminal) && self.spell(body, &mut partial.texts).is_some() {
            partial.spell(node, from);
        }
    }

    /// Appends the characters of a symbol.
    fn spell(&mut self, symbol: Symbol, text: &mut Vec<u8>) -> Option<()> {
        let (plan, grammar) = (self.plan, &self.plan.grammar);
        plan.lengths.of(symbol).is_possible().then_some(())?;
        let mut pending = vec![(symbol, 0)];
        for _ in 0..STEPS_PER_TOKEN + self.room {
            match pending.pop() {
                None => return Some(()),
                Some((Symbol::Terminal(terminal), _)) => match &grammar[terminal].pattern {
                    Pattern::Class(_) => self.letter(terminal, text)?,
                    _ => text.extend_from_slice(grammar[terminal].literal_bytes()),
                },
                Some((list @ Symbol::Rule(rule), count)) => match grammar[rule].shape {
                    Shape::List { item, .. } if self.has_more(rule, count) => {
                        pending.extend([(list, count + 1), (item, 0)]);
                    }
                    Shape::List { .. } => {}
                    _ => {
                        let symbols = grammar[self.production(rule)?].symbols.iter();
                        pending.extend(symbols.rev().map(|&symbol| (symbol, 0)));
                    }
                },
            }
        }
        None
    }

    /// Appends a character of a class. A byte that is in the class stands for itself, so that a fuzzer
    /// can write the words that it has seen compared. In a large class, a byte of 0xf0 or more is
    /// followed by the index of any member.
    fn letter(&mut self, terminal: TerminalId, text: &mut Vec<u8>) -> Option<()> {
        const ESCAPE_FROM: usize = 0xf0;
        let (grammar, alphabet) = (&self.plan.grammar, self.plan.grammar.alphabet());
        let Pattern::Class(class) = &grammar[terminal].pattern else {
            return None;
        };
        let plainest = self.plan.samplers[terminal.index()].as_ref()?.plainest();
        let rank = match class.len() {
            1 => Err(plainest),
            _ if self.used == self.bytes.len() => Err(plainest),
            size => match self.byte() {
                byte if size > 256 && byte >= ESCAPE_FROM => Ok(self.below(size)),
                byte if class.contains(byte as u32) => Err(byte as u32),
                byte => Ok(byte % size),
            },
        };
        let letter = rank.map_or_else(Some, |rank| nth(class.ranges(), rank as u32))?;
        let extra = alphabet
            .width(letter)
            .saturating_sub(alphabet.width(plainest));
        let letter = if self.afford(extra) { letter } else { plainest };
        alphabet.encode(letter, text);
        Some(())
    }

    /// Reads a choice among a rule's productions of positive weight. Choice 0, or a production that
    /// does not fit, gives the shortest production.
    fn production(&mut self, rule: RuleId) -> Option<ProductionId> {
        let plan = self.plan;
        let shortest = plan.lengths.shortest(rule)?;
        let extra = |it| (plan.lengths.production(it).least - plan.rule(rule).least) as usize;
        let mut others = (plan.grammar[rule].productions())
            .filter(|&it| it != shortest && plan.weights[it.index()] > 0.0);
        let index = self.below(1 + others.clone().count()).checked_sub(1);
        let other = index.and_then(|index| others.nth(index));
        Some((other.filter(|&it| self.afford(extra(it)))).unwrap_or(shortest))
    }

    fn has_more(&mut self, list: RuleId, count: u32) -> bool {
        let Shape::List { item, min, max, .. } = self.plan.grammar[list].shape else {
            return false;
        };
        let extent = self.plan.lengths.of(item);
        let from = if max == Some(1) {
            OPTION_FROM
        } else {
            ITEM_FROM
        };
        count < min
            || max != Some(count)
                && extent.is_possible()
                && self.byte() >= from
                && self.afford(extent.least as usize)
    }

    fn afford(&mut self, extra: usize) -> bool {
        let left = self.room.checked_sub(extra);
        left.map(|left| self.room = left).is_some()
    }

    /// Reads a number below `bound` from as few bytes as can hold that many values.
    fn below(&mut self, bound: usize) -> usize {
        let (mut number, mut reach) = (0, 1);
        while reach < bound {
            (number, reach) = (number << 8 | self.byte(), reach << 8);
        }
        number % bound.max(1)
    }

    fn byte(&mut self) -> usize {
        let byte = self.bytes.get(self.used);
        self.used += usize::from(byte.is_some());
        byte.map_or(0, |&byte| byte.into())
    }
}

fn nth(ranges: &[(u32, u32)], mut rank: u32) -> Option<u32> {
    for &(low, high) in ranges {
        if rank <= high - low {
            return Some(low + rank);
        }
        rank -= high - low + 1;
    }
    None
}

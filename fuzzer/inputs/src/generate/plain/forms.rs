//! The *forms* of a plain symbol: the symbol's productions, with the choices at their left ends already
//! made.
//!
//! `word = letter word | ""` has a form for each letter, or for each few letters, so a single draw
//! writes the letters and decides whether the word goes on. The room changes only the forms'
//! probabilities, never the forms.

use pleach_grammar::{Pattern, ProductionId, RuleId, Symbol};

use crate::Plan;
use crate::generate::Machine;
use crate::generate::terminal::EXTREME_ONCE_IN;
use crate::plan::EXTREME_NUMBERS;

/// Rough limits on the forms of one symbol, and on the forms of all symbols together.
const MAX_FORMS: usize = 1024;
const MAX_IN_ALL: usize = 1 << 14;

/// How many symbols may be expanded within one form, and how many unexpanded symbols the form may have.
const MAX_EXPANDED: usize = 24;
const MAX_SYMBOLS: usize = 16;

/// The spare bytes for which the probabilities of forms are computed.
#[derive(Clone, Copy)]
pub(super) struct Room {
    /// `slack` is the bytes wanted beyond the least length, and `overrun` is how many more bytes are
    /// allowed.
    pub(super) slack: i64,
    pub(super) overrun: i64,
}

#[derive(Clone, Copy, Debug)]
enum Choice {
    Production(ProductionId),
    /// A literal, or a member of a class.
    Text,
    /// An extreme number. The field counts the extreme numbers that the rule derives.
    Extreme(u32),
}

/// The tree of choices whose leaves are a symbol's forms. Each choice is stored after its parent, and
/// next to its siblings.
#[derive(Debug, Default)]
pub(super) struct Choices {
    /// Each choice, with the index of its parent. The root has index 0, so `all[0]` has index 1.
    all: Vec<(usize, Choice)>,
    /// For each form, the index of its last choice.
    leaves: Vec<usize>,
}

/// A form under construction: a text, and the symbols that follow the text.
#[derive(Clone, Default)]
pub(super) struct Draft {
    pub(super) text: Vec<u8>,
    /// The symbols after the text, in reverse order.
    pub(super) symbols: Vec<Symbol>,
    node: usize,
    /// How many forms this draft may still branch into.
    allowance: usize,
    expanded: usize,
    /// The most recently expanded rule that is a word.
    word: Option<RuleId>,
}

impl Choices {
    /// Computes a symbol's forms, and passes each form to `take`.
    pub(super) fn new(plan: &Plan, symbol: Symbol, mut take: impl FnMut(&Draft)) -> Self {
        let root = Draft {
            allowance: MAX_FORMS.min(MAX_IN_ALL / plan.grammar.rules().len()),
            ..Draft::default()
        };
        let mut choices = Self::default();
        let mut drafts = choices.expand(plan, root, symbol);
        while let Some(mut draft) = drafts.pop() {
            match draft.symbols.last().copied() {
                Some(first) if draft.may_expand(plan, first) => {
                    draft.symbols.pop();
                    drafts.extend(choices.expand(plan, draft, first));
                }
                _ => {
                    choices.leaves.push(draft.node);
                    take(&draft);
                }
            }
        }
        choices
    }

    /// The drafts that result from each way of expanding `symbol`, which follows the text of `draft`.
    fn expand(&mut self, plan: &Plan, draft: Draft, symbol: Symbol) -> Vec<Draft> {
        let (grammar, mut drafts) = (&plan.grammar, Vec::new());
        let mut add = |choice, change: &dyn Fn(&mut Draft)| {
            self.all.push((draft.node, choice));
            let mut next = draft.clone();
            (next.node, next.expanded) = (self.all.len(), draft.expanded + 1);
            change(&mut next);
            drafts.push(next);
        };
        match symbol {
            Symbol::Rule(rule) => {
                let mask = draft.numbers(plan, rule);
                for bit in (0..EXTREME_NUMBERS.len()).filter(|bit| mask >> bit & 1 != 0) {
                    let choice = Choice::Extreme(mask.count_ones());
                    add(choice, &|it| it.text.extend(EXTREME_NUMBERS[bit].bytes()));
                }
                let is_possible = |id: &ProductionId| plan.lengths.production(*id).is_possible();
                for id in grammar[rule].productions().filter(is_possible) {
                    add(Choice::Production(id), &|it| {
                        it.symbols.extend(grammar[id].symbols.iter().rev());
                        it.word = plan.letters[rule.index()]
                            .as_ref()
                            .map(|_| rule)
                            .or(it.word);
                    });
                }
            }
            Symbol::Terminal(terminal) => match &grammar[terminal].pattern {
                Pattern::Literal { bytes, .. } => add(Choice::Text, &|it| it.text.extend(bytes)),
                Pattern::Class(class) => class.iter().for_each(|member| {
                    add(Choice::Text, &|it| {
                        grammar.alphabet().encode(member, &mut it.text)
                    });
                }),
                Pattern::Token(_) => unreachable!("a grammar with a lexer has no plain rules"),
            },
        }
        let allowance = draft.allowance / drafts.len();
        drafts.iter_mut().for_each(|it| it.allowance = allowance);
        drafts
    }

    /// The probability of each form, in the machine's present style.
    pub(super) fn odds(&self, machine: &Machine, plan: &Plan, room: Room) -> Vec<f64> {
        // For each choice, the probability of reaching the choice and the room that is left after it.
        let mut nodes = vec![(1.0, room)];
        for siblings in self.all.chunk_by(|a, b| a.0 == b.0) {
            let (first, (odds, room)) = (nodes.len(), nodes[siblings[0].0]);
            nodes.extend(siblings.iter().map(|&(_, choice)| match choice {
                Choice::Production(id) => {
                    let slack = room.slack - i64::from(plan.flat.body(id).extra);
                    (weight(machine, plan, id, room), Room { slack, ..room })
                }
                Choice::Text => (1.0, room),
                Choice::Extreme(_) => (0.0, room),
            }));

            let total: f64 = nodes[first..].iter().map(|node| node.0).sum();
            let extreme = match siblings[0].1 {
                Choice::Extreme(_) => 1.0 / EXTREME_ONCE_IN as f64,
                _ => 0.0,
            };
            for (node, (_, choice)) in nodes[first..].iter_mut().zip(siblings) {
                node.0 = match *choice {
                    Choice::Extreme(among) => odds * extreme / f64::from(among),
                    _ => odds * (1.0 - extreme) * node.0 / total,
                };
            }
        }
        self.leaves.iter().map(|&leaf| nodes[leaf].0).collect()
    }
}

/// A production's weight within some room. Every rule has a production whose weight is above 0.
fn weight(machine: &Machine, plan: &Plan, id: ProductionId, room: Room) -> f64 {
    let (production, Room { slack, overrun }) = (&plan.grammar[id], room);
    if i64::from(plan.flat.body(id).extra) > (slack + overrun).max(0) {
        return 0.0;
    }
    let Some(letters) = &plan.letters[production.rule.index()] else {
        return machine.weight(plan, id, slack).into();
    };

    // Every length of a word that fits is equally likely, unless the style asks words to fill their
    // room.
    if production.symbols.last() == Some(&Symbol::Rule(production.rule)) {
        ((slack + overrun.min(1)).max(0) / i64::from(letters.least)) as f64
    } else {
        f64::from(!machine.style.fills_room || slack < letters.least.into())
    }
}

impl Draft {
    /// The bit mask of the extreme numbers that a rule may give here. A word returns to its rule for
    /// each letter, so only the first visit may give a number; otherwise numbers would be far too
    /// likely.
    fn numbers(&self, plan: &Plan, rule: RuleId) -> u64 {
        plan.numbers[rule.index()] * u64::from(self.word != Some(rule))
    }

    /// Whether the symbol `first` can be expanded within this form. A choice that depends on the
    /// symbol's share of the room cannot be made in advance, unless the symbol gets all the room.
    fn may_expand(&self, plan: &Plan, first: Symbol) -> bool {
        let breadth = match first {
            Symbol::Terminal(terminal) => match &plan.grammar[terminal].pattern {
                Pattern::Class(class) => class.len(),
                _ => 1,
            },
            Symbol::Rule(rule) => {
                let productions = plan.grammar[rule].productions().len();
                if self.symbols.len() > 1 && productions > 1 && !plan.rule(rule).is_letter() {
                    return false;
                }
                // A word's rule is expanded only together with its letter, since a draw that writes no
                // letter is wasted.
                let letters = plan.letters[rule.index()].as_ref();
                productions * letters.map_or(1, |letters| letters.texts.len())
                    + self.numbers(plan, rule).count_ones() as usize
            }
        };
        breadth <= self.allowance.max(1)
            && self.symbols.len() < MAX_SYMBOLS
            && self.expanded < MAX_EXPANDED
    }
}

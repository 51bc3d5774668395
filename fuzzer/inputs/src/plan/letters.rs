//! Tables for *words*: lists or recursions that repeat a short symbol, the *letter*. Each table holds
//! all the texts of a letter. Most bytes of most inputs are in such words.

use pleach_grammar::{Grammar, Pattern, RuleId, Shape, Symbol, TerminalId};

use super::{Plan, Short};
use crate::random::Aliases;

/// The most texts of one letter, and of all letters together.
const MAX_TEXTS: usize = 512;
const MAX_IN_ALL: usize = 1 << 18;

/// How deep the rules beneath a letter may go.
const MAX_DEPTH: usize = 6;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Letter {
    Text(Short),
    /// A class that has members other than printable ASCII, which are not all equally likely.
    Class(TerminalId),
}

#[derive(Debug)]
pub(crate) struct Letters {
    pub(crate) texts: Vec<Letter>,
    pub(crate) aliases: Aliases,
    pub(crate) shortest: Letter,
    pub(crate) least: u32,
}

/// For each rule that is a list of letters, or a letter followed by the rule itself, the table of those
/// letters.
pub(super) fn of_words(plan: &Plan) -> Vec<Option<Letters>> {
    let mut allowance = MAX_IN_ALL;
    let mut of_word = |rule: RuleId, is_list: bool| {
        let is_free = is_list || !plan.is_noticed(Symbol::Rule(rule));
        let letter = repeated(&plan.grammar, rule).filter(|_| is_free && allowance > 0)?;
        let spelt = is_short(plan, letter).then(|| spell(plan, letter, MAX_DEPTH))?;
        allowance = allowance.saturating_sub(spelt.as_ref().map_or(MAX_TEXTS, Vec::len));
        let (texts, weights): (Vec<_>, _) = spelt?.into_iter().unzip();
        let len = |letter: &&Letter| match **letter {
            Letter::Text(text) => text.len() as u32,
            Letter::Class(class) => plan.lengths.of(Symbol::Terminal(class)).least,
        };
        Some(Letters {
            shortest: *texts.iter().min_by_key(len)?,
            texts,
            aliases: Aliases::new(weights),
            least: plan.lengths.of(letter).least,
        })
    };
    let rules = plan.grammar.rules();
    (rules.map(|(id, rule)| of_word(id, matches!(rule.shape, Shape::List { .. })))).collect()
}

/// The symbol that a rule repeats.
pub(super) fn repeated(grammar: &Grammar, rule: RuleId) -> Option<Symbol> {
    let own = Symbol::Rule(rule);
    if let Shape::List { item, .. } = grammar[rule].shape {
        return Some(item);
    }
    let mut bodies = grammar[rule]
        .productions()
        .map(|id| &grammar[id].symbols[..]);
    match (grammar[rule].shape, [bodies.next()?, bodies.next()?]) {
        (
            Shape::Choice { .. },
            [&[letter, again], other @ (&[] | &[_])] | [other, &[letter, again]],
        ) => {
            let ends = other.is_empty() || other == [letter];
            let mut productions = grammar[rule].productions();
            let is_free =
                bodies.next().is_none() && productions.all(|id| grammar[id].weight.is_none());
            (again == own && ends && is_free).then_some(letter)
        }
        _ => None,
    }
}

/// Whether a symbol is short enough to be a letter or part of a letter. Empty symbols are refused,
/// which bounds the number of parts in a letter.
fn is_short(plan: &Plan, symbol: Symbol) -> bool {
    let extent = plan.lengths.of(symbol);
    extent.least > 0 && extent.most <= Short::MAX_LEN && !plan.is_noticed(symbol)
}

/// All the texts of a symbol with their probabilities, or `None` if the texts are too many or too long.
fn spell(plan: &Plan, symbol: Symbol, depth: usize) -> Option<Vec<(Letter, f64)>> {
    let rule = match symbol {
        _ if !is_short(plan, symbol) => return None,
        Symbol::Terminal(terminal) => return spell_terminal(&plan.grammar, terminal),
        Symbol::Rule(rule) => rule,
    };
    let definition = &plan.grammar[rule];
    (matches!(definition.shape, Shape::Choice { .. }) && plan.numbers[rule.index()] == 0)
        .then_some(())?;

    let weighed = definition
        .productions()
        .map(|id| (id, f64::from(plan.weights[id.index()])));
    let (total, mut all) = (
        weighed.clone().map(|(_, weight)| weight).sum::<f64>(),
        Vec::new(),
    );
    for (id, weight) in weighed.filter(|&(_, weight)| weight > 0.0) {
        let mut texts = vec![(Letter::Text(Short::default()), weight / total)];
        for &part in &plan.grammar[id].symbols {
            let ends = spell(plan, part, depth.checked_sub(1)?)?;
            (all.len() + texts.len() * ends.len() <= MAX_TEXTS).then_some(())?;
            let pairs = texts
                .iter()
                .flat_map(|start| ends.iter().map(move |end| (start, end)));
            let joined = pairs.map(|(start, end)| Some((join(start.0, end.0)?, start.1 * end.1)));
            texts = joined.collect::<Option<_>>()?;
        }
        all.extend(texts);
    }
    Some(all)
}

fn spell_terminal(grammar: &Grammar, terminal: TerminalId) -> Option<Vec<(Letter, f64)>> {
    if let Some(text) = Short::of_terminal(grammar, terminal) {
        return Some(vec![(Letter::Text(text), 1.0)]);
    }
    let Pattern::Class(class) = &grammar[terminal].pattern else {
        return None;
    };
    if class.first()? < 0x20 || class.last()? > 0x7e {
        return Some(vec![(Letter::Class(terminal), 1.0)]);
    }
    let text = |member: u32| Short::default().then(&[member as u8]).map(Letter::Text);
    let each = |member| Some((text(member)?, 1.0 / class.len() as f64));
    class.iter().map(each).collect()
}

fn join(start: Letter, end: Letter) -> Option<Letter> {
    match (start, end) {
        (Letter::Text(start), _) if start.is_empty() => Some(end),
        (Letter::Text(start), Letter::Text(end)) => start.then(end.bytes()).map(Letter::Text),
        _ => None,
    }
}

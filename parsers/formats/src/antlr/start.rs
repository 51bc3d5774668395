//! An ANTLR grammar names no start rule. This guesses one, and finds the `EOF`s that say nothing new.

use std::cmp::Reverse;
use std::collections::HashMap;

use pleach_grammar::analysis::graph::reachable;
use pleach_grammar::spec::{Expr, Form, Name};

use super::syntax::Rule;

/// Each candidate costs a walk of the grammar, so only the first so many are weighed.
const MAX_CANDIDATES: usize = 256;

/// For each rule, the rules that it uses.
fn uses(rules: &[Rule]) -> Vec<Vec<usize>> {
    let names = rules.iter().map(|rule| rule.name.text.as_str());
    let index: HashMap<&str, usize> = names.zip(0..).collect();
    let used_by = |rule: &Rule| {
        let mut used = Vec::new();
        rule.body.walk(&mut |expr| {
            if let Form::Name(name) = &expr.form {
                used.extend(index.get(name.as_str()));
            }
        });
        used
    };
    rules.iter().map(used_by).collect()
}

/// The rule that reaches most of the grammar; or one that ends with `EOF`, if it reaches half as much.
pub(super) fn guess(rules: &[Rule]) -> Option<Name> {
    let uses = uses(rules);
    let mut is_used = vec![false; rules.len()];
    for (user, used) in uses.iter().enumerate() {
        used.iter().for_each(|&used| is_used[used] |= used != user);
    }

    // A rule such as `end : ';' | EOF` is used by others, and does not always end the input.
    let closes = |index: usize| ends_input(&rules[index].body, is_used[index]);
    let mut candidates: Vec<usize> = (0..rules.len())
        .filter(|&index| index == 0 || !is_used[index] || closes(index))
        .collect();
    candidates.sort_by_key(|&index| index != 0 && !closes(index));
    candidates.truncate(MAX_CANDIDATES);

    let reaches: Vec<usize> = candidates
        .iter()
        .map(|&index| reach(&uses, index))
        .collect();
    let widest = reaches.iter().copied().max()?;
    let (best, _) = candidates
        .into_iter()
        .zip(reaches)
        .max_by_key(|&(index, reach)| {
            (closes(index) && 2 * reach >= widest, reach, Reverse(index))
        })?;
    Some(rules[best].name.clone())
}

/// Whether an expression ends with `EOF`: on some way through it, or on every way.
fn ends_input(expr: &Expr, always: bool) -> bool {
    match &expr.form {
        Form::End => true,
        Form::Sequence(items) => items.last().is_some_and(|last| ends_input(last, always)),
        Form::Choice { alternatives, .. } => {
            let mut ways = alternatives
                .iter()
                .map(|each| ends_input(&each.body, always));
            if always {
                ways.all(|ends| ends)
            } else {
                ways.any(|ends| ends)
            }
        }
        Form::Repeat { item, .. } => !always && ends_input(item, always),
        _ => false,
    }
}

fn reach(uses: &[Vec<usize>], root: usize) -> usize {
    let used = |rule: u32| uses[rule as usize].iter().map(|&used| used as u32);
    let reached = reachable(uses.len(), [root as u32], used);
    reached.into_iter().filter(|&is_reached| is_reached).count()
}

/// Our start rule always matches the whole input. So a rule that can only be the start needs no `EOF` at
/// its end, and without one the grammar is plainly context-free, which suits every engine.
pub(super) fn drop_needless_ends(rules: &mut [Rule]) {
    let mut is_used = vec![false; rules.len()];
    uses(rules)
        .into_iter()
        .flatten()
        .for_each(|used| is_used[used] = true);
    for (rule, _) in rules
        .iter_mut()
        .zip(is_used)
        .filter(|(_, is_used)| !is_used)
    {
        drop_end(&mut rule.body);
    }
}

fn drop_end(expr: &mut Expr) {
    match &mut expr.form {
        Form::End => {
            expr.form = Form::Literal {
                text: String::new(),
                any_case: false,
            };
        }
        Form::Sequence(items) => {
            if items
                .pop_if(|last| matches!(last.form, Form::End))
                .is_none()
            {
                items.last_mut().into_iter().for_each(drop_end);
            } else if items.len() == 1 {
                *expr = items.remove(0);
            }
        }
        Form::Choice { alternatives, .. } => {
            alternatives
                .iter_mut()
                .for_each(|each| drop_end(&mut each.body));
        }
        Form::Repeat {
            item, max: Some(1), ..
        } => drop_end(item),
        _ => {}
    }
}

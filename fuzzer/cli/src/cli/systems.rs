//! Has Z3 solve, once and before any input is made, the relations that cannot be computed.

use std::time::Duration;

use pleach_grammar::{Diagnostic, Grammar, GrammarError};

use super::outcome::Outcome;
use super::{solver, terminal};

/// How many solutions of one system are kept.
const SOLUTIONS: usize = 64;

/// The time for all the systems of a grammar.
const TIME: Duration = Duration::from_secs(10);

/// Gives a grammar the solutions of its systems of relations. Fails if a system has no solution. If Z3
/// cannot be loaded, the grammar is returned unchanged with a warning.
pub(super) fn solve(mut grammar: Grammar) -> Outcome<Grammar> {
    let Some(constraints) = grammar.constraints().filter(|it| !it.systems.is_empty()) else {
        return Ok(grammar);
    };
    if let Err(why) = pleach_symbolic::load() {
        terminal::warning(&format!(
            "the grammar has relations that only Z3 solves, so their values are drawn at random and checked: {why}\n{}",
            solver::HOW_TO_INSTALL
        ));
        return Ok(grammar);
    }

    let mut all = Vec::new();
    for system in &constraints.systems {
        let sources = system
            .relations
            .iter()
            .map(|each| &constraints[each.0.source]);
        let texts: Vec<String> = sources
            .clone()
            .map(|each| format!("`{}`", each.text))
            .collect();
        let texts = texts.join(", ");
        let underline =
            |diagnostic: Diagnostic| sources.fold(diagnostic, |all, each| all.at(each.span));

        let time = TIME / constraints.systems.len() as u32;
        let solutions = pleach_symbolic::solutions(system, SOLUTIONS, time);
        match &solutions {
            Ok(solutions) if solutions.is_empty() => {
                let error =
                    Diagnostic::error(format!("{texts} cannot hold, whatever the fields are"));
                return Err(GrammarError::new(grammar.sources(), underline(error)).into());
            }
            Ok(_) => {}
            Err(stopped) => {
                let warning = Diagnostic::warning(format!("{stopped} on {texts}"));
                let warning =
                    underline(warning).hint("values are now only drawn at random, and checked");
                terminal::say(&(warning.render(grammar.sources(), terminal::colour()) + "\n"));
            }
        }
        all.push(solutions.unwrap_or_default());
    }
    grammar.set_solutions(all);
    Ok(grammar)
}

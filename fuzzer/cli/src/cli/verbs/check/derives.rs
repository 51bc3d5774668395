//! `check --derives`: whether an input is in the language.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use pleach_engines::{Limits, ParseError, Parser};
use pleach_grammar::Grammar;
use serde_json::json;

use super::Check;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::{Common, inputs, terminal};

/// Prints the verdict. The ordinary parser runs with every engine, because that parser locates an
/// error, and alone knows every condition, constraint and ordered choice.
pub(super) fn print(
    out: &mut impl Write,
    check: &Check,
    grammar: &Arc<Grammar>,
    path: &Path,
    common: &Common,
) -> Outcome {
    pleach_formats::require_spellings(grammar)?;
    check.options.report(grammar);
    let (input, name) = (inputs::read(path)?, terminal::path(path));

    let (mut parser, usual) = (Parser::new(grammar.clone()), Limits::default());
    parser.set_limits(Limits {
        time: common.timeout.or(usual.time),
        ..usual
    });
    let rejection = match parser.parse(&input) {
        Ok(_) => None,
        Err(ParseError::Rejected(rejection)) => Some(parser.explain(&input, rejection)),
        Err(limit) => return Err(Failure::limit(format!("{name}: {limit}"))),
    };
    #[cfg(feature = "z3")]
    if check.engine == super::Engine::Smt {
        let derived = super::smt::derives(grammar, &input, &check.solver.budget(common.timeout))?;
        let should_agree =
            grammar.constraints().is_none() && (!derived || grammar.is_context_free());
        if should_agree && derived != rejection.is_none() {
            let message = format!("Z3 and the parser disagree on {name}, which is a bug in pleach");
            return Err(Failure::limit(message));
        }
    }

    if common.json {
        let offset = rejection.as_ref().map(|it| it.offset);
        let line =
            json!({"path": path.to_string_lossy(), "derived": offset.is_none(), "offset": offset});
        terminal::json_line(out, &line)?;
    } else if let Some(rejection) = &rejection {
        let (line, column, message) = (rejection.line, rejection.column, rejection.message());
        writeln!(out, "{name}:{line}:{column}: not derived: {message}")?;
    } else {
        writeln!(out, "{name}: derived")?;
    }
    Ok(rejection.map_or(Status::Done, |_| Status::No))
}

//! The report of `check`: warnings, conflicts, an ambiguous input, and last the verdicts.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;

use pleach_engines::tables::{
    Ambiguity, Analysis, Explained, Method, Summary, TableLimits, token_warnings,
};
use pleach_grammar::spec::Role;
use pleach_grammar::text::{printable, quoted};
use pleach_grammar::{Diagnostic, Grammar};
use serde_json::{Value, json};

use super::top_down::TopDown;
use super::{Check, Engine, limit_message};
use crate::cli::outcome::{Outcome, Status};
use crate::cli::terminal::counted;
use crate::cli::{Common, terminal, trees};

const METHODS: [Method; 3] = [Method::Slr, Method::Lalr, Method::Lr1];

struct Report<'a> {
    grammar: &'a Grammar,
    analysis: Analysis,
    warnings: Vec<Diagnostic>,
    /// The LR conflicts that are explained, and how many there are.
    lr_conflicts: (Vec<Explained>, usize),
    top_down: TopDown,
}

/// Prints the report. The status is 3 only if a limit left a class undecided. A missing count or large
/// k only gets a note.
pub(super) fn print(
    out: &mut impl Write,
    check: &Check,
    grammar: &Arc<Grammar>,
    common: &Common,
) -> Outcome {
    let warnings = [grammar.warnings(), &token_warnings(grammar)].concat();
    check.options.show(grammar, &warnings);

    let (limits, most) = (check.limits.limits(common), check.max_conflicts);
    let lookahead = match check.engine {
        Engine::Tables => limits.lookahead,
        Engine::Smt => 1,
    };
    let analysis = Analysis::new(
        grammar,
        TableLimits {
            lookahead,
            ..limits
        },
    );
    let top_down = match check.engine {
        #[cfg(feature = "z3")]
        Engine::Smt => {
            let budget = check.solver.budget(common.timeout);
            super::smt::top_down(grammar, &analysis, (limits.lookahead, most), &budget)?
        }
        _ => TopDown::of_tables(&analysis, most),
    };
    let report = Report {
        grammar,
        warnings,
        lr_conflicts: analysis.lr_conflicts(most),
        top_down,
        analysis,
    };
    if common.json {
        report.write_json(out)?;
    } else {
        report.write_text(out)?;
    }
    out.flush()?;

    let (analysis, top_down) = (&report.analysis, &report.top_down);
    let decided = top_down.is_ll1.is_some() && METHODS.iter().all(|&it| analysis.is(it).is_some());
    let tell = if decided {
        terminal::note
    } else {
        terminal::error
    };
    let limits = analysis.limits_reached().iter().map(limit_message);
    limits
        .chain(top_down.limit.clone())
        .for_each(|it| tell(&it));
    Ok(if decided { Status::Done } else { Status::Limit })
}

impl Report<'_> {
    /// The explained conflicts and their totals: for LR, and then for LL.
    fn conflicts(&self) -> impl Iterator<Item = &(Vec<Explained>, usize)> {
        [&self.lr_conflicts, &self.top_down.conflicts].into_iter()
    }

    fn write_text(&self, out: &mut impl Write) -> io::Result<()> {
        let (grammar, analysis) = (self.grammar, &self.analysis);
        let colour = terminal::colour() && io::stdout().is_terminal();
        for ((explained, total), sort) in self.conflicts().zip(["LR", "LL(1)"]) {
            for conflict in explained {
                writeln!(
                    out,
                    "{}\n",
                    conflict.diagnostic.render(grammar.sources(), colour)
                )?;
            }
            if *total > explained.len() {
                let left = counted(total - explained.len(), &format!("more {sort} conflict"));
                writeln!(out, "… and {left}; --max-conflicts N explains more\n")?;
            }
        }
        if let Some(ambiguity) = analysis.ambiguity() {
            self.write_ambiguity(out, ambiguity)?;
        }

        writeln!(out, "{}", self.heading())?;
        let mut line = |class: &str, verdict: Option<bool>, detail: &str| {
            let verdict = verdict.map_or("unknown", |yes| if yes { "yes" } else { "no" });
            writeln!(
                out,
                "{}",
                format!("  {class:8} {verdict:7} {detail}").trim_end()
            )
        };
        line("LL(1)", self.top_down.is_ll1, &self.top_down.detail)?;
        for method in METHODS {
            let detail = analysis.summary(method).map_or(String::new(), lr_detail);
            line(&method.to_string(), analysis.is(method), &detail)?;
        }
        writeln!(out, "{}", self.conclusion())
    }

    fn write_ambiguity(&self, out: &mut impl Write, ambiguity: &Ambiguity) -> io::Result<()> {
        let bytes = ambiguity.trees[0].bytes();
        if ambiguity.spelt {
            writeln!(out, "ambiguous: {} has these two trees", quoted(bytes))?;
        } else {
            writeln!(
                out,
                "ambiguous: the tokens {} have these two trees",
                printable(bytes)
            )?;
        }
        let mut texts = [Vec::new(), Vec::new()];
        for (index, text) in texts.iter_mut().enumerate() {
            trees::write_text(text, self.grammar, &ambiguity.trees[index])?;
            writeln!(out, "# tree {}", index + 1)?;
            out.write_all(text)?;
        }
        if texts[0] == texts[1] {
            let alike =
                Diagnostic::warning("the trees look alike, but they match differently here");
            let places = ambiguity.parting(self.grammar).into_iter();
            let alike = places.fold(alike, Diagnostic::at);
            writeln!(out, "{}", alike.render(self.grammar.sources(), false))?;
        }
        writeln!(out)
    }

    fn heading(&self) -> String {
        let grammar = self.grammar;
        let definitions = grammar.spec().definitions.iter();
        let rules = definitions
            .filter(|it| matches!(it.role, Role::Rule))
            .count();
        let tokens = match grammar.tokens().len() {
            0 => "no lexer".to_owned(),
            tokens => counted(tokens, "token"),
        };
        format!(
            "{}: {} and {tokens}, starting from `{}`",
            grammar.sources().name(Default::default()),
            counted(rules, "rule"),
            printable(grammar[grammar.start()].name.as_bytes())
        )
    }

    fn conclusion(&self) -> String {
        let analysis = &self.analysis;
        if let Some(obstacle) = analysis.obstacle() {
            return format!("No table engine takes it: {}", self.one_line(obstacle));
        }
        let clean = METHODS
            .into_iter()
            .filter(|&it| analysis.is(it) == Some(true));
        let settled = clean
            .filter_map(|it| analysis.summary(it))
            .map(|it| it.settled)
            .min();
        let words = match (analysis.ambiguity(), settled) {
            (Some(_), _) => "It is ambiguous.",
            (None, Some(0)) => "It is unambiguous.",
            _ if self.top_down.k.is_some() => "It is unambiguous.",
            (None, Some(_)) => "With its precedence, it is unambiguous.",
            _ if analysis.lr0_states().is_none() => "No search for an ambiguous input was made.",
            (None, None) => "A bounded search found no ambiguous input, though there may be one.",
        };
        words.to_owned()
    }

    fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        let analysis = &self.analysis;
        let states = |method| analysis.summary(method).map(|it| it.states);
        let counts = |method| {
            analysis.summary(method).map(|it| {
                json!({
                    "shift_reduce": it.shift_reduce,
                    "reduce_reduce": it.reduce_reduce,
                    "settled": it.settled,
                })
            })
        };
        let explained = self.conflicts().flat_map(|sort| &sort.0);
        let limits = analysis.limits_reached().iter().map(ToString::to_string);
        let line = json!({
            "path": self.grammar.sources().name(Default::default()),
            "start": self.grammar[self.grammar.start()].name,
            "classes": {
                "ll1": self.top_down.is_ll1,
                "slr": analysis.is(Method::Slr),
                "lalr": analysis.is(Method::Lalr),
                "lr1": analysis.is(Method::Lr1),
            },
            "ll_k": self.top_down.k,
            "states": {
                "lr0": analysis.lr0_states(),
                "lalr": states(Method::Lalr),
                "lr1": states(Method::Lr1),
            },
            "conflicts": {
                "ll1": analysis.ll().map(|table| table.conflict_count()),
                "slr": counts(Method::Slr),
                "lalr": counts(Method::Lalr),
                "lr1": counts(Method::Lr1),
            },
            "explained": Vec::from_iter(explained.map(|it| self.conflict_json(it))),
            "obstacle": analysis.obstacle().map(|it| self.one_line(it)),
            "warnings": Vec::from_iter(self.warnings.iter().map(|it| self.one_line(it))),
            "limits": Vec::from_iter(limits.chain(self.top_down.limit.clone())),
        });

        // Serde would recurse on the depth of the trees, so the trees are written by hand before the
        // last brace.
        terminal::json_unclosed(out, &line)?;
        let Some(Ambiguity { trees, spelt, .. }) = analysis.ambiguity() else {
            return out.write_all(b",\"ambiguity\":null}\n");
        };
        out.write_all(br#","ambiguity":{"text":"#)?;
        terminal::json(out, &String::from_utf8_lossy(trees[0].bytes()))?;
        write!(out, r#","spelt":{spelt},"trees":["#)?;
        trees::write_json(out, self.grammar, &trees[0])?;
        out.write_all(b",")?;
        trees::write_json(out, self.grammar, &trees[1])?;
        out.write_all(b"]}}\n")
    }

    fn conflict_json(&self, conflict: &Explained) -> Value {
        let places = conflict.diagnostic.labels.iter().map(|(span, note)| {
            let (line, column) = self.grammar.sources().position(*span);
            let path = self.grammar.sources().name(span.file);
            json!({"path": path, "line": line, "column": column, "note": note})
        });
        json!({
            "message": conflict.diagnostic.message,
            "places": Vec::from_iter(places),
            "example": conflict.example,
        })
    }

    /// A diagnostic's message on one line, after its file, line and column if it has a span.
    fn one_line(&self, diagnostic: &Diagnostic) -> String {
        let sources = self.grammar.sources();
        let place = diagnostic.labels.first().map(|&(span, _)| {
            let (line, column) = sources.position(span);
            format!("{}:{line}:{column}: ", sources.name(span.file))
        });
        place.unwrap_or_default() + &printable(diagnostic.message.as_bytes())
    }
}

fn lr_detail(summary: Summary) -> String {
    let mut detail = counted(summary.states, "state");
    if summary.inside_literals > 0 {
        detail += &format!(" and {} inside literals", summary.inside_literals);
    }
    let counts = [
        (summary.shift_reduce, "shift/reduce conflict", ""),
        (summary.reduce_reduce, "reduce/reduce conflict", ""),
        (summary.settled, "conflict", " settled by precedence"),
    ];
    for (count, what, how) in counts.into_iter().filter(|entry| entry.0 > 0) {
        detail += &format!("; {}{how}", counted(count, what));
    }
    detail
}

//! `check`: a grammar's faults, classes and conflicts, or on request its sets, tables and pictures.

mod derives;
pub(super) mod listing;
mod report;
#[cfg(feature = "z3")]
mod smt;
mod top_down;

use std::io::{self, BufWriter, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;

use clap::builder::RangedU64ValueParser;
use clap::{ArgGroup, Args, ValueEnum};
use pleach_engines::tables::{self, LlTable, LrTable, Method, TableLimits, TooLarge};
use pleach_grammar::Grammar;

use crate::cli::grammar::GrammarOptions;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::output::Output;
use crate::cli::solver::{self, SolverOptions};
use crate::cli::{Common, terminal};

#[derive(Args)]
#[command(group = ArgGroup::new("instead").args(["sets", "table", "trace", "automaton", "railroad", "derives"]))]
pub(in crate::cli) struct Check {
    /// A grammar file, or the name of a built-in
    grammar: PathBuf,
    #[command(flatten)]
    options: GrammarOptions,
    /// How to decide LL(k), and --derives
    #[arg(long, value_enum, default_value_t)]
    engine: Engine,
    #[command(flatten)]
    limits: TableOptions,
    #[command(flatten)]
    solver: SolverOptions,
    /// How many LR conflicts, and how many LL conflicts, to explain
    #[arg(long, value_name = "N", default_value_t = 10)]
    max_conflicts: usize,

    /// Print which rules can be empty, and their FIRST and FOLLOW sets
    #[arg(long, help_heading = INSTEAD)]
    sets: bool,
    /// The length of the words in those sets [default: 1]
    #[arg(short, requires = "sets", value_parser = lookaheads(), help_heading = INSTEAD)]
    k: Option<usize>,
    /// Print a parsing table
    #[arg(long, value_name = "CLASS", help_heading = INSTEAD)]
    table: Option<Class>,
    /// Parse a file, or - for standard input, and print each move; --with CLASS picks the table [default: lalr]
    #[arg(long, value_name = "FILE", help_heading = INSTEAD)]
    trace: Option<PathBuf>,
    /// The table for that parse.
    #[arg(skip)]
    trace_class: Option<Class>,
    /// Draw an LR automaton, as DOT
    #[arg(long, value_name = "CLASS", conflicts_with = "json", help_heading = INSTEAD)]
    automaton: Option<Class>,
    /// Draw the grammar as railroad diagrams, as SVG
    #[arg(long, conflicts_with = "json", help_heading = INSTEAD)]
    railroad: bool,
    /// Say whether the grammar derives a file, or - for standard input
    #[arg(long, value_name = "FILE", help_heading = INSTEAD)]
    derives: Option<PathBuf>,
}

const INSTEAD: &str = "In place of the report";

/// The limits on building a parsing table.
#[derive(Args)]
pub(super) struct TableOptions {
    /// The most lookahead to try for LL(k) [default: 8]
    #[arg(long, value_name = "K", value_parser = lookaheads())]
    max_k: Option<usize>,
    /// The most states in a table; work and memory are bounded in proportion [default: 250000]
    #[arg(long, value_name = "N")]
    max_states: Option<NonZeroUsize>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
enum Engine {
    /// By building the parsing tables
    #[default]
    Tables,
    /// By asking Z3
    Smt,
}

#[derive(Clone, Copy, ValueEnum)]
enum Class {
    /// LL(k) for the least k, or else LL(1)
    Ll,
    /// SLR(1), whose states are those of LR(0)
    #[value(alias = "lr0")]
    Slr,
    /// LALR(1)
    Lalr,
    /// Canonical LR(1)
    Lr1,
}

enum Table {
    Ll(Box<LlTable>),
    Lr(Arc<LrTable>),
}

pub(super) fn lookaheads() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=TableLimits::MAX_LOOKAHEAD as u64)
}

impl TableOptions {
    pub(super) fn limits(&self, common: &Common) -> TableLimits {
        let usual = TableLimits::default();
        TableLimits {
            states: self.max_states.map_or(usual.states, usize::from),
            lookahead: self.max_k.unwrap_or(usual.lookahead),
            time: common.timeout,
        }
    }
}

/// A limit that a table reached, and the option that raises it.
fn limit_message(limit: &TooLarge) -> String {
    let option = if limit.is_time() {
        "--timeout"
    } else {
        "--max-states"
    };
    format!("{limit}; {option} raises it")
}

pub(super) fn too_large(limit: TooLarge) -> Failure {
    Failure::limit(limit_message(&limit))
}

impl Check {
    pub(super) fn run(mut self, common: &Common) -> Outcome {
        self.take_trace_class()?;
        if self.engine == Engine::Smt {
            solver::require("--engine smt")?;
        }
        let grammar = self.options.load_quietly(&self.grammar)?;
        let mut out = BufWriter::new(Output::new(io::stdout().lock()));
        let outcome = self.print(&mut out, &grammar, common);
        out.flush()?;
        outcome
    }

    /// `--with` names a file of the grammar, or the class of table for `--trace`.
    fn take_trace_class(&mut self) -> Outcome<()> {
        let is_tracing = self.trace.is_some();
        self.options.with.retain(|word| {
            let class = word.to_str().and_then(|it| Class::from_str(it, false).ok());
            let class = class.filter(|_| is_tracing || !word.exists());
            self.trace_class = class.or(self.trace_class);
            class.is_none()
        });
        if self.trace_class.is_some() && !is_tracing {
            return Err(Failure::unusable("--with CLASS needs --trace FILE"));
        }
        Ok(())
    }

    fn print(&self, out: &mut impl Write, grammar: &Arc<Grammar>, common: &Common) -> Outcome {
        let (limits, json) = (self.limits.limits(common), common.json);
        let table = |class| build(grammar, class, limits);

        if self.sets {
            listing::sets(out, grammar, self.k.unwrap_or(1), limits, json)?;
        } else if let Some(class) = self.table {
            listing::table(out, &table(class)?, json)?;
        } else if let Some(path) = &self.trace {
            pleach_formats::require_spellings(grammar)?;
            let table = table(self.trace_class.unwrap_or(Class::Lalr))?;
            listing::trace(out, &table, path, common)?;
        } else if let Some(class) = self.automaton {
            let Table::Lr(table) = table(class)? else {
                return Err(Failure::unusable(
                    "LL parsing has no automaton; --table ll prints its table",
                ));
            };
            out.write_all(
                pleach_pictures::automaton(&table)
                    .map_err(Failure::limit)?
                    .as_bytes(),
            )?;
        } else if self.railroad {
            writeln!(
                out,
                "{}",
                pleach_pictures::railroad(grammar).map_err(Failure::limit)?
            )?;
        } else if let Some(path) = &self.derives {
            return derives::print(out, self, grammar, path, common);
        } else {
            return report::print(out, self, grammar, common);
        }
        Ok(Status::Done)
    }
}

fn build(grammar: &Arc<Grammar>, class: Class, limits: TableLimits) -> Outcome<Table> {
    if let Some(obstacle) = tables::obstacle(grammar, limits).map_err(too_large)? {
        let reason = obstacle.message;
        terminal::warning(&format!("{reason}; this table reads the productions alone"));
    }
    let bottom_up = |method| LrTable::new(grammar, method, limits).map(|it| Table::Lr(it.into()));
    let table = match class {
        Class::Ll => LlTable::new(grammar, limits).map(|it| Table::Ll(it.into())),
        Class::Slr => bottom_up(Method::Slr),
        Class::Lalr => bottom_up(Method::Lalr),
        Class::Lr1 => bottom_up(Method::Lr1),
    };
    table.map_err(too_large)
}

//! The figures of a report, for the terminal, for `--json` and for the page.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use pleach_campaign::coverage::{Coverage, Share, SourceFile};
use pleach_executor::Failure as Crash;
use serde::Serialize;

use crate::cli::terminal;

/// What cannot be known is null.
#[derive(Serialize)]
pub(super) struct Totals<'a> {
    files: usize,
    edges: Option<usize>,
    #[serde(flatten)]
    code: Code,
    /// The same for the project's own code, without its dependencies.
    own: Code,
    productions: Option<Share>,
    /// The files that the grammar accepts.
    valid: Option<usize>,
    campaigns: usize,
    failures: Vec<Failed<'a>>,
}

#[derive(Serialize)]
struct Code {
    lines: Option<Share>,
    functions: Option<Share>,
}

#[derive(Serialize)]
struct Failed<'a> {
    path: String,
    #[serde(flatten)]
    failure: &'a Crash,
}

impl<'a> Totals<'a> {
    pub(super) fn new(coverage: &'a Coverage, files: usize, campaigns: usize) -> Self {
        let code = |counts: fn(&&SourceFile) -> bool| {
            let sources = || Some(coverage.sources.as_ref().ok()?.iter().filter(counts));
            Code {
                lines: sources().map(|sources| {
                    sources
                        .flat_map(|source| source.lines.values().copied())
                        .collect()
                }),
                functions: sources().map(|sources| sources.flat_map(SourceFile::entered).collect()),
            }
        };
        let failed = |(path, failure): &'a (PathBuf, Crash)| Failed {
            path: path.to_string_lossy().into_owned(),
            failure,
        };
        Self {
            files,
            edges: coverage.edges,
            code: code(|_| true),
            own: code(|source| source.package.is_none()),
            productions: coverage
                .grammar
                .as_ref()
                .map(|grammar| grammar.productions()),
            valid: coverage.grammar.as_ref().map(|grammar| grammar.valid),
            campaigns,
            failures: coverage.failures.iter().map(failed).collect(),
        }
    }

    pub(super) fn print(&self, report: &Path, json: bool) -> io::Result<()> {
        let mut out = io::stdout().lock();
        if json {
            let mut object = serde_json::to_value(self)?;
            object["report"] = report.to_string_lossy().into();
            return terminal::json_line(&mut out, &object);
        }

        writeln!(out, "{:<12} {}", "files", self.files)?;
        if let Some(edges) = self.edges {
            writeln!(out, "{:<12} {edges}", "edges")?;
        }
        let rows = [
            ("lines", self.code.lines, self.own.lines),
            ("functions", self.code.functions, self.own.functions),
            ("productions", self.productions, None),
        ];
        for (what, all, own) in rows {
            let Some(all) = all else { continue };
            let own = own
                .filter(|&own| own != all && own.total > 0)
                .map(|own| format!("; in the project's own code, {}", in_words(own)));
            writeln!(
                out,
                "{what:<12} {}{}",
                in_words(all),
                own.unwrap_or_default()
            )?;
        }
        writeln!(out, "the report is {}", terminal::path(report))
    }
}

/// The percentage is rounded down, so that 100% is all.
fn in_words(Share { reached, total }: Share) -> String {
    format!("{reached} of {total} ({}%)", 100 * reached / total.max(1))
}

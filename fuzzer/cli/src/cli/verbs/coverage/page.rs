//! The report as one HTML file.
//!
//! No text of a user's is ever markup. It all lies in blocks of JSON, from which the script makes text
//! nodes, and the page's policy lets it load nothing. Each source file has a block of its own, which is
//! read only when the file is opened.

use std::collections::BTreeMap;
use std::ops::Range;

use pleach_campaign::coverage::{Coverage, GrammarCoverage, Share, SourceFile};
use pleach_campaign::history::Sample;
use pleach_grammar::text::{is_unprintable, printable, push_escaped};
use serde_json::{Value, json};

use super::Totals;

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Coverage</title>"#;

pub(super) fn render(
    name: &str,
    totals: &Totals,
    coverage: &Coverage,
    campaigns: &[Vec<Sample>],
) -> String {
    let sources = coverage.sources.as_deref().unwrap_or_default();
    let points = |samples: &Vec<Sample>| {
        let points: Vec<_> = samples
            .iter()
            .map(|sample| (sample.seconds, sample.edges, sample.runs))
            .collect();
        json!({ "started": samples[0].started / 1000, "points": points })
    };
    let failures = coverage.failures.iter().map(|(path, failure)| {
        [
            path.as_os_str().as_encoded_bytes(),
            failure.signature.as_bytes(),
            failure.message.as_bytes(),
        ]
        .map(printable)
    });
    let report = json!({
        "name": printable(name.as_bytes()),
        "totals": totals,
        "whyNoLines": coverage.sources.as_ref().err(),
        "sources": sources.iter().map(summary).collect::<Vec<_>>(),
        "grammar": coverage.grammar.as_ref().map(grammar),
        "campaigns": campaigns.iter().map(points).collect::<Vec<_>>(),
        "failures": failures.collect::<Vec<_>>(),
    });

    let mut page = format!("{HEAD}\n<style>\n{}</style>\n", include_str!("page.css"));
    page += "<body>\n<noscript>This report needs JavaScript.</noscript>\n";
    page += &block("report", &report);
    for (index, source) in sources.iter().enumerate() {
        let with = |mark| {
            source
                .lines
                .iter()
                .filter(|&(_, &reached)| reached == mark)
                .map(|(line, _)| line)
                .collect::<Vec<_>>()
        };
        let text = source.text.as_deref().map(visible);
        page += &block(
            &format!("source-{index}"),
            &json!({ "reached": with(true), "missed": with(false), "text": text }),
        );
    }
    page + &format!("<script>\n{}</script>\n", include_str!("page.js"))
}

/// Only `<` can end such a block early, and in JSON it can only be within a string.
fn block(id: &str, data: &Value) -> String {
    let data = data.to_string().replace('<', "\\u003c");
    format!("<script type=\"application/json\" id=\"{id}\">{data}</script>\n")
}

/// Text with escapes for all that could hide or reorder it, but with its lines and tabs.
fn visible(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text
        .trim_start_matches('\u{feff}')
        .replace("\r\n", "\n")
        .chars()
    {
        if is_unprintable(character) && !matches!(character, '\n' | '\t') {
            push_escaped(&mut shown, character, "");
        } else {
            shown.push(character);
        }
    }
    shown
}

fn summary(source: &SourceFile) -> Value {
    let functions = source.functions.iter().map(|function| {
        let Share { reached, total } = function.lines;
        json!([
            printable(function.name.as_bytes()),
            function.line,
            reached,
            total
        ])
    });
    json!({
        "name": printable(source.name.as_bytes()),
        "package": source.package.as_ref().map(|package| printable(package.as_bytes())),
        "isNewer": source.is_newer,
        "lines": source.lines.values().copied().collect::<Share>(),
        "functions": functions.collect::<Vec<_>>(),
    })
}

/// Each file of the grammar as pieces of text, of which every second is unused; and its rules.
fn grammar(coverage: &GrammarCoverage) -> Value {
    let (grammar, sources) = (&coverage.grammar, coverage.grammar.sources());
    let mut files = Vec::new();
    let mut rules = BTreeMap::new();
    for parts in coverage
        .parts
        .chunk_by(|first, next| first.span.file == next.span.file)
    {
        let file = parts[0].span.file;
        let unused = parts
            .iter()
            .filter(|part| !part.used)
            .map(|part| part.span.range());
        for part in parts.iter().filter(|part| !part.is_optional) {
            let first = (files.len(), sources.line(part.span).0, Vec::new());
            rules.entry(part.rule).or_insert(first).2.push(part.used);
        }
        files.push(
            json!({ "name": printable(sources.name(file).as_bytes()), "pieces": pieces(sources.text(file), unused) }),
        );
    }

    let rules = rules.into_iter().map(|(rule, (file, line, used))| {
        let Share { reached, total } = used.into_iter().collect();
        json!({ "name": printable(grammar[rule].name.as_bytes()), "file": file, "line": line, "reached": reached, "total": total })
    });
    json!({ "files": files, "rules": rules.collect::<Vec<_>>(), "tooCostly": coverage.too_costly })
}

/// Cuts a text at the ends of some ranges, which come in order of their starts and may nest.
fn pieces(text: &str, ranges: impl Iterator<Item = Range<usize>>) -> Vec<String> {
    let mut cuts = vec![0];
    for range in ranges.filter(|range| text.get(range.clone()).is_some()) {
        match &mut cuts[..] {
            [_, .., end] if range.start <= *end => *end = range.end.max(*end),
            _ => cuts.extend([range.start, range.end]),
        }
    }
    cuts.push(text.len());
    cuts.windows(2)
        .map(|ends| visible(&text[ends[0]..ends[1]]))
        .collect()
}

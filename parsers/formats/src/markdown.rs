//! Finds a grammar in the fenced blocks of a Markdown file.
//!
//! A reader is given the file with all else blanked, so each message has the file's own line and column.

use std::ops::Range;
use std::path::Path;

use pleach_grammar::spec::Spec;
use pleach_grammar::{Diagnostic, Span};
use rustc_hash::FxHashSet;

use crate::files::Part;
use crate::syntax::{Result, is_word};
use crate::{Notation, abnf, antlr, ebnf, json, nautilus, parts, yacc};

pub(crate) const NOTATION: Notation = Notation {
    name: "markdown",
    extensions: &["md", "markdown", "mdx", "mkd"],
    recognise,
    read: |spec, file, files| parts::read(spec, files.part(file), vec![], Some(NOTATION), files),
};

/// Labels that do not say what a block holds.
const VAGUE_LABELS: [&str; 7] = ["", "text", "txt", "plain", "plaintext", "grammar", "syntax"];

/// How many texts one file may make. Each is as long as the file.
const MAX_TEXTS: usize = 64;

struct Block {
    /// The first word after the opening fence, in lower case.
    label: String,
    fence: Range<usize>,
    /// Each line within the fences, without the marks of the block quotes around it.
    lines: Vec<Range<usize>>,
}

fn recognise(text: &str) -> bool {
    blocks(text).iter().any(|block| block.stated().is_some())
}

/// Whether a file is Markdown with fenced blocks, whatever notation is asked for in them.
pub(crate) fn holds_blocks(path: &Path, text: &str) -> bool {
    // A grammar that was copied from a page may still have its fences.
    let is_fenced = text.trim_start().starts_with("```");
    (is_fenced || Notation::detect(path, text) == NOTATION) && !blocks(text).is_empty()
}

/// The fenced blocks, as in CommonMark, but at any indentation. One that is not closed runs to the end.
fn blocks(text: &str) -> Vec<Block> {
    let mut blocks: Vec<Block> = Vec::new();
    // The fence of the open block, and how many block quotes it stands in.
    let mut open: Option<(&str, usize)> = None;
    let (mut end, mut in_comment) = (0, false);
    for line in text.split_inclusive('\n') {
        end += line.len();
        if let (Some((fence, quotes)), Some(block)) = (open, blocks.last_mut()) {
            let unquote = |rest, _| str::trim_start(rest).strip_prefix('>');
            let inner = (0..quotes).try_fold(line, unquote);
            let closes =
                |it: &str| it.starts_with(fence) && it.chars().all(|c| fence.starts_with(c));
            match inner.filter(|inner| !closes(inner.trim())) {
                // A directive of kramdown, in which RFCs are written.
                Some(inner) if inner.starts_with("{::") => {}
                Some(inner) => block.lines.push(end - inner.len()..end),
                None => open = None,
            }
            continue;
        }

        let is_container = |next: char| " \t>-*+.)".contains(next) || next.is_ascii_digit();
        let rest = line.trim_start_matches(is_container);
        if in_comment || rest.starts_with("<!--") {
            in_comment = !line.contains("-->");
            continue;
        }
        let mark = if rest.starts_with('~') { '~' } else { '`' };
        let info = rest.trim_start_matches(mark);
        let fence = &rest[..rest.len() - info.len()];
        if fence.len() >= 3 && !info.contains(mark) {
            open = Some((fence, line[..line.len() - rest.len()].matches('>').count()));
            let mut words = info.split(|next| !is_word(next) && next != '-');
            blocks.push(Block {
                label: words.find(|it| !it.is_empty()).unwrap_or("").to_lowercase(),
                fence: end - rest.len()..end - rest.len() + rest.trim_end().len(),
                lines: Vec::new(),
            });
        }
    }
    blocks
}

impl Block {
    /// The notation that the label names. JSON and Python are mostly examples, so they do not count.
    fn stated(&self) -> Option<Notation> {
        let name = match self.label.as_str() {
            versioned if versioned.starts_with("antlr") => "antlr",
            versioned if versioned.starts_with("abnf") => "abnf",
            "w3c-ebnf" | "iso-ebnf" | "ebnf-w3c" | "ebnf-iso" => "ebnf",
            other => other,
        };
        let notation = name.parse().ok();
        notation.filter(|it| ![NOTATION, json::NOTATION].contains(it))
    }

    fn text(&self, file: &str) -> String {
        let lines = self.lines.iter().map(|line| &file[line.clone()]);
        lines.map(|line| line.trim_start_matches(' ')).collect()
    }

    /// The mark after the name of the first rule, if the block begins with a rule.
    fn defining_mark(&self, file: &str) -> Option<&'static str> {
        let text = self.text(file);
        let is_remark =
            |line: &&str| line.trim().is_empty() || line.starts_with(['#', ';', '/', '(']);
        let first = text.lines().find(|line| !is_remark(line))?;
        let rest = first.trim_start_matches(|next| is_word(next) || " \t-.<>[]?!".contains(next));
        let mut marks = ["::=", "=", ":"].into_iter();
        marks.find(|mark| rest.starts_with(mark) && rest.len() < first.len())
    }
}

/// The grammar's notation, and the texts that its blocks make.
pub(crate) fn texts(
    spec: &mut Spec,
    part: &Part,
    asked: Option<Notation>,
) -> Result<(Notation, Vec<Part>)> {
    let text = spec.sources.text(part.file).clone();
    let all = blocks(&text);
    let chosen = labelled(&all, asked).or_else(|| unlabelled(&all, &text, asked));
    let Some((notation, chosen)) = chosen else {
        let place = all.first().map_or(0..0, |first| first.fence.clone());
        return Err(
            Diagnostic::error("no fenced block in this file is known to hold a grammar")
                .at(Span::new(part.file, place))
                .hint("name the notation after each opening fence, as in ```ebnf, or with --from"),
        );
    };

    let foreign = |it: &&Block| it.stated().is_some_and(|it| family(it) != family(notation));
    if let Some(other) = all.iter().find(foreign).filter(|_| asked.is_none()) {
        let message = format!("only the blocks in {notation} are read");
        let warning = Diagnostic::warning(message).at(Span::new(part.file, other.fence.clone()));
        spec.warnings
            .push(warning.hint("--from NOTATION chooses the blocks"));
    }

    // An ANTLR header begins another grammar, and a JSON value stands alone.
    let begins_text = |block: &Block| {
        let begins_grammar = notation == antlr::NOTATION && antlr::recognise(&block.text(&text));
        begins_grammar || block.label == "json"
    };
    let groups: Vec<_> = chosen.chunk_by(|_, next| !begins_text(next)).collect();
    if groups.len() > MAX_TEXTS {
        let message = format!("this file has more than {MAX_TEXTS} grammars");
        let fence = groups[MAX_TEXTS][0].fence.clone();
        return Err(Diagnostic::error(message).at(Span::new(part.file, fence)));
    }
    let views = groups.into_iter().map(|group| Part {
        file: (spec.sources).add_view(part.file, view(&text, group, notation)),
        is_blocks: true,
        ..part.clone()
    });
    Ok((notation, views.collect()))
}

type Chosen<'a> = Option<(Notation, Vec<&'a Block>)>;

/// The notation of which this one is a dialect, so that `--from iso` reads the blocks labelled `ebnf`.
fn family(notation: Notation) -> Notation {
    match notation.name {
        "w3c" | "iso" | "isoebnf" | "ebnf-escapes" => ebnf::NOTATION,
        "bison" => yacc::NOTATION,
        _ => notation,
    }
}

/// The blocks with the label of the notation that is `asked` for, or else of that with the most lines.
fn labelled(all: &[Block], asked: Option<Notation>) -> Chosen<'_> {
    let of = |notation: Notation| {
        let is_in = move |it: &&Block| it.stated().map(family) == Some(family(notation));
        all.iter().filter(is_in)
    };
    let lines = |notation: &Notation| of(*notation).map(|it| it.lines.len()).sum::<usize>();
    let longest = || {
        of(Notation::ALL.iter().copied().max_by_key(lines)?)
            .next()?
            .stated()
    };
    let notation = asked.or_else(longest)?;
    let chosen: Vec<&Block> = of(notation).collect();
    (!chosen.is_empty()).then_some((notation, chosen))
}

/// The blocks that look like a grammar, where no label says which they are.
fn unlabelled<'a>(all: &'a [Block], text: &str, asked: Option<Notation>) -> Chosen<'a> {
    let is_vague = |it: &&Block| VAGUE_LABELS.contains(&it.label.as_str());
    let marked = |mark| {
        let blocks = all.iter().filter(is_vague);
        let blocks: Vec<_> = blocks
            .filter(|it| it.defining_mark(text) == Some(mark))
            .collect();
        let joined: String = blocks.iter().map(|block| block.text(text)).collect();
        let mut known = Notation::ALL.iter().copied().filter(|it| *it != NOTATION);
        let notation = asked.or_else(|| known.find(|it| (it.recognise)(&joined)))?;
        (!blocks.is_empty()).then_some((notation, blocks))
    };
    let recognised = |notation: Notation| {
        let blocks = all.iter().filter(|it| (notation.recognise)(&it.text(text)));
        let blocks: Vec<&Block> = blocks.collect();
        (!blocks.is_empty()).then_some((asked.unwrap_or(notation), blocks))
    };
    let marks = match asked.map(family) {
        Some(notation) if notation == abnf::NOTATION => &["="][..],
        Some(notation) if [antlr::NOTATION, yacc::NOTATION].contains(&notation) => &[":"],
        _ => &["::=", "=", ":"],
    };
    let of_fuzzers = [nautilus::NOTATION, json::NOTATION, json::GRAMATRON];
    recognised(antlr::NOTATION)
        .or_else(|| marks.iter().copied().find_map(marked))
        .or_else(|| of_fuzzers.into_iter().find_map(recognised))
        .or_else(|| (all.len() == 1).then_some((asked?, vec![all.first()?])))
}

/// The file with only some blocks left in it. A document seldom shows the heading that ANTLR and yacc
/// need, so that is put before the first line, which is never within a block.
fn view(text: &str, blocks: &[&Block], notation: Notation) -> String {
    let mut view = String::with_capacity(text.len());
    let blank = |byte| if byte == b'\n' { '\n' } else { ' ' };
    for line in blocks.iter().flat_map(|block| &block.lines) {
        view.extend(text[view.len()..line.start].bytes().map(blank));
        view += &text[line.clone()];
    }
    view.extend(text[view.len()..].bytes().map(blank));

    if notation == antlr::NOTATION && !antlr::recognise(&view) {
        view.insert_str(0, "grammar Blocks;");
    } else if family(notation) == yacc::NOTATION && !view.contains("%%") {
        view.insert_str(0, "%%");
    }
    view
}

/// Specifications show a rule where they explain it, and again in an appendix. It counts once.
pub(crate) fn drop_repeated_rules(spec: &mut Spec) {
    let mut seen = FxHashSet::default();
    spec.definitions.retain(|rule| {
        let span = rule.name.span.to(rule.body.span);
        let written = spec.sources.text(span.file).get(span.range());
        let words: Vec<&str> = written.unwrap_or_default().split_whitespace().collect();
        seen.insert((rule.name.text.clone(), words))
    });
}

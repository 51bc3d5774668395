//! Makes indentation explicit, so that a subtree's text means the same at any depth, and lays it out again.
//!
//! In *marked* text each line token is one byte that UTF-8 never has, and lines have no indentation of their
//! own. The marks of a line stand at its start. The mark for a deeper level is followed by the blanks that
//! the level adds. Generators and mutators work on marked text, and [`lay_out`] is their last step.

use std::ops::Range;

use pleach_grammar::lines::{column, is_blank, is_line_break};
use pleach_grammar::{Event, Grammar, Label, LineToken, Symbol, Tree, TreeBuilder};

const NEWLINE: u8 = 0xf8;
const INDENT: u8 = 0xf9;
const DEDENT: u8 = 0xfa;

/// The end of a last line that had no line break. It gets one only if more text follows.
const UNBROKEN: u8 = 0xfb;

/// A token's span, and what the token stands for if it is a line token.
pub(crate) type Piece = (Range<u32>, Option<LineToken>);

/// A stretch of one text, and the stretch of another text that took its place.
#[derive(Clone, Debug)]
pub(crate) struct Replaced {
    pub(crate) old: Range<usize>,
    pub(crate) new: Range<usize>,
}

/// An input as marked text.
#[derive(Debug, Default)]
pub(crate) struct Marked {
    pub(crate) text: Vec<u8>,
    /// The span of each of the input's tokens in `text`.
    pub(crate) spans: Vec<Range<u32>>,
    pub(crate) replaced: Vec<Replaced>,
}

/// The shortest marked text of a line token.
pub(crate) fn spelling(token: LineToken) -> &'static [u8] {
    match token {
        LineToken::Newline => &[NEWLINE],
        LineToken::Indent => &[INDENT, b' '],
        LineToken::Dedent => &[DEDENT],
    }
}

#[inline]
fn is_mark(byte: u8) -> bool {
    (NEWLINE..=UNBROKEN).contains(&byte)
}

/// Whether marked text ends with a mark, or the next text begins with one. No separator is needed there.
#[inline]
pub(crate) fn is_between_lines(before: &[u8], next: &[u8]) -> bool {
    (before.last().into_iter().chain(next.first())).any(|&byte| is_mark(byte))
}

/// The fewest bytes that the margins of marked text have once it is laid out. That is quadratic in the depth.
pub(crate) fn least_margins(marked: &[u8]) -> usize {
    let depths = marked.iter().scan(0_usize, |depth, &byte| {
        *depth = (*depth + usize::from(byte == INDENT)).saturating_sub(usize::from(byte == DEDENT));
        Some(if byte == NEWLINE { *depth } else { 0 })
    });
    depths.sum()
}

impl Marked {
    pub(crate) fn new(input: &[u8], tokens: &[Piece]) -> Self {
        let (mut marked, mut done) = (Self::default(), 0);
        // The indentation of the present level, and the length of that of each level around it.
        let (mut level, mut outer) = (Vec::new(), Vec::new());
        let mut runs = tokens
            .chunk_by(|one, next| one.1.is_some() && next.1.is_some())
            .peekable();
        while let Some(run) = runs.next() {
            if let [(span, None)] = run {
                marked
                    .text
                    .extend_from_slice(&input[done..span.end as usize]);
                let end = marked.text.len() as u32;
                marked.spans.push(end - span.len() as u32..end);
                done = span.end as usize;
                continue;
            }

            let next = runs
                .peek()
                .map_or(input.len(), |run| run[0].0.start as usize);
            let last_break = input[done..next]
                .iter()
                .rposition(|&byte| is_line_break(byte));
            let line = match last_break {
                Some(at) if next < input.len() => done + at + 1,
                None if done == 0 => 0,
                _ => next,
            };
            let blanks = input[line..next]
                .iter()
                .take_while(|&&byte| is_blank(byte))
                .count();
            let indentation = &input[line..line + blanks];
            marked.text.extend_from_slice(&input[done..line]);
            done = line + blanks;

            let first = marked.text.len();
            for (_, token) in run {
                let start = marked.text.len() as u32;
                match token {
                    Some(LineToken::Indent) => {
                        let step = step(&level, indentation);
                        marked.text.push(INDENT);
                        marked.text.extend_from_slice(&step);
                        outer.push(level.len());
                        level.extend(step);
                    }
                    Some(LineToken::Dedent) => {
                        marked.text.push(DEDENT);
                        level.truncate(outer.pop().unwrap_or(0));
                    }
                    _ => marked.text.push(if last_break.is_some() {
                        NEWLINE
                    } else {
                        UNBROKEN
                    }),
                }
                marked.spans.push(start..marked.text.len() as u32);
            }
            marked.replaced.push(Replaced {
                old: line..done,
                new: first..marked.text.len(),
            });
        }
        marked.text.extend_from_slice(&input[done..]);
        marked
    }

    /// The offset in the marked text of an offset in the input.
    fn offset(&self, old: u32) -> u32 {
        let passed = self
            .replaced
            .partition_point(|each| each.old.start < old as usize);
        let last = passed.checked_sub(1).map(|index| &self.replaced[index]);
        last.map_or(old, |last| {
            (last.new.end + (old as usize).saturating_sub(last.old.end)) as u32
        })
    }
}

/// The blanks that a deeper level adds to the level around it.
fn step(outer: &[u8], inner: &[u8]) -> Vec<u8> {
    match inner.strip_prefix(outer) {
        Some(added) if !added.is_empty() => added.to_vec(),
        _ => vec![b' '; column(inner).saturating_sub(column(outer)).max(1) as usize],
    }
}

/// What a leaf stands for, if it is a line token.
pub(crate) fn line_token(grammar: &Grammar, label: Label) -> Option<LineToken> {
    let Label::Terminal(terminal) = label else {
        return None;
    };
    let kinds = &grammar[grammar[terminal].steps[0]];
    let roles = [LineToken::Newline, LineToken::Indent, LineToken::Dedent];
    roles.into_iter().find(|&role| {
        grammar
            .line_token(role)
            .is_some_and(|token| kinds.contains(token.kind().0))
    })
}

/// The same derivation over the marked text of its input.
pub(crate) fn marked_tree(grammar: &Grammar, tree: &Tree) -> Tree {
    // A symbol that a salvaged input lacks has no text, and does not part the marks of a line.
    let leaves = tree.nodes().iter().filter(|node| match node.label() {
        Label::Opaque(_) => node.start < node.end,
        label => matches!(label.symbol(grammar), Symbol::Terminal(_)),
    });
    let pieces: Vec<Piece> = leaves
        .map(|node| (node.start..node.end, line_token(grammar, node.label())))
        .collect();
    let mut marked = Marked::new(tree.bytes(), &pieces);
    // The line break before a block is part of the block, so that none is left when a statement on the same line takes
    // the block's place.
    for (index, _) in (pieces.iter().enumerate()).filter(|(_, it)| it.1 == Some(LineToken::Indent))
    {
        if let Some(last) = pieces[..index].iter().rposition(|(_, line)| line.is_none()) {
            marked.spans[last + 1].start = marked.spans[last].end;
        }
    }

    let mut builder = TreeBuilder::with_capacity(tree.nodes().len());
    let (mut spans, mut end) = (marked.spans.iter(), 0);
    for event in tree.walk() {
        match event {
            Event::Enter(node) => builder.open(tree[node].label()),
            Event::Leave(_) => builder.close(),
            Event::Gap(_) => {}
            Event::Leaf(node) => {
                let is_missing =
                    matches!(tree[node].label(), Label::Opaque(_)) && tree[node].span().is_empty();
                let span = if is_missing {
                    None
                } else {
                    spans.next().cloned()
                }
                .unwrap_or(end..end);
                builder.leaf(tree[node].label(), span.start, span.end);
                end = span.end;
            }
        }
    }
    let flaws = tree
        .flaws()
        .iter()
        .map(|flaw| marked.offset(flaw.start)..marked.offset(flaw.end));
    builder.finish(&marked.text).with_flaws(flaws.collect())
}

/// Appends marked text as lines with indentation, and tells `note` of each stretch that it replaces. A line
/// break that has to be added is CRLF if the text has one already.
pub(crate) fn lay_out(marked: &[u8], out: &mut Vec<u8>, mut note: impl FnMut(Replaced)) {
    let first_break = marked.iter().position(|&byte| byte == b'\n');
    let is_crlf = first_break.is_some_and(|at| marked[..at].ends_with(b"\r"));
    let (mut level, mut outer, mut done) = (Vec::new(), Vec::new(), 0);

    while let Some(found) = marked[done..].iter().position(|&byte| is_mark(byte)) {
        let blanks_before = marked[done..done + found]
            .iter()
            .rev()
            .take_while(|&&byte| is_blank(byte))
            .count();
        let start = done + found - blanks_before;
        out.extend_from_slice(&marked[done..start]);
        let len = marked[start..]
            .iter()
            .take_while(|&&byte| is_mark(byte) || is_blank(byte))
            .count();
        let (run, first) = (&marked[start..start + len], out.len());
        done = start + len;

        for token in run.chunk_by(|_, &next| is_blank(next)) {
            match *token {
                [INDENT, ref step @ ..] => {
                    outer.push(level.len());
                    level.extend_from_slice(if step.is_empty() { b" " } else { step });
                }
                [DEDENT, ..] => level.truncate(outer.pop().unwrap_or(0)),
                _ => {}
            }
        }
        let has_more = done < marked.len();
        if out.last().is_some_and(|&last| !is_line_break(last))
            && (has_more || run.contains(&NEWLINE))
        {
            out.extend_from_slice(if is_crlf { b"\r\n" } else { b"\n" });
        }
        if has_more {
            out.extend_from_slice(&level);
        }
        note(Replaced {
            old: start..done,
            new: first..out.len(),
        });
    }
    out.extend_from_slice(&marked[done..]);
}

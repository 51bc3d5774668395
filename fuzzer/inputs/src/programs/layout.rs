//! Lays a program out in lines and with spaces, for people to read it or for a target that needs its lines.

use pleach_grammar::{Kind, Label, LineToken, RuleId, Shape, Symbol};

use super::composer::Composer;
use super::lexemes::{self, fixed_text, is_spelt};
use super::program::{Content, Node};
use super::text::word_of;
use crate::Plan;
use crate::layout::line_token;
use crate::writer::is_word;

/// A list is one of statements if at least this many forms of its item begin with a keyword and go on after it.
const MIN_KEYWORD_FORMS: usize = 3;

/// The spaces for each level of indentation.
const INDENT: &[u8] = b"    ";

/// Whether people write a space between two tokens.
fn is_spaced(before: &[u8], next: &[u8], follows_keyword: bool) -> bool {
    let ends_value = before
        .last()
        .is_some_and(|&last| is_word(last) || b")]\"'".contains(&last));
    match (before, next) {
        (b"" | b"(" | b"[" | b"." | b"@" | b"!" | b"~" | b"::", _) | (b"{", b"}") => false,
        (_, b")" | b"]" | b"," | b";" | b"." | b":" | b"::") => false,
        (_, b"(" | b"[") => follows_keyword || !ends_value,
        _ => true,
    }
}

/// Whether a symbol is the token that opens a level of indentation. Its own text is one space.
fn is_indent(plan: &Plan, symbol: Symbol) -> bool {
    let Symbol::Terminal(terminal) = symbol else {
        return false;
    };
    line_token(&plan.grammar, Label::Terminal(terminal)) == Some(LineToken::Indent)
}

impl Composer {
    /// Writes some parts of a program with spaces and, if it `has_lines`, with lines and indentation. Every second part is a
    /// statement if the program `is_framed`. The result has the kind of each token.
    pub(super) fn write_readably(
        &mut self,
        parts: &[&[Node]],
        is_framed: bool,
        has_lines: bool,
    ) -> Vec<Kind> {
        let (plan, mut kinds, mut spelling) = (self.plan.clone(), Vec::new(), Vec::new());
        let has_lines = has_lines && !plan.grammar.has_indentation();
        let (mut before, mut follows_keyword, mut line) = (Vec::new(), false, None);
        self.generator.begin_words();
        for (index, nodes) in parts.iter().enumerate() {
            line = (is_framed && index % 2 == 1).then_some(0).or(line);
            for (node, start) in nodes.iter().zip(self.line_starts(nodes)) {
                line = start.or(line);
                let Some(word) = word_of(node, &self.lexemes, &self.words, &mut spelling) else {
                    continue;
                };
                let text = word
                    .text
                    .or(fixed_text(&plan, node.symbol))
                    .unwrap_or_default();
                let (writer, ends_line) = (self.generator.writer(), text.starts_with(b"\n"));
                let may_begin_line = has_lines && !ends_line && !matches!(text, b"," | b")");
                if let Some(depth) = line.take().filter(|_| may_begin_line) {
                    if writer.bytes.last().is_some_and(|&last| last != b'\n') {
                        writer.add_space(b"\n");
                    }
                    writer.add_space(&INDENT.repeat(depth));
                }
                let is_apart = ends_line || writer.bytes.last().is_none_or(u8::is_ascii_whitespace);
                self.generator
                    .add_word(word, !is_apart && is_spaced(&before, text, follows_keyword));
                if is_indent(&plan, node.symbol) {
                    self.generator.writer().add_space(&INDENT[1..]);
                }
                (before, follows_keyword) =
                    (text.to_vec(), lexemes::is_keyword(&plan, node.symbol));
                kinds.push(word.kind);
            }
        }
        self.generator.end_words();
        kinds
    }

    /// For each of some nodes, the number of blocks around it if a line begins there. The last entry is for the end.
    pub(super) fn line_starts(&mut self, nodes: &[Node]) -> Vec<Option<usize>> {
        let (mut starts, mut ends) = (vec![None; nodes.len() + 1], Vec::new());
        for (index, node) in nodes.iter().enumerate() {
            ends.retain(|&end| end > index);
            let end = index + node.size as usize;
            if node.size == 1 || !self.is_block_node(nodes, index) {
                continue;
            }
            starts[end].get_or_insert(ends.len());
            ends.push(end);
            let mut item = index + 1;
            while item < end {
                starts[item] = Some(ends.len());
                item += nodes[item].size as usize;
            }
        }
        starts
    }

    /// Whether a node is a list of statements, or of other things that stand between braces with no commas.
    pub(super) fn is_block_node(&mut self, nodes: &[Node], list: usize) -> bool {
        let (Symbol::Rule(rule), Content::List) = (nodes[list].symbol, &nodes[list].content) else {
            return false;
        };
        let Shape::List {
            item: Symbol::Rule(item),
            max: None,
            ..
        } = self.plan.grammar[rule].shape
        else {
            return false;
        };
        let plan = self.plan.clone();
        let is = |token: Option<&Node>, text: &[u8]| {
            token.is_some_and(|it| is_spelt(&plan, it.symbol, text))
        };
        let (before, rest) = nodes.split_at(list);
        let (own, after) = rest.split_at(rest[0].size as usize);
        let is_token = |node: &&Node| node.is_token();
        let has_comma = is(own.iter().find(is_token), b",") || is(own.iter().rfind(is_token), b",");
        let is_braced =
            is(before.iter().rfind(is_token), b"{") && is(after.iter().find(is_token), b"}");
        // A list of suffixes, such as operators with their operands, follows a value.
        let follows_value = before
            .iter()
            .rfind(is_token)
            .is_some_and(|it| !matches!(it.content, Content::Fixed(_)));
        !has_comma && (is_braced && own.len() > 1 || !follows_value && self.has_keyword_forms(item))
    }

    /// Whether a rule has several forms that begin with a keyword, as a statement has and an item of a list with commas
    /// has not.
    fn has_keyword_forms(&mut self, rule: RuleId) -> bool {
        if let Some(known) = self.is_like_statement[rule.index()] {
            return known;
        }
        let (plan, mut rule_of_text) = (self.plan.clone(), rule);
        // A group such as `(statement ";")` stands for its statement.
        if let [only] = plan.grammar[rule].productions().collect::<Vec<_>>()[..]
            && let [Symbol::Rule(first), .., last] = plan.grammar[only].symbols[..]
            && !plan.grammar.is_named(rule)
            && !is_spelt(&plan, last, b",")
        {
            rule_of_text = first;
        }
        let ways = self.ways(rule_of_text);
        let productions = ways
            .bare
            .iter()
            .flat_map(|&it| plan.grammar[it].productions());
        let forms = productions.filter(|&id| {
            matches!(plan.grammar[id].symbols[..], [first, _, ..] if lexemes::is_keyword(&plan, first))
        });
        *self.is_like_statement[rule.index()].insert(forms.count() >= MIN_KEYWORD_FORMS)
    }
}

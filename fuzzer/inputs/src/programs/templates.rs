//! Writes what a composer has learnt as rules of pleach's notation, from which programs can be generated with no target.
//!
//! Each alternative is the text of an accepted program, with holes for its last word and its literals. Programs that
//! differ only in their holes share an alternative.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use pleach_grammar::Symbol;

use super::composer::Composer;
use super::guard::Guard;
use super::lexemes::{self, Lexeme};
use super::program::{Content, Name, Node, Program, bulk};

/// The most alternatives for statements, and for values.
const MAX_STATEMENTS: usize = 400;
const MAX_VALUES: usize = 60;

/// The most tokens in a statement, and in a value.
const MAX_STATEMENT_BULK: usize = 48;
const MAX_VALUE_BULK: usize = 10;

/// The most statements in a generated program, with a guard and without. Without one, the first error ends the run.
const MAX_GUARDED: usize = 12;
const MAX_UNGUARDED: usize = 3;

const MAX_LINE_LEN: usize = 116;

/// Texts that stand for holes while a program is written. Each is spaced as what it stands for is.
const WORD: &str = "zqzWzqz";
const VALUE: &str = "zqzVzqz";
const TEXT: &str = "zqzTzqz";
const DIGIT: &str = "975312468";
const SUFFIX: &str = "864213579";

/// The programs that share a text with holes.
#[derive(Default)]
struct Template {
    words: BTreeSet<String>,
    score: f32,
}

impl Composer {
    /// The rules, of which the first is `learnt-program`. There are none if no program was accepted.
    pub fn templates(&mut self, guard: Option<&Guard>) -> Option<String> {
        // A statement of several lines would have to be indented within a guard.
        let guard = guard.filter(|_| !self.plan.grammar.has_indentation());
        let values = guard.map(|_| self.values()).unwrap_or_default();
        let mut templates: BTreeMap<String, Template> = BTreeMap::new();
        for (mut program, edges) in self.donors() {
            if program.bulk() <= MAX_STATEMENT_BULK {
                let word = self.make_holes(&mut program, !values.is_empty(), guard.is_none());
                if let Some(text) = self.text_of(&program) {
                    let template = templates.entry(text).or_default();
                    template.score += (1.0 + edges as f32).sqrt();
                    template.words.extend(word);
                }
            }
        }
        let mut best: Vec<(String, Template)> = templates.into_iter().collect();
        best.sort_by(|one, other| other.1.score.total_cmp(&one.1.score));
        best.truncate(MAX_STATEMENTS);
        best.sort_by(|one, other| one.0.cmp(&other.0));
        (!best.is_empty()).then_some(())?;

        let statements = best.iter().enumerate().map(|(index, (text, template))| {
            let weight = (template.words.len() as f32).sqrt().round();
            let mut items = items(&text.replace(SUFFIX, &index.to_string()), &template.words);
            items.extend((weight > 1.0).then(|| format!("@{weight}")));
            items
        });
        let statements: Vec<Vec<String>> = statements.collect();
        let values = values.iter().map(|text| items(text, &BTreeSet::new()));
        let texts = lexemes::texts().map(|text| vec![quoted(text)]);
        let rules = [
            ("learnt-program", vec![self.program_rule(guard)?]),
            ("learnt-statement", statements),
            ("learnt-value", values.collect()),
            ("learnt-text", vec![choice(texts.flatten().collect())]),
        ];

        let mut out = String::new();
        for (name, alternatives) in rules {
            if out.is_empty() || out.contains(name) {
                write_rule(&mut out, name, &alternatives);
            }
        }
        Some(out)
    }

    /// The texts of the simple fragments that have earned the most as values.
    fn values(&mut self) -> Vec<String> {
        let Some(rule) = self.value_rule() else {
            return Vec::new();
        };
        let (ways, mut texts) = (self.ways(rule), BTreeSet::new());
        for nodes in self.fragments.best_first(&ways.bare) {
            let is_closed = nodes.iter().all(|node| node.name() != Some(Name::Unchosen));
            if texts.len() < MAX_VALUES && is_closed && bulk(&nodes) <= MAX_VALUE_BULK {
                let mut program = Program {
                    nodes: nodes.to_vec(),
                };
                self.make_literal_holes(&mut program);
                texts.extend(self.text_of(&program));
            }
        }
        texts.into_iter().collect()
    }

    /// Puts holes in a program, and gives the word whose place a hole has taken. `has_values` makes holes of what comes
    /// after that word. `has_own_names` keeps the program's names apart from those of other programs.
    fn make_holes(
        &mut self,
        program: &mut Program,
        has_values: bool,
        has_own_names: bool,
    ) -> Option<String> {
        let sites = self.sites(program);
        let callee = |site: &&super::Site| self.is_known(site) && site.is_call;
        let site = (sites.iter().find(callee))
            .or_else(|| sites.iter().rfind(|site| self.is_known(site)))
            .copied();
        if let (Some(site), Some(rule)) = (site.filter(|_| has_values), self.value_rule()) {
            let later = program.outermost(site.node + 1..program.nodes.len(), Symbol::Rule(rule));
            for value in later.collect::<Vec<_>>().into_iter().rev() {
                let name = program.nodes[site.node].symbol;
                program.replace(
                    value,
                    Vec::from_iter(self.name_node(name, VALUE.as_bytes())),
                );
            }
        }
        self.make_literal_holes(program);
        for (index, node) in program.nodes.iter_mut().enumerate() {
            let text = match node.name() {
                _ if site.is_some_and(|site| site.node == index) => WORD.into(),
                Some(Name::Letter(letter)) if has_own_names => {
                    format!("{}{SUFFIX}", char::from(b'a' + letter))
                }
                _ => continue,
            };
            *node = self
                .name_node(node.symbol, text.as_bytes())
                .unwrap_or(node.clone());
        }
        Some(String::from_utf8_lossy(self.words.text(site?.word?)).into_owned())
    }

    /// Makes holes of the digits other than 0, and of the usual strings.
    fn make_literal_holes(&self, program: &mut Program) {
        for node in &mut program.nodes {
            if let (Content::Literal(_, text), Symbol::Terminal(terminal)) =
                (&mut node.content, node.symbol)
                && let Lexeme::Literal(form) = &self.lexemes[terminal.index()]
            {
                if matches!(**text, [b'1'..=b'9']) {
                    *text = DIGIT.as_bytes().into();
                } else if let Some(empty) =
                    form.quotes.as_ref().filter(|_| form.samples.contains(text))
                {
                    *text = lexemes::quoted(empty, TEXT.as_bytes()).into();
                }
            }
        }
    }

    /// A token for names with some text after its sigil, if it takes that text.
    fn name_node(&mut self, symbol: Symbol, text: &[u8]) -> Option<Node> {
        let Symbol::Terminal(terminal) = symbol else {
            return None;
        };
        let Lexeme::Name(form) = &self.lexemes[terminal.index()] else {
            return None;
        };
        let (kind, text) = (form.kind, [&form.sigil, text].concat());
        (!text.ends_with(SUFFIX.as_bytes()) || self.is_token(kind, &text))
            .then(|| Node::leaf(symbol, Content::Literal(kind, text.into())))
    }

    /// The text of a program's statements with nothing around them, if it is UTF-8.
    fn text_of(&mut self, program: &Program) -> Option<String> {
        self.generator.begin_words();
        self.add_statements(program, &self.frame.clone().separator);
        String::from_utf8(self.generator.end_words().to_vec()).ok()
    }

    /// The items of the rule for a whole program: the frame and the guards, with statements between them.
    fn program_rule(&mut self, guard: Option<&Guard>) -> Option<Vec<String>> {
        let mut names = self
            .plan
            .grammar
            .terminals()
            .map(|(id, _)| Symbol::Terminal(id))
            .collect::<Vec<_>>()
            .into_iter();
        let hole = Program {
            nodes: vec![names.find_map(|symbol| self.name_node(symbol, WORD.as_bytes()))?],
        };
        let hole_text = self.text_of(&hole)?;
        let text = String::from_utf8(self.write([&hole, &hole], guard).to_vec()).ok()?;
        let [head, mut between, tail] = text.split(&hole_text).collect::<Vec<_>>()[..] else {
            return None;
        };
        if self.plan.grammar.has_indentation() {
            between = between.trim_matches(' ');
        }
        let part = |text: &str| (!text.is_empty()).then(|| quoted(text));
        let more = if guard.is_some() {
            MAX_GUARDED
        } else {
            MAX_UNGUARDED
        } - 1;
        let further = [part(between), Some("learnt-statement".to_owned())];
        let further = format!(
            "({}){{0,{more}}}",
            further.into_iter().flatten().collect::<Vec<_>>().join(" ")
        );
        let items = [
            part(head),
            Some("learnt-statement".to_owned()),
            Some(further),
            part(tail),
        ];
        Some(items.into_iter().flatten().collect())
    }
}

/// The items of an alternative for a text with holes. A line may end after any of them.
fn items(mut text: &str, words: &BTreeSet<String>) -> Vec<String> {
    let mut items = Vec::new();
    let next_hole = |text: &str| {
        let holes = [WORD, VALUE, TEXT, DIGIT].into_iter();
        holes
            .filter_map(|hole| Some((text.find(hole)?, hole)))
            .min()
    };
    while let Some((at, hole)) = next_hole(text) {
        items.extend((at > 0).then(|| quoted(&text[..at])));
        match hole {
            WORD => items.extend(choice(words.iter().map(|word| quoted(word)).collect())),
            VALUE => items.push("learnt-value".to_owned()),
            TEXT => items.push("learnt-text".to_owned()),
            _ => items.push("[1-9]".to_owned()),
        }
        text = &text[at + hole.len()..];
    }
    items.extend((!text.is_empty() || items.is_empty()).then(|| quoted(text)));
    items
}

/// The items of a group of alternatives, or a lone alternative as it is.
fn choice(mut alternatives: Vec<String>) -> Vec<String> {
    alternatives.dedup();
    let last = alternatives.len().saturating_sub(1);
    for (index, each) in alternatives.iter_mut().enumerate().filter(|_| last > 0) {
        each.insert_str(0, if index == 0 { "(" } else { "| " });
        each.extend((index == last).then_some(')'));
    }
    alternatives
}

fn quoted(text: &str) -> String {
    let mut out = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => out.extend(['\\', character]),
            '\n' => out += "\\n",
            _ if character.is_ascii_control() => _ = write!(out, "\\x{:02x}", u32::from(character)),
            _ if character.is_ascii() || character.is_alphanumeric() => out.push(character),
            _ => _ = write!(out, "\\u{{{:x}}}", u32::from(character)),
        }
    }
    out + "\""
}

fn write_rule(out: &mut String, name: &str, alternatives: &[Vec<String>]) {
    _ = write!(out, "\nfragment {name}");
    for (index, items) in alternatives.iter().enumerate() {
        let mut line = format!("  {}", if index == 0 { '=' } else { '|' });
        for item in items {
            if line.len() + item.len() >= MAX_LINE_LEN && line.len() > MAX_LINE_LEN / 4 {
                _ = write!(
                    out,
                    "\n{}",
                    std::mem::replace(&mut line, "     ".to_owned())
                );
            }
            _ = write!(line, " {item}");
        }
        _ = write!(out, "\n{line}");
    }
    out.push_str("\n  ;\n");
}

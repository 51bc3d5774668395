//! Writes programs as text, and reads them from parsed inputs.

use std::ops::Range;

use pleach_grammar::{Label, NodeId, Symbol};

use super::composer::{Composer, MAX_PROGRAM_BULK};
use super::frame::Frame;
use super::guard::Guard;
use super::lexemes::Lexeme;
use super::program::{Content, Name, Node, Program, bulk};
use crate::tokens::misspelt;
use crate::{IndexedTree, Random, Word};

impl Composer {
    /// The text of some programs in a row, each within the guard if there is one.
    pub fn write<'a>(
        &mut self,
        programs: impl IntoIterator<Item = &'a Program>,
        guard: Option<&Guard>,
    ) -> &[u8] {
        let Frame {
            head,
            separator,
            tail,
            ..
        } = &self.frame;
        let (before, after) =
            guard.map_or((&[][..], &[][..]), |it| (&it.before[..], &it.after[..]));
        let mut parts = vec![&head[..]];
        for program in programs {
            parts.extend((parts.len() > 1).then_some(&separator[..]));
            parts.push(before);
            for statement in program.statements() {
                parts.extend((statement.start > 0).then_some(&separator[..]));
                parts.push(&program.nodes[statement]);
            }
            parts.push(after);
        }
        parts.push(tail);

        let (mut spelling, mut random) = (Vec::new(), Random::new(0, 0));
        self.generator.begin_words();
        for node in parts.into_iter().flatten() {
            let (kind, text) = match (&node.content, node.symbol) {
                (Content::Fixed(kind), _) => (*kind, None),
                (Content::Literal(kind, text), _) => (*kind, Some(&**text)),
                (&Content::Name(name), Symbol::Terminal(terminal))
                    if let Lexeme::Name(form) = &self.lexemes[terminal.index()] =>
                {
                    spelling.clear();
                    spelling.extend_from_slice(&form.sigil);
                    match name {
                        Name::Letter(letter) => spelling.push(form.first_letter + letter),
                        Name::Word(word) => {
                            spelling.extend(self.words.get(word as usize).unwrap_or_default())
                        }
                        Name::Misspelt(word) => {
                            spelling.extend(self.words.get(word as usize).unwrap_or_default());
                            misspell(&mut spelling);
                        }
                        // Only the text around the statements has such a name, as of a package.
                        Name::Unchosen => spelling.push(form.first_letter + Name::LETTERS),
                    }
                    (form.kind, Some(&spelling[..]))
                }
                _ => continue,
            };
            self.generator.add_word(&mut random, Word { kind, text });
        }
        self.generator.end_words()
    }

    /// The statements of a parsed input, as one program or, if they are long, as a program each. Names that are not
    /// words of the target become letters.
    pub fn read(&self, input: &IndexedTree) -> Vec<Program> {
        let (tree, mut next) = (input.tree(), 0);
        let mut statements: Vec<Range<usize>> = Vec::new();
        while let Some(node) = tree.nodes().get(next) {
            let is_statement =
                node.label().symbol(&self.plan.grammar) == Symbol::Rule(self.frame.statement);
            let size = if is_statement { node.size as usize } else { 1 };
            statements.extend(is_statement.then_some(next..next + size));
            next += size;
        }
        let read = |statements: &[Range<usize>]| {
            let mut names = Vec::new();
            let ids = statements.iter().cloned().flatten().map(NodeId::new);
            let nodes: Vec<Node> = ids
                .map(|id| self.read_node(input, id, &mut names))
                .collect::<Option<_>>()?;
            (1..=MAX_PROGRAM_BULK / 2)
                .contains(&bulk(&nodes))
                .then_some(Program { nodes })
        };
        match read(&statements) {
            Some(whole) => vec![whole],
            None => statements.chunks(1).filter_map(read).collect(),
        }
    }

    /// `names` has the text of each letter that is in use.
    fn read_node<'a>(
        &self,
        input: &'a IndexedTree,
        id: NodeId,
        names: &mut Vec<&'a [u8]>,
    ) -> Option<Node> {
        let (node, text) = (input.tree()[id], input.tree().text(id));
        let content = match node.label() {
            // A production that is never generated may rest on skipped text, such as a line end.
            Label::Production(production) if self.priors[production.index()] > 0.0 => {
                Content::Production(production)
            }
            Label::List(_) => Content::List,
            Label::Terminal(terminal) => match &self.lexemes[terminal.index()] {
                Lexeme::Absent => return None,
                Lexeme::Fixed(kind) => Content::Fixed(*kind),
                Lexeme::Literal(form) => {
                    let token = input.token_at(node.start as usize);
                    Content::Literal(
                        token.map_or(form.kinds[0], |it| self.plan.grammar[it].kind),
                        text.into(),
                    )
                }
                Lexeme::Name(form) => {
                    let text = text.strip_prefix(&*form.sigil).unwrap_or(text);
                    Content::Name(match self.words.place(text) {
                        Some(word) => Name::Word(word as u32),
                        None => {
                            names.extend((!names.contains(&text)).then_some(text));
                            let index = names.iter().position(|name| *name == text)?;
                            Name::Letter((index % usize::from(Name::LETTERS)) as u8)
                        }
                    })
                }
            },
            Label::Production(_) | Label::Opaque(_) => return None,
        };
        Some(Node {
            symbol: node.label().symbol(&self.plan.grammar),
            size: node.size,
            content,
        })
    }
}

/// Changes the last letter of a word, and keeps its case.
fn misspell(word: &mut [u8]) {
    if let Some(letter) = word.iter_mut().rfind(|byte| byte.is_ascii_alphabetic()) {
        *letter = misspelt(*letter);
    }
}

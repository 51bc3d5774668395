//! Writes programs as text, and reads them from parsed inputs.

use std::ops::Range;

use pleach_grammar::{Label, NodeId, Symbol};

use super::composer::{Composer, MAX_PROGRAM_BULK};
use super::frame::Frame;
use super::guard::Guard;
use super::lexemes::Lexeme;
use super::program::{Content, Name, Node, Program, bulk};
use super::words::Words;
use crate::{IndexedTree, Word};

impl Composer {
    /// Says whether to write each statement on a line of its own.
    pub fn break_lines(&mut self, has_lines: bool) {
        self.has_lines = has_lines && !self.plan.grammar.has_indentation();
    }

    /// Puts a program at the start of every text from now on. Its names become one that no other program has.
    pub fn begin_with(&mut self, header: &Program) {
        let mut frame = Frame::clone(&self.frame);
        frame
            .head
            .extend(header.nodes.iter().map(|node| match node.name() {
                Some(Name::Letter(_)) => Node::leaf(node.symbol, Content::Name(Name::Unchosen)),
                _ => node.clone(),
            }));
        frame.head.extend_from_slice(&self.frame.separator);
        self.frame = frame.into();
    }

    /// The text of some programs in a row, each within the guard if there is one.
    pub fn write<'a>(
        &mut self,
        programs: impl IntoIterator<Item = &'a Program>,
        guard: Option<&Guard>,
    ) -> &[u8] {
        let frame = self.frame.clone();
        let (before, after) =
            guard.map_or((&[][..], &[][..]), |it| (&it.before[..], &it.after[..]));
        self.generator.begin_words();
        self.add_tokens(&frame.head);
        for (index, program) in programs.into_iter().enumerate() {
            self.add_tokens(if index > 0 { &frame.separator } else { &[] });
            self.end_line();
            self.add_tokens(before);
            self.add_statements(program, &frame.separator);
            self.end_line();
            self.add_tokens(after);
        }
        self.add_tokens(&frame.tail);
        self.generator.end_words()
    }

    pub(super) fn add_statements(&mut self, program: &Program, separator: &[Node]) {
        for statement in program.statements() {
            self.add_tokens(if statement.start > 0 { separator } else { &[] });
            self.end_line();
            let nodes = &program.nodes[statement];
            if self.has_lines {
                for (node, start) in nodes.chunks(1).zip(self.line_starts(nodes)) {
                    start.into_iter().for_each(|_| self.end_line());
                    self.add_tokens(node);
                }
            } else {
                self.add_tokens(nodes);
            }
        }
    }

    fn end_line(&mut self) {
        if self.has_lines
            && self
                .generator
                .writer()
                .bytes
                .last()
                .is_some_and(|&last| last != b'\n')
        {
            self.generator.writer().add_space(b"\n");
        }
    }

    /// Appends the tokens among some nodes to the generator's text.
    pub(super) fn add_tokens(&mut self, nodes: &[Node]) {
        let mut spelling = Vec::new();
        for node in nodes {
            if let Some(word) = word_of(node, &self.lexemes, &self.words, &mut spelling) {
                self.generator.add_word(word, false);
            }
        }
    }

    /// The statements of a parsed input, as one program or, if they are long, as a program each. Its names become
    /// words or letters.
    pub fn read(&mut self, input: &IndexedTree) -> Vec<Program> {
        let (tree, mut next) = (input.tree(), 0);
        let mut statements: Vec<Range<usize>> = Vec::new();
        while let Some(node) = tree.nodes().get(next) {
            let is_statement =
                node.label().symbol(&self.plan.grammar) == Symbol::Rule(self.frame.statement);
            let size = if is_statement { node.size as usize } else { 1 };
            statements.extend(is_statement.then_some(next..next + size));
            next += size;
        }
        let mut read = |statements: &[Range<usize>]| {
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

    /// Lists each name of an input as a word.
    pub fn list_names(&mut self, input: &IndexedTree) {
        for (index, node) in input.tree().nodes().iter().enumerate() {
            if let Label::Terminal(terminal) = node.label()
                && let Lexeme::Name(form) = &self.lexemes[terminal.index()]
            {
                let text = input.tree().text(NodeId::new(index));
                (self.words).list(text.strip_prefix(&*form.sigil).unwrap_or(text));
            }
        }
    }

    /// `names` has the text of each letter that is in use.
    fn read_node<'a>(
        &mut self,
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
                    Content::Name(match self.words.add(text) {
                        Some(word) => Name::Word(word),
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

/// The word that a node writes, if it is a token. `spelling` is room for the text of a name.
pub(super) fn word_of<'a>(
    node: &'a Node,
    lexemes: &[Lexeme],
    words: &Words,
    spelling: &'a mut Vec<u8>,
) -> Option<Word<'a>> {
    let (kind, text) = match (&node.content, node.symbol) {
        (Content::Fixed(kind), _) => (*kind, None),
        (Content::Literal(kind, text), _) => (*kind, Some(&**text)),
        (&Content::Name(name), Symbol::Terminal(terminal))
            if let Lexeme::Name(form) = &lexemes[terminal.index()] =>
        {
            form.spell(name, words, spelling);
            (form.kind, Some(&spelling[..]))
        }
        _ => return None,
    };
    Some(Word { kind, text })
}

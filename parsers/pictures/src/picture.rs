//! A tree or forest as boxes and lines, before it is laid out or written.

use std::ops::Range;

use pleach_grammar::text::excerpt;
use pleach_grammar::{Grammar, Tree};

use crate::label::clipped;
use crate::outline::{Step, steps};
use crate::{Parts, TooLarge};

/// How much of a name, and of a leaf's text, a box shows.
const MAX_SHOWN: usize = 40;

/// A picture of a tree or a forest.
#[derive(Debug)]
pub struct Picture {
    /// The root is the first. In a tree, every box comes before its children.
    pub(crate) boxes: Vec<Shape>,
    pub(crate) is_forest: bool,
    parts: Parts,
}

/// What a box stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Look {
    Rule,
    /// A rule, or some of its symbols, with several derivations.
    Ambiguous,
    /// One of those derivations: a dot with no label.
    Way,
    Terminal,
    /// What a rule with no children matched.
    Nothing,
}

impl Look {
    /// The colours of its inside and its border.
    pub(crate) fn colours(self) -> (&'static str, &'static str) {
        match self {
            Self::Rule => ("#e8f0fe", "#3b5b92"),
            Self::Ambiguous => ("#ffe3d6", "#b3400f"),
            Self::Way => ("#b3400f", "#b3400f"),
            Self::Terminal => ("#e6f4e1", "#3c7a2e"),
            Self::Nothing => ("#ffffff", "#999999"),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Shape {
    pub(crate) look: Look,
    /// Printable, but not yet escaped.
    pub(crate) lines: Vec<String>,
    pub(crate) span: Range<usize>,
    /// From left to right.
    pub(crate) children: Vec<usize>,
}

impl Picture {
    /// A picture of the named rules and the leaves of a tree. Skipped text is left out.
    pub fn of_tree(grammar: &Grammar, tree: &Tree) -> Result<Self, TooLarge> {
        let mut picture = Self::new(false);
        let mut open: Vec<usize> = Vec::new();
        for step in steps(grammar, tree) {
            let parent = open.last().copied();
            let child = match step {
                Step::Enter(name, node) => {
                    let rule = picture.add(Look::Rule, vec![name_line(name)], tree[node].span())?;
                    open.push(rule);
                    rule
                }
                Step::Text(Some(name), start, text) => picture.add_leaf(name, start, text)?,
                Step::Text(None, ..) => continue,
                Step::Leave => {
                    open.pop()
                        .map_or(Ok(()), |rule| picture.mark_if_empty(rule))?;
                    continue;
                }
            };
            parent.map_or(Ok(()), |parent| picture.link(parent, child))?;
        }
        Ok(picture)
    }

    pub(crate) fn new(is_forest: bool) -> Self {
        Self {
            boxes: Vec::new(),
            is_forest,
            parts: Parts::default(),
        }
    }

    pub(crate) fn add(
        &mut self,
        look: Look,
        lines: Vec<String>,
        span: Range<usize>,
    ) -> Result<usize, TooLarge> {
        self.parts.add(1)?;
        self.boxes.push(Shape {
            look,
            lines,
            span,
            children: Vec::new(),
        });
        Ok(self.boxes.len() - 1)
    }

    /// Adds a leaf: its text, under its terminal's name where that says more.
    pub(crate) fn add_leaf(
        &mut self,
        name: &str,
        start: usize,
        text: &[u8],
    ) -> Result<usize, TooLarge> {
        let mut lines = vec![name_line(name), excerpt(text, MAX_SHOWN)];
        lines.dedup();
        self.add(Look::Terminal, lines, start..start + text.len())
    }

    pub(crate) fn link(&mut self, parent: usize, child: usize) -> Result<(), TooLarge> {
        self.boxes[parent].children.push(child);
        self.parts.add(1)
    }

    /// Shows that a box with no children matched nothing.
    pub(crate) fn mark_if_empty(&mut self, parent: usize) -> Result<(), TooLarge> {
        if !self.boxes[parent].children.is_empty() {
            return Ok(());
        }
        let span = self.boxes[parent].span.clone();
        let nothing = self.add(Look::Nothing, vec!["\"\"".to_owned()], span)?;
        self.link(parent, nothing)
    }
}

pub(crate) fn name_line(name: &str) -> String {
    clipped(name, MAX_SHOWN)
}

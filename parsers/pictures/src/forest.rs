//! A forest as a picture. Each rule and span has one box, and where it has several derivations, each
//! hangs from a dot. Groups, lists and parts of productions only get a box where they are ambiguous.

use pleach_engines::{Forest, ForestId, Piece, Way};
use pleach_grammar::{Grammar, Label};
use rustc_hash::FxHashMap;

use crate::picture::{Look, Picture, name_line};
use crate::{MAX_PARTS, TooLarge};

/// How many nodes without a box are walked through, for each part that a picture may have.
const MAX_HIDDEN_PER_PART: usize = 100;

struct Painter<'a> {
    grammar: &'a Grammar,
    forest: &'a Forest,
    picture: Picture,
    boxes: FxHashMap<ForestId, usize>,
    /// The nodes that have a box, but no lines from it yet.
    pending: Vec<ForestId>,
    hidden: usize,
}

impl Picture {
    /// A picture of all the trees of a forest, which share what they have in common.
    pub fn of_forest(grammar: &Grammar, forest: &Forest) -> Result<Self, TooLarge> {
        let mut painter = Painter {
            grammar,
            forest,
            picture: Self::new(true),
            boxes: FxHashMap::default(),
            pending: Vec::new(),
            hidden: 0,
        };

        // A rule of operators may hand the whole input on to the alternative that people see.
        let mut root = Forest::ROOT;
        while let (true, [way]) = (painter.is_hidden(root), forest.ways(root))
            && let Some(only) = way.children().next()
        {
            root = only;
        }
        painter.box_of(root)?;

        while let Some(node) = painter.pending.pop() {
            let (parent, ways) = (painter.boxes[&node], forest.ways(node));
            for way in ways {
                let mut from = parent;
                if ways.len() > 1 {
                    from = painter
                        .picture
                        .add(Look::Way, Vec::new(), forest.span(node))?;
                    painter.picture.link(parent, from)?;
                }
                painter.hang(from, way)?;
            }
        }
        Ok(painter.picture)
    }
}

impl Painter<'_> {
    fn is_hidden(&self, node: ForestId) -> bool {
        match self.forest.ways(node) {
            [only] => !matches!(only.label, Some(Label::Production(id)) if self.grammar[id].shown),
            _ => false,
        }
    }

    /// Draws lines to the children of a derivation, through those that are hidden.
    fn hang(&mut self, from: usize, way: &Way) -> Result<(), TooLarge> {
        let mut children: Vec<_> = way.children().rev().collect();
        while let Some(child) = children.pop() {
            if self.is_hidden(child) {
                self.hidden += 1;
                children.extend(self.forest.ways(child)[0].children().rev());
            } else {
                let to = self.box_of(child)?;
                self.picture.link(from, to)?;
            }
            if self.hidden > MAX_HIDDEN_PER_PART * MAX_PARTS {
                return Err(TooLarge);
            }
        }
        self.picture.mark_if_empty(from)
    }

    fn box_of(&mut self, node: ForestId) -> Result<usize, TooLarge> {
        if let Some(&known) = self.boxes.get(&node) {
            return Ok(known);
        }
        let (grammar, span) = (self.grammar, self.forest.span(node));
        let look = match self.forest.ways(node).len() {
            1 => Look::Rule,
            _ => Look::Ambiguous,
        };
        let place = format!("{}..{}", span.start, span.end);
        let id = match self.forest.piece(node) {
            Piece::Terminal(terminal) => {
                let text = &self.forest.bytes()[span.clone()];
                self.picture
                    .add_leaf(&grammar[terminal].name, span.start, text)?
            }
            Piece::Rule(rule) => {
                let is_shown = grammar[rule].productions().any(|id| grammar[id].shown);
                let named = if is_shown { grammar[rule].owner } else { rule };
                self.picture
                    .add(look, vec![name_line(&grammar[named].name), place], span)?
            }
            Piece::Part => self.picture.add(look, vec!["…".to_owned(), place], span)?,
        };
        self.boxes.insert(node, id);
        self.pending.push(node);
        Ok(id)
    }
}

//! Finds the first constraint that an input breaks.

use pleach_grammar::constraint::{Constraints, Direction, SourceId, Test};
use pleach_grammar::text::excerpt;
use pleach_grammar::{Grammar, Tree};

use crate::marked::mark_tree;
use crate::names::Names;
use crate::value::{Found, Instance, Mismatch};
use crate::{Mark, MarkedText};

/// How much of a name or text a message shows.
const MAX_SHOWN_BYTES: usize = 40;

/// A place where a constraint does not hold.
#[derive(Clone, Copy, Debug)]
pub struct Violation {
    pub(crate) source: SourceId,
    /// The part to blame.
    pub mark: Mark,
    pub(crate) detail: Detail,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Detail {
    Numbers(Mismatch),
    Outside(i128),
    Differs(Mark),
    Unknown,
    Repeated,
}

impl Violation {
    /// What is wrong, given the text that the marks were in.
    pub fn message(&self, constraints: &Constraints, text: &[u8]) -> String {
        let shown =
            |mark: Mark| excerpt(text.get(mark.span()).unwrap_or_default(), MAX_SHOWN_BYTES);
        let found = shown(self.mark);
        let detail = match self.detail {
            Detail::Numbers(Mismatch {
                left: Some(left),
                right: Some(right),
            }) => format!("the left side is {left}, and the right side is {right}"),
            Detail::Numbers(_) => "one side is no number, overflows or divides by zero".to_owned(),
            Detail::Outside(value) => format!("the value is {value}"),
            Detail::Differs(other) => format!("found {found} in place of {}", shown(other)),
            Detail::Unknown => format!("{found} is not defined here"),
            Detail::Repeated => format!("{found} is there already"),
        };
        format!(
            "`{}` does not hold: {detail}",
            constraints[self.source].text
        )
    }
}

/// One thread's checker. It looks only at what `where` statements ask.
#[derive(Clone, Debug, Default)]
pub struct Checker {
    marks: Vec<Mark>,
    found: Found,
    names: Names,
}

impl Checker {
    /// The first violation in a tree. Of two, the one whose rule ends first is the first.
    pub fn check(&mut self, grammar: &Grammar, tree: &Tree) -> Option<Violation> {
        let constraints = grammar.constraints()?;
        if !constraints.sources.iter().any(|source| source.is_strict) {
            return None;
        }
        let mut marks = std::mem::take(&mut self.marks);
        marks.clear();
        mark_tree(grammar, tree, &mut marks, drop);

        let marked = MarkedText::new(constraints, &marks, tree.buffer());
        let mut first = None;
        let (mut anchor, mut end) = (0, marks.len() as u32);
        while anchor < end {
            if let Some(violation) = self.relations(marked, anchor) {
                (first, end) = (Some(violation), anchor + marks[anchor as usize].size);
            }
            anchor += 1;
        }
        let first = first.or_else(|| self.names(constraints, &mut marks, tree.buffer()));
        self.marks = marks;
        first
    }

    /// The first violation of the relations of one mark, which is complete.
    #[inline]
    pub fn relations(&mut self, marked: MarkedText, anchor: u32) -> Option<Violation> {
        for relation in &marked.part(anchor).relations {
            if relation.is_implied || !marked.constraints[relation.source].is_strict {
                continue;
            }
            self.found.fill(marked, anchor, relation, None);
            for nth in 0..self.found.instances(relation) {
                let instance = Instance::new(marked, anchor, relation, &self.found, nth);
                let Some(mismatch) = instance.mismatch() else {
                    continue;
                };
                let mark = |path| {
                    let found = (path < relation.paths.len()).then(|| instance.mark(path).ok());
                    marked.marks[found.flatten().unwrap_or(anchor) as usize]
                };
                let detail = match (&relation.test, mismatch.left) {
                    (Test::Same(other), _) => Detail::Differs(mark(*other)),
                    (Test::Within(_), Some(value)) => Detail::Outside(value),
                    _ => Detail::Numbers(mismatch),
                };
                return Some(Violation {
                    source: relation.source,
                    mark: mark(0),
                    detail,
                });
            }
        }
        None
    }

    /// The first violation of a constraint on names, in the marks of a whole input.
    pub fn names(
        &mut self,
        constraints: &Constraints,
        marks: &mut [Mark],
        text: &[u8],
    ) -> Option<Violation> {
        self.names.resolve(constraints, marks, text, None).err()
    }

    /// The size or count that an equation gives to what is about to be parsed, if it gives one.
    #[inline]
    pub fn amount(
        &mut self,
        marked: MarkedText,
        anchor: u32,
        direction: &Direction,
    ) -> Option<i128> {
        let relation = &marked.part(anchor).relations[direction.relation];
        let skipped = (relation.is_on_each && direction.path == 0).then_some(0);
        self.found.fill(marked, anchor, relation, skipped);
        let instance = Instance::new(marked, anchor, relation, &self.found, 0);
        instance.value(&direction.amount).ok()?
    }
}

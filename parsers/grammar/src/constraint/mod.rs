//! Constraints: as they are written, and as tables for the code that checks and restores them.
//!
//! Constraints never change the productions. They single out some symbols as *parts*, and all that they
//! need of an input is where its parts begin and end. `docs/constraints.md` describes the notation.

mod format;
mod term;
mod written;

use std::ops::Index;

use crate::{Grammar, Span, Symbol};
pub use format::{Encoding, Format};
pub use term::{Bits, Comparison, Measure, Operator, Stretch, Term};
pub use written::{Act, Claim, Route, Statement, Tag};

/// A [`Part`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PartId(pub u32);

/// A [`Source`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SourceId(pub u32);

/// A grammar's constraints, lowered. Index it with a [`PartId`] or a [`SourceId`].
#[derive(Debug, Default)]
pub struct Constraints {
    /// For each symbol, its part if it is one.
    pub(crate) by_symbol: Vec<Option<PartId>>,
    pub(crate) parts: Vec<Part>,
    /// The constraints as written.
    pub sources: Vec<Source>,
    /// The relations that are left to a solver.
    pub systems: Vec<System>,
    /// How many times an input is gone through to restore its relations and encode its regions.
    pub passes: u32,
    /// How many kinds of name there are. Each `unique` has one of its own.
    pub kinds: usize,
    /// Whether only a parser that follows the constraints can read an input.
    pub direct_parsing: bool,
}

/// What messages need to know of a constraint.
#[derive(Debug)]
pub struct Source {
    /// Its rule and its text, such as `chunk: length = size(data)`.
    pub text: String,
    /// Its place.
    pub span: Span,
    /// Whether inputs that break it are outside the language.
    pub is_strict: bool,
}

/// A symbol whose places in an input matter.
#[derive(Debug)]
pub struct Part {
    /// The symbol.
    pub symbol: Symbol,
    /// What paths call it. They pass through a part with no name, such as a list, without a step.
    pub name: Option<u32>,
    /// How it is read as a number.
    pub format: Format,
    /// How it is cut and extended, if it is a list of characters.
    pub filling: Option<Filling>,
    /// The fewest and the most items, if it is a list. All its items are then parts.
    pub items: Option<(u32, u32)>,
    /// The encoding of a region, and the pass in which that is done.
    pub region: Option<(Encoding, u32)>,
    /// The relations among its parts, in the order in which they are restored.
    pub relations: Vec<Relation>,
    /// What it does with names.
    pub namings: Vec<Naming>,
    /// The ways to know its size, or the number of its items, before it is parsed.
    pub directions: Vec<Direction>,
    /// A size that it can never usefully pass.
    pub most_bytes: Option<u32>,
    /// Whether any path goes on into it.
    pub is_entered: bool,
    /// Whether any path has its name. Every path passes over a part that is neither sought nor entered.
    pub is_sought: bool,
    /// Whether a rule around it may define or use it as a name that matters outside that rule.
    pub may_be_name: bool,
}

/// How a list of characters changes its size.
#[derive(Clone, Copy, Debug)]
pub struct Filling {
    /// A character of one byte that it may hold.
    pub byte: u8,
    /// The fewest characters.
    pub min: u32,
    /// The most.
    pub max: u32,
}

/// The way from a rule to some of its parts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Path {
    /// At each level, the [name](Part::name) to look for, and which of those to take, from 0.
    pub steps: Vec<(u32, Option<u32>)>,
    /// Whether it can match several parts.
    pub is_plural: bool,
}

/// A constraint on numbers or texts. Its terms name parts by their index in `paths`.
#[derive(Clone, Debug)]
pub struct Relation {
    /// What it was lowered from.
    pub source: SourceId,
    /// The paths that it uses.
    pub paths: Vec<Path>,
    /// The left side.
    pub subject: Term<usize>,
    /// What is asked of the subject.
    pub test: Test,
    /// Whether it is on each match of the first path, rather than on all of them together.
    pub is_on_each: bool,
    /// Whether the subject is changed to make it hold.
    pub mends: bool,
    /// The values that other constraints leave to the subject.
    pub domain: (i128, i128),
    /// Whether a change can move what it was computed from, as when a length counts its own digits.
    pub repeats: bool,
    /// Whether it only follows from another, so that a parser need not check it.
    pub is_implied: bool,
    /// The pass in which it is restored.
    pub pass: u32,
    /// If all it does is give a field its value in a solution: the index of the system, and of the field.
    pub adopts: Option<(usize, usize)>,
}

/// Relations among the fields of one rule that cannot be computed one after another.
#[derive(Debug)]
pub struct System {
    /// Each relation, and for each of its paths the index of that field.
    pub relations: Vec<(Relation, Vec<usize>)>,
    /// The least and the greatest value of each field.
    pub capacities: Vec<(i128, i128)>,
    /// Values of all the fields with which it holds; none until they are [given](Grammar::set_solutions).
    pub solutions: Vec<Vec<i128>>,
}

/// What a relation asks of its subject.
#[derive(Clone, Debug)]
pub enum Test {
    /// That it have the text of a path.
    Same(usize),
    /// That it compare so with a term.
    Compare(Comparison, Term<usize>),
    /// That it lie in one of some ranges, ends included.
    Within(Vec<(i128, i128)>),
}

/// An equation, solved for the size of a part or the number of a list's items.
#[derive(Clone, Debug)]
pub struct Direction {
    /// The rule that has the equation.
    pub anchor: PartId,
    /// Its index in that rule's relations.
    pub relation: usize,
    /// The path to the part or, for a count, to the items.
    pub path: usize,
    /// Whether it gives a count.
    pub is_count: bool,
    /// The size or count. Within it, what has not been parsed measures nothing.
    pub amount: Term<usize>,
}

/// A constraint on names.
#[derive(Debug)]
pub struct Naming {
    /// What it was lowered from.
    pub source: SourceId,
    /// The kind of name.
    pub kind: usize,
    /// What it does.
    pub deed: Deed,
    /// Whether it matters only within its rule.
    pub is_local: bool,
}

/// What a [`Naming`] does.
#[derive(Debug)]
pub enum Deed {
    /// Begin a scope, which hides outer names or does not.
    Scope(bool),
    /// Define a text.
    Given(Vec<u8>),
    /// Visit some parts before the others.
    First(Path),
    /// Define or use some parts, with the kind of their members.
    Name(Act, Path, Option<usize>),
}

impl Constraints {
    /// The part that a symbol is.
    #[inline]
    pub fn part_of(&self, grammar: &Grammar, symbol: Symbol) -> Option<PartId> {
        self.by_symbol[grammar.symbol_index(symbol)]
    }

    /// Whether any part is encoded, so that the productions do not tell the bytes of an input.
    pub fn has_regions(&self) -> bool {
        self.parts.iter().any(|part| part.region.is_some())
    }

    /// All the parts.
    pub fn parts(&self) -> &[Part] {
        &self.parts
    }
}

impl Index<PartId> for Constraints {
    type Output = Part;

    #[inline]
    fn index(&self, part: PartId) -> &Part {
        &self.parts[part.0 as usize]
    }
}

impl Index<SourceId> for Constraints {
    type Output = Source;

    #[inline]
    fn index(&self, source: SourceId) -> &Source {
        &self.sources[source.0 as usize]
    }
}

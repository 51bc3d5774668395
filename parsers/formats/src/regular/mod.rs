//! Regular expressions with all that a token of ours cannot have: look-around, the first match in
//! place of the longest, and exclusion. An automaton turns each into a plain expression.

mod automaton;
mod elimination;
mod matching;
pub(crate) mod python;

use pleach_grammar::spec::{Expr, Form};
use pleach_grammar::{Alphabet, Set, Span};

use crate::build;
use crate::syntax::Count;
pub(crate) use automaton::{Automaton, symbols};
pub(crate) use matching::FirstMatch;

/// What an automaton reads at the end of the input.
const END: u32 = 0x11_0000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Regex {
    Class(Set),
    Sequence(Vec<Regex>),
    /// The preferred alternative comes first.
    Choice(Vec<Regex>),
    Repeat {
        item: Box<Regex>,
        count: Count,
        lazy: bool,
    },
    Look {
        behind: bool,
        positive: bool,
        item: Box<Regex>,
    },
}

impl Regex {
    pub(crate) const EMPTY: Self = Self::Sequence(Vec::new());

    pub(crate) fn any() -> Self {
        Self::Class(Alphabet::Text.all())
    }

    pub(crate) fn literal(text: &str, any_case: bool) -> Self {
        let letters = text.chars().map(|letter| Set::single(letter.into()));
        let letters = letters.map(|set| if any_case { set.in_any_case() } else { set });
        Self::sequence(letters.map(Self::Class))
    }

    pub(crate) fn sequence(items: impl IntoIterator<Item = Self>) -> Self {
        let mut flat: Vec<Self> = items.into_iter().flat_map(Self::into_items).collect();
        match flat.len() {
            1 => flat.remove(0),
            _ => Self::Sequence(flat),
        }
    }

    /// Neighbours that are one character each become one class.
    pub(crate) fn choice(alternatives: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        for alternative in alternatives {
            match (flat.last_mut(), alternative) {
                (Some(Self::Class(last)), Self::Class(set)) => *last = last.union(&set),
                (Some(last), same) if *last == same => {}
                (_, Self::Choice(inner)) => flat.extend(inner),
                (_, other) => flat.push(other),
            }
        }
        match flat.len() {
            1 => flat.remove(0),
            _ => Self::Choice(flat),
        }
    }

    pub(crate) fn repeat(self, count: Count) -> Self {
        let (item, lazy) = (Box::new(self), false);
        Self::Repeat { item, count, lazy }
    }

    /// Any text that begins with a match of this.
    pub(crate) fn then_anything(self) -> Self {
        Self::sequence([self, Self::any().repeat((0, None))])
    }

    fn look(self, behind: bool, positive: bool) -> Self {
        let item = Box::new(self);
        Self::Look {
            behind,
            positive,
            item,
        }
    }

    fn into_items(self) -> Vec<Self> {
        match self {
            Self::Sequence(items) => items,
            other => vec![other],
        }
    }

    fn parts(&self) -> &[Self] {
        match self {
            Self::Class(_) => &[],
            Self::Sequence(parts) | Self::Choice(parts) => parts,
            Self::Repeat { item, .. } | Self::Look { item, .. } => std::slice::from_ref(item),
        }
    }

    /// Whether it has at most `size` parts in all, nested at most `depth` deep.
    pub(crate) fn is_smaller_than(&self, size: usize, depth: usize) -> bool {
        fn measure(regex: &Regex) -> (usize, usize) {
            let parts = regex.parts().iter().map(measure);
            parts.fold((1, 0), |all, part| (all.0 + part.0, all.1.max(part.1 + 1)))
        }
        let measured = measure(self);
        measured.0 <= size && measured.1 <= depth
    }

    /// The fewest and the most characters of a match. With no bound, the most is `u64::MAX`.
    pub(crate) fn width(&self) -> (u64, u64) {
        let parts = self.parts().iter().map(Self::width);
        let width = match self {
            Self::Class(_) => Some((1, 1)),
            Self::Look { .. } => None,
            Self::Sequence(_) => {
                parts.reduce(|a, b| (a.0.saturating_add(b.0), a.1.saturating_add(b.1)))
            }
            Self::Choice(_) => parts.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))),
            Self::Repeat { item, count, .. } => {
                let (least, most) = item.width();
                let times = count.1.map_or(u64::MAX, u64::from);
                Some((
                    least.saturating_mul(count.0.into()),
                    most.saturating_mul(times),
                ))
            }
        };
        width.unwrap_or((0, 0))
    }

    /// The same with no look-around and nothing lazy, which matches at least as much.
    pub(crate) fn plain(&self) -> Self {
        let parts = self.parts().iter().map(Self::plain);
        match self {
            Self::Class(_) => self.clone(),
            Self::Look { .. } => Self::EMPTY,
            Self::Sequence(_) => Self::sequence(parts),
            Self::Choice(_) => Self::choice(parts),
            Self::Repeat { item, count, .. } => item.plain().repeat(*count),
        }
    }

    /// A [plain](Self::plain) regex as an expression.
    pub(crate) fn to_expr(&self, span: Span) -> Expr {
        let parts = self.parts().iter().map(|part| part.to_expr(span));
        match self {
            Self::Class(set) if set.contains(END) => {
                let characters = set.intersection(&Alphabet::Text.all());
                let class = (!characters.is_empty()).then(|| build::class(characters, span));
                build::choice(
                    class.into_iter().chain([Form::End.at(span)]).collect(),
                    span,
                )
            }
            Self::Class(set) => build::class(set.clone(), span),
            Self::Look { .. } => build::literal("", span),
            Self::Sequence(_) => build::sequence(join_literals(parts), span),
            Self::Choice(none) if none.is_empty() => build::never(span),
            Self::Choice(_) => build::choice(parts.collect(), span),
            Self::Repeat { item, count, .. } => build::repeat(item.to_expr(span), *count, span),
        }
    }
}

fn join_literals(items: impl Iterator<Item = Expr>) -> Vec<Expr> {
    let mut joined: Vec<Expr> = Vec::new();
    for item in items {
        match (joined.last_mut().map(|last| &mut last.form), &item.form) {
            (Some(Form::Literal { text, .. }), Form::Literal { text: more, .. }) => *text += more,
            _ => joined.push(item),
        }
    }
    joined
}

//! Which grammar each text of an input has.

use std::sync::{Arc, Mutex};

use pleach_engines::Parser;
use pleach_executor::lock;
use pleach_inputs::Plan;

/// A grammar, with all that threads can share of it.
pub struct Syntax {
    /// The tables for generating and mutating.
    pub plan: Arc<Plan>,
    /// Texts to start from that are in no file.
    pub seeds: Vec<Vec<u8>>,
    parser: Mutex<Parser>,
}

impl Syntax {
    /// A grammar, and the `seeds` that come with it.
    pub fn new(plan: Arc<Plan>, seeds: Vec<Vec<u8>>) -> Arc<Self> {
        let parser = Mutex::new(Parser::new(plan.grammar().clone()));
        Arc::new(Self {
            plan,
            seeds,
            parser,
        })
    }

    /// A parser that shares its tables with the others.
    pub(crate) fn parser(&self) -> Parser {
        lock(&self.parser).clone()
    }
}

/// The grammars of a target's inputs.
#[derive(Clone, Default)]
pub struct Grammars {
    /// The grammar of a whole input or, in a typed harness, of each text that `fields` does not name.
    pub main: Option<Arc<Syntax>>,
    /// Names of fields, each with its own grammar or with none. The last that matches a field counts.
    pub fields: Vec<(String, Option<Arc<Syntax>>)>,
}

impl Grammars {
    /// Whether a user's name stands for a field: as the field's whole name, or as its last words.
    pub fn names(name: &str, field: &str) -> bool {
        let is_word = !name.starts_with(|first: char| first.is_ascii_digit());
        (field.strip_suffix(name))
            .is_some_and(|start| start.is_empty() || (is_word && start.ends_with('.')))
    }

    /// The index in `fields` of the name that stands for a field, if one does.
    pub(crate) fn naming(&self, field: &str) -> Option<usize> {
        self.fields
            .iter()
            .rposition(|(name, _)| Self::names(name, field))
    }

    /// The grammar of a field.
    pub fn of(&self, field: &str) -> Option<&Arc<Syntax>> {
        self.naming(field)
            .map_or(self.main.as_ref(), |index| self.fields[index].1.as_ref())
    }
}

//! Restores the systems of relations that only a solver can meet, from solutions that were found beforehand.

use std::hash::BuildHasher;

use pleach_grammar::constraint::{Constraints, Relation};
use rustc_hash::FxBuildHasher;

use super::Restorer;
use super::mend::write;
use crate::Mark;
use crate::value::Instance;

/// Values for the fields of a system.
#[derive(Clone, Debug, Hash)]
pub struct Assignment {
    /// The index of the system.
    pub system: usize,
    /// The value of each field.
    pub values: Vec<i128>,
    /// The index of the field that an edit has changed.
    pub edited: usize,
}

impl Restorer {
    /// The fields of the first system that the last text broke by an edit of just one of them, as they were before they were restored.
    /// They are noted only if the request spared ranges.
    pub fn take_broken(&mut self) -> Option<Assignment> {
        self.broken.take()
    }

    /// Gives the field in a `column` its value in one solution of its system, unless the system holds. The other fields
    /// pick the same solution, so it holds after the last of them if not before.
    pub(super) fn adopt(
        &mut self,
        constraints: &Constraints,
        anchor: u32,
        own: &Relation,
        index: usize,
        column: usize,
    ) {
        let (system, marked) = (
            &constraints.systems[index],
            self.edit_buffer.marked(constraints),
        );
        let is_broken = system.relations.iter().any(|(relation, _)| {
            self.found.fill(marked, anchor, relation, None);
            Instance::new(marked, anchor, relation, &self.found, 0)
                .mismatch()
                .is_some()
        });
        if !is_broken {
            return;
        }
        if self.spares_ranges && self.broken.is_none() {
            self.broken = self.assignment(constraints, anchor, index);
        }

        let row = (FxBuildHasher.hash_one((self.chance, anchor)) as usize)
            .checked_rem(system.solutions.len());
        let given = self
            .solution
            .as_ref()
            .filter(|it| it.system == index)
            .map(|it| &it.values);
        let marked = self.edit_buffer.marked(constraints);
        self.found.fill(marked, anchor, own, None);
        let instance = Instance::new(marked, anchor, own, &self.found, 0);
        if let (Some(values), Ok(field)) = (
            given.or(row.map(|row| &system.solutions[row])),
            instance.mark(0),
        ) {
            self.changes.clear();
            write(&instance, field, None, values[column], &mut self.changes);
            self.edit_buffer
                .replace(self.edit_buffer.subtree(anchor), &mut self.changes);
        }
    }

    /// The present values of a system's fields, if all but one stand as they did in the seed.
    fn assignment(
        &mut self,
        constraints: &Constraints,
        anchor: u32,
        index: usize,
    ) -> Option<Assignment> {
        let (system, marked) = (
            &constraints.systems[index],
            self.edit_buffer.marked(constraints),
        );
        let (mut values, mut edited) = (vec![0; system.capacities.len()], None);
        for (relation, columns) in &system.relations {
            self.found.fill(marked, anchor, relation, None);
            let instance = Instance::new(marked, anchor, relation, &self.found, 0);
            for (path, &column) in columns.iter().enumerate() {
                let field = instance.mark(path).ok()?;
                values[column] = instance.number(field)?;
                if !marked.marks[field as usize].is(Mark::KEPT) {
                    (*edited.get_or_insert(column) == column).then_some(())?;
                }
            }
        }
        Some(Assignment {
            system: index,
            values,
            edited: edited?,
        })
    }
}

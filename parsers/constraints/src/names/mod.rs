//! Follows the definitions and uses of names through an input, to check them or to mend them.

mod table;

use std::hash::BuildHasher;

use pleach_grammar::constraint::{Act, Constraints, Deed, Naming, PartId};
use rustc_hash::FxBuildHasher;

use crate::check::Detail;
use crate::marked::can_lose_item;
use crate::restore::{Changes, Speller};
use crate::{Mark, MarkedText, Violation};
use table::{Scope, Table};

/// How many fresh spellings are tried for one that is not taken.
const MAX_SPELLINGS: usize = 12;

/// What it takes to mend names, and what comes of it.
pub(crate) struct Mending<'a, 'b> {
    pub(crate) changes: &'a mut Changes,
    pub(crate) speller: &'a mut Speller<'b>,
    pub(crate) chance: u64,
    /// Whether a preference leaves alone what stands where it did in the seed.
    pub(crate) spares_old: bool,
}

/// What is to be done once the walk, which takes the marks in their order, has come to some mark.
#[derive(Clone, Copy, Debug)]
enum Task {
    /// Go to another mark.
    Jump(u32),
    /// Begin the next item of a list, if it has one.
    BeginItem(u32),
    Close {
        kind: usize,
        outer: Scope,
    },
    /// Give some names their members. Each is a kind and the height at which the rule found it.
    Attach((usize, u32), (usize, u32)),
    /// End the innermost of [`Names::items`], and begin the next.
    EndItem,
}

/// A naming that is to be done at a mark: its rule, its index there, and the next for the same mark.
#[derive(Clone, Copy, Debug)]
struct Role(PartId, u32, Option<u32>);

#[derive(Clone, Copy, Debug, Default)]
struct Visit {
    role: Option<u32>,
    is_done: bool,
}

#[derive(Clone, Copy, Debug)]
struct Item {
    mark: u32,
    list: u32,
    /// The table's clock when it began.
    time: u32,
}

/// The buffers of a walk.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    table: Table,
    tasks: Vec<(u32, Task)>,
    roles: Vec<Role>,
    visits: Vec<Visit>,
    /// The list items that the walk is in.
    items: Vec<Item>,
    found: Vec<u32>,
    spelling: Vec<u8>,
    /// Whether the last walk left a preference unmet.
    pub(crate) is_wanting: bool,
}

impl Names {
    /// Goes through all the names. With a way to mend them it fails only where that is of no help.
    pub(crate) fn resolve(
        &mut self,
        constraints: &Constraints,
        marks: &mut [Mark],
        text: &[u8],
        mut mending: Option<Mending>,
    ) -> Result<(), Violation> {
        if constraints.kinds == 0 {
            return Ok(());
        }
        self.table.reset(constraints.kinds);
        self.tasks.clear();
        self.roles.clear();
        self.items.clear();
        self.visits.clear();
        self.visits.resize(marks.len(), Visit::default());
        self.is_wanting = false;

        let mut next = 0;
        loop {
            while let Some((_, task)) = self.tasks.pop_if(|(due, _)| *due <= next) {
                match task {
                    Task::Jump(to) => next = to,
                    Task::Close { kind, outer } => self.table.close(kind, outer),
                    Task::Attach(owners, members) => self.table.attach(owners, members),
                    Task::BeginItem(list) => next = self.begin_item(marks, list, next),
                    Task::EndItem => {
                        let item = self.items.pop().expect("an item was begun");
                        if marks[item.mark as usize].is(Mark::GONE) {
                            self.table.undo(item.time);
                        }
                        next = self.begin_item(marks, item.list, next);
                    }
                }
            }
            let (at, Some(visit)) = (next, self.visits.get_mut(next as usize)) else {
                return Ok(());
            };
            if std::mem::replace(&mut visit.is_done, true) {
                next += marks[at as usize].size;
                continue;
            }

            let part = &constraints[marks[at as usize].part];
            next += 1;
            if !part.namings.is_empty() || part.items.is_some() {
                next = self.enter(MarkedText::new(constraints, marks, text), at);
            }
            if self.visits[at as usize].role.is_some() {
                self.play_roles(constraints, (marks, text), at, &mut mending)?;
            }
        }
    }

    /// Whether the last walk defined or used the text of a mark.
    pub(crate) fn is_name(&self, mark: usize) -> bool {
        self.visits.get(mark).is_some_and(|it| it.role.is_some())
    }

    /// Begins the first item of a list that has not been visited, and gives its mark.
    #[inline]
    fn begin_item(&mut self, marks: &[Mark], list: u32, mut mark: u32) -> u32 {
        while mark < list + marks[list as usize].size {
            let end = mark + marks[mark as usize].size;
            if !self.visits[mark as usize].is_done {
                let time = self.table.clock;
                self.items.push(Item { mark, list, time });
                self.tasks.push((end, Task::EndItem));
                break;
            }
            mark = end;
        }
        mark
    }

    /// Opens a mark's scopes and hands out its roles. It gives the mark to visit next.
    #[inline]
    fn enter(&mut self, marked: MarkedText, anchor: u32) -> u32 {
        let (part, mark) = (marked.part(anchor), marked.marks[anchor as usize]);
        let (mut next, end) = (anchor + 1, anchor + mark.size);
        for naming in &part.namings {
            if let Deed::Scope(hides) = naming.deed {
                let (kind, outer) = (naming.kind, self.table.open(naming.kind, hides));
                self.tasks.push((end, Task::Close { kind, outer }));
            }
        }
        for Naming { kind, deed, .. } in &part.namings {
            match deed {
                Deed::Given(text) => self.table.define(*kind, text),
                Deed::Name(Act::Define | Act::DefineUnique, _, Some(member)) => {
                    let [owners, members] =
                        [*kind, *member].map(|each| (each, self.table.height(each)));
                    self.tasks.push((end, Task::Attach(owners, members)));
                }
                _ => {}
            }
        }
        if part.items.is_some() {
            self.tasks.push((next, Task::BeginItem(anchor)));
        }

        // What is queued last is done first.
        for (index, naming) in part.namings.iter().enumerate().rev() {
            let (Deed::First(path) | Deed::Name(_, path, _)) = &naming.deed else {
                continue;
            };
            marked.find(anchor, path, &mut self.found);
            while let Some(found) = self.found.pop() {
                if matches!(naming.deed, Deed::First(_)) {
                    let end = found + marked.marks[found as usize].size;
                    self.tasks.push((end, Task::Jump(next)));
                    next = found;
                } else {
                    let next = self.visits[found as usize]
                        .role
                        .replace(self.roles.len() as u32);
                    self.roles.push(Role(mark.part, index as u32, next));
                }
            }
        }
        next
    }

    /// Defines or uses the name at a mark, as each of its roles asks.
    #[inline]
    fn play_roles(
        &mut self,
        constraints: &Constraints,
        (marks, text): (&mut [Mark], &[u8]),
        at: u32,
        mending: &mut Option<Mending>,
    ) -> Result<(), Violation> {
        let (mut role, mark) = (self.visits[at as usize].role, marks[at as usize]);
        let mut is_changed = false;
        while let Some(Role(anchor, index, next)) = role.map(|role| self.roles[role as usize]) {
            role = next;
            let naming = &constraints[anchor].namings[index as usize];
            let (Deed::Name(act, _, members), kind) = (&naming.deed, naming.kind) else {
                continue;
            };
            let is_strict = constraints[naming.source].is_strict;
            let is_use = matches!(act, Act::Use | Act::Forget);
            let written = &text[mark.span()];
            let name = if is_changed { &self.spelling } else { written };

            let mut known = is_use.then(|| self.table.find(kind, name)).flatten();
            let mut holds = match act {
                Act::Define => true,
                Act::DefineUnique => !self.table.is_taken(kind, name),
                Act::Use | Act::Forget => known.is_some(),
            };
            if let Some(mending) = mending
                .as_mut()
                .filter(|it| !holds && (is_strict || !it.spares_old || !mark.is(Mark::KEPT)))
            {
                if !is_changed {
                    self.spelling.clear();
                    self.spelling.extend_from_slice(written);
                }
                if is_use {
                    known = self.rebind(kind, mending.chance);
                }
                holds =
                    known.is_some() || !is_use && self.respell(constraints, mark, kind, mending);
                is_changed |= holds;
                let spares_old = mending.spares_old && !is_strict;
                if !holds && self.leave_out(constraints, marks, spares_old, mending.changes) {
                    return Ok(());
                }
            }
            self.is_wanting |= !holds;
            if !holds && is_strict {
                let detail = if is_use {
                    Detail::Unknown
                } else {
                    Detail::Repeated
                };
                let source = naming.source;
                return Err(Violation {
                    source,
                    mark,
                    detail,
                });
            }

            match (known, act, members) {
                (Some(known), Act::Forget, _) => self.table.forget(kind, known),
                (Some(known), _, Some(member)) => self.table.reveal(kind, known, *member),
                _ if is_use => {}
                _ if is_changed => self.table.define(kind, &self.spelling),
                _ => self.table.define(kind, written),
            }
        }
        if let Some(mending) = mending.as_mut().filter(|_| is_changed) {
            mending
                .changes
                .push(at, |out| out.extend_from_slice(&self.spelling));
        }
        Ok(())
    }

    /// Spells a name that is known. Among the same names, the same stranger always becomes the same one.
    fn rebind(&mut self, kind: usize, chance: u64) -> Option<u32> {
        let chance = FxBuildHasher.hash_one((&self.spelling, chance));
        let known = self.table.choose(kind, chance)?;
        self.spelling.clear();
        self.spelling
            .extend_from_slice(self.table.text(kind, known));
        Some(known)
    }

    /// Spells a name that is not taken.
    fn respell(
        &mut self,
        constraints: &Constraints,
        mark: Mark,
        kind: usize,
        mending: &mut Mending,
    ) -> bool {
        let symbol = constraints[mark.part].symbol;
        (0..MAX_SPELLINGS).any(|attempt| {
            (mending.speller)(symbol, attempt, &mut self.spelling)
                && !self.table.is_taken(kind, &self.spelling)
        })
    }

    /// Leaves out the innermost item that its list can spare.
    fn leave_out(
        &self,
        constraints: &Constraints,
        marks: &mut [Mark],
        spares_old: bool,
        changes: &mut Changes,
    ) -> bool {
        for &Item { mark, list, .. } in self.items.iter().rev() {
            let item = marks[mark as usize];
            if item.is(Mark::GONE) {
                return true;
            }
            if item.is(Mark::OLD) && spares_old {
                break;
            }
            if can_lose_item(constraints, marks, list) {
                marks[mark as usize].flags |= Mark::GONE;
                changes.push(mark, |_| {});
                return true;
            }
        }
        false
    }
}

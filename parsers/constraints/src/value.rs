//! Works out the two sides of a relation, at one place where its rule stands.

use pleach_grammar::constraint::{Measure, Relation, Stretch, Term, Test};

use crate::MarkedText;

/// The marks that each path of a relation leads to.
#[derive(Clone, Debug, Default)]
pub(crate) struct Found {
    marks: Vec<u32>,
    /// Where the marks of each path begin, and then where the last end.
    bounds: Vec<usize>,
}

impl Found {
    /// Follows the paths, but for one that is not needed.
    #[inline]
    pub(crate) fn fill(
        &mut self,
        marked: MarkedText,
        anchor: u32,
        relation: &Relation,
        skipped: Option<usize>,
    ) {
        self.marks.clear();
        self.bounds.clear();
        self.bounds.push(0);
        for (index, path) in relation.paths.iter().enumerate() {
            if Some(index) != skipped {
                marked.find(anchor, path, &mut self.marks);
            }
            self.bounds.push(self.marks.len());
        }
    }

    #[inline]
    pub(crate) fn of(&self, path: usize) -> &[u32] {
        &self.marks[self.bounds[path]..self.bounds[path + 1]]
    }

    /// How many times the relation is to be judged.
    #[inline]
    pub(crate) fn instances(&self, relation: &Relation) -> usize {
        match relation.subject {
            _ if relation.is_on_each => self.of(0).len(),
            Term::Measure(Measure::Count | Measure::Total, _) => 1,
            Term::Measure(_, ref stretches) if stretches.len() == 1 => self.of(0).len().min(1),
            _ => 1,
        }
    }
}

/// One judging of a relation.
pub(crate) struct Instance<'a> {
    pub(crate) marked: MarkedText<'a>,
    pub(crate) anchor: u32,
    pub(crate) relation: &'a Relation,
    pub(crate) found: &'a Found,
    /// Which match of each plural path is meant, if the relation is on each.
    pub(crate) nth: usize,
}

/// How a relation fails. A side that is not a number, or that overflows, has no value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mismatch {
    pub(crate) left: Option<i128>,
    pub(crate) right: Option<i128>,
}

/// A part that a term needs is not there.
pub(crate) struct Absent;

impl<'a> Instance<'a> {
    #[inline]
    pub(crate) fn new(
        marked: MarkedText<'a>,
        anchor: u32,
        relation: &'a Relation,
        found: &'a Found,
        nth: usize,
    ) -> Self {
        Self {
            marked,
            anchor,
            relation,
            found,
            nth,
        }
    }

    /// The marks that a path means here.
    #[inline]
    pub(crate) fn marks(&self, path: usize) -> Result<&'a [u32], Absent> {
        let all = self.found.of(path);
        match self.relation.is_on_each && self.relation.paths[path].is_plural {
            true => all.get(self.nth..=self.nth).ok_or(Absent),
            false => Ok(all),
        }
    }

    #[inline]
    pub(crate) fn mark(&self, path: usize) -> Result<u32, Absent> {
        self.marks(path)?.first().copied().ok_or(Absent)
    }

    /// The two sides. A relation on texts or ranges has no right side.
    #[inline]
    pub(crate) fn sides(&self) -> Result<Mismatch, Absent> {
        let (left, right) = match &self.relation.test {
            Test::Same(_) => (None, None),
            Test::Within(_) => (self.value(&self.relation.subject)?, None),
            Test::Compare(_, right) => (self.value(&self.relation.subject)?, self.value(right)?),
        };
        Ok(Mismatch { left, right })
    }

    /// How the relation fails, if it does.
    #[inline]
    pub(crate) fn mismatch(&self) -> Option<Mismatch> {
        let sides = self.sides().ok()?;
        let holds = match (&self.relation.test, sides.left, sides.right) {
            (Test::Same(other), ..) => {
                self.marked.bytes(self.mark(0).ok()?) == self.marked.bytes(self.mark(*other).ok()?)
            }
            (Test::Within(ranges), Some(value), _) => ranges
                .iter()
                .any(|&(low, high)| low <= value && value <= high),
            (Test::Compare(comparison, _), Some(left), Some(right)) => {
                comparison.holds(left, right)
            }
            _ => false,
        };
        (!holds).then_some(sides)
    }

    #[inline]
    pub(crate) fn value(&self, term: &Term<usize>) -> Result<Option<i128>, Absent> {
        let mut is_absent = false;
        let value = term.value(&mut |leaf| {
            self.leaf(leaf).unwrap_or_else(|Absent| {
                is_absent = true;
                None
            })
        });
        if is_absent { Err(Absent) } else { Ok(value) }
    }

    #[inline]
    pub(crate) fn number(&self, mark: u32) -> Option<i128> {
        self.marked.part(mark).format.read(self.marked.bytes(mark))
    }

    fn leaf(&self, leaf: &Term<usize>) -> Result<Option<i128>, Absent> {
        let (measure, stretches) = match leaf {
            Term::Field(path, None) => return Ok(self.number(self.mark(*path)?)),
            Term::Field(path, Some(bits)) => {
                let whole = self.number(self.mark(*path)?);
                return Ok(whole.map(|whole| whole >> bits.low & bits.greatest()));
            }
            Term::Measure(measure, stretches) => (measure, stretches),
            _ => return Ok(None),
        };
        let first = stretches[0].from;
        Ok(Some(match measure {
            Measure::Count => self.found.of(first).len() as i128,
            Measure::Total => {
                let mut marks = self.found.of(first).iter();
                return Ok(
                    marks.try_fold(0, |sum: i128, &mark| sum.checked_add(self.number(mark)?))
                );
            }
            Measure::Offset => {
                let start = |mark: u32| i128::from(self.marked.marks[mark as usize].start);
                start(self.mark(first)?) - start(self.anchor)
            }
            Measure::Size => self.fold(stretches, 0, |size, text| *size += text.len())? as i128,
            Measure::Sum => {
                let add = |sum: &mut u64, text: &[u8]| {
                    *sum += text.iter().map(|&byte| u64::from(byte)).sum::<u64>()
                };
                self.fold(stretches, 0, add)?.into()
            }
            Measure::Crc32 => {
                let crc = self.fold(
                    stretches,
                    crc32fast::Hasher::new(),
                    crc32fast::Hasher::update,
                )?;
                crc.finalize().into()
            }
            Measure::Adler32 => {
                let adler = self.fold(
                    stretches,
                    adler2::Adler32::new(),
                    adler2::Adler32::write_slice,
                )?;
                adler.checksum().into()
            }
        }))
    }

    /// Feeds the text of some stretches to a measure.
    #[inline]
    fn fold<T>(
        &self,
        stretches: &[Stretch<usize>],
        mut state: T,
        feed: impl Fn(&mut T, &[u8]),
    ) -> Result<T, Absent> {
        for &Stretch { from, to } in stretches {
            if let Some(to) = to {
                let last = *self.marks(to)?.last().ok_or(Absent)?;
                feed(&mut state, self.marked.stretch(self.mark(from)?, last));
            } else {
                for &mark in self.marks(from)? {
                    feed(&mut state, self.marked.bytes(mark));
                }
            }
        }
        Ok(state)
    }
}

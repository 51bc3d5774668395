//! Solves the arithmetic relations among a rule's fields, in Z3's theory of integers.

use std::time::{Duration, Instant};

use pleach_grammar::constraint::{Comparison, Operator, System, Term, Test};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use crate::Stopped;
use crate::z3::{self, Binary, Context, Solver, Sort, Verdict};

/// A question that only asks for variety gets this share of the time.
const SHARE_FOR_VARIETY: u32 = 16;

type Encoded<'a> = Result<z3::Term<'a>, Stopped>;

/// Up to `most` different solutions, spread over the values of the fields. There are none only if there
/// is none; if the time ends after the first, there are fewer.
pub fn solutions(system: &System, most: usize, time: Duration) -> Result<Vec<Vec<i128>>, Stopped> {
    let (context, began) = (&Context::new()?, Instant::now());
    let encoding = Encoding::new(context, system)?;
    let Encoding { solver, fields, .. } = &encoding;

    let ask = |assumed: &[&z3::Term], share: u32| {
        let left = time.saturating_sub(began.elapsed()).min(time / share);
        encoding.set_timeout(left)?;
        solver.check(assumed)
    };
    let (mut found, mut random) = (Vec::new(), Xoshiro256PlusPlus::seed_from_u64(0));
    while found.len() < most && (found.is_empty() || began.elapsed() < time) {
        // Left to itself, Z3 gives each solution's nearest neighbour.
        let column = random.next_u32() as usize % fields.len();
        let (least, greatest) = system.capacities[column];
        let span =
            (greatest - least) >> (random.next_u32() % (greatest - least + 1).ilog2().max(1));
        let pivot = least.max(0) + i128::from(random.next_u64()) % (span + 1);
        let elsewhere = encoding.within(&fields[column], (pivot, pivot.saturating_mul(2)))?;
        let is_varied = !found.is_empty()
            && matches!(
                ask(&[&elsewhere], SHARE_FOR_VARIETY),
                Ok(Verdict::Satisfiable)
            );
        if !is_varied {
            match ask(&[], 1) {
                Ok(Verdict::Satisfiable) => {}
                Ok(Verdict::Unknown(_)) if found.is_empty() => return Err(Stopped::Time),
                Err(stopped) if found.is_empty() => return Err(stopped),
                _ => break,
            }
        }

        let model = solver.model()?;
        let values = fields.iter().map(|field| model.integer(field));
        let values: Vec<i128> = values.collect::<Result<_, _>>()?;
        let differences = (fields.iter().zip(&values))
            .map(|(field, &value)| field.apply(Binary::Equal, &context.number(value)?)?.not());
        solver.assert(&encoding.any(differences)?)?;
        found.push(values);
    }
    Ok(found)
}

/// For each of some `wanted` values of the fields, a solution that keeps the value with the given index, if there is one. Each other
/// value is kept too, in turn, if a solution remains. `time` is for each of those questions.
pub fn nearest<'a>(
    system: &System,
    wanted: impl Iterator<Item = (&'a [i128], usize)>,
    time: Duration,
) -> Result<Vec<Option<Vec<i128>>>, Stopped> {
    let context = &Context::new()?;
    let encoding = Encoding::new(context, system)?;
    let Encoding { solver, fields, .. } = &encoding;
    encoding.set_timeout(time)?;

    let solve = |(values, fixed): (&[i128], usize)| {
        let (mut kept, mut solution) = (Vec::new(), None);
        for column in std::iter::once(fixed).chain((0..fields.len()).filter(|&it| it != fixed)) {
            kept.push(fields[column].apply(Binary::Equal, &context.number(values[column])?)?);
            if let Verdict::Satisfiable = solver.check(&Vec::from_iter(&kept))? {
                let model = solver.model()?;
                solution = Some(
                    fields
                        .iter()
                        .map(|field| model.integer(field))
                        .collect::<Result<_, _>>()?,
                );
            } else if column == fixed {
                break;
            } else {
                kept.pop();
            }
        }
        Ok(solution)
    };
    wanted.map(solve).collect()
}

/// A solver that holds the relations of a system.
struct Encoding<'a> {
    context: &'a Context,
    solver: Solver<'a>,
    /// A variable for each field of the system.
    fields: Vec<z3::Term<'a>>,
}

impl<'a> Encoding<'a> {
    fn new(context: &'a Context, system: &System) -> Result<Self, Stopped> {
        let fields = (0..system.capacities.len()).map(|it| context.variable(it, Sort::Integer));
        let this = Self {
            context,
            solver: Solver::new(context, None)?,
            fields: fields.collect::<Result<_, _>>()?,
        };
        for (field, &range) in this.fields.iter().zip(&system.capacities) {
            this.solver.assert(&this.within(field, range)?)?;
        }
        for (relation, columns) in &system.relations {
            let left = this.encode(&relation.subject, columns)?;
            this.solver.assert(&match &relation.test {
                Test::Same(other) => left.apply(Binary::Equal, &this.fields[columns[*other]]),
                Test::Compare(comparison, right) => {
                    compare(&left, *comparison, &this.encode(right, columns)?)
                }
                Test::Within(ranges) => {
                    this.any(ranges.iter().map(|&range| this.within(&left, range)))
                }
            }?)?;
        }
        Ok(this)
    }

    /// Limits the time of each later question.
    fn set_timeout(&self, time: Duration) -> Result<(), Stopped> {
        let milliseconds = time.as_millis().clamp(1, u32::MAX.into()) as u32;
        self.solver.configure(&[(c"timeout", milliseconds)])
    }

    /// `columns` has the field of each path of the term. Z3 divides as the notation does, but lets a
    /// divisor be zero unless it is told otherwise.
    fn encode(&self, term: &Term<usize>, columns: &[usize]) -> Encoded<'a> {
        let number = |value| self.context.number(value);
        match term {
            Term::Number(constant) => number(*constant),
            Term::Field(path, None) => Ok(self.fields[columns[*path]].share()),
            Term::Field(path, Some(bits)) => self.fields[columns[*path]]
                .apply(Binary::Divide, &number(1 << bits.low)?)?
                .apply(Binary::Remainder, &number(bits.greatest() + 1)?),
            Term::Measure(..) => unreachable!("a system has only fields"),
            Term::Negative(inner) => self.encode(inner, columns)?.negative(),
            Term::Binary(operator, sides) => {
                let left = self.encode(&sides[0], columns)?;
                let right = self.encode(&sides[1], columns)?;
                if matches!(operator, Operator::Divide | Operator::Remainder) {
                    let is_zero = right.apply(Binary::Equal, &number(0)?)?;
                    self.solver.assert(&is_zero.not()?)?;
                }
                let operation = match operator {
                    Operator::Add => Binary::Add,
                    Operator::Subtract => Binary::Subtract,
                    Operator::Multiply => Binary::Multiply,
                    Operator::Divide => Binary::Divide,
                    Operator::Remainder => Binary::Remainder,
                };
                left.apply(operation, &right)
            }
        }
    }

    fn within(&self, term: &z3::Term<'a>, (least, greatest): (i128, i128)) -> Encoded<'a> {
        self.context.all(&[
            &term.apply(Binary::AtLeast, &self.context.number(least)?)?,
            &term.apply(Binary::AtMost, &self.context.number(greatest)?)?,
        ])
    }

    fn any(&self, terms: impl Iterator<Item = Encoded<'a>>) -> Encoded<'a> {
        let terms: Vec<_> = terms.collect::<Result<_, _>>()?;
        self.context.any(&Vec::from_iter(&terms))
    }
}

fn compare<'a>(left: &z3::Term<'a>, comparison: Comparison, right: &z3::Term<'a>) -> Encoded<'a> {
    match comparison {
        Comparison::Equal => left.apply(Binary::Equal, right),
        Comparison::Unequal => left.apply(Binary::Equal, right)?.not(),
        Comparison::AtMost => left.apply(Binary::AtMost, right),
        Comparison::AtLeast => left.apply(Binary::AtLeast, right),
        Comparison::Less => left.apply(Binary::Less, right),
        Comparison::Greater => left.apply(Binary::Greater, right),
    }
}

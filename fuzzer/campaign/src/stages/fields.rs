//! Mutates what a typed input has beside its texts: numbers and flags, and which options, items and variants it has.

use std::sync::Arc;

use pleach_inputs::Random;

use super::mutational;
use super::stage::{Stage, Stages};
use crate::codec::{Codec, Text, Value};
use crate::context::Context;
use crate::corpus::EntryId;
use crate::error::Result;

/// The most edits of one mutant's raw bytes.
const MAX_EDITS: usize = 4;

/// The most raw bytes that are inserted, deleted or filled at once.
const MAX_STRETCH: usize = 8;

/// Finding the texts of a new shape costs as much as many runs, so each shape is filled so many times.
const FILLS_PER_SHAPE: usize = 16;

/// How many entries are searched for a text of some field.
const MAX_DONORS: usize = 4;

/// Edits raw bytes, and leaves the texts where they are.
struct Fields(Arc<dyn Codec>);

/// Edits raw bytes, finds which texts the harness then takes, and fills those.
struct Reshape {
    codec: Arc<dyn Codec>,
    /// The latest shape, the entry that it was made from, and how often it has been filled.
    shape: Option<(Value, EntryId, usize)>,
}

pub(super) fn stages(context: &Context) -> Stages {
    let coder = &context.runner.coder;
    let Some(codec) = coder.codec.clone().filter(|_| coder.fields.is_none()) else {
        return Vec::new();
    };
    let mut stages: Stages = vec![Box::new(Fields(codec.clone()))];
    if codec.reshape(&[]).is_some() {
        stages.push(Box::new(Reshape { codec, shape: None }));
    }
    stages
}

fn value_of(context: &Context, id: EntryId) -> Option<Arc<Value>> {
    Some(context.entry(id).frame.as_ref()?.value.clone())
}

fn push(context: &mut Context, value: &Value, parent: EntryId) {
    let bytes = value.to_bytes();
    if bytes.len() <= context.shared.max_len {
        context.mutants.push(&bytes, parent);
    }
}

/// Changes one of the bytes that a codec allows, or some in a row.
fn edit(value: &mut Value, codec: &dyn Codec, random: &mut Random) {
    let range = codec.mutable(value);
    if range.is_empty() {
        return;
    }
    let at = range.start + random.below(range.len());
    let is_stretch = random.one_in(6);
    let end = if is_stretch {
        at + 2 + random.below(MAX_STRETCH - 1)
    } else {
        at + 1
    }
    .min(range.end);
    value.raw.resize(value.raw.len().max(end), 0);
    let byte = match random.below(8) {
        0 | 1 => value.raw[at] ^ 1,
        2 => value.raw[at] ^ 1 << random.below(8),
        3 => random.below(17) as u8,
        4 => [0, 0xff, 0x7f, 0x80][random.below(4)],
        _ => random.bits() as u8,
    };
    value.raw[at..end].fill(byte);
}

impl Stage for Fields {
    fn name(&self) -> &'static str {
        "fields"
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        mutational::fill(context, count, |context, parent| {
            if let Some(mut value) = value_of(context, parent).map(Arc::unwrap_or_clone) {
                let edits = 1 + context.random.skewed(MAX_EDITS - 1);
                (0..edits).for_each(|_| edit(&mut value, &*self.0, &mut context.random));
                push(context, &value, parent);
            }
            Ok(())
        })
    }
}

impl Stage for Reshape {
    fn name(&self) -> &'static str {
        "reshape"
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        mutational::fill(context, count, |context, parent| {
            let old = self
                .shape
                .take()
                .filter(|&(_, id, fills)| id == parent && fills < FILLS_PER_SHAPE);
            let Some(value) = value_of(context, parent) else {
                return Ok(());
            };
            self.shape = old.or_else(|| Some((self.new_shape(context, &value)?, parent, 0)));
            if let Some((shape, _, fills)) = &mut self.shape {
                *fills += 1;
                let mut filled = shape.clone();
                fill_texts(context, &mut filled, &value, *fills > 1);
                push(context, &filled, parent);
            }
            Ok(())
        })
    }
}

impl Reshape {
    fn new_shape(&self, context: &mut Context, parent: &Value) -> Option<Value> {
        let donor = context.random.below(context.queue.entries().len());
        let (donor, random) = (value_of(context, donor)?, &mut context.random);
        let other = if random.one_in(2) {
            random.pick(self.codec.samples())?
        } else {
            &donor
        };
        let mut value = parent.clone();
        let (at, from) = (
            random.below(value.raw.len() + 1),
            random.below(other.raw.len() + 1),
        );
        let len = 1 + random.below(MAX_STRETCH);
        match random.below(8) {
            0 => value.raw.clone_from(&other.raw),
            1 => _ = value.raw.splice(at.., other.raw[from..].iter().copied()),
            2 => {
                _ = value
                    .raw
                    .splice(at..at, other.raw[from..].iter().take(len).copied())
            }
            3 => _ = value.raw.drain(at..value.raw.len().min(at + len)),
            // A list gains an item from an odd byte where it ended.
            4 => {
                _ = value.raw.splice(
                    at..at,
                    [1].into_iter()
                        .chain((1..len).map(|_| random.bits() as u8 & 0xfe)),
                )
            }
            _ => edit(&mut value, &*self.codec, random),
        }
        self.codec.reshape(&value.raw)
    }
}

/// Gives each text of a shape the parent's next text of the same field or, with none left, one from the corpus. If the
/// fill `varies`, one text in a few is from the corpus anyway.
fn fill_texts(context: &mut Context, shape: &mut Value, parent: &Value, varies: bool) {
    let (mut left, count) = (parent.texts.clone(), shape.texts.len());
    for text in &mut shape.texts {
        let own = left
            .iter()
            .position(|it| it.field == text.field)
            .map(|at| left.remove(at).bytes);
        let own = own.filter(|_| !varies || !context.random.one_in(count + 1));
        if let Some(bytes) = own.or_else(|| borrow(context, &text.field)) {
            text.set(&bytes);
        }
    }
}

/// A text of some entry: of a field if one is found soon, and otherwise of any.
fn borrow(context: &mut Context, field: &str) -> Option<Arc<[u8]>> {
    (1..=MAX_DONORS).find_map(|tries| {
        let donor = context.random.below(context.queue.entries().len());
        let value = value_of(context, donor)?;
        let fits =
            |it: &&Text| !it.bytes.is_empty() && (*it.field == *field || tries == MAX_DONORS);
        let texts: Vec<_> = value.texts.iter().filter(fits).collect();
        Some(context.random.pick(&texts)?.bytes.clone())
    })
}

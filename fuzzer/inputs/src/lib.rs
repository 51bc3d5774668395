//! The generator, the mutators, the reducer and repair. Nothing here does I/O.
//!
//! A [`Plan`] holds a grammar's tables for generation and is shared by all threads. Each thread has its
//! own [`Generator`] or [`Mutator`]. Almost every mutant is thrown away, so mutators make only bytes. A
//! mutant that is kept is parsed into an [`IndexedTree`].

mod custom_mutator;
mod edit;
mod generate;
mod indexed;
mod layout;
mod matches;
pub mod miss;
mod mutate;
mod plan;
mod pool;
pub mod programs;
pub mod pump;
mod random;
pub mod rare;
pub mod reduce;
pub mod repair;
pub mod slips;
pub mod steer;
pub mod tokens;
mod writer;

pub use custom_mutator::CustomMutator;
pub use generate::{GenerateError, Generator, Language, Lengths, Word, enumerate};
pub use indexed::IndexedTree;
pub use mutate::{Mutation, Mutator, room};
pub use plan::Plan;
pub use pleach_constraints::Assignment;
pub use pool::{Pool, Recipe};
pub use random::Random;

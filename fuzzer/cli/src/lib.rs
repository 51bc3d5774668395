//! Load a grammar, parse inputs into trees, and generate, mutate, repair and reduce inputs.
//!
//! This is the library side of pleach, a grammar-based fuzzer. With `default-features = false` it
//! leaves out the command line, and LibAFL and Z3 with it. The feature `campaign` adds a module
//! that runs campaigns, `proptest` adds a module of strategies, and `arbitrary` adds `Grammar::arbitrary`. [`fuzz_mutator!`] brings the mutators into
//! libFuzzer.
//!
//! ```
//! use pleach::{Generator, Grammar, Mutator};
//!
//! let grammar = Grammar::from_text(r#"
//!     list = "[" (NUMBER ("," NUMBER)*)? "]" ;
//!     token NUMBER = [0-9]+ ;
//!     skip SPACE = " "+ ;
//! "#)?;
//!
//! let tree = grammar.parse(b"[1, 22]")?;
//! let numbers = tree.root().children().filter(|child| child.name() == "NUMBER");
//! assert_eq!(numbers.map(|number| number.bytes()).collect::<Vec<_>>(), [&b"1"[..], b"22"]);
//!
//! let input = Generator::new(&grammar, 7)?.lengths(20..=40).generate()?;
//! assert!(grammar.parse(&input).is_ok() && (20..=40).contains(&input.len()));
//!
//! let mut mutator = Mutator::new(&grammar, 7)?;
//! mutator.add_seed(b"[1, 22]")?;
//! let mutant = mutator.mutate()?;
//! assert!(grammar.parse(&mutant).is_ok() && mutant != b"[1, 22]");
//! # Ok::<(), pleach::Error>(())
//! ```

#[cfg(feature = "arbitrary")]
mod arbitrary;
mod builder;
#[cfg(feature = "campaign")]
pub mod campaign;
mod error;
mod generator;
mod grammar;
#[doc(hidden)]
pub mod libfuzzer;
mod mutator;
#[cfg(feature = "proptest")]
pub mod proptest;
mod reduce;
mod repair;
#[cfg(feature = "proptest")]
mod shrinker;
mod tree;

pub use builder::GrammarBuilder;
pub use error::{Error, ErrorKind};
pub use generator::{Cover, Generator, NearMiss};
pub use grammar::Grammar;
pub use mutator::Mutator;
pub use reduce::reduce;
pub use repair::Repair;
pub use tree::{Node, Tree};

// The two binaries share this. It is no part of the library.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

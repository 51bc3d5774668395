//! Generates inputs and throws them away, so that a benchmark can time generation alone. Prints the
//! inputs' total bytes.
//!
//! The arguments are `GRAMMAR MAX_LEN COUNT RANDOM_SEED`.

use std::env;
use std::error::Error;
use std::hint::black_box;
use std::sync::Arc;

use pleach_formats::Options;
use pleach_inputs::{Generator, Lengths, Plan, Random};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [grammar, max_len, count, random_seed] = &arguments[..] else {
        return Err("the arguments are GRAMMAR MAX_LEN COUNT RANDOM_SEED".into());
    };
    let grammar = Arc::new(pleach_formats::load(grammar.as_ref(), &Options::default())?);
    let mut generator = Generator::new(Plan::new(grammar)?);
    let random = &mut Random::new(random_seed.parse()?, 0);
    let lengths = Lengths {
        min: 0,
        max: max_len.parse()?,
    };

    let mut bytes = 0;
    for _ in 0..count.parse::<u64>()? {
        bytes += black_box(generator.generate(random, lengths)?).len();
    }
    println!("{bytes}");
    Ok(())
}

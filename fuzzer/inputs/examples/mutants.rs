//! Makes mutants as a campaign does and throws them away, so that a benchmark can time mutation alone.
//! Prints the mutants' total bytes.
//!
//! The arguments are `GRAMMAR SEEDS COUNT RANDOM_SEED [MUTATION...]`, where `SEEDS` is a folder.

use std::error::Error;
use std::hint::black_box;
use std::sync::Arc;
use std::{env, fs};

use pleach_engines::Parser;
use pleach_formats::Options;
use pleach_inputs::{Mutation, Mutator, Plan, Pool, Random};

const MAX_LEN: usize = 400;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [grammar, folder, count, random_seed, names @ ..] = &arguments[..] else {
        return Err("the arguments are GRAMMAR SEEDS COUNT RANDOM_SEED [MUTATION...]".into());
    };
    let grammar = Arc::new(pleach_formats::load(grammar.as_ref(), &Options::default())?);
    let plan = Plan::new(grammar.clone())?;
    let (mut parser, mut mutator) = (Parser::new(grammar), Mutator::new(plan.clone()));

    let (mut seeds, mut pool) = (Vec::new(), Pool::new(plan));
    for entry in fs::read_dir(folder)? {
        let seed = Arc::new(mutator.index(parser.parse(&fs::read(entry?.path())?)?));
        pool.add(seed.clone());
        seeds.push(seed);
    }

    let (mut left, random) = (
        count.parse::<u64>()?,
        &mut Random::new(random_seed.parse()?, 0),
    );
    let is_wanted = |it: &Mutation| names.is_empty() || names.iter().any(|name| name == it.name());
    let mutations: Vec<Mutation> = Mutation::ALL.into_iter().filter(is_wanted).collect();
    let mut bytes = 0;
    while left > 0 {
        let seed = random.pick(&seeds).ok_or("there are no seeds")?;
        let mutation = *random.pick(&mutations).ok_or("there is no such mutation")?;
        let mutant = mutator.mutate(random, seed, &pool, &[mutation], MAX_LEN);
        if let Some(mutant) = black_box(mutant) {
            (left, bytes) = (left - 1, bytes + mutant.len());
        }
    }
    println!("{bytes}");
    Ok(())
}

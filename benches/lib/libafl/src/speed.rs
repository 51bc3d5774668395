//! Has Nautilus generate or mutate, print each result and throw it away, and says how many bytes it made.
//!
//! The arguments are `generate|mutate|regrow|splice RULES FOLDER SPARE_NODES COUNT RANDOM_SEED`. Mutation starts
//! from trees whose texts have about 100 bytes, and leaves those texts in the folder for pleach to start from.

use std::error::Error;
use std::hint::black_box;
use std::{env, fs};

use libafl::HasMetadata;
use libafl::feedbacks::NautilusChunksMetadata;
use libafl::generators::{Generator, NautilusGenerator};
use libafl::inputs::NautilusInput;
use libafl::mutators::{MutationResult, Mutator, NautilusRandomMutator, NautilusSpliceMutator};
use libafl::state::{HasRand, NopState};
use libafl_bolts::rands::Rand;

const SEEDS: usize = 100;
const SEED_LENGTHS: std::ops::RangeInclusive<usize> = 80..=120;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [work, rules, folder, spare_nodes, count, random_seed] = &arguments[..] else {
        return Err("the arguments are WORK RULES FOLDER SPARE_NODES COUNT RANDOM_SEED".into());
    };
    let context = libafl_peers::rules::load(rules, spare_nodes.parse()?)?;
    let mut left: u64 = count.parse()?;
    let state = &mut NopState::<NautilusInput>::new();
    state.rand_mut().set_seed(random_seed.parse()?);
    let mut generator = NautilusGenerator::new(&context);
    let (mut text, mut bytes) = (Vec::new(), 0);

    if work == "generate" {
        for _ in 0..left {
            generator.generate(state)?.unparse(&context, &mut text);
            bytes += black_box(&text).len();
        }
        println!("{bytes}");
        return Ok(());
    }

    fs::create_dir_all(format!("{folder}/seeds"))?;
    let mut chunks = NautilusChunksMetadata::new(folder.clone());
    let mut seeds = Vec::new();
    while seeds.len() < SEEDS {
        let input = generator.generate(state)?;
        input.unparse(&context, &mut text);
        if SEED_LENGTHS.contains(&text.len()) {
            fs::write(format!("{folder}/seeds/{}", seeds.len()), &text)?;
            chunks.cks.add_tree(input.tree.clone(), &context.ctx);
            seeds.push(input);
        }
    }
    state.add_metadata(chunks);

    // Its recursive mutator is left out, as it is several times slower than these.
    let mut random = NautilusRandomMutator::new(&context);
    let mut splice = NautilusSpliceMutator::new(&context);
    while left > 0 {
        let mut input = seeds[state.rand_mut().below_or_zero(SEEDS)].clone();
        let result = match (work.as_str(), state.rand_mut().below_or_zero(3)) {
            ("splice", _) | ("mutate", 0) => splice.mutate(state, &mut input)?,
            _ => random.mutate(state, &mut input)?,
        };
        if result == MutationResult::Mutated {
            input.unparse(&context, &mut text);
            bytes += black_box(&text).len();
            left -= 1;
        }
    }
    println!("{bytes}");
    Ok(())
}

//! Adds a mutator that keeps state and reads the tree. With the built-in mutators turned off, it finds the bug in
//! the demo project's `inventory` target.

use std::error::Error;
use std::num::NonZeroUsize;
use std::path::Path;

use pleach::Grammar;
use pleach::campaign::{Campaign, CustomMutator, Parent, Random, Target};

/// Puts a letter of two bytes into a vehicle's model, one byte further along each time.
#[derive(Default)]
struct Accents {
    offset: usize,
}

impl CustomMutator for Accents {
    fn name(&self) -> &'static str {
        "accents"
    }

    fn mutate(&mut self, parent: &Parent, random: &mut Random) -> Option<Vec<u8>> {
        let models = Vec::from_iter(parent.tree?.nodes().filter(|node| node.name() == "model"));
        let span = random.pick(&models)?.span();
        self.offset = (self.offset + 1) % 64;

        let mut mutant = parent.bytes.to_vec();
        mutant.splice(span, ("x".repeat(self.offset) + "é").bytes());
        Some(mutant)
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let project = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../targets");
    let grammar = Grammar::load(project.join("grammars/inventory.pleach"))?;
    let target = Target::project(project, "inventory").cargo_arguments(["--no-default-features"]);

    let folder = tempfile::tempdir()?;
    let summary = Campaign::new(
        target,
        folder.path().join("corpus"),
        folder.path().join("artifacts"),
    )
    .grammar(&grammar)
    .seeds(["2015,van,Ford,Transit"])
    .mutator(Accents::default)
    .without([
        "generate", "bytes", "tokens", "learning", "operands", "subtrees", "lists", "leaves",
        "untried", "repair",
    ])
    .workers(NonZeroUsize::MIN)
    .random_seed(1)
    .runs(10_000)
    .stop_on_crash(true)
    .run()?;

    let crash = summary
        .crashes
        .first()
        .ok_or("the demo's bug was not found")?;
    println!(
        "{}: {:?}",
        crash.signature,
        String::from_utf8_lossy(&crash.input)
    );
    assert_eq!(
        Vec::from_iter(summary.yields.iter().map(|row| row.mutator)),
        ["accents"]
    );
    Ok(())
}

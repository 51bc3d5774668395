//! Adds an oracle that finds a wrong answer in a program which never crashes.
//!
//! The program is this example itself, with the argument `sort`. It should sort numbers, but sorts them as text.

use std::error::Error;
use std::num::NonZeroUsize;
use std::{env, io};

use pleach::Grammar;
use pleach::campaign::{Campaign, Failure, Run, Target};

fn sort() -> io::Result<()> {
    let text = io::read_to_string(io::stdin())?;
    let mut numbers = Vec::from_iter(text.split(' '));
    numbers.sort_unstable();
    println!("{}", numbers.join(" "));
    Ok(())
}

/// Passes over a run whose output is not all numbers.
fn check_order(run: &Run) -> Option<Failure> {
    let output = String::from_utf8(run.output()).ok()?;
    let numbers: Result<Vec<u64>, _> = output.trim_end().split(' ').map(str::parse).collect();
    (!numbers.ok()?.is_sorted())
        .then(|| Failure::new("unsorted", "numbers out of order").with_message(output))
}

fn main() -> Result<(), Box<dyn Error>> {
    if env::args().nth(1).as_deref() == Some("sort") {
        return Ok(sort()?);
    }
    let grammar =
        Grammar::from_text(r#"numbers = number (" " number)* ; number = [1-9] [0-9]* ;"#)?;
    let target = Target::command([env::current_exe()?, "sort".into()]);

    let folder = tempfile::tempdir()?;
    let summary = Campaign::new(
        target,
        folder.path().join("corpus"),
        folder.path().join("artifacts"),
    )
    .grammar(&grammar)
    .oracle(check_order)
    .workers(NonZeroUsize::MIN)
    .random_seed(1)
    .runs(2_000)
    .stop_on_crash(true)
    .run()?;

    let crash = summary
        .crashes
        .first()
        .ok_or("the wrong order was not found")?;
    println!(
        "{}: {:?}",
        crash.signature,
        String::from_utf8_lossy(&crash.input)
    );
    // No input that is shorter than `2 10` shows the bug.
    assert_eq!((crash.kind, crash.input.len()), ("unsorted", 4));
    Ok(())
}

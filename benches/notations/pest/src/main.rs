//! `notations-pest GRAMMAR RULE FOLDER` prints the name of each file that the rule matches whole.

use std::error::Error;
use std::{env, fs, panic, process};

/// The exit status where pest cannot take the grammar.
const UNFIT: i32 = 3;

/// A rule that is atomic adds no white space, and one with `!` then restores what a parse begins with.
const WHOLE: &str = "whole_input = @{ spaced_input ~ EOI }";

fn main() -> Result<(), Box<dyn Error>> {
    let [grammar, rule, folder] = &env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("usage: notations-pest GRAMMAR RULE FOLDER".into());
    };
    let text = fs::read_to_string(grammar)?;
    let text = format!("{text}\n{WHOLE}\nspaced_input = !{{ {rule} }}");
    let (_, rules) = pest_meta::parse_and_optimize(&text).unwrap_or_else(|errors| {
        eprintln!("{}", errors[0]);
        process::exit(UNFIT)
    });
    let machine = pest_vm::Vm::new(rules);

    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let Ok(input) = fs::read_to_string(entry.path()) else {
            continue;
        };
        // pest panics where a grammar pops an empty stack.
        if panic::catch_unwind(|| machine.parse("whole_input", &input).is_ok()).unwrap_or(false) {
            println!("{}", entry.file_name().display());
        }
    }
    Ok(())
}

//! Where each repaired file goes. All paths are decided before any file is written, so that no output
//! replaces another output or an input.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use pleach_project::layout;

use crate::cli::outcome::{Failure, Outcome};
use crate::cli::{inputs, terminal};

/// The name under which standard input is written to a folder.
const STANDARD_INPUT: &str = "stdin";

pub(super) struct Job {
    pub(super) input: PathBuf,
    pub(super) output: Option<PathBuf>,
}

/// Pairs each input with its output path. A file from a folder keeps its path beneath that folder, and
/// any other file keeps its name.
pub(super) fn plan(
    arguments: &[PathBuf],
    folder: Option<&Path>,
    in_place: bool,
) -> Outcome<Vec<Job>> {
    let (mut jobs, mut seen) = (Vec::new(), HashSet::new());
    for argument in arguments {
        let mut files = inputs::expand(std::slice::from_ref(argument))?;
        if in_place && argument.is_dir() {
            files.retain(|file| !layout::is_documentation(file));
            if let Some(why) = layout::objection(argument, &files) {
                return Err(Failure::unusable(format!(
                    "{} {why}, so it is not changed; name the files to repair, or give -o DIR",
                    terminal::path(argument)
                )));
            }
        }
        for input in files {
            let is_standard = input == Path::new("-");
            if is_standard && in_place {
                return Err(Failure::unusable(
                    "standard input cannot be repaired in place; --text prints it",
                ));
            }
            let name = match input.strip_prefix(argument) {
                _ if is_standard => Path::new(STANDARD_INPUT),
                Ok(beneath) if input != *argument => beneath,
                _ => input.file_name().map_or(&*input, Path::new),
            };
            let output = folder.map(|folder| folder.join(name));
            let output = output.or_else(|| in_place.then(|| input.clone()));
            if seen.insert(input.clone()) {
                jobs.push(Job { input, output });
            }
        }
    }

    if jobs.is_empty() {
        let name = terminal::path(&arguments[0]);
        return Err(Failure::unusable(format!("there are no files in {name}")));
    }
    if folder.is_some() {
        require_apart(&jobs)?;
    }
    Ok(jobs)
}

fn require_apart(jobs: &[Job]) -> Outcome<()> {
    let inputs: HashSet<PathBuf> = jobs
        .iter()
        .filter_map(|job| fs::canonicalize(&job.input).ok())
        .collect();
    let mut taken = HashMap::new();
    for (input, output) in jobs
        .iter()
        .filter_map(|job| Some((&job.input, job.output.as_ref()?)))
    {
        let name = terminal::path(output);
        if fs::canonicalize(output).is_ok_and(|output| inputs.contains(&output)) {
            return Err(Failure::unusable(format!(
                "-o would write over the input {name}; choose another folder, or --in-place"
            )));
        }
        if let Some(other) = taken.insert(output, input) {
            let [one, other] = [other, input].map(|path| terminal::path(path));
            return Err(Failure::unusable(format!(
                "{one} and {other} would both be written to {name}; name a folder above both"
            )));
        }
    }
    Ok(())
}

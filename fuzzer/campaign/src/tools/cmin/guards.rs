//! What `cmin` makes sure of before it removes a file: that the folder is a corpus, and that the target works.

use std::path::{Path, PathBuf};

use pleach_project::layout;

use super::Options;
use super::choose::{Choice, Chooser};
use super::folder::Folder;
use crate::error::{Error, Result};

/// Refuses what would destroy more than the user can have meant. `inputs` are the files of the corpus.
pub(super) fn check_folders(folder: &Folder, inputs: &[PathBuf], options: &Options) -> Result<()> {
    let corpus = options.corpus.display();
    let refuse = |why: String| Err(Error::Unusable(why));
    let arguments = options.target.arguments().iter().map(Path::new);
    let mut needed = arguments.chain(options.grammar_file.as_deref());
    match &options.output {
        Some(output) if folder.is(output) => refuse(format!(
            "-o names the corpus itself; leave it out to minimise {corpus} in place"
        )),
        Some(output) if output.exists() && !output.is_dir() => {
            refuse(format!("{} is not a folder", output.display()))
        }
        _ if inputs.is_empty() => refuse(format!("there are no inputs in {corpus}")),
        Some(_) => Ok(()),
        None if folder.is(&options.artifacts) => refuse(format!(
            "{corpus} is also the folder for reproducers; give -o DIR, or another --artifacts"
        )),
        None if folder.holds(Path::new(".")) => refuse(format!(
            "{corpus} holds the working directory, so it is not replaced; give -o DIR, or run from outside it"
        )),
        None if folder.holds(options.target.path()) => refuse(format!(
            "{corpus} holds the target, so it is not replaced; give -o DIR"
        )),
        None if let Some(path) = needed.find(|it| it.is_file() && folder.holds(it)) => {
            refuse(format!(
                "{corpus} holds {}, which is no input, so it is not replaced; give -o DIR",
                path.display()
            ))
        }
        None if let Some(why) = layout::objection(&options.corpus, inputs) => {
            Err(Error::NotInputs {
                folder: options.corpus.clone(),
                why,
            })
        }
        None => folder.claim(),
    }
}

/// Refuses a choice that says more about the target than about the `file_count` files of the corpus. Where
/// nothing is to be removed, a doubt is only a warning.
pub(super) fn check_target(
    chooser: &Chooser,
    kept: &Choice,
    file_count: usize,
) -> Result<Option<String>> {
    let options = chooser.measurer.options;
    let corpus = options.corpus.display();
    let failure = (chooser.failures.values()).min_by_key(|(entry, _)| &entry.source);
    let refuse = |why: String| Err(Error::Unusable(why));
    match failure {
        _ if !kept.entries.is_empty() => {}
        None if file_count == 0 => return refuse(format!("no file in {corpus} can be read")),
        None => {
            return refuse(format!(
                "the target rejects every file in {corpus}, so nothing is changed"
            ));
        }
        Some((entry, failure)) if file_count > 1 => {
            return refuse(format!(
                "no file runs without failing, so nothing is changed; for {}: {}",
                options.corpus.join(&entry.source).display(),
                failure.signature
            ));
        }
        Some(_) => return Ok(None),
    }

    // A command's first edge stands for status 0.
    let is_accepted = |&feature: &u32| chooser.measurer.edge(feature) == 0;
    let doubt = if kept.entries.len() + chooser.failures.len() >= file_count {
        return Ok(None);
    } else if !options.target.is_instrumented() && !kept.covered.iter().any(is_accepted) {
        format!("the command ends with status 0 on no file in {corpus}")
    } else if is_like_the_empty_input(chooser, kept)? {
        format!(
            "every file in {corpus} has the same effect as the empty input, so the target may not read its input"
        )
    } else {
        return Ok(None);
    };
    match options.output {
        Some(_) => Ok(Some(doubt)),
        None => {
            refuse(doubt + "; nothing is changed. Try it on one file with `run`, or give -o DIR")
        }
    }
}

fn is_like_the_empty_input(chooser: &Chooser, kept: &Choice) -> Result<bool> {
    let measured = chooser
        .measurer
        .measure(&[b""], 0)?
        .pop()
        .and_then(|it| it.ok());
    Ok(measured.is_some_and(|empty| {
        kept.covered
            .iter()
            .all(|it| empty.binary_search(it).is_ok())
    }))
}

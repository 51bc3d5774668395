//! The options that make any command a target.

use std::ffi::OsString;

use clap::Args;
use pleach_executor::Program;

use crate::cli::outcome::{Failure, Outcome};
use crate::cli::terminal;

/// Words that only a shell would act on.
const SHELL_OPERATORS: [&str; 9] = ["|", "||", "&&", "<", ">", ">>", "2>", "2>&1", "2>/dev/null"];

#[derive(Args)]
#[command(next_help_heading = "Any command as the target")]
pub(super) struct CommandOptions {
    /// Run this in TARGET's place, with no shell. @@ is the input's file; without it, the input is
    /// standard input. Only `diff` takes several
    #[arg(long, value_name = "'PROGRAM ARGS @@'")]
    pub(super) cmd: Vec<String>,
    /// The name of the input's file, such as test.c, or only its suffix, such as .c [default: input]
    #[arg(long, value_name = "NAME", requires = "cmd", value_parser = input_name)]
    pub(super) input_name: Option<String>,
    /// The most that one run may print, or write to a file, in MiB; 0 for no limit [default: 256]
    #[arg(long, value_name = "MIB", requires = "cmd")]
    pub(super) output_limit: Option<u64>,
}

impl CommandOptions {
    pub(super) fn program(&self, line: &str) -> Outcome<Program> {
        let words = shlex::split(line).ok_or_else(|| {
            Failure::unusable("--cmd has a quote that is not closed, or ends in a backslash")
        })?;
        if words.is_empty() {
            return Err(Failure::unusable("--cmd names no program"));
        }
        let is_bare = |word: &&String| line.split_whitespace().any(|bare| bare == *word);
        if let Some(operator) = words
            .iter()
            .filter(is_bare)
            .find(|word| SHELL_OPERATORS.contains(&word.as_str()))
        {
            terminal::warning(&format!(
                "no shell reads --cmd, so `{operator}` is passed as an argument; for a shell, write sh -c '...'"
            ));
        }

        let mut program = Program::new(words.into_iter().map(OsString::from).collect());
        match &self.input_name {
            Some(suffix) if suffix.starts_with('.') => program.input_name.push(suffix),
            Some(name) => program.input_name = name.into(),
            None => {}
        }
        Ok(program)
    }
}

fn input_name(text: &str) -> Result<String, String> {
    if text.contains('/') || text.trim_matches('.').is_empty() {
        return Err(
            "expected a name with no folder, such as test.c, or a suffix, such as .c".to_owned(),
        );
    }
    Ok(text.to_owned())
}

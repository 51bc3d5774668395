//! `pleach cc` and `pleach c++`

use std::ffi::OsString;
use std::io::{self, Write};

use clap::Args;
use pleach_project::Compiler;
use serde_json::json;

use crate::cli::build::sanitizers;
use crate::cli::outcome::{Outcome, Status};
use crate::cli::{Common, terminal};

#[derive(Args)]
#[command(after_help = "Example: pleach cc harness.c parser.c -o harness && pleach run ./harness")]
pub(in crate::cli) struct Cc {
    /// Any of address, undefined, leak, memory and thread, or none [default: address,undefined]
    #[arg(long, value_name = "LIST")]
    sanitizer: Option<String>,
    /// Only print the flags with which another build must compile
    #[arg(long, conflicts_with = "arguments")]
    cflags: bool,
    /// Only print the flags with which another build must link the harness
    #[arg(long, conflicts_with = "arguments")]
    libs: bool,
    /// Sources, objects, libraries and flags, as for clang
    #[arg(allow_hyphen_values = true, required_unless_present_any = ["cflags", "libs"])]
    arguments: Vec<OsString>,
}

impl Cc {
    pub(super) fn run(mut self, cxx: bool, common: &Common) -> Outcome {
        self.take_late_sanitizer();
        let sanitizers = self.sanitizer.as_deref().map(sanitizers).transpose()?;
        let compiler = Compiler { cxx, sanitizers };
        if !self.arguments.is_empty() {
            // clang has said what was wrong.
            let built = compiler.run(&self.arguments)?;
            return Ok(if built {
                Status::Done
            } else {
                Status::Unusable
            });
        }

        let mut flags = Vec::new();
        if self.cflags {
            flags.extend(compiler.compile_flags());
        }
        if self.libs {
            flags.extend(compiler.link_flags()?);
        }
        let flags: Vec<_> = flags.iter().map(|flag| flag.to_string_lossy()).collect();
        let mut out = io::stdout().lock();
        if common.json {
            terminal::json_line(&mut out, &json!({ "flags": flags }))?;
        } else {
            // Quotes would not survive `$(...)`.
            writeln!(out, "{}", terminal::lines(flags.join(" ").as_bytes()))?;
        }
        Ok(Status::Done)
    }

    /// Once clang's arguments have begun, clap takes all the rest for more of them.
    fn take_late_sanitizer(&mut self) {
        let mut words = std::mem::take(&mut self.arguments).into_iter();
        while let Some(word) = words.next() {
            let value = match word
                .to_str()
                .and_then(|word| word.strip_prefix("--sanitizer"))
            {
                Some("") => Some(
                    words
                        .next()
                        .unwrap_or_default()
                        .to_string_lossy()
                        .into_owned(),
                ),
                rest => rest
                    .and_then(|rest| rest.strip_prefix('='))
                    .map(str::to_owned),
            };
            match value {
                Some(value) => self.sanitizer = Some(value),
                None => self.arguments.push(word),
            }
        }
    }
}

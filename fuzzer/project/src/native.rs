//! Compiles and links C and C++ harnesses: clang's own command line, with instrumentation before it and
//! the agent after it.

use std::env;
use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::comparisons::{comparisons_as_calls, wrap_flags};
use crate::error::{Error, OnFile, Result};
use crate::sanitizer::Sanitizer;
use crate::toolchain::{CLANG_FLAGS, Toolchain};

/// The user's own flags come after these, and win.
const COMPILE_FLAGS: [&str; 8] = [
    "-O2",
    "-g",
    "-DFUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION",
    // Crashes are grouped by their stacks, so every call keeps its frame and its own line.
    "-fno-omit-frame-pointer",
    "-fno-optimize-sibling-calls",
    "-mllvm",
    "-enable-tail-merge=false",
    // A build may pass these to a step that only links.
    "-Qunused-arguments",
];

const LINK_FLAGS: [&str; 4] = [
    // The harness may lie in an archive.
    "-Wl,--undefined=LLVMFuzzerTestOneInput",
    // A program with a `main` of its own then needs no harness.
    "-Wl,--gc-sections",
    "-lpthread",
    "-ldl",
];

/// With any of these, clang makes no program.
const STOPS_EARLY: [&str; 8] = [
    "-c",
    "-S",
    "-E",
    "-M",
    "-MM",
    "-fsyntax-only",
    "-shared",
    "-r",
];

const CXX_EXTENSIONS: [&str; 6] = ["cc", "cpp", "cxx", "c++", "cp", "C"];

/// clang, as it builds a target.
#[derive(Clone, Debug)]
pub struct Compiler {
    /// Whether to be `clang++` even with no source in C++.
    pub cxx: bool,
    /// The sanitizers. If none are chosen here or in the arguments, those of addresses and undefined behaviour.
    pub sanitizers: Option<Vec<Sanitizer>>,
}

impl Compiler {
    /// The flags with which another build must compile.
    pub fn compile_flags(&self) -> Vec<OsString> {
        COMPILE_FLAGS
            .into_iter()
            .chain(CLANG_FLAGS.split(' '))
            .map(str::to_owned)
            .chain(comparisons_as_calls())
            .chain(self.sanitizer_flags())
            .map(OsString::from)
            .collect()
    }

    /// The flags with which another build must link a harness, after its objects. The agent is built if need be.
    pub fn link_flags(&self) -> Result<Vec<OsString>> {
        let mut flags: Vec<OsString> = self
            .sanitizer_flags()
            .into_iter()
            .map(OsString::from)
            .collect();
        if flags.is_empty() {
            // Given flags for coverage, clang would link a runtime of its own.
            flags.push("-fno-sanitize-link-runtime".into());
        }
        flags.extend(agent_flags()?);
        Ok(flags)
    }

    /// Runs clang, whose messages go to standard error, and says whether it succeeded.
    pub fn run(mut self, arguments: &[OsString]) -> Result<bool> {
        Error::check_system()?;
        let mut arguments: Vec<OsString> = arguments.iter().filter_map(without_libfuzzer).collect();
        let sanitizes = arguments
            .iter()
            .any(|word| starts_with(word, "-fsanitize="));
        if sanitizes {
            self.sanitizers.get_or_insert_default();
            arguments.insert(0, "-fno-sanitize-recover=all".into());
        }
        if !self.cxx
            && arguments
                .iter()
                .any(|word| has_extension(word, &CXX_EXTENSIONS))
        {
            self.cxx = true;
            arguments = arguments.into_iter().flat_map(kept_as_c).collect();
        }

        let (variable, default) = if self.cxx {
            ("PLEACH_CXX", "clang++")
        } else {
            ("PLEACH_CC", "clang")
        };
        let program = PathBuf::from(env::var_os(variable).unwrap_or(default.into()));
        let mut clang = Command::new(&program);
        clang.args(self.compile_flags()).args(&arguments);
        if makes_program(&arguments) {
            clang.args(if sanitizes {
                agent_flags()
            } else {
                self.link_flags()
            }?);
        }

        match clang.status() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Err(Error::Unusable(format!(
                "cannot find {}; install clang and its sanitizers (on Debian, `clang` and `libclang-rt-dev`), or name it in {variable}",
                program.display()
            ))),
            status => Ok(status.on("run", &program)?.success()),
        }
    }

    fn sanitizer_flags(&self) -> Vec<String> {
        let default = [Sanitizer::Address, Sanitizer::Undefined];
        let chosen = self.sanitizers.as_deref().unwrap_or(&default);
        let names = chosen
            .iter()
            .map(|each| format!("-fsanitize={}", each.name()));
        let fatal = (!chosen.is_empty()).then(|| "-fno-sanitize-recover=all".to_owned());
        names.chain(fatal).collect()
    }
}

fn agent_flags() -> Result<Vec<OsString>> {
    let agent = Toolchain::in_cache()?.library();

    // Given as a plain file, the agent would fall under any `-x` that the user wrote.
    let mut flags = vec!["-Xlinker".into(), agent.into_os_string()];
    flags.extend(
        wrap_flags()
            .chain(LINK_FLAGS.map(str::to_owned))
            .map(OsString::from),
    );
    Ok(flags)
}

/// An argument with libFuzzer taken out of any list of sanitizers, so that a build for it works unchanged.
fn without_libfuzzer(word: &OsString) -> Option<OsString> {
    let Some(list) = word
        .to_str()
        .and_then(|word| word.strip_prefix("-fsanitize="))
    else {
        return Some(word.clone());
    };
    let others: Vec<&str> = list
        .split(',')
        .filter(|name| !name.starts_with("fuzzer"))
        .collect();
    (!others.is_empty()).then(|| format!("-fsanitize={}", others.join(",")).into())
}

/// `clang++` would take a source in C for C++.
fn kept_as_c(word: OsString) -> Vec<OsString> {
    if has_extension(&word, &["c"]) {
        vec!["-xc".into(), word, "-xnone".into()]
    } else {
        vec![word]
    }
}

/// A question such as `--version` has no input, and must not be given one.
fn makes_program(arguments: &[OsString]) -> bool {
    let is_input = |word: &OsString| word == "-" || !starts_with(word, "-");
    arguments.iter().any(is_input)
        && !arguments
            .iter()
            .any(|word| STOPS_EARLY.iter().any(|flag| word == flag))
}

fn starts_with(word: &OsStr, start: &str) -> bool {
    word.as_encoded_bytes().starts_with(start.as_bytes())
}

fn has_extension(word: &OsStr, extensions: &[&str]) -> bool {
    let extension = Path::new(word).extension().and_then(OsStr::to_str);
    !starts_with(word, "-") && extension.is_some_and(|extension| extensions.contains(&extension))
}

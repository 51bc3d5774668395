//! The options of a build, and the flags for `rustc` that they stand for.

use std::path::PathBuf;

use crate::comparisons::{COMPARISON_FLAGS, wrap_flags};
use crate::sanitizer::Sanitizer;

const COVERAGE_FLAGS: [&str; 3] = [
    "-Cpasses=sancov-module",
    "-Cllvm-args=-sanitizer-coverage-level=3",
    "-Cllvm-args=-sanitizer-coverage-inline-8bit-counters",
];

/// Each half of `a && b` keeps its own edge, so that getting one right is progress.
const NO_BRANCH_FOLDING: &str = "-Cllvm-args=-simplifycfg-branch-fold-threshold=0";

/// The extra checks of cargo-fuzz's `--careful`.
const CAREFUL_FLAGS: [&str; 3] = [
    "-Zextra-const-ub-checks",
    "-Zstrict-init-checks",
    "--cfg=careful",
];

/// How to build. The defaults are those of cargo-fuzz: optimised, with debug assertions.
#[derive(Clone, Debug, Default)]
pub struct BuildOptions {
    /// Only check the types, and make no binary.
    pub check: bool,
    /// Build without optimisation.
    pub dev: bool,
    /// Leave out debug assertions and overflow checks.
    pub no_assertions: bool,
    /// Leave out `--cfg fuzzing`.
    pub no_cfg_fuzzing: bool,
    /// Leave comparisons uninstrumented.
    pub no_trace_compares: bool,
    /// Leave C and C++ to the build scripts' own compilers, with no coverage and no sanitizer.
    pub no_instrument_c: bool,
    /// Keep the code that nothing calls.
    pub link_dead_code: bool,
    /// Let the optimiser merge branches, which loses their edges.
    pub fold_branches: bool,
    /// Build the standard library with the target's flags.
    pub build_std: bool,
    /// As `build_std`, with debug assertions and more checks for undefined behaviour.
    pub careful: bool,
    /// The sanitizer, if any.
    pub sanitizer: Option<Sanitizer>,
    /// The number of codegen units. An optimised build has one by default, which lets the most be inlined.
    pub codegen_units: Option<u32>,
    /// The platform to build for, in place of this machine's.
    pub triple: Option<String>,
    /// The folder to build in, in place of the project's `target`.
    pub target_dir: Option<PathBuf>,
    /// The values of cargo's `-Z`.
    pub unstable_flags: Vec<String>,
    /// More arguments for `cargo build`.
    pub cargo_arguments: Vec<String>,
}

impl BuildOptions {
    /// Whether the build uses a flag that a stable toolchain refuses by default.
    pub(crate) fn is_unstable(&self) -> bool {
        self.sanitizer.is_some() || self.needs_std().is_some() || !self.unstable_flags.is_empty()
    }

    pub(crate) fn is_offline(&self) -> bool {
        let mut arguments = self.cargo_arguments.iter();
        arguments.any(|argument| argument == "--offline" || argument == "--frozen")
    }

    /// The reason why the standard library must be rebuilt, if it must, as the start of a sentence.
    pub(crate) fn needs_std(&self) -> Option<String> {
        match self.sanitizer {
            Some(sanitizer @ (Sanitizer::Memory | Sanitizer::Thread)) => Some(format!(
                "--sanitizer {} gives false reports unless the standard library is rebuilt with it",
                sanitizer.name()
            )),
            _ if self.careful => Some("--careful rebuilds the standard library".to_owned()),
            _ if self.build_std => Some("--build-std rebuilds the standard library".to_owned()),
            _ => None,
        }
    }

    /// Pleach's flags for `rustc`. They come after those of cargo's profile, and so override them.
    pub(crate) fn rust_flags(&self) -> Vec<String> {
        let mut flags: Vec<&str> = COVERAGE_FLAGS.into();
        // Crashes are grouped by function and source line, so every crate keeps both in the binary.
        flags.extend(["-Cstrip=none", "-Csplit-debuginfo=off"]);
        flags.push(if self.dev {
            "-Cdebuginfo=full"
        } else {
            "-Cdebuginfo=line-tables-only"
        });
        if !self.no_trace_compares {
            flags.extend(COMPARISON_FLAGS);
        }
        if self.careful {
            flags.extend(CAREFUL_FLAGS);
        }
        flags.extend((!self.fold_branches).then_some(NO_BRANCH_FOLDING));
        flags.extend(self.link_dead_code.then_some("-Clink-dead-code"));
        flags.extend((!self.no_cfg_fuzzing).then_some("--cfg=fuzzing"));
        flags.extend((!self.no_assertions || self.careful).then_some("-Cdebug-assertions"));

        let mut flags: Vec<String> = flags.into_iter().map(str::to_owned).collect();
        flags.extend(wrap_flags().map(|flag| format!("-Clink-arg={flag}")));
        flags.extend(self.sanitizer.into_iter().flat_map(Sanitizer::rust_flags));
        let units = self.codegen_units.or((!self.dev).then_some(1));
        flags.extend(units.map(|units| format!("-Ccodegen-units={units}")));
        flags
    }
}

//! Builds unchanged harnesses on stable Rust, with the agent where `libfuzzer-sys` would put libFuzzer.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde::Deserialize;

use super::comparisons::{COMPARISON_FLAGS, wrap_flags};
use super::toolchain::Toolchain;
use super::{Project, Sanitizer};
use crate::error::{Error, OnFile, Result};

const COVERAGE_FLAGS: [&str; 4] = [
    "-Cpasses=sancov-module",
    "-Cllvm-args=-sanitizer-coverage-level=3",
    "-Cllvm-args=-sanitizer-coverage-inline-8bit-counters",
    // Each half of `a && b` keeps its own edge, so that getting one right is progress.
    "-Cllvm-args=-simplifycfg-branch-fold-threshold=0",
];

/// How to build. The defaults are those of cargo-fuzz: optimised, with debug assertions.
#[derive(Clone, Debug, Default)]
pub struct BuildOptions {
    /// Build without optimisation.
    pub dev: bool,
    /// Leave out debug assertions and overflow checks.
    pub no_assertions: bool,
    /// Leave out `--cfg fuzzing`.
    pub no_cfg_fuzzing: bool,
    /// Leave comparisons uninstrumented.
    pub no_trace_compares: bool,
    /// The sanitizer, if any.
    pub sanitizer: Option<Sanitizer>,
    /// In place of one, which lets the most be inlined.
    pub codegen_units: Option<u32>,
    /// In place of the host.
    pub triple: Option<String>,
    /// In place of the project's `target` folder.
    pub target_dir: Option<PathBuf>,
    /// More arguments for `cargo build`.
    pub cargo_arguments: Vec<String>,
}

/// A line of cargo's JSON output, as far as it is used.
#[derive(Deserialize)]
struct Message {
    executable: Option<PathBuf>,
}

impl Project {
    /// Builds one target, or all, and gives the binaries. Cargo's messages go to standard error.
    pub fn build(&self, target: Option<&str>, options: &BuildOptions) -> Result<Vec<PathBuf>> {
        target.map(|target| self.require(target)).transpose()?;

        // A folder of its own keeps this build from undoing cargo-fuzz's, or that for another sanitizer.
        let base = options
            .target_dir
            .clone()
            .or_else(|| env::var_os("CARGO_TARGET_DIR").map(PathBuf::from));
        let folder = base.unwrap_or_else(|| self.folder.join("target")).join(
            options.sanitizer.map_or("pleach".to_owned(), |each| {
                format!("pleach-{}", each.name())
            }),
        );
        let folder = std::path::absolute(&folder).on("find", &folder)?;
        let toolchain = Toolchain::prepare(&folder, options.triple.as_deref())?;

        let mut cargo =
            Command::new(env::var_os("CARGO").unwrap_or_else(|| OsString::from("cargo")));
        cargo
            .args([
                "build",
                "--message-format=json-render-diagnostics",
                "--manifest-path",
            ])
            .arg(self.manifest());
        // With a target named, build scripts and macros are not instrumented.
        cargo
            .args(["--target", &toolchain.triple, "--target-dir"])
            .arg(&folder);
        match target {
            Some(target) => cargo.args(["--bin", target]),
            None => cargo.arg("--bins"),
        };
        if !options.dev {
            // Crashes are grouped by source line, and link-time optimisation cannot take the agent.
            cargo.args([
                "--release",
                "--config=profile.release.debug='line-tables-only'",
                "--config=profile.release.strip=false",
                "--config=profile.release.lto=false",
            ]);
        }
        cargo.args(&options.cargo_arguments);
        cargo.env("CARGO_ENCODED_RUSTFLAGS", rust_flags(options).join("\x1f"));
        cargo
            .env("CUSTOM_LIBFUZZER_PATH", toolchain.library())
            .env("CUSTOM_LIBFUZZER_STD_CXX", "none");
        if let Some(sanitizer) = options.sanitizer {
            sanitizer.prepare(&toolchain, &mut cargo)?;
        }
        toolchain.instrument_c(&folder, options.sanitizer, &mut cargo)?;

        let output = cargo
            .stderr(Stdio::inherit())
            .output()
            .on("run", Path::new("cargo"))?;
        if !output.status.success() {
            return Err(Error::Unusable(format!(
                "cargo could not build {}",
                self.manifest().display()
            )));
        }
        let lines = output.stdout.split(|&byte| byte == b'\n');
        Ok(lines
            .filter_map(|line| serde_json::from_slice::<Message>(line).ok()?.executable)
            .collect())
    }
}

/// Ours, and then the user's, which win.
fn rust_flags(options: &BuildOptions) -> Vec<String> {
    let mut flags: Vec<String> = COVERAGE_FLAGS.map(str::to_owned).into();
    flags.extend(
        COMPARISON_FLAGS
            .into_iter()
            .filter(|_| !options.no_trace_compares)
            .map(str::to_owned),
    );
    flags.extend(wrap_flags().map(|flag| format!("-Clink-arg={flag}")));
    flags.extend(
        options
            .sanitizer
            .into_iter()
            .flat_map(Sanitizer::rust_flags),
    );
    flags.extend((!options.no_cfg_fuzzing).then(|| "--cfg=fuzzing".to_owned()));
    flags.extend((!options.no_assertions).then(|| "-Cdebug-assertions".to_owned()));
    flags.extend(
        options
            .codegen_units
            .or((!options.dev).then_some(1))
            .map(|units| format!("-Ccodegen-units={units}")),
    );

    match env::var("CARGO_ENCODED_RUSTFLAGS") {
        Ok(encoded) => flags.extend(
            encoded
                .split('\x1f')
                .filter(|flag| !flag.is_empty())
                .map(str::to_owned),
        ),
        Err(_) => flags.extend(
            env::var("RUSTFLAGS")
                .unwrap_or_default()
                .split_whitespace()
                .map(str::to_owned),
        ),
    }
    flags
}

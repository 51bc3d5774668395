//! The options that say where the project is and how to build it.

use std::path::{Path, PathBuf};

use clap::Args;
use pleach_project::{BuildOptions, Executable, Project, Sanitizer};

use super::outcome::{Failure, Outcome};
use super::terminal;

/// Where the cargo-fuzz project is.
#[derive(Args)]
pub(super) struct ProjectOptions {
    /// The cargo-fuzz project [default: fuzz/]
    #[arg(long, value_name = "DIR")]
    pub(super) fuzz_dir: Option<PathBuf>,
    /// Do not read pleach.toml, TARGET.options or TARGET.dict
    #[arg(long)]
    pub(super) no_settings: bool,
}

impl ProjectOptions {
    pub(super) fn find(&self) -> Outcome<Project> {
        Ok(Project::find(self.fuzz_dir.as_deref())?)
    }

    /// A target that is already built needs no project, only a place for its corpus and crashes.
    pub(super) fn find_or_default(&self) -> Project {
        self.find()
            .unwrap_or_else(|_| Project::at(self.fuzz_dir.clone().unwrap_or_else(|| "fuzz".into())))
    }
}

/// The options of `cargo fuzz build`.
#[derive(Args)]
#[command(next_help_heading = "Build options")]
pub(super) struct BuildFlags {
    #[command(flatten)]
    pub(super) project: ProjectOptions,
    /// Cargo features to turn on
    #[arg(short = 'F', long, value_name = "FEATURES")]
    features: Vec<String>,
    /// Turn on all cargo features
    #[arg(long)]
    all_features: bool,
    /// Leave out the default cargo features
    #[arg(long)]
    no_default_features: bool,
    /// Build without optimisation
    #[arg(short = 'D', long, conflicts_with = "release")]
    dev: bool,
    /// Leave out debug assertions and overflow checks
    #[arg(short = 'O', long)]
    release: bool,
    /// Keep debug assertions, even with --release
    #[arg(short = 'a', long)]
    debug_assertions: bool,
    /// Leave out `--cfg fuzzing`
    #[arg(long)]
    no_cfg_fuzzing: bool,
    /// Do not instrument comparisons
    #[arg(long)]
    no_trace_compares: bool,
    /// Build the crates' C and C++ as cargo does, with no coverage or sanitizer
    #[arg(long)]
    no_instrument_c: bool,
    /// Build the standard library with the target's flags; needs rust-src
    #[arg(long)]
    build_std: bool,
    /// As --build-std, with debug assertions and more checks for undefined behaviour
    #[arg(short, long)]
    careful: bool,
    /// Leave out the code that nothing calls [default: true]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    strip_dead_code: Option<bool>,
    /// Keep an edge for each half of `a && b` [default: true]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    disable_branch_folding: Option<bool>,
    /// An unstable flag for cargo, on any toolchain
    #[arg(short = 'Z', value_name = "FLAG")]
    unstable_flags: Vec<String>,
    /// Accepted for cargo-fuzz's sake, with no effect
    #[arg(long, hide_short_help = true)]
    trace_div: bool,
    /// Accepted for cargo-fuzz's sake, with no effect
    #[arg(long, hide_short_help = true)]
    trace_gep: bool,
    /// Accepted for cargo-fuzz's sake, with no effect
    #[arg(long, hide_short_help = true)]
    no_include_main_msvc: bool,
    /// More units build faster and run slower [default: 1]
    #[arg(long, value_name = "N")]
    codegen_units: Option<u32>,
    /// Build for this platform
    #[arg(long = "target", value_name = "TRIPLE")]
    triple: Option<String>,
    /// Build in this folder
    #[arg(long, value_name = "DIR")]
    target_dir: Option<PathBuf>,
    /// As for cargo
    #[arg(long)]
    locked: bool,
    /// As for cargo
    #[arg(long)]
    offline: bool,
    /// As for cargo
    #[arg(long)]
    frozen: bool,
    /// As for cargo
    #[arg(short, long)]
    verbose: bool,
    /// Build with address, leak, memory or thread [default: none]
    #[arg(short, long, value_name = "NAME")]
    sanitizer: Option<String>,
}

/// A target that has been found, and may still have to be built.
pub(super) enum Located {
    Named(Project, String),
    Built(PathBuf),
}

impl BuildFlags {
    /// A name is a target of the project if it has one so named; anything else is a file.
    pub(super) fn locate(&self, target: &Path) -> Outcome<Located> {
        let name = target.to_str().filter(|name| !name.contains('/'));
        let Some(name) = name else {
            return Ok(Located::Built(target.to_owned()));
        };
        let found = self
            .project
            .find()
            .and_then(|project| Ok(project.require(name).map(|()| project)?));
        match found {
            Ok(project) => Ok(Located::Named(project, name.to_owned())),
            Err(_) if target.is_file() => Ok(Located::Built(target.to_owned())),
            Err(failure) => Err(failure),
        }
    }

    /// The binary of a target, brought up to date, and its environment.
    pub(super) fn executable(&self, located: &Located) -> Outcome<Executable> {
        Ok(match located {
            Located::Named(project, name) => project.executable(name, &self.options()?)?,
            Located::Built(path) => Executable {
                path: path.clone(),
                environment: Vec::new(),
            },
        })
    }

    /// The options that decide which crates a project has.
    pub(super) fn for_metadata(&self) -> BuildOptions {
        BuildOptions {
            unstable_flags: self.unstable_flags.clone(),
            cargo_arguments: self.for_cargo(),
            ..BuildOptions::default()
        }
    }

    /// The options for a build that is about to start. Each flag that has no effect gets a note.
    pub(super) fn options(&self) -> Outcome<BuildOptions> {
        let without_effect = [
            (
                self.trace_div,
                "--trace-div has no effect: pleach does not steer by divisors",
            ),
            (
                self.trace_gep,
                "--trace-gep has no effect: pleach does not steer by array indices",
            ),
            (
                self.no_include_main_msvc,
                "--no-include-main-msvc has no effect on Linux",
            ),
        ];
        for (_, note) in without_effect.iter().filter(|(is_set, _)| *is_set) {
            terminal::note(note);
        }

        let sanitizer = match sanitizers(self.sanitizer.as_deref().unwrap_or("none"))?[..] {
            [] => None,
            [one] => Some(one),
            _ => {
                return Err(Failure::unusable(
                    "a Rust target takes one --sanitizer at a time",
                ));
            }
        };
        Ok(BuildOptions {
            check: false,
            dev: self.dev,
            no_assertions: self.release && !self.debug_assertions,
            no_cfg_fuzzing: self.no_cfg_fuzzing,
            no_trace_compares: self.no_trace_compares,
            no_instrument_c: self.no_instrument_c,
            link_dead_code: self.strip_dead_code == Some(false),
            fold_branches: self.disable_branch_folding == Some(false),
            build_std: self.build_std,
            careful: self.careful,
            unstable_flags: self.unstable_flags.clone(),
            codegen_units: self.codegen_units,
            sanitizer,
            triple: self.triple.clone(),
            target_dir: self.target_dir.clone(),
            cargo_arguments: self.for_cargo(),
        })
    }

    fn for_cargo(&self) -> Vec<String> {
        let mut arguments = switches(&[
            ("--all-features", self.all_features),
            ("--no-default-features", self.no_default_features),
            ("--locked", self.locked),
            ("--offline", self.offline),
            ("--frozen", self.frozen),
            ("--verbose", self.verbose),
        ]);
        arguments.extend(
            self.features
                .iter()
                .map(|features| format!("--features={features}")),
        );
        arguments
    }

    /// These options again, for a command to paste.
    pub(super) fn repeat(&self) -> Vec<String> {
        let mut arguments = switches(&[
            ("--no-settings", self.project.no_settings),
            ("--dev", self.dev),
            ("--release", self.release),
            ("--debug-assertions", self.debug_assertions),
            ("--no-cfg-fuzzing", self.no_cfg_fuzzing),
            ("--no-trace-compares", self.no_trace_compares),
            ("--no-instrument-c", self.no_instrument_c),
            ("--build-std", self.build_std),
            ("--careful", self.careful),
            ("--strip-dead-code=true", self.strip_dead_code == Some(true)),
            (
                "--strip-dead-code=false",
                self.strip_dead_code == Some(false),
            ),
            (
                "--disable-branch-folding=true",
                self.disable_branch_folding == Some(true),
            ),
            (
                "--disable-branch-folding=false",
                self.disable_branch_folding == Some(false),
            ),
            ("--trace-div", self.trace_div),
            ("--trace-gep", self.trace_gep),
            ("--no-include-main-msvc", self.no_include_main_msvc),
        ]);
        arguments.extend(self.unstable_flags.iter().map(|flag| format!("-Z{flag}")));
        let text = |path: &Option<PathBuf>| {
            path.as_ref()
                .map(|path| path.to_string_lossy().into_owned())
        };
        let valued = [
            ("--fuzz-dir", text(&self.project.fuzz_dir)),
            ("--target-dir", text(&self.target_dir)),
            ("--target", self.triple.clone()),
            ("--sanitizer", self.sanitizer.clone()),
            (
                "--codegen-units",
                self.codegen_units.map(|units| units.to_string()),
            ),
        ];
        arguments.extend(
            valued
                .into_iter()
                .filter_map(|(flag, value)| Some([flag.to_owned(), value?]))
                .flatten(),
        );
        arguments.extend(self.for_cargo());
        arguments
    }
}

/// Reads the value of `--sanitizer`.
pub(super) fn sanitizers(list: &str) -> Outcome<Vec<Sanitizer>> {
    let find = |name| {
        let found = Sanitizer::ALL.into_iter().find(|each| each.name() == name);
        found.ok_or_else(|| {
            let known = Sanitizer::ALL.map(Sanitizer::name).join(", ");
            Failure::unusable(format!(
                "--sanitizer: `{name}` is not one of {known} and none"
            ))
        })
    };
    list.split(',')
        .filter(|&name| name != "none")
        .map(find)
        .collect()
}

fn switches(all: &[(&str, bool)]) -> Vec<String> {
    all.iter()
        .filter(|(_, set)| *set)
        .map(|(flag, _)| (*flag).to_owned())
        .collect()
}

//! Runs `cargo build` with the instrumentation and the agent, and reads what it made.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use pleach_runtime::protocol::SERVE_VARIABLE;
use serde::Deserialize;

use crate::c_compilers::CBuild;
use crate::cargo::{Cargo, CargoTarget, Package};
use crate::error::{Error, OnFile, Result};
use crate::files;
use crate::libraries;
use crate::options::BuildOptions;
use crate::settings::Settings;
use crate::toolchain::{Toolchain, output};

/// The outcome of a build, in which at least one target was built.
#[derive(Debug, Default)]
pub struct Built {
    /// The targets that were built, sorted by name.
    pub targets: Vec<BuiltTarget>,
    /// A sentence for each binary of the project that is not among the targets, with the reason.
    pub omissions: Vec<String>,
}

/// A target that is up to date.
#[derive(Debug)]
pub struct BuiltTarget {
    /// The name of the target's binary in the manifest.
    pub name: String,
    /// The target's binary, unless the target was only checked.
    pub path: Option<PathBuf>,
    /// The variables that `cargo run` would give the target: cargo's `[env]` and `CARGO_MANIFEST_DIR`.
    pub environment: Vec<(OsString, OsString)>,
}

/// A line of cargo's JSON output, as far as it is used.
#[derive(Deserialize)]
#[serde(tag = "reason", rename_all = "kebab-case")]
enum Message {
    CompilerArtifact {
        manifest_path: PathBuf,
        target: CargoTarget,
        executable: Option<PathBuf>,
    },
    BuildScriptExecuted {
        linked_paths: Vec<String>,
        out_dir: PathBuf,
    },
}

/// All that the cargo commands of one build share.
pub(crate) struct Builder<'a> {
    options: &'a BuildOptions,
    cargo: Cargo,
    settings: Settings,
    toolchain: Toolchain,
    /// Cargo's `--target-dir`.
    folder: PathBuf,
    /// The variables that name the wrappers of the C and C++ compilers.
    wrappers: Vec<(String, PathBuf)>,
    /// A digest of how C and C++ are built.
    c_digest: String,
}

impl<'a> Builder<'a> {
    /// Prepares the agent and the wrappers in `folder`, or says what the toolchain lacks.
    pub(crate) fn new(cargo: Cargo, folder: PathBuf, options: &'a BuildOptions) -> Result<Self> {
        // As in cargo-fuzz, `build.target` is ignored: it often names a device that cannot run the target.
        let triple = options.triple.as_ref().unwrap_or(&cargo.host);
        Toolchain::check_triple(triple)?;
        let settings = Settings::resolve(&cargo, triple, &folder, options.is_offline())?;
        let toolchain = Toolchain::prepare(&folder, settings.rustc(), Some(triple))?;
        if let Some(sanitizer) = options.sanitizer {
            sanitizer.check(&toolchain, cargo.bootstrap())?;
        }
        if let Some(reason) = options.needs_std()
            && !toolchain.has_std_source()?
        {
            return Err(Error::Unusable(format!(
                "{reason}, and that library's source is not installed; run `rustup component add rust-src`"
            )));
        }

        let c_build = CBuild {
            settings: &settings,
            toolchain: &toolchain,
            is_cross: *triple != cargo.host,
            sanitizer: options.sanitizer,
        };
        let wrappers = if options.no_instrument_c {
            Vec::new()
        } else {
            c_build.wrappers(&folder)?
        };
        let c_digest = files::digest(format!("{wrappers:?} {}", c_build.choices()).as_bytes());
        Ok(Self {
            options,
            cargo,
            settings,
            toolchain,
            folder,
            wrappers,
            c_digest,
        })
    }

    /// Builds one target of a package, or all, and accounts in `built` for each that was asked for.
    pub(crate) fn build(
        &self,
        package: &Package,
        target: Option<&str>,
        built: &mut Built,
    ) -> Result<()> {
        let mut cargo = self.command(&package.manifest_path);
        match target {
            Some(target) => cargo.args(["--bin", target]),
            None => cargo.args(["--bins", "--keep-going"]),
        };
        let output = cargo.stderr(Stdio::inherit()).output();
        let output = output.on("run", Path::new("cargo"))?;
        if !output.status.success() {
            return Err(self.failure(package));
        }

        let (mut artifacts, mut library_folders) = (Vec::new(), Vec::new());
        let lines = output.stdout.split(|&byte| byte == b'\n');
        for message in lines.filter_map(|line| serde_json::from_slice(line).ok()) {
            match message {
                Message::CompilerArtifact {
                    manifest_path,
                    target,
                    executable,
                } if manifest_path == package.manifest_path && target.is_binary() => {
                    artifacts.push((target.name, executable));
                }
                Message::CompilerArtifact { .. } => {}
                Message::BuildScriptExecuted {
                    linked_paths,
                    out_dir,
                } => library_folders.extend(self.built_folders(&linked_paths, &out_dir)),
            }
        }
        libraries::gather(&library_folders, &self.libraries())?;

        let asked_for = |name: &str| target.is_none_or(|target| target == name);
        for binary in package.binaries().filter(|binary| asked_for(&binary.name)) {
            let name = &binary.name;
            match artifacts.iter().find(|(made, _)| made == name) {
                None => built.omissions.push(format!(
                    "`{name}` was not built; it needs --features {}",
                    binary.required_features.join(",")
                )),
                Some((_, Some(path))) if !has_agent(path)? => built.omissions.push(format!(
                    "`{name}` has a `main` of its own, or another fuzzer's; a target is `#![no_main]` \
                     and uses `fuzz_target!` from libfuzzer-sys"
                )),
                Some((_, path)) => built.targets.push(BuiltTarget {
                    name: name.clone(),
                    path: path.clone(),
                    environment: self.environment(package),
                }),
            }
        }
        Ok(())
    }

    fn command(&self, manifest: &Path) -> Command {
        let options = self.options;
        let subcommand = if options.check { "check" } else { "build" };
        let mut cargo = self.cargo.command(subcommand, manifest);
        // With a triple named, build scripts and macros are not instrumented.
        cargo
            .args(["--message-format=json-render-diagnostics", "--target"])
            .args([&self.toolchain.triple, "--target-dir"])
            .arg(&self.folder);
        // Link-time optimisation cannot take the agent. Build scripts follow `debug` when they compile C.
        cargo.args(if options.dev {
            &[
                "--config=profile.dev.lto=false",
                "--config=profile.dev.debug=true",
            ][..]
        } else {
            &[
                "--release",
                "--config=profile.release.lto=false",
                "--config=profile.release.debug='line-tables-only'",
            ]
        });
        cargo.args(options.needs_std().map(|_| "-Zbuild-std"));
        cargo.args(
            options
                .unstable_flags
                .iter()
                .map(|flag| format!("-Z{flag}")),
        );
        cargo.args(&options.cargo_arguments);

        cargo.env("CARGO_ENCODED_RUSTFLAGS", self.rust_flags().join("\x1f"));
        // Given this flag, cargo stops keeping the outputs for different flags apart.
        if self.settings.has_rust_flag("--remap-path-prefix") {
            let outputs = self.folder.join(format!("build-{:.16}", self.c_digest));
            cargo.env("CARGO_BUILD_BUILD_DIR", outputs);
        }
        cargo.env("CUSTOM_LIBFUZZER_PATH", self.toolchain.library());
        if self.settings.get("CUSTOM_LIBFUZZER_STD_CXX").is_none() {
            cargo.env("CUSTOM_LIBFUZZER_STD_CXX", self.cxx_library());
        }
        cargo.envs(self.wrappers.iter().map(|(name, path)| (name, path)));
        cargo
    }

    /// The flags for `rustc`: pleach's, and then the user's, which win.
    fn rust_flags(&self) -> Vec<String> {
        let mut flags = self.options.rust_flags();
        // Without its feature `link_libfuzzer`, libfuzzer-sys does not link the agent. Its old versions do not
        // notice a new agent either, but cargo notices these flags.
        flags.extend(self.toolchain.link_flags());
        // A static program loads no libraries, and glibc aborts one that has a search path.
        if !self.settings.has_rust_flag("+crt-static") {
            flags.extend(libraries::search_flags(&self.libraries()));
        }
        // `make` and many build scripts keep their objects when the compiler or its flags change. Cargo gives
        // each set of flags its own output folders, so this flag keeps stale objects out of the target.
        flags.push(format!("-Cmetadata=pleach-{:.16}", self.c_digest));
        flags.extend(self.settings.rust_flags());
        flags
    }

    /// libFuzzer brings the C++ library into every target, and some crates rely on that. It is named if it
    /// is installed, and the linker drops it from a target that has no use for it.
    fn cxx_library(&self) -> &'static str {
        let linker = self.settings.get("RUSTC_LINKER").unwrap_or("cc");
        let found = output(Command::new(linker).arg("-print-file-name=libstdc++.so"));
        let is_installed = found.is_ok_and(|path| path.starts_with('/'));
        if is_installed && self.toolchain.triple == self.cargo.host {
            "stdc++"
        } else {
            "none"
        }
    }

    /// The folder in which the targets look for shared libraries.
    fn libraries(&self) -> PathBuf {
        let profile = if self.options.dev { "debug" } else { "release" };
        let products = self.folder.join(&self.toolchain.triple).join(profile);
        products.join("pleach-libraries")
    }

    /// The search paths of a build script for the target that lie within the build, and not in the system.
    fn built_folders(&self, linked_paths: &[String], out_dir: &Path) -> Vec<PathBuf> {
        let is_for_target = out_dir.iter().any(|part| part == &*self.toolchain.triple);
        let without_kind = |path: &String| match path.split_once('=') {
            Some((kind, path)) if !kind.contains('/') => PathBuf::from(path),
            _ => PathBuf::from(path),
        };
        let is_built = |path: &PathBuf| path.starts_with(out_dir) || path.starts_with(&self.folder);
        let paths = linked_paths.iter().map(without_kind);
        paths
            .filter(|path| is_for_target && is_built(path))
            .collect()
    }

    fn environment(&self, package: &Package) -> Vec<(OsString, OsString)> {
        let folder = package.manifest_path.parent();
        let folder = folder.map(|folder| ("CARGO_MANIFEST_DIR".into(), folder.into()));
        self.settings.configured_variables().chain(folder).collect()
    }

    fn failure(&self, package: &Package) -> Error {
        let advice = if self.wrappers.is_empty() {
            ""
        } else {
            "\nif the error is in C or C++, try CC=gcc, or --no-instrument-c, which builds that code as cargo does"
        };
        Error::BuildFailed {
            manifest: package.manifest_path.clone(),
            advice,
        }
    }
}

fn has_agent(binary: &Path) -> Result<bool> {
    let content = fs::read(binary).on("read", binary)?;
    Ok(memchr::memmem::find(&content, SERVE_VARIABLE.to_bytes()).is_some())
}

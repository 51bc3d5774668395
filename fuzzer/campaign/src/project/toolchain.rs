//! What a build needs besides the project: the agent, compiled by the target's own `rustc`, and a C
//! compiler that instruments.

use std::ffi::OsString;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::Sanitizer;
use super::comparisons::comparisons_as_calls;
use crate::error::{Error, OnFile, Result};
use crate::files;

const LIBRARY: &str = "libpleach_agent.a";
const PRELOADED: &str = "libpleach_probes.so";

/// With whole-program optimisation, the agent's copy of `core` stays private and cannot clash with
/// the target's own.
const AGENT_FLAGS: &str = "--edition=2024 --crate-name=pleach_agent --cfg=agent --cap-lints=allow \
    -Copt-level=3 -Cpanic=abort -Clto=fat -Ccodegen-units=1 -Cforce-unwind-tables=yes";

/// Stands in for `CC` or `CXX`. Build scripts link C for the host too, and configure scripts link small
/// probes; neither has the agent, so only what goes into the target is instrumented.
const COMPILER_WRAPPER: &str = r#"#!/bin/sh
case "$CARGO_ENCODED_RUSTFLAGS" in *sancov*) ;; *) exec $@REAL@ "$@" ;; esac
case " $* " in
    *conftest* | *CMakeTmp* | *CMakeScratch* | *" -E "*) ;;
    *" -c "*) exec $@REAL@ "$@" $@REAL@_FLAGS ;;
esac
exec $@REAL@ "$@"
"#;

/// Counters and comparisons, and none of the rest that libFuzzer wants. Asked for by this name, they
/// also keep the optimiser from folding branches away, so each half of `a && b` has its own edge.
pub(super) const CLANG_FLAGS: &str =
    "-fsanitize=fuzzer-no-link -fno-sanitize-coverage=indirect-calls,pc-table,stack-depth";
const GCC_FLAGS: &str = "-fsanitize-coverage=trace-pc,trace-cmp";

pub(crate) struct Toolchain {
    pub(super) triple: String,
    pub(super) is_nightly: bool,
    folder: PathBuf,
}

impl Toolchain {
    /// For a target that has no project, what is built is kept in the user's cache.
    pub(crate) fn in_cache() -> Result<Self> {
        let folder = |variable| {
            std::env::var_os(variable)
                .map(PathBuf::from)
                .filter(|path| path.is_absolute())
        };
        let cache = folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")));
        let cache = cache.ok_or_else(|| {
            Error::Unusable(
                "there is no folder in which to build pleach's agent; set XDG_CACHE_HOME"
                    .to_owned(),
            )
        })?;
        Self::prepare(&cache.join("pleach"), None)
    }

    /// Builds what is missing, in a folder of `cache` that is named after all that went into it.
    pub(super) fn prepare(cache: &Path, triple: Option<&str>) -> Result<Self> {
        let version = output(rustc().arg("-vV")).map_err(|error| {
            Error::Unusable(format!(
                "{error}\nrustc compiles the agent that pleach links into every target"
            ))
        })?;
        let host = version
            .lines()
            .find_map(|line| line.strip_prefix("host: "))
            .unwrap_or_default();
        let triple = triple.unwrap_or(host).to_owned();
        if !triple.contains("-linux-")
            || !(triple.starts_with("x86_64") || triple.starts_with("aarch64"))
        {
            return Err(Error::Unusable(format!(
                "campaigns need Linux on x86-64 or AArch64, not {triple}"
            )));
        }

        let sources = pleach_runtime::SOURCES.iter().map(|(_, text)| *text);
        let recipe: String = sources.chain([AGENT_FLAGS, &version, &triple]).collect();
        let folder = cache.join(format!("agent-{:.16}", files::digest(recipe.as_bytes())));
        let toolchain = Self {
            triple,
            is_nightly: version.contains("-nightly"),
            folder,
        };
        if !toolchain.library().is_file() {
            toolchain.build(cache)?;
        }
        Ok(toolchain)
    }

    pub(super) fn library(&self) -> PathBuf {
        self.folder.join(LIBRARY)
    }

    /// The probes as a library to preload, built if need be.
    pub(crate) fn preloaded(&self) -> Result<PathBuf> {
        let library = self.folder.join(PRELOADED);
        if !library.is_file() {
            let scratch = tempfile::tempdir_in(&self.folder).on("write in", &self.folder)?;
            let built = scratch.path().join(PRELOADED);
            self.compile(
                &self.folder.join(pleach_runtime::PRELOADED_ROOT),
                "cdylib",
                &built,
            )?;
            fs::rename(built, &library).on("write", &library)?;
        }
        Ok(library)
    }

    fn compile(&self, root: &Path, kind: &str, library: &Path) -> Result<()> {
        let mut command = rustc();
        command.args(AGENT_FLAGS.split_whitespace()).args([
            "--target",
            &self.triple,
            "--crate-type",
            kind,
        ]);
        output(command.arg(root).arg("-o").arg(library)).map(drop)
    }

    /// Builds aside and then renames, so that two builds at once do not meet.
    fn build(&self, cache: &Path) -> Result<()> {
        files::make_folder(cache)?;
        let scratch = tempfile::tempdir_in(cache).on("write in", cache)?;
        for (name, text) in pleach_runtime::SOURCES {
            let path = scratch.path().join(name);
            files::make_folder(path.parent().unwrap_or(cache))?;
            fs::write(&path, text).on("write", &path)?;
        }

        let root = scratch.path().join(pleach_runtime::ROOT);
        self.compile(&root, "staticlib", &scratch.path().join(LIBRARY))?;
        fs::set_permissions(scratch.path(), Permissions::from_mode(0o755))
            .on("write", scratch.path())?;
        match fs::rename(scratch.path(), &self.folder) {
            Err(_) if self.library().is_file() => Ok(()),
            renamed => renamed.on("write", &self.folder),
        }
    }

    /// Has the C and C++ of the target's crates instrumented: by the user's compiler if they name one,
    /// else by clang, whose counters are faster and exact, else by the system's.
    pub(super) fn instrument_c(
        &self,
        cache: &Path,
        sanitizer: Option<Sanitizer>,
        cargo: &mut Command,
    ) -> Result<()> {
        for (name, candidates) in [("CC", ["clang", "cc"]), ("CXX", ["clang++", "c++"])] {
            let variable = format!("{name}_{}", self.triple.replace('-', "_"));
            let chosen = std::env::var(&variable)
                .or_else(|_| std::env::var(name))
                .ok();
            let probe = |compiler: String| {
                let mut words = compiler.split_whitespace();
                let version =
                    output(Command::new(words.next()?).args(words).arg("--version")).ok()?;
                Some((
                    if version.contains("clang") {
                        CLANG_FLAGS
                    } else {
                        GCC_FLAGS
                    },
                    compiler,
                ))
            };
            let found = match chosen {
                Some(compiler) => probe(compiler),
                None => candidates.into_iter().map(str::to_owned).find_map(probe),
            };
            let Some((flags, compiler)) = found else {
                continue;
            };

            let checks =
                sanitizer.map(|each| format!("-fsanitize={} -fno-omit-frame-pointer", each.name()));
            let more = comparisons_as_calls().chain(checks);
            let flags = more.fold(flags.to_owned(), |flags, flag| format!("{flags} {flag}"));
            cargo
                .env(format!("PLEACH_{name}"), compiler)
                .env(format!("PLEACH_{name}_FLAGS"), flags);
            cargo.env(variable, write_wrapper(cache, name)?);
        }
        Ok(())
    }
}

/// The wrapper for `CC` or `CXX`. Its path never changes, since that would rebuild all the C.
fn write_wrapper(cache: &Path, variable: &str) -> Result<PathBuf> {
    let path = cache.join(format!("pleach-{}", variable.to_lowercase()));
    let script = COMPILER_WRAPPER.replace("@REAL@", &format!("PLEACH_{variable}"));
    if fs::read_to_string(&path).ok().as_ref() != Some(&script) {
        files::replace(&path, script.as_bytes())?;
    }
    fs::set_permissions(&path, Permissions::from_mode(0o755)).on("write", &path)?;
    Ok(path)
}

pub(super) fn rustc() -> Command {
    Command::new(std::env::var_os("RUSTC").unwrap_or_else(|| OsString::from("rustc")))
}

pub(super) fn output(command: &mut Command) -> Result<String> {
    let program = PathBuf::from(command.get_program());
    let output = command.output().on("run", &program)?;
    if !output.status.success() {
        return Err(Error::Unusable(format!(
            "{} failed:\n{}",
            program.display(),
            String::from_utf8_lossy(&output.stderr)
        )));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

//! The target's own `rustc`, and the agent as that compiler builds it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use pleach_executor::os;

use crate::error::{Error, OnFile, Result};
use crate::files;

const LIBRARY: &str = "libpleach_agent.a";
/// The file that marks a folder of the cache as whole.
const FINISHED: &str = "finished";
const PRELOADED: &str = "libpleach_probes.so";

/// With whole-program optimisation, the agent's copy of `core` stays private and cannot clash with
/// the target's own.
const AGENT_FLAGS: &str = "--edition=2024 --crate-name=pleach_agent --cfg=agent --cap-lints=allow \
    -Copt-level=3 -Cpanic=abort -Clto=fat -Ccodegen-units=1 -Cforce-unwind-tables=yes";

/// The flags for counters and comparisons, without the rest that libFuzzer wants. `fuzzer-no-link` also keeps the
/// optimiser from folding branches away, so each half of `a && b` has its own edge.
pub(crate) const CLANG_FLAGS: &str =
    "-fsanitize=fuzzer-no-link -fno-sanitize-coverage=indirect-calls,pc-table,stack-depth";

/// A Rust compiler, and the folder that holds the agent as that compiler built it.
pub struct Toolchain {
    pub(crate) triple: String,
    rustc: PathBuf,
    folder: PathBuf,
}

impl Toolchain {
    /// The toolchain for a target that has no project. What it builds is kept in the user's cache.
    pub fn in_cache() -> Result<Self> {
        Error::check_system()?;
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
        let rustc = std::env::var_os("RUSTC").unwrap_or("rustc".into());
        Self::prepare(&cache.join("pleach"), rustc.into(), None)
    }

    /// Builds what is missing, in a folder of `cache` that is named after all that went into it.
    pub(crate) fn prepare(cache: &Path, rustc: PathBuf, triple: Option<&str>) -> Result<Self> {
        let version = output(Command::new(&rustc).arg("-vV")).map_err(|error| {
            Error::Unusable(format!(
                "{error}\nrustc compiles the agent that pleach links into every target"
            ))
        })?;
        let triple = triple.unwrap_or(field(&version, "host")).to_owned();
        Self::check_triple(&triple)?;

        let sources = pleach_runtime::SOURCES.iter().map(|(_, text)| *text);
        let recipe: String = sources.chain([AGENT_FLAGS, &version, &triple]).collect();
        let folder = cache.join(format!("agent-{:.16}", files::digest(recipe.as_bytes())));
        let toolchain = Self {
            triple,
            rustc,
            folder,
        };
        build_once(&toolchain.folder, |scratch| toolchain.build(scratch))?;
        Ok(toolchain)
    }

    /// Refuses a platform that the agent does not run on.
    pub(crate) fn check_triple(triple: &str) -> Result<()> {
        if triple.contains("-linux-")
            && (triple.starts_with("x86_64") || triple.starts_with("aarch64"))
        {
            return Ok(());
        }
        Err(Error::Unusable(format!(
            "campaigns need Linux on x86-64 or AArch64, not {triple}"
        )))
    }

    /// `rustc`, for the target's platform.
    pub(crate) fn rustc(&self) -> Command {
        let mut rustc = Command::new(&self.rustc);
        rustc.args(["--target", &self.triple]);
        rustc
    }

    /// A folder that `rustc --print` names, such as `sysroot`.
    pub(crate) fn printed_folder(&self, name: &str) -> Result<PathBuf> {
        let printed = output(self.rustc().args(["--print", name]))?;
        Ok(printed.trim_end().into())
    }

    /// Whether the standard library's source is installed.
    pub(crate) fn has_std_source(&self) -> Result<bool> {
        let sysroot = self.printed_folder("sysroot")?;
        Ok(sysroot.join("lib/rustlib/src/rust/library").is_dir())
    }

    pub(crate) fn library(&self) -> PathBuf {
        self.folder.join(LIBRARY)
    }

    /// The flags for `rustc` that link the agent into a binary, before the C library that the agent needs.
    pub(crate) fn link_flags(&self) -> [String; 2] {
        [
            format!("-Lnative={}", self.folder.display()),
            format!("-lstatic:-bundle,+verbatim={LIBRARY}"),
        ]
    }

    /// The probes as a library to preload, built if need be.
    pub fn preloaded(&self) -> Result<PathBuf> {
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
        let mut rustc = self.rustc();
        rustc.args(AGENT_FLAGS.split_whitespace());
        rustc.args(["--crate-type", kind]);
        output(rustc.arg(root).arg("-o").arg(library)).map(drop)
    }

    /// Writes the agent's source in `folder`, and compiles it there.
    fn build(&self, folder: &Path) -> Result<()> {
        for (name, text) in pleach_runtime::SOURCES {
            let path = folder.join(name);
            files::make_folder(path.parent().unwrap_or(folder))?;
            fs::write(&path, text).on("write", &path)?;
        }
        let root = folder.join(pleach_runtime::ROOT);
        self.compile(&root, "staticlib", &folder.join(LIBRARY))
    }
}

/// Makes `folder` with `fill`, unless an earlier build has finished it. The folder is filled aside and then
/// renamed, so that two builds at once do not meet.
pub(crate) fn build_once(folder: &Path, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    // Tools that prune caches may delete the files and leave the folders.
    let is_finished = || folder.join(FINISHED).is_file();
    if is_finished() {
        return Ok(());
    }
    let cache = folder.parent().unwrap_or(folder);
    files::make_folder(cache)?;
    let scratch = tempfile::tempdir_in(cache).on("write in", cache)?;
    let scratch = scratch.path();
    fill(scratch)?;
    fs::write(scratch.join(FINISHED), "").on("write in", scratch)?;
    os::make_executable(scratch).on("write", scratch)?;

    if fs::rename(scratch, folder).is_err() && !is_finished() {
        fs::remove_dir_all(folder).on("replace", folder)?;
        fs::rename(scratch, folder).on("write", folder)?;
    }
    Ok(())
}

/// The value on the line `NAME: value` of what `rustc -vV` or `cargo -vV` prints.
pub(crate) fn field<'a>(version: &'a str, name: &str) -> &'a str {
    let mut lines = version.lines();
    let value = lines.find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
    value.unwrap_or_default()
}

/// Runs a command, and gives its standard output, or else an error with its standard error.
pub(crate) fn output(command: &mut Command) -> Result<String> {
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

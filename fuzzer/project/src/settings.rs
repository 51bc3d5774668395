//! The flags, compiler and variables that cargo would build with, as cargo itself resolves them.
//!
//! Cargo reads flags from four sources and takes the first that is set, so a tool that sets one source hides
//! the others. It has no stable way to print the result, but it tells every build script. So an empty
//! package is built, whose build script records its environment.

use std::collections::BTreeMap;
use std::env;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};

use crate::cargo::{Cargo, MANIFEST};
use crate::error::{Error, OnFile, Result};
use crate::files;

const PACKAGE: &str = r#"[package]
name = "pleach-settings"
version = "0.0.0"
edition = "2021"

[lib]
path = "build.rs"

[workspace]
"#;

/// Failing ends the build before anything is compiled with the user's flags, and makes cargo run the script
/// again next time.
const BUILD_SCRIPT: &str = r#"fn main() {
    let mut record = Vec::new();
    for (name, value) in std::env::vars_os() {
        record.extend([name.as_encoded_bytes(), b"=", value.as_encoded_bytes(), b"\0"].concat());
    }
    std::fs::write(std::env::var_os("PLEACH_SETTINGS").unwrap(), record).unwrap();
    std::process::exit(1);
}
"#;

/// The variables that cargo, rustup and pleach set for a build script. Those that end in `_` are prefixes.
const SCRIPT_VARIABLES: [&str; 19] = [
    "CARGO",
    "CARGO_",
    "DEBUG",
    "HOST",
    "LD_LIBRARY_PATH",
    "NUM_JOBS",
    "OPT_LEVEL",
    "OUT_DIR",
    "PATH",
    "PLEACH_SETTINGS",
    "PROFILE",
    "RUSTC",
    "RUSTC_",
    "RUSTDOC",
    "RUSTUP_",
    "RUST_RECURSION_COUNT",
    "SSL_CERT_DIR",
    "SSL_CERT_FILE",
    "TARGET",
];

/// The environment that cargo gives to a build script.
pub(crate) struct Settings(BTreeMap<OsString, OsString>);

impl Settings {
    /// Asks `cargo` what it would use for `triple`. The empty package is kept in `cache`.
    pub(crate) fn resolve(
        cargo: &Cargo,
        triple: &str,
        cache: &Path,
        offline: bool,
    ) -> Result<Self> {
        let folder = cache.join("settings");
        files::make_folder(&folder)?;
        for (name, text) in [(MANIFEST, PACKAGE), ("build.rs", BUILD_SCRIPT)] {
            let path = folder.join(name);
            if fs::read(&path).ok().as_deref() != Some(text.as_bytes()) {
                files::replace(&path, text.as_bytes())?;
            }
        }

        let record = tempfile::NamedTempFile::new_in(&folder).on("write in", &folder)?;
        let mut check = cargo.query("check", &folder.join(MANIFEST));
        check
            .args(["--target", triple, "--target-dir"])
            .arg(folder.join("target"))
            .args(offline.then_some("--offline"))
            .env("PLEACH_SETTINGS", record.path())
            // A lock file that the configuration names is the project's, and must not be rewritten.
            .env("CARGO_RESOLVER_LOCKFILE_PATH", folder.join("Cargo.lock"));
        let output = check.output().on("run", Path::new("cargo"))?;

        let bytes = fs::read(record.path()).on("read", record.path())?;
        if bytes.is_empty() {
            return Err(Error::Unusable(format!(
                "cargo cannot build even an empty package with these settings:\n{}",
                String::from_utf8_lossy(&output.stderr)
            )));
        }
        let variables = bytes.split(|&byte| byte == 0).filter_map(|entry| {
            let (name, value) = entry.split_at(memchr::memchr(b'=', entry)?);
            let [name, value] = [name, &value[1..]].map(pleach_executor::os::os_string);
            Some((name, value))
        });
        Ok(Self(variables.collect()))
    }

    /// A variable of the user's environment or of cargo's `[env]`, unless it is blank.
    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        let value = self.0.get(OsStr::new(name))?.to_str()?;
        (!value.trim().is_empty()).then_some(value)
    }

    /// The user's flags for `rustc`.
    pub(crate) fn rust_flags(&self) -> impl Iterator<Item = String> {
        let encoded = self.get("CARGO_ENCODED_RUSTFLAGS").unwrap_or_default();
        let flags = encoded.split('\x1f').filter(|flag| !flag.is_empty());
        flags.map(str::to_owned)
    }

    /// Whether any of the user's flags for `rustc` holds `text`.
    pub(crate) fn has_rust_flag(&self, text: &str) -> bool {
        self.rust_flags().any(|flag| flag.contains(text))
    }

    /// The compiler, which `build.rustc`, `RUSTC` or rustup chose.
    pub(crate) fn rustc(&self) -> PathBuf {
        self.get("RUSTC").unwrap_or("rustc").into()
    }

    /// The variables that cargo's `[env]` adds or overrides.
    pub(crate) fn configured_variables(&self) -> impl Iterator<Item = (OsString, OsString)> {
        let is_for_scripts = |name: &OsStr| {
            SCRIPT_VARIABLES.iter().any(|&known| {
                name == known
                    || (known.ends_with('_')
                        && name.as_encoded_bytes().starts_with(known.as_bytes()))
            })
        };
        self.0.clone().into_iter().filter(move |(name, value)| {
            !is_for_scripts(name) && env::var_os(name).as_ref() != Some(value)
        })
    }
}

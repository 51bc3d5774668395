//! What is reported of the failures with one signature.

use std::path::{Path, PathBuf};

use pleach_executor::Failure;
use serde::{Serialize, Serializer};

/// The failures with one signature.
#[derive(Clone, Debug, Serialize)]
pub struct Crash {
    /// What the reproducer does.
    #[serde(flatten)]
    pub failure: Failure,
    /// The reproducer.
    #[serde(serialize_with = "lossy")]
    pub path: PathBuf,
    /// The reproducer's bytes.
    #[serde(skip)]
    pub input: Vec<u8>,
    /// How many runs failed with this signature.
    pub count: u64,
    /// Whether the reproducer has passed when it was run alone, in a fresh process.
    pub flaky: bool,
    /// Whether the user has named the failure as known.
    pub known: bool,
    /// A reproducer for each cause. The first is the one above.
    pub variants: Vec<Variant>,
    /// The reproducer as a typed harness sees it, if the caller has asked the harness.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
}

/// The reproducer of one cause. In JSON it is its path.
#[derive(Clone, Debug)]
pub struct Variant {
    /// Its file.
    pub path: PathBuf,
    /// Its bytes.
    pub input: Vec<u8>,
    /// The message of its failure.
    pub message: String,
    /// Its bytes as a typed harness sees them, if the caller has asked the harness.
    pub value: Option<String>,
}

impl Crash {
    /// The crash of one file, which failed once and is not known.
    pub(crate) fn of_file(failure: Failure, path: PathBuf, input: Vec<u8>) -> Self {
        let only = Variant {
            path: path.clone(),
            input: input.clone(),
            message: failure.message.clone(),
            value: None,
        };
        Self {
            failure,
            path,
            input,
            count: 1,
            flaky: false,
            known: false,
            variants: vec![only],
            value: None,
        }
    }
}

impl Serialize for Variant {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        lossy(&self.path, out)
    }
}

fn lossy<S: Serializer>(path: &Path, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_str(&path.to_string_lossy())
}

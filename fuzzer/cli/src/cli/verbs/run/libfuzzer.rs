//! The flags after `--`, which cargo-fuzz hands to libFuzzer.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::Duration;

use crate::cli::outcome::{Failure, Outcome};
use crate::cli::terminal;

/// What the flags ask for. As in libFuzzer, 0 mostly means the default, and the last of a kind counts.
#[derive(Default)]
pub(super) struct LibFuzzerFlags {
    pub(super) max_len: Option<usize>,
    pub(super) time: Option<Duration>,
    pub(super) runs: Option<u64>,
    pub(super) timeout: Option<Duration>,
    pub(super) memory: Option<u64>,
    pub(super) allocation: Option<u64>,
    pub(super) dictionaries: Vec<PathBuf>,
    pub(super) seed: Option<u64>,
    pub(super) only_ascii: bool,
    pub(super) artifact_prefix: Option<OsString>,
    workers: Option<usize>,
    jobs: Option<usize>,
    /// What is no flag is a corpus folder or a file.
    pub(super) paths: Vec<PathBuf>,
    /// The flags that mean nothing here.
    pub(super) ignored: Vec<String>,
}

impl LibFuzzerFlags {
    pub(super) fn parse(arguments: &[OsString]) -> Outcome<Self> {
        let mut flags = Self::default();
        for argument in arguments {
            let Some(flag) = argument.as_bytes().strip_prefix(b"-") else {
                flags.paths.push(argument.into());
                continue;
            };
            let mut parts = flag.splitn(2, |&byte| byte == b'=');
            let name = String::from_utf8_lossy(parts.next().unwrap_or_default());
            let value = std::ffi::OsStr::from_bytes(parts.next().unwrap_or_default());

            let number = || {
                let parsed = value
                    .to_str()
                    .and_then(|text| text.parse::<i128>().ok())
                    .filter(|&number| number <= u64::MAX.into());
                parsed.ok_or_else(|| {
                    Failure::unusable(format!(
                        "{}: expected a whole number, as in -{name}=100",
                        terminal::path(argument.as_ref())
                    ))
                })
            };
            let positive =
                || number().map(|number| u64::try_from(number).ok().filter(|&number| number > 0));
            let size = || positive().map(|number| number.map(|number| number as usize));
            let seconds = || {
                positive().map(|number| {
                    number.map(|number| Duration::from_secs(number.min(u32::MAX.into())))
                })
            };
            let mebibytes =
                || positive().map(|number| number.map(|number| number.saturating_mul(1 << 20)));

            match &*name {
                "max_len" => flags.max_len = size()?,
                "max_total_time" => flags.time = seconds()?,
                "runs" => flags.runs = number()?.try_into().ok(),
                "timeout" => {
                    flags.timeout = Some(seconds()?.unwrap_or(Duration::from_secs(u32::MAX.into())))
                }
                "rss_limit_mb" => flags.memory = Some(mebibytes()?.unwrap_or(u64::MAX)),
                "malloc_limit_mb" => flags.allocation = mebibytes()?,
                "dict" => flags.dictionaries.push(value.into()),
                "seed" => flags.seed = positive()?,
                "only_ascii" => flags.only_ascii = number()? != 0,
                "artifact_prefix" => flags.artifact_prefix = Some(value.into()),
                "jobs" => flags.jobs = size()?,
                "workers" | "fork" => flags.workers = size()?.or(flags.workers),
                _ => flags.ignored.push(argument.to_string_lossy().into_owned()),
            }
        }
        Ok(flags)
    }

    /// libFuzzer's jobs are campaigns to be run some at a time, so they never outnumber the cores.
    pub(super) fn workers(&self, cores: usize) -> Option<usize> {
        self.workers.or(self.jobs.map(|jobs| jobs.min(cores)))
    }
}

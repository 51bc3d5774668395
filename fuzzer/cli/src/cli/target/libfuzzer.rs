//! The arguments after `--`, which cargo-fuzz hands to the harness: libFuzzer's flags, and the harness's own.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use pleach_executor::os::os_string;
use pleach_project::layout;

use crate::cli::outcome::{Failure, Outcome};
use crate::cli::{inputs, terminal};

/// libFuzzer's flags that tune its own search or its own output, and so change nothing here.
const IGNORED: &str = "close_fd_mask create_missing_dirs cross_over cross_over_uniform_dist data_flow_trace \
    dump_coverage entropic entropic_feature_frequency_threshold entropic_number_of_rarest_features \
    entropic_scale_per_exec_time error_exitcode exit_on_item exit_on_src_pos features_dir focus_function \
    fork_corpus_groups handle_abrt handle_bus handle_fpe handle_ill handle_int handle_segv handle_term \
    handle_trap handle_usr1 handle_usr2 handle_winexcept handle_xfsz ignore_crashes ignore_ooms ignore_timeouts \
    keep_seed len_control merge_control_file mutate_depth mutation_graph_file prefer_small print_corpus_stats \
    print_coverage print_final_stats print_full_coverage print_funcs print_pcs purge_allocator_interval \
    reduce_depth reduce_inputs reload report_slow_units shrink shuffle stop_file timeout_exitcode trace_malloc \
    use_clang_coverage use_cmp use_counters use_memmem use_value_profile verbosity";

/// libFuzzer's modes that pleach lacks. Ignoring one would start a campaign that nobody asked for.
const LACKING: &str =
    "analyze_dict cleanse_crash collect_data_flow merge_inner minimize_crash_internal_step";

/// Every verb that runs a target flattens this after its own positional arguments.
#[derive(Args)]
pub(in crate::cli) struct Passthrough {
    /// libFuzzer's flags, such as -max_len=100, and the harness's own arguments
    #[arg(last = true, value_name = "ARGS", help_heading = "Arguments")]
    passthrough: Vec<OsString>,
}

/// What libFuzzer is asked to do.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::cli) enum Mode {
    /// Fuzz, or replay files.
    #[default]
    Fuzz,
    Merge,
    MinimizeCrash,
}

/// What the arguments ask for. As in libFuzzer, 0 mostly means the default, and the last of a kind counts.
#[derive(Clone, Default)]
pub(in crate::cli) struct LibFuzzerFlags {
    pub(in crate::cli) mode: Mode,
    pub(in crate::cli) max_len: Option<usize>,
    pub(in crate::cli) time: Option<Duration>,
    pub(in crate::cli) runs: Option<u64>,
    pub(in crate::cli) timeout: Option<Duration>,
    pub(in crate::cli) memory: Option<u64>,
    pub(in crate::cli) allocation: Option<u64>,
    pub(in crate::cli) dictionaries: Vec<PathBuf>,
    pub(in crate::cli) seed: Option<u64>,
    pub(in crate::cli) seed_inputs: Vec<PathBuf>,
    pub(in crate::cli) only_ascii: bool,
    pub(in crate::cli) ignore_leaks: bool,
    pub(in crate::cli) artifact_prefix: Option<OsString>,
    pub(in crate::cli) exact_artifact_path: Option<PathBuf>,
    workers: Option<usize>,
    jobs: Option<usize>,
    /// The corpus folders or files.
    pub(in crate::cli) paths: Vec<PathBuf>,
    /// What is for `LLVMFuzzerInitialize`.
    pub(in crate::cli) for_harness: Vec<OsString>,
    /// The flags that mean nothing here.
    pub(in crate::cli) ignored: Vec<String>,
}

impl Passthrough {
    pub(in crate::cli) fn parse(&self) -> Outcome<LibFuzzerFlags> {
        let mut flags = LibFuzzerFlags::default();
        let mut words = self.passthrough.iter().peekable();
        while let Some(word) = words.next() {
            let path = Path::new(word);
            let flag = word.as_encoded_bytes().strip_prefix(b"-");
            let Some(flag) = flag.filter(|flag| !flag.is_empty() && !path.exists()) else {
                flags.paths.push(word.into());
                continue;
            };
            let (name, value) = match flag.iter().position(|&byte| byte == b'=') {
                Some(at) => (&flag[..at], Some(os_string(&flag[at + 1..]))),
                None => (flag, None),
            };
            let (name, value) = (String::from_utf8_lossy(name), value.as_deref());

            if name == "ignore_remaining_args" && value != Some("0".as_ref()) {
                // Some harnesses look for this flag, to know where their own arguments begin.
                flags
                    .for_harness
                    .extend([word].into_iter().chain(words).cloned());
                break;
            }
            if !flags.take(word, &name, value.unwrap_or_default())? {
                let own_value = words.next_if(|next| value.is_none() && is_value(next.as_ref()));
                flags
                    .for_harness
                    .extend([word].into_iter().chain(own_value).cloned());
            }
        }
        Ok(flags)
    }
}

/// Whether a word after one of the harness's options is that option's value, and not a corpus or a reproducer.
fn is_value(word: &Path) -> bool {
    !word.as_os_str().as_encoded_bytes().starts_with(b"-")
        && !word.is_dir()
        && !layout::is_reproducer(word)
}

impl LibFuzzerFlags {
    /// Takes one flag, and says whether it is libFuzzer's.
    fn take(&mut self, word: &OsStr, name: &str, value: &OsStr) -> Outcome<bool> {
        let refuse =
            |why: &str| Failure::unusable(format!("{}: {why}", terminal::path(word.as_ref())));
        let number = || {
            let parsed = value.to_str().and_then(|text| text.parse::<i128>().ok());
            (parsed.filter(|&number| number <= u64::MAX.into()))
                .ok_or_else(|| refuse(&format!("expected a whole number, as in -{name}=1")))
        };
        let positive = || number().map(|it| u64::try_from(it).ok().filter(|&it| it > 0));
        let size = || positive().map(|it| it.map(|it| it as usize));
        let forever = u64::from(u32::MAX);
        let seconds = || positive().map(|it| it.map(|it| Duration::from_secs(it.min(forever))));
        let mebibytes = || positive().map(|it| it.map(|it| it.saturating_mul(1 << 20)));
        let is_among = |list: &str| list.split_whitespace().any(|known| known == name);

        match name {
            "max_len" => self.max_len = size()?,
            "max_total_time" => self.time = seconds()?,
            "runs" => self.runs = number()?.try_into().ok(),
            "timeout" => self.timeout = Some(seconds()?.unwrap_or(Duration::from_secs(forever))),
            "rss_limit_mb" => self.memory = Some(mebibytes()?.unwrap_or(u64::MAX)),
            "malloc_limit_mb" => self.allocation = mebibytes()?,
            "dict" => self.dictionaries.push(value.into()),
            "seed" => self.seed = positive()?,
            "seed_inputs" => self.seed_inputs = seed_inputs(value)?,
            "only_ascii" => self.only_ascii = number()? != 0,
            "detect_leaks" => self.ignore_leaks = number()? == 0,
            "artifact_prefix" => self.artifact_prefix = Some(value.into()),
            "exact_artifact_path" => self.exact_artifact_path = Some(value.into()),
            "jobs" => self.jobs = size()?,
            "workers" | "fork" => self.workers = size()?.or(self.workers),
            "merge" | "set_cover_merge" if number()? != 0 => self.mode = Mode::Merge,
            "minimize_crash" if number()? != 0 => self.mode = Mode::MinimizeCrash,
            "help" if value != "0" => {
                return Err(refuse("pleach is not libFuzzer; --help lists its options"));
            }
            _ if is_among(LACKING) && value != "0" => {
                return Err(refuse("pleach does not have this mode of libFuzzer"));
            }
            "merge" | "set_cover_merge" | "minimize_crash" | "help" | "ignore_remaining_args" => {}
            _ if is_among(LACKING) => {}
            _ if is_among(IGNORED) => self.ignored.push(word.to_string_lossy().into_owned()),
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// libFuzzer's jobs are campaigns to be run some at a time, so they never outnumber the cores.
    pub(in crate::cli) fn workers(&self, cores: usize) -> Option<usize> {
        self.workers.or(self.jobs.map(|jobs| jobs.min(cores)))
    }
}

/// The files of `-seed_inputs`: a list with commas, or `@FILE` for a file that holds such a list.
fn seed_inputs(value: &OsStr) -> Outcome<Vec<PathBuf>> {
    let list = match value.as_encoded_bytes().strip_prefix(b"@") {
        Some(file) => inputs::read(os_string(file).as_ref())?,
        None => value.as_encoded_bytes().to_vec(),
    };
    let names = list.trim_ascii().split(|&byte| byte == b',');
    Ok(names
        .filter(|name| !name.is_empty())
        .map(|name| os_string(name).into())
        .collect())
}

//! Gives the user's options back: in commands to paste, and in the records beside reproducers.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use pleach_campaign::{Crash, runs_to_reproduce};
use pleach_executor::{Failure, RunLimits};

use super::{Selected, Source};
use crate::cli::{Common, terminal};

/// The options of a build that can decide whether an input fails. One that takes a value ends in a space.
const TELLING_BUILD_OPTIONS: [&str; 8] = [
    "--sanitizer ",
    "--features=",
    "--all-features",
    "--no-default-features",
    "--dev",
    "--release",
    "--no-cfg-fuzzing",
    "--careful",
];

impl Selected<'_> {
    /// The words of a command that runs a file which has shown some failure under `limits`.
    pub(in crate::cli) fn to_reproduce(
        &self,
        file: &Path,
        failure: &Failure,
        limits: RunLimits,
    ) -> Vec<OsString> {
        let runs =
            runs_to_reproduce(failure).map(|runs| ["--runs".into(), runs.to_string().into()]);
        self.words(
            "run",
            file,
            Some(limits),
            runs.into_iter().flatten().collect(),
        )
    }

    /// The words of a command that minimises such a file, if its failure takes only one run.
    pub(in crate::cli) fn to_minimise(
        &self,
        file: &Path,
        failure: &Failure,
        limits: RunLimits,
    ) -> Option<Vec<OsString>> {
        (failure.runs_needed().is_none())
            .then(|| self.words("tmin", file, Some(limits), self.grammar_words()))
    }

    /// The words of a command that gathers seeds for this target, into its own corpus or some other `folder`.
    pub(in crate::cli) fn to_gather_seeds(&self, folder: Option<&PathBuf>) -> Vec<OsString> {
        let mut more = self.grammar_words();
        more.extend(
            folder
                .into_iter()
                .flat_map(|folder| ["-o".into(), folder.into()]),
        );
        let mut words = self.words("seeds", Path::new(""), None, more);
        words.retain(|word| !word.is_empty());
        words
    }

    /// What to type to see a crash again: pairs of a purpose and a command.
    pub(in crate::cli) fn commands(
        &self,
        crash: &Crash,
        common: &Common,
    ) -> Vec<(&'static str, String)> {
        let (path, failure) = (&crash.path, &crash.failure);
        let is_rust = self
            .opened
            .get()
            .is_some_and(|binary| binary.is_rust_harness());
        let show = (is_rust && failure.runs_needed().is_none())
            .then(|| self.words("fmt", path, None, Vec::new()));
        let all = [
            (
                "reproduce",
                Some(self.to_reproduce(path, failure, self.limits)),
            ),
            ("minimise", self.to_minimise(path, failure, self.limits)),
            ("show", show),
        ];
        let command = |(purpose, words): (_, Option<Vec<_>>)| {
            Some((purpose, terminal::command(common.program, &words?)))
        };
        all.into_iter().filter_map(command).collect()
    }

    /// The words of a command that runs `verb` on this target and a file, with some `more` options.
    pub(in crate::cli) fn words(
        &self,
        verb: &str,
        file: &Path,
        limits: Option<RunLimits>,
        more: Vec<OsString>,
    ) -> Vec<OsString> {
        let mut words: Vec<OsString> = vec![verb.into()];
        match &self.line {
            Some(line) => words.extend(["--cmd".into(), line.into()]),
            None => words.extend(self.given.clone().map(OsString::from)),
        }
        let looks_like_option =
            file.as_os_str().as_encoded_bytes().starts_with(b"-") && file != Path::new("-");
        words.push(
            Path::new(if looks_like_option { "." } else { "" })
                .join(file)
                .into(),
        );
        words.extend(self.command_options().flatten().map(OsString::from));
        words.extend(self.options.flags.repeat().into_iter().map(OsString::from));
        words.extend(limits.into_iter().flat_map(limit_words));
        words.extend(more);

        let mut after: Vec<OsString> = Vec::new();
        let own_allocation = limits.filter(|it| it.allocation != it.memory);
        after.extend(
            own_allocation.map(|it| format!("-malloc_limit_mb={}", it.allocation >> 20).into()),
        );
        after.extend(self.flags.ignore_leaks.then(|| "-detect_leaks=0".into()));
        after.extend(self.harness_arguments().iter().cloned());
        words.extend((!after.is_empty()).then(|| "--".into()));
        [words, after].concat()
    }

    /// The arguments that reach `LLVMFuzzerInitialize`.
    pub(in crate::cli) fn harness_arguments(&self) -> &[OsString] {
        match self.source {
            Source::Target(_) => &self.flags.for_harness,
            Source::Command(_) => &[],
        }
    }

    /// The options, other than limits, without which a failure may not show.
    pub(in crate::cli) fn settings(&self) -> Vec<String> {
        let build = self.options.flags.repeat();
        let mut settings = Vec::new();
        for (index, word) in build.iter().enumerate() {
            let with_value = format!("{word} {}", build.get(index + 1).map_or("", String::as_str));
            match TELLING_BUILD_OPTIONS
                .iter()
                .find(|it| with_value.starts_with(**it))
            {
                Some(_) if with_value == "--sanitizer none" => {}
                Some(option) if option.ends_with(' ') => settings.push(with_value),
                Some(_) => settings.push(word.clone()),
                None => {}
            }
        }
        settings.extend(self.command_options().map(|pair| pair.join(" ")));
        let arguments = self.harness_arguments();
        settings.extend((!arguments.is_empty()).then(|| terminal::command("--", arguments)));
        settings
    }

    /// The words of `--input-name` and of each oracle's option, if they were given.
    fn command_options(&self) -> impl Iterator<Item = Vec<String>> {
        let input_name = ("--input-name", self.options.command.input_name.clone());
        let all = [input_name]
            .into_iter()
            .chain(self.options.oracles.repeat());
        all.filter_map(|(option, value)| match value? {
            value if value.starts_with('-') => Some(vec![format!("{option}={value}")]),
            value => Some(vec![option.to_owned(), value]),
        })
    }
}

/// The options that give some limits, where those are not the defaults.
fn limit_words(limits: RunLimits) -> Vec<OsString> {
    let values = |limits: RunLimits| {
        let mebibytes = |bytes: u64| if bytes == u64::MAX { 0 } else { bytes >> 20 }.to_string();
        [
            limits.time.as_secs_f64().to_string(),
            mebibytes(limits.memory),
            mebibytes(limits.output),
        ]
    };
    let options = ["--timeout", "--memory-limit", "--output-limit"];
    let all = options
        .into_iter()
        .zip(values(limits))
        .zip(values(RunLimits::default()));
    all.filter(|((_, value), default)| value != default)
        .flat_map(|((option, value), _)| [option.into(), value.into()])
        .collect()
}

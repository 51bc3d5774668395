//! The options that `growth` and `diff` share.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use pleach_campaign::search;
use pleach_project::dictionary;

use super::outcome::Outcome;
use super::target::{AUTO_TIME, Selected};
use super::{Common, inputs, seconds};

const DEFAULT_TIME: Duration = Duration::from_secs(60);

#[derive(Args)]
pub(super) struct SearchOptions {
    /// Stop after this long [default: 60]
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    time: Option<Duration>,
    /// A folder of seeds; may be repeated
    #[arg(long, value_name = "DIR")]
    seeds: Vec<PathBuf>,
    /// A dictionary in libFuzzer's format
    #[arg(long = "dict", value_name = "FILE")]
    dictionaries: Vec<PathBuf>,
}

impl SearchOptions {
    /// Reads all that a search needs but the target. `corpus` has files and folders of seeds besides those of `--seeds`.
    pub(super) fn read(
        &self,
        target: &Selected,
        corpus: &[PathBuf],
        artifacts: PathBuf,
        common: &Common,
    ) -> Outcome<search::Options> {
        let flags = &target.flags;
        let places = [corpus, &self.seeds, &flags.seed_inputs].concat();
        places.iter().try_for_each(|path| inputs::require(path))?;
        let dictionaries = self.dictionaries.iter().chain(&flags.dictionaries);
        let words = dictionaries
            .map(|path| dictionary::read(path))
            .collect::<Result<Vec<_>, _>>()?;
        let time = self.time.or(flags.time).unwrap_or(DEFAULT_TIME);
        target.choose_grammar(AUTO_TIME.min(time / 4))?;
        Ok(search::Options {
            grammars: target.grammars(true)?,
            seed_files: inputs::expand(&places)?,
            dictionary: words.concat(),
            artifacts,
            settings: target.settings(),
            known: target.known.clone(),
            time,
            random_seed: common.seed.or(flags.seed).unwrap_or_else(super::draw_seed),
        })
    }
}

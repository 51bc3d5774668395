//! `-g auto`: tries the built-in grammars and those in the crates under test, and prints the setting to keep.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use pleach_campaign::{JudgedTarget, Syntax, choose};
use pleach_grammar::{Grammar, Rule, RuleId, Symbol};
use pleach_project::config::{Setting, table_text};
use pleach_project::{files, sources};
use rayon::prelude::*;

use super::{Located, Selected, Source};
use crate::GrammarBuilder;
use crate::cli::outcome::Outcome;
use crate::cli::terminal::{self, counted};

/// The longest trial.
pub(in crate::cli) const TIME: Duration = Duration::from_secs(5);

/// The most grammar files that are tried, the most bytes in one, and the most other start rules of one.
const MAX_FILES: usize = 48;
const MAX_FILE_LEN: u64 = 4 << 20;
const MAX_OTHER_STARTS: usize = 3;

/// A grammar that is tried.
#[derive(Clone)]
pub(super) struct Candidate {
    /// A file, or the name of a built-in.
    pub(super) argument: PathBuf,
    pub(super) start: Option<String>,
    pub(super) grammar: crate::Grammar,
}

/// The outcome of a trial.
#[derive(Default)]
pub(super) struct Chosen {
    pub(super) best: Option<Candidate>,
    /// The inputs that failed in the trial.
    pub(super) failing: Vec<Vec<u8>>,
}

impl Candidate {
    fn load(builder: GrammarBuilder, argument: &Path, start: Option<String>) -> Option<Self> {
        let builder = start.iter().fold(builder, GrammarBuilder::start);
        let lowered = builder
            .read()
            .ok()
            .filter(|it| pleach_formats::require_spellings(it).is_ok())?;
        let grammar = builder.finish(lowered);
        grammar.plan().ok()?;
        let argument = argument.to_owned();
        Some(Self {
            argument,
            start,
            grammar,
        })
    }

    /// A grammar file from its own start rule and, if that is a guess, from the likeliest others.
    fn of_file(path: &Path) -> Vec<Self> {
        let load = |start| Self::load(GrammarBuilder::from_file(path), path, start);
        let Some(first) = load(None) else {
            return Vec::new();
        };
        let others = other_starts(first.grammar.lowered())
            .into_iter()
            .filter_map(|rule| load(Some(rule)));
        [first.clone()].into_iter().chain(others).collect()
    }

    fn name(&self) -> String {
        let start = self.start.as_ref().map(|rule| format!(" from `{rule}`"));
        terminal::path(&self.argument) + &start.unwrap_or_default()
    }
}

/// The rules that no other rule uses, those that reach the most rules first.
fn other_starts(grammar: &Grammar) -> Vec<String> {
    let uses = |rule: RuleId| {
        let symbols = grammar[rule]
            .productions()
            .flat_map(|it| &grammar[it].symbols);
        symbols.filter_map(|symbol| {
            if let Symbol::Rule(used) = symbol {
                Some(*used)
            } else {
                None
            }
        })
    };
    let mut is_used = vec![false; grammar.rules().len()];
    for (id, rule) in grammar.rules() {
        uses(id).for_each(|used| is_used[used.index()] |= grammar[used].owner != rule.owner);
    }
    let reach = |root: RuleId| {
        let (mut is_reached, mut pending) = (vec![false; is_used.len()], vec![root]);
        while let Some(rule) = pending.pop() {
            pending.extend(
                uses(rule).filter(|used| !std::mem::replace(&mut is_reached[used.index()], true)),
            );
        }
        is_reached.into_iter().filter(|&it| it).count()
    };
    let is_root = |&(id, rule): &(RuleId, &Rule)| {
        grammar.is_named(id) && !rule.lexical && !is_used[id.index()] && id != grammar.start()
    };
    let mut roots: Vec<_> = grammar
        .rules()
        .filter(|it| grammar.spec().start_is_guess && is_root(it))
        .collect();
    roots.sort_by_cached_key(|&(id, _)| std::cmp::Reverse(reach(id)));
    roots
        .iter()
        .take(MAX_OTHER_STARTS)
        .map(|(_, rule)| rule.name.clone())
        .collect()
}

/// The grammar files of the code under test, and then those of its dependencies.
fn grammar_files(target: &Selected) -> Vec<PathBuf> {
    let crates =
        matches!(target.source, Source::Target(Located::Named(..))).then(|| target.crates());
    let folders = match crates {
        Some(Ok(crates)) => [crates.under_test, crates.dependencies].concat(),
        _ => vec![
            target
                .project
                .surrounding_crate()
                .unwrap_or_else(|| ".".into()),
        ],
    };
    let mut paths: Vec<PathBuf> = Vec::new();
    for folder in folders
        .iter()
        .map(PathBuf::as_path)
        .chain([files::folder_of(&target.project.config_path())])
    {
        // A parser generator's own tests may have a great many grammars, so those in `src` come first.
        let mut own = sources::grammar_files(folder);
        own.sort_by_key(|path| !path.iter().any(|part| part == "src"));
        own.retain(|path| {
            path.metadata().is_ok_and(|it| it.len() <= MAX_FILE_LEN) && !paths.contains(path)
        });
        paths.extend(own);
    }
    paths.truncate(MAX_FILES);
    paths
}

/// Runs the trial, and says what came of it.
pub(super) fn choose(target: &Selected, binary: &JudgedTarget, time: Duration) -> Outcome<Chosen> {
    let mut candidates: Vec<Candidate> = grammar_files(target)
        .par_iter()
        .flat_map(|path| Candidate::of_file(path))
        .collect();
    let built_in = |name: &str| Candidate::load(GrammarBuilder::builtin(name), name.as_ref(), None);
    candidates.par_extend(
        pleach_corpora::all()
            .par_iter()
            .filter_map(|builtin| built_in(builtin.name)),
    );
    let plans = candidates
        .iter()
        .map(|it| Ok(Syntax::new(it.grammar.plan()?, Vec::new())));
    let grammars: Vec<Arc<Syntax>> = plans.collect::<Outcome<_>>()?;
    let choice = choose::run(binary, &grammars, time, &AtomicBool::new(false))?;

    let unit = if binary.is_instrumented() {
        "edges reached"
    } else {
        "inputs accepted"
    };
    let scores = choice
        .ranking
        .iter()
        .take(3)
        .map(|&(index, score)| format!("{} {score}", candidates[index].name()));
    let (tried, scores) = (
        counted(candidates.len(), "grammar"),
        Vec::from_iter(scores).join(", "),
    );
    terminal::say(&format!(
        "tried {tried}; {unit}: {scores}, random text {}",
        choice.baseline
    ));
    let best = choice.best().map(|index| candidates.swap_remove(index));
    match &best {
        Some(best) => announce(best, target),
        None => terminal::warning(
            "no grammar does clearly better than random text, so none is used; -g names your own",
        ),
    }
    let failing = choice.failing;
    Ok(Chosen { best, failing })
}

fn announce(best: &Candidate, target: &Selected) {
    if let Source::Command(_) = target.source {
        let start = best
            .start
            .iter()
            .flat_map(|rule| ["--start".as_ref(), rule.as_ref()]);
        let words = Vec::from_iter([best.argument.as_os_str()].into_iter().chain(start));
        return terminal::say(&format!(
            "chose {}; to keep that, give {}",
            best.name(),
            terminal::command("-g", &words)
        ));
    }
    let settings = target.project.config_path();
    let argument = match best.argument.is_file() {
        true => files::relative(&best.argument, files::folder_of(&settings)),
        false => best.argument.clone(),
    };
    let mut keys = vec![(
        "grammar",
        Setting::One(argument.to_string_lossy().into_owned()),
    )];
    keys.extend(best.start.clone().map(|rule| ("start", Setting::One(rule))));
    let table = terminal::lines(table_text(&target.name, &keys).as_bytes()).replace('\n', "\n    ");
    terminal::say(&format!(
        "chose {}; to keep that, put this in {}:\n\n    {table}\n",
        best.name(),
        terminal::path(&settings)
    ));
}

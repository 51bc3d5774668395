//! Runs and parses the inputs that no stage made: seeds, their repairs, and what peers send.
//!
//! A seed's file is never changed. A seed that does not parse is kept as it is, with error nodes in its tree, and its
//! repair joins the corpus too. A plain text among the seeds of a typed harness is also run within each text field.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use pleach_executor::{Batch, Hit};
use pleach_inputs::IndexedTree;
use pleach_inputs::repair::Effort;

use super::intake::{Intake, Saving};
use super::{crashes, seed_texts};
use crate::codec::{Frame, Input};
use crate::context::{Context, is_valid};
use crate::corpus::{Entry, NewEntry};
use crate::error::Result;
use crate::events::Event;
use crate::feedback::Verdict;
use crate::report::Yield;
use crate::stages::CorpusEvent;
use crate::sync::Import;
use crate::trial::{is_start_failure, require_start};

/// How many seeds a worker takes at a time.
const SEEDS_PER_BATCH: usize = 32;

/// With more seeds than this, only those that hit a new edge are parsed at the start.
const MAX_PARSED_SEEDS: usize = 2_000;

/// A longer seed is kept as bytes, so that the campaign starts on time.
const MAX_PARSED_LEN: usize = 4 << 20;

/// The longest seed file that is run whole.
const MAX_SEED_LEN: usize = 256 << 20;

/// How many trees are taken from an ambiguous seed, and the longest seed that is asked for more than one.
const MAX_TREES: usize = 3;
const MAX_AMBIGUOUS_LEN: usize = 1024;

/// The most bytes of plain seeds that a worker keeps for the later views of a typed harness.
const MAX_PLAIN_LEN: usize = 4 << 20;

/// How long a worker repairs seeds before it starts. The rest wait for the repair stage.
const REPAIR_SECONDS: f64 = 2.0;

/// The work allowed for repairing one seed, in steps: a fixed amount, and some for each byte.
const REPAIR_STEPS: (u64, u64) = (20_000_000, 500);

enum Source {
    Empty,
    BuiltIn,
    /// A file that was there at the start.
    Given(PathBuf),
    /// A plain text among those files, within a typed harness's bytes.
    Wrapped,
    /// A file that another program has added to the corpus folder since.
    Added(PathBuf),
    /// Another node.
    Remote,
    /// The repair of a given file.
    Repair,
}

struct Seed {
    source: Source,
    bytes: Vec<u8>,
    /// The frame that its text was written in, if it was.
    frame: Option<Frame>,
    /// The file that it stands for in the count of seeds that parse.
    counted_as: Option<PathBuf>,
}

impl Seed {
    fn new(source: Source, bytes: Vec<u8>) -> Self {
        let counted_as = match &source {
            Source::Given(path) => Some(path.clone()),
            _ => None,
        };
        Self {
            source,
            bytes,
            frame: None,
            counted_as,
        }
    }

    fn of_input(source: Source, input: Input) -> Self {
        Self {
            frame: input.frame,
            ..Self::new(source, input.bytes.to_vec())
        }
    }
}

struct Loader<'a> {
    context: &'a mut Context,
    intake: &'a mut Intake,
    /// The texts of the user's own files that leave the grammar, and wait for their repair.
    invalid: Vec<Vec<u8>>,
}

/// Runs this worker's share of a view's seeds, and says what came of their repairs. The first view takes the files, and
/// adds the texts of the `plain` ones for the others.
pub(super) fn load(
    context: &mut Context,
    intake: &mut Intake,
    plain: &mut Vec<Vec<u8>>,
) -> Result<Yield> {
    let (shared, coder) = (context.shared.clone(), context.runner.coder.clone());
    let (is_first_view, is_first_worker) = (context.view == 0, context.worker == 0);
    let syntax = shared.views.all[context.view].syntax.as_ref();
    let mut loader = Loader {
        context,
        intake,
        invalid: Vec::new(),
    };
    // The empty input takes the coverage of the target's one-time set-up, which no trimming could keep.
    loader.run(vec![Seed::new(Source::Empty, coder.wrap(b""))])?;

    let mut repairs = Yield::named("repair");
    while is_first_view && !shared.is_stopping() {
        let files = loader.take_batch(|| shared.seeds.take().map(Import::File), Source::Given);
        if files.is_empty() {
            break;
        }
        let seeds = loader.with_wrapped(files, plain);
        loader.run(seeds)?;
        loader.repair_invalid(&mut repairs)?;
        shared.wait_for_turn(|| ());
    }

    let of_files = plain
        .iter()
        .filter(|_| !is_first_view && coder.fields.is_some());
    let given = shared.options.seeds.iter().filter(|_| is_first_view);
    let built_in = given.chain(syntax.iter().flat_map(|syntax| &syntax.seeds));
    let texts = built_in.filter(|_| is_first_worker).chain(of_files);
    let mut seeds: Vec<Seed> = (texts.filter_map(|text| coder.wrap_exactly(text)))
        .map(|input| Seed::of_input(Source::BuiltIn, input))
        .collect();
    let failing = shared.options.failing.iter().chain(&shared.views.failing);
    seeds.extend(
        (failing.filter(|_| is_first_view && is_first_worker))
            .map(|it| Seed::new(Source::BuiltIn, it.clone())),
    );
    while !seeds.is_empty() {
        let rest = seeds.split_off(seeds.len().min(SEEDS_PER_BATCH));
        loader.run(std::mem::replace(&mut seeds, rest))?;
    }
    Ok(repairs)
}

/// Runs one batch of what peers have sent, and says whether there was any. What other nodes earned is added to
/// `from_nodes`.
pub(super) fn load_imports(
    context: &mut Context,
    intake: &mut Intake,
    from_nodes: &mut Yield,
) -> Result<bool> {
    let (began, shared) = (Instant::now(), context.shared.clone());
    let mut loader = Loader {
        context,
        intake,
        invalid: Vec::new(),
    };
    let seeds = loader.take_batch(|| shared.local.imports.take(), Source::Added);
    if seeds.is_empty() {
        return Ok(false);
    }
    let is_remote = seeds
        .iter()
        .any(|seed| matches!(seed.source, Source::Remote));
    let mut earned = loader.run(seeds)?;
    if is_remote {
        earned.seconds = began.elapsed().as_secs_f64();
        from_nodes.add(&earned);
    }
    Ok(true)
}

impl Loader<'_> {
    /// Takes a batch's worth of inputs from `next`, and reads those that are files.
    fn take_batch(
        &self,
        mut next: impl FnMut() -> Option<Import>,
        source_of_file: fn(PathBuf) -> Source,
    ) -> Vec<Seed> {
        let (mut seeds, mut len) = (Vec::new(), 0);
        while seeds.len() < SEEDS_PER_BATCH && len < MAX_PARSED_LEN {
            let seed = match next() {
                Some(Import::Remote(bytes)) => Some(Seed::new(Source::Remote, bytes)),
                Some(Import::File(path)) => self.read(&path, source_of_file(path.clone())),
                None => break,
            };
            len += seed.as_ref().map_or(0, |seed| seed.bytes.len());
            seeds.extend(seed);
        }
        seeds
    }

    /// Puts before some files those of them that may be plain texts, each within a typed harness's bytes.
    fn with_wrapped(&mut self, mut files: Vec<Seed>, plain: &mut Vec<Vec<u8>>) -> Vec<Seed> {
        let (coder, mut wrapped) = (self.context.runner.coder.clone(), Vec::new());
        for file in files
            .iter_mut()
            .filter(|it| coder.fields.is_some() && it.bytes.len() <= MAX_PARSED_LEN)
        {
            let is_plain = (file.counted_as.as_ref())
                .is_some_and(|it| seed_texts::may_be_plain(it, &file.bytes));
            let Some(input) = is_plain.then(|| coder.wrap_exactly(&file.bytes)).flatten() else {
                continue;
            };
            let mut seed = Seed::of_input(Source::Wrapped, input);
            if !seed_texts::is_encoded(self.context, &file.bytes) {
                seed.counted_as = file.counted_as.take();
                let has_room = plain.iter().map(Vec::len).sum::<usize>() < MAX_PLAIN_LEN;
                plain.extend(
                    (has_room && plain.len() < MAX_PARSED_SEEDS).then(|| file.bytes.clone()),
                );
            }
            wrapped.push(seed);
        }
        wrapped.extend(files);
        wrapped
    }

    fn read(&self, path: &Path, source: Source) -> Option<Seed> {
        let shared = &self.context.shared;
        let is_given = matches!(source, Source::Given(_));
        match read_file(path, shared.options.max_len) {
            Ok(bytes) => return Some(Seed::new(source, bytes)),
            // Another program may be tidying the folder.
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                shared.seeds.run.fetch_add(is_given.into(), Relaxed);
            }
            Err(error) => {
                shared.seeds.unreadable.fetch_add(is_given.into(), Relaxed);
                let message = format!("cannot read {}: {error}", path.display());
                shared.local.reporter.send(Event::Warning(message));
            }
        }
        None
    }

    /// Runs a batch of seeds, and keeps the seeds that the feedback wants.
    fn run(&mut self, seeds: Vec<Seed>) -> Result<Yield> {
        self.intake.receive(self.context)?;
        let (shared, runner) = (&self.context.shared, &mut self.context.runner);
        let has_default_len = shared.options.max_len.is_none();
        let (mut batch, mut cut_short) = (Batch::default(), Batch::default());
        for Seed { source, bytes, .. } in &seeds {
            // As in libFuzzer, a seed that is too long is cut short. The longest seed sets the default length, and
            // its repair or its wrapped form may be longer still.
            let has_room = has_default_len && matches!(source, Source::Repair | Source::Wrapped);
            let len = bytes.len().min(shared.max_len << usize::from(has_room));
            batch.push(&bytes[..len]);
            // A file may be there as a regression test, so unless the user limits the length it also runs whole.
            if has_default_len && len < bytes.len() && matches!(source, Source::Given(_)) {
                cut_short.push(bytes);
            }
        }

        let earlier_candidates = std::mem::take(&mut runner.candidates);
        let mut is_complete = runner.run_seeds(&batch)?;
        let mut hits = vec![Vec::new(); seeds.len()];
        (runner.candidates.drain(..)).for_each(|candidate| hits[candidate.index] = candidate.hits);
        if matches!(
            seeds[..],
            [Seed {
                source: Source::Empty,
                ..
            }]
        ) && is_start_failure(runner.executor.exit())
        {
            let built_in = shared.views.all[0]
                .syntax
                .iter()
                .flat_map(|syntax| &syntax.seeds);
            let samples = shared.options.seeds.iter().chain(built_in);
            require_start(
                &shared.options.target,
                samples.map(Vec::as_slice),
                &**shared,
            )?;
        }
        is_complete &= runner.run_seeds(&cut_short)?;
        runner.candidates = earlier_candidates;
        let given = seeds
            .iter()
            .filter(|seed| matches!(seed.source, Source::Given(_)));
        shared
            .seeds
            .run
            .fetch_add(if is_complete { given.count() } else { 0 }, Relaxed);

        let mut earned = Yield {
            runs: batch.len() as u64,
            ..Yield::default()
        };
        for (index, (seed, hits)) in seeds.into_iter().zip(hits).enumerate() {
            self.keep(&seed, batch.get(index), hits, &mut earned)?;
        }
        crashes::process(self.context)?;
        Ok(earned)
    }

    /// Takes what is of use from a seed, of which the bytes `ran` have run with these `hits`, if they were reported.
    fn keep(
        &mut self,
        seed: &Seed,
        ran: &[u8],
        mut hits: Vec<Hit>,
        earned: &mut Yield,
    ) -> Result<()> {
        let shared = self.context.shared.clone();
        let (is_whole, has_failed) = (
            ran.len() == seed.bytes.len(),
            self.context.runner.has_failed(ran),
        );
        if hits.is_empty() && matches!(seed.source, Source::Given(_)) && !has_failed {
            hits.extend(shared.stats.seed_edge());
        }
        let verdict = self.intake.feedback.judge(&hits);
        let (is_wanted, has_new_edge) = (
            !matches!(verdict, Verdict::Discard),
            matches!(verdict, Verdict::NewEdges(_)),
        );

        // Of a large corpus and of other campaigns' entries, most only raise a count, and those are parsed when picked.
        let gives_fragments = shared.seeds.total <= MAX_PARSED_SEEDS
            && (seed.counted_as.is_some()
                || matches!(seed.source, Source::BuiltIn | Source::Repair));
        if !is_wanted && !gives_fragments && !matches!(seed.source, Source::Repair) {
            return Ok(());
        }
        let input = (self.context.runner.coder).read(ran, seed.frame.as_ref().filter(|_| is_whole));
        let tree = (gives_fragments || has_new_edge).then(|| self.parse(seed, &input));
        let has_more_trees = gives_fragments && tree.as_ref().is_some_and(is_valid);

        // A repair is saved even if it covers nothing new, since the user will want a valid form of each seed.
        let is_good_repair = matches!(seed.source, Source::Repair) && is_whole && !has_failed;
        let saving = match seed.source {
            Source::Remote if !has_new_edge => Saving::Later,
            Source::BuiltIn | Source::Remote | Source::Wrapped => Saving::Now,
            _ if is_good_repair => Saving::Now,
            _ => Saving::Never,
        };
        let (bytes, text) = (input.bytes.clone(), input.text.clone());
        if is_wanted {
            if let (Source::Given(path) | Source::Added(path), true) = (&seed.source, is_whole) {
                shared.local.folder.hold(path, &bytes);
            }
            let entry = Entry::new(input, tree.map(|tree| self.context.tokenise(&text, tree)));
            earned.edges += self
                .intake
                .admit(self.context, NewEntry::new(entry, hits), saving)?;
        } else {
            if is_good_repair {
                shared.local.folder.save(&bytes)?;
            }
            self.context.share_fragments(tree.flatten());
        }
        earned.finds += u64::from(is_good_repair || (is_wanted && saving != Saving::Never));
        if has_more_trees {
            self.share_other_trees(&text);
        }
        self.intake.receive(self.context)
    }

    /// The tree of the part of a seed that `ran`. If that is not the whole seed, the whole gives its fragments too.
    fn parse(&mut self, seed: &Seed, ran: &Input) -> Option<Arc<IndexedTree>> {
        let (coder, is_whole) = (
            &self.context.runner.coder,
            ran.bytes.len() == seed.bytes.len(),
        );
        let whole = if is_whole {
            ran.clone()
        } else {
            coder.read(&seed.bytes, seed.frame.as_ref())
        };
        if !coder.has_text(whole.frame.as_ref()) {
            return None;
        }
        let tree = self.tree(&whole.text);
        if let Some(path) = seed
            .counted_as
            .as_ref()
            .filter(|_| self.is_parsed(&whole.text))
        {
            self.context.shared.seeds.parsed.fetch_add(1, Relaxed);
            if !is_valid(&tree) {
                let file = if matches!(seed.source, Source::Wrapped) {
                    &whole.text
                } else {
                    &whole.bytes
                };
                self.note_invalid(path, file, &whole.text, tree.is_some());
            }
        }
        if is_whole {
            return tree;
        }
        self.context.share_fragments(tree);
        self.tree(&ran.text)
    }

    fn is_parsed(&self, text: &[u8]) -> bool {
        self.context.grammar.is_some()
            && text.len() <= MAX_PARSED_LEN
            && !self.context.shared.is_stopping()
    }

    fn tree(&mut self, text: &[u8]) -> Option<Arc<IndexedTree>> {
        self.is_parsed(text).then(|| self.context.tree(text))?
    }

    /// Each tree of an ambiguous text cuts it into different fragments.
    fn share_other_trees(&mut self, text: &[u8]) {
        let Some(grammar) = self
            .context
            .grammar
            .as_mut()
            .filter(|_| text.len() <= MAX_AMBIGUOUS_LEN)
        else {
            return;
        };
        let others = grammar
            .parser
            .trees(text, MAX_TREES)
            .unwrap_or_default()
            .into_iter()
            .skip(1);
        let others: Vec<_> = others
            .map(|tree| Arc::new(grammar.mutator.index(tree)))
            .collect();
        others
            .into_iter()
            .for_each(|tree| self.context.share_fragments(Some(tree)));
    }

    /// Counts a file that has no valid tree, says what is wrong with it, and sees to its repair.
    fn note_invalid(&mut self, path: &Path, bytes: &[u8], text: &[u8], has_tree: bool) {
        self.context.shared.seeds.invalid.fetch_add(1, Relaxed);
        if seed_texts::is_fuzzers_own(path, bytes) {
            return self
                .intake
                .notify(self.context, CorpusEvent::OutsideGrammar(text));
        }
        seed_texts::explain(self.context, path, text, has_tree);
        self.invalid.extend(
            self.context
                .shared
                .options
                .uses("repair")
                .then(|| text.to_vec()),
        );
    }

    /// Repairs and runs the invalid files of the last batch, while `total` shows time left for that.
    fn repair_invalid(&mut self, total: &mut Yield) -> Result<()> {
        let (began, shared, mut repairs) =
            (Instant::now(), self.context.shared.clone(), Vec::new());
        for text in std::mem::take(&mut self.invalid) {
            let has_time = total.seconds + began.elapsed().as_secs_f64() < REPAIR_SECONDS
                && !shared.is_stopping();
            match self.context.grammar.as_mut().filter(|_| has_time) {
                Some(grammar) => repairs.extend(grammar.repair(&text, Effort::Usual, REPAIR_STEPS)),
                None => self
                    .intake
                    .notify(self.context, CorpusEvent::OutsideGrammar(&text)),
            }
        }
        let repairs = repairs
            .iter()
            .filter_map(|text| self.context.runner.coder.wrap_exactly(text));
        let seeds: Vec<Seed> = repairs
            .map(|input| Seed::of_input(Source::Repair, input))
            .collect();
        if !seeds.is_empty() {
            let earned = self.run(seeds)?;
            shared
                .seeds
                .repaired
                .fetch_add(earned.finds as usize, Relaxed);
            total.add(&earned);
        }
        total.seconds += began.elapsed().as_secs_f64();
        Ok(())
    }
}

/// All of a seed file or, if the user has set a greatest length, as much of the file as can be run or parsed.
fn read_file(path: &Path, max_len: Option<usize>) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    if max_len.is_none() && file.metadata()?.len() > MAX_SEED_LEN as u64 {
        return Err(io::Error::other(format!(
            "it is over the limit of {} MiB",
            MAX_SEED_LEN >> 20
        )));
    }
    let wanted = max_len.map_or(MAX_SEED_LEN, |len| len.max(MAX_PARSED_LEN + 1));
    let mut bytes = Vec::new();
    file.take(wanted as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

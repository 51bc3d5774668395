//! Tries the target's words in turn at a site where an undefined name is rejected. A word that is accepted there is
//! defined by the target, though it may earn no edge by itself.
//!
//! Sites are of one kind if they have the same position and the same tokens on both sides, as all calls of methods
//! do. Each kind is swept with the smallest program that has it. A kind that finds words is swept again and again,
//! with one receiver after another.

use std::ops::RangeInclusive;

use pleach_inputs::Random;
use pleach_inputs::programs::{Composer, Position, Program, Site, Words};
use rustc_hash::{FxHashMap, FxHashSet};

/// The most tokens in a program that is swept.
const MAX_BULK: usize = 16;

/// How many tokens a program counts as having for each other name that may be the cause of its rejection.
const BULK_OF_DOUBT: usize = 2;

/// How many programs are put before each next token, for each position.
const MAX_SURROUNDINGS: usize = 2;

/// A sweep ends after some words, unless it has found something. The greater its promise, the more those are.
const FIRST_TRIES: RangeInclusive<usize> = 48..=192;
const FIRST_TRIES_GUARDED: usize = 240;

/// If there are many words, the most promising sweeps try one in so many.
const FIRST_TRIES_ONE_IN: usize = 8;

/// A sweep goes on for this many more words for each find.
const TRIES_PER_FIND: usize = 400;

/// A sweep that is expected to find this many words goes on at every turn. Others have fewer turns, down to one in
/// `MAX_TURNS_APART`.
const FULL_PROMISE: f32 = 0.2;
const MAX_TURNS_APART: f32 = 32.0;

/// Words are tried this far apart, so that the first tries sample the whole binary. It is a prime.
const STRIDE: usize = 1_000_003;

/// How many words a sweep of a program of one token is expected to find, before any sweep has failed.
const WORTH: f32 = 8.0;

/// What is left of the words that a kind of site has found, after one more sweep.
const FADE: f32 = 0.9;

/// A position, and the tokens before and after it. `None` stands for any token.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Kind {
    position: Position,
    previous: Option<usize>,
    next: Option<usize>,
    /// Whether the name is called with a block of statements. Some word may make a guard of that.
    takes_block: bool,
}

impl Kind {
    /// The wider kinds that this belongs to. A sweep that finds nothing counts against them too.
    fn wider(self) -> [Self; 3] {
        let with = |previous, next| Self {
            previous,
            next,
            ..self
        };
        [
            with(self.previous, None),
            with(None, self.next),
            with(None, None),
        ]
    }
}

/// A program with an undefined name at a site.
struct Candidate {
    program: Program,
    site: Site,
    /// The tokens up to the next one but for a receiver, and more for each earlier name that may be undefined.
    size: f32,
    has_receiver: bool,
}

#[derive(Default)]
struct Alike {
    /// The smallest program with such a site. One with no receiver is swept only once.
    candidate: Option<Candidate>,
    /// The hashes of the fragments that have been its receiver.
    receivers: FxHashSet<u64>,
    sweeps: f32,
    /// How many words a sweep has lately found.
    found: f32,
}

pub(super) struct Sweep {
    pub(super) program: Program,
    pub(super) site: Site,
    kind: Kind,
    /// Whether many words are tried in each run.
    pub(super) is_guarded: bool,
    /// The edges of the error that an undefined name has at the site.
    pub(super) error_path: Vec<usize>,
    pub(super) has_receiver: bool,
    /// The words that are yet to be tried, the next one last.
    untried: Vec<u32>,
    pub(super) tried: usize,
    first_tries: usize,
    /// How many words earned edges, or had not been known anywhere.
    pub(super) found: usize,
}

#[derive(Default)]
pub(super) struct Sweeps {
    present: Option<Sweep>,
    kinds: FxHashMap<Kind, Alike>,
    surrounded: FxHashMap<Position, usize>,
    /// For each wider kind, the number of its sweeps that have found nothing.
    fruitless_at: FxHashMap<Kind, f32>,
    /// How many turns the present sweep waits between its own.
    turns_apart: usize,
    turns: usize,
}

impl Sweeps {
    /// Takes a program that may be rejected if a name in it is undefined. The first few times that a position is seen,
    /// it is also put before each next token.
    pub(super) fn propose(
        &mut self,
        composer: &mut Composer,
        random: &mut Random,
        program: &Program,
    ) {
        for site in self.note(composer, program) {
            let times = self.surrounded.entry(site.position).or_default();
            if *times < MAX_SURROUNDINGS {
                *times += 1;
                for each in composer.surroundings(random, program, site) {
                    self.note(composer, &each);
                }
            }
        }
    }

    /// Lets a small statement wait for each kind of site that it has, and gives its sites.
    fn note(&mut self, composer: &Composer, program: &Program) -> Vec<Site> {
        let bulk = program.bulk();
        if bulk > MAX_BULK || program.statement_count() > 1 {
            return Vec::new();
        }
        let sites = composer.sites(program);
        let is_doubtful = |site: &Site| !composer.is_safe(site);
        for (index, &site) in sites.iter().enumerate() {
            // What follows the next token is mostly evaluated after the name, so it matters less.
            let receiver = composer.receiver_bulk(program, site);
            let before = program.bulk_before(site) - receiver.unwrap_or(0);
            let doubts = sites[..index].iter().filter(|it| is_doubtful(it)).count();
            let doubts = if receiver.is_some() { 0 } else { doubts };
            let after = bulk.saturating_sub(program.bulk_before(site) + 2);
            let size = (2 + before + BULK_OF_DOUBT * doubts) as f32 + after as f32 / 4.0;
            let kind = Kind {
                position: site.position,
                previous: Some(site.previous_token),
                next: Some(site.next_token),
                takes_block: site.is_call
                    && program.bulk_before(site) == 0
                    && !composer.guards(program).is_empty(),
            };
            let candidate = &mut self.kinds.entry(kind).or_default().candidate;
            if candidate.as_ref().is_none_or(|old| size < old.size) {
                let (program, has_receiver) = (program.with_word(site, None), receiver.is_some());
                *candidate = Some(Candidate {
                    program,
                    site,
                    size,
                    has_receiver,
                });
            }
        }
        sites
    }

    /// Lends the sweep whose turn it is, if any.
    pub(super) fn take(&mut self, composer: &mut Composer, random: &mut Random) -> Option<Sweep> {
        self.turns += 1;
        let is_due = self.turns.is_multiple_of(self.turns_apart + 1);
        let present = (self.present).take_if(|sweep| is_due || sweep.found > 0);
        present.or_else(|| is_due.then(|| self.begin(composer, random))?)
    }

    /// A new sweep, of the most promising kind of site.
    fn begin(&mut self, composer: &mut Composer, random: &mut Random) -> Option<Sweep> {
        let promise = |(kind, alike): &(&Kind, &mut Alike)| {
            let Some(own) = &alike.candidate else {
                return 0.0;
            };
            let [before, after, anywhere] = kind
                .wider()
                .map(|it| *self.fruitless_at.get(&it).unwrap_or(&0.0));
            let worth = WORTH / own.size.powi(2);
            match own.has_receiver {
                true if own.site.is_call => alike.found + 0.7 * worth / (1.0 + before / 16.0),
                true => alike.found + worth / (4.0 + after + alike.sweeps),
                false => {
                    worth
                        / (1.0 + 2.0 * before.min(after) + anywhere / 4.0)
                        / (1.0 + alike.sweeps).powi(2)
                }
            }
        };
        let kinds = self.kinds.iter_mut();
        let best = kinds.max_by(|one, other| promise(one).total_cmp(&promise(other)))?;
        let (strength, (&kind, alike)) = (promise(&best) / FULL_PROMISE, best);
        self.turns_apart = strength.recip().min(MAX_TURNS_APART) as usize;
        alike.sweeps += 1.0;
        alike.found *= FADE;

        let own = alike.candidate.take()?;
        let has_receiver = own.has_receiver;
        let (program, site) = if has_receiver {
            let is_new = |receiver| !alike.receivers.contains(&receiver);
            let (other, site, receiver) =
                composer.with_next_receiver(random, (&own.program, own.site), is_new)?;
            alike.receivers.insert(receiver);
            alike.candidate = Some(own);
            (other.with_word(site, None), site)
        } else {
            (own.program, own.site)
        };
        let (&fewest, &most) = (FIRST_TRIES.start(), FIRST_TRIES.end());
        let most = most.max(composer.words().listed().len() / FIRST_TRIES_ONE_IN);
        let first_tries = fewest.max((strength.min(1.0) * most as f32) as usize);
        Some(Sweep {
            untried: order(random, composer.words(), first_tries),
            program,
            site,
            kind,
            is_guarded: false,
            error_path: Vec::new(),
            has_receiver,
            tried: 0,
            first_tries,
            found: 0,
        })
    }

    /// Takes a sweep back, and ends it if it has had its tries.
    pub(super) fn give_back(&mut self, sweep: Sweep) {
        let words = sweep.found;
        let first_tries = sweep
            .first_tries
            .max(usize::from(sweep.is_guarded) * FIRST_TRIES_GUARDED);
        if !sweep.untried.is_empty() && sweep.tried < first_tries + words * TRIES_PER_FIND {
            self.present = Some(sweep);
        } else if words == 0 {
            for wider in sweep.kind.wider() {
                *self.fruitless_at.entry(wider).or_default() += 1.0;
            }
        } else {
            self.kinds.entry(sweep.kind).or_default().found += (1.0 - FADE) * words as f32;
        }
    }
}

impl Sweep {
    /// Gives up the words that are left.
    pub(super) fn abandon(&mut self) {
        self.untried.clear();
    }

    /// The next `count` words.
    pub(super) fn words(&mut self, count: usize) -> Vec<u32> {
        let words = self
            .untried
            .split_off(self.untried.len().saturating_sub(count));
        self.tried += words.len();
        words
    }
}

/// The listed words, with those to be tried first at the end. Up to half of the `first_tries` are words that mean
/// something at some position, and the others sample the whole list.
fn order(random: &mut Random, words: &Words, first_tries: usize) -> Vec<u32> {
    let (listed, start) = (words.listed(), random.below(words.listed().len()));
    let all = (start..start + listed.len()).map(|at| listed[at * STRIDE % listed.len()]);
    let mut room = first_tries / 2;
    let (first, mut rest): (Vec<u32>, Vec<u32>) = all.partition(|&word| {
        let is_first = room > 0 && words.has_meant_something(word);
        room -= usize::from(is_first);
        is_first
    });
    rest.extend(first);
    rest
}

//! Tries the target's words in turn at a site where an undefined name is rejected. A word that is accepted there is
//! defined by the target, though it may earn no edge by itself.
//!
//! Sites are alike if they have the same position and the same next token, as all calls of methods do. Sweeps go to the
//! kinds of site where they have found the most, once for each text that comes before the site.

use pleach_inputs::Random;
use pleach_inputs::programs::{Composer, Position, Program, Site};
use rustc_hash::{FxHashMap, FxHashSet};

/// The most tokens in a program that is swept.
const MAX_BULK: usize = 12;

/// How many programs wait for each kind of site. Those with the least text before the site stay.
const MAX_WAITING: usize = 128;

/// The most programs that are ever taken for each kind of site.
const MAX_CONTEXTS: usize = 4096;

/// How many accepted programs are put before each next token, for each position.
const MAX_SURROUNDINGS: usize = 8;

/// A sweep ends after this many words, unless it has found something.
const FIRST_TRIES_ALONE: usize = 64;
const FIRST_TRIES_GUARDED: usize = 240;

/// A sweep goes on for this many more words for each find.
const TRIES_PER_FIND: usize = 400;

/// After some sweeps in a row have found nothing, sweeps have fewer turns, down to one in so many.
const MAX_TURNS_APART: usize = 4;

/// Words are tried this far apart, so that the first tries sample the whole binary. It is a prime.
const STRIDE: usize = 1_000_003;

type Kind = (Position, usize);

#[derive(Default)]
struct Alike {
    /// Programs with an undefined name at a site.
    waiting: Vec<(Program, Site)>,
    /// The hashes of the texts before the sites that have waited.
    contexts: FxHashSet<u64>,
    /// The number of sweeps, and of the words by which they earned edges.
    sweeps: f32,
    found: f32,
}

pub(super) struct Sweep {
    pub(super) program: Program,
    pub(super) site: Site,
    /// Whether many words are tried in each run.
    pub(super) is_guarded: bool,
    pub(super) tried: usize,
    /// How many words earned edges, and how many more were accepted.
    pub(super) found: usize,
    pub(super) accepted: usize,
}

#[derive(Default)]
pub(super) struct Sweeps {
    present: Option<Sweep>,
    kinds: FxHashMap<Kind, Alike>,
    surrounded: FxHashMap<Position, usize>,
    /// For each position, the number of sweeps there that have found nothing.
    fruitless_at: FxHashMap<Position, f32>,
    /// How many sweeps in a row have found nothing.
    fruitless: usize,
    turns: usize,
    /// The number of words tried by all sweeps.
    cursor: usize,
}

impl Sweeps {
    /// Takes a program that may be rejected if a name in it is undefined.
    pub(super) fn propose(&mut self, composer: &Composer, program: &Program) {
        for site in testable_sites(composer, program) {
            let alike = self
                .kinds
                .entry((site.position, site.next_token))
                .or_default();
            if alike.contexts.len() < MAX_CONTEXTS && alike.contexts.insert(site.context) {
                alike.waiting.push((program.with_word(site, None), site));
            }
            if alike.waiting.len() > 2 * MAX_WAITING {
                alike.waiting.sort_by_key(|(_, site)| site.offset);
                alike.waiting.truncate(MAX_WAITING);
            }
        }
    }

    /// Takes an accepted program. The first few times that a position is seen, it is proposed before each next token.
    pub(super) fn surround(
        &mut self,
        composer: &mut Composer,
        random: &mut Random,
        program: &Program,
    ) {
        for site in testable_sites(composer, program) {
            let times = self.surrounded.entry(site.position).or_default();
            if *times < MAX_SURROUNDINGS {
                *times += 1;
                for each in composer.surroundings(random, program, site) {
                    self.propose(composer, &each);
                }
            }
        }
    }

    /// Lends the sweep whose turn it is, if any.
    pub(super) fn take(&mut self, random: &mut Random) -> Option<Sweep> {
        self.turns += 1;
        let apart = (1 + self.fruitless / 4).min(MAX_TURNS_APART);
        let is_due = self.turns.is_multiple_of(apart);
        let present = (self.present).take_if(|sweep| is_due || sweep.found + sweep.accepted > 0);
        present.or_else(|| is_due.then(|| self.begin(random))?)
    }

    /// A new sweep, of the most promising kind of site.
    fn begin(&mut self, random: &mut Random) -> Option<Sweep> {
        let promise = |(kind, alike): &(&Kind, &mut Alike)| {
            let offset = alike.waiting.iter().map(|(_, site)| site.offset).min();
            let prior = 1.0 / (1.0 + self.fruitless_at.get(&kind.0).unwrap_or(&0.0));
            let rate = (alike.found + prior) / (alike.sweeps + 1.0);
            offset.map_or(0.0, |offset| rate / (3 + offset) as f32)
        };
        let kinds = self.kinds.iter_mut();
        let (_, alike) = kinds.max_by(|one, other| promise(one).total_cmp(&promise(other)))?;

        let indices: Vec<usize> = (0..alike.waiting.len()).collect();
        let weight = |&at: &usize| 1.0 / (1 + alike.waiting[at].1.offset) as f32;
        let index = *random.pick_weighted(&indices, weight)?;
        let (program, site) = alike.waiting.swap_remove(index);
        alike.sweeps += 1.0;
        Some(Sweep {
            program,
            site,
            is_guarded: false,
            tried: 0,
            found: 0,
            accepted: 0,
        })
    }

    /// The indices of the next `count` words of a sweep.
    pub(super) fn words(
        &mut self,
        sweep: &mut Sweep,
        word_count: usize,
        count: usize,
    ) -> Vec<usize> {
        let places = self.cursor..self.cursor + count.min(word_count - sweep.tried);
        (self.cursor, sweep.tried) = (places.end, sweep.tried + places.len());
        places
            .map(|place| place % word_count * STRIDE % word_count)
            .collect()
    }

    /// Takes a sweep back, and ends it if it has had its tries.
    pub(super) fn give_back(&mut self, sweep: Sweep, word_count: usize) {
        let first = if sweep.is_guarded {
            FIRST_TRIES_GUARDED
        } else {
            FIRST_TRIES_ALONE
        };
        if sweep.tried < word_count.min(first + (sweep.found + sweep.accepted) * TRIES_PER_FIND) {
            self.present = Some(sweep);
        } else if sweep.found == 0 {
            self.fruitless += 1;
            *self.fruitless_at.entry(sweep.site.position).or_default() += 1.0;
        } else {
            let kind = (sweep.site.position, sweep.site.next_token);
            self.kinds.entry(kind).or_default().found += sweep.found as f32;
            self.fruitless = 0;
        }
    }
}

/// The sites of a small statement at which the name alone can be the cause of a rejection, since all other names are
/// known words.
fn testable_sites(composer: &Composer, program: &Program) -> Vec<Site> {
    if program.bulk() > MAX_BULK || program.statement_count() > 1 {
        return Vec::new();
    }
    let mut sites = composer.sites(program);
    let is_known = |site: &Site| {
        site.word
            .is_some_and(|word| composer.knows_word(site.position, word))
    };
    let unknown = sites.iter().filter(|site| !is_known(site)).count();
    sites.retain(|site| unknown == usize::from(!is_known(site)));
    sites
}

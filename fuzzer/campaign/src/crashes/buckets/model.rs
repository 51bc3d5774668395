//! Plays seeded sequences of events on the crash buckets, and holds the folder to a model after each.
//!
//! The model is only what a bystander would write down: for each input of each bug, the strongest evidence
//! that this machine has had of it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use pleach_inputs::Random;

use super::*;
use crate::crashes::Evidence::{Always, Once, Reported, Sometimes};

const BUGS: usize = 3;
const INPUTS: usize = 12;

/// An input is its bug's number and its own, so that the files of different bugs can be told apart.
fn input(bug: usize, number: usize) -> Vec<u8> {
    format!("{bug}{number:x}{}", ".".repeat(number % 5)).into_bytes()
}

fn bug_of(input: &[u8]) -> usize {
    usize::from(input[0] - b'0')
}

fn failure(bug: usize) -> Failure {
    let kind = [CrashKind::Panic, CrashKind::Timeout, CrashKind::Signal][bug];
    Failure::new(kind, format!("bug {bug}"), "")
}

struct World {
    folder: tempfile::TempDir,
    groups: Buckets,
    /// What running each input alone would show. `Reported` stands for no failure.
    truth: BTreeMap<Vec<u8>, Evidence>,
    /// The model.
    known: BTreeMap<Vec<u8>, Evidence>,
    /// Inputs that failed in a run of the campaign, or have been checked.
    failed_here: BTreeSet<Vec<u8>>,
    running: Vec<Suspect>,
    users_own: Vec<u8>,
}

impl World {
    fn new(random: &mut Random) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let users_own = input(0, random.below(INPUTS));
        let name = format!("crash-{}", files::digest(&users_own));
        fs::write(folder.path().join(name), &users_own).unwrap();

        let inputs = (0..BUGS * INPUTS).map(|it| input(it / INPUTS, it % INPUTS));
        let natures = [Reported, Reported, Reported, Sometimes, Always];
        Self {
            groups: Buckets::new(
                folder.path().join("").into(),
                Setup::default(),
                Known::default(),
            )
            .unwrap(),
            truth: inputs.map(|it| (it, natures[random.below(5)])).collect(),
            known: BTreeMap::new(),
            failed_here: BTreeSet::new(),
            running: Vec::new(),
            folder,
            users_own,
        }
    }

    fn on_disk(&self) -> BTreeSet<Vec<u8>> {
        let paths = files::list(self.folder.path()).unwrap();
        paths.iter().map(|path| fs::read(path).unwrap()).collect()
    }

    fn learn(&mut self, input: &[u8], evidence: Evidence) {
        let known = self.known.entry(input.to_vec()).or_insert(evidence);
        *known = evidence.max(*known);
        self.failed_here
            .extend((evidence > Reported).then(|| input.to_vec()));
    }

    fn settle(&mut self, input: &[u8]) {
        let evidence = self.truth[input];
        self.learn(input, evidence);
        (self.groups.settle(&failure(bug_of(input)), input, evidence)).unwrap();
    }

    fn step(&mut self, random: &mut Random) {
        let bug = random.below(BUGS);
        let input = input(bug, random.below(INPUTS));
        let is_known = self.known.keys().any(|it| bug_of(it) == bug);
        match random.below(8) {
            0 | 1 => {
                assert_eq!(
                    self.groups.record(&failure(bug), &input).unwrap() == Recorded::New,
                    !is_known
                );
                self.learn(&input, Once);
            }
            2 => {
                self.groups.receive(&failure(bug), &input).unwrap();
                self.learn(&input, Reported);
            }
            3 | 4 => self.running.extend(self.groups.next_suspect()),
            // Workers end their checks in any order.
            5 | 6 if !self.running.is_empty() => {
                let suspect = self.running.swap_remove(random.below(self.running.len()));
                self.settle(&suspect.input);
            }
            // Shrinking offers only what it has seen fail every time.
            7 if is_known && self.truth[&input] == Always => self.settle(&input),
            _ => {}
        }
    }

    /// The invariants, given the files that were there before the last step.
    fn check(&self, before: &BTreeSet<Vec<u8>>) {
        let now = self.on_disk();
        assert!(now.contains(&self.users_own));
        let evidence = |input: &Vec<u8>| self.known.get(input).copied();

        for bug in 0..BUGS {
            let of_bug = |input: &&Vec<u8>| bug_of(input) == bug;
            let strongest = self.known.keys().filter(of_bug).filter_map(evidence).max();
            assert_eq!(
                now.iter().filter(of_bug).filter_map(evidence).max(),
                strongest
            );

            let crash = self.groups.get(&failure(bug));
            assert_eq!(crash.as_ref().and_then(|it| evidence(&it.input)), strongest);
            assert!(crash.is_none_or(|it| fs::read(it.path).unwrap() == it.input));

            let has_successor = now
                .iter()
                .filter(of_bug)
                .any(|it| self.failed_here.contains(it));
            assert!(has_successor || before.difference(&now).filter(of_bug).count() == 0);

            // If the campaign were killed now, any input that reproduces would have left one that does.
            let reproduces = |input: &&Vec<u8>| self.truth[*input] == Always;
            if self.known.keys().filter(of_bug).any(|it| reproduces(&it)) {
                assert!(now.iter().filter(of_bug).any(|it| reproduces(&it)));
            }
        }
    }
}

#[test]
fn no_sequence_of_events_loses_evidence() {
    let mut replaced = 0;
    for seed in 0..60 {
        let random = &mut Random::new(seed, 0);
        let mut world = World::new(random);
        for _ in 0..80 {
            let before = world.on_disk();
            world.step(random);
            world.check(&before);
            replaced += before.difference(&world.on_disk()).count();
        }

        while let Some(suspect) = world.running.pop().or_else(|| world.groups.next_suspect()) {
            let before = world.on_disk();
            world.settle(&suspect.input);
            world.check(&before);
        }
        for crash in world.groups.all() {
            let evidence = world.known[&crash.input];
            assert_eq!(crash.flaky, evidence < Always, "seed {seed}");
            let mut files = world.on_disk();
            files.retain(|it| bug_of(it) == bug_of(&crash.input) && *it != world.users_own);
            assert!(
                files.len() <= 1 || evidence == Reported,
                "seed {seed}: {files:?}"
            );
        }
    }
    assert!(replaced > 300, "only {replaced} files were replaced");
}

#[test]
fn a_folder_that_was_removed_gets_its_reproducers_back() {
    let mut world = World::new(&mut Random::new(1, 0));
    world.users_own = input(1, 1);
    world.groups.record(&failure(1), &world.users_own).unwrap();
    fs::remove_dir_all(world.folder.path()).unwrap();
    assert_eq!(world.groups.restore().unwrap(), 1);
    assert_eq!(world.on_disk(), [world.users_own].into());
}

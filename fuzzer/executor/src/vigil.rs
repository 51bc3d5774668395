//! Holds the runs of a target of any kind to the limits on time and memory, and finds where one is stuck.
//!
//! A run that is stuck in the very function in which an earlier one hung is ended early. Some such runs are
//! waited out all the same, since one may be merely slow, and on its way to another bug. If one was, no run is
//! ended early in that function again.

use std::time::{Duration, Instant};

use super::stack::Observation;
use super::{Ending, MEMORY_INTERVAL, Target, Watcher};
use crate::failure::{Failure, Stuck};

/// A run is compared with the known hangs once it has taken this many times as long as the slowest of late.
const SLOWNESS: u32 = 10;

/// How much of the slowest run's time is still remembered one run later.
const DECAY: f64 = 0.99;

/// A run is observed for this last share of its time, but for no longer than the maximum.
const OBSERVED_SHARE: f64 = 0.6;
const MAX_OBSERVED: Duration = Duration::from_secs(3);

/// How long a run that has too much memory is observed for.
const OBSERVED_FOR_MEMORY: Duration = Duration::from_millis(5);

/// One part in this many of all the time may go to waiting out what look like known hangs.
const TIME_PER_WAIT: u32 = 10;

/// The processes of the run that is under way.
pub(super) trait Running {
    /// The bytes of memory that they hold.
    fn resident(&self) -> u64;

    /// The past of the process, if it has served other runs before this one.
    fn history(&self) -> Option<History> {
        None
    }

    /// Begins to observe them, unless that is forbidden or could change how the run ends.
    fn observe(&self) -> Option<Observation>;

    /// Where they are stuck, if they cannot be observed. With a `time` to take, the run is about to be killed.
    fn sample(&self, _time: Option<Duration>, _watcher: &dyn Watcher) -> Vec<Stuck> {
        Vec::new()
    }
}

/// What a persistent process has done.
pub(super) struct History {
    /// The runs that it has begun.
    pub(super) runs: u64,
    /// The bytes of memory that it held before the first.
    pub(super) first_resident: u64,
}

pub(super) struct Vigil {
    created: Instant,
    min_patience: Duration,
    slowest: Duration,
    /// When memory was last measured, unless it must be measured at the next chance.
    memory_checked: Option<Instant>,
    /// The time that runs were waited for, although they looked like known hangs.
    waited: Duration,
    /// The signatures of hangs for which a run with another bug was once taken.
    misleading: Vec<String>,
    run: Run,
}

/// What is known of the run that is under way.
struct Run {
    began: Instant,
    /// Whether only its failure counts, as when a reproducer is shrunk.
    is_hasty: bool,
    /// The age at which it is next compared with the known hangs.
    patience: Duration,
    first_resident: Option<u64>,
    observation: Option<Observation>,
    /// Whether the last observation, which lasts until the time limit, was tried.
    is_near_limit: bool,
    /// The known hang that it looks like, if it is waited out.
    resembles: Option<String>,
}

impl Vigil {
    /// No run is ended as a known hang before `min_patience`. `slowest` is a first guess at a run's time.
    pub(super) fn new(min_patience: Duration, slowest: Duration) -> Self {
        Self {
            created: Instant::now(),
            min_patience,
            slowest,
            memory_checked: None,
            waited: Duration::ZERO,
            misleading: Vec::new(),
            run: Run::new(min_patience, false),
        }
    }

    pub(super) fn begin(&mut self, is_hasty: bool) {
        self.run = Run::new(self.min_patience.max(self.slowest * SLOWNESS), is_hasty);
    }

    /// Notes how long a run took that ended by itself.
    pub(super) fn note_time(&mut self) {
        self.slowest = self.run.began.elapsed().max(self.slowest.mul_f64(DECAY));
    }

    /// Lets go of the run, which has ended or is about to be killed.
    pub(super) fn stop_observing(&mut self) {
        self.run.observation = None;
    }

    pub(super) fn is_observing(&self) -> bool {
        self.run.observation.is_some()
    }

    /// The known hang that the latest run looked like, if the run was waited out nonetheless.
    pub(super) fn resembled(&self) -> Option<String> {
        self.run.resembles.clone()
    }

    /// Learns from how a run failed whether the hang that it [resembled](Self::resembled) can be trusted.
    pub(super) fn note_failure(&mut self, resembled: Option<String>, failure: &Failure) {
        self.misleading
            .extend(resembled.filter(|known| *known != failure.signature));
    }

    /// Has the memory measured at the next chance, however lately it was.
    pub(super) fn distrust_memory(&mut self) {
        self.memory_checked = None;
    }

    /// The failure of a process that lives on with too much memory, now that its runs have returned.
    #[inline]
    pub(super) fn check_idle(&mut self, binary: &Target, running: &dyn Running) -> Option<Failure> {
        // What a long run took in its last moments must not be blamed on a later run.
        if self.run.first_resident.take().is_some() {
            self.distrust_memory();
        }
        let resident = self
            .measure(running)
            .filter(|&it| it > binary.limits.memory)?;
        let by_itself = || Failure::of_memory(binary.limits.memory, &[], &binary.symbols);
        Some(growth(binary, running, resident).unwrap_or_else(by_itself))
    }

    /// Why a run that has not ended must be cut short, if it must.
    pub(super) fn check(
        &mut self,
        binary: &Target,
        running: &dyn Running,
        watcher: &dyn Watcher,
    ) -> Option<Ending> {
        let ending = if watcher.is_cancelled() {
            Ending::Cancelled
        } else {
            let failure = self.check_memory(binary, running, watcher);
            Ending::Failed(failure.or_else(|| self.check_time(binary, running, watcher))?)
        };
        self.stop_observing();
        Some(ending)
    }

    /// The resident memory, if it is time to measure it.
    fn measure(&mut self, running: &dyn Running) -> Option<u64> {
        if (self.memory_checked).is_some_and(|then| then.elapsed() < MEMORY_INTERVAL) {
            return None;
        }
        let resident = running.resident();
        self.memory_checked = Some(Instant::now());
        Some(resident)
    }

    fn check_memory(
        &mut self,
        binary: &Target,
        running: &dyn Running,
        watcher: &dyn Watcher,
    ) -> Option<Failure> {
        let (limit, resident) = (binary.limits.memory, self.measure(running)?);
        let first_resident = *self.run.first_resident.get_or_insert(resident);
        if resident <= limit {
            return None;
        }
        let is_from_earlier_runs = first_resident > limit / 2;
        let growth = growth(binary, running, resident).filter(|_| is_from_earlier_runs);
        Some(growth.unwrap_or_else(|| {
            self.stop_observing();
            let threads = match running.observe() {
                Some(observation) => observation.finish_after(OBSERVED_FOR_MEMORY, watcher),
                None => running.sample(Some(OBSERVED_FOR_MEMORY), watcher),
            };
            Failure::of_memory(limit, &threads, &binary.symbols)
        }))
    }

    fn check_time(
        &mut self,
        binary: &Target,
        running: &dyn Running,
        watcher: &dyn Watcher,
    ) -> Option<Failure> {
        let (limit, run) = (binary.limits.time, &mut self.run);
        let (age, observed) = (
            run.began.elapsed(),
            limit.mul_f64(OBSERVED_SHARE).min(MAX_OBSERVED),
        );
        let hang = |threads: Vec<Stuck>| {
            let mut hang = Failure::of_hang(limit, &threads, &binary.symbols);
            // A harness that ends by jumping to a function such as `sleep` has no frame left on the stack.
            if binary.has_agent()
                && !hang.has_place()
                && threads.iter().any(|it| !it.samples.is_empty())
            {
                hang.signature += " in the harness";
            }
            hang
        };

        if age >= limit - observed && !run.is_near_limit {
            (run.is_near_limit, run.observation) = (true, None);
            run.observation = running.observe();
        }
        if age >= limit {
            return Some(hang(match run.observation.take() {
                Some(observation) => observation.finish(),
                None => running.sample(Some(observed), watcher),
            }));
        }
        if run.is_near_limit || run.resembles.is_some() || age < run.patience {
            return None;
        }

        let known = watcher.known_hangs();
        if known.is_empty() {
            return None;
        }
        let threads = match run.observation.take() {
            Some(observation) => observation.finish(),
            None => {
                run.observation = running.observe();
                if run.observation.is_some() {
                    run.patience = age + age / 2;
                    return None;
                }
                running.sample(None, watcher)
            }
        };
        run.patience = age * 3;
        let hang = Some(hang(threads)).filter(|hang| known.contains(&hang.signature))?;
        if run.is_hasty {
            return Some(hang);
        }

        // With no place, nothing tells a hang from any slow run.
        if !hang.has_place() || self.misleading.contains(&hang.signature) {
            return None;
        }
        if self.waited.saturating_mul(TIME_PER_WAIT) <= self.created.elapsed() {
            self.waited = self.waited.saturating_add(limit);
            run.resembles = Some(hang.signature);
            return None;
        }
        Some(hang)
    }
}

impl Run {
    fn new(patience: Duration, is_hasty: bool) -> Self {
        Self {
            began: Instant::now(),
            is_hasty,
            patience,
            first_resident: None,
            observation: None,
            is_near_limit: false,
            resembles: None,
        }
    }
}

/// The failure of a process that is over the limit, if earlier runs may have taken the memory. It stands only
/// if the latest inputs pass when each is run alone.
fn growth(binary: &Target, running: &dyn Running, resident: u64) -> Option<Failure> {
    let history = running.history().filter(|history| history.runs > 1)?;
    let bytes = resident.saturating_sub(history.first_resident);
    Some(Failure::of_growth(
        binary.limits.memory,
        history.runs,
        bytes,
    ))
}

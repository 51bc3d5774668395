//! The watchdog: holds the runs of a target of any kind to the limits on time and memory, and finds where a run is
//! stuck.
//!
//! A run that is stuck in the same function as an earlier hang is killed early. Some such runs are left to reach
//! the time limit all the same, since a run may be merely slow, and on its way to another bug. Once that has
//! happened in a function, no run is killed early there again.

use std::time::{Duration, Instant};

use super::stack::Observation;
use crate::executor::{Ending, Watcher};
use crate::failure::{Failure, StuckThread};
use crate::target::Target;

/// How long a target may take to reach its first input.
pub(crate) const START_TIMEOUT: Duration = Duration::from_secs(120);

/// How often a waiting worker looks at the clock.
pub(crate) const TICK: Duration = Duration::from_millis(5);

/// How often a target's memory is measured.
const MEMORY_INTERVAL: Duration = Duration::from_millis(10);

/// A run of a program with no agent is compared with the known hangs no sooner than this.
const MIN_HANG_CHECK: Duration = Duration::from_millis(50);

/// A run is compared with the known hangs once it has taken this many times as long as the slowest recent run.
const SLOWNESS: u32 = 10;

/// How much of the slowest run's time is still remembered one run later.
const DECAY: f64 = 0.99;

/// A run is observed for this last share of its time, but for no longer than the maximum.
const OBSERVED_SHARE: f64 = 0.6;
const MAX_OBSERVED: Duration = Duration::from_secs(3);

/// How long a run that has too much memory is observed for.
const OBSERVED_FOR_MEMORY: Duration = Duration::from_millis(5);

/// At most one part in this many of the watchdog's lifetime goes to waiting for runs that look like known hangs.
const WAIT_DIVISOR: u32 = 10;

/// The processes of the run that is under way.
pub(crate) trait Running {
    /// The bytes of memory that the processes hold.
    fn resident(&self) -> u64;

    /// The past of the process, if it has served other runs before this one.
    fn history(&self) -> Option<History> {
        None
    }

    /// Begins to trace the processes, unless that is forbidden or could change how the run ends.
    fn observe(&self) -> Option<Observation>;

    /// Where the processes are stuck, if [`Self::observe`] gave nothing. `time` is how long sampling may take, and
    /// is given only when the run is about to be killed.
    fn sample(&self, _time: Option<Duration>, _watcher: &dyn Watcher) -> Vec<StuckThread> {
        Vec::new()
    }
}

/// What a persistent process has done.
pub(crate) struct History {
    /// The runs that the process has begun.
    pub(crate) runs: u64,
    /// The bytes of memory that the process held before its first run.
    pub(crate) first_resident: u64,
}

pub(crate) struct Watchdog {
    created: Instant,
    min_hang_check: Duration,
    slowest: Duration,
    /// When memory was last measured, unless it must be measured at the next chance.
    memory_checked: Option<Instant>,
    /// The time that runs were waited for, although they looked like known hangs.
    waited: Duration,
    /// The signatures of known hangs that a run once looked like, although the run had another bug.
    unreliable_hangs: Vec<String>,
    run: Run,
}

/// What is known of the run that is under way.
struct Run {
    began: Instant,
    /// Whether a run that looks like a known hang is always killed at once, as when a reproducer is shrunk.
    skips_known_hangs: bool,
    /// The age at which the run is next compared with the known hangs.
    hang_check: Duration,
    first_resident: Option<u64>,
    observation: Option<Observation>,
    /// Whether the last observation, which lasts until the time limit, was tried.
    is_near_limit: bool,
    /// The signature of the known hang that the run looks like, if the run is left to go on.
    resembles: Option<String>,
}

impl Watchdog {
    /// A watchdog for a target that may start a process for each run.
    pub(crate) fn for_processes() -> Self {
        Self::new(MIN_HANG_CHECK, MIN_HANG_CHECK)
    }

    /// No run is ended as a known hang before `min_hang_check`. `slowest` is a first guess at a run's time.
    pub(crate) fn new(min_hang_check: Duration, slowest: Duration) -> Self {
        Self {
            created: Instant::now(),
            min_hang_check,
            slowest,
            memory_checked: None,
            waited: Duration::ZERO,
            unreliable_hangs: Vec::new(),
            run: Run::new(min_hang_check, false),
        }
    }

    pub(crate) fn begin(&mut self, skips_known_hangs: bool) {
        self.run = Run::new(
            self.min_hang_check.max(self.slowest * SLOWNESS),
            skips_known_hangs,
        );
    }

    /// Notes how long a run took that ended by itself.
    pub(crate) fn note_time(&mut self) {
        self.slowest = self.run.began.elapsed().max(self.slowest.mul_f64(DECAY));
    }

    /// Stops tracing the run, which has ended or is about to be killed.
    pub(crate) fn stop_observing(&mut self) {
        self.run.observation = None;
    }

    pub(crate) fn is_observing(&self) -> bool {
        self.run.observation.is_some()
    }

    /// The known hang that the latest run looked like, if the run was waited out nonetheless.
    pub(crate) fn resembled(&self) -> Option<String> {
        self.run.resembles.clone()
    }

    /// Learns from how a run failed whether the hang that it [resembled](Self::resembled) can be trusted.
    pub(crate) fn note_failure(&mut self, resembled: Option<String>, failure: &Failure) {
        self.unreliable_hangs
            .extend(resembled.filter(|known| *known != failure.signature));
    }

    /// Has the memory measured at the next check, even if it was measured a moment ago.
    pub(crate) fn measure_memory_soon(&mut self) {
        self.memory_checked = None;
    }

    /// The failure of a process that lives on with too much memory, now that its runs have returned.
    #[inline]
    pub(crate) fn check_between_runs(
        &mut self,
        target: &Target,
        running: &dyn Running,
    ) -> Option<Failure> {
        // What a long run took in its last moments must not be blamed on a later run.
        if self.run.first_resident.take().is_some() {
            self.measure_memory_soon();
        }
        let resident = self
            .measure(running)
            .filter(|&it| it > target.limits.memory)?;
        let by_itself = || Failure::of_memory(target.limits.memory, &[], &target.symbols);
        Some(growth(target, running, resident).unwrap_or_else(by_itself))
    }

    /// Why a run that has not ended must be cut short, if it must.
    pub(crate) fn check(
        &mut self,
        target: &Target,
        running: &dyn Running,
        watcher: &dyn Watcher,
    ) -> Option<Ending> {
        let ending = if watcher.is_cancelled() {
            Ending::Cancelled
        } else {
            let failure = self.check_memory(target, running, watcher);
            Ending::Failed(failure.or_else(|| self.check_time(target, running, watcher))?)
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
        target: &Target,
        running: &dyn Running,
        watcher: &dyn Watcher,
    ) -> Option<Failure> {
        let (limit, resident) = (target.limits.memory, self.measure(running)?);
        let first_resident = *self.run.first_resident.get_or_insert(resident);
        if resident <= limit {
            return None;
        }
        let is_from_earlier_runs = first_resident > limit / 2;
        let growth = growth(target, running, resident).filter(|_| is_from_earlier_runs);
        Some(growth.unwrap_or_else(|| {
            self.stop_observing();
            let threads = match running.observe() {
                Some(observation) => observation.finish_after(OBSERVED_FOR_MEMORY, watcher),
                None => running.sample(Some(OBSERVED_FOR_MEMORY), watcher),
            };
            Failure::of_memory(limit, &threads, &target.symbols)
        }))
    }

    fn check_time(
        &mut self,
        target: &Target,
        running: &dyn Running,
        watcher: &dyn Watcher,
    ) -> Option<Failure> {
        let (limit, run) = (target.limits.time, &mut self.run);
        let (age, observed) = (
            run.began.elapsed(),
            limit.mul_f64(OBSERVED_SHARE).min(MAX_OBSERVED),
        );
        let hang = |threads: Vec<StuckThread>| {
            let mut hang = Failure::of_hang(limit, &threads, &target.symbols);
            // A harness that ends by jumping to a function such as `sleep` has no frame left on the stack.
            if target.has_agent()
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
        if run.is_near_limit || run.resembles.is_some() || age < run.hang_check {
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
                    run.hang_check = age + age / 2;
                    return None;
                }
                running.sample(None, watcher)
            }
        };
        run.hang_check = age * 3;
        let hang = Some(hang(threads)).filter(|hang| known.contains(&hang.signature))?;
        if run.skips_known_hangs {
            return Some(hang);
        }

        // With no place, nothing tells a hang from any slow run.
        if !hang.has_place() || self.unreliable_hangs.contains(&hang.signature) {
            return None;
        }
        if self.waited.saturating_mul(WAIT_DIVISOR) <= self.created.elapsed() {
            self.waited = self.waited.saturating_add(limit);
            run.resembles = Some(hang.signature);
            return None;
        }
        Some(hang)
    }
}

impl Run {
    fn new(hang_check: Duration, skips_known_hangs: bool) -> Self {
        Self {
            began: Instant::now(),
            skips_known_hangs,
            hang_check,
            first_resident: None,
            observation: None,
            is_near_limit: false,
            resembles: None,
        }
    }
}

/// The failure of a process that is over the memory limit, if earlier runs may have taken the memory. The caller
/// confirms that by running the latest inputs alone.
fn growth(target: &Target, running: &dyn Running, resident: u64) -> Option<Failure> {
    let history = running.history().filter(|history| history.runs > 1)?;
    let bytes = resident.saturating_sub(history.first_resident);
    Some(Failure::of_growth(
        target.limits.memory,
        history.runs,
        bytes,
    ))
}

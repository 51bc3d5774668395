//! Lets one caller give several campaigns the machine in turn.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use pleach_executor::lock;

#[derive(Default)]
struct State {
    /// When the present turn began, unless the campaign is paused.
    resumed: Option<Instant>,
    /// The time of the earlier turns.
    earlier: Duration,
    ended: Option<Instant>,
}

/// Pauses a campaign between its batches, and its clock too. It begins paused.
#[derive(Default)]
pub struct Pause {
    state: Mutex<State>,
    changed: Condvar,
}

impl Pause {
    /// Lets the campaign run.
    pub fn resume(&self) {
        lock(&self.state).resumed.get_or_insert_with(Instant::now);
        self.changed.notify_all();
    }

    /// Has each worker wait once it has dealt with its present batch.
    pub fn pause(&self) {
        let state = &mut *lock(&self.state);
        state.earlier += state
            .resumed
            .take()
            .map_or(Duration::ZERO, |at| at.elapsed());
    }

    /// Ends the campaign, as its limit on time would.
    pub fn end(&self) {
        lock(&self.state).ended.get_or_insert_with(Instant::now);
        self.changed.notify_all();
    }

    /// For how long the campaign has run.
    pub(super) fn elapsed(&self) -> Duration {
        let state = lock(&self.state);
        state.earlier + state.resumed.map_or(Duration::ZERO, |at| at.elapsed())
    }

    /// How long ago the campaign was ended, if it was.
    pub(crate) fn since_end(&self) -> Option<Duration> {
        lock(&self.state).ended.map(|at| at.elapsed())
    }

    /// Waits while the campaign is paused, after calling `before`. Says whether the campaign has been ended.
    pub(super) fn wait(&self, before: impl FnOnce()) -> bool {
        let is_paused = |state: &mut State| state.resumed.is_none() && state.ended.is_none();
        if is_paused(&mut lock(&self.state)) {
            before();
        }
        let state = self.changed.wait_while(lock(&self.state), is_paused);
        state
            .unwrap_or_else(PoisonError::into_inner)
            .ended
            .is_some()
    }
}

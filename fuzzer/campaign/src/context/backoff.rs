//! Exponential backoff, counted in calls.

/// The gap between tries stops growing at 2 to this power.
const MAX_DOUBLINGS: u32 = 12;

/// Spaces out the tries of something that keeps failing: the gap doubles with each failure in a row.
#[derive(Default)]
pub(crate) struct Backoff {
    failures: u32,
    skips_left: u32,
}

impl Backoff {
    /// Whether to try now. Each call that says no shortens the wait.
    pub(crate) fn is_due(&mut self) -> bool {
        let is_due = self.skips_left == 0;
        self.skips_left = self.skips_left.saturating_sub(1);
        is_due
    }

    pub(crate) fn has_just_failed(&self) -> bool {
        self.failures > 0
    }

    pub(crate) fn note(&mut self, has_worked: bool) {
        self.failures = if has_worked {
            0
        } else {
            (self.failures + 1).min(MAX_DOUBLINGS)
        };
        self.skips_left = (1 << self.failures) - 1;
    }
}

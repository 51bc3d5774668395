//! Watches the heap through a sanitizer's allocator, for allocations over the limit and for leaks.
//!
//! A search for leaks takes as long as thousands of runs. So one is made only after a run that allocated
//! more blocks than it freed, and only rarely once many have found nothing, as when the target keeps a cache.

use core::ffi::c_void;
use core::sync::atomic::AtomicIsize;
use core::sync::atomic::Ordering::Relaxed;

use crate::faults::check_allocation;
use crate::optional::{HEED_LEAKS, IGNORE_LEAKS, INSTALL_HOOKS, REPORT_LEAKS};
use crate::system::abort;

/// After `EAGER_SEARCHES` searches that found no leak, there is at most one in `RUNS_PER_LATE_SEARCH` runs.
const EAGER_SEARCHES: u32 = 100;
const RUNS_PER_LATE_SEARCH: u32 = 20_000;

/// The blocks allocated, less those freed, since the last run ended.
static SURPLUS: AtomicIsize = AtomicIsize::new(0);

pub(crate) struct Heap {
    searches: u32,
    runs_since_search: u32,
}

impl Heap {
    pub(crate) fn watch() -> Self {
        // Unlike the linker's wrappers, these also see `new` and what shared libraries allocate.
        extern "C" fn on_allocation(_: *const c_void, size: usize) {
            check_allocation(size);
            SURPLUS.fetch_add(1, Relaxed);
        }
        extern "C" fn on_release(_: *const c_void) {
            SURPLUS.fetch_sub(1, Relaxed);
        }

        if let Some(install) = INSTALL_HOOKS {
            install(on_allocation, on_release);
        }
        Self {
            searches: 0,
            runs_since_search: 0,
        }
    }

    /// Does work that is no part of a run, so that no input is blamed for what the work leaks.
    pub(crate) fn ignoring_leaks(work: impl FnOnce()) {
        IGNORE_LEAKS.inspect(|ignore| ignore());
        work();
        HEED_LEAKS.inspect(|heed| heed());
        SURPLUS.store(0, Relaxed);
    }

    /// Ends the process, with the sanitizer's report, if the last run is found to have leaked.
    #[inline]
    pub(crate) fn check(&mut self) {
        let Some(report_leaks) = REPORT_LEAKS else {
            return;
        };
        self.runs_since_search = self.runs_since_search.saturating_add(1);
        let is_due =
            self.searches < EAGER_SEARCHES || self.runs_since_search >= RUNS_PER_LATE_SEARCH;
        if SURPLUS.swap(0, Relaxed) > 0 && is_due {
            (self.searches, self.runs_since_search) = (self.searches + 1, 0);
            wipe_stack();
            if crate::faults::untraced(|| report_leaks()) != 0 {
                abort();
            }
        }
    }
}

/// A pointer that the run left on the stack would hide its leak until a later run.
#[inline(never)]
fn wipe_stack() {
    core::hint::black_box(&mut [0u8; 16 << 10]);
}

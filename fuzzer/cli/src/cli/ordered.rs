//! Work on all workers, with the results handed over in order.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};

use super::outcome::Outcome;

/// Workers pause while the results that wait for an earlier one take more memory than this.
const MOST_WAITING_BYTES: usize = 64 << 20;

/// The results that are ready before their turn.
struct Queue<T, F> {
    turn: usize,
    waiting: BTreeMap<usize, (T, usize)>,
    bytes: usize,
    pausing: usize,
    deliver: F,
    outcome: Outcome<()>,
}

/// Each worker gets a function from `worker`, which turns an item into a result and its size in bytes.
/// The results go to `deliver` in the order of the items, until it fails.
pub(super) fn map<I: Sync, T: Send, W: FnMut(&I) -> (T, usize)>(
    items: &[I],
    worker: impl Fn() -> W + Sync,
    mut deliver: impl FnMut(&I, T) -> Outcome<()> + Send,
) -> Outcome<()> {
    let deliver = |index: usize, result| deliver(&items[index], result);
    let queue = Queue {
        turn: 0,
        waiting: BTreeMap::new(),
        bytes: 0,
        pausing: 0,
        deliver,
        outcome: Ok(()),
    };
    let (queue, progress, next) = (Mutex::new(queue), Condvar::new(), AtomicUsize::new(0));

    rayon::broadcast(|_| {
        let mut work = None;
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(item) = items.get(index) else {
                return;
            };
            let result = work.get_or_insert_with(&worker)(item);

            let Ok(mut queue) = queue.lock() else {
                return;
            };
            queue.add(index, result);
            if queue.pausing > 0 {
                progress.notify_all();
            }
            while queue.bytes > MOST_WAITING_BYTES && queue.outcome.is_ok() {
                queue.pausing += 1;
                queue = progress.wait(queue).unwrap_or_else(PoisonError::into_inner);
                queue.pausing -= 1;
            }
            if queue.outcome.is_err() {
                return;
            }
        }
    });
    queue
        .into_inner()
        .unwrap_or_else(PoisonError::into_inner)
        .outcome
}

impl<T, F: FnMut(usize, T) -> Outcome<()>> Queue<T, F> {
    fn add(&mut self, index: usize, result: (T, usize)) {
        self.bytes += result.1;
        self.waiting.insert(index, result);
        while self.outcome.is_ok()
            && let Some((result, bytes)) = self.waiting.remove(&self.turn)
        {
            self.outcome = (self.deliver)(self.turn, result);
            self.turn += 1;
            self.bytes -= bytes;
        }
    }
}

//! The search for more causes of the failures in a bucket: which failing inputs are worth shrinking.
//!
//! Shrinking costs many failed runs, and most failures have a cause that is known. So an input is shrunk if it has an
//! edge that no passing or shrunk input had, and otherwise less often the more often that has shown nothing new.

use std::sync::Mutex;

use pleach_executor::{Failure, lock};
use rustc_hash::FxHashSet;

use super::cause::{Cause, MAX_CAUSES, Passes};
use super::known::Known;

/// How many inputs are shrunk in vain before the next must wait for more failures.
const FREE_MISSES: u64 = 8;

/// A failing input that no known cause explains.
pub(crate) struct Unexplained {
    pub(crate) input: Vec<u8>,
    pub(crate) failure: Failure,
    cause: Cause,
}

struct Search {
    failure: Failure,
    causes: Vec<Cause>,
    /// The best input to shrink next, and whether it has a new edge.
    waiting: Option<(bool, Unexplained)>,
    /// The edges of the inputs that were taken to be shrunk.
    tried_edges: FxHashSet<usize>,
    /// The inputs that no cause explained, and those that were shrunk in vain.
    offers: u64,
    misses: u64,
}

pub(crate) struct Variants {
    known: Known,
    searches: Mutex<Vec<Search>>,
}

impl Variants {
    pub(crate) fn new(known: Known) -> Self {
        let searches = Mutex::default();
        Self { known, searches }
    }

    fn with_search<T>(&self, failure: &Failure, work: impl FnOnce(&mut Search) -> T) -> Option<T> {
        let mut searches = lock(&self.searches);
        let mut open = searches
            .iter_mut()
            .filter(|it| it.causes.len() < MAX_CAUSES);
        open.find(|it| self.known.are_alike(&it.failure, failure))
            .map(work)
    }

    /// Starts the search in a bucket, whose reproducer has this failure and cause.
    pub(crate) fn begin(&self, failure: &Failure, cause: Cause) {
        lock(&self.searches).push(Search {
            failure: failure.clone(),
            tried_edges: failure.hits.iter().map(|hit| hit.edge()).collect(),
            causes: vec![cause],
            waiting: None,
            offers: 0,
            misses: 0,
        });
    }

    /// Whether more causes of a failure are sought.
    pub(crate) fn wants(&self, failure: &Failure) -> bool {
        self.with_search(failure, |_| ()).is_some()
    }

    /// Considers a failing input, which is not shrunk.
    pub(crate) fn offer(&self, input: Vec<u8>, failure: Failure, cause: Cause, passes: Passes) {
        self.with_search(&failure.clone(), |search| {
            if search
                .causes
                .iter()
                .any(|known| known.may_explain(&cause, passes))
            {
                return;
            }
            search.offers += 1;
            let is_new = cause
                .own_edges(passes)
                .any(|edge| !search.tried_edges.contains(&edge));
            let is_worse = |(was_new, other): &(bool, Unexplained)| {
                (!is_new, input.len()) < (!was_new, other.input.len())
            };
            if search.waiting.as_ref().is_none_or(is_worse) {
                search.waiting = Some((
                    is_new,
                    Unexplained {
                        input,
                        failure,
                        cause,
                    },
                ));
            }
        });
    }

    /// An input that is due to be shrunk. The caller reports back through [`Self::settle`].
    pub(crate) fn next(&self, passes: Passes) -> Option<Unexplained> {
        lock(&self.searches).iter_mut().find_map(|search| {
            let is_due = search.misses.saturating_sub(FREE_MISSES).pow(2) <= search.offers;
            let (_, taken) = search.waiting.take_if(|(is_new, _)| *is_new || is_due)?;
            search.tried_edges.extend(taken.cause.own_edges(passes));
            search.misses += 1;
            Some(taken)
        })
    }

    /// Takes the cause of a shrunk input, and says whether that is new.
    pub(crate) fn settle(&self, failure: &Failure, cause: Cause, passes: Passes) -> bool {
        let add = |search: &mut Search| {
            cause.is_new(&search.causes, passes).then(|| {
                search.causes.push(cause);
                search.misses = 0;
            })
        };
        self.with_search(failure, add).flatten().is_some()
    }
}

//! The reducer as a property test drives it: one valid candidate at a time, each awaiting a verdict.
//!
//! The reducer calls a predicate, whereas a property test wants to call the reducer. The reducer
//! therefore runs on its own thread, which starts once an input has failed and ends with the shrinker.

use std::sync::mpsc::{Receiver, Sender, channel};

use pleach_inputs::Lengths;

use crate::Grammar;
use crate::reduce::reduce_until;

#[derive(Debug)]
pub(crate) struct Shrinker {
    grammar: Grammar,
    lengths: Lengths,
    /// Verdicts go out, and candidates come back.
    link: Option<(Sender<bool>, Receiver<Vec<u8>>)>,
}

impl Shrinker {
    pub(crate) fn new(grammar: Grammar, lengths: Lengths) -> Self {
        Self {
            grammar,
            lengths,
            link: None,
        }
    }

    /// The next candidate to take the place of the `best` input, given whether the last was kept.
    pub(crate) fn next(&mut self, best: &[u8], was_kept: bool) -> Option<Vec<u8>> {
        match &self.link {
            Some((verdicts, _)) => verdicts.send(was_kept).ok()?,
            None => self.link = Some(self.start(best.to_vec())?),
        }
        self.link.as_ref()?.1.recv().ok()
    }

    fn start(&self, input: Vec<u8>) -> Option<(Sender<bool>, Receiver<Vec<u8>>)> {
        let (grammar, valid) = (self.grammar.clone(), self.grammar.clone());
        let lengths = self.lengths.min..=self.lengths.max;
        let ((verdicts, heard), (offered, candidates)) = (channel(), channel());

        let predicate = move |candidate: &[u8]| {
            if !lengths.contains(&candidate.len()) || valid.parse(candidate).is_err() {
                return Some(false);
            }
            offered.send(candidate.to_vec()).ok()?;
            heard.recv().ok()
        };
        let work = move || _ = reduce_until(Some(&grammar), &input, predicate);
        let thread = std::thread::Builder::new().name("pleach-shrinker".to_owned());
        thread.spawn(work).ok().map(|_| (verdicts, candidates))
    }
}

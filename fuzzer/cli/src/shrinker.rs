//! The reducer, turned inside out: it hands over one valid candidate at a time, and waits for the verdict.
//!
//! The reducer calls its judge, where a property test wants to call the reducer. So it runs on a thread
//! of its own, which is only started once an input has failed, and ends when the shrinker is dropped.

use std::sync::mpsc::{Receiver, Sender, channel};

use pleach_inputs::reduce::{self, Verdict};
use pleach_inputs::{Lengths, Mutator};

use crate::Grammar;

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
        let (grammar, plan) = (self.grammar.clone(), self.grammar.plan().ok()?);
        let lengths = self.lengths.min..=self.lengths.max;
        let ((verdicts, heard), (offered, candidates)) = (channel(), channel());

        let mut judge = move |batch: &[Vec<u8>]| {
            for (index, candidate) in batch.iter().enumerate() {
                if !lengths.contains(&candidate.len()) || grammar.parse(candidate).is_err() {
                    continue;
                }
                match offered
                    .send(candidate.clone())
                    .ok()
                    .and_then(|()| heard.recv().ok())
                {
                    Some(true) => return Verdict::Keeps(index),
                    Some(false) => {}
                    None => return Verdict::Stop,
                }
            }
            Verdict::Loses
        };
        let mut parser = self.grammar.parser();
        let work = move || {
            let tools = Some((&mut parser, &mut Mutator::new(plan)));
            reduce::fully(input, tools, 1, &mut judge);
        };
        let thread = std::thread::Builder::new().name("pleach-shrinker".to_owned());
        thread.spawn(work).ok().map(|_| (verdicts, candidates))
    }
}

//! The way into the corpus. An input that the feedback wants is trimmed, parsed, saved and sent to every worker;
//! what any worker has sent joins this worker's queue, and its stages are told.

use std::sync::{Arc, mpsc};

use pleach_executor::Hit;

use super::saving::Unsaved;
use super::trim::{Gain, Trimmer};
use crate::context::{Candidate, Context, is_valid};
use crate::corpus::{Added, Entry, NewEntry};
use crate::error::Result;
use crate::feedback::{Feedback, Verdict};
use crate::report::Yield;
use crate::stages::{self, CorpusEvent, Earned, Stage};
use crate::sync::Message;

/// When a new entry's file is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Saving {
    Now,
    /// After a while, unless the entry has been evicted by then.
    Later,
    /// Never, as the entry came from a file.
    Never,
}

pub(super) struct Intake {
    pub(super) stages: Vec<Box<dyn Stage>>,
    pub(super) feedback: Feedback,
    pub(super) unsaved: Unsaved,
    trimmer: Trimmer,
    messages: mpsc::Receiver<Message>,
}

impl Intake {
    pub(super) fn new(context: &Context) -> Self {
        Self {
            stages: stages::all(context),
            feedback: Feedback::default(),
            unsaved: Unsaved::default(),
            trimmer: Trimmer::default(),
            messages: context.shared.local.channel.subscribe(),
        }
    }

    /// Keeps the runner's candidates that the feedback wants, and credits them to a stage. Trimming a candidate may
    /// turn up more.
    pub(super) fn keep_candidates(
        &mut self,
        context: &mut Context,
        stage: usize,
        earned: &mut Yield,
    ) -> Result<()> {
        while !context.runner.candidates.is_empty() {
            for candidate in std::mem::take(&mut context.runner.candidates) {
                self.receive(context)?;
                match self.feedback.judge(&candidate.hits) {
                    Verdict::Discard => continue,
                    Verdict::HigherCounts(counts) => {
                        self.keep_for_counts(context, candidate, &counts)?
                    }
                    Verdict::NewEdges(edges) => {
                        earned.edges += self.keep_for_edges(context, stage, candidate, edges)?
                    }
                }
                earned.finds += 1;
            }
        }
        Ok(())
    }

    fn keep_for_counts(
        &mut self,
        context: &mut Context,
        mut candidate: Candidate,
        counts: &[Hit],
    ) -> Result<()> {
        if self.trimmer.has_time(context, Gain::HigherCounts) {
            let tree = context.tree(&context.shared.coder.clone().decode(&candidate.input));
            (self.trimmer).trim_candidate(
                context,
                &mut candidate,
                tree.as_deref(),
                counts,
                Gain::HigherCounts,
            )?;
        }
        let entry = Entry::new(candidate.input, &context.shared.coder, None);
        self.admit(context, NewEntry::new(entry, candidate.hits), Saving::Later)
            .map(drop)
    }

    /// The result is how many of the `edges` no other worker had hit either.
    fn keep_for_edges(
        &mut self,
        context: &mut Context,
        stage: usize,
        mut candidate: Candidate,
        edges: Vec<Hit>,
    ) -> Result<u64> {
        let (origin, coder) = (candidate.origin, context.shared.coder.clone());
        let is_trimmed = self.trimmer.has_time(context, Gain::NewEdges);
        let mut tree = context.tree(&coder.decode(&candidate.input));
        if is_trimmed
            && (self.trimmer).trim_candidate(
                context,
                &mut candidate,
                tree.as_deref(),
                &edges,
                Gain::NewEdges,
            )?
        {
            tree = context.tree(&coder.decode(&candidate.input));
        }
        let text = coder.decode(&candidate.input);
        if !is_valid(&tree) {
            self.notify(context, CorpusEvent::OutsideGrammar(&text));
        }

        let entry = Entry::new(
            &candidate.input[..],
            &coder,
            Some(context.tokenise(&text, tree)),
        );
        let new_edges = self.admit(
            context,
            NewEntry::new(entry.clone(), candidate.hits),
            Saving::Now,
        )?;
        if new_edges > 0 {
            if let Some(parent) = origin.and_then(|origin| origin.parent) {
                context.queue.credit(parent);
            }
            let earned = Earned {
                entry: &entry,
                origin,
                hits: &edges,
                new_edges,
            };
            self.stages[stage].credit(context, &earned)?;
        }
        if !is_trimmed {
            self.trimmer.defer(entry, edges);
        }
        Ok(new_edges)
    }

    /// Comes back to one entry that was kept untrimmed, if there is time. Its file stays, since the untrimmed input
    /// may be alone in reaching some hit count.
    pub(super) fn trim_one(&mut self, context: &mut Context) -> Result<()> {
        let Some((untrimmed, Candidate { input, hits, .. })) =
            self.trimmer.trim_deferred(context)?
        else {
            return Ok(());
        };
        let (began, coder) = (context.clock(), context.shared.coder.clone());
        let parse = context.parse(&coder.decode(&input));
        let new = NewEntry {
            replaces: Some(untrimmed),
            ..NewEntry::new(Entry::new(input, &coder, Some(parse)), hits)
        };
        self.admit(context, new, Saving::Now)?;
        self.trimmer.charge(context.clock() - began);
        Ok(())
    }

    /// Saves an entry and sends it to all workers, this one too. Every entry of the corpus comes through here. The
    /// result is the number of edges that no worker had hit before.
    pub(super) fn admit(
        &mut self,
        context: &mut Context,
        mut new: NewEntry,
        saving: Saving,
    ) -> Result<u64> {
        let shared = &context.shared;
        match saving {
            Saving::Now => shared.local.folder.save(&new.entry.bytes)?,
            Saving::Later => new.saver = Some(context.worker),
            Saving::Never => {}
        }
        let new_edges = match self.feedback.judge(&new.hits) {
            Verdict::NewEdges(edges) => shared.stats.count_edges(&edges),
            _ => 0,
        };
        shared.local.channel.send(Message::Entry(Arc::new(new)));
        self.receive(context)?;
        Ok(new_edges)
    }

    /// Takes in all that the workers have sent.
    pub(super) fn receive(&mut self, context: &mut Context) -> Result<()> {
        while let Ok(message) = self.messages.try_recv() {
            let fragments = match &message {
                Message::Entry(new) => {
                    self.enqueue(context, new)?;
                    new.fragments()
                }
                Message::Fragments(tree) => Some(tree),
            };
            if let Some((grammar, tree)) = context.grammar.as_mut().zip(fragments) {
                grammar.pool.add_with_flaws(tree.clone());
                self.notify(context, CorpusEvent::Fragments(tree));
            }
        }
        Ok(())
    }

    fn enqueue(&mut self, context: &mut Context, new: &NewEntry) -> Result<()> {
        let entry = &new.entry;
        context.runner.executor.note_coverage(&new.hits);
        let added = context.queue.add(new, &mut self.feedback);
        if new.saver == Some(context.worker) {
            self.unsaved.add(context, entry, added)?;
        }
        if let Some(Added {
            id,
            has_new_edge: true,
        }) = added
        {
            // An entry that was kept for its counts comes unparsed, and may yet have an edge that is new here.
            if entry.parse.get().is_none() {
                _ = entry.parse.set(context.parse(&entry.text));
            }
            self.notify(context, CorpusEvent::NewEdges(id, entry));
        }
        Ok(())
    }

    pub(super) fn notify(&mut self, context: &Context, event: CorpusEvent) {
        self.stages
            .iter_mut()
            .for_each(|stage| stage.observe(context, event));
    }
}

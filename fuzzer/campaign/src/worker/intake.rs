//! The way into the corpus. An input that the feedback wants is trimmed, parsed, saved and sent to every worker;
//! what any worker has sent joins this worker's queue, and its stages are told.

use std::sync::{Arc, mpsc};

use pleach_executor::Hit;
use pleach_inputs::IndexedTree;

use super::saving::Unsaved;
use super::trim::{Gain, Trimmer};
use crate::codec::Frame;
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
    /// The frame of the latest entry with which this view found new edges. Texts with no parent run in it.
    pub(super) frame: Option<Frame>,
    trimmer: Trimmer,
    messages: mpsc::Receiver<Message>,
}

impl Intake {
    pub(super) fn new(context: &Context) -> Self {
        Self {
            stages: stages::all(context),
            feedback: Feedback::default(),
            unsaved: Unsaved::default(),
            frame: context.runner.frame.clone(),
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
        let mut input = candidate.read(&context.runner.coder);
        if self.trimmer.has_time(context, Gain::HigherCounts) {
            let (tree, gain) = (context.tree(&input.text), Gain::HigherCounts);
            if (self.trimmer).trim_candidate(
                context,
                &mut candidate,
                &input,
                tree.as_deref(),
                counts,
                gain,
            )? {
                input = candidate.read(&context.runner.coder);
            }
        }
        let entry = Entry::new(input, None);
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
        let (origin, gain) = (candidate.origin, Gain::NewEdges);
        let is_trimmed = self.trimmer.has_time(context, gain);
        let mut input = candidate.read(&context.runner.coder);
        let mut tree = context.tree(&input.text);
        if is_trimmed
            && (self.trimmer).trim_candidate(
                context,
                &mut candidate,
                &input,
                tree.as_deref(),
                &edges,
                gain,
            )?
        {
            input = candidate.read(&context.runner.coder);
            tree = context.tree(&input.text);
        }
        if !is_valid(&tree) {
            self.notify(context, CorpusEvent::OutsideGrammar(&input.text));
        }

        let parse = context.tokenise(&input.text, tree);
        let entry = Entry::new(input, Some(parse));
        let new_edges = self.admit(
            context,
            NewEntry::new(entry.clone(), candidate.hits),
            Saving::Now,
        )?;
        if new_edges > 0 {
            if let Some(parent) = origin.and_then(|origin| origin.parent) {
                context.queue.credit(parent);
            }
            self.frame.clone_from(&entry.frame);
            context.runner.frame.clone_from(&entry.frame);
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
        let Some((untrimmed, smaller)) = self.trimmer.trim_deferred(context)? else {
            return Ok(());
        };
        let (began, input) = (context.clock(), smaller.read(&context.runner.coder));
        let parse = context.parse(&input.text);
        let new = NewEntry {
            replaces: Some(untrimmed),
            ..NewEntry::new(Entry::new(input, Some(parse)), smaller.hits)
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
        new.view = context.view;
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
            let (view, fragments) = match &message {
                Message::Entry(new) => {
                    self.enqueue(context, new)?;
                    (new.view, new.fragments())
                }
                Message::Fragments(view, tree) => (*view, Some(tree)),
            };
            self.add_fragments(context, fragments.filter(|_| context.has_grammar_of(view)));
        }
        Ok(())
    }

    fn add_fragments(&mut self, context: &mut Context, tree: Option<&Arc<IndexedTree>>) {
        if let Some((grammar, tree)) = context.grammar.as_mut().zip(tree) {
            grammar.pool.add_with_flaws(tree.clone());
            self.notify(context, CorpusEvent::Fragments(tree));
        }
    }

    /// Puts an entry in this view's queue, if it has a text of this view.
    fn enqueue(&mut self, context: &mut Context, new: &NewEntry) -> Result<()> {
        let (coder, is_own) = (&context.runner.coder, new.view == context.view);
        let entry = &match new.entry.frame.as_ref().filter(|_| !is_own) {
            Some(frame) => Entry::new(coder.focus(new.entry.bytes.clone(), frame), None),
            None => new.entry.clone(),
        };
        let added = if coder.has_text(entry.frame.as_ref()) {
            context.queue.add(entry, new, &mut self.feedback)
        } else {
            self.feedback.record(&new.hits);
            None
        };
        context.runner.executor.note_coverage(&new.hits);
        if is_own && new.saver == Some(context.worker) {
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
            self.add_fragments(
                context,
                entry.tree().filter(|_| !is_own && !entry.text.is_empty()),
            );
        }
        Ok(())
    }

    pub(super) fn notify(&mut self, context: &Context, event: CorpusEvent) {
        self.stages
            .iter_mut()
            .for_each(|stage| stage.observe(context, event));
    }
}

//! Inserts, moves and copies tokens, without regard to the grammar, and writes the words of dictionaries.

use pleach_inputs::tokens::WordMutation;

use super::mutational;
use super::stage::{Earned, Stage, Stages};
use super::word_credit::WordCredit;
use crate::context::Context;
use crate::corpus::EntryId;
use crate::error::Result;
use crate::report::Report;

/// Where a stage takes the words that it writes.
enum Source {
    Grammar,
    /// The constants that the target compared with.
    Compared,
    /// Those, or one of the dictionaries.
    Dictionaries(WordCredit),
}

struct TokenStage {
    name: &'static str,
    mutation: WordMutation,
    source: Source,
}

fn stage(name: &'static str, mutation: WordMutation, source: Source) -> Box<dyn Stage> {
    Box::new(TokenStage {
        name,
        mutation,
        source,
    })
}

pub(super) fn without_grammar(_: &Context) -> Stages {
    vec![
        stage(
            "dictionary",
            WordMutation::Write,
            Source::Dictionaries(WordCredit::default()),
        ),
        stage("shuffle tokens", WordMutation::Shuffle, Source::Compared),
        stage("borrow tokens", WordMutation::Borrow, Source::Compared),
    ]
}

pub(super) fn of_grammar(context: &Context) -> Stages {
    let grammar = context.grammar.iter();
    grammar
        .map(|_| stage("write tokens", WordMutation::Write, Source::Grammar))
        .collect()
}

impl Stage for TokenStage {
    fn name(&self) -> &'static str {
        self.name
    }

    fn is_self_sufficient(&self) -> bool {
        !matches!(self.source, Source::Dictionaries(_))
    }

    fn fill(&mut self, context: &mut Context, count: usize) -> Result<()> {
        mutational::fill(context, count, |context, parent| {
            if self.edit(context, parent).is_some() {
                mutational::push_edited(context, parent);
            }
            Ok(())
        })
    }

    fn credit(&mut self, context: &mut Context, earned: &Earned) -> Result<()> {
        match &mut self.source {
            Source::Dictionaries(credit) => credit.note(context, earned),
            _ => Ok(()),
        }
    }

    fn finish(&mut self, _: &Context, report: &mut Report) {
        if let Source::Dictionaries(credit) = &self.source {
            credit.report(report);
        }
    }
}

impl TokenStage {
    /// Writes an edit of an entry to `context.scratch`, if the mutation applies.
    fn edit(&self, context: &mut Context, parent: EntryId) -> Option<()> {
        let Context {
            random,
            words,
            scratch,
            ..
        } = context;
        let vocabulary = match self.source {
            Source::Grammar => &words.of_grammar,
            Source::Compared => &words.compared,
            Source::Dictionaries(_) => match random.below(1 + words.dictionaries.len()) {
                0 => &words.compared,
                number => &words.dictionaries[number - 1],
            },
        };
        let entries = context.queue.entries();
        let other = &entries[random.below(entries.len())];
        (self.mutation).apply(
            random,
            entries[parent].tokens(),
            other.tokens(),
            vocabulary,
            scratch,
        )
    }
}

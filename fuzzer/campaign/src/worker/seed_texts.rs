//! What the text of a seed file is: whether a typed harness's seed is a plain text, and where a text leaves the grammar.

use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

use pleach_engines::ParseError;
use pleach_inputs::tokens::split_words;
use pleach_project::{files, layout};

use crate::context::{Context, is_valid};
use crate::events::Event;
use crate::report::Stop;

/// How many seeds that leave the grammar are named in warnings, and in how many the place is sought.
const MAX_NAMED: usize = 3;
const MAX_EXPLAINED: usize = 200;

/// The most bytes beside its text that a seed is taken to have, if it looks like a plain text too.
const MAX_HEADER_LEN: usize = 16;

/// Whether a file is named as a fuzzer names its own. Such a file may leave the grammar on purpose.
pub(super) fn is_fuzzers_own(path: &Path, bytes: &[u8]) -> bool {
    path.file_name()
        .is_some_and(|name| *name == *files::digest(bytes))
}

/// Whether a seed of a typed harness may be a text, and not the harness's own bytes.
pub(super) fn may_be_plain(path: &Path, bytes: &[u8]) -> bool {
    let is_control = |it: char| it.is_ascii_control() && !it.is_ascii_whitespace();
    let is_text = str::from_utf8(bytes).is_ok_and(|text| !text.contains(is_control));
    !bytes.is_empty() && (is_text || !(is_fuzzers_own(path, bytes) || layout::is_reproducer(path)))
}

/// Whether the grammar shows such a seed to be the harness's own bytes after all.
pub(super) fn is_encoded(context: &mut Context, bytes: &[u8]) -> bool {
    if context.grammar.is_none() || is_valid(&context.tree(bytes)) {
        return false;
    }
    let text = context.runner.coder.read(bytes, None).text;
    let is_binary = bytes.contains(&0) || str::from_utf8(bytes).is_err();
    (is_binary || text.len() + MAX_HEADER_LEN >= bytes.len())
        && !text.is_empty()
        && is_valid(&context.tree(&text))
}

/// Notes where a user's seed leaves the grammar, and warns of the first few such seeds.
pub(super) fn explain(context: &mut Context, path: &Path, text: &[u8], has_tree: bool) {
    let Context {
        shared, grammar, ..
    } = context;
    let number = shared.seeds.explained.fetch_add(1, Relaxed);
    let grammar = grammar
        .as_mut()
        .filter(|_| number < MAX_EXPLAINED && (has_tree || number < MAX_NAMED));
    let Some(Err(error)) = grammar.map(|grammar| grammar.parser.parse(text)) else {
        return;
    };
    if number < MAX_NAMED {
        let fate = if has_tree {
            "its good parts are used"
        } else {
            "it is used as bytes"
        };
        let message = format!("{} does not parse, so {fate}: {error}", path.display());
        shared.local.reporter.send(Event::Warning(message));
    }
    if let ParseError::Rejected(rejection) = error {
        let word = split_words(&rejection.found).into_iter().next();
        let word = word.map_or(&rejection.found[..], |word| {
            &rejection.found[word.start as usize..word.end as usize]
        });
        shared.seeds.note_stop(Stop {
            found: String::from_utf8_lossy(word).into_owned(),
            count: 1,
            path: path.to_string_lossy().into_owned(),
            line: rejection.line,
            column: rejection.column,
            message: rejection.message(),
        });
    }
}

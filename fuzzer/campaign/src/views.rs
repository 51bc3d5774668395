//! Divides the texts of a typed harness among views, each of which has its own stages, queue and share of the time.
//!
//! A target with no codec has one view. Any other has a view for each field with a grammar of its own, a few for
//! the remaining fields, and last a view of the input's bytes.

use std::sync::Arc;

use pleach_executor::{Output, Watcher};
use pleach_inputs::{Generator, Lengths, Random};
use rustc_hash::FxHashSet;

use crate::codec::{Codec, Coder, Fields, Frame, Grammars, Syntax};
use crate::error::{Error, Result};
use crate::oracles::JudgedTarget;
use crate::trial::measure;

/// The most views of the fields that have no grammar of their own. The last takes all that are left.
const MAX_UNNAMED_VIEWS: usize = 3;

/// How many texts of its grammar are tried in each field, and how long they may be beyond the shortest.
const TRIED_TEXTS: usize = 12;
const TRIED_LEN: usize = 120;

/// What is tried in a field with no grammar.
const ANY_TEXTS: [&str; 6] = [
    r#"{"a": [1, 2.5]}"#,
    r#"<a b="c">d</a>"#,
    "{{ a + 1 }} b",
    "a(b|c)*[d-f]",
    "# a\n\n*b* = 1\n",
    "select a from b;",
];

#[derive(Clone)]
pub(crate) struct View {
    pub(crate) coder: Coder,
    pub(crate) syntax: Option<Arc<Syntax>>,
}

pub(crate) struct Views {
    /// The first is that of the field whose texts reach the most edges.
    pub(crate) all: Vec<View>,
    /// Every field that is known, those whose texts reach the most edges first.
    pub(crate) fields: Vec<String>,
    /// The inputs that failed while the fields were tried.
    pub(crate) failing: Vec<Vec<u8>>,
}

impl Views {
    /// The one view of a target whose inputs are not taken apart.
    pub(crate) fn whole(grammars: &Grammars, only_ascii: bool) -> Self {
        let coder = Coder {
            only_ascii,
            ..Coder::default()
        };
        let view = View {
            coder,
            syntax: grammars.main.clone(),
        };
        Self {
            all: vec![view],
            fields: Vec::new(),
            failing: Vec::new(),
        }
    }

    /// The views of a target. If it has several fields, a few texts are run in each.
    pub(crate) fn new(
        target: &JudgedTarget,
        grammars: &Grammars,
        watcher: &dyn Watcher,
    ) -> Result<Self> {
        let mut frames = target
            .codec()
            .map(|codec| first_frames(&**codec))
            .unwrap_or_default();
        check_names(grammars, &frames)?;
        let Some(codec) = target.codec() else {
            return Ok(Self::whole(grammars, false));
        };
        let failing = rank(target, grammars, &mut frames, watcher)?;

        let (mut all, mut named, mut unnamed) = (Vec::new(), FxHashSet::default(), Vec::new());
        let view = |fields, syntax| {
            let coder = Coder {
                codec: Some(codec.clone()),
                fields,
                only_ascii: false,
            };
            View { coder, syntax }
        };
        for (place, (field, frame)) in frames.iter().enumerate() {
            let (naming, names, own) = (grammars.naming(field), grammars.clone(), field.clone());
            let is_last = frames[place + 1..]
                .iter()
                .all(|(it, _)| grammars.naming(it).is_some());
            let has: Fields = match naming {
                Some(index) if named.insert(index) => {
                    Arc::new(move |it| names.naming(it) == naming)
                }
                None if !is_last && unnamed.len() + 1 < MAX_UNNAMED_VIEWS => {
                    Arc::new(move |it| *it == *own)
                }
                None if unnamed.len() < MAX_UNNAMED_VIEWS => {
                    let taken: Vec<Arc<str>> = unnamed.clone();
                    Arc::new(move |it| {
                        names.naming(it).is_none() && taken.iter().all(|other| **other != *it)
                    })
                }
                _ => continue,
            };
            unnamed.extend(naming.is_none().then(|| field.clone()));
            all.push(view(
                Some((has, frame.clone())),
                grammars.of(field).cloned(),
            ));
        }
        all.push(view(None, None));
        Ok(Self {
            all,
            fields: frames.iter().map(|(field, _)| field.to_string()).collect(),
            failing,
        })
    }
}

/// Each field of a codec's samples, with the first frame that has it.
fn first_frames(codec: &dyn Codec) -> Vec<(Arc<str>, Frame)> {
    let mut frames: Vec<(Arc<str>, Frame)> = Vec::new();
    for value in codec.samples().iter().cloned().map(Arc::new) {
        for (index, text) in value.texts.iter().enumerate() {
            if frames.iter().all(|(field, _)| *field != text.field) {
                let (value, index) = (value.clone(), Some(index));
                frames.push((text.field.clone(), Frame { value, index }));
            }
        }
    }
    frames
}

fn check_names(grammars: &Grammars, frames: &[(Arc<str>, Frame)]) -> Result<()> {
    let fields: Vec<&str> = frames.iter().map(|(field, _)| &**field).collect();
    let mut names = grammars.fields.iter().map(|(name, _)| name);
    let Some(name) = names.find(|name| !fields.iter().any(|field| Grammars::names(name, field)))
    else {
        return Ok(());
    };
    Err(Error::Unusable(match fields.is_empty() {
        true => format!(
            "the target has no text field `{name}`, nor any other; give the grammar of its input with -g"
        ),
        false => format!(
            "the harness has no text field `{name}`; it has `{}`",
            fields.join("`, `")
        ),
    }))
}

/// Sorts fields by the edges that texts in them reach, those with a grammar first. Gives the inputs that failed.
fn rank(
    target: &JudgedTarget,
    grammars: &Grammars,
    frames: &mut Vec<(Arc<str>, Frame)>,
    watcher: &dyn Watcher,
) -> Result<Vec<Vec<u8>>> {
    if frames.len() < 2 {
        return Ok(Vec::new());
    }
    let (mut executor, mut failing, mut ranked) =
        (target.executor(Output::Discard)?, Vec::new(), Vec::new());
    // The first run takes the edges of the target's one-time set-up.
    measure(&mut *executor, &[frames[0].1.value.to_bytes()], watcher)?;
    for (field, frame) in frames.drain(..) {
        let write = |text: Vec<u8>| {
            let mut bytes = Vec::new();
            Coder::default().write(&text, Some(&frame), usize::MAX, &mut bytes);
            bytes
        };
        let syntax = grammars.of(&field);
        let inputs: Vec<Vec<u8>> = texts_to_try(syntax).into_iter().map(write).collect();
        let mut edges = FxHashSet::default();
        for (run, input) in measure(&mut *executor, &inputs, watcher)?
            .into_iter()
            .zip(inputs)
        {
            match run {
                Ok(hits) => edges.extend(hits.iter().map(|hit| hit.edge())),
                Err(_) => failing.push(input),
            }
        }
        ranked.push((
            std::cmp::Reverse((syntax.is_some(), edges.len())),
            field,
            frame,
        ));
    }
    ranked.sort_by_key(|(rank, ..)| *rank);
    frames.extend(ranked.into_iter().map(|(_, field, frame)| (field, frame)));
    Ok(failing)
}

fn texts_to_try(syntax: Option<&Arc<Syntax>>) -> Vec<Vec<u8>> {
    let Some(Syntax { plan, .. }) = syntax.map(Arc::as_ref) else {
        return ANY_TEXTS.map(Vec::from).into();
    };
    let (mut generator, mut random) = (Generator::new(plan.clone()), Random::new(0, 0));
    let lengths = Lengths {
        min: 0,
        max: plan.shortest() + TRIED_LEN,
    };
    (0..TRIED_TEXTS)
        .filter_map(|_| Some(generator.generate(&mut random, lengths).ok()?.to_vec()))
        .collect()
}

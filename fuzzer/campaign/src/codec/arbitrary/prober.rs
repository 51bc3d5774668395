//! Finds the texts of one input after another, by asking the harness to print marked inputs.
//!
//! A probe that succeeds proves where a text starts. What is remembered only decides which place is probed first. If
//! the search for texts stops early, the remaining bytes count as raw, and the value still stands for the same input.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use pleach_executor::{Batch, Ending, Executor, Mode, Output, Target, lock};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::codec::debug::{self, Literal, Printed};
use crate::codec::value::{Encoding, Reader, Text, Value};

/// What is put where a text may start. Every other byte is odd, so that a `Vec<u8>` reads the bytes between those.
const MARKER: &[u8] = b"qzsxuv";

/// How the texts that have been found begin, in later probes.
const FOUND: &str = "Found";

/// The most texts that are found in one input, and the most raw bytes between two of them.
const MAX_TEXTS: usize = 32;
const MAX_GAP: usize = 512;

/// The zeroes after a probe's own bytes, which later fields and the lengths of later texts are read from.
const PADDING: usize = 64;

/// The most bytes that a type may need for its smallest value.
const MAX_MIN_LEN: usize = 1 << 16;

/// How many gaps are remembered for each pair of fields.
const MAX_REMEMBERED: usize = 16;

/// After this many searches in vain, a field is taken to be no text.
const MAX_MISSES: u32 = 2;

/// What earlier searches have shown.
#[derive(Default)]
struct Memory {
    /// By the field of one text and that of the next: the numbers of raw bytes between them, the latest first.
    gaps: FxHashMap<(Arc<str>, String), Vec<usize>>,
    /// The fields that a second marker has shown to be texts, and not arrays.
    confirmed: FxHashSet<String>,
    misses: FxHashMap<String, u32>,
}

pub(super) struct Prober {
    target: Arc<Target>,
    /// The executors that no thread is using.
    idle: Mutex<Vec<Box<dyn Executor>>>,
    /// The harness turns shorter inputs away.
    min_len: usize,
    memory: Mutex<Memory>,
    has_missed_strings: AtomicBool,
    /// How often the harness has been asked.
    pub(super) questions: AtomicUsize,
}

impl Prober {
    /// A prober for a target that prints its parameter, unless it prints none for inputs of any length.
    pub(super) fn new(target: Arc<Target>) -> Option<Self> {
        let mut prober = Self {
            target,
            idle: Mutex::default(),
            min_len: 0,
            memory: Mutex::default(),
            has_missed_strings: AtomicBool::new(false),
            questions: AtomicUsize::new(0),
        };
        let is_enough = |len| prober.describe(&vec![0; len]).map(|text| !text.is_empty());
        let (mut short, mut enough) = (0, 0);
        while !is_enough(enough)? {
            (short, enough) = (
                enough + 1,
                Some(2 * enough + 1).filter(|&it| it < MAX_MIN_LEN)?,
            );
        }
        while short < enough {
            match is_enough(short.midpoint(enough))? {
                true => enough = short.midpoint(enough),
                false => short = short.midpoint(enough) + 1,
            }
        }
        prober.min_len = enough;
        Some(prober)
    }

    /// Whether a string was printed whose place could not be found.
    pub(super) fn has_missed_strings(&self) -> bool {
        self.has_missed_strings.load(Relaxed)
    }

    /// What the harness prints for some bytes, unless it fails.
    pub(super) fn describe(&self, bytes: &[u8]) -> Option<String> {
        self.questions.fetch_add(1, Relaxed);
        let idle = lock(&self.idle).pop();
        let mut executor = idle.or_else(|| self.target.executor(Output::Discard).ok())?;
        let mut batch = Batch::default();
        batch.push(bytes);
        let outcome = executor.run(&batch, 0, Mode::NoCoverage, &AtomicBool::new(false));
        let printed = matches!(outcome.ok()?.ending, Ending::Returned).then(|| executor.output());
        lock(&self.idle).push(executor);
        Some(String::from_utf8_lossy(&printed?).into_owned())
    }

    /// What is printed for a value once zeroes are added to it.
    pub(super) fn print(&self, mut value: Value) -> Printed {
        value
            .raw
            .resize(value.raw.len().max(self.min_len) + PADDING, 0);
        debug::read(&self.describe(&value.to_bytes()).unwrap_or_default())
    }

    pub(super) fn decode(&self, bytes: &[u8]) -> Value {
        self.find_texts(bytes, false)
    }

    /// The value that has these raw bytes, or more, and whose texts are all empty.
    pub(super) fn reshape(&self, raw: &[u8]) -> Value {
        let mut value = self.find_texts(raw, true);
        if value
            .texts
            .last()
            .is_none_or(|last| last.encoding != Encoding::Rest)
        {
            // Numbers after the last text get bytes of their own, or a mutator would have none to change.
            let room = value
                .texts
                .last()
                .map_or(0, |last| last.at + self.min_len.min(PADDING));
            value
                .raw
                .resize(value.raw.len().max(self.min_len).max(room), 0);
        }
        value
    }

    /// Reads an input or, if it `is_raw`, the raw bytes of one whose texts are empty.
    fn find_texts(&self, bytes: &[u8], is_raw: bool) -> Value {
        let (mut reader, mut marked, mut contents) = (Reader(bytes), Value::default(), Vec::new());
        while contents.len() < MAX_TEXTS
            && let Some(mut text) = self.next_text(&marked, reader.0)
        {
            let gap = reader.raw(text.at - marked.raw.len());
            marked.raw.extend_from_slice(gap);
            marked.raw.resize(text.at, 0);
            contents.push(if is_raw {
                Vec::new()
            } else {
                reader.text(&text, 0)
            });

            let is_last = text.encoding == Encoding::Rest;
            text.set(format!("{FOUND}{}", contents.len()).as_bytes());
            marked.texts.push(text);
            if is_last {
                reader = Reader(&[]);
                break;
            }
        }
        marked.raw.extend_from_slice(reader.0);
        (marked.texts.iter_mut().zip(contents)).for_each(|(text, bytes)| text.bytes = bytes.into());
        marked
    }

    /// The first text that starts in the `unread` bytes, or in zeroes after them, once `marked` has been read.
    fn next_text(&self, marked: &Value, unread: &[u8]) -> Option<Text> {
        let unread = &unread[..unread.len().min(MAX_GAP)];
        let mut whole = marked.clone();
        whole.raw.extend_from_slice(unread);
        let printed = self.print(whole);
        let mut wanted = printed.literals;
        // A type may refuse an empty string, and then prints nothing of the field that the string is for.
        wanted.extend(printed.is_refused.then(|| Literal {
            field: format!("refused after {} bytes", marked.raw.len()),
            bytes: Vec::new(),
            is_string: false,
        }));
        let previous = marked.texts.last().map_or("".into(), |it| it.field.clone());

        let memory = lock(&self.memory);
        wanted.retain(|it| {
            !it.bytes.starts_with(FOUND.as_bytes())
                && memory.misses.get(&it.field) < Some(&MAX_MISSES)
        });
        let key = (previous, wanted.first()?.field.clone());
        let remembered = memory.gaps.get(&key).cloned().unwrap_or_default();
        drop(memory);

        let others =
            (0..=unread.len().max(self.min_len) + PADDING).filter(|gap| !remembered.contains(gap));
        let mut gaps = remembered.iter().copied().chain(others);
        let found = gaps.find_map(|gap| self.text_at(marked, unread, gap));

        let memory = &mut *lock(&self.memory);
        let is_before = |it: &Literal| found.as_ref().is_none_or(|text| *text.field != it.field);
        let passed: FxHashMap<_, _> = (wanted.into_iter().take_while(is_before))
            .map(|it| (it.field, it.is_string))
            .collect();
        for (field, is_string) in passed {
            let is_missed = found.is_none() || !(is_string || printed.is_refused);
            if is_missed && !memory.confirmed.contains(&field) {
                self.has_missed_strings.fetch_or(is_string, Relaxed);
                *memory.misses.entry(field).or_default() += 1;
            }
        }
        let gap = found.as_ref()?.at - marked.raw.len();
        let gaps = memory.gaps.entry(key).or_default();
        gaps.retain(|&other| other != gap);
        gaps.insert(0, gap);
        gaps.truncate(MAX_REMEMBERED);
        found
    }

    /// The text that starts after so many of the `unread` bytes, if one does.
    fn text_at(&self, marked: &Value, unread: &[u8], gap: usize) -> Option<Text> {
        let mut before = marked.clone();
        before.raw.extend(unread.iter().take(gap));
        before.raw.resize(marked.raw.len() + gap, 0);
        let (text, len) = self.probe(&before, MARKER)?;
        if !lock(&self.memory).confirmed.contains(&*text.field) {
            let (again, longer) = self.probe(&before, &MARKER.repeat(2))?;
            (again == text && longer > len).then_some(())?;
            let memory = &mut *lock(&self.memory);
            memory.misses.remove(&*text.field);
            memory.confirmed.insert(text.field.to_string());
        }
        Some(text)
    }

    /// Puts a marker after a value, as a text with a length. Gives the text that is printed for it, and its length.
    fn probe(&self, before: &Value, marker: &[u8]) -> Option<(Text, usize)> {
        let empty = Text {
            at: before.raw.len(),
            field: "".into(),
            encoding: Encoding::Sized,
            is_utf8: false,
            bytes: Arc::default(),
        };
        let mut probe = before.clone();
        probe.texts.push(Text {
            bytes: marker.into(),
            ..empty.clone()
        });
        self.print(probe).literals.into_iter().find_map(|literal| {
            let encoding = match &literal.bytes {
                bytes if bytes == marker => Encoding::Sized,
                bytes if bytes.starts_with(marker) => Encoding::Rest,
                bytes if bytes.iter().eq(marker[1..].iter().step_by(2)) => Encoding::Listed,
                _ => return None,
            };
            let text = Text {
                field: literal.field.into(),
                encoding,
                is_utf8: literal.is_string,
                ..empty.clone()
            };
            Some((text, literal.bytes.len()))
        })
    }
}

//! Calls a harness's own mutator and crossover, and gives them the `LLVMFuzzerMutate` that libFuzzer has.

use core::sync::atomic::Ordering::{Relaxed, Release};
use core::sync::atomic::{AtomicPtr, AtomicU64};

use crate::optional::{CUSTOM_CROSSOVER, CUSTOM_MUTATOR, MARK_ARGUMENTS_SET, MARK_MEMORY_SET};
use crate::protocol::{Live, Turn};
use crate::system::{__real_calloc, abort, free};

/// A harness that has both functions crosses over one parent in this many.
const PARENTS_PER_CROSSOVER: usize = 8;

/// Of so many equal parents in a row, each but the first is replaced by the mutant before it. libFuzzer stacks as
/// many mutations, and a mutator that makes one small step at a time relies on that.
const STACK_DEPTH: usize = 5;

/// One edit of `LLVMFuzzerMutate` in this many writes a word, if there are words.
const EDITS_PER_WORD: usize = 4;

/// A mutator returns 0 when it finds nothing to change, and is then asked again with another seed.
const MAX_ATTEMPTS: usize = 8;

/// The most bytes that one edit of `LLVMFuzzerMutate` inserts, removes or copies.
const MAX_SPAN: usize = 16;

/// Values at the edges of what integers of each size hold.
const INTERESTING: [u64; 9] = [
    0,
    1,
    0x7f,
    0x80,
    0x7fff,
    0x8000,
    0x7fff_ffff,
    0x8000_0000,
    u64::MAX,
];

/// The state of SplitMix64, which each batch of parents seeds anew.
static RANDOM: AtomicU64 = AtomicU64::new(0);

/// Some of a turn's inputs.
#[derive(Clone, Copy)]
struct Inputs<'a> {
    bytes: &'a [u8],
    offsets: &'a [u32],
}

impl<'a> Inputs<'a> {
    fn len(self) -> usize {
        self.offsets.len() - 1
    }

    fn get(self, index: usize) -> &'a [u8] {
        &self.bytes[self.offsets[index] as usize..self.offsets[index + 1] as usize]
    }
}

/// The words that `LLVMFuzzerMutate` may write. This is null except while [`mutate_batch`] runs.
static WORDS: AtomicPtr<Inputs> = AtomicPtr::new(core::ptr::null_mut());

fn random() -> u64 {
    let state = RANDOM.fetch_add(0x9e37_79b9_7f4a_7c15, Relaxed);
    let mixed = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ mixed >> 31
}

fn below(bound: usize) -> usize {
    (random() % bound as u64) as usize
}

pub(crate) fn is_present() -> bool {
    CUSTOM_MUTATOR.is_some() || CUSTOM_CROSSOVER.is_some()
}

/// Answers a batch in [`crate::protocol::mode::MUTATE`].
pub(crate) fn mutate_batch(live: &Live, turn: &mut Turn) {
    RANDOM.store(turn.mutation_seed, Relaxed);
    let (first, end, offsets) = (turn.first as usize, turn.count as usize, &turn.offsets);
    let (bytes, mut room) = turn.bytes.split_at_mut(offsets[end] as usize);
    let [mut words, parents] =
        [&offsets[..=first], &offsets[first..=end]].map(|offsets| Inputs { bytes, offsets });
    let max_len = turn.max_mutant_len as usize;
    let parent = |index: usize| &parents.get(index)[..parents.get(index).len().min(max_len)];
    WORDS.store((&raw mut words).cast(), Relaxed);

    // SAFETY: the allocation is checked, has `max_len` bytes, and is freed once, after its last use.
    unsafe {
        let memory = __real_calloc(max_len.max(1), 1).cast::<u8>();
        if memory.is_null() {
            abort();
        }
        let buffer = core::slice::from_raw_parts_mut(memory, max_len);
        let (mut previous, mut depth): (&[u8], usize) = (&[], 0);
        for index in 0..parents.len() {
            live.progress.store(index as u32, Release);
            let is_same = index > 0 && parent(index) == parent(index - 1);
            depth = if is_same {
                (depth + 1) % STACK_DEPTH
            } else {
                0
            };
            let own = if depth > 0 { previous } else { parent(index) };
            let other = parent(below(parents.len()));
            let made = (0..MAX_ATTEMPTS).find_map(|_| attempt(own, other, buffer));
            let mutant = made.map_or(own, |len| &buffer[..len]);

            let (written, rest) = room.split_at_mut(mutant.len().min(room.len()));
            written.copy_from_slice(&mutant[..written.len()]);
            turn.reports[index] = written.len() as u32;
            (previous, room) = (written, rest);
        }
        free(memory.cast());
    }
    WORDS.store(core::ptr::null_mut(), Relaxed);
}

/// The length of the mutant that the harness wrote to `buffer`, if it wrote one.
fn attempt(parent: &[u8], other: &[u8], buffer: &mut [u8]) -> Option<usize> {
    let crosses = CUSTOM_MUTATOR.is_none() || below(PARENTS_PER_CROSSOVER) == 0;
    let seed = random() as u32;
    buffer[..parent.len()].copy_from_slice(parent);
    let (out, max_len) = (buffer.as_mut_ptr(), buffer.len());
    MARK_ARGUMENTS_SET.inspect(|mark| mark(7));
    // SAFETY: each pointer comes with the length of what it points to.
    let len = unsafe {
        match CUSTOM_CROSSOVER.filter(|_| crosses && max_len > 0) {
            Some(cross) => cross(
                parent.as_ptr(),
                parent.len(),
                other.as_ptr(),
                other.len(),
                out,
                max_len,
                seed,
            ),
            None => CUSTOM_MUTATOR.filter(|_| max_len > 0)?(out, parent.len(), max_len, seed),
        }
    };
    (len > 0).then_some(len.min(max_len))
}

/// Makes a few random edits to `size` bytes, in a buffer of `max_size`, and gives their new number.
#[unsafe(no_mangle)]
unsafe extern "C" fn LLVMFuzzerMutate(data: *mut u8, size: usize, max_size: usize) -> usize {
    if max_size == 0 {
        return 0;
    }
    // SAFETY: the caller has that much room at `data`.
    let buffer = unsafe { core::slice::from_raw_parts_mut(data, max_size) };
    let edits = 1 + (random() | 8).trailing_zeros();
    let len = (0..edits).fold(size.min(max_size), |len, _| edit(buffer, len));
    MARK_MEMORY_SET.inspect(|mark| mark(data, len));
    len
}

/// Makes one edit to the first `len` bytes of a buffer, and gives their new number, which is never 0.
fn edit(buffer: &mut [u8], len: usize) -> usize {
    // SAFETY: `mutate_batch` clears the pointer before the words go out of scope.
    let words = unsafe { WORDS.load(Relaxed).as_ref() };
    let words = words.filter(|words| words.len() > 0 && below(EDITS_PER_WORD) == 0);
    let word = words.map(|words| words.get(below(words.len())));
    if let Some(word) = word.filter(|word| (1..=buffer.len()).contains(&word.len())) {
        return write_word(buffer, len, word);
    }

    let span = |max: usize| 1 + below(1 + below(max.min(MAX_SPAN)));
    let room = buffer.len() - len;
    if len == 0 || (room > 0 && below(4) == 0) {
        let (at, count) = (below(len + 1), span(room));
        buffer.copy_within(at..len, at + count);
        let repeated = (below(2) == 0).then(random);
        buffer[at..at + count].fill_with(|| repeated.unwrap_or_else(random) as u8);
        return len + count;
    }

    let at = below(len);
    let count = span(len - at);
    match below(8) {
        0 | 1 if count < len => {
            buffer.copy_within(at + count..len, at);
            return len - count;
        }
        2 => buffer.copy_within(at..at + count, below(len - count + 1)),
        3 => buffer[at] ^= 1 << below(8),
        4 => buffer[at] = buffer[at].wrapping_add_signed(below(33) as i8 - 16),
        5 => {
            let width = (len - at).min(1 << below(4));
            let integer = &mut buffer[at..at + width];
            integer.copy_from_slice(&INTERESTING[below(INTERESTING.len())].to_le_bytes()[..width]);
            if below(2) == 0 {
                integer.reverse();
            }
        }
        6 => buffer[at] = b' ' + below(95) as u8,
        _ => buffer[at] = random() as u8,
    }
    len
}

/// Inserts a word that fits the buffer, or writes it over what is there, and gives the new length.
fn write_word(buffer: &mut [u8], len: usize, word: &[u8]) -> usize {
    // Magic words are most often at the start.
    let at = if below(4) == 0 {
        0
    } else {
        below(len.min(buffer.len() - word.len()) + 1)
    };
    let (end, inserts) = (
        at + word.len(),
        len + word.len() <= buffer.len() && below(2) == 0,
    );
    if inserts {
        buffer.copy_within(at..len, end);
    }
    buffer[at..end].copy_from_slice(word);
    if inserts {
        len + word.len()
    } else {
        len.max(end)
    }
}

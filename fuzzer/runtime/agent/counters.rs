//! The target's coverage counters: finding them, screening a run against the ceilings, and clearing them.
//!
//! Most counters are zero after any one run, so one pass notes the few lines of 64 that are not, and
//! all the rest of the work is done on those.

use core::ptr;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};

use crate::protocol::{Hit, MAX_COUNTERS, Turn, bucket_top};
use crate::system::{__real_calloc, abort};
use crate::vectors::{LINE, Portable, Vector};

/// The binary and each instrumented shared library have a region of counters.
const MOST_REGIONS: usize = 64;

/// The counters for code that GCC instrumented, which reports addresses rather than counting.
const HASHED_COUNTERS: usize = 1 << 16;

static REGIONS: [(AtomicPtr<u8>, AtomicUsize); MOST_REGIONS] =
    [const { (AtomicPtr::new(ptr::null_mut()), AtomicUsize::new(0)) }; MOST_REGIONS];
static mut HASHED: [u8; HASHED_COUNTERS] = [0; HASHED_COUNTERS];
static USES_HASHED: AtomicBool = AtomicBool::new(false);

/// Up to 64 counters, and the index of the first among all counters.
#[derive(Clone, Copy)]
struct Line {
    counts: *mut u8,
    len: u32,
    index: u32,
}

pub(crate) struct Counters {
    /// Each region's counters, their number, and the index of its first.
    regions: [(*mut u8, usize, usize); MOST_REGIONS],
    region_count: usize,
    /// The index of the first hashed counter. They come last, and are scanned once they are in use.
    hashed: usize,
    touched: &'static mut [Line],
    touched_count: usize,
}

impl Counters {
    /// The counters that were registered so far, cleared of what start-up has counted.
    pub(crate) fn new() -> Self {
        let (mut regions, mut region_count, mut total) =
            ([(ptr::null_mut(), 0, 0); MOST_REGIONS], 0, 0);
        for (start, len) in REGIONS
            .iter()
            .map(|(start, len)| (start.load(Relaxed), len.load(Relaxed)))
        {
            if len > 0 {
                // SAFETY: the compiler gave this region, and no run is under way.
                unsafe { start.write_bytes(0, len) };
                regions[region_count] = (start, len, total);
                (region_count, total) = (region_count + 1, total + len.next_multiple_of(LINE));
            }
        }

        let lines = (total + HASHED_COUNTERS) / LINE;
        // SAFETY: the allocation is checked and never freed, and a line may be all zeroes.
        let touched = unsafe {
            let memory = __real_calloc(lines, size_of::<Line>()).cast::<Line>();
            if memory.is_null() {
                abort()
            } else {
                core::slice::from_raw_parts_mut(memory, lines)
            }
        };
        Self {
            regions,
            region_count,
            hashed: total,
            touched,
            touched_count: 0,
        }
    }

    /// One more than the highest index of a counter, or 0 if the target has no instrumentation.
    pub(crate) fn len(&self) -> usize {
        if self.hashed == 0 {
            0
        } else {
            self.hashed + HASHED_COUNTERS
        }
    }

    /// Notes the lines that the last run touched, and says whether a counter is above its ceiling.
    #[inline]
    pub(crate) fn scan(&mut self, turn: &Turn) -> bool {
        #[cfg(target_arch = "x86_64")]
        if turn.wide_vectors != 0 {
            // SAFETY: the worker, on the same machine, found AVX2.
            return unsafe { self.scan_avx2(&turn.ceilings) };
        }
        self.scan_with::<Portable>(&turn.ceilings)
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    unsafe fn scan_avx2(&mut self, ceilings: &[u8; MAX_COUNTERS]) -> bool {
        self.scan_with::<crate::vectors::Avx2>(ceilings)
    }

    #[inline(always)]
    fn scan_with<V: Vector>(&mut self, ceilings: &[u8; MAX_COUNTERS]) -> bool {
        self.touched_count = 0;
        for region in 0..self.region_count {
            let (start, len, index) = self.regions[region];
            self.find_touched::<V>(start, len, index);
        }
        if USES_HASHED.load(Relaxed) {
            self.find_touched::<V>((&raw mut HASHED).cast(), HASHED_COUNTERS, self.hashed);
        }

        let mut excess = V::load(&[0; LINE]);
        for line in &self.touched[..self.touched_count] {
            let Some(ceilings) = ceilings[line.index as usize..].first_chunk() else {
                continue;
            };
            excess = excess.or(V::load(&line.read()).above(V::load(ceilings)));
        }
        !excess.is_zero()
    }

    #[inline(always)]
    fn find_touched<V: Vector>(&mut self, start: *mut u8, len: usize, index: usize) {
        /// Lines are tested four at a time first.
        const BLOCK: usize = 4 * LINE;

        // Each line is written down, and counted only if it was touched, which saves a branch.
        let (touched, mut count) = (&mut *self.touched, self.touched_count);
        let mut note = |offset: usize, len: usize, is_touched: bool| {
            touched[count] = Line {
                counts: start.wrapping_add(offset),
                len: len as u32,
                index: (index + offset) as u32,
            };
            count += usize::from(is_touched);
        };

        let whole = len - len % BLOCK;
        for block in (0..whole / BLOCK).map(|block| block * BLOCK) {
            // SAFETY: the block is within the region.
            let [a, b, c, d] = unsafe { &*start.add(block).cast::<[[u8; LINE]; 4]>() };
            let lines = [V::load(a), V::load(b), V::load(c), V::load(d)];
            if !lines[0].or(lines[1]).or(lines[2].or(lines[3])).is_zero() {
                for (place, line) in lines.into_iter().enumerate() {
                    note(block + place * LINE, LINE, !line.is_zero());
                }
            }
        }
        (whole..len)
            .step_by(LINE)
            .for_each(|offset| note(offset, LINE.min(len - offset), true));
        self.touched_count = count;
    }

    /// Whether each of some counters has at least its count, after [`Self::scan`].
    pub(crate) fn has(&self, wanted: &[Hit]) -> bool {
        let touched = &self.touched[..self.touched_count];
        wanted.iter().all(|&hit| {
            let index = hit >> 8;
            let line =
                touched.get(touched.partition_point(|line| line.index + LINE as u32 <= index));
            line.is_some_and(|line| {
                line.index <= index && line.read()[(index - line.index) as usize] >= hit as u8
            })
        })
    }

    /// Appends the last run's hits to the reports, after [`Self::scan`].
    pub(crate) fn report(&self, turn: &mut Turn, input: u32, raise_ceilings: bool) {
        let head = turn.report_words as usize;
        let mut end = head + 2;
        for line in &self.touched[..self.touched_count] {
            let counts = line.read();
            let mut nonzero = Portable::load(&counts).nonzero();
            while nonzero != 0 {
                let place = nonzero.trailing_zeros();
                nonzero &= nonzero - 1;
                let (index, count) = (line.index + place, counts[place as usize]);
                if raise_ceilings {
                    let ceiling = &mut turn.ceilings[index as usize];
                    *ceiling = bucket_top(count).max(*ceiling);
                }
                turn.reports[end] = index << 8 | u32::from(count);
                end += 1;
            }
        }
        (turn.reports[head], turn.reports[head + 1]) = (input, (end - head - 2) as u32);
        turn.report_words = end as u32;
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        for line in &self.touched[..self.touched_count] {
            // SAFETY: the line lies within a region.
            unsafe {
                if line.len as usize == LINE {
                    line.counts.cast::<[u8; LINE]>().write([0; LINE]);
                } else {
                    line.counts.write_bytes(0, line.len as usize);
                }
            }
        }
    }
}

impl Line {
    #[inline(always)]
    fn read(&self) -> [u8; LINE] {
        // SAFETY: the line lies within a region, and no more than its length is read.
        unsafe {
            if self.len as usize == LINE {
                return self.counts.cast::<[u8; LINE]>().read();
            }
            let mut counts = [0; LINE];
            counts
                .as_mut_ptr()
                .copy_from_nonoverlapping(self.counts, self.len as usize);
            counts
        }
    }
}

/// Every instrumented object file calls this with the region of the whole binary or library.
#[unsafe(no_mangle)]
extern "C" fn __sanitizer_cov_8bit_counters_init(start: *mut u8, end: *mut u8) {
    let is_free_or_same = |known: *mut u8| known.is_null() || known == start;
    if let Some((known, len)) = REGIONS
        .iter()
        .find(|(known, _)| is_free_or_same(known.load(Relaxed)))
    {
        known.store(start, Relaxed);
        len.store(end as usize - start as usize, Relaxed);
    }
}

#[unsafe(no_mangle)]
extern "C" fn __sanitizer_cov_pcs_init(_start: *const usize, _end: *const usize) {}

#[unsafe(no_mangle)]
extern "C" fn __sanitizer_cov_trace_pc_indir(_callee: usize) {}

/// Counts a block of code that GCC instrumented, by its distance from this function, which is the
/// same in every process.
extern "C" fn count_address(address: usize) {
    let offset = address.wrapping_sub(count_address as *const () as usize);
    let slot = (offset ^ offset >> 16) % HASHED_COUNTERS;
    USES_HASHED.store(true, Relaxed);
    // SAFETY: the slot is within the array. Threads may race on it, as they do on inline counters.
    unsafe {
        let counter = (&raw mut HASHED).cast::<u8>().add(slot);
        counter.write_volatile(counter.read_volatile().saturating_add(1));
    }
}

// GCC's hook must learn its own return address, which only assembly can give.
macro_rules! trace_pc {
    ($($instruction:literal),*) => {
        core::arch::global_asm!(
            ".text", ".globl __sanitizer_cov_trace_pc", "__sanitizer_cov_trace_pc:", $($instruction,)* sym count_address
        );
    };
}
#[cfg(target_arch = "x86_64")]
trace_pc!("mov rdi, [rsp]", "jmp {}");
#[cfg(target_arch = "aarch64")]
trace_pc!("mov x0, x30", "b {}");

//! Compares a run's coverage counters with the ceilings, reports the counters and clears them.
//!
//! Most counters are zero after any one run, so one pass notes the few lines of 64 that are not, and
//! all the rest of the work is done on those.
//!
//! Most of a large binary is never reached at all. So a scan may keep to the *warm* blocks of the binary's counters, which some
//! run has touched, if the cold blocks are looked at after every few runs.

use crate::protocol::{Hit, MAX_COUNTERS, Turn, bucket_top};
use crate::regions::{Region, Regions};
use crate::system::zeroed_slice;
use crate::vectors::{LINE, Portable, Vector};

/// Lines are tested four at a time first.
const BLOCK: usize = 4 * LINE;

/// With fewer counters in the binary, scanning them all takes less than a few microseconds.
const MIN_LARGE_LEN: usize = 1 << 17;

/// Up to 64 counters, and the index of the first among all counters.
#[derive(Clone, Copy)]
struct Line {
    counts: *mut u8,
    len: u32,
    index: u32,
}

pub(crate) struct Counters {
    regions: Regions,
    touched: &'static mut [Line],
    touched_count: usize,
    /// A bit for each warm block, once [`Self::has_cold_blocks`] has been asked.
    warm: Option<&'static mut [u64]>,
}

impl Counters {
    /// The target's counters, cleared of what start-up has counted.
    pub(crate) fn new() -> Self {
        Self {
            regions: Regions::new(),
            // SAFETY: a line may be all zeroes.
            touched: unsafe { zeroed_slice(MAX_COUNTERS / LINE + 1) },
            touched_count: 0,
            warm: None,
        }
    }

    /// Whether the binary is so large that scans should keep to its warm blocks. At first, those are the blocks with a ceiling.
    pub(crate) fn has_cold_blocks(&mut self, turn: &Turn) -> bool {
        let len = self.regions.all().first().map_or(0, |binary| binary.len);
        if self.warm.is_none() && (MIN_LARGE_LEN..=MAX_COUNTERS).contains(&len) {
            // SAFETY: any bits are valid in a `u64`.
            let warm = self
                .warm
                .insert(unsafe { zeroed_slice((len / BLOCK).div_ceil(64)) });
            for (block, ceilings) in turn.ceilings[..len].chunks_exact(BLOCK).enumerate() {
                warm[block / 64] |=
                    u64::from(ceilings.iter().fold(0, |any, it| any | it) != 0) << (block % 64);
            }
        }
        self.warm.is_some()
    }

    /// Scans all the counters, and says whether a cold block has been touched since the last such scan. That block is then warm.
    pub(crate) fn scan_cold(&mut self, turn: &Turn) -> bool {
        self.scan(turn);
        let (mut has_warmed, whole) = (false, self.regions.all()[0].len / BLOCK);
        let blocks = self.touched[..self.touched_count]
            .iter()
            .map(|line| line.index as usize / BLOCK);
        for block in blocks.take_while(|&block| block < whole) {
            if let Some(warm) = &mut self.warm {
                has_warmed |= warm[block / 64] >> (block % 64) & 1 == 0;
                warm[block / 64] |= 1 << (block % 64);
            }
        }
        has_warmed
    }

    /// One more than the highest index of a counter, or 0 if the target has no instrumentation. It grows
    /// when a run loads a library.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.regions.end()
    }

    /// Notes the lines that the last run touched, and says whether a counter is above its ceiling.
    #[inline]
    pub(crate) fn scan(&mut self, turn: &Turn) -> bool {
        self.scan_some(turn, false)
    }

    /// As [`Self::scan`], but if it `skips_cold` blocks, it neither notes nor compares their counters.
    #[inline]
    pub(crate) fn scan_some(&mut self, turn: &Turn, skips_cold: bool) -> bool {
        #[cfg(target_arch = "x86_64")]
        if turn.wide_vectors != 0 {
            // SAFETY: the worker, on the same machine, found AVX2.
            return unsafe { self.scan_avx2(&turn.ceilings, skips_cold) };
        }
        self.scan_with::<Portable>(&turn.ceilings, skips_cold)
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    unsafe fn scan_avx2(&mut self, ceilings: &[u8; MAX_COUNTERS], skips_cold: bool) -> bool {
        self.scan_with::<crate::vectors::Avx2>(ceilings, skips_cold)
    }

    #[inline(always)]
    fn scan_with<V: Vector>(&mut self, ceilings: &[u8; MAX_COUNTERS], skips_cold: bool) -> bool {
        self.touched_count = 0;
        self.regions.update();
        for place in 0..self.regions.all().len() {
            self.find_touched::<V>(self.regions.all()[place], skips_cold && place == 0);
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
    fn find_touched<V: Vector>(&mut self, region: Region, skips_cold: bool) {
        let Region {
            counts: start,
            len,
            index,
        } = region;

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
        // A closure would be compiled without AVX2, unless it were inlined.
        macro_rules! scan_block {
            ($offset:expr) => {{
                let block = $offset;
                // SAFETY: the block is within the region.
                let [a, b, c, d] = unsafe { &*start.add(block).cast::<[[u8; LINE]; 4]>() };
                let lines = [V::load(a), V::load(b), V::load(c), V::load(d)];
                if !lines[0].or(lines[1]).or(lines[2].or(lines[3])).is_zero() {
                    for (place, line) in lines.into_iter().enumerate() {
                        note(block + place * LINE, LINE, !line.is_zero());
                    }
                }
            }};
        }
        if let Some(warm) = self.warm.as_deref().filter(|_| skips_cold) {
            for (word, mut bits) in warm.iter().copied().enumerate() {
                while bits != 0 {
                    scan_block!((64 * word + bits.trailing_zeros() as usize) * BLOCK);
                    bits &= bits - 1;
                }
            }
        } else {
            for block in 0..whole / BLOCK {
                scan_block!(block * BLOCK);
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

//! Where the target's coverage counters are, and the index that each region of them starts at.
//!
//! An index must mean the same edge in every process of a campaign. The binary's own counters come first,
//! which lets a worker find them in the file. Those of libraries that are loaded by the first run follow, in
//! the order of their fingerprints. A library that is loaded later starts where its fingerprint says, so the
//! order of loading matters only for two libraries that would overlap.

use core::ffi::{c_char, c_int};
use core::ptr;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicUsize};

use crate::libraries;
use crate::protocol::MAX_COUNTERS;
use crate::vectors::LINE;

/// The binary and each instrumented library have a region of counters.
const MAX_MODULES: usize = 1024;

/// The counters for code that GCC instrumented, which reports addresses rather than counting.
const HASHED_COUNTERS: usize = 1 << 16;

/// How many indices the starts of late libraries are spread over. A worker's tables grow with the highest.
const LATE_SPREAD: usize = 1 << 22;

static mut MODULES: [Module; MAX_MODULES] = [Module {
    counts: ptr::null_mut(),
    len: 0,
    fingerprint: None,
}; MAX_MODULES];
static MODULE_COUNT: AtomicUsize = AtomicUsize::new(0);

static mut HASHED: [u8; HASHED_COUNTERS] = [0; HASHED_COUNTERS];
static USES_HASHED: AtomicBool = AtomicBool::new(false);

// A harness may count events of its own in a section of this name. Without one, both ends are null.
core::arch::global_asm!(
    ".weak __start___libfuzzer_extra_counters, __stop___libfuzzer_extra_counters",
    ".pushsection .data.rel.ro.pleach_extra_counters, \"aw\"",
    ".balign 8",
    ".globl pleach_extra_counters",
    ".hidden pleach_extra_counters",
    "pleach_extra_counters: .quad __start___libfuzzer_extra_counters, __stop___libfuzzer_extra_counters",
    ".popsection",
);

unsafe extern "C" {
    safe static pleach_extra_counters: [usize; 2];
    fn dprintf(file: c_int, format: *const c_char, ...) -> c_int;
}

/// The counters that the binary or a library has registered.
#[derive(Clone, Copy)]
struct Module {
    counts: *mut u8,
    len: usize,
    /// A hash of a library's contents. The binary has none.
    fingerprint: Option<u64>,
}

/// Counters that lie together, and the index of the first among all counters.
#[derive(Clone, Copy)]
pub(crate) struct Region {
    pub(crate) counts: *mut u8,
    pub(crate) len: usize,
    pub(crate) index: usize,
}

impl Region {
    fn end(&self) -> usize {
        self.index + self.len.next_multiple_of(LINE)
    }
}

pub(crate) struct Regions {
    /// In order of index. There is room for every module, and for the extra and the hashed counters.
    sorted: [Region; MAX_MODULES + 2],
    count: usize,
    /// How many of the registered modules have been given an index.
    modules: usize,
    /// The index of the first hashed counter. These are scanned only once they are in use.
    hashed_index: usize,
    has_hashed: bool,
}

impl Regions {
    /// The counters that were registered so far, cleared of what start-up has counted.
    pub(crate) fn new() -> Self {
        let empty = Region {
            counts: ptr::null_mut(),
            len: 0,
            index: 0,
        };
        let modules = registered();
        let mut regions = Self {
            sorted: [empty; _],
            count: 0,
            modules: modules.len(),
            hashed_index: 0,
            has_hashed: false,
        };

        let mut order: [usize; MAX_MODULES] = core::array::from_fn(|place| place);
        let order = &mut order[..modules.len()];
        order.sort_unstable_by_key(|&place| modules[place].fingerprint);
        let [start, end] = pleach_extra_counters;
        let all = (order.iter())
            .map(|&place| (modules[place].counts, modules[place].len))
            .chain((start < end).then(|| (start as *mut u8, end - start)));
        for (counts, len) in all {
            // SAFETY: the compiler or the linker gave this region, and no run is under way.
            unsafe { counts.write_bytes(0, len) };
            let index = regions.hashed_index;
            let region = Region { counts, len, index };
            regions.insert(region);
            regions.hashed_index = region.end();
        }
        regions
    }

    #[inline(always)]
    pub(crate) fn all(&self) -> &[Region] {
        &self.sorted[..self.count]
    }

    /// One more than the highest index of a counter, or 0 if the target has no instrumentation.
    #[inline]
    pub(crate) fn end(&self) -> usize {
        let hashed_end = self.hashed_index + HASHED_COUNTERS;
        (self.all().last()).map_or(0, |last| last.end().max(hashed_end))
    }

    /// Gives indices to the counters that have come into use since the last call.
    #[inline(always)]
    pub(crate) fn update(&mut self) {
        if MODULE_COUNT.load(Relaxed) != self.modules
            || USES_HASHED.load(Relaxed) != self.has_hashed
        {
            self.add_late();
        }
    }

    #[cold]
    #[inline(never)]
    fn add_late(&mut self) {
        if !self.has_hashed && USES_HASHED.load(Relaxed) {
            self.has_hashed = true;
            self.insert(Region {
                counts: (&raw mut HASHED).cast(),
                len: HASHED_COUNTERS,
                index: self.hashed_index,
            });
        }

        for module in &registered()[self.modules..] {
            self.modules += 1;
            let line = (module.fingerprint.unwrap_or(0) >> 32) as usize % (LATE_SPREAD / LINE);
            let mut region = Region {
                counts: module.counts,
                len: module.len,
                index: self.hashed_index + HASHED_COUNTERS + line * LINE,
            };
            for other in self.all() {
                if other.index < region.end() && region.index < other.end() {
                    region.index = other.end();
                }
            }
            if region.end() <= MAX_COUNTERS {
                self.insert(region);
            } else {
                warn_of_uncovered_library();
            }
        }
    }

    fn insert(&mut self, region: Region) {
        let place = self.all().partition_point(|it| it.index < region.index);
        self.sorted.copy_within(place..self.count, place + 1);
        self.sorted[place] = region;
        self.count += 1;
    }
}

fn registered() -> &'static [Module] {
    // SAFETY: a module is written before it is counted, and never again.
    unsafe { core::slice::from_raw_parts((&raw const MODULES).cast(), MODULE_COUNT.load(Acquire)) }
}

fn warn_of_uncovered_library() {
    let warning =
        c"pleach: a library's coverage is ignored, since the target has too many counters\n";
    // SAFETY: the format takes no arguments.
    unsafe { dprintf(2, warning.as_ptr()) };
}

/// Every instrumented object file calls this with the region of the whole binary or library.
#[unsafe(no_mangle)]
extern "C" fn __sanitizer_cov_8bit_counters_init(start: *mut u8, end: *mut u8) {
    let known = registered();
    if start == end || known.iter().any(|module| module.counts == start) {
        return;
    }
    if known.len() == MAX_MODULES {
        return warn_of_uncovered_library();
    }

    let module = Module {
        counts: start,
        len: end as usize - start as usize,
        // The counters are read after the run, which may have closed the library.
        fingerprint: libraries::keep_loaded(start as usize),
    };
    let place = MODULE_COUNT.load(Relaxed).min(MAX_MODULES - 1);
    // SAFETY: the loader runs one constructor at a time, and no reader looks past the count.
    unsafe { MODULES[place] = module };
    MODULE_COUNT.store(place + 1, Release);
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

// A library that was built for libFuzzer notes its deepest stack here. At 0, the depth is never written.
core::arch::global_asm!(
    ".pushsection .tbss.__sancov_lowest_stack, \"awT\", %nobits",
    ".balign 8",
    ".weak __sancov_lowest_stack",
    ".type __sancov_lowest_stack, %object",
    ".size __sancov_lowest_stack, 8",
    "__sancov_lowest_stack: .zero 8",
    ".popsection",
);

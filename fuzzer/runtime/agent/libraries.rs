//! The shared libraries in the process: where their constants are, and which functions they import.
//!
//! The linker's `--wrap` reaches only the binary's own calls. A library calls through its global offset
//! table, so the agent writes its hooks there. That works with any sanitizer or none, and needs no symbol
//! that could clash in a static link.

use core::ffi::{CStr, c_char, c_int, c_void};
use core::ops::{ControlFlow, Range};
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU64, AtomicUsize};
use core::{mem, ptr, slice};

use crate::{comparisons, strings};

/// The constants of any further library are taken for variables.
const MAX_LIBRARIES: usize = 512;

/// How much of each segment goes into a fingerprint. The build id and the symbols come first.
const MAX_FINGERPRINTED_BYTES: usize = 64 << 10;

const PT_LOAD: u32 = 1;
const PT_DYNAMIC: u32 = 2;
const PT_GNU_RELRO: u32 = 0x6474_e552;
const PF_W: u32 = 2;
const PF_R: u32 = 4;
const DT_PLTRELSZ: usize = 2;
const DT_STRTAB: usize = 5;
const DT_SYMTAB: usize = 6;
const DT_RELA: usize = 7;
const DT_RELASZ: usize = 8;
const DT_JMPREL: usize = 23;
const PROT_READ: c_int = 1;
const PROT_WRITE: c_int = 2;
const RTLD_LAZY: c_int = 1;
const RTLD_NOLOAD: c_int = 4;
const RTLD_NEXT: *mut c_void = ptr::without_provenance_mut(usize::MAX);

/// `GLOB_DAT` and `JUMP_SLOT`: the relocations that fill in the address of an imported function.
#[cfg(target_arch = "x86_64")]
const IMPORT_RELOCATIONS: [u32; 2] = [6, 7];
#[cfg(target_arch = "aarch64")]
const IMPORT_RELOCATIONS: [u32; 2] = [1025, 1026];

/// The start and end of the read-only memory of each library, as of the last [`hook_imports`].
static READ_ONLY: [[AtomicUsize; 2]; MAX_LIBRARIES] =
    [const { [const { AtomicUsize::new(0) }; 2] }; MAX_LIBRARIES];
static LIBRARY_COUNT: AtomicUsize = AtomicUsize::new(0);

/// The loader's count of loads at the last [`hook_imports`].
static HOOKED_LOADS: AtomicU64 = AtomicU64::new(u64::MAX);

/// The binary or a library: the beginning of `dl_phdr_info`.
#[repr(C)]
struct Module {
    bias: usize,
    path: *const c_char,
    segments: *const Segment,
    segment_count: u16,
    /// How many modules the process has ever loaded.
    loads: u64,
}

/// `Elf64_Phdr`.
#[repr(C)]
struct Segment {
    kind: u32,
    flags: u32,
    file_offset: usize,
    address: usize,
    physical_address: usize,
    file_size: usize,
    size: usize,
    alignment: usize,
}

/// `Elf64_Rela`, on a little-endian machine.
#[repr(C)]
struct Relocation {
    address: usize,
    kind: u32,
    symbol: u32,
    addend: isize,
}

/// `Elf64_Sym`.
#[repr(C)]
struct Symbol {
    name: u32,
    attributes: [u8; 2],
    /// 0 if another module defines the symbol.
    section: u16,
    extent: [usize; 2],
}

type Dlopen = unsafe extern "C" fn(*const c_char, c_int) -> *mut c_void;

unsafe extern "C" {
    fn dl_iterate_phdr(
        visit: extern "C" fn(*const c_void, usize, *mut c_void) -> c_int,
        data: *mut c_void,
    ) -> c_int;
    fn dlsym(handle: *mut c_void, name: *const c_char) -> *mut c_void;
    fn mprotect(at: *mut c_void, len: usize, access: c_int) -> c_int;
    safe fn getpagesize() -> c_int;
}

/// Visits the binary and then each library. No module is loaded or unloaded meanwhile.
fn for_each_module(mut visit: &mut dyn FnMut(&Module) -> ControlFlow<()>) {
    extern "C" fn call(module: *const c_void, _size: usize, visit: *mut c_void) -> c_int {
        type Visit<'a> = &'a mut dyn FnMut(&Module) -> ControlFlow<()>;
        // SAFETY: the loader passes its record of a module, and the pointer that it was given below.
        unsafe { (*visit.cast::<Visit>())(&*module.cast()).is_break().into() }
    }

    // SAFETY: the closure outlives the call.
    unsafe { dl_iterate_phdr(call, (&raw mut visit).cast()) };
}

/// The C library's `dlopen`. Naming that function would make every static link warn.
fn real_dlopen() -> Option<Dlopen> {
    // SAFETY: the name is a C string, and the result is that function or null.
    unsafe { mem::transmute(dlsym(RTLD_NEXT, c"dlopen".as_ptr())) }
}

impl Module {
    fn segments(&self, kind: u32) -> impl Iterator<Item = &Segment> {
        // SAFETY: the loader gave the table and its length.
        let all = unsafe { slice::from_raw_parts(self.segments, self.segment_count.into()) };
        all.iter().filter(move |segment| segment.kind == kind)
    }

    fn span(&self, segment: &Segment) -> Range<usize> {
        let start = self.bias.wrapping_add(segment.address);
        start..start + segment.size
    }

    fn read_only_spans(&self) -> impl Iterator<Item = Range<usize>> {
        (self.segments(PT_LOAD))
            .filter(|segment| segment.flags & (PF_R | PF_W) == PF_R)
            .map(|segment| self.span(segment))
    }

    /// The value of an entry in the dynamic section.
    fn dynamic(&self, tag: usize) -> Option<usize> {
        let span = self.span(self.segments(PT_DYNAMIC).next()?);
        let len = span.len() / size_of::<[usize; 2]>();
        // SAFETY: the segment is mapped, and holds pairs of a tag and a value.
        let entries = unsafe { slice::from_raw_parts(span.start as *const [usize; 2], len) };
        let mut entries = entries.iter().take_while(|entry| entry[0] != 0);
        entries.find(|entry| entry[0] == tag).map(|entry| entry[1])
    }

    /// A table that the dynamic section points to. glibc has added the bias to the pointer, and musl has not.
    fn table<T>(&self, tag: usize) -> Option<*const T> {
        let address = self.dynamic(tag)?;
        let missing_bias = if address < self.bias { self.bias } else { 0 };
        Some(address.wrapping_add(missing_bias) as *const T)
    }

    fn relocations(&self, table_tag: usize, size_tag: usize) -> &[Relocation] {
        match (self.table(table_tag), self.dynamic(size_tag)) {
            // SAFETY: the loader has read the same table.
            (Some(table), Some(size @ 1..)) => unsafe {
                slice::from_raw_parts(table, size / size_of::<Relocation>())
            },
            _ => &[],
        }
    }

    /// Replaces each imported function for whose name `hook` gives an address.
    fn replace_imports(&self, hook: fn(&CStr) -> Option<usize>) {
        let tables = (self.table::<Symbol>(DT_SYMTAB)).zip(self.table::<c_char>(DT_STRTAB));
        let Some((symbols, names)) = tables else {
            return;
        };
        let imports = (self.relocations(DT_JMPREL, DT_PLTRELSZ).iter())
            .chain(self.relocations(DT_RELA, DT_RELASZ))
            .filter(|relocation| IMPORT_RELOCATIONS.contains(&relocation.kind));
        for import in imports {
            // SAFETY: the relocation names a symbol of this module, and a slot that holds its address.
            unsafe {
                let symbol = &*symbols.add(import.symbol as usize);
                let name = CStr::from_ptr(names.add(symbol.name as usize));
                if let (0, Some(address)) = (symbol.section, hook(name)) {
                    self.write_slot(self.bias.wrapping_add(import.address), address);
                }
            }
        }
    }

    /// # Safety
    /// `slot` is in this module's global offset table, and `function` can stand in for what the slot holds.
    unsafe fn write_slot(&self, slot: usize, function: usize) {
        let page_size = getpagesize() as usize;
        let page_of = |address: usize| address & !(page_size - 1);
        // The loader protects the segment up to its last whole page.
        let is_protected = (self.segments(PT_GNU_RELRO).map(|it| self.span(it)))
            .any(|span| (page_of(span.start)..page_of(span.end)).contains(&slot));

        // SAFETY: the page is the slot's own, and is left as it was found.
        unsafe {
            let page = page_of(slot) as *mut c_void;
            if !is_protected || mprotect(page, page_size, PROT_READ | PROT_WRITE) == 0 {
                AtomicUsize::from_ptr(slot as *mut usize).store(function, Relaxed);
            }
            if is_protected {
                mprotect(page, page_size, PROT_READ);
            }
        }
    }
}

/// Sends each library's string comparisons through the agent from now on. It costs little unless a library
/// has been loaded since the last call.
pub(crate) fn hook_imports() {
    let mut loads = 0;
    for_each_module(&mut |module| {
        loads = module.loads;
        ControlFlow::Break(())
    });
    if HOOKED_LOADS.swap(loads, Relaxed) == loads {
        return;
    }
    // A library is listed before its slots are filled. Looking up a symbol waits for the loader to finish.
    let has_dlopen = real_dlopen().is_some();

    let (mut is_binary, mut count) = (true, 0);
    for_each_module(&mut |module| {
        if module.loads != loads {
            return ControlFlow::Break(());
        }
        if mem::take(&mut is_binary) {
            if has_dlopen {
                module.replace_imports(dlopen_hook);
            }
            return ControlFlow::Continue(());
        }
        module.replace_imports(strings::hook);
        let span = (module.read_only_spans()).reduce(|first, last| first.start..last.end);
        if let (Some(span), Some([start, end])) = (span, READ_ONLY.get(count)) {
            start.store(span.start, Relaxed);
            end.store(span.end, Relaxed);
            count += 1;
        }
        ControlFlow::Continue(())
    });
    LIBRARY_COUNT.store(count, Relaxed);
}

/// A harness may open a library and close it again within one run. Only the binary's `dlopen` is replaced,
/// since the loader searches the paths of whichever module calls it.
fn dlopen_hook(name: &CStr) -> Option<usize> {
    unsafe extern "C" fn open_and_hook(path: *const c_char, flags: c_int) -> *mut c_void {
        // SAFETY: the call is passed on unchanged.
        let handle = real_dlopen().map_or(ptr::null_mut(), |open| unsafe { open(path, flags) });
        if !handle.is_null() && comparisons::is_logging() {
            hook_imports();
        }
        handle
    }

    strings::is_named(name, "dlopen").then_some(open_and_hook as *const () as usize)
}

/// Whether an address lies in the code or constants of a library that [`hook_imports`] has seen.
pub(crate) fn is_read_only(address: usize) -> bool {
    let known = READ_ONLY.iter().take(LIBRARY_COUNT.load(Relaxed));
    known
        .map(|[start, end]| start.load(Relaxed)..end.load(Relaxed))
        .any(|span| span.contains(&address))
}

/// Keeps the library that holds `address` in memory whatever `dlclose` is called, and gives a hash of its
/// contents, which is the same in every process. It is `None` for an address in the binary.
pub(crate) fn keep_loaded(address: usize) -> Option<u64> {
    let (mut is_binary, mut library) = (true, None);
    for_each_module(&mut |module| {
        let is_library = !mem::take(&mut is_binary);
        if !(module.segments(PT_LOAD)).any(|segment| module.span(segment).contains(&address)) {
            return ControlFlow::Continue(());
        }
        library = is_library.then(|| (module.path, fingerprint(module)));
        ControlFlow::Break(())
    });

    let (path, fingerprint) = library?;
    // SAFETY: the path is the loader's own C string. The handle is never closed, which is the purpose.
    real_dlopen().map(|open| unsafe { open(path, RTLD_LAZY | RTLD_NOLOAD) });
    Some(fingerprint)
}

fn fingerprint(module: &Module) -> u64 {
    let bytes = module.read_only_spans().flat_map(|span| {
        let len = span.len().min(MAX_FINGERPRINTED_BYTES);
        // SAFETY: the segment is mapped and readable.
        unsafe { slice::from_raw_parts(span.start as *const u8, len) }
    });
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash: u64, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

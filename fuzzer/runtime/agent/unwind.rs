//! Writes the current thread's stack to the shared memory, with the libraries that its frames may lie in.
//!
//! Nothing here allocates, since it runs in signal handlers.

use core::ffi::{c_char, c_int, c_void};

use crate::protocol::{MAX_DEPTH, MAX_MODULES, Stack};

const PT_LOAD: u32 = 1;

/// The beginning of `dl_phdr_info`.
#[repr(C)]
struct Object {
    bias: u64,
    path: *const c_char,
    segments: *const Segment,
    segment_count: u16,
}

/// `Elf64_Phdr`.
#[repr(C)]
struct Segment {
    kind: u32,
    flags: u32,
    offset: u64,
    address: u64,
    physical_address: u64,
    file_len: u64,
    memory_len: u64,
    alignment: u64,
}

/// The state of one walk up the stack.
struct Walk<'a> {
    stack: &'a mut Stack,
    /// Whether the frames so far are those of a signal's handler, which are left out.
    is_in_handler: bool,
}

/// `is_in_handler` says that a signal's handler calls this, and then the stack is the one that the signal
/// interrupted. The unwinder may crash on a broken stack, so `stack` is valid after every frame.
pub(crate) fn capture(stack: &mut Stack, is_in_handler: bool) {
    (stack.depth, stack.module_count) = (0, 0);
    // SAFETY: each visitor is given the type that it expects, which outlives the call.
    unsafe {
        crate::system::dl_iterate_phdr(note_module, (&raw mut *stack).cast());
        let mut walk = Walk {
            stack,
            is_in_handler,
        };
        crate::system::_Unwind_Backtrace(note_frame, (&raw mut walk).cast());
    }
}

extern "C" fn note_module(object: *const c_void, _size: usize, stack: *mut c_void) -> c_int {
    // SAFETY: the loader describes one of its objects, and passes on the pointer that `capture` gave it.
    unsafe {
        let (object, stack) = (&*object.cast::<Object>(), &mut *stack.cast::<Stack>());
        let module = &mut stack.modules[stack.module_count as usize];
        let segments = core::slice::from_raw_parts(object.segments, object.segment_count.into());
        (module.bias, module.start, module.end) = (object.bias, u64::MAX, 0);
        for segment in segments.iter().filter(|segment| segment.kind == PT_LOAD) {
            let start = object.bias.wrapping_add(segment.address);
            module.start = module.start.min(start);
            module.end = module.end.max(start + segment.memory_len);
        }
        for (index, byte) in module.path.iter_mut().enumerate() {
            *byte = object.path.add(index).read() as u8;
            if *byte == 0 {
                break;
            }
        }
        stack.module_count += 1;
        (stack.module_count as usize == MAX_MODULES).into()
    }
}

extern "C" fn note_frame(context: *mut c_void, walk: *mut c_void) -> c_int {
    const GO_ON: c_int = 0;
    const STOP: c_int = 5;

    let mut interrupted = 0;
    // SAFETY: the unwinder passes its own context, and the pointer that `capture` gave it.
    let (address, walk) = unsafe {
        (
            crate::system::_Unwind_GetIPInfo(context, &mut interrupted),
            &mut *walk.cast::<Walk>(),
        )
    };
    let stack = &mut *walk.stack;
    if interrupted != 0 && core::mem::take(&mut walk.is_in_handler) {
        stack.depth = 0;
    }
    // A return address is just past its call, perhaps on the next line.
    stack.frames[stack.depth as usize] = address.wrapping_sub(usize::from(interrupted == 0)) as u64;
    stack.depth += 1;
    if (stack.depth as usize) < MAX_DEPTH {
        GO_ON
    } else {
        STOP
    }
}

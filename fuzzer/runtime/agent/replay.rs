//! Runs the files named on the command line, as a libFuzzer binary does: for debuggers and scripts.

use core::ffi::{c_char, c_int};

use crate::system::{__real_realloc, close, dprintf, free, open, read};

const STANDARD_ERROR: c_int = 2;

pub(crate) fn replay(arguments: &[*mut c_char]) -> c_int {
    let mut ran = false;
    for &path in arguments.iter().skip(1) {
        // SAFETY: each argument is a C string, as the format expects.
        unsafe {
            if *path == b'-' as c_char {
                continue;
            }
            if !run_file(path) {
                dprintf(STANDARD_ERROR, c"cannot read %s: %m\n".as_ptr(), path);
                return 2;
            }
        }
        ran = true;
    }

    if !ran {
        // SAFETY: the format takes no arguments.
        unsafe {
            dprintf(
                STANDARD_ERROR,
                c"Name files to run this target on. To fuzz it, use `pleach run`.\n".as_ptr(),
            )
        };
    }
    if ran { 0 } else { 2 }
}

/// It is false if the file cannot be read.
///
/// # Safety
/// `path` is a C string.
unsafe fn run_file(path: *const c_char) -> bool {
    // SAFETY: each read stays within `capacity`, and only what was read is passed on.
    unsafe {
        let file = open(path, 0);
        if file < 0 {
            return false;
        }
        let (mut buffer, mut len, mut capacity) = (core::ptr::null_mut::<u8>(), 0, 0);
        let complete = loop {
            if len == capacity {
                capacity = 2 * capacity + 4096;
                buffer = __real_realloc(buffer.cast(), capacity).cast();
            }
            let count = if buffer.is_null() {
                -1
            } else {
                read(file, buffer.add(len).cast(), capacity - len)
            };
            if count <= 0 {
                break count == 0;
            }
            len += count as usize;
        };
        close(file);

        if complete {
            crate::run_one(core::slice::from_raw_parts(buffer, len));
        }
        free(buffer.cast());
        complete
    }
}

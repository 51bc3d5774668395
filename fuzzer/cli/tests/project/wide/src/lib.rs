//! The C that `build.rs` writes.

extern "C" {
    fn wide(data: *const u8, len: usize);
}

pub fn run(data: &[u8]) {
    unsafe { wide(data.as_ptr(), data.len()) }
}

//! Hooks for the C library's comparisons and searches of strings.
//!
//! The binary's calls arrive by the linker's `--wrap`, and a shared library's by [`libraries::hook_imports`].
//! A sanitizer reports whatever other calls it intercepts.

use core::ffi::{CStr, c_int};
use core::slice;
use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::Relaxed;

use crate::comparisons::{is_logging, is_logging_strings, log};
use crate::libraries;
use crate::protocol::MAX_OPERAND;
use crate::system::{
    __real_memcmp, __real_strcasecmp, __real_strcmp, __real_strncasecmp, __real_strncmp, PAGE,
    is_in_binary, strnlen,
};

/// How many bytes of a constant with no NUL in sight are kept past what an ordering compared.
const LOOK_PAST: usize = 32;

/// The length of a string that only its NUL ends.
const UNBOUNDED: usize = usize::MAX;

/// Set while a wrapper waits for a call that it will log, so that a sanitizer's report of that call is dropped.
static IN_WRAPPER: AtomicBool = AtomicBool::new(false);

unsafe extern "C" {
    // With `--wrap=NAME`, the linker gives the C library's own function this name.
    fn __real_strstr(haystack: *const u8, needle: *const u8) -> *const u8;
    fn __real_strcasestr(haystack: *const u8, needle: *const u8) -> *const u8;
    fn __real_memmem(haystack: *const u8, len: usize, needle: *const u8, size: usize) -> *const u8;
}

fn is_constant(text: &[u8]) -> bool {
    let address = text.as_ptr() as usize;
    is_in_binary(address) || libraries::is_read_only(address)
}

/// As much of a block of memory as the log can hold.
///
/// # Safety
/// `start` is readable for `len` bytes, or is null.
unsafe fn block<'a>(start: *const u8, len: usize) -> &'a [u8] {
    if start.is_null() {
        return &[];
    }
    // SAFETY: the caller vouches for these bytes.
    unsafe { slice::from_raw_parts(start, len.min(MAX_OPERAND)) }
}

/// As much of a C string as the log can hold.
///
/// # Safety
/// `start` is readable for `max_len` bytes, or up to a NUL before that.
unsafe fn text<'a>(start: *const u8, max_len: usize) -> &'a [u8] {
    // SAFETY: the caller vouches for these bytes.
    unsafe { block(start, strnlen(start, max_len.min(MAX_OPERAND))) }
}

/// Logs a test of equality, if it failed.
fn equality(left: &[u8], right: &[u8], order: c_int) {
    if order != 0 {
        comparison(left, right, |wanted| wanted);
    }
}

/// Logs a `memcmp`. Strings of two lengths are ordered by comparing only as much as the shorter has, so
/// even prefixes that are equal show where a longer constant is.
fn ordering(left: &[u8], right: &[u8]) {
    comparison(left, right, with_what_follows);
}

fn comparison(left: &[u8], right: &[u8], extend: fn(&[u8]) -> &[u8]) {
    let (seen, wanted) = if is_constant(left) {
        (right, left)
    } else {
        (left, right)
    };
    let constant = is_constant(wanted);
    let kept = if constant { extend(wanted) } else { wanted };
    if !kept.is_empty() {
        log(0, constant, [seen, kept], wanted.len(), false);
    }
}

/// The beginning of a constant, and the rest of its C string or else of its word.
fn with_what_follows(prefix: &[u8]) -> &[u8] {
    let start = prefix.as_ptr() as usize;
    let last = start + prefix.len().max(1) - 1;
    // SAFETY: this ends within the page of the constant's last byte.
    let readable = unsafe { block(start as *const u8, (last | (PAGE - 1)) + 1 - start) };
    let rest = &readable[prefix.len()..];

    let is_text = |byte: &&u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let text_len = rest.iter().take_while(is_text).count();
    let more = if rest.get(text_len) == Some(&0) {
        text_len
    } else {
        let word = rest.iter().take_while(|byte| byte.is_ascii_graphic());
        word.take(LOOK_PAST).count()
    };
    &readable[..prefix.len() + more]
}

/// Logs a search, if it failed. A needle is logged as a constant of which no byte was compared in place.
fn search(haystack: &[u8], needle: &[u8], found: *const u8) {
    if !found.is_null() || needle.is_empty() {
        return;
    }
    if is_constant(haystack) && !is_constant(needle) && !haystack.is_empty() {
        // The input is looked up in a list, and any prefix of the list would be found.
        log(0, true, [needle, haystack], 1, false);
    } else {
        let compared = if haystack.is_empty() { needle.len() } else { 0 };
        log(0, true, [haystack, needle], compared, false);
    }
}

/// Whether a symbol has a name. It calls no `memcmp`, which would be logged.
pub(crate) fn is_named(symbol: &CStr, name: &str) -> bool {
    symbol.to_bytes().iter().eq(name.as_bytes())
}

macro_rules! hooks {
    ($(
        $name:ident($($argument:ident: $type:ty),*) -> $result:ident: $result_type:ty $log:block
        $wrapper:ident = $real:ident $(, $sanitizer_hook:ident)?;
    )*) => {
        $(
            #[cold]
            #[inline(never)]
            unsafe fn $name($($argument: $type,)* $result: $result_type) {
                if is_logging_strings() {
                    // SAFETY: the C function has just accepted these arguments.
                    unsafe { $log }
                }
            }

            #[unsafe(no_mangle)]
            unsafe extern "C" fn $wrapper($($argument: $type),*) -> $result_type {
                // SAFETY: the caller meets the contract of the C function.
                unsafe {
                    if !is_logging() {
                        return $real($($argument),*);
                    }
                    IN_WRAPPER.store(true, Relaxed);
                    let result = $real($($argument),*);
                    IN_WRAPPER.store(false, Relaxed);
                    $name($($argument,)* result);
                    result
                }
            }

            sanitizer_hook! { $($sanitizer_hook)?, $name($($argument: $type,)* result: $result_type) }
        )*

        /// The address of the hook for a function of the C library, if it has one.
        pub(crate) fn hook(symbol: &CStr) -> Option<usize> {
            $(if is_named(symbol, stringify!($name)) {
                return Some($wrapper as *const () as usize);
            })*
            None
        }
    };
}

macro_rules! sanitizer_hook {
    (, $($unused:tt)*) => {};
    ($hook:ident, $name:ident($($argument:ident: $type:ty),*)) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $hook(_caller: usize, $($argument: $type),*) {
            if is_logging() && !IN_WRAPPER.load(Relaxed) {
                // SAFETY: the sanitizer passes the arguments and result of the C function.
                unsafe { $name($($argument),*) };
            }
        }
    };
}

hooks! {
    memcmp(left: *const u8, right: *const u8, len: usize) -> _order: c_int {
        ordering(block(left, len), block(right, len))
    }
    __wrap_memcmp = __real_memcmp, __sanitizer_weak_hook_memcmp;

    bcmp(left: *const u8, right: *const u8, len: usize) -> order: c_int {
        equality(block(left, len), block(right, len), order)
    }
    __wrap_bcmp = __real_memcmp;

    strcmp(left: *const u8, right: *const u8) -> order: c_int {
        equality(text(left, UNBOUNDED), text(right, UNBOUNDED), order)
    }
    __wrap_strcmp = __real_strcmp, __sanitizer_weak_hook_strcmp;

    strncmp(left: *const u8, right: *const u8, len: usize) -> order: c_int {
        equality(text(left, len), text(right, len), order)
    }
    __wrap_strncmp = __real_strncmp, __sanitizer_weak_hook_strncmp;

    strcasecmp(left: *const u8, right: *const u8) -> order: c_int {
        equality(text(left, UNBOUNDED), text(right, UNBOUNDED), order)
    }
    __wrap_strcasecmp = __real_strcasecmp, __sanitizer_weak_hook_strcasecmp;

    strncasecmp(left: *const u8, right: *const u8, len: usize) -> order: c_int {
        equality(text(left, len), text(right, len), order)
    }
    __wrap_strncasecmp = __real_strncasecmp, __sanitizer_weak_hook_strncasecmp;

    strstr(haystack: *const u8, needle: *const u8) -> found: *const u8 {
        search(text(haystack, UNBOUNDED), text(needle, UNBOUNDED), found)
    }
    __wrap_strstr = __real_strstr, __sanitizer_weak_hook_strstr;

    strcasestr(haystack: *const u8, needle: *const u8) -> found: *const u8 {
        search(text(haystack, UNBOUNDED), text(needle, UNBOUNDED), found)
    }
    __wrap_strcasestr = __real_strcasestr, __sanitizer_weak_hook_strcasestr;

    memmem(haystack: *const u8, len: usize, needle: *const u8, size: usize) -> found: *const u8 {
        search(block(haystack, len), block(needle, size), found)
    }
    __wrap_memmem = __real_memmem, __sanitizer_weak_hook_memmem;
}

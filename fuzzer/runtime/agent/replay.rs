//! Runs the files and folders named on the command line, as a libFuzzer binary does: for debuggers, scripts
//! and regression tests.
//!
//! Each input is named before it runs, and the status is 0 only if the harness returned from every one.

use core::ffi::{CStr, c_char, c_int, c_long, c_void};
use core::ptr;
use core::sync::atomic::AtomicI32;
use core::sync::atomic::Ordering::Relaxed;

use crate::flags::{Flags, Refusal};
use crate::heap::Heap;
use crate::system::{__real_realloc, _exit, atexit, close, dprintf, free, getpid, open, read};

/// The status for a command line that cannot be obeyed, as for pleach itself.
const UNUSABLE: c_int = 2;
/// libFuzzer's statuses for a harness that calls `exit`, and for one that takes too much memory.
const EXITED: c_int = 77;
const OUT_OF_MEMORY: c_int = 71;

const PATH_MAX: usize = 4096;
const SIGALRM: c_int = 14;
const ITIMER_REAL: c_int = 0;
const RUSAGE_SELF: c_int = 0;
/// `DT_FIFO`, `DT_CHR`, `DT_BLK` and `DT_SOCK`: what a folder may hold that is no input.
const SPECIAL_FILES: [u8; 4] = [1, 2, 6, 12];

// These buffers are not on the stack, where MemorySanitizer would take what the agent wrote for uninitialised.
/// The path of the current file or folder, as a C string.
static mut PATH: [u8; PATH_MAX] = [0; PATH_MAX];
/// `struct itimerval`: the seconds and microseconds of an interval, and then those of the time left.
static mut TIMER: [c_long; 4] = [0; 4];

/// The id of the process while the harness runs, and else 0. A child of the harness has another.
static RUNNING: AtomicI32 = AtomicI32::new(0);
static TIMEOUT_STATUS: AtomicI32 = AtomicI32::new(0);

/// The beginning of `struct dirent`.
#[repr(C)]
struct Entry {
    position: [u64; 2],
    size: u16,
    kind: u8,
    name: [c_char; 0],
}

type Order = unsafe extern "C" fn(*const *const Entry, *const *const Entry) -> c_int;

unsafe extern "C" {
    fn opendir(path: *const c_char) -> *mut c_void;
    fn closedir(folder: *mut c_void) -> c_int;
    fn scandir(path: *const c_char, all: &mut *mut *mut Entry, filter: usize, by: Order) -> c_int;
    fn alphasort(left: *const *const Entry, right: *const *const Entry) -> c_int;
    fn signal(signal: c_int, handler: extern "C" fn(c_int)) -> usize;
    fn setitimer(which: c_int, timer: *const [c_long; 4], old: *mut c_void) -> c_int;
    safe fn getrusage(who: c_int, usage: &mut [c_long; 34]) -> c_int;
}

/// Prints to standard error. A `%s` takes a C string, `%lu` a `u64`, and `%m` nothing.
macro_rules! say {
    ($format:literal $(, $argument:expr)*) => {{
        let format = concat!($format, "\0").as_ptr().cast();
        // SAFETY: the arguments are those that the format expects.
        unsafe { dprintf(2, format $(, $argument)*) };
    }};
}

/// A path or an argument as a C string that a terminal shows as it is: control bytes are escaped.
fn shown(text: &CStr) -> [u8; PATH_MAX] {
    let (mut out, mut len) = ([0; PATH_MAX], 0);
    for chunk in text.to_bytes().utf8_chunks() {
        let characters = chunk.valid().split_inclusive(|_| true);
        let pieces = characters.map(|it| (it.as_bytes(), it.starts_with(char::is_control)));
        for (bytes, is_escaped) in pieces.chain([(chunk.invalid(), true)]) {
            let mut push = |byte| {
                out[len] = byte;
                len = (len + 1).min(PATH_MAX - 2);
            };
            match is_escaped {
                true => bytes.escape_ascii().for_each(push),
                false => bytes.iter().for_each(|&byte| push(byte)),
            }
        }
    }
    out
}

fn path() -> &'static CStr {
    // SAFETY: the buffer always holds a NUL, and no caller keeps the string while the path changes.
    unsafe { CStr::from_ptr((&raw const PATH).cast()) }
}

/// Says why the current path cannot be used, by `errno`.
fn unreadable<T>() -> Option<T> {
    say!("cannot read %s: %m\n", shown(path()).as_ptr());
    None
}

/// Replaces what follows the first `keep` bytes of the path, and gives the new length.
fn set_path(keep: usize, parts: [&[u8]; 2]) -> Option<usize> {
    let len = keep + parts[0].len() + parts[1].len();
    if len >= PATH_MAX {
        say!(
            "a path is longer than the limit of %lu bytes\n",
            PATH_MAX as u64
        );
        return None;
    }
    let bytes = parts.into_iter().flatten().chain(&[0]);
    // SAFETY: only the main thread writes the path, and not while the harness runs.
    (keep..)
        .zip(bytes)
        .for_each(|(at, &byte)| unsafe { PATH[at] = byte });
    Some(len)
}

fn is_folder(path: &CStr) -> bool {
    // SAFETY: the path is a C string, and the folder is closed once.
    unsafe {
        let folder = opendir(path.as_ptr());
        !folder.is_null() && closedir(folder) == 0
    }
}

pub(crate) fn replay(arguments: &[*mut c_char]) -> c_int {
    let Some((&program, arguments)) = arguments.split_first() else {
        return UNUSABLE;
    };
    // SAFETY: these are the arguments of `main`.
    let (program, flags) = unsafe { (shown(CStr::from_ptr(program)), Flags::read(arguments)) };
    let program = program.as_ptr();
    let flags = match flags {
        Ok(flags) => flags,
        Err(Refusal::Value(flag)) => {
            say!("%s needs a number\n", shown(flag).as_ptr());
            return UNUSABLE;
        }
        Err(Refusal::Mode(flag, verb)) => {
            let (flag, verb) = (shown(flag), verb.as_ptr());
            say!(
                "%s needs pleach: use `pleach %s %s`, with the same files or folders\n",
                flag.as_ptr(),
                verb,
                program
            );
            return UNUSABLE;
        }
    };

    let has_folder = flags.paths().any(is_folder);
    if flags.paths().next().is_none() || (has_folder && flags.runs != Some(0)) {
        say!("Name files to run this target on, or `-runs=0` and folders.\n");
        say!("To fuzz it, use `pleach run %s CORPUS`.\n", program);
        return UNUSABLE;
    }

    let mut status = UNUSABLE;
    let mut run = || {
        status = Replay::new(&flags)
            .run_all(has_folder)
            .map_or(UNUSABLE, |()| 0)
    };
    if flags.detect_leaks {
        run();
    } else {
        Heap::ignoring_leaks(run);
    }
    status
}

/// The state of a replay. Each method returns `None` once it has printed why the replay must stop.
struct Replay<'a> {
    flags: &'a Flags<'a>,
    heap: Heap,
    files: u64,
}

impl<'a> Replay<'a> {
    fn new(flags: &'a Flags<'a>) -> Self {
        extern "C" fn on_exit() {
            if RUNNING.load(Relaxed) == getpid() {
                say!(
                    "the target called `exit` while running %s\n",
                    shown(path()).as_ptr()
                );
                _exit(EXITED);
            }
        }
        extern "C" fn on_timeout(_: c_int) {
            say!("timeout while running %s\n", shown(path()).as_ptr());
            _exit(TIMEOUT_STATUS.load(Relaxed));
        }

        atexit(on_exit);
        if flags.timeout_seconds > 0.0 {
            TIMEOUT_STATUS.store(flags.timeout_status, Relaxed);
            // SAFETY: the handler only prints and ends the process.
            unsafe { signal(SIGALRM, on_timeout) };
        }
        Self {
            flags,
            heap: Heap::watch(),
            files: 0,
        }
    }

    fn run_all(&mut self, has_folder: bool) -> Option<()> {
        if has_folder {
            // libFuzzer tries the empty input before any corpus.
            set_path(0, [b"the empty input", b""])?;
            self.run_input(&[]);
        }
        for named in self.flags.paths() {
            self.run_path(set_path(0, [named.to_bytes(), b""])?)?;
        }
        if self.files == 0 {
            say!("there is no file to run in those folders\n");
            return None;
        }
        say!("Ran %lu file(s), and none failed.\n", self.files);
        Some(())
    }

    /// Runs the current path, which is `len` bytes long. A folder is read in order of name.
    fn run_path(&mut self, len: usize) -> Option<()> {
        if !is_folder(path()) {
            return self.run_file();
        }
        let separator: &[u8] = match path().to_bytes().last() {
            Some(b'/') => b"",
            _ => b"/",
        };
        let mut entries = ptr::null_mut();
        // SAFETY: the path is a C string.
        let count = unsafe { scandir(path().as_ptr(), &mut entries, 0, alphasort) };
        let mut result = if count < 0 { unreadable() } else { Some(()) };

        // SAFETY: `scandir` gave this many entries, each with a C string. All are freed once.
        unsafe {
            for entry in (0..count).map(|place| *entries.add(place as usize)) {
                let name = CStr::from_ptr((&raw const (*entry).name).cast()).to_bytes();
                if name.first() != Some(&b'.') && !SPECIAL_FILES.contains(&(*entry).kind) {
                    result = result.and_then(|()| self.run_path(set_path(len, [separator, name])?));
                }
                free(entry.cast());
            }
            free(entries.cast());
        }
        result
    }

    fn run_file(&mut self) -> Option<()> {
        // SAFETY: each read stays within `capacity`, and only what was read is passed on.
        unsafe {
            let file = open(path().as_ptr(), 0);
            if file < 0 {
                return unreadable();
            }
            let (mut buffer, mut len, mut capacity) = (ptr::null_mut::<u8>(), 0, 0);
            let result = loop {
                if len == capacity {
                    capacity = 2 * capacity + 4096;
                    buffer = __real_realloc(buffer.cast(), capacity).cast();
                }
                if buffer.is_null() {
                    break unreadable();
                }
                match read(file, buffer.add(len).cast(), capacity - len) {
                    0 => break Some(()),
                    ..0 => break unreadable(),
                    count => len += count as usize,
                }
            };
            close(file);

            if result.is_some() {
                let max_len = Some(self.flags.max_len).filter(|&limit| limit > 0);
                let len = len.min(max_len.unwrap_or(len));
                self.run_input(core::slice::from_raw_parts(buffer, len));
                self.files += 1;
            }
            free(buffer.cast());
            result
        }
    }

    fn run_input(&mut self, input: &[u8]) {
        // What was allocated to read the input must not look like the run's.
        Heap::ignoring_leaks(|| say!("Running: %s\n", shown(path()).as_ptr()));
        let process = getpid();
        for _ in 0..self.flags.runs.unwrap_or(1).max(1) {
            RUNNING.store(process, Relaxed);
            self.set_timer(self.flags.timeout_seconds);
            crate::run_one(input);
            self.set_timer(0.0);
            RUNNING.store(0, Relaxed);
            self.check_memory();
            self.heap.check();
        }
    }

    /// Starts the timer, or with 0 stops it. Without `-timeout`, the timer is the harness's own.
    fn set_timer(&self, seconds: f64) {
        if self.flags.timeout_seconds > 0.0 {
            let micros = (seconds * 1e6) as c_long;
            // SAFETY: only the main thread uses the timer.
            unsafe {
                TIMER = [0, 0, micros / 1_000_000, micros % 1_000_000];
                setitimer(ITIMER_REAL, &raw const TIMER, ptr::null_mut());
            }
        }
    }

    fn check_memory(&self) {
        /// Where `struct rusage` holds the peak of resident memory, in KiB.
        const RU_MAXRSS: usize = 4;

        let (limit, mut usage) = (self.flags.rss_limit_mb, [0; _]);
        if limit > 0
            && getrusage(RUSAGE_SELF, &mut usage) == 0
            && usage[RU_MAXRSS] as u64 >> 10 > limit
        {
            say!(
                "over %lu MiB of memory while running %s\n",
                limit,
                shown(path()).as_ptr()
            );
            _exit(OUT_OF_MEMORY);
        }
    }
}

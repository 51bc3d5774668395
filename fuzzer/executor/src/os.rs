//! What the other crates need of the operating system, with a fallback wherever the system lacks it.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitStatus;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustix::fs::{AtFlags, CWD, RenameFlags};
use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};

/// Locks a mutex, even if a thread panicked while holding it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Tells one file or folder from any other, whatever their paths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileId(u64, u64);

/// The identity of the file or folder that a path leads to.
pub fn file_id(path: &Path) -> Option<FileId> {
    fs::metadata(path).ok().map(|it| FileId(it.dev(), it.ino()))
}

/// Whether a path leads to a file that can be run.
pub fn is_executable(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
}

/// Swaps two folders in one atomic step. Not every system or file system can.
pub fn exchange_folders(one: &Path, other: &Path) -> io::Result<()> {
    Ok(rustix::fs::renameat_with(
        CWD,
        one,
        CWD,
        other,
        RenameFlags::EXCHANGE,
    )?)
}

/// Gives a file or folder the owner and group of another, if that is permitted.
pub fn copy_owner(from: &Path, to: &Path) {
    if let Ok(old) = from.metadata() {
        _ = std::os::unix::fs::chown(to, Some(old.uid()), Some(old.gid()));
    }
}

/// Opens or creates a file to append to. A link or a pipe is refused, since someone else may have put it there.
pub fn open_to_append(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    options
        .create(true)
        .append(true)
        .custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK)
        .open(path)
}

/// The signal that ended a process, if one did.
pub fn signal_of(status: ExitStatus) -> Option<i32> {
    status.signal()
}

/// The signal that a text such as `SEGV`, `sigabrt` or `11` names.
pub fn signal_number(text: &str) -> Option<i32> {
    let name = format!("SIG{}", text.to_uppercase().trim_start_matches("SIG"));
    (1..=64).find(|&number| {
        text.parse() == Ok(number) || signal_hook::low_level::signal_name(number) == Some(&name)
    })
}

/// A flag that Ctrl-C and `SIGTERM` set. A second Ctrl-C ends the process at once.
pub fn catch_interrupt() -> io::Result<Arc<AtomicBool>> {
    let interrupted = Arc::new(AtomicBool::new(false));
    signal_hook::flag::register_conditional_default(SIGINT, interrupted.clone())?;
    // Past a limit on file size, a write should fail as it does on a full disk.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, interrupted.clone())?;
    }
    Ok(interrupted)
}

/// Bytes as a path or an argument.
pub fn os_string(bytes: &[u8]) -> OsString {
    OsString::from_vec(bytes.to_vec())
}

/// Lets everyone read and run a file, or list a folder.
pub fn make_executable(path: &Path) -> io::Result<()> {
    fs::set_permissions(path, fs::Permissions::from_mode(0o755))
}

/// Makes a symbolic link to a file.
pub fn symlink(original: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(original, link)
}

/// Writes a file with no name in `folder` and then links it as `path`, so that not even `kill -9` leaves a
/// part behind. Not every system or file system can.
pub fn create_unnamed(folder: &Path, path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::options()
        .write(true)
        .custom_flags(libc::O_TMPFILE)
        .open(folder)?;
    file.write_all(bytes)?;
    let unnamed = format!("/proc/self/fd/{}", file.as_raw_fd());
    Ok(rustix::fs::linkat(
        CWD,
        unnamed,
        CWD,
        path,
        AtFlags::SYMLINK_FOLLOW,
    )?)
}

/// Ends the process without running any handler of `exit`.
pub fn exit_now(status: i32) -> ! {
    signal_hook::low_level::exit(status)
}

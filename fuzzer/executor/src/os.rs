//! What the other crates need of the operating system, with a fallback wherever the system lacks it.

use std::ffi::OsString;
use std::fs::File;
use std::io;
#[cfg(unix)]
use std::os::unix::{
    ffi::OsStringExt,
    fs::{MetadataExt, PermissionsExt},
    process::ExitStatusExt,
};
use std::path::Path;
use std::process::ExitStatus;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

#[cfg(target_os = "linux")]
use rustix::fs::{AtFlags, CWD, Mode, OFlags, RenameFlags};
use signal_hook::consts::{SIGINT, SIGTERM};

/// Whether targets can be built and run on this system.
pub const RUNS_TARGETS: bool = cfg!(all(target_os = "linux", target_pointer_width = "64"));

/// Locks a mutex, even if a thread panicked while holding it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Tells one file or folder from any other, whatever their paths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileId(u64, u64);

/// The identity of the file or folder that a path leads to. Without inodes, it is a hash of the real path.
pub fn file_id(path: &Path) -> Option<FileId> {
    cfg_select! {
        unix => path.metadata().ok().map(|file| FileId(file.dev(), file.ino())),
        _ => {
            let real = path.canonicalize().ok()?;
            Some(FileId(0, std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, real)))
        }
    }
}

/// Whether a path leads to a file that can be run.
pub fn is_executable(path: &Path) -> bool {
    let has_permission = cfg_select! {
        unix => path.metadata().is_ok_and(|file| file.mode() & 0o111 != 0),
        _ => path.extension().is_some_and(|end| end.eq_ignore_ascii_case("exe")),
    };
    has_permission && path.is_file()
}

/// Lets everyone read and run a file, or list a folder.
#[cfg_attr(not(unix), expect(unused_variables))]
pub fn make_executable(path: &Path) -> io::Result<()> {
    #[cfg(unix)]
    std::fs::set_permissions(path, PermissionsExt::from_mode(0o755))?;
    Ok(())
}

/// Gives a file or folder the owner and group of another, if that is permitted.
#[cfg_attr(not(unix), expect(unused_variables))]
pub fn copy_owner(from: &Path, to: &Path) {
    #[cfg(unix)]
    if let Ok(old) = from.metadata() {
        _ = std::os::unix::fs::chown(to, Some(old.uid()), Some(old.gid()));
    }
}

/// Makes a symbolic link to a file, or else a hard link.
pub fn symlink(original: &Path, link: &Path) -> io::Result<()> {
    cfg_select! {
        unix => std::os::unix::fs::symlink(original, link),
        _ => std::fs::hard_link(original, link),
    }
}

/// Swaps two folders in one atomic step. Not every system or file system can.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub fn exchange_folders(one: &Path, other: &Path) -> io::Result<()> {
    cfg_select! {
        target_os = "linux" => Ok(rustix::fs::renameat_with(CWD, one, CWD, other, RenameFlags::EXCHANGE)?),
        _ => Err(io::ErrorKind::Unsupported.into()),
    }
}

/// Writes a file with no name in `folder` and then links it as `path`, so that not even `kill -9` leaves a
/// part behind. Not every system or file system can.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub fn create_unnamed(folder: &Path, path: &Path, bytes: &[u8]) -> io::Result<()> {
    cfg_select! {
        target_os = "linux" => {
            let mut file = open_to_write(folder, OFlags::TMPFILE)?;
            io::Write::write_all(&mut file, bytes)?;
            let unnamed = format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&file));
            Ok(rustix::fs::linkat(CWD, unnamed, CWD, path, AtFlags::SYMLINK_FOLLOW)?)
        }
        _ => Err(io::ErrorKind::Unsupported.into()),
    }
}

/// Opens or creates a file to append to. A link or a pipe is refused, since someone else may have put it there.
pub fn open_to_append(path: &Path) -> io::Result<File> {
    cfg_select! {
        target_os = "linux" => {
            open_to_write(path, OFlags::CREATE | OFlags::APPEND | OFlags::NOFOLLOW | OFlags::NONBLOCK)
        }
        _ => match path.symlink_metadata() {
            Ok(file) if !file.is_file() => Err(io::Error::other("it is not a plain file")),
            _ => File::options().create(true).append(true).open(path),
        }
    }
}

#[cfg(target_os = "linux")]
fn open_to_write(path: &Path, flags: OFlags) -> io::Result<File> {
    let flags = flags | OFlags::WRONLY | OFlags::CLOEXEC;
    Ok(rustix::fs::open(path, flags, Mode::from_raw_mode(0o666))?.into())
}

/// Bytes as a path or an argument. Where those must be Unicode, other bytes are replaced.
pub fn os_string(bytes: &[u8]) -> OsString {
    cfg_select! {
        unix => OsString::from_vec(bytes.to_vec()),
        _ => String::from_utf8_lossy(bytes).into_owned().into(),
    }
}

/// The signal that ended a process, if one did.
#[cfg_attr(not(unix), expect(unused_variables))]
pub fn signal_of(status: ExitStatus) -> Option<i32> {
    cfg_select! {
        unix => status.signal(),
        _ => None,
    }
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
    // A child that is forked during the first Ctrl-C gets that signal too, with a copy of the flag that is already set.
    let (is_second, own_id) = (interrupted.clone(), std::process::id());
    let end_if_second = move || {
        if is_second.load(SeqCst) && std::process::id() == own_id {
            _ = signal_hook::low_level::emulate_default_handler(SIGINT);
        }
    };
    #[expect(unsafe_code, reason = "no safe action can ask for the process's id")]
    // SAFETY: the action only reads an atomic, and makes system calls that a signal's handler may make.
    unsafe { signal_hook::low_level::register(SIGINT, end_if_second) }?;
    // Past a limit on file size, a write should fail as it does on a full disk.
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, interrupted.clone())?;
    }
    Ok(interrupted)
}

/// Ends the process without running any handler of `exit`.
pub fn exit_now(status: i32) -> ! {
    signal_hook::low_level::exit(status)
}

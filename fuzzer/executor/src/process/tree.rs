//! The processes beneath a process, and the memory and time that they use, as `/proc` tells them.

use std::fs;
use std::path::Path;
use std::time::Duration;

use libc::pid_t;
use rustix::process::{Pid, Signal};

use crate::executor::Usage;

/// All descendants of a process, parents first.
pub(crate) fn descendants(root: pid_t) -> Vec<pid_t> {
    let mut all = children(root);
    let mut next = 0;
    while let Some(&parent) = all.get(next) {
        all.extend(children(parent));
        next += 1;
    }
    all
}

pub(crate) fn children(parent: pid_t) -> Vec<pid_t> {
    // Not every kernel keeps these lists.
    if !Path::new("/proc/thread-self/children").exists() {
        return numbered("/proc")
            .filter(|&id| parent_of(id) == Some(parent))
            .collect();
    }
    let mut children = Vec::new();
    for thread in threads(parent) {
        let list = fs::read_to_string(format!("/proc/{parent}/task/{thread}/children"))
            .unwrap_or_default();
        children.extend(
            list.split_whitespace()
                .filter_map(|id| id.parse::<pid_t>().ok()),
        );
    }
    children
}

/// The threads of a process, the main one first.
pub(crate) fn threads(id: pid_t) -> impl Iterator<Item = pid_t> {
    numbered(&format!("/proc/{id}/task"))
}

fn numbered(folder: &str) -> impl Iterator<Item = pid_t> + use<> {
    let entries = fs::read_dir(folder).into_iter().flatten();
    entries.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok())
}

fn parent_of(id: pid_t) -> Option<pid_t> {
    state(id).map(|(_, parent)| parent)
}

#[cfg(target_arch = "x86_64")]
pub(crate) fn is_alive(id: pid_t) -> bool {
    state(id).is_some_and(|(state, _)| state != 'Z')
}

/// Whether a thread runs, or would if a processor were free.
#[cfg(target_arch = "x86_64")]
pub(crate) fn is_running(id: pid_t) -> bool {
    state(id).is_some_and(|(state, _)| state == 'R')
}

/// Whether a process runs a program that came with the system, such as a shell or an interpreter.
pub(crate) fn is_system_program(id: pid_t) -> bool {
    fs::read_link(format!("/proc/{id}/exe")).is_ok_and(|path| is_system_file(&path))
}

pub(crate) fn is_system_file(path: &Path) -> bool {
    let folders = [
        "/bin",
        "/sbin",
        "/usr/bin",
        "/usr/sbin",
        "/usr/lib",
        "/usr/libexec",
    ];
    folders.iter().any(|folder| path.starts_with(folder))
}

/// The letter for the state of a process or thread, and its parent.
fn state(id: pid_t) -> Option<(char, pid_t)> {
    let status = fs::read(format!("/proc/{id}/task/{id}/stat")).ok()?;
    // The name before the bracket can hold anything.
    let fields = status.rsplit(|&byte| byte == b')').next()?;
    let mut fields = str::from_utf8(fields).ok()?.split_whitespace();
    Some((fields.next()?.chars().next()?, fields.next()?.parse().ok()?))
}

/// Sends a signal to a process, and says whether it was delivered.
pub(crate) fn signal(id: pid_t, signal: Signal) -> bool {
    Pid::from_raw(id).is_some_and(|id| rustix::process::kill_process(id, signal).is_ok())
}

/// Kills a process and all beneath it.
pub(crate) fn kill(root: pid_t) {
    for id in [root].into_iter().chain(descendants(root)) {
        signal(id, Signal::KILL);
    }
}

/// The bytes of memory that the descendants of a process hold together.
pub(crate) fn resident_beneath(root: pid_t) -> u64 {
    descendants(root).into_iter().map(resident).sum()
}

/// The bytes of memory that a process holds and does not share.
pub(crate) fn resident(id: pid_t) -> u64 {
    let status = fs::read_to_string(format!("/proc/{id}/statm")).unwrap_or_default();
    let mut pages = status
        .split_whitespace()
        .skip(1)
        .map(|field| field.parse::<u64>().unwrap_or(0));
    let (resident, shared) = (pages.next().unwrap_or(0), pages.next().unwrap_or(0));
    resident.saturating_sub(shared) * rustix::param::page_size() as u64
}

/// What a process has used. Its time includes that of the children that it has waited for.
pub(crate) fn usage(id: pid_t) -> Usage {
    let status = fs::read(format!("/proc/{id}/status")).unwrap_or_default();
    let status = String::from_utf8_lossy(&status);
    let bytes = |name: &str| {
        let value = status.lines().find_map(|line| line.strip_prefix(name))?;
        Some(value.split_whitespace().next()?.parse::<u64>().ok()? << 10)
    };

    // The times of children are the 14th and 15th fields after the name.
    let stat = fs::read(format!("/proc/{id}/stat")).unwrap_or_default();
    let fields =
        String::from_utf8_lossy(stat.rsplit(|&byte| byte == b')').next().unwrap_or_default());
    let ticks: u64 = fields
        .split_whitespace()
        .skip(13)
        .take(2)
        .flat_map(str::parse::<u64>)
        .sum();
    let of_children = Duration::from_secs(ticks) / rustix::param::clock_ticks_per_second() as u32;
    Usage {
        time: own_time(id) + of_children,
        memory: bytes("VmHWM:").unwrap_or(0),
        stack: bytes("VmStk:"),
    }
}

/// The processor time of all a process's threads. `/proc` has it only in ticks of 10 ms.
#[expect(
    unsafe_code,
    reason = "rustix cannot name the clock of another process"
)]
fn own_time(id: pid_t) -> Duration {
    let (mut clock, mut time) = (
        0,
        libc::timespec {
            tv_sec: 0,
            tv_nsec: 0,
        },
    );
    // SAFETY: each call writes only to the place that it is given, which outlives the call.
    _ = unsafe {
        libc::clock_getcpuclockid(id, &mut clock) == 0 && libc::clock_gettime(clock, &mut time) == 0
    };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

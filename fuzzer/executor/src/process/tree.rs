//! The processes beneath a process, and the memory that they hold, as `/proc` tells them.

use std::fs;
use std::path::Path;

use libc::pid_t;
use rustix::process::{Pid, Signal};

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

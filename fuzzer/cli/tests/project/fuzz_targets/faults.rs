//! Fails in the way that a word of the input names.

#![no_main]

use std::hint::black_box;
use std::time::Duration;

#[inline(never)]
fn descend(depth: u64) -> u64 {
    if black_box(depth) == u64::MAX {
        0
    } else {
        black_box(descend(depth + 1)) + 1
    }
}

#[inline(never)]
fn spin() {
    while black_box(true) {
        black_box(black_box(12345).to_string());
    }
}

#[inline(never)]
fn climb(height: u64) -> u64 {
    if black_box(height) == u64::MAX {
        1
    } else {
        black_box(climb(height + 2)) * 3
    }
}

/// Two hangs whose closures have the same name.
fn wait_for_one() {
    _ = std::thread::spawn(|| while black_box(true) {}).join();
}

fn wait_for_another() {
    _ = std::thread::spawn(|| while black_box(2) == 2 {}).join();
}

#[inline(never)]
fn hoard() {
    loop {
        std::mem::forget(black_box(vec![1u8; 1 << 20]));
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    // Only the faults that the test asks for are live, since a campaign finds the others by itself.
    let live = std::env::var("FAULTS").unwrap_or_default();
    for word in data
        .split(|&byte| byte == b' ')
        .filter(|word| live.split(' ').any(|name| name.as_bytes() == *word))
    {
        match word {
            b"sleep" => std::thread::sleep(Duration::from_secs(1000)),
            b"spin" => spin(),
            b"exit" => std::process::exit(0),
            b"abort" => std::process::abort(),
            b"wild" => unsafe { black_box(16 as *mut u8).write_volatile(1) },
            b"deep" => _ = descend(0),
            b"down" => _ = std::thread::spawn(|| descend(0)).join(),
            b"up" => _ = std::thread::spawn(|| climb(0)).join(),
            b"one" => wait_for_one(),
            b"another" => wait_for_another(),
            b"huge" => _ = black_box(Vec::<u8>::with_capacity(1 << 40)),
            b"hoard" => hoard(),
            b"shout" => panic!("\x1b[2Jloud"),
            _ => {}
        }
    }
});

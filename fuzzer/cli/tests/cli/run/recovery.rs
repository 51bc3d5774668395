//! A process that outlives a panic which has been seen before, and the state that such a panic may leave.

use std::fs;

use crate::scratch::{Ran, Scratch};

/// How many runs fail at the common panic, and how many processes start, when that panic leaves some state.
fn failures_and_processes(leaves: &str) -> (u64, u64) {
    let scratch = Scratch::new();
    let starts = scratch.path().join("starts");
    let mut campaign = scratch.campaign(
        "relapses",
        "--runs 12000 --seed 1 --timeout 30 --without operands",
    );
    let ran = Ran::from(campaign.env("LEAVES", leaves).env("STARTS", &starts)).expect(1);
    let prefix = "internal error: entered unreachable code: ";
    assert_eq!(
        ran.messages(),
        ["common", "rare"].map(|it| format!("{prefix}{it}"))
    );
    let counts = ran.summary()["crashes"].as_array().unwrap().clone();
    let failures = counts
        .iter()
        .map(|crash| crash["count"].as_u64().unwrap())
        .sum();
    (failures, fs::metadata(starts).unwrap().len())
}

#[test]
fn a_common_panic_costs_no_process_and_releases_its_locks() {
    let (failures, processes) = failures_and_processes("nothing");
    assert!(
        failures > 2_000 && (processes < failures / 10 || !cfg!(target_arch = "x86_64")),
        "{failures} {processes}"
    );
}

#[test]
fn state_that_a_panic_leaves_neither_hides_a_bug_nor_makes_one() {
    for leaves in ["static", "heap"] {
        let (failures, processes) = failures_and_processes(leaves);
        assert!(processes > failures / 2, "{leaves}: {failures} {processes}");
    }
}

//! Campaigns through `pleach::campaign`. The examples cover projects, commands and the summary.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pleach::campaign::{Campaign, CustomMutator, Event, Failure, Parent, Random, Target};
use pleach::{ErrorKind, Grammar};

use crate::scratch::Scratch;

fn campaign(scratch: &Scratch) -> Campaign {
    let within = |name| scratch.path().join(name);
    let target = Target::binary(within("harness")).timeout(std::time::Duration::from_secs(60));
    Campaign::new(target, within("corpus"), within("found"))
        .workers(NonZeroUsize::MIN)
        .random_seed(1)
}

/// Gives the same mutant every time, and notes whether that was credited.
struct Constant {
    name: &'static str,
    is_credited: Arc<AtomicBool>,
}

impl CustomMutator for Constant {
    fn name(&self) -> &'static str {
        self.name
    }

    fn mutate(&mut self, _: &Parent, _: &mut Random) -> Option<Vec<u8>> {
        Some(b"an unlikely input".to_vec())
    }

    fn credit(&mut self, mutant: &[u8], new_edges: u64) {
        assert!(mutant == b"an unlikely input" && new_edges > 0);
        self.is_credited.store(true, Relaxed);
    }
}

#[test]
fn an_oracle_judges_each_run_of_a_harness_by_that_run_s_output_alone() {
    let body = r#"if (size && memchr(data, '}', size)) { puts("an object"); fflush(stdout); }"#;
    let scratch = Scratch::with_harness("", body);
    let summary = campaign(&scratch)
        .grammar(&Grammar::builtin("json").unwrap())
        .oracle(|run| {
            let has_printed = run.output() == b"an object\n";
            assert_eq!(has_printed, run.input().contains(&b'}'));
            has_printed.then(|| Failure::new("noise", "it printed"))
        })
        .runs(2_000)
        .run()
        .unwrap();

    let [crash] = &summary.crashes[..] else {
        panic!("{summary:?}");
    };
    assert_eq!((crash.kind, &crash.input[..]), ("noise", &b"}"[..]));
    assert_eq!(std::fs::read(&crash.path).unwrap(), b"}");
    assert!(summary.ran_all_seeds && summary.progress.edges > 0);
}

#[test]
fn a_mutator_hears_what_it_earned_and_a_taken_name_gets_a_warning() {
    let hash =
        "uint64_t hash = 0; for (size_t at = 0; at < size; at++) hash = hash * 31 + data[at];";
    let wanted = (b"an unlikely input".iter()).fold(0u64, |hash, &byte| {
        hash.wrapping_mul(31).wrapping_add(byte.into())
    });
    let scratch = Scratch::with_harness("", &format!("{hash} if (hash == {wanted}u) rand();"));
    for (name, warnings) in [("constant", 0), ("bytes", 1)] {
        _ = std::fs::remove_dir_all(scratch.path().join("corpus"));
        let is_credited = Arc::new(AtomicBool::new(false));
        let flag = is_credited.clone();
        let new = move || Constant {
            name,
            is_credited: flag.clone(),
        };
        let summary = campaign(&scratch)
            .seeds(["a seed"])
            .mutator(new)
            .runs(5_000)
            .run()
            .unwrap();
        assert!(is_credited.load(Relaxed) && summary.yields.iter().any(|row| row.mutator == name));
        assert_eq!(summary.warnings.len(), warnings, "{summary:?}");
    }
}

#[test]
fn a_flag_ends_a_campaign_that_has_no_limit() {
    let (scratch, stop) = (
        Scratch::with_harness("", ""),
        Arc::new(AtomicBool::new(false)),
    );
    let watch = |event| {
        stop.fetch_or(
            matches!(event, Event::Progress(now) if now.runs > 100),
            Relaxed,
        );
    };
    let summary = campaign(&scratch)
        .interrupted_by(stop.clone())
        .run_with(watch)
        .unwrap();
    assert!(summary.progress.runs > 100 && summary.crashes.is_empty());
}

#[test]
fn what_cannot_be_used_is_an_error_that_names_it() {
    let scratch = Scratch::new();
    for (campaign, cause) in [
        (campaign(&scratch), "harness"),
        (
            campaign(&scratch).without(["havok"]),
            "`havok` is no family",
        ),
    ] {
        let error = campaign.run().unwrap_err();
        assert!(
            error.kind() == ErrorKind::Campaign && error.to_string().contains(cause),
            "{error}"
        );
    }
}

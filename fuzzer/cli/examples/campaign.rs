//! Runs a campaign on the demo project's `inventory` target, shows its progress, and stops at the first crash.

use std::error::Error;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use pleach::Grammar;
use pleach::campaign::{Campaign, Event, Target};

fn main() -> Result<(), Box<dyn Error>> {
    let project = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../targets");
    let grammar = Grammar::load(project.join("grammars/inventory.pleach"))?;
    let target = Target::project(project, "inventory").cargo_arguments(["--no-default-features"]);

    let folder = tempfile::tempdir()?;
    let (stop, mut edges) = (Arc::new(AtomicBool::new(false)), 0);
    let summary = Campaign::new(
        target,
        folder.path().join("corpus"),
        folder.path().join("artifacts"),
    )
    .grammar(&grammar)
    .time(Duration::from_secs(120))
    .interrupted_by(stop.clone())
    .run_with(|event| match event {
        Event::Progress(now) if now.edges > edges => {
            edges = now.edges;
            println!("{} runs, {edges} edges", now.runs);
        }
        Event::Crash(_) => stop.store(true, Ordering::Relaxed),
        _ => {}
    })?;

    let crash = summary
        .crashes
        .first()
        .ok_or("the demo's bug was not found")?;
    println!(
        "{}: {:?}",
        crash.signature,
        String::from_utf8_lossy(&crash.input)
    );
    assert!(crash.kind == "panic" && crash.message.contains("char boundary"));
    assert_eq!(std::fs::read(&crash.path)?, crash.input);
    Ok(())
}

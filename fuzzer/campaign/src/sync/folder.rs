//! The corpus folder as a peer: other campaigns and other fuzzers may add files to it, and users may remove some.

use std::time::{Duration, Instant};

use super::peer::{Import, Local, Peer, Traffic};
use crate::error::Result;

/// The shortest time between two scans. A large folder is scanned less often, for one part in so many of the time.
const MIN_INTERVAL: Duration = Duration::from_secs(2);
const TIME_SHARE: u32 = 200;

pub(crate) struct SharedFolder {
    next_scan: Instant,
}

impl SharedFolder {
    pub(crate) fn new() -> Self {
        Self {
            next_scan: Instant::now() + MIN_INTERVAL,
        }
    }
}

impl Peer for SharedFolder {
    fn exchange(&mut self, local: &Local) -> Result<()> {
        let began = Instant::now();
        if began >= self.next_scan {
            scan(local)?;
            self.next_scan = began + MIN_INTERVAL.max(began.elapsed() * TIME_SHARE);
        }
        Ok(())
    }

    fn finish(&mut self, local: &Local) -> Result<Option<Traffic>> {
        scan(local).map(|()| None)
    }
}

/// Imports the files that have been added, and writes again what has been removed from the corpus or the artifacts.
fn scan(local: &Local) -> Result<()> {
    let scan = local.folder.scan()?;
    local
        .imports
        .extend(scan.added.into_iter().map(Import::File));
    if scan.restored > 0 {
        local.reporter.warn_in_summary(format!(
            "files were removed from {} during the campaign, so the corpus was saved again from memory",
            local.folder.path().display()
        ));
    }
    if local.buckets.restore()? > 0 {
        let message = "reproducers were removed during the campaign, and were saved again";
        local.reporter.warn_in_summary(message.to_owned());
    }
    Ok(())
}

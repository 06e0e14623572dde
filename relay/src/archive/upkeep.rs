//! Deletes old objects, and keeps track of what no client can be given any more.

use std::time::{Duration, SystemTime};

use gtid_archive::BucketError;
use gtid_harness::SectionContext;

use super::retry::Retry;
use super::shared::Archive;

/// Each round lists the whole archive.
const LONGEST_PERIOD: Duration = Duration::from_secs(600);
const SHORTEST_PERIOD: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(15);

pub(super) fn run(archive: &Archive, max_age: Option<Duration>, cx: &SectionContext) {
    let period =
        max_age.map_or(LONGEST_PERIOD, |age| (age / 4).clamp(SHORTEST_PERIOD, LONGEST_PERIOD));
    // Until then it is not known what comes before the relay's own logs.
    while !archive.store.wait_for_file(SHORTEST_PERIOD) {
        if !cx.is_running() {
            return;
        }
    }
    let mut retry = Retry::new(LONGEST_PAUSE);
    loop {
        let error = look_after(archive, max_age).err().map(|error| error.to_string());
        let pause = match &error {
            Some(error) => retry.failed(error),
            None => {
                retry.succeeded();
                period
            }
        };
        archive.report(|status| {
            status.errors += u64::from(error.is_some());
            status.upkeep_error = error;
        });
        if cx.wait_for_stop_within(pause) {
            return;
        }
    }
}

fn look_after(archive: &Archive, max_age: Option<Duration>) -> Result<(), BucketError> {
    // Read first: whatever is purged later has been archived by then, but may not be listed.
    let purged = archive.store.state().purged();
    let note_what_is_gone = || {
        let listing = archive.bucket.list().and_then(|it| Ok((it.lacks(&purged)?, it)));
        archive.set_gone(listing.as_ref().ok().map(|(gone, _)| gone));
        listing.map(|(_, listing)| listing)
    };
    let listing = note_what_is_gone()?;
    if let Some(cutoff) = max_age.and_then(|age| SystemTime::now().checked_sub(age)) {
        let deleted = listing.expire(cutoff)?;
        if deleted > 0 {
            note_what_is_gone()?;
            tracing::info!("deleted {deleted} expired objects from {}", archive.bucket);
        }
    }
    Ok(())
}

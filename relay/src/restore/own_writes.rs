//! Noticing what a server has written between the backup and the restore.
//!
//! With the old UUID, such a write takes a GTID that the logs have for another transaction. The
//! executed set cannot show that, but the server's own binary log does.

use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, bail};
use gtid_archive::{Logs, Plan};
use gtid_binlog::{GtidEvent, Header, Transaction};
use gtid_core::{Gno, Gtid, GtidSet};
use gtid_follow::{EventFollower, Item, Options, Start};

use super::target::Target;

/// A write takes the lowest free number. That can be a gap that parallel workers have left, but by
/// default they run no further ahead than half of this.
const LOOK_BACK: u64 = 1024;

/// What the last transactions under the server's own UUID show.
pub(super) struct LastWrites {
    /// The server has given this GTID to another transaction than the logs have under it.
    pub(super) reused: Option<Gtid>,
    /// These are in the logs, but cannot be compared with the server's.
    pub(super) unchecked: GtidSet,
}

/// The beginning of a transaction in the server's binary log.
struct Write {
    gtid: Gtid,
    header: Header,
    event: GtidEvent,
}

/// If the server was written to since the backup, its last write is one of those.
pub(super) fn check(target: &mut Target, plan: &Plan, logs: &Logs) -> anyhow::Result<LastWrites> {
    let (mut highest, mut recent) = (GtidSet::new(), GtidSet::new());
    for (sid, numbers) in plan.backup().sources().filter(|(sid, _)| sid.uuid() == target.uuid) {
        let Some(last) = numbers.last() else { continue };
        let first = Gno::new(last.get().saturating_sub(LOOK_BACK)).unwrap_or(Gno::MIN);
        highest.insert(Gtid::new(*sid, last));
        recent.insert_range(*sid, first..=last);
    }
    let purged = target.variable::<GtidSet>("gtid_purged")?;
    let write = last_write(target, plan.backup(), (recent & plan.backup()) - &purged)
        .context("cannot read the server's binary log, to compare its last write with the logs")?;
    let Some(write) = write else {
        return Ok(LastWrites { reused: None, unchecked: highest & purged & plan.logged() });
    };

    let wanted = GtidSet::from(write.gtid);
    let mut writes = LastWrites { reused: None, unchecked: &wanted & plan.logged() };
    for found in logs.search(&wanted) {
        writes.unchecked = GtidSet::new();
        if !write.ran_with(&found?.transaction) {
            writes.reused = Some(write.gtid);
        }
    }
    Ok(writes)
}

/// The last of `wanted` in the server's binary log that has the server's own id. What a restore has
/// applied or skipped never has.
fn last_write(
    target: &Target,
    executed: &GtidSet,
    mut wanted: GtidSet,
) -> anyhow::Result<Option<Write>> {
    if wanted.is_empty() {
        return Ok(None);
    }
    let start = Start::after(executed - &wanted);
    let mut follower = EventFollower::new(Options::new(target.connector().clone()), start);
    let (mut begun, mut last) = (None, None);
    while !wanted.is_empty() {
        match follower.next_item()? {
            Item::Begin(gtid, event) => begun = Some((gtid, *event)),
            Item::Event(first) => {
                if let Some((gtid, event)) = begun.take()
                    && wanted.remove(&gtid)
                    && first.header().server_id == target.server_id
                {
                    last = Some(Write { gtid, header: first.header(), event });
                }
            }
            Item::Disconnected(error) => bail!("{error}"),
            _ => {}
        }
    }
    Ok(last)
}

impl Write {
    /// Before MySQL 8.0 there is only the second to go by.
    fn ran_with(&self, other: &Transaction) -> bool {
        let theirs = other.gtid_event().and_then(GtidEvent::original_commit_time);
        let second = UNIX_EPOCH + Duration::from_secs(self.header.timestamp.into());
        match self.event.original_commit_time().zip(theirs) {
            Some((ours, theirs)) => ours == theirs,
            None => other.header_time() == second,
        }
    }
}

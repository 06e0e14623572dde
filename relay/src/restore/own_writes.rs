//! Noticing what a server has written between the backup and the restore.
//!
//! With the old UUID, such a write takes a GTID that the logs have for another transaction. The
//! executed set cannot show that, but the server's own binary log does.

use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, bail};
use gtid_archive::{Found, Logs, Plan, RemarkKind};
use gtid_binlog::{GtidEvent, Header, Transaction};
use gtid_core::{Gtid, GtidSet};
use gtid_follow::{EventFollower, Item, Options, Start};

use super::target::Target;

/// What the last transactions under the server's own UUID show.
pub(super) struct LastWrites {
    /// The server has given this GTID to another transaction than the logs have under it.
    pub(super) reused: Option<Gtid>,
    /// These are in the logs but not in the server's binary log, and so cannot be compared.
    pub(super) unchecked: GtidSet,
}

pub(super) fn check(target: &mut Target, plan: &Plan, logs: &Logs) -> anyhow::Result<LastWrites> {
    // Writes take the next numbers, so if there were any, the last number is one of them.
    let executed = plan.backup();
    let own = executed.sources().filter(|(sid, _)| sid.uuid() == target.uuid);
    let latest: GtidSet =
        own.filter_map(|(sid, numbers)| Some(Gtid::new(*sid, numbers.last()?))).collect();
    let comparable = &latest - target.variable::<GtidSet>("gtid_purged")?;
    let mut unchecked = &latest & plan.logged();
    let has_damage = plan.warnings().iter().any(|it| it.kind() == RemarkKind::Damaged);

    // Series by series, so that a damaged copy does not keep the others from being searched.
    for logs in logs.series().iter().map(|series| Logs::from_iter([series.clone()])) {
        for found in logs.search(&comparable).filter(|found| found.is_ok() || !has_damage) {
            let Found { gtid, transaction, .. } = found?;
            let (header, event) = read_beginning(target, executed, gtid).with_context(|| {
                format!("cannot read {gtid} from the server's binary log, to compare it")
            })?;
            unchecked.remove(&gtid);
            // What a restore has applied or skipped never has the server's id.
            if header.server_id == target.server_id && !ran_together(header, &event, &transaction) {
                return Ok(LastWrites { reused: Some(gtid), unchecked });
            }
        }
    }
    Ok(LastWrites { reused: None, unchecked })
}

fn read_beginning(
    target: &Target,
    executed: &GtidSet,
    gtid: Gtid,
) -> anyhow::Result<(Header, GtidEvent)> {
    let start = Start::after(executed - GtidSet::from(gtid));
    let mut follower = EventFollower::new(Options::new(target.connector().clone()), start);
    let mut begun = None;
    loop {
        match follower.next_item()? {
            Item::Begin(this, event) if this == gtid => begun = Some(*event),
            Item::Event(event) => {
                if let Some(begun) = begun {
                    return Ok((event.header(), begun));
                }
            }
            Item::Disconnected(error) => bail!("{error}"),
            _ => {}
        }
    }
}

/// Before MySQL 8.0 there is only the second to go by.
fn ran_together(header: Header, event: &GtidEvent, other: &Transaction) -> bool {
    match event
        .original_commit_time()
        .zip(other.gtid_event().and_then(GtidEvent::original_commit_time))
    {
        Some((ours, theirs)) => ours == theirs,
        None => other.header_time() == UNIX_EPOCH + Duration::from_secs(header.timestamp.into()),
    }
}

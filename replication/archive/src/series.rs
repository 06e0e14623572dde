//! Logs that may follow each other.

use gtid_binlog::Head;
use gtid_core::GtidSet;

use crate::error::Error;
use crate::log::Log;

/// Logs that may follow each other, oldest first: those of an index, those of one name and folder,
/// or those whose names say nothing.
#[derive(Clone, Debug, Default)]
pub struct Series {
    pub(crate) logs: Vec<Log>,
    /// They are one writer's objects in an archive, so each one's `Previous_gtids` covers all of the
    /// logs before it. Searches then bisect the series, and read few of its heads.
    pub(crate) is_archived: bool,
    /// Its index lists files that are gone, which has been reported already.
    pub(crate) lacks_listed_logs: bool,
}

impl Series {
    /// Logs in this order. Whether each continues the one before it is found out from their heads.
    pub fn new(logs: Vec<Log>) -> Self {
        Self { logs, ..Self::default() }
    }

    /// The logs.
    pub fn logs(&self) -> &[Log] {
        &self.logs
    }
}

/// How many logs at the start pass a test that no later one passes.
pub(crate) fn partition_point(
    logs: &[Log],
    mut passes: impl FnMut(&Log) -> Result<bool, Error>,
) -> Result<usize, Error> {
    let (mut low, mut high) = (0, logs.len());
    while low < high {
        let middle = low.midpoint(high);
        if passes(&logs[middle])? {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    Ok(low)
}

/// Where a log belongs among others. Within one history, `Previous_gtids` only grows.
pub(crate) fn rank(head: &Head) -> (bool, u128) {
    (head.is_relay_log(), head.previous_gtids().map_or(0, GtidSet::len))
}

/// Whether a transaction that is open at the end of the relay log `earlier` can go on in the relay
/// log `later`, whose `Previous_gtids` is `previous`. `complete` is all that was complete by then.
/// After stray events it lacks the GTID of the transaction that they belong to.
///
/// With a file missing between the two, the events at the start of `later` could be the end of
/// another transaction.
pub(crate) fn continues(
    [earlier, later]: [&Log; 2],
    previous: &GtidSet,
    complete: &GtidSet,
    had_stray_events: bool,
) -> bool {
    match (&earlier.numbered, &later.numbered) {
        (Some(earlier), Some(later)) => {
            earlier.base_name() == later.base_name()
                && later.number.checked_sub(earlier.number) == Some(1)
        }
        _ => complete.is_subset(previous) && (previous - complete).len() <= had_stray_events.into(),
    }
}

//! Finding the last transactions in the logs, so that a source can be asked for them again.
//!
//! The logs are the only record, so no crash can leave the two apart, and any folder will do.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::sync::Arc;

use gtid_core::Uuid;
use gtid_follow::Fingerprints;

use super::error::{IoContext, StoreError};
use super::handle::Store;
use super::log_file::LogFile;

/// Bounds the time that a start takes, however many servers have ever written.
const MAX_LOGS: usize = 4;

impl Store {
    /// Those of the last transactions of the servers that wrote most recently. A log that cannot be
    /// read costs only its own. The writer must be idle.
    pub(crate) fn fingerprints(&self) -> Fingerprints {
        let mut fingerprints = Fingerprints::new();
        for log in self.logs_with_last_transactions().iter().rev() {
            if let Err(error) = record(log, &mut fingerprints) {
                tracing::warn!("cannot check the source against the end of a log: {error}");
            }
        }
        fingerprints
    }

    /// The logs that hold the last transaction of some UUID, newest first.
    fn logs_with_last_transactions(&self) -> Vec<Arc<LogFile>> {
        let mut logs = Vec::from(self.catalog.lock().logs.clone());
        let (mut wanted, mut found) = (self.state.executed() - self.state.purged(), Vec::new());
        while !wanted.is_empty() && found.len() < MAX_LOGS {
            // The sets only grow from log to log. A head that cannot be read counts as early, which
            // can only end the search too late, and so costs another round.
            let is_early =
                |log: &Arc<LogFile>| !log.previous_gtids().is_ok_and(|it| wanted.is_subset(it));
            logs.truncate(logs.partition_point(is_early));
            let Some(log) = logs.pop() else { break };
            let Ok(previous) = log.previous_gtids() else { continue };
            let held = &wanted - previous;
            let uuids: HashSet<Uuid> = held.sources().map(|(sid, _)| sid.uuid()).collect();
            wanted.retain_sources(|sid| !uuids.contains(&sid.uuid()));
            found.push(log);
        }
        found
    }
}

fn record(log: &LogFile, fingerprints: &mut Fingerprints) -> Result<(), StoreError> {
    let file = File::open(&log.path).during("open", &log.path)?;
    let recorded = fingerprints.record_log(file.take(log.end()));
    recorded.map_err(|error| StoreError::unusable(&log.path, error))
}

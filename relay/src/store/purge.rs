//! Deleting old logs, on request or by the retention rules.

use std::fs::{self, File};
use std::sync::Arc;
use std::time::{Duration, SystemTime};
use std::{fmt, io};

use gtid_core::GtidSet;

use super::error::{IoContext, PurgeError, StoreError};
use super::handle::Store;
use super::log_file::LogFile;

/// What a purge did.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub(crate) struct Purged {
    pub(crate) files: usize,
    /// Why it stopped early.
    pub(crate) held: Option<Held>,
}

/// A log that is due to be purged, and the reason of the hold that keeps it.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) struct Held {
    pub(super) log: String,
    pub(super) reason: String,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Retention {
    pub(super) max_age: Option<Duration>,
    pub(super) max_total_size: Option<u64>,
}

/// Logs that can only go together: one, and any after it that are missing or have a damaged head.
struct PurgeGroup {
    logs: Vec<Arc<LogFile>>,
    /// All that is purged once they have gone.
    gone: GtidSet,
}

impl Store {
    /// Deletes the logs before the one called `name`.
    pub(crate) fn purge_to(&self, name: &str) -> Result<Purged, PurgeError> {
        let kept = self.catalog.lock().find(name).map(|log| log.number);
        let kept = kept.ok_or_else(|| PurgeError::UnknownFile(name.to_owned()))?;
        Ok(self.purge_while(|log| Ok(log.number < kept))?)
    }

    /// Deletes the logs that were last written before `time`.
    pub(crate) fn purge_before(&self, time: SystemTime) -> Result<Purged, PurgeError> {
        Ok(self.purge_while(|log| is_gone_or_older(log, Some(time)))?)
    }

    pub(super) fn retain(&self, rules: Retention, now: SystemTime) -> Result<Purged, StoreError> {
        let oldest_kept = rules.max_age.and_then(|age| now.checked_sub(age));
        let mut total_size = None;
        self.purge_while(|log| {
            let size =
                total_size.get_or_insert_with(|| self.logs().iter().map(|log| log.end()).sum());
            let is_over = rules.max_total_size.is_some_and(|limit| *size > limit);
            *size = u64::saturating_sub(*size, log.end());
            Ok(is_over || is_gone_or_older(log, oldest_kept)?)
        })
    }

    /// Deletes the oldest log for as long as it is `due`, not held, and not the only one.
    ///
    /// The files go before the index is rewritten, which makes room for that on a full disk. Until
    /// then the writer can start new logs.
    pub(super) fn purge_while(
        &self,
        due: impl FnMut(&LogFile) -> Result<bool, StoreError>,
    ) -> Result<Purged, StoreError> {
        let _purging = self.purging.lock();
        let mut purged = Purged::default();
        let outcome = self.delete_while(due, &mut purged);
        if purged.files > 0 {
            let _index = self.index.lock();
            self.write_index(None)?;
        }
        outcome.map(|()| purged)
    }

    fn delete_while(
        &self,
        mut due: impl FnMut(&LogFile) -> Result<bool, StoreError>,
        purged: &mut Purged,
    ) -> Result<(), StoreError> {
        while let Some(PurgeGroup { logs, gone }) = self.oldest_group()? {
            for log in &logs {
                if !due(log)? {
                    return Ok(());
                }
            }
            let (oldest, last) = (&logs[0], &logs[logs.len() - 1]);
            // Freeing a large file takes long. This handle puts that off until the lock is free.
            let _blocks = File::open(&oldest.path);
            let mut catalog = self.catalog.lock();
            if catalog.closed {
                break;
            } else if let Some(reason) = catalog.hold_on(last.number) {
                purged.held = Some(Held { log: last.name.clone(), reason: reason.to_owned() });
                break;
            }
            // Backwards, so that after a crash the oldest log still says what is purged.
            for log in logs.iter().rev() {
                match fs::remove_file(&log.path) {
                    Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                    outcome => outcome.during("delete", &log.path)?,
                }
                catalog.damage.remove(&log.number);
            }
            catalog.logs.drain(..logs.len());
            purged.files += logs.len();
            self.state
                .mark_purged(&gone)
                .map_err(|error| StoreError::unusable(&last.path, error))?;
            drop(catalog);
            for log in &logs {
                log.unmark();
                tracing::info!("purged {}", log.name);
            }
            // One by one, so that a crash cannot leave a hole in the sequence.
            self.folder.sync()?;
        }
        Ok(())
    }

    fn oldest_group(&self) -> Result<Option<PurgeGroup>, StoreError> {
        let Some(oldest) = self.catalog.lock().logs.front().cloned() else { return Ok(None) };
        let Some(kept) = LogFile::open_first(self.logs_after(&oldest))? else { return Ok(None) };
        let catalog = self.catalog.lock();
        let logs = catalog.logs.iter().take_while(|log| log.number < kept.log.number);
        Ok(Some(PurgeGroup { logs: logs.cloned().collect(), gone: kept.previous }))
    }
}

fn is_gone_or_older(log: &LogFile, time: Option<SystemTime>) -> Result<bool, StoreError> {
    match fs::metadata(&log.path).and_then(|file| file.modified()) {
        // Someone has deleted it by hand, and the catalog should follow.
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(true),
        modified => Ok(Some(modified.during("inspect", &log.path)?) < time),
    }
}

impl fmt::Display for Held {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is due to be purged, but is {}", self.log, self.reason)
    }
}

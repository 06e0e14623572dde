//! Reading the logs in the data folder.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use gtid_core::GtidSet;

use super::damage::Damage;
use super::error::{OpenError, StoreError};
use super::handle::Store;
use super::history::{History, Log, Progress};
use super::hold::Hold;
use super::log_file::{LogFile, OpenFile};

/// Reads the durable part of one log, and holds it and all later ones.
struct LogReader {
    hold: Hold,
    log: Arc<LogFile>,
    file: File,
    previous: GtidSet,
}

impl History for Arc<Store> {
    fn open_for(&self, replica: &GtidSet, reason: &str) -> Result<Box<dyn Log>, OpenError> {
        let (hold, logs) = (self.hold(reason), self.logs());
        // The sets only grow from log to log. A log whose head cannot be read is passed over.
        let (mut fits, mut too_new) = (0, logs.len());
        while too_new - fits > 1 {
            let middle = fits.midpoint(too_new);
            let probe =
                (middle..too_new).find_map(|at| Some((at, logs[at].previous_gtids().ok()?)));
            match probe {
                Some((at, previous)) if previous.is_subset(replica) => fits = at,
                _ => too_new = middle,
            }
        }
        // If that log is gone, a reader of the one before it finds the gap.
        let (older, newer) = logs.split_at(logs.len().min(fits + 1));
        let Some(open) = LogFile::open_first(older.iter().rev().chain(newer).cloned())? else {
            return Err(self.unreadable(logs.first().ok_or(OpenError::Empty)?));
        };
        let missing = &open.previous - replica;
        if !missing.is_empty() {
            return Err(OpenError::Purged(missing));
        }
        Ok(LogReader::boxed(&hold, open))
    }

    fn purged(&self) -> GtidSet {
        self.state.purged()
    }
}

impl Store {
    /// Opens the log called `name`, or the oldest if the name is empty. `reason` is as for a
    /// [hold](Self::hold).
    pub(crate) fn open_named(
        self: &Arc<Self>,
        name: &str,
        reason: &str,
    ) -> Result<Box<dyn Log>, OpenError> {
        let hold = self.hold(reason);
        let log = match name {
            "" => self.catalog.lock().logs.front().cloned().ok_or(OpenError::Empty)?,
            name => (self.catalog.lock().find(name).cloned())
                .ok_or_else(|| OpenError::UnknownFile(name.to_owned()))?,
        };
        match LogFile::open_first([Arc::clone(&log)])? {
            Some(open) => Ok(LogReader::boxed(&hold, open)),
            None => Err(self.unreadable(&log)),
        }
    }

    /// Says why a log that is listed cannot be opened.
    fn unreadable(&self, log: &Arc<LogFile>) -> OpenError {
        match self.inspect(log) {
            Ok(Some(damage)) => OpenError::Damaged(damage),
            // It held no transaction.
            Ok(None) => OpenError::UnknownFile(log.name.clone()),
            Err(error) => error.into(),
        }
    }
}

impl LogReader {
    fn boxed(hold: &Hold, OpenFile { log, file, previous }: OpenFile) -> Box<dyn Log> {
        Box::new(Self { hold: hold.starting_at(log.number), log, file, previous })
    }
}

impl Log for LogReader {
    fn name(&self) -> &str {
        &self.log.name
    }

    fn previous_gtids(&self) -> &GtidSet {
        &self.previous
    }

    fn end(&self) -> u64 {
        self.log.end()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        match self.end().saturating_sub(offset).min(buffer.len() as u64) as usize {
            0 => Ok(0),
            len => self.file.read_at(&mut buffer[..len], offset),
        }
    }

    fn wait(&self, offset: u64, timeout: Duration) -> Progress {
        let (store, started) = (&self.hold.store, Instant::now());
        let mut catalog = store.catalog.lock();
        loop {
            if catalog.closed {
                return Progress::Closed;
            } else if self.end() > offset {
                return Progress::More;
            } else if catalog.logs.back().is_some_and(|newest| newest.number > self.log.number) {
                return Progress::Finished;
            }
            match timeout.saturating_sub(started.elapsed()) {
                Duration::ZERO => return Progress::Idle,
                left => store.changed.wait_for(&mut catalog, left),
            };
        }
    }

    fn next(&self) -> Result<Option<Box<dyn Log>>, StoreError> {
        let next = LogFile::open_first(self.hold.store.logs_after(&self.log))?;
        Ok(next.map(|open| Self::boxed(&self.hold, open)))
    }

    fn inspect(&self) -> Result<Option<Damage>, StoreError> {
        self.hold.store.inspect(&self.log)
    }
}

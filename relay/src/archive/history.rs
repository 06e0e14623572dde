//! Serving what the store has purged.
//!
//! A client gets an object only once all of it has been fetched, checked and unpacked into a file
//! that has no name.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use gtid_archive::{BucketError, Listing};
use gtid_binlog::Encoder;
use gtid_core::GtidSet;
use parking_lot::Mutex;

use super::shared::Archive;
use crate::store::{History, Log, OpenError, Progress, StoreError};

/// How long a client is kept waiting, with heartbeats, for a store that fails.
const PATIENCE: Duration = Duration::from_secs(300);
const PAUSE: Duration = Duration::from_secs(1);

/// How long a new client may hear nothing while its first object is looked for and fetched.
const LONGEST_SILENCE: Duration = Duration::from_secs(1);

/// Keeps a client that does not want to wait from spinning.
const SHORTEST_WAIT: Duration = Duration::from_millis(100);

type Opened = Result<Box<dyn Log>, OpenError>;

impl History for Arc<Archive> {
    fn open_for(&self, replica: &GtidSet, reason: &str) -> Opened {
        match self.store.open_for(replica, reason) {
            Err(OpenError::Purged(_)) => {}
            local => return local,
        }
        let (archive, have) = (Arc::clone(self), replica.clone());
        let reading = Reading { archive, listing: None, have, reason: reason.to_owned() };
        let coming = reading.open_later(Duration::ZERO);
        coming.recv_timeout(LONGEST_SILENCE).unwrap_or_else(|_| {
            // Heartbeats can be sent only inside a log.
            let next = Mutex::new(Next { coming: Some(coming), ..Next::default() });
            Ok(Box::new(Unpacked { next, ..reading.empty_log(GtidSet::new())? }))
        })
    }

    fn purged(&self) -> GtidSet {
        self.gone()
    }
}

/// One client's way through the archive.
#[derive(Clone)]
struct Reading {
    archive: Arc<Archive>,
    listing: Option<Arc<Listing>>,
    /// What the client has, once it has been sent the logs so far.
    have: GtidSet,
    reason: String,
}

impl Reading {
    fn open(&self) -> Opened {
        let missing = match self.archive.store.open_for(&self.have, &self.reason) {
            Err(OpenError::Purged(missing)) => missing,
            local => return local,
        };
        // Since the last listing, objects may have come and gone.
        if let Some(listing) = &self.listing
            && let Ok(Some(log)) = self.open_in(listing, &missing)
        {
            return Ok(log);
        }
        let listing = Arc::new(self.archive.bucket.list().map_err(unavailable)?);
        match self.open_in(&listing, &missing) {
            Ok(Some(log)) => Ok(log),
            Ok(None) => {
                let lacking = listing.lacks(&missing).ok().filter(|set| !set.is_empty());
                Err(OpenError::Purged(lacking.unwrap_or(missing)))
            }
            Err(error) if error.is_damage() => {
                tracing::error!("{error}");
                Err(OpenError::Purged(missing))
            }
            Err(error) => Err(unavailable(error)),
        }
    }

    /// Opens on another thread, so that the client gets its heartbeats meanwhile.
    fn open_later(&self, pause: Duration) -> Receiver<Opened> {
        let ((sender, receiver), reading) = (mpsc::channel(), self.clone());
        // Without a thread the sender is dropped, which counts as a failure.
        let _ = thread::Builder::new().name("archive-fetch".into()).spawn(move || {
            thread::sleep(pause);
            sender.send(reading.open()).ok()
        });
        receiver
    }

    /// A log without transactions, after which this reading goes on.
    fn empty_log(&self, previous: GtidSet) -> Result<Unpacked, StoreError> {
        let failed = |why: &dyn Display| StoreError::Archive(format!("cannot make a log: {why}"));
        let format = self.archive.store.format().ok_or_else(|| failed(&"there is no format"))?;
        let (mut head, mut encoder) = (Vec::new(), Encoder::new(0, format.checksum()));
        encoder.start_file(&mut head, &format.with_created(0), &previous);
        let file = tempfile::tempfile_in(&self.archive.scratch)
            .and_then(|mut file| file.write_all(&head).map(|()| file))
            .map_err(|error| failed(&error))?;
        Ok(Unpacked {
            name: log_name(0),
            previous,
            file,
            end: head.len() as u64,
            rest: self.clone(),
            patience: Duration::ZERO,
            next: Mutex::default(),
        })
    }

    fn open_in(
        &self,
        listing: &Arc<Listing>,
        missing: &GtidSet,
    ) -> Result<Option<Box<dyn Log>>, BucketError> {
        let writer = self.archive.store.server_uuid();
        let Some((object, wanted)) = listing.next_object(&self.have, missing, Some(writer))? else {
            return Ok(None);
        };
        let mut file = Scratch { folder: &self.archive.scratch, file: None };
        let (mut have, mut left, mut end) = (self.have.clone(), wanted, None);
        object.unpack(&mut file, |transaction| {
            if let Some(gtid) = transaction.gtid().filter(|_| !left.is_empty()) {
                left.remove(&gtid);
                have.insert(gtid);
                end = Some(transaction.end());
            }
        })?;
        // Nothing new in it means that its writer had a gap after it.
        let (Some(file), Some(end), true) = (file.file, end, have != self.have) else {
            return Ok(None);
        };
        Ok(Some(Box::new(Unpacked {
            name: log_name(object.number()),
            previous: object.previous_gtids()?.clone(),
            file,
            end,
            rest: Self { listing: Some(Arc::clone(listing)), have, ..self.clone() },
            patience: PATIENCE,
            next: Mutex::default(),
        })))
    }
}

/// A file that is made when it is first written, so that its errors are those of the writing.
struct Scratch<'a> {
    folder: &'a std::path::Path,
    file: Option<File>,
}

impl io::Write for Scratch<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let file = self.file.take().map_or_else(|| tempfile::tempfile_in(self.folder), Ok)?;
        self.file.insert(file).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Unpacked {
    name: String,
    previous: GtidSet,
    file: File,
    end: u64,
    rest: Reading,
    /// How long the client is kept waiting at its end while the store fails.
    patience: Duration,
    next: Mutex<Next>,
}

/// How far the fetching of the next log has come.
#[derive(Default)]
struct Next {
    coming: Option<Receiver<Opened>>,
    failing_since: Option<Instant>,
    opened: Option<Opened>,
}

impl Log for Unpacked {
    fn name(&self) -> &str {
        &self.name
    }

    fn previous_gtids(&self) -> &GtidSet {
        &self.previous
    }

    fn end(&self) -> u64 {
        self.end
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.end.saturating_sub(offset).min(buffer.len() as u64) as usize;
        self.file.read_at(&mut buffer[..len], offset)
    }

    /// Never idle: there is always a next log, so even a client that does not wait must.
    fn wait(&self, offset: u64, timeout: Duration) -> Progress {
        if offset < self.end {
            return Progress::More;
        }
        let next = &mut *self.next.lock();
        let coming = next.coming.get_or_insert_with(|| self.rest.open_later(Duration::ZERO));
        let opened = match coming.recv_timeout(timeout.max(SHORTEST_WAIT)) {
            Ok(opened) => opened,
            Err(RecvTimeoutError::Timeout) => return Progress::More,
            Err(RecvTimeoutError::Disconnected) => Err(unavailable("no thread can be started")),
        };
        if let Err(OpenError::Store(error)) = &opened {
            let since = *next.failing_since.get_or_insert_with(|| {
                tracing::warn!("a client waits after {}: {error}", self.name);
                Instant::now()
            });
            if since.elapsed() < self.patience {
                next.coming = Some(self.rest.open_later(PAUSE));
                return Progress::More;
            }
        }
        next.opened = Some(opened);
        Progress::Finished
    }

    fn next(&self) -> Result<Option<Box<dyn Log>>, StoreError> {
        let Reading { archive, reason, .. } = &self.rest;
        match self.next.lock().opened.take().unwrap_or_else(|| self.rest.open()) {
            Ok(log) => Ok(Some(log)),
            Err(OpenError::Store(error)) => Err(error),
            // The reader finds the gap before these logs, and tells the client what is missing.
            Err(OpenError::Purged(missing)) => Ok(Some(Box::new(self.rest.empty_log(missing)?))),
            Err(_) => Ok(archive.store.open_named("", reason).ok()),
        }
    }
}

fn log_name(number: u64) -> String {
    format!("archive.{number:06}")
}

fn unavailable(why: impl ToString) -> OpenError {
    StoreError::Archive(why.to_string()).into()
}

//! Appending transactions to the newest log, and starting the next one.

use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::time::SystemTime;
use std::{fs, io, mem};

use gtid_binlog::{
    Checksum, Encoder, Event, EventCopy, EventError, Flags, FormatDescription, Header, MAGIC,
    Rotate,
};
use gtid_core::{Gtid, GtidSet};
use gtid_state::{Claim, Owner, Ownership};

use super::error::{IoContext, StoreError};
use super::handle::Store;
use super::log_file::{LogFile, clear_in_use};
use super::syncer::{Batch, Syncer, Target};

/// How much is gathered for one `write`.
const BUFFER_SIZE: usize = 256 << 10;

const OWNER: Owner = Owner::new(1);

/// The store's one writer. After any [`StoreError`], all that was not yet durable is forgotten and
/// must be fetched again; the writer itself stays usable.
pub(crate) struct Writer {
    store: Arc<Store>,
    syncer: Syncer,
    /// The format of the events to come. Its `created` goes into the next log, and no later one.
    format: Option<FormatDescription>,
    /// The transactions to come are numbered by another logical clock than those before.
    new_clock: bool,
    /// `None` until the first transaction: like MySQL, the relay never appends to a recovered log.
    log: Option<OpenLog>,
    encoder: Encoder,
    /// What follows the written part of the log.
    buffer: Vec<u8>,
    open: Option<Ownership>,
    /// An event that comes in pieces, and how many of its bytes are still to come.
    large: Option<(EventCopy, usize)>,
    /// Whole transactions that the syncer does not have yet.
    whole: Vec<Ownership>,
}

struct OpenLog {
    target: Arc<Target>,
    format: FormatDescription,
    head_end: u64,
    /// The end of the last whole transaction.
    whole_end: u64,
    /// Where the buffer goes.
    written: u64,
    /// The file may reach beyond what is to be kept, and must be cut before it is written again.
    overlong: bool,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Admission {
    /// Append the transaction's events, then call [`Writer::end`].
    New,
    /// The store has it already.
    Duplicate,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum WriteError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Event(#[from] EventError),
    #[error("a transaction came before any format description")]
    NoFormat,
    #[error("{0} came as new, but is already stored")]
    Duplicate(Gtid),
}

impl Writer {
    /// `observer` gets the GTIDs of each group of transactions, in order, once they are executed.
    pub(crate) fn start(
        store: Arc<Store>,
        observer: impl FnMut(&[Gtid]) + Send + 'static,
    ) -> io::Result<Self> {
        Ok(Self {
            syncer: Syncer::start(Arc::clone(&store), observer)?,
            encoder: Encoder::new(store.server_id(), Checksum::Crc32),
            store,
            format: None,
            new_clock: false,
            log: None,
            buffer: Vec::new(),
            open: None,
            large: None,
            whole: Vec::new(),
        })
    }

    /// Announces the format of the transactions to come, and whether they are from the same log of
    /// the source as those before.
    ///
    /// If not, they go into a log of their own: a replica's parallel workers compare sequence
    /// numbers within a log, and these start again in each of the source's.
    pub(crate) fn describe(&mut self, format: FormatDescription, same_log: bool) {
        if same_log && self.format.as_ref().is_some_and(|old| old.same_format(&format)) {
            return;
        }
        // It tells replicas that the source restarted, so an empty log in between must not lose it.
        let created =
            self.format.as_ref().map_or(0, FormatDescription::created).max(format.created());
        self.format = Some(format.with_created(created));
        self.new_clock = true;
    }

    /// Gives an empty store its first log, which starts after the history `purged`.
    pub(crate) fn attach(&mut self, purged: &GtidSet) -> Result<(), WriteError> {
        self.start_log(Some(purged))
    }

    /// Starts a transaction. One that is still open is dropped.
    pub(crate) fn begin(&mut self, gtid: Gtid) -> Result<Admission, WriteError> {
        if self.open.is_some() || self.log.as_ref().is_some_and(|log| log.overlong) {
            self.abandon()?;
        }
        // Nobody else claims, so a GTID that is taken belongs to a whole transaction of ours.
        let Ok(Claim::Owned(ownership)) = self.store.state.try_claim(gtid, OWNER) else {
            return Ok(Admission::Duplicate);
        };
        if self.needs_new_log() {
            self.close_with_rotate()?;
            self.start_log(None)?;
        }
        self.new_clock = false;
        self.open = Some(ownership);
        Ok(Admission::New)
    }

    /// Adds a whole event to the open transaction.
    #[inline]
    pub(crate) fn append(&mut self, event: &Event<'_>) -> Result<(), WriteError> {
        self.encoder.copy(&mut self.buffer, event)?;
        Ok(self.spill_if_full()?)
    }

    /// Adds the start of an event that is too large to hold.
    pub(crate) fn append_start(&mut self, start: &Event<'_>) -> Result<(), WriteError> {
        let header = start.header();
        let copy = self.encoder.copy_in_pieces(&mut self.buffer, header, start.checksum())?;
        self.large = Some((copy, header.size as usize - Header::LEN));
        self.append_piece(&start.bytes()[Header::LEN..])
    }

    /// Adds more of that event.
    pub(crate) fn append_piece(&mut self, piece: &[u8]) -> Result<(), WriteError> {
        if let Some((copy, left)) = &mut self.large {
            copy.push(&mut self.buffer, piece)?;
            *left -= piece.len();
        }
        if let Some((copy, _)) = self.large.take_if(|(_, left)| *left == 0) {
            copy.finish(&mut self.buffer)?;
        }
        Ok(self.spill_if_full()?)
    }

    /// Marks the open transaction as whole. It becomes durable with the next group.
    pub(crate) fn end(&mut self) {
        if let (Some(ownership), Some(log)) = (self.open.take(), &mut self.log) {
            self.whole.push(ownership);
            log.whole_end = self.encoder.position();
        }
    }

    /// Sends every whole transaction on its way to the disk. A later call reports a failed `fsync`.
    pub(crate) fn start_sync(&mut self) -> Result<(), StoreError> {
        if self.whole.is_empty() {
            return self.syncer.check().inspect_err(|_| self.recover());
        }
        self.spill().map(|()| self.syncer.wake())
    }

    /// Waits until every whole transaction is durable and executed.
    pub(crate) fn sync(&mut self) -> Result<(), StoreError> {
        if !self.whole.is_empty() {
            self.spill()?;
        }
        self.syncer.drain().inspect_err(|_| self.recover())
    }

    /// Keeps the whole transactions, and drops the open one.
    pub(crate) fn abandon(&mut self) -> Result<(), StoreError> {
        let Some(log) = &mut self.log else { return Ok(()) };
        self.open = None;
        self.buffer.truncate(log.whole_end.saturating_sub(log.written) as usize);
        self.encoder.set_position(log.whole_end);
        log.overlong |= log.written > log.whole_end;
        log.written = log.written.min(log.whole_end);
        self.sync()?;
        self.cut()
    }

    /// Starts a new log. No transaction may be open.
    pub(crate) fn rotate(&mut self) -> Result<(), WriteError> {
        let Some(newest) = self.store.format() else { return Ok(()) };
        self.format.get_or_insert(newest.with_created(0));
        self.abandon()?;
        self.close_with_rotate()?;
        self.start_log(None)
    }

    /// Leaves the newest log as a server does that shuts down.
    pub(crate) fn close(mut self) -> Result<(), StoreError> {
        self.abandon()?;
        let Some(OpenLog { target, .. }) = &self.log else { return Ok(()) };
        clear_in_use(&target.file, Flags::NONE).during("close", &target.log.path)
    }

    fn needs_new_log(&self) -> bool {
        let (Some(log), Some(format)) = (&self.log, &self.format) else { return true };
        if log.whole_end > log.head_end {
            self.new_clock || log.whole_end >= self.store.options.max_file_size
        } else {
            !format.same_format(&log.format) || format.created() != 0
        }
    }

    #[inline]
    fn spill_if_full(&mut self) -> Result<(), StoreError> {
        if self.buffer.len() < BUFFER_SIZE {
            Ok(())
        } else {
            self.spill().map(|()| self.syncer.wake())
        }
    }

    /// Writes the buffer out, and hands the whole transactions to the syncer.
    fn spill(&mut self) -> Result<(), StoreError> {
        let Some(OpenLog { target, whole_end, written, .. }) = &mut self.log else { return Ok(()) };
        let mut outcome =
            target.file.write_all_at(&self.buffer, *written).during("write", &target.log.path);
        *written += self.buffer.len() as u64;
        self.buffer.clear();
        if outcome.is_ok() && !self.whole.is_empty() {
            let room = Vec::with_capacity(self.whole.len());
            let transactions = mem::replace(&mut self.whole, room);
            outcome = self.syncer.submit(Batch {
                target: Arc::clone(target),
                end: *whole_end,
                transactions,
            });
        }
        outcome.inspect_err(|_| self.recover())
    }

    /// Goes back to the durable end. After a failed `write` or `fsync`, nothing says what the disk
    /// holds beyond it.
    fn recover(&mut self) {
        // The caller has the first error; a failed cut is tried again before the next write.
        let _ = self.syncer.drain();
        self.open = None;
        self.whole.clear();
        self.buffer.clear();
        if let Some(log) = &mut self.log {
            log.whole_end = log.target.log.end();
            log.written = log.whole_end;
            log.overlong = true;
            self.encoder.set_position(log.whole_end);
        }
        let _ = self.cut();
    }

    /// Durably removes what follows the last whole transaction, so that no crash can join old and
    /// new bytes into one. The syncer must be idle: a failure is reported to only one `fsync`.
    fn cut(&mut self) -> Result<(), StoreError> {
        let Some(log) = self.log.as_mut().filter(|log| log.overlong) else { return Ok(()) };
        let Target { file, log: listed } = &*log.target;
        file.set_len(log.whole_end).during("cut", &listed.path)?;
        self.store.folder.sync_file(file, &listed.path)?;
        log.overlong = false;
        Ok(())
    }

    /// Ends the open log. Readers see its Rotate event only once the next log exists.
    fn close_with_rotate(&mut self) -> Result<(), StoreError> {
        self.sync()?;
        let Some(target) = self.log.as_ref().map(|log| Arc::clone(&log.target)) else {
            return Ok(());
        };
        let next = self.store.options.log_name.numbered(target.log.number + 1).to_string();
        self.encoder.set_timestamp(now());
        self.encoder.append(
            &mut self.buffer,
            &Rotate { file: next.as_bytes(), position: MAGIC.len() as u64 },
        );
        self.spill()?;
        self.store
            .folder
            .sync_file(&target.file, &target.log.path)
            .inspect_err(|_| self.recover())?;
        // Whatever happens now, the index may name the next log, so this one takes nothing more.
        self.log = None;
        clear_in_use(&target.file, Flags::NONE).during("close", &target.log.path)
    }

    /// Creates the next log and lists it. The first one has the history `purged` before it.
    fn start_log(&mut self, purged: Option<&GtidSet>) -> Result<(), WriteError> {
        let store = &*self.store;
        let format = self
            .format
            .clone()
            .ok_or(WriteError::NoFormat)?
            .with_relay_log(false)
            .with_in_use(true);
        let mut previous = store.state.executed();
        if let Some(purged) = purged {
            previous |= purged;
        }
        let mut head = Vec::new();
        self.encoder.set_timestamp(now());
        self.encoder.start_file(&mut head, &format, &previous);
        let head_end = head.len() as u64;

        let _index = store.index.lock();
        let last = store.catalog.lock().logs.back().cloned();
        let last_end = last
            .as_ref()
            .map(|last| fs::metadata(&last.path).during("inspect", &last.path))
            .transpose()?;
        let name = store.options.log_name.numbered(last.as_ref().map_or(1, |last| last.number + 1));
        let log = Arc::new(LogFile::new(&store.folder, &name, head_end, Some(previous.clone())));
        let file = store.folder.replace(&log.name, &head)?;
        store.write_index(Some(&log))?;

        let mut catalog = store.catalog.lock();
        if purged.is_some() {
            store
                .state
                .set_purged(&previous)
                .map_err(|error| StoreError::unusable(&log.path, error))?;
        }
        if let Some((last, metadata)) = last.zip(last_end) {
            last.set_end(metadata.len());
        }
        catalog.logs.push_back(Arc::clone(&log));
        catalog.format = Some(format.clone());
        drop(catalog);
        store.changed.notify_all();

        tracing::info!("writing {}", log.name);
        self.format = Some(format.clone().with_created(0));
        let target = Arc::new(Target { log, file });
        self.log = Some(OpenLog {
            target,
            format,
            head_end,
            whole_end: head_end,
            written: head_end,
            overlong: false,
        });
        Ok(())
    }
}

fn now() -> u32 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs() as u32)
}

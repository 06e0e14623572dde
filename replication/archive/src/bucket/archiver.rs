//! Adding to one writer's series.

use std::fmt;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;
use std::time::SystemTime;

use gtid_binlog::{FormatDescription, ReadError, ReadErrorKind, Reader, Step, Transaction, Walk};
use gtid_core::{Gtid, GtidSet, Uuid};

use super::client::Client;
use super::error::{BucketError, Kind};
use super::key::Key;
use super::listing::Listing;
use super::object::Object;
use super::pack::{Packer, explain};
use super::upload::Upload;

/// An object ends with the transaction that takes it past this size, unpacked.
const OBJECT_SIZE: u64 = 64 << 20;

const READ_SIZE: usize = 256 << 10;

/// Uploads the transactions of one series of logs, each once.
///
/// It keeps no state of its own: the archive says how far it has come.
///
/// ```no_run
/// use gtid_archive::Bucket;
/// use gtid_core::GtidSet;
///
/// let writer = "8b5e1c3d-2f04-11ef-a1b7-0242ac120002".parse()?;
/// let mut archiver = Bucket::open("s3://backups/shop")?.archiver(writer, &GtidSet::new())?;
/// for log in ["binlog.000001", "binlog.000002"] {
///     archiver.append(std::fs::File::open(log)?, 0)?;
/// }
/// println!("the archive ends at {}", archiver.archived());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Archiver {
    client: Arc<Client>,
    next: Key,
    archived: GtidSet,
    last: Option<Transaction>,
    /// An upload has failed, and may have left an object all the same.
    is_in_doubt: bool,
    uploaded_bytes: u64,
}

/// The transactions for one object.
#[derive(Default)]
struct Batch {
    spans: Vec<Range<u64>>,
    size: u64,
    gtids: GtidSet,
    latest_commit: Option<SystemTime>,
    last: Option<Transaction>,
}

impl Archiver {
    pub(super) fn resume(
        client: &Arc<Client>,
        writer: Uuid,
        purged: &GtidSet,
    ) -> Result<Self, BucketError> {
        let mut archiver = Self {
            client: Arc::clone(client),
            next: Key::first(writer),
            archived: GtidSet::new(),
            last: None,
            is_in_doubt: false,
            uploaded_bytes: 0,
        };
        let listing = Listing::read(client, Some(writer))?;
        let mut newest_first = listing.objects().rev();
        if let Some(newest) = newest_first.next()
            && !archiver.adopt(newest, purged)?
            && let Some(before) = newest_first.next()
        {
            archiver.go_on_after(before)?;
        }
        Ok(archiver)
    }

    /// The executed set at the end of the series. It includes what came before its first object.
    pub fn archived(&self) -> &GtidSet {
        &self.archived
    }

    /// The last transaction of the series. When [`append`](Self::append) comes upon its GTID, it
    /// checks that the log means the same transaction, so start with the log that holds it.
    pub fn last_gtid(&self) -> Option<Gtid> {
        self.last.as_ref()?.gtid()
    }

    /// The size of the objects that this value has stored.
    pub fn uploaded_bytes(&self) -> u64 {
        self.uploaded_bytes
    }

    /// Uploads the whole transactions of `log` that are not archived yet, and gives the offset
    /// after the last. If the log grows, pass that as `from` to save reading it again; else pass 0.
    ///
    /// # Errors
    ///
    /// If the store fails: make the same call again later. If the log is
    /// [damaged](BucketError::is_damage): what comes before the damage has been uploaded.
    pub fn append(&mut self, mut log: impl Read + Seek, from: u64) -> Result<u64, BucketError> {
        self.settle_doubt()?;
        log.rewind().map_err(explain)?;
        let head = Walk::new(Reader::new(&mut log)).read_head().map_err(unreadable)?.clone();
        let (Some(format), Some(previous), false) =
            (head.format(), head.previous_gtids(), head.is_relay_log())
        else {
            return Err(BucketError::new(Kind::Damaged, "it is no binary log with GTIDs"));
        };

        let mut offset = from.max(head.end());
        loop {
            log.seek(SeekFrom::Start(offset)).map_err(explain)?;
            let walk = Walk::resume(Reader::resume(&mut log, offset, format.checksum()), &head);
            let mut batch = Batch::default();
            let outcome = self.gather(walk, &mut batch, &mut offset);
            let is_full = batch.size >= OBJECT_SIZE;
            if batch.size > 0 {
                self.upload(&mut log, format, previous, batch)?;
            }
            outcome?;
            if !is_full {
                return Ok(offset);
            }
        }
    }

    /// Fills `batch`, and moves `offset` past what it holds and what is archived already.
    fn gather(
        &self,
        mut walk: Walk<impl Read>,
        batch: &mut Batch,
        offset: &mut u64,
    ) -> Result<(), BucketError> {
        let damaged = |why| BucketError::new(Kind::Damaged, why);
        while batch.size < OBJECT_SIZE {
            let transaction = match walk.next_step().map_err(unreadable)? {
                Some(Step::Transaction(transaction)) => transaction,
                Some(_) => {
                    return Err(damaged(format!("a transaction after {offset} is not whole")));
                }
                None => break,
            };
            let Some(gtid) = transaction.gtid() else {
                return Err(damaged(format!("the transaction after {offset} has no GTID")));
            };
            if !self.archived.contains(&gtid) {
                batch.push(gtid, transaction);
            } else if self.last.as_ref().is_some_and(|last| {
                last.gtid() == Some(gtid) && last.commit_time() != transaction.commit_time()
            }) {
                return Err(BucketError::unusable(format_args!(
                    "{} has another transaction under {gtid}, so its history is not this one; \
                     archive under a new prefix",
                    self.client.url("")
                )));
            }
            *offset = transaction.end();
        }
        Ok(())
    }

    fn upload(
        &mut self,
        log: &mut (impl Read + Seek),
        format: &FormatDescription,
        before_log: &GtidSet,
        batch: Batch,
    ) -> Result<(), BucketError> {
        // This time says that the source has restarted, which holds only at the start of its log.
        let created = if self.archived.is_subset(before_log) { format.created() } else { 0 };
        let format = format.clone().with_created(created).with_in_use(false);
        let previous = &self.archived | before_log;

        self.is_in_doubt = true;
        let upload = Upload::new(&self.client, self.next.to_string())?;
        let pack = || {
            let mut packer = Packer::start(upload, &format, &previous)?;
            for span in &batch.spans {
                log.seek(SeekFrom::Start(span.start))?;
                let mut events = log.by_ref().take(span.end - span.start);
                packer.copy(BufReader::with_capacity(READ_SIZE, &mut events))?;
                if events.limit() > 0 {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
            }
            packer.finish()
        };
        self.uploaded_bytes += pack().map_err(explain)?.finish()?;
        self.is_in_doubt = false;

        self.next = self.next.next(batch.latest_commit.unwrap_or(self.next.after));
        (self.archived, self.last) = (&previous | &batch.gtids, batch.last);
        Ok(())
    }

    /// Looks what has become of the last upload.
    fn settle_doubt(&mut self) -> Result<(), BucketError> {
        while self.is_in_doubt {
            self.is_in_doubt = match self.client.inspect(&self.next.to_string())? {
                Some(entry) => {
                    self.adopt(&Object::new(&self.client, self.next, entry), &GtidSet::new())?
                }
                None => false,
            };
        }
        Ok(())
    }

    /// Goes on after the newest object and gives `true`, or deletes it so that it is written again.
    fn adopt(&mut self, newest: &Object, purged: &GtidSet) -> Result<bool, BucketError> {
        let damage = match self.go_on_after(newest) {
            Err(error) if error.is_damage() => error,
            outcome => return outcome.map(|()| true),
        };
        match newest.previous_gtids() {
            Ok(previous) if !purged.is_subset(previous) => {
                tracing::error!("{damage}; it stays, since its transactions are in no other log");
                (self.next, self.archived) =
                    (newest.key().next(newest.uploaded()), previous.clone());
                Ok(true)
            }
            Err(error) if !error.is_damage() => Err(error),
            _ => {
                tracing::warn!("{damage}; it is written again");
                newest.delete()?;
                self.next = newest.key();
                Ok(false)
            }
        }
    }

    fn go_on_after(&mut self, object: &Object) -> Result<(), BucketError> {
        let summary = object.summary()?;
        self.next = object.key().next(summary.latest_commit);
        (self.archived, self.last) = (summary.end.clone(), summary.last.clone());
        Ok(())
    }
}

impl fmt::Debug for Archiver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Archiver")
            .field("next", &self.client.url(&self.next.to_string()))
            .field("archived", &self.archived)
            .finish_non_exhaustive()
    }
}

impl Batch {
    fn push(&mut self, gtid: Gtid, transaction: &Transaction) {
        match self.spans.last_mut() {
            Some(span) if span.end == transaction.start() => span.end = transaction.end(),
            _ => self.spans.push(transaction.start()..transaction.end()),
        }
        self.size += transaction.end() - transaction.start();
        self.gtids.insert(gtid);
        self.latest_commit = self.latest_commit.max(Some(transaction.commit_time()));
        self.last = Some(transaction.clone());
    }
}

fn unreadable(error: ReadError) -> BucketError {
    let is_io = matches!(error.kind(), ReadErrorKind::Io(_));
    BucketError::new(if is_io { Kind::Unusable } else { Kind::Damaged }, error)
}

//! One object of an archive, and reading it.

use std::fmt;
use std::io::{self, Read, Write};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use gtid_binlog::{FormatDescription, ReadError, ReadErrorKind, Reader, Step, Transaction, Walk};
use gtid_core::{GtidSet, Uuid};

use super::client::{Client, Entry};
use super::download::Download;
use super::error::{BucketError, Kind};
use super::key::Key;

/// A compressed binary log in an archive. It shows as its URL.
///
/// What has been read of its head and its end is remembered, also by its clones.
#[derive(Clone)]
pub struct Object(Arc<Inner>);

struct Inner {
    client: Arc<Client>,
    key: Key,
    entry: Entry,
    /// Boxed, since few of a long listing's objects are ever read.
    head: OnceLock<Box<(FormatDescription, GtidSet)>>,
    summary: OnceLock<Box<Summary>>,
}

/// What reading a whole object shows.
pub(super) struct Summary {
    /// The executed set at its end.
    pub(super) end: GtidSet,
    pub(super) last: Option<Transaction>,
    pub(super) latest_commit: SystemTime,
}

impl Object {
    pub(super) fn new(client: &Arc<Client>, key: Key, entry: Entry) -> Self {
        let (client, head, summary) = (Arc::clone(client), OnceLock::new(), OnceLock::new());
        Self(Arc::new(Inner { client, key, entry, head, summary }))
    }

    /// Who wrote it.
    pub fn writer(&self) -> Uuid {
        self.0.key.writer
    }

    /// Its place among that writer's objects, from 1.
    pub fn number(&self) -> u64 {
        self.0.key.number
    }

    /// Its size in the store.
    pub fn size(&self) -> u64 {
        self.0.entry.size
    }

    /// The GTIDs that came before it. This reads only its start.
    ///
    /// # Errors
    ///
    /// If the store fails, or the object is damaged or gone.
    pub fn previous_gtids(&self) -> Result<&GtidSet, BucketError> {
        self.head().map(|(_, previous)| previous)
    }

    /// The format of its events. This reads only its start.
    ///
    /// # Errors
    ///
    /// As [`previous_gtids`](Self::previous_gtids).
    pub fn format(&self) -> Result<&FormatDescription, BucketError> {
        self.head().map(|(format, _)| format)
    }

    /// Writes the plain log to `out`, and shows each of its transactions to `visit`. Use what was
    /// written only if this succeeds: the last check comes at the object's end.
    ///
    /// # Errors
    ///
    /// If the store or `out` fails, or the object is damaged or gone.
    pub fn unpack(
        &self,
        out: impl Write,
        visit: impl FnMut(&Transaction),
    ) -> Result<(), BucketError> {
        self.read_whole(out, visit).map(drop)
    }

    pub(super) fn key(&self) -> Key {
        self.0.key
    }

    pub(super) fn uploaded(&self) -> SystemTime {
        self.0.entry.modified
    }

    pub(super) fn delete(&self) -> Result<(), BucketError> {
        self.0.client.delete(&self.0.entry.name)
    }

    pub(super) fn summary(&self) -> Result<&Summary, BucketError> {
        self.0.summary.get().map_or_else(|| self.read_whole(io::sink(), |_| {}), |it| Ok(it))
    }

    pub(super) fn packed(&self) -> Download {
        Download::new(&self.0.client, &self.0.entry)
    }

    fn unpacked(&self) -> Result<impl Read, BucketError> {
        zstd::Decoder::with_buffer(self.packed()).map_err(BucketError::unusable)
    }

    fn read_whole(
        &self,
        out: impl Write,
        mut visit: impl FnMut(&Transaction),
    ) -> Result<&Summary, BucketError> {
        let mut walk = Walk::new(Reader::new(Tee { input: self.unpacked()?, out }));
        let end = self.read_head(&mut walk)?.1.clone();
        let mut summary = Summary { end, last: None, latest_commit: self.0.key.after };
        while let Some(step) = walk.next_step().map_err(|error| self.unreadable(&error))? {
            let Step::Transaction(transaction) = step else {
                return Err(self.damaged("it holds part of a transaction"));
            };
            visit(transaction);
            summary.end.extend(transaction.gtid());
            summary.latest_commit = summary.latest_commit.max(transaction.commit_time());
            summary.last = Some(transaction.clone());
        }
        if walk.unfinished().is_some() || walk.torn_at().is_some() {
            return Err(self.damaged("it ends inside a transaction"));
        }
        Ok(self.0.summary.get_or_init(|| summary.into()))
    }

    fn head(&self) -> Result<&(FormatDescription, GtidSet), BucketError> {
        match self.0.head.get() {
            Some(head) => Ok(head),
            None => self.read_head(&mut Walk::new(Reader::new(self.unpacked()?))),
        }
    }

    fn read_head(
        &self,
        walk: &mut Walk<impl Read>,
    ) -> Result<&(FormatDescription, GtidSet), BucketError> {
        let head = walk.read_head().map_err(|error| self.unreadable(&error))?;
        let parts = head.format().cloned().zip(head.previous_gtids().cloned());
        let parts = parts
            .ok_or_else(|| self.damaged("it does not start as a binary log with GTIDs does"))?;
        Ok(self.0.head.get_or_init(|| parts.into()))
    }

    /// A store that fails says nothing about what it holds.
    fn unreadable(&self, error: &ReadError) -> BucketError {
        let ReadErrorKind::Io(cause) = error.kind() else { return self.damaged(error) };
        let ours = cause.get_ref().and_then(|inner| inner.downcast_ref::<BucketError>());
        ours.cloned().unwrap_or_else(|| self.damaged(cause))
    }

    fn damaged(&self, why: impl fmt::Display) -> BucketError {
        BucketError::new(Kind::Damaged, format_args!("{self} is damaged: {why}"))
    }
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.client.url(&self.0.entry.name))
    }
}

impl fmt::Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Object({self})")
    }
}

/// Copies all that is read.
struct Tee<R, W> {
    input: R,
    out: W,
}

impl<R: Read, W: Write> Read for Tee<R, W> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.input.read(buffer)?;
        self.out.write_all(&buffer[..len]).map_err(|error| {
            BucketError::unusable(format_args!("cannot keep an unpacked log: {error}"))
        })?;
        Ok(len)
    }
}

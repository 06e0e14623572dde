//! One log, wherever it is kept.

use std::fmt;
use std::fs::{File, Metadata};
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use gtid_binlog::{Head, Reader, Walk};

use crate::error::{At, Error};
use crate::name::Numbered;
use crate::unpack::{Bytes, unpack};

/// A binary log or relay log that can be opened: a file, a pipe, or anything that gives bytes.
///
/// It holds no open file. A log in gzip or zstd is unpacked as it is read.
#[derive(Clone)]
pub struct Log {
    name: PathBuf,
    size: u64,
    source: Source,
    pub(crate) numbered: Option<Numbered>,
    /// In an archive: the latest commit time of all the logs before this one in its series, so that
    /// a search for a later time need not read them.
    pub(crate) latest_earlier_commit: Option<SystemTime>,
    /// In an archive, where each writer has its own copy of a transaction.
    pub(crate) writer: Option<gtid_core::Uuid>,
}

#[derive(Clone)]
enum Source {
    File,
    Pipe(Arc<Pipe>),
    Other(Arc<dyn Fn() -> io::Result<Bytes<'static>> + Send + Sync>),
}

/// A source that gives its bytes only once.
#[derive(Default)]
struct Pipe {
    is_stdin: bool,
    was_opened: AtomicBool,
    copy: OnceLock<File>,
}

impl Log {
    /// A log that `open` gives from its first byte, as often as it is called. Messages call it
    /// `name`, and `size` is the number of those bytes.
    pub fn new(
        name: impl Into<PathBuf>,
        size: u64,
        open: impl Fn() -> io::Result<Box<dyn Read + Send>> + Send + Sync + 'static,
    ) -> Self {
        Self::of(name.into(), size, Source::Other(Arc::new(open)))
    }

    pub(crate) fn at_path(path: PathBuf, metadata: &Metadata) -> Self {
        match metadata.is_file() {
            true => Self::of(path, metadata.len(), Source::File),
            false => Self::of(path, 0, Source::Pipe(Arc::default())),
        }
    }

    pub(crate) fn stdin() -> Self {
        Self::of("-".into(), 0, Source::Pipe(Arc::new(Pipe { is_stdin: true, ..Pipe::default() })))
    }

    fn of(name: PathBuf, size: u64, source: Source) -> Self {
        Self {
            numbered: Numbered::of(&name),
            name,
            size,
            source,
            latest_earlier_commit: None,
            writer: None,
        }
    }

    /// Its path, or the name that it was given.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// The bytes that it took when it was found, compressed if it is; 0 for a pipe.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Its unpacked bytes.
    ///
    /// # Errors
    ///
    /// If it cannot be opened, or is a pipe that was opened before.
    pub fn open(&self) -> Result<Box<dyn Read + Send>, Error> {
        self.open_packed().and_then(unpack).at(&self.name)
    }

    /// Reads its head.
    ///
    /// # Errors
    ///
    /// If it cannot be opened, is no MySQL log, or has a damaged head.
    pub fn head(&self) -> Result<Head, Error> {
        Reading::default().head(self)
    }

    pub(crate) fn is_file(&self) -> bool {
        matches!(self.source, Source::File)
    }

    pub(crate) fn opens_only_once(&self) -> bool {
        matches!(&self.source, Source::Pipe(pipe) if pipe.copy.get().is_none())
    }

    /// Copies a pipe to a temporary file, for work that reads a log several times over.
    pub(crate) fn make_rereadable(&self) -> Result<(), Error> {
        if let (Source::Pipe(pipe), true) = (&self.source, self.opens_only_once()) {
            let mut copy = tempfile::tempfile().at(&std::env::temp_dir())?;
            self.open_packed()
                .and_then(|mut bytes| io::copy(&mut bytes, &mut copy))
                .at(&self.name)?;
            pipe.copy.get_or_init(|| copy);
        }
        Ok(())
    }

    fn open_packed(&self) -> io::Result<Bytes<'static>> {
        Ok(match &self.source {
            Source::Other(open) => open()?,
            Source::Pipe(pipe) if !self.opens_only_once() => {
                let mut copy = pipe.copy.wait().try_clone()?;
                copy.rewind()?;
                Box::new(copy)
            }
            Source::Pipe(pipe) if pipe.was_opened.swap(true, Relaxed) => {
                return Err(io::Error::other("a pipe can be read only once"));
            }
            Source::Pipe(pipe) if pipe.is_stdin => Box::new(io::stdin()),
            Source::File | Source::Pipe(_) => Box::new(File::open(&self.name)?),
        })
    }
}

impl fmt::Debug for Log {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Log").field("name", &self.name).field("size", &self.size).finish()
    }
}

/// How logs are read.
#[derive(Clone, Default)]
pub(crate) struct Reading {
    pub(crate) skips_checksums: bool,
    pub(crate) progress: Option<Arc<dyn Fn(u64) + Send + Sync>>,
}

impl Reading {
    pub(crate) fn walk(&self, log: &Log) -> Result<Walk<Bytes<'_>>, Error> {
        self.reader(log).map(Walk::new)
    }

    pub(crate) fn reader(&self, log: &Log) -> Result<Reader<Bytes<'_>>, Error> {
        let bytes = log.open_packed().and_then(|bytes| unpack(self.watch(bytes))).at(log.name())?;
        Ok(Reader::new(bytes).verify_checksums(!self.skips_checksums))
    }

    /// It does not count as progress, since the log may yet be read in full.
    pub(crate) fn head(&self, log: &Log) -> Result<Head, Error> {
        let reader = Reader::new(log.open()?).verify_checksums(!self.skips_checksums);
        Walk::new(reader).read_head().cloned().at(log.name())
    }

    pub(crate) fn watch<R: Read>(&self, source: R) -> Watched<'_, R> {
        Watched(source, self)
    }

    pub(crate) fn advance(&self, bytes: u64) {
        if let Some(progress) = &self.progress {
            progress(bytes);
        }
    }
}

impl fmt::Debug for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reading").field("skips_checksums", &self.skips_checksums).finish()
    }
}

/// Reports the bytes that are read as progress.
pub(crate) struct Watched<'a, R>(R, &'a Reading);

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&len| self.1.advance(len as u64))
    }
}

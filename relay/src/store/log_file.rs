//! One binary log of the store.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use gtid_binlog::{Flags, Header, MAGIC};
use gtid_core::GtidSet;

use super::error::{IoContext, StoreError};
use super::folder::Folder;
use super::name::LogName;
use super::scan::read_head;

/// Where the format description at the start of a log has its flags.
const FLAGS_OFFSET: u64 = (MAGIC.len() + Header::FLAGS_OFFSET) as u64;

/// A log that the index lists.
#[derive(Debug)]
pub(super) struct LogFile {
    pub(super) number: u32,
    pub(super) name: String,
    pub(super) path: PathBuf,
    /// Changes only under the catalog's lock, so that a waiting reader misses no change.
    end: AtomicU64,
    /// Read when first needed, so that a start does not open every file.
    previous: OnceLock<GtidSet>,
}

pub(super) struct OpenFile {
    pub(super) log: Arc<LogFile>,
    pub(super) file: File,
    pub(super) previous: GtidSet,
}

impl LogFile {
    pub(super) fn new(
        folder: &Folder,
        name: &LogName,
        end: u64,
        previous: Option<GtidSet>,
    ) -> Self {
        let (number, name) = (name.number, name.to_string());
        let previous = previous.map_or_else(OnceLock::new, OnceLock::from);
        Self { number, path: folder.join(&name), name, end: end.into(), previous }
    }

    /// The end of what is whole and durable.
    pub(super) fn end(&self) -> u64 {
        self.end.load(Ordering::Acquire)
    }

    pub(super) fn set_end(&self, end: u64) {
        self.end.store(end, Ordering::Release);
    }

    pub(super) fn previous_gtids(&self) -> Result<&GtidSet, StoreError> {
        if let Some(previous) = self.previous.get() {
            return Ok(previous);
        }
        let previous = read_head(&self.path)?.previous;
        Ok(self.previous.get_or_init(|| previous))
    }

    /// Fails if the file is missing, or its head is unknown and cannot be read.
    pub(super) fn open(self: &Arc<Self>) -> Result<OpenFile, StoreError> {
        let file = File::open(&self.path).during("open", &self.path)?;
        Ok(OpenFile { log: Arc::clone(self), file, previous: self.previous_gtids()?.clone() })
    }

    /// Opens the first of `logs` that is not lost for good.
    pub(super) fn open_first(
        logs: impl IntoIterator<Item = Arc<Self>>,
    ) -> Result<Option<OpenFile>, StoreError> {
        let mut outcomes = logs.into_iter().map(|log| log.open());
        outcomes
            .find(|outcome| outcome.as_ref().err().is_none_or(StoreError::is_transient))
            .transpose()
    }

    /// Leaves an empty file that has the log inspected at the next start. Without it, the damage
    /// is still never served, so a failure is ignored.
    pub(super) fn mark(&self) {
        let _ = File::create(self.mark_path());
    }

    pub(super) fn unmark(&self) {
        let _ = fs::remove_file(self.mark_path());
    }

    pub(super) fn is_marked(&self) -> bool {
        self.mark_path().exists()
    }

    fn mark_path(&self) -> PathBuf {
        self.path.with_added_extension("damaged")
    }
}

/// Tells stock tools that a log was closed properly. No checksum covers this flag.
pub(super) fn clear_in_use(file: &File, flags: Flags) -> io::Result<()> {
    file.write_all_at(&flags.without(Flags::IN_USE).get().to_le_bytes(), FLAGS_OFFSET)
}

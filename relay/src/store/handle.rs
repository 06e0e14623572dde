//! The open store, which its writer and its readers share.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use gtid_binlog::{Checksum, FormatDescription};
use gtid_core::{GtidSet, Uuid};
use gtid_state::GtidState;
use parking_lot::{Condvar, Mutex};

use super::catalog::Catalog;
use super::damage::Damage;
use super::error::StoreError;
use super::folder::{Folder, Fsync};
use super::journal::Journal;
use super::log_file::LogFile;
use super::name::BaseName;
use super::{declared, identity, recovery};

pub(crate) struct Store {
    pub(super) folder: Folder,
    pub(super) options: Options,
    server_uuid: Uuid,
    pub(super) state: GtidState,
    declared: GtidSet,
    pub(super) catalog: Mutex<Catalog>,
    /// Signals a new durable end, a new log, or the shutdown.
    pub(super) changed: Condvar,
    /// Held, before the catalog's lock, while a log is added or the index is rewritten. Readers
    /// therefore never wait for the disk.
    pub(super) index: Mutex<()>,
    /// Held, before the other locks, throughout a purge. The writer never takes it.
    pub(super) purging: Mutex<()>,
}

#[derive(Clone, Debug)]
pub(super) struct Options {
    pub(super) server_id: Option<u32>,
    pub(super) max_file_size: u64,
    /// Of new logs. Those that exist keep their names, which clients may have saved.
    pub(super) log_name: BaseName,
}

#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) struct FileInfo {
    pub(crate) name: String,
    pub(crate) size: u64,
}

impl From<&Arc<LogFile>> for FileInfo {
    fn from(log: &Arc<LogFile>) -> Self {
        Self { name: log.name.clone(), size: log.end() }
    }
}

impl Store {
    /// Locks the folder and recovers it.
    pub(super) fn open(path: &Path, options: Options) -> Result<(Self, Journal), StoreError> {
        Self::open_with(path, options, Box::new(File::sync_data))
    }

    pub(super) fn open_with(
        path: &Path,
        options: Options,
        fsync: Fsync,
    ) -> Result<(Self, Journal), StoreError> {
        let folder = Folder::lock(path, fsync)?;
        let server_uuid = identity::load_or_create(&folder)?;
        let journal = Journal::open(&folder)?;
        let declared = declared::load(&folder)?;
        let promised = &journal.executed() - &declared;
        let found = recovery::recover(&folder, &options.log_name, &promised)?;
        let state = GtidState::restore(&found.executed | &declared, &found.purged | &declared)
            .map_err(|error| StoreError::unusable(path, error))?;
        let mut catalog = Catalog::default();
        catalog.logs = found.logs.into_iter().map(Arc::new).collect();
        catalog.format = found.format;
        let (catalog, (changed, index, purging)) = (Mutex::new(catalog), Default::default());
        let store = Self {
            folder,
            options,
            server_uuid,
            state,
            declared,
            catalog,
            changed,
            index,
            purging,
        };
        Ok((store, journal))
    }

    pub(crate) fn state(&self) -> &GtidState {
        &self.state
    }

    pub(crate) fn server_id(&self) -> u32 {
        self.options.server_id.unwrap_or_else(|| identity::default_server_id(self.server_uuid))
    }

    pub(crate) fn server_uuid(&self) -> Uuid {
        self.server_uuid
    }

    /// The version of the server that wrote the newest transactions.
    pub(crate) fn server_version(&self) -> Option<(u16, u16, u16)> {
        self.catalog.lock().format.as_ref().map(FormatDescription::version)
    }

    /// The format of the newest log.
    pub(crate) fn format(&self) -> Option<FormatDescription> {
        self.catalog.lock().format.clone()
    }

    pub(crate) fn has_checksums(&self) -> bool {
        self.catalog
            .lock()
            .format
            .as_ref()
            .is_none_or(|format| format.checksum() == Checksum::Crc32)
    }

    /// Whether the relay has never reached a source.
    pub(crate) fn is_empty(&self) -> bool {
        self.catalog.lock().logs.is_empty()
    }

    /// Every log, oldest first, up to its durable end.
    pub(crate) fn files(&self) -> Vec<FileInfo> {
        self.catalog.lock().logs.iter().map(FileInfo::from).collect()
    }

    /// The newest log, and the set that is executed at its end.
    pub(crate) fn position(&self) -> Option<(FileInfo, GtidSet)> {
        let catalog = self.catalog.lock();
        Some((catalog.logs.back()?.into(), self.state.executed()))
    }

    /// Waits until there is a log, and tells whether there is.
    pub(crate) fn wait_for_file(&self, timeout: Duration) -> bool {
        let mut catalog = self.catalog.lock();
        let waiting = |catalog: &mut Catalog| catalog.logs.is_empty() && !catalog.closed;
        self.changed.wait_while_for(&mut catalog, waiting, timeout);
        !catalog.logs.is_empty()
    }

    /// What an operator has declared to be in no log. That the logs leave it out is no damage.
    pub(crate) fn declared(&self) -> &GtidSet {
        &self.declared
    }

    /// What has been found wrong with the logs, oldest first.
    pub(crate) fn damage(&self) -> Vec<Damage> {
        self.catalog.lock().damage.values().cloned().collect()
    }

    /// Ends every reader's wait. The writer may still finish its work.
    pub(super) fn close(&self) {
        self.catalog.lock().closed = true;
        self.changed.notify_all();
        self.state.close();
    }

    /// Oldest first.
    pub(super) fn logs(&self) -> Vec<Arc<LogFile>> {
        self.catalog.lock().logs.clone().into()
    }

    /// Lists the catalog's logs in the index, and `new` after them. The index must be locked.
    pub(super) fn write_index(&self, new: Option<&LogFile>) -> Result<(), StoreError> {
        let logs = self.logs();
        self.folder.write_index(logs.iter().map(|log| &**log).chain(new).map(|log| &*log.name))
    }
}

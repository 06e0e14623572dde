//! The data folder: its lock, the names in it, and changes that survive a loss of power.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use gtid_binlog::Index;

use super::error::{IoContext, StoreError};
use super::name::LogName;

/// Its name is the same whatever the logs are called, so one rename changes the whole list.
pub(super) const INDEX: &str = "binlog.index";
const LOCK: &str = "relay.lock";
const SCRATCH: &str = "relay.tmp";

/// The logs hold all of the source's data, so they are as private as MySQL makes its own.
const FILE_MODE: u32 = 0o640;
const FOLDER_MODE: u32 = 0o750;

/// How a file's contents are made durable. Tests put in one that fails.
pub(super) type Fsync = Box<dyn Fn(&File) -> io::Result<()> + Send + Sync>;

/// A data folder that no other relay can use while this lives.
pub(super) struct Folder {
    path: PathBuf,
    fsync: Fsync,
    _lock: File,
}

impl Folder {
    /// Creates the folder if need be, and locks it.
    pub(super) fn lock(path: &Path, fsync: Fsync) -> Result<Self, StoreError> {
        if !path.is_dir() {
            let mut builder = fs::DirBuilder::new();
            builder.recursive(true).mode(FOLDER_MODE).create(path).during("create", path)?;
            let parent = path.join("..");
            File::open(&parent).and_then(|parent| parent.sync_all()).during("sync", &parent)?;
        }
        let lock_path = path.join(LOCK);
        let lock = create(&lock_path).during("create", &lock_path)?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { path: path.to_owned(), fsync, _lock: lock }),
            Err(TryLockError::WouldBlock) => Err(StoreError::Locked(path.to_owned())),
            Err(TryLockError::Error(error)) => Err(error).during("lock", &lock_path),
        }
    }

    pub(super) fn join(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub(super) fn sync_file(&self, file: &File, path: &Path) -> Result<(), StoreError> {
        (self.fsync)(file).during("sync", path)
    }

    /// Makes new, renamed and removed names durable.
    pub(super) fn sync(&self) -> Result<(), StoreError> {
        File::open(&self.path).and_then(|folder| folder.sync_all()).during("sync", &self.path)
    }

    /// Gives `name` these contents, wholly or not at all. Calls must not overlap.
    pub(super) fn replace(&self, name: &str, contents: &[u8]) -> Result<File, StoreError> {
        let (scratch, path) = (self.join(SCRATCH), self.join(name));
        let mut file = create(&scratch).during("create", &path)?;
        file.write_all(contents).during("write", &path)?;
        self.sync_file(&file, &path)?;
        fs::rename(&scratch, &path).during("replace", &path)?;
        self.sync()?;
        Ok(file)
    }

    /// The contents of `name`, if there is such a file.
    pub(super) fn read(&self, name: &str) -> Result<Option<Vec<u8>>, StoreError> {
        let path = self.join(name);
        match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            outcome => outcome.map(Some).during("read", &path),
        }
    }

    /// The logs in the index, oldest first.
    pub(super) fn read_index(&self) -> Result<Vec<LogName>, StoreError> {
        let unusable = |why: String| StoreError::unusable(&self.join(INDEX), why);
        let bytes = self.read(INDEX)?.unwrap_or_default();
        let index = Index::decode(&bytes).map_err(|error| unusable(error.to_string()))?;
        let mut names: Vec<LogName> = Vec::new();
        for text in index.file_names() {
            let name = LogName::parse(text)
                .ok_or_else(|| unusable(format!("{text:?} is not named like binlog.000001")))?;
            if names.last().is_some_and(|last| name.number <= last.number) {
                return Err(unusable(format!("{name} is listed twice or out of order")));
            }
            names.push(name);
        }
        Ok(names)
    }

    pub(super) fn write_index<'a>(
        &self,
        names: impl Iterator<Item = &'a str>,
    ) -> Result<(), StoreError> {
        let index: Index = names.map(|name| format!("./{name}")).collect();
        self.replace(INDEX, &index.encode()).map(drop)
    }

    /// The files in the folder that are named like logs, in no order.
    pub(super) fn list_logs(&self) -> Result<Vec<LogName>, StoreError> {
        let mut names = Vec::new();
        for entry in fs::read_dir(&self.path).during("list", &self.path)? {
            let name = entry.during("list", &self.path)?.file_name();
            names.extend(name.to_str().and_then(LogName::parse));
        }
        Ok(names)
    }
}

fn create(path: &Path) -> io::Result<File> {
    File::options().write(true).create(true).truncate(true).mode(FILE_MODE).open(path)
}

//! What can go wrong in the data folder.

use std::io;
use std::path::{Path, PathBuf};

use gtid_core::GtidSet;

use super::damage::Damage;

/// `ENFILE` and `EMFILE`, which have no `ErrorKind`.
const OUT_OF_DESCRIPTORS: [i32; 2] = [23, 24];

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("cannot {action} {}: {cause}", path.display())]
    Io { action: &'static str, path: PathBuf, cause: io::Error },
    #[error("another relay is using {}", .0.display())]
    Locked(PathBuf),
    #[error("{}: {why}", path.display())]
    Unusable { path: PathBuf, why: String },
    #[error("{0}")]
    Archive(String),
}

impl StoreError {
    pub(super) fn unusable(path: &Path, why: impl ToString) -> Self {
        Self::Unusable { path: path.to_owned(), why: why.to_string() }
    }

    /// Whether this says nothing about the file, but only that the process is short of something.
    pub(super) fn is_transient(&self) -> bool {
        let Self::Io { cause, .. } = self else { return false };
        cause.kind() == io::ErrorKind::OutOfMemory
            || cause.raw_os_error().is_some_and(|code| OUT_OF_DESCRIPTORS.contains(&code))
    }

    /// What is wrong with the file, without its path, which is no business of clients.
    pub(super) fn cause(&self) -> String {
        match self {
            Self::Io { cause, .. } if cause.kind() == io::ErrorKind::NotFound => {
                "the file is missing".to_owned()
            }
            Self::Io { action, cause, .. } => format!("cannot {action} it: {cause}"),
            Self::Unusable { why, .. } => why.clone(),
            Self::Locked(_) | Self::Archive(_) => self.to_string(),
        }
    }
}

/// Gives an I/O error its place.
pub(super) trait IoContext<T> {
    fn during(self, action: &'static str, path: &Path) -> Result<T, StoreError>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn during(self, action: &'static str, path: &Path) -> Result<T, StoreError> {
        self.map_err(|cause| StoreError::Io { action, path: path.to_owned(), cause })
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum OpenError {
    #[error("the relay has no binary log yet, because it has not reached a source")]
    Empty,
    #[error("the relay has purged transactions that the replica needs: {0}")]
    Purged(GtidSet),
    #[error("the relay has no binary log named {0:?}")]
    UnknownFile(String),
    #[error("{0}")]
    Damaged(Damage),
    #[error(transparent)]
    Store(#[from] StoreError),
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum PurgeError {
    #[error("the relay has no binary log named {0:?}")]
    UnknownFile(String),
    #[error(transparent)]
    Store(#[from] StoreError),
}

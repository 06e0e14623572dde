//! Why logs cannot be found, read or written.

use std::io;
use std::path::{Path, PathBuf};

use gtid_binlog::{IndexError, ReadError};

use crate::text::shown;

/// A log, index or folder cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("{}: {kind}", shown(path))]
pub struct Error {
    path: PathBuf,
    kind: Box<ErrorKind>,
}

impl Error {
    pub(crate) fn new(path: impl Into<PathBuf>, kind: impl Into<ErrorKind>) -> Self {
        Self { path: path.into(), kind: Box::new(kind.into()) }
    }

    pub(crate) fn unusable(path: impl Into<PathBuf>, why: impl Into<String>) -> Self {
        Self::new(path, ErrorKind::Unusable(why.into()))
    }

    /// What is at fault.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The cause.
    pub fn kind(&self) -> &ErrorKind {
        &self.kind
    }
}

/// The cause of an [`Error`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Listing, opening or writing failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// A log is damaged, or cannot be read on.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// An index is not text.
    #[error(transparent)]
    Index(#[from] IndexError),
    /// It can be read, but does not serve the purpose, for the reason given.
    #[error("{0}")]
    Unusable(String),
}

/// Gives an error its place.
pub(crate) trait At<T> {
    fn at(self, path: &Path) -> Result<T, Error>;
}

impl<T, E: Into<ErrorKind>> At<T> for Result<T, E> {
    #[inline]
    fn at(self, path: &Path) -> Result<T, Error> {
        self.map_err(|error| Error::new(path, error))
    }
}

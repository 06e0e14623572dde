//! Why logs cannot be found, read or written.

use std::io;
use std::path::{Path, PathBuf};

use gtid_binlog::{IndexError, ReadError};

use crate::text::shown;

/// A log, index or folder cannot be used, or the logs do not reach a point.
#[derive(Debug, thiserror::Error)]
#[error("{}{kind}", path.as_ref().map(|path| shown(path) + ": ").unwrap_or_default())]
pub struct Error {
    path: Option<PathBuf>,
    kind: Box<ErrorKind>,
}

impl Error {
    pub(crate) fn new(path: impl Into<PathBuf>, kind: impl Into<ErrorKind>) -> Self {
        Self { path: Some(path.into()), kind: Box::new(kind.into()) }
    }

    pub(crate) fn unusable(path: impl Into<PathBuf>, why: impl Into<String>) -> Self {
        Self::new(path, ErrorKind::Unusable(why.into()))
    }

    pub(crate) fn unreachable(why: String) -> Self {
        Self { path: None, kind: Box::new(ErrorKind::Unreachable(why)) }
    }

    /// The file or folder that is at fault, if one is.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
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
    /// The logs do not tell what was executed at the point, for the reason given.
    #[error("{0}")]
    Unreachable(String),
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

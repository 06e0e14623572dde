//! Why a row cannot be decoded, or a value cannot be had from it.

use std::io;

/// Why a transaction's rows cannot be decoded, or a value cannot be had from a row. The message names the place and cause.
#[derive(Clone, Debug, Eq, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct RowError(Box<str>);

impl RowError {
    pub(super) fn new(message: impl Into<Box<str>>) -> Self {
        Self(message.into())
    }
}

/// The decoders here fail as those of `mysql_common` do.
pub(super) fn invalid(cause: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.into())
}

//! Why a checkpoint cannot be read or stored.

use std::io;
use std::path::PathBuf;

/// Why a [`Checkpoint`](crate::Checkpoint) cannot be read or stored.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CheckpointError {
    /// The text is no checkpoint, or only part of one.
    #[error("invalid checkpoint: {reason}")]
    #[non_exhaustive]
    Malformed {
        /// What is wrong.
        reason: String,
    },
    /// A later release wrote it.
    #[error(
        "the checkpoint has version {version}, but this program knows only version 1; use a newer one"
    )]
    #[non_exhaustive]
    Newer {
        /// The version that it states.
        version: u64,
    },
    /// The file cannot be read or written, or holds no checkpoint that this program can use.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// What went wrong. For a file's contents its kind is `InvalidData`, and it wraps another `CheckpointError`.
        cause: io::Error,
    },
    /// The database has failed.
    #[cfg(feature = "rpl-info")]
    #[error(transparent)]
    Database(#[from] gtid_rpl_info::Error),
}

pub(super) fn malformed(reason: impl ToString) -> CheckpointError {
    CheckpointError::Malformed { reason: reason.to_string() }
}

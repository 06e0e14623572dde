//! One error type, sorted by what the caller can do about it.

use std::fmt;

use rusqlite::{Connection, ErrorCode};

/// A failure to read or write the replication state. What was committed before it is unharmed.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    path: Option<String>,
}

/// What kind of [`Error`] happened.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Another connection holds the database. Try the whole transaction again.
    Locked,
    /// The disk is full, or the database has reached its size limit.
    Full,
    /// The file is no database, is corrupt, lacks a table or column, or holds an impossible value.
    Damaged,
    /// A later version of this crate wrote the tables.
    NewerSchema,
    /// A value does not fit its column. Nothing was written, and the access can go on.
    InvalidValue,
    /// The database, or the access, is for reading only.
    ReadOnly,
    /// An earlier failure has spoiled the transaction, so that it can only roll back.
    RolledBack,
    /// The file cannot be opened, read or written.
    Io,
    /// Any other complaint from SQLite.
    Other,
    /// Another [`Access`](crate::Access) is open on this connection, and closing it could undo what
    /// this one commits. Close that one first, or write through it.
    Overlap,
}

impl Error {
    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), path: None }
    }

    pub(crate) fn damaged(detail: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Damaged, format!("the database is damaged: {detail}"))
    }

    pub(crate) fn rolled_back() -> Self {
        Self::new(
            ErrorKind::RolledBack,
            "the transaction has ended or failed earlier, and cannot go on",
        )
    }

    pub(crate) fn in_file(self, path: impl fmt::Display) -> Self {
        Self { path: Some(path.to_string()), ..self }
    }

    pub(crate) fn on(self, connection: &Connection) -> Self {
        match connection.path() {
            Some(path) if !path.is_empty() => self.in_file(path),
            _ => self,
        }
    }
}

/// Lets `?` give the caller's own statements the same kinds and messages.
impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        let (kind, meaning) = match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => {
                return Self::damaged(error);
            }
            Some(
                ErrorCode::DatabaseBusy
                | ErrorCode::DatabaseLocked
                | ErrorCode::FileLockingProtocolFailed,
            ) => (ErrorKind::Locked, "another connection holds the database"),
            Some(ErrorCode::DiskFull) => (ErrorKind::Full, "there is no room to write"),
            Some(ErrorCode::ReadOnly) => (ErrorKind::ReadOnly, "the database cannot be written"),
            Some(ErrorCode::CannotOpen | ErrorCode::PermissionDenied) => {
                (ErrorKind::Io, "check that the folder exists and is writable")
            }
            Some(ErrorCode::SystemIoFailure) => {
                (ErrorKind::Io, "reading or writing failed; check the disk, its space and quota")
            }
            _ => (ErrorKind::Other, "SQLite reports an error"),
        };
        Self::new(kind, format!("{meaning} ({error})"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Paths and SQLite's messages can carry any text, and this one may reach a terminal.
        let place = self.path.iter().flat_map(|path| path.chars().chain(": ".chars()));
        place.chain(self.message.chars()).try_for_each(|character| {
            if character.is_control() {
                write!(f, "{}", character.escape_default())
            } else {
                write!(f, "{character}")
            }
        })
    }
}

impl std::error::Error for Error {}

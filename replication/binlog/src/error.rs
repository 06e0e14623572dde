//! What can be wrong with an event, and with a file.

use std::io;

use gtid_core::DecodeError;

use crate::EventType;

/// Why an event cannot be used.
#[derive(Clone, Debug, Eq, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum EventError {
    /// The header states a size that no such event can have.
    #[error("absurd event size: a {event_type} event cannot have {size} bytes")]
    #[non_exhaustive]
    Size {
        /// The type in the header.
        event_type: EventType,
        /// The size in the header.
        size: u32,
    },
    /// The header's size and its end position contradict each other.
    #[error("wrong event size: {size} bytes do not lead to the event's end position, {log_pos}")]
    #[non_exhaustive]
    Position {
        /// The size in the header.
        size: u32,
        /// The end position in the header.
        log_pos: u32,
    },
    /// There are more or fewer bytes than the header states.
    #[error("expected {expected} bytes of an event, but got {found}")]
    Length {
        /// How many there should be.
        expected: usize,
        /// How many there are.
        found: usize,
    },
    /// The event's bytes have changed since it was written.
    #[error("bad checksum: the event carries {stored:#010x}, but its bytes give {computed:#010x}")]
    #[non_exhaustive]
    Checksum {
        /// The CRC-32 at the event's end.
        stored: u32,
        /// The CRC-32 of the bytes before it.
        computed: u32,
    },
    /// The body does not have the layout of its type.
    #[error("malformed {event_type} event: {reason}")]
    #[non_exhaustive]
    Malformed {
        /// The type in the header.
        event_type: EventType,
        /// What is wrong.
        reason: &'static str,
    },
    /// The set in a `Previous_gtids` event is malformed.
    #[error("malformed Previous_gtids event: {0}")]
    PreviousGtids(Box<DecodeError>),
    /// The event cannot stand here, or is not of the type that was asked for.
    #[error("expected {expected}, but found a {found} event")]
    #[non_exhaustive]
    Unexpected {
        /// What would have fitted.
        expected: &'static str,
        /// The type in the header.
        found: EventType,
    },
    /// The type is unknown, and the event is not marked as one to skip.
    #[error("unknown event type {}, which is not marked as ignorable", .0.get())]
    UnknownType(EventType),
    /// A compressed transaction holds more than the caller allows, or than memory can.
    #[error("a compressed transaction is too large to open: it holds {size} bytes")]
    #[non_exhaustive]
    PayloadTooLarge {
        /// The size of its contents.
        size: u64,
    },
    /// MariaDB wrote the event.
    #[error(
        "written by MariaDB {}, whose domain-server-sequence GTIDs do not convert to MySQL's",
        .server_version.escape_debug()
    )]
    #[non_exhaustive]
    MariaDb {
        /// The version in the format description.
        server_version: Box<str>,
    },
}

/// Why a log cannot be read on, and where.
#[derive(Debug, thiserror::Error)]
#[error("at offset {offset}: {kind}")]
pub struct ReadError {
    offset: u64,
    /// Boxed, so that a result with an event in it is cheap to move.
    kind: Box<ReadErrorKind>,
}

impl ReadError {
    /// Gives a place to an error, such as one of the [`BoundaryTracker`](crate::BoundaryTracker).
    pub fn new(offset: u64, kind: impl Into<ReadErrorKind>) -> Self {
        Self { offset, kind: Box::new(kind.into()) }
    }

    /// The offset of the event that is at fault. All before it was sound.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The cause.
    pub fn kind(&self) -> &ReadErrorKind {
        &self.kind
    }
}

/// The cause of a [`ReadError`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadErrorKind {
    /// The file does not start with [`MAGIC`](crate::MAGIC).
    #[error("not a binlog: the file does not start with the bytes fe 62 69 6e")]
    NotABinlog,
    /// The file needs its server's keyring.
    #[error(
        "the log is encrypted; get a plain copy with mysqlbinlog --read-from-remote-server --raw"
    )]
    Encrypted,
    /// An event is damaged, or not MySQL's.
    #[error(transparent)]
    Event(#[from] EventError),
    /// Reading failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

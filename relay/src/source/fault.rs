//! Why a connection to a source ended.

use std::time::Duration;

use gtid_binlog::EventError;
use gtid_core::GtidSet;
use gtid_wire::{self as wire, ServerError};

use crate::store::{StoreError, WriteError};

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error(transparent)]
    Wire(#[from] wire::Error),
    #[error("it sent nothing, not even a heartbeat, for {}", humantime::format_duration(*.0))]
    Silent(Duration),
    #[error(transparent)]
    Server(#[from] ServerError),
    #[error("it ended the stream")]
    Ended,
    /// The peer does not speak as a MySQL server should.
    #[error("{0}")]
    Protocol(String),
    #[error("it sent a bad event: {0}")]
    Event(#[from] EventError),
    /// The source's settings or ours must change.
    #[error("{0}")]
    Unsuitable(String),
    #[error("it has purged transactions that the relay needs: {0}")]
    HistoryGone(GtidSet),
    #[error("it is behind the relay, and lacks {0}")]
    Behind(GtidSet),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Fault {
    /// The error number that a MySQL replica shows for the same cause.
    pub(super) fn code(&self) -> u16 {
        match self {
            Self::Server(error) => error.code(),
            Self::HistoryGone(_) | Self::Behind(_) => 1236, // ER_SOURCE_FATAL_ERROR_READING_BINLOG
            Self::Unsuitable(_) => 1593,                    // ER_REPLICA_FATAL_ERROR
            Self::Store(_) => 1595,                         // ER_REPLICA_RELAY_LOG_WRITE_FAILURE
            Self::Event(_) => 1743, // ER_NETWORK_READ_EVENT_CHECKSUM_FAILURE
            Self::Wire(error) => error.code(),
            Self::Silent(_) | Self::Ended => 2013, // CR_SERVER_LOST
            Self::Protocol(_) => 2027,             // CR_MALFORMED_PACKET
        }
    }
}

impl From<WriteError> for Fault {
    fn from(error: WriteError) -> Self {
        match error {
            WriteError::Store(error) => error.into(),
            WriteError::Event(error) => error.into(),
            WriteError::NoFormat => Self::Protocol(error.to_string()),
        }
    }
}

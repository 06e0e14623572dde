//! Why a connection ended, or the stream as a whole.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use gtid_binlog::EventError;
use gtid_core::{Gtid, GtidSet, Uuid};
use gtid_wire::Address;

/// What went wrong, and with which host.
#[derive(Clone, Debug)]
pub struct Error(Arc<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    address: Option<Address>,
    server_uuid: Option<Uuid>,
}

impl Error {
    pub(crate) fn at(kind: ErrorKind, address: &Address, server_uuid: Option<Uuid>) -> Self {
        Self(Arc::new(Details { kind, address: Some(address.clone()), server_uuid }))
    }

    /// The cause.
    pub fn kind(&self) -> &ErrorKind {
        &self.0.kind
    }

    /// The host that is at fault, if one is.
    pub fn address(&self) -> Option<&Address> {
        self.0.address.as_ref()
    }

    /// The UUID of the server that answered there, if it got as far as telling.
    pub fn server_uuid(&self) -> Option<Uuid> {
        self.0.server_uuid
    }

    /// The error number that a MySQL replica shows for the same cause.
    #[doc(alias = "Last_IO_Errno")]
    pub fn code(&self) -> u16 {
        self.kind().code()
    }
}

impl From<ErrorKind> for Error {
    fn from(kind: ErrorKind) -> Self {
        Self(Arc::new(Details { kind, address: None, server_uuid: None }))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.address() {
            Some(address) => write!(f, "source {address}: {}", self.kind()),
            None => self.kind().fmt(f),
        }
    }
}

impl std::error::Error for Error {}

/// The cause of an [`Error`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The host holds in no log what the follower needs next. Only another host can help.
    #[error("it has purged transactions that the follower needs: {0}")]
    Purged(GtidSet),
    /// The host lacks transactions that it wrote itself. It was restored or reset, or lost the end
    /// of its log in a crash.
    #[error("it has lost transactions of its own, and will give their numbers to others: {0}")]
    Diverged(GtidSet),
    /// The host has another transaction under this GTID than the follower was given. Earlier ones
    /// may differ too.
    #[error("its {0} is not the transaction that was received under that GTID")]
    Reused(Gtid),
    /// The host has written transactions without GTIDs. The text says where.
    #[error("it has written transactions without GTIDs: {0}")]
    Anonymous(String),
    /// The host has made changes that it could not log. The text says where.
    #[error("its log has an incident, and so lacks changes that it made: {0}")]
    Incident(String),
    /// The server was [refused](crate::Options::refuse) before, for this reason.
    #[error("{0}")]
    Refused(String),
    /// The host lacks transactions that others wrote, and may yet get them.
    #[error("it is behind the follower, and lacks {0}")]
    Behind(GtidSet),
    /// The host seems to be a standby, and has written these transactions by itself.
    #[error("it seems to be a standby, and has errant transactions: {0}")]
    Errant(GtidSet),
    /// The host fails to send a transaction that it was asked for again, so nothing shows whether
    /// it has [reused](Self::Reused) that GTID. It is tried again.
    #[error(
        "it fails to send {gtid} again, which must be compared with the one that was received: \
         {cause}. If the log that holds it is damaged, this lasts until that log is purged"
    )]
    #[non_exhaustive]
    Unverified {
        /// The transaction.
        gtid: Gtid,
        /// What came in its place.
        cause: Box<ErrorKind>,
    },
    /// The host takes no writes, and only one that does [may be followed](crate::Writable).
    #[error("it takes no writes: {0}")]
    NotWritable(&'static str),
    /// The host's settings, or the follower's, must change.
    #[error("{0}")]
    Unsuitable(String),
    /// The connection or the login failed, or the host answered with an error.
    #[error(transparent)]
    Connection(#[from] gtid_wire::Error),
    /// The host was silent for this long.
    #[error("it sent nothing, not even a heartbeat, for {}", humantime::format_duration(*.0))]
    Silent(Duration),
    /// The host ended the stream, as it does when it shuts down.
    #[error("it ended the stream")]
    Ended,
    /// An event is damaged or out of place.
    #[error("it sent a bad event: {0}")]
    Event(#[from] EventError),
    /// The host does not speak as a MySQL server should.
    #[error("{0}")]
    Protocol(String),
    /// A [`Transaction`](crate::Transaction) was dropped without being acknowledged. A new follower delivers it again.
    #[error("{0} was dropped without being acknowledged; to skip a transaction, acknowledge it")]
    Dropped(Gtid),
    /// A transaction is larger than the [`Limits`](crate::Limits) or the memory allow.
    #[error(
        "{gtid} is too large to hold in the {limit} bytes that are allowed; raise the limit, or follow single events"
    )]
    #[non_exhaustive]
    TooLarge {
        /// The transaction.
        gtid: Gtid,
        /// The limit, in bytes.
        limit: usize,
    },
    /// The follower was [told to stop](crate::StopHandle).
    #[error("the follower was stopped")]
    Stopped,
}

impl ErrorKind {
    /// Whether the server's history does not continue the follower's, so that following it would
    /// lead to equal GTID sets over different data. Waiting does not mend that, but it can hide it:
    /// keep such a verdict across restarts, and hand it to [`Options::refuse`](crate::Options::refuse).
    pub fn breaks_history(&self) -> bool {
        matches!(self, Self::Diverged(_) | Self::Reused(_) | Self::Anonymous(_) | Self::Incident(_))
    }

    fn code(&self) -> u16 {
        match self {
            Self::Connection(error) => error.code(),
            Self::Unverified { cause, .. } => cause.code(),
            Self::Purged(_) | Self::Behind(_) | Self::Diverged(_) | Self::Reused(_) => 1236,
            Self::Anonymous(_) | Self::Refused(_) => 1236,
            Self::Incident(_) => 1590,
            Self::Event(_) => 1743,
            Self::Silent(_) | Self::Ended => 2013,
            Self::Protocol(_) => 2027,
            _ => 1593,
        }
    }
}

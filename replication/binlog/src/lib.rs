#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod body;
mod boundary;
#[cfg(feature = "mysql_common")]
mod bridge;
mod checksum;
mod encoder;
mod error;
mod event;
mod fields;
mod head;
mod header;
mod index;
#[cfg(feature = "payload")]
mod payload;
mod reader;
mod version;
mod walk;

pub use body::{
    Body, FormatDescription, GtidEvent, Heartbeat, PreviousGtids, Query, RawBody, Rotate, Stop, Xid,
};
pub use boundary::{Boundary, BoundaryTracker, Ending};
#[cfg(feature = "mysql_common")]
pub use bridge::MysqlAsyncBridge;
pub use checksum::Checksum;
pub use encoder::{Encoder, EventCopy};
pub use error::{EventError, ReadError, ReadErrorKind};
pub use event::Event;
pub use head::Head;
pub use header::{EventType, Flags, Header};
pub use index::{Index, IndexError};
#[cfg(feature = "payload")]
pub use payload::{Decompressor, PayloadEvents};
pub use reader::Reader;
pub use version::parse_server_version;
pub use walk::{Step, Transaction, Unfinished, Walk, WalkEvent};

/// The first four bytes of every log file.
#[doc(alias = "BINLOG_MAGIC")]
pub const MAGIC: [u8; 4] = *b"\xfebin";

/// The first four bytes of a log file that needs its server's keyring.
pub const ENCRYPTED_MAGIC: [u8; 4] = *b"\xfdbin";

/// The size of the largest event: MySQL's limit of 1 GiB on a statement or row, and room for the
/// fields around it.
pub const MAX_EVENT_SIZE: u32 = (1 << 30) + (1 << 16);

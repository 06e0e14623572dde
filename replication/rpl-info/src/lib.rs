#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod access;
mod bitmap;
mod channel;
mod column;
mod error;
mod gtids;
mod rows;
mod schema;
mod scope;
mod store;
mod table;

pub use access::Access;
pub use bitmap::CommitBitmap;
pub use channel::{ChannelName, InvalidChannelName};
pub use error::{Error, ErrorKind};
pub use gtids::GtidTable;
pub use rows::{ApplierRow, Position, SourceRow, Tls, TlsMode, WorkerRow};
/// The version of `rusqlite` whose connections an [`Access`] takes.
pub use rusqlite;
pub use store::{Options, Store};
pub use table::{Row, Table};

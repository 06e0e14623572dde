#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod checkpoint;
mod contents;
mod error;
mod events;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod limits;
mod progress;
#[cfg(feature = "rows")]
mod rows;
mod transactions;

pub use gtid_binlog::{Checksum, Ending, Event, EventType, FormatDescription, GtidEvent};
pub use gtid_core::{Gtid, GtidSet, LogicalClock, Uuid};
pub use gtid_wire::{Address, ClientOptions, Connector, OptionError, TlsMode};
#[cfg(feature = "rows")]
pub use mysql_common::{Value, constants::ColumnType, prelude::FromValue};

pub use crate::checkpoint::{Checkpoint, CheckpointError};
pub use crate::contents::Events;
pub use crate::error::{Error, ErrorKind};
pub use crate::events::{
    Acknowledger, Decoder, End, EventFollower, Fingerprint, FingerprintError, Fingerprints, Item,
    Log, Options, Position, SemiSync, Source, Start, StopHandle, Writable,
};
pub use crate::limits::Limits;
pub use crate::progress::Progress;
#[cfg(feature = "rows")]
pub use crate::rows::{
    Cell, Change, Changes, Column, ColumnKey, JsonEdit, Row, RowError, Statement, Table,
};
pub use crate::transactions::{Ack, Follower, Next, Transaction, TransactionStream};

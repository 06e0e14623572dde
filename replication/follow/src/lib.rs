#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod error;
mod events;

pub use gtid_wire::{Address, ClientOptions, Connector, OptionError};

pub use crate::error::{Error, ErrorKind};
pub use crate::events::{
    Acknowledger, Decoder, End, EventFollower, Fingerprint, FingerprintError, Fingerprints, Item,
    Log, Options, Position, SemiSync, Source, Start, StopHandle, Writable,
};

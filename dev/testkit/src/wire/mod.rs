//! MySQL's protocol packet by packet, for what a driver hides or will not send. It shares no code
//! with the relay.

#![expect(clippy::missing_errors_doc, reason = "the only error is the server's refusal")]

mod client;
mod packets;

pub use client::{
    Answer, Client, HEARTBEAT_V2, NATIVE, NON_BLOCKING, Refusal, SHA2, by_gtid, by_gtid_from,
    by_position,
};
pub use packets::{EOF, OK, Packets};

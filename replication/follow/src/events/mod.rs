//! The level of single events, in constant memory.
//!
//! `decoder`, `fingerprint`, `admission`, `gap` and `failover` decide, and do no I/O. `source`,
//! `dump` and `watch` talk to one server. `attempt` and `stream` put these together for one host,
//! and `follower` for all.

mod admission;
mod attempt;
mod decoder;
mod dump;
mod failover;
mod fingerprint;
mod follower;
mod gap;
mod item;
mod large_event;
mod options;
mod position;
mod signals;
mod source;
mod stream;
mod watch;

pub use self::decoder::Decoder;
pub(crate) use self::fingerprint::{Comparison, MAX_UUIDS};
pub use self::fingerprint::{Fingerprint, FingerprintError, Fingerprints};
pub use self::follower::EventFollower;
pub use self::item::{End, Item, Log};
pub use self::options::{Options, Start, Writable};
pub use self::position::Position;
pub use self::signals::{Acknowledger, StopHandle};
pub use self::source::{SemiSync, Source};

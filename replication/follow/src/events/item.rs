//! What a stream is made of.

use gtid_binlog::{Ending, Event, FormatDescription, GtidEvent};
use gtid_core::Gtid;
use gtid_wire::Address;

use super::fingerprint::Fingerprint;
use super::position::Position;
use super::source::Source;
use crate::error::Error;

/// One step of a stream.
///
/// A transaction is a `Begin`, its events, and then either `End` or `Abandoned`. Nothing else comes
/// in between but `Changed`. The last five kinds come only from an
/// [`EventFollower`](crate::EventFollower).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Item<'a> {
    /// The transactions to come are from this log. After a reconnection it may be the same again.
    Format(&'a Log),
    /// A transaction begins. Its GTID event also follows as its first `Event`.
    Begin(Gtid, &'a GtidEvent),
    /// A whole event of the open transaction, with its checksum verified.
    Event(Event<'a>),
    /// The start of an event that is too large to hold. `Piece`s bring the rest.
    LargeEvent(Event<'a>),
    /// More of a large event. The last piece, which ends in the checksum, comes only if that is right.
    Piece(&'a [u8]),
    /// The open transaction is whole. Only now does its GTID count as received.
    End(&'a End),
    /// The open transaction will never end. Drop what came of it; it may come again from its start.
    Abandoned(Gtid),
    /// The source has nothing else for this follower up to here.
    Heartbeat(&'a Position),
    /// A transaction that had been received before arrives again, and is left out.
    Duplicate(Gtid),
    /// This host is about to be tried.
    Connecting(&'a Address),
    /// The host has passed every check, and its stream starts.
    Connected(&'a Source),
    /// The settings or the role of the host that is being followed have changed.
    Changed(&'a Source),
    /// An attempt has failed, or a stream has ended. The follower goes on if any host is left.
    Disconnected(&'a Error),
}

/// One binary log of a source.
#[derive(Clone, Debug)]
pub struct Log {
    pub(super) name: String,
    pub(super) opened: u32,
    pub(super) format: FormatDescription,
}

impl Log {
    /// The file's name, without its folder.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// When the source began it, in seconds since 1970. This tells it from a log of the same name
    /// that the source had before a reset.
    pub fn opened(&self) -> u32 {
        self.opened
    }

    /// How its events are written.
    pub fn format(&self) -> &FormatDescription {
        &self.format
    }
}

/// The end of a transaction.
#[derive(Clone, Debug)]
pub struct End {
    pub(super) gtid: Gtid,
    pub(super) ending: Ending,
    pub(super) position: Position,
    pub(super) fingerprint: Option<Fingerprint>,
}

impl End {
    /// The transaction's GTID.
    pub fn gtid(&self) -> Gtid {
        self.gtid
    }

    /// How it ended. Whoever applies changes must stop at an [`Ending::Incident`].
    pub fn ending(&self) -> Ending {
        self.ending
    }

    /// Where it ends in the source's log.
    pub fn position(&self) -> &Position {
        &self.position
    }

    /// What to [record](crate::Fingerprints::record) of it. `None` if nothing identifies it, or if
    /// it only fills a hole before a transaction that was received earlier.
    pub fn fingerprint(&self) -> Option<Fingerprint> {
        self.fingerprint
    }
}

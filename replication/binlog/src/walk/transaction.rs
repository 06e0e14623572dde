//! What a walk finds.

use std::time::{Duration, SystemTime};

use gtid_core::Gtid;

use crate::{Boundary, BoundaryTracker, Ending, Event, GtidEvent};

/// A transaction whose last event has been read.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Transaction {
    pub(super) gtid_event: Option<GtidEvent>,
    pub(super) start: u64,
    pub(super) end: u64,
    /// In the headers of its first and last events.
    pub(super) timestamps: [u32; 2],
    pub(super) ending: Ending,
    pub(super) began_earlier: bool,
}

impl Transaction {
    /// Its GTID; `None` if it is anonymous.
    #[inline]
    pub fn gtid(&self) -> Option<Gtid> {
        self.gtid_event.as_ref()?.gtid()
    }

    /// The event that began it, which MySQL 5.6 does not write while GTIDs are off.
    #[inline]
    pub fn gtid_event(&self) -> Option<&GtidEvent> {
        self.gtid_event.as_ref()
    }

    /// The offset of its first event, as `mysqlbinlog --start-position` takes it.
    #[inline]
    pub fn start(&self) -> u64 {
        self.start
    }

    /// The offset just past its last event.
    #[inline]
    pub fn end(&self) -> u64 {
        self.end
    }

    /// Whether it began in an earlier relay log, to which [`start`](Self::start) then refers.
    #[inline]
    pub fn began_earlier(&self) -> bool {
        self.began_earlier
    }

    /// How it ended.
    #[inline]
    pub fn ending(&self) -> Ending {
        self.ending
    }

    /// When it committed on the server where it first ran, so that every server's logs agree.
    ///
    /// Servers before 8.0 log no such time. The commit time on the server that wrote the log then
    /// stands in, or else the second in which the committing statement began.
    pub fn commit_time(&self) -> SystemTime {
        let logged = self.gtid_event.as_ref().and_then(|event| {
            event.original_commit_time().or_else(|| event.immediate_commit_time())
        });
        logged.unwrap_or_else(|| second(self.timestamps[0].max(self.timestamps[1])))
    }

    /// The second in the header of its first event.
    pub fn header_time(&self) -> SystemTime {
        second(self.timestamps[0])
    }
}

fn second(timestamp: u32) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(timestamp.into())
}

/// A transaction that has begun and not ended. In a relay log it may
/// [continue](crate::Walk::continuing) in the next file.
#[derive(Clone, Debug)]
pub struct Unfinished {
    pub(super) tracker: BoundaryTracker,
    pub(super) start: u64,
    pub(super) timestamp: u32,
    pub(super) began_earlier: bool,
}

impl Unfinished {
    /// Its GTID; `None` if it is anonymous.
    pub fn gtid(&self) -> Option<Gtid> {
        self.tracker.gtid()
    }

    /// The offset of its first event, in the log where it began.
    pub fn start(&self) -> u64 {
        self.start
    }

    /// Whether that is an earlier relay log than the one that left it unfinished.
    pub fn began_earlier(&self) -> bool {
        self.began_earlier
    }
}

/// Something that a [`Walk`](crate::Walk) comes upon.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Step<'a> {
    /// A transaction is complete.
    Transaction(&'a Transaction),
    /// A transaction was given up for the next one. In a relay log it is usually sent again.
    #[non_exhaustive]
    Abandoned {
        /// Its GTID; `None` if it is anonymous.
        gtid: Option<&'a Gtid>,
    },
    /// An event belongs to a transaction whose beginning was not seen.
    #[non_exhaustive]
    Stray {
        /// Where the event starts.
        offset: u64,
    },
    /// An Incident event that has no GTID. One that has is a transaction's [`Ending::Incident`].
    #[non_exhaustive]
    Incident {
        /// Where the event starts.
        offset: u64,
    },
}

/// An event, and what it means for the walk.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct WalkEvent<'a> {
    /// Where the event starts.
    pub offset: u64,
    /// The event, or the start of one that is larger than the reader holds.
    pub event: Event<'a>,
    /// Its place in a transaction.
    pub boundary: Boundary,
    /// The event that began that transaction.
    pub gtid_event: Option<&'a GtidEvent>,
    /// What [`Walk::next_step`](crate::Walk::next_step) would have given for it.
    pub step: Option<Step<'a>>,
}

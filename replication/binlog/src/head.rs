//! What a log says of itself before its first transaction.

use std::time::{Duration, SystemTime};

use gtid_core::GtidSet;

use crate::{Event, EventError, EventType, FormatDescription, PreviousGtids};

/// A log's first two events: who wrote it, and which GTIDs came before it.
///
/// [`Walk::read_head`](crate::Walk::read_head) gives it. Either part can be absent: a log may have
/// been cut short, and MySQL 5.6 writes no `Previous_gtids` while GTIDs are off.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Head {
    format: Option<FormatDescription>,
    previous_gtids: Option<GtidSet>,
    timestamp: u32,
    end: u64,
}

impl Head {
    /// The first format description.
    pub fn format(&self) -> Option<&FormatDescription> {
        self.format.as_ref()
    }

    /// The GTIDs of all earlier logs, purged ones included.
    pub fn previous_gtids(&self) -> Option<&GtidSet> {
        self.previous_gtids.as_ref()
    }

    /// The second in which [`previous_gtids`](Self::previous_gtids) was written, if the writer said.
    pub fn time(&self) -> Option<SystemTime> {
        (self.timestamp != 0)
            .then(|| SystemTime::UNIX_EPOCH + Duration::from_secs(self.timestamp.into()))
    }

    /// The offset just past the head.
    pub fn end(&self) -> u64 {
        self.end
    }

    /// Whether a replica wrote the log as a relay log.
    pub fn is_relay_log(&self) -> bool {
        self.format.as_ref().is_some_and(FormatDescription::is_relay_log)
    }

    /// Takes an event that belongs to no transaction.
    #[cold]
    pub(crate) fn note(&mut self, offset: u64, event: &Event<'_>) -> Result<(), EventError> {
        match event.event_type() {
            EventType::FORMAT_DESCRIPTION if self.format.is_none() => {
                self.format = Some(FormatDescription::decode(event)?);
            }
            EventType::PREVIOUS_GTIDS if self.previous_gtids.is_none() => {
                self.previous_gtids = Some(PreviousGtids::decode(event)?.0);
                self.timestamp = event.header().timestamp;
            }
            _ => return Ok(()),
        }
        self.end = offset + u64::from(event.header().size);
        Ok(())
    }
}

//! Transaction boundaries among the events that `mysql_async` gives.

use mysql_common::binlog::events::Event as CommonEvent;

use crate::payload::Payload;
use crate::{Boundary, BoundaryTracker, Checksum, Event, EventError, EventType, Flags, Header};

/// Feeds the events of `mysql_async`'s binlog stream to a [`BoundaryTracker`].
///
/// That stream gives a compressed transaction twice: as a payload event, and then as the events inside. Here the payload is
/// [`Inside`](Boundary::Inside), and the transaction ends with the last of its contents, after its rows. Checksums are
/// verified, which `mysql_async` does not do. Make a new bridge for each connection.
///
/// ```no_run
/// use futures_util::TryStreamExt;
/// use gtid_binlog::{Boundary, MysqlAsyncBridge};
/// use gtid_core::GtidSet;
///
/// async fn consume(
///     mut stream: mysql_async::BinlogStream,
///     executed: &mut GtidSet,
/// ) -> Result<(), Box<dyn std::error::Error>> {
///     let mut bridge = MysqlAsyncBridge::new();
///     while let Some(event) = stream.try_next().await? {
///         let boundary = bridge.push(&event)?;
///         // Hand the event to the sink here.
///         if boundary == Boundary::End {
///             executed.extend(bridge.tracker().gtid());
///         }
///     }
///     Ok(())
/// }
/// ```
#[derive(Clone, Default)]
pub struct MysqlAsyncBridge {
    tracker: BoundaryTracker,
    /// How many bytes of a payload's contents are still to come.
    contents_left: u64,
    bytes: Vec<u8>,
}

impl MysqlAsyncBridge {
    /// A bridge for a stream that has given no event yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes the stream's next event.
    ///
    /// # Errors
    ///
    /// Those of [`BoundaryTracker::push`] and [`Event::verify`]. Also if a payload's contents do not follow it, which is how
    /// `mysql_async` reacts to one that it cannot open. Give up the stream after any error.
    pub fn push(&mut self, event: &CommonEvent) -> Result<Boundary, EventError> {
        let event = restore(event, &mut self.bytes)?;
        event.verify()?;
        let found = event.event_type();
        let is_payload = found == EventType::TRANSACTION_PAYLOAD;
        if self.contents_left == 0 {
            if !is_payload || !self.tracker.is_inside() {
                return self.tracker.push(&event);
            }
            // The tracker says whether a payload may stand here, but must not end the transaction yet.
            self.tracker.clone().push(&event)?;
            self.contents_left = Payload::decode(&event)?.opened_size;
            if self.contents_left == 0 {
                return Err(contents_misfit());
            }
            return Ok(Boundary::Inside);
        }

        if is_payload || found.is_gtid() || found.is_control() {
            return Err(EventError::Unexpected { expected: "the contents of a payload", found });
        }
        let left = self.contents_left.checked_sub(event.header().size.into());
        self.contents_left = left.ok_or_else(contents_misfit)?;
        let boundary = self.tracker.push(&event)?;
        if (boundary == Boundary::End) != (self.contents_left == 0) {
            return Err(contents_misfit());
        }
        Ok(boundary)
    }

    /// The tracker, which knows the transaction's GTID and how it ended.
    pub fn tracker(&self) -> &BoundaryTracker {
        &self.tracker
    }
}

impl std::fmt::Debug for MysqlAsyncBridge {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MysqlAsyncBridge").field("tracker", &self.tracker).finish_non_exhaustive()
    }
}

/// Puts the event together as it was received. `CommonEvent::write` would not do: it computes a new checksum, and gives one
/// to a payload's contents, which have none.
fn restore<'a>(event: &CommonEvent, bytes: &'a mut Vec<u8>) -> Result<Event<'a>, EventError> {
    let theirs = event.header();
    let header = Header {
        timestamp: theirs.timestamp(),
        event_type: EventType::new(theirs.event_type_raw()),
        server_id: theirs.server_id(),
        size: theirs.event_size(),
        log_pos: theirs.log_pos(),
        flags: Flags::new(theirs.flags_raw()),
    };
    bytes.clear();
    bytes.shrink_to(event.data().len().max(1 << 20));
    bytes.extend_from_slice(&header.encode());
    bytes.extend_from_slice(event.data());
    if header.event_type == EventType::FORMAT_DESCRIPTION {
        let algorithm = event.footer().get_checksum_alg();
        bytes.extend(algorithm.map_or_else(|unknown| Some(unknown.0), |known| Some(known? as u8)));
    }
    // Only the size shows whether a checksum was cut off.
    match event.checksum().filter(|_| bytes.len() < header.size as usize) {
        Some(checksum) => {
            bytes.extend_from_slice(&checksum);
            Event::decode(bytes, Checksum::Crc32)
        }
        None => Event::decode(bytes, Checksum::None),
    }
}

fn contents_misfit() -> EventError {
    let reason = "its contents are not exactly one transaction";
    EventError::Malformed { event_type: EventType::TRANSACTION_PAYLOAD, reason }
}

//! Seeing a transaction's events alike, whether or not it is compressed.

use gtid_binlog::{Decompressor, Event, EventError, EventType};

/// How large a compressed transaction may be, before and after it is opened.
pub(crate) const MAX_PAYLOAD: usize = 64 << 20;

#[derive(Debug, Default)]
pub(crate) struct PayloadOpener {
    decompressor: Decompressor,
    buffer: Vec<u8>,
}

impl PayloadOpener {
    /// Shows `see` the event, or the events inside it. A payload that is too large stays closed.
    pub(crate) fn see(
        &mut self,
        event: &Event<'_>,
        mut see: impl FnMut(&Event<'_>) -> Result<(), EventError>,
    ) -> Result<(), EventError> {
        if event.event_type() != EventType::TRANSACTION_PAYLOAD || !event.is_whole() {
            return see(event);
        }
        self.buffer.clear();
        match self.decompressor.open(event, MAX_PAYLOAD, &mut self.buffer) {
            Ok(mut events) => events.try_for_each(|event| see(&event)),
            Err(EventError::PayloadTooLarge { .. }) => see(event),
            Err(error) => Err(error),
        }
    }
}

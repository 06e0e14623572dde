//! An event that arrives in pieces.

use gtid_binlog::{Boundary, Checksum, Event, EventError, EventType, PreviousGtids};
use gtid_core::GtidSet;

use crate::error::ErrorKind;

#[derive(Debug)]
pub(super) struct LargeEvent {
    pub(super) boundary: Boundary,
    checksum: Checksum,
    size: usize,
    left: usize,
    crc: crc32fast::Hasher,
    stored_crc: u32,
    /// All that has come of a `Previous_gtids` event. No other is held.
    held: Option<Vec<u8>>,
}

impl LargeEvent {
    pub(super) fn new(start: &Event<'_>, boundary: Boundary) -> Result<Self, ErrorKind> {
        let size = start.header().size as usize;
        let mut event = Self {
            boundary,
            checksum: start.checksum(),
            size,
            left: size,
            crc: crc32fast::Hasher::new(),
            stored_crc: 0,
            held: (start.event_type() == EventType::PREVIOUS_GTIDS).then(Vec::new),
        };
        event.push(start.bytes()).map(|()| event)
    }

    /// Takes the next piece. With the last, it verifies the checksum.
    pub(super) fn push(&mut self, piece: &[u8]) -> Result<(), ErrorKind> {
        let found = self.size - self.left + piece.len();
        let body_left = self.left.saturating_sub(Checksum::Crc32.size());
        self.left = self
            .size
            .checked_sub(found)
            .ok_or(EventError::Length { expected: self.size, found })?;
        if let Some(held) = &mut self.held {
            held.extend_from_slice(piece);
        }
        if self.checksum == Checksum::None {
            return Ok(());
        }
        let (body, trailer) = piece.split_at(body_left.min(piece.len()));
        self.crc.update(body);
        for &byte in trailer {
            self.stored_crc = self.stored_crc >> 8 | u32::from(byte) << 24;
        }
        if self.is_whole() && self.crc.clone().finalize() != self.stored_crc {
            let why = format!("it sent an event of {} bytes with a bad checksum", self.size);
            return Err(ErrorKind::Protocol(why));
        }
        Ok(())
    }

    pub(super) fn is_whole(&self) -> bool {
        self.left == 0
    }

    /// The set in a whole `Previous_gtids` event. `None` for any other type.
    pub(super) fn into_previous_gtids(self) -> Result<Option<GtidSet>, EventError> {
        let Some(bytes) = self.held else { return Ok(None) };
        Ok(Some(PreviousGtids::decode(&Event::decode(&bytes, self.checksum)?)?.0))
    }
}

//! Opening compressed transactions.

use std::fmt;
use std::io::Cursor;

use crate::fields::Fields;
use crate::{Checksum, Event, EventError, EventType, Header};

const END: u64 = 0;
const SIZE: u64 = 1;
const COMPRESSION: u64 = 2;
const OPENED_SIZE: u64 = 3;

const ZSTD: u64 = 0;
const STORED: u64 = 255;

/// Opens `Transaction_payload` events, which hold all of a transaction but its GTID event.
///
/// Keep one for many payloads, since it holds zstd's tables.
///
/// ```
/// use gtid_binlog::{Decompressor, Event, EventError, EventType};
///
/// fn count_row_inserts(payload: &Event<'_>) -> Result<usize, EventError> {
///     let mut buffer = Vec::new();
///     let events = Decompressor::new().open(payload, 64 << 20, &mut buffer)?;
///     Ok(events.filter(|event| event.event_type() == EventType::WRITE_ROWS).count())
/// }
/// ```
#[derive(Default)]
#[doc(alias("Transaction_payload_event", "binlog_transaction_compression"))]
pub struct Decompressor {
    /// Made for the first payload, because most logs have none.
    zstd: Option<zstd::bulk::Decompressor<'static>>,
}

impl Decompressor {
    /// One that has allocated nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Appends the events inside `payload` to `out`, and gives them. They have no checksums.
    ///
    /// # Errors
    ///
    /// [`EventError::PayloadTooLarge`] if they take more than `limit` bytes, and others if the event is of another type,
    /// not whole, or malformed. `out` then holds what it held before.
    pub fn open<'a>(
        &mut self,
        payload: &Event<'_>,
        limit: usize,
        out: &'a mut Vec<u8>,
    ) -> Result<PayloadEvents<'a>, EventError> {
        let start = out.len();
        let opened = self.append(&Payload::decode(payload)?, limit, out);
        opened.and_then(|()| check_framing(&out[start..])).inspect_err(|_| out.truncate(start))?;
        Ok(PayloadEvents { rest: &out[start..] })
    }

    fn append(
        &mut self,
        payload: &Payload<'_>,
        limit: usize,
        out: &mut Vec<u8>,
    ) -> Result<(), EventError> {
        let too_large = || EventError::PayloadTooLarge { size: payload.opened_size };
        let size = usize::try_from(payload.opened_size).ok().filter(|&size| size <= limit);
        let size = size.ok_or_else(too_large)?;
        out.try_reserve(size).map_err(|_| too_large())?;
        let written = if payload.is_compressed {
            let mut spare = Cursor::new(out);
            spare.set_position(spare.get_ref().len() as u64);
            // This never grows the buffer, and needs no window of its own, whatever the frame asks for.
            let zstd = self.zstd.get_or_insert_default();
            zstd.decompress_to_buffer(payload.bytes, &mut spare).ok()
        } else {
            out.extend_from_slice(payload.bytes);
            Some(payload.bytes.len())
        };
        if written != Some(size) {
            return Err(malformed("its contents are damaged, or not of the size that it states"));
        }
        Ok(())
    }
}

impl fmt::Debug for Decompressor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decompressor").finish_non_exhaustive()
    }
}

/// The events of an opened payload.
#[derive(Clone)]
pub struct PayloadEvents<'a> {
    /// Has passed [`check_framing`].
    rest: &'a [u8],
}

impl<'a> Iterator for PayloadEvents<'a> {
    type Item = Event<'a>;

    #[inline]
    fn next(&mut self) -> Option<Event<'a>> {
        let size = Header::from_bytes(self.rest.first_chunk()?).size as usize;
        let (event, rest) = self.rest.split_at(size);
        self.rest = rest;
        Some(Event::framed(event, Checksum::None))
    }
}

impl fmt::Debug for PayloadEvents<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

/// A payload event's fields.
pub(crate) struct Payload<'a> {
    is_compressed: bool,
    pub(crate) opened_size: u64,
    bytes: &'a [u8],
}

impl<'a> Payload<'a> {
    pub(crate) fn decode(event: &Event<'a>) -> Result<Self, EventError> {
        let is_payload = |found| found == EventType::TRANSACTION_PAYLOAD;
        let mut fields = event.fields(is_payload, "a Transaction_payload event")?;
        event.require_whole()?;
        let (mut size, mut compression, mut opened_size) = (None, None, None);
        loop {
            let id = fields.packed()?;
            if id == END {
                break;
            }
            let len = fields.packed()?;
            let mut value = Fields::new(EventType::TRANSACTION_PAYLOAD, fields.bytes(len)?);
            match id {
                SIZE => size = Some(value.packed()?),
                COMPRESSION => compression = Some(value.packed()?),
                OPENED_SIZE => opened_size = Some(value.packed()?),
                _ => {}
            }
        }
        let bytes = fields.rest();
        if size != Some(bytes.len() as u64) {
            return Err(malformed("it does not end where its size says"));
        }
        match (compression, opened_size) {
            (Some(ZSTD), Some(opened_size)) => Ok(Self { is_compressed: true, opened_size, bytes }),
            (Some(ZSTD), None) => Err(malformed("it does not state the size of its contents")),
            (Some(STORED), _) => {
                Ok(Self { is_compressed: false, opened_size: bytes.len() as u64, bytes })
            }
            _ => Err(malformed("its compression is unknown")),
        }
    }
}

fn check_framing(mut events: &[u8]) -> Result<(), EventError> {
    while !events.is_empty() {
        let header = Header::decode(events)?;
        let found = header.event_type;
        if found.is_gtid() || found.is_control() || found == EventType::TRANSACTION_PAYLOAD {
            return Err(EventError::Unexpected { expected: "the contents of a payload", found });
        }
        events = events
            .get(header.size as usize..)
            .ok_or_else(|| malformed("its contents end inside an event"))?;
    }
    Ok(())
}

fn malformed(reason: &'static str) -> EventError {
    EventError::Malformed { event_type: EventType::TRANSACTION_PAYLOAD, reason }
}

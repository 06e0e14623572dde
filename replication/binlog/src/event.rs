//! A view of one event's bytes.

use std::fmt;

use crate::body::format;
use crate::checksum::crc_of_event;
use crate::fields::Fields;
use crate::{Checksum, EventError, EventType, Header};

/// One event, or the start of a large one, borrowed from a [`Reader`](crate::Reader) or a packet.
///
/// ```
/// use gtid_binlog::{Checksum, Encoder, Event, EventType, Xid};
///
/// let mut packet = Vec::new();
/// Encoder::new(1, Checksum::Crc32).append(&mut packet, &Xid(42));
///
/// let event = Event::decode(&packet, Checksum::Crc32)?;
/// event.verify()?;
/// assert_eq!(event.event_type(), EventType::XID);
/// assert_eq!(Xid::decode(&event)?, Xid(42));
/// # Ok::<(), gtid_binlog::EventError>(())
/// ```
#[derive(Clone, Copy)]
#[doc(alias("Log_event", "Binary_log_event"))]
pub struct Event<'a> {
    /// At least a header, whose size has room for `trailer` and is no less than `bytes.len()`.
    bytes: &'a [u8],
    /// What the event ends in. A format description has a CRC even when it announces none.
    trailer: Checksum,
}

impl<'a> Event<'a> {
    /// This much of an event's start is enough for a [`BoundaryTracker`](crate::BoundaryTracker),
    /// and to decode any body but that of `Previous_gtids`.
    pub const START_LEN: usize = 68 << 10;

    /// Views `bytes` as exactly one event, without verifying its checksum.
    ///
    /// `checksum` is what the latest format description announced. Such an event speaks for itself,
    /// and ignores the argument.
    ///
    /// # Errors
    ///
    /// If the size in the header is absurd or not the length of `bytes`.
    #[inline]
    pub fn decode(bytes: &'a [u8], checksum: Checksum) -> Result<Self, EventError> {
        Self::decode_at_least(usize::MAX, bytes, checksum)
    }

    /// Like [`decode`](Self::decode), but of a large event the first [`START_LEN`](Self::START_LEN)
    /// bytes will do.
    ///
    /// # Errors
    ///
    /// If the size in the header is absurd, or `bytes` is too short or runs past the event's end.
    #[inline(always)]
    pub fn decode_start(bytes: &'a [u8], checksum: Checksum) -> Result<Self, EventError> {
        Self::decode_at_least(Self::START_LEN, bytes, checksum)
    }

    #[inline(always)]
    fn decode_at_least(
        enough: usize,
        bytes: &'a [u8],
        checksum: Checksum,
    ) -> Result<Self, EventError> {
        let header = Header::decode(bytes)?;
        let size = header.size as usize;
        if !(enough.min(size)..=size).contains(&bytes.len()) {
            return Err(EventError::Length { expected: size, found: bytes.len() });
        }
        let trailer = match header.event_type {
            EventType::FORMAT_DESCRIPTION => format::trailer(&bytes[Header::LEN..]),
            _ => checksum,
        };
        if size < Header::LEN + trailer.size() {
            return Err(header.absurd_size());
        }
        Ok(Self { bytes, trailer })
    }

    /// For bytes that have passed the checks of [`decode_start`](Self::decode_start).
    #[inline]
    pub(crate) fn framed(bytes: &'a [u8], trailer: Checksum) -> Self {
        Self { bytes, trailer }
    }

    /// Compares the checksum, if there is one, with the event's bytes.
    ///
    /// # Errors
    ///
    /// If they differ, or only the event's start is held.
    #[inline]
    pub fn verify(&self) -> Result<(), EventError> {
        if self.event_type() == EventType::FORMAT_DESCRIPTION && self.checksum() == Checksum::None {
            return format::verify_unchecked(self);
        }
        self.require_whole()?;
        let (Checksum::Crc32, Some((bytes, stored))) =
            (self.trailer, self.bytes.split_last_chunk())
        else {
            return Ok(());
        };
        let (stored, computed) = (u32::from_le_bytes(*stored), crc_of_event(self.header(), bytes));
        if stored == computed { Ok(()) } else { Err(EventError::Checksum { stored, computed }) }
    }

    /// The header.
    #[inline]
    pub fn header(&self) -> Header {
        Header::from_bytes(self.bytes.first_chunk().expect("an event holds its header"))
    }

    /// The type in the header.
    #[inline]
    pub fn event_type(&self) -> EventType {
        self.header().event_type
    }

    /// All that is held, from the header on.
    #[inline]
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// What is held of the bytes between header and checksum.
    #[inline]
    pub fn body(&self) -> &'a [u8] {
        let end = self.header().size as usize - self.trailer.size();
        &self.bytes[Header::LEN..end.min(self.bytes.len())]
    }

    /// Whether all of the event is held, rather than only its start.
    #[inline]
    pub fn is_whole(&self) -> bool {
        self.bytes.len() == self.header().size as usize
    }

    /// The checksum that the event was written under; of a format description, the one that it
    /// announces.
    pub fn checksum(&self) -> Checksum {
        let announces_none = self.event_type() == EventType::FORMAT_DESCRIPTION
            && self.body().last() == Some(&format::NO_CHECKSUM);
        if announces_none { Checksum::None } else { self.trailer }
    }

    #[inline]
    pub(crate) fn trailer(&self) -> Checksum {
        self.trailer
    }

    #[inline]
    pub(crate) fn require_whole(&self) -> Result<(), EventError> {
        let (expected, found) = (self.header().size as usize, self.bytes.len());
        if expected == found { Ok(()) } else { Err(EventError::Length { expected, found }) }
    }

    /// The body's fields, if the event is of the type that the caller can read.
    #[inline]
    pub(crate) fn fields(
        &self,
        fits: impl FnOnce(EventType) -> bool,
        expected: &'static str,
    ) -> Result<Fields<'a>, EventError> {
        let found = self.event_type();
        if !fits(found) {
            return Err(EventError::Unexpected { expected, found });
        }
        Ok(Fields::new(found, self.body()))
    }
}

/// Leaves out the body, which can be large and holds users' data.
impl fmt::Debug for Event<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Event").field("header", &self.header()).finish_non_exhaustive()
    }
}

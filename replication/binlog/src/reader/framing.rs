//! Whether the size in a header can be believed.
//!
//! A damaged size that points past the end of the file looks just like a torn end, and would
//! silently hide all later transactions. No checksum helps, since it is found by that size. So the
//! size is held against the event's type, and against the end positions in the headers.

use crate::{Checksum, EventError, EventType, FormatDescription, Header, MAGIC, MAX_EVENT_SIZE};

/// Room for four million intervals; this event has to be held in memory.
const MAX_PREVIOUS_GTIDS_SIZE: u32 = 64 << 20;
/// For events that hold only numbers or a file's name.
const MAX_SMALL_EVENT_SIZE: u32 = 8 << 10;

/// What is known from earlier events about the next one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Framing {
    checksum: Checksum,
    /// Whether a format description has gone by.
    described: bool,
    /// A reader that starts in mid-file cannot know, and assumes so.
    may_be_relay_log: bool,
    previous_type: EventType,
    previous_log_pos: u32,
}

impl Framing {
    pub(super) fn new(checksum: Checksum, in_mid_file: bool) -> Self {
        Self {
            checksum,
            described: in_mid_file,
            may_be_relay_log: in_mid_file,
            previous_type: EventType::FORMAT_DESCRIPTION,
            previous_log_pos: if in_mid_file { 0 } else { MAGIC.len() as u32 },
        }
    }

    /// As it stands after reading a log of this format up to `offset`.
    pub(super) fn at(offset: u64, format: &FormatDescription) -> Self {
        let mut framing = Self::new(format.checksum(), false);
        framing.follow(format);
        Self { previous_log_pos: if format.is_relay_log() { 0 } else { offset as u32 }, ..framing }
    }

    #[inline]
    pub(super) fn checksum(&self) -> Checksum {
        self.checksum
    }

    pub(super) fn follow(&mut self, format: &FormatDescription) {
        self.checksum = format.checksum();
        self.described = true;
        self.may_be_relay_log |= format.is_relay_log();
    }

    #[inline]
    pub(super) fn pass(&mut self, header: Header) {
        (self.previous_type, self.previous_log_pos) = (header.event_type, header.log_pos);
    }

    /// Reads the next header, and makes the checks that come before reading its event.
    pub(super) fn check(&self, bytes: &[u8]) -> Result<Header, EventError> {
        let header = Header::decode(bytes)?;
        if !self.described && header.event_type != EventType::FORMAT_DESCRIPTION {
            let expected = "a Format_desc event at the start of the log";
            return Err(EventError::Unexpected { expected, found: header.event_type });
        }
        if !self.has_sound_size(header) {
            return Err(header.absurd_size());
        }
        if self.checksum == Checksum::None && !self.may_be_relay_log {
            self.check_position(header)?;
        }
        Ok(header)
    }

    /// Whether [`check`](Self::check) would pass, for an event after the format description.
    #[inline]
    pub(super) fn accepts(&self, header: Header) -> bool {
        self.has_sound_size(header)
            && (self.checksum == Checksum::Crc32 || self.may_be_relay_log || self.fits(header))
    }

    #[inline]
    fn has_sound_size(&self, header: Header) -> bool {
        let least = (Header::LEN + self.checksum.size()) as u32;
        header.size >= least
            && (header.size <= MAX_SMALL_EVENT_SIZE || header.size <= max_size(header.event_type))
    }

    pub(super) fn check_position(&self, header: Header) -> Result<(), EventError> {
        let Header { size, log_pos, .. } = header;
        if self.fits(header) { Ok(()) } else { Err(EventError::Position { size, log_pos }) }
    }

    #[inline]
    fn fits(&self, header: Header) -> bool {
        let Header { event_type, size, log_pos, .. } = header;
        let room = log_pos.wrapping_sub(self.previous_log_pos);
        if room == size || log_pos == 0 || self.previous_log_pos == 0 {
            return true;
        }
        if self.may_be_relay_log {
            // Around control events, positions switch between this file's and the source's.
            let switches = event_type.is_control() || self.previous_type.is_control();
            return room > size || (switches && event_type != EventType::PREVIOUS_GTIDS);
        }
        // A copy fetched from a server can lack whole transactions, but no part of one.
        room > size && (event_type.is_gtid() || event_type.is_control())
    }
}

fn max_size(event_type: EventType) -> u32 {
    match event_type {
        EventType::PREVIOUS_GTIDS => MAX_PREVIOUS_GTIDS_SIZE,
        EventType::XID | EventType::XA_PREPARE => MAX_SMALL_EVENT_SIZE,
        _ if event_type.is_gtid() || event_type.is_control() => MAX_SMALL_EVENT_SIZE,
        _ => MAX_EVENT_SIZE,
    }
}

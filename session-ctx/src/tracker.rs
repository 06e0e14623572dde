//! The entry of the OK packet that carries GTIDs, in both directions.
//!
//! When its status has [`STATE_CHANGED`], an OK packet ends in a list of state entries, each with a
//! type and a length. Pick the decoder for the part that your driver shows you. Each gives the
//! empty set if nothing is reported.
//!
//! ```
//! use session_ctx::tracker;
//!
//! let gtids = "635df243-fd24-11f1-afb7-02fc00000001:6".parse()?;
//! let mut entries = Vec::new();
//! tracker::encode(&gtids, &mut entries);
//!
//! assert_eq!(entries, b"\x03\x28\x00\x26635df243-fd24-11f1-afb7-02fc00000001:6");
//! assert_eq!(tracker::decode(&entries)?, gtids);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::io::Write;

use gtid_core::{GtidSet, ParseError};

/// The capability that a client must announce to be sent state entries.
#[doc(alias = "CLIENT_SESSION_TRACK")]
pub const SESSION_TRACK: u32 = 1 << 23;

/// The status flag of an OK packet that has state entries.
#[doc(alias = "SERVER_SESSION_STATE_CHANGED")]
pub const STATE_CHANGED: u16 = 0x4000;

/// The type of the state entry that carries GTIDs.
#[doc(alias = "SESSION_TRACK_GTIDS")]
pub const ENTRY_TYPE: u8 = 3;

/// The only encoding that MySQL defines.
const AS_TEXT: u8 = 0;

/// Appends the state entry for `gtids`, byte for byte as MySQL writes it. The empty set has none.
///
/// It allocates only if `entries` must grow.
#[doc(alias = "Session_gtids_ctx_encoder_string")]
pub fn encode(gtids: &GtidSet, entries: &mut Vec<u8>) {
    if gtids.is_empty() {
        return;
    }
    // The lengths are known only once the text is written, so they are turned to the front.
    let start = entries.len();
    write!(entries, "{gtids:#}").expect("a vector takes any bytes");
    let text_len = entries.len() - start;
    entries.push(ENTRY_TYPE);
    put_length(entries, 1 + size_of_length(text_len) + text_len);
    entries.push(AS_TEXT);
    put_length(entries, text_len);
    entries[start..].rotate_left(text_len);
}

fn size_of_length(length: usize) -> usize {
    match length {
        0..251 => 1,
        251..0x1_0000 => 3,
        0x1_0000..0x100_0000 => 4,
        _ => 9,
    }
}

fn put_length(bytes: &mut Vec<u8>, length: usize) {
    let size = size_of_length(length);
    bytes.push(match size {
        1 => length as u8,
        3 => 0xfc,
        4 => 0xfd,
        _ => 0xfe,
    });
    bytes.extend_from_slice(&(length as u64).to_le_bytes()[..size - 1]);
}

/// Reads the GTIDs from a whole OK packet, without its four bytes of framing.
///
/// The connection must have the [`SESSION_TRACK`] capability.
///
/// # Errors
///
/// It is no OK packet, or it is cut short or malformed.
pub fn decode_ok_packet(payload: &[u8]) -> Result<GtidSet, DecodeError> {
    let mut packet = Input { rest: payload, offset: 0 };
    // An OK packet that ends a result set starts like the EOF packet that it replaces.
    match packet.byte()? {
        0x00 | 0xfe => {}
        header => return Err(DecodeError { offset: 0, kind: DecodeErrorKind::NotOk(header) }),
    }
    // A real EOF packet has no entries, and is shorter than any OK packet.
    if let [0xfe, _, _, _, _] = payload {
        return Ok(GtidSet::new());
    }
    let (_affected_rows, _last_insert_id) = (packet.number()?, packet.number()?);
    let (status, _warnings) = (packet.fixed(2)?, packet.fixed(2)?);
    if status & u64::from(STATE_CHANGED) == 0 {
        return Ok(GtidSet::new());
    }
    let _message = packet.counted()?;
    packet.counted()?.entries()
}

/// Reads the GTIDs from the state entries of an OK packet, and passes over other entries.
///
/// # Errors
///
/// The entries are cut short or malformed.
pub fn decode(entries: &[u8]) -> Result<GtidSet, DecodeError> {
    Input { rest: entries, offset: 0 }.entries()
}

/// Reads the data of one entry of type [`ENTRY_TYPE`], which is what the `mysql` crate gives as
/// `SessionStateInfo::data_ref`. `mysql_async` gets no entries, and needs [another way](crate#with-mysql_async).
///
/// # Errors
///
/// The data is cut short or malformed.
pub fn decode_entry_data(data: &[u8]) -> Result<GtidSet, DecodeError> {
    Input { rest: data, offset: 0 }.gtids()
}

struct Input<'a> {
    rest: &'a [u8],
    offset: usize,
}

impl Input<'_> {
    fn entries(mut self) -> Result<GtidSet, DecodeError> {
        let mut sets = Vec::new();
        while !self.rest.is_empty() {
            let (entry_type, data) = (self.byte()?, self.counted()?);
            if entry_type == ENTRY_TYPE {
                sets.push(data.gtids()?);
            }
        }
        // MySQL sends one. Joining many in one go keeps a peer from making it quadratic.
        Ok(if sets.len() == 1 {
            sets.remove(0)
        } else {
            sets.iter().flat_map(GtidSet::intervals).collect()
        })
    }

    fn gtids(mut self) -> Result<GtidSet, DecodeError> {
        let offset = self.offset;
        let encoding = self.byte()?;
        if encoding != AS_TEXT {
            return Err(DecodeError { offset, kind: DecodeErrorKind::UnknownEncoding(encoding) });
        }
        let text = self.counted()?;
        if !self.rest.is_empty() {
            return Err(self.error(DecodeErrorKind::TrailingBytes));
        }
        let set = String::from_utf8_lossy(text.rest).parse();
        set.map_err(|error| text.error(DecodeErrorKind::InvalidSet(error)))
    }

    fn take(&mut self, len: u64) -> Result<Self, DecodeError> {
        let parts = usize::try_from(len).ok().and_then(|len| self.rest.split_at_checked(len));
        let (taken, rest) = parts.ok_or_else(|| self.error(DecodeErrorKind::Truncated))?;
        let offset = self.offset;
        (self.rest, self.offset) = (rest, offset + taken.len());
        Ok(Self { rest: taken, offset })
    }

    fn byte(&mut self) -> Result<u8, DecodeError> {
        Ok(self.take(1)?.rest[0])
    }

    fn fixed(&mut self, size: u64) -> Result<u64, DecodeError> {
        Ok(self.take(size)?.rest.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    fn number(&mut self) -> Result<u64, DecodeError> {
        let offset = self.offset;
        match self.byte()? {
            small @ 0..=250 => Ok(small.into()),
            0xfc => self.fixed(2),
            0xfd => self.fixed(3),
            0xfe => self.fixed(8),
            byte => Err(DecodeError { offset, kind: DecodeErrorKind::InvalidNumber(byte) }),
        }
    }

    /// Bytes that follow their length.
    fn counted(&mut self) -> Result<Self, DecodeError> {
        let len = self.number()?;
        self.take(len)
    }

    fn error(&self, kind: DecodeErrorKind) -> DecodeError {
        DecodeError { offset: self.offset, kind }
    }
}

/// Bytes that are not a valid report. Do not take this for "nothing written".
#[derive(Clone, Debug, Eq, PartialEq, thiserror::Error)]
#[error("invalid session state at byte {offset}: {kind}")]
pub struct DecodeError {
    offset: usize,
    kind: DecodeErrorKind,
}

impl DecodeError {
    /// Where the faulty field starts in the bytes that were given.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// What is wrong there.
    pub fn kind(&self) -> &DecodeErrorKind {
        &self.kind
    }
}

/// The cause of a [`DecodeError`].
#[derive(Clone, Debug, Eq, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeErrorKind {
    /// The packet starts with this byte, and so is of another kind.
    #[error("{0:#04x} does not start an OK packet")]
    NotOk(u8),
    /// A field needs more bytes than are left.
    #[error("the data ends too early")]
    Truncated,
    /// No length-encoded integer starts with this byte.
    #[error("{0:#04x} does not start a number")]
    InvalidNumber(u8),
    /// The GTIDs are in an encoding other than text.
    #[error("the GTIDs are in encoding {0}, but only 0 (text) is known")]
    UnknownEncoding(u8),
    /// The entry goes on after its text.
    #[error("the entry is longer than its GTID set")]
    TrailingBytes,
    /// The text is no GTID set.
    #[error(transparent)]
    InvalidSet(ParseError),
}

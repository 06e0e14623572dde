//! Where packets start and end. No I/O.
//!
//! A payload travels in pieces, each behind a header with its length and a sequence number. All
//! but the last have the greatest length, so the last may be empty.

use crate::error::Error;

pub(crate) const HEADER_LEN: usize = 4;
pub(crate) const MAX_PIECE_LEN: usize = 0xff_ffff;

/// The most of a payload that is held at once.
pub(crate) const PART_LEN: usize = 128 * 1024;

/// The state of both directions, which share one sequence number.
#[derive(Debug, Default)]
pub(crate) struct Framing {
    pub(crate) sequence: u8,
    /// The piece whose header has been read.
    arriving: Option<Piece>,
}

#[derive(Clone, Copy, Debug)]
struct Piece {
    left: usize,
    is_last: bool,
}

/// The next part of a payload.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    pub(crate) len: usize,
    pub(crate) last: bool,
}

impl Framing {
    /// The header for sending a piece of `len` bytes.
    #[inline]
    pub(crate) fn next_header(&mut self, len: usize) -> [u8; HEADER_LEN] {
        debug_assert!(len <= MAX_PIECE_LEN);
        let mut header = (len as u32).to_le_bytes();
        header[3] = self.sequence;
        self.sequence = self.sequence.wrapping_add(1);
        header
    }

    /// Reads a header if one is due and `input` has it. Returns the number of bytes used.
    #[inline]
    pub(crate) fn read_header(
        &mut self,
        input: &[u8],
        checks_sequence: bool,
    ) -> Result<usize, Error> {
        let (None, &[low, middle, high, found, ..]) = (self.arriving, input) else { return Ok(0) };
        if checks_sequence && found != self.sequence {
            return Err(Error::OutOfSequence { expected: self.sequence, found });
        }
        self.sequence = found.wrapping_add(1);
        let left = u32::from_le_bytes([low, middle, high, 0]) as usize;
        self.arriving = Some(Piece { left, is_last: left < MAX_PIECE_LEN });
        Ok(HEADER_LEN)
    }

    /// How many bytes of the payload the headers have promised and nobody has taken.
    #[inline]
    pub(crate) fn promised(&self) -> usize {
        self.arriving.map_or(0, |piece| piece.left)
    }

    /// Whether the next part is whole, given that `available` bytes follow.
    #[inline]
    pub(crate) fn has_part(&self, available: usize) -> bool {
        self.arriving.is_some_and(|piece| available >= piece.left.min(PART_LEN))
    }

    /// Moves past the next part, if it is whole.
    #[inline]
    pub(crate) fn take_part(&mut self, available: usize) -> Option<Extent> {
        let piece = self.arriving.filter(|_| self.has_part(available))?;
        let len = piece.left.min(PART_LEN);
        let left = piece.left - len;
        let extent = Extent { len, last: left == 0 && piece.is_last };
        self.arriving = (left > 0).then_some(Piece { left, ..piece });
        Some(extent)
    }
}

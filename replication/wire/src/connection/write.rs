//! The writing half of a connection.

use super::Connection;
use crate::error::Error;
use crate::framing::{Framing, MAX_PIECE_LEN};

/// The payload that is being written.
#[derive(Debug, Default)]
pub(super) struct Outgoing {
    left_in_piece: usize,
    /// The bytes of later pieces, or `None` if this is the last.
    later: Option<u64>,
}

#[expect(clippy::missing_errors_doc, reason = "the type's docs list the errors, which all share")]
impl Connection {
    /// Sends the payload of a semi-synchronous acknowledgement at once. It has a sequence number of
    /// its own, so it may be sent at any point of a dump.
    ///
    /// # Panics
    ///
    /// If the payload has 16 MiB or more.
    #[doc(alias = "slaveReply")]
    pub fn send_acknowledgement(&mut self, payload: &[u8]) -> Result<(), Error> {
        assert!(payload.len() < MAX_PIECE_LEN, "an acknowledgement is a single packet");
        let header = Framing::default().next_header(payload.len());
        self.transport.send_out_of_turn(&[&header, payload].concat())
    }

    /// Writes a whole payload.
    #[inline]
    pub fn write_packet(&mut self, payload: &[u8]) -> Result<(), Error> {
        self.begin_packet(payload.len() as u64)?;
        self.write_part(payload)
    }

    /// Writes a payload that is one byte and then `rest`, without a copy to join them. Events and
    /// commands have this form.
    #[inline]
    pub fn write_prefixed(&mut self, prefix: u8, rest: &[u8]) -> Result<(), Error> {
        let len = 1 + rest.len();
        if len >= MAX_PIECE_LEN {
            self.begin_packet(len as u64)?;
            self.write_part(&[prefix])?;
            return self.write_part(rest);
        }
        assert_eq!(self.outgoing.left_in_piece, 0, "the previous payload is not finished");
        let [low, middle, high, sequence] = self.framing.next_header(len);
        self.transport.write(&[low, middle, high, sequence, prefix])?;
        self.transport.write(rest)
    }

    /// Starts a payload whose `len` bytes follow through [`write_part`](Self::write_part). This is
    /// how to send one that is too large to hold.
    ///
    /// # Panics
    ///
    /// If the previous payload is not finished. The same goes for the methods that write a whole one.
    #[inline]
    pub fn begin_packet(&mut self, len: u64) -> Result<(), Error> {
        assert_eq!(self.outgoing.left_in_piece, 0, "the previous payload is not finished");
        let piece_len = len.min(MAX_PIECE_LEN as u64) as usize;
        let later = len.checked_sub(MAX_PIECE_LEN as u64);
        self.outgoing = Outgoing { left_in_piece: piece_len, later };
        let header = self.framing.next_header(piece_len);
        self.transport.write(&header)
    }

    /// Writes the next bytes of the payload that [`begin_packet`](Self::begin_packet) started.
    ///
    /// # Panics
    ///
    /// If they are more than was announced.
    #[inline]
    pub fn write_part(&mut self, mut bytes: &[u8]) -> Result<(), Error> {
        loop {
            let (now, rest) = bytes.split_at(bytes.len().min(self.outgoing.left_in_piece));
            self.transport.write(now)?;
            self.outgoing.left_in_piece -= now.len();
            let Outgoing { left_in_piece: 0, later: Some(later) } = self.outgoing else {
                assert!(rest.is_empty(), "the payload is longer than was announced");
                return Ok(());
            };
            self.begin_packet(later)?;
            bytes = rest;
        }
    }

    /// Sends all that has been written.
    pub fn flush(&mut self) -> Result<(), Error> {
        self.transport.flush()
    }

    pub(crate) fn is_within_write(&self) -> bool {
        self.outgoing.left_in_piece > 0
    }
}

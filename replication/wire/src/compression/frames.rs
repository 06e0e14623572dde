//! Compressed frames, whose contents join into the ordinary stream of packets. No I/O.
//!
//! A frame's header has the length of its body, a sequence number, and the length of its contents,
//! which is 0 if the body is the contents. A frame is expanded bit by bit into a buffer of fixed
//! size, and never beyond the length that it states.

use std::fmt::{self, Display};
use std::io;

use super::codec::{Algorithm, Codec, Step};
use crate::error::Error;

const HEADER_LEN: usize = 7;

/// The most contents that we put into one frame.
const MAX_CONTENTS: usize = 64 * 1024;

/// Shorter contents, such as an acknowledgement, are not worth compressing.
const MIN_CONTENTS: usize = 50;

/// The state of both directions, which share one sequence number.
pub(crate) struct Frames {
    pub(crate) algorithm: Algorithm,
    pub(crate) sequence: u8,
    /// Whole frames, ready to be sent.
    pub(crate) sealed: Vec<u8>,
    unsealed: Vec<u8>,
    codec: Codec,
    arriving: Option<Frame>,
    /// The input is `expanded[start..end]`.
    expanded: Box<[u8]>,
    start: usize,
    end: usize,
}

/// What is left of a frame whose header has been read.
#[derive(Clone, Copy)]
struct Frame {
    body: usize,
    /// `None` if the body is not compressed.
    contents: Option<usize>,
    /// Whether the codec has given all that it can. zstd fails if it is asked in vain too often.
    is_starved: bool,
}

impl Frames {
    /// The reader may ask for more input only while it has at most half of `capacity`.
    pub(crate) fn new(algorithm: Algorithm, capacity: usize) -> io::Result<Self> {
        Ok(Self {
            algorithm,
            sequence: 0,
            sealed: Vec::new(),
            unsealed: Vec::new(),
            codec: Codec::new(algorithm)?,
            arriving: None,
            expanded: vec![0; capacity].into(),
            start: 0,
            end: 0,
        })
    }

    #[inline]
    pub(crate) fn input(&self) -> &[u8] {
        &self.expanded[self.start..self.end]
    }

    #[inline]
    pub(crate) fn consume(&mut self, count: usize) {
        self.start += count;
    }

    /// Takes one step through `received`, and gives the number of bytes used.
    ///
    /// It never looks past the present frame, because what that holds can change the sequence
    /// number that the next one must have.
    pub(crate) fn expand(&mut self, received: &[u8]) -> Result<usize, Error> {
        let Some(frame) = self.arriving else { return self.read_header(received) };
        if frame.is_starved && received.is_empty() {
            return Ok(0);
        }
        if self.start == self.end || self.start > self.expanded.len() / 4 {
            self.expanded.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        let body = &received[..received.len().min(frame.body)];
        let room = &mut self.expanded[self.end..];
        let Step { used, made, has_ended } = match frame.contents {
            None => {
                let len = body.len().min(room.len());
                room[..len].copy_from_slice(&body[..len]);
                Step { used: len, made: len, has_ended: len == frame.body }
            }
            Some(contents) => {
                // One byte too many shows that a frame holds more than it states.
                let len = room.len().min(contents + 1);
                self.codec.expand(body, &mut room[..len]).map_err(damaged)?
            }
        };
        let contents = frame.contents.map(|contents| contents.checked_sub(made));
        let is_starved = used + made == 0;
        let left = Frame { body: frame.body - used, contents: contents.flatten(), is_starved };
        if contents == Some(None) {
            return Err(damaged("it holds more than it states"));
        }
        let is_stuck = is_starved && (left.body == 0 || !body.is_empty());
        let is_used_up = left.body == 0 && left.contents.unwrap_or(0) == 0;
        if is_stuck && !has_ended || has_ended && !is_used_up {
            return Err(damaged("its lengths do not fit its body"));
        }
        self.end += made;
        self.arriving = (!has_ended).then_some(left);
        Ok(used)
    }

    fn read_header(&mut self, received: &[u8]) -> Result<usize, Error> {
        let Some(header) = received.first_chunk::<HEADER_LEN>() else { return Ok(0) };
        let length =
            |at: usize| u32::from_le_bytes([header[at], header[at + 1], header[at + 2], 0]);
        if header[3] != self.sequence {
            return Err(Error::OutOfSequence { expected: self.sequence, found: header[3] });
        }
        self.sequence = self.sequence.wrapping_add(1);
        let (body, contents) = (length(0) as usize, length(4) as usize);
        let frame = Frame { body, contents: (contents > 0).then_some(contents), is_starved: false };
        self.arriving = (body + contents > 0).then_some(frame);
        Ok(HEADER_LEN)
    }

    /// Adds to the next frame, and gives the number of bytes that it had room for.
    #[inline]
    pub(crate) fn write(&mut self, bytes: &[u8]) -> usize {
        let count = bytes.len().min(MAX_CONTENTS - self.unsealed.len());
        self.unsealed.extend_from_slice(&bytes[..count]);
        count
    }

    /// Makes a frame of what has been written, if anything has.
    pub(crate) fn seal(&mut self) {
        let (at, len) = (self.sealed.len(), self.unsealed.len());
        if len == 0 {
            return;
        }
        self.sealed.resize(at + HEADER_LEN + len, 0);
        let (header, body) = self.sealed[at..].split_at_mut(HEADER_LEN);
        let compressed = (len >= MIN_CONTENTS).then(|| self.codec.compress(&self.unsealed, body));
        let (body_len, contents_len) = match compressed.flatten() {
            Some(body_len) => (body_len, len),
            None => {
                body.copy_from_slice(&self.unsealed);
                (len, 0)
            }
        };
        header[..3].copy_from_slice(&body_len.to_le_bytes()[..3]);
        header[3] = self.sequence;
        header[4..].copy_from_slice(&contents_len.to_le_bytes()[..3]);
        self.sealed.truncate(at + HEADER_LEN + body_len);
        self.sequence = self.sequence.wrapping_add(1);
        self.unsealed.clear();
    }
}

fn damaged(cause: impl Display) -> Error {
    Error::Protocol(format!("a compressed frame is damaged: {cause}"))
}

impl fmt::Debug for Frames {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Frames").field("algorithm", &self.algorithm).finish_non_exhaustive()
    }
}

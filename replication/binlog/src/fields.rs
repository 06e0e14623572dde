//! The integers and strings that event bodies are made of.

use crate::{EventError, EventType};

/// A cursor over an event's body.
#[derive(Debug)]
pub(crate) struct Fields<'a> {
    event_type: EventType,
    rest: &'a [u8],
}

impl<'a> Fields<'a> {
    #[inline]
    pub(crate) fn new(event_type: EventType, body: &'a [u8]) -> Self {
        Self { event_type, rest: body }
    }

    #[inline]
    pub(crate) fn malformed(&self, reason: &'static str) -> EventError {
        EventError::Malformed { event_type: self.event_type, reason }
    }

    #[inline]
    pub(crate) fn rest(&self) -> &'a [u8] {
        self.rest
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    #[inline]
    pub(crate) fn bytes(&mut self, len: u64) -> Result<&'a [u8], EventError> {
        let parts = usize::try_from(len).ok().and_then(|len| self.rest.split_at_checked(len));
        let (taken, rest) = parts.ok_or_else(|| self.malformed("it ends inside a field"))?;
        self.rest = rest;
        Ok(taken)
    }

    #[inline]
    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], EventError> {
        let mut array = [0; N];
        array.copy_from_slice(self.bytes(N as u64)?);
        Ok(array)
    }

    #[inline]
    pub(crate) fn byte(&mut self) -> Result<u8, EventError> {
        self.array().map(u8::from_le_bytes)
    }

    /// A little-endian integer of up to eight bytes.
    #[inline(always)]
    pub(crate) fn integer(&mut self, len: usize) -> Result<u64, EventError> {
        // One load, where there is room. Gathering an odd number of bytes stalls the processor.
        let word = self.rest.first_chunk().map(|word| u64::from_le_bytes(*word));
        let bytes = self.bytes(len as u64)?;
        Ok(match word {
            Some(word) => word & u64::MAX.checked_shr(64 - 8 * len as u32).unwrap_or(0),
            None => bytes.iter().rev().fold(0, |high, &byte| high << 8 | u64::from(byte)),
        })
    }

    /// The client protocol's length-encoded integer.
    #[inline(always)]
    pub(crate) fn packed(&mut self) -> Result<u64, EventError> {
        match self.byte()? {
            small @ ..=250 => Ok(small.into()),
            0xfc => self.integer(2),
            0xfd => self.integer(3),
            0xfe => self.integer(8),
            _ => Err(self.malformed("a packed integer has an invalid first byte")),
        }
    }

    /// The integer of 8.3's serialisation library, whose low one-bits count its further bytes.
    #[inline(always)]
    pub(crate) fn varlen(&mut self) -> Result<u64, EventError> {
        // A tagged GTID event has about forty, and nearly all of them are this short.
        let (value, rest) = match self.rest {
            [only, rest @ ..] if only & 1 == 0 => (u64::from(only >> 1), rest),
            [low, high, rest @ ..] if low & 2 == 0 => {
                (u64::from(*high) << 6 | u64::from(low >> 2), rest)
            }
            _ => return self.long_varlen(),
        };
        self.rest = rest;
        Ok(value)
    }

    #[inline(always)]
    fn long_varlen(&mut self) -> Result<u64, EventError> {
        let first = self.byte()?;
        match first.trailing_ones() as usize {
            8 => self.integer(8),
            more => Ok((self.integer(more)? << 8 | u64::from(first)) >> (more + 1)),
        }
    }

    /// A signed [`varlen`](Self::varlen) that must not be negative.
    #[inline(always)]
    pub(crate) fn signed_varlen(&mut self) -> Result<u64, EventError> {
        match self.varlen()? {
            zigzag if zigzag % 2 == 0 => Ok(zigzag / 2),
            _ => Err(self.malformed("a number is negative")),
        }
    }
}

pub(crate) fn put_integer(out: &mut Vec<u8>, value: u64, len: usize) {
    out.extend_from_slice(&value.to_le_bytes()[..len]);
}

pub(crate) fn put_packed(out: &mut Vec<u8>, value: u64) {
    let (marker, len) = match value {
        ..=250 => (value as u8, 0),
        251..0x1_0000 => (0xfc, 2),
        0x1_0000..0x100_0000 => (0xfd, 3),
        _ => (0xfe, 8),
    };
    out.push(marker);
    put_integer(out, value, len);
}

pub(crate) fn varlen_len(value: u64) -> usize {
    ((u64::BITS - value.leading_zeros()).div_ceil(7) as usize).clamp(1, 9)
}

pub(crate) fn put_varlen(out: &mut Vec<u8>, value: u64) {
    match varlen_len(value) {
        9 => {
            out.push(0xff);
            put_integer(out, value, 8);
        }
        len => put_integer(out, value << len | ((1 << (len - 1)) - 1), len),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn varlen_integers_have_the_servers_bytes() {
        let cases: [(u64, &[u8]); 5] =
            [(0, &[0]), (5, &[0x0a]), (127, &[0xfe]), (137, &[0x25, 2]), (90600, &[0x43, 15, 11])];
        for (value, bytes) in cases {
            let mut out = Vec::new();
            put_varlen(&mut out, value);
            assert_eq!(out, bytes);
        }
    }

    #[test]
    fn integers_round_trip_at_every_width() {
        let powers = (0..64).flat_map(|bit| [(1 << bit) - 1, 1 << bit]);
        for value in powers.chain([250, 251, u64::MAX]) {
            let mut out = Vec::new();
            put_varlen(&mut out, value);
            put_packed(&mut out, value);
            let mut fields = Fields::new(EventType::GTID, &out);
            assert_eq!((fields.varlen(), fields.packed()), (Ok(value), Ok(value)));
            assert!(fields.is_empty());
        }
    }
}

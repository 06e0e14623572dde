//! The canonical text of each type.

use std::fmt;

use uuid::Uuid;

use super::{decimal, hex};
use crate::{GnoSet, Gtid, GtidSet, Interval, Sid, Tag};

impl fmt::Display for GtidSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let server_form = f.alternate();
        print_long(f, |buffer, out| {
            let mut previous = None;
            for (sid, gnos) in self.sources() {
                buffer.make_room(out)?;
                if previous != Some(sid.uuid_ref()) {
                    if previous.is_some() {
                        buffer.byte(b',');
                        if server_form {
                            buffer.byte(b'\n');
                        }
                    }
                    buffer.uuid(sid.uuid_ref());
                    previous = Some(sid.uuid_ref());
                }
                buffer.tag(sid.tag());
                buffer.intervals(&gnos.to_flat(), out)?;
            }
            Ok(())
        })
    }
}

impl fmt::Display for GnoSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        print_long(f, |buffer, out| {
            let [first, rest @ ..] = &*self.to_flat() else { return Ok(()) };
            buffer.interval(*first);
            buffer.intervals(rest, out)
        })
    }
}

impl fmt::Display for Gtid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        print_short(f, |buffer| {
            buffer.uuid(self.sid.uuid_ref());
            buffer.tag(self.sid.tag());
            buffer.byte(b':');
            buffer.number(self.gno.0);
        })
    }
}

impl fmt::Display for Sid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        print_short(f, |buffer| {
            buffer.uuid(self.uuid_ref());
            buffer.tag(self.tag());
        })
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        print_short(f, |buffer| buffer.interval(*self))
    }
}

fn print_short(
    f: &mut fmt::Formatter<'_>,
    print: impl FnOnce(&mut Buffer<ITEM_ROOM>),
) -> fmt::Result {
    let mut buffer = Buffer { bytes: &mut [0; ITEM_ROOM], len: 0 };
    print(&mut buffer);
    f.pad(buffer.as_str()?)
}

#[inline]
fn print_long(
    f: &mut fmt::Formatter<'_>,
    print: impl FnOnce(&mut Buffer<LONG_ROOM>, &mut dyn fmt::Write) -> fmt::Result,
) -> fmt::Result {
    // Padding needs the whole text at once.
    let mut whole = (f.width().is_some() || f.precision().is_some()).then(String::new);
    let out: &mut dyn fmt::Write = match &mut whole {
        Some(text) => text,
        None => f,
    };
    let mut buffer = Buffer { bytes: &mut [0; LONG_ROOM], len: 0 };
    print(&mut buffer, out)?;
    out.write_str(buffer.as_str()?)?;
    whole.map_or(Ok(()), |text| f.pad(&text))
}

/// Enough for a separator, a source and an interval.
const ITEM_ROOM: usize = 2 + hex::LEN + 1 + Tag::MAX_LEN + 2 * (1 + decimal::ROOM);

/// How much of a set is gathered before it is passed on.
const LONG_ROOM: usize = 1024;

/// Gathers text on the stack, since a call through the formatter costs more than printing a number.
/// It borrows its bytes and is always inlined, so that `len` can live in a register.
struct Buffer<'a, const N: usize> {
    bytes: &'a mut [u8; N],
    len: usize,
}

impl<const N: usize> Buffer<'_, N> {
    #[inline(always)]
    fn as_str(&self) -> Result<&str, fmt::Error> {
        std::str::from_utf8(&self.bytes[..self.len]).map_err(|_| fmt::Error)
    }

    #[inline(always)]
    fn make_room(&mut self, out: &mut dyn fmt::Write) -> fmt::Result {
        if self.len > N - ITEM_ROOM {
            out.write_str(self.as_str()?)?;
            self.len = 0;
        }
        Ok(())
    }

    #[inline(always)]
    fn spare<const LEN: usize>(&mut self) -> &mut [u8; LEN] {
        self.bytes[self.len..].first_chunk_mut().expect("room was made for one item")
    }

    #[inline(always)]
    fn byte(&mut self, byte: u8) {
        *self.spare() = [byte];
        self.len += 1;
    }

    #[inline(always)]
    fn uuid(&mut self, uuid: &Uuid) {
        hex::write(uuid, self.spare());
        self.len += hex::LEN;
    }

    #[inline(always)]
    fn tag(&mut self, tag: Option<Tag>) {
        if let Some(tag) = tag {
            self.byte(b':');
            let name = tag.as_bytes();
            self.spare::<{ Tag::MAX_LEN }>()[..name.len()].copy_from_slice(name);
            self.len += name.len();
        }
    }

    #[inline(always)]
    fn number(&mut self, number: u64) {
        self.len += decimal::write(number, self.spare());
    }

    #[inline(always)]
    fn interval(&mut self, interval: Interval) {
        self.number(interval.first.0);
        if interval.last != interval.first {
            self.byte(b'-');
            self.number(interval.last.0);
        }
    }

    #[inline(always)]
    fn intervals(&mut self, intervals: &[Interval], out: &mut dyn fmt::Write) -> fmt::Result {
        for &interval in intervals {
            self.make_room(out)?;
            self.byte(b':');
            self.interval(interval);
        }
        Ok(())
    }
}

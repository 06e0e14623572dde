//! A stored log as something that [`Reader`] can read.

use std::io::{self, Read};
use std::rc::Rc;

use gtid_binlog::{Checksum, Header, MAGIC, Reader};

use crate::store::Log;

/// The offset of a log's first event.
pub(super) const FIRST_EVENT: u64 = MAGIC.len() as u64;

pub(super) struct Cursor {
    log: Rc<dyn Log>,
    offset: u64,
}

impl Cursor {
    pub(super) fn new(log: &Rc<dyn Log>, offset: u64) -> Self {
        Self { log: Rc::clone(log), offset }
    }
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.log.read_at(self.offset, buffer)?;
        self.offset += len as u64;
        Ok(len)
    }
}

pub(super) fn events(log: &Rc<dyn Log>) -> Reader<Cursor> {
    Reader::new(Cursor::new(log, 0))
}

pub(super) fn events_from(log: &Rc<dyn Log>, offset: u64, checksum: Checksum) -> Reader<Cursor> {
    Reader::resume(Cursor::new(log, offset), offset, checksum)
}

/// The end of the event at `offset`, if the bytes there are a header that agrees with its place.
pub(super) fn end_of_event_at(log: &Rc<dyn Log>, offset: u64) -> Option<u64> {
    let mut bytes = [0; Header::LEN];
    Cursor::new(log, offset).read_exact(&mut bytes).ok()?;
    end_in_place(offset, Header::decode(&bytes).ok()?)
}

/// Whether a reader may start at `offset`.
pub(super) fn is_between_events(log: &Rc<dyn Log>, offset: u64) -> bool {
    offset == FIRST_EVENT
        || offset == log.end()
        || offset > FIRST_EVENT && end_of_event_at(log, offset).is_some()
}

/// The end of an event, if that is the one that its header states. Those wrap at 4 GiB.
#[inline]
pub(super) fn end_in_place(offset: u64, header: Header) -> Option<u64> {
    let end = offset + u64::from(header.size);
    (header.log_pos == end as u32).then_some(end)
}
